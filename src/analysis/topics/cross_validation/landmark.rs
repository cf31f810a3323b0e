//! The landmark model, which needs no model for the markers. Source: van Houwelingen (2007).
//!
//! It takes the subjects who are followed after the landmark s, and follows them to the horizon.
//! The log hazard at t − s is a piecewise constant baseline, plus the fit's covariates that do not
//! change with time, plus each marker's last value at s. It keeps the fit's strata and causes, and
//! its cuts in the window, so that the two differ in the marker and not in the baseline.

use super::refit::{NOT_FINITE, Refit};
use crate::topics::single_value;
use jointfit_base::finding::Finding;
use jointfit_base::summary::mean;
use jointfit_core::fit::Engine;
use jointfit_core::fitted::{Prediction, predictions};
use jointfit_core::model::partition::Partition;
use jointfit_core::model::{
    Baseline, BaselineKind, Definition, MarkerForm, Model, Outcome, OutcomeForm, event_count,
    of_cause,
};
use jointfit_core::sample::{Cohort, FollowUp, Sample, Window};
use std::sync::Arc;

/// Where the fit has no cuts to lend, the baseline has two pieces if there are so many events.
const EVENTS_FOR_A_CUT: usize = 30;

/// From a fit to `training`, for the subjects `predicted`. All of both are followed after the
/// landmark.
pub fn predict(
    model: &Model,
    everyone: &Sample,
    (training, predicted): (&[usize], &[usize]),
    window: Window,
    engine: Engine,
) -> Result<Vec<Prediction>, Finding> {
    let landmarked = Landmarked::new(model, everyone, training, window);
    let is_unmeasured = |marker: &usize| {
        training
            .iter()
            .all(|&subject| landmarked.last_value(*marker, subject).is_none())
    };
    if let Some(marker) = (0..everyone.markers.len())
        .find(is_unmeasured)
        .filter(|_| !training.is_empty())
    {
        let name = &model.definition.markers[marker].name;
        return Err(Finding::failure(
            format!("No subject has a value of {name} by the landmark."),
            "",
        ));
    }
    let mut training = training.to_vec();
    // The engine takes subjects in order of time.
    training.sort_by(|&a, &b| {
        landmarked
            .outcome(a)
            .exit
            .total_cmp(&landmarked.outcome(b).exit)
    });
    let (training, predicted) = (landmarked.sample(&training), landmarked.sample(predicted));
    let fit = |cuts: Vec<Vec<f64>>| {
        let own = Model::new(
            definition(model, &training.cohort),
            training.cohort.piecewise(cuts),
        );
        Refit::new(&own, &training, &predicted.cohort, engine)
    };
    // Intervals that end at the horizon can leave the last piece without an estimate.
    let cuts = cuts(&model.baseline, &training.cohort, window);
    let refit = fit(cuts.clone()).or_else(|_| fit(vec![Vec::new(); cuts.len()]))?;
    let since = Window {
        landmark: 0.0,
        horizon: window.horizon - window.landmark,
    };
    let subjects = Vec::from_iter(0..predicted.subjects());
    predictions(&refit.joint, &predicted, &subjects, since).ok_or_else(|| NOT_FINITE.into())
}

fn definition(model: &Model, cohort: &Cohort) -> Definition {
    let marker = |form: &MarkerForm| single_value::form(&form.name);
    Definition {
        covariates: model.definition.covariates.without_time(),
        strata: model.definition.strata.clone(),
        markers: model.definition.markers.iter().map(marker).collect(),
        outcome: cohort.form.clone(),
        covariance: Default::default(),
    }
}

/// For each cause, from the landmark on.
fn cuts(baseline: &Baseline, cohort: &Cohort, window: Window) -> Vec<Vec<f64>> {
    let of_one = |(cause, own): (usize, &Baseline)| {
        if matches!(own.kind, BaselineKind::Piecewise | BaselineKind::Probit) {
            let within = own.knots.iter().filter(|&&knot| knot < window.horizon);
            return cohort
                .informative_cuts(cause, within.map(|knot| knot - window.landmark).collect());
        }
        let has_enough = event_count(&of_cause(&cohort.outcomes, cause)) >= EVENTS_FOR_A_CUT;
        cohort
            .cuts(Partition::Esqp, if has_enough { 2 } else { 1 })
            .swap_remove(cause)
    };
    baseline.causes().enumerate().map(of_one).collect()
}

/// The subjects as they are seen from the landmark.
struct Landmarked<'a> {
    model: &'a Model,
    everyone: &'a Sample,
    window: Window,
    /// Each marker's mean last value in the training subjects. It stands in for one who has no
    /// value yet.
    means: Vec<f64>,
}

impl<'a> Landmarked<'a> {
    fn new(model: &'a Model, everyone: &'a Sample, training: &[usize], window: Window) -> Self {
        let mut own = Self {
            model,
            everyone,
            window,
            means: Vec::new(),
        };
        for marker in 0..everyone.markers.len() {
            let values = Vec::from_iter(
                training
                    .iter()
                    .filter_map(|&subject| own.last_value(marker, subject)),
            );
            own.means.push(if values.is_empty() {
                0.0
            } else {
                mean(&values)
            });
        }
        own
    }

    fn last_value(&self, marker: usize, subject: usize) -> Option<f64> {
        let series = &self.everyone.markers[marker].series;
        let response = &self.model.definition.markers[marker].response;
        let mut known = series
            .measured(subject)
            .filter(|&row| series.time[row] <= self.window.landmark);
        let last = series.time[known.next_back()?];
        Some(single_value::value_at(series, response, subject, last))
    }

    /// Up to the horizon, with the landmark as time 0.
    fn outcome(&self, subject: usize) -> Outcome {
        let landmark = self.window.landmark;
        let seen = FollowUp::Window(self.window).outcome(&self.everyone.cohort, subject);
        let seen = as_modelled(&self.model.baseline, seen);
        Outcome {
            entry: 0.0,
            exit: seen.exit - landmark,
            lower: seen.lower.map(|lower| lower - landmark),
            ..seen
        }
    }

    /// Each marker has one visit, at time 0.
    fn sample(&self, subjects: &[usize]) -> Sample {
        let mut cohort = self.everyone.cohort.select(subjects);
        cohort.outcomes = subjects
            .iter()
            .map(|&subject| self.outcome(subject))
            .collect();
        cohort.form = OutcomeForm {
            entry: None,
            has_intervals: cohort
                .outcomes
                .iter()
                .any(|outcome| outcome.lower.is_some()),
            ..cohort.form
        };
        let visits = |(marker, &mean): (usize, &f64)| {
            let value = |&subject: &usize| self.last_value(marker, subject).unwrap_or(mean);
            single_value::visits(&Vec::from_iter(subjects.iter().map(value)))
        };
        Sample {
            cohort: Arc::new(cohort),
            markers: self.means.iter().enumerate().map(visits).collect(),
        }
    }
}

/// A probit model knows a time by its interval alone. The log scores compare only if the landmark
/// model does too.
fn as_modelled(baseline: &Baseline, outcome: Outcome) -> Outcome {
    if !baseline.law().is_discrete() {
        return outcome;
    }
    let interval = baseline.interval_at(outcome.exit);
    let start = baseline.knots[..interval].last().copied().unwrap_or(0.0);
    Outcome {
        exit: baseline.knots[interval],
        lower: outcome.is_event.then_some(start),
        ..outcome
    }
}
