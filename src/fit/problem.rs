//! The one path from a model and a sample to its maximum.
//!
//! The two halves are fitted alone first. From there the joint likelihood is maximised, or else the
//! survival half with the markers taken as known: their predicted random effects in stage II, and
//! their observed values in TVC.

use super::designs::{Designs, measurements};
use super::identify::links;
use super::nested::joint_maximum;
use super::solution::Solution;
use super::stage_one::StageOne;
use super::starts::Solver;
use super::status::Reason;
use super::survival_fit::SurvivalFit;
use crate::engine::hazard::{Hazard, Links};
use crate::engine::joint::{Engine, JointModel, Maximum, Method};
use crate::model::{Fitting, Model};
use crate::sample::Sample;
use nalgebra::DVector;

/// A model on a sample, with the two fits that it may share with other models.
pub struct Problem<'a> {
    pub model: &'a Model,
    pub sample: &'a Sample,
    pub survival: &'a SurvivalFit,
    pub stage: &'a Result<Option<StageOne>, Reason>,
    pub fitting: &'a Fitting,
    pub engine: Engine,
}

pub struct Solved<'a> {
    /// In a two-stage fit.
    pub first_stage: Option<&'a StageOne>,
    /// The joint fit, stage II or TVC.
    pub main: Solution,
    pub empirical_errors: Option<DVector<f64>>,
    pub alone: &'a Maximum,
    /// Whether the fit is joint and its links are exactly α′b.
    pub are_effects: bool,
    pub method: Method,
    pub dimensions: usize,
}

impl<'a> Problem<'a> {
    pub fn solve(&self) -> Result<Solved<'a>, Reason> {
        let Self {
            model,
            sample,
            engine,
            ..
        } = *self;
        let alone = self.survival.maximum.as_ref().map_err(Reason::clone)?;
        let stage = self.stage.as_ref().map_err(Reason::clone)?.as_ref();
        let mut fitting = self.fitting.with_scores();
        fitting.optimizer.integration = model.integration;
        let solver = Solver {
            alone,
            fitting: &fitting,
            engine,
        };

        let links = Links::new(model, sample, stage.map(|stage| &stage.mixed));
        let (first_stage, joint_stage) = if model.is_two_stage {
            (stage, None)
        } else {
            (None, stage)
        };
        if first_stage.is_some_and(|stage| stage.cannot_separate(&links)) {
            return Err(format!(
                "Stage I of {} ends with a singular covariance matrix, so the predicted random effects are collinear and SPM2 cannot tell their coefficients apart. Use SPM1, the joint fit or a lower degree.",
                model.definition.markers[0].name
            ));
        }
        let plugged_in = first_stage.map(|stage| stage.plug_into(&links));
        let hazard = Hazard {
            data: &self.survival.data,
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

        let fitted = JointModel {
            mixed: joint_stage.map(|stage| &stage.mixed),
            hazard: Some(hazard),
        };
        main.maximum
            .complete_halves(fitted, &fitting.optimizer, engine);
        let needs_designs = joint_stage.is_some() && !fitting.is_replicate();
        let designs = if needs_designs {
            Designs::of_markers(model, sample)
        } else {
            Vec::new()
        };
        Ok(Solved {
            empirical_errors: main
                .maximum
                .take_empirical_errors(fitted, &measurements(&designs)),
            first_stage,
            main,
            alone,
            are_effects: hazard.links.are_effects,
            method: fitted.method(model.integration),
            dimensions: fitted.latent(),
        })
    }
}
