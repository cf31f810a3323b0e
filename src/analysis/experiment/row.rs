//! What one trial says of one quantity, and what all trials of a setting say of it.

use crate::topics::inference::Inference;
use jointfit_core::model::{Name, Part};
use serde::{Deserialize, Serialize};

/// Where a quantity comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Origin {
    Trial,
    Fit,
    Parameter(Part),
    Ranking,
    Panel,
    Treatment,
    /// The mixed model alone.
    Mixed,
    Primary,
    Mmrm,
    Diagnostics,
    CrossValidation,
    Forecast,
}

impl Origin {
    pub fn name(self) -> &'static str {
        match self {
            Self::Parameter(part) => part.name(),
            other => other.into(),
        }
    }
}

/// The terms that are no parameter and no quantity of `[treatment]`, and that the report looks for.
pub const CHOSEN: &str = "chosen";
pub const DELTA_AIC: &str = "delta_aic";
pub const FIRST: &str = "ranks_first";
pub const CLEAR: &str = "clear_evidence";
pub const SHAPE_IN_DOUBT: &str = "shape_in_doubt";

/// Which quantity it is. A text that does not apply is empty.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Label {
    pub analysis: String,
    pub fit: String,
    pub origin: Origin,
    pub marker: String,
    pub term: String,
    pub cause: String,
    pub arm: String,
    pub time: String,
}

impl Label {
    pub fn new(fit: &str, origin: Origin, term: &str) -> Self {
        Self {
            analysis: String::new(),
            fit: fit.into(),
            origin,
            marker: String::new(),
            term: term.into(),
            cause: String::new(),
            arm: String::new(),
            time: String::new(),
        }
    }

    /// Every trial that could be analysed has it.
    pub fn events() -> Self {
        Self::new("", Origin::Trial, "events")
    }

    /// Those who are analysed, whom a cutoff or a `where` makes fewer than were drawn.
    pub fn subjects() -> Self {
        Self::new("", Origin::Trial, "subjects")
    }

    pub fn of_parameter(fit: &str, name: &Name) -> Self {
        Self {
            marker: name.marker.clone().unwrap_or_default(),
            cause: name.cause.clone().unwrap_or_default(),
            ..Self::new(fit, Origin::Parameter(name.part()), &name.term.to_string())
        }
    }

    pub fn of_marker(self, marker: &str) -> Self {
        Self {
            marker: marker.into(),
            ..self
        }
    }

    pub fn at(self, time: impl Into<String>) -> Self {
        Self {
            time: time.into(),
            ..self
        }
    }
}

/// One quantity in one trial. Without an estimate it failed there.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Reading {
    pub estimate: Option<f64>,
    pub se: Option<f64>,
    pub truth: Option<f64>,
    /// Whether its limits hold the truth.
    pub covers: Option<bool>,
    /// Whether its test rejects, or what it stands for has happened.
    pub succeeds: Option<bool>,
    /// Whether the null hypothesis is known to hold, so that a success is an error.
    pub is_null: bool,
}

impl Reading {
    pub fn of_number(estimate: Option<f64>) -> Self {
        Self {
            estimate,
            ..Self::default()
        }
    }

    /// Something that happens or does not, as 1 or 0.
    pub fn of_event(happened: Option<bool>) -> Self {
        Self {
            succeeds: happened,
            ..Self::of_number(happened.map(f64::from))
        }
    }

    /// A test, whose estimate is its p.
    pub fn of_test(p: Option<f64>, alpha: f64) -> Self {
        Self {
            succeeds: p.map(|p| p <= alpha),
            ..Self::of_number(p)
        }
    }

    pub fn of_estimate(found: Inference, truth: Option<f64>, alpha: f64) -> Self {
        // An effect that the formulas fix at 0 has limits of no width, which say nothing.
        let limits = found.lower.zip(found.upper).filter(|_| !found.is_assumed());
        let covers = |((lower, upper), truth): ((f64, f64), f64)| lower <= truth && truth <= upper;
        Self {
            estimate: found.estimate,
            se: found.se,
            truth,
            covers: limits.zip(truth).map(covers),
            succeeds: found.p.map(|p| p <= alpha),
            is_null: truth == Some(0.0),
        }
    }
}

/// A mean over the trials, with its Monte Carlo standard error.
#[derive(Clone, Copy, Debug)]
pub struct Simulated {
    pub value: f64,
    pub error: Option<f64>,
}

/// So many of so many trials.
#[derive(Clone, Copy, Debug, Default)]
pub struct Share {
    pub hits: usize,
    pub of: usize,
}

impl Share {
    pub fn value(self) -> f64 {
        self.hits as f64 / self.of as f64
    }

    /// √(p(1 − p)/n).
    pub fn error(self) -> f64 {
        (self.value() * (1.0 - self.value()) / self.of as f64).sqrt()
    }

    /// Wilson's 95% limits, (p + z²/2n ± z·√(p(1 − p)/n + z²/4n²)) / (1 + z²/n).
    pub fn limits(self) -> [f64; 2] {
        const Z: f64 = 1.959_963_984_540_054;
        let shrinkage = Z * Z / self.of as f64;
        let centre = self.value() + 0.5 * shrinkage;
        let margin = (Z * self.error()).hypot(0.5 * shrinkage);
        [centre - margin, centre + margin].map(|limit| (limit / (1.0 + shrinkage)).clamp(0.0, 1.0))
    }
}

/// One quantity over the trials of one setting.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// The trials without an estimate.
    pub failed: usize,
    pub truth: Option<f64>,
    pub mean: Option<Simulated>,
    pub bias: Option<Simulated>,
    pub sd: Option<Simulated>,
    pub mean_se: Option<Simulated>,
    /// Among the trials with limits.
    pub coverage: Option<Share>,
    /// Among all trials. One that failed has not succeeded.
    pub power: Option<Share>,
    /// Whether that is a rate of false positives.
    pub is_null: bool,
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As R's `prop.test(81, 263, correct = FALSE)` gives them.
    #[test]
    fn wilsons_limits_are_those_of_r() {
        let [lower, upper] = Share { hits: 81, of: 263 }.limits();
        assert!((lower - 0.2553).abs() < 5e-5 && (upper - 0.3662).abs() < 5e-5);
    }
}
