//! Looks for [traps](crate::trap) in the subjects and the markers' rows, and warns of what is only
//! doubtful.

mod outcome;
mod sparse;
mod timing;
pub mod trend;
mod values;
mod wild;

use super::candidates::Candidates;
use super::survival::Roster;
use crate::job::Job;
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Variable, Variables};
use jointfit_base::wording::{brief, list, quoted};
use jointfit_core::sample::Account;
pub use outcome::among_levels;
use rayon::prelude::*;
pub use timing::values_before_visits;
pub use values::pile_at_an_end;

/// Markers that one message names.
const NAMED: usize = 10;

pub fn review(job: &Job, roster: &Roster<'_>, markers: &[Candidates<'_>], messages: &mut Findings) {
    outcome::missing_outcomes(job, roster, messages);
    timing::review(job, roster, markers, messages);
    values::review(job, roster, markers, messages);
    sparse::markers(job, roster, markers, messages);
    let subjects = Vec::from_iter(roster.order.iter().map(|&row| (row, row)));
    for variables in std::iter::once(&roster.variables).chain(&roster.strata) {
        outcome::among_covariates(variables, &subjects, roster, messages);
    }
    sparse::covariates(&roster.variables, &roster.account, messages);
    // The markers of one section share their covariates.
    for alike in markers.chunk_by(|a, b| a.section == b.section) {
        let marker = &alike[0];
        let subjects = first_visits(marker, &marker.order);
        outcome::among_covariates(&marker.variables, &subjects, roster, messages);
        sparse::covariates(&marker.variables, &marker.account, messages);
    }
}

/// A model's formula of the survival table's rows, or else of a marker's.
pub fn review_formula(
    variables: &Variables<'_>,
    (rows, account): (&[usize], &Account),
    marker: Option<&Candidates<'_>>,
    roster: &Roster<'_>,
    messages: &mut Findings,
) {
    let (wild, subjects) = match marker {
        Some(marker) => {
            let reviewed = [&roster.variables, &marker.variables];
            let place = |row: usize| visit(marker, row, roster);
            let wild = values::wild_covariates(variables, &reviewed, (&marker.scope, rows), &place);
            (wild, first_visits(marker, rows))
        }
        None => {
            let reviewed = [&roster.variables];
            let place = |row: usize| subject(roster, row);
            let wild = values::wild_covariates(variables, &reviewed, (&roster.scope, rows), &place);
            (wild, rows.iter().map(|&row| (row, row)).collect())
        }
    };
    values::report_wild(wild, messages);
    outcome::among_covariates(variables, &subjects, roster, messages);
    sparse::covariates(variables, account, messages);
}

/// What is found in any of the markers, as a list.
fn in_any(
    markers: &[Candidates<'_>],
    find: impl Fn(&Candidates<'_>) -> Option<String> + Sync + Send,
) -> Option<String> {
    let found: Vec<String> = markers.par_iter().filter_map(find).collect();
    (!found.is_empty()).then(|| list(found, NAMED))
}

/// Each subject's first row, with the subject.
fn first_visits(marker: &Candidates<'_>, rows: &[usize]) -> Vec<(usize, usize)> {
    let visits = rows.chunk_by(|&a, &b| marker.subject[a] == marker.subject[b]);
    let first = |rows: &[usize]| (rows[0], marker.subject[rows[0]] as usize);
    visits.map(first).collect()
}

fn subject(roster: &Roster<'_>, row: usize) -> String {
    format!("subject {}", quoted(&roster.id(row)))
}

pub fn visit(marker: &Candidates<'_>, row: usize, roster: &Roster<'_>) -> String {
    let subject = subject(roster, marker.subject[row] as usize);
    format!("{subject} at time {}", brief(marker.time[row]))
}

/// What the rows of one level, or of one value, share.
fn level_of(variable: &Variable, row: usize) -> u64 {
    match variable {
        Variable::Numbers(values) | Variable::Spline(values, _) => values[row].to_bits(),
        Variable::Levels(_, codes) => codes[row].map_or(u64::MAX, u64::from),
    }
}

/// The variables that are numbers, other than time.
fn numbers<'v>(variables: &'v Variables<'_>) -> impl Iterator<Item = (&'v Expression, &'v [f64])> {
    variables
        .each()
        .filter(|(atom, _)| !atom.names_time())
        .filter_map(|(atom, variable)| match variable {
            Variable::Numbers(values) | Variable::Spline(values, _) => Some((atom, &values[..])),
            _ => None,
        })
}
