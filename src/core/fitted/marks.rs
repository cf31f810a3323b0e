//! The times at which a survival curve is taken, and the restricted mean from those values.
//!
//! RMST(t) = ∫₀ᵗ S. Where S is smooth between its cuts, that is Simpson's rule. A Cox baseline's S
//! is a staircase. Its jumps between two marks are merged into one at their mean time, so that the
//! cost for a subject does not grow with the number of events.

use crate::engine::hazard::stretches;
use crate::model::{Baseline, Jump};
use jointfit_base::collections::distinct;
use jointfit_base::summary::spaced;

/// Pairs of steps in the follow-up, and how often the first is halved, since S may start steeply.
const PAIRS: f64 = 24.0;
const HALVINGS: i32 = 8;
/// Further marks among a Cox baseline's jumps.
const AMONG_JUMPS: usize = 64;

pub struct Marks {
    /// From 0, in increasing order.
    pub times: Vec<f64>,
    /// Those of them at which the job asks for the quantities.
    pub wanted: Vec<f64>,
    /// A Cox baseline's, merged.
    pub jumps: Vec<Jump>,
    /// For each stratum and step, the weights of S at the step's start and at its end.
    weights: Vec<Vec<(f64, f64)>>,
}

impl Marks {
    /// They cover the follow-up, and hold the wanted times and the breaks of the linear predictor.
    pub fn new(baseline: &Baseline, jumps: &[Jump], wanted: &[f64], breaks: &[f64]) -> Self {
        let horizon = baseline.horizon;
        let halvings = if baseline.is_continuous() {
            HALVINGS
        } else {
            0
        };
        let early = (0..=halvings).map(|halvings| horizon / PAIRS * 0.5_f64.powi(halvings));
        let edges = distinct(
            early
                .chain([horizon])
                .chain([wanted, breaks, &baseline.all_knots()].concat()),
        );
        let (mut times, mut weights) = (vec![0.0], Vec::new());
        for (from, to) in stretches((0.0, edges[edges.len() - 1]), &edges) {
            let pairs = ((to - from) / horizon.max(to) * PAIRS - 1e-9)
                .ceil()
                .max(1.0) as usize;
            let step = (to - from) / (2 * pairs) as f64;
            for _ in 0..pairs {
                weights.push((step / 3.0, 2.0 * step / 3.0));
                weights.push((2.0 * step / 3.0, step / 3.0));
            }
            times.extend((1..2 * pairs).map(|k| (from + k as f64 * step).min(to)));
            times.push(to);
        }
        let marks = Self {
            times,
            wanted: wanted.to_vec(),
            jumps: Vec::new(),
            weights: vec![weights],
        };
        if jumps.is_empty() {
            marks
        } else {
            marks.with_staircase(jumps, breaks)
        }
    }

    /// The wanted times alone, which serves for hazards but not for areas.
    pub fn only(wanted: &[f64]) -> Self {
        Self {
            times: [&[0.0], wanted].concat(),
            wanted: wanted.to_vec(),
            jumps: Vec::new(),
            weights: vec![vec![(f64::NAN, f64::NAN); wanted.len()]],
        }
    }

    fn with_staircase(self, jumps: &[Jump], breaks: &[f64]) -> Self {
        let jump_times = distinct(jumps.iter().map(|jump| jump.time));
        // A jump on a break may lie on either side of it, so it gets a step of its own.
        let before_breaks = Vec::from_iter(breaks.iter().map(|time| time.next_down()));
        let times = distinct(
            [
                &self.times[..],
                &spaced(&jump_times, AMONG_JUMPS),
                &before_breaks,
            ]
            .concat(),
        );
        let step_end = |jump: &Jump| times.partition_point(|&mark| mark < jump.time);
        let alike = jumps.chunk_by(|a, b| (a.owner(), step_end(a)) == (b.owner(), step_end(b)));
        let jumps = Vec::from_iter(alike.map(merged));

        let level = Vec::from_iter(times.windows(2).map(|ends| (ends[1] - ends[0], 0.0)));
        // The last serves any later stratum, which has no events.
        let strata = jumps.iter().map(|jump| jump.stratum + 1).max().unwrap_or(0);
        let mut weights = vec![level; strata + 1];
        let step = |jump: &Jump| (jump.stratum, step_end(jump).min(times.len() - 1));
        let mut in_steps = Vec::from_iter(jumps.iter().filter(|jump| jump.time > 0.0));
        in_steps.sort_by_key(|jump| step(jump));
        for of_causes in in_steps.chunk_by(|a, b| step(a) == step(b)) {
            let events: f64 = of_causes.iter().map(|jump| jump.events as f64).sum();
            let time: f64 = of_causes
                .iter()
                .map(|jump| jump.events as f64 / events * jump.time)
                .sum();
            let (stratum, end) = step(of_causes[0]);
            weights[stratum][end - 1] = (time - times[end - 1], times[end] - time);
        }
        Self {
            times,
            jumps,
            weights,
            ..self
        }
    }

