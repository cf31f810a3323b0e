//! `[calendar]`, `--freeze`, and `compare` across cuts.

use crate::support::*;
use serde_json::Value;

/// The PBC trial, whose subjects start ten days apart. Day 1 is 2000-01-01.
pub fn enrolled() -> Scratch {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "start", |row| {
        (10.0 * cell(row, "id")).to_string()
    });
    scratch.add_column("surv.csv", "started", |row| {
        date(10 * cell(row, "id") as i64)
    });
    scratch
}

fn date(day: i64) -> String {
    jointfit_base::table::dates::iso_date((14_609 + day) as f64 * 86_400.0)
}

pub const IN_YEARS: &str = "[calendar]\nstart = 'start / 365.25'\n";
const BY_DATE: &str = "[calendar]\nstart = 'started'\ndays = 365.25\n";

/// Leaves what was known when a subject's own day was `limit(id)`.
fn cut_by_hand(scratch: &Scratch, limit: impl Fn(f64) -> f64) {
    let number = |row: &[String], place: usize| row[place].parse::<f64>().unwrap_or(f64::NAN);
    scratch.edit("surv.csv", |rows| {
        rows.retain(|row| row[0] == "id" || limit(number(row, 0)) > 0.0);
        for row in rows
            .iter_mut()
            .skip(1)
            .filter(|row| number(row, 1) > limit(number(row, 0)))
        {
            (row[1], row[2]) = (limit(number(row, 0)).to_string(), "0".into());
        }
    });
    scratch.edit("long.csv", |rows| {
        rows.retain(|row| {
            row[0] == "id"
                || (limit(number(row, 0)) > 0.0 && number(row, 6) <= limit(number(row, 0)))
        })
    });
}

fn assert_same_fit(got: &Value, want: &Value) {
    let (got, want) = (&fits(got)[0], &fits(want)[0]);
    for count in ["subjects", "events", "measurements"] {
        assert_eq!(got[count], want[count], "{count}");
    }
    assert_near(statistic(got, "aic"), statistic(want, "aic"), 1e-6);
}

#[test]
fn a_cutoff_gives_the_fit_of_the_data_cut_by_hand() {
    // With dates, the day of the start is day 1.
    for (calendar, last_day) in [
        (format!("{IN_YEARS}cutoff = {}", 2505.0 / 365.25), 2505.0),
        (format!("{BY_DATE}cutoff = {}", date(2505)), 2506.0),
    ] {
        let scratch = enrolled();
        let cut = scratch.results(&(one_fit() + &calendar));
        assert!(
            scratch
                .read("out/run.log")
                .contains("as later: 62 subjects")
        );
        cut_by_hand(&scratch, |id| last_day - 10.0 * id);
        assert_same_fit(&cut, &scratch.results(&one_fit()));
    }
}

#[test]
fn no_change_to_later_data_changes_a_result() {
    let scratch = enrolled();
    let job = [
        &one_fit(),
        ALBUMIN,
        IN_YEARS,
        "cutoff = 7\n[forecast]\nevents = 100\ndraws = 100",
    ]
    .concat();
    let without_digests = || {
        let mut results = scratch.results(&job);
        results["provenance"]["inputs"].take();
        results
    };
    let before = without_digests();
    let is_later = |row: &[String], place: usize| {
        10.0 * row[0].parse::<f64>().unwrap() + row[place].parse::<f64>().unwrap() > 2558.0
    };
    scratch.edit("surv.csv", |rows| {
        rows.pop();
        for row in rows.iter_mut().skip(1).filter(|row| is_later(row, 1)) {
            (row[1], row[2]) = ("6000".into(), "2".into());
        }
    });
    scratch.edit("long.csv", |rows| {
        rows.retain(|row| row[0] != "312");
        for row in rows.iter_mut().skip(1).filter(|row| is_later(row, 6)) {
            (row[11], row[13]) = ("99".into(), String::new());
        }
    });
    assert_eq!(without_digests(), before);
}

