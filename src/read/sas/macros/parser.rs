//! From a program's text to its macro statements, calls and references. The rest stays text.

use super::scanner::Scanner;
use super::syntax::{Code, Count, Definition, Kind, Node, Parameter, Repetition};
use crate::sas::text::{self, Mask, is_name, is_name_part, leading_name, masked, string_length};
use jointfit_base::error::Result;
use jointfit_base::limits;
use jointfit_base::wording::quoted;
use std::rc::Rc;

/// The statements that are a keyword, some text and a semicolon.
const STATEMENTS: [&str; 21] = [
    "let",
    "put",
    "global",
    "local",
    "symdel",
    "include",
    "inc",
    "goto",
    "return",
    "abort",
    "syscall",
    "sysexec",
    "syslput",
    "sysrput",
    "sysmacdelete",
    "sysmstoreclear",
    "copy",
    "window",
    "display",
    "input",
    "list",
];

/// The words that go on with a statement or end it, each with the word that it needs before it.
const CLOSERS: [(&str, &str); 8] = [
    ("end", "%do"),
    ("mend", "%macro"),
    ("then", "%if"),
    ("else", "%if"),
    ("to", "%do"),
    ("by", "%do"),
    ("while", "%do"),
    ("until", "%do"),
];

/// The kind of text that is being read. Each kind also ends at one of [`CLOSERS`].
#[derive(Clone, Copy, PartialEq, Eq)]
enum Context {
    /// SAS statements.
    Program,
    /// A macro variable's value.
    Value,
    /// Up to a semicolon.
    Statement,
    /// Up to an equals sign or a semicolon.
    Name,
    /// Up to the closing bracket.
    Arguments,
    /// The inside of double quotes.
    String,
    /// The inside of `%str` or `%quote`, where % marks a lone quote or bracket.
    Str,
    /// Likewise, but & and % trigger nothing.
    NrStr,
    /// The inside of `%bquote`, where a quote may stand alone.
    BQuote,
}

pub fn parse_program(source: &str, file: &Rc<str>) -> Result<Code> {
    Parser::new(source, file, 1).whole(Context::Program)
}

/// For a value that is scanned again, at that line.
pub fn parse_value(value: &str, file: &Rc<str>, line: usize) -> Result<Code> {
    Parser::new(value, file, line).whole(Context::Value)
}

struct Parser<'a> {
    at: Scanner<'a>,
    file: &'a Rc<str>,
    depth: usize,
    is_in_macro: bool,
}

impl<'a> Parser<'a> {
    fn new(rest: &'a str, file: &'a Rc<str>, line: usize) -> Self {
        Self {
            at: Scanner { file, rest, line },
            file,
            depth: 0,
            is_in_macro: false,
        }
    }

    fn whole(&mut self, context: Context) -> Result<Code> {
        let code = self.code(context)?;
        self.refuse_closer()?;
        Ok(code)
    }

    fn closer(&self) -> Option<(&'static str, &'static str)> {
        let word = self.at.macro_word();
        CLOSERS.into_iter().find(|(closer, _)| *closer == word)
    }

    fn refuse_closer(&self) -> Result<()> {
        let Some((closer, opener)) = self.closer() else {
            return Ok(());
        };
        let fault = format!("this %{closer} has no {opener}. Add that, or remove it.");
        Err(self.at.error(self.at.line, &fault))
    }

