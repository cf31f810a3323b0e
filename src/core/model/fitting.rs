//! How a likelihood is maximised, and what its limits are.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Optimizer {
    pub technique: Technique,
    pub iterations: u64,
    /// The fewest quadrature nodes on an axis.
    pub least_points: usize,
    pub integration: Integration,
    /// The squared distance to the maximum, in standard errors, at which a fit stops.
    pub decrement: f64,
    /// Whether the quadrature is refined until the standard errors have settled too.
    pub settles_errors: bool,
    /// Whether each subject's score is kept, for the empirical standard errors.
    pub keeps_scores: bool,
    /// The optimiser gives up once its pace cannot take it to this log-likelihood.
    pub least_height: f64,
    /// What the tolerance for the integration error is multiplied by.
    pub looseness: f64,
    /// Whether the links of the markers stay at their starting values.
    pub holds_links: bool,
}

impl Default for Optimizer {
    fn default() -> Self {
        Self {
            technique: Technique::Newton,
            iterations: 200,
            least_points: 0,
            integration: Integration::Adaptive,
            decrement: 1e-8,
            settles_errors: true,
            keeps_scores: false,
            least_height: f64::NEG_INFINITY,
            looseness: 1.0,
            holds_links: false,
        }
    }
}

/// What the macro's OPTIONS and INITIAL can change.
#[derive(Clone, Debug, PartialEq)]
pub struct Fitting {
    pub optimizer: Optimizer,
    /// Further bounds that a fit must meet: GCONV and ABSGCONV.
    pub relative_gradient: Option<f64>,
    pub absolute_gradient: Option<f64>,
    /// Limits have the level 1 − alpha.
    pub alpha: f64,
    pub df: Option<f64>,
    /// Starting values, by [`crate::model::Name::key`].
    pub initial: Vec<(String, f64)>,
    /// Whether SPM2 keeps the maximum that JMFit's start leads to, even where another is higher.
    pub keeps_nearest_maximum: bool,
}

impl Fitting {
    /// For a replicate, whose standard errors are not used.
    pub fn for_replicates() -> Self {
        let optimizer = Optimizer {
            settles_errors: false,
            ..Optimizer::default()
        };
        Self {
            optimizer,
            ..Self::default()
        }
    }

    /// For a fit whose AIC is needed only to about 0.1. It stops so many standard errors from its
    /// maximum.
    pub fn rough(distance: f64) -> Self {
        let mut fitting = Self::for_replicates();
        fitting.optimizer.decrement = distance * distance;
        fitting.optimizer.looseness = 10.0;
        fitting
    }

    /// A user's options and starting values cover stage I only where it is part of the result.
    pub fn of_stage_one(&self, is_two_stage: bool) -> Self {
        if is_two_stage || self.is_replicate() {
            self.clone()
        } else {
            Self::default()
        }
    }

    /// With the subjects' scores kept, unless it is for a replicate.
    pub fn with_scores(&self) -> Self {
        let mut fitting = self.clone();
        fitting.optimizer.keeps_scores = !self.is_replicate();
        fitting
    }

    pub fn is_replicate(&self) -> bool {
        !self.optimizer.settles_errors
    }
}

impl Default for Fitting {
    fn default() -> Self {
        Self {
            optimizer: Optimizer::default(),
            relative_gradient: None,
            absolute_gradient: None,
            alpha: 0.05,
            df: None,
            initial: Vec::new(),
            keeps_nearest_maximum: false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Technique {
    Newton,
    QuasiNewton,
    ConjugateGradient,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Integration {
    /// Gauss-Hermite up to four dimensions, and quasi-Monte Carlo above.
    #[default]
    Adaptive,
    Laplace,
}
