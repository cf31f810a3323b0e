//! The null calibration and the bootstrap.

use crate::support::*;

#[test]
fn bilirubin_beats_every_replicate() {
    let scratch = Scratch::pbc();
    let job = [
        DATA,
        ALBUMIN,
        BILIRUBIN,
        ONE_FIT,
        "[ranking]\nnull_replicates = 39\nbootstrap = 20\n",
    ]
    .concat();
    assert_eq!(scratch.report(&job).ok().err, "");
    let results = scratch.json("out/results.json");
    let first = &results["ranking"]["markers"][0];
    let value = |key: &str| first[key].as_f64().unwrap();
    assert_eq!(
        (
            first["marker"].as_str().unwrap(),
            value("null_p"),
            value("null_p_holm"),
            value("null_failed")
        ),
        ("bilirubin", 0.025, 0.05, 0.0)
    );
    assert!(
        value("null_q95") < 10.0
            && value("first_share") > 0.8
            && (value("delta_aic_lower")..value("delta_aic_upper")).contains(&value("delta_aic"))
    );
    assert_eq!(
        rows(&scratch.read("out/ranking.csv"))[0]["evidence"],
        "clear"
    );

    // A marker's replicates depend on the seed, and not on the other markers.
    let nulls = |job: &str| scratch.results(job)["ranking"]["markers"][0]["null_delta_aic"].take();
    assert_eq!(nulls(&job.replace(ALBUMIN, "")), first["null_delta_aic"]);
    assert_ne!(nulls(&format!("seed = 2\n{job}")), first["null_delta_aic"]);
    scratch.report(&job.replace("39", "38")).says(
        0,
        &[
            "WARNING: With 2 markers and 38 null replicates",
            "At least 39",
        ],
    );
    // So few replicates do not take the evidence away.
    assert_eq!(
        rows(&scratch.read("out/ranking.csv"))[0]["evidence"],
        "clear"
    );
}

#[test]
fn the_leak_of_tmaxi_is_taken_for_chance_and_calibrated_away() {
    let scratch = Scratch::pbc();
    let trial = "subjects = 1000\nvisits.times = [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5]\ncensoring.uniform = [8, 12]\n[survival]\ncuts = [1.5]\nlog_lambda = [-4.5, -3]\n\
        [[marker]]\nname = 'y'\ntheta = [0.1, -0.4]\nsigma = 0.6\nomega = [[0.53, -0.06], [-0.06, 0.17]]\n";
    scratch.write("trial.toml", trial);
    scratch.call(&["simulate", "trial.toml", "--out", "."]).ok();
    let job = "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\n[[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\n\
        [grid]\nmodel = 'SPM1L'\npartition = 2\nnpieces = 9\ntmaxi = 2\nweight = 0.5\n";
    let said = scratch.report(job).ok().out;
    assert!(said.contains("There is no clear evidence that y explains"));
    let row = &rows(&scratch.read("out/ranking.csv"))[0];
    assert!(
        cell(row, "chance_delta_aic") > 0.6 * cell(row, "delta_aic"),
        "{row:?}"
    );
    let ended = scratch
        .report(&format!("{job}[ranking]\nnull_replicates = 19\n"))
        .ok();
    let marker = &scratch.json("out/results.json")["ranking"]["markers"][0];
    assert!(
        marker["delta_aic"].as_f64().unwrap() > 15.0 && marker["null_p"].as_f64().unwrap() > 0.05,
        "{marker}"
    );
    assert!(
        ended
            .out
            .contains("There is no clear evidence that y explains")
    );
}

#[test]
fn failed_replicates_are_counted_and_shown() {
    // Subjects 1 and 2 alone have this level, and only the first dies.
    let scratch = Scratch::pbc();
    scratch
        .report(&(one_fit().replace("trt + age", "I(id < 3)") + "[ranking]\nbootstrap = 20\n"))
        .says(0, &["of 20 bootstrap replicates of bilirubin failed"]);
    let failed = scratch.json("out/results.json")["ranking"]["markers"][0]["bootstrap_failed"]
        .as_u64()
        .unwrap();
    assert!(
        (1..20).contains(&failed)
            && scratch
                .read("out/report.rtf")
                .contains(&format!("{failed} of 20 bootstrap replicates"))
    );
}
