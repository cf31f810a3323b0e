//! `[[model]]`: the general form.

use crate::support::*;
use serde_json::Value;

const PIECES: &str = "baseline = 'piecewise'\npartition = 'LBSQP'\nnpieces = 3";

fn job(models: &[String]) -> String {
    [DATA, BILIRUBIN, ALBUMIN, &models.concat()].concat()
}

#[track_caller]
fn assert_same_estimate(a: &Value, b: &Value, factor: f64) {
    assert_near(
        factor * number(&a["estimate"]),
        number(&b["estimate"]),
        0.005 * number(&b["se"]),
    );
    assert_near(
        factor.abs() * number(&a["se"]) / number(&b["se"]),
        1.0,
        0.005,
    );
}

#[test]
fn the_general_form_gives_spm1l_and_spm2l() {
    let models = [
        model("value", PIECES, &["link = 'value'"]),
        model("effects", PIECES, &["link = 'effects'"]),
    ];
    let results = Scratch::pbc()
        .results(&(one_fit().replace("'SPM1L'", "['SPM1L', 'SPM2L']") + &models.concat()));
    let [spm1, spm2, value, effects] = fits(&results) else {
        panic!()
    };
    for (grid, general, links) in [
        (spm1, value, &[("beta", "value")][..]),
        (
            spm2,
            effects,
            &[("beta_1", "effect_0"), ("beta_2", "effect_1")],
        ),
    ] {
        for name in [
            "loglik",
            "aic_long",
            "aic_surv_long",
            "delta_aic",
            "delta_bic",
        ] {
            assert_near(statistic(general, name), statistic(grid, name), 0.002);
        }
        for (part, term) in [
            ("longitudinal", "time"),
            ("covariance", "omega_1_0"),
            ("survival", "age"),
        ] {
            assert_same_estimate(
                parameter(general, part, term),
                parameter(grid, part, term),
                1.0,
            );
        }
        for (old, new) in links.iter() {
            assert_same_estimate(
                parameter(general, "association", new),
                parameter(grid, "association", old),
                1.0,
            );
        }
    }
    assert_same_estimate(
        parameter(value, "baseline", "log_lambda_2"),
        parameter(spm1, "baseline", "log_lambda_2"),
        1.0,
    );
}

#[test]
fn four_ways_to_write_an_exponential_baseline_agree() {
    let laws = [
        "baseline = 'piecewise'\nknots = []",
        "baseline = 'weibull'\nshape = 1.0",
        "baseline = 'weibull-aft'\nshape = 1.0",
        "baseline = 'weibull'",
    ];
    let results = Scratch::pbc().results(&job(&Vec::from_iter(
        laws.iter()
            .enumerate()
            .map(|(k, law)| model(&format!("m{k}"), law, &[""])),
    )));
    let [piecewise, weibull, accelerated, free] = fits(&results) else {
        panic!()
    };
    for (fit, sign) in [(weibull, 1.0), (accelerated, -1.0)] {
        assert_near(statistic(fit, "aic"), statistic(piecewise, "aic"), 0.002);
        assert_same_estimate(
            parameter(fit, "baseline", "Intercept"),
            parameter(piecewise, "baseline", "log_lambda_1"),
            sign,
        );
        assert_same_estimate(
            parameter(fit, "association", "value"),
            parameter(piecewise, "association", "value"),
            sign,
        );
    }
    let tests = free["tests"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(tests.iter().map(|test| test["against"].as_str().unwrap())),
        ["m0", "m1", "m2"]
    );
    assert_near(
        number(&tests[0]["statistic"]),
        2.0 * (statistic(free, "loglik") - statistic(piecewise, "loglik")),
        1e-9,
    );
}

