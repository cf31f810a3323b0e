//! What `[sensitivity]` saves.

use crate::results::texts;
use crate::topics::inference::Inference;
use jointfit_base::finding::Finding;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Without a primary result, both lists are empty.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct SensitivityResults {
    pub link: Vec<Scenario>,
    pub shift: Vec<Scenario>,
    /// The subjects of the compared arm, and those of them who have left by the primary time.
    pub subjects: usize,
    pub left: usize,
}

/// The primary quantity at one multiple of the links, or with one shift.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Scenario {
    pub value: f64,
    #[serde(flatten)]
    pub found: Inference,
    /// Why it failed.
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
}

impl SensitivityResults {
    /// Each with its kind, as `sensitivity.csv` has them.
    pub fn scenarios(&self) -> impl Iterator<Item = (&'static str, &Scenario)> {
        let links = self.link.iter().map(|scenario| ("link", scenario));
        links.chain(self.shift.iter().map(|scenario| ("shift", scenario)))
    }
}
