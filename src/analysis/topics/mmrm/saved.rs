//! What `[[mmrm]]` saves.

use crate::results::texts;
use crate::topics::inference::Inference;
use jointfit_base::finding::Finding;
use jointfit_core::mmrm::Criterion;
use jointfit_core::sample::Account;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct MmrmResults {
    pub fits: Vec<SavedMmrm>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SavedMmrm {
    pub name: String,
    pub marker: String,
    pub method: Criterion,
    /// The formula.
    pub fixed: String,
    /// The column that holds the arms, and its levels with the reference first. A model without
    /// arms has one level, which is empty.
    pub arm: Option<String>,
    pub arms: Vec<String>,
    pub visits: Vec<Visit>,
    /// Whether each arm has its own mean at each visit, so that the model has no shape in time.
    pub has_free_means: bool,
    /// Whether the subject's first value is a covariate.
    pub has_baseline: bool,
    pub account: Account,
    /// Why it failed.
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
    pub minus_2_log_likelihood: Option<f64>,
    /// Over the visits. A pair that no subject has is null.
    pub covariance: Vec<Vec<Option<f64>>>,
    /// Without those that the terms before them determine.
    pub coefficients: Vec<Coefficient>,
    /// The rows of `mmrm.csv`.
    pub means: Vec<LeastSquaresMean>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Visit {
    pub name: String,
    /// The median time of its measurements.
    pub time: f64,
    /// In each arm.
    pub subjects: Vec<usize>,
}

/// An estimate with Satterthwaite's degrees of freedom.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct WithDf {
    #[serde(flatten)]
    pub inference: Inference,
    pub df: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Coefficient {
    pub term: String,
    #[serde(flatten)]
    pub found: WithDf,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::IntoStaticStr,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum MmrmQuantity {
    LsMean,
    /// From the reference arm.
    Difference,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LeastSquaresMean {
    pub quantity: MmrmQuantity,
    pub arm: String,
    pub visit: String,
    #[serde(flatten)]
    pub found: WithDf,
}

impl SavedMmrm {
    pub fn find(&self, quantity: MmrmQuantity, arm: &str, visit: &str) -> Option<WithDf> {
        let is_wanted = |row: &&LeastSquaresMean| {
            (row.quantity, &row.arm[..], &row.visit[..]) == (quantity, arm, visit)
        };
        self.means.iter().find(is_wanted).map(|row| row.found)
    }
}
