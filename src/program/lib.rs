//! Joint models of a repeated measurement and a time to event.
//!
//! A job file says what to fit, and [`run`] fits it and writes `results.json`, the CSV tables and
//! the reports. Those files are the interface for results; the manual in `docs` describes them.
//!
//! ```no_run
//! let outcome = jointfit::run("examples/pbc/job.toml", "reports/pbc")?;
//! println!("{} of {} fits failed", outcome.failed, outcome.fits);
//! # Ok::<(), jointfit::Error>(())
//! ```

mod cli;
mod examples;
mod qualification;
mod run;
mod slurm;
mod store;
mod templates;

use jointfit_analysis::job::Job;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
#[doc(hidden)]
pub use cli::main;
pub use jointfit_base::error::Error;
use std::path::Path;

/// How a run ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The fits that the job asked for, with those of its analyses and subgroups.
    pub fits: usize,
    /// Those of them that failed. `results.json` gives each one's cause.
    pub failed: usize,
    /// Warnings and notes, each starting `WARNING:` or `NOTE:`.
    pub messages: Vec<String>,
}

/// Does what `jointfit run JOB --out OUT` does, on rayon's current thread pool, and prints nothing.
/// It goes on from any finished work in `out`, and replaces the files there all at once.
///
/// # Errors
///
/// [`Error::Input`] if the job or its data is wrong, and [`Error::Runtime`] if the output cannot be
/// written or another run is using the folder. A fit that fails is not an error.
pub fn run(job: impl AsRef<Path>, out: impl AsRef<Path>) -> Result<Outcome, Error> {
    let (file, out) = (job.as_ref(), out.as_ref());
    let order = run::Order {
        job: &Job::read(file)?,
        file,
        out,
        observer: &(),
    };
    let (results, _) = run::run(
        order,
        run::Formats {
            html: true,
            rtf: true,
        },
        false,
    )?;
    let (fits, failed) = results.tally();
    Ok(Outcome {
        fits,
        failed,
        messages: results
            .all_messages()
            .iter()
            .map(ToString::to_string)
            .collect(),
    })
}
