//! The three scores of some predictions in one window, their differences, and their limits.
//!
//! With w the weights of `censoring.rs` and p the predicted chance of not being a case:
//!
//! | score | definition |
//! |---|---|
//! | log score | the mean of the subjects' own |
//! | Brier | the mean of w·(1[a control] − p)² |
//! | AUC | Σ wᵢwⱼ·cᵢⱼ / Σ wᵢwⱼ over cases i and controls j, with c = 1 if pᵢ < pⱼ, and ½ for a tie |
//!
//! To first order a score's error is the sum of its subjects' influences, and its variance that of
//! their squares. The influences of a difference, or of a mean over repeats, are the difference or
//! the mean of the influences.

use super::censoring::{Role, Weighted};
use super::saved::{Score, Scores};
use crate::topics::auc::{self, WeightedPrediction};
use jointfit_base::summary::{finite, mean};
use jointfit_core::fitted::Prediction;
use jointfit_core::model::Outcome;

/// A standard error this small is 0.
const ROUNDING: f64 = 1e-12;

/// For each repeat, the prediction of each subject at risk. One whose fold failed has none.
pub type Repeats = [Vec<Option<Prediction>>];

/// The subjects at risk in a window.
pub struct Judge<'a> {
    pub outcomes: &'a [Outcome],
    pub horizon: f64,
    /// The normal quantile of the limits.
    pub critical_value: f64,
    /// For each repeat, each subject's fold, where the AUC takes only pairs from one fold. Else it
    /// is empty.
    pub folds: &'a [Vec<usize>],
}

/// The subjects of one repeat who have a prediction.
pub struct Repeat {
    subjects: Vec<usize>,
    predictions: Vec<Prediction>,
    pub weighted: Weighted,
    /// All 0 where any two subjects can make a pair.
    pub folds: Vec<usize>,
}

impl Repeat {
    /// Of not being a case.
    pub fn chances(&self) -> Vec<f64> {
        self.predictions
            .iter()
            .map(|prediction| prediction.event_free)
            .collect()
    }
}

pub struct Estimate {
    pub value: f64,
    /// For each subject.
    pub influences: Vec<f64>,
}

