//! The simulation studies on the validation page: `cargo bench --bench validation [STUDY...]`.
//!
//! Every trial has its own fixed seed, so the figures repeat. Exits 1 if a study misses its bound.

#[path = "../common/mod.rs"]
mod common;
mod cross_validation;
mod draws;
mod estimands;
mod fairness;
mod families;
mod forecasts;
mod ordinary;
mod outcomes;
mod panels;
mod probit;
mod recovery;
#[path = "../../tests/sweep/mod.rs"]
mod sweep;
mod treatment;

use common::{finish, jointfit, results, run, simulated_job, write};
use rayon::prelude::*;
use recovery::{Bounds, Recovery};
use serde_json::Value;
use std::path::Path;
use std::process::ExitCode;

fn simulate(folder: &Path, spec: &str, seed: usize, out: &str) {
    write(folder, "trial.toml", spec);
    let seed = seed.to_string();
    finish(&mut jointfit(
        folder,
        &["simulate", "trial.toml", "--out", out, "--seed", &seed],
    ));
}

/// Simulates a trial and runs each job on it.
fn trial(spec: &str, seed: usize, jobs: &[String]) -> Vec<Value> {
    let scratch = tempfile::tempdir().expect("there is a scratch folder");
    trial_in(scratch.path(), spec, seed, jobs)
}

/// Likewise in a folder, where the last job's output stays in `job`.
fn trial_in(folder: &Path, spec: &str, seed: usize, jobs: &[String]) -> Vec<Value> {
    simulate(folder, spec, seed, ".");
    let analyse = |job: &String| {
        write(folder, "job.toml", &format!("seed = {seed}\n{job}"));
        finish(&mut run(folder, "job", 1));
        results(folder, "job")
    };
    jobs.iter().map(analyse).collect()
}

/// Runs a job on the texts of `surv.csv` and `long.csv`, for a trial that a study draws itself.
fn analyse_tables((surv, long): (String, String), job: &str) -> Value {
    let scratch = tempfile::tempdir().expect("there is a scratch folder");
    let folder = scratch.path();
    for (name, text) in [("surv.csv", &*surv), ("long.csv", &long), ("job.toml", job)] {
        write(folder, name, text);
    }
    finish(&mut run(folder, "job", 1));
    results(folder, "job")
}

fn mean(values: impl Iterator<Item = f64> + Clone) -> f64 {
    values.clone().sum::<f64>() / values.count() as f64
}

/// How often the calibration calls an unrelated marker real.
fn level_of_the_calibration() -> bool {
    const TRIALS: usize = 400;
    // Shaped like the JMFit paper's trial: visits for 18 months, and deaths over ten years.
    let spec = "subjects = 400\ncovariate = [{name = 'x', bernoulli = 0.5}]\nvisits.times = [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5]\ncensoring.uniform = [8, 12]\n\
        [survival]\ncuts = [1.5]\nlog_lambda = [-4.5, -3.2]\ncoefficients = {x = 0.5}\n\
        [[marker]]\nname = 'y'\ntheta = [0.1, -0.4]\ncoefficients = {x = 0.1}\nsigma = 0.6\nomega = [[0.53, -0.06], [-0.06, 0.17]]\n";
    let settings = [
        ("SPM1L, no adjustment", ""),
        ("SPM1L, TMAXI = 2, WEIGHT = 0.5", "tmaxi = 2\nweight = 0.5"),
    ];
    let job = |(_, adjustment): (&str, &str)| {
        simulated_job(
            "x",
            &format!(
                "[grid]\nmodel = 'SPM1L'\npartition = 'LBSQP'\nnpieces = 5\n{adjustment}\n[ranking]\nnull_replicates = 39"
            ),
        )
    };
    let trials: Vec<Vec<Value>> = (1..=TRIALS)
        .into_par_iter()
        .map(|seed| trial(spec, seed, &settings.map(job)))
        .collect();
    let margin = 1.96 * (0.05 * 0.95 / TRIALS as f64).sqrt();
    println!(
        "{TRIALS} unrelated trials; 5% ± {:.1} is within Monte Carlo error.\n",
        100.0 * margin
    );
    println!(
        "| fit | mean ΔAIC | rejected by χ², uncalibrated | rejected after calibration | mean p | failed replicates |\n|---|---|---|---|---|---|"
    );
    let mut holds = true;
    for (index, (name, _)) in settings.iter().enumerate() {
        let read = |key: &'static str| {
            trials.iter().map(move |runs| {
                runs[index]["ranking"]["markers"][0][key]
                    .as_f64()
                    .expect("the marker was calibrated")
            })
        };
        let naive = mean(read("delta_aic").map(|delta| f64::from(delta + 2.0 > 3.841)));
        let rejected = mean(read("null_p").map(|p| f64::from(p <= 0.05)));
        let delta_aic = mean(read("delta_aic"));
        let p = mean(read("null_p"));
        let failed = read("null_failed").sum::<f64>();
        println!(
            "| {name} | {delta_aic:.1} | {:.1}% | {:.1}% | {p:.3} | {failed} |",
            100.0 * naive,
            100.0 * rejected
        );
        holds &= (rejected - 0.05).abs() <= margin;
    }
    holds
}

