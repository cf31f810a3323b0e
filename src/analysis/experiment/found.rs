//! What is kept of one trial.

use super::row::{Label, Reading};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Found {
    pub seed: u64,
    pub readings: Vec<(Label, Reading)>,
    pub failures: Vec<Failure>,
}

impl Found {
    pub fn refused(seed: u64, failure: Failure) -> Self {
        Self {
            seed,
            readings: Vec::new(),
            failures: vec![failure],
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Failure {
    /// The fit or the analysis that failed. It is empty if the whole trial was refused.
    pub place: String,
    pub reason: String,
}

impl Failure {
    pub fn of_trial(reason: impl ToString) -> Self {
        Self {
            place: String::new(),
            reason: reason.to_string(),
        }
    }

    pub fn place(&self) -> &str {
        if self.is_of_trial() {
            "The whole trial"
        } else {
            &self.place
        }
    }

    pub fn is_of_trial(&self) -> bool {
        self.place.is_empty()
    }
}
