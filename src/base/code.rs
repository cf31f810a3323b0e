//! The kinds of finding that the code tells apart.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The findings that some output treats in its own way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Code {
    /// The count of a table's rows that were used and left out.
    RowsLeftOut,
    KeptAfterEvent,
    NoEvents,
    /// The data of a subgroup were refused.
    UnfitData,
    /// With TMAXI the hazard depends on the outcome.
    Leak,
    SingularOmega,
    /// Ω is singular, and each random effect has its own link.
    SingularEffects,
    Frailty,
    SecondMaximum,
    Quadrature,
    Unsettled,
    Laplace,
    Gradient,
    CurveNotFinite,
    #[default]
    #[serde(other)]
    Other,
}
