//! `[[marker]]` from the parameters of an ADaM table such as ADLB, with the reason for each that is
//! left out.

use super::columns::{dates, toml_string, varies};
use super::endpoint::Endpoint;
use super::families::Proposal;
use super::records::Records;
use jointfit_analysis::study::only_value;
use jointfit_base::collections::place_in;
use jointfit_base::error::{Result, input};
use jointfit_base::formula::{Expression, Scope};
use jointfit_base::wording::{count, list, printable};
use std::collections::{BTreeMap, HashSet};

/// All markers are fitted on the subjects that have them all. Those must stay this share of the
/// subjects of the commonest.
const KEPT_SHARE: f64 = 0.9;

/// The days since the start, if this is such a table. Study day 1 is time 0.
pub fn day(scope: &Scope<'_>) -> Option<&'static str> {
    let has = |columns: [&str; 2]| columns.iter().all(|name| scope.field(name).is_ok());
    let ways = [
        (["ADY", "ADY"], "max(ADY - 1, 0)"),
        (["ADT", "TRTSDT"], "max(ADT - TRTSDT, 0)"),
    ];
    ways.into_iter()
        .find(|(columns, _)| has(["PARAMCD", "AVAL"]) && has(*columns))
        .map(|(_, day)| day)
}

/// One that can be a marker.
struct Parameter {
    code: String,
    /// What picks its analysis records.
    conditions: Vec<String>,
    /// Its `response`, and the keys that go with that.
    response: Vec<String>,
    subjects: HashSet<String>,
}

pub fn lines(
    scope: &Scope<'_>,
    id: &str,
    day: &str,
    endpoint: Option<&Endpoint>,
) -> Result<Vec<String>> {
    let (day, remark, days) =
        match endpoint.and_then(|endpoint| days_from_start(scope, id, endpoint)) {
            Some(days) => (
                "max(ADT - STARTDT, 0)",
                "STARTDT is time 0, as for the survival time",
                days,
            ),
            None => (
                day,
                "study day 1 is time 0",
                scope.numbers(&Expression::parse(day)?)?,
            ),
        };
    let codes = scope.field("PARAMCD")?.literal();
    let mut by_code: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for row in (0..scope.len()).filter(|&row| !codes.text(row).is_empty()) {
        by_code
            .entry(codes.text(row).into_owned())
            .or_default()
            .push(row);
    }
    let (mut parameters, mut left_out) = (Vec::new(), BTreeMap::new());
    for (code, rows) in &by_code {
        let own = &scope.select(rows);
        let records = Records {
            scope: own,
            ids: own.field(id)?,
            days: rows.iter().map(|&row| days[row]).collect(),
        };
        match judge(&records, code, endpoint) {
            Ok(parameter) => parameters.push(parameter),
            Err(reason) => drop(left_out.insert(code.clone(), reason)),
        }
    }
    left_out.extend(remove_sparse(&mut parameters));
    let named = |code: &String| match only_value(&scope.select(&by_code[code]), "PARAM") {
        Some(label) => format!("{} ({})", printable(code), printable(&label)),
        None => printable(code).into_owned(),
    };
    let reasons = Vec::from_iter(
        left_out
            .iter()
            .map(|(code, reason)| format!("{}: {reason}", named(code))),
    );
    if parameters.is_empty() {
        return Err(input!(
            "no PARAMCD of {} looks like a repeated measurement ({}). Give a table such as ADLB \
             first.",
            codes.table.name,
            list(reasons, 5)
        ));
    }
    let mut lines = vec![
        format!(
            "time = \"{day}{}\"   # {remark}, and earlier days count as that",
            if endpoint.is_some() { " / 30.4375" } else { "" }
        ),
        "after_event = \"drop\"   # or \"keep\" measurements after the survival time".into(),
    ];
    lines.extend(sections(&parameters));
    if !reasons.is_empty() {
        lines.push("\n# Parameters that are left out:".into());
    }
    lines.extend(reasons.iter().map(|reason| format!("#   {reason}.")));
    Ok(lines)
}

/// The days from the endpoint's STARTDT, if every row with a study day has a date. ADY counts from
/// the first dose, which may come later.
fn days_from_start(scope: &Scope<'_>, id: &str, endpoint: &Endpoint) -> Option<Vec<f64>> {
    let (dates, ids) = (dates(scope, "ADT")?, scope.field(id).ok()?);
    let study_days = scope.field("ADY").ok();
    let lacks_date = |row: usize| {
        dates[row].is_nan() && study_days.is_some_and(|days| !days.text(row).is_empty())
    };
    let day = |row: usize| {
        let start = endpoint.starts.get(&*ids.text(row)).unwrap_or(&f64::NAN);
        (dates[row] - start).clamp(0.0, f64::MAX)
    };
    let days = Vec::from_iter((0..scope.len()).map(day));
    let is_known = days.iter().any(|day| !day.is_nan()) && !(0..scope.len()).any(lacks_date);
    is_known.then_some(days)
}

/// One for the parameters that share their conditions and their response.
fn sections(parameters: &[Parameter]) -> Vec<String> {
    let (mut kinds, mut codes) = (Vec::new(), Vec::<Vec<String>>::new());
    for parameter in parameters {
        let place = place_in(&mut kinds, (&parameter.conditions, &parameter.response));
        codes.resize(kinds.len(), Vec::new());
        codes[place].push(Expression::Text(parameter.code.clone()).to_string());
    }
    let section = |((conditions, response), codes): ((&Vec<String>, &Vec<String>), Vec<String>)| {
        let filter = [
            &[format!("PARAMCD in ({})", codes.join(", "))],
            &conditions[..],
        ]
        .concat()
        .join(" and ");
        format!(
            "\n[[marker]]\neach = \"PARAMCD\"\nwhere = {}\n{}",
            toml_string(&filter),
            response.join("\n")
        )
    };
    kinds.into_iter().zip(codes).map(section).collect()
}

/// Takes the parameters in the order of their subjects' number, for as long as enough subjects have
/// them all.
fn remove_sparse(parameters: &mut Vec<Parameter>) -> BTreeMap<String, String> {
    let mut order = Vec::from_iter(parameters.iter());
    order.sort_by_key(|own| std::cmp::Reverse(own.subjects.len()));
    let mut common = order
        .first()
        .map(|own| own.subjects.clone())
        .unwrap_or_default();
    let (most, mut sparse) = (common.len(), BTreeMap::new());
    for own in order {
        let shared = common.intersection(&own.subjects).count();
        if (shared as f64) < KEPT_SHARE * most as f64 {
            sparse.insert(
                own.code.clone(),
                format!(
                    "it is measured in {}, and would cut the analysis from {} to {shared}",
                    count(own.subjects.len(), "subject"),
                    common.len()
                ),
            );
        } else {
            common.retain(|id| own.subjects.contains(id));
        }
    }
    parameters.retain(|parameter| !sparse.contains_key(&parameter.code));
    sparse
}

/// The parameter, or why it cannot be a marker.
fn judge(
    records: &Records<'_, '_>,
    code: &str,
    endpoint: Option<&Endpoint>,
) -> Result<Parameter, String> {
    let Records { scope, ids, days } = records;
    let numbers = scope.field("AVAL").ok();
    let proposal =
        numbers.and_then(|numbers| Proposal::new(scope, &numbers, records.limit_column()));
    let proposal = proposal.ok_or("its values in AVALC have many different limits")?;
    let (values, mut rows) = (&proposal.values, Vec::from_iter(0..scope.len()));
    let keep = |rows: &mut Vec<usize>, reason: &str, passes: &dyn Fn(usize) -> bool| {
        rows.retain(|&row| passes(row));
        if rows.is_empty() {
            Err(reason.to_owned())
        } else {
            Ok(())
        }
    };
    keep(&mut rows, "it has no numbers in AVAL", &|row| {
        !values[row].is_nan()
    })?;
    keep(&mut rows, "its values have no study day", &|row| {
        !days[row].is_nan()
    })?;
    let is_positive = rows.iter().all(|&row| values[row] > 0.0);
    let conditions = records.pick(&mut rows);
    keep(
        &mut rows,
        "all its values are imputed or derived (DTYPE)",
        &|_| true,
    )?;
    if let Some(Endpoint { exits, .. }) = endpoint {
        let exit = |row: usize| exits.get(&*ids.text(row));
        // Ids that are spelled differently in the two files are matched by the run.
        if rows.iter().any(|&row| exit(row).is_some()) {
            let is_in_time = |row: usize| exit(row).is_some_and(|&exit| days[row] <= exit);
            keep(
                &mut rows,
                "it is measured only after the survival time",
                &is_in_time,
            )?;
        }
    }
    let subjects = HashSet::from_iter(rows.iter().map(|&row| ids.text(row).into_owned()));
    if subjects.len() == rows.len() {
        return Err("no subject has more than one value".into());
    }
    if !varies(values, ids, rows.iter().copied()) {
        return Err("it never changes within a subject".into());
    }
    let label = only_value(scope, "PARAM").unwrap_or_default();
    Ok(Parameter {
        code: code.into(),
        conditions,
        response: proposal.lines(&rows, &label, is_positive)?,
        subjects,
    })
}
