//! The list of the families. Each has a file with its [`Distribution`] and its [`RowLaw`].

pub(crate) mod counts;
mod kernel;
mod law;
pub(crate) mod levels;
pub(crate) mod normal;
mod response;
pub(crate) mod student;
mod support;

pub use kernel::{Row, RowForm, RowLaw};
pub use law::{Distribution, MeasurementLaw};
pub use response::{Bound, Grade, Measurement, Response};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;
pub use support::Support;

/// The law of a marker's measurements, given its linear predictor.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    IntoStaticStr,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Family {
    #[default]
    Normal,
    T,
    Binary,
    Ordinal,
    Poisson,
    NegativeBinomial,
}

/// Evaluates `$work` with `$law` as a family's [`RowLaw`], at this τ and these degrees of freedom.
macro_rules! with_kernel {
    ($family:expr, $at:expr, $law:ident => $work:expr) => {{
        use $crate::model::family::Family::*;
        use $crate::model::family::{RowLaw, *};
        macro_rules! by {
            ($kernel:ty) => {{
                let $law = <$kernel>::new($at.0, $at.1);
                $work
            }};
        }
        match $family {
            Normal => by!(normal::Kernel),
            T => by!(student::Kernel),
            Binary | Ordinal => by!(levels::Kernel),
            Poisson => by!(counts::PoissonKernel),
            NegativeBinomial => by!(counts::DispersedKernel),
        }
    }};
}
pub(crate) use with_kernel;

impl Family {
    pub fn distribution(self) -> &'static dyn Distribution {
        match self {
            Self::Normal => &normal::Normal,
            Self::T => &student::Student,
            Self::Binary => &levels::Cumulative { is_binary: true },
            Self::Ordinal => &levels::Cumulative { is_binary: false },
            Self::Poisson => &counts::Counts {
                is_dispersed: false,
            },
            Self::NegativeBinomial => &counts::Counts { is_dispersed: true },
        }
    }

    pub fn name(self) -> &'static str {
        self.into()
    }

    pub fn support(self) -> Support {
        self.distribution().support()
    }

    /// Whether a measurement is the linear predictor plus an error.
    pub fn is_continuous(self) -> bool {
        self.support() == Support::Real
    }

    pub fn has_levels(self) -> bool {
        matches!(self.support(), Support::TwoLevels | Support::Levels)
    }

    pub fn is_count(self) -> bool {
        self.support() == Support::Counts
    }
}
