//! Where each row of a delimited file ends, and how many fields it has. polars splits the fields.
//!
//! polars would fill a short row with missing values, knows one kind of line end, and takes every
//! quote for the start or the end of a field.

use jointfit_base::error::{Result, input};
use std::borrow::Cow;
use std::ops::Range;

/// Stands for a quote inside an unquoted field, as in 5" tall. No text that is read holds one.
pub const LOOSE_QUOTE: &str = "\0";

pub struct Line<'a> {
    /// Counted from 1.
    pub number: usize,
    /// With no spaces around a quoted field.
    pub text: Cow<'a, str>,
    pub fields: usize,
}

impl Line<'_> {
    fn is_blank(&self, delimiter: char) -> bool {
        let is_filler = |c: char| {
            c == delimiter || c.is_whitespace() || c == '\u{1a}' || (c == '"' && self.fields > 1)
        };
        self.text.chars().all(is_filler)
    }

    /// Its fields, without the empty ones at the end.
    pub fn filled_fields(&self, delimiter: char) -> usize {
        let (mut rest, mut fields) = (&*self.text, self.fields);
        loop {
            rest = rest.trim_end_matches(|c: char| c != delimiter && c.is_whitespace());
            let Some(shorter) = rest
                .strip_suffix("\"\"")
                .unwrap_or(rest)
                .strip_suffix(delimiter)
            else {
                return fields;
            };
            (rest, fields) = (shorter, fields - 1);
        }
    }
}

/// The lines that are not blank.
#[derive(Clone)]
pub struct Lines<'a> {
    rest: &'a str,
    /// The number of the next.
    pub line: usize,
    delimiter: u8,
}

impl<'a> Lines<'a> {
    /// The delimiter must be ASCII.
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        Self {
            rest: text,
            line: 1,
            delimiter,
        }
    }

    /// The remaining lines in runs of about this many bytes, which can be read side by side.
    pub fn into_chunks(mut self, size: usize) -> Vec<Self> {
        let mut chunks = Vec::new();
        while !self.rest.is_empty() {
            let (start, bytes) = (self.clone(), self.rest.as_bytes());
            let last_feed = memchr::memrchr(b'\n', &bytes[..size.min(bytes.len())])
                .filter(|_| size < bytes.len());
            let run = &bytes[..last_feed.map_or(0, |last| last + 1)];
            // Without quotes or lone carriage returns, every line feed ends a row.
            if !run.is_empty()
                && memchr::memchr2_iter(b'"', b'\r', run)
                    .all(|place| run[place..].starts_with(b"\r\n"))
            {
                (self.rest, self.line) = (
                    &self.rest[run.len()..],
                    self.line + memchr::memchr_iter(b'\n', run).count(),
                );
            } else if size >= bytes.len() {
                self.rest = "";
            } else {
                while start.rest.len() - self.rest.len() < size && self.next().is_some() {}
            }
            chunks.push(Self {
                rest: &start.rest[..start.rest.len() - self.rest.len()],
                ..start
            });
        }
        chunks
    }

    /// A quote opens only at the start of a field.
    fn take_line(&mut self) -> Result<Line<'a>> {
        let rest = std::mem::take(&mut self.rest);
        let number = self.line;
        let delimiter = char::from(self.delimiter);
        let next = |from: usize, other: u8| {
            from + memchr::memchr3(b'\n', b'\r', other, &rest.as_bytes()[from..])
                .unwrap_or(rest.len() - from)
        };
        let mut edits: Vec<(Range<usize>, &str)> = Vec::new();
        let (mut from, mut fields) = (0, 1);
        let end = loop {
            let stop = next(from, b'"');
            fields += memchr::memchr_iter(self.delimiter, &rest.as_bytes()[from..stop]).count();
            let Some(inside) = rest[stop..].strip_prefix('"') else {
                break stop;
            };
            let before = rest[..stop].trim_end_matches(|c| c == ' ' && c != delimiter);
            if !before.is_empty() && !before.ends_with(delimiter) {
                edits.push((stop..stop + 1, LOOSE_QUOTE));
                from = stop + 1;
                continue;
            }
            let length = closing_quote(inside).ok_or_else(|| {
                input!(
                    "row {number}: a quote is opened and never closed. The file may be truncated; \
                     if not, close the quote."
                )
            })?;
            let after = stop + length + 2;
            from = next(after, self.delimiter);
            if !rest[after..from].trim().is_empty() {
                return Err(input!(
                    "row {number}: text follows a closing quote. Write a quote inside a field \
                     twice, and close every quote."
                ));
            }
            self.line += inside[..length].matches('\n').count();
            for spaces in [before.len()..stop, after..from] {
                if !spaces.is_empty() {
                    edits.push((spaces, ""));
                }
            }
        };
        let (text, rest) = rest.split_at(end);
        self.rest = rest
            .strip_prefix("\r\n")
            .or(rest.get(1..))
            .unwrap_or_default();
        self.line += 1;
        Ok(Line {
            number,
            text: edited(text, &edits),
            fields,
        })
    }
}

fn edited<'a>(text: &'a str, edits: &[(Range<usize>, &str)]) -> Cow<'a, str> {
    if edits.is_empty() {
        return text.into();
    }
    let (mut result, mut copied) = (String::new(), 0);
    for (range, replacement) in edits {
        result.extend([&text[copied..range.start], replacement]);
        copied = range.end;
    }
    (result + &text[copied..]).into()
}

fn closing_quote(inside: &str) -> Option<usize> {
    let mut from = 0;
    loop {
        let quote = from + inside[from..].find('"')?;
        if !inside[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = Result<Line<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.rest.is_empty() {
            let line = self.take_line();
            if !line
                .as_ref()
                .is_ok_and(|line| line.is_blank(self.delimiter.into()))
            {
                return Some(line);
            }
        }
        None
    }
}
