//! One marker's measurements, subject by subject.

use crate::model::{Bound, Measurement};
use std::ops::Range;

/// Every subject of the cohort has a row. That of one who lacks the marker has no value, and only
/// carries the covariates.
#[derive(Clone, Debug, Default)]
pub struct Series {
    /// Subject i has the rows `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub time: Vec<f64>,
    pub value: Vec<f64>,
    /// Empty where all are 0, and likewise where all are exact.
    pub offset: Vec<f64>,
    pub bound: Vec<Bound>,
}

impl Series {
    pub fn new(
        starts: Vec<usize>,
        time: Vec<f64>,
        measurements: impl Iterator<Item = Measurement> + Clone,
    ) -> Self {
        let has_offsets = measurements.clone().any(|own| own.offset != 0.0);
        let has_bounds = measurements.clone().any(|own| own.bound != Bound::Exact);
        Self {
            starts,
            time,
            offset: measurements
                .clone()
                .take_while(|_| has_offsets)
                .map(|own| own.offset)
                .collect(),
            bound: measurements
                .clone()
                .take_while(|_| has_bounds)
                .map(|own| own.bound)
                .collect(),
            value: measurements.map(|own| own.value).collect(),
        }
    }

    pub fn at(&self, row: usize) -> Measurement {
        Measurement {
            value: self.value[row],
            offset: self.offset.get(row).copied().unwrap_or(0.0),
            bound: self.bound.get(row).copied().unwrap_or_default(),
        }
    }

    /// Of all subjects.
    pub fn measurements(&self) -> impl Iterator<Item = Measurement> + Clone {
        let all = (0..self.value.len()).map(|row| self.at(row));
        all.filter(|own| !own.value.is_nan())
    }

    /// The subject's rows that have a value.
    pub fn measured(&self, subject: usize) -> Range<usize> {
        let rows = self.rows(subject);
        if self.value[rows.start].is_nan() {
            rows.start..rows.start
        } else {
            rows
        }
    }

    /// Whether every subject has the marker.
    pub fn is_complete(&self) -> bool {
        !self.value.iter().any(|value| value.is_nan())
    }

    pub fn subjects(
        &self,
    ) -> impl ExactSizeIterator<Item = Range<usize>> + DoubleEndedIterator + Clone {
        self.starts.windows(2).map(|pair| pair[0]..pair[1])
    }

    pub fn rows(&self, subject: usize) -> Range<usize> {
        self.starts[subject]..self.starts[subject + 1]
    }

    /// The subject's last visit at or before `time`, or else the first.
    pub fn row_at(&self, subject: usize, time: f64) -> usize {
        let rows = self.rows(subject);
        rows.start
            + self.time[rows]
                .partition_point(|&visit| visit <= time)
                .saturating_sub(1)
    }

    pub fn last_visit(&self, subject: usize) -> f64 {
        self.time[self.starts[subject + 1] - 1]
    }

    /// With one subject for each range.
    pub fn of_rows(&self, ranges: impl Iterator<Item = Range<usize>>) -> Self {
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for range in ranges {
            rows.extend(range);
            starts.push(rows.len());
        }
        let time = rows.iter().map(|&row| self.time[row]).collect();
        Self::new(starts, time, rows.iter().map(|&row| self.at(row)))
    }
}
