//! Kaplan and Meier's estimate, with its limits and its median.
//!
//! S(t) = Π (1 − d/n) over the event times up to t, and Greenwood's Var(log S) = Σ d / (n(n − d)).
//! As in SAS's LIFETEST, the limits are symmetric in log(−log S). Those of the median are the times
//! at which they pass one half. The n at risk are those who have entered. Source: Brookmeyer and
//! Crowley (1982).

use super::data::{Arm, ArmLimits};
use super::turnbull::turnbull;
use jointfit_base::points::{Point, rounded, six_digits};
use jointfit_base::summary::survival_limits;
use jointfit_core::math::normal::critical_value;
use jointfit_core::model::{Outcome, at_risk, curve_start, event_count};

/// Curves keep one point in each of so many steps of the time axis.
const RESOLUTION: f64 = 500.0;

/// The estimate after one of the distinct times.
pub struct Step<'a> {
    pub time: f64,
    /// The subjects who leave then.
    pub leaving: &'a [Outcome],
    pub at_risk: f64,
    pub survival: f64,
    /// Greenwood's Var(log S).
    pub log_variance: f64,
}

/// From times in increasing order. A subject censored at an event time is at risk then. Under
/// delayed entry it is the chance of surviving from the [`curve_start`].
pub fn product_limit(outcomes: &[Outcome]) -> Vec<Step<'_>> {
    let mut by_entry = outcomes.to_vec();
    by_entry.sort_by(|a, b| a.entry.total_cmp(&b.entry));
    let (mut gone, mut survival, mut log_variance) = (0, 1.0, 0.0);
    let (start, mut steps) = (curve_start(outcomes), Vec::new());
    for leaving in outcomes.chunk_by(|a, b| a.exit == b.exit) {
        let time = leaving[0].exit;
        if start > 0.0 && time <= start {
            gone += leaving.len();
            continue;
        }
        let at_risk = (by_entry.partition_point(|own| own.has_entered(time)) - gone) as f64;
        let events = event_count(leaving) as f64;
        survival *= 1.0 - events / at_risk;
        log_variance += events / (at_risk * (at_risk - events));
        gone += leaving.len();
        steps.push(Step {
            time,
            leaving,
            at_risk,
            survival,
            log_variance,
        });
    }
    steps
}

/// When a staircase falls below one half. Where it rests on exactly one half, that is the middle of
/// that stretch, as in SAS.
fn median(points: impl Iterator<Item = Point>) -> Option<f64> {
    let mut reached_half = None;
    for (time, height) in points.filter(|point| point.1 < 0.5 + 1e-12) {
        let start = *reached_half.get_or_insert(time);
        if height < 0.5 - 1e-12 {
            return Some(0.5 * (start + time));
        }
    }
    None
}

/// The last of the items in each step of a figure's time axis.
pub(super) fn thinned<T: Copy>(
    items: &[T],
    time: impl Fn(&T) -> f64,
    horizon: f64,
) -> impl Iterator<Item = T> {
    let place = move |item: &T| (time(item) / horizon * RESOLUTION).ceil();
    items
        .chunk_by(move |a, b| place(a) == place(b))
        .map(|run| run[run.len() - 1])
}

/// Or Turnbull's estimate, where some event is known only by its interval.
pub fn kaplan_meier(level: String, outcomes: &[Outcome], risk_times: &[f64], horizon: f64) -> Arm {
    let all = product_limit(outcomes);
    let (mut steps, mut censored) = (vec![(0.0, 1.0)], Vec::new());
    for (place, step) in all.iter().enumerate() {
        if event_count(step.leaving) > 0 || place + 1 == all.len() {
            steps.push((step.time, step.survival));
        }
        if event_count(step.leaving) < step.leaving.len() {
            censored.push((step.time, step.survival));
        }
    }
    if outcomes.iter().any(|outcome| outcome.lower.is_some()) {
        let start = curve_start(outcomes);
        let later = outcomes
            .iter()
            .filter(|outcome| start == 0.0 || outcome.exit > start);
        (steps, censored) = (turnbull(&Vec::from_iter(later.copied())), Vec::new());
    }
    let thin = |points: &[Point]| {
        thinned(points, |point| point.0, horizon)
            .map(rounded)
            .collect()
    };
    Arm {
        level,
        subjects: outcomes.len(),
        events: event_count(outcomes),
        median_survival: median(steps.iter().copied()),
        steps: thin(&steps),
        censored: thin(&censored),
        at_risk: risk_times
            .iter()
            .map(|&time| at_risk(outcomes, time))
            .collect(),
        limits: None,
        incidences: Vec::new(),
    }
}

