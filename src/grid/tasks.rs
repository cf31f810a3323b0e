//! Fits any of a plan's tasks, and lays the finished ones out as the grid.

use super::plan::{Plan, fit_id};
use super::{Base, Fitter, StageOne, record, side_by_side};
use crate::job::{Fitting, Job};
use crate::joint::Engine;
use crate::parameter::Name;
use crate::results::{Fit, Gridded};
use crate::study::Study;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// One finished task.
#[derive(Serialize, Deserialize)]
pub struct Done {
    fit: Fit,
    /// The bits of each number, since JSON has no NaN.
    covariance: Vec<u64>,
    #[serde(skip)]
    initial: Vec<(Name, f64)>,
}

/// In a call of the macro, the options and starting values of a two-stage fit cover stage I too.
pub fn first_fitting(job: &Job) -> Fitting {
    if job.grid.forms.iter().all(|form| form.two_stage) { job.fitting.clone() } else { Fitting::default() }
}

fn each<K: Ord + Sync, V: Send>(keys: BTreeSet<K>, work: impl Fn(&K, Engine) -> V + Sync) -> BTreeMap<K, V> {
    let keys = Vec::from_iter(keys);
    let values = side_by_side(&keys, work);
    keys.into_iter().zip(values).collect()
}

/// Fits what the wanted tasks share, and returns the fitter of any one of them.
pub fn worker<'a>(
    job: &'a Job,
    study: &'a Study,
    plan: &'a Plan,
    wanted: &[usize],
) -> impl Fn(usize, Engine) -> Done + Sync + use<'a> {
    let (tasks, first_fitting) = (|| wanted.iter().map(|&task| &plan.tasks[task]), first_fitting(job));
    let (stages, bases) = rayon::join(
        || {
            let mixed_models = tasks().filter_map(|task| Some((task.marker, task.form.model.degree()?))).collect();
            each(mixed_models, |&(marker, degree), engine| {
                StageOne::fit(
                    &study.markers[marker].name,
                    &study.markers[marker].series,
                    degree,
                    &first_fitting,
                    engine,
                )
            })
        },
        || {
            each(tasks().map(|task| task.baseline).collect(), |&place, engine| {
                let (cohort, baseline) = &plan.baselines[place];
                Base::fit(&study.cohorts[*cohort], &plan.outcomes[*cohort], baseline, engine)
            })
        },
    );
    move |task, engine| {
        let task = &plan.tasks[task];
        let marker = &study.markers[task.marker];
        let fitter = Fitter {
            marker: &marker.name,
            series: &marker.series,
            stage: task.form.model.degree().and_then(|degree| stages.get(&(task.marker, degree))),
            base: &bases[&task.baseline],
            fitting: &job.fitting,
            engine,
            is_replicate: false,
        };
        let fitted = fitter.fit(task.form);
        let (fit, covariance) = record::record(task, &fitter, &fitted);
        let initial = fitted.ok().filter(|_| plan.tasks.len() == 1).map(|fitted| fitted.initial).unwrap_or_default();
        Done { fit, covariance: covariance.iter().map(|value| value.to_bits()).collect(), initial }
    }
}

/// Every fit of the plan.
pub struct Finished {
    /// In the plan's order, each with its covariance matrix still apart.
    pub fits: Vec<Fit>,
    pub covariances: Vec<Arc<[f64]>>,
    /// The starting values, where the plan has one task and it was not read from a cache.
    pub initial: Vec<(Name, f64)>,
}

impl Finished {
    pub fn new(plan: &Plan, done: Vec<Done>) -> Self {
        let (mut numbered, mut initial) = (Vec::with_capacity(plan.size), Vec::new());
        for (task, done) in plan.tasks.iter().zip(done) {
            initial.extend(done.initial);
            let covariance: Arc<[f64]> = done.covariance.into_iter().map(f64::from_bits).collect();
            for (cell, fit) in task.cells.iter().zip(std::iter::repeat_n(done.fit, task.cells.len())) {
                let id = fit_id(&fit.markers[0], task.form, cell);
                let kind = Gridded { form: task.form, partition: cell.partition, npieces: cell.pieces };
                numbered.push((cell.place, Fit { id, kind, ..fit }, covariance.clone()));
            }
        }
        numbered.sort_unstable_by_key(|(place, ..)| *place);
        let (fits, covariances) = numbered.into_iter().map(|(_, fit, covariance)| (fit, covariance)).unzip();
        Self { fits, covariances, initial }
    }
}
