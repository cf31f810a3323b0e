//! A marker visit by visit: who was measured, where the others were, and the means.
//!
//! A measurement belongs to the visit in whose window of time it lies. The windows lie around the
//! visits that the data name, or else around the times that they have.

use super::quantities::{Cell, Quantities, Question};
use super::saved::{Completion, ObservedVisit, Quantity};
use crate::study::PlannedVisit;
use jointfit_base::collections::distinct;
use jointfit_base::formula::Factor;
use jointfit_base::points::{Point, rounded, six_digits};
use jointfit_base::summary::{mean, quantile, sorted};
use jointfit_core::model::{Outcome, Response};
use jointfit_core::sample::Series;

/// The most visits that are shown, and the most windows where the times follow no plan.
const PLANNED_VISITS: usize = 30;
const VISITS: f64 = 9.0;

pub fn with_fitted_means(
    quantities: &Quantities<'_>,
    marker: usize,
    planned: &[PlannedVisit],
) -> Vec<ObservedVisit> {
    let Question { sample, arm, .. } = quantities.question;
    let response = &quantities.fitted.model.definition.markers[marker].response;
    let mut visits = observed_visits(
        &sample.markers[marker].series,
        response,
        arm,
        &sample.cohort.outcomes,
        planned,
    );
    if !response.family.is_continuous() {
        return visits;
    }
    let times = Vec::from_iter(visits.iter().map(|visit| visit.time.max(0.0)));
    for level in 0..arm.levels.len() {
        for (visit, alive) in visits
            .iter_mut()
            .zip(quantities.means_alive(marker, level, &times))
        {
            let cell = Cell {
                quantity: Quantity::MarkerMean,
                owner: marker,
                arm: level,
                time: visit.time,
            };
            let completion = &mut visit.completion[level];
            completion.fitted_alive = alive.filter(|_| visit.time >= 0.0).map(six_digits);
            completion.fitted = quantities.inference(cell).estimate.map(six_digits);
        }
    }
    visits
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
fn observed_visits(
    series: &Series,
    response: &Response,
    arm: &Factor,
    outcomes: &[Outcome],
    planned: &[PlannedVisit],
) -> Vec<ObservedVisit> {
    let rows = (0..arm.codes.len()).flat_map(|subject| series.measured(subject));
    let times = sorted(rows.map(|row| series.time[row]));
    let is_schedule = |times: &Vec<f64>| (2..=PLANNED_VISITS).contains(&times.len());
    let named = Some(Vec::from_iter(planned.iter().map(|visit| visit.time))).filter(is_schedule);
    // A time that few subjects share is no planned one.
    let shared = Some(distinct(times.iter().copied()))
        .filter(|shared| is_schedule(shared) && 5 * shared.len() <= times.len());
    let ends = match named.as_ref().or(shared.as_ref()) {
        Some(schedule) => schedule.windows(2).map(mean).collect(),
        None => window_ends(series, &times),
    };
    let window = |time: f64| ends.partition_point(|&end| end < time);
    let mut medians = vec![0.0; ends.len() + 1];
    for own in times.chunk_by(|&a, &b| window(a) == window(b)) {
        medians[window(own[0])] = own[(own.len() - 1) / 2];
    }
    let mut windows = vec![vec![Vec::<Point>::new(); arm.levels.len()]; medians.len()];
    let mut completion = vec![vec![Completion::default(); arm.levels.len()]; medians.len()];
    for (subject, &code) in arm.codes.iter().enumerate() {
        let points = Vec::from_iter(
            series
                .measured(subject)
                .map(|row| (series.time[row], response.shown(series.at(row)))),
        );
        for place in
            (0..medians.len()).filter(|&place| points.iter().all(|point| window(point.0) != place))
        {
            let (outcome, time) = (outcomes[subject], medians[place].max(0.0));
            let counts = &mut completion[place][code];
            match outcome.event_time() {
                Some(event) if event <= time => counts.with_event += 1,
                _ if outcome.entry <= time && time <= outcome.exit => counts.missed += 1,
                _ => counts.gone += 1,
            }
        }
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
    let name = |place: usize| {
        Some(planned.get(place)?.name.clone()).filter(|name| named.is_some() && !name.is_empty())
    };
    let visit = |(place, (by_arm, completion)): (usize, (&Vec<Vec<Point>>, Vec<Completion>))| {
        Some(ObservedVisit {
            name: name(place),
            time: centre(&by_arm.concat())?.0,
            subjects: by_arm.iter().map(Vec::len).collect(),
            means: by_arm.iter().map(centre).collect(),
            completion,
        })
    };
    windows
        .iter()
        .zip(completion)
        .enumerate()
        .filter_map(visit)
        .collect()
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
        let visits = observed_visits(
            &series,
            &Response::default(),
            &arm,
            &[Outcome::new(8.0, false); 2],
            &[],
        );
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
        let outcomes = [
            Outcome::new(8.0, false),
            Outcome::new(3.0, true),
            Outcome::new(2.0, true),
        ];
        let visits = observed_visits(&series, &Response::default(), &arm, &outcomes, &[]);
        assert_eq!(visits[0].means, [Some((0.0, 2.0)), Some((0.0, 5.0))]);
        assert_eq!(visits[1].means, [Some((3.0, 4.0)), None]);
        assert_eq!(visits[1].subjects, [2, 0]);
        assert_eq!(
            [0, 1].map(|arm| visits[1].completion[arm].with_event),
            [0, 1]
        );
    }
}
