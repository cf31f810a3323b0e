//! Where the records of a delimited file start and end.
//!
//! polars fills a short record with missing values and knows one kind of line end, so the records
//! are found and counted here first.

use crate::error::{Result, input};
use std::borrow::Cow;

pub struct Record<'a> {
    /// Counted from 1.
    pub line: usize,
    pub text: &'a str,
    /// The fields of a record that has quotes in it.
    quoted: Option<Vec<Cow<'a, str>>>,
    delimiter: u8,
}

impl<'a> Record<'a> {
    pub fn is_plain(&self) -> bool {
        self.quoted.is_none()
    }

    pub fn width(&self) -> usize {
        self.quoted
            .as_ref()
            .map_or_else(|| 1 + memchr::memchr_iter(self.delimiter, self.text.as_bytes()).count(), Vec::len)
    }

    pub fn is_blank(&self) -> bool {
        match &self.quoted {
            Some(fields) => fields.len() > 1 && fields.iter().all(|field| field.trim().is_empty()),
            None => self.text.chars().all(|c| c == char::from(self.delimiter) || c.is_whitespace() || c == '\u{1a}'),
        }
    }

    pub fn into_fields(self) -> Vec<Cow<'a, str>> {
        self.quoted.unwrap_or_else(|| self.text.split(char::from(self.delimiter)).map(Cow::Borrowed).collect())
    }
}

#[derive(Clone)]
pub struct Records<'a> {
    rest: &'a str,
    /// Of the next record.
    pub line: usize,
    delimiter: u8,
}

impl<'a> Records<'a> {
    /// The delimiter must be ASCII.
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        Self { rest: text, line: 1, delimiter }
    }

    pub fn bytes(&self) -> usize {
        self.rest.len()
    }

    /// The remaining records in runs of about this many bytes, which can be read side by side.
    pub fn into_chunks(mut self, size: usize) -> Vec<Self> {
        let mut chunks = Vec::new();
        while !self.rest.is_empty() {
            let (start, bytes) = (self.clone(), self.rest.as_bytes());
            let last_feed = memchr::memrchr(b'\n', &bytes[..size.min(bytes.len())]).filter(|_| size < bytes.len());
            let run = &bytes[..last_feed.map_or(0, |last| last + 1)];
            // Without quotes or lone carriage returns, every line feed ends a record.
            if !run.is_empty() && memchr::memchr2_iter(b'"', b'\r', run).all(|place| run[place..].starts_with(b"\r\n"))
            {
                (self.rest, self.line) = (&self.rest[run.len()..], self.line + memchr::memchr_iter(b'\n', run).count());
            } else if size >= bytes.len() {
                self.rest = "";
            } else {
                while start.rest.len() - self.rest.len() < size && self.next().is_some() {}
            }
            chunks.push(Self { rest: &start.rest[..start.rest.len() - self.rest.len()], ..start });
        }
        chunks
    }

    /// The fields of the next record and its length in bytes. A quote opens only at a field's start.
    fn split_quoted(&mut self) -> Result<(Vec<Cow<'a, str>>, usize)> {
        let (mut fields, mut rest, first_line) = (Vec::new(), self.rest, self.line);
        let field_end =
            |text: &str| memchr::memchr3(self.delimiter, b'\n', b'\r', text.as_bytes()).unwrap_or(text.len());
        loop {
            if let Some(inside) = rest.trim_start_matches(|c| c == ' ' && self.delimiter != b' ').strip_prefix('"') {
                let unclosed = || {
                    input!(
                        "row {first_line}: a quote is opened and never closed. The file may be truncated; if not, close the quote."
                    )
                };
                let end = closing_quote(inside).ok_or_else(unclosed)?;
                let (content, after) = (&inside[..end], &inside[end + 1..]);
                let (trailing, next) = after.split_at(field_end(after));
                if !trailing.trim().is_empty() {
                    return Err(input!(
                        "row {first_line}: text follows a closing quote. Write a quote inside a field twice, and close every quote."
                    ));
                }
                self.line += content.matches('\n').count();
                fields.push(if content.contains('"') { content.replace("\"\"", "\"").into() } else { content.into() });
                rest = next;
            } else {
                let (field, next) = rest.split_at(field_end(rest));
                fields.push(field.into());
                rest = next;
            }
            match rest.strip_prefix(char::from(self.delimiter)) {
                Some(next) => rest = next,
                None => return Ok((fields, self.rest.len() - rest.len())),
            }
        }
    }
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

impl<'a> Iterator for Records<'a> {
    type Item = Result<Record<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        let line = self.line;
        let stop = memchr::memchr3(b'\n', b'\r', b'"', self.rest.as_bytes()).unwrap_or(self.rest.len());
        let (quoted, length) = match self.rest[stop..].starts_with('"').then(|| self.split_quoted()) {
            None => (None, stop),
            Some(Ok((fields, length))) => (Some(fields), length),
            Some(Err(error)) => {
                self.rest = "";
                return Some(Err(error));
            }
        };
        let (text, rest) = self.rest.split_at(length);
        self.rest = rest.strip_prefix("\r\n").or(rest.strip_prefix(['\n', '\r'])).unwrap_or(rest);
        self.line += 1;
        Some(Ok(Record { line, text, quoted, delimiter: self.delimiter }))
    }
}
