//! `predict`.

use crate::support::*;

const LONG: &str = "id,day,bili,albumin\nA,0,1.5,3.6\nA,400,2.5,3.4\nA,900,9,3\nB,0,0.6,4\n";
const SURV: &str = "id,trt,age,sex\nA,1,50,f\nB,0,60,m\n";

/// A run whose data are gone, and two new subjects.
fn fitted(rest: &str) -> Scratch {
    let scratch = Scratch::pbc();
    scratch
        .run(
            &[
                &DATA.replace("trt + age", "trt + age + sex"),
                BILIRUBIN,
                ALBUMIN,
                rest,
            ]
            .concat(),
        )
        .ok();
    for name in ["long.csv", "surv.csv", "job.toml"].iter() {
        std::fs::remove_file(scratch.path(name)).unwrap();
    }
    scratch.write("visits.csv", LONG);
    scratch.write("subjects.csv", SURV);
    scratch
}

fn predict(scratch: &Scratch, fit: &str, more: &[&str]) -> Ended {
    scratch.call(
        &[
            &[
                "predict",
                "out",
                "--fit",
                fit,
                "--long",
                "visits.csv",
                "--surv",
                "subjects.csv",
            ],
            more,
        ]
        .concat(),
    )
}

#[test]
fn without_a_link_the_prediction_is_the_exponential_models() {
    let scratch = fitted(&model(
        "m",
        "baseline = 'piecewise'\nknots = []",
        &["link = 'none'"],
    ));
    let results = scratch.json("out/results.json");
    let estimate =
        |part: &str, term: &str| number(&parameter(&fits(&results)[0], part, term)["estimate"]);
    let rate = (estimate("baseline", "log_lambda_1")
        + estimate("survival", "trt")
        + 50.0 * estimate("survival", "age"))
    .exp();
    let got = rows(
        &predict(&scratch, "m", &["--landmark", "2", "--times", "5"])
            .ok()
            .out,
    );
    assert_near(cell(&got[0], "plug_in"), (-3.0 * rate).exp(), 1e-9);
}

#[test]
fn every_kind_of_joint_model_predicts_a_falling_curve_within_its_limits() {
    let models = [
        model("aft", "baseline = 'weibull-aft'", &[""]),
        model(
            "spline",
            "baseline = 'spline'\nknots = [5]",
            &["link = 'value + slope'"],
        ),
        model("cox", "baseline = 'cox'", &["", ""]),
        model(
            "probit",
            "baseline = 'probit'\nknots = [1, 2, 4, 6, 8, 15]",
            &["random = '0'\nprocess = 'ar1'\nlink = 'process'"],
        ),
    ];
    let scratch = fitted(&(ONE_FIT.to_owned() + &models.concat()));
    for fit in ["bilirubin-SPM1L-LBSQP-3", "aft", "spline", "cox", "probit"] {
        let call = || {
            predict(
                &scratch,
                fit,
                &["--landmark", "2", "--times", "2,4,8", "--draws", "200"],
            )
            .ok()
            .out
        };
        let got = rows(&call());
        assert!(got.len() == 6 && call() == call(), "{fit}");
        for own in got.chunks(3) {
            let value = |place: usize, name: &str| cell(&own[place], name);
            assert!(
                value(0, "plug_in") == 1.0 && value(1, "plug_in") > value(2, "plug_in"),
                "{fit}: {own:?}"
            );
            assert!(
                value(2, "lower") < value(2, "plug_in") && value(2, "plug_in") < value(2, "upper"),
                "{fit}: {own:?}"
            );
            assert!(
                value(1, "bilirubin_lower") < value(1, "bilirubin_mean"),
                "{fit}"
            );
        }
    }
}

