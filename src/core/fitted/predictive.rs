//! What a model says of one subject in a window, averaged over the random effects at the estimates.
//!
//! Let s be the landmark, u the horizon, and π(b) ∝ f(b | y)·S(s | b) the law of b given the
//! measurements y up to s and survival to s. With F the incidence of the event from s on, and L the
//! likelihood of what was seen of the subject by u,
//!
//! p = ∫ (1 − F(u | b)) π(b) db, and the log score is log ∫ L(b) / S(s | b) · π(b) db.
//!
//! One rule serves both. It is centred and scaled at the mode of π, so the outcome has no part in
//! p.

use super::nodes::Nodes;
use super::posterior::{EffectsPosterior, SufficientStatistics};
use super::predictors::Predictors;
use super::{FittedModel, Timeline};
use crate::math::{LANES, Lanes};
use crate::model::last_exit;
use crate::sample::{FollowUp, Sample, Window};
use nalgebra::DVector;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Prediction {
    /// p, the chance of no event by the horizon. Under competing risks the event is the first
    /// cause.
    pub event_free: f64,
    /// A Cox baseline gives an event no density, and so has none.
    pub log_score: Option<f64>,
}

/// For each of these subjects, who must be followed after the landmark. Nothing if one is not
/// finite.
pub fn predictions(
    fitted: &FittedModel,
    everyone: &Sample,
    subjects: &[usize],
    window: Window,
) -> Option<Vec<Prediction>> {
    let sample = everyone.select(subjects).cut(&FollowUp::Window(window));
    let end = last_exit(&sample.cohort.outcomes).max(window.horizon);
    let predictors = Predictors::new(fitted, &sample, end);
    (0..sample.subjects())
        .into_par_iter()
        .map(|subject| prediction(&predictors, subject, window))
        .map(|own| {
            (own.event_free + own.log_score.unwrap_or(0.0))
                .is_finite()
                .then_some(own)
        })
        .collect()
}

/// Gauss-Hermite points on the leading axes, and Sobol points across the rest, for so many axes in
/// all.
fn nodes(axes: usize, is_skewed: bool) -> Nodes<'static> {
    let gauss: &[usize] = match (axes, is_skewed) {
        (..=3, false) => &[19, 7, 3],
        (..=2, true) => &[41, 25],
        (3, true) => &[21, 13, 9],
        (_, false) => &[15, 7],
        (_, true) => &[15, 9],
    };
    Nodes {
        gauss,
        scattered: if is_skewed { 128 } else { 32 },
        // The subjects stand in order of their outcomes, so their places must not choose the
        // points.
        scramble: 0,
        axes,
    }
}

fn prediction(
    predictors: &Predictors<'_>,
    subject: usize,
    Window { landmark, horizon }: Window,
) -> Prediction {
    let fitted = predictors.fitted;
    let outcome = predictors.sample.cohort.outcomes[subject];
    let surviving =
        |marks: &[f64]| predictors.timeline_after_entry(subject, outcome.entry, marks, POINTS);
    let mut lines = [
        surviving(&[landmark, horizon]),
        surviving(&[horizon]),
        predictors.outcome(subject, POINTS),
    ];
    for line in &mut lines {
        line.set(&fitted.estimates);
    }
    let [window, whole, seen] = &lines;

    let statistics = SufficientStatistics::new(fitted, predictors.sample, subject, landmark);
    let mut posterior = EffectsPosterior::new(fitted, &statistics, &fitted.estimates);
    let (mode, later_mode) = (posterior.mode(window), posterior.mode(whole));
    let frame = mode.frame_towards(&later_mode);

    // At each node: b, and the logs of its weight times S(s | b) and times L(b).
    let q = fitted.layout.effects();
    let (mut batches, mut log_alive, mut log_seen) = (Vec::new(), Vec::new(), Vec::new());
    let mut e = DVector::zeros(q);
    nodes(later_mode.bent_axes(), posterior.is_skewed()).for_each(q, |x, rule| {
        e.copy_from(&mode.centre);
        e.gemv(1.0, &frame, x, 1.0);
        let (effects, lane) = (posterior.place(&e), log_alive.len() % LANES);
        if lane == 0 {
            batches.push(vec![Lanes::ZERO; q]);
        }
        for (lanes, &effect) in batches[log_alive.len() / LANES].iter_mut().zip(effects) {
            lanes.0[lane] = effect;
        }
        let log_likelihood = |line: &Timeline<'_>| line.log_likelihood(effects, |_, _, _| {});
        let (alive, seen) = (log_likelihood(window), log_likelihood(seen));
        let log_weight = rule.ln()
            + 0.5 * (x.norm_squared() - e.norm_squared())
            + posterior.log_of_others(|_, _, _| {});
        log_alive.push(log_weight + alive);
        log_seen.push(log_weight + seen);
    });

    let log_total = log_sum_exp(&log_alive);
    let chances = window
        .event_free(&batches)
        .into_iter()
        .flat_map(|lanes| lanes.0);
    let event_free: f64 = chances
        .zip(&log_alive)
        .map(|(chance, log)| chance * (log - log_total).exp())
        .sum();
    let has_density = !fitted.model.baseline.is_profiled();
    Prediction {
        event_free: event_free.clamp(0.0, 1.0),
        log_score: has_density.then(|| log_sum_exp(&log_seen) - log_total),
    }
}

/// log Σ exp(x).
fn log_sum_exp(logs: &[f64]) -> f64 {
    let largest = logs.iter().copied().fold(f64::MIN, f64::max);
    largest
        + logs
            .iter()
            .map(|log| (log - largest).exp())
            .sum::<f64>()
            .ln()
}

/// Nodes on each smooth stretch of time.
pub const POINTS: usize = 4;

/// The chances at each of some marks, given survival to the first.
pub struct PredictedCurves {
    pub survival: Vec<f64>,
    /// For each cause, under competing risks.
    pub incidences: Vec<Vec<f64>>,
}

/// At the estimates and the mode of the random effects.
pub fn plug_in(
    predictors: &Predictors<'_>,
    subject: usize,
    statistics: &SufficientStatistics,
    marks: &[f64],
) -> PredictedCurves {
    let (fitted, entry) = (
        predictors.fitted,
        predictors.sample.cohort.outcomes[subject].entry,
    );
    let mut line = predictors.timeline_after_entry(subject, entry, marks, POINTS);
    line.set(&fitted.estimates);
    let mut posterior = EffectsPosterior::new(fitted, statistics, &fitted.estimates);
    let mode = posterior.mode(&line);
    let effects = posterior.place(&mode.centre);
    PredictedCurves {
        survival: line.survival(effects).collect(),
        incidences: line.incidences(effects),
    }
}
