//! Time at risk, as the likelihood takes it.
//!
//! With proportional hazards and exact times, the log-likelihood of a subject's outcome is
//!
//!   log g(b) = Σ [δ·η(stop) − ∫ exp η(t) dt]
//!
//! over its spells, all of which stay inside one integral over b. Competing causes are parallel
//! spells, and delayed entry is a late start.

use super::outcome::Outcome;

/// At risk of one transition on (start, stop].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spell {
    pub start: f64,
    pub stop: f64,
    pub ending: Ending,
    /// The place of its hazard, which is that of a cause.
    pub transition: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Censored,
    Event,
    /// The event lies between this time and the stop.
    EventAfter(f64),
}

impl Spell {
    /// For an interval, its end.
    pub fn event_time(self) -> Option<f64> {
        (self.ending != Ending::Censored).then_some(self.stop)
    }

    /// A spell that starts at an event time is not yet at risk then, unless that is time 0.
    pub fn has_started(self, time: f64) -> bool {
        self.start < time || self.start == 0.0
    }

    /// The nearest time in the spell.
    pub fn clamp(self, time: f64) -> f64 {
        time.max(self.start).min(self.stop)
    }
}

/// Each subject's spells. Those of one transition do not overlap, and stand in order of time.
#[derive(Clone, Debug, Default)]
pub struct Spells {
    all: Vec<Spell>,
    /// Where each subject's spells end.
    ends: Vec<usize>,
}

impl Spells {
    /// One spell for each subject and cause.
    pub fn of_outcomes(outcomes: &[Outcome], causes: usize) -> Self {
        let spell = |outcome: Outcome, transition: usize| Spell {
            start: outcome.entry,
            stop: outcome.exit,
            ending: match outcome.of_cause(transition).is_event {
                true => outcome.lower.map_or(Ending::Event, Ending::EventAfter),
                false => Ending::Censored,
            },
            transition,
        };
        let of_subject = |&outcome: &Outcome| (0..causes).map(move |cause| spell(outcome, cause));
        outcomes.iter().map(of_subject).collect()
    }

    pub fn of(&self, subject: usize) -> &[Spell] {
        let start = subject.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.all[start..self.ends[subject]]
    }

    /// Those of one transition, each with its subject.
    pub fn of_transition(&self, transition: usize) -> impl Iterator<Item = (usize, Spell)> {
        let of_subject =
            |subject: usize| self.of(subject).iter().map(move |&spell| (subject, spell));
        (0..self.ends.len())
            .flat_map(of_subject)
            .filter(move |(_, spell)| spell.transition == transition)
    }
}

/// From the spells of each subject.
impl<S: IntoIterator<Item = Spell>> FromIterator<S> for Spells {
    fn from_iter<I: IntoIterator<Item = S>>(subjects: I) -> Self {
        let mut spells = Self::default();
        for subject in subjects {
            spells.all.extend(subject);
            spells.ends.push(spells.all.len());
        }
        spells
    }
}
