//! The mixed model for repeated measures: yᵢ ~ N(Xᵢβ, Σᵢ), where Σᵢ holds the rows and columns of
//! one unstructured Σ for the visits that subject i has.
//!
//! It has no random effects and no shape in time, so it shares nothing with the engine.

mod fit;
mod likelihood;
mod reference_grid;
#[cfg(test)]
mod tests;

pub use fit::{Contrast, MmrmFit, are_free, fit};
pub use reference_grid::ReferenceGrid;

use jointfit_base::formula::{Design, Factor};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The likelihood that is maximised.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::Display,
)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum Criterion {
    #[default]
    #[serde(alias = "reml")]
    Reml,
    #[serde(alias = "ml")]
    Ml,
}

/// A row for each measurement. A subject has at most one at each visit.
#[derive(Clone, Debug)]
pub struct RepeatedMeasures {
    /// Each row's subject, counted from 0.
    pub subject: Vec<usize>,
    pub visit: Factor,
    pub response: Vec<f64>,
    pub design: Design,
}

impl RepeatedMeasures {
    pub fn subjects(&self) -> usize {
        self.subject.iter().max().map_or(0, |last| last + 1)
    }
}
