//! One fit.

use crate::job::{Form, Partition};
use crate::parameter::{Name, Part};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Converged,
    /// Ω is singular. The fit is usable.
    Boundary,
    Failed,
}

impl Status {
    pub fn name(self) -> &'static str {
        ["converged", "boundary", "failed"][self as usize]
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Fit {
    pub id: String,
    pub markers: Vec<String>,
    #[serde(flatten)]
    pub form: Form,
    pub partition: Partition,
    /// The J that was asked for.
    pub npieces: usize,
    /// The interior cut points that remain.
    pub cuts: Vec<f64>,
    pub status: Status,
    /// Why it failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    pub subjects: usize,
    pub events: usize,
    pub measurements: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub statistics: Option<Statistics>,
    /// The change in the log-likelihood on the next finer quadrature rule.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub integration_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub iterations: Option<u64>,
    /// How much higher the log-likelihood is at a second maximum, where one was found.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rival_gain: Option<f64>,
    pub parameters: Vec<Parameter>,
    pub survival_alone: Vec<Parameter>,
    /// Of the estimates, in the order of `parameters`. Chosen fits only.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covariance: Option<Vec<Vec<Option<f64>>>>,
}

impl Fit {
    pub fn part(&self, part: Part) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().filter(move |parameter| parameter.name.part == part)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Statistics {
    pub loglik: f64,
    pub aic: f64,
    /// TVC has no longitudinal part.
    pub aic_long: Option<f64>,
    pub aic_surv_long: f64,
    pub aic_surv0: f64,
    pub delta_aic: f64,
    pub bic: f64,
    pub bic_long: Option<f64>,
    pub bic_surv_long: f64,
    pub bic_surv0: f64,
    pub delta_bic: f64,
}

/// What cannot be estimated is null.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Parameter {
    #[serde(flatten)]
    pub name: Name,
    pub estimate: Option<f64>,
    pub se: Option<f64>,
    #[serde(serialize_with = "whole_if_possible")]
    pub df: f64,
    /// t.
    pub statistic: Option<f64>,
    pub p: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    /// Of the negative log-likelihood.
    pub gradient: Option<f64>,
}

fn whole_if_possible<S: serde::Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.fract() == 0.0 { serializer.serialize_i64(*value as i64) } else { serializer.serialize_f64(*value) }
}
