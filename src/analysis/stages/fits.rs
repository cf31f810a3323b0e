//! The fits as pieces of work, with what each piece's key is made from.

use crate::job::Job;
use crate::plan::{Plan, Record, Task};
use crate::results::SavedFit;
use crate::work::{Keyer, Phase, Piece, with_cohort, with_markers};
use jointfit_core::fit::{Engine, SharedFits};
use jointfit_core::model::Model;
use rayon::prelude::*;
use std::collections::{BTreeMap, HashMap};

pub struct Fits<'a> {
    pub job: &'a Job,
    pub plan: &'a Plan<'a>,
}

impl Fits<'_> {
    /// Every fit of the plan, each with its covariance matrix unless it failed.
    pub fn with_covariances(&self, records: Vec<Record>) -> Vec<SavedFit> {
        let fit = |record: Record| match record.fit.statistics {
            Some(_) => record.with_covariance(),
            None => record.fit,
        };
        self.plan.lay_out(records.into_iter().map(fit).collect())
    }
}

impl Phase for Fits<'_> {
    type Done = Record;
    const TITLE: &'static str = "Fitting";

    fn len(&self) -> usize {
        self.plan.tasks.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let settings = Keyer::new("fit").with(&self.job.fitting);
        let cohorts = BTreeMap::from_iter(
            self.plan
                .tasks
                .iter()
                .map(|task| (task.cohort_number, &task.sample.cohort)),
        );
        let cohorts: HashMap<usize, Keyer> = cohorts
            .into_par_iter()
            .map(|(number, cohort)| (number, with_cohort(settings.clone(), cohort)))
            .collect();
        let of_sample = |tasks: &[Task<'_>]| {
            let sample = with_markers(cohorts[&tasks[0].cohort_number].clone(), tasks[0].sample);
            let mut pieces = Vec::new();
            for alike in tasks.chunk_by(|a, b| a.class == b.class) {
                let keyer = sample.clone().with(&alike[0].model.definition);
                for task in alike {
                    let Model {
                        definition: _,
                        baseline,
                        is_two_stage,
                        integration,
                    } = &task.model;
                    let key = keyer
                        .clone()
                        .with(&(baseline, is_two_stage, integration))
                        .key();
                    pieces.push(Piece {
                        key,
                        owner: task.sample_number,
                        class: task.class,
                    });
                }
            }
            pieces
        };
        self.plan
            .tasks
            .par_chunk_by(|a, b| a.sample_number == b.sample_number)
            .flat_map_iter(of_sample)
            .collect()
    }

    fn worker(&self, wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        let (plan, options) = (self.plan, &self.job.fitting);
        let case = |&task: &usize| (&plan.tasks[task].model, plan.tasks[task].sample);
        let shared = SharedFits::prepare(&Vec::from_iter(wanted.iter().map(case)), options);
        move |task, engine| {
            let task = &plan.tasks[task];
            let origin = plan.entries[task.entry].origin.clone();
            let mut record = task.record(origin, options, &shared, engine);
            // Only a call of the macro writes them, and it has one task.
            if plan.tasks.len() > 1 {
                record.initial = Vec::new();
            }
            record
        }
    }
}
