//! The arms' survival compared without any covariate: the log-rank test, and Cox's hazard ratios.
//!
//! At each event time of each stratum, let d count the events by arm, D their total, and p the
//! arms' shares of the risk set, each subject weighted by exp(β of its arm). Cox's score is U = Σ
//! (d − Dp), and with Breslow's ties its information is Σ D·(diag p − pp′). The log-rank statistic
//! is U′V⁻¹U at β = 0, where V takes each of those terms times (n − D)/(n − 1), for n at risk.

use super::data::{ArmComparison, HazardRatio};
use jointfit_base::collections::distinct;
use jointfit_core::math::normal::critical_value;
use jointfit_core::model::Outcome;
use jointfit_core::optimize::{Expansion, Limits, Objective, Stop, newton};
use jointfit_core::sample::Cohort;
use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF};

/// One event time of one stratum, by arm.
struct RiskSet {
    at_risk: DVector<f64>,
    events: DVector<f64>,
}

/// The subjects stand in order of time. `strata` is empty if there are none.
fn risk_sets(strata: &[usize], outcomes: &[Outcome], arms: &[usize], count: usize) -> Vec<RiskSet> {
    let stratum_of = |subject: usize| strata.get(subject).copied().unwrap_or(0);
    let mut at_risk = vec![DVector::zeros(count); 1 + strata.iter().max().unwrap_or(&0)];
    let mut sets = Vec::new();
    let latest_first = Vec::from_iter((0..arms.len()).rev());
    let mut by_entry = latest_first.clone();
    by_entry.sort_by(|&a, &b| outcomes[a].entry.total_cmp(&outcomes[b].entry));
    for tied in latest_first.chunk_by(|&a, &b| outcomes[a].exit == outcomes[b].exit) {
        let time = outcomes[tied[0]].exit;
        while let Some(late) = by_entry.pop_if(|subject| !outcomes[*subject].has_entered(time)) {
            at_risk[stratum_of(late)][arms[late]] -= 1.0;
        }
        for &subject in tied {
            at_risk[stratum_of(subject)][arms[subject]] += 1.0;
        }
        let with_event = || {
            tied.iter()
                .copied()
                .filter(|&subject| outcomes[subject].is_event)
        };
        for stratum in distinct(with_event().map(&stratum_of)) {
            let mut events = DVector::zeros(count);
            for subject in with_event().filter(|&subject| stratum_of(subject) == stratum) {
                events[arms[subject]] += 1.0;
            }
            sets.push(RiskSet {
                at_risk: at_risk[stratum].clone(),
                events,
            });
        }
    }
    sets
}

/// Breslow's log partial likelihood of the arms after the first.
struct PartialLikelihood<'a> {
    sets: &'a [RiskSet],
    /// What multiplies each risk set's term of the information.
    factor: fn(&RiskSet) -> f64,
}

impl Objective for PartialLikelihood<'_> {
    type Output = Expansion;

    fn expand(&self, beta: &[f64]) -> Expansion {
        let beta = DVector::from_column_slice(beta).insert_row(0, 0.0);
        let (count, risks) = (beta.len(), beta.map(f64::exp));
        let mut value = 0.0;
        let mut score = DVector::zeros(count);
        let mut information = DMatrix::zeros(count, count);
        for set in self.sets {
            let (events, total) = (set.events.sum(), set.at_risk.dot(&risks));
            let share = |arm: usize| set.at_risk[arm] * risks[arm] / total;
            let weight = events * (self.factor)(set);
            value += set.events.dot(&beta) - events * total.ln();
            for a in 0..count {
                score[a] += set.events[a] - events * share(a);
                for b in 0..count {
                    information[(a, b)] += weight * share(a) * (f64::from(a == b) - share(b));
                }
            }
        }
        Expansion {
            value,
            gradient: score.remove_row(0),
            information: information.remove_row(0).remove_column(0),
        }
    }
}

