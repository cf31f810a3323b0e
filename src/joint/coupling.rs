//! One batch of subjects: from the law of b to the law of u, and the chain rule back.

use super::chart::Point;
use super::{Layout, Model};
use crate::hazard::{Hazard, Source, TimeGrid};
use crate::integrate::{Centred, Integral, Normal, ProportionalHazards};
use crate::math::{Lanes, Matrix, Tally, Workspace, sum, triangle, triangle_pairs};
use crate::mixed::{Posterior, Tangents, Tilt};

/// What the links make of one batch's random effects.
pub struct Coupling<'w> {
    hazard: Hazard<'w>,
    layout: Layout,
    point: &'w Point,
    batch: usize,
    law: Option<&'w Posterior<'w>>,
    /// The mean coefficient of each element of the path: a column for each link, and their sum
    /// weighted by α.
    by_link: Matrix<'w>,
    mean: &'w [Lanes],
    /// A in u = Ab + constant, and the covariance of u.
    loading: Matrix<'w>,
    pub covariance: Matrix<'w>,
}

impl<'w> Coupling<'w> {
    pub fn new(
        model: &Model<'w>,
        hazard: Hazard<'w>,
        point: &'w Point,
        law: Option<&'w Posterior<'w>>,
        batch: usize,
        w: &'w Workspace,
    ) -> Self {
        w.run(
            #[inline(always)]
            || {
                let (layout, links) = (model.layout(), hazard.links);
                let (d, width) = (links.latent, links.path.width());
                let (beta, effects) = (
                    point.mixed.as_ref().map_or(&[][..], |at| at.beta.as_slice()),
                    law.map_or(&[][..], |law| law.mean),
                );
                let alpha = &point.hazard[layout.links.start - layout.mixed.end..];
                let (mut by_link, mut loading) = (w.zeros(width, alpha.len()), w.zeros(d, effects.len()));
                for (l, link) in links.terms.iter().enumerate() {
                    for load in &link.loads {
                        let weight = Lanes::splat(load.weight);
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
                let covariance = law.map_or_else(
                    || w.zeros(0, 0),
                    |law| loading.times(&law.covariance, w).times_transpose(&loading, w),
                );
                Self { hazard, layout, point, batch, law, by_link, mean, loading, covariance }
            },
        )
    }

    fn parameters(&self, places: &std::ops::Range<usize>) -> &'w [f64] {
        &self.point.hazard[places.start - self.layout.mixed.end..places.end - self.layout.mixed.end]
    }

    pub fn centre<'g>(&self, grid: &'g TimeGrid, w: &'g Workspace) -> Centred<'g, ProportionalHazards<'g>> {
        let (gamma, covariates) =
            (self.parameters(&self.layout.covariates), self.hazard.outcomes.covariates(self.batch));
        let offset = sum(gamma.len(), |j| covariates[j] * gamma[j]);
        let (latent, known) = self.mean.split_at(self.hazard.links.latent);
        let integrand = ProportionalHazards::new(grid, self.parameters(&self.layout.baseline), offset, known, w);
        Centred::new(integrand, &Normal { mean: latent, covariance: &self.covariance }, w)
    }

