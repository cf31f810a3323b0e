//! The eleven arguments of `%JMFit`.

use super::DataSet;
use super::text::unquoted;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::wording::{list, quoted, suggestion};
use std::collections::BTreeMap;
use std::str::FromStr;

const NAMES: [&str; 11] = [
    "LONG",
    "SURV",
    "MODEL",
    "TS",
    "TMAXI",
    "WEIGHT",
    "NPIECES",
    "PARTITION",
    "OPTIONS",
    "INITIAL",
    "OUTPUT",
];

#[derive(Debug)]
pub struct Arguments(BTreeMap<&'static str, String>);

/// From each `NAME=value`.
pub fn split(parts: &[String]) -> Result<Arguments> {
    let mut arguments = BTreeMap::new();
    for part in parts
        .iter()
        .map(|part| part.trim())
        .filter(|part| !part.is_empty())
    {
        let (name, value) = part.split_once('=').ok_or_else(|| {
            input!(
                "{} has no name. JMFit takes its arguments by name, as in MODEL=SPM1L.",
                quoted(part)
            )
        })?;
        let name = name.trim();
        let unknown = || {
            input!(
                "JMFit has no argument {}.{} Its arguments are {}.",
                quoted(name),
                suggestion(name, NAMES),
                list(NAMES, 11)
            )
        };
        let known = NAMES
            .into_iter()
            .find(|known| known.eq_ignore_ascii_case(name))
            .ok_or_else(unknown)?;
        let value = unquoted(value.trim()).unwrap_or(value.trim().to_owned());
        if arguments.insert(known, value).is_some() {
            return Err(input!("{known} is given twice. Keep one."));
        }
    }
    Ok(Arguments(arguments))
}

impl Arguments {
    /// SAS's missing value counts as not given.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0
            .get(name)
            .map(String::as_str)
            .filter(|value| !value.is_empty() && *value != ".")
    }

    pub fn required(&self, name: &str) -> Result<&str> {
        self.get(name)
            .ok_or_else(|| input!("{name} is required. Add it to the call."))
    }

    pub fn number<T: FromStr>(&self, name: &str, default: Option<T>, expected: &str) -> Result<T> {
        match (self.get(name), default) {
            (None, Some(default)) => Ok(default),
            _ => self.required(name).and_then(|text| {
                text.parse()
                    .map_err(|_| input!("{name} is {}. Use {expected}.", quoted(text)))
            }),
        }
    }
}

/// A call as a program makes it, with the data sets that it names.
pub struct Invocation {
    pub arguments: Arguments,
    pub long: DataSet,
    pub surv: DataSet,
    pub initial: Option<DataSet>,
    /// The program's file and line.
    pub place: String,
    pub messages: Findings,
}
