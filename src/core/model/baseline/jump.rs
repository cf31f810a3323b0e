//! The estimate of a Cox baseline.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One step of a Cox baseline, for a subject whose covariates and links are 0.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Jump {
    /// Its place among the causes.
    #[serde(default, skip_serializing_if = "is_first")]
    pub cause: usize,
    /// Its place among the strata's levels.
    pub stratum: usize,
    pub time: f64,
    pub events: usize,
    pub log_hazard: f64,
    /// Its derivative in each of the parameters, in their order, but for the covariance part.
    #[serde(rename = "slopes")]
    pub gradient: Vec<f64>,
}

impl Jump {
    /// The cause and the stratum whose baseline it belongs to.
    pub fn owner(&self) -> (usize, usize) {
        (self.cause, self.stratum)
    }
}

fn is_first(place: &usize) -> bool {
    *place == 0
}
