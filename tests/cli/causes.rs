//! A fit that cannot be made says why, and `check` says so first where it can.

use crate::support::*;

fn check(scratch: &Scratch) -> Ended {
    scratch.call(&["check", "job.toml"])
}

#[test]
fn a_marker_without_error_is_named() {
    let scratch = Scratch::pbc();
    let job = one_fit().replace("log(bili)", "age + day / 365.25");
    scratch.run(&job).says(1, &["has no residual error"]);
    check(&scratch).says(
        1,
        &["Some fits will fail: Marker bilirubin has no residual error"],
    );
    let bent = BILIRUBIN.replace("log(bili)", "age * (1 + day / 1000) + edema");
    let job = [
        DATA,
        &bent,
        &model("m", "baseline = 'cox'", &["fixed = 'time + edema'"]),
    ]
    .concat();
    scratch.run(&job).says(2, &["has no residual error"]);
}

#[test]
fn a_spline_needs_an_event_under_each_of_its_pieces() {
    let scratch = Scratch::pbc();
    let job = |keys: &str| {
        [
            DATA,
            BILIRUBIN,
            &model("m", &format!("baseline = 'spline'\n{keys}"), &[""]),
        ]
        .concat()
    };
    scratch
        .run(&job("knots = [0.1, 5]"))
        .says(2, &["There is no event from 0 to 0.1"]);
    scratch
        .run(&job("knots = [5, 14]"))
        .says(2, &["There is no event from 14 to 14.3"]);
    scratch
        .run(&job("knots = [0.2, 5]\nstrata = 'sex'"))
        .says(2, &["no event from 0 to 0.2 in the stratum sex[m]"]);
}

#[test]
fn events_at_time_zero_are_blamed_for_a_spline_that_runs_away() {
    let scratch = Scratch::pbc();
    scratch.add_column("surv.csv", "years", |row| {
        (5.0 * (cell(row, "futime") / 1826.0).floor()).to_string()
    });
    let job = [
        DATA,
        BILIRUBIN,
        &model("m", "baseline = 'spline'\nknots = [3]", &[""]),
    ]
    .concat();
    scratch
        .run(&job.replace("futime / 365.25", "years"))
        .says(1, &["events at time 0", "grow without end"]);
}

#[test]
fn observed_values_that_separate_the_events_are_blamed() {
    let scratch = Scratch::pbc();
    scratch.add_column("long.csv", "dying", |row| {
        u8::from(row["status"] == "2" || cell(row, "id") % 5.0 == 0.0).to_string()
    });
    for (response, end) in [("dying", "highest"), ("3 - dying", "lowest")] {
        let marker = BILIRUBIN.replace("log(bili)", response);
        scratch
            .run(&[DATA, &marker, &ONE_FIT.replace("SPM1L", "TVC")].concat())
            .says(1, &["separate the events", end]);
        check(&scratch).says(
            1,
            &["Some fits will fail: The observed values of bilirubin separate"],
        );
        let cox = model("m", "baseline = 'cox'", &["link = 'observed'"]);
        scratch
            .run(&[DATA, &marker, &cox].concat())
            .says(2, &["separate the events", end]);
    }
    // No one value is the highest throughout, but each event has the highest of its risk set.
    scratch.add_column("long.csv", "left", |row| (-cell(row, "futime")).to_string());
    let marker = BILIRUBIN.replace("log(bili)", "left");
    let cox = model("m", "baseline = 'cox'", &["link = 'observed'"]);
    scratch
        .run(&[DATA, &marker, &cox].concat())
        .says(2, &["separate the events", "highest"]);
}

#[test]
fn subjects_that_where_removed_are_not_called_missing() {
    let scratch = Scratch::pbc();
    let reasons = |account: &serde_json::Value| account["left_out"].to_string();
    let job = one_fit().replace("id = 'id'", "id = 'id'\nwhere = 'id <= 200'");
    assert_eq!(scratch.run(&job).ok().err, "");
    let account = scratch.json("out/results.json")["data"]["markers"][0]["account"].take();
    assert!(
        reasons(&account).contains("not selected by the survival table's where"),
        "{account}"
    );

    let of_marker = one_fit().replace("'log(bili)'", "'log(bili)'\nwhere = 'id > 200'");
    scratch
        .report(&of_marker)
        .says(0, &["200 (no row selected by a marker's where)"]);
    assert!(!scratch.read("out/report.html").contains("missing data"));
    scratch
        .run(&of_marker.replace("id = 'id'", "id = 'id'\nwhere = 'id <= 200'"))
        .says(2, &["the where of [survival] selects none"]);

    // One who is truly absent is still named.
    scratch.edit("surv.csv", |rows| drop(rows.remove(7)));
    scratch.run(&job).says(
        0,
        &["WARNING: The survival table lacks 1 subject of long.csv (\"7\")"],
    );
}
