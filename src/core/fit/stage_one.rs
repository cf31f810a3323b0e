//! Stage I: the mixed model alone. It starts the joint fit, and every model of the same markers
//! shares it.

use super::designs::{Designs, measurements};
use super::identify::markers;
use super::solution::{Solution, solve};
use crate::engine::hazard::{Hazard, Links};
use crate::engine::joint::{Engine, Failure, GivenMeasurements, JointModel, Point};
use crate::engine::mixed::{Mixed, Parameters, Restriction};
use crate::model::{Fitting, Model};
use crate::sample::Sample;
use jointfit_base::finding::Finding;
use nalgebra::{DMatrix, DVector};
use std::sync::{Arc, Mutex, PoisonError};

/// By maximum likelihood.
pub struct StageOne {
    pub mixed: Mixed,
    pub solution: Solution,
    pub parameters: Parameters,
    /// At those parameters.
    pub given: GivenMeasurements,
    pub empirical_errors: Option<DVector<f64>>,
    /// The smaller mixed models that have been asked for, which every baseline shares.
    smaller: Mutex<Vec<(Restriction, Option<Arc<Self>>)>>,
}

impl StageOne {
    /// Nothing, if no marker is modelled.
    pub fn fit(
        model: &Model,
        sample: &Sample,
        fitting: &Fitting,
        engine: Engine,
    ) -> Result<Option<Self>, Finding> {
        let designs = Designs::of_markers(model, sample);
        let Some(mixed) = markers::checked_mixed(model, sample, &designs)? else {
            return Ok(None);
        };
        let mut stage = Self::new(mixed, &fitting.with_scores(), engine)
            .map_err(|failure| markers::after_failure(&designs, &failure))?;
        let alone = JointModel::without_hazard(&stage.mixed);
        stage.empirical_errors = stage
            .solution
            .maximum
            .take_empirical_errors(alone, &measurements(&designs));
        Ok(Some(stage))
    }

    fn new(mixed: Mixed, fitting: &Fitting, engine: Engine) -> Result<Self, Failure> {
        let model = JointModel::without_hazard(&mixed);
        let start = |shrink: f64| {
            let mut rough = mixed.rough_parameters();
            rough.factor *= shrink;
            Point {
                mixed: Some(rough),
                hazard: Vec::new(),
            }
        };
        let solution = solve(model, [1.0, 0.1].into_iter().map(start), fitting, engine)?;
        let parameters = solution
            .maximum
            .point
            .mixed
            .clone()
            .unwrap_or_else(|| mixed.rough_parameters());
        let given = GivenMeasurements::new(&mixed, &parameters, false, engine);
        Ok(Self {
            mixed,
            solution,
            parameters,
            given,
            empirical_errors: None,
            smaller: Mutex::default(),
        })
    }

    /// Stage I of a model that this one contains, if it can be fitted.
    pub(super) fn restricted(
        &self,
        restriction: &Restriction,
        engine: Engine,
    ) -> Option<Arc<Self>> {
        let smaller = || self.smaller.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, stage)) = smaller().iter().find(|(known, _)| known == restriction) {
            return stage.clone();
        }
        // Outside the lock: a thread that waits in rayon may take up a task that asks again.
        let stage = Self::new(
            self.mixed.restricted(restriction),
            &Fitting::default(),
            engine,
        )
        .ok()
        .map(Arc::new);
        smaller().push((restriction.clone(), stage.clone()));
        stage
    }

    pub(super) fn joint_model<'m>(&'m self, hazard: Hazard<'m>) -> JointModel<'m> {
        JointModel {
            mixed: Some(&self.mixed),
            hazard: Some(hazard),
        }
    }

    pub(super) fn with_large_means_apart<'l>(&self, links: &'l Links<'_>) -> Option<Links<'l>> {
        links.with_large_means_apart(&self.parameters, self.mixed.subjects)
    }

    /// The links with the predicted random effects taken as known.
    pub(super) fn plug_into<'l>(&self, links: &'l Links<'_>) -> Links<'l> {
        links.plugged_in(
            self.parameters.beta.as_slice(),
            &self.given.means,
            self.mixed.subjects,
        )
    }

    /// Whether the predicted random effects are collinear, where each has its own coefficient.
    pub(super) fn cannot_separate(&self, links: &Links<'_>) -> bool {
        links.are_effects && self.parameters.is_singular()
    }

    /// The share of the last random effect's own variance that the visits account for.
    pub(super) fn reliability(&self) -> f64 {
        let (factor, last) = (&self.parameters.factor, self.mixed.random - 1);
        let whitened = factor.solve_lower_triangular(&DMatrix::from_column_slice(
            last + 1,
            self.mixed.subjects,
            &self.given.means,
        ));
        whitened
            .filter(|_| !self.parameters.is_singular())
            .map_or(0.0, |whitened| {
                whitened.row(last).norm_squared() / self.mixed.subjects as f64
            })
    }
}