#[test]
fn units_marker_order_and_row_order_change_nothing() {
    let scratch = Scratch::pbc();
    let models = [
        model(
            "cox",
            "baseline = 'cox'",
            &[
                "fixed = 'ns(time, 2) + edema'\nlink = 'value + slope'",
                "link = 'area'",
            ],
        ),
        model(
            "weibull",
            "baseline = 'weibull'\nstrata = 'sex'",
            &["link = 'value + value:trt'"],
        ),
    ];
    let first = scratch.results(&job(&models));
    let rescaled = scratch.results(
        &job(&models)
            .replace(" / 365.25", "")
            .replace("'log(bili)'", "'1000 + 50 * log(bili)'"),
    );
    for (a, b) in fits(&first).iter().zip(fits(&rescaled)) {
        assert_near(statistic(a, "delta_aic"), statistic(b, "delta_aic"), 0.005);
    }
    assert_same_estimate(
        parameter(&fits(&rescaled)[0], "association", "slope"),
        parameter(&fits(&first)[0], "association", "slope"),
        50.0 / 365.25,
    );

    let swapped = "[[model]]\nname = 'cox'\nbaseline = 'cox'\nmarker = [{name = 'albumin', link = 'area'}, {name = 'bilirubin', fixed = 'ns(time, 2) + edema', link = 'slope + value'}]";
    assert_near(
        statistic(
            &fits(&scratch.results(&job(&[swapped.into()])))[0],
            "loglik",
        ),
        statistic(&fits(&first)[0], "loglik"),
        0.002,
    );
    for name in ["long.csv", "surv.csv"].iter() {
        scratch.edit(name, |rows| rows[1..].reverse());
    }
    assert_eq!(scratch.results(&job(&models))["fits"], first["fits"]);
}

#[test]
fn above_four_dimensions_laplace_reports_its_gap_to_quasi_monte_carlo() {
    let marker = [
        "fixed = 'ns(time, 2)'\nrandom = 'ns(time, 2)'",
        "lag = 1\nlink = 'value + area'",
    ];
    let laplace = format!("{PIECES}\nintegration = 'laplace'");
    let results = Scratch::pbc().results(&job(&[
        model("points", PIECES, &marker),
        model("laplace", &laplace, &marker),
    ]));
    let [points, laplace] = fits(&results) else {
        panic!()
    };
    assert!(
        points["integration"] == "quasi-monte-carlo"
            && points["dimensions"] == 5
            && number(&points["integration_error"]) < 0.005
    );
    let gap = (statistic(points, "loglik") - statistic(laplace, "loglik")).abs();
    assert!(gap > 0.005 && laplace["warnings"][0].as_str().unwrap().contains("Laplace"));
    // The error is measured at Laplace's estimates, where the exact log-likelihood is below its maximum.
    let estimates = |fit: &Value| {
        nalgebra::DVector::from_vec(
            fit["parameters"]
                .as_array()
                .unwrap()
                .iter()
                .map(|p| number(&p["estimate"]))
                .collect(),
        )
    };
    let step = estimates(laplace) - estimates(points);
    let covariance = nalgebra::DMatrix::from_fn(step.len(), step.len(), |i, j| {
        number(&points["covariance"][i][j])
    });
    let shortfall = 0.5 * step.dot(&covariance.cholesky().unwrap().solve(&step));
    assert_near(
        number(&laplace["integration_error"]),
        (statistic(laplace, "loglik") - statistic(points, "loglik") + shortfall).abs(),
        0.01,
    );
}

#[test]
fn tests_and_the_bootstrap_agree_with_the_information() {
    let scratch = Scratch::pbc();
    let results = scratch.results(&job(&[
        model(
            "one",
            &format!("{PIECES}\ncovariates = 'age'"),
            &["fixed = 'time'"],
        ),
        model(
            "strata",
            &format!("{PIECES}\ncovariates = 'age'\nstrata = 'trt'\nagainst = 'one'"),
            &["fixed = 'time'"],
        ),
        model(
            "curved",
            &format!("{PIECES}\ncovariates = 'age'\nbootstrap = 100"),
            &["fixed = 'ns(time, 3)'"],
        ),
    ]));
    let [_, strata, curved] = fits(&results) else {
        panic!()
    };
    let (wald, ratio) = (&strata["tests"][0], &strata["tests"][1]);
    assert!(wald["test"] == "strata" && wald["df"] == 3 && ratio["df"] == 3);
    assert_near(
        number(&wald["statistic"]) / number(&ratio["statistic"]),
        1.0,
        0.05,
    );
    assert!(
        curved["tests"][0]["term"] == "ns(time, 3)"
            && curved["tests"][1]["against"] == "one"
            && curved["tests"][1]["df"] == 2
    );
    let value = parameter(curved, "association", "value");
    for se in [&value["bootstrap"]["se"], &value["se_empirical"]].iter() {
        assert_near(number(se) / number(&value["se"]), 1.0, 0.25);
    }
    assert_eq!(tests_of_fits(&scratch).len(), 4);
}

