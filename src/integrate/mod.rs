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
//! Above four dimensions `scattered` takes over, and for a probit model `orthant`.

mod accelerated;
mod exposure;
mod frame;
mod moments;
mod orthant;
mod predictor;
mod probit;
mod proportional;
mod scattered;
mod tensor;

pub use accelerated::AcceleratedTime;
pub use orthant::Orthant;
pub use predictor::Predictor;
pub use probit::SequentialProbit;
pub use proportional::ProportionalHazards;
pub use scattered::Scatter;

use crate::math::quadrature::{MAX_POINTS, Rule, hermite};
use crate::math::{Lanes, Matrix, Workspace};
use frame::Frame;

/// The most dimensions that the tensor rule takes.
pub const MAX_DIMENSION: usize = 4;

/// Nodes on one axis, from coarse to fine. Four integrate the Hessian's fourth-degree polynomials.
pub const LADDER: [usize; 11] = [4, 5, 7, 10, 14, 20, 28, 40, 56, 78, MAX_POINTS];

/// g(u), the likelihood of a batch's outcomes given u. It must be log-concave, or nearly.
///
/// Its scores are the derivatives of log g in its own parameters. Implementations run inside
/// [`Workspace::run`], so their methods are `#[inline(always)]`.
pub trait Integrand<'w> {
    fn score_count(&self) -> usize;

    /// Makes `u` the centre. Returns log g there, and writes its gradient and negative Hessian.
    fn centre_on(&mut self, u: &[Lanes], slope: &mut [Lanes], curvature: &mut Matrix<'_>) -> Lanes;

    /// The share of a step from the centre over which that expansion can be trusted.
    fn safe_share(&self, step: &[Lanes]) -> Lanes;

    /// Prepares the nodes centre + Σ xⱼ·(row j of `axes`), with xⱼ from rule j.
    fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&Rule], w: &'w Workspace);

    /// Along the first axis, at these nodes of the others: log g less its value at the centre,
    /// and a row for each score. With no axes, the centre is the only node.
    fn fill_line(&mut self, others: &[usize], log_ratio: &mut [Lanes], scores: &mut Matrix<'_>);

    /// Takes note of the posterior weights of the line just filled.
    fn weigh_line(&mut self, weights: &[Lanes]);

    /// Adds the posterior mean of the Hessian of log g in its own parameters.
    fn add_curvature(&self, total_weight: Lanes, mean_scores: &[Lanes], hessian: &mut Matrix<'_>);
}

/// The normal law of u.
pub struct Normal<'a> {
    pub mean: &'a [Lanes],
    pub covariance: &'a Matrix<'a>,
}

/// F and its derivatives in: the integrand's own parameters, then Wμ, then the lower triangle of
/// WΣW′ with its diagonal halved. W is held fixed.
pub struct Integral<'w> {
    pub value: Lanes,
    pub gradient: &'w [Lanes],
    pub hessian: Matrix<'w>,
    /// W, which takes u − μ to standard normal coordinates.
    pub whitener: Matrix<'w>,
}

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
    pub fn new(mut integrand: G, law: &Normal<'_>, is_strict: bool, w: &'w Workspace) -> Self {
        let frame = Frame::new(&mut integrand, law, is_strict, w);
        Self { integrand, frame, w }
    }

    /// F, with so many nodes on each axis.
    pub fn value(&mut self, points: &[usize]) -> Lanes {
        tensor::value(&mut self.integrand, &self.frame, &rules(points), self.w)
    }

    pub fn expand(mut self, points: &[usize]) -> Integral<'w> {
        tensor::expand(&mut self.integrand, self.frame, &rules(points), self.w)
    }
}
