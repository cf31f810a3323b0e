//! The baseline: a level on each piece of the time axis, and smooth shapes on top.
//!
//! | law | pieces | shapes |
//! |---|---|---|
//! | piecewise | one more than the knots | none |
//! | Weibull | one | log(t/τ), whose coefficient is ρ − 1 |
//! | Weibull AFT | one | log ρ, which is no function of time |
//! | spline | one | every B-spline but the first, since they sum to 1 |
//! | Cox | none; its jumps are profiled out | none |
//! | probit | one, the intercept | none |

use super::Outcomes;
use crate::job::Law;
use crate::math::{Lanes, normal};
use nalgebra::{DMatrix, DVector};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Baseline {
    pub law: Law,
    /// Interior cut points or spline knots. For probit, the right end of every interval.
    pub knots: Vec<f64>,
    /// The Weibull shape, where it is fixed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shape: Option<f64>,
    /// τ, the largest survival time, which is a spline's right boundary.
    pub horizon: f64,
}

impl Baseline {
    /// λ₀(t) = λⱼ on (sⱼ₋₁, sⱼ], with s₀ = 0 and a last interval that never ends.
    /// Source: Zhang et al. (2016), JMFit, equation (4).
    pub fn piecewise(cuts: Vec<f64>, horizon: f64) -> Self {
        Self { law: Law::Piecewise, knots: cuts, shape: None, horizon }
    }

    /// Whether it could have come from a job, as one that is read from a file must.
    pub fn is_sound(&self) -> bool {
        let has_shape =
            self.shape.is_none_or(|shape| shape > 0.0 && matches!(self.law, Law::Weibull | Law::WeibullAft));
        let is_covered = self.law != Law::Probit || self.knots.last().is_some_and(|&end| end >= self.horizon);
        has_shape && is_covered && self.horizon > 0.0 && self.knots.is_sorted_by(|a, b| a < b)
    }

    /// Where the level changes.
    pub fn cuts(&self) -> &[f64] {
        if self.law == Law::Piecewise { &self.knots } else { &[] }
    }

    pub fn pieces(&self) -> usize {
        if self.law == Law::Cox { 0 } else { self.cuts().len() + 1 }
    }

    /// A time on a cut belongs to the piece that ends there, and 0 to the first.
    pub fn piece_at(&self, time: f64) -> usize {
        self.cuts().partition_point(|&cut| cut < time)
    }

    /// The probit interval that holds a time, likewise.
    pub fn interval_at(&self, time: f64) -> usize {
        self.knots.partition_point(|&end| end < time)
    }

    pub fn midpoint(&self, interval: usize) -> f64 {
        crate::study::midpoint(&self.knots, interval)
    }

    /// The part of a piece in which a subject followed until `time` is at risk.
    pub fn at_risk(&self, piece: usize, time: f64) -> (f64, f64) {
        let start = piece.checked_sub(1).map_or(0.0, |before| self.knots[before]).min(time);
        (start, self.cuts().get(piece).map_or(time, |cut| cut.min(time)))
    }

    /// How many functions of time it adds to the log hazard.
    pub fn curves(&self) -> usize {
        match self.law {
            Law::Weibull => 1,
            Law::Spline => self.knots.len() + 3,
            _ => 0,
        }
    }

    /// How many coefficients it has besides the levels, a fixed one included.
    pub fn shapes(&self) -> usize {
        self.curves() + usize::from(self.law == Law::WeibullAft)
    }

    /// The parameters of one stratum.
    pub fn size(&self) -> usize {
        self.pieces() + self.shapes() - usize::from(self.shape.is_some())
    }

    /// The engine's coefficient for a fixed shape.
    pub fn fixed_coefficient(&self) -> Option<f64> {
        self.shape.map(|shape| if self.law == Law::Weibull { shape - 1.0 } else { shape.ln() })
    }

    /// Visits the place and the value of each curve that is not 0 at a time.
    pub fn for_each_curve(&self, time: f64, mut visit: impl FnMut(usize, f64)) {
        match self.law {
            Law::Weibull => visit(0, (time / self.horizon).ln()),
            Law::Spline => {
                let (first, splines) = self.splines(time);
                for (index, spline) in (first..).zip(splines).filter(|(index, _)| *index > 0) {
                    visit(index - 1, spline);
                }
            }
            _ => {}
        }
    }

    /// The four cubic B-splines that are not 0 at a time, and the index of the first, by the
    /// recursion of Cox and de Boor. Past τ they keep their values there.
    pub fn splines(&self, time: f64) -> (usize, [f64; 4]) {
        let (time, first) = (time.min(self.horizon), self.knots.partition_point(|&knot| knot < time));
        let knot = |k: usize| k.checked_sub(4).map_or(0.0, |k| self.knots.get(k).copied().unwrap_or(self.horizon));
        let mut values = [1.0, 0.0, 0.0, 0.0];
        for degree in 1..4 {
            let mut carried = 0.0;
            for (r, value) in values[..degree].iter_mut().enumerate() {
                let (left, right) = (knot(first + 4 + r - degree), knot(first + 4 + r));
                let share = *value / (right - left);
                (*value, carried) = (carried + (right - time) * share, (time - left) * share);
            }
            values[degree] = carried;
        }
        (first, values)
    }

