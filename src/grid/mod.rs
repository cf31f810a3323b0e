//! A job's fits: which there are, how one is made, and its statistics.

pub mod causes;
mod climb;
mod fit;
mod plan;
mod record;
mod stages;

pub use climb::{Climb, Climber};
pub use fit::{Fitted, Fitter};
pub use plan::Plan;
pub use record::{acts_as_frailty, parameters, statistics};
pub use stages::{Base, StageOne, survival_alone};

use crate::job::{Fitting, Job};
use crate::joint::Engine;
use crate::parameter::Name;
use crate::results::{Fit, Gridded};
use crate::study::Study;
use rayon::prelude::*;

/// Why a fit failed, as a sentence for a statistician.
pub type Cause = String;

/// Runs tasks on all threads, and returns their results in order.
pub fn side_by_side<'a, T: Sync, R: Send>(tasks: &'a [T], work: impl Fn(&'a T, Engine) -> R + Sync) -> Vec<R> {
    let engine = Engine::for_tasks(tasks.len());
    tasks.par_iter().with_max_len(1).map(|task| work(task, engine)).collect()
}

/// Every fit of the plan, and what they share.
pub struct Finished {
    /// In the plan's order, each with its covariance matrix still apart.
    pub fits: Vec<Fit>,
    pub covariances: Vec<std::sync::Arc<[f64]>>,
    /// The starting values of the first fit.
    pub initial: Vec<(Name, f64)>,
}

/// Fits the plan. `tick` is called as each distinct fit ends.
pub fn fit_all(job: &Job, study: &Study, plan: &Plan, tick: &(dyn Fn() + Sync)) -> Finished {
    let degrees = |marker: usize| {
        [1, 2]
            .into_iter()
            .filter(|&degree| job.grid.forms.iter().any(|form| form.model.degree() == Some(degree)))
            .map(move |degree| (marker, degree))
    };
    let mixed_models: Vec<(usize, usize)> = (0..study.markers.len()).flat_map(degrees).collect();
    // In a call of the macro, the options and starting values of a two-stage fit cover stage I too.
    let plain = Fitting::default();
    let first_fitting = if job.grid.forms.iter().all(|form| form.two_stage) { &job.fitting } else { &plain };
    let (stages, bases) = rayon::join(
        || {
            side_by_side(&mixed_models, |&(marker, degree), engine| {
                StageOne::fit(&study.markers[marker].name, &study.markers[marker].series, degree, first_fitting, engine)
            })
        },
        || {
            side_by_side(&plan.baselines, |(cohort, baseline), engine| {
                Base::fit(&study.cohorts[*cohort], &plan.outcomes[*cohort], baseline, engine)
            })
        },
    );
    let records = side_by_side(&plan.tasks, |task, engine| {
        let marker = &study.markers[task.marker];
        let stage = task
            .form
            .model
            .degree()
            .and_then(|degree| mixed_models.binary_search(&(task.marker, degree)).ok())
            .map(|index| &stages[index]);
        let fitter = Fitter {
            marker: &marker.name,
            series: &marker.series,
            stage,
            base: &bases[task.baseline],
            fitting: &job.fitting,
            engine,
            is_replicate: false,
        };
        let fitted = fitter.fit(task.form);
        let record = record::record(task, &fitter, &fitted);
        tick();
        let initial = fitted.ok().filter(|_| plan.tasks.len() == 1).map(|fitted| fitted.initial);
        (record, initial)
    });
    let mut finished = Finished {
        fits: Vec::with_capacity(plan.size),
        covariances: Vec::with_capacity(plan.size),
        initial: Vec::new(),
    };
    let mut numbered = Vec::with_capacity(plan.size);
    for (task, ((fit, covariance), initial)) in plan.tasks.iter().zip(records) {
        finished.initial.extend(initial.into_iter().flatten());
        for (cell, fit) in task.cells.iter().zip(std::iter::repeat_n(fit, task.cells.len())) {
            let id = plan::fit_id(&fit.markers[0], task.form, cell);
            numbered.push((
                cell.place,
                Fit { id, kind: Gridded { form: task.form, partition: cell.partition, npieces: cell.pieces }, ..fit },
                covariance.clone(),
            ));
        }
    }
    numbered.sort_unstable_by_key(|(place, ..)| *place);
    (finished.fits, finished.covariances) = numbered.into_iter().map(|(_, fit, covariance)| (fit, covariance)).unzip();
    finished
}

/// What is already known to make fits fail, without fitting anything.
pub fn foreseen_failures(job: &Job, study: &Study) -> Vec<Cause> {
    let mut causes: Vec<Cause> =
        study.cohorts.iter().filter(|_| !job.grid.forms.is_empty()).filter_map(causes::in_survival).collect();
    let degrees: std::collections::BTreeSet<Option<usize>> =
        job.grid.forms.iter().map(|form| form.model.degree()).collect();
    for marker in &study.markers {
        causes.extend(degrees.iter().filter_map(|&degree| match degree {
            Some(degree) => stages::mixed_model(&marker.name, &marker.series, degree).err(),
            None => causes::constant_marker(&marker.name, &marker.series),
        }));
    }
    causes.dedup();
    causes
}
