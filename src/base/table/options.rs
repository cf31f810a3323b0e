//! The job keys that settle how a file is read.

use crate::wording::fold_name;
use schemars::JsonSchema;
use serde::Deserialize;
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReadOptions {
    pub sheet: Option<Sheet>,
    pub delimiter: Option<char>,
    pub encoding: Option<String>,
    /// Counted from 1.
    pub header_row: Option<usize>,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    pub letter_case: Option<LetterCase>,
    /// Replaces the usual words for a missing value.
    pub missing: Option<Vec<String>>,
    /// The columns that hold categories, each with its levels in order.
    pub factors: BTreeMap<String, Vec<String>>,
}

/// A worksheet of an xlsx file, or a member of a transport file.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a sheet's name, or its number counted from 1")]
pub enum Sheet {
    Number(usize),
    Name(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
pub enum Decimal {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
}

/// Whether texts that differ only in letter case are the same value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum LetterCase {
    Ignore,
    Exact,
}

impl ReadOptions {
    /// Which of a file's sheets or members to read.
    pub fn choose_sheet(&self, names: &[String]) -> crate::error::Result<usize> {
        let found = match &self.sheet {
            None => (names.len() == 1).then_some(0),
            Some(Sheet::Number(number)) => {
                number.checked_sub(1).filter(|&index| index < names.len())
            }
            Some(Sheet::Name(name)) => names.iter().position(|known| known == name).or_else(|| {
                names
                    .iter()
                    .position(|known| fold_name(known) == fold_name(name))
            }),
        };
        let known = crate::wording::list(names.iter().map(|name| crate::wording::quoted(name)), 20);
        found.ok_or_else(|| {
            crate::error::input!(
                "the file holds the sheets or data sets {known}. Name one of them with the key \
                 sheet."
            )
        })
    }
}
