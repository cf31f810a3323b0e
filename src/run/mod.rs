//! The pipeline from a job to its output folder.

mod calls;
mod output;
mod reports;

pub use calls::run_calls;
pub use output::{Folder, Formats, file_name};
pub use reports::write_reports;

use crate::analysis::{Choice, bootstrap, calibration, curves, describe, marginal, ranking, refit};
use crate::error::{Level, Message, Messages, Result};
use crate::general;
use crate::grid::{self, Plan};
use crate::job::{Job, Subjects};
use crate::math::triangle;
use crate::parameter::Name;
use crate::report::Templates;
use crate::results::{self, Chosen, Fits, Provenance, Ranking, Results};
use crate::study::{Cohort, Study, Tables};
use crate::wording::{count, list};
use rayon::prelude::*;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Instant;

/// Hears how a run is going.
pub trait Observer: Sync {
    fn message(&self, _message: &Message) {}
    /// A stage of so many steps begins.
    fn begin(&self, _stage: &str, _steps: usize) {}
    fn step(&self) {}
    fn end(&self) {}
}

impl Observer for () {}

/// Fits a job and writes its output folder. Returns the results and the paths of the reports.
pub fn run(job: &Job, out: &Path, formats: Formats, observer: &dyn Observer) -> Result<(Results, Vec<PathBuf>)> {
    let clock = Instant::now();
    let study = prepare(job, Tables::default(), observer)?;
    let (folder, read) = (Folder::create(out)?, clock.elapsed());
    let (results, _) = analyse(job, &study, observer);
    let fitted = clock.elapsed();
    folder.write_data(&results)?;
    let saved = clock.elapsed();
    let reports = write_reports(&results, &folder, formats)?;
    let mut messages = results.messages.clone();
    for stale in ["report.html", "report.rtf"]
        .map(|name| folder.0.join(name))
        .iter()
        .filter(|path| !reports.contains(path) && path.exists())
    {
        observer.message(messages.push_mut(Message::new(
            Level::Warning,
            format!("{} is from an earlier run. Renew it with jointfit report.", stale.display()),
        )));
    }
    let [read, fitting, saving, reporting] =
        [read, fitted - read, saved - fitted, clock.elapsed() - saved].map(|time| time.as_secs_f64());
    folder.write("run.log", |log| {
        messages
            .iter()
            .try_for_each(|message| writeln!(log, "{}", message.to_string().replace(char::is_control, " ")))?;
        writeln!(
            log,
            "NOTE: Seconds: reading {read:.6}, fitting {fitting:.6}, saving {saving:.6}, reporting {reporting:.6}"
        )
    })?;
    Ok((results, reports))
}

/// Everything that can be found wrong with a job, before any fit.
pub fn prepare(job: &Job, tables: Tables, observer: &dyn Observer) -> Result<Study> {
    if !job.templates.is_empty() {
        Templates::new(&job.templates)?;
    }
    let study = Study::load(job, tables)?;
    general::check(job, &study)?;
    study.messages.0.iter().for_each(|message| observer.message(message));
    Ok(study)
}

