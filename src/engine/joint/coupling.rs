//! One batch of subjects: from the posterior of b to the law of u, and the chain rule back.
//!
//! Given the measurements, b ~ N(m, S). The links make the path's coefficients c = Σₗ αₗ·(Aₗb + Bₗβ + kₗ),
//! where Aₗ, Bₗ and kₗ hold link l's loads. The first `latent` elements of c are u, so with A = Σₗ αₗAₗ
//!
//!   u ~ N(μ, Σ),  μ = Am + Σₗ αₗ(Bₗβ + kₗ),  Σ = ASA′.
//!
//! `integrate` gives F = log E g(u), with the gradient f in the mean of c and Q in Σ. Then
//!
//!   ∂F/∂αₗ = f′(Aₗm + Bₗβ + kₗ) + 2·tr(Aₗ′QAS),  ∂F/∂m = A′f,  ∂F/∂S = A′QA,
//!
//! and β has the direct term Σₗ αₗBₗ′f. The derivatives in m and S go back to `mixed` as the adjoint.

use super::Layout;
use super::parameterisation::Point;
use super::profile::Weights;
use super::rule::{Method, Prepared};
use crate::engine::hazard::{Hazard, Source, TimeGrid};
use crate::engine::integrate::{Integral, Normal, Predictor};
use crate::engine::mixed::{Adjoint, Posterior};
use crate::math::{LANES, Lanes, Matrix, Tally, Workspace, sum, triangle};
use crate::model::Law;
use smallvec::SmallVec;

/// What every batch of one evaluation shares.
pub struct Context<'w> {
    pub hazard: Hazard<'w>,
    pub method: Method,
    pub layout: Layout,
    pub point: &'w Point,
    /// Of a Cox baseline's nodes.
    pub weights: Option<&'w Weights<'w>>,
}

/// What the links make of one batch's random effects.
pub struct Coupling<'w> {
    pub(super) hazard: Hazard<'w>,
    method: Method,
    pub(super) layout: Layout,
    point: &'w Point,
    weights: Option<&'w Weights<'w>>,
    pub(super) batch: usize,
    pub(super) posterior: Option<&'w Posterior<'w>>,
    /// The mean coefficient of each element of the path: a column for each link, and their sum
    /// weighted by α.
    pub(super) by_link: Matrix<'w>,
    pub(super) mean: &'w [Lanes],
    /// A in u = Ab + constant, and the covariance of u.
    pub(super) loading: Matrix<'w>,
    pub covariance: Matrix<'w>,
}

/// The integral's gradient in the mean of every element of the path and in the covariance of u,
/// and the second of those times A.
pub struct Gradients<'w> {
    pub mean: &'w [Lanes],
    pub covariance: Matrix<'w>,
    pub pulled: Matrix<'w>,
}

/// One of the integral's own parameters that is a parameter of the model, for the subjects of a stratum.
#[derive(Clone, Copy)]
pub(super) struct Direct {
    pub score: usize,
    pub place: usize,
    pub stratum: usize,
    pub members: Lanes,
}

impl<'w> Coupling<'w> {
    pub fn new(
        context: Context<'w>,
        posterior: Option<&'w Posterior<'w>>,
        batch: usize,
        w: &'w Workspace,
    ) -> Self {
        w.run(
            #[inline(always)]
            || {
                let Context {
                    hazard,
                    method,
                    layout,
                    point,
                    weights,
                } = context;
                let links = hazard.links;
                let (d, width) = (links.latent, links.path.width());
                let beta = point
                    .mixed
                    .as_ref()
                    .map_or(&[][..], |at| at.beta.as_slice());
                let effects = posterior.map_or(&[][..], |posterior| posterior.mean);
                let alpha = &point.hazard[layout.links.start - layout.mixed.end..];
                let mut by_link = w.zeros(width, alpha.len());
                let mut loading = w.zeros(d, effects.len());
                for (l, link) in links.terms.iter().enumerate() {
                    for load in &link.loads {
                        let weight = links.weight(load, batch);
                        by_link[(load.element, l)] += match load.source {
                            Source::One => weight,
                            Source::Fixed(j) => weight * beta[j],
                            Source::Random(j) => {
                                loading[(load.element, j)] += weight * alpha[l];
                                weight * effects[j]
                            }
                        };
                    }
                }
                let mean = w.vector(width, |i| sum(alpha.len(), |l| by_link[(i, l)] * alpha[l]));
                let covariance = posterior.map_or_else(
                    || w.zeros(0, 0),
                    |posterior| {
                        loading
                            .times(&posterior.covariance, w)
                            .times_transpose(&loading, w)
                    },
                );
                Self {
                    hazard,
                    method,
                    layout,
                    point,
                    weights,
                    batch,
                    posterior,
                    by_link,
                    mean,
                    loading,
                    covariance,
                }
            },
        )
    }