    /// Adds the integral's derivatives, all but those that the mixed model adds for the tilt that
    /// this returns.
    pub fn add_derivatives(
        &self,
        integral: &Integral<'w>,
        tangents: Option<&Tangents<'w>>,
        tally: &mut Tally,
        w: &'w Workspace,
    ) -> Tilt<'w> {
        w.run(
            #[inline(always)]
            || {
                let d = self.hazard.links.latent;
                let pieces = integral.gradient.len() - self.mean.len() - triangle(d);
                let jacobian = self.jacobian(&integral.whitener, tangents, w);
                self.add_first_order_terms(integral, pieces, &jacobian, tally, w);

                // The gradient in the mean of every element of the path, and in the covariance of u.
                let (known, statistics) = integral.gradient[pieces..].split_at(self.mean.len() - d);
                let in_latent = integral.whitener.apply_transpose(&statistics[..d], w);
                let in_mean = w.vector(self.mean.len(), |i| if i < d { in_latent[i] } else { known[i - d] });
                let whitened = w.matrix(d, d, |i, j| statistics[d + triangle(i.max(j)) + i.min(j)] * 0.5);
                let in_covariance = integral.whitener.transpose_times(&whitened.times(&integral.whitener, w), w);
                let pulled = in_covariance.times(&self.loading, w);
                if let Some((law, tangents)) = self.law.zip(tangents) {
                    self.add_link_curvature(law, tangents, in_mean, (&in_covariance, &pulled), tally, w);
                }
                Tilt {
                    mean: self.loading.apply_transpose(in_latent, w),
                    covariance: self.loading.transpose_times(&pulled, w),
                }
            },
        )
    }

    /// The derivative of the known coefficients and of the whitened law of u, with a column for
    /// each parameter of the mixed model and then each link.
    #[inline(always)]
    fn jacobian(&self, whitener: &Matrix<'_>, tangents: Option<&Tangents<'_>>, w: &'w Workspace) -> Matrix<'w> {
        let (d, mixed) = (self.hazard.links.latent, self.layout.mixed.len());
        let (known, alpha) = (self.mean.len() - d, self.parameters(&self.layout.links));
        let mut jacobian = w.zeros(known + d + triangle(d), mixed + alpha.len());
        let mut add_to_mean = |element: usize, column: usize, change: Lanes| {
            if element < d {
                (0..d).for_each(|i| jacobian[(known + i, column)] += whitener[(i, element)] * change);
            } else {
                jacobian[(element - d, column)] += change;
            }
        };
        for (l, link) in self.hazard.links.terms.iter().enumerate() {
            for element in 0..self.mean.len() {
                add_to_mean(element, mixed + l, self.by_link[(element, l)]);
            }
            for load in &link.loads {
                if let Source::Fixed(j) = load.source {
                    add_to_mean(load.element, j, Lanes::splat(load.weight * alpha[l]));
                }
            }
        }
        let Some((law, tangents)) = self.law.zip(tangents) else { return jacobian };

        let (q, loading) = (law.mean.len(), whitener.times(&self.loading, w));
        let halved = |i: usize, j: usize| if i == j { 0.5 } else { 1.0 };
        let mut pairs = w.zeros(triangle(d), q * q);
        for (row, (i, j)) in triangle_pairs(d).enumerate() {
            for r in 0..q {
                (0..q).for_each(|c| pairs[(row, r * q + c)] = loading[(i, r)] * loading[(j, c)] * halved(i, j));
            }
        }
        let (of_mean, of_covariance) = (loading.times(&tangents.mean, w), pairs.times(&tangents.covariance, w));
        for i in 0..d {
            jacobian.row_mut(known + i).iter_mut().zip(of_mean.row(i)).for_each(|(total, &part)| *total += part);
        }
        let spread = loading.times(&law.covariance, w);
        for (row, (i, j)) in triangle_pairs(d).enumerate() {
            let target = jacobian.row_mut(known + d + row);
            target[mixed - of_covariance.columns..mixed].copy_from_slice(of_covariance.row(row));
            for (l, link) in self.hazard.links.terms.iter().enumerate() {
                for load in &link.loads {
                    if let Source::Random(r) = load.source {
                        let change =
                            whitener[(i, load.element)] * spread[(j, r)] + whitener[(j, load.element)] * spread[(i, r)];
                        target[mixed + l] += change * (load.weight * halved(i, j));
                    }
                }
            }
        }
        jacobian
    }

    /// J′g and J′HJ. The log rates are parameters themselves, and γ′z shifts them all.
    #[inline(always)]
    fn add_first_order_terms(
        &self,
        integral: &Integral<'_>,
        pieces: usize,
        jacobian: &Matrix<'_>,
        tally: &mut Tally,
        w: &Workspace,
    ) {
        let (layout, rest, mixed) = (&self.layout, jacobian.rows, self.layout.mixed.len());
        let (gradient, hessian) = (integral.gradient, &integral.hessian);
        let place = |column: usize| if column < mixed { column } else { layout.links.start + column - mixed };
        let covariates = self.hazard.outcomes.covariates(self.batch);

        let bent = w.matrix(hessian.rows, rest, |i, j| hessian[(i, pieces + j)]).times(jacobian, w);
        let slopes = jacobian.apply_transpose(&gradient[pieces..], w);
        // The survival term's slope in the mixed model's parameters is the tilt's, but for the
        // direct way from β to the path's coefficients.
        for (link, &slope) in layout.links.clone().zip(&slopes[mixed..]) {
            tally.gradient[link] += slope;
        }
        for column in 0..jacobian.columns {
            for other in 0..=column {
                *tally.at(place(column), place(other)) +=
                    sum(rest, |k| jacobian[(k, column)] * bent[(pieces + k, other)]);
            }
            let shift = sum(pieces, |piece| bent[(piece, column)]);
            for piece in 0..pieces {
                *tally.at(layout.baseline.start + piece, place(column)) += bent[(piece, column)];
            }
            for (j, &z) in layout.covariates.clone().zip(covariates) {
                *tally.at(j, place(column)) += z * shift;
            }
        }

        let shifts = w.vector(pieces, |piece| sum(pieces, |other| hessian[(piece, other)]));
        for (piece, place) in (0..pieces).zip(layout.baseline.clone()) {
            tally.gradient[place] += gradient[piece];
            for other in 0..=piece {
                *tally.at(place, layout.baseline.start + other) += hessian[(piece, other)];
            }
            for (j, &z) in layout.covariates.clone().zip(covariates) {
                *tally.at(j, place) += z * shifts[piece];
            }
        }
        let (slope, curvature) = (sum(pieces, |piece| gradient[piece]), sum(pieces, |piece| shifts[piece]));
        for (j, &z) in layout.covariates.clone().zip(covariates) {
            tally.gradient[j] += z * slope;
            for (other, &other_z) in (layout.covariates.start..=j).zip(covariates) {
                *tally.at(j, other) += z * other_z * curvature;
            }
        }
    }

    /// The terms that come from α multiplying β, m and S, with β's direct slope.
    #[inline(always)]
    fn add_link_curvature(
        &self,
        law: &Posterior<'_>,
        tangents: &Tangents<'_>,
        in_mean: &[Lanes],
        (in_covariance, pulled): (&Matrix<'_>, &Matrix<'_>),
        tally: &mut Tally,
        w: &Workspace,
    ) {
        let (q, terms, alpha) = (law.mean.len(), &self.hazard.links.terms, self.parameters(&self.layout.links));
        let first_variance = self.layout.mixed.len() - tangents.covariance.columns;
        for (l, (place, link)) in self.layout.links.clone().zip(terms).enumerate() {
            let (of_mean, of_covariance) = (w.vector(q, |_| Lanes::ZERO), w.vector(q * q, |_| Lanes::ZERO));
            for load in &link.loads {
                let slope = in_mean[load.element] * load.weight;
                match load.source {
                    Source::One => {}
                    Source::Fixed(j) => {
                        tally.gradient[j] += slope * alpha[l];
                        *tally.at(place, j) += slope;
                    }
                    Source::Random(r) => {
                        of_mean[r] += slope;
                        (0..q)
                            .for_each(|c| of_covariance[r * q + c] += pulled[(load.element, c)] * (2.0 * load.weight));
                        for (other_place, other) in self.layout.links.clone().zip(&terms[..=l]) {
                            for second in &other.loads {
                                if let Source::Random(c) = second.source {
                                    let product =
                                        in_covariance[(load.element, second.element)] * law.covariance[(r, c)];
                                    *tally.at(place, other_place) += product * (2.0 * load.weight * second.weight);
                                }
                            }
                        }
                    }
                }
            }
            for (j, &term) in tangents.mean.apply_transpose(of_mean, w).iter().enumerate() {
                *tally.at(place, j) += term;
            }
            for (j, &term) in tangents.covariance.apply_transpose(of_covariance, w).iter().enumerate() {
                *tally.at(place, first_variance + j) += term;
            }
        }
    }
}
