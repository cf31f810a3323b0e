//! What a baseline must supply.
//!
//! In the engine, time is in units of τ and the baseline adds levelⱼ + Σₖ cₖ·curveₖ(t) to the
//! linear predictor, where j is the piece that holds t. Its parameters are the levels and then the
//! cₖ.

use crate::model::outcome::{Outcome, event_count};
use crate::model::parameter::BaselineTerm;
use nalgebra::{DMatrix, DVector};

/// The functions of time that are not 0 at some time, in the user's units. They multiply the
/// coefficients from `first` on.
#[derive(Clone, Copy)]
pub struct Basis {
    pub first: usize,
    pub values: [f64; 4],
}

impl Basis {
    pub fn indicator(first: usize) -> Self {
        Self {
            first,
            values: [1.0, 0.0, 0.0, 0.0],
        }
    }

    pub fn apply(&self, coefficients: &[f64]) -> f64 {
        let pairs = coefficients[self.first..].iter().zip(self.values);
        pairs.map(|(coefficient, value)| coefficient * value).sum()
    }
}

/// The parameters of one stratum in the user's units, and their derivative in the engine's.
pub struct UserScale {
    pub values: DVector<f64>,
    pub jacobian: DMatrix<f64>,
}

/// The shape of one stratum's baseline. The defaults are those of a constant.
pub trait Shape {
    /// A sentence without its full stop. `knots` is a list in the reader's units, or empty.
    fn in_words(&self, knots: &str) -> String;

    /// The number of parameters.
    fn size(&self) -> usize {
        1
    }

    fn term(&self, _place: usize) -> BaselineTerm {
        BaselineTerm::Intercept
    }

    /// How many of the knots are times at which the level changes.
    fn cut_count(&self) -> usize {
        0
    }

    /// The number of curves.
    fn curves(&self) -> usize {
        0
    }

    /// Visits the place and the value of each curve that is not 0 at a time.
    fn for_each_curve(&self, _time: f64, _visit: &mut dyn FnMut(usize, f64)) {}

    /// The engine's value of a last coefficient that is not estimated.
    fn fixed_coefficient(&self) -> Option<f64> {
        None
    }

    /// The engine's starting values. `weibull_shape` is a rough one for these outcomes.
    fn start(&self, outcomes: &[Outcome], weibull_shape: f64) -> Vec<f64>;

    /// Turns a copy of the engine's parameters, and an identity matrix, into the user's.
    fn to_user(&self, _scale: &mut UserScale) {}

    fn basis(&self, _time: f64) -> Basis {
        Basis::indicator(0)
    }

    /// From the user's parameters, what multiplies the basis.
    fn coefficients(&self, parameters: &[f64]) -> Vec<f64> {
        parameters.to_vec()
    }

    /// The times at which a coefficient's function is not 0, if it needs an event there.
    fn support(&self, place: usize) -> Option<(f64, f64)> {
        (place == 0).then_some((0.0, f64::INFINITY))
    }
}

/// log(events / exposure), with half an event where there is none.
pub fn crude_log_rate(outcomes: &[Outcome], exposure: impl Fn(Outcome) -> f64) -> f64 {
    let total: f64 = outcomes.iter().map(|&outcome| exposure(outcome)).sum();
    ((event_count(outcomes) as f64).max(0.5) / (1e-12 + total)).ln()
}
