//! The closed forms: f(y), and the normal law of b given y, for the exact normal measurements y.
//!
//! With r = y − Xβ, G = Z′Z/σ², h = Z′r/σ² and Ω = LL′,
//!
//!   S = L(I + L′GL)⁻¹L′,  m = Sh,  b | y ~ N(m, S),
//!
//!   log f(y) = −½(n·log 2πσ² + r′r/σ²) + ½(h′Sh − log|I + L′GL|).
//!
//! The first term is pooled over the subjects. Ω is never inverted, so it may be singular.

use super::{Mixed, Parameters};
use crate::math::{Lanes, Matrix, Workspace, sum};

/// Of one batch.
pub struct Posterior<'w> {
    pub mean: &'w [Lanes],
    pub covariance: Matrix<'w>,
    /// ½(h′Sh − log|I + L′GL|): what log f(y) needs beyond [`Mixed::pooled_log_density`].
    pub log_density: Lanes,
    /// G.
    pub(super) gram: Matrix<'w>,
    /// Z′X/σ².
    pub(super) cross: Matrix<'w>,
    /// h.
    pub(super) residual: &'w [Lanes],
}

impl Mixed {
    pub fn posterior<'w>(&self, at: &Parameters, batch: usize, w: &'w Workspace) -> Posterior<'w> {
        w.run(
            #[inline(always)]
            || {
                let (p, q) = (self.fixed, self.random);
                let mut gram = w.zeros(q, q);
                let mut cross = w.zeros(q, p);
                let residual = w.vector(q, |_| Lanes::ZERO);
                for (block, &precision) in self.scaled_blocks().zip(&at.precision) {
                    for i in block.random.clone() {
                        let row = &self.products[(batch * q + i) * (q + p + 1)..][..q + p + 1];
                        residual[i] = row[q + p] * precision;
                        for j in block.random.clone() {
                            gram[(i, j)] = row[j] * precision;
                        }
                        for j in block.fixed.clone() {
                            cross[(i, j)] = row[q + j] * precision;
                            residual[i] -= cross[(i, j)] * at.beta[j];
                        }
                    }
                }
                let factor = Matrix::shared(&at.factor, w);
                let mut precision = factor.transpose_times(&gram.times(&factor, w), w);
                precision.add_to_diagonal(1.0);
                let (_, inverse_root) = precision.cholesky(0.5, w);
                let root = inverse_root.times_transpose(&factor, w);
                let covariance = root.transpose_times(&root, w);
                let mean = covariance.apply(residual, w);
                let determinant =
                    (0..q).fold(Lanes::ONE, |product, i| product * inverse_root[(i, i)]);
                let log_density = determinant.ln() + sum(q, |i| residual[i] * mean[i]) * 0.5;
                Posterior {
                    mean,
                    covariance,
                    log_density,
                    gram,
                    cross,
                    residual,
                }
            },
        )
    }

    /// The law of b without any measurement, N(0, Ω).
    pub fn prior<'w>(&self, at: &Parameters, w: &'w Workspace) -> Posterior<'w> {
        let (p, q) = (self.fixed, self.random);
        let factor = Matrix::shared(&at.factor, w);
        let zeros = &*w.vector(q, |_| Lanes::ZERO);
        Posterior {
            mean: zeros,
            covariance: factor.times_transpose(&factor, w),
            log_density: Lanes::ZERO,
            gram: w.zeros(q, q),
            cross: w.zeros(q, p),
            residual: zeros,
        }
    }

    /// −½ Σ (n·log 2πσ² + r′r/σ²) over the markers, in the user's units.
    pub fn pooled_log_density(&self, at: &Parameters) -> f64 {
        let terms = self
            .scaled_blocks()
            .zip(&at.precision)
            .map(|(block, precision)| {
                let variance = block.response.spread.powi(2) / precision;
                let squares = block.residual_products(&at.beta)[block.fixed.len()];
                block.measurements as f64 * (std::f64::consts::TAU * variance).ln()
                    + squares * precision
            });
        -0.5 * terms.sum::<f64>()
    }
}
