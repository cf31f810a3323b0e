//! `[[analysis]]` and `[subgroups]`, against the same jobs run alone.

use crate::support::*;
use serde_json::Value;
use std::process::Stdio;

const ANY_EVENT: &str = "event = 'status > 0'\nwhere = 'age > 35'\nstrata = 'sex'";
const SUBGROUPS: &str = "[subgroups]\nby = ['trt', 'age > 50']\n";

fn main_job() -> String {
    let grid = "[grid]\nmodel = ['SPM1L', 'SPM2L']\npartition = 2\nnpieces = [2, 3]\n[ranking]\nnull_replicates = 5\nbootstrap = 4\n";
    [
        DATA,
        BILIRUBIN,
        ALBUMIN,
        grid,
        &model("m", "baseline = 'cox'", &[""]),
    ]
    .concat()
}

fn plan() -> String {
    format!(
        "{}{SUBGROUPS}[[analysis]]\nname = 'any event'\n{ANY_EVENT}\n",
        main_job()
    )
}

#[test]
fn an_analysis_is_the_same_job_run_alone() {
    let scratch = Scratch::pbc();
    scratch.write(
        "job.toml",
        (main_job() + SUBGROUPS).replace("event = 'status == 2'", ANY_EVENT),
    );
    scratch.run_into("alone", &[]).ok();
    scratch.write("job.toml", main_job() + SUBGROUPS);
    scratch.run_into("main", &[]).ok();
    scratch.report(&plan()).ok();
    for (alone, within) in [("alone", "out/analyses/any event"), ("main", "out")] {
        for table in ["fits", "parameters", "ranking", "tests", "subgroups"] {
            let [alone, within] =
                [alone, within].map(|folder| scratch.read(&format!("{folder}/{table}.csv")));
            assert!(alone == within, "{table}");
        }
        let [alone, within] =
            [alone, within].map(|folder| scratch.json(&format!("{folder}/results.json")));
        for key in ["fits", "ranking", "subgroups", "data", "messages"] {
            assert!(alone[key] == within[key], "{key}");
        }
    }
    // Its folder serves every command that reads a run.
    let folder = "out/analyses/any event";
    scratch
        .call(&["compare", "alone", folder, "--formats", "none"])
        .ok();
    scratch.call(&["report", folder]).ok();
    scratch.call(&["verify", folder]).ok();
    let predict = |dir: &str| {
        scratch
            .call(&[
                "predict",
                dir,
                "--fit",
                "m",
                "--long",
                "long.csv",
                "--surv",
                "surv.csv",
                "--landmark",
                "2",
                "--times",
                "5",
                "--draws",
                "0",
            ])
            .ok()
            .out
    };
    assert!(predict(folder) == predict("alone") && predict(folder) != predict("out"));
    let text = text_of(&scratch.read("out/report.html"));
    let first_table = text
        .rsplit_once("Table 2. Gain in the fit of survival, by marker and analysis")
        .unwrap()
        .1
        .split_once("Table 3.")
        .unwrap()
        .0;
    for words in ["The any event endpoint", "Stratified bynothingsex"] {
        assert!(first_table.contains(words), "{first_table}");
    }
    assert!(text.contains("The any event analysis was stratified by sex."));
    for results in [
        scratch.json("main/results.json"),
        scratch.json("alone/results.json"),
    ] {
        let gain = number(&results["ranking"]["markers"][0]["delta_aic"]);
        assert!(
            first_table.contains(&format!("{gain:.2} (1)*")),
            "{first_table}"
        );
    }
}

fn level<'a>(results: &'a Value, fit: &str, by: &str, level: &str) -> &'a Value {
    let mut all = results["subgroups"]["fits"].as_array().unwrap().iter();
    let factor = all
        .find(|own| own["fit"] == fit && own["by"] == by)
        .unwrap();
    factor["levels"]
        .as_array()
        .unwrap()
        .iter()
        .find(|own| own["level"] == level)
        .unwrap()
}

#[test]
fn a_subgroup_is_the_same_job_run_on_its_subjects() {
    let scratch = Scratch::pbc();
    let job = one_fit()
        + &model(
            "m",
            "baseline = 'spline'\nnpieces = 2\npartition = 1",
            &["link = 'value + slope'"],
        );
    let whole = scratch.results(&(job.clone() + SUBGROUPS));
    let table = rows(&scratch.read("out/subgroups.csv"));
    // Within an arm, the arm is no covariate.
    let cases = [
        ("trt", "0", "trt == 0", "age"),
        ("trt", "1", "trt == 1", "age"),
        ("age > 50", "Yes", "age > 50", "trt + age"),
    ];
    let mut estimates = Vec::new();
    for (by, name, filter, covariates) in cases {
        let alone = scratch.results(&job.replace(
            "'trt + age'",
            &format!("'{covariates}'\nwhere = '{filter}'"),
        ));
        for fit in fits(&alone) {
            let within = &level(&whole, fit["id"].as_str().unwrap(), by, name)["fit"];
            for key in ["statistics", "cuts", "subjects", "events"] {
                assert_eq!(within[key], fit[key], "{filter}: {key}");
            }
            for (own, other) in within["parameters"]
                .as_array()
                .unwrap()
                .iter()
                .zip(fit["parameters"].as_array().unwrap())
            {
                assert_eq!(
                    [&own["term"], &own["estimate"], &own["se"]],
                    [&other["term"], &other["estimate"], &other["se"]]
                );
            }
        }
        let beta = parameter(&fits(&alone)[0], "association", "beta");
        estimates.push((number(&beta["estimate"]), number(&beta["se"])));
    }
    let [(first, first_se), (second, second_se), _] = estimates[..] else {
        unreachable!()
    };
    assert_eq!(cell(&table[0], "estimate"), first);
    assert_near(
        cell(&table[0], "interaction_statistic"),
        (first - second).powi(2) / (first_se.powi(2) + second_se.powi(2)),
        1e-9,
    );
}

