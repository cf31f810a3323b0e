//! The model behind a saved fit, whatever asked for it.

use super::data::{CohortSummary, Data};
use super::fit::SavedFit;
use super::origin::Origin;
use jointfit_base::code::Code;
use jointfit_base::error::{Error, Result, input};
use jointfit_core::fit::{Status, warning};
use jointfit_core::fitted::{Curves, FittedModel, curves};
use jointfit_core::model::limits::Feature;
use jointfit_core::model::{Baseline, Definition, MarkerForm, Model, Obstacle};
use jointfit_core::sample::{Account, Sample};

pub struct SavedModel<'a> {
    pub fit: &'a SavedFit,
    pub model: Model,
    pub cohort: &'a CohortSummary,
    /// Of each marker's rows.
    pub accounts: &'a [Account],
}

impl<'a> SavedModel<'a> {
    pub fn new(fit: &'a SavedFit, data: &'a Data) -> Result<Self> {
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

impl SavedModel<'_> {
    pub fn fitted(&self) -> Result<FittedModel, Obstacle> {
        let fit = self.fit;
        if fit.status == Status::Failed {
            return Err("it failed");
        }

        let values: Option<Vec<f64>> = fit.parameters.iter().map(|p| p.estimate).collect();
        let values = values.ok_or("some of its parameters cannot be estimated")?;

        let mut fitted = FittedModel::new(self.model.clone(), values, fit.jumps.clone())?;
        let covariance = fit.covariance_matrix();
        if !covariance.iter().any(|element| element.is_nan()) {
            fitted.set_covariance(&covariance);
        }
        fitted.is_singular = fit.status == Status::Boundary;
        Ok(fitted)
    }

    /// What its figures show, and whether every number could be computed.
    pub fn curves(&self, sample: &Sample, alpha: f64, is_detailed: bool) -> (Curves, bool) {
        match self.fitted() {
            Ok(fitted) => curves(&fitted, sample, self.fit.critical_value(alpha), is_detailed),
            Err(_) => (Curves::default(), true),
        }
    }

    /// As `fitted`, for work that needs the law of the random effects given the outcome.
    pub fn joint(&self) -> Result<FittedModel, Obstacle> {
        if let Some(obstacle) = self.model.obstacle(&[Feature::Posterior]) {
            return Err(obstacle);
        }
        self.fitted()
    }

    /// The model of survival alone that a fit saved. An earlier file lacks its Cox baseline.
    pub fn survival_alone(&self) -> Option<FittedModel> {
        let (estimates, jumps) = (&self.fit.survival_alone, &self.fit.survival_alone_jumps);
        if self.model.baseline.is_profiled() && jumps.is_empty() {
            return None;
        }
        let values = estimates
            .iter()
            .map(|p| p.estimate)
            .collect::<Option<_>>()?;
        FittedModel::new(self.model.with_markers(Vec::new()), values, jumps.clone()).ok()
    }
}

pub fn mismatch() -> Error {
    input!(
        "results.json is damaged: its markers, cohorts and fits do not match. Run the job again."
    )
}

impl SavedFit {
    /// Gives it what its figures show, with a warning if a number could not be computed.
    pub fn add_curves(&mut self, data: &Data, sample: &Sample, alpha: f64) -> Result<()> {
        let (curves, is_whole) = SavedModel::new(self, data)?.curves(sample, alpha, true);
        self.curves = Some(curves.into());
        self.warnings
            .extend((!is_whole).then(|| warning(Code::CurveNotFinite)));
        Ok(())
    }
}
