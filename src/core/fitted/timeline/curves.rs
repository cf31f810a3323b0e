//! What the links to a curved trajectory add to the linear predictor at a node.

use super::Timeline;
use crate::fitted::predictors::CurvedLink;
use std::borrow::Cow;

/// A slope's derivative in b is a central difference over this share of the follow-up.
const STEP: f64 = 1e-6;

impl Timeline<'_> {
    /// Each link with what multiplies it at a node, and its φ.
    fn curved_links(
        &self,
        node: usize,
        effects: &[f64],
    ) -> impl Iterator<Item = (&CurvedLink<'_>, f64, Vec<f64>)> {
        let node = &self.nodes[node];
        self.predictors.curved.iter().map(move |link| {
            let coefficient = self.law().sign() * self.parameters[link.coefficients[node.cause]];
            let factor = coefficient * link.multiplier.at(self.subject, node.time);
            (
                link,
                factor,
                self.predictors
                    .fitted
                    .phi(link.marker, &self.parameters, effects),
            )
        })
    }

    pub(super) fn of_curves(&self, node: usize, effects: &[f64]) -> f64 {
        let time = self.nodes[node].time;
        let term = |(link, factor, phi): (&CurvedLink<'_>, f64, Vec<f64>)| match link.is_slope {
            true => factor * link.curve.slope(time, &phi),
            false => factor * link.curve.mean(time, &phi),
        };
        self.curved_links(node, effects).map(term).sum()
    }

    /// The derivative of a node's predictor in b.
    pub fn gradient(&self, node: usize, effects: &[f64]) -> Cow<'_, [f64]> {
        let (fitted, time) = (self.predictors.fitted, self.nodes[node].time);
        let step = STEP * fitted.model.baseline.horizon;
        let mut gradient = Cow::Borrowed(self.loading(node));
        for (link, factor, phi) in self.curved_links(node, effects) {
            let stencil: &[(f64, f64)] = match link.is_slope {
                true => &[(time + step, 0.5 / step), (time - step, -0.5 / step)],
                false => &[(time, 1.0)],
            };
            for &(time, weight) in stencil {
                let loading = fitted.curve_loading(link.marker, (link.curve, time), &phi);
                for (place, z) in fitted.layout.markers[link.marker]
                    .effects
                    .clone()
                    .zip(loading)
                {
                    gradient.to_mut()[place] += factor * weight * z;
                }
            }
        }
        gradient
    }
}
