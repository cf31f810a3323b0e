//! g(u) = h(T)^δ · exp(−V) under proportional hazards, where h = exp(η) and V = ∫₀ᵀ h.
//!
//! So log g = δ·η(T) − V. For SPM1 it is the survival factor of Zhang et al. (2016), JMFit,
//! equation (10). Under competing risks V is summed over the causes, and η(T) is that of the
//! event's cause.

use super::exposure::Exposure;
use super::integrand::Integrand;
use super::predictor::{Predictor, dot};
use super::scaled::Scaled;
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace, sum, triangle_pairs};

pub struct ProportionalHazards<'w> {
    pub(super) exposure: Exposure<'w>,
    scaled: Option<Scaled<'w>>,
}

impl<'w> ProportionalHazards<'w> {
    pub fn new(predictor: Predictor<'w>, w: &'w Workspace) -> Self {
        Self {
            exposure: Exposure::new(predictor, w),
            scaled: Scaled::new(predictor, w),
        }
    }
}

/// Terms of both signs that all but cancel mean a hazard too steep to interpolate, as only a far
/// node has. It is then huge, and must not pass for negative.
#[inline(always)]
pub(super) fn guarded(total: Lanes, absolute: Lanes) -> Lanes {
    total.max(absolute * 0.01)
}

impl<'w> Integrand<'w> for ProportionalHazards<'w> {
    #[inline(always)]
    fn score_count(&self) -> usize {
        let predictor = &self.exposure.predictor;
        predictor.grid.pieces.len()
            + predictor.known()
            + self.scaled.as_ref().map_or(0, Scaled::count)
    }

    #[inline(always)]
    fn centre_on(
        &mut self,
        u: &[Lanes],
        gradient: &mut [Lanes],
        curvature: &mut Matrix<'_>,
    ) -> Lanes {
        let at_event = self.exposure.centre_on(u, gradient, curvature);
        if let Some(scaled) = &mut self.scaled {
            scaled.centre_on(u);
        }
        for (gradient, &event) in gradient.iter_mut().zip(self.exposure.predictor.at_event) {
            *gradient = event - *gradient;
        }
        at_event - self.exposure.total
    }

    #[inline(always)]
    fn safe_share(&self, step: &[Lanes]) -> Lanes {
        self.exposure.safe_share(step, Lanes::ONE)
    }

    #[inline(always)]
    fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&'static Rule], w: &'w Workspace) {
        self.exposure.lay_grid(axes, rules, w);
        if let Some(scaled) = &mut self.scaled {
            scaled.lay_grid(axes, rules, w);
        }
    }

    #[inline(always)]
    fn fill_line(&mut self, others: &[usize], log_ratio: &mut [Lanes], scores: &mut Matrix<'_>) {
        let start = self.exposure.start_line(others) + self.exposure.total;
        let (exposure, predictor, grid) = (
            &self.exposure,
            &self.exposure.predictor,
            self.exposure.predictor.grid,
        );
        let first = &exposure.axes[0];
        for (i, log_ratio) in log_ratio.iter_mut().enumerate() {
            let (factors, mut total) = (first.terms.row(i), Lanes::ZERO);
            for (score, (piece, &event)) in grid.pieces.iter().zip(&grid.events).enumerate() {
                let part = dot(&factors[piece.clone()], &exposure.line[piece.clone()]);
                scores[(score, i)] = event - part;
                total += part;
            }
            if grid.is_signed {
                total = guarded(
                    total,
                    sum(factors.len(), |node| {
                        (exposure.line[node] * factors[node]).abs()
                    }),
                );
            }
            *log_ratio = start + first.event[i] - total;
            for j in 0..predictor.known() {
                scores[(grid.pieces.len() + j, i)] =
                    grid.at_event[predictor.latent + j] - exposure.gradient(i, j);
            }
        }
        if let Some(scaled) = &mut self.scaled {
            scaled.fill_line(exposure, others, scores);
        }
    }

    #[inline(always)]
    fn fill_values(&mut self, others: &[usize], log_ratio: &mut [Lanes], _: &mut Matrix<'_>) {
        let start = self.exposure.start_line(others) + self.exposure.total;
        let (line, first) = (&*self.exposure.line, &self.exposure.axes[0]);
        for (i, log_ratio) in log_ratio.iter_mut().enumerate() {
            let factors = first.terms.row(i);
            let mut total = dot(factors, line);
            if self.exposure.predictor.grid.is_signed {
                total = guarded(
                    total,
                    sum(line.len(), |node| (line[node] * factors[node]).abs()),
                );
            }
            *log_ratio = start + first.event[i] - total;
        }
    }

    #[inline(always)]
    fn weigh_line(&mut self, weights: &[Lanes]) {
        self.exposure.weigh_line(weights);
        if let Some(scaled) = &mut self.scaled {
            let factors = &self.exposure.axes[0].terms;
            scaled.weigh_line(weights, self.exposure.line, |i, node| factors[(i, node)]);
        }
    }

    #[inline(always)]
    fn add_curvature(&self, total_weight: Lanes, mean_scores: &[Lanes], hessian: &mut Matrix<'_>) {
        let (exposure, predictor, share) = (
            &self.exposure,
            &self.exposure.predictor,
            total_weight.recip(),
        );
        let first_known = predictor.grid.pieces.len();
        let term =
            |node: usize, j: usize| exposure.weighted_terms[node] * predictor.element(node, j);
        for (score, piece) in predictor.grid.pieces.iter().enumerate() {
            hessian.add_symmetric(
                score,
                score,
                mean_scores[score] - predictor.grid.events[score],
            );
            for j in 0..predictor.known() {
                let nodes = predictor.grid.known[j].among(piece);
                hessian.add_symmetric(
                    score,
                    first_known + j,
                    -sum(nodes.len(), |k| term(nodes.start + k, j)) * share,
                );
            }
        }
        for (i, j) in triangle_pairs(predictor.known()) {
            hessian.add_symmetric(
                first_known + i,
                first_known + j,
                -exposure.bend(i, j) * share,
            );
        }
        if let Some(scaled) = &self.scaled {
            scaled.add_curvature(share, first_known, hessian);
        }
    }
}
