//! Guesses from the names and the values of the columns, for tables that follow no standard.

use super::columns::{arm, arm_lines, distinct, name, named, numbers, toml_string, varies};
use super::families::Proposal;
use jointfit_analysis::study::CensoringName;
use jointfit_base::error::{Result, input};
use jointfit_base::formula::{Expression, Field, Scope};
use jointfit_base::table::Kind;
use jointfit_base::wording::{fold_name, list, shortest};

const EVENTS: [&str; 9] = [
    "death", "died", "dead", "fail", "delta", "status", "event", "cnsr", "cens",
];

const SURVIVAL_TIMES: [&str; 11] = [
    "futime",
    "exit",
    "surv",
    "fu",
    "with.time",
    "years",
    "months",
    "time",
    "days",
    "week",
    "t",
];

const VISIT_TIMES: [&str; 10] = [
    "ady", "obstime", "time", "day", "year", "month", "week", "visit", "a", "t",
];

/// How the names start of columns that change within a subject, and yet are no measurements.
const BOOKKEEPING: [&str; 6] = ["start", "stop", "event", "status", "visit", "avisit"];
const MOST_MARKERS: usize = 12;

/// `fields` are those beside the id.
pub fn survival(scope: &Scope<'_>, fields: &[Field<'_, '_>]) -> Result<Vec<String>> {
    let (file, mut lines) = (&scope.tables[0].table.name, Vec::new());
    let has_few = |field: &Field<'_, '_>| {
        // A censoring flag may number its reasons.
        let most = if CensoringName::of(&field.column.name).is_some() {
            12
        } else {
            4
        };
        (1..=most).contains(&distinct(field).len())
    };
    let event = named(fields.iter().copied().filter(has_few), &EVENTS).or_else(|| {
        fields
            .iter()
            .copied()
            .find(|field| distinct(field).iter().eq(["0", "1"].iter()))
    });
    // A column whose marks are in doubt, as in 5,169, is still the time. The run then says what to
    // set.
    let is_number = |field: &Field<'_, '_>| !field.holds_words() && field.kind() == Kind::Number;
    let times = fields
        .iter()
        .copied()
        .filter(|field| !has_few(field) && is_number(field));
    let time = named(times.clone(), &SURVIVAL_TIMES).or_else(|| times.clone().next());
    let (time, event) = time.zip(event).ok_or_else(|| {
        input!(
            "{file} has no columns that look like a survival time and an event. Give the \
             measurements first and the survival times second."
        )
    })?;
    let values = distinct(&event);
    let is_censoring =
        CensoringName::of(&event.column.name).is_some_and(|name| name != CensoringName::Cens);
    let is_flag = scope
        .truths(&Expression::column(&event.column.name))
        .is_ok();
    let is_event = |value: &&String| {
        ["dea", "died", "fail", "event"]
            .iter()
            .any(|word| value.to_lowercase().starts_with(word))
    };
    let last = values
        .iter()
        .find(is_event)
        .or(values.last())
        .cloned()
        .unwrap_or_default();
    let code = if is_censoring && values.contains("0") {
        "0".into()
    } else {
        last.parse()
            .map_or_else(|_| Expression::Text(last.clone()).to_string(), shortest)
    };
    let expression = match (is_flag, is_censoring) {
        (true, false) => name(&event),
        (true, true) if !values.contains("0") => format!("not {}", name(&event)),
        _ => format!("{} == {code}", name(&event)),
    };
    lines.push(format!("time = {}   # a guess", toml_string(&name(&time))));
    let is_entry = |field: &Field<'_, '_>| fold_name(&field.column.name) == "entry";
    if let Some(entry) = times.clone().find(is_entry).filter(|_| !is_entry(&time)) {
        lines.push(format!(
            "entry = {}   # a guess: when a subject comes under observation",
            toml_string(&name(&entry))
        ));
    }
    lines.push(format!(
        "event = {}   # a guess: it must be true for an event; the column holds {}",
        toml_string(&expression),
        list(values.iter().map(|value| toml_string(value)), 4)
    ));

    lines.extend(
        arm(fields, &[]).map_or(vec!["# covariates = \"arm + age\"".into()], |arm| {
            arm_lines(&arm)
        }),
    );
    Ok(lines)
}

pub fn markers(
    scope: &Scope<'_>,
    fields: &[Field<'_, '_>],
    subject: &Field<'_, '_>,
) -> Result<Vec<String>> {
    let mut changing = Vec::new();
    for field in fields
        .iter()
        .copied()
        .filter(|field| field.kind() == Kind::Number)
    {
        let is_flag = || {
            scope
                .truths(&Expression::column(&field.column.name))
                .is_ok()
        };
        let proposal = Proposal::new(scope, &field, Some(field))
            .filter(|own| own.is_censored() || numbers(&field).is_some() || is_flag());
        let codes = || {
            Some(Vec::from_iter(
                field
                    .levels()
                    .ok()?
                    .1
                    .iter()
                    .map(|code| code.map_or(f64::NAN, f64::from)),
            ))
        };
        let values = proposal
            .as_ref()
            .map(|proposal| proposal.values.clone())
            .or_else(codes);
        if values.is_some_and(|values| varies(&values, subject, 0..scope.len())) {
            changing.push((field, proposal));
        }
    }
    let times = changing
        .iter()
        .map(|(field, _)| *field)
        .filter(|field| numbers(field).is_some());
    let time = named(times.clone(), &VISIT_TIMES).or(times.clone().next_back());
    let (mut markers, mut left_out) = (Vec::new(), Vec::new());
    for (field, proposal) in &changing {
        let label = &field.column.name;
        let is_time = time.is_some_and(|time| std::ptr::eq(time.column, field.column));
        if is_time
            || BOOKKEEPING
                .iter()
                .any(|word| fold_name(label).starts_with(word))
        {
            continue;
        }
        let keys = |own: &Proposal| {
            own.lines(
                &Vec::from_iter((0..scope.len()).filter(|&row| !own.values[row].is_nan())),
                label,
                false,
            )
        };
        match proposal.as_ref().map_or(
            Err("it holds words, which need family = \"ordinal\" and levels".into()),
            keys,
        ) {
            Ok(keys) => markers.push((toml_string(label), keys)),
            Err(reason) => {
                left_out.push(format!("\n# {} is left out: {reason}.", toml_string(label)))
            }
        }
    }
    let none = || {
        input!(
            "{} has no time and measurement that change within a subject. Give the measurements \
             first and the survival times second.",
            subject.table.name
        )
    };
    let time = time.filter(|_| !markers.is_empty()).ok_or_else(none)?;
    let mut lines = vec![format!(
        "time = {}   # a guess; it must have the unit of the survival time",
        toml_string(&name(&time))
    )];
    for (name, keys) in markers.iter().take(MOST_MARKERS) {
        lines.push(format!("\n[[marker]]\nname = {name}\n{}", keys.join("\n")));
    }
    if markers.len() > MOST_MARKERS {
        lines.push(format!(
            "\n# Other columns that could be markers: {}",
            list(markers[MOST_MARKERS..].iter().map(|(name, _)| name), 30)
        ));
    }
    lines.extend(left_out);
    Ok(lines)
}
