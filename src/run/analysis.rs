//! The order of a run's stages, from the study to its results.

use super::stages::{Diagnoses, GridFits, ModelFits, NullReplicates, Refits, Resamples};
use super::work::Work;
use super::{Observer, Shard, review};
use crate::analysis::diagnostics::Case;
use crate::analysis::known::Saved;
use crate::analysis::{Choice, bootstrap, calibration, describe, marginal, ranking, refit};
use crate::error::{Messages, Result};
use crate::general;
use crate::grid::{Finished, Plan};
use crate::job::{Job, Subjects, Window};
use crate::math::triangle;
use crate::parameter::Name;
use crate::results::{self, Chosen, Data, Fit, Fits, ModelFit, Provenance, Ranking, Results};
use crate::store::file_name;
use crate::study::Study;
use crate::wording::list;
use rayon::prelude::*;
use std::collections::{HashMap, HashSet};

/// The chosen fits, from the best down, whose diagnostics are drawn.
const PLOTTED: usize = 10;

pub struct Analysis {
    pub results: Results,
    /// The starting values, where the job has one fit and no cache.
    pub initial: Vec<(Name, f64)>,
    /// The path and the text of each file of the diagnostics.
    pub files: Vec<(String, String)>,
}

/// The grid's fits, and the choice among them.
#[derive(Default)]
struct Ranked {
    fits: Vec<Fit>,
    ranking: Option<Ranking>,
    /// The places of the chosen fits.
    chosen: Vec<usize>,
}

impl Ranked {
    fn new(job: &Job, mut fits: Vec<Fit>, covariances: &[std::sync::Arc<[f64]>]) -> Self {
        let group = if job.subjects == Subjects::Common { fits.len() } else { job.grid.fits_per_marker() };
        let mut rankings: Vec<_> =
            fits.chunks(group.max(1)).filter_map(|fits| ranking::rank(fits, &job.grid.forms)).collect();
        let places: HashMap<&str, usize> =
            fits.iter().enumerate().map(|(place, fit)| (fit.id.as_str(), place)).collect();
        let chosen: Vec<usize> =
            rankings.iter().flat_map(|ranking| &ranking.markers).map(|marker| places[marker.fit.as_str()]).collect();
        for &place in &chosen {
            let size = fits[place].parameters.len();
            let element = |i: usize, j: usize| {
                Some(covariances[place][triangle(i.max(j)) + i.min(j)]).filter(|value| value.is_finite())
            };
            fits[place].covariance = Some((0..size).map(|i| (0..size).map(|j| element(i, j)).collect()).collect());
        }
        Self { fits, ranking: rankings.pop().filter(|_| job.subjects == Subjects::Common), chosen }
    }
}

fn choices<'a>(job: &Job, study: &'a Study, fits: &'a [Fit], chosen: &[usize]) -> Vec<Choice<'a>> {
    let choice =
        |&place: &usize| Choice { marker: &study.markers[place / job.grid.fits_per_marker()], fit: &fits[place] };
    chosen.iter().map(choice).collect()
}

/// The chosen fits, then the models that were fitted.
fn diagnoses<'a>(
    job: &'a Job,
    study: &'a Study,
    data: &'a Data,
    choices: &[Choice<'a>],
    models: &'a [ModelFit],
) -> Option<Diagnoses<'a>> {
    let options = job.diagnostics.as_ref()?;
    let of_grid = choices.iter().enumerate().filter_map(|(rank, choice)| {
        Some(Case { fit: Saved::Grid(choice.fit), sample: choice.marker.sample.as_ref()?, has_plots: rank < PLOTTED })
    });
    let fitted = models.iter().zip(&study.models).filter(|(fit, _)| fit.statistics.is_some());
    let of_models = fitted.map(|(fit, data)| Case { fit: Saved::Model(fit), sample: &data.sample, has_plots: true });
    Some(Diagnoses { options, seed: job.seed, data, cases: of_grid.chain(of_models).collect() })
}

/// Whether any work needs the grid's choice, and whether any needs the models' fits.
pub fn later_needs(job: &Job) -> [bool; 2] {
    let replicates = job.ranking.null_replicates + job.ranking.bootstrap > 0;
    [
        !job.grid.forms.is_empty() && (replicates || job.diagnostics.is_some()),
        job.models.iter().any(|model| model.bootstrap > 0 || job.diagnostics.is_some()),
    ]
}

/// Leaves one shard's part of each stage in the cache.
pub fn contribute(job: &Job, study: &Study, work: &mut Work<'_>, shard: Shard, fits_only: bool) -> Result<()> {
    let (grid, models) = (GridFits { job, study, plan: Plan::new(&job.grid, study) }, ModelFits { job, study });
    work.share(&grid, shard)?;
    work.share(&models, shard)?;
    let [needs_grid, needs_models] = later_needs(job).map(|needs| needs && !fits_only);
    let mut ranked = Ranked::default();
    if needs_grid {
        let finished = Finished::new(&grid.plan, work.all(&grid)?);
        ranked = Ranked::new(job, finished.fits, &finished.covariances);
    }
    let choices = choices(job, study, &ranked.fits, &ranked.chosen);
    if ranked.ranking.is_some() {
        NullReplicates::new(job, study, &choices).map(|stage| work.share(&stage, shard)).transpose()?;
        Resamples::new(job, study, &choices).map(|stage| work.share(&stage, shard)).transpose()?;
    }
    let models = if needs_models { work.all(&models)? } else { Vec::new() };
    work.share(&Refits::new(job, study, &models), shard)?;
    if job.diagnostics.is_some() && !fits_only {
        let data = describe::data(job, study);
        diagnoses(job, study, &data, &choices, &models).map(|stage| work.share(&stage, shard)).transpose()?;
    }
    Ok(())
}

