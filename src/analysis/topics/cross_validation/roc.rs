//! What follows from acting on every subject whose predicted risk reaches a threshold.
//!
//! With the weights of `censoring.rs`, the sensitivity Se is the share of the cases who are acted
//! on, the specificity Sp is the share of the controls who are not, and π is the share of cases.
//! At the threshold r,
//!
//!   PPV = π·Se / (π·Se + (1 − π)(1 − Sp)),   NPV = (1 − π)·Sp / ((1 − π)·Sp + π(1 − Se)),
//!   net benefit = π·Se − (1 − π)(1 − Sp)·r/(1 − r).
//!
//! Source of the net benefit: Vickers and Elkin (2006).
//!
//! The AUC is a mean over the repeats, and over the folds where it takes only pairs from one fold.
//! So each of those has its own curve, and at each specificity their sensitivities and thresholds
//! are averaged with the AUC's weights. The area under the result is exactly the AUC. The
//! decisions at round thresholds need no such average: they pool the folds.

use super::censoring::{Role, Weighted};
use super::saved::{Decision, Thresholds, Validated};
use super::scores::{Judge, Repeats};
use itertools::Itertools;
use jointfit_base::summary::{finite, mean, round_ticks, spaced};
use jointfit_read::csv_writer::csv_text;

/// In `roc.csv`, in place of a fit's id.
const ALONE: &str = "survival alone";
/// The points of a ROC curve that are saved for its figure, and the thresholds of a decision curve.
const DRAWN_POINTS: usize = 150;
const DRAWN_THRESHOLDS: usize = 100;
/// A decision curve ends where the odds of the threshold are so many times those of a case.
const HIGHEST_ODDS: f64 = 6.0;
/// Shares this close are the same.
const ROUNDING: f64 = 1e-12;

/// The subjects who share one predicted risk: their shares of all cases and of all controls.
struct Tied {
    risk: f64,
    cases: f64,
    controls: f64,
}

/// One repeat or fold, as the threshold falls.
struct Curve {
    weight: f64,
    /// Those not yet acted on, with the highest risk last.
    waiting: Vec<Tied>,
    threshold: f64,
    sensitivity: f64,
}

impl Curve {
    /// Of these subjects, if they have a case and a control. Its weight is that of their pairs.
    fn new(subjects: &[usize], chances: &[f64], weighted: &Weighted) -> Option<Self> {
        let total = |group: &[usize], role: Role| weighted.total(role, group.iter().copied());
        let (cases, controls) = (total(subjects, Role::Case), total(subjects, Role::Control));
        let mut order = subjects.to_vec();
        order.retain(|&subject| weighted.roles[subject] != Role::Censored);
        order.sort_by(|&a, &b| chances[b].total_cmp(&chances[a]));
        let tied = |group: &[usize]| Tied {
            risk: 1.0 - chances[group[0]],
            cases: total(group, Role::Case) / cases,
            controls: total(group, Role::Control) / controls,
        };
        let waiting = Vec::from_iter(order.chunk_by(|&a, &b| chances[a] == chances[b]).map(tied));
        let threshold = waiting.last()?.risk;
        (cases * controls > 0.0).then_some(Self {
            weight: cases * controls,
            waiting,
            threshold,
            sensitivity: 0.0,
        })
    }

    /// Takes in this share of the controls, with their part of the cases that are tied with them.
    /// With a share of 0 it takes the next subjects only if they are all cases.
    fn advance(&mut self, controls: f64) {
        let Some(next) = self.waiting.last_mut() else {
            return;
        };
        let part = match next.controls - controls {
            rest if rest < ROUNDING => 1.0,
            _ => controls / next.controls,
        };
        if part > 0.0 {
            self.threshold = next.risk;
            self.sensitivity += part * next.cases;
            next.cases *= 1.0 - part;
            next.controls -= controls;
        }
        if part == 1.0 {
            self.waiting.pop();
        }
    }
}

/// Nothing where there is no AUC.
pub fn thresholds(judge: &Judge<'_>, predictions: &Repeats) -> Option<Thresholds> {
    let (mut curves, mut repeats) = (Vec::new(), Vec::new());
    for repeat in judge.repeats(predictions, predictions) {
        let by_fold = (0..repeat.folds.len())
            .sorted_by_key(|&subject| repeat.folds[subject])
            .collect_vec();
        let folds = by_fold.chunk_by(|&a, &b| repeat.folds[a] == repeat.folds[b]);
        let chances = repeat.chances();
        let of_folds = folds
            .filter_map(|fold| Curve::new(fold, &chances, &repeat.weighted))
            .collect_vec();
        let pairs: f64 = of_folds.iter().map(|curve| curve.weight).sum();
        repeats.extend((pairs > 0.0).then_some((chances, repeat.weighted)));
        curves.extend(of_folds.into_iter().map(|curve| Curve {
            weight: curve.weight / pairs,
            ..curve
        }));
    }
    let case_shares = repeats
        .iter()
        .map(|(_, weighted)| weighted.share_of_cases());
    let share_of_cases = finite(mean(&case_shares.collect_vec()))?;
    let all = mean_curve(curves, share_of_cases);
    Some(Thresholds {
        share_of_cases,
        roc: drawn(&all),
        decisions: at_round_thresholds(&repeats, share_of_cases),
        all,
    })
}

