//! What a run saves. `results.json` is [`Results`]; the CSV tables and the reports derive from it.
//!
//! Format 1 is a promise: a field may be added, but none renamed, removed or given a new meaning.

mod checks;
pub mod comparison;
mod data;
mod fit;
mod forecast;
mod json;
mod model;
mod qualification;
mod ranking;
pub mod tables;

pub use checks::{Accuracy, Caterpillar, Checks, MarkerPlots, MeanCheck, Plots, Scatter, VisitEstimate, VisitModel};
pub use data::{Arm, CohortSummary, Data, MarkerSummary, Point, Trajectories};
pub use fit::{Ending, Fit, Gridded, Parameter, Resampled, Statistics, Status};
pub use forecast::{Forecast, Newcomer, Predicted, Predictions};
pub use model::{Band, Chance, Curves, Fits, General, Hypothesis, Jump, ModelFit, Test};
pub use qualification::{Finding, Qualification, Trial};
pub use ranking::{Bootstrap, Calibration, Chosen, RankedMarker, Ranking, Verdict};

use crate::error::Message;
use crate::job::{ReportOptions, Subjects};
use crate::study::Input;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub const FORMAT: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Results {
    pub format: u32,
    /// The version of jointfit that made them.
    pub version: String,
    pub name: String,
    pub seed: u64,
    pub subjects: Subjects,
    /// Limits have the level 1 − alpha.
    pub alpha: f64,
    pub messages: Vec<Message>,
    /// Absent where markers keep their own subjects, or no candidate could be fitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ranking: Option<Ranking>,
    /// Each marker's chosen fit, best marker first.
    pub chosen: Vec<Chosen>,
    pub fits: Fits,
    /// For each chosen fit and then each `[[model]]`, where the job asks for them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub diagnostics: Vec<Checks>,
    pub data: Data,
    pub report: ReportOptions,
    /// The job's own templates, by file name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub templates: BTreeMap<String, String>,
    pub provenance: Provenance,
}

/// The only part that depends on the order of the input rows.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Provenance {
    pub job: String,
    pub inputs: Vec<Input>,
}

impl Results {
    pub fn failures(&self) -> impl Iterator<Item = Ending<'_>> {
        self.fits.endings().filter(|fit| fit.status == Status::Failed)
    }
}
