//! Functions of time that enter a subject's log hazard.

use super::Outcomes;
use crate::math::summary::{Scale, mean};
use crate::study::Series;

/// A vector for each subject that is smooth in time between its breaks.
pub trait Path: Sync {
    fn width(&self) -> usize;

    fn fill(&self, subject: usize, time: f64, values: &mut [f64]);

    /// The times of its jumps and kinks, in increasing order.
    fn breaks(&self, _subject: usize) -> &[f64] {
        &[]
    }

    /// Whether it is constant between the breaks on either side of `time`.
    fn is_flat(&self, _subject: usize, _time: f64) -> bool {
        true
    }
}

/// So many ones.
pub struct Constant(pub usize);

impl Path for Constant {
    fn width(&self) -> usize {
        self.0
    }

    fn fill(&self, _: usize, _: f64, values: &mut [f64]) {
        values.fill(1.0);
    }
}

/// What the trajectory does after t* = t_max + w·(T − t_max)₊.
/// Source: Zhang et al. (2016), JMFit, equations (14) and (15).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Adjustment {
    None,
    /// It stays level.
    Hold {
        weight: f64,
    },
    /// It falls in a straight line to 0 at τ.
    Fade {
        weight: f64,
    },
}

/// t*. Counting back from T makes it exactly T when w = 1.
pub fn turning_time(time: f64, last_visit: f64, weight: f64) -> f64 {
    time - (1.0 - weight) * (time - last_visit).max(0.0)
}

/// (1, t/τ, (t/τ)², …), adjusted after t*.
pub struct Polynomial {
    width: usize,
    horizon: f64,
    fades: bool,
    /// Each subject's t*, or nothing.
    turns: Vec<f64>,
}

impl Polynomial {
    pub fn new(width: usize, adjustment: Adjustment, outcomes: &Outcomes, series: &Series) -> Self {
        let turns = match adjustment {
            Adjustment::None => Vec::new(),
            Adjustment::Hold { weight } | Adjustment::Fade { weight } => {
                let last_visits = series.subjects().map(|rows| series.time[rows.end - 1]);
                outcomes.time.iter().zip(last_visits).map(|(&time, last)| turning_time(time, last, weight)).collect()
            }
        };
        Self { width, horizon: outcomes.horizon, fades: matches!(adjustment, Adjustment::Fade { .. }), turns }
    }
}

impl Path for Polynomial {
    fn width(&self) -> usize {
        self.width
    }

    fn fill(&self, subject: usize, time: f64, values: &mut [f64]) {
        let held = self.turns.get(subject).map_or(time, |turn| turn.min(time));
        let mut power = if self.fades && time > held { (self.horizon - time) / (self.horizon - held) } else { 1.0 };
        let base = held / self.horizon;
        for value in values {
            *value = power;
            power *= base;
        }
    }

    fn breaks(&self, subject: usize) -> &[f64] {
        self.turns.get(subject..=subject).unwrap_or_default()
    }

    fn is_flat(&self, subject: usize, time: f64) -> bool {
        !self.fades && self.turns.get(subject).is_some_and(|&turn| time > turn)
    }
}

/// The last value observed at or before t, or the first one before any visit.
/// Values at the same time are averaged.
pub struct LastValue {
    starts: Vec<usize>,
    time: Vec<f64>,
    value: Vec<f64>,
}

impl LastValue {
    pub fn new(series: &Series, scale: Scale) -> Self {
        let mut steps = Self { starts: vec![0], time: Vec::new(), value: Vec::new() };
        for rows in series.subjects() {
            let mut row = rows.start;
            for tied in series.time[rows].chunk_by(|a, b| a == b) {
                steps.time.push(tied[0]);
                steps.value.push(scale.apply(mean(&series.value[row..row + tied.len()])));
                row += tied.len();
            }
            steps.starts.push(steps.time.len());
        }
        steps
    }

    /// The last value observed strictly before t, or the first one.
    pub fn before(&self, subject: usize, time: f64) -> f64 {
        self.value[self.starts[subject] + self.breaks(subject).partition_point(|&visit| visit < time)]
    }
}