/// From acting on nobody, at the threshold 1, to acting on all.
fn mean_curve(mut curves: Vec<Curve>, share_of_cases: f64) -> Vec<Decision> {
    let total: f64 = curves.iter().map(|curve| curve.weight).sum();
    let mut all = vec![decision(1.0, 0.0, 1.0, share_of_cases)];
    let mut specificity = 1.0;
    let next_controls = |curve: &Curve| Some(curve.waiting.last()?.controls);
    while let Some(step) = curves.iter().filter_map(next_controls).reduce(f64::min) {
        curves.iter_mut().for_each(|curve| curve.advance(step));
        specificity -= step;
        let mean = |read: fn(&Curve) -> f64| {
            curves
                .iter()
                .map(|curve| curve.weight * read(curve))
                .sum::<f64>()
                / total
        };
        let (threshold, sensitivity) = (
            mean(|curve| curve.threshold),
            mean(|curve| curve.sensitivity),
        );
        all.push(decision(
            threshold,
            as_share(sensitivity),
            as_share(specificity),
            share_of_cases,
        ));
    }
    all
}

/// A sum that has reached 0 or 1 but for rounding.
fn as_share(sum: f64) -> f64 {
    if (sum - sum.round()).abs() < 1e3 * ROUNDING {
        sum.round().abs()
    } else {
        sum
    }
}

fn decision(threshold: f64, sensitivity: f64, specificity: f64, share_of_cases: f64) -> Decision {
    let true_positive = share_of_cases * sensitivity;
    let false_negative = share_of_cases - true_positive;
    let true_negative = (1.0 - share_of_cases) * specificity;
    let false_positive = (1.0 - share_of_cases) * (1.0 - specificity);
    let harm = match false_positive > 0.0 {
        true => false_positive * threshold / (1.0 - threshold),
        false => 0.0,
    };
    Decision {
        threshold,
        sensitivity,
        specificity,
        ppv: finite(true_positive / (true_positive + false_positive)),
        npv: finite(true_negative / (true_negative + false_negative)),
        net_benefit: finite(true_positive - harm),
    }
}

/// The net benefit of acting on every subject.
pub fn benefit_of_all(threshold: f64, share_of_cases: f64) -> Option<f64> {
    decision(threshold, 1.0, 0.0, share_of_cases).net_benefit
}

/// Some points (1 − specificity, sensitivity), with both ends.
fn drawn(all: &[Decision]) -> Vec<(f64, f64)> {
    let inner = spaced(&all[1..all.len() - 1], DRAWN_POINTS);
    let points = inner
        .iter()
        .map(|row| (1.0 - row.specificity, row.sensitivity));
    [(0.0, 0.0)]
        .into_iter()
        .chain(points)
        .chain([(1.0, 1.0)])
        .collect()
}

/// From each repeat's chances of not being a case, with the subjects' weights.
fn at_round_thresholds(repeats: &[(Vec<f64>, Weighted)], share_of_cases: f64) -> Vec<Decision> {
    let odds = HIGHEST_ODDS * share_of_cases / (1.0 - share_of_cases);
    let at = |threshold: f64| {
        let acted_on = |role: Role| {
            let of_repeat = |(chances, weighted): &(Vec<f64>, Weighted)| {
                let high =
                    (0..chances.len()).filter(|&subject| 1.0 - chances[subject] >= threshold);
                weighted.total(role, high) / weighted.total(role, 0..chances.len())
            };
            mean(&repeats.iter().map(of_repeat).collect_vec())
        };
        decision(
            threshold,
            acted_on(Role::Case),
            1.0 - acted_on(Role::Control),
            share_of_cases,
        )
    };
    round_ticks(0.0, odds / (1.0 + odds), DRAWN_THRESHOLDS)
        .into_iter()
        .map(at)
        .collect()
}

