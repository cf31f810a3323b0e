//! What a model is, apart from any data: its markers, links, baseline, law and parameters.

mod baseline;
mod covariance;
mod definition;
pub(crate) mod family;
mod fitting;
mod jmfit;
mod law;
mod layout;
pub mod limits;
mod link;
mod outcome;
mod parameter;
pub mod partition;
mod spell;

pub use baseline::{Baseline, BaselineKind, Basis, Jump, UserScale};
pub use covariance::Covariance;
pub use definition::{Adjustment, Association, Definition, LinkForm, MarkerForm, Obstacle};
pub use family::{Bound, Family, Grade, Measurement, MeasurementLaw, Response, Support};
pub use fitting::{Fitting, Integration, Optimizer, Technique};
pub use jmfit::{Form, JmfitModel, mean_degree};
pub use law::Law;
pub use layout::{MarkerLayout, ParameterLayout};
use limits::{Feature, broken_rule};
pub use link::LinkKind;
pub use outcome::{
    EntryModel, FIRST_CAUSE, Outcome, OutcomeForm, at_risk, curve_start, event_count, last_exit,
    late_start, of_cause,
};
pub use parameter::{BaselineTerm, Name, Part, Term};
pub use spell::{Ending, Spell, Spells};
use std::sync::Arc;

/// All that decides a fit, besides the data.
#[derive(Clone, Debug)]
pub struct Model {
    pub definition: Arc<Definition>,
    pub baseline: Arc<Baseline>,
    /// Whether the predicted random effects go into the hazard as if known, in place of the joint
    /// fit.
    pub is_two_stage: bool,
    pub integration: Integration,
}

impl Model {
    pub fn new(definition: Definition, baseline: Baseline) -> Self {
        Self {
            definition: definition.into(),
            baseline: baseline.into(),
            is_two_stage: false,
            integration: Integration::Adaptive,
        }
    }

    /// What the table of limits judges.
    pub fn features(&self) -> Vec<Feature> {
        let mut features = self.definition.features();
        features.extend(self.baseline.kind.features());
        features.extend(self.is_two_stage.then_some(Feature::TwoStage));
        features.extend((self.integration == Integration::Laplace).then_some(Feature::Laplace));
        features
    }

    /// Why the model cannot serve these uses, if it cannot.
    pub fn obstacle(&self, uses: &[Feature]) -> Option<Obstacle> {
        let features = [uses, &self.features()].concat();
        broken_rule(&features).map(|rule| rule.because)
    }

    /// The same with another marker in place of its own.
    pub fn with_marker(&self, marker: MarkerForm) -> Self {
        self.with_markers(vec![marker])
    }

    /// Likewise with any number. With none it is the model of survival alone.
    pub fn with_markers(&self, markers: Vec<MarkerForm>) -> Self {
        let definition = Definition {
            markers,
            ..Definition::clone(&self.definition)
        };
        Self {
            definition: definition.into(),
            ..self.clone()
        }
    }
}
