//! A fit of the grid and the same `[[model]]` get the same things.

use crate::support::*;
use serde_json::Value;

const PIECEWISE: &str = "baseline = 'piecewise'\npartition = 'LBSQP'\nnpieces = 3";

fn with_strata(strata: &str) -> String {
    DATA.replace(
        "'trt + age'",
        &format!("'age + factor(edema)'\nstrata = '{strata}'"),
    )
}

fn column(fit: &Value, list: &str, key: &str) -> Vec<f64> {
    fit[list]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| number(&row[key]))
        .collect()
}

#[test]
fn strata_tests_empirical_errors_and_curves_are_those_of_the_same_model() {
    let scratch = Scratch::pbc();
    scratch
        .report(
            &[
                &with_strata("trt"),
                BILIRUBIN,
                ONE_FIT,
                &model("same", PIECEWISE, &[""]),
            ]
            .concat(),
        )
        .ok();
    let results = scratch.json("out/results.json");
    let [grid, same] = fits(&results) else {
        panic!("two fits")
    };
    assert_near(
        statistic(grid, "delta_aic"),
        statistic(same, "delta_aic"),
        0.01,
    );
    assert_eq!(
        parameter(grid, "baseline", "log_lambda_3:trt[1]")["df"],
        310
    );
    for (list, key) in [
        ("parameters", "se"),
        ("parameters", "se_empirical"),
        ("tests", "statistic"),
    ] {
        let (got, want) = (column(grid, list, key), column(same, list, key));
        assert_eq!(got.len(), want.len());
        for (got, want) in got.into_iter().zip(want) {
            assert_near(got / want, 1.0, 0.005);
        }
    }
    assert_eq!(column(grid, "tests", "df"), [2.0, 3.0]);
    for curve in ["survival", "reference"] {
        assert_near(
            number(&grid[curve][1][2][1]),
            number(&same[curve][1][2][1]),
            0.002,
        );
    }
    assert_eq!(tests_of_fits(&scratch).len(), 4);
    let report = scratch.read("out/report.html");
    assert_eq!(
        report.matches("The strata have the same baseline").count(),
        2
    );
    assert!(report.contains("for each level of trt"));
}

#[test]
fn stratified_fits_of_every_form_are_resampled_and_predict() {
    let scratch = Scratch::pbc();
    let grid = "[grid]\nmodel = ['SPM1L', 'SPM2L', 'TVC']\ntwo_stage = [false, true]\npartition = 1\nnpieces = [1, 12]\n[ranking]\nnull_replicates = 19\nbootstrap = 5\n";
    scratch.set("surv.csv", 2, "sex", "");
    let results = scratch.results(&[&with_strata("sex"), BILIRUBIN, grid].concat());
    // The few men do not have an event in each of twelve intervals.
    assert!(fits(&results)[1]["cuts"].as_array().unwrap().len() < 11);
    assert!(
        fits(&results)
            .iter()
            .all(|fit| fit["subjects"] == 311 && fit["status"] == "converged")
    );
    let ranked = &results["ranking"]["markers"][0];
    assert_eq!(
        (
            number(&ranked["null_p"]),
            number(&ranked["bootstrap_failed"])
        ),
        (0.05, 0.0)
    );
    let predict = format!(
        "predict out --fit {} --long long.csv --surv surv.csv --landmark 0 --times 2",
        ranked["fit"].as_str().unwrap()
    );
    scratch
        .call(&Vec::from_iter(predict.split(' ')))
        .says(2, &["has no value of sex"]);
    scratch.set("surv.csv", 2, "sex", "f");
    assert_eq!(
        rows(&scratch.call(&Vec::from_iter(predict.split(' '))).ok().out).len(),
        312
    );
    scratch
        .run(&[&with_strata("futime"), BILIRUBIN, ONE_FIT].concat())
        .says(2, &["strata"]);
}

#[test]
fn a_model_of_one_marker_has_the_null_replicates_of_the_same_fit_in_the_grid() {
    let scratch = Scratch::pbc();
    let ranking = "[ranking]\nnull_replicates = 19\n";
    let grid = scratch.results(&[DATA, BILIRUBIN, ONE_FIT, ranking].concat());
    scratch
        .report(&[DATA, BILIRUBIN, ranking, &model("same", PIECEWISE, &[""])].concat())
        .ok();
    let same = &scratch.json("out/results.json")["fits"][0];
    assert_eq!(same["null_p"], 0.05);
    for k in 0..19 {
        assert_near(
            number(&same["null_delta_aic"][k]),
            number(&grid["ranking"]["markers"][0]["null_delta_aic"][k]),
            0.02,
        );
    }
    assert!(
        scratch
            .read("out/report.html")
            .contains("It is better than an unrelated marker")
    );
    let both = model("both", "baseline = 'cox'\nnull_replicates = 5", &["", ""]);
    scratch
        .run(&[DATA, BILIRUBIN, ALBUMIN, &both].concat())
        .says(2, &["null_replicates needs a model of one marker"]);
}

#[test]
fn every_kind_of_marker_can_be_drawn_afresh() {
    let scratch = Scratch::pbc();
    let probit = "baseline = 'probit'\nknots = [2, 5, 9, 15]";
    let cases = [
        ("baseline = 'cox'", "link = 'observed'"),
        (
            "baseline = 'weibull'",
            "random = '0'\nfixed = 'time + edema'",
        ),
        (probit, "random = '0'\nprocess = 'ar1'\nlink = 'process'"),
    ];
    for (baseline, marker) in cases {
        let results = scratch.results(
            &[
                DATA,
                BILIRUBIN,
                &model("m", &format!("{baseline}\nnull_replicates = 3"), &[marker]),
            ]
            .concat(),
        );
        assert_eq!(results["fits"][0]["null_failed"], 0, "{marker}");
        assert!(number(&results["fits"][0]["null_delta_aic"][2]).is_finite());
    }
}
