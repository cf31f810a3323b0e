//! Work in an output folder, whose cache keeps each piece as it ends: all of it, or one shard's
//! part.

use super::order::Order;
use super::output::{Log, Setting};
use super::shards::{self, Identity};
use crate::store::manifest::{self, Manifest, ShardRecord};
use crate::store::{Access, Home, Journal};
use jointfit_analysis::work::{Cache, Shard, Work};
use jointfit_base::error::Result;
use jointfit_base::finding::{Finding, Level};
use jointfit_base::wording::count;

/// All the work of a run or of a study.
pub struct Whole<'a> {
    pub order: Order<'a>,
    pub identity: &'a Identity,
    pub log: Log<'a>,
    /// Whether it first insists on a complete set of shards.
    pub is_merge: bool,
    /// Whether the cache keeps the pieces that this work had no use for.
    pub keeps_unused: bool,
}

impl<'a> Whole<'a> {
    /// Computes what the cache lacks, and publishes the outcome.
    pub fn run<Computed, Published>(
        self,
        compute: impl FnOnce(&mut Work<'_>) -> Result<Computed>,
        publish: impl FnOnce(&Home, Computed, Manifest, Log<'a>) -> Result<Published>,
    ) -> Result<Published> {
        let Self {
            order,
            identity,
            mut log,
            is_merge,
            keeps_unused,
        } = self;
        let home = Home::open(order.out, Access::Alone)?;
        let shards = match is_merge {
            true => identity.complete_set(order.out)?,
            false => Vec::new(),
        };
        log.lap();
        let mut journal = open_cache(&home, &mut log);
        let mut work = Work::new(&mut journal, manifest::SOURCE, None, order.observer);
        let outcome = compute(&mut work)?;
        log.lap();
        let Work {
            reused,
            computed,
            used,
            ..
        } = work;
        if is_merge && computed > 0 {
            let lacking = count(computed, "piece");
            let text =
                format!("The shards' cache lacked {lacking} of work, which the merge did itself.");
            log.say(Level::Note, text);
        } else if reused > 0 && !is_merge {
            let all = count(reused + computed, "piece");
            log.say(
                Level::Note,
                format!("The cache held {reused} of the {all} of work."),
            );
        }
        let setting = Setting {
            order,
            identity,
            started: log.started.clone(),
            shards,
            reused,
            computed,
        };
        let published = publish(&home, outcome, setting.manifest(), log)?;
        let tidy = || {
            if keeps_unused {
                journal.close()
            } else {
                journal.compact(&used)
            }
        };
        // The results are in place, and an untidy cache still serves.
        if let Err(error) = shards::clear(&home).and_then(|()| tidy()) {
            let text = format!("The cache is not tidied, because {error}");
            order.observer.message(&Finding::new(Level::Note, text));
        }
        Ok(published)
    }
}

/// Returns how many pieces the shard computed. With an identity it leaves the receipt that a merge
/// looks for.
pub fn share(
    order: Order<'_>,
    identity: Option<&Identity>,
    shard: Shard,
    contribute: impl FnOnce(&mut Work<'_>) -> Result<()>,
) -> Result<usize> {
    let mut log = Log::new(order.observer);
    let mut home = Home::open(order.out, Access::Shared)?;
    let lock = shards::shard_file(shard, "lock");
    home.lock(&lock, Access::Alone, &format!("a shard {shard}"))?;
    let mut journal = open_cache(&home, &mut log);
    let mut work = Work::new(&mut journal, manifest::SOURCE, Some(shard), order.observer);
    contribute(&mut work)?;
    let computed = work.computed;
    journal.close()?;
    if let Some(identity) = identity {
        let record = ShardRecord {
            shard: shard.number,
            of: shard.of,
            host: manifest::host(),
            started: log.started,
            finished: manifest::now(),
            computed,
        };
        identity.sign(&home, record)?;
    }
    Ok(computed)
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
