//! What the figures of treatment effects show.

use super::quantities::{Cell, Quantities};
use super::saved::{ArmPlots, ContrastCurves, MarkerCurves, ObservedVisit, Quantity};
use crate::results::describe::model_cohort;
use jointfit_base::formula::Factor;
use jointfit_base::points::{Band, Point, rounded, six_digits};
use jointfit_base::summary::{mean, quantile, sorted};
use jointfit_core::model::Response;
use jointfit_core::sample::{Cohort, Sample, Series};

/// The most times at which the observed means are shown.
const VISITS: f64 = 9.0;

pub fn plots(quantities: &Quantities<'_>, sample: &Sample, arm: &Factor) -> ArmPlots {
    let model = &quantities.fitted.model;
    let follow_up = model.baseline.horizon;
    // A point without limits keeps its estimate.
    let curve = |quantity: Quantity, owner: usize, arm: usize, end: f64| {
        let mut bands: Vec<Band> = Vec::new();
        for (mark, &time) in quantities.marks.times.iter().enumerate() {
            let found = quantities.inference(Cell {
                quantity,
                owner,
                arm,
                mark,
            });
            if let Some(estimate) = found.estimate {
                let [lower, upper] =
                    [found.lower, found.upper].map(|limit| limit.unwrap_or(estimate));
                bands.push([time, estimate, lower, upper].map(six_digits));
                if time >= end {
                    break;
                }
            }
        }
        bands
    };
    let arms = 0..arm.levels.len();
    let in_arms = |quantity: Quantity, cause: usize| {
        let points = |arm: usize| {
            curve(quantity, cause, arm, follow_up)
                .iter()
                .map(|band| (band[0], band[1]))
                .collect()
        };
        Vec::from_iter(arms.clone().map(points))
    };
    let form = &model.definition.outcome;
    let mut contrasts = Vec::new();
    for cause in 0..form.cause_count() {
        for arm in arms.clone().skip(1) {
            contrasts.push(ContrastCurves {
                survival_difference: curve(Quantity::SurvivalDifference, 0, arm, follow_up),
                log_hr_direct: curve(Quantity::LogHrDirect, cause, arm, follow_up),
                log_hr_indirect: curve(Quantity::LogHrIndirect, cause, arm, follow_up),
                log_hr_total: curve(Quantity::LogHrTotal, cause, arm, follow_up),
            });
        }
    }
    let mut markers = Vec::new();
    for (marker, form) in model.definition.markers.iter().enumerate() {
        let observed = observed_visits(&sample.markers[marker].series, &form.response, arm);
        let last_visit = observed.last().map_or(follow_up, |visit| visit.time);
        let means = |level: usize| {
            let mut bands = curve(Quantity::MarkerMean, marker, level, last_visit);
            if !form.response.family.is_continuous() {
                let treated = sample.with_arms(arm, level, level);
                for band in &mut bands {
                    let shown = quantities.shown_mean(&treated, marker, band[0]);
                    band[1..].copy_from_slice(&shown.map(six_digits));
                }
                bands.retain(|band| band.iter().all(|value| value.is_finite()));
            }
            bands
        };
        markers.push(MarkerCurves {
            marker: form.name.clone(),
            means: arms.clone().map(means).collect(),
            differences: arms
                .clone()
                .skip(1)
                .map(|arm| curve(Quantity::MarkerDifference, marker, arm, follow_up))
                .collect(),
            observed,
        });
    }
    let by_arm = Cohort {
        arm: Some(arm.clone()),
        exclusions: Vec::new(),
        ..Cohort::clone(&sample.cohort)
    };
    ArmPlots {
        cohort: model_cohort(&model.baseline, &by_arm, quantities.alpha),
        survival: in_arms(Quantity::Survival, 0),
        incidences: (0..form.causes.len())
            .map(|cause| in_arms(Quantity::Incidence, cause))
            .collect(),
        contrasts,
        markers,
    }
}

