//! What is known of one subject's time to the event.

/// The subject is at risk from time 0 until the exit, which is an event or a censored time.
///
/// The likelihood and the curves ask these methods who is at risk and when an event fell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Outcome {
    pub exit: f64,
    pub is_event: bool,
}

impl Outcome {
    pub fn event_time(self) -> Option<f64> {
        self.is_event.then_some(self.exit)
    }

    /// A subject who is censored at an event time is still at risk then.
    pub fn is_at_risk(self, time: f64) -> bool {
        time <= self.exit
    }

    /// The part of an interval that the subject spends at risk. It is empty if its ends are equal.
    pub fn at_risk_within(self, (start, stop): (f64, f64)) -> (f64, f64) {
        (start.min(self.exit), stop.min(self.exit))
    }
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

/// τ, the largest survival time.
pub fn last_exit(outcomes: &[Outcome]) -> f64 {
    outcomes
        .iter()
        .map(|outcome| outcome.exit)
        .fold(0.0, f64::max)
}
