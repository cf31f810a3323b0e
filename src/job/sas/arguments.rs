//! The eleven arguments of `%JMFit`.

use super::DataSet;
use super::macros::text::unquoted;
use crate::error::{Messages, Result, Within, input};
use crate::job::Call;
use crate::wording::{list, quoted, suggestion};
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
    fn get(&self, name: &str) -> Option<&str> {
        self.0
            .get(name)
            .map(String::as_str)
            .filter(|value| !value.is_empty() && *value != ".")
    }

    fn required(&self, name: &str) -> Result<&str> {
        self.get(name)
            .ok_or_else(|| input!("{name} is required. Add it to the call."))
    }

    fn number<T: FromStr>(&self, name: &str, default: Option<T>, expected: &str) -> Result<T> {
        match (self.get(name), default) {
            (None, Some(default)) => Ok(default),
            _ => self.required(name).and_then(|text| {
                text.parse()
                    .map_err(|_| input!("{name} is {}. Use {expected}.", quoted(text)))
            }),
        }
    }

    /// `find` gives the data set that an argument names.
    pub fn into_call(self, mut find: impl FnMut(&str) -> Result<DataSet>) -> Result<Call> {
        let model = self.required("MODEL")?.parse();
        let partition = self.required("PARTITION")?.parse();
        let two_stage = match self.number("TS", Some(0_u8), "0 or 1")? {
            stage @ (0 | 1) => stage == 1,
            other => return Err(input!("TS is {other}. Use 0 or 1.")),
        };
        let mut find = |name: &str| find(self.required(name)?).within(name);
        Ok(Call {
            model: model.map_err(|cause| input!("MODEL: {cause}."))?,
            partition: partition.map_err(|cause| input!("PARTITION: {cause}."))?,
            two_stage,
            tmaxi: self.number("TMAXI", Some(0), "0, 1 or 2")?,
            weight: self.number("WEIGHT", Some(0.0), "a number from 0 to 1")?,
            pieces: self.number("NPIECES", None, "a whole number from 1")?,
            long: find("LONG")?,
            surv: find("SURV")?,
            initial: self.get("INITIAL").map(|_| find("INITIAL")).transpose()?,
            options: self.get("OPTIONS").unwrap_or_default().to_owned(),
            output: self.get("OUTPUT").map(str::to_owned),
            place: None,
            messages: Messages::default(),
            accepted: Vec::new(),
        })
    }
}
