//! Text as the macro processor holds it.
//!
//! Two kinds of private character stand in it. One is a character that a quoting function has
//! masked. The other stands for a value that jointfit cannot know, and goes wherever that value
//! would have gone.

use std::collections::HashMap;

/// A masked character has this added to its code.
const MASKED: u32 = 0xf_0000;
/// An unknown value has this added to the number of its cause.
const UNKNOWN: u32 = 0x10_0000;

/// The words that are operators in an expression.
pub const MNEMONICS: [&str; 10] = ["and", "or", "not", "eq", "ne", "le", "lt", "ge", "gt", "in"];

/// What a quoting function masks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mask {
    /// Blanks, punctuation and operators.
    Specials,
    /// Those, and & and % too.
    Triggers,
}

/// A program's text, with none of the private characters in it.
pub fn from_source(source: &str) -> String {
    source.replace(|c| u32::from(c) >= MASKED, "\u{fffd}")
}

pub fn masked(c: char) -> char {
    let code = c.is_ascii().then(|| MASKED + u32::from(c));
    code.and_then(char::from_u32).unwrap_or(c)
}

pub fn mask(text: &str, mask: Mask) -> String {
    let mut result = String::new();
    for piece in text.split_inclusive(|c| !is_name_part(c)) {
        let word = leading_word(piece);
        if MNEMONICS.iter().any(|own| own.eq_ignore_ascii_case(word)) {
            result.extend(word.chars().map(masked));
        } else {
            result.push_str(word);
        }
        result.extend(piece[word.len()..].chars().map(|c| match c {
            '.' => c,
            '&' | '%' if mask == Mask::Specials => c,
            _ => masked(c),
        }));
    }
    result
}

pub fn unmask(text: &str) -> String {
    let plain = |c: char| match u32::from(c).checked_sub(MASKED) {
        Some(code @ 0..128) => char::from(code as u8),
        _ => c,
    };
    text.chars().map(plain).collect()
}

pub fn is_unknown(c: char) -> bool {
    u32::from(c) >= UNKNOWN
}

/// For a message.
pub fn shown(text: &str) -> String {
    unmask(text).replace(is_unknown, "<unknown>")
}

/// Why a value cannot be known. It is also the character that stands for the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unknown(pub char);

impl Unknown {
    pub fn first_in(text: &str) -> Option<Self> {
        text.chars().find(|&c| is_unknown(c)).map(Self)
    }
}

/// The cause of each unknown value, as a clause.
#[derive(Default)]
pub struct Causes {
    clauses: Vec<String>,
    known: HashMap<String, Unknown>,
}

impl Causes {
    pub fn add(&mut self, clause: String) -> Unknown {
        if let Some(&unknown) = self.known.get(&clause) {
            return unknown;
        }
        let code = char::from_u32(UNKNOWN + self.clauses.len() as u32);
        let Some(code) = code.filter(|&code| code != char::MAX) else {
            return Unknown(char::MAX);
        };
        self.clauses.push(clause.clone());
        self.known.insert(clause, Unknown(code));
        Unknown(code)
    }

    pub fn of(&self, unknown: Unknown) -> &str {
        let number = u32::from(unknown.0) - UNKNOWN;
        let clause = self.clauses.get(number as usize);
        clause.map_or("it comes from code that is not run", String::as_str)
    }
}

pub fn is_name_start(c: char) -> bool {
    c.is_ascii_alphabetic() || c == '_'
}

pub fn is_name_part(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

pub fn is_name(text: &str) -> bool {
    !text.is_empty() && leading_name(text) == text
}

/// The letters, digits and underscores that the text starts with.
pub fn leading_word(text: &str) -> &str {
    &text[..text.find(|c| !is_name_part(c)).unwrap_or(text.len())]
}

/// Likewise, unless the first is a digit.
pub fn leading_name(text: &str) -> &str {
    if text.starts_with(is_name_start) {
        leading_word(text)
    } else {
        ""
    }
}

/// The length of the closed string that the text starts with. A quote inside is written twice.
pub fn string_length(text: &str) -> Option<usize> {
    let quote = text.chars().next().filter(|c| matches!(c, '\'' | '"'))?;
    let mut end = 1;
    loop {
        end += 1 + text[end..].find(quote)?;
        if !text[end..].starts_with(quote) {
            return Some(end);
        }
        end += 1;
    }
}

/// What a string holds, if the text is one.
pub fn unquoted(text: &str) -> Option<String> {
    let length = string_length(text).filter(|&length| length == text.len())?;
    let quote = &text[..1];
    Some(text[1..length - 1].replace(&quote.repeat(2), quote))
}

/// Each character outside strings and brackets, with its place. The outer brackets are among them.
pub fn outside(text: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut quote, mut depth) = (None, 0_usize);
    text.char_indices().filter(move |&(_, c)| {
        match (quote, c) {
            (Some(open), _) => quote = Some(open).filter(|&open| open != c),
            (None, '\'' | '"') => quote = Some(c),
            (None, '(') => {
                depth += 1;
                return depth == 1;
            }
            (None, ')') => {
                depth = depth.saturating_sub(1);
                return depth == 0;
            }
            (None, _) => return depth == 0,
        }
        false
    })
}

/// The arguments between the commas, without the blanks around each.
pub fn split_arguments(text: &str) -> Vec<&str> {
    let (mut arguments, mut start) = (Vec::new(), 0);
    for (place, _) in outside(text).filter(|&(_, c)| c == ',') {
        arguments.push(text[start..place].trim());
        start = place + 1;
    }
    arguments.push(text[start..].trim());
    arguments
}

/// The words of a statement. A string, a bracket with its content, `=` and `/` are each one.
pub fn words(text: &str) -> Vec<&str> {
    let mut cuts = vec![0];
    for (place, c) in outside(text) {
        match c {
            '(' => cuts.push(place),
            ')' => cuts.push(place + 1),
            '=' | '/' | ',' => cuts.extend([place, place + 1]),
            _ if c.is_whitespace() => cuts.push(place),
            _ => {}
        }
    }
    cuts.push(text.len());
    let words = cuts.windows(2).map(|cut| text[cut[0]..cut[1]].trim());
    words.filter(|word| !matches!(*word, "" | ",")).collect()
}

/// What stands inside the brackets, if the word is in brackets.
pub fn bracketed(word: &str) -> Option<&str> {
    word.strip_prefix('(')?.strip_suffix(')')
}

/// The first macro variable that the text still refers to. In single quotes & refers to none.
pub fn unresolved(text: &str) -> Option<&str> {
    let mut quote = None;
    for (place, c) in text.char_indices() {
        match (quote, c) {
            (None, '\'' | '"') => quote = Some(c),
            (Some(open), _) if open == c => quote = None,
            (None | Some('"'), '&') if text[place + 1..].starts_with(is_name_start) => {
                return Some(leading_name(&text[place + 1..]));
            }
            _ => {}
        }
    }
    None
}
