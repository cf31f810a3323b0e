//! The survival data alone. It gives AIC_Surv,0 and starts every fit with the same baseline.

use super::identify::survival;
use super::status::Reason;
use crate::engine::hazard::{Hazard, Jumps, Links, SurvivalData};
use crate::engine::joint::{Engine, Failure, JointModel, Maximum, Point, maximize};
use crate::model::{Definition, Jump, Model, Optimizer, Part};
use crate::sample::Sample;
use nalgebra::DMatrix;
use std::sync::Arc;

pub struct SurvivalFit {
    pub data: Arc<SurvivalData>,
    pub maximum: Result<Maximum, Reason>,
}

impl SurvivalFit {
    /// For a model that shares it with no other.
    pub fn of_model(model: &Model, sample: &Sample, engine: Engine) -> Self {
        let data = SurvivalData::new(model, &sample.cohort);
        Self::new(model, sample, data.into(), engine)
    }

    /// Its estimates and their covariance matrix, in the order in which a fit saves them.
    pub fn estimates(&self, definition: &Definition) -> Option<(Vec<f64>, DMatrix<f64>)> {
        let estimates = &self.maximum.as_ref().ok()?.estimates;
        let order = definition.saved_order(&estimates.names);
        let values = order.iter().map(|&place| estimates.values[place]).collect();
        Some((
            values,
            estimates
                .covariance
                .select_rows(&order)
                .select_columns(&order),
        ))
    }

    /// The jumps of a Cox baseline as they are saved, at its own maximum or that of a fit that it starts.
    pub fn jumps(&self, maximum: &Maximum, definition: &Definition) -> Vec<Jump> {
        let Some(fitted) = &maximum.estimates.jumps else {
            return Vec::new();
        };
        // The parameters in which each jump's derivative is saved.
        let names = &maximum.estimates.names;
        let mut rows = definition.saved_order(names);
        rows.retain(|&row| names[row].part() != Part::Covariance);
        let jumps = Jumps::new(&self.data);
        let jump = |(k, (cause, stratum)): (usize, (usize, usize))| Jump {
            cause,
            stratum,
            time: jumps.times[k],
            events: jumps.events[k] as usize,
            log_hazard: fitted.logs[k],
            gradient: rows.iter().map(|&row| fitted.jacobian[(row, k)]).collect(),
        };
        jumps.owners().into_iter().enumerate().map(jump).collect()
    }

    /// `data` must be that of the sample.
    pub fn new(model: &Model, sample: &Sample, data: Arc<SurvivalData>, engine: Engine) -> Self {
        let maximum = survival::check(model, &sample.cohort).and_then(|()| {
            let links = &Links::without_markers(model, sample);
            maximize_alone(
                Hazard {
                    data: &data,
                    baseline: &model.baseline,
                    links,
                },
                engine,
            )
            .map_err(|failure| {
                survival::after_failure(&model.baseline, &sample.cohort, &failure).unwrap_or_else(
                    || format!("The survival data alone cannot be fitted: {failure}."),
                )
            })
        });
        Self { data, maximum }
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