    /// The terms of every stratum, each followed by that stratum's name if there are names.
    pub fn terms(&self, strata: &[String]) -> Vec<String> {
        let term = |j: usize| match self.law {
            Law::Piecewise => format!("log_lambda_{}", j + 1),
            Law::Spline => format!("spline_{}", j + 1),
            _ => ["Intercept", "log_shape"][j].to_owned(),
        };
        let suffix = |stratum: usize| strata.get(stratum).map_or(String::new(), |name| format!(":{name}"));
        (0..strata.len().max(1) * self.size())
            .map(|place| term(place % self.size()) + &suffix(place / self.size()))
            .collect()
    }

    /// −1 where the user's coefficients have the opposite sign to the engine's.
    pub fn sign(&self) -> f64 {
        if self.law == Law::WeibullAft { -1.0 } else { 1.0 }
    }

    /// The user's parameters of one stratum and their derivative, from the engine's with what its
    /// levels have absorbed taken out.
    pub fn to_user(&self, engine: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let (size, log_unit) = (engine.len(), self.horizon.ln());
        let (mut values, mut slopes) = (DVector::from_column_slice(engine), DMatrix::identity(size, size));
        match self.law {
            Law::Piecewise => values.add_scalar_mut(-log_unit),
            Law::Spline => {
                values.add_scalar_mut(engine[0] - log_unit);
                values[0] = engine[0] - log_unit;
                slopes.column_mut(0).fill(1.0);
            }
            Law::Weibull => {
                let shape = self.shape.unwrap_or_else(|| 1.0 + engine[1]);
                values[0] -= shape * log_unit + shape.ln();
                if size > 1 {
                    (values[1], slopes[(1, 1)], slopes[(0, 1)]) =
                        (shape.ln(), shape.recip(), -log_unit - shape.recip());
                }
            }
            Law::WeibullAft => (values[0], slopes[(0, 0)]) = (log_unit - engine[0], -1.0),
            Law::Cox | Law::Probit => {}
        }
        (values, slopes)
    }

    /// The engine's parameters of one stratum, from the outcomes alone.
    pub(super) fn rough_parameters(&self, outcomes: &Outcomes, stratum: usize) -> Vec<f64> {
        let members = || (0..outcomes.subjects()).filter(|&i| outcomes.stratum(i) == stratum);
        let shape = if matches!(self.law, Law::Weibull | Law::WeibullAft) { self.rough_shape(outcomes) } else { 1.0 };
        let (mut events, mut exposure) = (vec![0.0_f64; self.cuts().len() + 1], vec![1e-12; self.cuts().len() + 1]);
        for (time, event) in members().map(|i| (outcomes.time[i], outcomes.event[i])) {
            let last = self.piece_at(time);
            events[last] += f64::from(event);
            for (piece, exposure) in exposure[..=last].iter_mut().enumerate() {
                let (start, stop) = self.at_risk(piece, time);
                *exposure += match self.law {
                    Law::Probit => self.interval_at(time) as f64 + 1.0,
                    Law::Piecewise => (stop - start) / outcomes.horizon,
                    _ => (stop / outcomes.horizon).powf(shape),
                };
            }
        }
        let mut rough: Vec<f64> =
            events.iter().zip(exposure).map(|(events, exposure)| (events.max(0.5) / exposure).ln()).collect();
        match self.law {
            Law::Weibull => rough = vec![rough[0] + shape.ln(), shape - 1.0],
            Law::WeibullAft => rough = vec![rough[0] / shape, shape.ln()],
            Law::Probit => rough[0] = -normal::quantile(Lanes::splat(rough[0].exp().min(0.99))).0.0[0],
            _ => {}
        }
        rough.resize(self.size(), 0.0);
        rough
    }

    pub(super) fn rough_shape(&self, outcomes: &Outcomes) -> f64 {
        self.shape.unwrap_or_else(|| outcomes.weibull_shape())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_closed_on_the_right() {
        let baseline = Baseline::piecewise(vec![2.0, 5.0], 9.0);
        assert_eq!([0.0, 2.0, 2.1, 5.0, 9.0].map(|time| baseline.piece_at(time)), [0, 0, 1, 1, 2]);
        assert_eq!([0, 1, 2].map(|piece| baseline.at_risk(piece, 3.0)), [(0.0, 2.0), (2.0, 3.0), (3.0, 3.0)]);
    }

    #[test]
    fn b_splines_by_hand() {
        let spline =
            |knots: &[f64], horizon: f64| Baseline { law: Law::Spline, knots: knots.to_vec(), shape: None, horizon };
        // Without knots they are Bernstein's polynomials, and among equally spaced ones (1, 4, 1) / 6.
        assert_eq!(spline(&[], 2.0).splines(1.0), (0, [0.125, 0.375, 0.375, 0.125]));
        let (first, values) = spline(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 7.0).splines(4.0);
        assert_eq!((first, values.map(|value| (6.0 * value).round())), (3, [0.0, 1.0, 4.0, 1.0]));
    }
}
