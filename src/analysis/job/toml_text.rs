//! TOML with errors that name the line and suggest the nearest key.

use jointfit_base::error::{Result, input};
use jointfit_base::wording::suggestion;
use serde::Deserialize;
use serde::de::{self, DeserializeOwned, IntoDeserializer, Visitor};
use std::marker::PhantomData;

pub fn parse<T: DeserializeOwned>(text: &str, file: &str) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        let message = error.message().trim();
        let span = error.span().filter(|span| *span != (0..0));
        let Some(before) = span.and_then(|span| text.get(..span.start)) else {
            return input!("{file}: {}", explain(message, ""));
        };
        let line = before.matches('\n').count();
        let shown = text.lines().nth(line).unwrap_or_default().trim();
        let message = explain(message, shown);
        let hint = if shown.contains(['\u{a0}', '“', '”']) {
            " The line has a no-break space or a typographic quote in it; type it again."
        } else if shown.contains('\\') {
            " Write a path with / or in single quotes."
        } else {
            ""
        };
        let shown: String = shown.chars().take(80).filter(|c| !c.is_control()).collect();
        input!("{file}, line {}, at `{shown}`: {message}{hint}", line + 1)
    })
}

/// Likewise from a table that no file holds, so that an error has no line.
pub fn convert<T: DeserializeOwned>(table: toml::Table) -> Result<T> {
    let fault = |error: toml::de::Error| input!("{}", explain(error.message().trim(), ""));
    table.try_into().map_err(fault)
}

/// What to write in place of a value of the wrong type.
fn wrong_type(expected: &str, line: &str) -> String {
    let section = line
        .split(']')
        .next()
        .unwrap_or_default()
        .trim_start_matches('[');
    let kind = match expected {
        "a sequence" if line.starts_with('[') => {
            return format!("there may be several of this section. Write it as [[{section}]].");
        }
        _ if line.starts_with("[[") => {
            return format!("there is only one of this section. Write it as [{section}].");
        }
        "a sequence" => "a list, in square brackets",
        "a string" => "text, in quotes",
        "a boolean" => "true or false, without quotes",
        "f64" => "a number, without quotes",
        "usize" | "u32" | "u64" | "i64" => "a whole number, without quotes",
        other => other,
    };
    format!("the value is of the wrong kind. Write {kind}.")
}

fn explain(message: &str, line: &str) -> String {
    // serde writes: unknown field `x`, expected one of `a`, `b`.
    let mut names = message.split('`').skip(1).step_by(2);
    let name = names.next().unwrap_or_default();
    let known = jointfit_base::wording::list(names.clone(), 40);
    if message.starts_with("unknown field") {
        format!(
            "there is no key {name} here.{} The keys are {known}.",
            suggestion(name, names)
        )
    } else if message.starts_with("unknown variant") {
        format!("\"{name}\" is not one of the choices, which are {known}.")
    } else if message.starts_with("missing field") {
        format!("the key or section {name} is missing. Add it.")
    } else if let Some((_, expected)) = message
        .rsplit_once(", expected ")
        .filter(|_| message.starts_with("invalid type"))
    {
        wrong_type(expected, line)
    } else {
        format!("{}.", message.replace('\n', "; "))
    }
}

/// A list with at least one element, for which a single value may stand.
pub struct OneOrMany<T>(pub Vec<T>);

impl<T: schemars::JsonSchema> schemars::JsonSchema for OneOrMany<T> {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        format!("OneOrMany{}", T::schema_name()).into()
    }

    fn inline_schema() -> bool {
        true
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        let one = generator.subschema_for::<T>();
        schemars::json_schema!({ "anyOf": [one, { "type": "array", "items": one, "minItems": 1 }] })
    }
}

struct Values<T>(PhantomData<T>);

macro_rules! single_values {
    ($($method:ident: $value:ty),*) => {$(
        fn $method<E: de::Error>(self, value: $value) -> std::result::Result<Vec<T>, E> {
            T::deserialize(value.into_deserializer()).map(|value| vec![value])
        }
    )*};
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Values<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a value or a list of values")
    }

    single_values!(
        visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str
    );

    /// TOML hands over a date as a map.
    fn visit_map<A: de::MapAccess<'de>>(self, entries: A) -> std::result::Result<Vec<T>, A::Error> {
        T::deserialize(de::value::MapAccessDeserializer::new(entries)).map(|value| vec![value])
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> std::result::Result<Vec<T>, A::Error> {
        let values: Vec<T> = Vec::deserialize(de::value::SeqAccessDeserializer::new(items))?;
        if values.is_empty() {
            Err(de::Error::custom(
                "the list is empty. Give at least one value",
            ))
        } else {
            Ok(values)
        }
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: serde::Deserializer<'de>>(
        deserializer: D,
    ) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_any(Values(PhantomData)).map(Self)
    }
}
