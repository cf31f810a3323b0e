//! What the guesses ask of a table's columns.

use jointfit_base::formula::{Expression, Field, Scope};
use jointfit_base::table::{Kind, Table};
use jointfit_base::wording::fold_name;
use std::collections::{BTreeSet, HashMap};

const ARMS: [&str; 8] = [
    "trt01p", "trtp", "trt01a", "trta", "trt", "treat", "arm", "drug",
];

const CONTROLS: [&str; 10] = [
    "placebo",
    "control",
    "pbo",
    "sham",
    "vehicle",
    "standard of care",
    "usual care",
    "supportive care",
    "bsc",
    "observation",
];

pub fn toml_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

pub fn name(field: &Field<'_, '_>) -> String {
    Expression::column(&field.column.name).to_string()
}

pub fn distinct(field: &Field<'_, '_>) -> BTreeSet<String> {
    (0..field.len())
        .map(|row| field.text(row))
        .filter(|text| !text.is_empty())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .map(String::from)
        .collect()
}

pub fn numbers(field: &Field<'_, '_>) -> Option<Vec<f64>> {
    (!field.holds_words() && field.kind() == Kind::Number)
        .then(|| field.numbers(|_| true).ok())
        .flatten()
}

/// In days, if the table has that column and it holds dates.
pub fn dates(scope: &Scope<'_>, column: &str) -> Option<Vec<f64>> {
    let field = scope.field(column).ok()?;
    (field.kind() == Kind::Date).then(|| field.numbers(|_| false).ok())?
}

/// The field whose name is the earliest hint, or else holds it.
pub fn named<'a, 's>(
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
pub fn varies(values: &[f64], id: &Field<'_, '_>, rows: impl Iterator<Item = usize>) -> bool {
    let mut first = HashMap::new();
    rows.filter(|&row| !values[row].is_nan())
        .any(|row| *first.entry(id.text(row)).or_insert(values[row]) != values[row])
}

pub fn fields<'a, 's>(scope: &'s Scope<'a>, table: &Table) -> Vec<Field<'a, 's>> {
    table
        .columns
        .iter()
        .filter_map(|column| scope.field(&column.name).ok())
        .collect()
}

/// The column that seems to hold the arm. `first` are names to try before the usual ones.
pub fn arm<'a, 's>(fields: &[Field<'a, 's>], first: &[&str]) -> Option<Field<'a, 's>> {
    let could_be_arm = |field: &Field<'_, '_>| (2..=6).contains(&distinct(field).len());
    named(
        fields.iter().copied().filter(could_be_arm),
        &[first, &ARMS].concat(),
    )
}

/// The lines that make a column the covariate, with any placebo as its reference.
pub fn arm_lines(arm: &Field<'_, '_>) -> Vec<String> {
    let mut lines = vec![format!(
        "covariates = {}   # add others with +",
        toml_string(&name(arm))
    )];
    let is_control = |level: &String| {
        CONTROLS
            .iter()
            .any(|word| level.to_lowercase().contains(word))
    };
    // "Placebo + Chemotherapy" is the control beside "Drug X + Placebo + Chemotherapy".
    if let Some(control) = distinct(arm)
        .into_iter()
        .filter(is_control)
        .min_by_key(String::len)
    {
        lines.push(format!(
            "reference = {{ {} = {} }}",
            toml_string(&arm.column.name),
            toml_string(&control)
        ));
    }
    lines
}

/// `column == 'value'`.
pub fn equals(column: &str, value: &str) -> String {
    format!("{column} == {}", Expression::Text(value.into()))
}
