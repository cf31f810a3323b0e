//! `run` and `submit`: a job on this machine, or on a Slurm cluster.

use super::arguments::Cut;
use super::arguments::{Run, Submit};
use super::console::{Console, complain, print, written};
use super::signals;
use crate::run::{self, Identity, Order, prepare};
use crate::slurm::{self, Queued, Step, Submission};
use crate::store::manifest::Manifest;
use crate::store::{Access, Folder, Home};
use jointfit_analysis::job::Job;
use jointfit_analysis::report::sections::brief::ranking_summary;
use jointfit_analysis::results::Results;
use jointfit_analysis::stages::analysis::has_later_work;
use jointfit_analysis::stages::freeze::freeze;
use jointfit_analysis::study::Tables;
use jointfit_base::error::Within;
use jointfit_base::error::{Error, Result};
use jointfit_base::wording::{count, file_name};
use jointfit_render::plain::plain_text;
use std::path::{Path, PathBuf};

fn folder(out: Option<&Path>, job: &Job) -> PathBuf {
    out.map_or_else(
        || Path::new("reports").join(file_name(&job.name)),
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

pub fn run(arguments: Run) -> Result<bool> {
    start_threads(arguments.threads)?;
    signals::stop_cleanly();
    let job = read(&arguments.job, &arguments.cut)?;
    let out = folder(arguments.out.as_deref(), &job);
    let order = Order {
        job: &job,
        file: &arguments.job,
        out: &out,
        observer: &Console::new(arguments.quiet),
    };
    if let Some(shard) = arguments.shard {
        let computed = count(run::run_shard(order, shard, arguments.fits_only)?, "piece");
        let next = if arguments.fits_only {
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

pub fn submit(arguments: &Submit) -> Result<bool> {
    let job = read(&arguments.job, &arguments.cut)?;
    let study = prepare(&job, Tables::default(), &Console::new(false))?.main;
    let lost = |cause: std::io::Error| {
        Error::Runtime(format!(
            "a full path cannot be found: {cause}. Give full paths."
        ))
    };
    let out = std::path::absolute(folder(arguments.out.as_deref(), &job)).map_err(lost)?;
    let logs = Home::cache_of(&out).join("slurm");
    let of = usize::from(arguments.shards);
    let submission = Submission {
        name: &file_name(&job.name),
        program: &std::env::current_exe().map_err(lost)?,
        job: &std::path::absolute(&arguments.job).map_err(lost)?,
        arguments: &job.arguments,
        out: &out,
        logs: &logs,
        formats: &arguments.formats.to_string(),
        shards: (&Identity::new(&job, &study).missing(&out, of), of),
        has_two_rounds: has_later_work(&job),
        extra: &arguments.sbatch,
        largest_index: slurm::largest_index(),
    };
    let steps = submission.steps()?;
    if arguments.dry_run {
        return print(&submission.as_shell(&steps, arguments.wait)?).map(|()| true);
    }
    drop(Home::open(&out, Access::Shared)?);
    Folder::create(&logs)?;
    let finished = || Manifest::read(&out).ok().map(|manifest| manifest.finished);
    let before = finished();
    print(&format!(
        "{} of {} to run. Logs: {}\n",
        submission.shards.0.len(),
        count(of, "shard"),
        logs.display()
    ))?;
    let Some(Queued { id, status, .. }) = send(&steps, arguments.wait)?
        .pop()
        .filter(|_| arguments.wait)
    else {
        return Ok(true);
    };
    let log = std::fs::read(logs.join(format!("merge-{id}.log"))).unwrap_or_default();
    for line in String::from_utf8_lossy(&log)
        .lines()
        .filter(|line| !line.starts_with("NOTE: "))
    {
        if line.starts_with("WARNING: ") || line.starts_with("ERROR: ") {
            complain(line)
        } else {
            print(&format!("{line}\n"))?
        }
    }
    // sbatch gives 0 for a job that was cancelled in the queue, and 1 for one that was running.
    match status {
        Some(status @ (0 | 1)) if finished() != before => Ok(status == 0),
        _ => Err(Error::Runtime(format!(
            "the merge, Slurm job {id}, wrote no results. See the logs in {}, and submit again to \
             run only what is left.",
            logs.display()
        ))),
    }
}

/// Returns each step's job.
fn send(steps: &[Step], waits: bool) -> Result<Vec<Queued>> {
    let mut jobs: Vec<Queued> = Vec::new();
    for step in steps {
        let earlier = steps
            .iter()
            .zip(&jobs)
            .filter(|(other, _)| other.round + 1 == step.round);
        let after = Vec::from_iter(earlier.map(|(_, job)| job.id.as_str()));
        let cluster = jobs.first().and_then(|first| first.cluster.as_deref());
        let job = step
            .submit(&after, cluster, waits && jobs.len() + 1 == steps.len())
            .map_err(|error| {
                if jobs.is_empty() {
                    return error;
                }
                let mut words =
                    Vec::from_iter(cluster.map(|cluster| format!("--clusters={cluster}")));
                words.extend(jobs.iter().map(|job| job.id.clone()));
                Error::Runtime(format!(
                    "{error} To stop what is already queued: scancel {}",
                    words.join(" ")
                ))
            })?;
        let place = job
            .cluster
            .as_ref()
            .map_or(String::new(), |cluster| format!(" on cluster {cluster}"));
        print(&format!("Slurm job {}{place}: {}\n", job.id, step.title))?;
        jobs.push(job);
    }
    Ok(jobs)
}
