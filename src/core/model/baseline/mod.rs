//! The baseline of a model: what is saved of it, its [`Law`], and its [`Shape`].

mod discrete;
mod jump;
mod kind;
mod piecewise;
mod shape;
mod spline;
mod weibull;

use super::law::Law;
use super::outcome::Outcome;
use super::parameter::{Name, Term};
use discrete::{ProbitIntercept, Unspecified};
pub use jump::Jump;
pub use kind::BaselineKind;
use piecewise::{Piecewise, piece_at, piece_bounds};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use shape::Shape;
pub use shape::{Basis, UserScale};
use spline::Spline;
use weibull::Weibull;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Baseline {
    #[serde(rename = "law")]
    pub kind: BaselineKind,
    /// Interior cut points or spline knots. For probit, the right end of every interval.
    pub knots: Vec<f64>,
    /// The Weibull shape, where it is fixed.
    #[serde(rename = "shape", default, skip_serializing_if = "Option::is_none")]
    pub fixed_shape: Option<f64>,
    /// τ, the largest survival time, which is a spline's right boundary.
    pub horizon: f64,
    /// Those of the competing causes, which differ from it in their knots alone.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub competing: Vec<Baseline>,
}

impl Baseline {
    pub fn piecewise(cuts: Vec<f64>, horizon: f64) -> Self {
        Self {
            kind: BaselineKind::Piecewise,
            knots: cuts,
            fixed_shape: None,
            horizon,
            competing: Vec::new(),
        }
    }

    /// With these knots for each cause.
    pub fn with_knots(&self, by_cause: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let mut each = by_cause.into_iter().map(|knots| Self {
            knots,
            competing: Vec::new(),
            ..*self
        });
        let first = each.next().unwrap_or_else(|| self.clone());
        Self {
            competing: each.collect(),
            ..first
        }
    }

    /// That of each cause. Every other method speaks of one cause's.
    pub fn causes(&self) -> impl Iterator<Item = &Self> + Clone {
        std::iter::once(self).chain(&self.competing)
    }

    #[inline(always)]
    pub fn of_cause(&self, cause: usize) -> &Self {
        cause
            .checked_sub(1)
            .map_or(self, |place| &self.competing[place])
    }

    /// The knots of all causes, in increasing order.
    pub fn all_knots(&self) -> Vec<f64> {
        jointfit_base::collections::distinct(
            self.causes().flat_map(|own| own.knots.iter().copied()),
        )
    }

    pub fn law(&self) -> Law {
        match self.kind {
            BaselineKind::WeibullAft => Law::AcceleratedTime,
            BaselineKind::Probit => Law::Probit,
            _ => Law::ProportionalHazards,
        }
    }

    /// Asks its shape something.
    #[inline(always)]
    pub fn with_shape<R>(&self, ask: impl FnOnce(&dyn Shape) -> R) -> R {
        let (knots, horizon) = (&self.knots[..], self.horizon);
        match self.kind {
            BaselineKind::Piecewise => ask(&Piecewise {
                cuts: knots,
                horizon,
            }),
            BaselineKind::Weibull | BaselineKind::WeibullAft => ask(&Weibull {
                is_accelerated: self.law() == Law::AcceleratedTime,
                fixed_shape: self.fixed_shape,
                horizon,
            }),
            BaselineKind::Spline => ask(&Spline { knots, horizon }),
            BaselineKind::Cox => ask(&Unspecified),
            BaselineKind::Probit => ask(&ProbitIntercept(knots)),
        }
    }

    /// Whether it is Cox's, whose jumps are no parameters.
    pub fn is_profiled(&self) -> bool {
        self.size() == 0
    }

    /// Whether it has a hazard at every time, and the outcome a density.
    pub fn is_continuous(&self) -> bool {
        !self.is_profiled() && self.law() != Law::Probit
    }

    /// Whether it could have come from a job, as one that is read from a file must.
    pub fn is_sound(&self) -> bool {
        let has_shape = self
            .fixed_shape
            .is_none_or(|shape| shape > 0.0 && self.kind.is_weibull());
        let is_covered = self.law() != Law::Probit || self.knots.last() >= Some(&self.horizon);
        let is_alike = |other: &Self| {
            other.kind == self.kind && other.competing.is_empty() && other.is_sound()
        };
        self.competing.iter().all(is_alike)
            && has_shape
            && is_covered
            && self.horizon > 0.0
            && self.knots.is_sorted_by(|a, b| a < b)
    }