/// The simulation file of a joint model, and the true value of each parameter in the order of the results.
fn joint_model(model: &str, subjects: usize) -> (String, Vec<f64>) {
    let size = if model.ends_with('Q') { 3 } else { 2 };
    let theta = &[1.0, 0.3, -0.04][..size];
    let omega: Vec<Vec<f64>> = [[1.0, 0.05, 0.0], [0.05, 0.25, -0.02], [0.0, -0.02, 0.02]][..size]
        .iter()
        .map(|row| row[..size].to_vec())
        .collect();
    let beta = if model.starts_with("SPM1") {
        &[0.5][..]
    } else {
        &[0.5, 0.8, 2.0][..size]
    };
    let spec = format!(
        "subjects = {subjects}\ncovariate = [{{name = 'x', bernoulli = 0.5}}]\ncensoring.uniform = [3, 6]\n[visits]\ntimes = [0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5]\njitter = 0.1\n\
         [survival]\nlog_lambda = -2.5\ncoefficients = {{x = -0.5}}\n\
         [[marker]]\nname = 'y'\ntheta = {theta:?}\ncoefficients = {{x = 0.3}}\nsigma = 0.4\nomega = {omega:?}\nlink = '{}'\nbeta = {beta:?}\n",
        &model[..4]
    );
    let triangle: Vec<f64> = omega
        .iter()
        .enumerate()
        .flat_map(|(i, row)| row[..=i].to_vec())
        .collect();
    (
        spec,
        [
            theta,
            &[0.3, 0.4],
            &triangle,
            &[-0.5, -2.5, -2.5, -2.5],
            beta,
        ]
        .concat(),
    )
}

const FITS: usize = 500;
const SUBJECTS: usize = 600;

/// Prints one model's table, and returns its largest |bias| / SD and its largest error in coverage.
fn estimates(model: &str, subjects: usize, first_seed: usize) -> (f64, f64) {
    let (spec, truth) = joint_model(model, subjects);
    let job = [simulated_job(
        "x",
        &format!("[grid]\nmodel = '{model}'\npartition = 'ESQP'\nnpieces = 3"),
    )];
    let mut fits: Vec<Value> = (1..=FITS)
        .into_par_iter()
        .map(|seed| trial(&spec, first_seed + seed, &job)[0]["fits"][0].take())
        .collect();
    fits.retain(|fit| fit["status"] == "converged");
    println!(
        "\n{model}, {subjects} subjects: {} of {FITS} converged.\n",
        fits.len()
    );
    println!(
        "| parameter | true | mean | SD | mean SE | bias / SD | coverage |\n|---|---|---|---|---|---|---|"
    );
    let mut worst = (0.0_f64, if fits.len() == FITS { 0.0 } else { 1.0_f64 });
    for (place, &truth) in truth.iter().enumerate() {
        let estimates = Vec::from_iter(fits.iter().map(|fit| &fit["parameters"][place]));
        let Recovery {
            mean,
            sd,
            mean_se,
            bias,
            coverage,
        } = Recovery::of(&estimates, truth);
        let name = ["part", "term"]
            .map(|key| {
                fits[0]["parameters"][place][key]
                    .as_str()
                    .unwrap_or_default()
            })
            .join(" ");
        println!(
            "| {name} | {truth} | {mean:.4} | {sd:.4} | {mean_se:.4} | {bias:.2} | {:.1}% |",
            100.0 * coverage
        );
        worst = (
            worst.0.max(bias.abs()),
            worst.1.max((coverage - 0.95).abs()),
        );
    }
    worst
}