    /// The place of one of the wanted times.
    pub fn place(&self, time: f64) -> usize {
        self.times.partition_point(|&mark| mark <= time) - 1
    }

    /// Up to each mark, from S at each. Only those at the wanted times have the rule's full
    /// accuracy.
    pub fn restricted_means(&self, survival: &[f64], stratum: usize) -> Vec<f64> {
        let weights = &self.weights[stratum.min(self.weights.len() - 1)];
        let mut areas = vec![0.0];
        for (step, (at_start, at_end)) in weights.iter().enumerate() {
            areas.push(areas[step] + at_start * survival[step] + at_end * survival[step + 1]);
        }
        areas
    }
}

/// One jump of their total size. Its time and its derivatives are their means, weighted by size.
fn merged(jumps: &[Jump]) -> Jump {
    let (first, last) = (&jumps[0], &jumps[jumps.len() - 1]);
    let size = |jump: &Jump| (jump.log_hazard - first.log_hazard).exp();
    let total: f64 = jumps.iter().map(size).sum();
    let mean = |of: &dyn Fn(&Jump) -> f64| {
        jumps.iter().map(|jump| size(jump) * of(jump)).sum::<f64>() / total
    };
    Jump {
        cause: first.cause,
        stratum: first.stratum,
        time: mean(&|jump| jump.time).max(first.time).min(last.time),
        events: jumps.iter().map(|jump| jump.events).sum(),
        log_hazard: first.log_hazard + total.ln(),
        gradient: (0..first.gradient.len())
            .map(|j| mean(&|jump| jump.gradient[j]))
            .collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::BaselineKind;

    fn restricted_mean(marks: &Marks, survival: impl Fn(f64) -> f64, time: f64) -> f64 {
        let values = Vec::from_iter(marks.times.iter().map(|&time| survival(time)));
        marks.restricted_means(&values, 0)[marks.place(time)]
    }

    fn jump(time: f64, size: f64, slope: f64) -> Jump {
        Jump {
            cause: 0,
            stratum: 0,
            time,
            events: 1,
            log_hazard: size.ln(),
            gradient: vec![slope],
        }
    }

    /// ∫₀ᵗ exp(−√s) ds = 2 − 2(1 + √t)·exp(−√t).
    #[test]
    fn a_curve_that_starts_steeply_has_its_area() {
        let marks = Marks::new(&Baseline::piecewise(Vec::new(), 10.0), &[], &[4.0], &[]);
        let area = restricted_mean(&marks, |time| (-time.sqrt()).exp(), 4.0);
        assert!(
            (area - (2.0 - 6.0 * (-2.0_f64).exp())).abs() < 5e-5,
            "{area}"
        );
    }

    /// 1 until 1.1, 0.6 until 2.7, and then 0.5: 1.1 + 0.6·1.6 + 0.5·1.3.
    #[test]
    fn a_staircase_has_its_exact_area() {
        let baseline = Baseline {
            kind: BaselineKind::Cox,
            ..Baseline::piecewise(Vec::new(), 10.0)
        };
        let marks = Marks::new(
            &baseline,
            &[jump(1.1, 0.5, 0.0), jump(2.7, 0.2, 0.0)],
            &[4.0],
            &[],
        );
        let survival =
            |time: f64| [1.0, 0.6, 0.5][usize::from(time >= 1.1) + usize::from(time >= 2.7)];
        assert!((restricted_mean(&marks, survival, 4.0) - 2.71).abs() < 1e-12);
    }

    /// Sizes of 0.1 and 0.3 have the weights ¼ and ¾.
    #[test]
    fn merged_jumps_keep_their_total_and_its_derivative() {
        let one = merged(&[jump(1.0, 0.1, 2.0), jump(2.0, 0.3, 6.0)]);
        let found = [
            one.log_hazard.exp(),
            one.time,
            one.gradient[0],
            one.events as f64,
        ];
        for (found, wanted) in found.into_iter().zip([0.4, 1.75, 5.0, 2.0]) {
            assert!((found - wanted).abs() < 1e-12);
        }
    }
}
