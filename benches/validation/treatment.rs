//! Whether the limits of the treatment effects cover the truth, and whether the test of proportional
//! hazards holds its level.

use super::{mean, trial};
use crate::common::simulated_job;
use rayon::prelude::*;
use serde_json::Value;
use statrs::distribution::{ContinuousCDF, Normal};

const TRIALS: usize = 500;
const TIME: f64 = 4.0;
/// The marker is 0.3·t + b₀ + b₁t in the reference arm, with independent b of these standard deviations.
const SLOPE: f64 = 0.3;
const SPREAD: [f64; 2] = [1.0, 0.4];
/// The log hazard is LOG_RATE + LINK·marker + OF_Z·z, where z is standard normal.
const LOG_RATE: f64 = -2.2;
const LINK: f64 = 0.6;
const OF_Z: f64 = 0.4;

const QUANTITIES: [&str; 6] = [
    "log_hr_direct",
    "log_hr_indirect",
    "log_hr_total",
    "rmst_direct",
    "rmst_indirect",
    "rmst_difference",
];
const FITS: [(&str, &str); 2] = [("y-treatment", "piecewise"), ("cox", "Cox")];
const TERMS: [&str; 3] = ["link", "arm", "z"];

/// What the drug adds to the log hazard, and to the marker's slope.
#[derive(Clone, Copy)]
struct Drug {
    direct: f64,
    on_slope: f64,
}

const DRUGS: [(&str, Drug); 3] = [
    (
        "through the marker",
        Drug {
            direct: 0.0,
            on_slope: -0.25,
        },
    ),
    (
        "directly",
        Drug {
            direct: -0.5,
            on_slope: 0.0,
        },
    ),
    (
        "not at all",
        Drug {
            direct: 0.0,
            on_slope: 0.0,
        },
    ),
];

impl Drug {
    fn spec(self) -> String {
        let (Self { direct, on_slope }, [level, slope]) = (self, SPREAD.map(|sd| sd * sd));
        format!(
            "subjects = 300\ncovariate = [{{name = 'arm', levels = {{A = 1, B = 1}}}}, {{name = 'z', normal = [0, 1]}}]\n\
visits.times = [0, 0.5, 1, 2, 3, 4, 5]\ncensoring = {{uniform = [3, 6], end = 6}}\n\
[model]\nname = 'truth'\nbaseline = 'piecewise'\nknots = []\ncovariates = 'arm + z'\nmarker = [{{name = 'y', fixed = 'time + time:arm'}}]\n\
[truth]\n'longitudinal.Intercept' = 0\n'longitudinal.time' = {SLOPE}\n'longitudinal.time:arm[B]' = {on_slope}\n\
sigma = 0.5\nomega_0_0 = {level}\nomega_1_0 = 0\nomega_1_1 = {slope}\n\
'survival.arm[B]' = {direct}\n'survival.z' = {OF_Z}\nlog_lambda_1 = {LOG_RATE}\nvalue = {LINK}\n"
        )
    }

