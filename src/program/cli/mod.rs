//! The command line: arguments in, messages and an exit status out.

mod arguments;
mod audit;
mod check;
mod commands;
mod console;
mod init;
mod job;
mod show;
mod signals;
mod study;
mod submit;

use clap::Parser;
use jointfit_base::error::Error;
use std::process::ExitCode;
use std::sync::Mutex;

/// Runs the `jointfit` program on this process's arguments. Call it before starting any thread.
///
/// The status is 0 if every fit converged or ended on a boundary, 1 if a fit failed, 2 if the call,
/// the job or the data is wrong, and 3 for any other failure.
pub fn main() -> ExitCode {
    let command = match arguments::Arguments::try_parse() {
        Ok(arguments) => arguments.command,
        Err(error) => return usage(&error),
    };
    signals::survive_file_limit();
    // A panic inside a file format's crate is caught and reported as a damaged file.
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    std::panic::set_hook(Box::new(|panic| {
        LAST_PANIC
            .lock()
            .iter_mut()
            .for_each(|last| **last = panic.to_string())
    }));
    let outcome = std::panic::catch_unwind(|| commands::execute(command)).unwrap_or_else(|_| {
        let cause = LAST_PANIC
            .lock()
            .map(|last| last.clone())
            .unwrap_or_default();
        Err(Error::Runtime(format!(
            "jointfit met a fault of its own ({cause}). Please report it with the job."
        )))
    });
    match outcome {
        Ok(all_fitted) => ExitCode::from(u8::from(!all_fitted)),
        Err(error) => {
            console::complain(&format!("ERROR: {error}"));
            ExitCode::from(if matches!(error, Error::Runtime(_)) {
                3
            } else {
                2
            })
        }
    }
}

fn usage(error: &clap::Error) -> ExitCode {
    if !error.use_stderr() {
        return if error.print().is_ok() {
            ExitCode::SUCCESS
        } else {
            ExitCode::from(3)
        };
    }
    let text = error.to_string();
    let lines: Vec<&str> = text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .collect();
    console::complain(&format!(
        "ERROR: {}",
        lines.join(" ").trim_start_matches("error: ")
    ));
    ExitCode::from(2)
}