    pub(super) fn parameters(&self, places: &std::ops::Range<usize>) -> &'w [f64] {
        &self.point.hazard[places.start - self.layout.mixed.end..places.end - self.layout.mixed.end]
    }

    fn stratum(&self, lane: usize) -> usize {
        self.hazard.data.stratum(self.batch * LANES + lane)
    }

    pub fn prepare<'g>(&self, grid: &'g TimeGrid, w: &'g Workspace) -> Prepared<'g> {
        let (baseline, own) = (self.hazard.baseline, self.parameters(&self.layout.baseline));
        let gamma = self.parameters(&self.layout.covariates);
        let covariates = self.hazard.data.covariates(self.batch);
        let offset = sum(gamma.len(), |j| covariates[j] * gamma[j]);
        let size = baseline.size();
        let fixed = baseline
            .with_shape(|shape| shape.fixed_coefficient())
            .unwrap_or(0.0);
        let coefficient = |j: usize| {
            if j < size {
                Lanes::from_fn(|lane| own[self.stratum(lane) * size + j])
            } else {
                Lanes::splat(fixed)
            }
        };
        let levels = w.vector(grid.pieces.len(), |piece| offset + coefficient(piece));
        let (latent, known) = self.mean.split_at(self.hazard.links.latent);
        let curves = baseline.curves();
        let known = w.vector(curves + known.len(), |j| {
            if j < curves {
                coefficient(1 + j)
            } else {
                known[j - curves]
            }
        });
        let weights = self.weights.map_or(&grid.weights[..], |weights| {
            weights.of_batch(self.batch, grid.weights.len(), w)
        });
        let predictor = Predictor::new(grid, weights, levels, known, w);
        let normal = Normal {
            mean: latent,
            covariance: &self.covariance,
        };
        Prepared::new(
            (baseline.law(), self.method),
            predictor,
            coefficient(1),
            &normal,
            self.batch,
            w,
        )
    }

    /// How many of the integral's own parameters belong to the baseline.
    #[inline(always)]
    pub(super) fn baseline_scores(&self, grid: &TimeGrid) -> usize {
        let baseline = self.hazard.baseline;
        // The accelerated law has its own parameter, log ρ.
        grid.pieces.len() + baseline.curves() + usize::from(baseline.law() == Law::AcceleratedTime)
    }

    /// In order of stratum and then of score. A Cox baseline and a fixed shape have none.
    pub(super) fn direct(&self, grid: &TimeGrid) -> SmallVec<[Direct; 16]> {
        let (size, mut direct) = (self.hazard.baseline.size(), SmallVec::new());
        for stratum in (0..LANES)
            .filter(|&lane| (0..lane).all(|other| self.stratum(other) != self.stratum(lane)))
            .map(|lane| self.stratum(lane))
        {
            let members = Lanes::from_fn(|lane| f64::from(self.stratum(lane) == stratum));
            let place = self.layout.baseline.start + stratum * size;
            direct.extend(
                (0..self.baseline_scores(grid).min(size)).map(|score| Direct {
                    score,
                    place: place + score,
                    stratum,
                    members,
                }),
            );
        }
        direct
    }

    /// Adds the integral's gradient, but for what the mixed model adds for the adjoint.
    pub fn add_gradient(
        &self,
        integral: &Integral<'_>,
        grid: &TimeGrid,
        tally: &mut Tally,
        w: &'w Workspace,
    ) -> Gradients<'w> {
        w.run(
            #[inline(always)]
            || {
                let links = self.hazard.links;
                let gradient = integral.gradient;
                let whitener = &integral.whitener;
                let (d, alpha) = (links.latent, self.parameters(&self.layout.links));
                let (known, statistics) =
                    gradient[self.baseline_scores(grid)..].split_at(self.mean.len() - d);
                let in_latent = whitener.apply_transpose(&statistics[..d], w);
                let mean = w.vector(self.mean.len(), |i| {
                    if i < d { in_latent[i] } else { known[i - d] }
                });
                let whitened = w.matrix(d, d, |i, j| {
                    statistics[d + triangle(i.max(j)) + i.min(j)] * 0.5
                });
                let covariance = whitener.transpose_times(&whitened.times(whitener, w), w);
                let pulled = covariance.times(&self.loading, w);

                for direct in self.direct(grid) {
                    tally.gradient[direct.place] += gradient[direct.score] * direct.members;
                }
                // γ′z shifts every level.
                let in_level = sum(grid.pieces.len(), |piece| gradient[piece]);
                for (j, &z) in self
                    .layout
                    .covariates
                    .clone()
                    .zip(self.hazard.data.covariates(self.batch))
                {
                    tally.gradient[j] += z * in_level;
                }
                let spread = self.posterior.map_or_else(
                    || w.zeros(0, 0),
                    |posterior| pulled.times(&posterior.covariance, w),
                );
                for (l, (place, link)) in self.layout.links.clone().zip(&links.terms).enumerate() {
                    tally.gradient[place] += sum(mean.len(), |element| {
                        mean[element] * self.by_link[(element, l)]
                    });
                    for load in &link.loads {
                        let weight = links.weight(load, self.batch);
                        match load.source {
                            Source::One => {}
                            Source::Fixed(j) => {
                                tally.gradient[j] += mean[load.element] * weight * alpha[l]
                            }
                            Source::Random(r) => {
                                tally.gradient[place] += spread[(load.element, r)] * weight * 2.0
                            }
                        }
                    }
                }
                Gradients {
                    mean,
                    covariance,
                    pulled,
                }
            },
        )
    }

    pub fn adjoint(&self, gradients: &Gradients<'_>, w: &'w Workspace) -> Adjoint<'w> {
        Adjoint {
            mean: self
                .loading
                .apply_transpose(&gradients.mean[..self.hazard.links.latent], w),
            covariance: self.loading.transpose_times(&gradients.pulled, w),
        }
    }
}
