//! The model behind a saved fit, whatever asked for it.

use super::data::{CohortSummary, Data};
use super::fit::Fit;
use super::origin::Origin;
use crate::error::{Error, Result, input};
use crate::model::{Baseline, Definition, MarkerForm, Model};
use crate::sample::Account;

pub struct SavedModel<'a> {
    pub fit: &'a Fit,
    pub model: Model,
    pub cohort: &'a CohortSummary,
    /// Of each marker's rows.
    pub accounts: &'a [Account],
}

impl<'a> SavedModel<'a> {
    pub fn new(fit: &'a Fit, data: &'a Data) -> Result<Self> {
        let form = match &fit.origin {
            Origin::Grid(cell) => cell.form,
            Origin::Named(named) => {
                return Ok(Self {
                    fit,
                    model: Model::new(named.definition.clone(), named.baseline.clone()),
                    cohort: &named.cohort,
                    accounts: &named.accounts,
                });
            }
        };
        let marker = data
            .markers
            .iter()
            .find(|marker| fit.markers == [marker.name.as_str()])
            .ok_or_else(mismatch)?;
        let cohort = data.cohorts.get(marker.cohort).ok_or_else(mismatch)?;
        let definition = Definition {
            covariates: cohort.design.clone().ok_or_else(mismatch)?,
            strata: cohort.strata.clone(),
            outcome: cohort.outcome.clone(),
            covariance: Default::default(),
            markers: vec![MarkerForm::jmfit(
                &marker.name,
                &marker.kind,
                form,
                marker.design.as_ref().ok_or_else(mismatch)?,
            )],
        };
        let baseline =
            Baseline::piecewise(Vec::new(), cohort.horizon).with_knots(fit.cuts_by_cause());
        let model = Model::new(definition, baseline);
        Ok(Self {
            fit,
            model: Model {
                is_two_stage: form.two_stage,
                ..model
            },
            cohort,
            accounts: std::slice::from_ref(&marker.account),
        })
    }
}

pub fn mismatch() -> Error {
    input!(
        "results.json is damaged: its markers, cohorts and fits do not match. Run the job again."
    )
}
