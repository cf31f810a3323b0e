//! A marker visit by visit: who was measured, where the others were, and the means.

use super::quantities::{Cell, Quantities, Question};
use super::saved::{Completion, ObservedVisit, Quantity};
use super::windows::Windows;
use crate::study::PlannedVisit;
use jointfit_base::formula::Factor;
use jointfit_base::points::{Point, rounded, six_digits};
use jointfit_base::summary::mean;
use jointfit_core::model::{Outcome, Response};
use jointfit_core::sample::Series;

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

fn observed_visits(
    series: &Series,
    response: &Response,
    arm: &Factor,
    outcomes: &[Outcome],
    planned: &[PlannedVisit],
) -> Vec<ObservedVisit> {
    let windows = Windows::new(series, planned);
    let rows = Vec::from_iter((0..outcomes.len()).map(|subject| windows.rows(subject)));
    let centre = |points: &Vec<Point>| {
        let (times, values): (Vec<f64>, Vec<f64>) = points.iter().copied().unzip();
        (!points.is_empty()).then(|| rounded((mean(&times), mean(&values))))
    };
    let visit = |(window, median): (usize, &f64)| {
        let time = median.max(0.0);
        let mut points = vec![Vec::<Point>::new(); arm.levels.len()];
        let mut completion = vec![Completion::default(); arm.levels.len()];
        for ((rows, outcome), &code) in rows.iter().zip(outcomes).zip(&arm.codes) {
            let counts = &mut completion[code];
            match (rows[window], outcome.event_time()) {
                (Some(row), _) => {
                    points[code].push((series.time[row], response.shown(series.at(row))))
                }
                (None, Some(event)) if event <= time => counts.with_event += 1,
                _ if outcome.entry <= time && time <= outcome.exit => counts.missed += 1,
                _ => counts.gone += 1,
            }
        }
        Some(ObservedVisit {
            name: windows.name(window),
            time: centre(&points.concat())?.0,
            subjects: points.iter().map(Vec::len).collect(),
            means: points.iter().map(centre).collect(),
            completion,
        })
    };
    windows
        .medians
        .iter()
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
