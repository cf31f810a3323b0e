//! `[report]`. It is saved with the results, so that the reports can be rendered again.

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
    /// A line under the title of each table and figure.
    pub population: Option<String>,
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
    /// The column that splits the survival curves. Default: the first survival covariate with two to six values.
    pub arm: Option<String>,
    /// A folder whose files replace the built-in templates of the same name.
    pub templates: Option<String>,
    /// Whether to write one more RTF file for each table and figure.
    pub split: bool,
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

fn table_number<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<String>, D::Error> {
    match Option::deserialize(deserializer)? {
        Some(TableNumber::Number(number)) => Ok(Some(number.to_string())),
        Some(TableNumber::Text(text))
            if text[text.trim_end_matches(|c: char| c.is_ascii_digit()).len()..]
                .parse::<u32>()
                .is_ok() =>
        {
            Ok(Some(text))
        }
        Some(TableNumber::Text(_)) => Err(serde::de::Error::custom(
            "it must end in a number that can count up, as \"14.2.1\" does",
        )),
        None => Ok(None),
    }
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
