//! Every kind of output. The names are part of the product: a plan relies on them.

use jointfit_render::document::{Block, Section};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Text,
    Table,
    Figure,
}

/// What has an output of a kind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owners {
    Run,
    Marker,
    /// Each marker's chosen fit and each `[[model]]`.
    Followed,
    /// Those, and the models that `[treatment]` adds.
    Fit,
}

/// The part of a job without which there is no output of a kind.
#[derive(Clone, Copy)]
pub enum Needs {
    Competing,
    Intercurrent,
    Primary,
    Grid,
    Models,
    NullReplicates,
    Bootstrap,
    Analyses,
}

pub struct Catalogued {
    pub name: &'static str,
    pub shape: Shape,
    pub owners: Owners,
    /// A topic's outputs need its section too.
    pub needs: &'static [Needs],
}

/// Declares a `Kind` and its `CATALOGUE`, from a row for each kind of output.
macro_rules! catalogue {
    ($($kind:ident $name:literal $shape:ident $owners:ident $($needs:ident)?;)*) => {
        #[derive(Clone, Copy)]
        pub enum Kind { $($kind),* }

        pub const CATALOGUE: &[$crate::report::outputs::catalogue::Catalogued] = {
            use $crate::report::outputs::catalogue::*;
            &[$(Catalogued {
                name: $name,
                shape: Shape::$shape,
                owners: Owners::$owners,
                needs: &[$(Needs::$needs)?],
            }),*]
        };

        impl std::ops::Deref for Kind {
            type Target = $crate::report::outputs::catalogue::Catalogued;

            fn deref(&self) -> &Self::Target {
                &CATALOGUE[*self as usize]
            }
        }
    };
}
pub(crate) use catalogue;

catalogue! {
    Answer                 "answer"                   Text   Run;
    Cautions               "cautions"                 Text   Run;
    Exploratory            "exploratory"              Text   Run      Primary;
    Analyses               "analyses"                 Table  Run      Analyses;
    Ranking                "ranking"                  Table  Run      Grid;
    RankingChart           "ranking-chart"            Figure Run      Grid;
    Models                 "models"                   Table  Run      Models;
    LikelihoodRatios       "likelihood-ratios"        Table  Run      Models;
    Disposition            "disposition"              Table  Run;
    Intercurrent           "intercurrent-events"      Table  Run      Intercurrent;
    Events                 "events"                   Table  Run;
    KaplanMeier            "kaplan-meier"             Figure Run;
    EventsByCause          "events-by-cause"          Table  Run      Competing;
    CumulativeIncidence    "cumulative-incidence"     Figure Run      Competing;
    Measurements           "measurements"             Table  Run;
    HazardRatios           "hazard-ratios"            Table  Run;
    Forest                 "forest"                   Figure Run;
    ProspectiveTests       "prospective-tests"        Table  Run;
    Calibration            "calibration"              Table  Run      NullReplicates;
    NullDistributions      "null-distributions"       Figure Run      NullReplicates;
    Bootstrap              "bootstrap"                Table  Run      Bootstrap;
    ModelCalibration       "model-calibration"        Table  Run      Models;
    ModelNullDistributions "model-null-distributions" Figure Run      Models;
    Methods                "methods"                  Text   Run;
    Rows                   "rows"                     Table  Run;
    RowsLeftOut            "rows-left-out"            Table  Run;
    SideBySide             "side-by-side"             Table  Run      Grid;
    Inputs                 "inputs"                   Text   Run;
    Convergence            "convergence"              Table  Run;
    Trajectories           "trajectories"             Figure Marker;
    AicByJ                 "aic-by-j"                 Figure Marker   Grid;
    Grid                   "grid"                     Table  Marker   Grid;
    Adjustments            "adjustments"              Table  Marker   Grid;
    Description            "description"              Text   Fit;
    Effects                "effects"                  Table  Fit;
    Subjects               "subjects"                 Table  Fit;
    FitStatistics          "fit-statistics"           Table  Fit;
    SurvivalAlone          "survival-alone"           Table  Fit;
    Estimates              "estimates"                Table  Fit;
    Ratios                 "ratios"                   Table  Fit;
    StandardErrors         "standard-errors"          Table  Fit;
    WaldTests              "wald-tests"               Table  Fit;
    FitForest              "fit-forest"               Figure Fit;
    BaselineHazard         "baseline-hazard"          Figure Fit;
    FittedSurvival         "fitted-survival"          Figure Fit;
}

/// A marker or a fit, as its outputs name it.
#[derive(Clone, Default)]
pub struct Owner {
    /// What follows the kind in an id.
    pub id: String,
    pub label: String,
    pub subjects: Option<usize>,
}

impl Owner {
    /// Of a marker, and of its chosen fit.
    pub fn marker_id(name: &str) -> String {
        format!(":{name}")
    }

    pub fn model_id(name: &str) -> String {
        format!(":model:{name}")
    }

    /// Of the model that `[treatment]` adds for a marker.
    pub fn added_id(marker: &str) -> String {
        format!(":treatment:{marker}")
    }
}

impl Catalogued {
    fn id(&self, owner: &Owner) -> String {
        format!("{}{}", self.name, owner.id)
    }

    /// A table or a figure of the whole run.
    pub fn output(&self, block: impl Into<Block>) -> Block {
        self.output_of(&Owner::default(), block)
    }

    /// Its owner ends its title.
    pub fn output_of(&self, owner: &Owner, block: impl Into<Block>) -> Block {
        let mut block = block.into();
        if let Some(caption) = block.caption_mut() {
            caption.id = self.id(owner);
            caption.subjects = owner.subjects;
            caption.owner.clone_from(&owner.label);
            if !owner.label.is_empty() {
                caption.title.push(format!(": {}", owner.label));
            }
        }
        block
    }

    /// Names the text of a section, without its tables and figures.
    pub fn text_of(&self, owner: &Owner, section: Section) -> Section {
        Section {
            output: self.id(owner),
            ..section
        }
    }

    pub fn text(&self, section: Section) -> Section {
        self.text_of(&Owner::default(), section)
    }
}

/// An id as the analysis that it names, if any, and the rest. Only a marker's name can hold another
/// slash.
pub fn split_analysis(id: &str) -> (Option<&str>, &str) {
    match id.split_once('/') {
        Some((analysis, rest)) if !analysis.contains(':') => (Some(analysis), rest),
        _ => (None, id),
    }
}
