//! One trial: it is drawn, read as the job would read its two files, and analysed in memory.

use super::Experiment;
use super::found::{Failure, Found};
use super::reader::Reader;
use super::setting::Setting;
use crate::job::Job;
use crate::simulate::{Trial, simulate};
use crate::stages::studies::Studies;
use crate::study::{Study, Tables};
use crate::work::{Observer, Work};
use jointfit_base::error::{Error, Result, Within, input};
use jointfit_base::finding::Level;
use jointfit_base::table::{ReadOptions, Wanted};
use jointfit_core::math::random::stream;
use jointfit_read::formats::{DataFile, from_bytes};
use rand::RngExt;

/// A job is wrong, and not just unlucky, if it fails in so many trials running.
const PILOTS: usize = 20;

/// The seed with which `jointfit simulate` draws the same trial. Settings share their seeds, which
/// steadies the differences between them. It has at most 15 digits, which a spreadsheet keeps.
pub fn seed_of(setting: &Setting, trial: usize) -> u64 {
    stream(setting.seed, "trial", trial).random_range(0..1_000_000_000_000_000)
}

/// The trial's `long.csv` takes the place of each marker's file, and its `surv.csv` that of every
/// other, whatever the job calls them.
fn tables(job: &Job, trial: &Trial) -> Result<Tables> {
    let (mut survival, mut long) = (Vec::new(), Vec::new());
    let written = trial
        .write_survival(&mut survival)
        .and(trial.write_long(&mut long));
    written.map_err(|cause| Error::Runtime(format!("a trial cannot be kept: {cause}.")))?;
    let markers = || job.with_analyses().flat_map(|own| &own.markers);
    let is_long = |file: &DataFile| markers().any(|marker| marker.source.file == *file);
    let mut tables = Tables::default();
    for file in Tables::files(job) {
        let options = ReadOptions {
            factors: file.options.factors.clone(),
            ..ReadOptions::default()
        };
        let (name, bytes) = match is_long(file) {
            true => ("the simulated long.csv", &long),
            false => ("the simulated surv.csv", &survival),
        };
        let mut table = from_bytes(bytes, "csv", &options, &Wanted::All)?;
        table.name = name.into();
        tables.0.push((file.clone(), table));
    }
    Ok(tables)
}

impl Experiment<'_> {
    fn draw(&self, setting: &Setting, seed: u64) -> Result<Trial> {
        simulate(&setting.simulation, self.folder(), seed).within(self.file.display())
    }

    pub(super) fn run_trial(&self, setting: &Setting, seed: u64) -> Found {
        let analysed = self
            .draw(setting, seed)
            .and_then(|trial| self.analyse(&trial, seed));
        analysed.unwrap_or_else(|error| Found::refused(seed, Failure::of_trial(error)))
    }

    /// The job's own draws take the trial's seed too.
    fn analyse(&self, trial: &Trial, seed: u64) -> Result<Found> {
        let mut job = Job {
            seed,
            ..self.job.clone()
        };
        job.analyses
            .iter_mut()
            .for_each(|analysis| analysis.seed = seed);
        let studies = Studies::prepare(&job, tables(&job, trial)?, &())?;
        let results = studies.analyse(&mut Work::in_memory(), &())?.results;
        let mut found = Found {
            seed,
            readings: Vec::new(),
            failures: Vec::new(),
        };
        let all_results = std::iter::once(&results).chain(results.of_analyses());
        for ((job, study), results) in studies.each().zip(all_results) {
            Reader::new(trial, job, study, results, &mut found).read()?;
        }
        for analysis in &results.analyses {
            found
                .failures
                .extend(analysis.reason.iter().map(|reason| Failure {
                    place: analysis.name.clone(),
                    reason: reason.statement.clone(),
                }));
        }
        Ok(found)
    }

    /// Refuses a setting that cannot be drawn, and a job that suits no trial. What chance may
    /// cause, such as a trial without events, is left to be counted.
    pub(super) fn check(&self, observer: &dyn Observer) -> Result<()> {
        self.check_job()?;
        let mut refusal = None;
        for setting in &self.settings {
            let place = format!("in the trials with {}", setting.label());
            let with_right_keys = |trial: usize| {
                let trial = self.draw(setting, seed_of(setting, trial))?;
                let tables = tables(self.job, &trial)?.read_for(self.job)?;
                Study::check_keys(self.job, &tables)
            };
            first_success(with_right_keys).within(&place)?;
            if !matches!(refusal, Some(Ok(()))) {
                let pilot = |trial: usize| self.pilot(setting, trial, observer);
                refusal = Some(first_success(pilot).within(&place));
            }
        }
        refusal.unwrap_or(Ok(()))
    }

    /// Tells of the warnings that the data of one trial get.
    fn pilot(&self, setting: &Setting, trial: usize, observer: &dyn Observer) -> Result<()> {
        let trial = self.draw(setting, seed_of(setting, trial))?;
        let studies = Studies::prepare(self.job, tables(self.job, &trial)?, &())?;
        let messages = studies.main.messages.0.iter();
        for warning in messages.filter(|message| message.level == Level::Warning) {
            observer.message(&warning.within("In the first trial"));
        }
        Ok(())
    }

    fn check_job(&self) -> Result<()> {
        for job in self.job.with_analyses() {
            if job
                .topics
                .treatment
                .as_ref()
                .is_some_and(|own| own.times.is_empty())
            {
                return Err(input!(
                    "[treatment]: its times would differ from one trial to the next. Give the key \
                     times."
                ));
            }
            let survival = &job.survival.source.file;
            if job
                .markers
                .iter()
                .any(|marker| marker.source.file == *survival)
            {
                return Err(input!(
                    "[survival] and a marker both read {}, but a simulated trial has two tables. \
                     Give them the files surv.csv and long.csv.",
                    survival.name
                ));
            }
        }
        Ok(())
    }
}

/// The first error, if every pilot has one.
fn first_success(pilot: impl Fn(usize) -> Result<()>) -> Result<()> {
    pilot(0).or_else(
        |error| match (1..PILOTS).any(|trial| pilot(trial).is_ok()) {
            true => Ok(()),
            false => Err(error),
        },
    )
}
