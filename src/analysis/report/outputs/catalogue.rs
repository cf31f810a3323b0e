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
    Nothing,
    Competing,
    Grid,
    Models,
    NullReplicates,
    Bootstrap,
    Treatment,
    Subgroups,
    Diagnostics,
    CrossValidation,
    Analyses,
}

pub struct Entry {
    pub name: &'static str,
    pub shape: Shape,
    pub owners: Owners,
    pub needs: Needs,
}

macro_rules! catalogue {
    ($($kind:ident $name:literal $shape:ident $owners:ident $needs:ident;)*) => {
        #[derive(Clone, Copy)]
        pub enum Kind { $($kind),* }

        pub const CATALOGUE: &[Entry] = &[$(Entry {
            name: $name,
            shape: Shape::$shape,
            owners: Owners::$owners,
            needs: Needs::$needs,
        }),*];
    };
}

catalogue! {
    Answer                 "answer"                   Text   Run      Nothing;
    Cautions               "cautions"                 Text   Run      Nothing;
    Analyses               "analyses"                 Table  Run      Analyses;
    Ranking                "ranking"                  Table  Run      Grid;
    RankingChart           "ranking-chart"            Figure Run      Grid;
    Models                 "models"                   Table  Run      Models;
    LikelihoodRatios       "likelihood-ratios"        Table  Run      Models;
    Disposition            "disposition"              Table  Run      Nothing;
    Events                 "events"                   Table  Run      Nothing;
    KaplanMeier            "kaplan-meier"             Figure Run      Nothing;
    EventsByCause          "events-by-cause"          Table  Run      Competing;
    CumulativeIncidence    "cumulative-incidence"     Figure Run      Competing;
    Measurements           "measurements"             Table  Run      Nothing;
    HazardRatios           "hazard-ratios"            Table  Run      Nothing;
    Forest                 "forest"                   Figure Run      Nothing;
    ProspectiveTests       "prospective-tests"        Table  Run      Nothing;
    Calibration            "calibration"              Table  Run      NullReplicates;
    NullDistributions      "null-distributions"       Figure Run      NullReplicates;
    Bootstrap              "bootstrap"                Table  Run      Bootstrap;
    ModelCalibration       "model-calibration"        Table  Run      Models;
    ModelNullDistributions "model-null-distributions" Figure Run      Models;
    CrossValidation        "cross-validation"         Text   Run      CrossValidation;
    OutOfSampleScores      "out-of-sample-scores"     Table  Run      CrossValidation;
    OutOfSampleGains       "out-of-sample-gains"      Table  Run      CrossValidation;
    Folds                  "folds"                    Table  Run      CrossValidation;
    ScoresOverLandmarks    "scores-over-landmarks"    Figure Run      CrossValidation;
    Treatment              "treatment"                Text   Run      Treatment;
    TreatmentRatios        "treatment-ratios"         Table  Run      Treatment;
    TreatmentInstantRatios "treatment-instant-ratios" Table  Run      Treatment;
    TreatmentShares        "treatment-shares"         Table  Run      Treatment;
    Subgroups              "subgroups"                Table  Run      Subgroups;
    Methods                "methods"                  Text   Run      Nothing;
    Rows                   "rows"                     Table  Run      Nothing;
    RowsLeftOut            "rows-left-out"            Table  Run      Nothing;
    SideBySide             "side-by-side"             Table  Run      Grid;
    Accuracy               "accuracy"                 Table  Run      Diagnostics;
    Inputs                 "inputs"                   Text   Run      Nothing;
    Convergence            "convergence"              Table  Run      Nothing;
    Trajectories           "trajectories"             Figure Marker   Nothing;
    AicByJ                 "aic-by-j"                 Figure Marker   Grid;
    Grid                   "grid"                     Table  Marker   Grid;
    Adjustments            "adjustments"              Table  Marker   Grid;
    Description            "description"              Text   Fit      Nothing;
    Effects                "effects"                  Table  Fit      Nothing;
    Subjects               "subjects"                 Table  Fit      Nothing;
    FitStatistics          "fit-statistics"           Table  Fit      Nothing;
    SurvivalAlone          "survival-alone"           Table  Fit      Nothing;
    Estimates              "estimates"                Table  Fit      Nothing;
    Ratios                 "ratios"                   Table  Fit      Nothing;
    StandardErrors         "standard-errors"          Table  Fit      Nothing;
    WaldTests              "wald-tests"               Table  Fit      Nothing;
    FitForest              "fit-forest"               Figure Fit      Nothing;
    BaselineHazard         "baseline-hazard"          Figure Fit      Nothing;
    FittedSurvival         "fitted-survival"          Figure Fit      Nothing;
    SubgroupForest         "subgroup-forest"          Figure Followed Subgroups;
    RiskCalibration        "risk-calibration"         Figure Followed CrossValidation;
    TreatmentByArm         "treatment-by-arm"         Table  Followed Treatment;
    TreatmentMeans         "treatment-means"          Figure Followed Treatment;
    TreatmentDifferences   "treatment-differences"    Figure Followed Treatment;
    TreatmentSurvival      "treatment-survival"       Figure Followed Treatment;
    TreatmentOverTime      "treatment-over-time"      Figure Followed Treatment;
    VisitModel             "visit-model"              Table  Followed Diagnostics;
    ProportionalHazards    "proportional-hazards"     Table  Followed Diagnostics;
    EffectsOverTime        "effects-over-time"        Figure Followed Diagnostics;
    Residuals              "residuals"                Figure Followed Diagnostics;
    Quantiles              "quantiles"                Figure Followed Diagnostics;
    PredictiveCheck        "predictive-check"         Figure Followed Diagnostics;
    CoxSnell               "cox-snell"                Figure Followed Diagnostics;
    Martingale             "martingale"               Figure Followed Diagnostics;
    MarginalSurvival       "marginal-survival"        Figure Followed Diagnostics;
    RandomEffects          "random-effects"           Figure Followed Diagnostics;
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

impl Kind {
    fn id(self, owner: &Owner) -> String {
        format!("{}{}", CATALOGUE[self as usize].name, owner.id)
    }

    /// A table or a figure of the whole run.
    pub fn output(self, block: impl Into<Block>) -> Block {
        self.output_of(&Owner::default(), block)
    }

    /// Its owner ends its title.
    pub fn output_of(self, owner: &Owner, block: impl Into<Block>) -> Block {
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
    pub fn text_of(self, owner: &Owner, section: Section) -> Section {
        Section {
            output: self.id(owner),
            ..section
        }
    }

    pub fn text(self, section: Section) -> Section {
        self.text_of(&Owner::default(), section)
    }
}

/// That of the kind in an id without its analysis.
pub fn entry(id: &str) -> Option<&'static Entry> {
    let name = id.split(':').next()?;
    CATALOGUE.iter().find(|entry| entry.name == name)
}

/// An id as the analysis that it names, if any, and the rest. Only a marker's name can hold another slash.
pub fn split_analysis(id: &str) -> (Option<&str>, &str) {
    match id.split_once('/') {
        Some((analysis, rest)) if !analysis.contains(':') => (Some(analysis), rest),
        _ => (None, id),
    }
}