/// `roc.csv`. Survival alone is that of the first fit.
pub fn table(fits: &[Validated]) -> String {
    let header = "fit landmark horizon threshold sensitivity specificity ppv npv net_benefit";
    let mut curves = Vec::new();
    for fit in fits {
        curves.extend(
            fit.windows
                .iter()
                .map(|row| (fit.fit.as_str(), row, &row.thresholds)),
        );
    }
    let first = fits
        .iter()
        .find(|fit| fit.windows.iter().any(|row| row.thresholds0.is_some()));
    curves.extend(
        first
            .iter()
            .flat_map(|fit| &fit.windows)
            .map(|row| (ALONE, row, &row.thresholds0)),
    );
    csv_text(&header.split(' ').collect_vec(), |csv| {
        for (id, window, thresholds) in &curves {
            for row in thresholds.iter().flat_map(|thresholds| &thresholds.all) {
                csv.text(id)
                    .numbers([window.landmark, window.horizon].map(Some));
                csv.numbers([row.threshold, row.sensitivity, row.specificity].map(Some));
                csv.numbers([row.ppv, row.npv, row.net_benefit]).end_row()?;
            }
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use jointfit_core::fitted::Prediction;
    use jointfit_core::math::random::stream;
    use jointfit_core::model::Outcome;
    use rand::RngExt;

    fn of_risk(risk: f64) -> Option<Prediction> {
        Some(Prediction {
            event_free: 1.0 - risk,
            log_score: None,
        })
    }

    fn judge<'a>(outcomes: &'a [Outcome], folds: &'a [Vec<usize>]) -> Judge<'a> {
        Judge {
            outcomes,
            horizon: 4.0,
            critical_value: 1.96,
            folds,
        }
    }

    /// Five subjects: a case at 1, one censored at 2, a case at 3 and two controls. The first
    /// weighs 1 and the last three 4/3 each. So the cases weigh 7/3, the controls 8/3, and π =
    /// 7/15. The second case is tied with a control at the risk ¼.
    #[test]
    fn every_column_by_hand() {
        let exits = [
            (1.0, true),
            (2.0, false),
            (3.0, true),
            (5.0, false),
            (6.0, true),
        ];
        let outcomes = exits.map(|(exit, is_event)| Outcome::new(exit, is_event));
        let risks = [0.5, 0.875, 0.25, 0.25, 0.125].map(of_risk).to_vec();
        let found = thresholds(&judge(&outcomes, &[]), &[risks]).unwrap();
        let nan = f64::NAN;
        let expected = [
            [1.0, 0.0, 1.0, nan, 8.0 / 15.0, 0.0],
            [0.5, 3.0 / 7.0, 1.0, 1.0, 2.0 / 3.0, 0.2],
            [0.25, 1.0, 0.5, 7.0 / 11.0, 1.0, 7.0 / 15.0 - 4.0 / 45.0],
            [0.125, 1.0, 0.0, 7.0 / 15.0, nan, 7.0 / 15.0 - 8.0 / 105.0],
        ];
        assert_eq!(found.all.len(), expected.len());
        for (row, expected) in found.all.iter().zip(expected) {
            let rates = [row.threshold, row.sensitivity, row.specificity].map(Some);
            let got = rates.into_iter().chain([row.ppv, row.npv, row.net_benefit]);
            for (got, expected) in got.zip(expected) {
                let is_right = got.map_or(expected.is_nan(), |got| (got - expected).abs() < 1e-12);
                assert!(is_right, "{row:?}");
            }
        }
        // At 0.2 the same subjects are acted on as at ¼, and a false positive costs ¼.
        let at = found
            .decisions
            .iter()
            .find(|row| row.threshold == 0.2)
            .unwrap();
        assert!((at.net_benefit.unwrap() - (7.0 / 15.0 - 1.0 / 15.0)).abs() < 1e-12);
    }

    #[test]
    fn the_area_is_the_auc_with_ties_repeats_failed_folds_and_pairs_within_folds() {
        for seed in 0..60 {
            let mut rng = stream(seed, "test", 0);
            let outcome = |_| Outcome {
                cause: usize::from(rng.random_bool(0.2)),
                ..Outcome::new(rng.random_range(0.1..7.0), rng.random_bool(0.6))
            };
            let outcomes = (0..40).map(outcome).collect_vec();
            let (repeats, levels) = (1 + seed % 3, [4.0, 1e9][seed as usize % 2]);
            let mut risk = |_| {
                of_risk((rng.random::<f64>() * levels).floor() / levels)
                    .filter(|_| rng.random_bool(0.9))
            };
            let risks = (0..repeats)
                .map(|_| (0..40).map(&mut risk).collect_vec())
                .collect_vec();
            let folds = (0..repeats)
                .map(|_| (0..40).map(|_| rng.random_range(0..4)).collect_vec())
                .collect_vec();
            for judge in [judge(&outcomes, &[]), judge(&outcomes, &folds)] {
                let all = thresholds(&judge, &risks).unwrap().all;
                let strip = |(a, b): (&Decision, &Decision)| {
                    assert!(b.threshold <= a.threshold && b.sensitivity >= a.sensitivity);
                    (a.specificity - b.specificity) * (a.sensitivity + b.sensitivity) / 2.0
                };
                let area: f64 = all.iter().tuple_windows().map(strip).sum();
                assert!((area - judge.scores(&risks).auc.unwrap().estimate).abs() < 1e-10);
                let last = all[all.len() - 1];
                assert_eq!((last.sensitivity, last.specificity), (1.0, 0.0));
            }
        }
    }
}
