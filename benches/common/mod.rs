//! Drives the built program, as a user would.

use serde_json::Value;
use std::path::Path;
use std::process::{Command, Stdio};

pub fn jointfit(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_jointfit"));
    command
        .current_dir(folder)
        .args(arguments)
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    command
}

/// Whether the command line names this part, or no part.
pub fn is_wanted(part: &str) -> bool {
    let named = Vec::from_iter(
        std::env::args()
            .skip(1)
            .filter(|word| !word.starts_with('-')),
    );
    named.is_empty() || named.iter().any(|name| name == part)
}

/// Runs `<job>.toml` without reports, into the folder `<job>`, which it first removes with its cache.
pub fn run(folder: &Path, job: &str, threads: usize) -> Command {
    if folder.join(job).exists() {
        std::fs::remove_dir_all(folder.join(job)).expect("the scratch folder is writable");
    }
    resume(folder, job, threads)
}

pub fn resume(folder: &Path, job: &str, threads: usize) -> Command {
    jointfit(
        folder,
        &[
            "run",
            &format!("{job}.toml"),
            "--out",
            job,
            "--formats",
            "none",
            "--quiet",
            "--threads",
            &threads.to_string(),
        ],
    )
}

/// A failed fit is recorded in the results, and is no reason to stop.
pub fn finish(command: &mut Command) {
    let status = command.status().expect("the program starts");
    assert!(
        matches!(status.code(), Some(0 | 1)),
        "{command:?} ended with {status}"
    );
}

pub fn write(folder: &Path, name: &str, text: &str) {
    std::fs::write(folder.join(name), text).expect("the scratch folder is writable");
}

pub fn results(folder: &Path, job: &str) -> Value {
    serde_json::from_slice(
        &std::fs::read(folder.join(job).join("results.json")).expect("the run wrote results"),
    )
    .expect("results are JSON")
}

/// A job on `long.csv` and `surv.csv` as `simulate` writes them, for the marker y.
pub fn simulated_job(covariates: &str, rest: &str) -> String {
    format!(
        "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\ncovariates = '{covariates}'\n\
         [[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\ncovariates = '{covariates}'\n{rest}\n"
    )
}
