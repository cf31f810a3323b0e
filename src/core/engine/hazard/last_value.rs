//! A marker's last observed value, as a step function of time.

use crate::sample::Series;
use jointfit_base::summary::mean;

/// Before the first visit it is the first value. Values at the same time are averaged.
pub struct LastValue {
    starts: Vec<usize>,
    time: Vec<f64>,
    value: Vec<f64>,
    /// Whether a visit at t counts at t, as in TVC. For the link `observed` it does not.
    is_immediate: bool,
}

impl LastValue {
    pub fn new(series: &Series, is_immediate: bool) -> Self {
        let mut steps = Self {
            starts: vec![0],
            time: Vec::new(),
            value: Vec::new(),
            is_immediate,
        };
        for rows in series.subjects() {
            let mut row = rows.start;
            for tied in series.time[rows].chunk_by(|a, b| a == b) {
                steps.time.push(tied[0]);
                steps.value.push(mean(&series.value[row..row + tied.len()]));
                row += tied.len();
            }
            steps.starts.push(steps.time.len());
        }
        steps
    }

    pub fn at(&self, subject: usize, time: f64) -> f64 {
        let is_seen = |&visit: &f64| visit < time || (self.is_immediate && visit == time);
        self.value[self.starts[subject] + self.breaks(subject).partition_point(is_seen)]
    }

    pub fn breaks(&self, subject: usize) -> &[f64] {
        &self.time[self.starts[subject] + 1..self.starts[subject + 1]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ties_are_averaged_and_only_tvc_sees_a_visit_at_once() {
        let series = Series {
            starts: vec![0, 3],
            time: vec![1.0, 2.0, 2.0],
            value: vec![5.0, 6.0, 8.0],
            ..Series::default()
        };
        let values = |is_immediate| {
            [0.0, 2.0, 2.5].map(|time| LastValue::new(&series, is_immediate).at(0, time))
        };
        assert_eq!(values(true), [5.0, 7.0, 7.0]);
        assert_eq!(values(false), [5.0, 5.0, 7.0]);
    }
}