impl Path for LastValue {
    fn width(&self) -> usize {
        1
    }

    fn fill(&self, subject: usize, time: f64, values: &mut [f64]) {
        values[0] = self.value[self.starts[subject] + self.breaks(subject).partition_point(|&visit| visit <= time)];
    }

    fn breaks(&self, subject: usize) -> &[f64] {
        &self.time[self.starts[subject] + 1..self.starts[subject + 1]]
    }
}

/// Each subject's own linear combinations of another path.
pub struct Combined<'a> {
    pub source: &'a dyn Path,
    pub width: usize,
    /// By subject, then by combination, then by element of the source.
    pub weights: Vec<f64>,
}

/// Some elements of a path, in any order. They may repeat.
pub struct Selected<'a> {
    pub source: &'a dyn Path,
    pub elements: Vec<usize>,
}

impl Path for Selected<'_> {
    fn width(&self) -> usize {
        self.elements.len()
    }

    fn fill(&self, subject: usize, time: f64, values: &mut [f64]) {
        let mut source = smallvec::SmallVec::<[f64; 8]>::from_elem(0.0, self.source.width());
        self.source.fill(subject, time, &mut source);
        values.iter_mut().zip(&self.elements).for_each(|(value, &element)| *value = source[element]);
    }

    fn breaks(&self, subject: usize) -> &[f64] {
        self.source.breaks(subject)
    }

    fn is_flat(&self, subject: usize, time: f64) -> bool {
        self.source.is_flat(subject, time)
    }
}

impl Path for Combined<'_> {
    fn width(&self) -> usize {
        self.width
    }

    fn fill(&self, subject: usize, time: f64, values: &mut [f64]) {
        let size = self.source.width();
        let mut source = smallvec::SmallVec::<[f64; 8]>::from_elem(0.0, size);
        self.source.fill(subject, time, &mut source);
        for (value, weights) in values.iter_mut().zip(self.weights[subject * self.width * size..].chunks(size.max(1))) {
            *value = weights.iter().zip(&source).map(|(weight, element)| weight * element).sum();
        }
    }

    fn breaks(&self, subject: usize) -> &[f64] {
        self.source.breaks(subject)
    }

    fn is_flat(&self, subject: usize, time: f64) -> bool {
        self.source.is_flat(subject, time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::Design;

    fn at(path: &dyn Path, time: f64) -> Vec<f64> {
        let mut values = vec![0.0; path.width()];
        path.fill(0, time, &mut values);
        values
    }

    fn series() -> Series {
        Series {
            starts: vec![0, 3, 4],
            time: vec![1.0, 2.0, 2.0, 0.0],
            value: vec![5.0, 6.0, 8.0, 1.0],
            covariates: Design::default(),
        }
    }

    #[test]
    fn adjustments_turn_halfway_between_the_last_visit_and_the_event() {
        // t_max = 2, T = 6 and τ = 8, so t* = 4.
        let outcomes = Outcomes::new(&[6.0, 8.0], &[true, false], &Design::default());
        let path = |adjustment| Polynomial::new(3, adjustment, &outcomes, &series());
        assert_eq!(at(&path(Adjustment::None), 6.0), [1.0, 0.75, 0.5625]);
        assert_eq!(at(&path(Adjustment::Hold { weight: 0.5 }), 6.0), [1.0, 0.5, 0.25]);
        assert_eq!(at(&path(Adjustment::Fade { weight: 0.5 }), 6.0), [0.5, 0.25, 0.125]);
        assert_eq!(at(&path(Adjustment::Fade { weight: 0.5 }), 2.0), [1.0, 0.25, 0.0625]);
    }

    #[test]
    fn a_visit_counts_from_its_own_time_and_ties_are_averaged() {
        let path = LastValue::new(&series(), Scale { centre: 0.0, spread: 1.0 });
        assert_eq!([0.0, 1.9, 2.0, 7.0].map(|time| at(&path, time)[0]), [5.0, 5.0, 7.0, 7.0]);
    }
}
