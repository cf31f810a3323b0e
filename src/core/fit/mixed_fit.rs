//! The mixed model of some markers, without the outcome.

use super::stage_one::StageOne;
use crate::engine::joint::Engine;
use crate::model::{Fitting, Model, ParameterLayout};
use crate::sample::Sample;
use jointfit_base::finding::Finding;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

/// Added to Ω's diagonal on the engine's scale. Where Ω is estimated as 0 the deviations then still
/// have a direction, which is all that a score test needs.
const LEAST_VARIANCE: f64 = 1e-6;

/// In the user's units.
pub struct MixedFit {
    pub aic: f64,
    /// L, with Ω = LL′ over the random effects of all markers.
    pub factor: DMatrix<f64>,
    pub markers: Vec<MarkerEstimates>,
}

/// What belongs to one marker alone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MarkerEstimates {
    /// The coefficient of each fixed column in m(t).
    pub beta: Vec<f64>,
    /// σ or k, where the family has one.
    pub scale: f64,
    pub thresholds: Vec<f64>,
}

/// Every marker of the model must be modelled.
pub fn fit_mixed(
    model: &Model,
    sample: &Sample,
    options: &Fitting,
    engine: Engine,
) -> Result<MixedFit, Finding> {
    let stage = StageOne::fit(model, sample, options, engine)?.ok_or("It has no mixed model.")?;
    let (mixed, estimates, maximum) = (&stage.mixed, &stage.parameters, &stage.solution.maximum);
    let floor = DMatrix::identity(mixed.random, mixed.random) * LEAST_VARIANCE;
    let root = (estimates.covariance() + floor).cholesky();
    let root = root.map_or(estimates.factor.clone(), |root| root.unpack());
    let units = DMatrix::from_diagonal(&DVector::from_column_slice(&mixed.random_units));
    let values = maximum.estimates.values.as_slice();
    let layout = ParameterLayout::new(&model.definition, &model.baseline);
    let mut markers = Vec::new();
    for (block, places) in mixed.blocks.iter().zip(layout.markers) {
        let coefficient = |column| block.coefficient(column).at(estimates.beta.as_slice());
        markers.push(MarkerEstimates {
            beta: (0..places.fixed.len()).map(coefficient).collect(),
            scale: places.scale.map_or(0.0, |place| values[place]),
            thresholds: values[places.thresholds].to_vec(),
        });
    }
    Ok(MixedFit {
        aic: -2.0 * maximum.log_likelihood + 2.0 * values.len() as f64,
        factor: units * root,
        markers,
    })
}
