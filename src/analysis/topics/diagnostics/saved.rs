//! What `[diagnostics]` saves about a fit. The rows of each subject stand in CSV files of their
//! own.

use crate::results::texts;
use jointfit_base::finding::Finding;
use jointfit_base::points::{Band, Point};
use jointfit_core::fit::Test;
use jointfit_core::model::Name;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Checks {
    pub fit: String,
    /// What does not apply to this fit, with the reason, and any caution.
    #[serde(serialize_with = "texts::messages")]
    #[schemars(with = "Vec<texts::Message>")]
    pub messages: Vec<Finding>,
    /// Those that were made.
    pub imputations: usize,
    pub accuracy: Vec<Accuracy>,
    /// For each marker, where visits are random.
    pub visit_models: Vec<VisitModel>,
    /// For each covariate and link that the fit holds constant.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub proportional_hazards: Vec<Test>,
    /// For each `[[model]]` and the best markers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plots: Option<Plots>,
}

/// In-sample: the subjects that judge the model also fitted it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Accuracy {
    pub landmark: f64,
    pub horizon: f64,
    /// Under competing risks, the place among the causes of the one that is predicted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<usize>,
    /// Subjects alive after the landmark, and those of them with an event by the horizon.
    pub at_risk: usize,
    pub events: usize,
    pub auc: Option<f64>,
    pub brier: Option<f64>,
}

/// The Weibull model with a gamma frailty for the gaps between visits.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct VisitModel {
    pub marker: String,
    /// Those that ended in a visit, and those cut short by the subject's exit.
    pub gaps: usize,
    pub censored: usize,
    pub estimates: Vec<VisitEstimate>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct VisitEstimate {
    /// `log_scale`, a covariate, `shape` or `frailty_variance`.
    pub term: String,
    pub estimate: f64,
    pub se: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Plots {
    pub markers: Vec<MarkerPlots>,
    pub effects: Vec<Caterpillar>,
    /// For each arm, the Kaplan-Meier estimate of the Cox-Snell residuals.
    pub cox_snell: Vec<Vec<Point>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub over_time: Vec<EffectOverTime>,
}

/// The log hazard ratio of one covariate or link, where it may change with time.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct EffectOverTime {
    #[serde(flatten)]
    pub name: Name,
    /// The fit's own estimate, if it holds the effect constant.
    pub constant: Option<f64>,
    pub bands: Vec<Band>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct MarkerPlots {
    pub marker: String,
    /// The marginal, the standardised marginal and the standardised subject residuals.
    pub by_fitted: [Scatter; 3],
    pub by_time: [Scatter; 3],
    /// Normal quantiles against those of the standardised marginal and subject residuals.
    pub quantiles: [Vec<Point>; 2],
    /// Against the marker's fitted value at each subject's survival time.
    pub martingale: Scatter,
    /// For each arm, the posterior predictive check.
    pub means: Vec<Vec<MeanCheck>>,
}

/// The points are samples. The curves use every point.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Scatter {
    pub observed: Vec<Point>,
    pub imputed: Vec<Point>,
    pub smooth: Vec<Point>,
    /// With weight 1 for an observed point and 1 / imputations for an imputed one.
    pub smooth_completed: Vec<Point>,
}

/// The marker's mean about one time.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct MeanCheck {
    pub observed: Option<f64>,
    /// Of the observed and the imputed measurements.
    pub completed: f64,
    /// Over trials simulated from the fit, with the central 95% of them.
    pub simulated: Band,
}

/// One random effect in a sample of the subjects, by percentile, with 95% limits.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Caterpillar {
    pub marker: String,
    pub term: String,
    pub subjects: Vec<Band>,
}

/// For each chosen fit and then each `[[model]]`.
pub type AllChecks = Vec<Checks>;
