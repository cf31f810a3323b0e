//! The path: the functions of time whose coefficients c give the links' part of η(t), path(t)′c.

use crate::model::Adjustment;
use crate::sample::Sample;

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

/// (1, t/τ, (t/τ)², …), adjusted after t*.
pub struct Polynomial {
    width: usize,
    horizon: f64,
    adjustment: Option<Adjustment>,
    /// Each subject's t*, or nothing.
    turns: Vec<f64>,
}

impl Polynomial {
    pub fn new(
        width: usize,
        adjustment: Option<Adjustment>,
        sample: &Sample,
        horizon: f64,
    ) -> Self {
        let mut turns = Vec::new();
        if let Some(adjustment) = adjustment {
            for (subject, outcome) in sample.cohort.outcomes.iter().enumerate() {
                turns.push(
                    adjustment
                        .turning_time(outcome.exit, sample.markers[0].series.last_visit(subject)),
                );
            }
        }
        Self {
            width,
            horizon,
            adjustment,
            turns,
        }
    }
}

impl Path for Polynomial {
    fn width(&self) -> usize {
        self.width
    }

    fn fill(&self, subject: usize, time: f64, values: &mut [f64]) {
        let held = self.turns.get(subject).map_or(time, |turn| turn.min(time));
        let mut power = self.adjustment.map_or(1.0, |adjustment| {
            adjustment.fading(time, held, self.horizon)
        });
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
        self.adjustment
            .is_some_and(|adjustment| !adjustment.fades && time > self.turns[subject])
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
        for (value, &element) in values.iter_mut().zip(&self.elements) {
            *value = source[element];
        }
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
        for (value, weights) in values
            .iter_mut()
            .zip(self.weights[subject * self.width * size..].chunks(size.max(1)))
        {
            *value = weights
                .iter()
                .zip(&source)
                .map(|(weight, element)| weight * element)
                .sum();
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

    #[test]
    fn adjustments_turn_halfway_between_the_last_visit_and_the_event() {
        // t_max = 2, T = 6 and τ = 8, so t* = 4.
        let at = |fades: Option<bool>, time: f64| {
            let adjustment = fades.map(|fades| Adjustment { fades, weight: 0.5 });
            let turns =
                Vec::from_iter(adjustment.map(|adjustment| adjustment.turning_time(6.0, 2.0)));
            let mut values = [0.0; 3];
            Polynomial {
                width: 3,
                horizon: 8.0,
                adjustment,
                turns,
            }
            .fill(0, time, &mut values);
            values
        };
        assert_eq!(at(None, 6.0), [1.0, 0.75, 0.5625]);
        assert_eq!(at(Some(false), 6.0), [1.0, 0.5, 0.25]);
        assert_eq!(at(Some(true), 6.0), [0.5, 0.25, 0.125]);
        assert_eq!(at(Some(true), 2.0), [1.0, 0.25, 0.0625]);
    }
}
