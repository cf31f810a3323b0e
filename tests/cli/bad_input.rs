//! Mistakes stop a run before any fit and say where and what to do. Data that cannot support a model
//! fails that fit with a cause, and the others go on.

use crate::support::*;

#[track_caller]
fn refused(scratch: &Scratch, job: &str, parts: &[&str]) {
    scratch.run(job).says(2, parts);
    scratch.call(&["check", "job.toml"]).says(2, parts);
    assert!(!scratch.path("out").exists());
}

#[test]
fn a_wrong_job_is_refused() {
    let scratch = Scratch::pbc();
    let cases: [(&str, &str, &[&str]); 15] = [
        ("long.csv", "lng.csv", &["lng.csv does not exist"]),
        (
            "log(bili)",
            "log(billi)",
            &[
                "marker \"bilirubin\": response",
                "no column \"billi\" in long.csv",
                "Did you mean bili?",
            ],
        ),
        (
            "log(bili)",
            "log(bili",
            &["job.toml", "response", "closing bracket"],
        ),
        (
            "log(bili)",
            "log(edema)",
            &["long.csv, row", "column edema", "edema is 0", "positive"],
        ),
        (
            "status == 2",
            "status",
            &[
                "surv.csv, row 2, column status",
                "must be 1 or 0",
                "status == 2",
            ],
        ),
        (
            "status == 2",
            "status == 3",
            &["no events", "holds \"0\", \"1\" and \"2\""],
        ),
        (
            "'surv.csv'",
            "'long.csv'",
            &["long.csv, row 3, column id: subject \"1\" is also in row 2"],
        ),
        (
            "covariates",
            "covariate",
            &["line 6", "Did you mean covariates?"],
        ),
        (
            "trt + age",
            "trt + time",
            &["time in a formula is running time"],
        ),
        ("npieces = 3", "npieces = 201", &["limit of 200"]),
        (
            "npieces = 3",
            "npieces = 3\nweight = 1.5",
            &["weight is 1.5"],
        ),
        (
            "npieces = 3",
            "npieces = 3\n[report]\npaper = 'a5'",
            &["letter", "a4"],
        ),
        (
            "npieces = 3",
            "npieces = 3\n[report]\ntitel = 'x'",
            &["Did you mean title?"],
        ),
        (
            "id = 'id'",
            "id = 'id'\nreference = { sex = 'm' }",
            &["reference names sex"],
        ),
        (
            "id = 'id'",
            "id = 'id'\nwhere = 'sex == \"x\"'",
            &["selects no row", "holds \"f\" and \"m\""],
        ),
    ];
    for (from, to, parts) in cases {
        refused(&scratch, &one_fit().replace(from, to), parts);
    }
    refused(
        &scratch,
        &[DATA, BILIRUBIN, BILIRUBIN, ONE_FIT].concat(),
        &["two markers are named"],
    );
    refused(&scratch, "", &["survival is missing"]);
    let weights: Vec<f64> = (0..1000).map(|k| f64::from(k) / 1000.0).collect();
    refused(
        &scratch,
        &format!(
            "{DATA}{BILIRUBIN}[grid]\nmodel = 'SPM1L'\npartition = [1, 2, 3]\nnpieces = '1..200'\ntmaxi = [1, 2]\nweight = {weights:?}"
        ),
        &["limits of 1000000 fits"],
    );
}

#[test]
fn a_wrong_cell_is_refused() {
    let cases = [
        ("long.csv", "bili", "<5", "\"<5\" is not a number"),
        ("long.csv", "bili", "1e300", "too large"),
        ("long.csv", "day", "-3", "cannot be negative"),
        ("surv.csv", "futime", "-1", "cannot be negative"),
        ("surv.csv", "futime", "inf", "not a number"),
        ("surv.csv", "age", "sixty", "factor(age)"),
        (
            "surv.csv",
            "id",
            "001",
            "may be the same subject as \"1\" in row 2",
        ),
    ];
    for (file, column, value, part) in cases {
        let scratch = Scratch::pbc();
        scratch.set(file, 7, column, value);
        refused(
            &scratch,
            &one_fit(),
            &[&format!("{file}, row 7, column {column}"), part],
        );
    }
}

#[test]
fn tables_that_share_no_subject_show_their_ids() {
    let scratch = Scratch::pbc();
    scratch.edit("long.csv", |rows| {
        rows[1..]
            .iter_mut()
            .for_each(|row| row[0].insert_str(0, "P-"))
    });
    refused(
        &scratch,
        &one_fit(),
        &[
            "no subject of long.csv is in surv.csv",
            "\"P-1\"",
            "the second has \"1\"",
        ],
    );
}

