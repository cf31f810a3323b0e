//! One fit.

use super::origin::{GridCell, NamedModel, Origin};
use super::texts;
use jointfit_base::code::Code;
use jointfit_base::finding::Finding;
use jointfit_core::fit::{Method, Parameter, Statistics, Status, Test};
use jointfit_core::fitted::Curves;
use jointfit_core::math::student;
use jointfit_core::model::partition::Partition;
use jointfit_core::model::{Form, Jump, Part};
use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Fit")]
pub struct SavedFit {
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
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
    #[serde(flatten, with = "texts::warnings")]
    #[schemars(with = "texts::warnings::Saved")]
    pub warnings: Vec<Finding>,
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

impl SavedFit {
    pub fn has_warning(&self, code: Code) -> bool {
        self.warnings.iter().any(|warning| warning.code == code)
    }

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

    /// With NaN for what is not saved or not estimable.
    pub fn covariance_matrix(&self) -> DMatrix<f64> {
        let size = self.parameters.len();
        let element = |i: usize, j: usize| *self.covariance.as_ref()?.get(i)?.get(j)?;
        DMatrix::from_fn(size, size, |i, j| element(i, j).unwrap_or(f64::NAN))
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

    pub fn is_panel(&self) -> bool {
        self.named().is_some_and(|named| named.is_panel)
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
    pub fit: &'a SavedFit,
    pub form: Form,
    pub partition: Partition,
    pub npieces: usize,
}

impl<'a> std::ops::Deref for GridFit<'a> {
    type Target = &'a SavedFit;

    fn deref(&self) -> &&'a SavedFit {
        &self.fit
    }
}
