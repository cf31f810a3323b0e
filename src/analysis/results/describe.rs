//! The events and the trajectories, at the size that a figure needs.

use super::aalen_johansen::aalen_johansen;
use super::data::Arm;
use super::data::DataCut;
use super::log_rank::compare_arms;
use super::product_limit::{kaplan_meier, limits};
use super::ranking::DETAILED;
use crate::job::Cutoff;
use crate::job::Job;
use crate::results::{CohortSummary, Data, MarkerSummary, Trajectories};
use crate::study::{Marker, Study};
use jointfit_base::points::{Point, rounded};
use jointfit_base::summary::{mean, quantile, sorted};
use jointfit_core::model::{
    Baseline, Bound, Definition, Grade, Outcome, event_count, last_exit, of_cause,
};
use jointfit_core::sample::Cohort;
use rayon::prelude::*;
use std::sync::Arc;

const SAMPLED_SUBJECTS: usize = 40;
const SAMPLED_VISITS: usize = 25;

pub fn data(job: &Job, study: &Study) -> Data {
    let alpha = job.fitting.alpha;
    let summary = |(place, (survival, subjects)): (usize, &(Definition, Arc<Cohort>))| {
        let mut summary = CohortSummary {
            design: Some(survival.covariates.clone()),
            strata: survival.strata.clone(),
            ..cohort(subjects, &subjects.outcomes, alpha)
        };
        // The test and the limits need each event's time.
        if place < DETAILED && !subjects.form.has_intervals {
            summary.comparison = compare_arms(subjects, &subjects.outcomes, alpha);
            for cause in 0..subjects.form.causes.len() {
                summary.cause_comparisons.push(compare_arms(
                    subjects,
                    &of_cause(&subjects.outcomes, cause),
                    alpha,
                ));
            }
            for (arm, (_, members)) in summary.arms.iter_mut().zip(subjects.arms()) {
                let outcomes = Vec::from_iter(members.iter().map(|&i| subjects.outcomes[i]));
                arm.limits = Some(limits(&outcomes, summary.horizon, alpha));
            }
        }
        summary
    };
    Data {
        alpha,
        time: job.survival.time.to_string(),
        event: job.survival.event.to_string(),
        cohorts: study.cohorts.iter().enumerate().map(summary).collect(),
        markers: study
            .markers
            .par_iter()
            .map(|data| marker(data, job))
            .collect(),
        intercurrent: study.intercurrent.clone(),
        labels: study.labels.clone(),
        titles: study.titles.clone(),
        cutoff: study
            .enrolment
            .as_ref()
            .and_then(|enrolment| Some((enrolment.clock, enrolment.cutoff?)))
            .map(|(clock, at)| DataCut {
                clock,
                at,
                events: match job.calendar.cutoff {
                    Some(Cutoff::Events(events)) => Some(events),
                    _ => None,
                },
            }),
        is_blinded: job.calendar.is_blinded,
        is_frozen: job.is_frozen,
    }
}

fn cohort(cohort: &Cohort, outcomes: &[Outcome], alpha: f64) -> CohortSummary {
    let horizon = last_exit(outcomes);
    let risk_times = cohort.ticks.up_to(horizon);
    let arm = |(level, members): (String, Vec<usize>)| {
        let outcomes = Vec::from_iter(members.iter().map(|&i| outcomes[i]));
        let incidence =
            |cause: usize| aalen_johansen(&outcomes, cause, &risk_times, horizon, alpha);
        Arm {
            incidences: (0..cohort.form.causes.len()).map(incidence).collect(),
            ..kaplan_meier(level, &outcomes, &risk_times, horizon)
        }
    };
    let is_factor = |name: &str| {
        cohort
            .design
            .names
            .iter()
            .any(|term| term.starts_with(&format!("{name}[")))
    };
    // The ratio per unit of a number with two values, one apart, compares them as a factor's does.
    let is_indicator = |levels: &[String]| match levels {
        [low, high] => low
            .parse::<f64>()
            .is_ok_and(|low| high.parse() == Ok(low + 1.0)),
        _ => false,
    };
    CohortSummary {
        account: cohort.account.clone(),
        outcome: cohort.form.clone(),
        events: event_count(outcomes),
        exclusions: cohort.exclusions.clone(),
        horizon,
        arm: cohort.arm.as_ref().map(|arm| arm.name.clone()),
        arms: cohort.arms().into_iter().map(arm).collect(),
        covariate_means: cohort.covariate_means.clone(),
        references: cohort
            .categories
            .iter()
            .filter(|factor| is_factor(&factor.name) || is_indicator(&factor.levels))
            .map(|factor| (factor.name.clone(), factor.levels[0].clone()))
            .collect(),
        risk_times,
        design: None,
        strata: None,
        comparison: None,
        cause_comparisons: Vec::new(),
    }
}

/// A probit model knows a time only by its interval, so its Kaplan-Meier curves step at the ends of
/// those.
pub fn model_cohort(baseline: &Baseline, subjects: &Cohort, alpha: f64) -> CohortSummary {
    let mut outcomes = subjects.outcomes.clone();
    if baseline.law().is_discrete() {
        for outcome in &mut outcomes {
            outcome.exit = baseline.knots[baseline.interval_at(outcome.exit)];
        }
    }
    cohort(subjects, &outcomes, alpha)
}

