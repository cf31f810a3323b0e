//! How much each link differs between subjects, which gives its hazard ratio a unit that can be
//! read.
//!
//! At a time t, subject i's link is μᵢ + lᵢ′b, with μᵢ from β and the covariates. Its variance
//! between subjects is Var(μᵢ) + mean(lᵢ′Ωlᵢ). The time is the median event time, since at time 0
//! an area or a change from baseline is the same for all.

use super::model::FittedModel;
use crate::engine::hazard::{Ingredient, ingredients};
use crate::model::Association;
use crate::sample::Sample;
use jointfit_base::summary::{mean, quantile};
use nalgebra::RowDVector;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub fn link_spread(fitted: &FittedModel, sample: &Sample) -> Option<LinkSpread> {
    let outcomes = sample.cohort.outcomes.iter();
    let event_times = Vec::from_iter(outcomes.filter_map(|outcome| outcome.event_time()));
    let time = fitted
        .model
        .baseline
        .predictor_time(quantile(&event_times, 0.5)?);
    let links = fitted.model.definition.associations();
    let sds = links
        .iter()
        .map(|link| standard_deviation(fitted, sample, link, time));
    Some(LinkSpread {
        time,
        sds: sds.collect(),
    })
}

/// Of the link itself, whatever multiplies it. Nothing if the subjects do not differ.
fn standard_deviation(
    fitted: &FittedModel,
    sample: &Sample,
    link: &Association,
    time: f64,
) -> Option<f64> {
    let (theta, places) = (&fitted.estimates, &fitted.layout.markers[link.marker]);
    let terms = ingredients(link, &fitted.model, sample, fitted.model.baseline.horizon);
    let are_alike = terms.iter().all(|(_, feature)| feature.is_common());
    let (mut means, mut variances) = (Vec::new(), Vec::new());
    for subject in 0..if are_alike { 1 } else { sample.subjects() } {
        let (mut own_mean, mut loading) = (0.0, RowDVector::zeros(theta.root.ncols()));
        for (ingredient, feature) in &terms {
            let value = feature.at(subject, time);
            match *ingredient {
                Ingredient::One => own_mean += value,
                Ingredient::Fixed(j) => own_mean += value * theta.values[places.fixed.start + j],
                Ingredient::Random(j) => {
                    loading += theta.root.row(places.effects.start + j) * value
                }
            }
        }
        means.push(own_mean);
        variances.push(loading.norm_squared());
    }
    let centre = mean(&means);
    let squares = Vec::from_iter(means.iter().map(|mean| (mean - centre).powi(2)));
    let sd = (mean(&squares) + mean(&variances)).sqrt();
    (sd.is_finite() && sd > 1e-12 * centre.abs()).then_some(sd)
}

/// The standard deviation between subjects of what each association coefficient links.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LinkSpread {
    /// The median event time, at which they are taken.
    pub time: f64,
    /// In the order of the coefficients. Null where the subjects do not differ.
    pub sds: Vec<Option<f64>>,
}
