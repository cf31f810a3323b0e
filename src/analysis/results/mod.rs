//! What a run saves. `results.json` is [`Results`]; the CSV tables and the reports derive from it.
//!
//! Format 1 is a promise: a field may be added, but none renamed, removed or given a new meaning.

mod aalen_johansen;
mod analyses;
mod calls;
pub mod comparison;
mod data;
pub mod describe;
mod evidence;
mod fit;
mod forecast;
mod job_changes;
mod json;
mod log_rank;
mod migration;
mod origin;
mod product_limit;
mod qualification;
mod ranking;
mod saved_model;
pub mod tables;
pub mod texts;
mod turnbull;

use crate::job::Subjects;
use crate::study::Input;
use crate::topics::cross_validation::saved::{Validated, WindowScores};
use crate::topics::diagnostics::saved::Checks;
use crate::topics::mmrm::saved::SavedMmrm;
pub use aalen_johansen::aalen_johansen;
pub use analyses::{ANALYSES, AnalysisResults, analysis_folder, analysis_place};
pub use calls::{CallResult, on_the_same_subjects};
pub use data::{Arm, ArmComparison, CohortSummary, Data, DataCut, MarkerSummary, Trajectories};
pub use evidence::{Chance, Evidence, NEGLIGIBLE, ProspectiveTest, Strength};
pub use fit::{FitCause, GridFit, SavedFit};
pub use forecast::{Forecast, NewSubject, Predicted, Predictions};
pub use job_changes::job_changes;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Finding;
use jointfit_base::wording::{quoted, suggestion};
use jointfit_core::fit::Status;
use jointfit_render::options::ReportOptions;
pub use log_rank::log_rank_z;
pub use origin::{GridCell, NamedModel, Origin};
pub use qualification::{Agreement, Qualification, Trial};
pub use ranking::{
    Bootstrap, Calibration, Chosen, DETAILED, PLOTTED, RankedMarker, Ranking, Verdict,
};
pub use saved_model::{SavedModel, mismatch};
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
    /// The name of the `[[analysis]]` whose results these are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub analysis: Option<String>,
    pub seed: u64,
    pub subjects: Subjects,
    /// Limits have the level 1 − alpha.
    pub alpha: f64,
    #[serde(serialize_with = "texts::messages")]
    #[schemars(with = "Vec<texts::Message>")]
    pub messages: Vec<Finding>,
    /// Whether each text has its finding beside it. An earlier file has only the texts.
    #[serde(default)]
    pub has_findings: bool,
    /// Absent where markers keep their own subjects, or no candidate could be fitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ranking: Option<Ranking>,
    /// For each marker of the grid, in the job's order. A call of `fit` or `macro` has none, nor
    /// has an earlier file.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub evidence: Vec<Evidence>,
    /// Each marker's chosen fit, best marker first.
    pub chosen: Vec<Chosen>,
    /// Those of the grid, each `[[model]]`, and then those that `[panel]` and `[treatment]` add.
    pub fits: Vec<SavedFit>,
    #[serde(flatten)]
    pub topics: TopicResults,
    /// For each `[[analysis]]`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub analyses: Vec<AnalysisResults>,
    pub data: Data,
    pub report: ReportOptions,
    /// The job's own templates, by file name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub templates: BTreeMap<String, String>,
    pub provenance: Provenance,
}

macro_rules! declare {
    ($($key:ident: $settings:ident => $saved:ident,)*) => {
        /// Of each topic that the job asks for.
        #[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
        pub struct TopicResults {
            $(#[serde(default, skip_serializing_if = "Option::is_none")]
            pub $key: Option<crate::topics::$key::saved::$saved>,)*
        }
    };
}
crate::topics::list::with_topics!(declare);

/// The only part that depends on the order of the input rows.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Provenance {
    pub job: String,
    pub inputs: Vec<Input>,
}

impl Results {
    /// The date of the cut in the reports: the cutoff, or else the label of `[report]`.
    pub fn data_cut(&self) -> Option<String> {
        self.data
            .cutoff
            .map(|cutoff| cutoff.label())
            .or(self.report.data_cut.clone())
    }

    pub fn failures(&self) -> impl Iterator<Item = &SavedFit> {
        self.fits.iter().filter(|fit| fit.status == Status::Failed)
    }

    pub fn grid(&self) -> impl Iterator<Item = GridFit<'_>> {
        self.fits.iter().filter_map(SavedFit::in_grid)
    }

    /// The fits of the `[[model]]`s, and those that `[panel]` and `[treatment]` add.
    pub fn models(&self) -> impl Iterator<Item = &SavedFit> + Clone {
        self.fits.iter().filter(|fit| fit.named().is_some())
    }

    pub fn checks(&self) -> &[Checks] {
        self.topics.diagnostics.as_deref().unwrap_or_default()
    }

    pub fn mmrms(&self) -> &[SavedMmrm] {
        self.topics.mmrm.as_ref().map_or(&[], |mmrm| &mmrm.fits)
    }

    /// Those that were cross-validated.
    pub fn validated(&self) -> &[Validated] {
        self.topics
            .cross_validation
            .as_ref()
            .map_or(&[], |own| &own.fits)
    }

    /// A fit's scores in the first window of `[cross_validation]`, which stand in the ranking.
    pub fn first_scores(&self, fit: &str) -> Option<&WindowScores> {
        self.topics
            .cross_validation
            .as_ref()?
            .of(fit)?
            .windows
            .first()
    }

    pub fn find(&self, id: &str) -> Result<SavedModel<'_>> {
        let Some(fit) = self.fits.iter().find(|fit| fit.id == id) else {
            let near = suggestion(id, self.fits.iter().map(|fit| fit.id.as_str()));
            return Err(input!(
                "that run has no fit {}.{near} fits.csv lists them.",
                quoted(id)
            ));
        };
        SavedModel::new(fit, &self.data)
    }
}

pub use product_limit::{kaplan_meier, product_limit};
