//! A study by simulation: many trials are drawn in each setting, the job is run on each, and what
//! it finds is summed up. The code calls it an experiment, since a `Study` is the data of one job.

mod found;
mod meaning;
mod parameters;
mod reader;

pub mod report;
mod row;
mod setting;
mod size;
mod stage;
pub mod table;
mod tally;
mod trial;
mod truth;

use crate::job::Job;
use crate::study::Input;
use crate::work::{Observer, Work};
use found::Failure;
use indexmap::IndexMap;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Finding;
use jointfit_base::limits;
use jointfit_base::wording::count;
use row::{Label, Row};
use setting::Setting;
pub use setting::Variation;
use stage::Trials;
use std::path::Path;
use tally::Tally;

/// Of each setting, so many failures are kept with their reasons. All are counted.
const KEPT_FAILURES: usize = 5;

pub struct Experiment<'a> {
    job: &'a Job,
    /// The simulation file, and its text.
    file: &'a Path,
    text: String,
    variations: &'a [Variation],
    settings: Vec<Setting>,
    /// In each setting.
    trials: usize,
    /// The simulation file, and the files that it names, by their full paths.
    pub inputs: Vec<Input>,
}

/// What the trials of one setting gave.
#[derive(Default)]
pub struct Summary {
    rows: IndexMap<Label, Row>,
    /// The trials that could not be analysed, and the others in which something failed.
    refused: usize,
    with_failures: usize,
    /// The first of them, each with the seed of its trial.
    failures: Vec<(u64, Failure)>,
}

impl Summary {
    fn mean(&self, label: &Label) -> Option<f64> {
        Some(self.rows.get(label)?.mean?.value)
    }
}

impl<'a> Experiment<'a> {
    /// Refuses whatever is wrong with the files or the variations, before any fit. `seed` replaces
    /// that of the simulation file.
    pub fn new(
        job: &'a Job,
        file: &'a Path,
        variations: &'a [Variation],
        (trials, seed): (usize, Option<u64>),
        observer: &dyn Observer,
    ) -> Result<Self> {
        let text = jointfit_read::formats::read_text_file(file)?;
        let settings = setting::grid(&text, file, variations, seed)?;
        if settings.len() * trials > limits::TRIALS {
            return Err(input!(
                "{} settings of {trials} trials pass the limit of {} trials. Ask for fewer.",
                settings.len(),
                limits::TRIALS
            ));
        }
        let mut experiment = Self {
            job,
            file,
            text,
            variations,
            settings,
            trials,
            inputs: Vec::new(),
        };
        experiment.check(observer)?;
        experiment.inputs = setting::inputs(file, &experiment.settings)?;
        Ok(experiment)
    }

    /// Leaves one shard's trials in the cache.
    pub fn contribute(&self, work: &mut Work<'_>) -> Result<()> {
        work.share(&Trials(self))
    }

    /// One for each setting. The trials are added in their own order, so that no figure depends on
    /// the threads or the shards.
    pub fn summaries(&self, work: &mut Work<'_>) -> Result<Vec<Summary>> {
        let start = |_| {
            let tallies = IndexMap::from([(Label::events(), Tally::default())]);
            (Summary::default(), tallies)
        };
        let mut all = Vec::from_iter(self.settings.iter().map(start));
        work.each(&Trials(self), |piece, found| {
            let (summary, tallies) = &mut all[piece / self.trials];
            for (label, reading) in found.readings {
                tallies.entry(label).or_default().add(&reading);
            }
            match found.failures.first() {
                Some(failure) if failure.is_of_trial() => summary.refused += 1,
                Some(_) => summary.with_failures += 1,
                None => {}
            }
            let room = KEPT_FAILURES - summary.failures.len();
            let kept = found.failures.into_iter().take(room.min(1));
            summary
                .failures
                .extend(kept.map(|failure| (found.seed, failure)));
        })?;
        let finish = |(summary, tallies): (Summary, IndexMap<Label, Tally>)| {
            let row = |(label, tally): (Label, Tally)| (label, tally.row(self.trials));
            Summary {
                rows: tallies.into_iter().map(row).collect(),
                ..summary
            }
        };
        Ok(all.into_iter().map(finish).collect())
    }

    /// That of the first setting.
    pub fn seed(&self) -> u64 {
        self.settings[0].seed
    }

    /// One for each setting in which anything failed.
    pub fn warnings(&self, summaries: &[Summary]) -> Vec<Finding> {
        let warning = |(setting, summary): (&Setting, &Summary)| {
            let (seed, first) = summary.failures.first()?;
            Some(Finding::warning(format!(
                "With {}, {} of {} had a failure. The first has the seed {seed}. {}: {}",
                setting.label(),
                summary.refused + summary.with_failures,
                count(self.trials, "trial"),
                first.place(),
                first.reason
            )))
        };
        self.settings
            .iter()
            .zip(summaries)
            .filter_map(warning)
            .collect()
    }

    /// What anchors the simulation file's paths.
    fn folder(&self) -> &Path {
        self.file.parent().unwrap_or(Path::new(""))
    }
}
