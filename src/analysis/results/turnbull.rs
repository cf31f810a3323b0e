//! Turnbull's estimate of survival, where events are known only by their intervals. Source:
//! Turnbull (1976).
//!
//! The estimate puts its mass on a few short stretches, and is drawn as falling at the end of each.
//! Its hazards λⱼ there come from the EM algorithm: each event is shared among the stretches in its
//! interval as their mass is, and λⱼ is then the expected events over the expected number at risk.

use jointfit_base::collections::distinct;
use jointfit_base::points::Point;
use jointfit_core::model::{Outcome, last_exit};

const MOST_ITERATIONS: usize = 10_000;
const TOLERANCE: f64 = 1e-9;

/// The estimate from each time on.
pub fn turnbull(outcomes: &[Outcome]) -> Vec<Point> {
    let times = support(outcomes);
    let count_by = |time: f64| times.partition_point(|&own| own <= time);
    // The times in each event's interval, and at each time the change in the number surely at risk.
    let (mut intervals, mut changes) = (Vec::new(), vec![0.0; times.len() + 1]);
    for outcome in outcomes {
        changes[times.partition_point(|&time| !outcome.has_entered(time))] += 1.0;
        changes[count_by(last_clear(outcome))] -= 1.0;
        if outcome.is_event {
            intervals.push(count_by(last_clear(outcome))..count_by(outcome.exit));
        }
    }
    // S before each time, and after the last.
    let mut survival =
        Vec::from_iter((0..=times.len()).map(|j| 1.0 - j as f64 / (times.len() + 1) as f64));
    for _ in 0..MOST_ITERATIONS {
        // An event in (a, b] has the weight 1/(S(a) − S(b)) on the mass at each of its times.
        let (mut weights, mut starting) = (vec![0.0; times.len() + 1], changes.clone());
        for interval in &intervals {
            let weight = (survival[interval.start] - survival[interval.end])
                .max(1e-300)
                .recip();
            weights[interval.start] += weight;
            weights[interval.end] -= weight;
            starting[interval.start] += 1.0;
        }
        let mut next = vec![1.0];
        let (mut weight, mut at_risk) = (0.0, 0.0);
        for j in 0..times.len() {
            weight += weights[j];
            at_risk += starting[j];
            let events: f64 = weight * (survival[j] - survival[j + 1]);
            let hazard = if events > 0.0 {
                (events / at_risk).clamp(0.0, 1.0 - 1e-12)
            } else {
                0.0
            };
            next.push(next[j] * (1.0 - hazard));
            at_risk -= events;
        }
        let has_settled = next
            .iter()
            .zip(&survival)
            .all(|(new, old)| (new - old).abs() < TOLERANCE);
        survival = next;
        if has_settled {
            break;
        }
    }
    let end = (last_exit(outcomes), survival[times.len()]);
    [0.0]
        .into_iter()
        .chain(times)
        .zip(survival)
        .chain([end])
        .collect()
}

/// The last time at which the subject is known to have been free of the event.
fn last_clear(outcome: &Outcome) -> f64 {
    if outcome.is_exact_event() {
        outcome.exit.next_down()
    } else {
        outcome.lower.unwrap_or(outcome.exit)
    }
}

/// The ends of the stretches that can have mass. Each runs from a last clear time to the next
/// event's exit or entry.
fn support(outcomes: &[Outcome]) -> Vec<f64> {
    let entries = outcomes
        .iter()
        .map(|outcome| outcome.entry)
        .filter(|&entry| entry > 0.0);
    let ends = distinct(
        outcomes
            .iter()
            .filter_map(|outcome| outcome.event_time())
            .chain(entries),
    );
    let next_end = |outcome: &Outcome| {
        ends.get(ends.partition_point(|&end| end <= last_clear(outcome)))
            .copied()
    };
    distinct(outcomes.iter().filter_map(next_end))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::kaplan_meier;

    fn assert_heights(outcomes: &[Outcome], want: &[Point]) {
        let curve = turnbull(outcomes);
        for &(time, height) in want {
            let got = curve.iter().rfind(|point| point.0 <= time).unwrap().1;
            assert!((got - height).abs() < 1e-6, "{time}: {got} and {height}");
        }
    }

    #[test]
    fn overlapping_intervals_by_hand() {
        // The likelihood is p₁²·p₂·(p₁ + p₂)·p₃, so p₃ = 1/5 and the rest is shared two to one.
        let within = |(lower, exit)| Outcome {
            lower: Some(lower),
            ..Outcome::new(exit, true)
        };
        let mut outcomes = [(0.0, 1.0), (0.0, 1.0), (1.0, 2.0), (0.0, 2.0)]
            .map(within)
            .to_vec();
        outcomes.push(Outcome::new(3.0, false));
        assert_heights(
            &outcomes,
            &[(0.5, 1.0), (1.0, 7.0 / 15.0), (2.0, 0.2), (3.0, 0.2)],
        );
    }

    #[test]
    fn exact_times_give_the_product_limit_with_entry() {
        let outcome = |(entry, exit, is_event)| Outcome {
            entry,
            ..Outcome::new(exit, is_event)
        };
        let outcomes = [
            (0.0, 1.0, true),
            (0.0, 2.0, false),
            (1.0, 3.0, true),
            (0.5, 4.0, true),
            (3.5, 5.0, false),
        ]
        .map(outcome);
        // Three are at risk at time 1, and two at each later event.
        let want = [(1.0, 2.0 / 3.0), (3.0, 1.0 / 3.0), (4.0, 1.0 / 6.0)];
        assert_heights(&outcomes, &want);
        let steps = kaplan_meier(String::new(), &outcomes, &[], 5.0).steps;
        assert_eq!(steps[1..4], want.map(jointfit_base::points::rounded));
    }
}
