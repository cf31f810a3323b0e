//! Closed-form derivatives in β, log σ and the elements of Ω.
//!
//! With m and S the mean and covariance of b given y, K = I − SG and a = h − Gm,
//!
//!   dm = K·dΩ·a + S(dh − dG·m)  and  dS = K·dΩ·K′ − S·dG·S,
//!
//! where a step in β gives dh = −Z′X·dβ/σ², and one in a marker's log σ gives
//! dG = −2G·d log σ and dh = −2h·d log σ.

use super::{Mixed, Parameters, Posterior};
use crate::math::{Lanes, Matrix, Tally, Workspace, sum, triangle_pairs};
use nalgebra::{DMatrix, DVector};

/// How a subject's survival term changes with m and with S. Zero for the mixed model alone.
pub struct Adjoint<'w> {
    pub mean: &'w [Lanes],
    /// Symmetric.
    pub covariance: Matrix<'w>,
}

/// The derivatives of m and S.
pub struct Tangents<'w> {
    mixed: &'w Mixed,
    /// A column for each parameter.
    pub mean: Matrix<'w>,
    /// Those of the elements of b themselves.
    pub effects: Sides<'w>,
}

/// For some combinations v′b, a row each: v′K, v′S and v′SG. They give v′·dS·w without dS itself,
/// which has as many elements as Ω for each parameter.
pub struct Sides<'w> {
    shrink: Matrix<'w>,
    covariance: Matrix<'w>,
    explained: Matrix<'w>,
}