#[test]
fn the_command_line_cuts_at_an_event_and_names_the_cut() {
    let scratch = enrolled();
    scratch.write("job.toml", one_fit() + BY_DATE + "cutoff = 2030-01-01");
    scratch
        .call(&["run", "job.toml", "--out", "out", "--cutoff", "events=60"])
        .ok();
    let subjects = rows(&scratch.read("surv.csv"));
    let deaths = subjects.iter().filter(|row| row["status"] == "2");
    let mut days =
        Vec::from_iter(deaths.map(|row| (cell(row, "start") + cell(row, "futime")) as i64 - 1));
    days.sort();
    assert_eq!(fits(&scratch.json("out/results.json"))[0]["events"], 60);
    let report = text_of(&scratch.read("out/report.html"));
    assert!(report.contains(&format!(
        "cut on {}, when the main analysis reached 60 events",
        date(days[59])
    )));
    assert_eq!(
        scratch.json("out/manifest.json")["job"]["arguments"][0],
        "--cutoff=events=60"
    );
}

#[test]
fn what_is_dated_after_the_cutoff_counts_for_nothing() {
    let scratch = enrolled();
    let day = |row: &Row, column: &str| (cell(row, "start") + cell(row, column)) as i64;
    scratch.add_column("surv.csv", "ADT", |row| date(day(row, "futime")));
    scratch.add_column("surv.csv", "switched", |_| date(2506));
    scratch.add_column("surv.csv", "part", |_| "a".into());
    scratch.edit("surv.csv", |rows| {
        let mut other = rows[300].clone();
        *other.last_mut().unwrap() = "b".into();
        rows.push(other);
    });
    // The times count from 0. One that ends later is missing, and the row of part b starts later.
    scratch.set("surv.csv", 3, "futime", "");
    let job = one_fit().replace("covariates =", "where = \"part == 'a'\"\ncovariates =");
    let switch = "[[intercurrent]]\nname = 'switch'\ntime = '(switched - started) / 365.25'\nstrategy = 'composite'\n";
    let cut = scratch.results(&format!("{job}{switch}{BY_DATE}cutoff = {}", date(2505)));
    assert_eq!(cut["data"]["cohorts"][0]["account"]["rows_read"], 250);
    scratch.set("surv.csv", 3, "futime", "5169");
    cut_by_hand(&scratch, |id| 2505.0 - 10.0 * id);
    assert_same_fit(&cut, &scratch.results(&job));
}

#[test]
fn a_calendar_that_cannot_be_is_refused() {
    let scratch = enrolled();
    for (calendar, parts) in [
        (
            format!("{IN_YEARS}cutoff = 0.01"),
            &["before any subject is at risk", "row 2"][..],
        ),
        (
            format!("{IN_YEARS}cutoff = {{ events = 141 }}"),
            &["141 events", "only 140"],
        ),
        (format!("{IN_YEARS}cutoff = 2026-01-01"), &["has no days"]),
        (format!("{BY_DATE}cutoff = 12"), &["Write a date"]),
        (
            "[calendar]\nstart = 'started'".into(),
            &["holds dates", "days"],
        ),
        (
            "[calendar]\nstart = 'start'\ndays = 1".into(),
            &["holds numbers"],
        ),
        ("[calendar]\ncutoff = 3".into(), &["Give start"]),
        (
            "[calendar]\nblinded = true".into(),
            &["[survival]: covariates", "the arm, trt"],
        ),
    ] {
        scratch.run(&(one_fit() + &calendar)).says(2, parts);
    }
    let intervals = one_fit().replace("covariates =", "time_lower = 'futime / 400'\ncovariates =");
    scratch
        .run(&(intervals + IN_YEARS + "cutoff = 7"))
        .says(2, &["row 3", "the last scan before the cutoff"]);
    scratch.add_column("surv.csv", "ADT", |row| {
        date((cell(row, "start") + cell(row, "futime")) as i64 - 1)
    });
    scratch.set("surv.csv", 4, "started", "2020-01-01");
    scratch
        .run(&(one_fit() + BY_DATE))
        .says(2, &["row 4", "starts on 2020-01-01, after the event"]);
    scratch.set("surv.csv", 4, "started", "");
    scratch
        .run(&(one_fit() + BY_DATE))
        .says(2, &["row 4", "has no start"]);
}

