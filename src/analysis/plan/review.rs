//! What can be found wrong with a plan without fitting it.

use super::expand::{Plan, Task};
use super::treatment::added_name;
use crate::job::Job;
use crate::study::Study;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Finding;
use jointfit_base::wording::quoted;
use jointfit_core::fit::{check, foreseen_failures};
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
        if job.topics.treatment.is_some() && !cells.is_empty() {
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
            check(model, sample)
                .map_err(|reason| input!("[[model]] {}: {reason}", quoted(&entry.id)))?;
        }
        Ok(())
    }

    /// What is already known to make fits of the grid fail. The others go on, so it is no error.
    pub fn foreseen_failures(&self) -> Vec<Finding> {
        let of_grid = self.tasks.iter().filter(|task| task.entry < self.cells);
        foreseen_failures(&Vec::from_iter(
            of_grid.map(|task| (&task.model, task.sample)),
        ))
    }
}
