//! What a reader must know about a fit that did not fail. Each is saved as its text.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "String", into = "String")]
pub enum Warning {
    Leak,
    Singular,
    SingularEffects,
    Frailty,
    SecondMaximum,
    Quadrature,
    Unsettled,
    Laplace,
    Gradient,
    CurveNotFinite,
    /// From another version of the program.
    Other(String),
}

const TEXTS: [(Warning, &str); 12] = [
    (
        Warning::Leak,
        "TMAXI makes the hazard depend on the subject's own outcome, which inflates ΔAIC even for a marker unrelated to survival. Judge it by the net ΔAIC and the verdict, which a job with a grid gives.",
    ),
    (
        Warning::Singular,
        "The random effects' covariance matrix Ω is singular, so the tests and limits for its elements do not hold.",
    ),
    (
        Warning::SingularEffects,
        "The random effects' covariance matrix Ω is singular, so their coefficients and the baseline cannot be estimated one by one. The fit statistics hold.",
    ),
    (
        Warning::Frailty,
        "A random effect that the visits say little about acts as a frailty, so ΔAIC may reflect the shape of the baseline hazard more than the marker.",
    ),
    (
        Warning::SecondMaximum,
        "The likelihood has a second, higher maximum, at which a random effect acts as a frailty. The maximum nearest the two-stage fit is reported.",
    ),
    (
        Warning::Quadrature,
        "The quadrature did not reach its usual accuracy; see the integration error.",
    ),
    (
        Warning::Unsettled,
        "On a finer quadrature rule an estimate or a standard error still moves by more than 1% of a standard error, so the tests and limits are approximate.",
    ),
    (
        Warning::Laplace,
        "The Laplace approximation is less accurate than quadrature; see the integration error.",
    ),
    (
        Warning::Gradient,
        "The gradient does not meet GCONV or ABSGCONV. It cannot where Ω is singular or the bound is below rounding error.",
    ),
    (
        Warning::CurveNotFinite,
        "A fitted curve or its limits could not be computed, so a figure or a table of this fit is incomplete. Check its estimates for extreme values.",
    ),
    // Their other wordings in format 1.
    (
        Warning::Leak,
        "TMAXI makes the hazard depend on the subject's own outcome, which inflates ΔAIC even for a marker unrelated to survival. Judge it only against null_replicates in [ranking].",
    ),
    (
        Warning::SingularEffects,
        "The random effects' covariance matrix Ω is singular, so SPM2's coefficients and the baseline cannot be estimated one by one. The fit statistics hold.",
    ),
];

impl Warning {
    pub fn text(&self) -> &str {
        if let Self::Other(text) = self {
            return text;
        }
        TEXTS
            .into_iter()
            .find(|(warning, _)| warning == self)
            .map_or("", |(_, text)| text)
    }

    pub fn concerns_omega(&self) -> bool {
        matches!(self, Self::Singular | Self::SingularEffects)
    }
}

impl From<String> for Warning {
    fn from(text: String) -> Self {
        let known = TEXTS.into_iter().find(|(_, known)| *known == text);
        known.map_or(Self::Other(text), |(warning, _)| warning)
    }
}

impl From<Warning> for String {
    fn from(warning: Warning) -> Self {
        warning.text().to_owned()
    }
}
