//! What a fit's figures show: its survival curves and its baseline.

use super::link_spread::{LinkSpread, link_spread};
use super::marginal;
use super::model::{FittedModel, ParameterValues};
use super::predictors::Predictors;
use super::probabilities::{EventProbability, event_probabilities};
use crate::model::limits::Feature;
use crate::model::{BaselineKind, Law};
use crate::sample::Sample;
use jointfit_base::collections::distinct;
use jointfit_base::points::{Band, Point, six_digits};
use jointfit_base::summary::{mean, spaced};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Steps of a baseline's curve.
const STEPS: usize = 100;

/// Without `is_detailed`, only the survival curves. Also returns whether every number could be
/// computed.
pub fn curves(
    fitted: &FittedModel,
    sample: &Sample,
    critical_value: f64,
    is_detailed: bool,
) -> (Curves, bool) {
    let mut curves = Curves::default();

    let predictors = Predictors::new(fitted, sample, fitted.model.baseline.horizon);
    if fitted.model.obstacle(&[Feature::Prediction]).is_none() {
        (curves.survival, curves.incidences) = marginal::by_arm(&predictors);
    }

    match fitted.model.baseline.law() {
        _ if !is_detailed => {}
        Law::Probit => curves.probabilities = event_probabilities(&predictors, critical_value),
        _ => curves.reference = baseline_bands(&predictors, critical_value),
    }
    if is_detailed {
        curves.link_spread = link_spread(fitted, sample);
    }
    let is_whole = curves.keep_finite();
    (curves, is_whole)
}

/// For each cause and then each stratum, the log hazard of a subject with mean covariates and every
/// link held at its mean at time 0. For a Cox baseline it is the log cumulative hazard.
fn baseline_bands(predictors: &Predictors<'_>, critical_value: f64) -> Vec<Vec<Band>> {
    let fitted = predictors.fitted;
    let features = Vec::from_iter(predictors.columns_at(0.0).iter().map(|values| mean(values)));
    let strata = fitted.model.definition.stratum_names().len().max(1);
    let mut curves = Vec::new();
    for place in 0..fitted.layout.hazards.len() * strata {
        let (cause, stratum) = (place / strata, place % strata);
        let offset = |theta: &ParameterValues| {
            predictors.linear_predictor(cause, features.iter().copied(), theta)
        };
        let logs = if fitted.model.baseline.is_profiled() {
            log_cumulative_hazards(fitted, (cause, stratum), &offset)
        } else {
            log_hazards(fitted, (cause, stratum), &offset)
        };
        let band = |(time, (log, variance)): (f64, (f64, f64))| {
            let margin = critical_value * variance.sqrt();
            [time, log, log - margin, log + margin].map(six_digits)
        };
        curves.push(logs.into_iter().map(band).collect());
    }
    curves
}

type Offset<'a> = &'a dyn Fn(&ParameterValues) -> f64;

/// Some times, each with an estimate and its variance.
fn log_hazards(
    fitted: &FittedModel,
    owner: (usize, usize),
    offset: Offset<'_>,
) -> Vec<(f64, (f64, f64))> {
    let baseline = fitted.model.baseline.of_cause(owner.0);
    let times: Vec<f64> = match baseline.kind {
        BaselineKind::Piecewise => [&baseline.knots[..], &[baseline.horizon]].concat(),
        _ => (1..=STEPS)
            .map(|step| baseline.horizon * step as f64 / STEPS as f64)
            .collect(),
    };
    let logs = fitted.with_variances(|theta| {
        let coefficients = fitted.baseline_coefficients(theta, owner);
        let (offset, shape) = (offset(theta), fitted.weibull_shape(theta, owner));
        let mut logs = Vec::new();
        for &time in &times {
            let predictor = offset
                + baseline
                    .with_shape(|shape| shape.basis(time))
                    .apply(&coefficients);
            logs.push(match baseline.law() {
                Law::AcceleratedTime => shape.ln() + (shape - 1.0) * time.ln() - shape * predictor,
                _ => predictor,
            });
        }
        logs
    });
    times.into_iter().zip(logs).collect()
}

