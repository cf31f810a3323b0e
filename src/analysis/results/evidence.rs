//! Whether each marker's gain is real: its prospective test, what it gains by chance, and the
//! verdict.

use super::texts;
use jointfit_base::finding::Finding;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The level of the adjusted prospective test.
const LEVEL: f64 = 0.05;
/// AIC's own penalty for one parameter. A smaller difference says little.
pub const NEGLIGIBLE: f64 = 2.0;

/// Of one marker of the grid or of a `[[model]]`. A model's marker has the test alone.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Evidence {
    pub marker: String,
    pub prospective: Option<ProspectiveTest>,
    /// Of each candidate at the chosen cuts. Empty for a marker that needs no replicates.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chances: Vec<Chance>,
    /// The chance of the chosen fit, and its ΔAIC less that chance if it is positive.
    pub chance_delta_aic: Option<f64>,
    pub net_delta_aic: Option<f64>,
    /// The verdict.
    pub evidence: Option<Strength>,
    /// Why there is no verdict.
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
    /// The rank by the largest plain ΔAIC, and the fit that has it.
    pub jmfit_rank: Option<usize>,
    pub jmfit_fit: Option<String>,
}

/// Cox's score test of the deviations in level and slope, as they were known before each event
/// time.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ProspectiveTest {
    /// Of the random polynomial in the marker's own course.
    pub course_degree: usize,
    pub statistic: f64,
    pub df: usize,
    pub p: f64,
    /// After Holm's adjustment across the markers that have a test.
    pub p_holm: f64,
}

/// What one candidate gains from markers that follow the same course, and are unrelated to
/// survival.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Chance {
    pub fit: String,
    /// Those that were drawn, and those of them that could not be fitted.
    pub replicates: usize,
    pub failed: usize,
    /// The mean ΔAIC of the others.
    pub delta_aic: Option<f64>,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::IntoStaticStr,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Strength {
    Clear,
    None,
}

impl Strength {
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// From the adjusted p of the prospective test and the net ΔAIC, before any calibration.
    pub fn new(p_holm: f64, net_delta_aic: Option<f64>) -> Self {
        match p_holm <= LEVEL && net_delta_aic >= Some(NEGLIGIBLE) {
            true => Self::Clear,
            false => Self::None,
        }
    }
}

impl ProspectiveTest {
    pub fn is_passed(self) -> bool {
        self.p_holm <= LEVEL
    }
}

impl Chance {
    /// What comes off the fit's ΔAIC.
    pub fn handicap(&self) -> f64 {
        self.delta_aic.map_or(0.0, |chance| chance.max(0.0))
    }
}

impl Evidence {
    pub fn is_clear(&self) -> bool {
        self.evidence == Some(Strength::Clear)
    }

    pub fn passes_test(&self) -> bool {
        self.prospective.is_some_and(ProspectiveTest::is_passed)
    }

    /// What comes off the ΔAIC of one of the marker's fits.
    pub fn handicap(&self, fit: &str) -> f64 {
        let chance = self.chances.iter().find(|chance| chance.fit == fit);
        chance.map_or(0.0, Chance::handicap)
    }
}
