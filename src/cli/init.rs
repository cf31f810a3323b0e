//! `jointfit init`: a job file guessed from two tables. Every guess says that it is one.

use crate::data::{
    Kind, ReadOptions, Table, Wanted, fold_name, shortest, {self},
};
use crate::error::{Result, input};
use crate::formula::{Expression, Field, Scope};
use crate::study::CensoringName;
use crate::wording::list;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

const IDS: [&str; 9] = [
    "usubjid", "subjid", "id", "sid", "subject", "patient", "patid", "ptid", "pid",
];
const EVENTS: [&str; 9] = [
    "death", "died", "dead", "fail", "delta", "status", "event", "cnsr", "cens",
];
const SURVIVAL_TIMES: [&str; 10] = [
    "futime",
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
const ARMS: [&str; 8] = [
    "trt01p", "trtp", "trt01a", "trta", "trt", "treat", "arm", "drug",
];
const MOST_MARKERS: usize = 12;

fn toml_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn name(field: &Field<'_, '_>) -> String {
    Expression::column(&field.column.name).to_string()
}

fn distinct(field: &Field<'_, '_>) -> BTreeSet<String> {
    (0..field.len())
        .map(|row| field.text(row))
        .filter(|text| !text.is_empty())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .map(String::from)
        .collect()
}

fn numbers(field: &Field<'_, '_>) -> Option<Vec<f64>> {
    (!field.holds_words() && field.kind() == Kind::Number)
        .then(|| field.numbers(|_| true).ok())
        .flatten()
}

/// The field whose name is the earliest hint, or else holds it.
fn named<'a, 's>(
    fields: impl Iterator<Item = Field<'a, 's>> + Clone,
    hints: &[&str],
) -> Option<Field<'a, 's>> {
    let fits = |hint: &&str, is_whole: bool| {
        fields.clone().find(|field| {
            if is_whole {
                fold_name(&field.column.name) == *hint
            } else {
                hint.len() > 1 && fold_name(&field.column.name).contains(hint)
            }
        })
    };
    [true, false]
        .into_iter()
        .find_map(|is_whole| hints.iter().find_map(|hint| fits(hint, is_whole)))
}

/// Whether the values change within some subject, on these rows.
fn varies(values: &[f64], id: &Field<'_, '_>, rows: impl Iterator<Item = usize>) -> bool {
    let mut first = HashMap::new();
    rows.filter(|&row| !values[row].is_nan())
        .any(|row| *first.entry(id.text(row)).or_insert(values[row]) != values[row])
}

fn fields<'a, 's>(scope: &'s Scope<'a>, table: &Table) -> Vec<Field<'a, 's>> {
    table
        .columns
        .iter()
        .filter_map(|column| scope.field(&column.name).ok())
        .collect()
}

pub fn guess(long_path: &Path, surv_path: &Path) -> Result<String> {
    let read = |path: &Path| {
        let name = path.display().to_string();
        data::read(path, &name, &ReadOptions::default(), &Wanted::All)
    };
    let (long_table, surv_table) = (read(long_path)?, read(surv_path)?);
    let (long, surv) = (Scope::whole(&long_table), Scope::whole(&surv_table));
    let (long_fields, surv_fields) = (fields(&long, &long_table), fields(&surv, &surv_table));
    let shared = surv_fields
        .iter()
        .copied()
        .filter(|field| long.field(&field.column.name).is_ok());
    let unique = shared
        .clone()
        .filter(|field| distinct(field).len() == field.len());
    let id = IDS
        .iter()
        .find_map(|hint| {
            shared
                .clone()
                .find(|field| fold_name(&field.column.name) == *hint)
        })
        .or_else(|| unique.clone().next());
    let id = id.ok_or_else(|| {
        input!(
            "{} and {} share no column that could name the subject. Give it the same name in both.",
            long_table.name,
            surv_table.name
        )
    })?;

    let mut job =
        vec![
"# A first job, guessed from the two files. Read every line, then run jointfit check.".into(),
"# Paths are relative to this file, so save it in the folder where you ran jointfit init.".into(),
format!("\n[survival]\nfile = {}", toml_string(&surv_table.name)),
format!("id = {}", toml_string(&id.column.name)),
];
    let mut others = surv_fields.clone();
    others.retain(|field| !std::ptr::eq(field.column, id.column));
    let is_adam = surv.field("CNSR").is_ok() && surv.field("AVAL").is_ok();
    let has_adam_markers = ["PARAMCD", "AVAL", "ADY"]
        .iter()
        .all(|name| long.field(name).is_ok());
    job.extend(survival(&surv, &others, has_adam_markers)?);
    job.push(format!(
        "\n[longitudinal]\nfile = {}",
        toml_string(&long_table.name)
    ));
    let subject = long.field(&id.column.name)?;
    job.extend(
        match (long.field("PARAMCD"), long.field("AVAL"), long.field("ADY")) {
            (Ok(code), Ok(value), Ok(_)) => {
                adam_markers(&long, &code.literal(), &value, &subject, is_adam)?
            }
            _ => plain_markers(&long_fields, &subject)?,
        },
    );
    job.push("\n[grid]\nmodel = [\"SPM1L\", \"SPM2L\"]   # also SPM1Q, SPM2Q and TVC\npartition = [\"ESQP\", \"LBSQP\", \"MBSQP\", \"RBSQP\"]\nnpieces = \"1..6\"".into());
    job.push("\n# [ranking]\n# null_replicates = 199   # is each ΔAIC more than an unrelated marker would earn?\n# bootstrap = 200         # how sure is the order?\n".into());
    Ok(job.join("\n"))
}

fn survival(scope: &Scope<'_>, fields: &[Field<'_, '_>], in_months: bool) -> Result<Vec<String>> {
    let (mut lines, mut endpoint) = (Vec::new(), Vec::from_iter(0..scope.len()));
    if let Ok(field) = scope.field("PARAMCD")
        && let codes = distinct(&field)
        && let Some(first) = codes.first()
    {
        let code = codes.get("OS").unwrap_or(first).clone();
        endpoint.retain(|&row| field.text(row) == code);
        let filter = format!("PARAMCD == {}", Expression::Text(code));
        lines.push(format!(
            "where = {}   # the endpoints are {}",
            toml_string(&filter),
            list(codes.iter().map(|code| toml_string(code)), 8)
        ));
    }
    let file = &scope.tables[0].table.name;
    if scope.field("CNSR").is_ok() && scope.field("AVAL").is_ok() {
        lines.push(adam_time(&scope.select(&endpoint), in_months)?);
        lines.push("event = \"CNSR == 0\"   # in ADaM, 0 is an event".into());
    } else {
        let has_few = |field: &Field<'_, '_>| (1..=4).contains(&distinct(field).len());
        let event = named(fields.iter().copied().filter(has_few), &EVENTS).or_else(|| {
            fields
                .iter()
                .copied()
                .find(|field| distinct(field).iter().eq(["0", "1"].iter()))
        });
        let times = fields
            .iter()
            .copied()
            .filter(|field| !has_few(field) && numbers(field).is_some());
        let time = named(times.clone(), &SURVIVAL_TIMES).or_else(|| times.clone().next());
        let (time, event) = time.zip(event).ok_or_else(|| input!("{file} has no columns that look like a survival time and an event. Give the measurements first and the survival times second."))?;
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
        lines.push(format!(
            "event = {}   # a guess: it must be true for an event; the column holds {}",
            toml_string(&expression),
            list(values.iter().map(|value| toml_string(value)), 4)
        ));
    }
    let could_be_arm = |field: &Field<'_, '_>| (2..=6).contains(&distinct(field).len());
    let arm = named(fields.iter().copied().filter(could_be_arm), &ARMS);
    lines.push(match arm.map(|arm| toml_string(&name(&arm))) {
        Some(arm) => format!("covariates = {arm}   # add others with +"),
        None if scope.field("USUBJID").is_ok() => {
            "# join = \"adsl.xpt\"\n# covariates = \"TRT01P + AGE\"".into()
        }
        None => "# covariates = \"arm + age\"".into(),
    });
    Ok(lines)
}

/// The line for the endpoint's AVAL, whose unit is in AVALU or else in PARAM.
fn adam_time(endpoint: &Scope<'_>, in_months: bool) -> Result<String> {
    // Each unit, its spellings, and AVAL in months.
    const UNITS: [(&str, &str, &str); 5] = [
        ("hours", "hour hours h hr hrs", "AVAL / 24 / 30.4375"),
        ("days", "day days d", "AVAL / 30.4375"),
        ("weeks", "week weeks wk wks", "AVAL * 7 / 30.4375"),
        ("months", "month months mo mos mth mths", "AVAL"),
        ("years", "year years yr yrs y", "AVAL * 12"),
    ];
    let texts = |column: &str| match endpoint.field(column) {
        Ok(field) => distinct(&field),
        Err(_) => BTreeSet::new(),
    };
    let spelling = |text: &String| fold_name(text).replace("(s)", "");
    let stated = BTreeSet::from_iter(texts("AVALU").iter().map(spelling));
    let unit_of = |text: &str| {
        let mut units = UNITS.iter();
        units.find(|(_, spellings, _)| spellings.split(' ').any(|word| word == text))
    };
    // As in "Survival (months)", "Survival [months]" and "Survival in months".
    let in_label = |label: &String| {
        let label = spelling(label).replace(['(', '[', ','], " in ");
        let mut words = Vec::from_iter(label.split(|c: char| !c.is_alphanumeric()));
        words.retain(|word| !word.is_empty());
        let mut phrases = words.windows(2).rev().filter(|pair| pair[0] == "in");
        phrases.find_map(|pair| unit_of(pair[1]))
    };
    let unit = match stated.first() {
        Some(first)
            if unit_of(first).is_some()
                && stated.iter().all(|other| unit_of(other) == unit_of(first)) =>
        {
            unit_of(first)
        }
        Some(_) => {
            return Err(input!(
                "{}: AVALU is {} for the endpoint. Give its AVAL in one unit: hours, days, weeks, months or years.",
                endpoint.tables[0].table.name,
                list(texts("AVALU").iter().map(|unit| toml_string(unit)), 4)
            ));
        }
        None => texts("PARAM").first().and_then(in_label),
    };
    Ok(match (unit, in_months) {
        (Some((unit, _, months)), true) => {
            format!("time = \"{months}\"   # months; AVAL is in {unit}")
        }
        (Some((unit, ..)), false) => format!("time = \"AVAL\"   # in {unit}"),
        (None, true) => "time = \"AVAL / 30.4375\"   # months, if AVAL is in days".into(),
        (None, false) => "time = \"AVAL\"".into(),
    })
}

fn adam_markers(
    scope: &Scope<'_>,
    code: &Field<'_, '_>,
    value: &Field<'_, '_>,
    subject: &Field<'_, '_>,
    in_months: bool,
) -> Result<Vec<String>> {
    let values = value.numbers(|_| false)?;
    let mut rows: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for row in 0..code.len() {
        rows.entry(code.text(row).into_owned())
            .or_default()
            .push(row);
    }
    let mut codes = Vec::new();
    for (code, rows) in rows {
        let levels = BTreeSet::from_iter(rows.iter().map(|&row| values[row].to_bits()));
        if !code.is_empty() && levels.len() > 6 && varies(&values, subject, rows.into_iter()) {
            codes.push(Expression::Text(code).to_string());
        }
    }
    if codes.is_empty() {
        return Err(input!(
            "no PARAMCD of {} looks like a repeated measurement. Give a table such as ADLB first.",
            code.table.name
        ));
    }
    let mut filter = format!("PARAMCD in ({})", codes.join(", "));
    if scope.field("DTYPE").is_ok() {
        filter.push_str(" and missing(DTYPE)");
    }
    Ok(vec![
        format!(
            "time = \"max(ADY, 0){}\"   # days before treatment count as day 0",
            if in_months { " / 30.4375" } else { "" }
        ),
        "after_event = \"drop\"   # or \"keep\" measurements after the survival time".into(),
        format!(
            "\n[[marker]]\neach = \"PARAMCD\"\nwhere = {}   # without flags and imputed rows",
            toml_string(&filter)
        ),
        "response = \"AVAL\"   # or log(AVAL), if it is skewed".into(),
    ])
}

fn plain_markers(fields: &[Field<'_, '_>], subject: &Field<'_, '_>) -> Result<Vec<String>> {
    let changing: Vec<_> = fields
        .iter()
        .copied()
        .filter(|field| {
            numbers(field).is_some_and(|values| varies(&values, subject, 0..values.len()))
        })
        .collect();
    let time = named(changing.iter().copied(), &VISIT_TIMES).or(changing.last().copied());
    let is_marker = |field: &&Field<'_, '_>| {
        time.is_some_and(|time| !std::ptr::eq(time.column, field.column))
            && distinct(field).len() > 6
            && !["start", "stop"].contains(&fold_name(&field.column.name).as_str())
    };
    let markers: Vec<_> = changing.iter().filter(is_marker).collect();
    let none = || {
        input!(
            "{} has no time and measurement that change within a subject. Give the measurements first and the survival times second.",
            subject.table.name
        )
    };
    let time = time.filter(|_| !markers.is_empty()).ok_or_else(none)?;
    let mut lines = vec![format!(
        "time = {}   # a guess; it must have the unit of the survival time",
        toml_string(&name(&time))
    )];
    lines.extend(markers.iter().take(MOST_MARKERS).map(|field| {
        format!(
            "\n[[marker]]\nname = {}\nresponse = {}",
            toml_string(&field.column.name),
            toml_string(&name(field))
        )
    }));
    if markers.len() > MOST_MARKERS {
        lines.push(format!(
            "\n# Other columns that could be markers: {}",
            list(
                markers[MOST_MARKERS..]
                    .iter()
                    .map(|field| toml_string(&field.column.name)),
                30
            )
        ));
    }
    Ok(lines)
}
