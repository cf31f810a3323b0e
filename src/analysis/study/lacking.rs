//! A marker that some of a model's subjects lack.
//!
//! Such a subject's trajectory is still in the hazard, so it needs covariates. The subject gets one
//! row without a value, which takes them from the survival table.

use super::candidates::Candidates;
use super::survival::Roster;
use jointfit_base::error::{Result, input};
use jointfit_base::formula::{Inputs, Recipe};
use jointfit_core::model::{MarkerForm, Measurement};
use jointfit_core::sample::{Cohort, Series, Visits};

/// `rows` are the marker's, in the study's order, and `subjects` the cohort's rows of the survival
/// table.
pub fn read_visits(
    source: &Candidates<'_>,
    (form, rows): (&MarkerForm, &[usize]),
    (cohort, subjects): (&Cohort, &[usize]),
    roster: &Roster<'_>,
) -> Result<Visits> {
    // Each visit as its place among the marker's rows, which those of the subjects without it
    // follow.
    let (mut starts, mut visits, mut lacking, mut next) = (vec![0], Vec::new(), Vec::new(), 0);
    for &subject in subjects {
        let count = rows[next..]
            .iter()
            .take_while(|&&row| source.subject[row] as usize == subject)
            .count();
        visits.extend(next..next + count);
        if count == 0 {
            visits.push(rows.len() + lacking.len());
            lacking.push(subject);
        }
        next += count;
        starts.push(visits.len());
    }
    let who = |subject: usize| format!("subject {}", roster.id(subject));
    let inputs = |recipe: &Recipe| -> Result<Inputs> {
        let measured = recipe.inputs(&source.scope.select(rows), &|visit| {
            who(source.subject[rows[visit]] as usize)
        })?;
        let others = recipe
            .inputs(&roster.scope.select(&lacking), &|place| who(lacking[place]))
            .map_err(|error| {
                input!(
                    "subjects without {name} take its covariates from the survival table. {error} \
                     If no subject with {name} has such a value, remove the term from its \
                     formulas, or merge levels.",
                    name = form.name
                )
            })?;
        Ok(measured.followed_by(&others).select(&visits))
    };
    let own_rows = visits.iter().map(|&visit| rows.get(visit).copied());
    let time = own_rows
        .clone()
        .map(|row| row.map_or(0.0, |row| source.time[row]));
    let measurements =
        own_rows.map(|row| row.map_or(Measurement::NONE, |row| source.responses.at(row)));
    let scope = roster.scope.select(subjects);
    let links = form
        .links
        .iter()
        .map(|link| cohort.read_inputs(&link.by, &scope));
    Ok(Visits {
        series: Series::new(starts, time.collect(), measurements),
        fixed: inputs(&form.fixed)?,
        random: inputs(&form.random)?,
        links: links.collect::<Result<_>>()?,
        gaps: None,
    })
}
