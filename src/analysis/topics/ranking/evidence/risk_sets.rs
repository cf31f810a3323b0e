//! The risk sets of one cause in one stratum.
//!
//! Each event time has its own. With more than 200 of them, neighbouring times share one, so that
//! the cost is linear in the subjects. The covariates are then those at its first time, and a
//! subject who enters or leaves within it counts for the part of the Nelson-Aalen hazard H during
//! which it was at risk.

use crate::results::product_limit;
use jointfit_core::model::{Outcome, event_count};

const MOST_SETS: usize = 200;
/// A stratum so large that its sets would hold more subjects than this in all gets fewer, but at
/// least so many.
const MOST_ROWS: usize = 2_000_000;
const FEWEST_SETS: usize = 50;

/// One event time, or a few neighbouring ones.
#[derive(Default)]
pub struct RiskSet {
    /// The first of them.
    pub time: f64,
    pub subjects: Vec<usize>,
    /// How much of H each subject was at risk for.
    pub exposures: Vec<f64>,
    /// The places in `subjects` of those who have the event.
    pub cases: Vec<usize>,
    /// (n − d)/(n − 1) for d tied events among n at risk, as in the variance of the log-rank test.
    pub tie_factor: f64,
}

pub struct RiskSets {
    members: Vec<Member>,
    periods: Vec<Period>,
}

/// A subject, with H at its entry and at its exit.
struct Member {
    subject: usize,
    at_entry: f64,
    at_exit: f64,
    is_event: bool,
}

/// The event times of one risk set, with H before and after them.
struct Period {
    time: f64,
    before: f64,
    after: f64,
    tie_factor: f64,
}

impl RiskSets {
    /// From the stratum's subjects, each with its outcome as the cause sees it.
    pub fn new(subjects: &[(usize, Outcome)]) -> Self {
        let mut outcomes = Vec::from_iter(subjects.iter().map(|(_, outcome)| *outcome));
        outcomes.sort_by(|a, b| a.exit.total_cmp(&b.exit));
        let mut steps = product_limit(&outcomes);
        steps.retain(|step| event_count(step.leaving) > 0);

        // hazard[k] is H after k event times.
        let (mut hazard, mut periods) = (vec![0.0], Vec::new());
        let sets = (MOST_ROWS / subjects.len().max(1)).clamp(FEWEST_SETS, MOST_SETS);
        for neighbours in steps.chunks(steps.len().div_ceil(sets).max(1)) {
            let before = hazard[hazard.len() - 1];
            let (mut after, mut events, mut corrected) = (before, 0.0, 0.0);
            for step in neighbours {
                let (d, n) = (event_count(step.leaving) as f64, step.at_risk);
                after += d / n;
                hazard.push(after);
                events += d;
                corrected += d * (n - d) / (n - 1.0).max(1.0);
            }
            periods.push(Period {
                time: neighbours[0].time,
                before,
                after,
                tie_factor: corrected / events,
            });
        }
        let member = |&(subject, outcome): &(usize, Outcome)| Member {
            subject,
            at_entry: hazard[steps.partition_point(|step| !outcome.has_entered(step.time))],
            at_exit: hazard[steps.partition_point(|step| step.time <= outcome.exit)],
            is_event: outcome.is_event,
        };
        Self {
            members: subjects.iter().map(member).collect(),
            periods,
        }
    }

    pub fn events(&self) -> usize {
        self.members.iter().filter(|member| member.is_event).count()
    }

    /// In order of time. Only one is held at once.
    pub fn for_each(&self, mut visit: impl FnMut(&RiskSet)) {
        let mut set = RiskSet::default();
        for period in &self.periods {
            set.time = period.time;
            set.tie_factor = period.tie_factor;
            set.subjects.clear();
            set.exposures.clear();
            set.cases.clear();
            for member in &self.members {
                let exposure =
                    member.at_exit.min(period.after) - member.at_entry.max(period.before);
                if exposure > 0.0 {
                    if member.is_event && member.at_exit <= period.after {
                        set.cases.push(set.subjects.len());
                    }
                    set.subjects.push(member.subject);
                    set.exposures.push(exposure);
                }
            }
            visit(&set);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sets(
        outcomes: impl IntoIterator<Item = Outcome>,
    ) -> Vec<(f64, Vec<usize>, Vec<usize>, f64)> {
        let mut all = Vec::new();
        RiskSets::new(&Vec::from_iter(outcomes.into_iter().enumerate())).for_each(|set| {
            let cases = set.cases.iter().map(|&case| set.subjects[case]).collect();
            all.push((set.time, set.subjects.clone(), cases, set.tie_factor));
        });
        all
    }

    #[test]
    fn entry_censoring_and_ties_by_hand() {
        let late = Outcome {
            entry: 1.0,
            ..Outcome::new(2.0, true)
        };
        let others = [(1.0, true), (1.0, false), (2.0, true), (3.0, false)];
        let outcomes = others.map(|(exit, is_event)| Outcome::new(exit, is_event));
        assert_eq!(
            sets(outcomes.into_iter().chain([late])),
            [
                (1.0, vec![0, 1, 2, 3], vec![0], 1.0),
                (2.0, vec![2, 3, 4], vec![2, 4], 0.5)
            ]
        );
    }

    #[test]
    fn many_event_times_share_risk_sets_and_no_event_is_lost() {
        let all = sets((1..=1000).map(|exit| Outcome::new(f64::from(exit), true)));
        assert_eq!(all.len(), MOST_SETS);
        assert!(all.into_iter().flat_map(|set| set.2).eq(0..1000));
    }
}
