//! A SAS program's statements without their comments, and its macro variables.

use crate::error::{Result, Within, input};
use std::collections::HashMap;

pub struct Statement {
    pub line: usize,
    pub text: String,
}

pub struct Statements<'a> {
    rest: &'a str,
    line: usize,
}

const QUOTING: [&str; 6] = [
    "%str(",
    "%nrstr(",
    "%quote(",
    "%nrquote(",
    "%bquote(",
    "%nrbquote(",
];

/// The macro language's own statements. Any other word after % calls a macro.
const STATEMENTS: [&str; 15] = [
    "%let", "%put", "%if", "%else", "%do", "%end", "%macro", "%mend", "%include", "%inc",
    "%global", "%local", "%symdel", "%sysexec", "%abort",
];

/// The word that the text starts with, in lower case, if it starts with %.
fn macro_word(text: &str) -> String {
    text.strip_prefix('%').map_or(String::new(), |rest| {
        format!("%{}", name_in(rest).to_lowercase())
    })
}

fn starts_with(text: &str, prefix: &str) -> bool {
    text.get(..prefix.len())
        .is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}

/// If the text starts with `%str(…)` or its like: the content without its escapes, and the length.
pub fn quoted_by_macro(text: &str) -> Option<Result<(String, usize)>> {
    let opening = QUOTING.iter().find(|opening| starts_with(text, opening))?;
    let (mut content, mut depth) = (String::new(), 0_usize);
    let mut chars = text.char_indices().skip(opening.len()).peekable();
    while let Some((place, c)) = chars.next() {
        match (c, chars.peek()) {
            ('%', Some(&(_, escaped @ ('(' | ')' | '\'' | '"' | '%')))) => {
                content.push(escaped);
                chars.next();
            }
            (')', _) if depth == 0 => return Some(Ok((content, place + 1))),
            _ => {
                depth = depth + usize::from(c == '(') - usize::from(c == ')');
                content.push(c);
            }
        }
    }
    Some(Err(input!("{opening} is never closed. Close its bracket.")))
}

/// The length of what must be kept whole at the start of the text: a string, or a `%str(…)`.
pub fn opaque_length(text: &str) -> Result<Option<usize>> {
    match text.chars().next() {
        Some(quote @ ('\'' | '"')) => text[1..]
            .find(quote)
            .map(|end| Some(end + 2))
            .ok_or_else(|| input!("a {quote} is never closed. Close it.")),
        Some('%') => quoted_by_macro(text)
            .transpose()
            .map(|quoted| quoted.map(|(_, length)| length)),
        _ => Ok(None),
    }
}

impl<'a> Statements<'a> {
    pub fn new(program: &'a str) -> Self {
        Self {
            rest: program,
            line: 1,
        }
    }

    fn advance(&mut self, length: usize) -> &'a str {
        let passed;
        (passed, self.rest) = self.rest.split_at(length);
        self.line += passed.matches('\n').count();
        passed
    }

    fn skip_past(&mut self, from: usize, end: &str) {
        self.advance(
            self.rest[from..]
                .find(end)
                .map_or(self.rest.len(), |place| from + place + end.len()),
        );
    }

    fn skip_comment(&mut self) -> Result<()> {
        let is_closed = self.rest[2..].contains("*/");
        self.skip_past(2, "*/");
        if is_closed {
            Ok(())
        } else {
            Err(input!(
                "a comment is opened with /* and never closed. Close it."
            ))
        }
    }

    /// Up to a semicolon. A macro call ends at its name or its closing bracket.
    fn read(&mut self) -> Result<String> {
        let name_end = self
            .rest
            .char_indices()
            .skip(1)
            .find(|(_, c)| !(c.is_alphanumeric() || *c == '_'))
            .map_or(self.rest.len(), |(place, _)| place);
        let is_call = self.rest.starts_with('%')
            && !starts_with(self.rest, "%if")
            && self.rest[name_end..].trim_start().starts_with('(');
        let keyword = macro_word(self.rest);
        let takes_text = STATEMENTS.contains(&keyword.as_str());
        if !keyword.is_empty() && !is_call && !takes_text {
            return Ok(self.advance(name_end).to_owned());
        }
        let (mut text, mut depth) = (String::new(), 0_usize);
        while let Some(c) = self.rest.chars().next() {
            // A macro's body, or text before a call, need not end in a semicolon.
            let word = macro_word(self.rest);
            if !text.is_empty()
                && depth == 0
                && (word == "%mend" || word == "%end" || (word == "%jmfit" && !takes_text))
            {
                return Ok(text);
            }
            if self.rest.starts_with("/*") {
                self.skip_comment()?;
                text.push(' ');
                continue;
            }
            let length = opaque_length(self.rest)?.unwrap_or(c.len_utf8());
            let passed = self.advance(length);
            if c == ';' && !(is_call && depth > 0) {
                return Ok(text);
            }
            text.push_str(passed);
            depth = (depth + usize::from(c == '(')).saturating_sub(usize::from(c == ')'));
            if is_call && c == ')' && depth == 0 {
                return Ok(text);
            }
        }
        if is_call {
            Err(input!("the call's bracket is never closed. Close it."))
        } else {
            Ok(text)
        }
    }
}

