//! The words of an expression.

use crate::error::{Result, input};
use crate::limits;

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Number(f64),
    Text(String),
    Name(String),
    /// An operator in its one spelling, a bracket or a comma.
    Symbol(&'static str),
}

/// Longer spellings come first.
const SYMBOLS: [(&str, &str); 23] = [
    ("**", "^"),
    ("==", "=="),
    ("!=", "!="),
    ("^=", "!="),
    ("~=", "!="),
    ("<=", "<="),
    (">=", ">="),
    ("&&", "and"),
    ("||", "or"),
    ("=", "=="),
    ("<", "<"),
    (">", ">"),
    ("&", "and"),
    ("|", "or"),
    ("!", "not"),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("^", "^"),
    (":", ":"),
    ("(", "("),
    (")", ")"),
];

const WORDS: [(&str, &str); 10] = [
    ("eq", "=="),
    ("ne", "!="),
    ("lt", "<"),
    ("le", "<="),
    ("gt", ">"),
    ("ge", ">="),
    ("and", "and"),
    ("or", "or"),
    ("not", "not"),
    ("in", "in"),
];

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.' || ('\u{300}'..='\u{36f}').contains(&c)
}

/// Whether a column's name can be written without backticks.
pub fn is_plain_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(is_name_part)
        && !WORDS
            .iter()
            .any(|(word, _)| word.eq_ignore_ascii_case(name))
}

/// Each token with the character at which it starts, counted from 1.
pub fn tokenize(source: &str) -> Result<Vec<(Token, usize)>> {
    let (mut tokens, mut rest, mut place) = (Vec::new(), source, 1);
    loop {
        let trimmed = rest.trim_start();
        place += rest[..rest.len() - trimmed.len()].chars().count();
        let Some(first) = trimmed.chars().next() else {
            return Ok(tokens);
        };
        if tokens.len() == limits::TOKENS {
            return Err(input!(
                "it has more than the limit of {} names and operators. Compute it in the data file \
                 instead.",
                limits::TOKENS
            ));
        }
        let (token, length) = next_token(trimmed, first)
            .map_err(|problem| input!("at character {place}, {problem}"))?;
        tokens.push((token, place));
        place += trimmed[..length].chars().count();
        rest = &trimmed[length..];
    }
}

fn next_token(text: &str, first: char) -> std::result::Result<(Token, usize), String> {
    if matches!(first, '\'' | '"' | '`') {
        // A quote inside is written twice.
        let mut end = 1;
        loop {
            end += 1 + text[end..]
                .find(first)
                .ok_or_else(|| format!("{first} is opened and never closed. Close it."))?;
            if !text[end..].starts_with(first) {
                break;
            }
            end += 1;
        }
        let content = text[1..end - 1].replace(&format!("{first}{first}"), &first.to_string());
        return Ok((
            if first == '`' {
                Token::Name(content)
            } else {
                Token::Text(content)
            },
            end,
        ));
    }
    if is_name_part(first) {
        let mut end = text.find(|c| !is_name_part(c)).unwrap_or(text.len());
        if !(first.is_ascii_digit() || first == '.') {
            let word = WORDS
                .iter()
                .find(|(word, _)| word.eq_ignore_ascii_case(&text[..end]));
            return Ok((
                word.map_or_else(
                    || Token::Name(text[..end].to_owned()),
                    |(_, symbol)| Token::Symbol(symbol),
                ),
                end,
            ));
        }
        if text[..end].ends_with(['e', 'E']) && text[end..].starts_with(['+', '-']) {
            end += 1 + text[end + 1..]
                .find(|c| !is_name_part(c))
                .unwrap_or(text.len() - end - 1);
        }
        return match text[..end].parse::<f64>() {
            Ok(value) if value.is_finite() => Ok((Token::Number(value), end)),
            _ if end == 1 => {
                Err("a lone point is no value. Test for a missing value with missing(x).".into())
            }
            _ => Err(format!(
                "{} is not a number. If it is a column, put its name in backticks.",
                crate::wording::quoted(&text[..end])
            )),
        };
    }
    match SYMBOLS
        .iter()
        .chain(&[(",", ",")])
        .find(|(spelling, _)| text.starts_with(spelling))
    {
        Some((spelling, symbol)) => Ok((Token::Symbol(symbol), spelling.len())),
        None if "‘’“”".contains(first) => {
            Err(format!("{first} is a typographic quote. Use ' instead."))
        }
        None if first == '~' => {
            Err("a formula has no left side here. Write only what follows the ~.".into())
        }
        None => Err(format!(
            "{first:?} has no meaning here. If it is part of a column's name, put the name in \
             backticks."
        )),
    }
}