#[test]
fn what_cannot_be_identified_or_given_is_refused_by_check() {
    let (scratch, cox) = (Scratch::pbc(), "baseline = 'cox'");
    let cases: [(&str, &str, &str); 16] = [
        (
            cox,
            "link = 'value + deviation'",
            "deviation of bilirubin cannot be told from value of bilirubin",
        ),
        (
            cox,
            "link = 'effects + slope'",
            "cannot be told from effect_1",
        ),
        (
            cox,
            "random = '0'",
            "value of bilirubin cannot be told from the baseline",
        ),
        (
            PIECES,
            "random = '1'\nlink = 'slope'",
            "slope of bilirubin cannot be told from the baseline",
        ),
        (
            cox,
            "fixed = 'age'\nrandom = '1'\nlink = 'slope'",
            "no slope in time",
        ),
        (
            cox,
            "fixed = 'sqrt(time)'\nlink = 'slope'",
            "give none at 0",
        ),
        (cox, "fixed = 'time + I(2 * time)'", "collinear with time"),
        (cox, "random = 'trt'", "cannot tell the variances"),
        (cox, "random = '0'\nlink = 'effects'", "need random effects"),
        (cox, "link = 'slop'", "Did you mean slope?"),
        (cox, "link = 'value * trt'", "\"trt\" is not one link"),
        (cox, "link = 'process'", "need process = \"ar1\""),
        (
            "baseline = 'cox'\nstrata = 'trt'",
            "",
            "trt cannot be told from the strata's baselines",
        ),
        (
            "baseline = 'piecewise'\nknots = [0.01, 5]",
            "",
            "no event from 0 to 0.01",
        ),
        (
            "baseline = 'spline'\nknots = [5, 20]",
            "",
            "knot 20 is not before",
        ),
        ("baseline = 'weibull'\nknots = [5]", "", "has no knots"),
    ];
    for (keys, marker, reason) in cases {
        scratch.write("job.toml", job(&[model("m", keys, &[marker])]));
        scratch
            .call(&["check", "job.toml"])
            .says(2, &["[[model]] \"m\"", reason]);
    }
}

#[test]
fn a_ratio_test_on_different_data_is_refused() {
    let (scratch, plain) = (Scratch::pbc(), model("plain", "baseline = 'cox'", &[""]));
    let against = |markers: &[&str]| {
        scratch.run(&job(&[
            plain.clone(),
            model("more", "baseline = 'cox'\nagainst = 'plain'", markers),
        ]))
    };
    against(&["", ""]).says(2, &["different data", "1 marker", "2 markers"]);
    against(&["fixed = 'time + chol'"]).says(2, &["different data", "1945 measurements"]);
    against(&["random = '1'"]).says(2, &["different random effects"]);
    against(&["link = 'area + slope'"]).says(2, &["the link value of bilirubin"]);
    let unasked = job(&[
        plain.clone(),
        model("more", "baseline = 'cox'", &["fixed = 'time + chol'"]),
    ]);
    scratch
        .run(&unasked)
        .says(0, &["(chol is missing)", "fitted to different rows"]);
    assert!(tests_of_fits(&scratch).is_empty());
}

#[test]
fn a_saved_model_is_recovered_from_its_own_simulation() {
    let scratch = Scratch::pbc();
    for keys in [
        "baseline = 'cox'",
        "baseline = 'weibull-aft'",
        "baseline = 'spline'\nknots = [4]\nstrata = 'sex'",
    ] {
        let section = model(
            "m",
            keys,
            &[
                "fixed = 'time * trt'\nlink = 'value + slope'",
                "link = 'deviation'",
            ],
        );
        let truth = scratch.results(&job(std::slice::from_ref(&section)));
        scratch.write(
            "trial.toml",
            "subjects = 3000\nresample = 'surv.csv'\nfrom.results = 'out'\nvisits.times = [0, 1, 2, 3, 5, 7, 9, 11]",
        );
        scratch
            .call(&["simulate", "trial.toml", "--out", "drawn"])
            .ok();
        let data = DATA
            .replace("file = '", "file = 'drawn/")
            .replace("futime / 365.25", "time")
            .replace("day / 365.25", "time")
            .replace("status == 2", "event");
        let again = scratch.results(
            &[
                &data,
                &BILIRUBIN.replace("log(bili)", "bilirubin"),
                ALBUMIN,
                &section,
            ]
            .concat(),
        );
        let [truth, again] =
            [&truth, &again].map(|results| fits(results)[0]["parameters"].as_array().unwrap());
        for (want, got) in truth.iter().zip(again) {
            assert_near(
                number(&got["estimate"]),
                number(&want["estimate"]),
                3.8 * number(&got["se"]),
            );
        }
    }
}

