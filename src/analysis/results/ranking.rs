//! The choice of fits, the order of the markers, and how sure it is.

use jointfit_base::points::Point;
use jointfit_core::model::partition::Partition;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Ranking {
    pub partition: Partition,
    pub npieces: usize,
    pub markers: Vec<RankedMarker>,
    /// Markers with no candidate fit at that partition and J, as when every fit failed or is a
    /// frailty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unranked: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct RankedMarker {
    pub marker: String,
    pub rank: usize,
    pub fit: String,
    pub delta_aic: f64,
    pub delta_bic: f64,
    #[serde(flatten)]
    pub calibration: Option<Calibration>,
    #[serde(flatten)]
    pub bootstrap: Option<Bootstrap>,
    /// In the first window of `[diagnostics]`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub in_sample: Option<crate::topics::diagnostics::saved::Accuracy>,
}

/// ΔAIC against markers that are unrelated to survival.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Calibration {
    /// The replicates that were asked for, and those of them that could not be fitted.
    pub null_replicates: usize,
    pub null_failed: usize,
    pub null_p: Option<f64>,
    pub null_p_holm: Option<f64>,
    pub null_q95: Option<f64>,
    /// The ΔAIC of the others, in increasing order.
    pub null_delta_aic: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Better,
    NoBetter,
    /// No adjusted p could have reached 5%.
    TooFewReplicates,
}

impl Verdict {
    pub fn words(self) -> &'static str {
        [
            "better than an unrelated marker",
            "no better than an unrelated marker",
            "too few replicates to tell",
        ][self as usize]
    }
}

impl Calibration {
    /// The fewest replicates with which markers / (1 + replicates) does not exceed 0.05.
    pub fn replicates_needed(markers: usize) -> usize {
        (20 * markers).saturating_sub(1)
    }

    /// Whether it lets a marker's evidence be clear. With too few replicates for a verdict, it
    /// objects only where even the unadjusted p is above 5% and some replicate did as well as the
    /// marker.
    pub fn agrees(&self, markers: usize) -> bool {
        let least_p = 1.0 / (1 + self.null_delta_aic.len()) as f64;
        match self.verdict(markers) {
            Verdict::Better => true,
            Verdict::NoBetter => false,
            Verdict::TooFewReplicates => self.null_p.is_none_or(|p| p <= least_p.max(0.05)),
        }
    }

    /// At the 5% level, among so many calibrated markers.
    pub fn verdict(&self, markers: usize) -> Verdict {
        match self.null_p_holm {
            Some(p) if self.null_delta_aic.len() >= Self::replicates_needed(markers) => {
                if p <= 0.05 + 1e-12 {
                    Verdict::Better
                } else {
                    Verdict::NoBetter
                }
            }
            _ => Verdict::TooFewReplicates,
        }
    }
}

/// ΔAIC over resamples of the subjects.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Bootstrap {
    pub bootstrap_replicates: usize,
    pub bootstrap_failed: usize,
    pub first_share: Option<f64>,
    pub delta_aic_lower: Option<f64>,
    pub delta_aic_upper: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Chosen {
    pub marker: String,
    pub fit: String,
    /// The model's survival curve for each arm of the cohort, averaged over its subjects and the
    /// random effects. Empty for TVC and adjusted fits, whose hazard needs more than covariates.
    pub survival: Vec<Vec<Point>>,
}

/// Chosen fits past this rank have rows in the summary tables, but no tables and figures of their
/// own.
pub const DETAILED: usize = 50;

/// Likewise for the figures of diagnostics and of treatment effects.
pub const PLOTTED: usize = 10;