/// Fits and ranks. Also returns the starting values, where the job has one fit.
pub fn analyse(job: &Job, study: &Study, observer: &dyn Observer) -> (Results, Vec<(Name, f64)>) {
    let plan = Plan::new(&job.grid, study);
    observer.begin("Fitting", plan.tasks.len());
    let (finished, data) =
        rayon::join(|| grid::fit_all(job, study, &plan, &|| observer.step()), || describe::data(job, study));
    observer.end();
    let grid::Finished { mut fits, covariances, initial } = finished;

    let group = if job.subjects == Subjects::Common { fits.len() } else { job.grid.fits_per_marker() };
    let mut rankings: Vec<_> =
        fits.chunks(group.max(1)).filter_map(|fits| ranking::rank(fits, &job.grid.forms)).collect();
    let places: HashMap<&str, usize> = fits.iter().enumerate().map(|(place, fit)| (fit.id.as_str(), place)).collect();
    let chosen_places: Vec<usize> =
        rankings.iter().flat_map(|ranking| &ranking.markers).map(|marker| places[marker.fit.as_str()]).collect();
    let choose = |&place: &usize| {
        let (fit, marker) = (&fits[place], &study.markers[place / job.grid.fits_per_marker()]);
        Chosen {
            marker: marker.name.clone(),
            fit: fit.id.clone(),
            survival: marginal::survival_curves(fit, &study.cohorts[marker.cohort]),
        }
    };
    let chosen = chosen_places.par_iter().map(choose).collect();
    for &place in &chosen_places {
        let size = fits[place].parameters.len();
        let element = |i: usize, j: usize| {
            Some(covariances[place][triangle(i.max(j)) + i.min(j)]).filter(|value| value.is_finite())
        };
        fits[place].covariance = Some((0..size).map(|i| (0..size).map(|j| element(i, j)).collect()).collect());
    }
    let mut ranking = rankings.pop().filter(|_| job.subjects == Subjects::Common);

    let specs: Vec<_> = job.models.iter().zip(&study.models).collect();
    let models = grid::side_by_side(&specs, |(spec, data), engine| {
        let mut fit = general::record(spec, data, describe::model_cohort(spec, &data.sample.cohort), engine);
        fit.kind.curves = curves::curves(&fit, &data.sample, job.fitting.alpha);
        fit
    });
    let mut fits = Fits { grid: fits, models };
    let mut messages = study.messages.clone();
    let before = messages.0.len();
    review(&fits, &mut messages);
    messages.0[before..].iter_mut().for_each(|message| message.concerns_fits = true);
    for (fit, (spec, data)) in
        fits.models.iter_mut().zip(specs).filter(|(fit, (spec, _))| spec.bootstrap > 0 && fit.statistics.is_some())
    {
        let drawn = grid::side_by_side(&Vec::from_iter(0..spec.bootstrap), |&number, engine| {
            refit::replicate(spec, fit, &data.sample, (job.seed, number), engine)
        });
        refit::summarise(fit, &drawn, job.fitting.alpha, &mut messages);
    }
    general::likelihood_ratios(job, study, &mut fits.models, &mut messages);
    if let Some(ranking) = ranking.as_ref().filter(|ranking| !ranking.unranked.is_empty()) {
        messages.warn(format!(
            "The ranking leaves out {}, for which no candidate could be fitted at the chosen partition.",
            list(&ranking.unranked, 10)
        ));
    }
    if let Some(ranking) = &mut ranking {
        let choices: Vec<Choice<'_>> = chosen_places
            .iter()
            .map(|&place| Choice { marker: &study.markers[place / job.grid.fits_per_marker()], fit: &fits.grid[place] })
            .collect();
        assess(job, &study.cohorts[0], &choices, ranking, observer, &mut messages);
    }
    messages.0[before..].iter().for_each(|message| observer.message(message));
    let results = Results {
        format: results::FORMAT,
        version: env!("CARGO_PKG_VERSION").to_owned(),
        name: job.name.clone(),
        seed: job.seed,
        subjects: job.subjects,
        alpha: job.fitting.alpha,
        messages: messages.0,
        ranking,
        chosen,
        fits,
        data,
        report: job.report.clone(),
        templates: job.templates.clone(),
        provenance: Provenance { job: job.text.clone(), inputs: study.inputs.clone() },
    };
    (results, initial)
}

/// Calibrates and bootstraps the ranking, where the job asks for it.
fn assess(
    job: &Job,
    cohort: &Cohort,
    choices: &[Choice<'_>],
    ranking: &mut Ranking,
    observer: &dyn Observer,
    messages: &mut Messages,
) {
    if job.ranking.null_replicates > 0 {
        observer.begin("Calibrating", choices.len() * job.ranking.null_replicates);
        let calibrations = calibration::calibrate(job, cohort, choices, messages, &|| observer.step());
        ranking
            .markers
            .iter_mut()
            .zip(calibrations)
            .for_each(|(marker, calibration)| marker.calibration = Some(calibration));
        observer.end();
    }
    if job.ranking.bootstrap > 0 {
        observer.begin("Bootstrapping", job.ranking.bootstrap);
        let summaries = bootstrap::resample(job, cohort, choices, messages, &|| observer.step());
        ranking.markers.iter_mut().zip(summaries).for_each(|(marker, summary)| marker.bootstrap = Some(summary));
        observer.end();
    }
}

/// One warning for each cause of failure and each flag, with the fits that it concerns.
fn review(fits: &Fits, messages: &mut Messages) {
    let mut groups: Vec<((&str, &str), Vec<&str>)> = Vec::new();
    let mut places: HashMap<(&str, &str), usize> = HashMap::new();
    for fit in fits.endings() {
        for key in fit
            .reason
            .map(|reason| (" failed", reason))
            .into_iter()
            .chain(fit.warnings.iter().map(|warning| ("", warning.as_str())))
        {
            let place = *places.entry(key).or_insert(groups.len());
            if place == groups.len() {
                groups.push((key, Vec::new()));
            }
            groups[place].1.push(fit.id);
        }
    }
    for ((verb, text), ids) in groups {
        let subject = if ids.len() == 1 {
            format!("Fit {}{verb}", ids[0])
        } else {
            format!("{}{verb} ({})", count(ids.len(), "fit"), list(&ids, 2))
        };
        messages.warn(format!("{subject}: {text}"));
    }
    let merged = fits.grid.iter().filter(|fit| fit.cuts.len() + 1 < fit.npieces).count();
    if merged > 0 {
        messages.note(format!(
            "In {}, tied or sparse event times left fewer intervals than the J that was asked for.",
            count(merged, "fit")
        ));
    }
}
