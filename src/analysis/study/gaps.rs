//! What explains the gaps between a marker's visits, where these are random.

use crate::job::Job;
use crate::topics::diagnostics::settings::Diagnostics;
use jointfit_base::error::Result;
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Scope, Variables};
use jointfit_core::sample::GapDesign;

/// On a marker's rows, if the job's visits are random. `who` names the subject of a row.
pub fn gap_design(
    job: &Job,
    response: &Expression,
    scope: &Scope<'_>,
    who: &dyn Fn(usize) -> String,
) -> Result<Option<GapDesign>> {
    let Some(formula) = job
        .topics
        .diagnostics
        .as_ref()
        .and_then(Diagnostics::visit_covariates)
    else {
        return Ok(None);
    };
    let mut formula = formula.clone();
    for atom in &mut formula.atoms {
        if *atom == Expression::column("previous") {
            atom.clone_from(response);
        }
    }
    let variables = Variables::new(&formula, scope, &mut Findings::default())?;
    // Levels and knots come from the complete rows. Reading the inputs then names any other.
    let is_complete = |&row: &usize| {
        variables
            .each()
            .all(|(_, variable)| !variable.is_missing(row))
    };
    let complete = Vec::from_iter((0..scope.len()).filter(is_complete));
    let recipe = variables.build(&complete, &job.coding)?.0;
    Ok(Some(GapDesign {
        previous: recipe.input_place(response),
        inputs: recipe.inputs(scope, who)?,
        recipe,
    }))
}
