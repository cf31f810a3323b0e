//! What in the job asked for a fit: a cell of `[grid]`, or a `[[model]]`.
//!
//! The fits of a grid share the description of their model and data, which stands once in `data`.

use super::data::CohortSummary;
use super::evidence::Evidence;
use super::ranking::Calibration;
use jointfit_core::model::partition::Partition;
use jointfit_core::model::{Baseline, Definition, Form};
use jointfit_core::sample::Account;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a fit of the grid or of a model")]
pub enum Origin {
    Grid(GridCell),
    Named(Box<NamedModel>),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct GridCell {
    #[serde(flatten)]
    pub form: Form,
    pub partition: Partition,
    /// The J that was asked for.
    pub npieces: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct NamedModel {
    /// Its name.
    pub model: String,
    pub baseline: Baseline,
    pub definition: Definition,
    /// Models with the same digests were fitted to the same outcomes, and to the same measurements
    /// too.
    pub outcomes_sha256: String,
    pub data_sha256: String,
    pub cohort: CohortSummary,
    /// Of each marker's rows.
    pub accounts: Vec<Account>,
    pub bootstrap_replicates: usize,
    pub bootstrap_failed: usize,
    #[serde(flatten)]
    pub calibration: Option<Calibration>,
    /// The prospective test of each of its markers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub evidence: Vec<Evidence>,
    /// Whether `[treatment]` added it for a marker of the grid.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_added: bool,
    /// Whether it is the model that `[panel]` found.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_panel: bool,
}
