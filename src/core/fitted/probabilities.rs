//! A probit model's probability of an event in one interval, 1 − Φ(η), as in Table 7 of Barrett et
//! al. (2015).
//!
//! The usual subject is in the first stratum, and has random effects of 0, indicators of 0 and
//! other covariates at their means.

use super::model::{FittedModel, ParameterValues};
use super::predictors::Predictors;
use crate::math::normal::log_probability;
use jointfit_base::collections::distinct;
use jointfit_base::summary::{Scale, is_constant, mean};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One interval.
struct Setting<'a> {
    predictors: &'a Predictors<'a>,
    interval: usize,
    /// Each feature over the subjects, and the usual subject's.
    columns: Vec<Vec<f64>>,
    usual: Vec<f64>,
    critical_value: f64,
}

/// The usual subject in each interval, and then with each variable changed.
pub fn event_probabilities(
    predictors: &Predictors<'_>,
    critical_value: f64,
) -> Vec<EventProbability> {
    let FittedModel { model, layout, .. } = predictors.fitted;
    let (mut rows, mut settings) = (Vec::new(), Vec::new());
    for (interval, time) in model
        .baseline
        .midpoints_until(model.baseline.horizon)
        .into_iter()
        .enumerate()
    {
        let columns = predictors.columns_at(time);
        let usual = columns
            .iter()
            .map(|values| {
                if indicator(values).is_some() {
                    0.0
                } else {
                    mean(values)
                }
            })
            .collect();
        let setting = Setting {
            predictors,
            interval,
            columns,
            usual,
            critical_value,
        };
        rows.push(setting.row(None));
        // A lag is 0 in the first interval, so its row needs the second.
        if interval < 2 {
            settings.push(setting);
        }
    }
    let covariates = &model.definition.covariates;
    for (column, place) in layout.hazards[0].covariates.clone().enumerate() {
        if !covariates.has_time(&covariates.columns()[column]) {
            let values = &settings[0].columns[column];
            let step = indicator(values).unwrap_or_else(|| Scale::centred(values).spread);
            rows.push(settings[0].row(Some((place, step))));
        }
    }
    for place in layout.links() {
        let mut spreads = settings
            .iter()
            .map(|setting| (setting, setting.link_sd(place)));
        if let Some((setting, sd)) = spreads.find(|(_, sd)| *sd > 0.0) {
            rows.push(setting.row(Some((place, -sd))));
        }
    }
    rows
}

/// The other value of a column that has 0 and one other.
fn indicator(values: &[f64]) -> Option<f64> {
    match distinct(values)[..] {
        [&0.0, &other] | [&other, &0.0] => Some(other),
        _ => None,
    }
}

impl Setting<'_> {
    /// `change` is the place of a coefficient, and the step in its variable.
    fn row(&self, change: Option<(usize, f64)>) -> EventProbability {
        let fitted = self.predictors.fitted;
        let predictor = |theta: &ParameterValues| {
            let usual = self
                .predictors
                .linear_predictor(0, self.usual.iter().copied(), theta);
            let shift = change.map_or(0.0, |(place, step)| theta.values[place] * step);
            vec![theta.values[fitted.layout.hazards[0].baseline.start] + usual + shift]
        };
        let (predictor, variance) = fitted.with_variances(predictor)[0];
        let margin = self.critical_value * variance.sqrt();
        let probability = |predictor: f64| log_probability(-predictor).0.exp();
        let values = |(place, step): (usize, f64)| {
            let usual = self.predictors.variable(place, &self.usual, &[]);
            (usual, usual + step)
        };
        EventProbability {
            interval: self.interval + 1,
            parameter: change.map(|(place, _)| place),
            change: change.map(values),
            probability: probability(predictor),
            lower: probability(predictor + margin),
            upper: probability(predictor - margin),
        }
    }

    /// A link's standard deviation between subjects, from their covariates and their random
    /// effects.
    fn link_sd(&self, place: usize) -> f64 {
        let value =
            |features: &[f64], effects: &[f64]| self.predictors.variable(place, features, effects);
        let mut fixed = Vec::new();
        for subject in 0..self.predictors.sample.subjects() {
            fixed.push(value(
                &Vec::from_iter(self.columns.iter().map(|values| values[subject])),
                &[],
            ));
        }
        let mut variance = if is_constant(&fixed) {
            0.0
        } else {
            Scale::centred(&fixed).spread.powi(2)
        };
        for effects in self.predictors.fitted.estimates.root.column_iter() {
            variance += (value(&self.usual, effects.as_slice()) - value(&self.usual, &[])).powi(2);
        }
        variance.sqrt()
    }
}

/// The chance of an event in one interval, with one thing changed from the average subject's.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct EventProbability {
    /// Counted from 1.
    pub interval: usize,
    /// The coefficient whose variable is changed, as a place in `parameters`. None for the average
    /// subject.
    pub parameter: Option<usize>,
    /// That variable's usual value and its changed one.
    pub change: Option<(f64, f64)>,
    #[serde(rename = "chance")]
    pub probability: f64,
    pub lower: f64,
    pub upper: f64,
}
