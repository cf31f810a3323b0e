//! The job file and the macro call, read into plain settings.

mod analysis;
mod calendar;
mod call;
mod choices;
mod file;
mod grid;
mod intercurrent;
mod model;
mod moment;
mod nlmixed;
mod outcome;
mod resolve;
mod response;
mod section;
pub mod simulation;
mod toml_text;

pub use analysis::MAIN;
pub use calendar::{Calendar, Cutoff};
pub use call::Call;
pub use choices::{AfterEvent, BeforeStart, IdMatching, ModelSubjects, Subjects};
use file::TopicSettings;
pub use file::{JobFile, Level};
pub use grid::{FrozenCell, Grid};
pub use intercurrent::{Intercurrent, Strategy};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::{Coding, Expression, Formula};
use jointfit_base::trap::Trap;
use jointfit_base::wording::fold_name;
use jointfit_base::wording::quoted;
use jointfit_core::fitted::MarkerScale;
use jointfit_core::model::Fitting;
use jointfit_read::formats::DataFile;
use jointfit_render::options::ReportOptions;
pub use model::{Knots, MarkerSpec, ModelDefaults, ModelSection, ModelSpec};
pub use moment::{Clock, Moment};
pub use nlmixed::options;
pub use outcome::{OutcomeKeys, check_causes, check_model_for_causes};
pub use response::{ResponseKeys, check_levels, check_limits, degrees_of_freedom};
pub use section::{Settings, checked_alpha};
use std::collections::BTreeMap;
pub use toml_text::OneOrMany;

#[derive(Clone, Debug)]
pub struct Job {
    pub name: String,
    /// The job as the user wrote it.
    pub text: String,
    /// The name of the `[[analysis]]` that this is.
    pub analysis: Option<String>,
    /// Each `[[analysis]]`, as the job that it would be alone.
    pub analyses: Vec<Job>,
    /// Whether it is a call of `fit` or `macro`, which gives what JMFit gives and no verdict.
    pub is_call: bool,
    /// The traps that it declares to be true.
    pub accepted: Vec<Trap>,
    pub seed: u64,
    pub subjects: Subjects,
    pub survival: Survival,
    pub calendar: Calendar,
    /// In an `[[analysis]]`, the main one's. A cutoff counts its events, so that all share one cut.
    pub main_survival: Option<Survival>,
    /// The flags of the command line that changed it.
    pub arguments: Vec<String>,
    /// Whether its cuts and chosen models are those of an earlier run.
    pub is_frozen: bool,
    pub coding: Coding,
    /// Whether its references are those of `[survival]`, some of which an analysis may not need.
    pub inherits_references: bool,
    pub markers: Vec<Marker>,
    pub grid: Grid,
    pub models: Vec<ModelSpec>,
    pub ranking: Ranking,
    pub topics: TopicSettings,
    pub report: ReportOptions,
    /// The user's own templates, by file name.
    pub templates: BTreeMap<String, String>,
    pub fitting: Fitting,
    pub messages: jointfit_base::finding::Findings,
}

impl Job {
    /// Itself, and then each analysis.
    pub fn with_analyses(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.analyses)
    }

    /// In place of its own cutoff. `text` is that of `--cutoff`.
    pub fn cut_at(&mut self, text: &str) -> Result<()> {
        let place = format!("--cutoff {}", quoted(text));
        let cutoff = text.parse().map_err(|fault| input!("{place}: {fault}."))?;
        self.calendar.cut_at(cutoff).within(place)?;
        for analysis in &mut self.analyses {
            analysis.calendar.cutoff = Some(cutoff);
        }
        self.arguments.push(format!("--cutoff={text}"));
        Ok(())
    }

    pub fn primary_model(&self) -> Option<&ModelSpec> {
        let name = fold_name(&self.topics.primary.as_ref()?.model);
        self.models
            .iter()
            .find(|spec| fold_name(&spec.name) == name)
    }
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
    pub outcome: OutcomeKeys,
    pub covariates: Formula,
    /// One factor.
    pub strata: Option<Formula>,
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
    pub keys: ResponseKeys,
    pub scale: MarkerScale,
    pub covariates: Formula,
    pub after_event: AfterEvent,
    pub before_start: BeforeStart,
}

/// How sure the ranking is.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Ranking {
    /// Markers drawn with no tie to survival, against which each ΔAIC is judged.
    pub null_replicates: usize,
    /// Resamples of the subjects, for each ΔAIC's interval and each marker's chance of ranking
    /// first.
    pub bootstrap: usize,
}
