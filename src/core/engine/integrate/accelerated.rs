//! g(u) = (ρ·V^(ρ−1)·exp(η(T)))^δ · exp(−V^ρ): a Weibull law on the clock V = ∫ exp(η).
//! Source: Rizopoulos (2010), JM, equation (2).
//!
//! With W = log V and H = exp(ρW), log g has the derivative δ(ρ − 1) − ρH in W and the curvature
//! −ρ²H. Its own parameters are the level, log ρ, and then the known coefficients.

use super::exposure::Exposure;
use super::integrand::Integrand;
use super::predictor::{Predictor, dot};
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace, triangle_pairs};

/// V is 0 for a subject who was never at risk.
const LEAST: f64 = 1e-280;

pub struct AcceleratedTime<'w> {
    exposure: Exposure<'w>,
    log_shape: Lanes,
    shape: Lanes,
    event: Lanes,
    /// What V adds to log g at the centre.
    height: Lanes,
    /// For each node of the line: V, W, H, and W's slope in each known coefficient.
    line: Matrix<'w>,
    scratch: &'w mut [Lanes],
    /// The weighted sum of the Hessian of log g, but for what `exposure` holds.
    curvature: Matrix<'w>,
}

impl<'w> AcceleratedTime<'w> {
    pub fn new(predictor: Predictor<'w>, log_shape: Lanes, w: &'w Workspace) -> Self {
        Self {
            exposure: Exposure::new(predictor, w),
            log_shape,
            shape: log_shape.exp(),
            event: predictor.grid.events[0],
            height: Lanes::ZERO,
            line: w.zeros(0, 0),
            scratch: &mut [],
            curvature: w.zeros(0, 0),
        }
    }

    /// V, W and H.
    #[inline(always)]
    fn clock(&self, total: Lanes) -> [Lanes; 3] {
        let aged = total.max(Lanes::splat(LEAST));
        let log = aged.ln();
        [
            aged,
            log,
            total.if_below(Lanes::splat(LEAST), Lanes::ZERO, (self.shape * log).exp()),
        ]
    }

    #[inline(always)]
    fn lean(&self) -> Lanes {
        self.event * (self.shape - 1.0)
    }
}

impl<'w> Integrand<'w> for AcceleratedTime<'w> {
    #[inline(always)]
    fn score_count(&self) -> usize {
        2 + self.exposure.predictor.known()
    }

    #[inline(always)]
    fn centre_on(
        &mut self,
        u: &[Lanes],
        gradient: &mut [Lanes],
        curvature: &mut Matrix<'_>,
    ) -> Lanes {
        let at_event = self.exposure.centre_on(u, gradient, curvature);
        let [aged, log, hazard] = self.clock(self.exposure.total);
        let first = self.lean() - self.shape * hazard;
        let second = -self.shape * self.shape * hazard;
        for gradient in gradient.iter_mut() {
            *gradient = *gradient / aged;
        }
        for (i, j) in triangle_pairs(u.len()) {
            curvature[(i, j)] =
                (first - second) * gradient[i] * gradient[j] - first * (curvature[(i, j)] / aged);
            curvature[(j, i)] = curvature[(i, j)];
        }
        for (gradient, &event) in gradient
            .iter_mut()
            .zip(&self.exposure.predictor.grid.at_event)
        {
            *gradient = event + first * *gradient;
        }
        self.height = self.lean() * log - hazard;
        at_event + self.event * self.log_shape + self.height
    }

    #[inline(always)]
    fn safe_share(&self, step: &[Lanes]) -> Lanes {
        self.exposure.safe_share(step, self.shape.max(Lanes::ONE))
    }

    #[inline(always)]
    fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&'static Rule], w: &'w Workspace) {
        self.exposure.lay_grid(axes, rules, w);
        let (length, scores) = (self.exposure.axes[0].event.len(), self.score_count());
        (self.line, self.curvature) = (w.zeros(length, scores + 1), w.zeros(scores, scores));
        self.scratch = w.vector(length, |_| Lanes::ZERO);
    }

    #[inline(always)]
    fn fill_line(&mut self, others: &[usize], log_ratio: &mut [Lanes], scores: &mut Matrix<'_>) {
        let start = self.exposure.start_line(others) - self.height;
        let (first, predictor) = (&self.exposure.axes[0], &self.exposure.predictor);
        for (i, log_ratio) in log_ratio.iter_mut().enumerate() {
            let clock @ [aged, log, hazard] =
                self.clock(dot(first.terms.row(i), self.exposure.line));
            *log_ratio = start + first.event[i] + self.lean() * log - hazard;
            let in_level = self.shape * (self.event - hazard);
            (scores[(0, i)], scores[(1, i)]) = (in_level, self.event + log * in_level);
            self.line.row_mut(i)[..3].copy_from_slice(&clock);
            for j in 0..predictor.known() {
                self.line[(i, 3 + j)] = self.exposure.gradient(i, j) / aged;
                scores[(2 + j, i)] = predictor.grid.at_event[predictor.latent + j]
                    + (in_level - self.event) * self.line[(i, 3 + j)];
            }
        }
    }

    #[inline(always)]
    fn weigh_line(&mut self, weights: &[Lanes]) {
        for (i, &weight) in weights.iter().enumerate() {
            let (&[aged, log, hazard], derivatives) = self
                .line
                .row(i)
                .split_first_chunk()
                .unwrap_or((&[Lanes::ZERO; 3], &[]));
            let in_level = weight * self.shape * (self.event - hazard);
            let second = -weight * hazard * self.shape * self.shape;
            let (first, across) = (in_level - weight * self.event, in_level + second * log);
            self.curvature[(0, 0)] += second;
            self.curvature[(1, 0)] += across;
            self.curvature[(1, 1)] += across * log;
            for (j, &gradient) in derivatives.iter().enumerate() {
                self.curvature[(2 + j, 0)] += second * gradient;
                self.curvature[(2 + j, 1)] += across * gradient;
                for (k, &other) in derivatives[..=j].iter().enumerate() {
                    self.curvature[(2 + j, 2 + k)] += (second - first) * gradient * other;
                }
            }
            self.scratch[i] = first / aged;
        }
        self.exposure.weigh_line(self.scratch);
    }

    #[inline(always)]
    fn add_curvature(&self, total_weight: Lanes, _: &[Lanes], hessian: &mut Matrix<'_>) {
        for (i, j) in triangle_pairs(self.score_count()) {
            let bend = if j >= 2 {
                self.exposure.bend(i - 2, j - 2)
            } else {
                Lanes::ZERO
            };
            hessian.add_symmetric(i, j, (self.curvature[(i, j)] + bend) / total_weight);
        }
    }
}
