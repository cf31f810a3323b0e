//! The baselines that a job can name.

use schemars::JsonSchema;
use serde::Deserialize;
use serde::Serialize;

/// The law of the time to the event, with the shape of its baseline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum BaselineKind {
    #[default]
    Piecewise,
    Weibull,
    WeibullAft,
    Spline,
    Cox,
    Probit,
}

impl BaselineKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Piecewise => "piecewise",
            Self::Weibull => "weibull",
            Self::WeibullAft => "weibull-aft",
            Self::Spline => "spline",
            Self::Cox => "cox",
            Self::Probit => "probit",
        }
    }

    pub fn is_proportional(self) -> bool {
        !matches!(self, Self::WeibullAft | Self::Probit)
    }

    pub fn is_weibull(self) -> bool {
        matches!(self, Self::Weibull | Self::WeibullAft)
    }
}
