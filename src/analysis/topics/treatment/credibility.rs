//! Whether a model describes the trial well enough for its treatment effect to be the headline.
//!
//! The effect is read off the model's survival curves, which follow from its markers' means. So the
//! curves must agree with Kaplan and Meier's in each arm, and the means must stay where there are
//! data.

use super::quantities::{Cell, Quantities};
use super::saved::Quantity;
use crate::results::describe::model_cohort;
use crate::results::product_limit;
use jointfit_base::formula::Factor;
use jointfit_base::points::Point;
use jointfit_base::summary::mean;
use jointfit_core::fitted::{Predictors, curves_by_arm};
use jointfit_core::model::Outcome;
use jointfit_core::sample::{Cohort, Sample};

/// The curves are compared by their mean gap in so many parts of the time, which evens out the
/// steps at scans.
const PARTS: usize = 4;
/// A gap counts past so many of Kaplan-Meier's standard errors, if it is also this share of the
/// curve's whole fall.
const CLEAR: f64 = 2.0;
const SIZEABLE: f64 = 0.1;

/// What is wrong up to the time `end`, as a clause that follows "because".
pub fn misfit(
    quantities: &Quantities<'_>,
    sample: &Sample,
    arm: &Factor,
    end: f64,
) -> Option<String> {
    if (0..sample.markers.len()).any(|marker| leaves_the_data(quantities, sample, marker, arm, end))
    {
        return Some("its mean of a marker leaves the range of the measurements".into());
    }
    let by_arm = Sample {
        cohort: Cohort {
            arm: Some(arm.clone()),
            ..Cohort::clone(&sample.cohort)
        }
        .into(),
        markers: sample.markers.clone(),
    };
    let baseline = &quantities.fitted.model.baseline;
    let (fitted, _) = curves_by_arm(&Predictors::new(
        quantities.fitted,
        &by_arm,
        baseline.horizon,
    ));
    let observed = model_cohort(baseline, &by_arm.cohort, quantities.question.alpha);
    for (level, (_, members)) in by_arm.cohort.arms().into_iter().enumerate() {
        let outcomes = Vec::from_iter(members.iter().map(|&i| sample.cohort.outcomes[i]));
        if strays(&fitted[level], &observed.arms[level].steps, &outcomes, end) {
            let estimator = observed.estimator();
            return Some(format!(
                "its survival curves stray from the {estimator} curves"
            ));
        }
    }
    None
}

/// The mean of a sign or a count cannot leave its range, and that of a censored marker may pass its
/// limit.
fn leaves_the_data(
    quantities: &Quantities<'_>,
    sample: &Sample,
    marker: usize,
    arm: &Factor,
    end: f64,
) -> bool {
    let response = &quantities.fitted.model.definition.markers[marker].response;
    let values = || {
        sample.markers[marker]
            .series
            .measurements()
            .map(|y| y.value)
    };
    let least = values().fold(f64::INFINITY, f64::min);
    let most = values().fold(f64::NEG_INFINITY, f64::max);
    let is_outside = |(arm, time): (usize, f64)| {
        let cell = Cell {
            quantity: Quantity::MarkerMean,
            owner: marker,
            arm,
            time,
        };
        quantities.inference(cell).estimate.is_some_and(|mean| {
            (mean < least && response.below.is_none()) || (mean > most && response.above.is_none())
        })
    };
    let times = || {
        quantities
            .marks
            .times
            .iter()
            .take_while(|&&time| time <= end)
    };
    let mut cells = (0..arm.levels.len()).flat_map(|arm| times().map(move |&time| (arm, time)));
    response.family.is_continuous() && cells.any(is_outside)
}

/// `observed` is a staircase from (0, 1), and `outcomes` are those behind it.
fn strays(fitted: &[Point], observed: &[Point], outcomes: &[Outcome], end: f64) -> bool {
    let steps = product_limit(outcomes);
    let survival = |time: f64| {
        let reached = observed.iter().take_while(|step| step.0 <= time);
        reached.last().map_or(1.0, |step| step.1)
    };
    // Greenwood's, as if there had been one more event, so that a curve without events has an error
    // too.
    let se = |time: f64| {
        let passed = steps.partition_point(|step| step.time <= time);
        let log_variance = steps[..passed].last().map_or(0.0, |step| step.log_variance);
        let one_more = steps.get(passed).map_or(1.0, |step| step.at_risk.powi(-2));
        survival(time) * (log_variance + one_more).sqrt()
    };
    let points = Vec::from_iter(
        fitted
            .iter()
            .filter(|point| point.0 > 0.0 && point.0 <= end),
    );
    points
        .chunks(points.len().div_ceil(PARTS).max(1))
        .any(|part| {
            let gap = mean(&Vec::from_iter(
                part.iter().map(|(time, model)| model - survival(*time)),
            ));
            let se = mean(&Vec::from_iter(part.iter().map(|(time, _)| se(*time))));
            gap.abs() > CLEAR * se && gap.abs() > SIZEABLE * (1.0 - survival(end))
        })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::kaplan_meier;

    /// 400 deaths, evenly spread over (0, 1], so that S(t) = 1 − t with a standard error of at most
    /// 0.025.
    #[test]
    fn a_constant_hazard_strays_from_a_straight_fall() {
        let outcomes = Vec::from_iter((1..=400).map(|k| Outcome::new(f64::from(k) / 400.0, true)));
        let observed = kaplan_meier(String::new(), &outcomes, &[], 1.0).steps;
        let is_astray = |survival: fn(f64) -> f64| {
            let times = (0..=50).map(|k| f64::from(k) / 50.0);
            let fitted = Vec::from_iter(times.map(|time| (time, survival(time))));
            strays(&fitted, &observed, &outcomes, 0.9)
        };
        assert!(!is_astray(|time| 1.0 - 0.97 * time));
        assert!(is_astray(|time| (-2.0 * time).exp()));
    }
}
