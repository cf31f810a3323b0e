//! The steps that the survival table and each marker's table share: `where`, `join` and times.

use super::Tables;
use super::ids::Index;
use crate::job::{BeforeStart, Marker, Source};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, NO_ROW, Rows, Scope, Variables, are_compact_dates};
use jointfit_base::wording::{count, list, quoted, shortest};
use jointfit_core::sample::{Account, Omission};

const ROUNDING: f64 = 1e-13;

/// The rows that pass `where` and have an id.
pub fn select<'a>(source: &Source, tables: &'a Tables) -> Result<(Scope<'a>, Account)> {
    select_known(source, tables, &[])
}

/// The rows of a table but those that `is_later` marks, which may be empty.
pub fn known_rows(rows: usize, is_later: &[bool]) -> Vec<usize> {
    (0..rows)
        .filter(|&row| is_later.get(row) != Some(&true))
        .collect()
}

/// As `select`, among the known rows. The others are not in the account.
pub fn select_known<'a>(
    source: &Source,
    tables: &'a Tables,
    is_later: &[bool],
) -> Result<(Scope<'a>, Account)> {
    let table = tables.get(&source.file)?;
    let mut scope = Scope {
        blank_is_value: true,
        ..Scope::whole(table)
    };
    let is_own = |filter: &Expression| has_columns(&scope, filter);
    if table.rows > 0 && source.filter.as_ref().is_some_and(|filter| !is_own(filter)) {
        // The join that follows the selection warns of the subjects that it lacks.
        join(&mut scope, source, tables, &mut Findings::default())?;
    }
    let id = scope.field(&source.id)?;
    let mut rows = known_rows(table.rows, is_later);
    let mut account = Account::new(&table.name, rows.len());
    if rows.is_empty() && table.rows > 0 {
        return Err(input!(
            "every row of {} is later than the cutoff. Give a later one.",
            table.name
        )
        .too_few());
    } else if rows.is_empty() {
        return Err(input!(
            "{} has no rows below its header. Export it again.",
            table.name
        ));
    }
    if let Some(filter) = &source.filter {
        let passes = scope.truths(filter).within("where")?;
        if let Some(joined) = scope.tables.get(1) {
            let reason = Omission::NotJoined(joined.table.name.clone());
            account.retain(&mut rows, reason, |row| {
                joined.rows[row] != NO_ROW || passes[row] == 1.0
            });
        }
        rows.retain(|&row| passes[row] != 0.0);
        account.leave_out(account.rows_used - rows.len(), Omission::NotSelected, true);
        account.retain(&mut rows, Omission::FilterMeetsMissing, |row| {
            passes[row] == 1.0
        });
        if rows.is_empty() {
            return Err(input!(
                "where = \"{filter}\" selects no row of {}.{} Correct the condition.",
                table.name,
                values_in(&scope, filter)
            )
            .too_few());
        }
    }
    account.retain(&mut rows, Omission::Missing(source.id.clone()), |row| {
        !id.text(row).is_empty()
    });
    if rows.is_empty() {
        return Err(input!(
            "column {} of {} is empty. Name the column that holds the subject with the key id.",
            source.id,
            table.name
        ));
    }
    Ok((Scope::whole(table).select(&rows), account))
}

pub fn has_columns(scope: &Scope<'_>, expression: &Expression) -> bool {
    expression
        .columns()
        .iter()
        .all(|name| !matches!(scope.find(name), Ok(None)))
}

/// " Column x holds a, b and c.", for the first column of an expression.
pub fn values_in(scope: &Scope<'_>, expression: &Expression) -> String {
    let Some(field) = expression
        .columns()
        .first()
        .and_then(|name| scope.field(name).ok())
    else {
        return String::new();
    };
    let values: std::collections::BTreeSet<_> =
        (0..field.len()).map(|row| field.text(row)).collect();
    format!(
        " Column {} holds {}.",
        field.column.name,
        list(values.iter().map(|value| quoted(value)), 12)
    )
}

