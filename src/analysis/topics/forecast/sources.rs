//! The fits that forecast.
//!
//! The forecast takes a subject who is still followed to be free of the event at the cutoff. Data
//! often know the events up to the cutoff, but the others only up to their last visits. A fit to
//! those has all the recent events and only part of the time at risk, so its hazard is too high.
//! Such a model is fitted again, with the follow-up that the forecast assumes.

use super::outlook::{Outlook, enrolment};
use super::saved::SURVIVAL_ALONE;
use super::settings::Forecast;
use crate::results::{SavedFit, SavedModel};
use crate::topics::followed::Followed;
use crate::topics::treatment::model_beside;
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_core::fit::{Engine, refit};
use jointfit_core::fitted::FittedModel;
use jointfit_core::model::{Baseline, Definition, Model, Obstacle, last_exit};
use jointfit_core::sample::{Cohort, Sample};
use std::sync::Arc;

/// A fit with its data, ready to draw from, or why it is not.
pub struct Source<'a> {
    pub id: &'a str,
    pub fitted: Result<FittedModel, Finding>,
    pub sample: Sample,
    /// It needs two arms, and a model in which the arm acts. The grid gives the arm no path through
    /// the marker, so it would understate the chance of success.
    pub has_success: bool,
}

/// The best marker's fit, the model that `[treatment]` added for it, and each `[[model]]`. The last
/// is survival alone, with the baseline of the first of them.
pub fn sources<'a>(
    settings: &Forecast,
    outlook: &Outlook<'_>,
    followed: &Followed<'a>,
    added: &'a [SavedFit],
) -> Result<Vec<Source<'a>>> {
    let (fits, plan) = (followed.fits, followed.plan);
    let first_followed = followed.places.first().copied();
    let best = first_followed.filter(|&place| place < plan.cells);
    let models = (plan.cells..fits.len()).filter(|&place| settings.takes(&fits[place].id));
    let places = Vec::from_iter(best.into_iter().chain(models));
    let source = |fit: &'a SavedFit, sample: Sample, is_of_grid: bool| {
        let saved = SavedModel::new(fit, followed.data)?.joint();
        let saved = saved.and_then(FittedModel::generative).map_err(cannot);
        let fitted = saved.and_then(|saved| match outlook.up_to_date(&sample) {
            Some(updated) => fit_again(saved.model, &updated),
            None => Ok(saved),
        });
        Result::Ok(Source {
            id: &fit.id,
            has_success: !is_of_grid && has_two_arms(&fitted, &sample),
            fitted: fitted.and_then(with_covariance),
            sample,
        })
    };
    let mut sources = Vec::new();
    for &place in &places {
        let sample = plan.task(place).sample.clone();
        sources.push(source(&fits[place], sample, place < plan.cells)?);
    }
    let with_path = best.and_then(|place| model_beside(followed, place));
    if let Some((fit, model)) = added.iter().find(|fit| fit.is_added()).zip(with_path) {
        sources.insert(1, source(fit, model.sample, false)?);
    }
    let first = plan.task(places.first().copied().unwrap_or(0));
    let population = enrolment(followed.study)?.population.as_ref();
    sources.extend(population.map(|all| survival_alone(all, &first.model.baseline, outlook)));
    Ok(sources)
}

/// It takes every subject, since those who die early are the likeliest to lack a measurement.
fn survival_alone(
    (definition, cohort): &(Definition, Arc<Cohort>),
    baseline: &Baseline,
    outlook: &Outlook<'_>,
) -> Source<'static> {
    let sample = Sample {
        cohort: cohort.clone(),
        markers: Vec::new(),
    };
    // The joint model may have had other strata.
    let knots = |(cause, of_cause): (usize, &Baseline)| match of_cause.cuts() {
        [] => of_cause.knots.clone(),
        cuts => cohort.informative_cuts(cause, cuts.to_vec()),
    };
    let baseline = baseline.with_knots(baseline.causes().enumerate().map(knots));
    let model = Model::new(definition.clone(), baseline);
    let updated = outlook.up_to_date(&sample);
    let fitted = match model.obstacle(&[]) {
        Some(obstacle) => Err(cannot(obstacle)),
        None => fit_again(model, updated.as_ref().unwrap_or(&sample)),
    };
    Source {
        id: SURVIVAL_ALONE,
        has_success: has_two_arms(&fitted, &sample),
        fitted: fitted.and_then(with_covariance),
        sample,
    }
}

/// Whether the sample has two arms, and the model tells them apart.
fn has_two_arms(fitted: &Result<FittedModel, Finding>, sample: &Sample) -> bool {
    let arm = sample.cohort.treatment.as_ref();
    let both = fitted.as_ref().ok().zip(arm);
    both.is_some_and(|(fitted, arm)| {
        arm.levels.len() == 2 && sample.has_arm(&fitted.model.definition, arm)
    })
}

/// With the same cut points.
fn fit_again(mut model: Model, sample: &Sample) -> Result<FittedModel, Finding> {
    Arc::make_mut(&mut model.baseline).horizon = last_exit(&sample.cohort.outcomes);
    let found = refit(model, sample, Engine::for_tasks(1))?;
    found.fitted().map_err(cannot)
}

fn with_covariance(fitted: FittedModel) -> Result<FittedModel, Finding> {
    match fitted.can_draw() {
        true => Ok(fitted),
        false => Err(cannot("its estimates have no covariance matrix")),
    }
}

fn cannot(obstacle: Obstacle) -> Finding {
    Finding::failure(format!("It cannot forecast, because {obstacle}."), "")
}
