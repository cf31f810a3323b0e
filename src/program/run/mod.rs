//! The pipeline from a job to its output folder.

mod calls;
mod order;
mod output;
mod renewal;
mod reports;
mod shards;

use crate::store::manifest::{self, ShardRecord};
use crate::store::{Access, Home, Journal};
use crate::templates::templates;
pub use calls::{Called, run_calls};
use jointfit_analysis::job::Job;
use jointfit_analysis::results::Results;
use jointfit_analysis::stages::studies::Studies;
use jointfit_analysis::study::Tables;
use jointfit_analysis::work::{Cache, Observer, Shard, Work};
use jointfit_base::error::Result;
use jointfit_base::finding::{Finding, Level};
use jointfit_base::wording::count;
pub use order::Order;
use output::{Log, Setting};
pub use renewal::{enclosing_run, list_outputs, renew_reports};
pub use reports::{Formats, write_document};
pub use shards::Identity;
use std::path::PathBuf;

/// Fits a job and writes its output folder. Returns the results and the paths of the reports.
/// A merge differs only in that it first insists on a complete set of shards.
pub fn run(order: Order<'_>, formats: Formats, is_merge: bool) -> Result<(Results, Vec<PathBuf>)> {
    let Order {
        job, out, observer, ..
    } = order;
    let started = manifest::now();
    let mut log = Log::new(observer);
    let studies = prepare(job, Tables::default(), observer)?;
    for note in studies.cutoff_notes() {
        log.say(Level::Note, note);
    }
    let identity = Identity::new(job, &studies.main);
    output::protect_inputs(order, &identity)?;
    let home = Home::open(out, Access::Alone)?;
    let shards = if is_merge {
        identity.complete_set(out)?
    } else {
        Vec::new()
    };
    log.lap();
    let mut journal = open_cache(&home, &mut log);
    let mut work = Work::new(&mut journal, manifest::SOURCE, None, observer);
    let analysis = studies.analyse(&mut work, observer)?;
    log.lap();
    let Work {
        reused,
        computed,
        used,
        ..
    } = work;
    if is_merge && computed > 0 {
        log.say(
            Level::Note,
            format!(
                "The shards' cache lacked {} of work, which the merge did itself.",
                count(computed, "piece")
            ),
        );
    } else if reused > 0 && !is_merge {
        log.say(
            Level::Note,
            format!(
                "The cache held {reused} of the {} of work.",
                count(reused + computed, "piece")
            ),
        );
    }
    let manifest = Setting {
        order,
        identity: &identity,
        started,
        shards,
        reused,
        computed,
    }
    .manifest();
    let reports = output::publish(&home, &analysis, formats, manifest, log)?;
    // The results are in place, and an untidy cache still serves.
    if let Err(error) = shards::clear(&home).and_then(|()| journal.compact(&used)) {
        observer.message(&Finding::new(
            Level::Note,
            format!("The cache is not tidied, because {error}"),
        ));
    }
    Ok((analysis.results, reports))
}

/// Leaves one shard's work in the folder's cache. Returns how many pieces it computed.
pub fn run_shard(order: Order<'_>, shard: Shard, fits_only: bool) -> Result<usize> {
    let Order {
        job, out, observer, ..
    } = order;
    let started = manifest::now();
    let studies = prepare(job, Tables::default(), observer)?;
    let identity = Identity::new(job, &studies.main);
    output::protect_inputs(order, &identity)?;
    let mut home = Home::open(out, Access::Shared)?;
    home.lock(
        &shards::shard_file(shard, "lock"),
        Access::Alone,
        &format!("a shard {shard}"),
    )?;
    let mut journal = open_cache(&home, &mut Log::new(observer));
    let mut work = Work::new(&mut journal, manifest::SOURCE, Some(shard), observer);
    studies.contribute(&mut work, fits_only)?;
    let computed = work.computed;
    journal.close()?;
    if !fits_only {
        let (host, finished) = (manifest::host(), manifest::now());
        let record = ShardRecord {
            shard: shard.number,
            of: shard.of,
            host,
            started,
            finished,
            computed,
        };
        identity.sign(&home, record)?;
    }
    Ok(computed)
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

fn open_cache(home: &Home, log: &mut Log<'_>) -> Journal {
    for warning in home.warning.iter() {
        log.say(warning.level, warning.text());
    }
    let mut journal = Journal::new(&home.cache);
    journal.refresh();
    if journal.damaged > 0 {
        let text = format!(
            "The cache is damaged in {}. That work is done again.",
            count(journal.damaged, "place")
        );
        log.say(Level::Note, text);
    }
    journal
}