pub(super) fn limits(outcomes: &[Outcome], horizon: f64, alpha: f64) -> ArmLimits {
    let z = critical_value(alpha);
    let (all, mut bands) = (product_limit(outcomes), Vec::new());
    for (place, step) in all.iter().enumerate() {
        // A curve that has reached 0 has no limits.
        if (event_count(step.leaving) > 0 || place + 1 == all.len()) && step.survival > 0.0 {
            let margin = z * step.survival * step.log_variance.sqrt();
            let (lower, upper) = survival_limits(step.survival, margin);
            bands.push([step.time, step.survival, lower, upper]);
        }
    }
    // The follow-up is the time to censoring, of which an event hides the rest.
    let reversed = outcomes.iter().map(|outcome| Outcome {
        is_event: !outcome.is_event,
        ..*outcome
    });
    let reversed = Vec::from_iter(reversed);
    let followed = product_limit(&reversed);
    ArmLimits {
        median_lower: median(bands.iter().map(|band| (band[0], band[2]))),
        median_upper: median(bands.iter().map(|band| (band[0], band[3]))),
        median_follow_up: median(followed.iter().map(|step| (step.time, step.survival))),
        bands: thinned(&bands, |band| band[0], horizon)
            .map(|band| band.map(six_digits))
            .collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kaplan_meier_by_hand() {
        let outcome = |(exit, is_event)| Outcome {
            exit,
            is_event,
            ..Default::default()
        };
        // 4/5 at time 1; the subject censored at 2 is at risk then, so × 3/4; then × 1/2 at time 3.
        let outcomes = [
            (1.0, true),
            (2.0, false),
            (2.0, true),
            (3.0, true),
            (4.0, false),
        ]
        .map(outcome);
        let arm = kaplan_meier(String::new(), &outcomes, &[0.0, 2.0, 4.0], 4.0);
        assert_eq!(
            arm.steps,
            [(0.0, 1.0), (1.0, 0.8), (2.0, 0.6), (3.0, 0.3), (4.0, 0.3)]
        );
        assert_eq!(arm.censored, [(2.0, 0.6), (4.0, 0.3)]);
        assert_eq!(
            (arm.at_risk, arm.median_survival),
            (vec![5, 4, 1], Some(3.0))
        );
        assert_eq!(
            kaplan_meier(
                String::new(),
                &[(1.0, true), (4.0, true)].map(outcome),
                &[],
                4.0
            )
            .median_survival,
            Some(2.5)
        );
    }

    /// After one event among four, S = ¾ and Var(log S) = 1/12. Censoring falls to ⅔ at 2 and to ⅓
    /// at 3.
    #[test]
    fn limits_by_hand() {
        let outcomes = [(1.0, true), (2.0, false), (3.0, false), (4.0, true)];
        let found = limits(
            &outcomes.map(|(exit, is_event)| Outcome {
                exit,
                is_event,
                ..Default::default()
            }),
            4.0,
            0.05,
        );
        let power = (1.959964 / 12_f64.sqrt() / (4.0_f64 / 3.0).ln()).exp();
        assert!((found.bands[0][2] - 0.75_f64.powf(power)).abs() < 1e-6);
        assert!((found.bands[0][3] - 0.75_f64.powf(power.recip())).abs() < 1e-6);
        assert_eq!(
            [
                found.median_lower,
                found.median_upper,
                found.median_follow_up
            ],
            [Some(1.0), None, Some(3.0)]
        );
    }
}
