//! What is known of one subject's time to the event, and the kind of outcome that a model has.

use jointfit_base::summary::sorted;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The name of the cause that the key `event` gives, where others compete with it.
pub const FIRST_CAUSE: &str = "event";

/// The subject is at risk after the entry and until the exit, which is an event or a censored time.
///
/// It sums up the time to the first event. The likelihood takes the spells that follow from it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Outcome {
    pub entry: f64,
    pub exit: f64,
    /// Of any cause.
    pub is_event: bool,
    /// The place of the event's cause.
    pub cause: usize,
    /// For an event that is known only to lie in (lower, exit].
    pub lower: Option<f64>,
}

/// What a model's outcomes have beyond a right-censored time from 0.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct OutcomeForm {
    /// Empty without competing risks.
    pub causes: Vec<String>,
    /// Null if all subjects enter at time 0.
    pub entry: Option<EntryModel>,
    pub has_intervals: bool,
}

impl OutcomeForm {
    pub fn is_plain(&self) -> bool {
        *self == Self::default()
    }

    pub fn has_competing_risks(&self) -> bool {
        !self.causes.is_empty()
    }

    pub fn cause_count(&self) -> usize {
        self.causes.len().max(1)
    }

    /// Nothing without competing risks.
    pub fn cause_name(&self, cause: usize) -> Option<String> {
        self.causes.get(cause).cloned()
    }

    /// The name of each hazard's cause. Without competing risks the one hazard has none.
    pub fn names_or_none(&self) -> Vec<Option<&str>> {
        (0..self.cause_count())
            .map(|cause| self.causes.get(cause).map(String::as_str))
            .collect()
    }

    /// Whether N(0, Ω) describes those who entered, and the hazard counts only from each entry.
    pub fn is_conditional(&self) -> bool {
        self.entry == Some(EntryModel::Conditional)
    }

    pub fn is_truncated(&self) -> bool {
        self.entry == Some(EntryModel::Truncated)
    }
}

impl Outcome {
    /// From time 0, and exact.
    pub fn new(exit: f64, is_event: bool) -> Self {
        Self {
            exit,
            is_event,
            ..Self::default()
        }
    }

    /// For an interval, its end.
    pub fn event_time(self) -> Option<f64> {
        self.is_event.then_some(self.exit)
    }

    /// The last time at which the subject is known to have been free of any event.
    pub fn event_free_until(self) -> f64 {
        self.lower.unwrap_or(self.exit)
    }

    /// Whether it has a density.
    pub fn is_exact_event(self) -> bool {
        self.is_event && self.lower.is_none()
    }

    /// As one cause's hazard sees it: an event of another cause is a censored time.
    pub fn of_cause(self, cause: usize) -> Self {
        Self {
            is_event: self.is_event && self.cause == cause,
            cause: 0,
            ..self
        }
    }

    /// A subject who enters at an event time is not yet at risk then, unless that is time 0.
    pub fn has_entered(self, time: f64) -> bool {
        self.entry < time || self.entry == 0.0
    }

    /// A subject who is censored at an event time is still at risk then.
    pub fn is_at_risk(self, time: f64) -> bool {
        self.has_entered(time) && time <= self.exit
    }

    /// Whether the subject has entered by a landmark, and is known to be free of any event then.
    pub fn is_followed_after(self, landmark: f64) -> bool {
        self.entry <= landmark && self.outlasts(landmark)
    }

    /// Whether the subject is known to be free of any event until after a time.
    pub fn outlasts(self, time: f64) -> bool {
        self.lower.map_or(self.exit > time, |lower| lower >= time)
    }

    /// The part of an interval that the subject spends at risk. It is empty if its ends are equal.
    pub fn at_risk_within(self, (start, stop): (f64, f64)) -> (f64, f64) {
        let within = |time: f64| time.max(self.entry).min(self.exit);
        (within(start), within(stop))
    }
}

pub fn of_cause(outcomes: &[Outcome], cause: usize) -> Vec<Outcome> {
    outcomes
        .iter()
        .map(|outcome| outcome.of_cause(cause))
        .collect()
}

pub fn event_count(outcomes: &[Outcome]) -> usize {
    outcomes.iter().filter(|outcome| outcome.is_event).count()
}

pub fn at_risk(outcomes: &[Outcome], time: f64) -> usize {
    outcomes
        .iter()
        .filter(|outcome| outcome.is_at_risk(time))
        .count()
}

/// The subjects who must be at risk for a survival curve to start, unless fewer than twice as many
/// ever are.
const ENOUGH_AT_RISK: usize = 10;

/// The time from which a survival curve can be estimated: the entry at which enough subjects are
/// first at risk. Before it one event could take the curve to 0. It is 0 without delayed entry.
pub fn curve_start(outcomes: &[Outcome]) -> f64 {
    if outcomes.iter().all(|outcome| outcome.entry == 0.0) {
        return 0.0;
    }
    let entries = sorted(outcomes.iter().map(|outcome| outcome.entry));
    let exits = sorted(outcomes.iter().map(|outcome| outcome.exit));
    let after_entry = |(earlier, entry): (usize, &f64)| {
        (earlier + 1).saturating_sub(exits.partition_point(|exit| exit <= entry))
    };
    let at_risk = Vec::from_iter(entries.iter().enumerate().map(after_entry));
    let most = at_risk.iter().copied().max().unwrap_or(0);
    let enough = ENOUGH_AT_RISK.min(most / 2);
    entries[at_risk
        .iter()
        .position(|&count| count >= enough)
        .unwrap_or(0)]
}

/// The start of the curves, if it is past the first tenth of the time. The data then say nothing of
/// survival from time 0.
pub fn late_start(outcomes: &[Outcome]) -> Option<f64> {
    Some(curve_start(outcomes)).filter(|&start| start > 0.1 * last_exit(outcomes))
}

/// τ, the largest survival time.
pub fn last_exit(outcomes: &[Outcome]) -> f64 {
    outcomes
        .iter()
        .map(|outcome| outcome.exit)
        .fold(0.0, f64::max)
}

/// What the law of the random effects describes under delayed entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum EntryModel {
    /// The population at time 0. The likelihood is divided by the chance of surviving to entry.
    #[default]
    Truncated,
    /// Those who entered. The hazard is integrated from entry.
    Conditional,
}
