//! Cases, controls, and their weights for censoring. Source: Blanche, Dartigues and Jacqmin-Gadda
//! (2013).
//!
//! G is the Kaplan-Meier curve of censoring among the subjects who are followed after the landmark.
//! An event comes before a censoring at the same time. A subject with an event at T ≤ u has the
//! weight 1/G(T−), one who is free of any event at the horizon u has 1/G(u−), and any other 0. No
//! model has a part in them.

use jointfit_core::model::Outcome;

/// Subjects who each stand for more than this many must be at least so many.
const HEAVIEST: f64 = 20.0;
const FEWEST_HEAVY: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// An event of the first cause by the horizon.
    Case,
    /// No event by the horizon, or another cause by then.
    Control,
    Censored,
}

/// An outcome as these scores see it. An interval that spans the horizon is censored at its lower
/// end, and any other is an event at its upper end.
pub fn as_judged(outcome: Outcome, horizon: f64) -> Outcome {
    match outcome.lower {
        _ if outcome.outlasts(horizon) => Outcome::new(f64::INFINITY, false),
        // One who is censored at the horizon is known to have had no event by then.
        _ if !outcome.is_event && outcome.exit == horizon => Outcome::new(f64::INFINITY, false),
        Some(lower) if outcome.exit > horizon => Outcome::new(lower, false),
        _ => Outcome {
            cause: outcome.cause,
            ..Outcome::new(outcome.exit, outcome.is_event)
        },
    }
}

pub fn role(outcome: Outcome, horizon: f64) -> Role {
    let judged = as_judged(outcome, horizon);
    if judged.is_event && judged.cause == 0 {
        Role::Case
    } else if judged.is_event || judged.exit > horizon {
        Role::Control
    } else {
        Role::Censored
    }
}

pub struct Weighted {
    pub roles: Vec<Role>,
    pub weights: Vec<f64>,
    /// The subjects in order of time, with events before the censorings of their time.
    order: Vec<usize>,
    /// The places in that order of those who are censored at one time.
    censorings: Vec<std::ops::Range<usize>>,
}

impl Weighted {
    pub fn new(outcomes: &[Outcome], horizon: f64) -> Self {
        let roles = Vec::from_iter(outcomes.iter().map(|&outcome| role(outcome, horizon)));
        let time = |subject: &usize| as_judged(outcomes[*subject], horizon).exit;
        let is_censored = |subject: &usize| roles[*subject] == Role::Censored;
        let mut order = Vec::from_iter(0..outcomes.len());
        order.sort_by(|a, b| {
            time(a)
                .total_cmp(&time(b))
                .then(is_censored(a).cmp(&is_censored(b)))
        });

        let (mut weights, mut censorings) = (vec![0.0; outcomes.len()], Vec::new());
        let (mut uncensored, mut gone) = (1.0, 0);
        for tied in order.chunk_by(|a, b| (time(a), is_censored(a)) == (time(b), is_censored(b))) {
            if is_censored(&tied[0]) {
                uncensored *= 1.0 - tied.len() as f64 / (order.len() - gone) as f64;
                censorings.push(gone..gone + tied.len());
            } else {
                for &subject in tied {
                    weights[subject] = 1.0 / uncensored;
                }
            }
            gone += tied.len();
        }
        Self {
            roles,
            weights,
            order,
            censorings,
        }
    }

    /// The weight of those among some subjects who have this role.
    pub fn total(&self, role: Role, subjects: impl Iterator<Item = usize>) -> f64 {
        let members = subjects.filter(|&subject| self.roles[subject] == role);
        members.fold(0.0, |total, subject| total + self.weights[subject])
    }

    /// The weighted share of the subjects who are cases.
    pub fn share_of_cases(&self) -> f64 {
        self.total(Role::Case, 0..self.roles.len()) / self.weights.iter().sum::<f64>()
    }

    /// Whether a handful who reach the horizon stand for many more who were censored, as when it is
    /// a day too late.
    pub fn rests_on_a_few(&self) -> bool {
        let heavy = self.weights.iter().filter(|&&weight| weight > HEAVIEST);
        (1..FEWEST_HEAVY).contains(&heavy.count())
    }

    /// Each subject's influence on a score, from aᵢ, its derivative in the log of subject i's
    /// weight.
    ///
    /// It is aᵢ − ā, plus the subject's influence through G. Where d of n at risk are censored, and
    /// those who remain have the sum A of a, that adds A/n for each of the d and −A/n · d/(n − d)
    /// for each who remains.
    pub fn influences(&self, derivatives: &[f64]) -> Vec<f64> {
        let (total, size) = (derivatives.iter().sum::<f64>(), self.order.len());
        let mut influences = Vec::from_iter(
            derivatives
                .iter()
                .map(|derivative| derivative - total / size as f64),
        );
        let (mut remaining, mut carried) = (total, 0.0);
        let mut censorings = self.censorings.iter().peekable();
        for (place, &subject) in self.order.iter().enumerate() {
            remaining -= derivatives[subject];
            influences[subject] -= carried;
            let Some(tied) = censorings.peek().filter(|tied| tied.contains(&place)) else {
                continue;
            };
            let share = remaining / (size - tied.start) as f64;
            influences[subject] += share;
            if place + 1 == tied.end {
                carried += share * tied.len() as f64 / (size - tied.end).max(1) as f64;
                censorings.next();
            }
        }
        influences
    }
}