    /// By the midpoint rule over time and over two normal variables. Subject by subject, LINK·b₀ + OF_Z·z is one of them.
    fn restricted_mean(self) -> f64 {
        const STEPS: u32 = 120;
        let middle = |step: u32| (f64::from(step) + 0.5) / f64::from(STEPS);
        let normals = Vec::from_iter((0..STEPS).map(|step| 12.0 * middle(step) - 6.0));
        let weight =
            |x: f64| (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt() * 12.0 / f64::from(STEPS);
        let mut area = 0.0;
        for &u in &normals {
            let rate = (LOG_RATE + self.direct + (LINK * SPREAD[0]).hypot(OF_Z) * u).exp();
            for &v in &normals {
                let growth = LINK * (SLOPE + self.on_slope + SPREAD[1] * v);
                let survival = |time: f64| (-rate * (growth * time).exp_m1() / growth).exp();
                area += weight(u)
                    * weight(v)
                    * TIME
                    * mean((0..STEPS).map(|step| survival(TIME * middle(step))));
            }
        }
        area
    }

    /// In the order of `QUANTITIES`.
    fn truth(self) -> [f64; 6] {
        let indirect = LINK * self.on_slope * TIME;
        let control = Self {
            direct: 0.0,
            on_slope: 0.0,
        }
        .restricted_mean();
        let in_hazard_only = Self {
            on_slope: 0.0,
            ..self
        }
        .restricted_mean();
        let treated = self.restricted_mean();
        [
            self.direct,
            indirect,
            self.direct + indirect,
            in_hazard_only - control,
            treated - in_hazard_only,
            treated - control,
        ]
    }
}

/// For each drug, the results of its trials with one more section in the job.
fn trials(section: &str) -> Vec<Vec<Value>> {
    let rest = format!(
        "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 3\n\
[[model]]\nname = 'cox'\nbaseline = 'cox'\nmarker = [{{name = 'y', fixed = 'time + time:arm'}}]\n{section}"
    );
    let job = [simulated_job("1", &rest).replacen("covariates = '1'", "covariates = 'arm + z'", 1)];
    let mut all = Vec::new();
    for (number, (_, drug)) in DRUGS.iter().enumerate() {
        let seeds = (number * TRIALS + 1..=(number + 1) * TRIALS).into_par_iter();
        all.push(
            seeds
                .map(|seed| trial(&drug.spec(), seed, &job).remove(0))
                .collect(),
        );
    }
    all
}

/// Prints and returns what Monte Carlo error allows, at the 5% level over a table of so many columns.
fn margin(columns: usize) -> f64 {
    let figures = DRUGS.len() * FITS.len() * columns;
    let bound = Normal::standard().inverse_cdf(1.0 - 0.025 / figures as f64);
    let margin = bound * (0.05 * 0.95 / TRIALS as f64).sqrt();
    println!(
        "\nOver {figures} figures, Monte Carlo error allows ± {:.1} points.",
        100.0 * margin
    );
    margin
}

fn find<'a>(list: &'a Value, key: &str, value: &str) -> &'a Value {
    let mut items = list.as_array().expect("the run saved that list").iter();
    items
        .find(|item| item[key] == value)
        .expect("the run saved that item")
}

/// Prints one row of shares, and returns whether all are within `margin` of the nominal one.
fn row(label: String, shares: Vec<f64>, nominal: f64, margin: f64) -> bool {
    let cells = Vec::from_iter(shares.iter().map(|share| format!("{:.1}%", 100.0 * share)));
    println!("| {label} | {} |", cells.join(" | "));
    shares.iter().all(|share| (share - nominal).abs() <= margin)
}

pub fn coverage() -> bool {
    let all = trials(&format!("[treatment]\narm = 'arm'\ntimes = [{TIME}]"));
    let margin = margin(QUANTITIES.len());
    let mut holds = true;
    println!(
        "\n| the drug acts | baseline | {} |\n{}|",
        QUANTITIES.join(" | "),
        "|---".repeat(8)
    );
    for ((name, drug), trials) in DRUGS.iter().zip(&all) {
        for (fit, baseline) in FITS {
            let coverage = |(quantity, truth): (&&str, f64)| {
                mean(trials.iter().map(|results| {
                    let effects = &find(&results["treatment"]["fits"], "fit", fit)["effects"];
                    let [lower, upper] = ["lower", "upper"].map(|end| {
                        find(effects, "quantity", quantity)[end]
                            .as_f64()
                            .unwrap_or(f64::NAN)
                    });
                    f64::from((lower..=upper).contains(&truth))
                }))
            };
            let shares = QUANTITIES.iter().zip(drug.truth()).map(coverage).collect();
            holds &= row(format!("{name} | {baseline}"), shares, 0.95, margin);
        }
    }
    let warned = |results: &&Value| results["messages"].to_string().contains("The arms differ");
    println!(
        "\n{} trials were warned that the arms differ beyond the model.",
        all.iter().flatten().filter(warned).count()
    );
    holds
}

pub fn proportional_hazards() -> bool {
    let all = trials("[diagnostics]");
    let margin = margin(TERMS.len());
    let mut holds = true;
    println!(
        "\n| the drug acts | baseline | {} |\n{}|",
        TERMS.join(" | "),
        "|---".repeat(5)
    );
    for ((name, _), trials) in DRUGS.iter().zip(&all) {
        for (place, (_, baseline)) in FITS.iter().enumerate() {
            let rejected = |term: usize| {
                let is_rejected = |results: &Value| {
                    let tests = results["diagnostics"][place]["proportional_hazards"].as_array();
                    // A trial that lacks a test makes the figure NaN, which is outside any bound.
                    let tests = tests.filter(|tests| tests.len() == TERMS.len());
                    let p = tests.and_then(|tests| tests[term]["p"].as_f64());
                    p.map_or(f64::NAN, |p| f64::from(p <= 0.05))
                };
                mean(trials.iter().map(is_rejected))
            };
            holds &= row(
                format!("{name} | {baseline}"),
                (0..TERMS.len()).map(rejected).collect(),
                0.05,
                margin,
            );
        }
    }
    holds
}
