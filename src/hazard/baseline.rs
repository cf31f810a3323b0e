//! The piecewise constant baseline hazard.

use super::Outcomes;

/// λ₀(t) = λⱼ on (sⱼ₋₁, sⱼ], with s₀ = 0 and a last interval that never ends.
/// Source: Zhang et al. (2016), JMFit, equation (4).
#[derive(Clone, Debug, PartialEq)]
pub struct Piecewise {
    pub cuts: Vec<f64>,
}

impl Piecewise {
    pub fn pieces(&self) -> usize {
        self.cuts.len() + 1
    }

    /// A time on a cut belongs to the piece that ends there, and 0 to the first.
    pub fn piece_at(&self, time: f64) -> usize {
        self.cuts.partition_point(|&cut| cut < time)
    }

    /// The part of a piece in which a subject followed until `time` is at risk.
    pub fn at_risk(&self, piece: usize, time: f64) -> (f64, f64) {
        let start = piece.checked_sub(1).map_or(0.0, |before| self.cuts[before]).min(time);
        (start, self.cuts.get(piece).map_or(time, |cut| cut.min(time)))
    }

    pub(super) fn crude_log_rates(&self, outcomes: &Outcomes) -> Vec<f64> {
        let (mut events, mut exposure) = (vec![0.0_f64; self.pieces()], vec![0.0_f64; self.pieces()]);
        for (&time, &event) in outcomes.time.iter().zip(&outcomes.event) {
            let last = self.piece_at(time);
            events[last] += f64::from(event);
            for (piece, exposure) in exposure[..=last].iter_mut().enumerate() {
                let (start, stop) = self.at_risk(piece, time);
                *exposure += (stop - start) / outcomes.horizon;
            }
        }
        events.iter().zip(exposure).map(|(events, exposure)| (events.max(0.5) / exposure.max(1e-12)).ln()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_closed_on_the_right() {
        let baseline = Piecewise { cuts: vec![2.0, 5.0] };
        assert_eq!([0.0, 2.0, 2.1, 5.0, 9.0].map(|time| baseline.piece_at(time)), [0, 0, 1, 1, 2]);
        assert_eq!([0, 1, 2].map(|piece| baseline.at_risk(piece, 3.0)), [(0.0, 2.0), (2.0, 3.0), (3.0, 3.0)]);
    }
}
