//! Mistakes that would give a plausible wrong answer, most of them from ADaM's conventions.

use super::{Account, Cohort, Marker, Study};
use crate::data::fold_name;
use crate::error::{Messages, Result, input};
use crate::formula::{Expression, Field, Scope};
use crate::job::{Job, Model};
use crate::math::summary::{mean, quantile, sorted};
use crate::wording::{count, list};
use std::collections::BTreeSet;

/// The columns that the checks read, whether or not the job names them.
pub const ADAM_COLUMNS: [&str; 3] = ["PARAMCD", "PARAM", "DTYPE"];

/// A column of the section's own table.
fn own_field<'a, 's>(scope: &'s Scope<'a>, name: &str) -> Option<Field<'a, 's>> {
    scope.find(name).ok().flatten().filter(|field| std::ptr::eq(field.table, scope.tables[0].table))
}

fn distinct(field: &Field<'_, '_>, rows: impl Iterator<Item = usize>) -> BTreeSet<String> {
    let texts: BTreeSet<_> = rows.map(|row| field.text(row)).filter(|text| !text.is_empty()).collect();
    texts.into_iter().map(String::from).collect()
}

/// Refuses rows of several PARAMCD values, and returns the PARAM of the one that is there.
pub fn one_parameter(scope: &Scope<'_>, fix: &str) -> Result<Option<String>> {
    let values =
        |name: &str| own_field(scope, name).map(|field| distinct(&field.literal(), 0..field.len())).unwrap_or_default();
    let codes = values("PARAMCD");
    let ignores_case = scope.tables[0].table.options.letter_case == Some(crate::data::LetterCase::Ignore);
    if let Some(first) = codes
        .first()
        .filter(|first| codes.iter().any(|code| code != *first && !(ignores_case && code.eq_ignore_ascii_case(first))))
    {
        let file = &scope.tables[0].table.name;
        return Err(input!(
            "the rows taken from {file} hold several PARAMCD values: {}. {fix}, as in where = \"PARAMCD == '{first}'\".",
            list(&codes, 8)
        ));
    }
    let mut labels = values("PARAM");
    Ok(labels.pop_first().filter(|_| labels.is_empty()))
}

pub fn event_is_not_censoring(scope: &Scope<'_>, event: &Expression) -> Result<()> {
    match scope.bare_field(event).map_err(|error| error.within("event"))? {
        Some(field) if fold_name(&field.column.name).contains("cnsr") => Err(input!(
            "event: in {}, column {event} is 1 for a censored time and 0 for an event, the reverse of what is needed. Write event = \"{event} == 0\"; for the macro, put 1 - {event} in a column of its own.",
            field.table.name
        )),
        _ => Ok(()),
    }
}

/// A column named `censor` or `cens` marks the events in some data sets, and the rest in others.
pub fn event_may_be_censoring(
    scope: &Scope<'_>,
    event: &Expression,
    events: &[f64],
    times: &[f64],
    messages: &mut Messages,
) -> Result<()> {
    let [column] = crate::collections::distinct(event.columns())[..] else { return Ok(()) };
    let name = fold_name(column);
    let is_bare = matches!(event, Expression::Column(_));
    if name.contains("cnsr") {
        let flags = scope.field(column)?.numbers(|_| false)?;
        if flags.iter().zip(events).any(|(&flag, &event)| flag > 0.0 && event == 1.0)
            && !flags.iter().zip(events).any(|(&flag, &event)| flag == 0.0 && event == 1.0)
        {
            messages.warn(format!(
                "The event is {event}, but in ADaM {column} is 0 for an event and positive for a censored time. Unless censoring is the outcome, write event = \"{column} == 0\"."
            ));
        }
    } else if is_bare && name.contains("cens") && !name.starts_with("un") && !name.starts_with("no") {
        // Those who are followed longest are mostly censored.
        let late = quantile(&sorted(times.iter().copied().filter(|time| !time.is_nan())), 0.9).unwrap_or(0.0);
        let share_of_events = |from: f64| {
            let known = times.iter().zip(events).filter(|(time, event)| **time >= from && !event.is_nan());
            mean(&Vec::from_iter(known.map(|(_, &event)| event)))
        };
        if name.contains("censor") || share_of_events(late) > share_of_events(0.0).max(0.8) {
            messages.warn(format!(
                "The event is the column {event}, which seems to mark the censored times. If it does, write event = \"not {event}\". If it marks the events, write event = \"{event} == 1\" to say so."
            ));
        }
    }
    Ok(())
}

