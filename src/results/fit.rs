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

/// What makes a fit one of the grid.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Gridded {
    #[serde(flatten)]
    pub form: Form,
    pub partition: Partition,
    /// The J that was asked for.
    pub npieces: usize,
}

/// A fit of the grid, or with `Kind` = [`super::General`] that of a `[[model]]`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Fit<Kind = Gridded> {
    pub id: String,
    pub markers: Vec<String>,
    #[serde(flatten)]
    pub kind: Kind,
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
    /// Of the estimates, in the order of `parameters`. Chosen fits and each `[[model]]` only.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covariance: Option<Vec<Vec<Option<f64>>>>,
}

impl<Kind> std::ops::Deref for Fit<Kind> {
    type Target = Kind;

    fn deref(&self) -> &Kind {
        &self.kind
    }
}

impl<Kind> Fit<Kind> {
    /// With nothing fitted yet.
    pub fn failed(
        markers: Vec<String>,
        kind: Kind,
        cuts: Vec<f64>,
        [subjects, events, measurements]: [usize; 3],
    ) -> Self {
        Self {
            id: String::new(),
            markers,
            kind,
            cuts,
            status: Status::Failed,
            reason: None,
            warnings: Vec::new(),
            subjects,
            events,
            measurements,
            statistics: None,
            integration_error: None,
            iterations: None,
            rival_gain: None,
            parameters: Vec::new(),
            survival_alone: Vec::new(),
            covariance: None,
        }
    }

    /// Marks the links and the baseline as not estimable.
    pub fn forget_association(&mut self) {
        for p in self.parameters.iter_mut().filter(|p| matches!(p.name.part, Part::Association | Part::Baseline)) {
            [p.estimate, p.se, p.statistic, p.p, p.lower, p.upper, p.se_empirical] = [None; 7];
        }
    }

    pub fn ending(&self) -> Ending<'_> {
        let Self { id, status, reason, warnings, statistics, integration_error, iterations, .. } = self;
        Ending {
            id,
            status: *status,
            reason: reason.as_deref(),
            warnings,
            statistics: *statistics,
            integration_error: *integration_error,
            iterations: *iterations,
        }
    }
    pub fn part(&self, part: Part) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().filter(move |parameter| parameter.name.part == part)
    }
}

/// How a fit of either kind ended.
#[derive(Clone, Copy)]
pub struct Ending<'a> {
    pub id: &'a str,
    pub status: Status,
    pub reason: Option<&'a str>,
    pub warnings: &'a [String],
    pub statistics: Option<Statistics>,
    pub integration_error: Option<f64>,
    pub iterations: Option<u64>,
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
    /// In a `[[model]]`: from the spread of the subjects' scores.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub se_empirical: Option<f64>,
    /// In a `[[model]]` that asks for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bootstrap: Option<Box<Resampled>>,
}

/// An estimate over resamples of the subjects: its standard deviation and its percentile limits.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Resampled {
    pub se: f64,
    pub lower: f64,
    pub upper: f64,
}

fn whole_if_possible<S: serde::Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.fract() == 0.0 { serializer.serialize_i64(*value as i64) } else { serializer.serialize_f64(*value) }
}
