//! One batch of subjects: from the posterior of b to the law of u, and the chain rule back.
//!
//! Given the measurements, b ~ N(m, S). The links make the path's coefficients c = Σₗ αₗ·(Aₗb +
//! Bₗβ + kₗ), where Aₗ, Bₗ and kₗ hold link l's loads. The first `latent` elements of c are u, so
//! with A = Σₗ αₗAₗ
//!
//!   u ~ N(μ, Σ),  μ = Am + Σₗ αₗ(Bₗβ + kₗ),  Σ = ASA′.
//!
//! `integrate` gives F = log E g(u), with the gradient f in the mean of c and Q in Σ. Then
//!
//!   ∂F/∂αₗ = f′(Aₗm + Bₗβ + kₗ) + 2·tr(Aₗ′QAS),  ∂F/∂m = A′f,  ∂F/∂S = A′QA,
//!
//! and β has the direct term Σₗ αₗBₗ′f. The derivatives in m and S go back to `mixed` as the
//! adjoint. Where causes share u, its loads have the coefficient 1 in place of an α; see
//! `hazard/arrangement.rs`. So have the random effects and the parameters of the measurements
//! without a closed form.

use super::parameterisation::Point;
use super::profile::Weights;
use super::rule::{Method, Prepared};
use super::{JointModel, Layout};
use crate::engine::hazard::{Hazard, Links, Load, Period, Source, TimeGrid};
use crate::engine::integrate::{Factors, Integral, Normal, Predictor, Survival};
use crate::engine::mixed::{Adjoint, Posterior, Rows};
use crate::math::{LANES, Lanes, Matrix, Tally, Workspace, sum, triangle};
use crate::model::{Baseline, Law};
use smallvec::SmallVec;

/// What every batch of one evaluation shares.
pub struct Context<'w> {
    pub model: JointModel<'w>,
    pub links: &'w Links<'w>,
    pub method: Method,
    pub layout: Layout,
    pub point: &'w Point,
    /// Of a Cox baseline's nodes.
    pub weights: Option<&'w Weights<'w>>,
}

/// What the links make of one batch's random effects.
pub struct Coupling<'w> {
    hazard: Option<Hazard<'w>>,
    pub(super) links: &'w Links<'w>,
    rows: &'w [Rows],
    method: Method,
    is_on_lines: bool,
    pub(super) layout: Layout,
    point: &'w Point,
    weights: Option<&'w Weights<'w>>,
    pub(super) batch: usize,
    period: Period,
    pub(super) posterior: Option<&'w Posterior<'w>>,
    /// The mean coefficient of each element of the path: a column for each link, and their sum
    /// weighted by α.
    pub(super) by_link: Matrix<'w>,
    pub(super) mean: &'w [Lanes],
    /// A in u = Ab + constant, and the covariance of u.
    pub(super) loading: Matrix<'w>,
    covariance: Matrix<'w>,
}

/// The integral's gradient in the mean of every element of the path and in the covariance of u,
/// and the second of those times A.
pub struct Gradients<'w> {
    pub mean: &'w [Lanes],
    pub covariance: Matrix<'w>,
    pub pulled: Matrix<'w>,
}

