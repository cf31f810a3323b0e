//! The one path from a model and a sample to its maximum.
//!
//! The two halves are fitted alone first. From there the joint likelihood is maximised, or else the
//! survival half with the markers taken as known: their predicted random effects in stage II, and
//! their observed values in TVC.

use super::designs::{Designs, measurements};
use super::estimates::Estimates;
use super::identify::{links, survival};
use super::nested::joint_maximum;
use super::shared::SharedFits;
use super::solution::Solution;
use super::stage_one::StageOne;
use super::starts::Solver;
use super::statistics::{Half, Parameter, Statistics, statistics};
use super::status::Status;
use super::survival_fit::SurvivalFit;
use super::warning::warning;
use crate::engine::hazard::{Hazard, Links};
use crate::engine::joint::{Engine, JointModel, Maximum, Method};
use crate::engine::mixed::Parameters;
use crate::model::{Fitting, Model, Name, Part};
use crate::sample::Sample;
use jointfit_base::code::Code;
use jointfit_base::collections::those;
use jointfit_base::finding::Finding;
use nalgebra::DMatrix;

/// A model at its maximum.
pub struct Fit {
    /// Stage I of a two-stage fit.
    pub first_stage: Option<Estimates>,
    /// Of the joint fit, of stage II or of TVC.
    pub estimates: Estimates,
    pub statistics: Statistics,
    pub status: Status,
    pub warnings: Vec<Finding>,
    /// How the random effects were integrated out, and over how many dimensions.
    pub integration: Method,
    pub dimensions: usize,
    /// The change in the log-likelihood on the next finer rule.
    pub integration_error: f64,
    pub iterations: u64,
    /// How much higher the log-likelihood is at a second maximum, where one was found.
    pub rival_gain: Option<f64>,
    /// The starting values, in the user's units.
    pub initial: Vec<(Name, f64)>,
}

/// Fits any model to its sample.
pub fn fit<'a>(
    model: &Model,
    sample: &'a Sample,
    options: &Fitting,
    shared: &SharedFits<'a>,
    engine: Engine,
) -> Result<Fit, Finding> {
    with_problem(model, sample, options, shared, engine, |problem| {
        problem.solve()
    })
}

/// Fits the two halves, and hands the problem to `solve`.
pub(super) fn with_problem<'a, R>(
    model: &Model,
    sample: &'a Sample,
    options: &Fitting,
    shared: &SharedFits<'a>,
    engine: Engine,
    solve: impl FnOnce(&Problem<'_>) -> Result<R, Finding>,
) -> Result<R, Finding> {
    survival::size(model)?;
    let survival = shared.survival(model, sample, engine);
    let alone = &survival.as_ref().as_ref().map_err(Finding::clone)?;
    let stage = shared.stage_one(model, sample, options, engine);
    let mut fitting = options.with_scores();
    fitting.optimizer.integration = model.integration;
    let problem = Problem {
        model,
        sample,
        survival: alone,
        stage: stage.as_ref().as_ref().map_err(Finding::clone)?.as_ref(),
        solver: Solver {
            alone: &alone.maximum,
            fitting: &fitting,
            engine,
        },
    };
    solve(&problem)
}

/// Fits the model without its markers.
pub fn fit_survival_alone(
    model: &Model,
    sample: &Sample,
    shared: &SharedFits<'_>,
    engine: Engine,
) -> Result<Estimates, Finding> {
    match &*shared.survival(model, sample, engine) {
        Ok(alone) => Ok(Estimates::new(&alone.maximum, &alone.data, None)),
        Err(reason) => Err(reason.clone()),
    }
}

/// A model on a sample, with the fits of its two halves.
pub(super) struct Problem<'a> {
    model: &'a Model,
    sample: &'a Sample,
    pub survival: &'a SurvivalFit,
    /// Nothing, if no marker is modelled.
    pub stage: Option<&'a StageOne>,
    pub solver: Solver<'a>,
}

