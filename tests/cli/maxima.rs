//! A fit is at least as high as the models that it contains, and its errors do not depend on its rule.

use crate::support::*;
use crate::sweep;

/// Trials in which the two-stage start leads some fit to a lower maximum.
const MISLEADING: [usize; 8] = [99, 0, 12, 15, 45, 54, 57, 288];

#[test]
fn no_fit_ends_below_one_that_it_contains() {
    let scratch = Scratch::pbc();
    for seed in MISLEADING.into_iter().chain([1, 2]) {
        scratch.simulate(&sweep::trial(seed), seed);
        assert!(scratch.run(&sweep::job(seed)).status < 2);
        let pairs = sweep::pairs(&scratch.json("out/results.json"));
        assert!(
            pairs.len() >= 15 && pairs.iter().all(|(.., is_below)| !is_below),
            "trial {seed}: {pairs:?}"
        );
    }
}

#[test]
fn cuts_do_not_hide_the_maximum_of_a_constant_baseline() {
    let scratch = Scratch::with("simulation");
    scratch.simulate(
        &scratch
            .read("trial.toml")
            .replace("subjects = 400", "subjects = 200"),
        1201,
    );
    let data = sweep::DATA
        .replace("'x'", "'therapy + stage'")
        .replace("response = 'y'", "response = 'y0'");
    let grid = "covariates = 'karnofsky'\nafter_event = 'keep'\n[grid]\nmodel = 'SPM1Q'\npartition = 'LBSQP'\nnpieces = [1, 2, 4]";
    let results = scratch.results(&(data + grid));
    assert!(
        fits(&results)
            .iter()
            .map(|fit| statistic(fit, "loglik"))
            .is_sorted()
    );
    // At the lower maximum β is 0.008.
    assert!(
        fits(&results)
            .iter()
            .all(|fit| number(&parameter(fit, "association", "beta")["estimate"]) > 0.2)
    );
}

/// `long.csv` and `surv.csv` in the macro's layout, and a call of `fit` on them.
fn by_macro(scratch: &Scratch, flags: &str) -> serde_json::Value {
    scratch.write("y.csv", scratch.read("long.csv"));
    scratch.edit("y.csv", |rows| {
        rows.iter_mut()
            .for_each(|row| *row = [0, 2, 1].map(|cell| row[cell].clone()).into())
    });
    let call = format!("fit --long y.csv --surv surv.csv --partition 1 {flags}");
    scratch.call(&call.split(' ').collect::<Vec<_>>()).ok();
    scratch.json("results.json")["fits"][0].take()
}

#[test]
fn that_holds_where_the_smaller_model_is_not_asked_for() {
    let (scratch, seed) = (Scratch::pbc(), MISLEADING[0]);
    scratch.simulate(&sweep::trial(seed), seed);
    let [linear, quadratic] =
        ["SPM1L", "SPM1Q"].map(|model| by_macro(&scratch, &format!("--npieces 3 --model {model}")));
    assert!(statistic(&quadratic, "loglik") > statistic(&linear, "loglik"));
    assert!(number(&parameter(&quadratic, "association", "beta")["estimate"]) > 0.3);

    // A replicate at the lower maximum has a negative coefficient.
    let model = "[[model]]\nname = 'm'\nbaseline = 'piecewise'\nnpieces = 3\nbootstrap = 8\n\
        marker = [{name = 'y', fixed = 'time + time^2', random = 'time + time^2'}]";
    let results = scratch.results(&[sweep::DATA, model].concat());
    assert!(
        number(&parameter(&fits(&results)[0], "association", "value")["bootstrap"]["lower"]) > 0.0
    );
}

#[test]
fn standard_errors_are_those_of_a_far_finer_rule() {
    let scratch = Scratch::pbc();
    let steep = "subjects = 200\ncovariate = [{name = 'x', bernoulli = 0.5}]\nvisits.times = [0, 0.5, 1, 2, 3]\ncensoring.end = 5\n\
        [survival]\nlog_lambda = 9\n[[marker]]\nname = 'y'\ntheta = [1, -0.02]\nsigma = 0.2\nomega = [[0.04, 0], [0, 0.002]]\nlink = 'SPM1'\nbeta = -12\n";
    for (trial, seed) in [(steep, 1), (steep, 2), (&sweep::trial(9), 9)] {
        scratch.simulate(trial, seed);
        let [usual, fine] = ["", " --options QPOINTS=56"]
            .map(|more| by_macro(&scratch, &format!("--npieces 3 --model SPM1L{more}")));
        assert!(
            usual["status"] == "converged" && usual["warnings"].is_null(),
            "{usual}"
        );
        for (got, want) in usual["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .zip(fine["parameters"].as_array().unwrap())
        {
            for key in ["estimate", "se"] {
                assert_near(
                    number(&got[key]),
                    number(&want[key]),
                    0.01 * number(&want["se"]),
                );
            }
        }
    }
}

/// The hazard falls with time, which a frailty can mimic.
fn falling_hazard(visits: &str, slope_variance: f64, beta: f64) -> String {
    format!(
        "subjects = 200\ncovariate = [{{name = 'x', bernoulli = 0.5}}]\ncensoring.end = 3\nvisits.times = {visits}\n\
         survival = {{log_lambda = [-0.1, -1.3, -1.4], cuts = [0.2, 1]}}\n\
         [[marker]]\nname = 'y'\ntheta = [0, 0]\nsigma = 0.5\nomega = [[1, 0], [0, {slope_variance}]]\n\
         link = 'SPM1'\nbeta = {beta}\n"
    )
}

fn constant_baseline(models: &str) -> String {
    format!(
        "{}[grid]\nmodel = {models}\npartition = 'ESQP'\nnpieces = 1\n",
        sweep::DATA
    )
}

#[test]
fn a_job_reports_the_higher_maximum_and_the_macro_the_nearer() {
    let scratch = Scratch::pbc();
    scratch.simulate(&falling_hazard("[0, 0.5, 1, 1.5, 2, 2.5]", 0.09, 0.4), 50);
    let nearer = by_macro(&scratch, "--npieces 1 --model SPM2L");
    let gain = number(&nearer["rival_gain"]);
    assert!(gain > 5.0, "{nearer}");
    assert!(scratch.run(&constant_baseline("'SPM2L'")).status < 2);
    let results = scratch.json("out/results.json");
    let higher = statistic(&fits(&results)[0], "loglik");
    assert_near(higher, statistic(&nearer, "loglik") + gain, 0.02);
}

#[test]
fn a_singular_fit_does_not_win_by_its_gain() {
    let scratch = Scratch::pbc();
    scratch.simulate(&falling_hazard("[0, 0.25, 0.5, 1]", 0.02, 0.0), 13);
    let results = scratch.results(&constant_baseline("['SPM1L', 'SPM2L']"));
    let [regular, singular] = [0, 1].map(|place| &fits(&results)[place]);
    assert!(singular["warnings"].to_string().contains("Ω is singular"));
    assert!(statistic(singular, "delta_aic") > statistic(regular, "delta_aic") + 2.0);
    assert_eq!(results["ranking"]["markers"][0]["fit"], regular["id"]);
}
