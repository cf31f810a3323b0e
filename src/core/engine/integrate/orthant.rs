//! The probit model's integral as a normal orthant probability, for any number of random effects.
//! Source: Barrett et al. (2015), equation (9).
//!
//! With z = η + ε, a subject survives an interval if z > 0 there. The probability comes from the
//! method of Geweke, Hajivassiliou and Keane on fixed Sobol points, last interval first, so it is
//! smooth in the parameters. Its gradient is exact, by going through the same steps backwards.

use super::integrand::{Integral, Normal};
use super::predictor::Predictor;
use crate::math::normal::{probability, quantile};
use crate::math::{Lanes, Matrix, Workspace, sobol, sum, triangle, triangle_pairs};

/// A limit that is surely met, for the intervals that a lane's subject does not reach.
const CERTAIN: f64 = 9.0;

/// P(Ce < limits) for standard normal e.
pub struct Orthant<'w> {
    predictor: Predictor<'w>,
    /// Each row has the sign of one interval in that interval's column.
    picks: Matrix<'w>,
    /// How u enters each row.
    loading: Matrix<'w>,
    limits: &'w [Lanes],
    root: Matrix<'w>,
    inverse_root: Matrix<'w>,
    batch: usize,
    w: &'w Workspace,
}

impl<'w> Orthant<'w> {
    pub fn new(
        predictor: Predictor<'w>,
        normal: &Normal<'_>,
        batch: usize,
        w: &'w Workspace,
    ) -> Self {
        let (size, signs) = (predictor.nodes(), predictor.weights);
        let reached = sum(size, |node| signs[node].abs());
        let picks = w.matrix(size, size, |row, node| {
            (reached - (row + node + 1) as f64).abs().if_below(
                Lanes::splat(0.5),
                signs[node],
                Lanes::ZERO,
            )
        });
        let loading = picks.times(
            &w.matrix(size, normal.mean.len(), |node, j| predictor.path(node)[j]),
            w,
        );
        let means = picks.apply(
            w.vector(size, |node| {
                predictor.fixed[node] + predictor.rise(node, normal.mean)
            }),
            w,
        );
        let limits = w.vector(size, |row| {
            Lanes::splat(row as f64).if_below(reached, means[row], Lanes::splat(CERTAIN))
        });
        let mut covariance = loading
            .times(normal.covariance, w)
            .times_transpose(&loading, w);
        covariance.add_to_diagonal(1.0);
        let (root, inverse_root) = covariance.cholesky(0.5, w);
        Self {
            predictor,
            picks,
            loading,
            limits,
            root,
            inverse_root,
            batch,
            w,
        }
    }

    /// Calls `visit` with each point's weight and, for each row, its standardised limit t, the
    /// slope of log Φ there, its draw e, and the slope of e in t. Returns the mean weight.
    #[inline(always)]
    fn sweep(&self, points: usize, mut visit: impl FnMut(Lanes, &Matrix<'_>)) -> Lanes {
        let size = self.limits.len();
        let uniforms: Vec<&[Lanes]> = (1..size)
            .map(|row| sobol::uniform(self.batch, row - 1))
            .collect();
        let (mut steps, mut total) = (self.w.zeros(4, size), Lanes::ZERO);
        let points = if size == 1 { 1 } else { points };
        for point in 0..points {
            let mut weight = Lanes::splat((points as f64).recip());
            for row in 0..size {
                let earlier = sum(row, |l| self.root[(row, l)] * steps[(2, l)]);
                let limit = ((self.limits[row] - earlier) * self.inverse_root[(row, row)])
                    .max(Lanes::splat(-20.0));
                let chance = probability(limit);
                weight *= chance.value;
                (steps[(0, row)], steps[(1, row)]) = (limit, chance.ratio);
                if let Some(uniforms) = uniforms.get(row) {
                    let below = uniforms[point] * chance.value;
                    let (draw, density) = quantile(below);
                    (steps[(2, row)], steps[(3, row)]) = (draw, below * chance.ratio / density);
                }
            }
            total += weight;
            visit(weight, &steps);
        }
        total
    }

    pub fn value(&self, points: usize) -> Lanes {
        self.w.run(
            #[inline(always)]
            || self.sweep(points, |_, _| {}).ln(),
        )
    }

    /// It has a gradient and no Hessian.
    pub fn expand(self, points: usize) -> Integral<'w> {
        let (w, size) = (self.w, self.limits.len());
        w.run(
            #[inline(always)]
            || {
                let in_limits = w.vector(size, |_| Lanes::ZERO);
                let in_draws = w.vector(size, |_| Lanes::ZERO);
                let mut in_root = w.zeros(size, size);
                let total = self.sweep(
                    points,
                    #[inline(always)]
                    |weight, steps| {
                        in_draws.fill(Lanes::ZERO);
                        for row in (0..size).rev() {
                            let gradient = (weight * steps[(1, row)]
                                + in_draws[row] * steps[(3, row)])
                                * self.inverse_root[(row, row)];
                            in_limits[row] += gradient;
                            in_root[(row, row)] -= gradient * steps[(0, row)];
                            for l in 0..row {
                                in_root[(row, l)] -= gradient * steps[(2, l)];
                                in_draws[l] -= gradient * self.root[(row, l)];
                            }
                        }
                    },
                );
                let gradient = self.chain(in_limits, &in_root);
                for gradient in gradient.iter_mut() {
                    *gradient = *gradient / total;
                }
                Integral {
                    value: total.ln(),
                    gradient,
                    hessian: w.zeros(0, 0),
                    whitener: Matrix::identity(self.loading.columns, w),
                }
            },
        )
    }

    /// From the slopes in the limits and in C to those that [`Integral`] holds.
    #[inline(always)]
    fn chain(&self, in_limits: &[Lanes], in_root: &Matrix<'_>) -> &'w mut [Lanes] {
        let w = self.w;
        let size = self.limits.len();
        let d = self.loading.columns;
        let known = self.predictor.known();
        // Twice the slope in CC′ is C⁻ᵀ·S·C⁻¹, where S mirrors the lower triangle of C′ times the
        // slope in C.
        let product = self.root.transpose_times(in_root, w);
        let mirrored = w.matrix(size, size, |i, j| product[(i.max(j), i.min(j))]);
        let whitened = self.inverse_root.times(&self.loading, w);
        let in_covariance = whitened.transpose_times(&mirrored.times(&whitened, w), w);
        let in_eta = self.picks.apply_transpose(in_limits, w);
        let gradient = w.vector(1 + known + d + triangle(d), |_| {
            sum(size, |node| in_eta[node])
        });
        for j in 0..known {
            gradient[1 + j] = sum(size, |node| in_eta[node] * self.predictor.element(node, j));
        }
        gradient[1 + known..][..d].copy_from_slice(self.loading.apply_transpose(in_limits, w));
        for (gradient, pair) in gradient[1 + known + d..].iter_mut().zip(triangle_pairs(d)) {
            *gradient = in_covariance[pair];
        }
        gradient
    }
}