    /// The number of parameters in one stratum.
    pub fn size(&self) -> usize {
        self.with_shape(|shape| shape.size())
    }

    pub fn curves(&self) -> usize {
        self.with_shape(|shape| shape.curves())
    }

    /// Where the level changes.
    pub fn cuts(&self) -> &[f64] {
        &self.knots[..self.with_shape(|shape| shape.cut_count())]
    }

    /// The number of levels.
    pub fn pieces(&self) -> usize {
        self.size().min(self.cuts().len() + 1)
    }

    pub fn piece_at(&self, time: f64) -> usize {
        piece_at(self.cuts(), time)
    }

    pub fn piece_bounds(&self, piece: usize) -> (f64, f64) {
        piece_bounds(self.cuts(), piece)
    }

    /// The probit interval that holds a time.
    pub fn interval_at(&self, time: f64) -> usize {
        piece_at(&self.knots, time)
    }

    /// The time at which a probit model's predictor is taken in an interval.
    pub fn midpoint(&self, interval: usize) -> f64 {
        let (start, stop) = piece_bounds(&self.knots, interval);
        0.5 * (start + stop)
    }

    /// The time at which the predictor is taken for `time`: itself, or the midpoint of its probit
    /// interval.
    pub fn predictor_time(&self, time: f64) -> f64 {
        match self.law() {
            Law::Probit => self.midpoint(self.interval_at(time)),
            _ => time,
        }
    }

    /// The midpoint of each probit interval up to the one that holds a time.
    pub fn midpoints_until(&self, time: f64) -> Vec<f64> {
        (0..=self.interval_at(time))
            .map(|interval| self.midpoint(interval))
            .collect()
    }

    /// The rows on which the survival formula is taken, as their subjects and times. A probit model
    /// has one for each interval at risk, and any other one at each subject's exit.
    pub fn covariate_times(&self, outcomes: &[Outcome]) -> (Vec<usize>, Vec<f64>) {
        let (mut subjects, mut times) = (Vec::new(), Vec::new());
        for (subject, outcome) in outcomes.iter().enumerate() {
            match self.law() {
                Law::Probit => times.extend(self.midpoints_until(outcome.exit)),
                _ => times.push(outcome.exit),
            }
            subjects.resize(times.len(), subject);
        }
        (subjects, times)
    }

    /// The last time at which it is defined.
    pub fn last_time(&self) -> f64 {
        match self.law() {
            Law::Probit => self.knots[self.interval_at(self.horizon)],
            _ if self.is_profiled() => self.horizon,
            _ => f64::INFINITY,
        }
    }

    /// Its parameters, stratum by stratum. Without strata the list of their names is empty.
    pub fn names(&self, strata: &[String]) -> Vec<Name> {
        let mut names = Vec::new();
        for stratum in 0..strata.len().max(1) {
            for place in 0..self.size() {
                let term = self.with_shape(|shape| shape.term(place));
                names.push(Name::shared(Term::Baseline(
                    term,
                    strata.get(stratum).cloned(),
                )));
            }
        }
        names
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_closed_on_the_right() {
        let baseline = Baseline::piecewise(vec![2.0, 5.0], 9.0);
        assert_eq!(
            [0.0, 2.0, 2.1, 5.0, 9.0].map(|time| baseline.piece_at(time)),
            [0, 0, 1, 1, 2]
        );
        let outcome = Outcome {
            exit: 3.0,
            is_event: false,
            ..Default::default()
        };
        let at_risk = [0, 1, 2].map(|piece| outcome.at_risk_within(baseline.piece_bounds(piece)));
        assert_eq!(at_risk, [(0.0, 2.0), (2.0, 3.0), (3.0, 3.0)]);
    }

    #[test]
    fn b_splines_by_hand() {
        // Without knots they are Bernstein's polynomials, and among equally spaced ones (1, 4, 1) /
        // 6.
        let basis = Spline {
            knots: &[],
            horizon: 2.0,
        }
        .basis(1.0);
        assert_eq!(
            (basis.first, basis.values),
            (0, [0.125, 0.375, 0.375, 0.125])
        );
        let basis = Spline {
            knots: &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
            horizon: 7.0,
        }
        .basis(4.0);
        assert_eq!(basis.first, 3);
        assert_eq!(
            basis.values.map(|value| (6.0 * value).round()),
            [0.0, 1.0, 4.0, 1.0]
        );
    }
}
