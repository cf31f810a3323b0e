//! What `verify` found when it ran the built-in reference cases.

pub struct Qualification {
    /// The program, the machine and the time, each with its name.
    pub setting: Vec<(&'static str, String)>,
    pub trials: Vec<Trial>,
}

pub struct Trial {
    pub title: String,
    /// Where the expected values come from.
    pub source: String,
    pub findings: Vec<Agreement>,
}

pub struct Agreement {
    pub quantity: String,
    pub expected: f64,
    pub actual: Option<f64>,
    pub tolerance: f64,
}

impl Agreement {
    pub fn passes(&self) -> bool {
        self.actual
            .is_some_and(|actual| (actual - self.expected).abs() <= self.tolerance)
    }
}

impl Qualification {
    pub fn findings(&self) -> impl Iterator<Item = &Agreement> {
        self.trials.iter().flat_map(|trial| &trial.findings)
    }
}
