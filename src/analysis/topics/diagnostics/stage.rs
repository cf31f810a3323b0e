//! The diagnostics of each fit as a piece of work.

use super::impute::Imputer;
use super::saved::{Checks, Plots};
use super::settings::Diagnostics;
use super::{CHUNK, accuracy, files, means, plots, proportional, residuals};
use crate::topics::followed::Case;
use crate::work::{Keyer, Phase, Piece};
use jointfit_base::finding::Findings;
use jointfit_core::fit::Engine;
use jointfit_core::fitted::Predictors;
use rayon::prelude::*;

pub struct Diagnoses<'a> {
    pub options: &'a Diagnostics,
    pub seed: u64,
    pub alpha: f64,
    pub cases: Vec<Case<'a>>,
}

impl Phase for Diagnoses<'_> {
    /// With the name and the text of each file.
    type Done = (Checks, Vec<(String, String)>);
    const TITLE: &'static str = "Checking fits";

    fn len(&self) -> usize {
        self.cases.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(owner, case): (usize, &Case<'_>)| {
            let (cohort, markers) = (&case.sample.cohort, case.sample.markers.iter());
            let gaps = Vec::from_iter(markers.map(|visits| &visits.gaps));
            let keyer = Keyer::new("diagnostics").with(&(self.options, self.seed, self.alpha));
            case.piece(keyer.with(&(&cohort.ids, &cohort.arm, gaps)), owner)
        };
        self.cases.par_iter().enumerate().map(piece).collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| {
            diagnose(
                &self.cases[piece],
                self.options,
                self.seed,
                self.alpha,
                engine,
            )
        }
    }
}

/// Also returns each file of the fit's folder, by name.
pub fn diagnose(
    case: &Case<'_>,
    options: &Diagnostics,
    seed: u64,
    alpha: f64,
    engine: Engine,
) -> (Checks, Vec<(String, String)>) {
    let (sample, mut messages, fit) = (case.sample, Findings::default(), case.saved.fit.id.clone());
    let fitted = match case.saved.joint() {
        Ok(fitted) => fitted,
        Err(obstacle) => {
            messages.note(format!("There are no diagnostics, because {obstacle}."));
            return (
                Checks {
                    fit,
                    messages: messages.0,
                    ..Checks::default()
                },
                Vec::new(),
            );
        }
    };
    let predictors = Predictors::new(&fitted, sample, fitted.model.baseline.horizon);
    let imputer = Imputer::new(&predictors, options, seed).unwrap_or_else(|obstacle| {
        messages.note(format!(
            "There are no imputed residuals and no posterior predictive check, because {obstacle}."
        ));
        None
    });
    if let Some(&last) = imputer
        .as_ref()
        .and_then(|imputer| imputer.planned.last())
        .filter(|&&last| last > fitted.model.baseline.horizon)
    {
        let [last, horizon] =
            [last, fitted.model.baseline.horizon].map(jointfit_base::wording::shortest);
        messages.advise(
            format!(
                "The planned visit at {last} is after the largest survival time, {horizon}, so its \
                 imputed values are extrapolated."
            ),
            "Check that visits is in the job's unit of time.",
        );
    }
    let is_truncated = fitted.outcome_form().is_truncated();
    if is_truncated && imputer.is_some() {
        messages.note(
            "There is no posterior predictive check, because the subjects who lived to enter are \
             no random sample of the model's population.",
        );
    }
    let empty = || means::Sums::new(imputer.as_ref().filter(|_| case.has_plots && !is_truncated));
    let piece = |subjects: &[usize]| {
        let mut sums = empty();
        let subject = |&subject: &usize| {
            let mut own = residuals::Subject::new(&predictors, subject, seed);
            if let Some(imputer) = &imputer {
                imputer.complete(&mut own);
                sums.add(&own);
            }
            own
        };
        (Vec::from_iter(subjects.iter().map(subject)), sums)
    };
    let (subjects, sums): (Vec<_>, Vec<_>) = sample.by_id().par_chunks(CHUNK).map(piece).unzip();
    let subjects = Vec::from_iter(subjects.into_iter().flatten());
    let sums = sums.into_iter().fold(empty(), means::Sums::merge);
    if subjects.iter().any(|subject| subject.is_cut_short) {
        messages.advise(
            format!(
                "The visit model gives some subjects more than {} further visits, and those past \
                 that number are not imputed.",
                jointfit_base::limits::VISITS
            ),
            "Check its estimates, or give planned visits.",
        );
    }
    let imputations = imputer.as_ref().map_or(0, |_| options.imputations);
    let proportionality = proportional::check(&case.saved, sample, alpha, engine, &mut messages);
    let checks = Checks {
        fit,
        imputations,
        proportional_hazards: proportionality.tests,
        accuracy: options
            .windows
            .iter()
            .flat_map(|&window| accuracy::measure(&fitted, sample, window, &mut messages))
            .collect(),
        visit_models: imputer
            .as_ref()
            .map_or_else(Vec::new, Imputer::visit_models),
        plots: case.has_plots.then(|| Plots {
            over_time: proportionality.effects,
            ..plots::plots(&predictors, &subjects, imputations, &sums, alpha)
        }),
        messages: messages.0,
    };
    let files = files::tables(&predictors, &subjects, &checks);
    (checks, files)
}
