//! The pipeline from a study by simulation to its output folder.

use super::output::{self, LOG, Log, REPORTS};
use super::reports::{Formats, document_files};
use super::{Identity, Order, cached};
use crate::store::{Edition, Home, is_pending, manifest};
use crate::templates::templates;
use jointfit_analysis::experiment::report::Report;
use jointfit_analysis::experiment::{Experiment, Summary, table};
use jointfit_analysis::work::{Shard, Work};
use jointfit_base::error::{Result, input};
use std::path::{Path, PathBuf};

const TABLE: &str = "study.csv";
const SIZES: &str = "sizes.csv";

/// Whether the folder's manifest names this file as an output.
fn is_listed(out: &Path, name: &str) -> bool {
    let listed = manifest::Manifest::read(out).map_or(Vec::new(), |manifest| manifest.outputs);
    listed.iter().any(|entry| entry.file == name)
}

/// For other work, which would remove the study's tables.
pub fn refuse_its_folder(out: &Path) -> Result<()> {
    match is_listed(out, TABLE) && out.join(TABLE).exists() {
        true => Err(input!(
            "{} holds a study by simulation, which the run would replace. Give another --out.",
            out.display()
        )),
        false => Ok(()),
    }
}

/// Refuses a folder in which the study would destroy other work.
pub fn identity(order: Order<'_>, experiment: &Experiment<'_>) -> Result<Identity> {
    if order.out.join("results.json").exists() {
        return Err(input!(
            "{} holds the results of a run, which the study would replace. Give another --out.",
            order.out.display()
        ));
    }
    // A switch that a kill interrupted has its tables in place before its manifest.
    let is_users = |name: &&str| {
        order.out.join(name).exists() && !is_listed(order.out, name) && !is_pending(order.out)
    };
    if let Some(name) = [TABLE, SIZES].into_iter().chain(REPORTS).find(is_users) {
        return Err(input!(
            "{} is not from a study by simulation, which could replace it. Give another --out.",
            order.out.join(name).display()
        ));
    }
    templates(&order.job.templates)?;
    let identity = Identity::new(order.job, &experiment.inputs);
    let names = [TABLE, SIZES, LOG, manifest::NAME]
        .into_iter()
        .chain(REPORTS);
    output::protect_inputs(order, &identity, names.map(str::to_owned).collect())?;
    Ok(identity)
}

/// Returns a summary for each setting, and the paths of the reports and the tables.
pub fn run(
    order: Order<'_>,
    experiment: &Experiment<'_>,
    formats: Formats,
    is_merge: bool,
) -> Result<(Vec<Summary>, Vec<PathBuf>)> {
    let simulate = |work: &mut Work<'_>| experiment.summaries(work);
    let publish = |home: &Home, summaries: Vec<Summary>, manifest, mut log: Log<'_>| {
        let edition = Edition::new(home);
        let mut tables =
            vec![edition.write(TABLE, |out| table::study(experiment, &summaries, out))?];
        if experiment.variation_of_size().is_some() {
            tables.push(edition.write(SIZES, |out| table::sizes(experiment, &summaries, out))?);
        }
        log.lap();
        let mut paths = Vec::new();
        if formats.html || formats.rtf {
            let document = Report::new(experiment, &summaries).document()?;
            let templates = templates(&order.job.templates)?;
            for (name, text) in document_files(document, &templates, "report", formats)? {
                paths.push(edition.write(&name, |out| out.write_all(text.as_bytes()))?);
            }
        }
        log.lap();
        let manifest = manifest::Manifest {
            seed: experiment.seed(),
            ..manifest
        };
        output::close(
            home,
            edition,
            manifest,
            &experiment.warnings(&summaries),
            log,
        )?;
        Ok((summaries, [paths, tables].concat()))
    };
    let whole = cached::Whole {
        order,
        identity: &identity(order, experiment)?,
        log: Log::new(order.observer),
        is_merge,
        // A planner tries other sizes, and then comes back to the first.
        keeps_unused: true,
    };
    whole.run(simulate, publish)
}

/// Leaves one shard's trials in the folder's cache. Returns how many it simulated.
pub fn run_shard(order: Order<'_>, experiment: &Experiment<'_>, shard: Shard) -> Result<usize> {
    let contribute = |work: &mut Work<'_>| experiment.contribute(work);
    cached::share(
        order,
        Some(&identity(order, experiment)?),
        shard,
        contribute,
    )
}
