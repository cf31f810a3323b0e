//! What `[treatment]` saves.

use crate::results::{CohortSummary, texts};
use crate::topics::inference::Inference;
use Quantity::*;
use jointfit_base::finding::Finding;
use jointfit_base::points::{Band, Point};
use jointfit_core::fitted::MarkerScale;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Treatment")]
pub struct TreatmentResults {
    /// The column that holds the arms.
    pub arm: String,
    pub times: Vec<f64>,
    /// For each chosen fit, each `[[model]]`, and each model that the section adds.
    pub fits: Vec<ArmEffects>,
}

/// The effects of the arm in one fit.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct ArmEffects {
    pub fit: String,
    /// Why the fit or a quantity is left out, and any caution.
    #[serde(serialize_with = "texts::messages")]
    #[schemars(with = "Vec<texts::Message>")]
    pub messages: Vec<Finding>,
    /// The reference comes first.
    pub arms: Vec<String>,
    /// Subjects, at each of the times.
    pub at_risk: Vec<usize>,
    /// Whether the model lets the arm act in that way. If not, that effect is 0 by assumption.
    pub has_direct: bool,
    pub has_indirect: bool,
    /// The rows of `treatment.csv`.
    pub effects: Vec<Effect>,
    /// `log_hr_total` in the same model without its markers, and `log_hr_average` too where that
    /// changes with time.
    pub survival_alone: Vec<Effect>,
    /// For a `[[model]]`, the rows of `mixed.csv`: the markers' means in its mixed model alone.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mixed: Vec<Effect>,
    /// Why these effects are no headline, as a clause that follows "because".
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub misfit: Option<String>,
    /// For each `[[model]]`, and the added models of the best markers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plots: Option<ArmPlots>,
}

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Quantity {
    MarkerMean,
    MarkerDifference,
    MarkerChange,
    MarkerChangeDifference,
    MarkerAverageDifference,
    MarkerRatio,
    MarkerAlive,
    MarkerAliveDifference,
    Improved,
    ImprovedDifference,
    Survival,
    SurvivalDifference,
    Rmst,
    RmstDifference,
    RmstDirect,
    RmstIndirect,
    Incidence,
    IncidenceDifference,
    LogHrDirect,
    LogHrIndirect,
    LogHrTotal,
    LogHrAverage,
    LogHrAverageDirect,
    LogHrAverageIndirect,
    ShareMediated,
}

/// Those that follow from a marker's fixed effects alone.
pub const OF_MEANS: [Quantity; 6] = [
    MarkerMean,
    MarkerDifference,
    MarkerChange,
    MarkerChangeDifference,
    MarkerAverageDifference,
    MarkerRatio,
];
pub const OF_SURVIVORS: [Quantity; 4] = [
    MarkerAlive,
    MarkerAliveDifference,
    Improved,
    ImprovedDifference,
];
pub const OF_SURVIVAL: [Quantity; 6] = [
    Survival,
    SurvivalDifference,
    Rmst,
    RmstDifference,
    RmstDirect,
    RmstIndirect,
];
pub const OF_CAUSES: [Quantity; 5] = [
    Incidence,
    IncidenceDifference,
    LogHrDirect,
    LogHrIndirect,
    LogHrTotal,
];
pub const AVERAGES: [Quantity; 3] = [LogHrAverage, LogHrAverageDirect, LogHrAverageIndirect];

impl Quantity {
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Whether it sets an arm against the reference.
    pub fn is_contrast(self) -> bool {
        !matches!(
            self,
            Self::MarkerMean
                | Self::MarkerChange
                | Self::MarkerAlive
                | Self::Improved
                | Self::Survival
                | Self::Rmst
                | Self::Incidence
        )
    }

    pub fn is_log_ratio(self) -> bool {
        AVERAGES.contains(&self) || matches!(self, LogHrDirect | LogHrIndirect | LogHrTotal)
    }

    /// Whether it is a contrast that a report gives in percent.
    pub fn is_share(self) -> bool {
        matches!(
            self,
            SurvivalDifference | IncidenceDifference | ImprovedDifference | ShareMediated
        )
    }

    /// Whether it belongs to one marker.
    pub fn is_of_marker(self) -> bool {
        OF_MEANS.contains(&self) || OF_SURVIVORS.contains(&self)
    }