impl Iterator for Statements<'_> {
    type Item = Result<Statement>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            self.advance(
                self.rest.len()
                    - self
                        .rest
                        .trim_start_matches(|c: char| c.is_whitespace() || c == ';')
                        .len(),
            );
            match self.rest.as_bytes() {
                [] => return None,
                [b'/', b'*', ..] => {
                    let line = self.line;
                    if let Err(error) = self.skip_comment() {
                        return Some(Err(error.within(format!("line {line}"))));
                    }
                }
                [b'*', ..] | [b'%', b'*', ..] => self.skip_past(1, ";"),
                _ => break,
            }
        }
        let line = self.line;
        let text = self
            .read()
            .inspect_err(|_| self.rest = "")
            .within(format!("line {line}"));
        // Data lines are not SAS, and may hold a lone quote.
        match text
            .as_ref()
            .map(|text| text.trim().to_lowercase())
            .as_deref()
        {
            Ok("datalines" | "cards" | "lines") => self.skip_past(0, ";"),
            Ok("datalines4" | "cards4" | "lines4") => self.skip_past(0, ";;;;"),
            Ok("endsas") => self.rest = "",
            _ => {}
        }
        Some(text.map(|text| Statement { line, text }))
    }
}

#[derive(Default)]
pub struct Variables(HashMap<String, String>);

impl Variables {
    /// `name = value`, as it follows `%let`. A value that cannot be resolved matters only if it is used.
    pub fn assign(&mut self, assignment: &str) -> Result<()> {
        let (name, value) = assignment
            .split_once('=')
            .ok_or_else(|| input!("%let needs the form name = value. Correct it."))?;
        let value = self.substitute(value.trim())?;
        self.0
            .insert(self.substitute(name.trim())?.to_lowercase(), value);
        if self.0.len() > 10_000 {
            Err(input!(
                "the program passes the limit of 10000 macro variables. Shorten it."
            ))
        } else {
            Ok(())
        }
    }

    /// For a variable that a skipped statement sets, so that its old value is not used.
    pub fn forget(&mut self, name: &str) {
        self.0
            .remove(name_in(name.trim_start_matches([' ', '(', '\'', '"', ':'])));
    }

    /// The text with its macro variables resolved. One that has no value is an error.
    pub fn expand(&self, text: &str) -> Result<String> {
        let mut text = self.substitute(text)?;
        let mut rest = &text[..];
        while let Some(c) = rest.chars().next() {
            if c == '&' && !name_in(&rest[1..]).is_empty() {
                return Err(input!(
                    "the macro variable &{} has no value, or is set by a statement that is not run. Set it with a plain %let before this line.",
                    name_in(&rest[1..])
                ));
            }
            rest = &rest[unresolved_length(rest).unwrap_or(c.len_utf8())..];
        }
        text.truncate(text.trim_end().len());
        Ok(text)
    }

    /// Passes over the text until nothing changes, since && becomes & for the next pass.
    fn substitute(&self, text: &str) -> Result<String> {
        let mut text = text.to_owned();
        for _ in 0..8 {
            let (mut resolved, mut rest) = (String::new(), &text[..]);
            let mut is_in_double_quotes = false;
            while let Some(c) = rest.chars().next() {
                is_in_double_quotes ^= c == '"';
                let name = rest.strip_prefix('&').map_or("", name_in);
                let (replacement, length) = match self
                    .0
                    .get(&name.to_lowercase())
                    .filter(|_| !name.is_empty())
                {
                    _ if rest.starts_with("&&") => ("&", 2),
                    Some(value) => (
                        value.as_str(),
                        1 + name.len() + usize::from(rest[1 + name.len()..].starts_with('.')),
                    ),
                    None => {
                        let length = unresolved_length(rest)
                            .filter(|_| !is_in_double_quotes)
                            .unwrap_or(c.len_utf8());
                        (&rest[..length], length)
                    }
                };
                resolved.push_str(replacement);
                rest = &rest[length..];
                if resolved.len() > 65_534 {
                    return Err(input!(
                        "a statement passes the limit of 65534 characters once its macro variables are resolved. Shorten it."
                    ));
                }
            }
            if resolved == text {
                break;
            }
            text = resolved;
        }
        Ok(text)
    }
}

fn name_in(text: &str) -> &str {
    let end = text
        .find(|c: char| !(c.is_ascii_alphanumeric() || c == '_'))
        .unwrap_or(text.len());
    if text.starts_with(|c: char| c.is_ascii_digit()) {
        ""
    } else {
        &text[..end]
    }
}

/// Macro variables are not resolved in single quotes or in `%nrstr`.
fn unresolved_length(text: &str) -> Option<usize> {
    (text.starts_with('\'') || starts_with(text, "%nr"))
        .then(|| opaque_length(text).ok().flatten())
        .flatten()
}