#[test]
fn nothing_that_a_blinded_run_leaves_holds_the_arm() {
    let scratch = enrolled();
    let arm = |row: &Row| if row["trt"] == "1" { "Zuniq" } else { "Zplac" }.to_owned();
    scratch.add_column("surv.csv", "TRT01P", arm);
    let job = one_fit().replace("trt + age", "sex + age")
        + IN_YEARS
        + "blinded = true\n[forecast]\ntimes = 25\ndraws = 100";
    let said = scratch.report(&job).ok();
    let mut left = scratch.files("out");
    left.extend(scratch.files("out/.jointfit-cache/."));
    let texts = left
        .values()
        .map(|bytes| String::from_utf8_lossy(bytes).into_owned());
    let mut texts = texts.chain([
        said.out,
        said.err,
        scratch.read("out/run.log"),
        scratch.read("out/manifest.json"),
    ]);
    assert!(texts.all(|text| {
        ["Zuniq", "Zplac", "TRT01P"]
            .iter()
            .all(|word| !text.contains(word))
    }));

    // The results are the same whoever has which arm.
    let before = scratch.json("out/results.json");
    scratch.set("surv.csv", 2, "TRT01P", "Zplac");
    scratch.set("surv.csv", 2, "trt", "0");
    let after = scratch.results(&job);
    assert_eq!(
        (&before["fits"], &before["data"], &before["forecast"]),
        (&after["fits"], &after["data"], &after["forecast"])
    );
    for named in [
        "\n[treatment]\narm = 'sex'",
        "\n[subgroups]\nby = ['TRT01P']",
    ] {
        scratch
            .run(&(job.clone() + named))
            .says(2, &["it names the arm"]);
    }
    let listing =
        |name: &str| job.replace("blinded = true", &format!("blinded = true\narm = '{name}'"));
    scratch
        .run(&listing("SEX"))
        .says(2, &["it names the arm, sex"]);
    scratch
        .run(&listing("sexx"))
        .says(2, &["no file of the job has a column \"sexx\""]);
    scratch.run(&listing("stage")).ok();
}

#[test]
fn a_frozen_run_keeps_the_earlier_cuts_and_models() {
    let scratch = enrolled();
    let grid = "[grid]\nmodel = ['SPM1L', 'SPM2L']\npartition = 'LBSQP'\nnpieces = '2..3'\n";
    scratch.write(
        "job.toml",
        [
            DATA,
            BILIRUBIN,
            ALBUMIN,
            grid,
            &model(
                "m",
                "baseline = 'piecewise'\nnpieces = 3\npartition = 'ESQP'",
                &[""],
            ),
            IN_YEARS,
        ]
        .concat(),
    );
    scratch.run_into("first", &["--cutoff", "9"]).ok();
    scratch
        .run_into("second", &["--cutoff", "14", "--freeze", "first"])
        .ok();
    let [first, second] =
        ["first", "second"].map(|run| scratch.json(&format!("{run}/results.json")));
    let chosen = |results: &Value| [0, 1].map(|rank| results["chosen"][rank]["fit"].clone());
    assert_eq!((fits(&second).len(), chosen(&second)), (3, chosen(&first)));
    for fit in fits(&second) {
        let earlier = fits(&first)
            .iter()
            .find(|earlier| earlier["id"] == fit["id"])
            .unwrap();
        assert_eq!(fit["cuts"], earlier["cuts"]);
        assert!(number(&fit["events"]) > number(&earlier["events"]));
    }
    scratch.run_into("fresh", &["--cutoff", "14"]).ok();
    let said = scratch.call(&["compare", "fresh", "second", "first"]).out;
    for change in [
        "frozen from another run",
        "no longer frozen",
        "not in the order of their cutoffs",
    ] {
        assert!(said.contains(change), "{said}");
    }
    scratch
        .run_into("third", &["--freeze", "none"])
        .says(2, &["--freeze none"]);
}

