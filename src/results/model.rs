//! What the fit of a `[[model]]` saves besides what every fit does, and the one list of both kinds.

use super::{CohortSummary, Ending, Fit, Point};
use crate::hazard::Baseline;
use crate::joint::Method;
use crate::study::{Account, Definition};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub type ModelFit = Fit<General>;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct General {
    /// Its name.
    pub model: String,
    pub baseline: Baseline,
    pub definition: Definition,
    /// How the random effects were integrated out, and over how many dimensions.
    pub integration: Method,
    pub dimensions: usize,
    /// Models with the same digests were fitted to the same outcomes, and to the same measurements too.
    pub outcomes_sha256: String,
    pub data_sha256: String,
    pub cohort: CohortSummary,
    /// Of each marker's rows.
    pub accounts: Vec<Account>,
    pub tests: Vec<Test>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub jumps: Vec<Jump>,
    pub bootstrap_replicates: usize,
    pub bootstrap_failed: usize,
    #[serde(flatten)]
    pub curves: Curves,
}

/// What the figures and the probit table show.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Curves {
    /// The model's survival for each arm, averaged over its subjects and the random effects.
    pub survival: Vec<Vec<Point>>,
    /// For each stratum, the log hazard of an average subject. For a Cox baseline it is cumulative.
    pub reference: Vec<Vec<Band>>,
    /// For a probit model.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chances: Vec<Chance>,
}

/// A time, an estimate, and its lower and upper limit.
pub type Band = [f64; 4];

/// The chance of an event in one interval, with one thing changed from the average subject's.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Chance {
    /// Counted from 1.
    pub interval: usize,
    /// The coefficient whose variable is changed, as a place in `parameters`. None for the average subject.
    pub parameter: Option<usize>,
    /// That variable's usual value and its changed one.
    pub change: Option<(f64, f64)>,
    pub chance: f64,
    pub lower: f64,
    pub upper: f64,
}

/// One step of a Cox baseline, for a subject whose covariates and links are 0.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Jump {
    /// Its place among the strata's levels.
    pub stratum: usize,
    pub time: f64,
    pub events: usize,
    pub log_hazard: f64,
    /// Its derivative in each of the parameters, in their order, but for the covariance part.
    pub slopes: Vec<f64>,
}

/// A χ² test.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Test {
    #[serde(flatten)]
    pub hypothesis: Hypothesis,
    pub statistic: f64,
    pub df: usize,
    pub p: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "test", rename_all = "kebab-case")]
pub enum Hypothesis {
    /// Wald's, that every column of a term is 0.
    Term(crate::parameter::Name),
    /// Wald's, that every link of a marker is 0.
    Links { marker: String },
    /// Wald's, that the strata have one baseline.
    Strata,
    /// That a nested model is enough.
    LikelihoodRatio { against: String },
}

/// Saved as one list, the grid first.
#[derive(Clone, Debug, Default)]
pub struct Fits {
    pub grid: Vec<Fit>,
    pub models: Vec<ModelFit>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a fit of the grid or of a model")]
#[schemars(rename = "AnyFit")]
enum Either<G, M> {
    Grid(G),
    Model(M),
}

impl Fits {
    pub fn len(&self) -> usize {
        self.grid.len() + self.models.len()
    }

    pub fn endings(&self) -> impl Iterator<Item = Ending<'_>> + Clone {
        self.grid.iter().map(Fit::ending).chain(self.models.iter().map(Fit::ending))
    }
}

impl Serialize for Fits {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.grid.iter().map(Either::Grid).chain(self.models.iter().map(Either::Model)))
    }
}

impl<'de> Deserialize<'de> for Fits {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut fits = Self::default();
        for fit in Vec::<Either<Fit, Box<ModelFit>>>::deserialize(deserializer)? {
            match fit {
                Either::Grid(fit) => fits.grid.push(fit),
                Either::Model(fit) => fits.models.push(*fit),
            }
        }
        Ok(fits)
    }
}

impl JsonSchema for Fits {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Fits".into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        Vec::<Either<Fit, ModelFit>>::json_schema(generator)
    }
}
