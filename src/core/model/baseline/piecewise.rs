//! λ₀(t) = λⱼ on (sⱼ₋₁, sⱼ], with s₀ = 0 and a last interval that never ends.
//! Source: Zhang et al. (2016), JMFit, equation (4).

use super::shape::{Basis, Shape, UserScale};
use crate::model::outcome::Outcome;
use crate::model::parameter::BaselineTerm;

pub struct Piecewise<'a> {
    pub cuts: &'a [f64],
    pub horizon: f64,
}

/// (sⱼ₋₁, sⱼ] for the piece in this place.
pub fn piece_bounds(cuts: &[f64], piece: usize) -> (f64, f64) {
    let start = if piece == 0 { 0.0 } else { cuts[piece - 1] };
    (start, cuts.get(piece).copied().unwrap_or(f64::INFINITY))
}

/// A time on a cut belongs to the piece that ends there, and 0 to the first.
pub fn piece_at(cuts: &[f64], time: f64) -> usize {
    cuts.partition_point(|&cut| cut < time)
}

impl Shape for Piecewise<'_> {
    fn in_words(&self, knots: &str) -> String {
        match knots {
            "" => "Hazards are proportional, with a constant baseline".into(),
            _ => format!(
                "Hazards are proportional, with a baseline that is constant between cuts at {knots}"
            ),
        }
    }

    fn size(&self) -> usize {
        self.cuts.len() + 1
    }

    fn term(&self, place: usize) -> BaselineTerm {
        BaselineTerm::LogRate(place + 1)
    }

    fn cut_count(&self) -> usize {
        self.cuts.len()
    }

    /// Each piece's events over its time at risk.
    fn start(&self, outcomes: &[Outcome], _: f64) -> Vec<f64> {
        let mut events = vec![0.0_f64; self.size()];
        let mut exposure = vec![1e-12; self.size()];
        for outcome in outcomes {
            let last = piece_at(self.cuts, outcome.exit);
            events[last] += f64::from(outcome.is_event);
            for (piece, total) in exposure[..=last].iter_mut().enumerate() {
                let (start, stop) = outcome.at_risk_within(piece_bounds(self.cuts, piece));
                *total += (stop - start) / self.horizon;
            }
        }
        let pieces = events.iter().zip(exposure);
        pieces
            .map(|(events, time)| (events.max(0.5) / time).ln())
            .collect()
    }

    fn to_user(&self, scale: &mut UserScale) {
        scale.values.add_scalar_mut(-self.horizon.ln());
    }

    fn basis(&self, time: f64) -> Basis {
        Basis::indicator(piece_at(self.cuts, time))
    }

    fn support(&self, place: usize) -> Option<(f64, f64)> {
        Some(piece_bounds(self.cuts, place))
    }
}