fn marker(marker: &Marker, job: &Job) -> MarkerSummary {
    let series = &marker.sample.markers[0].series;
    let visits = sorted(series.subjects().map(|rows| rows.len() as f64));
    let count = |bound: Bound| series.bound.iter().filter(|&&own| own == bound).count();
    MarkerSummary {
        name: marker.name.clone(),
        response: job.markers[marker.section].response.to_string(),
        cohort: marker.cohort,
        account: marker.account.clone(),
        visits: (
            visits[0] as usize,
            quantile(&visits, 0.5).unwrap_or(0.0),
            visits[visits.len() - 1] as usize,
        ),
        after_event: marker.after_event,
        mean: mean(&series.value),
        censored: trajectories(marker, false),
        with_event: trajectories(marker, true),
        kind: marker.response.clone(),
        past_limits: marker
            .response
            .is_censored()
            .then(|| (count(Bound::Below), count(Bound::Above))),
        design: Some(marker.covariates.clone()),
    }
}

/// Of the subjects with an event, or of those without.
fn trajectories(marker: &Marker, is_event: bool) -> Trajectories {
    let (series, response) = (&marker.sample.markers[0].series, &marker.response);
    let with_outcomes = series.subjects().zip(&marker.sample.cohort.outcomes);
    let subjects = Vec::from_iter(
        with_outcomes
            .filter(|(_, outcome)| outcome.is_event == is_event)
            .map(|(rows, _)| rows),
    );
    let all_rows = || subjects.iter().flat_map(Clone::clone);
    let point = |row: usize| (series.time[row], response.shown(series.at(row)));
    let step = subjects.len().div_ceil(SAMPLED_SUBJECTS).max(1);
    let sampled = subjects
        .iter()
        .step_by(step)
        .filter(|_| response.levels.is_empty());
    let sampled = sampled.map(|rows| rows.clone().step_by(rows.len().div_ceil(SAMPLED_VISITS)));
    let past = |bound: Bound| {
        let rows = sampled
            .clone()
            .flatten()
            .filter(|&row| series.at(row).bound == bound);
        rows.map(point).map(rounded).collect()
    };
    let share = |level: &Grade| {
        let points = all_rows().map(|row| {
            (
                series.time[row],
                f64::from(series.value[row] >= level.value),
            )
        });
        smooth(points)
            .into_iter()
            .map(|(time, share)| (time, share.clamp(0.0, 1.0)))
            .collect()
    };
    Trajectories {
        subjects: subjects.len(),
        smooth: smooth(all_rows().map(point)),
        shares: response.levels.iter().skip(1).map(share).collect(),
        below: past(Bound::Below),
        above: past(Bound::Above),
        sample: sampled
            .map(|rows| rows.map(point).map(rounded).collect())
            .collect(),
    }
}

/// A local linear smoother with a normal kernel, on binned points so that it takes one pass over
/// the data. It stops where the last 2% of the points begin.
fn smooth(points: impl Iterator<Item = Point> + Clone) -> Vec<Point> {
    const BINS: usize = 60;
    let (mut first, mut last) = (f64::INFINITY, f64::NEG_INFINITY);
    for (time, _) in points.clone() {
        (first, last) = (first.min(time), last.max(time));
    }
    if first >= last {
        return Vec::new();
    }
    let mut bins = [[0.0; 3]; BINS + 1];
    let per_time = BINS as f64 / (last - first);
    for (time, value) in points {
        let bin = &mut bins[((time - first) * per_time + 0.5) as usize];
        *bin = [bin[0] + 1.0, bin[1] + time, bin[2] + value];
    }
    let filled = bins.into_iter().filter(|bin| bin[0] > 0.0);
    let bins = Vec::from_iter(filled.map(|[n, times, values]| [n, times / n, values / n]));
    let count = |bins: &[[f64; 3]]| bins.iter().map(|bin| bin[0]).sum::<f64>();
    let end = (0..bins.len())
        .find(|&bin| count(&bins[..=bin]) >= 0.98 * count(&bins))
        .map_or(last, |bin| bins[bin][1]);
    let pairs = bins.windows(2).filter(|pair| pair[1][1] <= end);
    let gaps = pairs.map(|pair| pair[1][1] - pair[0][1]);
    let widest_gap = gaps.fold(0.0, f64::max);
    let bandwidth = (0.15 * (end - first)).max(0.5 * widest_gap);
    let estimate = |step: usize| {
        let time = first + (end - first) * step as f64 / 24.0;
        let [w, x, xx, y, xy] = bins.iter().fold([0.0; 5], |sums, &[count, at, value]| {
            let distance = (at - time) / bandwidth;
            let weight = count * (-0.5 * distance * distance).exp();
            let terms = [1.0, distance, distance * distance, value, distance * value];
            std::array::from_fn(|k| sums[k] + weight * terms[k])
        });
        (time, (xx * y - x * xy) / (w * xx - x * x))
    };
    let curve = (0..=24).map(estimate).filter(|point| point.1.is_finite());
    curve.map(rounded).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_smoother_keeps_a_straight_line() {
        let curve = smooth(
            (0..300)
                .map(|i| f64::from(i % 7))
                .map(|time| (time, 2.0 - 0.5 * time)),
        );
        assert_eq!(curve.len(), 25);
        assert!(
            curve
                .iter()
                .all(|(time, value)| (value - (2.0 - 0.5 * time)).abs() < 1e-5)
        );
    }
}
