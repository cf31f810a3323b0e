//! One fold: a model fitted again without it, and its subjects' predictions in each window.

use super::landmark;
use super::refit::{NOT_FINITE, Refit, adapted};
use crate::predict::splits_interval;
use crate::study::Division;
use crate::topics::panel::contenders::Contenders;
use crate::topics::panel::search::{Found, Purpose, Search};
use crate::work::Work;
use jointfit_base::finding::Finding;
use jointfit_core::fit::Engine;
use jointfit_core::fitted::{FittedModel, Prediction, predictions};
use jointfit_core::model::Model;
use jointfit_core::sample::{FollowUp, Sample, Window};
use serde::{Deserialize, Serialize};

pub struct Fold<'a> {
    pub model: &'a Model,
    pub sample: &'a Sample,
    pub division: &'a Division,
    pub fold: usize,
}

#[derive(Serialize, Deserialize)]
pub struct HeldOut {
    /// The markers that the search for a panel found without the fold.
    pub panel: Option<Vec<String>>,
    pub dropped_cuts: Vec<f64>,
    /// For each window, or why the fold failed.
    pub windows: Result<Vec<Forecasts>, Finding>,
}

/// Each has the fold's subjects who are followed after the landmark, in the sample's order.
#[derive(Serialize, Deserialize)]
pub struct Forecasts {
    pub joint: Vec<Prediction>,
    pub survival_alone: Vec<Prediction>,
    pub last_value: Result<Vec<Prediction>, Finding>,
}

/// Those of these subjects who are followed after the landmark.
pub fn followed(sample: &Sample, subjects: &[usize], window: Window) -> Vec<usize> {
    let is_followed = |subject: &usize| FollowUp::Window(window).includes(&sample.cohort, *subject);
    subjects.iter().copied().filter(is_followed).collect()
}

/// Why a model cannot predict in a window, if it cannot.
pub fn window_obstacle(model: &Model, Window { landmark, horizon }: Window) -> Option<Finding> {
    let baseline = &model.baseline;
    if horizon > baseline.last_time() {
        Some("The horizon is beyond the fit's follow-up, where its baseline says nothing.".into())
    } else if splits_interval(baseline, landmark) || splits_interval(baseline, horizon) {
        Some("A probit model's landmark and horizon must be ends of its intervals.".into())
    } else {
        None
    }
}

/// The whole search is made again without the fold, and what it finds predicts the fold.
pub fn predict_by_panel(
    contenders: &Contenders<'_>,
    (division, fold): (&Division, usize),
    windows: &[Window],
    engine: Engine,
) -> HeldOut {
    let training = &contenders.select(&division.split(fold).1);
    let work = &mut Work::in_memory();
    let found = Search::new(training, Purpose::Fold, work).and_then(|search| search.run(work));
    match found {
        Ok(Found { panel, .. }) => {
            let (model, sample) = &contenders.panel(&panel);
            HeldOut {
                panel: Some(contenders.names(&panel)),
                ..Fold {
                    model,
                    sample,
                    division,
                    fold,
                }
                .predict(windows, engine)
            }
        }
        Err(error) => HeldOut {
            panel: None,
            dropped_cuts: Vec::new(),
            windows: Err(Finding::failure(error.to_string(), "")),
        },
    }
}

impl Fold<'_> {
    pub fn predict(&self, windows: &[Window], engine: Engine) -> HeldOut {
        let (held_out, kept) = self.division.split(self.fold);
        let training = self.sample.select(&kept);
        let model = adapted(self.model, &training);
        let mut dropped_cuts = Vec::new();
        for (whole, own) in self.model.baseline.causes().zip(model.baseline.causes()) {
            dropped_cuts.extend(whole.knots.iter().filter(|knot| !own.knots.contains(knot)));
        }
        let refit = Refit::new(
            &model,
            &training,
            &self.sample.cohort.select(&held_out),
            engine,
        );
        let in_windows = |refit: Refit| {
            let each = windows.iter();
            each.map(|&window| self.forecasts(&refit, (&kept, &held_out), window, engine))
                .collect()
        };
        HeldOut {
            panel: None,
            dropped_cuts,
            windows: refit.and_then(in_windows),
        }
    }

    fn forecasts(
        &self,
        refit: &Refit,
        (kept, held_out): (&[usize], &[usize]),
        window: Window,
        engine: Engine,
    ) -> Result<Forecasts, Finding> {
        let subjects = match window_obstacle(self.model, window) {
            None => followed(self.sample, held_out, window),
            Some(_) => Vec::new(),
        };
        let by = |fitted: &FittedModel| {
            predictions(fitted, self.sample, &subjects, window).ok_or(NOT_FINITE)
        };
        let training = followed(self.sample, kept, window);
        let last_value = match subjects.is_empty() {
            true => Ok(Vec::new()),
            false => landmark::predict(
                &refit.joint.model,
                self.sample,
                (&training, &subjects),
                window,
                engine,
            ),
        };
        Ok(Forecasts {
            joint: by(&refit.joint)?,
            survival_alone: by(&refit.survival_alone)?,
            last_value,
        })
    }
}
