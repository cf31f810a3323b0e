//! The kinds of work in a run, each cut into pieces, with what each piece's key is made from.

use super::keys::{with_cohort, with_marker, with_sample};
use super::work::{Piece, Stage};
use crate::analysis::calibration::{Nulls, Settings};
use crate::analysis::diagnostics::{Case, diagnose};
use crate::analysis::known::Saved;
use crate::analysis::{Choice, Drawn, bootstrap, curves, describe, refit};
use crate::general;
use crate::grid::{self, Base, Cause, Plan, side_by_side};
use crate::hazard::{Baseline, Outcomes};
use crate::job::{Diagnostics, Job};
use crate::joint::Engine;
use crate::results::{Checks, Data, ModelFit};
use crate::store::Keyer;
use crate::study::{Cohort, Study};
use rayon::prelude::*;
use std::collections::HashMap;
use std::ops::Range;

/// Replicates of one marker in a piece.
const BATCH: usize = 10;

pub struct GridFits<'a> {
    pub job: &'a Job,
    pub study: &'a Study,
    pub plan: Plan,
}

impl Stage for GridFits<'_> {
    type Done = grid::Done;
    const TITLE: &'static str = "Fitting";

    fn len(&self) -> usize {
        self.plan.tasks.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let (Self { job, study, plan }, first_fitting) = (self, grid::first_fitting(self.job));
        let cohorts: Vec<Keyer> = study
            .cohorts
            .par_iter()
            .map(|cohort| with_cohort(Keyer::new("fit"), cohort).with(&(&job.fitting, &first_fitting)))
            .collect();
        let markers: Vec<Keyer> =
            study.markers.par_iter().map(|marker| with_marker(cohorts[marker.cohort].clone(), marker)).collect();
        let piece = |task: &grid::Task| Piece {
            key: markers[task.marker].clone().with(&(task.form, &plan.baselines[task.baseline].1)).key(),
            owner: task.marker,
            class: job.grid.forms.iter().position(|&form| form == task.form).unwrap_or(0),
        };
        plan.tasks.par_iter().map(piece).collect()
    }

    fn worker(&self, wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        grid::worker(self.job, self.study, &self.plan, wanted)
    }
}

pub struct ModelFits<'a> {
    pub job: &'a Job,
    pub study: &'a Study,
}

impl ModelFits<'_> {
    fn keyer(&self, kind: &str, model: usize) -> Keyer {
        let (spec, data) = (&self.job.models[model], &self.study.models[model]);
        // More replicates change neither the fit nor the earlier replicates.
        let spec = crate::job::ModelSpec { bootstrap: 0, ..spec.clone() };
        with_sample(Keyer::new(kind), &data.sample).with(&(
            spec,
            &data.definition,
            &data.accounts,
            self.job.fitting.alpha,
        ))
    }
}

impl Stage for ModelFits<'_> {
    type Done = ModelFit;
    const TITLE: &'static str = "Fitting models";

    fn len(&self) -> usize {
        self.study.models.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        (0..self.len())
            .into_par_iter()
            .map(|model| Piece { key: self.keyer("model", model).key(), owner: model, class: 0 })
            .collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |model, engine| {
            let (spec, data) = (&self.job.models[model], &self.study.models[model]);
            let mut fit = general::record(spec, data, describe::model_cohort(spec, &data.sample.cohort), engine);
            fit.kind.curves = curves::curves(&fit, &data.sample, self.job.fitting.alpha);
            fit
        }
    }
}

/// The bootstrap of each `[[model]]` that asks for one.
pub struct Refits<'a> {
    models: ModelFits<'a>,
    fits: &'a [ModelFit],
    /// A model and the number of a replicate.
    pub replicates: Vec<(usize, usize)>,
}

impl<'a> Refits<'a> {
    pub fn new(job: &'a Job, study: &'a Study, fits: &'a [ModelFit]) -> Self {
        let fitted = (0..fits.len()).filter(|&model| fits[model].statistics.is_some());
        let replicates = fitted.flat_map(|model| (0..job.models[model].bootstrap).map(move |number| (model, number)));
        Self { models: ModelFits { job, study }, fits, replicates: replicates.collect() }
    }
}

impl Stage for Refits<'_> {
    type Done = Result<Vec<Option<f64>>, Cause>;
    const TITLE: &'static str = "Bootstrapping models";

    fn len(&self) -> usize {
        self.replicates.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let of_model = |replicates: &[(usize, usize)]| {
            let keyer = self.models.keyer("refit", replicates[0].0).with(&self.models.job.seed);
            let piece = |&(model, number): &(usize, usize)| Piece {
                key: keyer.clone().with(&number).key(),
                owner: 0,
                class: model,
            };
            Vec::from_iter(replicates.iter().map(piece))
        };
        self.replicates.chunk_by(|a, b| a.0 == b.0).flat_map(of_model).collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| {
            let (ModelFits { job, study }, (model, number)) = (&self.models, self.replicates[piece]);
            refit::replicate(
                &job.models[model],
                &self.fits[model],
                &study.models[model].sample,
                (job.seed, number),
                engine,
            )
        }
    }
}

/// Replicates of each chosen marker, in batches.
pub struct Batches<'a> {
    job: &'a Job,
    cohort: &'a Cohort,
    choices: &'a [Choice<'a>],
    replicates: usize,
}

