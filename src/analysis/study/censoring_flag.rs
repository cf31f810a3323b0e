//! An event that is a censoring flag, and so the reverse of what is meant.

use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Operator, Scope};
use jointfit_base::summary::{mean, quantile, sorted};
use jointfit_base::trap::Trap;
use jointfit_base::wording::fold_name;

/// How surely a column's name says that it marks the censored times.
#[derive(Clone, Copy, PartialEq)]
pub enum CensoringName {
    /// In some data sets `cens` marks the events.
    Cens,
    Censor,
    /// ADaM's, which has one meaning.
    Cnsr,
}

impl CensoringName {
    /// None for other names, and for those that deny it, as `uncensored` and `NOT_CNSR` do.
    pub fn of(column: &str) -> Option<Self> {
        let name = fold_name(column);
        let stems = [
            ("cnsr", Self::Cnsr),
            ("censor", Self::Censor),
            ("cens", Self::Cens),
            ("alive", Self::Censor),
            ("survived", Self::Censor),
            ("survivor", Self::Censor),
            ("ongoing", Self::Censor),
        ];
        let (before, kind) = stems
            .into_iter()
            .find_map(|(stem, kind)| Some((name.split_once(stem)?.0, kind)))?;
        let word_before = before
            .rsplit(|c: char| !c.is_alphabetic())
            .find(|word| !word.is_empty());
        let is_denied =
            word_before.is_some_and(|word| ["un", "no", "not", "non", "isnot"].contains(&word));
        (!is_denied).then_some(kind)
    }
}

pub fn event_is_not_censoring(scope: &Scope<'_>, event: &Expression) -> Result<()> {
    match scope.bare_field(event).within("event")? {
        Some(field) if CensoringName::of(&field.column.name) == Some(CensoringName::Cnsr) => {
            Err(input!(
                "event: in {}, column {} is 1 for a censored time and 0 for an event, the reverse \
                 of what is needed. Write event = \"{column} == 0\"; for the macro, put 1 - \
                 {column} in a column of its own.",
                field.table.name,
                field.column.name,
                column = Expression::column(&field.column.name)
            ))
        }
        _ => Ok(()),
    }
}

/// Finds events that are the rows which a censoring flag marks. The name raises the doubt, and the
/// data settle it: those who are followed longest are mostly censored.
pub fn event_may_be_censoring(
    scope: &Scope<'_>,
    event: &Expression,
    events: &[f64],
    times: &[f64],
    messages: &mut Findings,
) -> Result<()> {
    let mut report = |why: String, right: String| {
        let finding = format!("The event is {event}, {why}.");
        messages.suspect(
            Trap::CensoringAsEvent,
            finding,
            format!("Write event = \"{right}\"."),
        );
    };
    if let Expression::Binary(Operator::Equal, _, value) = event
        && let Expression::Text(word) = &**value
        && CensoringName::of(word).is_some()
    {
        report(
            "which marks the censored times".into(),
            format!("not ({event})"),
        );
        return Ok(());
    }
    let [column] = distinct(event.columns())[..] else {
        return Ok(());
    };
    let Some(name) = CensoringName::of(column) else {
        return Ok(());
    };
    let flag = Expression::column(column);
    // Y and N, or numbers: CNSR may number the reasons for censoring.
    let flags = scope
        .truths(&flag)
        .or_else(|_| scope.field(column)?.numbers(|_| false))?;
    let of_events = flags.iter().zip(events).filter(|(_, event)| **event == 1.0);
    let of_events = distinct(
        of_events
            .map(|(&flag, _)| flag)
            .filter(|flag| !flag.is_nan()),
    );
    if !of_events.iter().any(|&flag| flag > 0.0) || !flags.contains(&0.0) {
        return Ok(());
    }
    let unflagged = match scope.field(column)?.holds_words() {
        true => format!("not {flag}"),
        false => format!("{flag} == 0"),
    };
    if name == CensoringName::Cnsr {
        let why = format!(
            "but in ADaM {column} marks the censored times, with any number above 0 for the reason"
        );
        report(why, unflagged);
        return Ok(());
    }
    if of_events.contains(&0.0) {
        return Ok(());
    }
    let late = quantile(
        &sorted(times.iter().copied().filter(|time| !time.is_nan())),
        0.9,
    );
    let share_of_events = |from: f64| {
        let known = times.iter().zip(events);
        let known = known.filter(|(time, event)| **time >= from && !event.is_nan());
        mean(&Vec::from_iter(known.map(|(_, &event)| event)))
    };
    let among_longest = share_of_events(late.unwrap_or(0.0));
    if among_longest > share_of_events(0.0).max(0.8) {
        let why = "which seems to mark the censored times: it holds for nearly all who are \
            followed longest";
        report(why.into(), unflagged);
    } else if name == CensoringName::Censor && *event == flag && among_longest > 0.2 {
        report(
            "which by its name seems to mark the censored times".into(),
            unflagged,
        );
    }
    Ok(())
}
