//! The macro functions whose value depends on their arguments alone.

use super::arithmetic::{self, Fault, real_text};
use crate::sas::text::{Mask, bracketed, leading_name, mask, split_arguments, unmask};

/// Each also has a form with a q in front, which masks its result.
const OF_TEXT: [&str; 8] = [
    "scan", "substr", "upcase", "lowcase", "left", "trim", "cmpres", "sysfunc",
];
const OF_NUMBERS: [&str; 4] = ["eval", "sysevalf", "length", "index"];

/// What separates words, unless the call says otherwise.
const DELIMITERS: &str = " !$%&()*+,-./;<^|";

pub fn is_function(name: &str) -> bool {
    OF_NUMBERS.contains(&name) || OF_TEXT.contains(&name.strip_prefix('q').unwrap_or(name))
}

/// `inside` is the resolved text between the brackets.
pub fn apply(name: &str, inside: &str) -> Result<String, Fault> {
    if let Some(plain) = name.strip_prefix('q') {
        return Ok(mask(&apply(plain, inside)?, Mask::Triggers));
    }
    let whole_text = unmask(inside.trim());
    let arguments = split_arguments(inside);
    Ok(match (name, &arguments[..]) {
        ("eval", _) => arithmetic::whole(inside)?.to_string(),
        ("sysevalf", [expression]) => real_text(arithmetic::real(expression)?),
        ("sysevalf", [expression, kind]) => convert(arithmetic::real(expression)?, kind)?,
        ("length", _) => whole_text.chars().count().to_string(),
        ("upcase", _) => whole_text.to_uppercase(),
        ("lowcase", _) => whole_text.to_lowercase(),
        ("left", _) => whole_text.trim_start().to_owned(),
        ("trim", _) => whole_text.trim_end().to_owned(),
        ("cmpres", _) => Vec::from_iter(whole_text.split_whitespace()).join(" "),
        ("index", [text, wanted]) => index(&unmask(text), &unmask(wanted)).to_string(),
        ("substr", [text, first]) => substring(text, first, None)?,
        ("substr", [text, first, length]) => substring(text, first, Some(length))?,
        ("scan", [text, number, options @ ..]) => scan(text, arithmetic::whole(number)?, options)?,
        ("sysfunc", [call]) => data_step_function(call)?,
        ("sysfunc", _) => return Err("jointfit applies no format".into()),
        _ => return Err("it has too many or too few arguments".into()),
    })
}

fn convert(number: f64, kind: &str) -> Result<String, Fault> {
    // A value within 10⁻¹² of a whole number is taken as that number.
    let is_near = (number - number.round()).abs() < 1e-12;
    let near = if is_near { number.round() } else { number };
    Ok(real_text(match kind.to_ascii_lowercase().as_str() {
        "" => number,
        "boolean" => f64::from(number != 0.0 && !number.is_nan()),
        "ceil" => near.ceil(),
        "floor" => near.floor(),
        "integer" | "int" => near.trunc(),
        _ => return Err("its conversion is none of boolean, ceil, floor and integer".into()),
    }))
}

/// From 1, or 0 if the text does not have it.
fn index(text: &str, wanted: &str) -> usize {
    let found = text.find(wanted).filter(|_| !wanted.is_empty());
    found.map_or(0, |place| text[..place].chars().count() + 1)
}

fn substring(text: &str, first: &str, length: Option<&str>) -> Result<String, Fault> {
    let before = arithmetic::whole(first)?.saturating_sub(1);
    let length = length.map_or(Ok(i64::MAX), arithmetic::whole)?;
    match (usize::try_from(before), usize::try_from(length)) {
        (Ok(before), Ok(length)) => Ok(unmask(text).chars().skip(before).take(length).collect()),
        _ => Err("its position or its length is out of range".into()),
    }
}

/// A negative number counts from the right.
fn scan(text: &str, number: i64, options: &[&str]) -> Result<String, Fault> {
    let mut words = words(text, options)?;
    if number < 0 {
        words.reverse();
    }
    let place = (number.unsigned_abs() as usize).checked_sub(1);
    let place = place.ok_or("there is no word 0")?;
    Ok(words.into_iter().nth(place).unwrap_or_default())
}

/// `options` are the delimiters and the modifiers, as far as the call gives them.
fn words(text: &str, options: &[&str]) -> Result<Vec<String>, Fault> {
    let (given, modifiers) = match options {
        [] => ("", ""),
        [given] => (*given, ""),
        [given, modifiers] => (*given, *modifiers),
        _ => return Err("it has too many arguments".into()),
    };
    let modifiers = unmask(modifiers).to_ascii_lowercase();
    if modifiers.contains(|c| !"ms ".contains(c)) {
        return Err("jointfit has only the modifiers m and s".into());
    }
    let (keeps_empty, adds_spaces) = (modifiers.contains('m'), modifiers.contains('s'));
    let delimiters = match given {
        "" if !adds_spaces => DELIMITERS.to_owned(),
        _ => unmask(given),
    };
    let is_delimiter = |c: char| delimiters.contains(c) || (adds_spaces && c.is_whitespace());
    let text = unmask(text);
    let words = text.split(is_delimiter);
    let words = words.filter(|word| !word.is_empty() || (keeps_empty && !text.is_empty()));
    Ok(words.map(str::to_owned).collect())
}

fn data_step_function(call: &str) -> Result<String, Fault> {
    let name = leading_name(call);
    match bracketed(call[name.len()..].trim_start()) {
        Some(inside) if name.eq_ignore_ascii_case("countw") => {
            let arguments = split_arguments(inside);
            Ok(words(arguments[0], &arguments[1..])?.len().to_string())
        }
        _ => Err(format!("jointfit has only countw, and not {name}")),
    }
}
