//! What a law supplies to the integral, and what it gets back.

use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace};

/// The most dimensions that the tensor rule takes.
pub const MAX_DIMENSION: usize = crate::engine::hazard::MOST_SHARED;

/// g(u), the likelihood of a batch's outcomes given u. It must be log-concave, or nearly.
///
/// Its scores are the derivatives of log g in its own parameters. Implementations run inside
/// [`Workspace::run`], so their methods are `#[inline(always)]`.
pub trait Integrand<'w> {
    fn score_count(&self) -> usize;

    /// Makes `u` the centre. Returns log g there, and writes its gradient and negative Hessian.
    fn centre_on(
        &mut self,
        u: &[Lanes],
        gradient: &mut [Lanes],
        curvature: &mut Matrix<'_>,
    ) -> Lanes;

    /// The share of a step from the centre over which that expansion can be trusted.
    fn safe_share(&self, step: &[Lanes]) -> Lanes;

    /// Prepares the nodes centre + Σ xⱼ·(row j of `axes`), with xⱼ from rule j.
    fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&'static Rule], w: &'w Workspace);

    /// Along the first axis, at these nodes of the others: log g less its value at the centre,
    /// and a row for each score. With no axes, the centre is the only node.
    fn fill_line(&mut self, others: &[usize], log_ratio: &mut [Lanes], scores: &mut Matrix<'_>);

    /// Likewise where only `log_ratio` is wanted.
    #[inline(always)]
    fn fill_values(&mut self, others: &[usize], log_ratio: &mut [Lanes], scratch: &mut Matrix<'_>) {
        self.fill_line(others, log_ratio, scratch);
    }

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