/// Bias and coverage. The bounds are at the 5% level, shared among all parameters of the four models.
fn estimates_of_the_joint_models() -> bool {
    let models = ["SPM1L", "SPM1Q", "SPM2L", "SPM2Q"];
    let parameters: usize = models
        .iter()
        .map(|model| joint_model(model, SUBJECTS).1.len())
        .sum();
    let Bounds {
        bias: bound,
        coverage: margin,
    } = Bounds::announce(parameters, FITS);
    let holds = |(number, model): (usize, &&str)| {
        let (bias, coverage) = estimates(model, SUBJECTS, number * FITS);
        // Against the SD, a bias of order 1/n falls to a third in a trial nine times as large. A fault's would triple.
        let is_small_sample = || matches!(estimates(model, 9 * SUBJECTS, (4 + number) * FITS), (bias, coverage) if bias <= bound && coverage <= margin);
        coverage <= margin && (bias <= bound || is_small_sample())
    };
    models
        .iter()
        .enumerate()
        .map(holds)
        .filter(|holds| !holds)
        .count()
        == 0
}

/// Whether any fit ends below a model that it contains.
fn nested_models() -> bool {
    const TRIALS: usize = 525;
    let trials: Vec<Value> = (0..TRIALS)
        .into_par_iter()
        .map(|seed| trial(&sweep::trial(seed), seed, &[sweep::job(seed)]).remove(0))
        .collect();
    println!(
        "\n| visits | trials | fits | failed | flagged for quadrature | nested pairs | larger below smaller |\n|---|---|---|---|---|---|---|"
    );
    let mut holds = true;
    for (design, (name, _)) in sweep::DESIGNS.iter().enumerate() {
        let own = || trials.iter().skip(design).step_by(sweep::DESIGNS.len());
        let fits = || own().flat_map(|results| results["fits"].as_array().expect("a run has fits"));
        let failed = fits().filter(|fit| fit["status"] == "failed").count();
        let flagged = fits()
            .filter(|fit| fit["warnings"].to_string().contains("quadrature"))
            .count();
        let pairs = Vec::from_iter(own().flat_map(sweep::pairs));
        let below = pairs.iter().filter(|(.., is_below)| *is_below).count();
        println!(
            "| {name} | {} | {} | {failed} | {flagged} | {} | {below} |",
            own().count(),
            fits().count(),
            pairs.len()
        );
        holds &= below == 0;
    }
    for (seed, results) in trials.iter().enumerate() {
        for (larger, smaller, _) in sweep::pairs(results)
            .into_iter()
            .filter(|(.., is_below)| *is_below)
        {
            println!("Trial {seed}: {larger} is below {smaller}.");
        }
    }
    holds
}

fn main() -> ExitCode {
    let studies = [
        ("calibration", level_of_the_calibration as fn() -> bool),
        ("prospective", fairness::level),
        ("order", fairness::order),
        ("joint", estimates_of_the_joint_models),
        ("probit", probit::studies),
        ("outcomes", outcomes::studies),
        ("families", families::studies),
        ("signs", families::binary_calibration),
        ("folds", cross_validation::study),
        ("panels", panels::search),
        ("screened", panels::screened),
        ("first-values", panels::first_values),
        ("forecasts", forecasts::study),
        ("nested", nested_models),
        ("ordinary", ordinary::refusals),
        ("treatment", treatment::coverage),
        ("primary", estimands::study),
        ("proportional", treatment::proportional_hazards),
    ];
    let holds = studies
        .iter()
        .filter(|(name, study)| common::is_wanted(name) && !study())
        .count()
        == 0;
    println!(
        "\n{}",
        if holds {
            "Every figure is within its bound."
        } else {
            "A figure is outside its bound."
        }
    );
    ExitCode::from(u8::from(!holds))
}