    fn deeper<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == limits::MACRO_DEPTH {
            let fault = format!(
                "the program passes the limit of {} levels of nesting. Simplify it.",
                limits::MACRO_DEPTH
            );
            return Err(self.at.error(self.at.line, &fault));
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    /// Up to the end of the context, which is left unread.
    fn code(&mut self, context: Context) -> Result<Code> {
        use Context::{Arguments, BQuote, NrStr, Program, Str};
        let mut code = Code::new();
        let (mut brackets, mut starts_statement) = (0_usize, context == Program);
        while let Some(c) = self.at.rest.chars().next() {
            let line = self.at.line;
            let ends = match c {
                ';' => matches!(context, Context::Statement | Context::Name),
                '=' => context == Context::Name,
                ')' => matches!(context, Arguments | Str | NrStr | BQuote) && brackets == 0,
                '"' => context == Context::String,
                '%' => !matches!(context, Context::String | NrStr) && self.closer().is_some(),
                _ => false,
            };
            if ends {
                break;
            }
            if starts_statement && self.skip_statement(&mut code) {
                continue;
            }
            if context != Context::String && self.at.skip_comment()? {
                add_text(&mut code, line, " ");
            } else if let Some(escaped) = self.escape(context) {
                add_text(&mut code, line, &masked(escaped).to_string());
            } else if c == '%' && context != NrStr && self.percent(context, &mut code)? {
                continue;
            } else if c == '&' && context != NrStr && self.at.is_at_reference() {
                let kind = Kind::Reference(self.reference().to_owned());
                code.push(Node { line, kind });
            } else if matches!(c, '\'' | '"') && self.string(context, &mut code)? {
                starts_statement = false;
            } else {
                let length = match c {
                    '&' => self.at.rest.len() - self.at.rest.trim_start_matches('&').len(),
                    _ => c.len_utf8(),
                };
                add_text(&mut code, line, self.at.advance(length));
                brackets = (brackets + usize::from(c == '(')).saturating_sub(usize::from(c == ')'));
                if context == Program && !c.is_whitespace() {
                    starts_statement = c == ';';
                }
            }
        }
        Ok(code)
    }

    /// Passes over a SAS statement that the macro processor never sees, if one comes next.
    fn skip_statement(&mut self, code: &mut Code) -> bool {
        let line = self.at.line;
        if let Some(comment) = self.at.comment_statement() {
            // A macro is compiled first, so the macro statements in such a comment do run.
            if self.is_in_macro && has_macro_statement(comment) {
                return false;
            }
            self.at.advance(comment.len());
            return true;
        }
        if self.depth == 0 && self.at.is_at_endsas() {
            self.at.advance(self.at.rest.len());
            return true;
        }
        let has_data = self.at.skip_data_lines();
        if has_data {
            add_text(code, line, "run;");
        }
        has_data
    }

    /// The character after a %, where that marks it as text.
    fn escape(&mut self, context: Context) -> Option<char> {
        let escaped = self.at.rest.strip_prefix('%')?.chars().next()?;
        let is_escape = matches!(context, Context::Str | Context::NrStr)
            && matches!(escaped, '(' | ')' | '\'' | '"' | '%');
        is_escape.then(|| {
            self.at.advance(2);
            escaped
        })
    }

    fn reference(&mut self) -> &'a str {
        let end = self
            .at
            .rest
            .find(|c| !(is_name_part(c) || "&.".contains(c)));
        self.at.advance(end.unwrap_or(self.at.rest.len()))
    }

    /// Reads the string that a quote opens. Returns whether it opens one.
    fn string(&mut self, context: Context, code: &mut Code) -> Result<bool> {
        let (line, quote) = (self.at.line, &self.at.rest[..1]);
        let is_alone = match context {
            Context::String | Context::BQuote => true,
            Context::Str | Context::NrStr => self.at.short_string().is_none(),
            _ => false,
        };
        if is_alone {
            return Ok(false);
        }
        let scanner = self.at;
        let unclosed = || scanner.error(line, &format!("a {quote} is never closed. Close it."));
        if quote == "'" || context == Context::NrStr {
            let length = string_length(self.at.rest).ok_or_else(unclosed)?;
            add_text(code, line, self.at.advance(length));
            return Ok(true);
        }
        add_text(code, line, self.at.advance(1));
        code.extend(self.deeper(|parser| parser.code(Context::String))?);
        if !self.at.take(quote) {
            return Err(unclosed());
        }
        add_text(code, self.at.line, quote);
        Ok(true)
    }

    /// Reads what a % starts. Returns whether it starts anything.
    fn percent(&mut self, context: Context, code: &mut Code) -> Result<bool> {
        let (line, word) = (self.at.line, self.at.macro_word());
        let takes_statements = matches!(
            context,
            Context::Program | Context::Value | Context::Statement | Context::Arguments
        );
        if takes_statements && self.at.take("%*") {
            if self.at.skip_macro_comment() {
                let kind = Kind::OpenComment;
                code.push(Node { line, kind });
            }
            return Ok(true);
        }
        let after = Scanner {
            rest: &self.at.rest[1..],
            ..self.at
        };
        let is_reserved = starts_statement(&word) || self.closer().is_some();
        let kind = if word.is_empty() && !after.is_at_reference() {
            return Ok(false);
        } else if starts_statement(&word) && takes_statements {
            self.deeper(|parser| parser.statement(&word))?
        } else if is_reserved {
            return Ok(false);
        } else {
            self.deeper(|parser| parser.call(context))?
        };
        code.push(Node { line, kind });
        Ok(true)
    }