/// The times at which one window ends and the next starts. They lie about halfway between multiples
/// of the usual gap between visits, in the widest stretch without a measurement, so that none cuts
/// a visit in two.
fn window_ends(series: &Series, times: &[f64]) -> Vec<f64> {
    let last = times.last().map_or(0.0, |last| last.max(0.0));
    let gaps = series
        .subjects()
        .flat_map(|rows| series.time[rows].windows(2).map(|pair| pair[1] - pair[0]));
    let usual_gap = quantile(&sorted(gaps.filter(|&gap| gap > 0.0)), 0.5).unwrap_or(last / VISITS);
    let step = usual_gap * (last / usual_gap / VISITS - 0.1).ceil().max(1.0);
    let end = |window: usize| {
        let [from, to] = [0.25, 0.75].map(|share| (window as f64 + share) * step);
        let within = &times
            [times.partition_point(|&time| time < from)..times.partition_point(|&time| time < to)];
        let marks = [&[from], within, &[to]].concat();
        let widest = marks
            .windows(2)
            .max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
        widest.map_or(from, mean)
    };
    (0..(last / step).ceil() as usize).map(end).collect()
}

/// In each window, each subject gives the measurement that is nearest to the window's median time.
fn observed_visits(series: &Series, response: &Response, arm: &Factor) -> Vec<ObservedVisit> {
    let rows = (0..arm.codes.len()).flat_map(|subject| series.measured(subject));
    let times = sorted(rows.map(|row| series.time[row]));
    let ends = window_ends(series, &times);
    let window = |time: f64| ends.partition_point(|&end| end < time);
    let mut medians = vec![0.0; ends.len() + 1];
    for own in times.chunk_by(|&a, &b| window(a) == window(b)) {
        medians[window(own[0])] = own[(own.len() - 1) / 2];
    }
    let mut windows = vec![vec![Vec::<Point>::new(); arm.levels.len()]; medians.len()];
    for (subject, &code) in arm.codes.iter().enumerate() {
        let points = Vec::from_iter(
            series
                .measured(subject)
                .map(|row| (series.time[row], response.shown(series.at(row)))),
        );
        for near in points.chunk_by(|a, b| window(a.0) == window(b.0)) {
            let place = window(near[0].0);
            let distance = |point: &&Point| (point.0 - medians[place]).abs();
            windows[place][code].extend(
                near.iter()
                    .min_by(|a, b| distance(a).total_cmp(&distance(b))),
            );
        }
    }
    let centre = |points: &Vec<Point>| {
        let (times, values): (Vec<f64>, Vec<f64>) = points.iter().copied().unzip();
        (!points.is_empty()).then(|| rounded((mean(&times), mean(&values))))
    };
    let visit = |by_arm: &Vec<Vec<Point>>| {
        Some(ObservedVisit {
            time: centre(&by_arm.concat())?.0,
            subjects: by_arm.iter().map(Vec::len).collect(),
            means: by_arm.iter().map(centre).collect(),
        })
    };
    windows.iter().filter_map(visit).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The usual gap is 2, so a window would end at 7, in the middle of the last visit.
    #[test]
    fn a_visit_is_never_cut_in_two() {
        let time = vec![0.0, 2.0, 4.0, 6.9, 0.0, 2.0, 4.0, 7.1];
        let series = Series {
            starts: vec![0, 4, 8],
            value: time.clone(),
            time,
            ..Series::default()
        };
        let arm = Factor {
            name: "arm".into(),
            levels: vec!["A".into()],
            codes: vec![0, 0],
        };
        let visits = observed_visits(&series, &Response::default(), &arm);
        assert_eq!(
            Vec::from_iter(visits.iter().map(|visit| (visit.time, visit.subjects[0]))),
            [(0.0, 2), (2.0, 2), (4.0, 2), (7.0, 2)]
        );
    }

    #[test]
    fn each_subject_counts_once_at_a_visit() {
        // The usual gap is 3. The first subject has two measurements near 3, and the third leaves.
        let series = Series {
            starts: vec![0, 3, 5, 6],
            time: vec![0.0, 3.0, 3.5, 0.0, 3.0, 0.0],
            value: vec![1.0, 2.0, 9.0, 3.0, 6.0, 5.0],
            ..Series::default()
        };
        let arm = Factor {
            name: "arm".into(),
            levels: vec!["A".into(), "B".into()],
            codes: vec![0, 0, 1],
        };
        let visits = observed_visits(&series, &Response::default(), &arm);
        assert_eq!(visits[0].means, [Some((0.0, 2.0)), Some((0.0, 5.0))]);
        assert_eq!(visits[1].means, [Some((3.0, 4.0)), None]);
        assert_eq!(visits[1].subjects, [2, 0]);
    }
}
