//! A marker's rows that are no measurements of their own: imputed ones, repeats, and a second
//! series.
//!
//! Where it is plain which rows those are, they are left out and counted, unless the job accepts
//! them.

use super::adam::{self, own_field};
use super::candidates::Candidates;
use super::survival::Roster;
use super::suspects::visit;
use crate::job::{Job, ModelSpec};
use crate::study::adam::{texts, with_dtype};
use jointfit_base::collections::distinct;
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Field, Formula};
use jointfit_base::trap::Trap;
use jointfit_base::wording::{count, list, shortest};
use jointfit_core::model::Bound;
use std::collections::HashSet;

/// The DTYPEs of rows that copy or impute a value, beside those such as LOCF that end in OCF.
const IMPUTED: [&str; 10] = [
    "BC", "COPY", "ENDPOINT", "LOV", "MAXIMUM", "MI", "MINIMUM", "NOCB", "PHANTOM", "WC",
];

pub fn sift(marker: &mut Candidates<'_>, job: &Job, roster: &Roster<'_>, messages: &mut Findings) {
    let derived = derived_rows(marker, job, messages);
    leave_out(marker, &derived, "imputed or derived (DTYPE)");
    if let Some(field) = adam::series_column(&marker.scope, &same_visits(marker)) {
        let (column, values) = (&field.column.name, texts(&field, &marker.order));
        let finding = format!(
            "Marker {} has several records of a visit, which {column} tells apart: {}.",
            marker.name,
            list(&values, 4)
        );
        let advice = format!("Pick one with where, as in {column} == '{}'.", values[0]);
        return messages.suspect(Trap::MixedRecords, finding, advice);
    }
    let repeats = repeated_rows(marker, job, roster, messages);
    if !repeats.is_empty() {
        marker.with_repeats = Some((marker.order.clone(), marker.account.clone()));
    }
    leave_out(marker, &repeats, "repeats another row");
}

fn leave_out(marker: &mut Candidates<'_>, rows: &[usize], reason: &str) {
    if !rows.is_empty() {
        let rows = HashSet::<&usize>::from_iter(rows);
        marker
            .account
            .retain(&mut marker.order, reason, |row| !rows.contains(&row));
    }
}

/// The usable rows of each subject and time.
fn same_visits<'m>(marker: &'m Candidates<'_>) -> Vec<&'m [usize]> {
    let visit = |row: usize| (marker.subject[row], marker.time[row]);
    marker
        .order
        .chunk_by(|&a, &b| visit(a) == visit(b))
        .collect()
}

/// The rows to leave out. An average, or a result at a limit, stands for its visit where its
/// sources are not in use.
fn derived_rows(marker: &Candidates<'_>, job: &Job, messages: &mut Findings) -> Vec<usize> {
    let Some(field) = own_field(&marker.scope, "DTYPE") else {
        return Vec::new();
    };
    let (mut imputed, mut doubtful) = (Vec::new(), Vec::new());
    for rows in same_visits(marker) {
        let has_source = rows.iter().any(|&row| field.text(row).is_empty());
        for &row in rows {
            let kind = field.text(row).to_uppercase();
            if kind.is_empty() || (adam::bound_in(&kind) != Bound::Exact && !has_source) {
                continue;
            }
            if has_source || kind.ends_with("OCF") || IMPUTED.contains(&kind.as_str()) {
                imputed.push(row);
            } else if kind != "AVERAGE" {
                doubtful.push(row);
            }
        }
    }
    // A parameter that is computed at every visit, as a total score is, has no other rows.
    if doubtful.len() + imputed.len() == marker.order.len() {
        doubtful.clear();
    }
    if job.accepted.contains(&Trap::DerivedRows) {
        doubtful.append(&mut imputed);
    }
    if !doubtful.is_empty() {
        let finding = format!(
            "Marker {} uses {}.",
            marker.name,
            with_dtype(&field, &doubtful)
        );
        messages.suspect(
            Trap::DerivedRows,
            finding,
            "Add \"missing(DTYPE)\" to where.",
        );
    }
    if !imputed.is_empty() {
        let finding = format!(
            "Marker {} leaves out {}.",
            marker.name,
            with_dtype(&field, &imputed)
        );
        messages.advise(
            finding,
            "To say so in the job, add \"missing(DTYPE)\" to where.",
        );
    }
    imputed
}

/// The rows to leave out: those that agree with an earlier one of their subject in every column
/// that a fit reads.
fn repeated_rows(
    marker: &Candidates<'_>,
    job: &Job,
    roster: &Roster<'_>,
    messages: &mut Findings,
) -> Vec<usize> {
    let visits = same_visits(marker);
    if visits.len() == marker.order.len() {
        return Vec::new();
    }
    let section = &job.markers[marker.section];
    let formulas = job
        .models
        .iter()
        .flat_map(ModelSpec::formulas)
        .chain([&section.covariates]);
    let mut others = section.response.columns();
    others.extend(section.keys.expressions().flat_map(|key| key.columns()));
    others.extend(formulas.flat_map(Formula::columns));

    let fields = |names: Vec<&str>| {
        Vec::from_iter(
            names
                .into_iter()
                .filter_map(|name| marker.scope.field(name).ok()),
        )
    };
    let (of_time, others) = (fields(section.time.columns()), fields(distinct(others)));
    let cells = |fields: &[Field<'_, '_>], row: usize| {
        Vec::from_iter(fields.iter().map(|field| cell(field, row)))
    };

    // A replicate is another reading at the same time.
    let (mut repeats, mut replicates) = (Vec::new(), 0);
    for rows in visits.into_iter().filter(|rows| rows.len() > 1) {
        let (mut times, mut readings) = (HashSet::new(), HashSet::new());
        for &row in rows {
            let is_first = times.insert(cells(&of_time, row));
            match readings.insert((cells(&of_time, row), cells(&others, row))) {
                true => replicates += usize::from(!is_first),
                false => repeats.push(row),
            }
        }
    }
    // Where a visit usually has several readings, a few of them agree by chance.
    let all = marker.order.len();
    if repeats.is_empty() || (repeats.len() < replicates && 10 * replicates >= all) {
        return Vec::new();
    }
    let finding = format!(
        "Some rows repeat another's subject, time and value: {} of {} (such as {}).",
        count(repeats.len(), "row"),
        marker.name,
        visit(marker, repeats[0], roster)
    );
    let are_few = 100 * repeats.len() <= all;
    let are_copies = are_few || 10 * replicates <= repeats.len();
    let is_accepted = job.accepted.contains(&Trap::RepeatedRows);
    if are_copies && !is_accepted && !job.is_call {
        let advice = "If they are readings of their own, add accept = [\"repeated-rows\"] at the \
            top of the job.";
        messages.advise(format!("{finding} They are left out."), advice);
        return repeats;
    }
    let finding = format!("{finding} Each counts as a measurement of its own.");
    match are_few && !is_accepted {
        true => messages.advise(finding, "Remove the repeats."),
        false => messages.suspect(Trap::RepeatedRows, finding, "Remove the repeats."),
    }
    Vec::new()
}

/// A cell's text, in which 6.230 is 6.23.
fn cell(field: &Field<'_, '_>, row: usize) -> String {
    let text = field.text(row);
    let number = text.replace(',', ".").parse();
    number.map_or_else(|_| text.into_owned(), shortest)
}
