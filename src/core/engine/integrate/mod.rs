//! F = log E g(u) for u ~ N(μ, Σ), with its first and second derivatives.
//!
//! The rule is adaptive Gauss-Hermite in standard normal coordinates e, with u = μ + Ce. It is
//! centred on each subject's mode and turned to the principal axes of −∇² log g. The hazard then
//! varies mostly along the first axis, and the others need few nodes.
//!
//! Derivatives in μ and Σ are posterior means of Hermite polynomials of e (Stein's form of the
//! identities of Bonnet and Price). They are the exact derivatives of the rule with its nodes held
//! in place, and stay as accurate as F where the hazard rises like a wall.
//!
//! Above four dimensions `scattered` takes over, and for a probit model `orthant`. Where g holds
//! measurements too, as in `measured`, it is `lines`.

mod accelerated;
mod exposure;
mod frame;
mod integrand;
mod lines;
mod marker;
mod measured;
mod moments;
mod orthant;
mod predictor;
mod probit;
mod proportional;
mod scaled;
mod scattered;
mod staged;
mod stretch;
mod tensor;

use crate::math::quadrature::{MAX_POINTS, Rule, hermite};
use crate::math::{Lanes, Workspace};
pub use accelerated::AcceleratedTime;
use frame::Frame;
pub use integrand::{Integral, Integrand, MAX_DIMENSION, Normal};
pub use measured::{Factors, Measured, Survival};
pub use orthant::Orthant;
pub use predictor::Predictor;
pub use probit::SequentialProbit;
pub use proportional::ProportionalHazards;
pub use scattered::Scatter;
pub use staged::Staged;

/// Nodes on one axis, from coarse to fine. Four integrate the Hessian's fourth-degree polynomials.
pub const LADDER: [usize; 11] = [4, 5, 7, 10, 14, 20, 28, 40, 56, 78, MAX_POINTS];

fn rules(points: &[usize]) -> smallvec::SmallVec<[&'static Rule; MAX_DIMENSION]> {
    points.iter().map(|&points| hermite(points)).collect()
}

/// The integral's value for as many rules as are asked for, around one search for the mode.
pub struct Centred<'w, G> {
    integrand: G,
    frame: Frame<'w>,
    w: &'w Workspace,
}

impl<'w, G: Integrand<'w>> Centred<'w, G> {
    /// A rule that is not exact for polynomials needs the mode itself, and not a point near it.
    pub fn new(mut integrand: G, normal: &Normal<'_>, is_strict: bool, w: &'w Workspace) -> Self {
        let frame = Frame::new(&mut integrand, normal, is_strict, w);
        Self {
            integrand,
            frame,
            w,
        }
    }

    /// F, with so many nodes on each axis.
    pub fn value(&mut self, points: &[usize]) -> Lanes {
        tensor::value(&mut self.integrand, &self.frame, &rules(points), self.w)
    }

    pub fn expand(mut self, points: &[usize]) -> Integral<'w> {
        tensor::expand(&mut self.integrand, self.frame, &rules(points), self.w)
    }
}
