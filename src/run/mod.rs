//! The pipeline from a job to its output folder.

mod analysis;
mod calls;
mod evidence;
mod folds;
mod keys;
mod order;
mod output;
mod ranked;
mod renewal;
mod replicates;
mod reports;
mod review;
mod shards;
mod stages;
mod studies;
mod subgroups;
mod treatment;
mod work;

use crate::error::{Level, Message, Result};
use crate::job::Job;
use crate::results::Results;
use crate::store::manifest::{
    ShardRecord, {self},
};
use crate::store::{Access, Home, Journal};
use crate::study::Tables;
use crate::wording::count;
pub use analysis::has_later_work;
pub use calls::{Called, run_calls};
pub use order::{Observer, Order};
use output::{Log, Setting};
pub use renewal::{enclosing_run, list_outputs, renew_reports};
pub use reports::{Formats, write_document};
pub use shards::{Identity, Shard};
use std::path::PathBuf;
pub use studies::Studies;
use work::Work;

/// Fits a job and writes its output folder. Returns the results and the paths of the reports.
/// A merge differs only in that it first insists on a complete set of shards.
pub fn run(order: Order<'_>, formats: Formats, is_merge: bool) -> Result<(Results, Vec<PathBuf>)> {
    let Order {
        job, out, observer, ..
    } = order;
    let started = manifest::now();
    let mut log = Log::new(observer);
    let studies = Studies::prepare(job, Tables::default(), observer)?;
    let identity = Identity::new(job, &studies.main);
    output::protect_inputs(order, &identity)?;
    let home = Home::open(out, Access::Alone)?;
    let shards = if is_merge {
        identity.complete_set(out)?
    } else {
        Vec::new()
    };
    log.lap();
    let mut work = open_cache(&home, None, observer, &mut log);
    let analysis = studies.analyse(&mut work, observer)?;
    log.lap();
    let (reused, computed) = (work.reused, work.computed);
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
    if let Err(error) = shards::clear(&home).and_then(|()| work.compact()) {
        observer.message(&Message::new(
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
    let studies = Studies::prepare(job, Tables::default(), observer)?;
    let identity = Identity::new(job, &studies.main);
    output::protect_inputs(order, &identity)?;
    let mut home = Home::open(out, Access::Shared)?;
    home.lock(
        &shard.file("lock"),
        Access::Alone,
        &format!("a shard {shard}"),
    )?;
    let mut work = open_cache(&home, Some(shard), observer, &mut Log::new(observer));
    studies.contribute(&mut work, shard, fits_only)?;
    work.close()?;
    if !fits_only {
        let (host, finished) = (manifest::host(), manifest::now());
        let record = ShardRecord {
            shard: shard.number,
            of: shard.of,
            host,
            started,
            finished,
            computed: work.computed,
        };
        identity.sign(&home, record)?;
    }
    Ok(work.computed)
}

/// The results of a job, with no folder and no cache.
pub fn in_memory(job: &Job) -> Result<Results> {
    let studies = Studies::prepare(job, Tables::default(), &())?;
    Ok(studies
        .analyse(&mut Work::new(None, None, &()), &())?
        .results)
}

fn open_cache<'a>(
    home: &Home,
    shard: Option<Shard>,
    observer: &'a dyn Observer,
    log: &mut Log<'_>,
) -> Work<'a> {
    for warning in home.warning.iter() {
        log.say(warning.level, warning.text.clone());
    }
    let work = Work::new(Some(Journal::new(&home.cache)), shard, observer);
    if work.damaged() > 0 {
        let text = format!(
            "The cache is damaged in {}. That work is done again.",
            count(work.damaged(), "place")
        );
        log.say(Level::Note, text);
    }
    work
}