#[test]
fn cuts_are_compared_in_order_with_their_records() {
    let scratch = enrolled();
    scratch.write("job.toml", one_fit() + IN_YEARS);
    for cutoff in ["6", "7", "8"] {
        scratch.run_into(cutoff, &["--cutoff", cutoff]).ok();
    }
    let said = scratch.call(&["compare", "6", "7", "8"]).says(1, &[]).out;
    for thing in ["job", "program", "conclusion"] {
        assert!(
            said.contains(&format!("The {thing} has not changed.")),
            "{said}"
        );
    }
    assert!(
        scratch
            .read("comparison.html")
            .contains("Gain in fit from each marker, by run")
    );
    let counts = |said: &str, records: &str| {
        let line = said
            .lines()
            .rfind(|line| line.trim_start().starts_with(records))
            .unwrap();
        Vec::from_iter(
            line.split_whitespace()
                .filter_map(|word| word.parse::<usize>().ok()),
        )
    };
    // Subjects 256 to 292 start in the eighth year.
    let subjects = rows(&scratch.read("surv.csv"));
    let goes_on = |row: &&Row| {
        cell(row, "id") < 256.0 && cell(row, "start") + cell(row, "futime") > 7.0 * 365.25
    };
    assert_eq!(
        counts(&said, "Subjects  "),
        [37, subjects.iter().filter(goes_on).count(), 0, 0]
    );

    // The next delivery corrects a death, an age and a value, and drops a visit.
    for file in ["job.toml", "surv.csv", "long.csv"] {
        scratch.write(&format!("next/{file}"), scratch.read(file));
    }
    scratch.set("next/surv.csv", 2, "futime", "390");
    scratch.set("next/surv.csv", 3, "age", "50");
    scratch.set("next/long.csv", 2, "bili", "14");
    scratch.edit("next/long.csv", |rows| drop(rows.remove(4)));
    scratch.write(
        "next/job.toml",
        one_fit().replace("= 3", "= 2") + IN_YEARS + "cutoff = 8",
    );
    scratch
        .call(&[
            "run",
            "next/job.toml",
            "--out",
            "again",
            "--formats",
            "none",
        ])
        .ok();
    let said = scratch
        .call(&["compare", "7", "8", "again"])
        .says(1, &[])
        .out;
    assert!(
        said.contains("The job has changed at run 3 (8): grid.npieces was 3, and is 2."),
        "{said}"
    );
    assert_eq!(counts(&said, "Subjects  "), [0, 0, 2, 0]);
    assert_eq!(counts(&said, "Measurements of"), [0, 1, 1]);
    scratch.set("long.csv", 2, "bili", "13");
    let said = scratch.call(&["compare", "8", "again"]).out;
    assert!(
        said.contains("long.csv is no longer as the run 8 read it"),
        "{said}"
    );
}

/// Few of the 36 men have died by the first cut.
#[test]
fn a_conclusion_that_changed_in_another_analysis_is_in_the_summary() {
    let scratch = enrolled();
    let men = "[[analysis]]\nname = 'men'\nwhere = \"sex == 'm'\"\n";
    scratch.write("job.toml", one_fit().replace("= 3", "= 1") + men + IN_YEARS);
    for cutoff in ["6", "14", "15"] {
        scratch.run_into(cutoff, &["--cutoff", cutoff]).ok();
    }
    let said = scratch.call(&["compare", "6", "14", "15"]).says(1, &[]).out;
    for sentence in [
        "The conclusion of the main analysis has not changed.",
        "The conclusion of analysis men has changed at run 2 (14)",
    ] {
        assert!(said.contains(sentence), "{said}");
    }
}

#[test]
fn a_comparison_counts_no_competing_event() {
    let scratch = enrolled();
    let competing = "competing = { transplant = 'status == 1' }\n[longitudinal]";
    scratch.write(
        "job.toml",
        one_fit().replace("[longitudinal]", competing) + IN_YEARS,
    );
    for cutoff in ["11", "12"] {
        scratch.run_into(cutoff, &["--cutoff", cutoff]).ok();
    }
    let said = scratch.call(&["compare", "11", "12"]).says(1, &[]).out;
    let subjects = rows(&scratch.read("surv.csv"));
    let has_died = |row: &&Row| {
        row["status"] == "2" && cell(row, "start") + cell(row, "futime") <= 12.0 * 365.25
    };
    let counts = format!("(12) 312 {} ", subjects.iter().filter(has_died).count());
    let words = Vec::from_iter(said.split_whitespace()).join(" ");
    assert!(words.contains(&counts), "{said}");
}

#[test]
fn a_start_that_is_always_missing_is_named() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "start", |_| String::new());
    let job = one_fit() + "[calendar]\nstart = 'start'\ndays = 365.25";
    scratch
        .run(&job)
        .says(2, &["start is missing in every row"]);
}
