//! Where a subject's nodes go: the mode, the principal axes there, and their lengths.
//!
//! With u = μ + Ce and CC′ = Σ, Newton's method finds the mode of log g(u) − ½e′e. The negative
//! Hessian there is I + C′KC, with K = −∇² log g. An axis is one of its eigenvectors over the root
//! of its eigenvalue.

use super::integrand::{Integrand, Normal};
use crate::math::{Lanes, Matrix, Workspace, sum};

/// Added to the diagonal of Σ, so that a direction in which u does not vary, as when a link's
/// coefficient is 0 or Ω is singular, is an ordinary narrow one. u is in units of log hazard, so
/// this moves a subject's log-likelihood by about 10⁻⁸.
const LEAST_VARIANCE: f64 = 2e-8;

/// The search ends within a hundredth of a standard deviation of the mode.
const CLOSE_ENOUGH: f64 = 1e-4;
const STRICTLY_CLOSE: f64 = 1e-18;
const MAX_STEPS: usize = 60;

pub struct Frame<'w> {
    /// log g at the centre.
    pub log_height: Lanes,
    /// The centre, as a value of u.
    pub mode: &'w [Lanes],
    /// The centre, in standard normal coordinates along the principal axes.
    pub centre: &'w [Lanes],
    /// The posterior standard deviation along each axis, in the same coordinates.
    pub widths: &'w [Lanes],
    /// Row j is one such standard deviation along axis j, as a change in u.
    pub axes: Matrix<'w>,
    pub whitener: Matrix<'w>,
}

impl<'w> Frame<'w> {
    /// F, from the sum over the nodes of weights that are relative to the centre's.
    #[inline(always)]
    pub fn log_integral(&self, total: Lanes) -> Lanes {
        if self.centre.is_empty() {
            return self.log_height;
        }
        let volume = self
            .widths
            .iter()
            .fold(total, |product, &width| product * width);
        self.log_height - sum(self.centre.len(), |j| self.centre[j] * self.centre[j]) * 0.5
            + volume.ln()
    }

    /// Leaves the integrand centred on the mode.
    pub fn new(
        integrand: &mut impl Integrand<'w>,
        normal: &Normal<'_>,
        is_strict: bool,
        w: &'w Workspace,
    ) -> Self {
        w.run(
            #[inline(always)]
            || {
                let d = normal.mean.len();
                let mut covariance = w.matrix(d, d, |i, j| normal.covariance[(i, j)]);
                covariance.add_to_diagonal(LEAST_VARIANCE);
                let (root, inverse_root) = covariance.cholesky(LEAST_VARIANCE, w);
                let e = w.vector(d, |_| Lanes::ZERO);
                let u = w.vector(d, |i| normal.mean[i]);
                let (gradient, mut curvature) = (w.vector(d, |_| Lanes::ZERO), w.zeros(d, d));
                let mut steps = 0;
                let (log_height, mut precision) = loop {
                    let log_height = integrand.centre_on(u, gradient, &mut curvature);
                    let mut precision = root.transpose_times(&curvature.times(&root, w), w);
                    precision.add_to_diagonal(1.0);
                    let (_, inverse) = precision.cholesky(0.5, w);
                    let gradient = w.vector(d, |j| sum(d, |i| root[(i, j)] * gradient[i]) - e[j]);
                    let half = inverse.apply(gradient, w);
                    let far = sum(d, |i| half[i] * half[i]).0.iter().any(|&distance| {
                        distance
                            > if is_strict {
                                STRICTLY_CLOSE
                            } else {
                                CLOSE_ENOUGH
                            }
                    });
                    // One step is always taken: along a narrow axis a small distance is a whole
                    // slope.
                    if d == 0 || (steps > 0 && !far) || steps == MAX_STEPS {
                        break (log_height, precision);
                    }
                    let step = inverse.apply_transpose(half, w);
                    let step_in_u = root.apply(step, w);
                    let share = integrand.safe_share(step_in_u);
                    for i in 0..d {
                        e[i] += step[i] * share;
                        u[i] += step_in_u[i] * share;
                    }
                    steps += 1;
                };
                let turn = precision.diagonalize(w);
                let widths = w.vector(d, |j| {
                    precision[(j, j)].max(Lanes::splat(0.5)).sqrt().recip()
                });
                let turned = root.times(&turn, w);
                Self {
                    log_height,
                    mode: u,
                    centre: turn.apply_transpose(e, w),
                    axes: w.matrix(d, d, |j, i| turned[(i, j)] * widths[j]),
                    widths,
                    whitener: turn.transpose_times(&inverse_root, w),
                }
            },
        )
    }
}