/// One of the integral's own parameters that is a parameter of the model, for the subjects of a
/// stratum.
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
        (batch, period): (usize, Period),
        w: &'w Workspace,
    ) -> Self {
        w.run(
            #[inline(always)]
            || {
                let Context {
                    model,
                    links,
                    method,
                    layout,
                    point,
                    weights,
                } = context;
                let arranged = links.arranged();
                let (d, width) = (arranged.latent, arranged.width());
                let fixed =
                    |place: usize| point.mixed.as_ref().map_or(f64::NAN, |at| at.value(place));
                let effects = posterior.map_or(&[][..], |posterior| posterior.mean);
                let alpha = &point.hazard[layout.links.start - layout.mixed.end..];
                let mut by_link = w.zeros(width, alpha.len());
                let mut loading = w.zeros(d, effects.len());
                let value = |load: &Load| {
                    links.weight(load, batch)
                        * match load.source {
                            Source::One => Lanes::ONE,
                            Source::Fixed(j) => Lanes::splat(fixed(j)),
                            Source::Random(j) => effects[j],
                        }
                };
                for (l, loads) in arranged.loads.iter().enumerate() {
                    for load in loads {
                        by_link[(load.element, l)] += value(load);
                    }
                }
                let mean = w.vector(width, |i| sum(alpha.len(), |l| by_link[(i, l)] * alpha[l]));
                for load in &arranged.shared {
                    mean[load.element] += value(load);
                }
                for (load, coefficient) in arranged.weighted(alpha) {
                    if let Source::Random(j) = load.source {
                        loading[(load.element, j)] += links.weight(load, batch) * coefficient;
                    }
                }
                let covariance = posterior.map_or_else(
                    || w.zeros(0, 0),
                    |posterior| {
                        loading
                            .times(&posterior.covariance, w)
                            .times_transpose(&loading, w)
                    },
                );
                Self {
                    hazard: model.hazard,
                    links,
                    rows: model.rows(),
                    method,
                    is_on_lines: model.is_on_lines(),
                    layout,
                    point,
                    weights,
                    batch,
                    period,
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
        self.hazard
            .map_or(0, |hazard| hazard.data.stratum(self.batch * LANES + lane))
    }

    /// Each cause's, with the hazard.
    #[inline(always)]
    fn baselines(&self) -> impl Iterator<Item = (usize, &'w Baseline, Hazard<'w>)> + use<'w> {
        let of_hazard = |hazard: Hazard<'w>| {
            hazard
                .baseline
                .causes()
                .enumerate()
                .map(move |(cause, own)| (cause, own, hazard))
        };
        self.hazard.into_iter().flat_map(of_hazard)
    }

    /// The places of one cause's γ, each with its covariate.
    #[inline(always)]
    pub(super) fn covariates(
        &self,
        cause: usize,
    ) -> impl Iterator<Item = (usize, Lanes)> + Clone + 'w {
        let covariates = self
            .hazard
            .map_or(&[][..], |hazard| hazard.data.covariates(self.batch));
        (self.layout.covariates.start + cause * covariates.len()..).zip(covariates.iter().copied())
    }

    /// One parameter of a cause's baseline, for each lane's stratum. Past the last it is the fixed
    /// one.
    fn baseline_parameter(&self, hazard: Hazard<'_>, cause: usize, j: usize) -> Lanes {
        let baseline = hazard.baseline.of_cause(cause);
        let (size, own) = (
            baseline.size(),
            &self.parameters(&self.layout.baseline)[hazard.baseline_start(cause, 0)..],
        );
        if j < size {
            return Lanes::from_fn(|lane| own[self.stratum(lane) * size + j]);
        }
        Lanes::splat(
            baseline
                .with_shape(|shape| shape.fixed_coefficient())
                .unwrap_or(0.0),
        )
    }

    /// Σ Var(α′b | y) over the causes, where the links are exactly that.
    pub fn variance_of_effects(&self) -> Lanes {
        let Some(posterior) = self.posterior.filter(|_| self.links.are_effects) else {
            return Lanes::ZERO;
        };
        let (q, mut total) = (posterior.mean.len(), Lanes::ZERO);
        for alpha in self.parameters(&self.layout.links).chunks(q) {
            total += sum(q * q, |k| {
                posterior.covariance[(k / q, k % q)] * (alpha[k / q] * alpha[k % q])
            });
        }
        total
    }

    pub fn prepare<'g>(&self, grid: &'g TimeGrid, w: &'g Workspace) -> Prepared<'g>
    where
        'w: 'g,
    {
        let (of_hazard, parameters) = self
            .mean
            .split_at(self.mean.len() - self.links.arranged().measured);
        let (latent, of_links) = of_hazard.split_at(grid.latent());
        let factors = Factors {
            survival: self
                .hazard
                .map(|hazard| self.survival(hazard, grid, of_links, w)),
            markers: self.rows,
            batch: (self.period == Period::FollowUp).then_some(self.batch),
            parameters,
        };
        let normal = Normal {
            mean: latent,
            covariance: &self.covariance,
        };
        Prepared::new(
            factors,
            self.method,
            self.is_on_lines,
            &normal,
            self.batch,
            w,
        )
    }

    /// `of_links` are the known coefficients, and the α of each scaled link.
    fn survival<'g>(
        &self,
        hazard: Hazard<'_>,
        grid: &'g TimeGrid,
        of_links: &[Lanes],
        w: &'g Workspace,
    ) -> Survival<'g> {
        let levels = w.vector(grid.pieces.len(), |_| Lanes::ZERO);
        let mut known = SmallVec::<[Lanes; 16]>::new();
        for (cause, baseline) in hazard.baseline.causes().enumerate() {
            let terms = self
                .covariates(cause)
                .map(|(place, z)| z * self.point.hazard[place - self.layout.mixed.end]);
            let offset = terms.fold(Lanes::ZERO, |total, term| total + term);
            for (piece, level) in levels[grid.causes[cause].clone()].iter_mut().enumerate() {
                *level = offset + self.baseline_parameter(hazard, cause, piece);
            }
            known
                .extend((1..=baseline.curves()).map(|j| self.baseline_parameter(hazard, cause, j)));
        }
        known.extend_from_slice(of_links);
        let weights = self.weights.map_or(&grid.weights[..], |weights| {
            weights.of_batch(self.batch, grid, w)
        });
        Survival {
            law: hazard.baseline.law(),
            predictor: Predictor::new(grid, weights, levels, &known, w),
            log_shape: self.baseline_parameter(hazard, 0, 1),
        }
    }

    /// The own parameters of one cause's baseline beside its levels. The accelerated law has log ρ.
    #[inline(always)]
    fn shape_scores(baseline: &Baseline) -> usize {
        baseline.curves() + usize::from(baseline.law() == Law::AcceleratedTime)
    }

    /// How many of the integral's own parameters belong to the baselines.
    #[inline(always)]
    pub(super) fn baseline_scores(&self, grid: &TimeGrid) -> usize {
        grid.pieces.len()
            + self
                .baselines()
                .map(|(_, baseline, _)| Self::shape_scores(baseline))
                .sum::<usize>()
    }

    /// In order of stratum and then of cause. A Cox baseline and a fixed shape have none.
    pub(super) fn direct(&self, grid: &TimeGrid) -> SmallVec<[Direct; 16]> {
        let mut direct = SmallVec::new();
        let is_first =
            |lane: &usize| (0..*lane).all(|other| self.stratum(other) != self.stratum(*lane));
        for stratum in (0..LANES).filter(is_first).map(|lane| self.stratum(lane)) {
            let members = Lanes::from_fn(|lane| f64::from(self.stratum(lane) == stratum));
            let mut shapes = 0..grid.pieces.len();
            for (cause, baseline, hazard) in self.baselines() {
                shapes = shapes.end..shapes.end + Self::shape_scores(baseline);
                let scores = grid.causes[cause]
                    .clone()
                    .chain(shapes.clone())
                    .take(baseline.size());
                let first = self.layout.baseline.start + hazard.baseline_start(cause, stratum);
                direct.extend(scores.zip(first..).map(|(score, place)| Direct {
                    score,
                    place,
                    stratum,
                    members,
                }));
            }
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
                let links = self.links;
                let gradient = integral.gradient;
                let whitener = &integral.whitener;
                let (d, alpha) = (grid.latent(), self.parameters(&self.layout.links));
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
                // γ′z shifts every level of its cause.
                for (cause, pieces) in grid.causes.iter().enumerate() {
                    let in_level = sum(pieces.len(), |piece| gradient[pieces.start + piece]);
                    for (j, z) in self.covariates(cause) {
                        tally.gradient[j] += z * in_level;
                    }
                }
                let spread = self.posterior.map_or_else(
                    || w.zeros(0, 0),
                    |posterior| pulled.times(&posterior.covariance, w),
                );
                for (l, (place, loads)) in self
                    .layout
                    .links
                    .clone()
                    .zip(&links.arranged().loads)
                    .enumerate()
                {
                    tally.gradient[place] += sum(mean.len(), |element| {
                        mean[element] * self.by_link[(element, l)]
                    });
                    for load in loads {
                        if let Source::Random(r) = load.source {
                            tally.gradient[place] +=
                                spread[(load.element, r)] * links.weight(load, self.batch) * 2.0;
                        }
                    }
                }
                for (load, coefficient) in links.arranged().weighted(alpha) {
                    if let Source::Fixed(j) = load.source {
                        tally.gradient[j] +=
                            mean[load.element] * links.weight(load, self.batch) * coefficient;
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
                .apply_transpose(&gradients.mean[..self.loading.rows], w),
            covariance: self.loading.transpose_times(&gradients.pulled, w),
        }
    }
}