    fn call(&mut self, context: Context) -> Result<Kind> {
        self.at.advance(1);
        let plain = leading_name(self.at.rest);
        let name = if self.at.rest[plain.len()..].starts_with('&') {
            self.reference().to_owned()
        } else {
            self.at.advance(plain.len()).to_ascii_lowercase()
        };
        if context == Context::Program && self.is_in_macro && self.at.take(":") {
            return Ok(Kind::Label(name));
        }
        let quoting = match name.as_str() {
            "str" | "quote" => Some((Mask::Specials, Context::Str)),
            "nrstr" => Some((Mask::Triggers, Context::NrStr)),
            "nrquote" => Some((Mask::Triggers, Context::Str)),
            "bquote" => Some((Mask::Specials, Context::BQuote)),
            "nrbquote" => Some((Mask::Triggers, Context::BQuote)),
            _ => None,
        };
        let inner = quoting.map_or(Context::Arguments, |(_, inner)| inner);
        Ok(match (quoting, self.brackets(inner)?) {
            (Some((mask, _)), Some(code)) => Kind::Quoted(mask, code),
            (_, arguments) => Kind::Call { name, arguments },
        })
    }

    /// What stands in brackets, if those come next.
    fn brackets(&mut self, context: Context) -> Result<Option<Code>> {
        let mut ahead = self.at;
        if ahead.skip_blanks().is_err() || !ahead.take("(") {
            return Ok(None);
        }
        self.at = ahead;
        let code = self.code(context)?;
        if !self.at.take(")") {
            return Err(self
                .at
                .error(ahead.line, "a bracket is never closed. Close it."));
        }
        Ok(Some(code))
    }

    fn up_to_semicolon(&mut self) -> Result<Code> {
        let code = self.code(Context::Statement)?;
        self.at.take(";");
        Ok(code)
    }

    fn statement(&mut self, keyword: &str) -> Result<Kind> {
        let line = self.at.line;
        self.at.take_macro_word(keyword);
        match STATEMENTS.into_iter().find(|known| *known == keyword) {
            Some(known) => Ok(Kind::Statement(known, self.up_to_semicolon()?)),
            None if keyword == "if" => self.conditional(line),
            None if keyword == "do" => self.block(line),
            None => self.definition(line),
        }
    }

    fn conditional(&mut self, line: usize) -> Result<Kind> {
        let condition = self.code(Context::Statement)?;
        if !self.at.take_macro_word("then") {
            return Err(self.at.error(line, "this %if has no %then. Add it."));
        }
        let then = self.action()?;
        let mut ahead = self.at;
        ahead.skip_blanks()?;
        while ahead.take("%*") {
            ahead.skip_macro_comment();
            ahead.skip_blanks()?;
        }
        let mut otherwise = Code::new();
        if ahead.take_macro_word("else") {
            self.at = ahead;
            otherwise = self.action()?;
        }
        Ok(Kind::If {
            condition,
            then,
            otherwise,
        })
    }

    /// What follows `%then` or `%else`: a macro statement, or text without its semicolon.
    fn action(&mut self) -> Result<Code> {
        self.at.skip_blanks()?;
        let (line, word) = (self.at.line, self.at.macro_word());
        if !starts_statement(&word) {
            return self.up_to_semicolon();
        }
        let kind = self.deeper(|parser| parser.statement(&word))?;
        Ok(vec![Node { line, kind }])
    }

    fn block(&mut self, line: usize) -> Result<Kind> {
        let Some(repetition) = self.repetition()? else {
            let fault = "this %do is none of %do; %do i = 1 %to 9 %by 2; %do %while(...); and %do \
                %until(...);. Correct it.";
            return Err(self.at.error(line, fault));
        };
        let body = self.body(line, "do", "end")?;
        Ok(Kind::Do(repetition, body))
    }

    fn repetition(&mut self) -> Result<Option<Repetition>> {
        self.at.skip_blanks()?;
        let repetition = if self.at.take_macro_word("while") {
            self.brackets(Context::Arguments)?.map(Repetition::While)
        } else if self.at.take_macro_word("until") {
            self.brackets(Context::Arguments)?.map(Repetition::Until)
        } else if self.at.rest.starts_with(';') {
            Some(Repetition::Once)
        } else {
            self.count()?.map(Repetition::Count)
        };
        self.at.skip_blanks()?;
        Ok(repetition.filter(|_| self.at.take(";")))
    }

    fn count(&mut self) -> Result<Option<Count>> {
        let index = self.code(Context::Name)?;
        if !self.at.take("=") {
            return Ok(None);
        }
        let first = self.code(Context::Statement)?;
        if !self.at.take_macro_word("to") {
            return Ok(None);
        }
        let last = self.code(Context::Statement)?;
        let has_step = self.at.take_macro_word("by");
        let step = has_step.then(|| self.code(Context::Statement));
        Ok(Some(Count {
            index,
            first,
            last,
            step: step.transpose()?,
        }))
    }

