//! `[report]`. It is saved with the results, so that the reports can be rendered again.

use jointfit_base::error::{Result, input};
use jointfit_base::limits::{self, is_time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ReportOptions {
    pub title: Option<String>,
    /// In the header of each page.
    pub study: Option<String>,
    pub sponsor: Option<String>,
    /// Such as "Draft" or "Final".
    pub status: Option<String>,
    /// Text or a TOML date.
    #[serde(deserialize_with = "text_or_date")]
    pub data_cut: Option<String>,
    /// What the titles call the endpoint. Default: its PARAM.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub endpoint: Option<String>,
    /// What the titles call the population. Default: from the flag in where.
    pub population: Option<String>,
    /// The times at which survival curves have ticks and numbers at risk. Default: some that suit
    /// the unit.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ticks: Vec<f64>,
    pub paper: Paper,
    pub orientation: Orientation,
    /// The first table's number, such as 1 or "14.2.1". Its last part counts up.
    #[serde(deserialize_with = "table_number")]
    #[schemars(with = "Option<TableNumber>")]
    pub first_table: Option<String>,
    /// The first figure's number, likewise.
    #[serde(deserialize_with = "table_number")]
    #[schemars(with = "Option<TableNumber>")]
    pub first_figure: Option<String>,
    /// Lines under every table and figure.
    pub footnotes: Vec<String>,
    /// What to print for a column, a term, a level such as "trt[1]", a marker, or "time".
    pub labels: BTreeMap<String, String>,
    /// The column that splits the survival curves. Default: the first survival covariate with two
    /// to six values.
    pub arm: Option<String>,
    /// A folder whose files replace the built-in templates of the same name.
    pub templates: Option<String>,
    /// Whether to write one more RTF file for each table and figure.
    pub split: bool,
    /// The appendices to include, such as ["data", "models"]. Default: all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub appendices: Option<Vec<String>>,
    /// If any are given, the report is these, in this order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub output: Vec<PlannedOutput>,
}

/// A table, a figure or a text, as the analysis plan has it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PlannedOutput {
    /// One that `jointfit report DIR --list` prints.
    pub id: String,
    /// Such as "14.2.7.1". Default: the next that is free.
    #[serde(default, deserialize_with = "any_number")]
    #[schemars(with = "Option<TableNumber>")]
    pub number: Option<String>,
    pub title: Option<String>,
    /// Lines under it, after its own.
    #[serde(default)]
    pub footnotes: Vec<String>,
}

impl ReportOptions {
    pub fn check(&self) -> Result<()> {
        if !self.ticks.iter().all(is_time)
            || !self.ticks.is_sorted_by(|a, b| a < b)
            || self.ticks.len() > limits::TICKS
        {
            return Err(input!(
                "ticks must be at most {} increasing times from 0 on, such as [0, 6, 12, 18].",
                limits::TICKS
            ));
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Paper {
    #[default]
    #[serde(alias = "Letter")]
    Letter,
    #[serde(alias = "A4")]
    A4,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Orientation {
    #[default]
    Portrait,
    Landscape,
}

#[derive(Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "a whole number, or text such as \"14.2.1\" in quotes"
)]
enum TableNumber {
    Number(u32),
    Text(String),
}

fn any_number<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<String>, D::Error> {
    match Option::deserialize(deserializer)? {
        Some(TableNumber::Number(number)) => Ok(Some(number.to_string())),
        Some(TableNumber::Text(text)) if text.trim().is_empty() => Err(serde::de::Error::custom(
            "it is empty. Give a number such as \"14.2.1\"",
        )),
        Some(TableNumber::Text(text)) => Ok(Some(text.trim().to_owned())),
        None => Ok(None),
    }
}

fn table_number<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<String>, D::Error> {
    let number = any_number(deserializer)?;
    let counts_up = |text: &String| {
        let prefix = text.trim_end_matches(|c: char| c.is_ascii_digit());
        text[prefix.len()..].parse::<u32>().is_ok()
    };
    if !number.iter().all(counts_up) {
        return Err(serde::de::Error::custom(
            "it must end in a number that can count up, as \"14.2.1\" does",
        ));
    }
    Ok(number)
}

fn text_or_date<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<String>, D::Error> {
    match Option::deserialize(deserializer)? {
        Some(toml::Value::String(text)) => Ok(Some(text)),
        Some(toml::Value::Datetime(date)) => Ok(Some(date.to_string())),
        Some(_) => Err(serde::de::Error::custom(
            "it must be text in quotes or a date such as 2026-06-30",
        )),
        None => Ok(None),
    }
}
