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
