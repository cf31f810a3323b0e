//! Measurements and levels that are not what they seem.

use super::{traps, warns};
use crate::support::*;

#[test]
fn levels_that_differ_only_in_spaces_are_one_or_an_error() {
    let scratch = Scratch::pbc();
    let surv = scratch.read("surv.csv");
    let with_arms = |spellings: &[&str]| {
        scratch.write("surv.csv", &surv);
        let drug = |row: &Row| spellings[cell(row, "id") as usize % spellings.len()];
        scratch.add_column("surv.csv", "arm", |row| {
            if row["trt"] == "1" {
                drug(row)
            } else {
                "Control"
            }
            .into()
        });
    };
    let job = one_fit().replace("trt + age", "arm");
    let of_drug = one_fit().replace("'trt + age'", "'age'\nwhere = 'arm == \"Drug 10 mg\"'");
    with_arms(&["Drug 10 mg"]);
    let clean = [&job, &of_drug].map(|job| scratch.results(job)["fits"].take());
    with_arms(&[
        "Drug 10 mg",
        "Drug\u{a0}10 mg",
        "Drug  10 mg",
        "Drug 10 mg\u{200b}",
        "Drug\u{b}10 mg",
    ]);
    assert!([&job, &of_drug].map(|job| scratch.results(job)["fits"].take()) == clean);
    with_arms(&[
        "Drug 10 mg",
        "\u{202a}Drug 10 mg\u{202c}",
        "Drug\u{200d} 10 mg",
        "Drug \u{ff11}0 mg",
    ]);
    assert!([&job, &of_drug].map(|job| scratch.results(job)["fits"].take()) == clean);
    with_arms(&["Drug 10 mg", "Drug 10mg"]);
    scratch.run(&job).says(
        2,
        &["surv.csv, row", "column arm", "differs only in spaces"],
    );
    scratch.run(&of_drug).says(2, &["differ only in spaces"]);
}

#[test]
fn a_wild_value_is_named() {
    for (file, row, column, value, part) in [
        ("long.csv", 3, "albumin", "99", "albumin is 99 for subject"),
        (
            "long.csv",
            3,
            "albumin",
            "-9999",
            "albumin is -9999 for subject",
        ),
        ("surv.csv", 2, "age", "999", "age is 999 for subject"),
        ("surv.csv", 3, "futime", "99999", "futime is 99999"),
    ] {
        let scratch = Scratch::pbc();
        scratch.set(file, row, column, value);
        traps(
            &scratch,
            &[DATA, ALBUMIN, ONE_FIT].concat(),
            part,
            "wild-value",
        );
    }
}

#[test]
fn a_logarithm_hides_no_code_and_a_true_extreme_stops_nothing() {
    let scratch = Scratch::pbc();
    scratch.set("long.csv", 3, "bili", "9999");
    scratch.run(&one_fit()).says(2, &["bili is 9999"]);
    scratch.set("long.csv", 3, "albumin", "23.4");
    warns(
        &scratch,
        &[DATA, ALBUMIN, ONE_FIT].concat(),
        "albumin is 23.4",
    );
}

#[test]
fn a_limit_that_nothing_marks_is_refused() {
    let scratch = Scratch::pbc();
    scratch.add_column("long.csv", "assay", |row| {
        cell(row, "albumin").max(3.2).to_string()
    });
    let job = one_fit().replace("log(bili)", "assay");
    traps(
        &scratch,
        &job,
        "are 3.2, and none passes it",
        "unmarked-limit",
    );
    let marked = job.replace("'assay'", "'assay'\nbelow = 'assay <= 3.2'");
    scratch.run(&marked).ok();
}

#[test]
fn a_change_from_baseline_leaves_out_the_baseline() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "BASE", |row| row["albumin"].clone());
    let subjects = rows(&scratch.read("surv.csv"));
    scratch.add_column("long.csv", "CHG", |row| {
        (cell(row, "albumin") - cell(&subjects[cell(row, "id") as usize - 1], "BASE")).to_string()
    });
    let job = one_fit().replace("log(bili)", "CHG");
    scratch
        .run(&job)
        .says(2, &["starts at exactly 0 in 312", "baseline-rows"]);
    scratch
        .report(&job.replace("'CHG'", "'CHG'\nwhere = 'day > 0'"))
        .ok();
    let text = text_of(&scratch.read("out/report.html"));
    assert!(text.contains("bilirubin (change from baseline)") && !text.contains("level at time 0"));
}

#[test]
fn a_binary_marker_is_not_normal() {
    let (scratch, job) = (Scratch::pbc(), one_fit().replace("log(bili)", "hepato"));
    traps(
        &scratch,
        &job,
        "bilirubin has only the two values 0 and 1",
        "two-values",
    );
    assert!(
        !scratch
            .run(&job.replace("SPM1L", "TVC"))
            .ok()
            .err
            .contains("two values")
    );
}

#[test]
fn a_marker_or_a_covariate_that_costs_most_subjects_is_named() {
    let scratch = Scratch::pbc();
    let job = [DATA, BILIRUBIN, ALBUMIN, "where = 'id <= 90'\n", ONE_FIT].concat();
    warns(
        &scratch,
        &job,
        "Only 90 subjects have every marker of the job",
    );
    scratch.run(&job).says(0, &["The fewest have albumin (90)"]);
    assert!(
        !scratch
            .run(&format!("subjects = 'own'\n{job}"))
            .ok()
            .err
            .contains("WARNING")
    );
    scratch.add_column("surv.csv", "rare", |row| {
        if cell(row, "id") <= 90.0 {
            row["age"].clone()
        } else {
            String::new()
        }
    });
    warns(
        &scratch,
        &one_fit().replace("trt + age", "rare"),
        "because rare is missing for 222",
    );
}

#[test]
fn the_macros_report_has_the_warnings_too() {
    let scratch = Scratch::with("jmfit");
    scratch.edit("pain.csv", |rows| rows.push(rows[1].clone()));
    scratch
        .call(&[
            "macro",
            "%JMFit(LONG=pain, SURV=os, MODEL=SPM1L, NPIECES=1, PARTITION=1, OUTPUT=r)",
        ])
        .ok();
    assert!(
        ["r.rtf", "results.json"]
            .iter()
            .all(|file| scratch.read(file).contains("Some rows repeat"))
    );
}

#[test]
fn missed_visits_that_are_filled_in_are_noticed() {
    let scratch = Scratch::pbc();
    scratch.edit("long.csv", |rows| {
        let albumin = rows[0].iter().position(|name| name == "albumin").unwrap();
        for row in (2..rows.len()).step_by(3) {
            if rows[row][0] == rows[row - 1][0] {
                rows[row][albumin] = rows[row - 1][albumin].clone();
            }
        }
    });
    traps(
        &scratch,
        &[DATA, ALBUMIN, ONE_FIT].concat(),
        "repeat the one before",
        "derived-rows",
    );
}
