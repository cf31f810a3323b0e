//! The survival data alone. It gives AIC_Surv,0 and starts every fit with the same baseline.

use super::identify::survival;
use crate::engine::hazard::{Hazard, Links, SurvivalData};
use crate::engine::joint::{Engine, Failure, JointModel, Maximum, Point, maximize};
use crate::model::{Model, Optimizer};
use crate::sample::Sample;
use jointfit_base::finding::Finding;
use std::sync::Arc;

pub struct SurvivalFit {
    pub data: Arc<SurvivalData>,
    pub maximum: Maximum,
}

impl SurvivalFit {
    /// The model has no markers, and `data` is that of the sample.
    pub fn new(
        model: &Model,
        sample: &Sample,
        data: Arc<SurvivalData>,
        engine: Engine,
    ) -> Result<Self, Finding> {
        survival::check(model, &sample.cohort)?;
        let hazard = Hazard {
            data: &data,
            baseline: &model.baseline,
            links: &Links::without_markers(model, sample),
        };
        let maximum = maximize_alone(hazard, engine).map_err(|failure| {
            survival::after_failure(&model.baseline, &sample.cohort, &failure)
                .unwrap_or_else(|| failure.finding("The survival data alone cannot be fitted"))
        })?;
        Ok(Self { data, maximum })
    }
}

pub fn maximize_alone(hazard: Hazard<'_>, engine: Engine) -> Result<Maximum, Failure> {
    let start = Point {
        mixed: None,
        hazard: hazard.rough_parameters(),
    };
    maximize(
        JointModel {
            mixed: None,
            hazard: Some(hazard),
        },
        &start,
        &Optimizer::default(),
        engine,
    )
}
