//! The log-likelihood of one subject's outcome, given the random effects.
//!
//! With H the cumulative hazard and h the hazard of the event's cause:
//!
//! | outcome | log-likelihood |
//! |---|---|
//! | censored at T | −H(T) |
//! | an event at T | −H(T) + log h(T) |
//! | an event in (L, T] | −H(L) + log(1 − exp(−D)), with D = H(T) − H(L) |
//!
//! The conditional model of entry adds H(entry). The truncated model's divisor does not depend on
//! b.

use super::Timeline;
use crate::math::normal::log_probability;
use nalgebra::{DVector, DVectorView};

impl Timeline<'_> {
    /// Of what is known up to the first mark, and of any interval after it. `visit` gets each node
    /// with the derivative in its predictor, and a curvature, which is exact but for `of_clocks`.
    pub fn log_likelihood(&self, effects: &[f64], mut visit: impl FnMut(usize, f64, f64)) -> f64 {
        let nodes = 0..self.marks[0];
        if self.law().is_discrete() {
            let term = |node: usize| {
                let sign = if Some(node) == self.event { -1.0 } else { 1.0 };
                let x = sign * self.predictor(node, effects);
                let (log, ratio) = log_probability(x);
                visit(node, sign * ratio, ratio * (ratio + x));
                log
            };
            return nodes.map(term).sum();
        }
        if let Some(node) = self.event {
            visit(node, 1.0, 0.0);
        }
        let at_event = self.event.map_or(0.0, |node| self.predictor(node, effects));
        if self.law().has_time_ratios() || self.has_interval {
            return at_event + self.of_clocks(effects, visit);
        }
        let term = |node: usize| {
            let term = self.increment(node, effects);
            visit(node, -term, term);
            term
        };
        at_event - nodes.map(term).sum::<f64>()
    }

    /// The part that is a function of the clock at the entry, at the first mark and at an
    /// interval's end.
    fn of_clocks(&self, effects: &[f64], mut visit: impl FnMut(usize, f64, f64)) -> f64 {
        // H = clock^ρ, and proportional hazards have ρ = 1.
        let shape = if self.law().has_time_ratios() {
            self.shape
        } else {
            1.0
        };
        let ends = [
            self.before_conditional_entry(),
            self.marks[0],
            self.marks[usize::from(self.has_interval)],
        ];
        let at_entry = self.clock(0..ends[0], effects);
        let survived = at_entry + self.clock(ends[0]..ends[1], effects);
        let at_end = survived + self.clock(ends[1]..ends[2], effects);
        let clocks = [at_entry, survived, at_end].map(|clock| clock.max(1e-300));
        let hazards = [at_entry, survived, at_end].map(|clock| self.hazard_for(clock));
        let rates = [0, 1, 2].map(|k| shape * hazards[k] / clocks[k]);
        let mut value = hazards[0] - hazards[1];
        let mut slopes = [rates[0], -rates[1], 0.0];
        let mut bend = hazards[1] - hazards[0];
        if self.event.is_some() {
            value += shape.ln() + (shape - 1.0) * clocks[1].ln();
            slopes[1] += (shape - 1.0) / clocks[1];
        }
        if self.has_interval {
            let gap = (hazards[2] - hazards[1]).max(1e-300);
            let slope = gap.exp_m1().recip();
            value += (-(-gap).exp_m1()).ln();
            slopes[1] -= slope * rates[1];
            slopes[2] += slope * rates[2];
            // The curvature in log D.
            bend += gap * slope * (gap + gap * slope - 1.0);
        }
        for node in 0..ends[2] {
            let increment = self.increment(node, effects);
            let slope: f64 = (0..3).filter(|&k| node < ends[k]).map(|k| slopes[k]).sum();
            visit(
                node,
                increment * slope,
                increment / clocks[2] * shape * shape.max(1.0) * bend,
            );
        }
        value
    }

    /// The derivative in b of that log-likelihood.
    pub fn score(&self, effects: &[f64]) -> DVector<f64> {
        let mut score = DVector::zeros(effects.len());
        self.log_likelihood(effects, |node, first, _| {
            let loading = self.gradient(node, effects);
            let loading = DVectorView::from_slice(&loading, effects.len());
            score.axpy(first, &loading, 1.0);
        });
        score
    }
}
