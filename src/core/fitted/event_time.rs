//! The time at which a subject's cumulative hazard reaches a given value.
//!
//! With E a unit exponential value, H(T) = E gives T the model's law. Under competing risks H sums
//! all causes, and each cause has the chance of its share of the hazard at T.

use crate::fitted::predictors::Predictors;
use crate::model::Outcome;
use jointfit_base::collections::distinct;
use jointfit_base::limits;
use jointfit_base::root::root;

/// Nodes on each smooth stretch.
const POINTS: usize = 6;
/// A step is short enough once halving it changes its integral by less than this share.
const TOLERANCE: f64 = 1e-11;
const MOST_STEPS: usize = 20_000;

/// An event where the cumulative hazard reaches `target`, unless the subject is `censored` first.
/// In a probit model both are the end of an interval.
pub fn outcome(
    predictors: &Predictors<'_>,
    subject: usize,
    effects: &[f64],
    target: f64,
    censored: f64,
) -> Outcome {
    let fitted = predictors.fitted;
    let baseline = &fitted.model.baseline;
    let timeline = |start: f64, marks: &[f64]| {
        let mut line = predictors.timeline(subject, start, marks, POINTS);
        line.set(&fitted.estimates);
        line
    };
    if baseline.is_continuous() {
        let clock = |start: f64, stop: f64| timeline(start, &[stop]).clocks(effects).sum::<f64>();
        let time = time_to_reach(clock, timeline(0.0, &[]).clock_for(target), censored);
        return Outcome::new(time.unwrap_or(censored), time.is_some());
    }
    let mut last = censored;
    let marks = if baseline.is_profiled() {
        let own = fitted
            .jumps
            .iter()
            .filter(|jump| jump.stratum == predictors.sample.cohort.stratum(subject));
        distinct(own.map(|jump| jump.time).filter(|&time| time <= censored))
    } else {
        last = baseline.knots[baseline.interval_at(censored)];
        baseline.knots[..=baseline.interval_at(censored)].to_vec()
    };
    match timeline(0.0, &marks)
        .clocks(effects)
        .position(|clock| clock >= target)
    {
        Some(step) => Outcome::new(marks[step], true),
        None => Outcome::new(last, false),
    }
}

/// H(time), from time 0.
pub fn cumulative_hazard(
    predictors: &Predictors<'_>,
    subject: usize,
    effects: &[f64],
    time: f64,
) -> f64 {
    let mut line = predictors.timeline(subject, 0.0, &[time], 2 * POINTS);
    line.set(&predictors.fitted.estimates);
    line.cumulative_hazards(effects).sum()
}

/// The cause of an event at this time, from a value that is uniform between 0 and 1.
pub fn cause(
    predictors: &Predictors<'_>,
    subject: usize,
    effects: &[f64],
    time: f64,
    uniform: f64,
) -> usize {
    let mut instant = predictors.timeline(subject, time * (1.0 - 1e-9), &[time], 1);
    instant.set(&predictors.fitted.estimates);
    let hazards = instant.hazards_by_cause(effects);
    let mut left = uniform * hazards.iter().sum::<f64>();
    let is_reached = |hazard: &f64| {
        left -= hazard;
        left < 0.0
    };
    hazards.iter().position(is_reached).unwrap_or(0)
}

/// Where `integral(0, t)` reaches the target, if it does by `end`, which may be infinite.
fn time_to_reach(integral: impl Fn(f64, f64) -> f64, target: f64, end: f64) -> Option<f64> {
    let end = end.min(limits::MAGNITUDE);
    // The first step is twice as long as the hazard near 0 would need.
    let near_zero = 1e-6 * end.min(1.0);
    let mut length = (2.0 * near_zero * target / integral(0.0, near_zero)).min(end);
    let (mut start, mut reached) = (0.0, 0.0);
    for _ in 0..MOST_STEPS {
        let stop = end.min(start + length);
        let middle = start.midpoint(stop);
        let gained = integral(start, middle) + integral(middle, stop);
        let is_accurate = (integral(start, stop) - gained).abs() <= TOLERANCE * (reached + gained);
        if !is_accurate && stop - start > 1e-12 * stop {
            length = 0.5 * (stop - start);
        } else if reached + gained >= target {
            return Some(root(
                |time| reached + integral(start, time) - target,
                start,
                stop,
                0.0,
            ));
        } else if stop < end {
            (start, reached, length) = (stop, reached + gained, 2.0 * length);
        } else {
            break;
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gompertz_hazard_is_inverted_and_a_fading_one_may_never_get_there() {
        let gompertz = |trend: f64| {
            move |from: f64, to: f64| {
                0.1 * (trend * from).exp() * (trend * (to - from)).exp_m1() / trend
            }
        };
        // 0.1·(exp(t) − 1) = 2 at t = log 21, and 0.1·(1 − exp(−t)) stays below 0.1.
        let time = time_to_reach(gompertz(1.0), 2.0, f64::INFINITY).unwrap();
        assert!((time - 21_f64.ln()).abs() < 1e-14);
        assert_eq!(time_to_reach(gompertz(1.0), 2.0, 3.0), None);
        assert_eq!(time_to_reach(gompertz(-1.0), 0.2, f64::INFINITY), None);
    }
}
