//! g(u) = h(T)^δ · exp(−V) under proportional hazards, where h = exp(η) and V = ∫₀ᵀ h.
//!
//! So log g = δ·η(T) − V. For SPM1 it is the survival factor of Zhang et al. (2016), JMFit, equation (10).

use super::exposure::Exposure;
use super::integrand::Integrand;
use super::predictor::{Predictor, dot};
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace, sum, triangle_pairs};

pub struct ProportionalHazards<'w>(pub(super) Exposure<'w>);

impl<'w> ProportionalHazards<'w> {
    pub fn new(predictor: Predictor<'w>, w: &'w Workspace) -> Self {
        Self(Exposure::new(predictor, w))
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
        self.0.predictor.grid.pieces.len() + self.0.predictor.known()
    }

    #[inline(always)]
    fn centre_on(
        &mut self,
        u: &[Lanes],
        gradient: &mut [Lanes],
        curvature: &mut Matrix<'_>,
    ) -> Lanes {
        let at_event = self.0.centre_on(u, gradient, curvature);
        for (gradient, &event) in gradient.iter_mut().zip(&self.0.predictor.grid.at_event) {
            *gradient = event - *gradient;
        }
        at_event - self.0.total
    }

    #[inline(always)]
    fn safe_share(&self, step: &[Lanes]) -> Lanes {
        self.0.safe_share(step, Lanes::ONE)
    }

    #[inline(always)]
    fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&Rule], w: &'w Workspace) {
        self.0.lay_grid(axes, rules, w);
    }

    #[inline(always)]
    fn fill_line(&mut self, others: &[usize], log_ratio: &mut [Lanes], scores: &mut Matrix<'_>) {
        let start = self.0.start_line(others) + self.0.total;
        let (exposure, predictor, grid) = (&self.0, &self.0.predictor, self.0.predictor.grid);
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
    }

    #[inline(always)]
    fn weigh_line(&mut self, weights: &[Lanes]) {
        self.0.weigh_line(weights);
    }

    #[inline(always)]
    fn add_curvature(&self, total_weight: Lanes, mean_scores: &[Lanes], hessian: &mut Matrix<'_>) {
        let (exposure, predictor, share) = (&self.0, &self.0.predictor, total_weight.recip());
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
    }
}
