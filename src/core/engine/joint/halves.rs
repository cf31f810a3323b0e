//! The markers' half of a joint log-likelihood, where it needs an integral of its own.
//!
//! That half is Long = log f(y), and the survival half is the rest. Under truncation only those who
//! survive to their entry are measured, so it is
//!
//!   Long = log f(y | T > entry) = log E[f(y | b)·S(entry | b)] − log E[S(entry | b)].

use super::accuracy::gap_tolerance;
use super::likelihood::Likelihood;
use super::{Engine, GivenMeasurements, JointModel, Maximum};
use crate::engine::hazard::Hazard;
use crate::model::Optimizer;
use crate::optimize::Objective;
use jointfit_base::summary::mean;
use nalgebra::DMatrix;

impl Maximum {
    /// Makes `longitudinal` whole. `options` are those that the model was maximised with.
    pub fn complete_halves(&mut self, model: JointModel<'_>, options: &Optimizer, engine: Engine) {
        self.add_integrated_measurements(model, options, engine);
        let Some(hazard) = model.hazard.filter(Hazard::has_divisor) else {
            return;
        };
        // Long is the whole truncated likelihood of subjects who are censored as soon as they
        // enter.
        let at_entry = JointModel {
            hazard: Some(Hazard {
                data: &hazard.data.until_entry(),
                ..hazard
            }),
            ..model
        };
        let coordinates = model.coordinates(&self.point);
        let mut likelihood = Likelihood::new(at_entry, engine, options);
        let tolerance = options.looseness * gap_tolerance(model.subjects());
        likelihood.refine(&coordinates, 0.5 * tolerance);
        self.longitudinal = likelihood.expand(&coordinates).expansion.value;
    }

    /// Where measurements have no closed form, what they say alone takes a second integral, without
    /// the outcome.
    fn add_integrated_measurements(
        &mut self,
        model: JointModel<'_>,
        options: &Optimizer,
        engine: Engine,
    ) {
        let Some((mixed, at)) = model
            .mixed
            .zip(self.point.mixed.as_ref())
            .filter(|_| !model.rows().is_empty())
        else {
            return;
        };
        let given = GivenMeasurements::new(mixed, at, options.settles_errors, engine);
        self.longitudinal += given.log_integral;
        if model.holds_frailties() {
            let links = &self.point.hazard[model.layout().links.start - model.layout().mixed.end..];
            let alpha = DMatrix::from_column_slice(mixed.random, links.len() / mixed.random, links);
            let variances = given
                .covariances()
                .map(|(_, own)| alpha.dot(&(own * &alpha)));
            self.unexplained = mean(&Vec::from_iter(variances));
        }
    }
}
