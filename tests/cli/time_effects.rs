//! Effects that change with time, and the test of proportional hazards.

use crate::support::*;
use serde_json::Value;

fn job(models: &[String]) -> String {
    [DATA, BILIRUBIN, &models.concat()].concat()
}

fn terms(fit: &Value, part: &str) -> Vec<String> {
    let own = fit["parameters"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|p| p["part"] == part);
    own.map(|p| p["term"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn the_baseline_stands_for_times_own_term() {
    let keys = |covariates: &str| {
        format!("baseline = 'piecewise'\nknots = [4]\ncovariates = '{covariates}'")
    };
    let results = Scratch::pbc().results(&job(&[
        model("written", &keys("sex + sex:time"), &[""]),
        model("star", &keys("sex * time"), &[""]),
    ]));
    for fit in fits(&results) {
        assert_eq!(terms(fit, "survival"), ["sex[m]", "sex[m]:time"]);
    }
    let [written, star] = [0, 1].map(|place| statistic(&fits(&results)[place], "loglik"));
    assert_near(written, star, 1e-6);
}

/// With one cut, an arm's own rate in each piece is both a stratum and a step in its effect.
#[test]
fn a_step_in_an_effect_is_a_stratified_baseline() {
    let baseline = "baseline = 'piecewise'\nknots = [4]";
    let results = Scratch::pbc().results(&job(&[
        model(
            "step",
            &format!("{baseline}\ncovariates = 'trt + trt:I(time > 4)'"),
            &[""],
        ),
        model(
            "strata",
            &format!("{baseline}\ncovariates = '1'\nstrata = 'trt'"),
            &[""],
        ),
    ]));
    let [step, strata] = [0, 1].map(|place| &fits(&results)[place]);
    for name in ["loglik", "aic_surv0"] {
        assert_near(statistic(step, name), statistic(strata, name), 2e-3);
    }
}

#[test]
fn the_grid_takes_an_effect_that_changes_as_a_model_does() {
    let data = DATA.replace("'trt + age'", "'trt + age + trt:ns(time, 2)'");
    let grid = "[grid]\nmodel = ['SPM1L', 'SPM2L', 'TVC']\ntwo_stage = [false, true]\npartition = 'ESQP'\nnpieces = 3\n";
    let keys = "baseline = 'piecewise'\nnpieces = 3";
    let models = [
        model("value", keys, &[""]),
        model("effects", keys, &["link = 'effects'"]),
    ];
    let results = Scratch::pbc().results(&[&data, BILIRUBIN, grid, &models.concat()].concat());
    let loglik = |id: &str| {
        statistic(
            fits(&results).iter().find(|fit| fit["id"] == id).unwrap(),
            "loglik",
        )
    };
    assert_near(loglik("bilirubin-SPM1L-ESQP-3"), loglik("value"), 2e-3);
    assert_near(loglik("bilirubin-SPM2L-ESQP-3"), loglik("effects"), 2e-3);
}

#[test]
fn models_that_differ_in_a_function_of_time_are_nested_only_if_one_holds_the_other() {
    let keys = |term: &str| format!("baseline = 'cox'\ncovariates = 'trt + {term}'");
    let scratch = Scratch::pbc();
    scratch
        .run(&job(&[
            model("line", &keys("trt:time"), &[""]),
            model("spline", &keys("trt:ns(time, 2)"), &[""]),
            model("root", &keys("trt:sqrt(time)"), &[""]),
        ]))
        .ok();
    let mut tests = rows(&scratch.read("out/tests.csv").replace("ns(time, 2)", "ns"));
    tests.retain(|row| row["test"] == "likelihood-ratio");
    let pairs = Vec::from_iter(
        tests
            .iter()
            .map(|row| (&row["fit"][..], &row["against"][..])),
    );
    assert_eq!(pairs, [("spline", "line")]);
}

#[test]
fn what_cannot_change_with_time_is_refused() {
    let cases = [
        (
            "baseline = 'cox'\ncovariates = 'trt + time'",
            "",
            "time in a formula is running time",
        ),
        (
            "baseline = 'cox'\ncovariates = 'trt:factor(time)'",
            "",
            "no value between its levels",
        ),
        (
            "baseline = 'cox'\ncovariates = 'trt:log(time)'",
            "",
            "has no value at time 0",
        ),
        (
            "baseline = 'cox'",
            "link = 'value + value:log(time)'",
            "has no value at time 0",
        ),
        (
            "baseline = 'weibull-aft'\ncovariates = 'trt:time'",
            "",
            "use proportional hazards",
        ),
        (
            "baseline = 'probit'\nknots = [5, 15]",
            "link = 'value:time'",
            "only with proportional hazards",
        ),
        (
            "baseline = 'cox'\nstrata = 'trt'\ncovariates = 'trt:time'",
            "",
            "cannot be told from",
        ),
    ];
    let scratch = Scratch::pbc();
    for (keys, marker, words) in cases {
        scratch
            .run(&job(&[model("m", keys, &[marker])]))
            .says(2, &[words]);
    }
    let adjusted = one_fit().replace("'trt + age'", "'trt * time'") + "tmaxi = 1";
    scratch
        .run(&adjusted)
        .says(2, &["tmaxi cannot be combined"]);
}

fn proportionality(scratch: &Scratch, fit: &str) -> Vec<(String, f64)> {
    let tests = rows(&scratch.read(&format!("out/diagnostics/{fit}/proportional_hazards.csv")));
    tests
        .iter()
        .map(|row| (row["term"].clone(), cell(row, "statistic")))
        .collect()
}

#[test]
fn the_test_is_that_of_the_product_with_time() {
    let scratch = Scratch::pbc();
    let results = scratch.results(
        &(job(&[
            model("constant", "baseline = 'cox'", &[""]),
            model(
                "age",
                "baseline = 'cox'\ncovariates = 'trt + age + age:time'",
                &[""],
            ),
            model(
                "value",
                "baseline = 'cox'",
                &["link = 'value + value:time'"],
            ),
            model(
                "trt",
                "baseline = 'cox'\ncovariates = 'trt + age + trt:time'",
                &[""],
            ),
        ]) + "[diagnostics]"),
    );
    let square = |place: usize, part: &str, term: &str| {
        number(&parameter(&fits(&results)[place], part, term)["statistic"]).powi(2)
    };
    let found = proportionality(&scratch, "constant");
    assert_eq!(
        Vec::from_iter(found.iter().map(|test| &test.0)),
        ["value", "trt", "age"]
    );
    assert_near(found[0].1, square(2, "association", "value:time"), 1e-6);
    assert_near(found[1].1, square(3, "survival", "trt:time"), 1e-6);
    // An effect that changes already has no test, and its curve is the fit's own.
    assert_eq!(proportionality(&scratch, "age").len(), 2);
    let curve = &results["diagnostics"][1]["plots"]["over_time"][2];
    let [time, estimate] = [0, 1].map(|place| number(&curve["bands"][10][place]));
    let [level, slope] = ["age", "age:time"]
        .map(|term| number(&parameter(&fits(&results)[1], "survival", term)["estimate"]));
    assert_near(estimate, level + slope * time, 1e-6);
}

#[test]
fn the_test_does_not_depend_on_where_a_covariate_or_a_marker_has_its_zero() {
    let statistics = |job: String| {
        let scratch = Scratch::pbc();
        scratch.run(&(job + "[diagnostics]")).ok();
        proportionality(&scratch, "bilirubin-SPM1L-LBSQP-3")
    };
    let shifted = one_fit()
        .replace("trt + age", "trt + I(age - 50)")
        .replace("log(bili)", "log(17 * bili)");
    for (plain, shifted) in statistics(one_fit()).iter().zip(statistics(shifted)) {
        assert_near(plain.1.sqrt(), shifted.1.sqrt(), 0.02);
    }
}

/// In about one trial of twenty, the error of the sums over the jumps outweighs the last Newton step.
#[test]
fn a_cox_model_with_a_term_in_time_reaches_its_maximum_in_every_trial() {
    let trial = "subjects = 300\ncovariate = [{name = 'arm', levels = {A = 1, B = 1}}, {name = 'z', normal = [0, 1]}]\n\
visits.times = [0, 0.5, 1, 2, 3, 4, 5]\ncensoring = {uniform = [3, 6], end = 6}\n\
[model]\nname = 'truth'\nbaseline = 'piecewise'\nknots = []\ncovariates = 'arm + z'\nmarker = [{name = 'y', fixed = 'time + time:arm'}]\n\
[truth]\n'longitudinal.Intercept' = 0\n'longitudinal.time' = 0.3\n'longitudinal.time:arm[B]' = -0.25\n\
sigma = 0.5\nomega_0_0 = 1\nomega_1_0 = 0\nomega_1_1 = 0.16\n\
'survival.arm[B]' = 0\n'survival.z' = 0.4\nlog_lambda_1 = -2.2\nvalue = 0.6\n";
    let job = "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\ncovariates = 'arm + z'\n\
[[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\n\
[[model]]\nname = 'm'\nbaseline = 'cox'\nmarker = [{name = 'y'}]\n[diagnostics]";
    let scratch = Scratch::pbc();
    for seed in [12, 37] {
        scratch.simulate(trial, seed);
        scratch.run(job).ok();
        assert_eq!(proportionality(&scratch, "m").len(), 3, "{seed}");
    }
}
