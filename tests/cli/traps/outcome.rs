//! An outcome that is miscoded, missing, or among the covariates.

use super::traps;
use crate::support::*;

#[test]
fn a_censoring_flag_is_no_event() {
    let scratch = Scratch::pbc();
    for column in ["cnsr", "Os_Cnsr", "censored", "cens"] {
        scratch.add_column("surv.csv", column, |row| {
            u8::from(row["status"] != "2").to_string()
        });
    }
    for column in ["cens.ind", "NOT_CNSR"] {
        scratch.add_column("surv.csv", column, |row| {
            u8::from(row["status"] == "2").to_string()
        });
    }
    scratch.add_column("surv.csv", "CNSRFL", |row| {
        if row["status"] == "2" { "N" } else { "Y" }.into()
    });
    let job = |event: &str| one_fit().replace("status == 2", event);
    for event in ["cnsr", "CNSR", "os_cnsr"] {
        scratch
            .run(&job(event))
            .says(2, &["is 1 for a censored time", " == 0"]);
    }
    for event in ["cnsr == 1", "cnsr != 0", "CNSRFL == \"Y\""] {
        traps(
            &scratch,
            &job(event),
            "marks the censored times",
            "censoring-as-event",
        );
    }
    // A second reason for censoring is no event either.
    scratch.add_column("surv.csv", "CNSR2", |row| {
        ["1", "2", "0"][cell(row, "status") as usize].into()
    });
    scratch.run(&job("CNSR2 != 1")).says(2, &["CNSR2 == 0"]);
    for event in ["censored", "cens", "cens == 1"] {
        scratch
            .run(&job(event))
            .says(2, &["seems to mark the censored times"]);
    }
    for event in [
        "cnsr == 0",
        "not censored",
        "cens.ind",
        "NOT_CNSR",
        "CNSRFL == \"N\"",
    ] {
        assert!(
            !scratch.run(&job(event)).ok().err.contains("WARNING"),
            "{event}"
        );
    }
}

#[test]
fn every_formula_has_its_covariates_reviewed() {
    let scratch = Scratch::pbc();
    let of_first = |last: f64, row: &Row, other: &str| {
        if cell(row, "id") <= last {
            &row["age"]
        } else {
            other
        }
        .to_owned()
    };
    scratch.add_column("surv.csv", "coded", |row| of_first(280.0, row, "999"));
    scratch.add_column("surv.csv", "rare", |row| of_first(90.0, row, ""));
    scratch.add_column("surv.csv", "stay", |row| {
        cell(row, "futime").ln().to_string()
    });
    for (column, part) in [
        ("coded", "coded is 999 for"),
        ("rare", "because rare is missing"),
        ("stay", "all but the survival time"),
    ] {
        let jobs = [
            [
                DATA,
                BILIRUBIN,
                &model(
                    "m",
                    &format!("baseline = 'weibull'\ncovariates = '{column}'"),
                    &[""],
                ),
            ]
            .concat(),
            [
                DATA,
                BILIRUBIN,
                &model(
                    "m",
                    "baseline = 'weibull'",
                    &[&format!("fixed = 'time + {column}'")],
                ),
            ]
            .concat(),
            [
                DATA,
                BILIRUBIN,
                &model(
                    "m",
                    "baseline = 'weibull'",
                    &[&format!("link = 'value + value:{column}'")],
                ),
            ]
            .concat(),
            [
                DATA,
                BILIRUBIN,
                &format!("covariates = '{column}'\n"),
                ONE_FIT,
            ]
            .concat(),
        ];
        for job in jobs {
            scratch.write("job.toml", &job);
            let said = scratch.call(&["check", "job.toml"]).err;
            assert_eq!(said.matches(part).count(), 1, "{job}: {said}");
        }
    }
}

#[test]
fn an_outcome_must_not_be_missing_for_one_kind_of_subject() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "death_day", |row| match &*row["status"] {
        "2" => row["futime"].clone(),
        _ => String::new(),
    });
    let job = one_fit().replace("futime", "death_day");
    traps(
        &scratch,
        &job,
        "is missing for 172 subjects",
        "missing-outcomes",
    );
}

#[test]
fn the_outcome_is_no_covariate_under_another_name() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "months", |row| {
        (cell(row, "futime") / 30.0).round().to_string()
    });
    scratch.add_column("surv.csv", "reason", |row| {
        ["Completed", "Transplant", "Death"][cell(row, "status") as usize].into()
    });
    for (column, part) in [
        ("months", "all but the survival time"),
        ("reason", "tells who had the event"),
    ] {
        scratch
            .run(&one_fit().replace("trt + age", column))
            .says(2, &[part, "outcome-as-covariate"]);
    }
}

#[test]
fn a_blank_event_or_a_time_of_0_does_not_stand_for_censoring() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "died", |row| {
        match (row["status"] == "2", cell(row, "futime") > 2500.0) {
            (true, _) => "1".into(),
            (false, true) => String::new(),
            (false, false) => "0".into(),
        }
    });
    let job = one_fit().replace("status == 2", "died");
    traps(
        &scratch,
        &job,
        "times are unlike the others",
        "missing-outcomes",
    );
    scratch.add_column("surv.csv", "to_death", |row| {
        if row["status"] == "2" {
            row["futime"].clone()
        } else {
            "0".into()
        }
    });
    let job = one_fit().replace("futime /", "to_death /");
    traps(
        &scratch,
        &job,
        "is 0 for 172 of the 172 censored",
        "missing-outcomes",
    );
}

#[test]
fn the_outcome_is_no_factor_and_no_subgroup() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "stay", |row| {
        if cell(row, "futime") > 2000.0 {
            "long"
        } else {
            "short"
        }
        .into()
    });
    scratch.add_column("surv.csv", "fate", |row| {
        if row["status"] == "2" { "died" } else { "left" }.into()
    });
    let key = "outcome-as-covariate";
    scratch
        .run(&one_fit().replace("trt + age", "trt + stay"))
        .says(2, &["how long a subject was followed", key]);
    scratch
        .run(&(one_fit() + "[subgroups]\nby = ['fate']\n"))
        .says(2, &["fate tells who had the event", key]);
}
