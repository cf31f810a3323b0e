//! `run`: a job on this machine.

use super::arguments::{Cut, Run};
use super::console::{Console, print, written};
use super::signals;
use crate::run::{self, Order};
use jointfit_analysis::job::Job;
use jointfit_analysis::report::sections::brief::ranking_summary;
use jointfit_analysis::results::Results;
use jointfit_analysis::stages::freeze::freeze;
use jointfit_base::error::Within;
use jointfit_base::error::{Error, Result};
use jointfit_base::wording::{count, file_name};
use jointfit_render::plain::plain_text;
use std::path::{Path, PathBuf};

pub fn folder(out: Option<&Path>, name: &str) -> PathBuf {
    out.map_or_else(
        || Path::new("reports").join(file_name(name)),
        Path::to_owned,
    )
}

/// With what the command line changes in it.
pub fn read(path: &Path, cut: &Cut) -> Result<Job> {
    let mut job = Job::read(path)?;
    if let Some(cutoff) = &cut.cutoff {
        job.cut_at(cutoff)?;
    }
    if let Some(earlier) = &cut.freeze {
        let frozen = Results::read(earlier).and_then(|results| freeze(&mut job, &results));
        frozen.within(format!("--freeze {}", earlier.display()))?;
        let full = std::path::absolute(earlier).unwrap_or_else(|_| earlier.clone());
        job.arguments.push(format!("--freeze={}", full.display()));
    }
    Ok(job)
}

pub fn start_threads(threads: Option<u16>) -> Result<()> {
    if let Some(threads) = threads {
        // SAFETY: the program has started no thread yet. polars sizes its own pool by this alone.
        #[allow(unsafe_code)]
        unsafe {
            std::env::set_var("POLARS_MAX_THREADS", threads.to_string());
        }
    }
    // The main thread works too, which saves starting one.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0).into())
        .use_current_thread();
    pool.build_global().map_err(|cause| {
        Error::Runtime(format!(
            "the threads cannot be started: {cause}. Ask for fewer."
        ))
    })
}

pub fn run(
    Run {
        job: file,
        running: arguments,
        fits_only,
        cut,
    }: Run,
) -> Result<bool> {
    start_threads(arguments.threads)?;
    signals::stop_cleanly();
    let job = read(&file, &cut)?;
    let out = folder(arguments.out.as_deref(), &job.name);
    let order = Order {
        job: &job,
        file: &file,
        out: &out,
        observer: &Console::new(arguments.quiet),
    };
    if let Some(shard) = arguments.shard {
        let computed = count(run::run_shard(order, shard, fits_only)?, "piece");
        let next = if fits_only {
            "has done its fits"
        } else {
            "is finished"
        };
        if !arguments.quiet {
            print(&format!(
                "Shard {shard} {next}: {computed} of work computed.\n"
            ))?;
        }
        return Ok(true);
    }
    let (results, mut paths) = run::run(order, arguments.formats, arguments.merge)?;
    let (fits, failed) = results.tally();
    if !arguments.quiet {
        paths.push(out.join("results.json"));
        let summary = plain_text(&ranking_summary(&results)?);
        let fits = count(fits, "fit");
        print(&format!(
            "{summary}\n{fits}, {failed} failed. {}",
            written(&paths)
        ))?;
    }
    // The process is about to end, and freeing a large job's results takes time.
    std::mem::forget(results);
    Ok(failed == 0)
}
