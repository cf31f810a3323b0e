//! The baselines that a job can name.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

/// The law of the time to the event, with the shape of its baseline.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema, IntoStaticStr,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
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
    /// As a job writes it.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// As a report writes it.
    pub fn title(self) -> &'static str {
        match self {
            Self::Weibull => "Weibull",
            Self::WeibullAft => "Weibull AFT",
            Self::Cox => "Cox",
            Self::Piecewise | Self::Spline | Self::Probit => self.name(),
        }
    }

    /// Whether a job must give it knots, or a rule for them.
    pub fn has_knots(self) -> bool {
        match self {
            Self::Piecewise | Self::Spline | Self::Probit => true,
            Self::Weibull | Self::WeibullAft | Self::Cox => false,
        }
    }

    /// Whether it can take up any multiple of t that is added to the log hazard.
    pub fn has_any_trend(self) -> bool {
        match self {
            Self::Spline | Self::Cox => true,
            Self::Piecewise | Self::Weibull | Self::WeibullAft | Self::Probit => false,
        }
    }

    /// Whether the hazard has a power of t near 0, which a Gauss rule cannot follow.
    pub fn has_cusp(self) -> bool {
        self == Self::Weibull
    }

    pub fn is_proportional(self) -> bool {
        !matches!(self, Self::WeibullAft | Self::Probit)
    }

    pub fn is_weibull(self) -> bool {
        matches!(self, Self::Weibull | Self::WeibullAft)
    }
}
