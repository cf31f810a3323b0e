//! Fits any of a plan's tasks, and each fit that several of them share only once.

use super::expand::{Plan, Task};
use crate::engine::hazard::SurvivalData;
use crate::engine::joint::{Engine, side_by_side};
use crate::fit::{Problem, Reason, Record, StageOne, SurvivalFit};
use crate::job::Job;
use crate::model::Fitting;
use std::collections::BTreeMap;
use std::sync::Arc;

pub struct Worker<'a> {
    plan: &'a Plan<'a>,
    fitting: &'a Fitting,
    /// By baseline.
    survival: BTreeMap<usize, SurvivalFit>,
    /// By sample and degree.
    stages: BTreeMap<(usize, Option<usize>), Result<Option<StageOne>, Reason>>,
}

/// In a call of the macro, the options and starting values of a two-stage fit cover stage I too.
pub fn first_fitting(job: &Job) -> Fitting {
    if job.grid.forms.iter().all(|form| form.two_stage) {
        job.fitting.clone()
    } else {
        Fitting::default()
    }
}

/// The result of `work` on one task of each key.
pub(super) fn once_for_each<K: Ord, V: Send>(
    tasks: &[&Task<'_>],
    key: impl Fn(&Task<'_>) -> K,
    work: impl Fn(&Task<'_>, Engine) -> V + Sync,
) -> BTreeMap<K, V> {
    let by_key = BTreeMap::from_iter(tasks.iter().map(|&task| (key(task), task)));
    let values = side_by_side(&Vec::from_iter(by_key.values()), |task, engine| {
        work(task, engine)
    });
    by_key.into_keys().zip(values).collect()
}

impl<'a> Worker<'a> {
    /// Fits what the wanted tasks share.
    pub fn new(job: &'a Job, plan: &'a Plan<'a>, wanted: &[usize]) -> Self {
        let tasks = Vec::from_iter(wanted.iter().map(|&task| &plan.tasks[task]));
        let first_fitting = first_fitting(job);
        let stages = || {
            once_for_each(
                &tasks,
                |task| (task.sample_number, task.degree),
                |task, engine| StageOne::fit(&task.model, task.sample, &first_fitting, engine),
            )
        };
        let survival = || {
            let data = once_for_each(
                &tasks,
                |task| task.cohort_number,
                |task, _| Arc::new(SurvivalData::new(&task.model, &task.sample.cohort)),
            );
            once_for_each(
                &tasks,
                |task| task.baseline_number,
                |task, engine| {
                    SurvivalFit::new(
                        &task.model,
                        task.sample,
                        data[&task.cohort_number].clone(),
                        engine,
                    )
                },
            )
        };
        let (stages, survival) = rayon::join(stages, survival);
        Self {
            plan,
            fitting: &job.fitting,
            survival,
            stages,
        }
    }

    pub fn problem(&self, task: usize, engine: Engine) -> Problem<'_> {
        let task = &self.plan.tasks[task];
        Problem {
            model: &task.model,
            sample: task.sample,
            survival: &self.survival[&task.baseline_number],
            stage: &self.stages[&(task.sample_number, task.degree)],
            fitting: self.fitting,
            engine,
        }
    }

    pub fn record(&self, task: usize, engine: Engine) -> Record {
        let origin = &self.plan.entries[self.plan.tasks[task].entry].origin;
        let mut record = self.problem(task, engine).record(origin.clone());
        // Only a call of the macro writes them, and it has one task.
        if self.plan.tasks.len() > 1 {
            record.initial = Vec::new();
        }
        record
    }
}
