//! The families of measurements.

use schemars::JsonSchema;
use serde::Deserialize;
use serde::Serialize;

/// The law of a marker's measurements, given its linear predictor.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    #[default]
    Normal,
    T,
    Binary,
    Ordinal,
    Poisson,
    NegativeBinomial,
}

impl Family {
    pub fn name(self) -> &'static str {
        [
            "normal",
            "t",
            "binary",
            "ordinal",
            "poisson",
            "negative-binomial",
        ][self as usize]
    }

    /// Whether a measurement is the linear predictor plus an error.
    pub fn is_continuous(self) -> bool {
        matches!(self, Self::Normal | Self::T)
    }

    pub fn has_levels(self) -> bool {
        matches!(self, Self::Binary | Self::Ordinal)
    }

    pub fn is_count(self) -> bool {
        matches!(self, Self::Poisson | Self::NegativeBinomial)
    }
}
