//! The eleven arguments of `%JMFit`.

use super::Libraries;
use super::statements::{opaque_length, quoted_by_macro};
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

/// From the text in brackets.
pub fn split(bracketed: &str) -> Result<Arguments> {
    let inside = bracketed
        .strip_prefix('(')
        .and_then(|text| text.strip_suffix(')'));
    let mut rest = inside.ok_or_else(|| {
        input!("%JMFit needs its arguments in brackets, as in %JMFit(LONG=a, SURV=b, ...).")
    })?;
    let (mut parts, mut part, mut depth) = (Vec::new(), String::new(), 0_usize);
    while let Some(c) = rest.chars().next() {
        let length = opaque_length(rest)?.unwrap_or(c.len_utf8());
        match quoted_by_macro(rest).transpose()? {
            Some((content, _)) => part.push_str(&content),
            None if c == ',' && depth == 0 => parts.push(std::mem::take(&mut part)),
            None => part.push_str(&rest[..length]),
        }
        depth = (depth + usize::from(c == '(')).saturating_sub(usize::from(c == ')'));
        rest = &rest[length..];
    }
    let mut arguments = BTreeMap::new();
    for part in parts
        .iter()
        .chain([&part])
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
        if arguments
            .insert(known, unquoted(value.trim()).to_owned())
            .is_some()
        {
            return Err(input!("{known} is given twice. Keep one."));
        }
    }
    Ok(Arguments(arguments))
}

pub fn unquoted(text: &str) -> &str {
    ['"', '\'']
        .into_iter()
        .find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote))
        .unwrap_or(text)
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

    pub fn data_sets(&self) -> impl Iterator<Item = &str> {
        ["LONG", "SURV", "INITIAL"]
            .into_iter()
            .filter_map(|name| self.get(name))
    }

    /// `follows_call` says whether an earlier call will have written `_initial`.
    pub fn into_call(
        self,
        libraries: &Libraries,
        follows_call: bool,
        messages: &mut Messages,
    ) -> Result<Call> {
        let model = self.required("MODEL")?.parse();
        let partition = self.required("PARTITION")?.parse();
        let two_stage = match self.number("TS", Some(0_u8), "0 or 1")? {
            stage @ (0 | 1) => stage == 1,
            other => return Err(input!("TS is {other}. Use 0 or 1.")),
        };
        let mut find = |name: &str| {
            self.required(name)
                .and_then(|set| libraries.find(set, follows_call, messages).within(name))
        };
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
        })
    }
}
