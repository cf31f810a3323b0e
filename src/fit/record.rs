//! From a maximum to what is saved of it.

use super::problem::{Problem, Solved};
use super::solution::Solution;
use super::statistics::{Half, Statistics, parameters, statistics};
use super::status::Status;
use super::wald;
use super::warning::Warning;
use crate::collections::those;
use crate::engine::joint::{Estimates, Maximum, Method};
use crate::engine::mixed::Parameters;
use crate::math::{triangle, triangle_pairs};
use crate::model::{Definition, Model, Name, Part, event_count, of_cause};
use crate::results::{Fit, FitCause, Origin};
use crate::summary::finite;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// A finished fit. Only some keep their covariance matrix, so it stands apart.
#[derive(Serialize, Deserialize)]
pub struct Record {
    pub fit: Fit,
    pub covariance: PackedCovariance,
    /// The starting values, in the user's units.
    #[serde(skip)]
    pub initial: Vec<(Name, f64)>,
}

/// The lower triangle by rows, as the bits of each number, since JSON has no NaN.
#[derive(Default, Serialize, Deserialize)]
pub struct PackedCovariance(Vec<u64>);

impl Record {
    pub fn with_covariance(self) -> Fit {
        Fit {
            covariance: Some(self.covariance.unpack(self.fit.parameters.len())),
            ..self.fit
        }
    }
}

impl PackedCovariance {
    pub fn unpack(&self, size: usize) -> Vec<Vec<Option<f64>>> {
        let element =
            |i: usize, j: usize| finite(f64::from_bits(self.0[triangle(i.max(j)) + i.min(j)]));
        (0..size)
            .map(|i| (0..size).map(|j| element(i, j)).collect())
            .collect()
    }
}

impl Problem<'_> {
    /// Fits the model. The id is left to the caller.
    pub fn record(&self, origin: Origin) -> Record {
        let (definition, sample) = (&self.model.definition, self.sample);
        let mut survival_alone = Vec::new();
        if let Ok(alone) = &self.survival.maximum {
            let all = parameters(&alone.estimates, sample.subjects(), self.fitting);
            survival_alone.extend(
                definition
                    .saved_order(&alone.estimates.names)
                    .into_iter()
                    .map(|place| all[place].clone()),
            );
        }
        let fit = Fit {
            id: String::new(),
            markers: definition
                .markers
                .iter()
                .map(|form| form.name.clone())
                .collect(),
            origin,
            cuts: self.model.baseline.knots.clone(),
            causes: self.causes(),
            status: Status::Failed,
            reason: None,
            warnings: Vec::new(),
            subjects: sample.subjects(),
            events: event_count(&sample.cohort.outcomes),
            measurements: sample
                .markers
                .iter()
                .map(|visits| visits.series.measurements().count())
                .sum(),
            statistics: None,
            integration_error: None,
            iterations: None,
            rival_gain: None,
            integration: Method::default(),
            dimensions: 0,
            parameters: Vec::new(),
            survival_alone,
            covariance: None,
            tests: Vec::new(),
            jumps: Vec::new(),
            survival_alone_jumps: Vec::new(),
            curves: None,
        };
        let mut record = Record {
            fit,
            covariance: PackedCovariance::default(),
            initial: Vec::new(),
        };
        match self.solve() {
            Ok(solved) => self.fill(&mut record, &solved),
            Err(reason) => record.fit.reason = Some(reason),
        }
        record
    }

    fn causes(&self) -> Vec<FitCause> {
        let names = self.model.definition.outcome.causes.iter();
        let of_cause = |(cause, name): (usize, &String)| FitCause {
            name: name.clone(),
            events: event_count(&of_cause(&self.sample.cohort.outcomes, cause)),
            cuts: self.model.baseline.of_cause(cause).knots.clone(),
        };
        names.enumerate().map(of_cause).collect()
    }

    fn fill(&self, record: &mut Record, solved: &Solved<'_>) {
        let (fit, main) = (&mut record.fit, &solved.main.maximum);
        fit.status = if solved.is_singular() {
            Status::Boundary
        } else {
            Status::Converged
        };
        fit.warnings = solved.warnings(self.model);
        fit.statistics = Some(solved.statistics(fit.subjects));
        fit.integration = solved.method;
        fit.dimensions = solved.dimensions;
        fit.integration_error = Some(main.integration_error);
        fit.iterations = Some(main.iterations);
        fit.rival_gain = Some(solved.main.rival_gain).filter(|&gain| gain > 0.0);
        fit.jumps = self.survival.jumps(main, &self.model.definition);
        fit.survival_alone_jumps = self.survival.jumps(solved.alone, &self.model.definition);

        // The two stages are taken as independent, as stage II's standard errors are.
        let first = solved
            .first_stage
            .map(|stage| (&stage.solution, &stage.empirical_errors));
        let mut covariance = DMatrix::zeros(0, 0);
        for (solution, empirical_errors) in first
            .into_iter()
            .chain([(&solved.main, &solved.empirical_errors)])
        {
            let estimates = &solution.maximum.estimates;
            let mut own = parameters(estimates, fit.subjects, self.fitting);
            if !solved.is_singular() {
                for (parameter, &se) in own.iter_mut().zip(empirical_errors.iter().flatten()) {
                    parameter.se_empirical = finite(se);
                }
            }
            let order = self.model.definition.saved_order(&estimates.names);
            let start = fit.parameters.len();
            fit.parameters
                .extend(order.iter().map(|&place| own[place].clone()));
            covariance.resize_mut(fit.parameters.len(), fit.parameters.len(), 0.0);
            let block = estimates
                .covariance
                .select_rows(&order)
                .select_columns(&order);
            covariance
                .view_range_mut(start.., start..)
                .copy_from(&block);
            record.initial.extend_from_slice(&solution.initial);
        }
        for (place, p) in fit.parameters.iter_mut().enumerate() {
            // With a singular Ω, only combinations of these are determined.
            if solved.is_singular()
                && solved.are_effects
                && matches!(p.name.part(), Part::Association | Part::Baseline)
            {
                [p.estimate, p.se, p.statistic, p.p, p.lower, p.upper] = [None; 6];
            }
            if p.estimate.is_none() {
                covariance.row_mut(place).fill(f64::NAN);
                covariance.column_mut(place).fill(f64::NAN);
            }
        }
        fit.tests = wald::tests(self.model, &fit.parameters, &covariance);
        record.covariance.0 = triangle_pairs(covariance.nrows())
            .map(|pair| covariance[pair].to_bits())
            .collect();
    }
}