impl Batches<'_> {
    fn each(&self) -> usize {
        self.replicates.div_ceil(BATCH)
    }

    fn len(&self) -> usize {
        self.choices.len() * self.each()
    }

    fn batch(&self, piece: usize) -> (usize, Range<usize>) {
        let first = piece % self.each() * BATCH;
        (piece / self.each(), first..self.replicates.min(first + BATCH))
    }

    /// `more` adds what else a marker's replicates depend on.
    fn pieces(&self, kind: &str, more: impl Fn(Keyer, &Choice<'_>) -> Keyer + Sync) -> Vec<Piece> {
        if self.len() == 0 {
            return Vec::new();
        }
        let cohort = with_cohort(Keyer::new(kind), self.cohort).with(&self.job.seed);
        let markers: Vec<Keyer> = self
            .choices
            .par_iter()
            .map(|choice| more(with_marker(cohort.clone(), choice.marker).with(&choice.fit.cuts), choice))
            .collect();
        let piece = |(marker, numbers): (usize, Range<usize>)| Piece {
            key: markers[marker].clone().with(&numbers).key(),
            owner: marker,
            class: usize::from(numbers.len() < BATCH),
        };
        (0..self.len()).map(|piece| self.batch(piece)).map(piece).collect()
    }

    /// Joins the batches of each marker.
    pub fn by_marker(&self, batches: &[Vec<Drawn>]) -> Vec<Vec<Drawn>> {
        batches.chunks(self.each().max(1)).map(<[_]>::concat).collect()
    }
}

pub struct NullReplicates<'a> {
    pub batches: Batches<'a>,
    settings: Settings,
    outcomes: Outcomes,
    baseline: Baseline,
}

impl<'a> NullReplicates<'a> {
    /// `None` where there are none to do.
    pub fn new(job: &'a Job, study: &'a Study, choices: &'a [Choice<'a>]) -> Option<Self> {
        let (replicates, first) = (job.ranking.null_replicates, choices.first()?);
        let cohort = Some(&study.cohorts[first.marker.cohort]).filter(|_| replicates > 0)?;
        let outcomes = Outcomes::new(&cohort.time, &cohort.event, &cohort.covariates);
        let baseline = Baseline::piecewise(first.fit.cuts.clone(), outcomes.horizon);
        Some(Self {
            batches: Batches { job, cohort, choices, replicates },
            settings: Settings::new(job),
            outcomes,
            baseline,
        })
    }
}

impl Stage for NullReplicates<'_> {
    type Done = Vec<Drawn>;
    const TITLE: &'static str = "Calibrating";

    fn len(&self) -> usize {
        self.batches.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        self.batches.pieces("null", |keyer, _| keyer.with(&self.settings))
    }

    fn worker(&self, wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        let base = Base::fit(self.batches.cohort, &self.outcomes, &self.baseline, Engine::for_tasks(1));
        let mut markers = Vec::from_iter(wanted.iter().map(|&piece| self.batches.batch(piece).0));
        markers.dedup();
        let nulls = side_by_side(&markers, |&marker, engine| {
            Nulls::new(self.batches.choices[marker].marker, &self.settings, engine)
        });
        let nulls: HashMap<usize, Nulls<'_>> = markers.into_iter().zip(nulls).collect();
        move |piece, engine| {
            let (marker, numbers) = self.batches.batch(piece);
            numbers.map(|number| nulls[&marker].replicate(number, &base, engine)).collect()
        }
    }
}

pub struct Resamples<'a>(pub Batches<'a>);

impl<'a> Resamples<'a> {
    /// `None` where there are none to do.
    pub fn new(job: &'a Job, study: &'a Study, choices: &'a [Choice<'a>]) -> Option<Self> {
        let (replicates, cohort) = (job.ranking.bootstrap, &study.cohorts[choices.first()?.marker.cohort]);
        (replicates > 0).then_some(Self(Batches { job, cohort, choices, replicates }))
    }
}

impl Stage for Resamples<'_> {
    type Done = Vec<Drawn>;
    const TITLE: &'static str = "Bootstrapping";

    fn len(&self) -> usize {
        self.0.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        self.0.pieces("bootstrap", |keyer, choice| keyer.with(&choice.fit.form))
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| {
            let (Batches { job, cohort, choices, .. }, (marker, numbers)) = (&self.0, self.0.batch(piece));
            numbers.map(|number| bootstrap::replicate(cohort, &choices[marker], (job.seed, number), engine)).collect()
        }
    }
}

pub struct Diagnoses<'a> {
    pub options: &'a Diagnostics,
    pub seed: u64,
    pub data: &'a Data,
    pub cases: Vec<Case<'a>>,
}

impl Stage for Diagnoses<'_> {
    /// With the name and the text of each file.
    type Done = (Checks, Vec<(String, String)>);
    const TITLE: &'static str = "Checking fits";

    fn len(&self) -> usize {
        self.cases.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(owner, case): (usize, &Case<'_>)| {
            let keyer =
                with_sample(Keyer::new("diagnostics"), case.sample).with(&(self.options, self.seed, case.has_plots));
            let (keyer, class) = match case.fit {
                Saved::Grid(fit) => (keyer.with(fit), 0),
                Saved::Model(fit) => (keyer.with(fit), 1),
            };
            Piece { key: keyer.key(), owner, class }
        };
        self.cases.par_iter().enumerate().map(piece).collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, _| diagnose(&self.cases[piece], self.data, self.options, self.seed)
    }
}
