//! The columns to which ADaM gives a meaning, and which are read whether or not the job names them.

use itertools::Itertools;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Field, Scope};
use jointfit_base::trap::Trap;
use jointfit_base::wording::{count, fold_name, list};
use jointfit_core::model::Bound;
use std::collections::BTreeSet;

/// Those that may say that a result is past a limit, the likeliest first.
const RESULTS: [&str; 6] = [
    "AVALC", "LBSTRESC", "PCSTRESC", "ISSTRESC", "MBSTRESC", "DTYPE",
];
/// Those that may tell apart several series of one parameter, such as two readers'.
const SERIES: [&str; 18] = [
    "BASETYPE", "PARCAT1", "PARCAT2", "PARCAT3", "PARQUAL", "AEVAL", "TREVAL", "RSEVAL", "EVAL",
    "AEVALID", "TREVALID", "RSEVALID", "EVALID", "LBSPEC", "PCSPEC", "LBMETHOD", "VSPOS",
    "TRLNKID",
];
const OTHERS: [&str; 6] = ["PARAMCD", "PARAM", "AVALU", "ADT", "STARTDT", "TRTSDT"];

pub fn columns<'a>() -> impl Iterator<Item = &'a str> {
    RESULTS.into_iter().chain(SERIES).chain(OTHERS)
}

/// A column of the section's own table.
pub fn own_field<'a, 's>(scope: &'s Scope<'a>, name: &str) -> Option<Field<'a, 's>> {
    scope
        .find(name)
        .ok()
        .flatten()
        .filter(|field| std::ptr::eq(field.table, scope.tables[0].table))
}

fn distinct(field: &Field<'_, '_>, rows: impl Iterator<Item = usize>) -> BTreeSet<String> {
    let texts: BTreeSet<_> = rows
        .map(|row| field.text(row))
        .filter(|text| !text.is_empty())
        .collect();
    texts.into_iter().map(String::from).collect()
}

fn own_values(scope: &Scope<'_>, name: &str) -> BTreeSet<String> {
    let values = own_field(scope, name).map(|field| distinct(&field.literal(), 0..field.len()));
    values.unwrap_or_default()
}

/// That of a column of the section's own table, if all its rows that have one agree.
pub fn only_value(scope: &Scope<'_>, name: &str) -> Option<String> {
    let mut values = own_values(scope, name);
    values.pop_first().filter(|_| values.is_empty())
}

/// Refuses rows of several PARAMCD values, and returns the PARAM of the one that is there.
pub fn one_parameter(scope: &Scope<'_>, fix: &str) -> Result<Option<String>> {
    let codes = own_values(scope, "PARAMCD");
    let ignores_case =
        scope.tables[0].table.options.letter_case == Some(jointfit_base::table::LetterCase::Ignore);
    if let Some(first) = codes.first().filter(|first| {
        codes
            .iter()
            .any(|code| code != *first && !(ignores_case && code.eq_ignore_ascii_case(first)))
    }) {
        let file = &scope.tables[0].table.name;
        return Err(input!(
            "the rows taken from {file} hold several PARAMCD values: {}. {fix}, as in where = \
             \"PARAMCD == '{first}'\".",
            list(&codes, 8)
        ));
    }
    Ok(only_value(scope, "PARAM"))
}

/// What a result in text says of its limit: `<1`, `BLQ`, `>ULOQ`, or a DTYPE such as `HALFLLOQ`.
pub fn bound_in(text: &str) -> Bound {
    if text.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
        return Bound::Exact;
    }
    let text = fold_name(text);
    let has = |words: &[&str]| words.iter().any(|word| text.contains(word));
    if text.starts_with(['>', '≥']) || has(&["uloq", "alq", "aql"]) {
        Bound::Above
    } else if text.starts_with(['<', '≤'])
        || has(&[
            "lloq",
            "llod",
            "blq",
            "bloq",
            "bql",
            "not detect",
            "undetect",
        ])
    {
        Bound::Below
    } else {
        Bound::Exact
    }
}

/// The columns that may say of a row that it is past a limit, the likeliest first.
pub fn limit_columns<'a, 's>(
    scope: &'s Scope<'a>,
) -> impl DoubleEndedIterator<Item = Field<'a, 's>> {
    RESULTS
        .into_iter()
        .filter_map(|name| own_field(scope, name))
}

/// The column that tells apart two records of the same visit, in more than one visit in fifty.
/// `visits` has the rows of each subject and time.
pub fn series_column<'a, 's>(scope: &'s Scope<'a>, visits: &[&[usize]]) -> Option<Field<'a, 's>> {
    let mut fields = SERIES.into_iter().filter_map(|name| own_field(scope, name));
    fields.find(|field| {
        let is_split = |rows: &&&[usize]| rows.iter().any(|&row| !field.agree(row, rows[0]));
        50 * visits.iter().filter(is_split).count() > visits.len()
    })
}

/// ADaM orders the levels of AGEGR1 by the numbers in AGEGR1N.
pub fn order_column(name: &str) -> String {
    format!("{name}N")
}

/// The column that names a visit.
pub const VISIT_COLUMN: &str = "AVISIT";

/// The survival table's imputed rows cannot be left out, since each is a subject.
pub fn derived_subjects(scope: &Scope<'_>, rows: &[usize], messages: &mut Findings) {
    let Some(field) = own_field(scope, "DTYPE") else {
        return;
    };
    let derived = Vec::from_iter(
        rows.iter()
            .copied()
            .filter(|&row| !field.text(row).is_empty()),
    );
    if !derived.is_empty() {
        let finding = format!("The survival table uses {}.", with_dtype(&field, &derived));
        messages.suspect(
            Trap::DerivedRows,
            finding,
            "Pick the observed outcomes with where.",
        );
    }
}

/// "12 rows of adlb.xpt with a DTYPE (LOCF), imputed or derived and not observed".
pub fn with_dtype(field: &Field<'_, '_>, rows: &[usize]) -> String {
    format!(
        "{} of {} with a DTYPE ({}), imputed or derived and not observed",
        count(rows.len(), "row"),
        field.table.name,
        list(texts(field, rows), 5)
    )
}

pub fn texts(field: &Field<'_, '_>, rows: &[usize]) -> Vec<String> {
    rows.iter()
        .map(|&row| field.text(row).into_owned())
        .unique()
        .collect()
}