/// Nothing where the likelihood has no maximum, as when an arm has no events.
fn hazard_ratios(sets: &[RiskSet], count: usize, alpha: f64) -> Option<Vec<HazardRatio>> {
    let limits = Limits {
        iterations: 25,
        decrement: 1e-14,
        step: 1e-8,
        noise: 1e-8,
        radius: (sets.len() as f64).sqrt(),
        is_approximate: false,
    };
    let likelihood = PartialLikelihood {
        sets,
        factor: |_| 1.0,
    };
    let optimum = newton(&likelihood, &vec![0.0; count - 1], limits);
    let covariance = optimum.top.information.cholesky()?.inverse();
    let ratio = |(arm, &log): (usize, &f64)| {
        let margin = critical_value(alpha) * covariance[(arm, arm)].sqrt();
        HazardRatio {
            log,
            log_lower: log - margin,
            log_upper: log + margin,
        }
    };
    (optimum.stop == Stop::Converged).then(|| optimum.point.iter().enumerate().map(ratio).collect())
}

/// U and V of the arms after the first.
fn log_rank(sets: &[RiskSet], count: usize) -> Expansion {
    let for_ties =
        |set: &RiskSet| (set.at_risk.sum() - set.events.sum()) / (set.at_risk.sum() - 1.0).max(1.0);
    PartialLikelihood {
        sets,
        factor: for_ties,
    }
    .expand(&vec![0.0; count - 1])
}

/// U/√V of arm 1 against arm 0, which is negative where arm 1 has fewer events than expected. The
/// subjects stand in order of time.
pub fn log_rank_z(strata: &[usize], outcomes: &[Outcome], arms: &[usize]) -> f64 {
    let test = log_rank(&risk_sets(strata, outcomes, arms, 2), 2);
    test.gradient[0] / test.information[(0, 0)].sqrt()
}

/// Nothing with one arm, or where no risk set holds an arm beside the others.
/// `outcomes` are the cohort's own, or those that one cause sees.
pub fn compare_arms(cohort: &Cohort, outcomes: &[Outcome], alpha: f64) -> Option<ArmComparison> {
    let arm = cohort.arm.as_ref().filter(|arm| arm.levels.len() > 1)?;
    let count = arm.levels.len();
    let sets = risk_sets(&cohort.strata, outcomes, &arm.codes, count);
    let Expansion {
        gradient: score,
        information,
        ..
    } = log_rank(&sets, count);
    let statistic = score.dot(&information.cholesky()?.solve(&score));
    Some(ArmComparison {
        statistic,
        df: count - 1,
        p: ChiSquared::new((count - 1) as f64).ok()?.sf(statistic),
        hazard_ratios: hazard_ratios(&sets, count, alpha).unwrap_or_default(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use jointfit_base::formula::Factor;

    /// Subjects who leave at times 1, 2, and so on, each with its arm and whether it has an event.
    fn compared(subjects: &[(usize, bool)]) -> Option<ArmComparison> {
        let outcome = |(&(_, is_event), time): (&(usize, bool), u8)| Outcome {
            exit: time.into(),
            is_event,
            ..Default::default()
        };
        let cohort = Cohort {
            outcomes: subjects.iter().zip(1..).map(outcome).collect(),
            arm: Some(Factor {
                name: "arm".into(),
                levels: vec!["A".into(), "B".into()],
                codes: subjects.iter().map(|subject| subject.0).collect(),
            }),
            ..Cohort::default()
        };
        compare_arms(&cohort, &cohort.outcomes, 0.05)
    }

    /// U = (1 − ⅔) − ½ and V = 2/9 + ¼. The likelihood r / ((2r + 1)(r + 1)) is greatest at r =
    /// 1/√2.
    #[test]
    fn three_subjects_by_hand() {
        let found = compared(&[(1, true), (0, true), (1, false)]).unwrap();
        assert!((found.statistic - 1.0 / 17.0).abs() < 1e-12);
        assert!((found.hazard_ratios[0].log + 0.5 * 2_f64.ln()).abs() < 1e-9);
    }

    #[test]
    fn an_arm_without_events_has_a_test_but_no_ratio() {
        let found = compared(&[(0, true), (0, true), (1, false)]).unwrap();
        assert!(found.statistic > 0.0 && found.hazard_ratios.is_empty());
    }
}