#[test]
fn shards_and_killed_runs_give_the_bytes_of_one_run() {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", plan());
    let clock = std::time::Instant::now();
    scratch.run_into("whole", &[]).ok();
    let (length, wanted) = (clock.elapsed(), scratch.files("whole"));
    for shard in ["3/3", "1/3", "2/3"] {
        scratch.run_into("shards", &["--shard", shard]).ok();
    }
    scratch.run_into("shards", &["--merge"]).ok();
    assert!(
        scratch.json("shards/manifest.json")["computed"] == 0 && scratch.files("shards") == wanted
    );
    for share in [0.1, 0.3, 0.2, 0.2, 0.3] {
        let mut command = scratch.command();
        let mut child = command
            .args(["run", "job.toml", "--out", "out", "--formats", "none"])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(length.mul_f64(share));
        child.kill().unwrap();
        child.wait().unwrap();
    }
    scratch.run_into("out", &[]).ok();
    assert!(scratch.files("out") == wanted);
    // An analysis that the job loses leaves no folder behind.
    scratch.run(&main_job()).ok();
    assert!(
        scratch.json("out/manifest.json")["computed"] == 0
            && !scratch.path("out/analyses").exists()
    );
}

#[test]
fn compare_sees_a_change_in_one_analysis_or_one_subgroup() {
    let scratch = Scratch::pbc();
    let job = format!(
        "{}[subgroups]\nby = 'stage > 3'\n[[analysis]]\nname = 'second'\nevent = 'status > 0'\n",
        one_fit()
    );
    scratch.write("job.toml", &job);
    scratch.run_into("old", &[]).ok();
    let compare = |job: &str| {
        scratch.run(job).ok();
        scratch.call(&["compare", "old", "out", "--formats", "none"])
    };
    compare(&job).ok();
    let changed = compare(&job.replace("status > 0", "status == 1"))
        .says(1, &[])
        .out;
    assert!(
        changed.contains("The main analysis is the same, but another differs.")
            && changed.contains("Ranking, second analysis"),
        "{changed}"
    );
    assert!(
        compare(&job.replace("'second'", "'third'"))
            .says(1, &[])
            .out
            .contains("Analysis second: Only the old run")
    );
    scratch.set("surv.csv", 2, "stage", "1");
    assert!(
        compare(&job)
            .says(1, &[])
            .out
            .contains("Subgroups that differ, or are in one run only: 2 of 2")
    );
}

#[test]
fn an_analysis_without_events_fails_alone_and_a_small_level_is_not_estimable() {
    let scratch = Scratch::pbc();
    scratch.set("surv.csv", 2, "stage", "");
    let analyses = "[[analysis]]\nname = 'none'\nwhere = 'status == 0'\n[[analysis]]\nname = 'some'\nwhere = 'age > 40'\n";
    scratch
        .report(&format!(
            "{}[subgroups]\nby = 'stage'\n{analyses}",
            one_fit()
        ))
        .says(1, &["Analysis none could not be made", "has no events"]);
    assert!(
        scratch.path("out/analyses/some/report.rtf").exists()
            && !scratch.path("out/analyses/none/results.json").exists()
    );
    let text = text_of(&scratch.read("out/report.html"));
    for words in [
        "None: The analysis could not be made, since no subject had an event.",
        "It has fewer than 10 events.",
        "Not fitted, since the value is missing.",
    ] {
        assert!(text.contains(words), "{words}");
    }
    let table = rows(&scratch.read("out/subgroups.csv"));
    assert_eq!(
        table.iter().map(|row| cell(row, "subjects")).sum::<f64>(),
        312.0
    );
    assert!(
        table[0]["level"] == "1"
            && table[0]["estimate"].is_empty()
            && table[3]["interaction_df"] == "2",
        "{table:?}"
    );
}

#[test]
fn a_wrong_analysis_or_factor_is_refused_before_any_fit() {
    let scratch = Scratch::pbc();
    // The day is then a column of the visits alone.
    scratch.write(
        "surv.csv",
        scratch.read("surv.csv").replacen(",day,", ",entry,", 1),
    );
    let named = |names: &[&str]| {
        String::from_iter(
            names
                .iter()
                .map(|name| format!("[[analysis]]\nname = '{name}'\n")),
        )
    };
    let cases = [
        (
            named(&["PFS", "pfs"]),
            "letter case aside. Use another, such as \"pfs-2\"",
        ),
        (named(&["../up"]), "cannot be a folder's"),
        (named(&["a\\b"]), "such as \"a_b\""),
        (named(&["NUL"]), "cannot be a folder's"),
        (named(&["PFS."]), "such as \"PFS\""),
        (named(&[""]), "cannot be a folder's"),
        (named(&["main"]), "the analysis of [survival]"),
        (named(&["a"]) + "where = 'agee > 3'", "Did you mean age?"),
        (named(&["a"]) + "evnt = 'status'", "event"),
        ("[subgroups]\nby = 'sexx'".into(), "Did you mean sex?"),
        ("[subgroups]\nby = 'age'".into(), "limit of 50 levels"),
        ("[subgroups]\nby = 'status'".into(), "status"),
        (
            "[subgroups]\nby = 'day > 100'".into(),
            "varies within subject",
        ),
    ];
    for (keys, words) in cases {
        scratch.run(&(one_fit() + &keys)).says(2, &[words]);
        assert!(!scratch.path("out").exists(), "{keys}");
    }
}
