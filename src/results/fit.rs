//! One fit.

use super::curves::Curves;
use super::origin::{GridCell, NamedModel, Origin};
use super::warning::Warning;
use crate::engine::joint::Method;
use crate::job::{Form, Partition};
use crate::math::student;
use crate::model::{Name, Part};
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

/// Why a fit failed, as a sentence for a statistician.
pub type Reason = String;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Fit {
    pub id: String,
    pub markers: Vec<String>,
    #[serde(flatten)]
    pub origin: Origin,
    /// The interior cut points that remain. Under competing risks they are the first cause's.
    pub cuts: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub causes: Vec<FitCause>,
    pub status: Status,
    /// Why it failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
    pub subjects: usize,
    /// Of all causes.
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
    /// How the random effects were integrated out, and over how many dimensions.
    #[serde(default)]
    pub integration: Method,
    #[serde(default)]
    pub dimensions: usize,
    pub parameters: Vec<Parameter>,
    pub survival_alone: Vec<Parameter>,
    /// Of the estimates, in the order of `parameters`. Chosen fits and each `[[model]]` only.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covariance: Option<Vec<Vec<Option<f64>>>>,
    #[serde(default)]
    pub tests: Vec<Test>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub jumps: Vec<Jump>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub survival_alone_jumps: Vec<Jump>,
    /// Of the fits that have a section in the report.
    #[serde(flatten)]
    pub curves: Option<Box<Curves>>,
}

/// One cause of a fit under competing risks.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FitCause {
    pub name: String,
    pub events: usize,
    pub cuts: Vec<f64>,
}

impl Fit {
    /// Those of each cause.
    pub fn cuts_by_cause(&self) -> Vec<Vec<f64>> {
        let competing = self.causes.iter().skip(1).map(|cause| cause.cuts.clone());
        [self.cuts.clone()].into_iter().chain(competing).collect()
    }

    pub fn part(&self, part: Part) -> impl Iterator<Item = &Parameter> {
        self.parameters
            .iter()
            .filter(move |parameter| parameter.name.part() == part)
    }

    /// The t of its limits.
    pub fn critical_value(&self, alpha: f64) -> f64 {
        student::upper_quantile(0.5 * alpha, self.df()).unwrap_or(f64::NAN)
    }

    /// The degrees of freedom of its tests.
    pub fn df(&self) -> f64 {
        self.parameters
            .last()
            .map_or(self.subjects as f64, |p| p.df)
    }

    pub fn in_grid(&self) -> Option<GridFit<'_>> {
        let Origin::Grid(GridCell {
            form,
            partition,
            npieces,
        }) = self.origin
        else {
            return None;
        };
        Some(GridFit {
            fit: self,
            form,
            partition,
            npieces,
        })
    }

    /// Whether `[treatment]` added it for a marker of the grid.
    pub fn is_added(&self) -> bool {
        self.named().is_some_and(|named| named.is_added)
    }

    pub fn named(&self) -> Option<&NamedModel> {
        let Origin::Named(named) = &self.origin else {
            return None;
        };
        Some(named)
    }
}

/// A fit with its cell, for the code that compares the cells of the grid.
#[derive(Clone, Copy)]
pub struct GridFit<'a> {
    pub fit: &'a Fit,
    pub form: Form,
    pub partition: Partition,
    pub npieces: usize,
}

impl<'a> std::ops::Deref for GridFit<'a> {
    type Target = &'a Fit;

    fn deref(&self) -> &&'a Fit {
        &self.fit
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
    /// From the spread of the subjects' scores.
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
    if value.fract() == 0.0 {
        serializer.serialize_i64(*value as i64)
    } else {
        serializer.serialize_f64(*value)
    }
}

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

fn is_first(place: &usize) -> bool {
    *place == 0
}

impl Jump {
    /// The cause and the stratum whose baseline it belongs to.
    pub fn owner(&self) -> (usize, usize) {
        (self.cause, self.stratum)
    }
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
    Term(crate::model::Name),
    /// Wald's, that every link of a marker is 0, for one cause or for all.
    Links {
        marker: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        cause: Option<String>,
    },
    /// Wald's, that every link of a cause is 0, where there are several markers.
    Cause { cause: String },
    /// Wald's, that the strata have one baseline.
    Strata,
    /// Wald's, that a term's product with time is 0. It stands among the diagnostics.
    ProportionalHazards(crate::model::Name),
    /// That a marker's earlier values say nothing of later events. It stands among a model's evidence.
    Prospective { marker: String },
    /// That a nested model is enough.
    LikelihoodRatio { against: String },
}

impl Hypothesis {
    /// The one cause that it concerns, under competing risks.
    pub fn cause(&self) -> Option<&str> {
        match self {
            Self::Term(name) | Self::ProportionalHazards(name) => name.cause.as_deref(),
            Self::Links { cause, .. } => cause.as_deref(),
            Self::Cause { cause } => Some(cause),
            Self::Strata | Self::Prospective { .. } | Self::LikelihoodRatio { .. } => None,
        }
    }
}
