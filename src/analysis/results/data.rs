//! What the reports say and draw about the data. It names no subject.

use crate::job::Clock;
use crate::study::{IntercurrentCounts, Titles};
use jointfit_base::formula::Recipe;
use jointfit_base::points::{Band, Point};
use jointfit_base::wording::brief;
use jointfit_core::model::{Fitting, OutcomeForm, Response};
use jointfit_core::sample::{Account, Exclusion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Data {
    /// The limits here have the level 1 − alpha. An earlier file has none, and 95% limits.
    #[serde(default = "usual_alpha")]
    pub alpha: f64,
    /// The survival section's expressions.
    pub time: String,
    pub event: String,
    pub cohorts: Vec<CohortSummary>,
    pub markers: Vec<MarkerSummary>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub intercurrent: Vec<IntercurrentCounts>,
    /// The labels that the data files give.
    pub labels: BTreeMap<String, String>,
    #[serde(default)]
    pub titles: Titles,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cutoff: Option<DataCut>,
    /// Whether the arm was never read.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_blinded: bool,
    /// Whether the cuts and the chosen models are those of an earlier run.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_frozen: bool,
}

/// Where `[calendar]` cut the data.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct DataCut {
    #[serde(flatten)]
    pub clock: Clock,
    /// Days from 1960 if there are `days`, and else a number in the unit of the survival time.
    pub at: f64,
    /// The number of the main analysis's event at which it lies, if it was given so.
    pub events: Option<usize>,
}

impl DataCut {
    pub fn label(&self) -> String {
        self.clock.text(self.at, brief)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct CohortSummary {
    pub account: Account,
    #[serde(default, skip_serializing_if = "OutcomeForm::is_plain")]
    pub outcome: OutcomeForm,
    /// Of all causes.
    pub events: usize,
    /// The subjects of the population who are not among these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub exclusions: Vec<Exclusion>,
    /// The largest survival time.
    pub horizon: f64,
    /// The column that splits the arms.
    pub arm: Option<String>,
    pub arms: Vec<Arm>,
    /// The times of each arm's `at_risk`.
    pub risk_times: Vec<f64>,
    /// The mean of each term of the survival formula.
    pub covariate_means: Vec<f64>,
    /// The reference level of each factor and indicator in the survival formula.
    pub references: BTreeMap<String, String>,
    /// How the survival formula's columns are computed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub design: Option<Recipe>,
    /// The factor of the grid's strata.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strata: Option<Recipe>,
    /// In `data`, for the first 50 cohorts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub comparison: Option<ArmComparison>,
    /// Likewise for each cause's own hazard, under competing risks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cause_comparisons: Vec<Option<ArmComparison>>,
}

impl CohortSummary {
    /// Whose estimate the arms' `steps` are.
    pub fn estimator(&self) -> &'static str {
        if self.outcome.has_intervals {
            "Turnbull"
        } else {
            "Kaplan-Meier"
        }
    }
}

/// The log-rank test of the arms, within any strata of `[survival]`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ArmComparison {
    pub statistic: f64,
    pub df: usize,
    pub p: f64,
    /// Of each arm but the first, from a Cox model of the arm alone. Empty if they cannot be
    /// estimated.
    pub hazard_ratios: Vec<HazardRatio>,
}

/// Its logarithm, with its limits.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct HazardRatio {
    pub log: f64,
    pub log_lower: f64,
    pub log_upper: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Arm {
    pub level: String,
    pub subjects: usize,
    pub events: usize,
    pub median_survival: Option<f64>,
    /// The Kaplan-Meier estimate from each time on, or Turnbull's for intervals, thinned to what a
    /// figure can show.
    pub steps: Vec<Point>,
    pub censored: Vec<Point>,
    pub at_risk: Vec<usize>,
    /// In `data`, for the first 50 cohorts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limits: Option<ArmLimits>,
    /// For each cause, under competing risks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub incidences: Vec<Incidence>,
}

/// Aalen and Johansen's estimate of one cause's cumulative incidence, with its limits.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Incidence {
    pub events: usize,
    /// From each time on, thinned to what a figure can show.
    pub bands: Vec<Band>,
    /// At each of the `risk_times` that the arm's follow-up reaches.
    pub at_risk_times: Vec<Band>,
}

/// A limit that the curve does not reach is null.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ArmLimits {
    pub median_lower: Option<f64>,
    pub median_upper: Option<f64>,
    /// By Kaplan and Meier's estimate with events and censored times exchanged.
    pub median_follow_up: Option<f64>,
    /// The estimate with its limits, from each time on.
    pub bands: Vec<Band>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct MarkerSummary {
    pub name: String,
    pub response: String,
    /// What kind of values it has, unless they are plainly normal.
    #[serde(default, skip_serializing_if = "Response::is_plain")]
    pub kind: Response,
    /// How many of its measurements are below a limit, and how many above one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub past_limits: Option<(usize, usize)>,
    /// Its place in `cohorts`.
    pub cohort: usize,
    pub account: Account,
    /// The least, the median and the greatest number of measurements of a subject.
    pub visits: (usize, f64, usize),
    /// Measurements in use that follow the survival time.
    pub after_event: usize,
    /// Of all its measurements.
    pub mean: f64,
    pub censored: Trajectories,
    pub with_event: Trajectories,
    /// How its covariates' columns are computed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub design: Option<Recipe>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Trajectories {
    pub subjects: usize,
    /// Some subjects' measurements, evenly spaced in the order of survival time.
    pub sample: Vec<Vec<Point>>,
    /// A local linear smoother of all their measurements.
    pub smooth: Vec<Point>,
    /// For a marker with levels, the smoothed share at or above each level but the lowest. It has
    /// no sample.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shares: Vec<Vec<Point>>,
    /// The points of the sample that are below a limit, and those above one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub below: Vec<Point>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub above: Vec<Point>,
}

fn usual_alpha() -> f64 {
    Fitting::default().alpha
}
