//! The two baselines in discrete time.

use super::piecewise::piece_at;
use super::shape::{Shape, crude_log_rate};
use crate::math::{Lanes, normal};
use crate::model::outcome::Outcome;

/// Cox's: a jump at each event time. `engine/joint/profile.rs` profiles the jumps out, so it has no
/// parameter.
pub struct Unspecified;

impl Shape for Unspecified {
    fn in_words(&self, _: &str) -> String {
        "Hazards are proportional, with an unspecified baseline and Breslow's handling of ties"
            .into()
    }

    fn size(&self) -> usize {
        0
    }

    fn start(&self, _: &[Outcome], _: f64) -> Vec<f64> {
        Vec::new()
    }
}

/// The intercept of a probit model, whose intervals have these right ends.
pub struct ProbitIntercept<'a>(pub &'a [f64]);

impl Shape for ProbitIntercept<'_> {
    fn in_words(&self, knots: &str) -> String {
        format!(
            "The chance of surviving each of the intervals that end at {knots} follows a probit \
             model, so a positive coefficient protects"
        )
    }

    /// Φ(intercept) is the share of the intervals at risk that were survived.
    fn start(&self, outcomes: &[Outcome], _: f64) -> Vec<f64> {
        let intervals = |outcome: Outcome| piece_at(self.0, outcome.exit) as f64 + 1.0;
        let risk = crude_log_rate(outcomes, intervals).exp().min(0.99);
        vec![-normal::quantile(Lanes::splat(risk)).0.0[0]]
    }
}
