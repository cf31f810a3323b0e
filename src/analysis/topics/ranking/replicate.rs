//! The one resampler: it draws a new sample, fits some models to it, and chooses as the ranking
//! does.

use super::evidence::{Course, CoxModel, Unrelated, prospective_test};
use crate::results::SavedFit;
use jointfit_base::code::Code;
use jointfit_base::finding::{Finding, Findings, Level};
use jointfit_base::summary::{finite, sorted};
use jointfit_core::fit::{Engine, Fit, SharedFits, fit, fit_survival_alone};
use jointfit_core::math::random::stream;
use jointfit_core::model::{Fitting, Model};
use jointfit_core::sample::Sample;
use rand::RngExt;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// The marker is drawn afresh with no tie to survival.
    Null,
    /// The subjects are resampled, alike for every marker. A cut that is left without an event
    /// goes.
    BootstrapGain,
    /// Likewise, but the baseline stays whole, so that the estimates keep their meaning.
    BootstrapEstimates,
}

/// The replicates of one fit.
pub struct Resampling<'a> {
    pub scheme: Scheme,
    pub fit: &'a SavedFit,
    pub sample: &'a Sample,
    /// The models to choose from, each with its positive chance. They differ in their markers
    /// alone.
    pub candidates: Vec<(Model, f64)>,
    /// The positive chance of `fit`.
    pub handicap: f64,
    /// The marker's own. The null is drawn from it, and the ranking's bootstrap repeats its
    /// prospective test.
    pub course: Option<&'a Course>,
    pub replicates: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Replicate {
    pub delta_aic: f64,
    /// In the order in which they are saved. Only a bootstrap of the estimates keeps them.
    pub estimates: Vec<Option<f64>>,

    /// In a bootstrap of the ranking.
    pub prospective_p: Option<f64>,
}

impl From<Fit> for Replicate {
    fn from(fit: Fit) -> Self {
        Self {
            delta_aic: fit.statistics.delta_aic,
            estimates: fit.estimates.values.into_iter().map(finite).collect(),
            prospective_p: None,
        }
    }
}

/// What all null replicates of a fit share.
pub struct NullModel<'a> {
    marker: Unrelated<'a>,
    shared: SharedFits<'a>,
}

impl<'a> Resampling<'a> {
    pub fn null_model(&self, engine: Engine) -> Option<NullModel<'a>> {
        let course = self.course.filter(|_| self.scheme == Scheme::Null)?;
        let shared = SharedFits::default();
        // A failure is told by each replicate.
        let _ = fit_survival_alone(&self.candidates[0].0, self.sample, &shared, engine);
        Some(NullModel {
            marker: Unrelated::new(course, self.sample, 0),
            shared,
        })
    }

    pub fn replicate(
        &self,
        null: Option<&NullModel<'_>>,
        seed: u64,
        number: usize,
        engine: Engine,
    ) -> Result<Replicate, Finding> {
        let mut replicate = match null {
            Some(null) => self.of_null(null, seed, number, engine)?,
            None => self.of_bootstrap(seed, number, engine)?,
        };
        if self.scheme != Scheme::BootstrapEstimates {
            replicate.estimates = Vec::new();
        }
        Ok(replicate)
    }

    /// The candidate with the largest net ΔAIC, or the first reason if there is none. Its ΔAIC is
    /// that net one plus the real fit's chance, so that it can be set against the real ΔAIC
    /// whichever candidate won.
    fn of_null(
        &self,
        null: &NullModel<'_>,
        seed: u64,
        number: usize,
        engine: Engine,
    ) -> Result<Replicate, Finding> {
        let mut rng = stream(seed, &format!("null {}", self.fit.markers[0]), number);
        let (sample, fitting) = (null.marker.draw(&mut rng), Fitting::for_replicates());
        let shared = null.shared.for_other_markers();
        let refit = |(model, handicap): &(Model, f64)| {
            // A replicate may lack a rare level.
            let fit = fit(
                &sample.fit_responses(model),
                &sample,
                &fitting,
                &shared,
                engine,
            )?;
            if fit.has_warning(Code::Frailty) && self.fit.in_grid().is_some() {
                return Err(
                    "A random effect acts as a frailty, so the fit is no candidate.".into(),
                );
            }
            let mut replicate = Replicate::from(fit);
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

    fn of_bootstrap(&self, seed: u64, number: usize, engine: Engine) -> Result<Replicate, Finding> {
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

        let fitting = Fitting::for_replicates();
        let mut replicate = Replicate::from(fit(
            &model,
            &sample,
            &fitting,
            &SharedFits::default(),
            engine,
        )?);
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
        drawn: &'r [Result<Replicate, Finding>],
        messages: &mut Findings,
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
            messages.add(reason.after(
                Level::Warning,
                format!(
                    "{failed} of {total} {kind} replicates of {owner} failed and are left out. The \
                     first:"
                ),
            ));
        }
        fitted
    }

    /// Their ΔAIC in increasing order, likewise.
    pub fn gains(&self, drawn: &[Result<Replicate, Finding>], messages: &mut Findings) -> Vec<f64> {
        sorted(
            self.fitted(drawn, messages)
                .iter()
                .map(|replicate| replicate.delta_aic),
        )
    }
}

/// A fit's resampling, and what became of each replicate.
pub type Drawn<'a> = (&'a Resampling<'a>, Vec<Result<Replicate, Finding>>);
