//! The four simulations of Tables 1 and 2 in Barrett et al. (2015), beside the paper's figures.

use crate::{mean, trial};
use rayon::prelude::*;
use serde_json::Value;
use statrs::distribution::{ContinuousCDF, Normal};

const TRIALS: usize = 500;

/// A parameter's key, its true value, and the paper's mean, standard deviation and coverage.
type Row = (&'static str, f64, [f64; 3]);

#[rustfmt::skip]
const STUDIES: [(&str, &[Row]); 4] = [
    ("SGP I", &[
        ("longitudinal.Intercept", 90.0, [89.947, 2.556, 0.959]), ("longitudinal.time", -1.7, [-1.700, 0.272, 0.941]),
        ("longitudinal.age", -1.7, [-1.696, 0.115, 0.957]), ("longitudinal.male", 2.0, [1.943, 1.343, 0.943]),
        ("Intercept", 2.0, [1.998, 0.210, 0.949]), ("survival.time", 0.01, [0.009, 0.031, 0.952]),
        ("survival.age", 0.01, [0.011, 0.009, 0.949]), ("survival.male", 0.1, [0.098, 0.099, 0.957]),
        ("process", 0.05, [0.050, 0.003, 0.961]), ("sigma", 7.0, [7.005, 0.104, 0.959]),
        ("process_sd", 25.0, [24.985, 0.450, 0.959]), ("process_rho", 0.7, [0.699, 0.015, 0.947]),
    ]),
    ("SGP II", &[
        ("longitudinal.Intercept", 90.0, [90.005, 0.127, 0.944]), ("longitudinal.time", -1.7, [-1.700, 0.016, 0.944]),
        ("longitudinal.age", -1.7, [-1.700, 0.006, 0.942]), ("longitudinal.male", 2.0, [2.001, 0.061, 0.948]),
        ("Intercept", 2.0, [2.013, 0.214, 0.942]), ("survival.time", 0.01, [0.009, 0.036, 0.948]),
        ("survival.age", 0.01, [0.010, 0.009, 0.946]), ("survival.male", 0.1, [0.097, 0.105, 0.952]),
        ("process", 0.05, [0.049, 0.072, 0.966]), ("sigma", 1.0, [1.000, 0.014, 0.944]),
        ("process_sd", 1.0, [0.999, 0.025, 0.948]), ("process_rho", 0.7, [0.700, 0.025, 0.946]),
    ]),
    ("IS I", &[
        ("longitudinal.Intercept", 90.0, [89.842, 2.781, 0.940]), ("longitudinal.time", -1.7, [-1.701, 0.109, 0.950]),
        ("longitudinal.age", -1.7, [-1.693, 0.125, 0.956]), ("longitudinal.male", 2.0, [2.056, 1.357, 0.952]),
        ("Intercept", 2.0, [2.051, 0.226, 0.946]), ("survival.time", 0.01, [0.009, 0.037, 0.956]),
        ("survival.age", 0.01, [0.010, 0.010, 0.932]), ("survival.male", 0.1, [0.112, 0.100, 0.966]),
        ("effect_0", 0.01, [0.011, 0.005, 0.970]), ("effect_1", 0.1, [0.112, 0.106, 0.970]),
        ("sigma", 7.0, [6.997, 0.080, 0.952]), ("σ₁", 25.0, [24.993, 0.640, 0.948]),
        ("σ₂", 2.0, [1.989, 0.112, 0.940]), ("ρ", -0.6, [-0.600, 0.038, 0.950]),
    ]),
    ("IS II", &[
        ("longitudinal.Intercept", 90.0, [89.994, 0.141, 0.950]), ("longitudinal.time", -1.7, [-1.701, 0.036, 0.952]),
        ("longitudinal.age", -1.7, [-1.700, 0.006, 0.950]), ("longitudinal.male", 2.0, [2.003, 0.071, 0.956]),
        ("Intercept", 2.0, [2.015, 0.187, 0.962]), ("survival.time", 0.01, [0.010, 0.037, 0.946]),
        ("survival.age", 0.01, [0.010, 0.009, 0.948]), ("survival.male", 0.1, [0.113, 0.107, 0.938]),
        ("effect_0", 0.01, [0.019, 0.107, 0.950]), ("effect_1", 0.1, [0.107, 0.084, 0.946]),
        ("sigma", 1.0, [1.000, 0.011, 0.972]), ("σ₁", 1.0, [0.994, 0.042, 0.980]),
        ("σ₂", 1.0, [0.999, 0.027, 0.952]), ("ρ", -0.6, [-0.599, 0.032, 0.958]),
    ]),
];

/// The simulation file and the job.
fn files(rows: &[Row]) -> (String, String) {
    let truth = String::from_iter(
        rows.iter()
            .filter(|row| row.0.is_ascii())
            .map(|(key, value, _)| format!("'{key}' = {value}\n")),
    );
    let (keys, omega) = match rows {
        [.., ("σ₁", first, _), (_, second, _), (_, rho, _)] => (
            "link = 'effects'",
            format!(
                "omega_0_0 = {}\nomega_1_0 = {}\nomega_1_1 = {}\n",
                first * first,
                rho * first * second,
                second * second
            ),
        ),
        _ => (
            "random = '0', process = 'ar1', link = 'process'",
            String::new(),
        ),
    };
    let model = format!(
        "name = 'm'\nbaseline = 'probit'\nknots = [1, 2, 3, 4, 5]\ncovariates = 'time + age + male'\nmarker = [{{name = 'y', fixed = 'time + age + male', {keys}}}]\n"
    );
    let design = "subjects = 1000\ncovariate = [{name = 'age', uniform = [15, 30]}, {name = 'male', bernoulli = 0.5}]\nvisits.count = [1, 10]";
    (
        format!("{design}\n[model]\n{model}[truth]\n{truth}{omega}"),
        crate::simulated_job("age + male", &format!("[[model]]\n{model}")),
    )
}

/// An estimate and its standard error. The paper's forms of Ω take theirs by the delta method.
fn estimate(fit: &Value, key: &str) -> [f64; 2] {
    let parameters = fit["parameters"].as_array().expect("a fit has them");
    let number = |value: &Value| value.as_f64().expect("a converged fit has it");
    let place = |key: &str| {
        let (part, term) = key.split_once('.').unwrap_or(("", key));
        let is_it = |own: &Value| {
            own["term"] == term
                && if part.is_empty() {
                    own["part"] != "longitudinal"
                } else {
                    own["part"] == part
                }
        };
        parameters
            .iter()
            .position(is_it)
            .expect("the model has this parameter")
    };
    if key.is_ascii() {
        return ["estimate", "se"].map(|name| number(&parameters[place(key)][name]));
    }
    let places = ["omega_0_0", "omega_1_0", "omega_1_1"].map(place);
    let [a, b, c] = places.map(|place| number(&parameters[place]["estimate"]));
    let rho = b / (a * c).sqrt();
    let (value, slopes) = match key {
        "σ₁" => (a.sqrt(), [0.5 / a.sqrt(), 0.0, 0.0]),
        "σ₂" => (c.sqrt(), [0.0, 0.0, 0.5 / c.sqrt()]),
        _ => (rho, [-0.5 * rho / a, rho / b, -0.5 * rho / c]),
    };
    let terms = (0..9).map(|k| {
        slopes[k / 3] * slopes[k % 3] * number(&fit["covariance"][places[k / 3]][places[k % 3]])
    });
    [value, terms.sum::<f64>().sqrt()]
}

/// Marks each figure that differs from the paper's beyond the Monte Carlo error of both, and fails if a
/// coverage is not 95%. The bounds are at the 5% level, shared among all parameters.
pub fn studies() -> bool {
    let parameters: usize = STUDIES.iter().map(|(_, rows)| rows.len()).sum();
    let z = Normal::standard().inverse_cdf(1.0 - 0.025 / parameters as f64);
    let n = TRIALS as f64;
    let (margin, mut holds) = (z * (0.05 * 0.95 / n).sqrt(), true);
    println!(
        "\nOver {parameters} parameters, Monte Carlo error allows a coverage of 95% ± {:.1}.",
        100.0 * margin
    );
    for (number, (name, rows)) in STUDIES.iter().enumerate() {
        let (spec, job) = files(rows);
        let fit = |seed: usize| {
            trial(&spec, number * TRIALS + seed, std::slice::from_ref(&job))[0]["fits"][0].take()
        };
        let fits: Vec<Value> = (1..=TRIALS)
            .into_par_iter()
            .map(fit)
            .filter(|fit| fit["status"] == "converged")
            .collect();
        let events = mean(fits.iter().filter_map(|fit| fit["events"].as_f64()));
        println!(
            "\n{name}: {} of {TRIALS} converged, with {events:.0} events on average.\n",
            fits.len()
        );
        println!(
            "| parameter | true | mean | paper | SD | paper | mean SE | coverage | paper |\n|---|---|---|---|---|---|---|---|---|"
        );
        holds &= fits.len() == TRIALS;
        for &(key, truth, [their_mean, their_sd, their_coverage]) in *rows {
            let values = Vec::from_iter(fits.iter().map(|fit| estimate(fit, key)));
            let centre = mean(values.iter().map(|own| own[0]));
            let sd =
                (mean(values.iter().map(|own| (own[0] - centre).powi(2))) * n / (n - 1.0)).sqrt();
            let coverage = mean(
                values
                    .iter()
                    .map(|own| f64::from((own[0] - truth).abs() <= 1.96 * own[1])),
            );
            // The paper rounds to three places.
            let mark = |difference: f64, error: f64| {
                if difference.abs() > z * error + 0.0005 {
                    " †"
                } else {
                    ""
                }
            };
            let spread = sd.hypot(their_sd) / n.sqrt();
            println!(
                "| {key} | {truth} | {centre:.3}{} | {their_mean:.3} | {sd:.3}{} | {their_sd:.3} | {:.3} | {coverage:.3}{} | {their_coverage:.3} |",
                mark(centre - their_mean, spread),
                mark(sd - their_sd, spread / 2_f64.sqrt()),
                mean(values.iter().map(|own| own[1])),
                mark(coverage - their_coverage, (2.0 * 0.05 * 0.95 / n).sqrt()),
            );
            holds &= (coverage - 0.95).abs() <= margin;
        }
    }
    holds
}
