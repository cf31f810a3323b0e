//! The names under which estimates are reported.

use serde::{Deserialize, Serialize};

/// The part of a joint model that a parameter belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    Longitudinal,
    Covariance,
    Survival,
    Baseline,
    Association,
}

impl Part {
    pub fn name(self) -> &'static str {
        match self {
            Self::Longitudinal => "longitudinal",
            Self::Covariance => "covariance",
            Self::Survival => "survival",
            Self::Baseline => "baseline",
            Self::Association => "association",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub struct Name {
    pub part: Part,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub marker: Option<String>,
    pub term: String,
}

impl Name {
    pub fn new(part: Part, marker: Option<&str>, term: impl Into<String>) -> Self {
        Self { part, marker: marker.map(str::to_owned), term: term.into() }
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} ({})", self.term, self.part.name())
    }
}

impl Name {
    /// One word that tells the parameters of a fit apart: `sigma`, `longitudinal.age`, `survival.age`.
    pub fn key(&self) -> String {
        match self.part {
            Part::Longitudinal | Part::Survival => format!("{}.{}", self.part.name(), self.term),
            _ => self.term.clone(),
        }
    }
}
