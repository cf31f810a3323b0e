//! The job file and the macro call, read into plain settings.

mod call;
mod choices;
mod diagnostics;
mod file;
mod grid;
mod model;
mod report;
mod resolve;
pub mod sas;
pub mod simulation;
mod toml_text;

pub use call::Call;
pub use choices::{AfterEvent, IdMatching, Model, Partition, Subjects, Technique};
pub use diagnostics::{Diagnostics, Schedule, Window};
pub use file::JobFile;
pub use grid::{Form, Grid};
pub use model::{Integration, Knots, Law, LinkKind, MarkerSpec, ModelSection, ModelSpec};
pub use report::{Orientation, Paper, ReportOptions};

use crate::data::ReadOptions;
use crate::formula::{Expression, Formula, References};
use std::collections::BTreeMap;
use std::path::PathBuf;

#[derive(Clone, Debug)]
pub struct Job {
    pub name: String,
    /// The job as the user wrote it.
    pub text: String,
    pub seed: u64,
    pub subjects: Subjects,
    pub survival: Survival,
    pub references: References,
    pub markers: Vec<Marker>,
    pub grid: Grid,
    pub models: Vec<ModelSpec>,
    pub ranking: Ranking,
    pub diagnostics: Option<Diagnostics>,
    pub report: ReportOptions,
    /// The user's own templates, by file name.
    pub templates: BTreeMap<String, String>,
    pub fitting: Fitting,
    pub messages: crate::error::Messages,
}

#[derive(Clone, Debug, PartialEq)]
pub struct DataFile {
    /// As the job names it.
    pub name: String,
    pub path: PathBuf,
    pub options: ReadOptions,
}

/// Where a section's rows come from.
#[derive(Clone, Debug)]
pub struct Source {
    pub file: DataFile,
    pub id: String,
    pub ids: IdMatching,
    pub filter: Option<Expression>,
    pub join: Option<DataFile>,
}

#[derive(Clone, Debug)]
pub struct Survival {
    pub source: Source,
    pub time: Expression,
    pub event: Expression,
    pub covariates: Formula,
}

#[derive(Clone, Debug)]
pub enum Naming {
    Name(String),
    /// One marker for each value of this column.
    Each(String),
}

#[derive(Clone, Debug)]
pub struct Marker {
    pub naming: Naming,
    pub source: Source,
    pub time: Expression,
    pub response: Expression,
    pub covariates: Formula,
    pub after_event: AfterEvent,
}

/// How sure the ranking is.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Ranking {
    /// Markers drawn with no tie to survival, against which each ΔAIC is judged.
    pub null_replicates: usize,
    /// Resamples of the subjects, for each ΔAIC's interval and each marker's chance of ranking first.
    pub bootstrap: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Optimizer {
    pub technique: Technique,
    pub iterations: u64,
    /// The fewest quadrature nodes on an axis.
    pub least_points: usize,
    pub integration: Integration,
    /// The squared distance to the maximum, in standard errors, at which a fit stops.
    pub decrement: f64,
    /// Whether the quadrature is refined until the standard errors have settled too.
    pub settles_errors: bool,
    /// A climb gives up once its pace cannot take it to this log-likelihood.
    pub least_height: f64,
}

impl Default for Optimizer {
    fn default() -> Self {
        Self {
            technique: Technique::Newton,
            iterations: 200,
            least_points: 0,
            integration: Integration::Adaptive,
            decrement: 1e-8,
            settles_errors: true,
            least_height: f64::NEG_INFINITY,
        }
    }
}

/// What the macro's OPTIONS and INITIAL can change.
#[derive(Clone, Debug)]
pub struct Fitting {
    pub optimizer: Optimizer,
    /// Further bounds that a fit must meet: GCONV and ABSGCONV.
    pub relative_gradient: Option<f64>,
    pub absolute_gradient: Option<f64>,
    /// Limits have the level 1 − alpha.
    pub alpha: f64,
    pub df: Option<f64>,
    /// Starting values, by [`crate::parameter::Name::key`].
    pub initial: Vec<(String, f64)>,
}

impl Fitting {
    /// For a replicate, whose standard errors are not used.
    pub fn without_errors(mut self) -> Self {
        self.optimizer.settles_errors = false;
        self
    }
}

impl Default for Fitting {
    fn default() -> Self {
        Self {
            optimizer: Optimizer::default(),
            relative_gradient: None,
            absolute_gradient: None,
            alpha: 0.05,
            df: None,
            initial: Vec::new(),
        }
    }
}
