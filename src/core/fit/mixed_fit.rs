//! The mixed model of one marker, without the outcome.

use super::stage_one::StageOne;
use crate::engine::joint::Engine;
use crate::model::{Fitting, Model};
use crate::sample::Sample;
use jointfit_base::finding::Finding;
use nalgebra::{DMatrix, DVector};

/// Added to Ω's diagonal on the engine's scale. Where Ω is estimated as 0 the deviations then still
/// have a direction, which is all that a score test needs.
const LEAST_VARIANCE: f64 = 1e-6;

/// In the user's units.
pub struct MixedFit {
    pub aic: f64,
    /// The coefficient of each fixed column in m(t).
    pub beta: Vec<f64>,
    /// L, with Ω = LL′.
    pub factor: DMatrix<f64>,
    /// σ or k, where the family has one.
    pub scale: f64,
    pub thresholds: Vec<f64>,
}

/// The model has one marker.
pub fn fit_mixed(
    model: &Model,
    sample: &Sample,
    options: &Fitting,
    engine: Engine,
) -> Result<MixedFit, Finding> {
    let stage = StageOne::fit(model, sample, options, engine)?.ok_or("It has no mixed model.")?;
    let form = &model.definition.markers[0];
    let (mixed, estimates, maximum) = (&stage.mixed, &stage.parameters, &stage.solution.maximum);
    let floor = DMatrix::identity(mixed.random, mixed.random) * LEAST_VARIANCE;
    let root = (estimates.covariance() + floor).cholesky();
    let root = root.map_or(estimates.factor.clone(), |root| root.unpack());
    let units = DMatrix::from_diagonal(&DVector::from_column_slice(&mixed.random_units));
    let coefficient = |column| {
        mixed.blocks[0]
            .coefficient(column)
            .at(estimates.beta.as_slice())
    };
    let values = maximum.estimates.values.as_slice();
    Ok(MixedFit {
        aic: -2.0 * maximum.log_likelihood + 2.0 * values.len() as f64,
        beta: (0..form.fixed.width()).map(coefficient).collect(),
        factor: units * root,
        scale: form.response.scale().map_or(0.0, |_| values[mixed.fixed]),
        thresholds: values[..form.response.thresholds()].to_vec(),
    })
}