/// Likewise. Each jump λₖ with dₖ events adds its own λₖ²/dₖ to the variance of the sum.
fn log_cumulative_hazards(
    fitted: &FittedModel,
    owner: (usize, usize),
    offset: Offset<'_>,
) -> Vec<(f64, (f64, f64))> {
    let jumps =
        Vec::from_iter((0..fitted.jumps.len()).filter(|&k| fitted.jumps[k].owner() == owner));
    let shown = spaced(&Vec::from_iter(0..jumps.len()), STEPS);
    let shown = distinct(shown.into_iter().chain(jumps.len().checked_sub(1)));
    let running_sums = |term: &dyn Fn(usize) -> f64| {
        let mut total = 0.0;
        let sums = Vec::from_iter(jumps.iter().map(|&k| {
            total += term(k);
            total
        }));
        Vec::from_iter(shown.iter().map(|&place| sums[place]))
    };
    let mut logs = fitted.with_variances(|theta| {
        let offset = offset(theta);
        running_sums(&|k| (theta.log_jumps[k] + offset).exp())
            .into_iter()
            .map(f64::ln)
            .collect()
    });
    let level = offset(&fitted.estimates);
    let own_variances = running_sums(&|k| {
        (2.0 * (fitted.jumps[k].log_hazard + level)).exp() / fitted.jumps[k].events as f64
    });
    for ((log, variance), own) in logs.iter_mut().zip(own_variances) {
        *variance += own * (-2.0 * *log).exp();
    }
    shown
        .iter()
        .map(|&place| fitted.jumps[jumps[place]].time)
        .zip(logs)
        .collect()
}

/// What the figures and the probit table show.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Curves {
    /// The model's survival for each arm, averaged over its subjects and the random effects.
    pub survival: Vec<Vec<Point>>,
    /// Under competing risks, each cause's cumulative incidence likewise.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub incidences: Vec<Vec<Vec<Point>>>,
    /// For each cause and then each stratum, the log hazard of an average subject. For a Cox
    /// baseline it is cumulative.
    pub reference: Vec<Vec<Band>>,
    /// For a probit model.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[serde(rename = "chances")]
    pub probabilities: Vec<EventProbability>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link_spread: Option<LinkSpread>,
}

impl Curves {
    /// Leaves out what is not finite, and returns whether all was. Survival curves go together,
    /// since each belongs to an arm.
    pub fn keep_finite(&mut self) -> bool {
        let is_finite = |values: &[f64]| values.iter().all(|value| value.is_finite());
        let size = |curves: &Self| {
            curves.survival.len() + curves.reference.concat().len() + curves.probabilities.len()
        };
        let before = size(self);
        let curves = self.survival.iter().chain(self.incidences.iter().flatten());
        if !curves.flatten().all(|point| point.1.is_finite()) {
            self.survival.clear();
            self.incidences.clear();
        }
        for bands in &mut self.reference {
            bands.retain(|band| is_finite(band));
        }
        self.probabilities
            .retain(|row| is_finite(&[row.probability, row.lower, row.upper]));
        size(self) == before
    }
}

#[cfg(test)]
mod tests {
    use super::Curves;

    #[test]
    fn a_number_that_is_not_finite_is_told_and_costs_no_other_curve() {
        let mut curves = Curves {
            incidences: Vec::new(),
            link_spread: None,
            survival: vec![vec![(0.0, 1.0)]],
            reference: vec![vec![[1.0; 4], [2.0, 0.0, f64::NAN, 0.0]]],
            probabilities: Vec::new(),
        };
        assert!(!curves.keep_finite());
        assert_eq!(
            (curves.survival.len(), &curves.reference),
            (1, &vec![vec![[1.0; 4]]])
        );
        assert!(curves.keep_finite());
    }
}
