//! `study`: a job on many simulated trials.

use super::arguments::{Design, Study};
use super::console::{Console, print, written};
use super::{job, signals};
use crate::run::{Order, experiment};
use jointfit_analysis::experiment::Experiment;
use jointfit_analysis::experiment::report::Report;
use jointfit_analysis::job::Job;
use jointfit_analysis::work::Observer;
use jointfit_base::error::Result;
use jointfit_base::wording::count;
use jointfit_render::plain::plain_text;
use std::path::{Path, PathBuf};

const USUAL_TRIALS: u32 = 1_000;

impl Design {
    fn trials(&self) -> usize {
        self.trials.unwrap_or(USUAL_TRIALS) as usize
    }

    /// With these flags among its arguments, which the manifest records and every shard must share.
    pub fn read_job(&self, file: &Path) -> Result<Job> {
        let mut job = Job::read(file)?;
        job.arguments.push(format!("--trials={}", self.trials()));
        job.arguments
            .extend(self.vary.iter().map(|own| format!("--vary={}", own.text)));
        job.arguments
            .extend(self.seed.map(|seed| format!("--seed={seed}")));
        Ok(job)
    }

    pub fn experiment<'a>(
        &'a self,
        job: &'a Job,
        trial: &'a Path,
        observer: &dyn Observer,
    ) -> Result<Experiment<'a>> {
        Experiment::new(job, trial, &self.vary, (self.trials(), self.seed), observer)
    }
}

pub fn folder(out: Option<&Path>, job: &Job) -> PathBuf {
    job::folder(out, &format!("{}-study", job.name))
}

/// Returns whether every trial was analysed, and every fit made.
pub fn study(
    Study {
        trial,
        job: file,
        design,
        running,
    }: &Study,
) -> Result<bool> {
    job::start_threads(running.threads)?;
    signals::stop_cleanly();
    let (job, observer) = (design.read_job(file)?, &Console::new(running.quiet));
    let out = folder(running.out.as_deref(), &job);
    let order = Order {
        job: &job,
        file,
        out: &out,
        observer,
    };
    let planned = design.experiment(&job, trial, observer)?;
    let say = |text: String| if running.quiet { Ok(()) } else { print(&text) };
    if let Some(shard) = running.shard {
        let simulated = count(experiment::run_shard(order, &planned, shard)?, "trial");
        return say(format!(
            "Shard {shard} is finished: {simulated} simulated.\n"
        ))
        .map(|()| true);
    }
    let (summaries, paths) = experiment::run(order, &planned, running.formats, running.merge)?;
    let warnings = planned.warnings(&summaries);
    warnings
        .iter()
        .for_each(|warning| observer.message(warning));
    let brief = plain_text(&Report::new(&planned, &summaries).brief());
    say(format!("{brief}\n{}", written(&paths)))?;
    Ok(warnings.is_empty())
}
