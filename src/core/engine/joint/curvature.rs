//! The chain rule from a batch's integral to the Hessian in the model's parameters.
//!
//! Let φ be the integral's own arguments: the baseline's levels and curves, the known coefficients,
//! μ and Σ. With J = ∂φ/∂θ, and H the Hessian of F in φ,
//!
//!   ∇²F = J′HJ + Σₖ (∂F/∂φₖ)·∇²φₖ.
//!
//! `jacobian` is J and `add_first_order_terms` is J′HJ. In the notation of `coupling.rs`, the
//! second sum has f′Bₗ for αₗ against β, 2·tr(Aₗ′QAₖS) for αₗ against αₖ, and f′Aₗ·dm +
//! 2·tr(Aₗ′QA·dS) for αₗ against the mixed model's parameters. That is `add_link_curvature`.
//! `mixed` adds the curvature of m and S.

use super::coupling::{Coupling, Gradients};
use crate::engine::hazard::{Load, Source, TimeGrid};
use crate::engine::integrate::Integral;
use crate::engine::mixed::{Posterior, Tangents};
use crate::math::{Lanes, Matrix, Tally, Workspace, sum, triangle, triangle_pairs};

impl<'w> Coupling<'w> {
    /// Adds the integral's Hessian, but for what the mixed model adds for the adjoint. Returns that
    /// of each of the baseline's scores against every parameter that is not the baseline's.
    pub fn add_hessian(
        &self,
        integral: &Integral<'w>,
        grid: &TimeGrid,
        gradients: &Gradients<'_>,
        tangents: Option<&Tangents<'w>>,
        tally: &mut Tally,
        w: &'w Workspace,
    ) -> Matrix<'w> {
        w.run(
            #[inline(always)]
            || {
                if let Some((posterior, tangents)) = self.posterior.zip(tangents) {
                    self.add_link_curvature(posterior, tangents, gradients, tally, w);
                }
                self.add_first_order_terms(
                    &integral.hessian,
                    grid,
                    &self.jacobian(&integral.whitener, tangents, w),
                    tally,
                    w,
                )
            },
        )
    }

    #[inline(always)]
    fn weight(&self, load: &Load) -> Lanes {
        self.links.weight(load, self.batch)
    }

    /// The derivative of the known coefficients and of the whitened law of u, with a column for
    /// each parameter of the mixed model and then each link.
    #[inline(always)]
    fn jacobian(
        &self,
        whitener: &Matrix<'_>,
        tangents: Option<&Tangents<'w>>,
        w: &'w Workspace,
    ) -> Matrix<'w> {
        let arranged = self.links.arranged();
        let (d, mixed) = (arranged.latent, self.layout.mixed.len());
        let (known, alpha) = (self.mean.len() - d, self.parameters(&self.layout.links));
        let mut jacobian = w.zeros(known + d + triangle(d), mixed + alpha.len());
        let mut add_to_mean = |element: usize, column: usize, change: Lanes| {
            if element < d {
                for i in 0..d {
                    jacobian[(known + i, column)] += whitener[(i, element)] * change;
                }
            } else {
                jacobian[(element - d, column)] += change;
            }
        };
        for l in 0..alpha.len() {
            for element in 0..self.mean.len() {
                add_to_mean(element, mixed + l, self.by_link[(element, l)]);
            }
        }
        for (load, coefficient) in arranged.weighted(alpha) {
            if let Source::Fixed(j) = load.source {
                add_to_mean(load.element, j, self.weight(load) * coefficient);
            }
        }
        let Some((posterior, tangents)) = self.posterior.zip(tangents) else {
            return jacobian;
        };

        let loading = whitener.times(&self.loading, w);
        let halved = |i: usize, j: usize| if i == j { 0.5 } else { 1.0 };
        let (of_mean, sides) = (
            loading.times(&tangents.mean, w),
            tangents.sides(&loading, w),
        );
        for i in 0..d {
            for (total, &part) in jacobian.row_mut(known + i).iter_mut().zip(of_mean.row(i)) {
                *total += part;
            }
        }
        let spread = loading.times(&posterior.covariance, w);
        for (row, (i, j)) in triangle_pairs(d).enumerate() {
            let target = jacobian.row_mut(known + d + row);
            tangents.add_covariance((&sides, i), (&sides, j), Lanes::splat(halved(i, j)), target);
            for (l, loads) in arranged.loads.iter().enumerate() {
                for load in loads {
                    if let Source::Random(r) = load.source {
                        let change = whitener[(i, load.element)] * spread[(j, r)]
                            + whitener[(j, load.element)] * spread[(i, r)];
                        target[mixed + l] += change * self.weight(load) * halved(i, j);
                    }
                }
            }
        }
        jacobian
    }

    /// J′HJ. The baseline's scores are parameters themselves, and γ′z shifts every level of its
    /// cause.
    #[inline(always)]
    fn add_first_order_terms(
        &self,
        hessian: &Matrix<'_>,
        grid: &TimeGrid,
        jacobian: &Matrix<'_>,
        tally: &mut Tally,
        w: &'w Workspace,
    ) -> Matrix<'w> {
        let (layout, rest, mixed) = (&self.layout, jacobian.rows, self.layout.mixed.len());
        let own = self.baseline_scores(grid);
        let place = |column: usize| {
            if column < mixed {
                column
            } else {
                layout.links.start + column - mixed
            }
        };
        let bent = w
            .matrix(hessian.rows, rest, |i, j| hessian[(i, own + j)])
            .times(jacobian, w);
        for column in 0..jacobian.columns {
            for other in 0..=column {
                *tally.at(place(column), place(other)) +=
                    sum(rest, |k| jacobian[(k, column)] * bent[(own + k, other)]);
            }
        }
        let mut cross = w.zeros(own, layout.links.end - layout.baseline.len());
        for score in 0..own {
            let (row, (of_mixed, of_links)) =
                (cross.row_mut(score), bent.row(score).split_at(mixed));
            row[..mixed].copy_from_slice(of_mixed);
            row[layout.baseline.start..].copy_from_slice(of_links);
            for (cause, pieces) in grid.causes.iter().enumerate() {
                let shift = sum(pieces.len(), |piece| hessian[(score, pieces.start + piece)]);
                self.covariates(cause).for_each(|(j, z)| row[j] = z * shift);
            }
        }
        let others = (0..layout.baseline.start).chain(layout.links.clone());
        for (cause, pieces) in grid
            .causes
            .iter()
            .enumerate()
            .filter(|_| !layout.covariates.is_empty())
        {
            for (column, other) in others.clone().enumerate() {
                let shift = sum(pieces.len(), |piece| cross[(pieces.start + piece, column)]);
                // Each pair of covariates comes up twice.
                for (j, z) in self
                    .covariates(cause)
                    .filter(|&(j, _)| other <= j || other >= layout.links.start)
                {
                    *tally.at(j, other) += z * shift;
                }
            }
        }
        let direct = self.direct(grid);
        for (index, one) in direct.iter().enumerate() {
            for (other, &value) in others.clone().zip(cross.row(one.score)) {
                *tally.at(one.place, other) += value * one.members;
            }
            for other in direct[..=index]
                .iter()
                .filter(|other| other.stratum == one.stratum)
            {
                *tally.at(one.place, other.place) +=
                    hessian[(one.score, other.score)] * one.members;
            }
        }
        cross
    }

    /// The terms that come from α multiplying β, m and S.
    #[inline(always)]
    fn add_link_curvature(
        &self,
        posterior: &Posterior<'_>,
        tangents: &Tangents<'w>,
        Gradients {
            mean: in_mean,
            covariance: in_covariance,
            pulled,
        }: &Gradients<'_>,
        tally: &mut Tally,
        w: &'w Workspace,
    ) {
        let terms = &self.links.arranged().loads;
        let sides = tangents.sides(pulled, w);
        for (l, (place, loads)) in self.layout.links.clone().zip(terms).enumerate() {
            let against_mixed = w.vector(self.layout.mixed.len(), |_| Lanes::ZERO);
            for load in loads {
                let derivative = in_mean[load.element] * self.weight(load);
                match load.source {
                    Source::One => {}
                    Source::Fixed(j) => *tally.at(place, j) += derivative,
                    Source::Random(r) => {
                        for (total, &tangent) in against_mixed.iter_mut().zip(tangents.mean.row(r))
                        {
                            *total += derivative * tangent;
                        }
                        tangents.add_covariance(
                            (&tangents.effects, r),
                            (&sides, load.element),
                            self.weight(load) * 2.0,
                            against_mixed,
                        );
                        for (other_place, other) in self.layout.links.clone().zip(&terms[..=l]) {
                            for second in other {
                                if let Source::Random(c) = second.source {
                                    let product = in_covariance[(load.element, second.element)]
                                        * posterior.covariance[(r, c)];
                                    *tally.at(place, other_place) +=
                                        product * self.weight(load) * self.weight(second) * 2.0;
                                }
                            }
                        }
                    }
                }
            }
            for (j, &term) in against_mixed.iter().enumerate() {
                *tally.at(place, j) += term;
            }
        }
    }
}
