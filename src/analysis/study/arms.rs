//! Reads the arm of `[treatment]`.

use super::outcome_columns;
use crate::job::{Job, ModelSpec};
use jointfit_base::error::{Error, Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Formula, Scope, Variable};
use jointfit_base::limits;
use jointfit_base::wording::{fold_name, quoted};

/// Each subject's arm, by row of the survival table. `rows` are the subjects that can take part.
pub fn read(
    arm: &str,
    job: &Job,
    scope: &Scope<'_>,
    rows: &[usize],
    messages: &mut Findings,
) -> Result<Variable> {
    if let Err(Error::Input(absent)) = scope.field(arm) {
        return Err(input!(
            "the arm must be a baseline factor, in the survival table or the file that it joins. \
             {absent}"
        ));
    }
    outcome_columns::check(&Formula::of_columns([arm]), scope, &job.survival, messages)?;
    let expression = Expression::factor(arm);
    let values = Variable::new(&expression, scope, messages)?;
    if let Some(row) = rows
        .iter()
        .copied()
        .filter(|&row| values.is_missing(row))
        .min()
    {
        return Err(input!(
            "{}: the subject has no arm. Fill it in, or leave the subject out with where.",
            scope.place(row, &[arm])
        ));
    }
    let factor = values.factor(&expression, rows, &job.coding);
    let levels = factor.map_err(Error::too_few)?.levels;
    if let [only] = &levels[..] {
        return Err(input!(
            "{arm} has only one level, {}, so there are no arms to compare. Name another column, \
             or correct where.",
            quoted(only)
        )
        .too_few());
    }
    if levels.len() > limits::ARMS {
        return Err(input!(
            "{arm} has {} values, so it is not a baseline factor of arms, of which the limit is \
             {}. Name the column that holds each subject's arm.",
            levels.len(),
            limits::ARMS
        ));
    }
    let of_grid = Some(&job.survival.covariates)
        .into_iter()
        .chain(&job.survival.strata);
    let formulas = of_grid
        .filter(|_| !job.grid.forms.is_empty())
        .chain(job.markers.iter().map(|marker| &marker.covariates))
        .chain(job.models.iter().flat_map(ModelSpec::formulas));
    let of_mmrms = job
        .topics
        .mmrm
        .iter()
        .flat_map(|mmrms| &mmrms.0)
        .map(|spec| &spec.fixed);
    if !formulas
        .chain(of_mmrms)
        .flat_map(Formula::columns)
        .any(|column| fold_name(column) == fold_name(arm))
    {
        return Err(input!(
            "{arm} is in no formula, so no model gives it an effect. Add it to the survival \
             covariates, and to each model's fixed as time:{arm}."
        ));
    }
    Ok(values)
}
