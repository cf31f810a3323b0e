//! Simulated trials have the law that was asked for.

use crate::support::*;

const JOB: &str = "[survival]\nfile = 'new/surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\ncovariates = 'sex + age'\n[longitudinal]\nfile = 'new/long.csv'\ntime = 'time'\n";

fn simulate(scratch: &Scratch, spec: &str) -> Ended {
    scratch.write("trial.toml", spec);
    scratch.call(&["simulate", "trial.toml", "--out", "new"])
}

fn column(scratch: &Scratch, name: &str, place: usize) -> Vec<f64> {
    scratch
        .read(name)
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(place).unwrap().parse().unwrap())
        .collect()
}

#[test]
fn a_trial_drawn_from_each_saved_model_gives_that_model_back() {
    let scratch = Scratch::pbc();
    let marker = "covariates = 'sex + age:sex'\n[[marker]]\nname = 'y'\nresponse = 'RESPONSE'\n[grid]\npartition = 1\nnpieces = 1\n";
    let source = [
        &DATA.replace("trt + age", "sex + age"),
        marker,
        "model = ['SPM1L', 'SPM1Q', 'SPM2L', 'SPM2Q', 'TVC']\ntmaxi = [0, 1]\n",
    ]
    .concat();
    let source = source.replace("RESPONSE", "log(bili)");
    let saved = scratch.results(&source);
    std::fs::rename(scratch.path("out"), scratch.path("saved")).unwrap();
    for fit in fits(&saved) {
        let ended = simulate(
            &scratch,
            &format!(
                "subjects = 3000\nresample = 'surv.csv'\nfrom = {{ results = 'saved', fit = {} }}\nvisits.rate = 1\ncensoring.uniform = [4, 14]\n",
                fit["id"]
            ),
        );
        if fit["tmaxi"] != 0 || fit["model"] == "TVC" {
            ended.says(2, &["cannot be simulated, because"]);
            continue;
        }
        ended.ok();
        let again = scratch.results(&format!(
            "{JOB}{}model = {}\n",
            marker.replace("RESPONSE", "y"),
            fit["model"]
        ));
        for (truth, got) in fit["parameters"]
            .as_array()
            .unwrap()
            .iter()
            .zip(fits(&again)[0]["parameters"].as_array().unwrap())
        {
            assert_eq!(truth["term"], got["term"]);
            assert_near(
                got["estimate"].as_f64().unwrap(),
                truth["estimate"].as_f64().unwrap(),
                4.0 * got["se"].as_f64().unwrap(),
            );
        }
    }
}

#[test]
fn two_correlated_markers_with_a_gompertz_baseline() {
    let scratch = Scratch::pbc();
    let marker = |name: &str, beta: f64| {
        format!(
            "[[marker]]\nname = '{name}'\ntheta = [5, 1]\neffects = 1\nsigma = 0\nlink = 'deviation'\nbeta = {beta}\n"
        )
    };
    let spec = "subjects = 20000\nomega = [[1, 1], [1, 1]]\nvisits.times = [0, 1, 2]\ncensoring.end = 3\n[survival]\nlog_lambda = -2\ntrend = 0.5\n";
    // The two effects are equal and their links cancel, so H(t) = e⁻²·(e^(t/2) − 1)·2.
    simulate(
        &scratch,
        &[spec, &marker("a", 0.7), &marker("b", -0.7)].concat(),
    )
    .ok();
    let times = column(&scratch, "new/surv.csv", 1);
    for time in [0.5_f64, 1.5, 2.9] {
        let expected = (-2.0 * (-2.0_f64).exp() * (0.5 * time).exp_m1()).exp();
        assert_near(
            times.iter().filter(|&&t| t > time).count() as f64 / 20_000.0,
            expected,
            0.012,
        );
    }
    let [visit, a, b] = [1, 2, 3].map(|place| column(&scratch, "new/long.csv", place));
    assert_eq!(
        visit.len(),
        times
            .iter()
            .map(|time| 1 + time.min(2.0) as usize)
            .sum::<usize>()
    );
    assert!(a.iter().zip(&b).all(|(a, b)| (a - b).abs() < 1e-6));
    assert_near(
        visit
            .iter()
            .zip(&a)
            .map(|(time, a)| (a - 5.0 - time).powi(2))
            .sum::<f64>()
            / a.len() as f64,
        1.0,
        0.04,
    );
}

#[test]
fn the_example_ranks_the_true_marker_first_and_repeats() {
    let scratch = Scratch::with("simulation");
    let draw = |seed: &[&str]| {
        (
            scratch
                .call(&[&["simulate", "trial.toml", "--out", "data"], seed].concat())
                .ok(),
            scratch.read("data/long.csv"),
        )
            .1
    };
    let (other, first) = (draw(&["--seed", "2"]), draw(&[]));
    assert!(first == draw(&[]) && first != other);
    let results = scratch.results(
        &scratch
            .read("job.toml")
            .replace("null_replicates = 199\nbootstrap = 200", ""),
    );
    assert_eq!(ranked_names(&results), ["y0", "y1", "y2", "y3"]);
}

#[test]
fn an_impossible_trial_is_refused() {
    let scratch = Scratch::with("simulation");
    let spec = scratch.read("trial.toml");
    let cases = [
        ("[-0.04, 0.06]]", "[-0.04, 0.001]]", "positive semidefinite"),
        ("[0.26, 1.17]", "0.26", "a beta for each element"),
        (
            "bernoulli = 0.49",
            "bernoulli = 49",
            "\"therapy\" needs exactly one of",
        ),
        (
            "therapy = -0.36",
            "therapi = -0.36",
            "Did you mean therapy?",
        ),
        ("shares = \"y0\"", "shares = 'y9'", "not an earlier marker"),
        ("subjects = 400", "subjects = 4000000000", "limit"),
        (
            "mean = 50\n\n[survival]",
            "[survival]\ntrend = -5",
            "never censored",
        ),
        ("name = \"y3\"", "name = 'time'", "two columns"),
    ];
    for (from, to, part) in cases {
        simulate(&scratch, &spec.replace(from, to)).says(2, &["trial.toml", part]);
    }
}

/// SPM1's link does not see the marker's covariates, so with a constant trajectory and no random
/// effect the hazard is exp(−1 + 0.5·1) in both groups.
#[test]
fn a_constant_trajectory_keeps_the_covariates_out_of_the_link() {
    let scratch = Scratch::pbc();
    for coefficients in ["x = 2", ""] {
        let spec = format!(
            "subjects = 4000\ncovariate = [{{name = 'x', bernoulli = 0.5}}]\nvisits.times = [0]\ncensoring.end = 1\nsurvival.log_lambda = -1\n\
             [[marker]]\nname = 'y'\ntheta = [1]\ncoefficients = {{{coefficients}}}\nsigma = 1\nomega = [[0]]\nlink = 'SPM1'\nbeta = 0.5"
        );
        simulate(&scratch, &spec).ok();
        let events = mean(column(&scratch, "new/surv.csv", 2));
        assert_near(events, 1.0 - f64::exp(-f64::exp(-0.5)), 0.025);
    }
}
