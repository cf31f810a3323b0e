//! The one resampler: it draws a new sample, fits some models to it, and chooses as the ranking does.

use super::evidence::{Course, CoxModel, Unrelated, prospective_test};
use crate::engine::joint::Engine;
use crate::error::Messages;
use crate::fit::{Problem, Reason, StageOne, SurvivalFit};
use crate::math::random::stream;
use crate::model::{Fitting, Model};
use crate::results::Fit;
use crate::sample::Sample;
use crate::summary::sorted;
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// The marker is drawn afresh with no tie to survival.
    Null,
    /// The subjects are resampled, alike for every marker. A cut that is left without an event goes.
    BootstrapGain,
    /// Likewise, but the baseline stays whole, so that the estimates keep their meaning.
    BootstrapEstimates,
}

/// The replicates of one fit.
pub struct Resampling<'a> {
    pub scheme: Scheme,
    pub fit: &'a Fit,
    pub sample: &'a Sample,
    /// The models to choose from, each with its positive chance. They differ in their markers alone.
    pub candidates: Vec<(Model, f64)>,
    /// The positive chance of `fit`.
    pub handicap: f64,
    /// The marker's own. The null is drawn from it, and the ranking's bootstrap repeats its prospective test.
    pub course: Option<&'a Course>,
    pub replicates: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Replicate {
    pub delta_aic: f64,
    /// In the order in which they are saved. Only a bootstrap of the estimates keeps them.
    pub estimates: Vec<Option<f64>>,
    is_frailty: bool,
    /// In a bootstrap of the ranking.
    pub prospective_p: Option<f64>,
}

/// Fits models that differ in their one marker's form to one sample. They share what they can.
pub(super) struct Refits<'a> {
    sample: &'a Sample,
    survival: &'a SurvivalFit,
    fitting: &'a Fitting,
    engine: Engine,
    /// By degree.
    stages: HashMap<Option<usize>, Result<Option<StageOne>, Reason>>,
}

impl<'a> Refits<'a> {
    pub fn new(
        sample: &'a Sample,
        survival: &'a SurvivalFit,
        fitting: &'a Fitting,
        engine: Engine,
    ) -> Self {
        Self {
            sample,
            survival,
            fitting,
            engine,
            stages: HashMap::new(),
        }
    }

    pub fn fit(&mut self, model: &Model) -> Result<Replicate, Reason> {
        let (sample, fitting, engine) = (self.sample, self.fitting, self.engine);
        let stage = (self.stages)
            .entry(model.definition.markers[0].jmfit_degree())
            .or_insert_with(|| StageOne::fit(model, sample, fitting, engine));
        let problem = Problem {
            model,
            sample,
            survival: self.survival,
            stage,
            fitting,
            engine,
        };
        let solved = problem.solve()?;
        Ok(Replicate {
            delta_aic: solved.statistics(sample.subjects()).delta_aic,
            estimates: solved.estimates(&model.definition),
            is_frailty: solved.is_frailty(model),
            prospective_p: None,
        })
    }
}

/// What all null replicates of a fit share.
pub struct NullModel<'a> {
    marker: Unrelated<'a>,
    survival: SurvivalFit,
}

