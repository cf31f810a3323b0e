//! A marker's linear predictor m(t) for one subject.
//!
//! It is x(t)′β + z(t)′b, unless the marker has a [`Trajectory`] of its own. Prediction,
//! simulation, residuals and treatment effects all take it from [`MeanAt`].

use super::model::{FittedModel, ParameterValues};
use crate::fitted::trajectory::Trajectory;
use crate::sample::Sample;
use std::borrow::Cow;
use std::sync::Arc;

/// The rows of X and of Z at one time.
#[derive(Clone, Default, PartialEq)]
pub struct LinearDesign {
    pub x: Vec<f64>,
    pub z: Vec<f64>,
}

/// A subject's m at one time, ready for any parameters and random effects.
#[derive(Clone, Default)]
pub struct MeanAt {
    pub marker: usize,
    /// Empty for a curve.
    pub design: LinearDesign,
    /// With the time.
    pub curve: Option<(Arc<dyn Trajectory>, f64)>,
}

impl FittedModel {
    /// A marker's m at a time, with the covariates of one of its rows.
    pub fn mean_at(&self, sample: &Sample, marker: usize, row: usize, time: f64) -> MeanAt {
        if let Some(curve) = &self.trajectories[marker] {
            return MeanAt {
                marker,
                design: LinearDesign::default(),
                curve: Some((curve.clone(), time)),
            };
        }
        let (form, baseline) = (&self.model.definition.markers[marker], &self.model.baseline);
        let visits = &sample.markers[marker];
        let intervals = 0..if form.process {
            baseline.knots.len()
        } else {
            0
        };
        let process = intervals.map(|interval| f64::from(baseline.interval_at(time) == interval));
        let design = LinearDesign {
            x: form.fixed_row(time, visits.fixed.row(row)).collect(),
            z: form
                .random
                .row(time, visits.random.row(row))
                .chain(process)
                .collect(),
        };
        MeanAt {
            marker,
            design,
            curve: None,
        }
    }

    /// A curve's φ, from all parameters and all of b. Without random effects they are 0.
    pub(super) fn phi(&self, marker: usize, values: &[f64], effects: &[f64]) -> Vec<f64> {
        let places = &self.layout.markers[marker];
        let random = places
            .effects
            .clone()
            .map(|i| effects.get(i).unwrap_or(&0.0));
        values[places.fixed.clone()]
            .iter()
            .chain(random)
            .copied()
            .collect()
    }

    /// The derivative of a marker's curve in its own random effects.
    pub(super) fn curve_loading(
        &self,
        marker: usize,
        (curve, time): (&dyn Trajectory, f64),
        phi: &[f64],
    ) -> Vec<f64> {
        let mut gradient = vec![0.0; phi.len()];
        curve.gradient(time, phi, &mut gradient);
        gradient.split_off(self.layout.markers[marker].fixed.len())
    }
}

impl MeanAt {
    /// `effects` is all of b, or empty for b = 0.
    pub fn value(&self, fitted: &FittedModel, theta: &ParameterValues, effects: &[f64]) -> f64 {
        if let Some((curve, time)) = &self.curve {
            return curve.mean(*time, &fitted.phi(self.marker, &theta.values, effects));
        }
        let places = &fitted.layout.markers[self.marker];
        let fixed = self
            .design
            .x
            .iter()
            .zip(&theta.values[places.fixed.clone()]);
        let random = self
            .design
            .z
            .iter()
            .zip(effects.get(places.effects.clone()).unwrap_or_default());
        fixed
            .chain(random)
            .map(|(column, coefficient)| column * coefficient)
            .sum()
    }

    /// Whether the parameter at this place is a fixed effect that enters m.
    pub fn has_coefficient(&self, fitted: &FittedModel, place: usize) -> bool {
        let fixed = &fitted.layout.markers[self.marker].fixed;
        fixed.contains(&place) && self.design.x.get(place - fixed.start) != Some(&0.0)
    }

    /// The derivative in the marker's own random effects, which is z unless m is a curve.
    pub fn loading(
        &self,
        fitted: &FittedModel,
        theta: &ParameterValues,
        effects: &[f64],
    ) -> Cow<'_, [f64]> {
        let Some((curve, time)) = &self.curve else {
            return Cow::Borrowed(&self.design.z);
        };
        let phi = fitted.phi(self.marker, &theta.values, effects);
        fitted
            .curve_loading(self.marker, (curve.as_ref(), *time), &phi)
            .into()
    }
}
