//! The folds of `[cross_validation]` as pieces of work.

use super::fold::predict_by_panel;
use super::fold::{Fold, HeldOut};
use super::pooled::FitKind;
use super::pooled::{Pooled, summarise};
use super::saved::CrossValidationResults;
use super::settings::{self, CrossValidation};
use crate::study::Division;
use crate::topics::followed::Followed;
use crate::topics::panel::contenders::Contenders;
use crate::topics::panel::settings::PANEL;
use crate::work::{Keyer, Phase, Piece, with_sample};
use jointfit_base::error::Result;
use jointfit_core::fit::Engine;
use jointfit_core::model::Model;
use jointfit_core::sample::Sample;
use rayon::prelude::*;
use std::borrow::Cow;

pub struct Folds<'a> {
    options: &'a CrossValidation,
    alpha: f64,
    cases: Vec<Case<'a>>,
    /// Each piece's case, repeat and fold.
    pieces: Vec<[usize; 3]>,
}

struct Case<'a> {
    id: &'a str,
    kind: FitKind,
    model: Cow<'a, Model>,
    sample: Cow<'a, Sample>,
    /// The panel's. Its model and its sample have no markers, since each fold chooses its own.
    contenders: Option<Contenders<'a>>,
    /// Pieces of one class cost about the same.
    class: usize,
    /// One for each repeat, if the model can predict.
    divisions: Vec<Division>,
}

impl<'a> Case<'a> {
    fn of_fit(followed: &Followed<'a>, place: usize) -> Self {
        let (fit, task) = (&followed.fits[place], followed.plan.task(place));
        Self {
            id: &fit.id,
            kind: fit.named().map_or(FitKind::Marker, |_| FitKind::Model),
            model: Cow::Borrowed(&task.model),
            sample: Cow::Borrowed(task.sample),
            contenders: None,
            class: fit.dimensions,
            divisions: Vec::new(),
        }
    }

    fn of_panel(contenders: Contenders<'a>) -> Self {
        let (model, sample) = contenders.panel(&[]);
        Self {
            id: PANEL,
            kind: FitKind::Panel,
            model: Cow::Owned(model),
            sample: Cow::Owned(sample),
            contenders: Some(contenders),
            class: usize::MAX,
            divisions: Vec::new(),
        }
    }
}

impl<'a> Folds<'a> {
    pub fn new(options: &'a CrossValidation, followed: &Followed<'a>) -> Result<Self> {
        let (job, study) = (followed.job, followed.study);
        let mut cases = Vec::from_iter(
            followed
                .places
                .iter()
                .map(|&place| Case::of_fit(followed, place)),
        );
        if let Some(panel) = &job.topics.panel {
            cases.push(Case::of_panel(Contenders::new(panel, followed)?));
        }
        cases.par_iter_mut().for_each(|case| {
            let sample = &case.sample;
            case.divisions = match options.folds {
                _ if Pooled::obstacle(&case.model).is_some() => Vec::new(),
                settings::Folds::Given(_) => {
                    Vec::from_iter(study.folds.iter().map(|given| given.divide(&sample.cohort)))
                }
                settings::Folds::Drawn { folds, repeats } => Vec::from_iter(
                    (0..repeats).map(|repeat| Division::drawn(sample, folds, job.seed, repeat)),
                ),
            };
        });
        let mut pieces = Vec::new();
        for (case, own) in cases.iter().enumerate() {
            for (repeat, division) in own.divisions.iter().enumerate() {
                pieces.extend((0..division.names.len()).map(|fold| [case, repeat, fold]));
            }
        }
        Ok(Self {
            options,
            alpha: job.fitting.alpha,
            cases,
            pieces,
        })
    }

    pub fn pool(&self, done: Vec<HeldOut>) -> CrossValidationResults {
        let (mut done, mut all) = (done.into_iter(), Vec::new());
        for case in &self.cases {
            let mut repeats = Vec::new();
            for division in &case.divisions {
                repeats.push((division, done.by_ref().take(division.names.len()).collect()));
            }
            all.push(Pooled {
                id: case.id,
                kind: case.kind,
                model: &case.model,
                sample: &case.sample,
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
            let keyer = match &case.contenders {
                Some(contenders) => contenders.add_to(Keyer::new("fold of a panel")),
                None => with_sample(Keyer::new("fold"), &case.sample).with(&case.model),
            };
            let keyer = keyer.with(&self.options.windows);
            let mut pieces = Vec::new();
            for division in &case.divisions {
                let keyer = keyer.clone().with(&division.folds);
                pieces.extend((0..division.names.len()).map(|fold| Piece {
                    key: keyer.clone().with(&fold).key(),
                    owner,
                    class: case.class,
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
            let (division, windows) = (&case.divisions[repeat], &self.options.windows);
            if let Some(contenders) = &case.contenders {
                return predict_by_panel(contenders, (division, fold), windows, engine);
            }
            let fold = Fold {
                model: &case.model,
                sample: &case.sample,
                division,
                fold,
            };
            fold.predict(windows, engine)
        }
    }
}
