//! `submit`: a run or a study on a Slurm cluster.

use super::arguments::Submit;
use super::console::{Console, complain, print};
use super::job::{folder, read};
use super::study;
use crate::run::{self, Identity, Order, prepare};
use crate::slurm::{self, Queued, Step, Submission};
use crate::store::manifest::Manifest;
use crate::store::{Access, Folder, Home};
use jointfit_analysis::job::Job;
use jointfit_analysis::stages::analysis::has_later_work;
use jointfit_analysis::study::Tables;
use jointfit_base::error::{Error, Result};
use jointfit_base::wording::{count, file_name};
use std::path::{Path, PathBuf};

/// The job, the output folder, and what its shards have in common, once all has been checked.
type Checked = (Job, PathBuf, Identity);

fn of_run(arguments: &Submit) -> Result<Checked> {
    let job = read(&arguments.job, &arguments.cut)?;
    let study = prepare(&job, Tables::default(), &Console::new(false))?.main;
    let out = folder(arguments.out.as_deref(), &job.name);
    let identity = Identity::new(&job, &study.inputs);
    Ok((job, out, identity))
}

fn of_study(arguments: &Submit, trial: &Path) -> Result<Checked> {
    let (design, observer) = (&arguments.design, &Console::new(false));
    let job = design.read_job(&arguments.job)?;
    let out = study::folder(arguments.out.as_deref(), &job);
    let order = Order {
        job: &job,
        file: &arguments.job,
        out: &out,
        observer,
    };
    let identity = run::experiment::identity(order, &design.experiment(&job, trial, observer)?)?;
    Ok((job, out, identity))
}

pub fn submit(arguments: &Submit) -> Result<bool> {
    let (job, out, identity) = match &arguments.study {
        Some(trial) => of_study(arguments, trial)?,
        None => of_run(arguments)?,
    };
    let lost = |cause: std::io::Error| {
        Error::Runtime(format!(
            "a full path cannot be found: {cause}. Give full paths."
        ))
    };
    let out = std::path::absolute(out).map_err(lost)?;
    let files = arguments
        .study
        .iter()
        .chain([&arguments.job])
        .map(std::path::absolute);
    let files = files.collect::<Result<Vec<_>, _>>().map_err(lost)?;
    let is_study = arguments.study.is_some();
    let logs = Home::cache_of(&out).join("slurm");
    let of = usize::from(arguments.shards);
    let submission = Submission {
        name: &file_name(&job.name),
        program: &std::env::current_exe().map_err(lost)?,
        command: (if is_study { "study" } else { "run" }, &files),
        arguments: &job.arguments,
        out: &out,
        logs: &logs,
        formats: &arguments.formats.to_string(),
        shards: (&identity.missing(&out, of), of),
        has_two_rounds: !is_study && has_later_work(&job),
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