pub fn imputed_rows(scope: &Scope<'_>, rows: &[usize], user: &str, messages: &mut Messages) {
    let Some(field) = own_field(scope, "DTYPE") else { return };
    let imputed = rows.iter().filter(|&&row| !field.text(row).is_empty()).count();
    if imputed > 0 {
        let (file, rows, kinds) =
            (&field.table.name, count(imputed, "row"), list(distinct(&field, rows.iter().copied()), 5));
        messages.warn(format!("{file}: {user} uses {rows} with a DTYPE ({kinds}), imputed or derived and not observed. To leave them out, add \"missing(DTYPE)\" to where."));
    }
}

/// The messages that need the final subjects.
pub fn review(study: &mut Study, job: &Job) {
    let Study { cohorts, markers, messages, .. } = study;
    for (index, cohort) in
        cohorts.iter().enumerate().filter(|(_, cohort)| cohort.account.left_out.iter().any(|rows| !rows.by_design))
    {
        let users = if cohorts.len() == 1 {
            String::new()
        } else {
            format!(" for {}", list(markers.iter().filter(|m| m.cohort == index).map(|m| &m.name), 3))
        };
        let Account { file, subjects_read, subjects_used, left_out, .. } = &cohort.account;
        messages.note(format!("{file}{users}: {}.", cohort.account.summary()));
        let incomplete = left_out.iter().filter(|rows| rows.reason.ends_with(" is missing"));
        if let Some(worst) = incomplete.max_by_key(|rows| rows.rows).filter(|worst| 2 * worst.rows > *subjects_read) {
            messages.warn(format!(
                "Only {subjects_used} of the {subjects_read} subjects of {file} are used, because {} for {}. Fill it in, or leave it out of the job.",
                worst.reason, worst.rows
            ));
        }
    }
    for marker in markers.iter().filter(|marker| marker.account.left_out.iter().any(|rows| !rows.by_design)) {
        messages.note(format!("{} for {}: {}.", marker.account.file, marker.name, marker.account.summary()));
    }
    let tally = |size: &dyn Fn(&Marker) -> usize| {
        list(markers.iter().filter(|m| size(m) > 0).map(|m| format!("{} for {}", size(m), m.name)), 5)
    };
    let late = tally(&|marker| marker.after_event);
    if !late.is_empty() {
        messages.warn(format!("CAUTION: Longitudinal measures are observed after the survival time. They are kept ({late}). To leave them out, set after_event = \"drop\"."));
    }
    let unmeasured =
        tally(&|marker| marker.series.subjects().filter(|rows| marker.series.time[rows.start] > 0.0).count());
    if !unmeasured.is_empty() && job.grid.forms.iter().any(|form| form.model == Model::Tvc) {
        messages.warn(format!("Some subjects have no measurement at time 0 ({unmeasured}). TVC applies their first value before their first visit, which uses the future."));
    }
    let suspects: Vec<&Marker> =
        markers.iter().filter(|marker| units_differ(marker, &cohorts[marker.cohort])).collect();
    if let Some(first) = suspects.first() {
        let largest = |times: &[f64]| times.iter().copied().fold(0.0, f64::max);
        messages.warn(format!(
            "The visit times of {} and the survival times may be in different units: they reach {:.1} and {:.1}. Check both time keys.",
            list(suspects.iter().map(|marker| &marker.name), 5),
            largest(&first.series.time),
            largest(&cohorts[first.cohort].time)
        ));
    }
}

/// Whether many subjects are measured long after all follow-up has ended, or nearly all are last
/// measured within the first sixth of their own.
fn units_differ(marker: &Marker, cohort: &Cohort) -> bool {
    let last_visits = || marker.series.subjects().map(|rows| marker.series.time[rows.end - 1]);
    let horizon = cohort.time.last().copied().unwrap_or(0.0);
    let shares =
        sorted(last_visits().zip(&cohort.time).filter(|(_, time)| **time > 0.0).map(|(last, time)| last / time));
    4 * last_visits().filter(|&last| last > 3.0 * horizon).count() > cohort.time.len()
        || quantile(&shares, 0.95).is_some_and(|share| share > 0.0 && share < 1.0 / 6.0)
}