#[test]
fn both_reports_show_the_example_and_can_be_rendered_again() {
    let scratch = Scratch::pbc();
    let ended = scratch.call(&["run", "models.toml", "--out", "out"]).ok();
    assert!(ended.out.contains("Comparison of the models"));
    let html = scratch.read("out/report.html");
    let rtf = scratch.read("out/report.rtf");
    for words in [
        "Likelihood ratio tests",
        "Time ratios",
        "The strata have the same baseline",
        "cannot be compared with those of another baseline",
    ] {
        assert!(html.contains(words) && rtf.contains(words), "{words}");
    }
    scratch.call(&["report", "out"]).ok();
    assert!(scratch.read("out/report.html") == html);
}

#[test]
fn a_cox_model_needs_no_covariates() {
    let scratch = Scratch::pbc();
    let models = ["value", "none", "observed"].map(|link| {
        model(
            link,
            "baseline = 'cox'\ncovariates = '1'",
            &[&format!("link = '{link}'")],
        )
    });
    scratch
        .report(&(job(&models) + "[diagnostics]\naccuracy = [{ landmark = 2, horizon = 5 }]"))
        .ok();
    let subjects = rows(&scratch.read("surv.csv"));
    let deaths = || {
        subjects
            .iter()
            .filter(|row| cell(row, "status") == 2.0)
            .map(|row| cell(row, "futime"))
    };
    let jump = |time: f64| {
        deaths().filter(|&other| other == time).count() as f64
            / subjects
                .iter()
                .filter(|row| cell(row, "futime") >= time)
                .count() as f64
    };
    let nelson_aalen: f64 = deaths().map(|time| jump(time).ln() - 1.0).sum();
    for fit in fits(&scratch.json("out/results.json")).iter() {
        assert_near(statistic(fit, "aic_surv0"), -2.0 * nelson_aalen, 1e-6);
    }
}

#[test]
fn a_mean_that_other_terms_absorb_changes_no_estimate_and_no_error() {
    let scratch = Scratch::pbc();
    for (baseline, keys, term, shift) in [
        ("'cox'", "link = 'area'", "area", "20"),
        ("'cox'", "link = 'value'", "value", "2 * day / 365.25"),
        ("'spline'\nknots = [5]", "link = 'area'", "area", "20"),
        ("'weibull'", "link = 'value + value:trt'", "value:trt", "20"),
        ("'weibull'", "fixed = 'time + age'", "value", "age"),
        (
            "'weibull-aft'",
            "link = 'value + value:trt'",
            "value:trt",
            "20",
        ),
        (
            "'probit'\nknots = [2, 5, 9, 15]",
            "link = 'value + value:trt'",
            "value:trt",
            "20",
        ),
    ] {
        let model = model("m", &format!("baseline = {baseline}"), &[keys]);
        let fit = |shift: &str| {
            scratch.results(
                &[
                    DATA,
                    &BILIRUBIN.replace("log(bili)", &format!("albumin + {shift}")),
                    &model,
                ]
                .concat(),
            )["fits"][0]
                .take()
        };
        let (centred, shifted) = (fit("-3.5"), fit(shift));
        assert_near(
            statistic(&centred, "loglik"),
            statistic(&shifted, "loglik"),
            0.005,
        );
        assert_same_estimate(
            parameter(&centred, "association", term),
            parameter(&shifted, "association", term),
            1.0,
        );
    }
}

#[test]
fn a_grids_id_and_times_in_another_unit_are_caught() {
    let scratch = Scratch::pbc();
    scratch
        .run(&(one_fit() + &model("bilirubin-SPM1L-LBSQP-3", PIECES, &[""])))
        .says(2, &["a fit of the grid has that id"]);
    scratch
        .run(&job(&[model("m", PIECES, &["lag = 365"])]))
        .says(2, &["The lag 365 of bilirubin", "14.3"]);
    scratch
        .run(&(one_fit() + "[diagnostics]\nvisits = [0, 182]"))
        .says(0, &["WARNING: ", "The planned visit at 182"]);
}