impl Problem<'_> {
    fn solve(&self) -> Result<Fit, Finding> {
        let Self {
            model,
            sample,
            solver,
            ..
        } = *self;
        let data = &self.survival.data;
        let links = Links::new(model, sample, self.stage.map(|stage| &stage.mixed));
        let first_stage = self.stage.filter(|_| model.is_two_stage);
        let joint_stage = self.stage.filter(|_| !model.is_two_stage);
        if first_stage.is_some_and(|stage| stage.cannot_separate(&links)) {
            return Err(Finding::failure(
                format!(
                    "Stage I of {} ends with a singular covariance matrix, so the predicted random \
                     effects are collinear and SPM2 cannot tell their coefficients apart.",
                    model.definition.markers[0].name
                ),
                "Use SPM1, the joint fit or a lower degree.",
            ));
        }
        let plugged_in = first_stage.map(|stage| stage.plug_into(&links));
        let hazard = Hazard {
            data,
            baseline: &model.baseline,
            links: plugged_in.as_ref().unwrap_or(&links),
        };
        let (solution, what) = match joint_stage {
            Some(stage) => (
                joint_maximum(&solver, stage, hazard),
                "The joint fit failed",
            ),
            None if model.is_two_stage => (solver.survival_only(hazard), "Stage II failed"),
            None => (solver.survival_only(hazard), "The fit failed"),
        };
        let mut main =
            solution.map_err(|failure| links::after_failure(model, sample, what, &failure))?;

        let joint = JointModel {
            mixed: joint_stage.map(|stage| &stage.mixed),
            hazard: Some(hazard),
        };
        main.maximum
            .complete_halves(joint, &solver.fitting.optimizer, solver.engine);
        let designs = match joint_stage {
            Some(_) if !solver.fitting.is_replicate() => Designs::of_markers(model, sample),
            _ => Vec::new(),
        };
        let empirical_errors = main
            .maximum
            .take_empirical_errors(joint, &measurements(&designs));

        let longitudinal = first_stage.map_or(&main, |stage| &stage.solution);
        let mixed = longitudinal.maximum.point.mixed.as_ref();
        let is_singular = mixed.is_some_and(Parameters::is_singular);
        let estimates = |solution: &Solution, errors: Option<_>| {
            Estimates::new(&solution.maximum, data, errors.filter(|_| !is_singular))
        };
        let stages = first_stage
            .map(|stage| &stage.solution)
            .into_iter()
            .chain([&main]);
        Ok(Fit {
            first_stage: first_stage
                .map(|stage| estimates(&stage.solution, stage.empirical_errors.clone())),
            estimates: estimates(&main, empirical_errors),
            statistics: statistics(
                Half::longitudinal(&longitudinal.maximum),
                Half::survival(&main.maximum),
                Half::survival(solver.alone),
                sample.subjects(),
            ),
            status: if is_singular {
                Status::Boundary
            } else {
                Status::Converged
            },
            warnings: self.warnings(joint, &main, longitudinal, is_singular),
            integration: joint.method(model.integration),
            dimensions: joint.latent(),
            integration_error: main.maximum.integration_error,
            iterations: main.maximum.iterations,
            rival_gain: Some(main.rival_gain).filter(|&gain| gain > 0.0),
            initial: stages.flat_map(|stage| stage.initial.clone()).collect(),
        })
    }

    fn warnings(
        &self,
        joint: JointModel<'_>,
        main: &Solution,
        longitudinal: &Solution,
        is_singular: bool,
    ) -> Vec<Finding> {
        let (definition, maximum) = (&self.model.definition, &main.maximum);
        let is_adjusted = definition
            .markers
            .iter()
            .any(|form| form.adjustment.is_some());
        let are_effects = joint.hazard.is_some_and(|hazard| hazard.links.are_effects);
        let is_frailty = are_effects && acts_as_frailty(maximum, definition.outcome.cause_count());
        let is_laplace = joint.method(self.model.integration) == Method::Laplace;
        those([
            (is_adjusted, Code::Leak),
            (is_singular && !are_effects, Code::SingularOmega),
            (is_singular && are_effects, Code::SingularEffects),
            (is_frailty, Code::Frailty),
            (main.rival_gain > 0.0, Code::SecondMaximum),
            (!maximum.is_accurate && !is_laplace, Code::Quadrature),
            (!maximum.is_settled, Code::Unsettled),
            (!maximum.is_accurate && is_laplace, Code::Laplace),
            (
                !main.meets_options || !longitudinal.meets_options,
                Code::Gradient,
            ),
        ])
        .into_iter()
        .map(warning)
        .collect()
    }
}

impl Fit {
    pub fn has_warning(&self, code: Code) -> bool {
        self.warnings.iter().any(|warning| warning.code == code)
    }

    /// Every parameter with its test and limits, and their covariance matrix. What cannot be
    /// estimated is empty in the first and NaN in the second.
    pub fn parameters(&self, options: &Fitting) -> (Vec<Parameter>, DMatrix<f64>) {
        // The two stages are taken as independent, as stage II's standard errors are.
        let mut parameters = Vec::new();
        let mut covariance = DMatrix::zeros(0, 0);
        for stage in self.first_stage.iter().chain([&self.estimates]) {
            let start = parameters.len();
            parameters.extend(stage.parameters(options));
            covariance.resize_mut(parameters.len(), parameters.len(), 0.0);
            covariance
                .view_range_mut(start.., start..)
                .copy_from(&stage.covariance);
        }
        // With a singular Ω, only combinations of the links and the baseline are determined.
        let are_combined = self.has_warning(Code::SingularEffects);
        for (place, p) in parameters.iter_mut().enumerate() {
            if are_combined && matches!(p.name.part(), Part::Association | Part::Baseline) {
                [p.estimate, p.se, p.statistic, p.p, p.lower, p.upper] = [None; 6];
            }
            if p.estimate.is_none() {
                covariance.row_mut(place).fill(f64::NAN);
                covariance.column_mut(place).fill(f64::NAN);
            }
        }
        (parameters, covariance)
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