#[test]
fn a_prediction_uses_only_its_own_subject_up_to_the_landmark() {
    let scratch = fitted(ONE_FIT);
    let first = |more: &[&str]| {
        rows(
            &predict(
                &scratch,
                "bilirubin-SPM1L-LBSQP-3",
                &[&["--times", "6"], more].concat(),
            )
            .ok()
            .out,
        )
        .remove(0)
    };
    let (early, latest) = (first(&["--landmark", "2"]), first(&["--report"]));
    assert_near(cell(&latest, "landmark"), 900.0 / 365.25, 1e-12);
    assert!(cell(&latest, "plug_in") < cell(&early, "plug_in") - 0.1);
    assert!(
        scratch.read("predictions.html").contains("<svg")
            && scratch.read("predictions.rtf").contains("pngblip")
    );
    scratch.write("visits.csv", "id,day,bili\nA,400,2.5\nA,0,1.5\n");
    scratch.write("subjects.csv", "id,trt,age,sex\nA,1,50,f\n");
    assert_eq!(first(&["--landmark", "2"]), early);
}

#[test]
fn bad_new_subjects_are_named() {
    let scratch = fitted(&ONE_FIT.replace(
        "model =",
        "tmaxi = [0, 1]\ntwo_stage = [false, true]\nmodel =",
    ));
    let call = |times: &str| {
        predict(
            &scratch,
            "bilirubin-SPM1L-LBSQP-3",
            &["--landmark", "2", "--times", times],
        )
    };
    call("30").says(0, &["WARNING: ", "follow-up"]);
    call("3,soon").says(2, &["soon"]);
    predict(&scratch, "bilirubin-SPM1L-T1-W0-LBSQP-3", &["--times", "5"]).says(2, &["TMAXI"]);
    predict(&scratch, "bilirubin-SPM1L-TS-LBSQP-3", &["--times", "5"]).says(2, &["two-stage"]);
    predict(&scratch, "bilirubin-SPM1L-LBSQP-4", &["--times", "5"])
        .says(2, &["bilirubin-SPM1L-LBSQP-3"]);
    for (from, to, parts) in [
        ("60,m", "60,x", ["subject B", "\"x\""]),
        ("1,50", "1,", ["subject A", "age"]),
    ] {
        scratch.write("subjects.csv", SURV.replace(from, to));
        call("5").says(2, &parts);
    }
    scratch.write(
        "subjects.csv",
        "id,trt,age,sex,futime,status\nA,1,50,f,1000,0\nB,0,60,m,300,2\n",
    );
    assert_eq!(
        rows(&call("5").says(0, &["NOTE: Left out", "B"]).out).len(),
        1
    );
    scratch.write("visits.csv", "id,day,bili\nA,0,\n");
    call("5").says(
        2,
        &["no subject of subjects.csv has a usable measurement in visits.csv"],
    );
}

#[test]
fn covariates_may_come_from_a_joined_file_and_the_seed_moves_only_the_draws() {
    let scratch = fitted(ONE_FIT);
    let call = |scratch: &Scratch, more: &[&str]| {
        rows(
            &predict(
                scratch,
                "bilirubin-SPM1L-LBSQP-3",
                &[&["--times", "6"], more].concat(),
            )
            .ok()
            .out,
        )
    };
    let (plain, reseeded) = (call(&scratch, &[]), call(&scratch, &["--seed", "2"]));
    assert!(
        plain[0]["plug_in"] == reseeded[0]["plug_in"] && plain[0]["mean"] != reseeded[0]["mean"]
    );

    let joined = Scratch::pbc();
    joined.write("baseline.csv", joined.read("surv.csv"));
    joined.edit("surv.csv", |rows| {
        rows.iter_mut().for_each(|row| row.truncate(3))
    });
    let data = DATA.replace("trt + age'", "trt + age + sex'\njoin = 'baseline.csv'");
    joined.run(&[&data, BILIRUBIN, ONE_FIT].concat()).ok();
    for (name, text) in [
        ("visits.csv", LONG),
        ("subjects.csv", "id\nA\nB\n"),
        ("more.csv", SURV),
    ]
    .iter()
    {
        joined.write(name, text);
    }
    assert_eq!(call(&joined, &["--join", "more.csv"]), plain);
}
