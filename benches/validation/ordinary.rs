//! Whether a trap stops a trial that has none.

use crate::common::{jointfit, simulated_job, write};
use crate::simulate;
use rand::prelude::*;
use rayon::prelude::*;
use std::path::Path;
use std::process::Stdio;

const TRIALS: usize = 500;

const VISITS: [&str; 7] = [
    "times = [0, 0.5, 1, 1.5, 2, 3, 4, 5]",
    "times = [0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3]\njitter = 0.08",
    "times = [0, 0.1, 0.2, 0.3, 0.4]",
    "times = [0, 1]",
    "times = [0, 0.5, 1, 2, 4]\nafter_event = 'keep'",
    "rate = 2",
    "count = [1, 6]",
];
const CENSORING: [&str; 4] = [
    "uniform = [3, 6]",
    "end = 3",
    "mean = 8\nend = 6",
    "uniform = [0.5, 8]",
];

/// How a laboratory or a questionnaire records a normal value, with the response that is then fitted.
type Recording = (fn(f64) -> f64, &'static str);
const RECORDINGS: [Recording; 6] = [
    (|y| y, "y"),
    (|y| (10.0 * y).round() / 10.0, "y"),
    (|y| (60.0 + 8.0 * y).round(), "y"),
    (|y| (50.0 + 20.0 * y).round().clamp(0.0, 100.0), "y"),
    (|y| (30.0 * (0.5 * y).exp()).ceil(), "log(y)"),
    (|y| (3.0 + y).round().clamp(0.0, 10.0), "y"),
];

fn specification(random: &mut impl Rng) -> String {
    let subjects = [40, 80, 150, 400, 1200][random.random_range(0..5)];
    let visits = VISITS[random.random_range(0..VISITS.len())];
    let censoring = CENSORING[random.random_range(0..CENSORING.len())];
    let [log_lambda, beta, sigma] =
        [-3.0..-0.5, -0.8..0.8, 0.2..1.0].map(|range| random.random_range::<f64, _>(range));
    format!(
        "subjects = {subjects}\n\
         covariate = [{{name = 'arm', levels = {{A = 1, B = 1}}}}, {{name = 'z', normal = [0, 1]}}]\n\
         [visits]\n{visits}\n[censoring]\n{censoring}\n\
         [survival]\nlog_lambda = {log_lambda}\ncoefficients = {{'arm[B]' = -0.4, z = 0.4}}\n\
         [[marker]]\nname = 'y'\ntheta = [0, 0.2]\nsigma = {sigma}\nomega = [[1, 0], [0, 0.05]]\n\
         link = 'SPM1'\nbeta = {beta}\n"
    )
}

/// The marker is the third column.
fn record(folder: &Path, recorded: fn(f64) -> f64) {
    let table = std::fs::read_to_string(folder.join("long.csv")).expect("the trial is there");
    let rewrite = |line: &str| {
        let mut cells = Vec::from_iter(line.split(',').map(String::from));
        if let Ok(value) = cells[2].parse() {
            cells[2] = recorded(value).to_string();
        }
        cells.join(",") + "\n"
    };
    write(
        folder,
        "long.csv",
        &String::from_iter(table.lines().map(rewrite)),
    );
}

/// The error, if the trial is refused.
fn refusal(seed: usize) -> Option<String> {
    let scratch = tempfile::tempdir().expect("there is a scratch folder");
    let (folder, random) = (
        scratch.path(),
        &mut rand_chacha::ChaCha8Rng::seed_from_u64(seed as u64),
    );
    simulate(folder, &specification(random), seed, ".");
    let (recorded, response) = RECORDINGS[seed % RECORDINGS.len()];
    record(folder, recorded);
    let grid = "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 2\n[treatment]\narm = 'arm'";
    let job = simulated_job("arm + z", grid)
        .replace("response = 'y'", &format!("response = '{response}'"));
    write(folder, "job.toml", &job);
    let mut check = jointfit(folder, &["check", "job.toml"]);
    let ended = check
        .stderr(Stdio::piped())
        .output()
        .expect("the program starts");
    (ended.status.code() == Some(2))
        .then(|| format!("Trial {seed}: {}", String::from_utf8_lossy(&ended.stderr)))
}

pub fn refusals() -> bool {
    let refusals: Vec<String> = (1..=TRIALS).into_par_iter().filter_map(refusal).collect();
    println!(
        "\n{} of {TRIALS} ordinary trials are refused.\n{}",
        refusals.len(),
        refusals.concat()
    );
    refusals.is_empty()
}
