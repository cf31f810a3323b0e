//! `[diagnostics]` for one fit. Sources: Rizopoulos (2010), JM, section 2.3, and Rizopoulos, Verbeke
//! and Molenberghs (2010), Multiple-imputation-based residuals and diagnostic plots for joint models.

pub mod accuracy;
pub mod files;
pub mod gaps;
pub mod impute;
pub mod means;
pub mod plots;
pub mod proportional;
pub mod report;
pub mod residuals;
pub mod saved;
pub mod settings;
pub mod stage;

use crate::results::SavedModel;
use crate::topics::followed::Case;
use impute::Imputer;
use jointfit_base::finding::Findings;
use jointfit_core::fit::Engine;
use jointfit_core::fitted::Predictors;
use jointfit_core::sample::Sample;
use rayon::prelude::*;
use saved::Checks;
use saved::Plots;
use settings::Diagnostics;

/// Subjects in one piece of parallel work. Sums are taken in these pieces, whatever the threads.
const CHUNK: usize = 32;

/// Also returns each file of the fit's folder, by name.
pub fn diagnose(
    case: &Case<'_>,
    options: &Diagnostics,
    seed: u64,
    alpha: f64,
    engine: Engine,
) -> (Checks, Vec<(String, String)>) {
    let (sample, mut messages, fit) = (case.sample, Findings::default(), case.saved.fit.id.clone());
    let known = match case.saved.joint() {
        Ok(known) => known,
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
    let predictors = Predictors::new(&known, sample, known.model.baseline.horizon);
    let imputer = Imputer::new(&predictors, options, seed).unwrap_or_else(|obstacle| {
        messages.note(format!(
            "There are no imputed residuals and no posterior predictive check, because {obstacle}."
        ));
        None
    });
    if let Some(&last) = imputer
        .as_ref()
        .and_then(|imputer| imputer.planned.last())
        .filter(|&&last| last > known.model.baseline.horizon)
    {
        let [last, horizon] =
            [last, known.model.baseline.horizon].map(jointfit_base::wording::shortest);
        messages.advise(format!("The planned visit at {last} is after the largest survival time, {horizon}, so its imputed values are extrapolated."), "Check that visits is in the job's unit of time.");
    }
    let is_truncated = known.outcome_form().is_truncated();
    if is_truncated && imputer.is_some() {
        messages.note("There is no posterior predictive check, because the subjects who lived to enter are no random sample of the model's population.");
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
        messages.advise(format!("The visit model gives some subjects more than {} further visits, and those past that number are not imputed.", jointfit_base::limits::VISITS), "Check its estimates, or give planned visits.");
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
            .flat_map(|&window| accuracy::measure(&known, sample, window, &mut messages))
            .collect(),
        visit_models: imputer
            .as_ref()
            .map_or_else(Vec::new, Imputer::visit_models),
        plots: case.has_plots.then(|| Plots {
            over_time: proportionality.effects,
            ..plots::plots(&predictors, &subjects, imputations, &sums)
        }),
        messages: messages.0,
    };
    let files = files::tables(&predictors, &subjects, &checks);
    (checks, files)
}
