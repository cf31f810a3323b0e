//! The outputs' ids, `[[report.output]]`, and what every title says.

use crate::support::*;
use std::collections::HashSet;

fn output(id: &str, keys: &str) -> String {
    format!("[[report.output]]\nid = '{id}'\n{keys}\n")
}

/// The id, the number and the title of each.
fn listed(scratch: &Scratch) -> Vec<Vec<String>> {
    let list = scratch.call(&["report", "out", "--list"]).ok().out;
    let cells = |line: &str| {
        line.split("  ")
            .map(str::trim)
            .filter(|cell| !cell.is_empty())
            .map(String::from)
            .collect()
    };
    list.lines().skip(3).map(cells).collect()
}

/// With the subtitles.
fn captions(scratch: &Scratch) -> Vec<String> {
    let html = scratch
        .read("out/report.html")
        .replace("<small>", "<small> | ");
    html.split("<figcaption")
        .skip(1)
        .map(|rest| text_of(&format!("<{}", rest.split_once("</figcaption>").unwrap().0)))
        .collect()
}

#[test]
fn every_output_has_an_id_that_a_plan_can_use_and_a_title_of_its_own() {
    let scratch = Scratch::pbc();
    let job = every_stage().replace("bootstrap = 8", "bootstrap = 8\nnull_replicates = 3")
        + "[subgroups]\nby = 'sex'\n[[analysis]]\nname = 'old'\nwhere = 'age > 45'\n[report]\nendpoint = 'Death'\n";
    scratch.write("job.toml", &job);
    scratch
        .call(&["run", "job.toml", "--out", "out", "--formats", "html"])
        .ok();
    let shown = captions(&scratch);
    let titles = HashSet::<_>::from_iter(shown.iter().map(|caption| {
        caption
            .split_once(". ")
            .unwrap()
            .1
            .split(" | ")
            .next()
            .unwrap()
    }));
    assert_eq!(titles.len(), shown.len());
    let has_any = |caption: &str, parts: &[&str]| parts.iter().any(|part| caption.contains(part));
    let of_several = [
        "by marker and analysis",
        "by analysis and method",
        "The estimand",
        "Table 2.",
    ];
    for caption in shown
        .iter()
        .filter(|caption| !has_any(caption, &of_several))
    {
        let population = match caption.contains(", old analysis") {
            true => "Subjects with age > 45 (N = 206)",
            false => "All subjects (N = 312)",
        };
        // Where a marker is the endpoint, the title names it.
        let is_of_marker = has_any(caption, &["MMRM", "by visit", "by arm"]);
        assert!(
            caption.contains(&format!("| Death; {population}"))
                || is_of_marker && caption.contains(&format!("| {population}")),
            "{caption}"
        );
    }
    let all = listed(&scratch);
    let numbers = HashSet::<_>::from_iter(
        shown
            .iter()
            .map(|caption| caption.split_once(". ").unwrap().0),
    );
    assert_eq!(
        numbers,
        all.iter()
            .map(|row| row[1].as_str())
            .filter(|number| number.contains(' '))
            .collect()
    );
    scratch.write(
        "plan.toml",
        job + &String::from_iter(all.iter().map(|row| output(&row[0], ""))),
    );
    assert_eq!(
        scratch
            .call(&["report", "out", "--job", "plan.toml", "--formats", "html"])
            .ok()
            .err,
        ""
    );
    assert!(
        all.len() > 200
            && captions(&scratch).len() >= all.iter().filter(|row| row[1] != "Text").count()
    );
}

#[test]
fn a_plans_numbers_stand_when_a_marker_is_added() {
    let scratch = Scratch::pbc();
    let plan = [
        "[report]\nsplit = true\nfirst_table = '14.1'\n".to_owned(),
        output("events", ""),
        output(
            "estimates:albumin",
            "number = '14.1'\ntitle = 'Albumin'\nfootnotes = ['Source: ADLB.']",
        ),
        output("trajectories:albumin", "number = '14.1'"),
        output(
            "ranking",
            "number = '14.2.7.1'\ntitle = 'Ranking of Liver Tests'",
        ),
    ]
    .concat();
    for markers in [ALBUMIN.to_owned(), [BILIRUBIN, ALBUMIN].concat()] {
        scratch
            .report(&[DATA, &markers, ONE_FIT, &plan].concat())
            .ok();
        let titles = Vec::from_iter(
            captions(&scratch)
                .iter()
                .map(|caption| caption.split(" | ").next().unwrap().to_owned()),
        );
        assert_eq!(
            titles,
            [
                "Table 14.2. Events and median time to the event",
                "Table 14.1. Albumin",
                "Figure 14.1. Trajectories by outcome: albumin",
                "Table 14.2.7.1. Ranking of Liver Tests"
            ]
        );
        let files = Vec::from_iter(
            scratch
                .files("out/split")
                .into_keys()
                .map(|path| path.display().to_string()),
        );
        assert_eq!(
            files,
            [
                "figure-14.1.rtf",
                "table-14.1.rtf",
                "table-14.2.7.1.rtf",
                "table-14.2.rtf"
            ]
        );
        let table = scratch.read("out/split/table-14.1.rtf");
        assert!(table.contains("Source: ADLB.") && table.contains("lbumin (SPM1L)"));
    }
}