impl Solved<'_> {
    /// The maximum that holds the mixed model.
    fn longitudinal(&self) -> &Solution {
        self.first_stage.map_or(&self.main, |stage| &stage.solution)
    }

    fn is_singular(&self) -> bool {
        self.longitudinal()
            .maximum
            .point
            .mixed
            .as_ref()
            .is_some_and(Parameters::is_singular)
    }

    pub fn statistics(&self, subjects: usize) -> Statistics {
        statistics(
            Half::longitudinal(&self.longitudinal().maximum),
            Half::survival(&self.main.maximum),
            Half::survival(self.alone),
            subjects,
        )
    }

    /// Those of the last stage, in the order in which they are saved.
    pub fn estimates(&self, definition: &Definition) -> Vec<Option<f64>> {
        let Estimates { names, values, .. } = &self.main.maximum.estimates;
        definition
            .saved_order(names)
            .into_iter()
            .map(|place| finite(values[place]))
            .collect()
    }

    pub fn is_frailty(&self, model: &Model) -> bool {
        let causes = model.definition.outcome.cause_count();
        self.are_effects && acts_as_frailty(&self.main.maximum, causes)
    }

    fn warnings(&self, model: &Model) -> Vec<Warning> {
        let main = &self.main.maximum;
        let is_adjusted = model
            .definition
            .markers
            .iter()
            .any(|form| form.adjustment.is_some());
        let is_laplace = self.method == Method::Laplace;
        let meets_options = self.main.meets_options && self.longitudinal().meets_options;
        those([
            (is_adjusted, Warning::Leak),
            (self.is_singular() && !self.are_effects, Warning::Singular),
            (
                self.is_singular() && self.are_effects,
                Warning::SingularEffects,
            ),
            (self.is_frailty(model), Warning::Frailty),
            (self.main.rival_gain > 0.0, Warning::SecondMaximum),
            (!main.is_accurate && !is_laplace, Warning::Quadrature),
            (!main.is_settled, Warning::Unsettled),
            (!main.is_accurate && is_laplace, Warning::Laplace),
            (!meets_options, Warning::Gradient),
        ])
    }
}

/// Whether β′θ varies by more than 1 on the log hazard scale given the measurements, and these
/// explain less than half of its variance. Both are summed over the causes.
fn acts_as_frailty(maximum: &Maximum, causes: usize) -> bool {
    maximum.point.mixed.as_ref().is_some_and(|mixed| {
        let (q, hazard) = (mixed.factor.nrows(), &maximum.point.hazard);
        let alpha = DMatrix::from_column_slice(q, causes, &hazard[hazard.len() - q * causes..]);
        let variance = mixed.factor.tr_mul(&alpha).norm_squared();
        maximum.unexplained > 1.0 && maximum.unexplained > 0.5 * variance
    })
}