    /// Whether it belongs to one cause, under competing risks.
    pub fn is_of_cause(self) -> bool {
        OF_CAUSES.contains(&self) || AVERAGES.contains(&self)
    }
}

/// One quantity of one arm at one time.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Effect {
    pub quantity: Quantity,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub marker: Option<String>,
    /// Of an incidence or a hazard ratio, under competing risks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    pub arm: String,
    pub time: f64,
    #[serde(flatten)]
    pub inference: Inference,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ArmPlots {
    /// With the Kaplan-Meier curves of these arms.
    pub cohort: CohortSummary,
    /// For each arm.
    pub survival: Vec<Vec<Point>>,
    /// Under competing risks, each cause's incidence likewise.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub incidences: Vec<Vec<Vec<Point>>>,
    /// For each cause, and then each arm but the reference.
    pub contrasts: Vec<ContrastCurves>,
    pub markers: Vec<MarkerCurves>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ContrastCurves {
    pub survival_difference: Vec<Band>,
    pub log_hr_direct: Vec<Band>,
    pub log_hr_indirect: Vec<Band>,
    pub log_hr_total: Vec<Band>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct MarkerCurves {
    pub marker: String,
    #[serde(default)]
    pub scale: MarkerScale,
    /// For each arm, and for each but the reference.
    pub means: Vec<Vec<Band>>,
    pub differences: Vec<Vec<Band>>,
    pub observed: Vec<ObservedVisit>,
}

/// The measurements about one time, with at most one of each subject.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ObservedVisit {
    /// Where the data name their visits.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub time: f64,
    /// For each arm, their number, and their mean time and value.
    pub subjects: Vec<usize>,
    pub means: Vec<Option<Point>>,
    /// For each arm. An earlier file has none.
    #[serde(default)]
    pub completion: Vec<Completion>,
}

/// Where the subjects of one arm were at a visit, if they were not measured, and the fitted means.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Completion {
    /// They were still followed.
    pub missed: usize,
    /// They had had an event, of any cause.
    pub with_event: usize,
    /// They had been censored, or had not yet entered.
    pub gone: usize,
    /// Of a continuous marker, among those who are free of every cause, and had no one left.
    pub fitted_alive: Option<f64>,
    pub fitted: Option<f64>,
}

/// The first screen takes the last time at which this share of the subjects is at risk.
const AT_RISK: f64 = 0.1;

impl ArmEffects {
    /// Those of the times that the first screen may take, the latest first. The earliest is always
    /// among them.
    pub fn headline_times(&self, times: &[f64], subjects: usize) -> Vec<f64> {
        let is_followed = |at_risk: &usize| *at_risk as f64 >= AT_RISK * subjects as f64;
        let last = self.at_risk.iter().rposition(is_followed).unwrap_or(0);
        times.iter().take(last + 1).rev().copied().collect()
    }

    /// `owner` is the marker or the cause that the quantity belongs to, if any.
    pub fn find(
        &self,
        quantity: Quantity,
        owner: Option<&str>,
        arm: &str,
        time: f64,
    ) -> Option<Inference> {
        find(&self.effects, (quantity, owner, arm, time))
    }

    /// Likewise in the mixed model alone.
    pub fn in_mixed(
        &self,
        quantity: Quantity,
        marker: Option<&str>,
        arm: &str,
        time: f64,
    ) -> Option<Inference> {
        find(&self.mixed, (quantity, marker, arm, time))
    }

    /// The log hazard ratio of the survival data alone, at an instant.
    pub fn alone(&self, cause: Option<&str>, arm: &str, time: f64) -> Option<Inference> {
        find(
            &self.survival_alone,
            (Quantity::LogHrTotal, cause, arm, time),
        )
    }

    /// The log hazard ratio of the survival data alone, averaged up to a time where it changes with
    /// time.
    pub fn average_alone(&self, cause: Option<&str>, arm: &str, time: f64) -> Option<Inference> {
        let wanted = (Quantity::LogHrAverage, cause, arm, time);
        find(&self.survival_alone, wanted).or(self.alone(cause, arm, time))
    }
}

fn find(rows: &[Effect], wanted: (Quantity, Option<&str>, &str, f64)) -> Option<Inference> {
    let is_wanted = |row: &&Effect| {
        let owner = row.marker.as_deref().or(row.cause.as_deref());
        (row.quantity, owner, &row.arm[..], row.time) == wanted
    };
    rows.iter().find(is_wanted).map(|row| row.inference)
}