#[test]
fn a_wrong_output_is_refused_before_any_fit_with_the_nearest_choice() {
    let scratch = Scratch::pbc();
    let cases = [
        (output("rankng", ""), "Did you mean ranking?"),
        (
            output("trajectory:bilirubin", ""),
            "Did you mean trajectories:bilirubin?",
        ),
        (
            output("estimates:bili", ""),
            "Did you mean estimates:bilirubin?",
        ),
        (output("estimates", ""), "Did you mean estimates:bilirubin?"),
        (output("pfs/ranking", ""), "Did you mean PFS?"),
        (output("PFS/event", ""), "Did you mean PFS/events?"),
        (output("subgroups", ""), "needs [subgroups]"),
        (output("ranking", "") + &output("ranking", ""), "used twice"),
        (
            output("ranking", "number = '14.1'") + &output("events", "number = '14.1'"),
            "both have the number \"14.1\". Give one another, such as \"14.2\"",
        ),
        (
            output("ranking", "number = 'A/1'") + &output("events", "number = 'a_1'"),
            "both have the number",
        ),
    ];
    for (keys, words) in cases {
        scratch
            .run(&format!("{}[[analysis]]\nname = 'PFS'\n{keys}", one_fit()))
            .says(2, &["[[report.output]]", words]);
        assert!(!scratch.path("out").exists(), "{keys}");
    }
}

#[test]
fn an_output_that_a_failure_empties_keeps_its_number() {
    let scratch = Scratch::pbc();
    let plan = output("none/events", "number = 7")
        + &output("none/kaplan-meier", "number = 8")
        + &output("events", "");
    scratch
        .report(&format!(
            "{}[[analysis]]\nname = 'none'\nwhere = 'status == 0'\n{plan}",
            one_fit()
        ))
        .says(1, &["output \"none/events\" is empty"]);
    let shown = captions(&scratch);
    assert!(
        ["Table 7. ", "Figure 8. ", "Table 1. "]
            .iter()
            .zip(&shown)
            .all(|(number, caption)| caption.starts_with(number)),
        "{shown:?}"
    );
}

#[test]
fn a_gain_that_chance_could_give_is_no_evidence() {
    let scratch = Scratch::pbc();
    // Each subject's level has nothing to do with survival.
    scratch.add_column("long.csv", "noise", |row| {
        ((cell(row, "id") * 7.3).sin() + 0.3 * (cell(row, "day") * 1.7 + cell(row, "id")).cos())
            .to_string()
    });
    let noise = |name: &str| format!("[[marker]]\nname = '{name}'\nresponse = '{name}'\n");
    let keys = "[report]\nendpoint = 'death'\nlabels = { noise = 'Shoe size', time = 'Years' }\n";
    assert!(
        scratch
            .run(&[DATA, &noise("noise"), ONE_FIT, keys].concat())
            .ok()
            .out
            .starts_with("There is no clear evidence that Shoe size explains death.")
    );
    scratch
        .report(
            &[
                DATA,
                &noise("noise"),
                BILIRUBIN,
                ONE_FIT,
                "[ranking]\nnull_replicates = 49\n",
                keys,
            ]
            .concat(),
        )
        .ok();
    let text = text_of(&scratch.read("out/report.html"));
    for words in [
        "bilirubin explains death best.",
        "≤0.0400Clear evidence",
        "Median (years)",
        "at 3.72 years",
    ] {
        assert!(text.contains(words), "{words}");
    }
}

#[test]
fn those_left_out_are_counted_by_arm_and_their_events_are_a_caution() {
    let scratch = Scratch::pbc();
    let subjects = rows(&scratch.read("surv.csv"));
    let visits = rows(&scratch.read("long.csv"));
    let is_lost = |subject: &&Row| {
        !visits
            .iter()
            .any(|visit| visit["id"] == subject["id"] && cell(visit, "day") > 0.0)
    };
    let lost = Vec::from_iter(subjects.iter().filter(is_lost));
    let deaths = lost.iter().filter(|row| row["status"] == "2").count();
    scratch
        .report(&one_fit().replace("[longitudinal]\n", "[longitudinal]\nwhere = 'day > 0'\n"))
        .ok();
    let text = text_of(&scratch.read("out/report.html").replace("<td", "<td>|<td"));
    let share = |arm: &str, size: f64| {
        let left = lost.iter().filter(|row| row["trt"] == arm).count();
        format!("{left} ({:.1})", 100.0 * left as f64 / size)
    };
    assert!(text.contains(&format!(
        "|Left out|{}|{}|",
        share("0", 154.0),
        share("1", 158.0)
    )));
    assert!(text.contains(&format!(
        "for their number, than those kept: {deaths} of {} subjects",
        lost.len()
    )));
    assert!(text.contains(&format!("(N = 312, of whom {} analysed)", 312 - lost.len())));
    let body = text.split_once("The job was:").unwrap().0;
    for words in ["where", "status == 2", "after_event"] {
        assert!(
            !body.contains(&format!("by {words}")) && !body.contains(&format!("{words} =")),
            "{words}"
        );
    }
}
