//! What explains the gaps between a marker's visits, where these are random.

use super::markers::Candidates;
use crate::error::{Messages, Result};
use crate::formula::{Expression, Inputs, Recipe, Scope, Variables};
use crate::job::Job;

/// The covariates of the gap that follows each visit.
#[derive(Clone, Debug)]
pub struct GapDesign {
    pub recipe: Recipe,
    pub inputs: Inputs,
    /// The input that is the measurement itself.
    pub previous: Option<usize>,
}

impl GapDesign {
    /// On these rows of a marker, if the job's visits are random. `ids` is by row of the survival table.
    pub fn read(
        job: &Job,
        source: &Candidates<'_>,
        rows: &[usize],
        id: &dyn Fn(usize) -> String,
    ) -> Result<Option<Self>> {
        let Some(formula) = job.diagnostics.as_ref().and_then(|diagnostics| diagnostics.visit_covariates()) else {
            return Ok(None);
        };
        let (mut formula, response) = (formula.clone(), &job.markers[source.section].response);
        formula
            .atoms
            .iter_mut()
            .filter(|atom| **atom == Expression::column("previous"))
            .for_each(|atom| atom.clone_from(response));
        let read = || {
            let (times, all) =
                (Vec::from_iter(rows.iter().map(|&row| source.time[row])), Vec::from_iter(0..rows.len()));
            let scope = Scope { time: Some(&times), ..source.scope.select(rows) };
            let variables = Variables::new(&formula, &scope, &mut Messages::default())?;
            // Levels and knots come from the complete rows. Reading the inputs then names any other.
            let is_complete = |row: &usize| variables.each().all(|(_, variable)| !variable.is_missing(*row));
            let (recipe, _) =
                variables.build(&Vec::from_iter(all.iter().copied().filter(is_complete)), &job.references)?;
            let inputs =
                recipe.inputs(&scope, &all, &|row| format!("subject {}", id(source.subject[rows[row]] as usize)))?;
            Ok(Some(Self { previous: recipe.input_place(response), recipe, inputs }))
        };
        read().map_err(|error: crate::error::Error| error.within("[diagnostics] visit_covariates"))
    }
}
