//! A sample as far as it was known at some time.

use super::{Cohort, Sample, id_order};
use crate::model::{Ending, Outcome, Spell};
use jointfit_base::error::{Result, input};
use jointfit_base::limits::is_time;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Survival to the horizon is predicted from what is known at the landmark.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Window {
    pub landmark: f64,
    pub horizon: f64,
}

impl Window {
    pub fn check(self, key: &str) -> Result<()> {
        let Self { landmark, horizon } = self;
        if is_time(&landmark) && is_time(&horizon) && landmark < horizon {
            return Ok(());
        }
        Err(input!(
            "{key} has the landmark {landmark} and the horizon {horizon}. Use a landmark of 0 or \
             more, and a later horizon."
        ))
    }
}

/// How far the subjects are followed.
pub enum FollowUp {
    /// To one time since each subject's time 0.
    Until(f64),
    /// To a date. Each subject's limit is the date less its enrolment.
    AtDate { date: f64, enrolled: Vec<f64> },
    /// Those at risk at the landmark, with visits to it and outcomes to the horizon.
    Window(Window),
}

impl FollowUp {
    /// The last time of a subject's visits.
    fn limit(&self, subject: usize) -> f64 {
        match self {
            Self::Until(time) => *time,
            Self::AtDate { date, enrolled } => date - enrolled[subject],
            Self::Window(window) => window.landmark,
        }
    }

    /// What is known of a subject's outcome.
    ///
    /// An event whose interval spans the limit has not yet been found, so the subject is censored
    /// at the interval's start. A window keeps such an interval whole, since its outcomes judge
    /// predictions and enter none.
    pub fn outcome(&self, cohort: &Cohort, subject: usize) -> Outcome {
        let (outcome, limit) = (cohort.outcomes[subject], self.limit(subject));
        let exit = match self {
            Self::Window(window) if outcome.outlasts(window.horizon) => window.horizon,
            Self::Window(_) => return outcome,
            _ if outcome.exit <= limit => return outcome,
            _ => outcome.event_free_until().min(limit),
        };
        Outcome {
            entry: outcome.entry,
            ..Outcome::new(exit, false)
        }
    }

    /// Whether a subject is in the cut.
    pub fn includes(&self, cohort: &Cohort, subject: usize) -> bool {
        let (outcome, limit) = (cohort.outcomes[subject], self.limit(subject));
        match self {
            Self::Window(_) => outcome.is_followed_after(limit),
            _ => outcome.entry < limit,
        }
    }
}

impl Sample {
    /// It holds nothing later than its limit, not even in the order of its subjects. A window keeps
    /// their order. A fit to the cut must take its cut points and knots from the cut too.
    pub fn cut(&self, follow_up: &FollowUp) -> Self {
        let outcome = |subject: usize| follow_up.outcome(&self.cohort, subject);
        let mut subjects = Vec::from_iter(0..self.subjects());
        subjects.retain(|&subject| follow_up.includes(&self.cohort, subject));
        if !matches!(follow_up, FollowUp::Window(_)) {
            self.sort_by_exit(&mut subjects, outcome);
        }
        self.with_visits_until(&subjects, |subject| follow_up.limit(subject))
            .with_outcomes(subjects.iter().copied().map(outcome).collect())
    }

    /// With these outcomes, one for each subject. Only a censored time may differ from its own.
    pub fn followed_to(&self, outcomes: &[Outcome]) -> Self {
        let outcome = |subject: usize| outcomes[subject];
        let mut subjects = Vec::from_iter(0..self.subjects());
        self.sort_by_exit(&mut subjects, outcome);
        self.select(&subjects)
            .with_outcomes(subjects.iter().copied().map(outcome).collect())
    }

    fn sort_by_exit(&self, subjects: &mut [usize], outcome: impl Fn(usize) -> Outcome) {
        subjects.sort_by(|&a, &b| {
            let by_exit = outcome(a).exit.total_cmp(&outcome(b).exit);
            by_exit.then_with(|| id_order(self.id(a), self.id(b)))
        });
    }

    /// Where an exit moves, the subject's last spell is censored at the new one.
    fn with_outcomes(mut self, outcomes: Vec<Outcome>) -> Self {
        let cohort = Arc::make_mut(&mut self.cohort);
        if let Some(spells) = &cohort.stated_spells {
            let until_exit = |subject: usize| {
                let (before, exit) = (cohort.outcomes[subject].exit, outcomes[subject].exit);
                let all = spells.of(subject).iter();
                let started = all.filter(move |spell| spell.has_started(exit));
                started.map(move |&spell| {
                    let is_lengthened = exit > before && spell.stop == before;
                    match spell.stop > exit || is_lengthened {
                        true => Spell {
                            stop: exit,
                            ending: Ending::Censored,
                            ..spell
                        },
                        false => spell,
                    }
                })
            };
            cohort.stated_spells = Some((0..outcomes.len()).map(until_exit).collect());
        }
        cohort.outcomes = outcomes;
        self
    }
}