    /// The statements of a `%do` or a `%macro` that starts at that line, and its closing statement.
    fn body(&mut self, line: usize, opener: &str, closer: &str) -> Result<Code> {
        let body = self.code(Context::Program)?;
        if !self.at.take_macro_word(closer) {
            if !(self.is_in_macro && self.at.macro_word() == "mend") {
                self.refuse_closer()?;
            }
            let fault = format!("this %{opener} has no %{closer}. Add it.");
            return Err(self.at.error(line, &fault));
        }
        let mut ahead = self.at;
        ahead.skip_blanks()?;
        ahead.advance(leading_name(ahead.rest).len());
        ahead.skip_blanks()?;
        if ahead.take(";") {
            self.at = ahead;
        }
        Ok(body)
    }

    fn definition(&mut self, line: usize) -> Result<Kind> {
        self.at.skip_blanks()?;
        let name = self.at.advance(leading_name(self.at.rest).len());
        if name.is_empty() {
            return Err(self.at.error(line, "this %macro has no name. Give it one."));
        }
        self.at.skip_blanks()?;
        let start = self.at.rest;
        let parameters = match self.brackets(Context::Arguments)? {
            Some(_) => {
                Some(self.parameters(&start[1..start.len() - self.at.rest.len() - 1], line)?)
            }
            None => None,
        };
        let start = self.at.rest;
        self.up_to_semicolon()?;
        let options = start[..start.len() - self.at.rest.len()].to_ascii_lowercase();
        let mut options = options.split(|c| !is_name_part(c));
        let was_in_macro = std::mem::replace(&mut self.is_in_macro, true);
        let body = self.body(line, "macro", "mend")?;
        self.is_in_macro = was_in_macro;
        Ok(Kind::Macro(Rc::new(Definition {
            name: name.to_ascii_lowercase(),
            file: self.file.clone(),
            parameters,
            has_buffer: options.any(|option| matches!(option, "parmbuff" | "pbuff")),
            body,
        })))
    }

    /// From the text between the brackets of a `%macro` statement.
    fn parameters(&self, list: &str, line: usize) -> Result<Vec<Parameter>> {
        let list = without_comments(Scanner {
            rest: list,
            ..self.at
        })?;
        let mut parameters = Vec::new();
        for item in text::split_arguments(&list) {
            let (name, default) = match item.split_once('=') {
                Some((name, default)) => (name.trim(), Some(default.trim().to_owned())),
                None if item.is_empty() => continue,
                None => (item, None),
            };
            if !is_name(name) {
                let fault = format!(
                    "{} cannot name a parameter. Check the commas.",
                    quoted(name)
                );
                return Err(self.at.error(line, &fault));
            }
            let name = name.to_ascii_lowercase();
            parameters.push(Parameter { name, default });
        }
        Ok(parameters)
    }
}

/// With each quote or bracket that a % marks masked, so that the commas can be found.
fn without_comments(mut at: Scanner<'_>) -> Result<String> {
    let mut result = String::new();
    while let Some(c) = at.rest.chars().next() {
        if at.skip_comment()? {
            result.push(' ');
        } else if at.take("%*") {
            at.skip_macro_comment();
        } else if let [b'%', escaped @ (b'(' | b')' | b'\'' | b'"'), ..] = *at.rest.as_bytes() {
            at.advance(2);
            result.push(masked(escaped.into()));
        } else {
            result.push_str(at.advance(string_length(at.rest).unwrap_or(c.len_utf8())));
        }
    }
    Ok(result)
}

fn starts_statement(word: &str) -> bool {
    STATEMENTS.contains(&word) || ["if", "do", "macro"].contains(&word)
}

fn has_macro_statement(text: &str) -> bool {
    let mut words = text.split('%').skip(1).map(leading_name);
    words.any(|word| {
        let word = word.to_ascii_lowercase();
        // %include is a statement of SAS itself, which the comment hides.
        let is_include = matches!(word.as_str(), "include" | "inc");
        (starts_statement(&word) && !is_include) || matches!(word.as_str(), "end" | "mend")
    })
}

/// Text on one line is one node, so that each SAS statement has its line.
fn add_text(code: &mut Code, line: usize, text: &str) {
    match code.last_mut() {
        Some(Node {
            line: own,
            kind: Kind::Text(earlier),
        }) if *own == line => earlier.push_str(text),
        _ => {
            let kind = Kind::Text(text.to_owned());
            code.push(Node { line, kind });
        }
    }
}
