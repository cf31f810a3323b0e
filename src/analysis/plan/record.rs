//! From a task to what is saved of its fit.

use super::expand::Task;
use crate::results::{FitCause, Origin, SavedFit};
use jointfit_base::summary::finite;
use jointfit_core::fit::{Engine, Method, SharedFits, Status, fit, fit_survival_alone, wald};
use jointfit_core::math::{triangle, triangle_pairs};
use jointfit_core::model::{Fitting, Name, event_count, of_cause};
use serde::{Deserialize, Serialize};

/// A finished fit. Only some keep their covariance matrix, so it stands apart.
#[derive(Serialize, Deserialize)]
pub struct Record {
    pub fit: SavedFit,
    pub covariance: PackedCovariance,
    /// The starting values, in the user's units.
    #[serde(skip)]
    pub initial: Vec<(Name, f64)>,
}

impl Record {
    pub fn with_covariance(self) -> SavedFit {
        SavedFit {
            covariance: Some(self.covariance.unpack(self.fit.parameters.len())),
            ..self.fit
        }
    }
}

/// The lower triangle by rows, as the bits of each number, since JSON has no NaN.
#[derive(Default, Serialize, Deserialize)]
pub struct PackedCovariance(Vec<u64>);

impl PackedCovariance {
    pub fn unpack(&self, size: usize) -> Vec<Vec<Option<f64>>> {
        let element =
            |i: usize, j: usize| finite(f64::from_bits(self.0[triangle(i.max(j)) + i.min(j)]));
        (0..size)
            .map(|i| (0..size).map(|j| element(i, j)).collect())
            .collect()
    }
}

impl<'a> Task<'a> {
    /// Fits the model. The id is left to the caller.
    pub fn record(
        &self,
        origin: Origin,
        options: &Fitting,
        shared: &SharedFits<'a>,
        engine: Engine,
    ) -> Record {
        let (model, sample) = (&self.model, self.sample);
        let mut record = Record {
            fit: self.unfitted(origin),
            covariance: PackedCovariance::default(),
            initial: Vec::new(),
        };
        let saved = &mut record.fit;
        let alone = fit_survival_alone(model, sample, shared, engine);
        if let Ok(alone) = &alone {
            saved.survival_alone = alone.parameters(options);
        }
        let fit = match fit(model, sample, options, shared, engine) {
            Ok(fit) => fit,
            Err(reason) => {
                saved.reason = Some(reason);
                return record;
            }
        };
        let (parameters, covariance) = fit.parameters(options);
        saved.tests = wald::tests(model, &parameters, &covariance);
        saved.parameters = parameters;
        saved.status = fit.status;
        saved.warnings = fit.warnings;
        saved.statistics = Some(fit.statistics);
        saved.integration = fit.integration;
        saved.dimensions = fit.dimensions;
        saved.integration_error = Some(fit.integration_error);
        saved.iterations = Some(fit.iterations);
        saved.rival_gain = fit.rival_gain;
        saved.jumps = fit.estimates.jumps;
        saved.survival_alone_jumps = alone.map_or(Vec::new(), |alone| alone.jumps);
        let elements = triangle_pairs(covariance.nrows());
        record.covariance.0 = elements.map(|pair| covariance[pair].to_bits()).collect();
        record.initial = fit.initial;
        record
    }

    /// What is known before the fit.
    fn unfitted(&self, origin: Origin) -> SavedFit {
        let (definition, baseline) = (&self.model.definition, &self.model.baseline);
        let outcomes = &self.sample.cohort.outcomes;
        let cause = |(cause, name): (usize, &String)| FitCause {
            name: name.clone(),
            events: event_count(&of_cause(outcomes, cause)),
            cuts: baseline.of_cause(cause).knots.clone(),
        };
        let markers = self.sample.markers.iter();
        SavedFit {
            id: String::new(),
            markers: definition
                .markers
                .iter()
                .map(|form| form.name.clone())
                .collect(),
            origin,
            cuts: baseline.knots.clone(),
            causes: definition
                .outcome
                .causes
                .iter()
                .enumerate()
                .map(cause)
                .collect(),
            status: Status::Failed,
            reason: None,
            warnings: Vec::new(),
            subjects: outcomes.len(),
            events: event_count(outcomes),
            measurements: markers
                .map(|visits| visits.series.measurements().count())
                .sum(),
            statistics: None,
            integration_error: None,
            iterations: None,
            rival_gain: None,
            integration: Method::default(),
            dimensions: 0,
            parameters: Vec::new(),
            survival_alone: Vec::new(),
            covariance: None,
            tests: Vec::new(),
            jumps: Vec::new(),
            survival_alone_jumps: Vec::new(),
            curves: None,
        }
    }
}