impl<'a> Resampling<'a> {
    pub fn null_model(&self, engine: Engine) -> Option<NullModel<'a>> {
        let course = self.course.filter(|_| self.scheme == Scheme::Null)?;
        Some(NullModel {
            marker: Unrelated::new(course, self.sample),
            survival: SurvivalFit::of_model(&self.candidates[0].0, self.sample, engine),
        })
    }

    pub fn replicate(
        &self,
        null: Option<&NullModel<'_>>,
        seed: u64,
        number: usize,
        engine: Engine,
    ) -> Result<Replicate, Reason> {
        let mut replicate = match null {
            Some(null) => self.of_null(null, seed, number, engine)?,
            None => self.of_bootstrap(seed, number, engine)?,
        };
        if self.scheme != Scheme::BootstrapEstimates {
            replicate.estimates = Vec::new();
        }
        Ok(replicate)
    }

    /// The candidate with the largest net ΔAIC, or the first reason if there is none. Its ΔAIC is that net one
    /// plus the real fit's chance, so that it can be set against the real ΔAIC whichever candidate won.
    fn of_null(
        &self,
        null: &NullModel<'_>,
        seed: u64,
        number: usize,
        engine: Engine,
    ) -> Result<Replicate, Reason> {
        let mut rng = stream(seed, &format!("null {}", self.fit.markers[0]), number);
        let (sample, fitting) = (null.marker.draw(&mut rng), Fitting::for_replicates());
        let mut refits = Refits::new(&sample, &null.survival, &fitting, engine);
        let refit = |(model, handicap): &(Model, f64)| {
            // A replicate may lack a rare level.
            let mut replicate = refits.fit(&sample.fit_responses(model))?;
            if replicate.is_frailty && self.fit.in_grid().is_some() {
                return Err(
                    "A random effect acts as a frailty, so the fit is no candidate.".into(),
                );
            }
            replicate.delta_aic += self.handicap - handicap;
            Ok(replicate)
        };
        let mut replicates = Vec::from_iter(self.candidates.iter().map(refit));
        let best = replicates
            .iter()
            .flatten()
            .max_by(|a, b| a.delta_aic.total_cmp(&b.delta_aic));
        best.cloned().map_or_else(|| replicates.swap_remove(0), Ok)
    }

    fn of_bootstrap(&self, seed: u64, number: usize, engine: Engine) -> Result<Replicate, Reason> {
        let (mut rng, size) = (stream(seed, "bootstrap", number), self.sample.subjects());
        let mut subjects =
            Vec::from_iter((0..size).map(|_| rng.random_range(0..size as u64) as usize));
        subjects.sort_unstable();
        let sample = self.sample.select(&subjects);
        let mut model = self.candidates[0].0.clone();
        // Only estimates need the cuts and the thresholds to stay the same.
        if self.scheme == Scheme::BootstrapGain {
            let (cohort, causes) = (&sample.cohort, model.baseline.causes().enumerate());
            let cuts = causes.map(|(cause, own)| cohort.informative_cuts(cause, own.knots.clone()));
            model.baseline = cohort.piecewise(cuts).into();
            model = sample.fit_responses(&model);
        }
        let survival = SurvivalFit::of_model(&model, &sample, engine);
        let fitting = Fitting::for_replicates();
        let mut replicate = Refits::new(&sample, &survival, &fitting, engine).fit(&model)?;
        if let Some(course) = self.course {
            let cox = CoxModel::fit(&model.definition.covariates, &sample.cohort);
            let test = prospective_test(course, &sample, 0, &cox);
            replicate.prospective_p = test.ok().map(|test| test.p);
        }
        Ok(replicate)
    }

    /// The replicates that were fitted, with a warning if any was not.
    pub fn fitted<'r>(
        &self,
        drawn: &'r [Result<Replicate, Reason>],
        messages: &mut Messages,
    ) -> Vec<&'r Replicate> {
        let fitted = Vec::from_iter(drawn.iter().flatten());
        if let Some(reason) = drawn.iter().find_map(|replicate| replicate.as_ref().err()) {
            let kind = if self.scheme == Scheme::Null {
                "null"
            } else {
                "bootstrap"
            };
            let owner = match self.fit.named() {
                Some(named) => format!("model {}", named.model),
                None => self.fit.markers[0].clone(),
            };
            let (failed, total) = (drawn.len() - fitted.len(), drawn.len());
            messages.warn(format!(
                "{failed} of {total} {kind} replicates of {owner} failed and are left out. The first: {reason}"
            ));
        }
        fitted
    }

    /// Their ΔAIC in increasing order, likewise.
    pub fn gains(&self, drawn: &[Result<Replicate, Reason>], messages: &mut Messages) -> Vec<f64> {
        sorted(
            self.fitted(drawn, messages)
                .iter()
                .map(|replicate| replicate.delta_aic),
        )
    }
}

/// A fit's resampling, and what became of each replicate.
pub type Drawn<'a> = (&'a Resampling<'a>, Vec<Result<Replicate, Reason>>);
