//! The folds of `[cross_validation]` as pieces of work.

use super::fold::{Fold, HeldOut};
use super::pooled::{Pooled, summarise};
use super::saved::CrossValidationResults;
use super::settings::{self, CrossValidation};
use crate::results::SavedFit;
use crate::study::Division;
use crate::topics::followed::Followed;
use crate::work::{Keyer, Phase, Piece, with_sample};
use jointfit_core::fit::Engine;
use jointfit_core::model::Model;
use jointfit_core::sample::Sample;
use rayon::prelude::*;

pub struct Folds<'a> {
    options: &'a CrossValidation,
    alpha: f64,
    cases: Vec<Case<'a>>,
    /// Each piece's case, repeat and fold.
    pieces: Vec<[usize; 3]>,
}

struct Case<'a> {
    fit: &'a SavedFit,
    model: &'a Model,
    sample: &'a Sample,
    /// One for each repeat, if the model can predict.
    divisions: Vec<Division>,
}

impl<'a> Folds<'a> {
    pub fn new(options: &'a CrossValidation, followed: &Followed<'a>) -> Self {
        let Followed {
            job,
            study,
            plan,
            fits,
            places,
            ..
        } = followed;
        let case = |&place: &usize| {
            let (model, sample) = (&plan.task(place).model, plan.task(place).sample);
            let divisions = match options.folds {
                _ if Pooled::obstacle(model).is_some() => Vec::new(),
                settings::Folds::Given(_) => {
                    Vec::from_iter(study.folds.iter().map(|given| given.divide(&sample.cohort)))
                }
                settings::Folds::Drawn { folds, repeats } => Vec::from_iter(
                    (0..repeats).map(|repeat| Division::drawn(sample, folds, job.seed, repeat)),
                ),
            };
            Case {
                fit: &fits[place],
                model,
                sample,
                divisions,
            }
        };
        let cases: Vec<Case<'a>> = places.par_iter().map(case).collect();
        let mut pieces = Vec::new();
        for (case, own) in cases.iter().enumerate() {
            for (repeat, division) in own.divisions.iter().enumerate() {
                pieces.extend((0..division.names.len()).map(|fold| [case, repeat, fold]));
            }
        }
        Self {
            options,
            alpha: job.fitting.alpha,
            cases,
            pieces,
        }
    }

    pub fn pool(&self, done: Vec<HeldOut>) -> CrossValidationResults {
        let (mut done, mut all) = (done.into_iter(), Vec::new());
        for case in &self.cases {
            let mut repeats = Vec::new();
            for division in &case.divisions {
                repeats.push((division, done.by_ref().take(division.names.len()).collect()));
            }
            all.push(Pooled {
                fit: case.fit,
                model: case.model,
                sample: case.sample,
                repeats,
            });
        }
        CrossValidationResults {
            fold: self.options.fold().map(ToString::to_string),
            repeats: self.options.repeats(),
            fits: summarise(&all, &self.options.windows, self.alpha),
        }
    }
}

impl Phase for Folds<'_> {
    type Done = HeldOut;
    const TITLE: &'static str = "Fitting folds";

    fn len(&self) -> usize {
        self.pieces.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let of_case = |(owner, case): (usize, &Case<'_>)| {
            let keyer = with_sample(Keyer::new("fold"), case.sample)
                .with(&(case.model, &self.options.windows));
            let mut pieces = Vec::new();
            for division in &case.divisions {
                let keyer = keyer.clone().with(&division.folds);
                pieces.extend((0..division.names.len()).map(|fold| Piece {
                    key: keyer.clone().with(&fold).key(),
                    owner,
                    class: case.fit.dimensions,
                }));
            }
            pieces
        };
        self.cases
            .par_iter()
            .enumerate()
            .flat_map_iter(of_case)
            .collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| {
            let [case, repeat, fold] = self.pieces[piece];
            let case = &self.cases[case];
            let fold = Fold {
                model: case.model,
                sample: case.sample,
                division: &case.divisions[repeat],
                fold,
            };
            fold.predict(&self.options.windows, engine)
        }
    }
}