impl<'w> Tangents<'w> {
    #[inline(always)]
    pub fn sides(&self, combinations: &Matrix<'_>, w: &'w Workspace) -> Sides<'w> {
        Sides {
            shrink: combinations.times(&self.effects.shrink, w),
            covariance: combinations.times(&self.effects.covariance, w),
            explained: combinations.times(&self.effects.explained, w),
        }
    }

    /// Adds `factor` times the derivative of v′Sw to each parameter's element of `target`.
    #[inline(always)]
    pub fn add_covariance(
        &self,
        (left, v): (&Sides<'_>, usize),
        (right, w): (&Sides<'_>, usize),
        factor: Lanes,
        target: &mut [Lanes],
    ) {
        let (explained, covariance) = (left.explained.row(v), right.covariance.row(w));
        for (total, block) in target[self.mixed.fixed..]
            .iter_mut()
            .zip(self.mixed.scaled_blocks())
        {
            let first = block.random.start;
            *total += sum(block.random.len(), |r| {
                explained[first + r] * covariance[first + r]
            }) * factor
                * 2.0;
        }
        let (one, other) = (left.shrink.row(v), right.shrink.row(w));
        for (place, pair) in self.mixed.covariance_places() {
            target[place] += along(pair, |r, c| one[r] * other[c]) * factor;
        }
    }
}

/// tr(D·N) for the D that moves Ωᵣₛ and Ωₛᵣ together.
#[inline(always)]
fn along((r, s): (usize, usize), element: impl Fn(usize, usize) -> Lanes) -> Lanes {
    if r == s {
        element(r, r)
    } else {
        element(r, s) + element(s, r)
    }
}

impl<'w> Posterior<'w> {
    /// K and a.
    #[inline(always)]
    fn shrinkage(&self, w: &'w Workspace) -> (Matrix<'w>, &'w [Lanes]) {
        let q = self.mean.len();
        let explained = self.covariance.times(&self.gram, w);
        let mut shrink = w.matrix(q, q, |i, j| -explained[(i, j)]);
        shrink.add_to_diagonal(1.0);
        (
            shrink,
            w.vector(q, |i| {
                self.residual[i] - sum(q, |j| self.gram[(i, j)] * self.mean[j])
            }),
        )
    }
}

impl Mixed {
    pub fn tangents<'w>(&'w self, posterior: &Posterior<'w>, w: &'w Workspace) -> Tangents<'w> {
        w.run(
            #[inline(always)]
            || {
                let (p, q) = (self.fixed, self.random);
                let (s, (k, a)) = (&posterior.covariance, posterior.shrinkage(w));
                let mut mean = w.zeros(q, self.parameter_count());
                let sx = s.times(&posterior.cross, w);
                for i in 0..q {
                    for j in 0..p {
                        mean[(i, j)] = -sx[(i, j)];
                    }
                    for (marker, block) in self.scaled_blocks().enumerate() {
                        let (first, size) = (block.random.start, block.random.len());
                        mean[(i, p + marker)] =
                            sum(size, |r| s[(i, first + r)] * a[first + r]) * -2.0;
                    }
                    for (place, pair) in self.covariance_places() {
                        mean[(i, place)] = along(pair, |r, c| k[(i, r)] * a[c]);
                    }
                }
                let effects = Sides {
                    shrink: k,
                    covariance: w.matrix(q, q, |i, j| s[(i, j)]),
                    explained: s.times(&posterior.gram, w),
                };
                Tangents {
                    mixed: self,
                    mean,
                    effects,
                }
            },
        )
    }

    /// Adds the gradient of `log_density` + f′m + tr(QS), holding the adjoint (f, Q) fixed, and its
    /// Hessian if the tally has one. There is no Hessian for a model with a process.
    pub fn add_derivatives<'w>(
        &self,
        at: &Parameters,
        posterior: &Posterior<'w>,
        adjoint: &Adjoint<'_>,
        tally: &mut Tally,
        w: &'w Workspace,
    ) {
        w.run(
            #[inline(always)]
            || {
                let (p, q) = (self.fixed, self.random);
                let s = &posterior.covariance;
                let m = posterior.mean;
                let g = &posterior.gram;
                let x = &posterior.cross;
                let h = posterior.residual;
                let (k, a) = posterior.shrinkage(w);
                let weight = g.times(&k, w);
                let (kf, sf) = (k.apply_transpose(adjoint.mean, w), s.apply(adjoint.mean, w));
                let adjusted_a = w.vector(q, |i| a[i] + kf[i]);
                let adjusted_m = w.vector(q, |i| m[i] + sf[i]);
                let qk = adjoint.covariance.times(&k, w);
                let qs = adjoint.covariance.times(s, w);
                let (kqk, sqs) = (k.transpose_times(&qk, w), s.times(&qs, w));
                // Twice the gradient in Ω, and E[bb′] given the outcome too.
                let in_omega = w.matrix(q, q, |i, j| {
                    a[i] * adjusted_a[j] + kf[i] * a[j] + kqk[(i, j)] * 2.0 - weight[(i, j)]
                });
                let second_moment = w.matrix(q, q, |i, j| {
                    s[(i, j)] + m[i] * adjusted_m[j] + sf[i] * m[j] + sqs[(i, j)] * 2.0
                });
                let g_moment = g.times(&second_moment, w);
                let in_log_sigma = w.vector(q, |r| g_moment[(r, r)] - adjusted_m[r] * h[r] * 2.0);
                self.add_gradient(
                    at,
                    x.apply_transpose(adjusted_m, w),
                    in_log_sigma,
                    &in_omega,
                    &mut tally.gradient,
                );
                if !tally.has_hessian() {
                    return;
                }

                let sqk = s.times(&qk, w);
                let (sx, xk) = (s.times(x, w), x.transpose_times(&k, w));
                let omegas = self.covariance_places();

                for i in 0..p {
                    for j in 0..=i {
                        *tally.at(i, j) += sum(q, |r| x[(r, i)] * sx[(r, j)]);
                    }
                    for (place, pair) in omegas.clone() {
                        *tally.at(place, i) -= along(pair, |r, c| xk[(i, r)] * adjusted_a[c]);
                    }
                }

                let curved = w.matrix(q, q, |i, j| in_omega[(i, j)] + weight[(i, j)] * 0.5);
                for (place, pair) in omegas.clone() {
                    for (other, other_pair) in
                        omegas.clone().take_while(|(other, _)| *other <= place)
                    {
                        *tally.at(place, other) -= along(pair, |r, c| {
                            along(other_pair, |t, v| weight[(c, t)] * curved[(v, r)])
                        });
                    }
                }

                let gm = g.apply(adjusted_m, w);
                let spread = w.matrix(q, q, |i, j| {
                    m[i] * adjusted_a[j] + sf[i] * a[j] + k[(i, j)] * 0.5 + sqk[(i, j)] * 2.0
                });
                let (g_spread, gs) = (g.times(&spread, w), g.times(s, w));
                let against =
                    w.matrix(q, q, |r, c| (g_spread[(r, c)] - h[r] * adjusted_a[c]) * 2.0);
                for (marker, block) in self.scaled_blocks().enumerate() {
                    let place = p + marker;
                    for r in block.random.clone() {
                        *tally.at(place, place) -= in_log_sigma[r] * 2.0;
                        for j in 0..p {
                            *tally.at(place, j) +=
                                (sx[(r, j)] * (h[r] - gm[r]) + adjusted_m[r] * x[(r, j)]) * 2.0;
                        }
                        for (omega, pair) in omegas.clone() {
                            *tally.at(place, omega) +=
                                along(pair, |t, c| k[(r, t)] * against[(r, c)]);
                        }
                        for (other, other_block) in
                            self.scaled_blocks().enumerate().take(marker + 1)
                        {
                            for c in other_block.random.clone() {
                                let traced = gs[(r, c)] * (g_moment[(c, r)] - gs[(c, r)] * 0.5);
                                *tally.at(place, p + other) += (traced
                                    + s[(r, c)] * (h[r] * (h[c] - gm[c]) - gm[r] * h[c]))
                                    * 4.0;
                            }
                        }
                    }
                }
            },
        );
    }

    /// `in_log_sigma` has a share for each random effect, and `in_omega` is twice the gradient in
    /// Ω.
    #[inline(always)]
    fn add_gradient(
        &self,
        at: &Parameters,
        against_beta: &[Lanes],
        in_log_sigma: &[Lanes],
        in_omega: &Matrix<'_>,
        gradient: &mut [Lanes],
    ) {
        for (total, &derivative) in gradient.iter_mut().zip(against_beta) {
            *total -= derivative;
        }
        for (marker, block) in self.scaled_blocks().enumerate() {
            gradient[self.fixed + marker] +=
                sum(block.random.len(), |r| in_log_sigma[block.random.start + r]);
        }
        for (place, pair) in self.covariance_places() {
            gradient[place] += along(pair, |r, c| in_omega[(r, c)]) * 0.5;
        }
        let derivatives = self
            .processes
            .iter()
            .zip(&at.processes)
            .flat_map(|(process, &at)| {
                process
                    .derivatives(at)
                    .map(|derivative| (process.first, derivative))
            });
        for (total, (first, derivative)) in
            gradient[self.process_start()..].iter_mut().zip(derivatives)
        {
            for (i, j) in triangle_pairs(derivative.nrows()) {
                *total += along((first + i, first + j), |r, c| in_omega[(r, c)])
                    * (0.5 * derivative[(i, j)]);
            }
        }
    }

    /// Adds the gradient and Hessian of [`Self::pooled_log_density`].
    pub fn add_pooled_derivatives(
        &self,
        at: &Parameters,
        gradient: &mut DVector<f64>,
        hessian: &mut DMatrix<f64>,
    ) {
        for (marker, (block, &precision)) in self.scaled_blocks().zip(&at.precision).enumerate() {
            let (p, sigma) = (block.fixed.len(), self.fixed + marker);
            let products = block.residual_products(&at.beta) * precision;
            gradient[sigma] += products[p] - block.measurements as f64;
            hessian[(sigma, sigma)] -= 2.0 * products[p];
            for (i, row) in block.fixed.clone().enumerate() {
                gradient[row] += products[i];
                hessian[(row, sigma)] -= 2.0 * products[i];
                hessian[(sigma, row)] -= 2.0 * products[i];
                for (j, column) in block.fixed.clone().enumerate() {
                    hessian[(row, column)] -= precision * block.products[(i, j)];
                }
            }
        }
    }
}
