//! A place in a program's text, and what is passed over there: blanks, comments and data lines.

use crate::sas::text::{is_name_start, leading_name, string_length};
use jointfit_base::error::{Error, Result, input};

#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    pub file: &'a str,
    pub rest: &'a str,
    pub line: usize,
}

impl<'a> Scanner<'a> {
    pub fn error(&self, line: usize, fault: &str) -> Error {
        input!("{}, line {line}: {fault}", self.file)
    }

    pub fn advance(&mut self, length: usize) -> &'a str {
        let passed;
        (passed, self.rest) = self.rest.split_at(length);
        self.line += passed.matches('\n').count();
        passed
    }

    pub fn take(&mut self, text: &str) -> bool {
        let is_next = self.rest.starts_with(text);
        if is_next {
            self.advance(text.len());
        }
        is_next
    }

    /// The name after a %, in lower case. It is empty if no such thing comes next.
    pub fn macro_word(&self) -> String {
        let name = self.rest.strip_prefix('%').map_or("", leading_name);
        name.to_ascii_lowercase()
    }

    pub fn take_macro_word(&mut self, word: &str) -> bool {
        let is_next = self.macro_word() == word;
        if is_next {
            self.advance(1 + word.len());
        }
        is_next
    }

    /// Whether one or more ampersands and then a name come next.
    pub fn is_at_reference(&self) -> bool {
        let name = self.rest.trim_start_matches('&');
        name.len() < self.rest.len() && name.starts_with(is_name_start)
    }

    fn skip_past(&mut self, end: &str) -> bool {
        let found = self.rest.find(end);
        self.advance(found.map_or(self.rest.len(), |place| place + end.len()));
        found.is_some()
    }

    /// `/* … */`, if it comes next.
    pub fn skip_comment(&mut self) -> Result<bool> {
        let (line, is_next) = (self.line, self.take("/*"));
        if is_next && !self.skip_past("*/") {
            let fault = "a comment is opened with /* and never closed. Close it.";
            return Err(self.error(line, fault));
        }
        Ok(is_next)
    }

    /// Blanks and comments.
    pub fn skip_blanks(&mut self) -> Result<()> {
        loop {
            self.advance(self.rest.len() - self.rest.trim_start().len());
            if !self.skip_comment()? {
                return Ok(());
            }
        }
    }

    /// The length of the string that comes next, if it ends on this line.
    pub fn short_string(&self) -> Option<usize> {
        string_length(self.rest).filter(|&length| !self.rest[..length].contains('\n'))
    }

    /// `%* … ;`, in which a semicolon in quotes ends nothing. Returns whether a quote stays open.
    pub fn skip_macro_comment(&mut self) -> bool {
        let mut is_open = false;
        while let Some(place) = self.rest.find([';', '\'', '"']) {
            self.advance(place);
            if self.take(";") {
                return is_open;
            }
            let length = self.short_string();
            is_open |= length.is_none();
            self.advance(length.unwrap_or(1));
        }
        self.advance(self.rest.len());
        is_open
    }

    /// The statement that comes next, up to its first semicolon, if it is a comment.
    pub fn comment_statement(&self) -> Option<&'a str> {
        let word = leading_name(self.rest);
        let has_keyword = word.eq_ignore_ascii_case("comment")
            && !self.rest[word.len()..].trim_start().starts_with('=');
        let end = || self.rest.find(';').unwrap_or(self.rest.len());
        (has_keyword || self.rest.starts_with('*')).then(|| &self.rest[..end()])
    }

    /// A statement that starts data lines, and those lines. They may hold a lone quote.
    pub fn skip_data_lines(&mut self) -> bool {
        let word = leading_name(self.rest);
        let end = match word.to_ascii_lowercase().as_str() {
            "datalines" | "cards" | "lines" => ";",
            "datalines4" | "cards4" | "lines4" => ";;;;",
            _ => return false,
        };
        let is_next = self.rest[word.len()..].trim_start().starts_with(';');
        if is_next {
            self.skip_past(";");
            self.skip_past(end);
        }
        is_next
    }

    /// Whether the statement that ends a program comes next.
    pub fn is_at_endsas(&self) -> bool {
        let word = leading_name(self.rest);
        word.eq_ignore_ascii_case("endsas") && self.rest[word.len()..].trim_start().starts_with(';')
    }
}
