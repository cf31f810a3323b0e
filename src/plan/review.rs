//! What can be found wrong with a plan without fitting it.

use super::expand::{Plan, Task};
use super::treatment::added_name;
use super::worker::once_for_each;
use crate::engine::mixed::Mixed;
use crate::error::{Result, input};
use crate::fit::identify::separation::separation;
use crate::fit::identify::{links, markers, survival};
use crate::fit::{Designs, Reason};
use crate::job::Job;
use crate::model::Model;
use crate::sample::Sample;
use crate::study::Study;
use crate::wording::quoted;
use std::collections::HashSet;

impl Plan<'_> {
    /// Refuses a `[[model]]` that the data cannot identify, or whose name is the id of another fit.
    pub fn check_models(&self, job: &Job, study: &Study) -> Result<()> {
        let (cells, models) = self.entries.split_at(self.cells);
        let names = HashSet::<&String>::from_iter(models.iter().map(|entry| &entry.id));
        if let Some(cell) = cells.iter().find(|cell| names.contains(&cell.id)) {
            return Err(input!(
                "[[model]] {}: a fit of the grid has that id. Give the model another name.",
                quoted(&cell.id)
            ));
        }
        if job.treatment.is_some() && !cells.is_empty() {
            let mut added = study.markers.iter().map(|marker| added_name(&marker.name));
            if let Some(name) = added.find(|name| names.contains(name)) {
                return Err(input!(
                    "[[model]] {}: [treatment] adds a model of that name. Give this one another.",
                    quoted(&name)
                ));
            }
        }
        for entry in models {
            let Task { model, sample, .. } = &self.tasks[entry.task];
            survival::check(model, &sample.cohort)
                .and_then(|()| mixed_part(model, sample))
                .and_then(|mixed| links::check(model, sample, mixed.as_ref()))
                .map_err(|reason| input!("[[model]] {}: {reason}", quoted(&entry.id)))?;
        }
        Ok(())
    }

    /// What is already known to make fits of the grid fail. The others go on, so it is no error.
    pub fn foreseen_failures(&self) -> Vec<Reason> {
        let tasks = Vec::from_iter(self.tasks.iter().filter(|task| task.entry < self.cells));
        let in_survival = once_for_each(
            &tasks,
            |task| task.baseline_number,
            |task, _| survival::check(&task.model, &task.sample.cohort).err(),
        );
        let in_markers = once_for_each(
            &tasks,
            |task| (task.sample_number, task.degree),
            |task, _| mixed_part(&task.model, task.sample).err(),
        );
        let mut reasons = Vec::from_iter(
            in_survival
                .into_values()
                .chain(in_markers.into_values())
                .flatten(),
        );
        reasons.extend(
            tasks
                .iter()
                .filter_map(|task| separation(&task.model, task.sample)),
        );
        reasons.dedup();
        reasons
    }
}

fn mixed_part(model: &Model, sample: &Sample) -> Result<Option<Mixed>, Reason> {
    markers::checked_mixed(model, sample, &Designs::of_markers(model, sample))
}
