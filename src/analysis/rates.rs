//! The hazard λⱼ·exp(p(t)) for a polynomial p: its integral, and the inverse of that.

use crate::math::quadrature::legendre;

#[derive(Clone, Debug)]
pub struct Rates {
    pub cuts: Vec<f64>,
    pub log_rates: Vec<f64>,
}

pub fn polynomial(coefficients: &[f64], time: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |value, coefficient| value * time + coefficient)
}

/// With the exponent changing by at most 1 over a step, these give every digit.
const POINTS: usize = 8;
const MAX_STEPS: usize = 20_000;

impl Rates {
    /// The cumulative hazard over a stretch that holds no cut.
    pub fn within_piece(&self, exponent: &[f64], (start, stop): (f64, f64), points: usize) -> f64 {
        let (rule, level) = (
            legendre(if exponent.len() > 1 { points } else { 1 }),
            self.log_rates[self.cuts.partition_point(|&cut| cut < 0.5 * (start + stop))],
        );
        let heights = rule
            .nodes
            .iter()
            .zip(&rule.weights)
            .map(|(node, weight)| weight * (level + polynomial(exponent, start + node * (stop - start))).exp());
        (stop - start) * heights.sum::<f64>()
    }

    /// The time at which the cumulative hazard reaches `target`, if it does by `end`.
    pub fn time_to_reach(&self, exponent: &[f64], mut target: f64, end: f64) -> Option<f64> {
        let (mut start, mut length) = (0.0_f64, 0.5);
        for _ in 0..MAX_STEPS {
            let next_cut = self.cuts.iter().copied().find(|&cut| cut > start).unwrap_or(f64::INFINITY);
            length *= 2.0;
            let stop = loop {
                let stop = (start + length).min(next_cut).min(end);
                let [first, middle, last] = [start, 0.5 * (start + stop), stop].map(|time| polynomial(exponent, time));
                // Where the hazard has all but vanished, the step may be long.
                if (middle - first).abs() + (last - middle).abs() <= 1.0
                    || first.max(middle).max(last) < -200.0
                    || length < 1e-300
                {
                    break stop;
                }
                length *= 0.5;
            };
            let gained = self.within_piece(exponent, (start, stop), POINTS);
            if gained >= target {
                let (mut low, mut high) = (start, stop);
                while high - low > 4.0 * f64::EPSILON * high && high > 1e-300 {
                    let middle = 0.5 * (low + high);
                    *(if self.within_piece(exponent, (start, middle), POINTS) < target {
                        &mut low
                    } else {
                        &mut high
                    }) = middle;
                }
                return Some(high);
            }
            (start, target) = (stop, target - gained);
            if start >= end.min(crate::limits::MAGNITUDE) {
                break;
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn event_times_by_hand() {
        // 0.5 on (0, 2] and 0.25 after it: H(3) = 1.25.
        let steps = Rates { cuts: vec![2.0], log_rates: vec![0.5_f64.ln(), 0.25_f64.ln()] };
        assert!((steps.time_to_reach(&[0.0], 1.25, f64::INFINITY).unwrap() - 3.0).abs() < 1e-12);
        assert_eq!(steps.time_to_reach(&[0.0], 1.25, 2.9), None);
        // Gompertz: H(t) = (e^(bt) − 1) / b, which never passes 1/2 when b = −2.
        let flat = Rates { cuts: vec![], log_rates: vec![0.0] };
        assert!((flat.time_to_reach(&[0.0, 3.0], 700.0, f64::INFINITY).unwrap() - 2101_f64.ln() / 3.0).abs() < 1e-12);
        assert_eq!(flat.time_to_reach(&[0.0, -2.0], 0.6, f64::INFINITY), None);
    }
}
