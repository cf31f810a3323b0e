//! Runs a job through the library: `cargo run --release --example library -- JOB OUT`.

use std::process::ExitCode;

fn main() -> Result<ExitCode, jointfit::Error> {
    let [_, job, out] = &Vec::from_iter(std::env::args_os())[..] else {
        eprintln!("Give a job file and an output folder.");
        return Ok(ExitCode::from(2));
    };
    let outcome = jointfit::run(job, out)?;
    outcome
        .messages
        .iter()
        .for_each(|message| eprintln!("{message}"));
    println!("{} of {} fits failed", outcome.failed, outcome.fits);
    Ok(ExitCode::from(u8::from(outcome.failed > 0)))
}
