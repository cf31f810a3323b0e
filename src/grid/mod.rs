//! A job's fits: which there are, how one is made, and its statistics.

pub mod causes;
mod climb;
mod fit;
mod nested;
mod plan;
mod record;
mod stages;
mod tasks;

pub use climb::{Climb, Climber};
pub use fit::{Fitted, Fitter};
pub use plan::{Plan, Task, check_ids};
pub use record::{UNSETTLED, acts_as_frailty, parameters, statistics};
pub use stages::{ALONE_FAILED, Base, StageOne, survival_alone};
pub use tasks::{Done, Finished, first_fitting, worker};

use crate::job::Job;
use crate::joint::Engine;
use crate::study::Study;
use rayon::prelude::*;

/// Why a fit failed, as a sentence for a statistician.
pub type Cause = String;

/// Runs tasks on all threads, and returns their results in order.
pub fn side_by_side<'a, T: Sync, R: Send>(tasks: &'a [T], work: impl Fn(&'a T, Engine) -> R + Sync) -> Vec<R> {
    let engine = Engine::for_tasks(tasks.len());
    tasks.par_iter().with_max_len(1).map(|task| work(task, engine)).collect()
}

/// What is already known to make fits fail, without fitting anything.
pub fn foreseen_failures(job: &Job, study: &Study, plan: &Plan) -> Vec<Cause> {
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
    for task in plan.tasks.iter().filter(|task| task.form.model.degree().is_none()) {
        let (marker, (cohort, baseline)) = (&study.markers[task.marker], &plan.baselines[task.baseline]);
        causes.extend(causes::in_last_values(&marker.name, &marker.series, &plan.outcomes[*cohort], baseline));
    }
    causes.dedup();
    causes
}