#[test]
fn a_wrong_call_is_status_2_and_an_unwritable_folder_3() {
    let scratch = Scratch::pbc();
    scratch.write("job.toml", one_fit());
    scratch.call(&[]).says(2, &["ERROR"]);
    scratch
        .call(&["run", "job.toml", "--formats", "pdf"])
        .says(2, &["html"]);
    scratch
        .call(&["run", "job.toml", "--out", "long.csv/out"])
        .says(3, &["cannot be written"]);
}

#[test]
fn a_failed_fit_has_a_cause_and_the_others_go_on() {
    let scratch = Scratch::pbc();
    let cases = [
        (
            "response = '0 * bili + 2'",
            "is constant: every measurement is 2",
        ),
        ("response = 'age'", "constant within every subject"),
        (
            "response = 'bili'\ncovariates = 'age + I(2 * age + trt) + trt'",
            "trt is collinear with age and I(2 * age + trt)",
        ),
        (
            "response = 'bili'\nwhere = 'day == 0'",
            "too few visits for a linear trajectory",
        ),
    ];
    for (keys, cause) in cases {
        scratch
            .report(&format!(
                "{DATA}[[marker]]\nname = 'bad'\n{keys}\n{BILIRUBIN}{ONE_FIT}"
            ))
            .says(1, &["Fit bad-SPM1L-LBSQP-3 failed", cause]);
        scratch.call(&["check", "job.toml"]).says(1, &[cause]);
        let results = scratch.json("out/results.json");
        let [bad, good] = fits(&results) else {
            panic!()
        };
        assert!(
            bad["status"] == "failed"
                && bad["statistics"].is_null()
                && good["status"] == "converged"
                && results["ranking"]["unranked"][0] == "bad"
        );
        assert!(
            ["out/report.html", "out/report.rtf"]
                .iter()
                .all(|name| scratch.read(name).contains(cause))
        );
    }
    scratch.add_column("surv.csv", "transplant", |row| {
        u8::from(row["status"] == "1").to_string()
    });
    for (covariates, cause) in [
        (
            "factor(transplant)",
            "no events where transplant is 1 (29 subjects)",
        ),
        ("age + I(age / 10)", "collinear with age"),
        ("day", "same value for everyone"),
    ] {
        scratch
            .report(&one_fit().replace("trt + age", covariates))
            .says(1, &[cause]);
    }
    let two_visits = [
        DATA,
        BILIRUBIN,
        "where = 'day < 200'\n[grid]\nmodel = 'SPM1Q'\npartition = 1\nnpieces = 1\n",
    ]
    .concat();
    scratch
        .run(&two_visits)
        .says(1, &["too few visits for a quadratic trajectory"]);
}

#[test]
fn a_covariate_that_orders_the_events_has_no_finite_estimate() {
    // Only subjects with a 0 die, and the others take many values, so no single level shows it.
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "spared", |row| {
        if row["status"] == "2" {
            "0".into()
        } else {
            row["age"].clone()
        }
    });
    scratch
        .run(&format!(
            "accept = ['outcome-as-covariate']\n{}",
            one_fit().replace("trt + age", "spared")
        ))
        .says(1, &["spared (survival)"]);
}

#[test]
fn tiny_trials_end_in_a_result_or_a_cause() {
    let grid = "[grid]\nmodel = ['SPM1L', 'SPM1Q', 'SPM2L', 'SPM2Q', 'TVC']\ntwo_stage = [false, true]\npartition = 2\nnpieces = [1, 9]\n[ranking]\nnull_replicates = 2\nbootstrap = 3\n";
    for subjects in [1, 2, 3, 5, 9] {
        let scratch = Scratch::pbc();
        scratch.edit("surv.csv", |rows| rows.truncate(1 + subjects));
        let ended = scratch.report(&[&DATA.replace("trt + age", ""), BILIRUBIN, grid].concat());
        assert!(ended.status <= 1, "{}", ended.err);
        let results = scratch.json("out/results.json");
        assert!(
            fits(&results)
                .iter()
                .all(|fit| fit["reason"].is_string() != fit["statistics"]["delta_aic"].is_f64())
        );
        assert!(!scratch.read("out/report.html").contains(">NaN"));
    }
}