impl Judge<'_> {
    pub fn scores(&self, predictions: &Repeats) -> Scores {
        let [log_score, auc, brier] = self.estimates(predictions, predictions);
        Scores {
            log_score: log_score.map(|own| self.symmetric(&own)),
            auc: auc.map(|own| self.of_share(&own)),
            brier: brier.map(|own| self.of_share(&own)),
        }
    }

    /// The first's scores less the second's, on the subjects that both predict.
    pub fn differences(&self, first: &Repeats, second: &Repeats) -> Scores {
        let mut subtracted = self.estimates(second, first).into_iter();
        let [log_score, auc, brier] = self.estimates(first, second).map(|own| {
            let (other, mut own) = (subtracted.next()??, own?);
            own.value -= other.value;
            for (influence, other) in own.influences.iter_mut().zip(other.influences) {
                *influence -= other;
            }
            Some(self.symmetric(&own))
        });
        Scores {
            log_score,
            auc,
            brier,
        }
    }

    /// With the subjects that `others` predict too. A repeat counts if they include a case and a
    /// control.
    pub fn repeats(&self, predictions: &Repeats, others: &Repeats) -> Vec<Repeat> {
        let mut repeats = Vec::new();
        for (repeat, (first, second)) in predictions.iter().zip(others).enumerate() {
            let with_both = |subject: usize| Some((subject, second[subject].and(first[subject])?));
            let (subjects, predictions): (Vec<usize>, Vec<Prediction>) =
                (0..first.len()).filter_map(with_both).unzip();
            let outcomes = Vec::from_iter(subjects.iter().map(|&subject| self.outcomes[subject]));
            let weighted = Weighted::new(&outcomes, self.horizon);
            let fold_of =
                |subject: &usize| self.folds.get(repeat).map_or(0, |folds| folds[*subject]);
            if weighted.roles.contains(&Role::Case) && weighted.roles.contains(&Role::Control) {
                repeats.push(Repeat {
                    folds: subjects.iter().map(fold_of).collect(),
                    subjects,
                    predictions,
                    weighted,
                });
            }
        }
        repeats
    }

    /// The log score, the AUC and the Brier score, of the subjects that `others` predict too.
    fn estimates(&self, predictions: &Repeats, others: &Repeats) -> [Option<Estimate>; 3] {
        let mut by_score: [Vec<(Vec<usize>, Estimate)>; 3] = Default::default();
        for repeat in self.repeats(predictions, others) {
            let chances = repeat.chances();
            let estimates = [
                log_score(&repeat.predictions),
                auc(&chances, &repeat.folds, &repeat.weighted),
                Some(brier(&chances, &repeat.weighted)),
            ];
            for (all, estimate) in by_score.iter_mut().zip(estimates) {
                all.extend(estimate.map(|estimate| (repeat.subjects.clone(), estimate)));
            }
        }
        by_score.map(|repeats| self.mean_of(&repeats))
    }

    /// From each repeat's subjects and their estimate.
    fn mean_of(&self, repeats: &[(Vec<usize>, Estimate)]) -> Option<Estimate> {
        let (mut value, mut influences) = (0.0, vec![0.0; self.outcomes.len()]);
        let count = repeats.len() as f64;
        for (subjects, own) in repeats {
            value += own.value / count;
            for (&subject, influence) in subjects.iter().zip(&own.influences) {
                influences[subject] += influence / count;
            }
        }
        (count > 0.0).then_some(Estimate { value, influences })
    }

    fn symmetric(&self, Estimate { value, influences }: &Estimate) -> Score {
        let size = influences.len() as f64;
        let squares: f64 = influences
            .iter()
            .map(|influence| influence * influence)
            .sum();
        let se = (squares * size / (size - 1.0)).sqrt();
        Score {
            estimate: *value,
            se,
            lower: (se > ROUNDING).then_some(value - self.critical_value * se),
            upper: (se > ROUNDING).then_some(value + self.critical_value * se),
        }
    }

    /// The limits of a score from 0 to 1 are symmetric in its logit.
    fn of_share(&self, estimate: &Estimate) -> Score {
        let (score, share) = (self.symmetric(estimate), estimate.value.clamp(0.0, 1.0));
        let factor = (self.critical_value * score.se / (share * (1.0 - share))).exp();
        let moved = |factor: f64| finite(1.0 / (1.0 + (1.0 - share) / (share * factor)));
        Score {
            estimate: share,
            lower: score.lower.and(moved(factor.recip())),
            upper: score.upper.and(moved(factor)),
            ..score
        }
    }
}

fn log_score(predictions: &[Prediction]) -> Option<Estimate> {
    let logs: Vec<f64> = predictions
        .iter()
        .map(|prediction| prediction.log_score)
        .collect::<Option<_>>()?;
    let value = mean(&logs);
    let influence = |log: &f64| (log - value) / logs.len() as f64;
    Some(Estimate {
        value,
        influences: logs.iter().map(influence).collect(),
    })
}

pub fn brier(chances: &[f64], weighted: &Weighted) -> Estimate {
    let term = |(subject, chance): (usize, &f64)| {
        let error = f64::from(weighted.roles[subject] == Role::Control) - chance;
        weighted.weights[subject] * error * error / chances.len() as f64
    };
    let terms = Vec::from_iter(chances.iter().enumerate().map(term));
    Estimate {
        value: terms.iter().sum(),
        influences: weighted.influences(&terms),
    }
}

/// Over the pairs of a case and a control of the same fold, if there are any.
pub fn auc(chances: &[f64], folds: &[usize], weighted: &Weighted) -> Option<Estimate> {
    let weight = |role: Role, i: usize| f64::from(weighted.roles[i] == role) * weighted.weights[i];
    let subjects = chances
        .iter()
        .enumerate()
        .map(|(i, &event_free)| WeightedPrediction {
            event_free,
            case_weight: weight(Role::Case, i),
            control_weight: weight(Role::Control, i),
        });
    let (value, derivatives) = auc::auc(&Vec::from_iter(subjects), |subject| folds[subject])?;
    Some(Estimate {
        value,
        influences: weighted.influences(&derivatives),
    })
}
