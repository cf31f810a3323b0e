//! Settings that take one of a few words.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::fmt;
use std::str::FromStr;

/// The five models of JMFit, and the two whose straight mean has a random intercept alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, JsonSchema)]
#[schemars(rename_all = "UPPERCASE")]
pub enum JmfitModel {
    Spm1i,
    Spm1l,
    Spm1q,
    Spm2i,
    Spm2l,
    Spm2q,
    Tvc,
}

impl JmfitModel {
    pub const ALL: [Self; 7] = [
        Self::Spm1i,
        Self::Spm1l,
        Self::Spm1q,
        Self::Spm2i,
        Self::Spm2l,
        Self::Spm2q,
        Self::Tvc,
    ];

    pub fn name(self) -> &'static str {
        ["SPM1I", "SPM1L", "SPM1Q", "SPM2I", "SPM2L", "SPM2Q", "TVC"][self as usize]
    }

    /// The degree of the random effects' polynomial. TVC has none.
    pub fn degree(self) -> Option<usize> {
        match self {
            Self::Spm1i | Self::Spm2i => Some(0),
            Self::Spm1l | Self::Spm2l => Some(1),
            Self::Spm1q | Self::Spm2q => Some(2),
            Self::Tvc => None,
        }
    }

    /// Whether the hazard follows the trajectory, as in SPM1.
    pub fn follows_trajectory(self) -> bool {
        matches!(self, Self::Spm1i | Self::Spm1l | Self::Spm1q)
    }
}

impl FromStr for JmfitModel {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::ALL
            .into_iter()
            .find(|model| model.name().eq_ignore_ascii_case(text.trim()));
        found.ok_or_else(|| {
            format!(
                "{} is not a model. Use SPM1L, SPM1Q, SPM2L, SPM2Q or TVC, or in a grid SPM1I or SPM2I",
                crate::wording::quoted(text)
            )
        })
    }
}

/// The rules that cut the time axis, in the order in which ties between them are settled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, JsonSchema)]
#[schemars(rename_all = "UPPERCASE")]
pub enum Partition {
    Esqp,
    Lbsqp,
    Mbsqp,
    Rbsqp,
}

impl Partition {
    pub const ALL: [Self; 4] = [Self::Esqp, Self::Lbsqp, Self::Mbsqp, Self::Rbsqp];

    pub fn name(self) -> &'static str {
        ["ESQP", "LBSQP", "MBSQP", "RBSQP"][self as usize]
    }

    /// As in the macro's PARTITION argument.
    pub fn number(self) -> usize {
        self as usize + 1
    }
}

impl FromStr for Partition {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|rule| {
            rule.name().eq_ignore_ascii_case(text.trim())
                || text.trim().parse() == Ok(rule.number())
        });
        found.ok_or_else(|| {
            format!(
                "{} is not a partition. Use ESQP, LBSQP, MBSQP or RBSQP, or 1 to 4",
                crate::wording::quoted(text)
            )
        })
    }
}

/// A word, or a whole number that stands for one.
#[derive(Deserialize)]
#[serde(untagged, expecting = "a name in quotes or a whole number")]
pub(super) enum Word {
    Text(String),
    Number(i64),
}

impl Word {
    pub(super) fn parse<T: FromStr<Err = String>, E: serde::de::Error>(self) -> Result<T, E> {
        match self {
            Self::Text(text) => text.parse(),
            Self::Number(number) => number.to_string().parse(),
        }
        .map_err(E::custom)
    }
}

macro_rules! written_by_name {
    ($($choice:ty),*) => {$(
        impl fmt::Display for $choice {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name())
            }
        }
        impl Serialize for $choice {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.name())
            }
        }
        impl<'de> Deserialize<'de> for $choice {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Word::deserialize(deserializer)?.parse()
            }
        }
    )*};
}

written_by_name!(JmfitModel, Partition);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Subjects {
    /// Every marker is fitted on the subjects that have them all, and markers are ranked.
    #[default]
    Common,
    /// Each marker keeps all its subjects, and markers are not ranked.
    Own,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AfterEvent {
    /// Measurements after the survival time inform the mixed model, as in JMFit.
    Keep,
    /// They are left out and counted, since the event may have moved the marker.
    #[default]
    Drop,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum BeforeStart {
    /// A negative visit time is an error.
    #[default]
    Refuse,
    /// Such a visit informs the mixed model.
    Keep,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum IdMatching {
    /// 7, 7.0 and 007 are one subject.
    #[default]
    Number,
    /// Only ids that are spelled alike match.
    Exact,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Technique {
    Newton,
    QuasiNewton,
    ConjugateGradient,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Integration {
    /// Gauss-Hermite up to four dimensions, and quasi-Monte Carlo above.
    #[default]
    Adaptive,
    Laplace,
}

/// What the law of the random effects describes under delayed entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum EntryModel {
    /// The population at time 0. The likelihood is divided by the chance of surviving to entry.
    #[default]
    Truncated,
    /// Those who entered. The hazard is integrated from entry.
    Conditional,
}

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

/// Which random effects may be correlated. Each allows more than the one before it.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Covariance {
    Diagonal,
    /// Those of one marker.
    ByMarker,
    #[default]
    Unstructured,
}

impl Covariance {
    pub fn is_unstructured(&self) -> bool {
        *self == Self::Unstructured
    }

    /// The row and column of each free element of Ω's lower triangle. `owners` has each effect's marker.
    pub fn pairs(self, owners: &[usize]) -> Vec<(usize, usize)> {
        let is_free = |&(i, j): &(usize, usize)| match self {
            Self::Diagonal => i == j,
            Self::ByMarker => owners[i] == owners[j],
            Self::Unstructured => true,
        };
        crate::math::triangle_pairs(owners.len())
            .filter(is_free)
            .collect()
    }
}

/// Which of a model's markers a subject must have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ModelSubjects {
    #[default]
    All,
    Any,
}
