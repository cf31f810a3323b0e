//! A marker's visits as windows of time. They lie around the visits that the data name, or else
//! around the times that the data have.

use crate::study::PlannedVisit;
use jointfit_base::collections::distinct;
use jointfit_base::limits;
use jointfit_base::summary::{mean, quantile, sorted};
use jointfit_core::sample::Series;

/// The most windows where the times follow no plan.
const VISITS: f64 = 9.0;
/// Times that fewer measurements share, on average, are no planned ones.
const SHARED: usize = 5;

pub struct Windows<'a> {
    series: &'a Series,
    /// The times at which one ends and the next starts.
    ends: Vec<f64>,
    /// Of each one's measurements, or 0 if it has none.
    pub medians: Vec<f64>,
    /// Empty where the data name no visits.
    planned: &'a [PlannedVisit],
}

impl<'a> Windows<'a> {
    pub fn new(series: &'a Series, planned: &'a [PlannedVisit]) -> Self {
        let rows = (0..series.subjects().len()).flat_map(|subject| series.measured(subject));
        let times = sorted(rows.map(|row| series.time[row]));
        let is_schedule = |visits: usize| (2..=limits::MMRM_VISITS).contains(&visits);
        let planned = if is_schedule(planned.len()) {
            planned
        } else {
            &[]
        };
        let shared = distinct(times.iter().copied());
        let ends: Vec<f64> = if !planned.is_empty() {
            planned
                .windows(2)
                .map(|pair| 0.5 * (pair[0].time + pair[1].time))
                .collect()
        } else if is_schedule(shared.len()) && SHARED * shared.len() <= times.len() {
            shared.windows(2).map(mean).collect()
        } else {
            window_ends(series, &times)
        };
        let mut windows = Self {
            series,
            medians: vec![0.0; ends.len() + 1],
            ends,
            planned,
        };
        let groups = Vec::from_iter(times.chunk_by(|&a, &b| windows.place(a) == windows.place(b)));
        for within in groups {
            let place = windows.place(within[0]);
            windows.medians[place] = within[(within.len() - 1) / 2];
        }
        windows
    }

    fn place(&self, time: f64) -> usize {
        self.ends.partition_point(|&end| end < time)
    }

    pub fn name(&self, window: usize) -> Option<String> {
        Some(self.planned.get(window)?.name.clone()).filter(|name| !name.is_empty())
    }

    /// For each window, the subject's measurement that is nearest to its median time.
    pub fn rows(&self, subject: usize) -> Vec<Option<usize>> {
        let (times, mut nearest) = (&self.series.time, vec![None; self.medians.len()]);
        for row in self.series.measured(subject) {
            let window = self.place(times[row]);
            let distance = |row: usize| (times[row] - self.medians[window]).abs();
            if nearest[window].is_none_or(|other| distance(row) < distance(other)) {
                nearest[window] = Some(row);
            }
        }
        nearest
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
