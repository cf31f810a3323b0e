//! What `[subgroups]` saves.

use super::SavedFit;
use crate::results::texts;
use jointfit_base::finding::Finding;
use jointfit_core::fit::Parameter;
use jointfit_core::model::Name;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SubgroupResults {
    pub min_events: usize,
    /// For each chosen fit and then each `[[model]]`, by each factor.
    pub fits: Vec<SubgroupFits>,
}

/// One fit again in each level of one factor.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SubgroupFits {
    /// The id of the fit to all subjects.
    pub fit: String,
    pub by: String,
    pub levels: Vec<LevelFit>,
    /// Null unless two levels have estimates.
    pub interaction: Option<Interaction>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LevelFit {
    /// Null for the subjects without a value, who are counted and not fitted.
    pub level: Option<String>,
    pub subjects: usize,
    pub events: usize,
    /// Why it is not estimable.
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
    /// Absent if none was tried.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fit: Option<SavedFit>,
}

/// Wald's test that the association coefficients are the same in every level that has them.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Interaction {
    pub statistic: f64,
    pub df: usize,
    pub p: f64,
}

impl LevelFit {
    pub fn parameter(&self, name: &Name) -> Option<&Parameter> {
        self.fit
            .as_ref()?
            .parameters
            .iter()
            .find(|p| p.name == *name)
    }
}
