//! The pipeline from a job to its output folder.

mod cached;
mod calls;
pub mod experiment;
mod order;
mod output;
mod renewal;
mod reports;
mod shards;

use crate::store::Home;
use crate::templates::templates;
pub use calls::{Called, run_calls};
use jointfit_analysis::job::Job;
use jointfit_analysis::results::Results;
use jointfit_analysis::stages::analysis::Analysis;
use jointfit_analysis::stages::studies::Studies;
use jointfit_analysis::study::Tables;
use jointfit_analysis::work::{Observer, Shard, Work};
use jointfit_base::error::Result;
use jointfit_base::finding::Level;
pub use order::Order;
use output::Log;
pub use renewal::{enclosing_run, list_outputs, renew_reports};
pub use reports::{Formats, write_document};
pub use shards::Identity;
use std::path::PathBuf;

/// Fits a job and writes its output folder. Returns the results and the paths of the reports.
/// A merge differs only in that it first insists on a complete set of shards.
pub fn run(order: Order<'_>, formats: Formats, is_merge: bool) -> Result<(Results, Vec<PathBuf>)> {
    let Order { job, observer, .. } = order;
    let mut log = Log::new(observer);
    let studies = prepare(job, Tables::default(), observer)?;
    for note in studies.cutoff_notes() {
        log.say(Level::Note, note);
    }
    let identity = identity(order, &studies)?;
    let analyse = |work: &mut Work<'_>| studies.analyse(work, observer);
    let publish = |home: &Home, analysis: Analysis, manifest, log| {
        let reports = output::publish(home, &analysis, formats, manifest, log)?;
        Ok((analysis.results, reports))
    };
    let whole = cached::Whole {
        order,
        identity: &identity,
        log,
        is_merge,
        keeps_unused: false,
    };
    whole.run(analyse, publish)
}

/// Leaves one shard's work in the folder's cache. Returns how many pieces it computed.
pub fn run_shard(order: Order<'_>, shard: Shard, fits_only: bool) -> Result<usize> {
    let studies = prepare(order.job, Tables::default(), order.observer)?;
    let identity = identity(order, &studies)?;
    let contribute = |work: &mut Work<'_>| studies.contribute(work, fits_only);
    cached::share(order, (!fits_only).then_some(&identity), shard, contribute)
}

/// Refuses a folder in which the run would destroy other work.
fn identity(order: Order<'_>, studies: &Studies<'_>) -> Result<Identity> {
    experiment::refuse_its_folder(order.out)?;
    let identity = Identity::new(order.job, &studies.main.inputs);
    output::protect_inputs(order, &identity, output::names_of_run(order.job))?;
    Ok(identity)
}

/// Everything that can be found wrong with a job, before any fit. `tables` are those already read.
pub fn prepare<'a>(job: &'a Job, tables: Tables, observer: &dyn Observer) -> Result<Studies<'a>> {
    if !job.templates.is_empty() {
        templates(&job.templates)?;
    }
    Studies::prepare(job, tables, observer)
}

/// The results of a job, with no folder and no cache.
pub fn in_memory(job: &Job) -> Result<Results> {
    let studies = prepare(job, Tables::default(), &())?;
    Ok(studies.analyse(&mut Work::in_memory(), &())?.results)
}
