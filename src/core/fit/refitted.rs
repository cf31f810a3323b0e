//! A model other than the one that a job asks for, fitted to set beside it.

use super::estimates::Estimates;
use super::problem::fit;
use super::shared::SharedFits;
use super::status::Status;
use crate::engine::joint::Engine;
use crate::fitted::FittedModel;
use crate::model::{Fitting, Model, Obstacle};
use crate::sample::Sample;
use jointfit_base::finding::Finding;

pub struct Refitted {
    pub model: Model,
    pub estimates: Estimates,
    pub is_singular: bool,
    pub log_likelihood: f64,
}

/// Without any link, which is the mixed model beside the model of survival alone.
pub fn fit_unlinked(model: &Model, sample: &Sample, engine: Engine) -> Result<Refitted, Finding> {
    let mut markers = model.definition.markers.clone();
    for form in &mut markers {
        form.links.clear();
    }
    refit(model.with_markers(markers), sample, engine)
}

/// With the usual options, and sharing nothing with other fits.
pub fn refit(model: Model, sample: &Sample, engine: Engine) -> Result<Refitted, Finding> {
    let found = fit(
        &model,
        sample,
        &Fitting::default(),
        &SharedFits::default(),
        engine,
    )?;
    Ok(Refitted {
        model,
        is_singular: found.status == Status::Boundary,
        log_likelihood: found.statistics.loglik,
        estimates: found.estimates,
    })
}

impl Refitted {
    /// For prediction and the delta method.
    pub fn fitted(&self) -> Result<FittedModel, Obstacle> {
        let Estimates {
            values,
            jumps,
            covariance,
            ..
        } = &self.estimates;
        let mut fitted = FittedModel::new(self.model.clone(), values.clone(), jumps.clone())?;
        if !covariance.is_empty() {
            fitted.set_covariance(covariance);
        }
        fitted.is_singular = self.is_singular;
        Ok(fitted)
    }
}