/// Adds the joined table, if there is one, to the scope.
pub fn join<'a>(
    scope: &mut Scope<'a>,
    source: &Source,
    tables: &'a Tables,
    messages: &mut Findings,
) -> Result<()> {
    let Some(file) = &source.join else {
        return Ok(());
    };
    let table = tables.get(file)?;
    let index = Index::new(&Scope::whole(table).field(&source.id)?, source.ids).within("join")?;
    let matches = index.find(&scope.field(&source.id)?, source.ids, messages);
    if matches.rows.iter().all(|&row| row == NO_ROW) && !matches.strangers.is_empty() {
        return Err(index
            .no_match(&source.file.name, &matches.strangers)
            .within("join"));
    }
    if !matches.strangers.is_empty() {
        let subjects = count(matches.strangers.len(), "subject");
        let examples = list(matches.strangers.iter().map(|id| quoted(id)), 3);
        messages.warn(format!(
            "{} lacks {subjects} of {} ({examples}), whose joined columns are missing.",
            file.name, source.file.name
        ));
    }
    scope.tables.push(Rows {
        table,
        rows: matches.rows,
    });
    Ok(())
}

/// A marker's visit times. Only a row with a value must have a sound one. `subjects` has each row's
/// subject.
///
/// The time's first column must be the marker's own. A later one may be the survival table's, as
/// STARTDT is in `ADT - STARTDT`.
pub fn visit_times<'a>(
    rows: &Scope<'a>,
    subjects: &Scope<'a>,
    section: &Marker,
    values: &[f64],
) -> Result<Vec<f64>> {
    let mut scope = rows.clone();
    if let Some(first) = section.time.columns().first() {
        rows.field(first).within("time")?;
        scope.tables.extend(subjects.tables.iter().cloned());
    }
    let may_precede = section.before_start == BeforeStart::Keep;
    let matters = |row: usize| !may_precede && !values[row].is_nan();
    times(
        &scope,
        &section.time,
        matters,
        " For visits before the start, before_start = \"keep\" lets them inform the marker's \
         model.",
    )
    .within("time")
}

/// `key` is the job's, for a message.
pub fn survival_times(scope: &Scope<'_>, time: &Expression, key: &str) -> Result<Vec<f64>> {
    times(scope, time, |_| true, "").within(key)
}

/// The times, which are NaN where missing. A negative one is an error on the rows that `matters`
/// picks.
fn times(
    scope: &Scope<'_>,
    time: &Expression,
    matters: impl Fn(usize) -> bool,
    other_fix: &str,
) -> Result<Vec<f64>> {
    let mut times = scope.numbers(time)?;
    if are_compact_dates(&times) {
        return Err(input!(
            "{time} in {} holds dates written as YYYYMMDD. Subtract the start date from it, which \
             gives days.",
            scope.tables[0].table.name
        ));
    }
    // A difference of two equal times may miss 0 by a rounding error, or be −0.
    for time in times.iter_mut().filter(|time| time.abs() < ROUNDING) {
        *time = 0.0;
    }
    let Some(row) = (0..times.len()).find(|&row| times[row] < 0.0 && matters(row)) else {
        return Ok(times);
    };
    let columns = time.columns();
    let fix = match columns.iter().find(|name| is_study_day(name)) {
        Some(day) => format!(
            "Study days before treatment are negative: write max({day}, 0) to count them as day 0, \
             or leave them out with where."
        ),
        None => "Correct it, or leave such rows out with where.".into(),
    };
    Err(input!(
        "{}: {time} is {}, but a time cannot be negative. {fix}{other_fix}",
        scope.place(row, &columns),
        shortest(times[row])
    ))
}

/// By its name, as in ADY and LBDY.
pub fn is_study_day(column: &str) -> bool {
    column.to_uppercase().ends_with("DY")
}

/// Keeps the rows on which every one of these expressions and variables has a value.
pub fn retain_complete(
    rows: &mut Vec<usize>,
    account: &mut Account,
    numbers: &[(&Expression, &[f64])],
    variables: &Variables<'_>,
) {
    for (expression, values) in numbers {
        account.retain(rows, missing(expression), |row| !values[row].is_nan());
    }
    for (atom, variable) in variables.each() {
        account.retain(rows, missing(atom), |row| !variable.is_missing(row));
    }
}

/// The reason for leaving out a row in which this has no value.
pub fn missing(expression: &Expression) -> Omission {
    let mut columns = expression.columns();
    columns.dedup();
    if columns.len() > 1 {
        columns.retain(|name| *name != "time");
    }
    Omission::Missing(columns.join(" or "))
}