/// Does, or takes from the cache, all of every stage.
pub fn analyse(job: &Job, study: &Study, work: &mut Work<'_>, observer: &dyn Observer) -> Result<Analysis> {
    let grid = GridFits { job, study, plan: Plan::new(&job.grid, study) };
    let (done, data) = rayon::join(|| work.all(&grid), || describe::data(job, study));
    let Finished { fits, covariances, initial } = Finished::new(&grid.plan, done?);
    let Ranked { fits, mut ranking, chosen } = Ranked::new(job, fits, &covariances);
    let mut fits = Fits { grid: fits, models: work.all(&ModelFits { job, study })? };
    let mut messages = study.messages.clone();
    let before = messages.0.len();
    review::fits(&fits, &mut messages);

    let choices = choices(job, study, &fits.grid, &chosen);
    let checked = diagnoses(job, study, &data, &choices, &fits.models).map(|stage| work.all(&stage)).transpose()?;
    let (diagnostics, files): (Vec<_>, Vec<_>) = checked.into_iter().flatten().unzip();
    review::checks(&diagnostics, &mut messages);
    messages.0[before..].iter_mut().for_each(|message| message.concerns_fits = true);

    let refits = Refits::new(job, study, &fits.models);
    let (mut drawn, replicates) = (work.all(&refits)?.into_iter(), refits.replicates);
    for own in replicates.chunk_by(|a, b| a.0 == b.0) {
        let drawn = Vec::from_iter(drawn.by_ref().take(own.len()));
        refit::summarise(&mut fits.models[own[0].0], &drawn, job.fitting.alpha, &mut messages);
    }
    general::likelihood_ratios(job, study, &mut fits.models, &mut messages);
    if let Some(ranking) = &mut ranking {
        assess(job, study, &choices, ranking, work, &mut messages)?;
        let first = job.diagnostics.as_ref().and_then(|options| options.windows.first().copied());
        for (marker, checks) in
            ranking.markers.iter_mut().zip(&diagnostics).filter(|(marker, checks)| marker.fit == checks.fit)
        {
            marker.in_sample = checks
                .accuracy
                .first()
                .copied()
                .filter(|own| Some(Window { landmark: own.landmark, horizon: own.horizon }) == first);
        }
    }
    messages.0[before..].iter().for_each(|message| observer.message(message));
    let describe = |Choice { marker, fit }: &Choice<'_>| Chosen {
        marker: marker.name.clone(),
        fit: fit.id.clone(),
        survival: marginal::survival_curves(fit, &study.cohorts[marker.cohort]),
    };
    let files = paths(diagnostics.iter().map(|checks| checks.fit.as_str()).zip(files));
    let results = Results {
        format: results::FORMAT,
        version: env!("CARGO_PKG_VERSION").to_owned(),
        name: job.name.clone(),
        seed: job.seed,
        subjects: job.subjects,
        alpha: job.fitting.alpha,
        messages: messages.0,
        ranking,
        chosen: choices.par_iter().map(describe).collect(),
        fits,
        diagnostics,
        data,
        report: job.report.clone(),
        templates: job.templates.clone(),
        provenance: Provenance { job: job.text.clone(), inputs: study.inputs.clone() },
    };
    Ok(Analysis { results, initial, files })
}

/// Each fit gets a folder of its own, even where two ids make one name on some system.
fn paths<'a>(fits: impl Iterator<Item = (&'a str, Vec<(String, String)>)>) -> Vec<(String, String)> {
    let (mut taken, mut paths) = (HashSet::new(), Vec::new());
    for (id, files) in fits {
        let mut folder = file_name(id);
        for number in 2.. {
            if taken.insert(folder.to_lowercase()) {
                break;
            }
            folder = format!("{} ({number})", file_name(id));
        }
        paths.extend(files.into_iter().map(|(name, text)| (format!("diagnostics/{folder}/{name}"), text)));
    }
    paths
}

/// Calibrates and bootstraps the ranking, where the job asks for it.
fn assess(
    job: &Job,
    study: &Study,
    choices: &[Choice<'_>],
    ranking: &mut Ranking,
    work: &mut Work<'_>,
    messages: &mut Messages,
) -> Result<()> {
    if !ranking.unranked.is_empty() {
        messages.warn(format!(
            "The ranking leaves out {}, for which no candidate could be fitted at the chosen partition.",
            list(&ranking.unranked, 10)
        ));
    }
    if let Some(stage) = NullReplicates::new(job, study, choices) {
        let summaries = calibration::summarise(choices, &stage.batches.by_marker(&work.all(&stage)?), messages);
        ranking.markers.iter_mut().zip(summaries).for_each(|(marker, summary)| marker.calibration = Some(summary));
    }
    if let Some(stage) = Resamples::new(job, study, choices) {
        let summaries = bootstrap::summarise(choices, &stage.0.by_marker(&work.all(&stage)?), messages);
        ranking.markers.iter_mut().zip(summaries).for_each(|(marker, summary)| marker.bootstrap = Some(summary));
    }
    Ok(())
}
