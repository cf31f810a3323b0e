//! What `[panel]` saves: each step of the search, and what each marker's first value gives.

use crate::results::{NEGLIGIBLE, ProspectiveTest, Strength, texts};
use jointfit_base::finding::Finding;
use jointfit_core::model::partition::Partition;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PanelResults {
    pub given: Vec<String>,
    pub most: usize,
    /// Those given, and then those added.
    pub markers: Vec<String>,
    /// Those who have every marker, and the population's others.
    pub subjects: usize,
    pub subjects_left_out: usize,
    pub partition: Partition,
    pub npieces: usize,
    /// The markers of a screen that were not tried. Holm's adjustment counts them.
    pub passed_over: usize,
    /// Empty if the markers given fill the panel, or cannot be fitted together.
    pub steps: Vec<Step>,
    /// For each marker, in the job's order and on the subjects of its chosen fit.
    pub first_values: Vec<FirstValue>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "PanelStep")]
pub struct Step {
    /// The panel so far, and its ΔAIC.
    pub given: Vec<String>,
    pub delta_aic: f64,
    /// The one that was added comes first, and the others follow by their gain.
    pub tried: Vec<Addition>,
}

/// One marker beside the panel so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Addition {
    pub marker: String,
    /// AIC_Surv|Long of the panel less that with the marker.
    pub conditional_delta_aic: Option<f64>,
    /// The whole AIC with the marker measured but not linked, less that with its link. Null where
    /// the marker gains too little for it to matter.
    pub own_link_delta_aic: Option<f64>,
    /// What an unrelated copy of the marker gains beside the panel. Null where it is not needed.
    pub chance_delta_aic: Option<f64>,
    pub prospective: Option<ProspectiveTest>,
    pub evidence: Option<Strength>,
    pub added: bool,
    /// Why its test or one of its fits failed.
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
}

/// Measuring once, against measuring again and again. Each subject is at risk from the first visit.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct FirstValue {
    pub marker: String,
    /// Those who were followed after their first visit, and their events.
    pub subjects: usize,
    pub events: usize,
    /// The gain of survival alone from the first value as a covariate.
    pub delta_aic: Option<f64>,
    /// The prospective test given that value.
    pub course: Option<ProspectiveTest>,
    /// Why one of the two is missing.
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
}

impl Addition {
    pub fn passes_test(&self) -> bool {
        self.prospective.is_some_and(ProspectiveTest::is_passed)
    }

    /// Its gain less any positive chance.
    pub fn net_delta_aic(&self) -> Option<f64> {
        let handicap = self.chance_delta_aic.map_or(0.0, |chance| chance.max(0.0));
        Some(self.conditional_delta_aic? - handicap)
    }

    pub fn needs_own_link(&self) -> bool {
        self.own_link_delta_aic >= Some(NEGLIGIBLE)
    }

    pub fn is_clear(&self) -> bool {
        self.evidence == Some(Strength::Clear)
    }
}

impl Step {
    pub fn added(&self) -> Option<&Addition> {
        self.tried.iter().find(|addition| addition.added)
    }
}

impl PanelResults {
    /// Whether any marker was tried. If not, the panel is the markers given.
    pub fn has_search(&self) -> bool {
        !self.steps.is_empty()
    }

    /// What two runs are compared by.
    pub fn numbers(&self) -> Vec<Option<f64>> {
        let p = |test: Option<ProspectiveTest>| test.map(|test| test.p);
        let tried = self.steps.iter().flat_map(|step| &step.tried);
        let of_steps = tried.flat_map(|tried| {
            [
                tried.net_delta_aic(),
                tried.own_link_delta_aic,
                p(tried.prospective),
            ]
        });
        let of_first_values = self
            .first_values
            .iter()
            .flat_map(|first| [first.delta_aic, p(first.course)]);
        of_steps.chain(of_first_values).collect()
    }

    pub fn first_value(&self, marker: &str) -> Option<&FirstValue> {
        self.first_values
            .iter()
            .find(|first| first.marker == marker)
    }
}
