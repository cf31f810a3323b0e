//! The links that a job can name.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How a marker enters the survival model.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum LinkKind {
    Value,
    Slope,
    Area,
    Deviation,
    Effects,
    Observed,
    Process,
    ProcessLag,
    /// SPM1's θᵢ′g(t), which a job cannot ask for here.
    Trajectory,
    /// SPM2's θᵢ, likewise.
    Coefficients,
    /// TVC's last value at or before t, likewise. `observed` takes the last one strictly before t.
    LastValue,
}

impl LinkKind {
    pub const OFFERED: [Self; 8] = [
        Self::Value,
        Self::Slope,
        Self::Area,
        Self::Deviation,
        Self::Effects,
        Self::Observed,
        Self::Process,
        Self::ProcessLag,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Value => "value",
            Self::Slope => "slope",
            Self::Area => "area",
            Self::Deviation => "deviation",
            Self::Effects => "effects",
            Self::Observed => "observed",
            Self::Process => "process",
            Self::ProcessLag => "process_lag",
            Self::Trajectory | Self::Coefficients | Self::LastValue => "beta",
        }
    }

    /// Whether what the marker's covariates add to it reaches the hazard.
    pub fn follows_covariates(self) -> bool {
        matches!(self, Self::Value | Self::Slope | Self::Area) || self.is_observed()
    }

    /// Whether it takes the measurements themselves, and needs no model of them.
    pub fn is_observed(self) -> bool {
        matches!(self, Self::Observed | Self::LastValue)
    }
}
