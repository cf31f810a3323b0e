//! Which quantities a model has, and at which times its data can tell them. No fit is needed.

use super::saved::OF_MEANS;
use super::saved::Quantity::{self, *};
use jointfit_base::formula::Factor;
use jointfit_core::fitted::MarkerScale;
use jointfit_core::model::{Model, Obstacle, late_start};
use jointfit_core::sample::Sample;

pub struct Meaning<'a> {
    model: &'a Model,
    pub scales: &'a [MarkerScale],
    /// Cox baselines of two arms have no ratio.
    pub has_own_cox_baselines: bool,
    /// When the subjects first are at risk, if that is long after time 0.
    pub late_start: Option<f64>,
}

const TOO_LATE: Obstacle = "too few subjects enter early enough for the data to say anything of it";

impl<'a> Meaning<'a> {
    pub fn new(model: &'a Model, sample: &Sample, arm: &Factor, scales: &'a [MarkerScale]) -> Self {
        let strata = sample.strata_by_arm(arm).unwrap_or_default();
        Self {
            model,
            scales,
            has_own_cox_baselines: model.baseline.is_profiled()
                && strata.iter().any(|stratum| *stratum != strata[0]),
            late_start: late_start(&sample.cohort.outcomes),
        }
    }

    /// Whether a marker has an important change, but its subjects' true values all change alike.
    pub fn has_no_spread_in_change(&self, marker: usize) -> bool {
        let (form, scale) = (&self.model.definition.markers[marker], self.scales[marker]);
        let mut columns = form.random.columns().iter();
        let varies =
            form.process || columns.any(|column| scale.is_change || form.random.has_time(column));
        scale.important_change.is_some() && !varies
    }

    /// Why the model has no such quantity at any time. `owner` is its marker, if it has one.
    pub fn lacks(&self, quantity: Quantity, owner: usize) -> Option<Obstacle> {
        let (is_probit, form) = (
            self.model.baseline.law().is_discrete(),
            &self.model.definition.outcome,
        );
        Some(match quantity {
            MarkerRatio if self.scales[owner].log_base.is_none() => {
                "the marker's response is no logarithm"
            }
            Improved | ImprovedDifference if self.scales[owner].important_change.is_none() => {
                "the [[marker]] has no important_change"
            }
            Improved | ImprovedDifference if self.has_no_spread_in_change(owner) => {
                "without a random effect of time all subjects change alike"
            }
            _ if OF_MEANS.contains(&quantity) => return None,
            LogHrDirect | LogHrIndirect | LogHrTotal | Rmst | RmstDifference | RmstDirect
            | RmstIndirect | ShareMediated
                if is_probit =>
            {
                "a probit model knows survival only at the ends of its intervals"
            }
            LogHrDirect | LogHrIndirect | LogHrTotal => return None,
            _ if form.is_conditional() => {
                "the conditional model of entry describes no population that is followed from time \
                 0"
            }
            _ if self.late_start.is_some() => TOO_LATE,
            Incidence | IncidenceDifference if !form.has_competing_risks() => {
                "the outcome has no competing causes"
            }
            _ => return None,
        })
    }

    /// Why the quantity cannot be estimated at a time.
    pub fn obstacle(&self, quantity: Quantity, owner: usize, time: f64) -> Option<Obstacle> {
        let baseline = &self.model.baseline;
        let needs_time_zero = match quantity {
            MarkerChange | MarkerChangeDifference => !self.scales[owner].is_change,
            other => other == MarkerAverageDifference,
        };
        let is_between_knots =
            baseline.law().is_discrete() && time > 0.0 && !baseline.knots.contains(&time);
        self.lacks(quantity, owner).or(match quantity {
            _ if self
                .late_start
                .is_some_and(|start| time < start || needs_time_zero) =>
            {
                Some(TOO_LATE)
            }
            _ if OF_MEANS.contains(&quantity) => None,
            _ if time > baseline.last_time() => Some("the baseline ends before that time"),
            _ if is_between_knots => Some("no interval of the probit model ends at that time"),
            LogHrDirect | LogHrTotal if self.has_own_cox_baselines => {
                Some("each arm has its own Cox baseline")
            }
            _ => None,
        })
    }
}
