//! Whether any fit ends below a model that it contains: `cargo bench --bench maxima`. It exits 1 if
//! one does.

#[path = "common/mod.rs"]
mod common;
#[path = "../tests/sweep/mod.rs"]
mod sweep;

use common::{finish, jointfit, results, run, write};
use rayon::prelude::*;
use serde_json::Value;
use std::process::ExitCode;

const TRIALS: usize = 525;

fn trial(seed: usize) -> Value {
    let scratch = tempfile::tempdir().expect("there is a scratch folder");
    let folder = scratch.path();
    write(
        folder,
        "trial.toml",
        &format!("seed = {seed}\n{}", sweep::trial(seed)),
    );
    write(
        folder,
        "job.toml",
        &format!("seed = {seed}\n{}", sweep::job(seed)),
    );
    finish(&mut jointfit(
        folder,
        &["simulate", "trial.toml", "--out", "."],
    ));
    finish(&mut run(folder, "job", 1));
    results(folder, "job")
}

fn main() -> ExitCode {
    let trials: Vec<Value> = (0..TRIALS).into_par_iter().map(trial).collect();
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
    ExitCode::from(u8::from(!holds))
}
