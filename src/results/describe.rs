//! Kaplan-Meier curves and trajectories, at the size that a figure needs.

use crate::job::Job;
use crate::math::summary::{mean, quantile, round_ticks, round_to, sorted};
use crate::model::{Baseline, Definition, Law, Outcome, event_count, last_exit};
use crate::results::{Arm, CohortSummary, Data, MarkerSummary, Point, Trajectories};
use crate::study::{Cohort, Marker, Study};
use rayon::prelude::*;
use std::sync::Arc;

/// Curves keep one point in each of so many steps of the time axis.
const RESOLUTION: f64 = 500.0;
const SAMPLED_SUBJECTS: usize = 40;
const SAMPLED_VISITS: usize = 25;

pub fn data(job: &Job, study: &Study) -> Data {
    let summary = |(survival, subjects): &(Definition, Arc<Cohort>)| CohortSummary {
        design: Some(survival.covariates.clone()),
        strata: survival.strata.clone(),
        ..cohort(subjects, &subjects.outcomes)
    };
    Data {
        time: job.survival.time.to_string(),
        event: job.survival.event.to_string(),
        cohorts: study.cohorts.iter().map(summary).collect(),
        markers: study
            .markers
            .par_iter()
            .map(|data| marker(data, job))
            .collect(),
        labels: study.labels.clone(),
    }
}

/// It keeps the saved curves short.
pub fn six_digits(x: f64) -> f64 {
    round_to(x, 6)
}

pub fn rounded((time, value): Point) -> Point {
    (six_digits(time), six_digits(value))
}

fn cohort(cohort: &Cohort, outcomes: &[Outcome]) -> CohortSummary {
    let horizon = last_exit(outcomes);
    let risk_times = round_ticks(0.0, horizon, 8);
    let arm = |(level, members): (String, Vec<usize>)| {
        let outcomes = Vec::from_iter(members.iter().map(|&i| outcomes[i]));
        kaplan_meier(level, &outcomes, &risk_times, horizon)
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
        events: event_count(outcomes),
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
    }
}

/// A probit model knows a time only by its interval, so its Kaplan-Meier curves step at the ends of those.
pub fn model_cohort(baseline: &Baseline, subjects: &Cohort) -> CohortSummary {
    let mut outcomes = subjects.outcomes.clone();
    if baseline.law() == Law::Probit {
        for outcome in &mut outcomes {
            outcome.exit = baseline.knots[baseline.interval_at(outcome.exit)];
        }
    }
    cohort(subjects, &outcomes)
}

/// From times in increasing order. A subject censored at an event time is at risk then.
pub fn kaplan_meier(level: String, outcomes: &[Outcome], risk_times: &[f64], horizon: f64) -> Arm {
    let (mut steps, mut censored) = (vec![(0.0, 1.0)], Vec::new());
    let (mut at_risk, mut survival, mut median) = (outcomes.len(), 1.0_f64, None);
    let mut reached_half = None;
    for tied in outcomes.chunk_by(|a, b| a.exit == b.exit) {
        let (time, events) = (tied[0].exit, event_count(tied));
        survival *= 1.0 - events as f64 / at_risk as f64;
        at_risk -= tied.len();
        if events > 0 || at_risk == 0 {
            steps.push((time, survival));
        }
        if events < tied.len() {
            censored.push((time, survival));
        }
        // Where the curve rests on exactly one half, the median is the middle of that stretch, as in SAS.
        if events > 0 && survival < 0.5 + 1e-12 && median.is_none() {
            let start = *reached_half.get_or_insert(time);
            median = (survival < 0.5 - 1e-12).then_some(0.5 * (start + time));
        }
    }
    let thin = |points: Vec<Point>| {
        let step = |point: &Point| (point.0 / horizon * RESOLUTION).ceil();
        points
            .chunk_by(|a, b| step(a) == step(b))
            .filter_map(|run| run.last().copied())
            .map(rounded)
            .collect()
    };
    Arm {
        level,
        subjects: outcomes.len(),
        events: event_count(outcomes),
        median_survival: median,
        steps: thin(steps),
        censored: thin(censored),
        at_risk: risk_times
            .iter()
            .map(|&time| crate::model::at_risk(outcomes, time))
            .collect(),
    }
}

fn marker(marker: &Marker, job: &Job) -> MarkerSummary {
    let series = &marker.sample.markers[0].series;
    let visits = sorted(series.subjects().map(|rows| rows.len() as f64));
    let trajectories = |is_event: bool| {
        let subjects: Vec<_> = series
            .subjects()
            .zip(&marker.sample.cohort.outcomes)
            .filter(|(_, outcome)| outcome.is_event == is_event)
            .map(|(rows, _)| rows)
            .collect();
        let point = |row: usize| (series.time[row], series.value[row]);
        let line = |rows: &std::ops::Range<usize>| {
            rows.clone()
                .step_by(rows.len().div_ceil(SAMPLED_VISITS))
                .map(point)
                .map(rounded)
                .collect()
        };
        Trajectories {
            subjects: subjects.len(),
            sample: subjects
                .iter()
                .step_by(subjects.len().div_ceil(SAMPLED_SUBJECTS).max(1))
                .map(line)
                .collect(),
            smooth: smooth(subjects.iter().flat_map(Clone::clone).map(point)),
        }
    };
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
        censored: trajectories(false),
        with_event: trajectories(true),
        design: Some(marker.covariates.clone()),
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
    fn kaplan_meier_by_hand() {
        let outcome = |(exit, is_event)| Outcome { exit, is_event };
        // 4/5 at time 1; the subject censored at 2 is at risk then, so × 3/4; then × 1/2 at time 3.
        let outcomes = [
            (1.0, true),
            (2.0, false),
            (2.0, true),
            (3.0, true),
            (4.0, false),
        ]
        .map(outcome);
        let arm = kaplan_meier(String::new(), &outcomes, &[0.0, 2.0, 4.0], 4.0);
        assert_eq!(
            arm.steps,
            [(0.0, 1.0), (1.0, 0.8), (2.0, 0.6), (3.0, 0.3), (4.0, 0.3)]
        );
        assert_eq!(arm.censored, [(2.0, 0.6), (4.0, 0.3)]);
        assert_eq!(
            (arm.at_risk, arm.median_survival),
            (vec![5, 4, 1], Some(3.0))
        );
        assert_eq!(
            kaplan_meier(
                String::new(),
                &[(1.0, true), (4.0, true)].map(outcome),
                &[],
                4.0
            )
            .median_survival,
            Some(2.5)
        );
    }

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
