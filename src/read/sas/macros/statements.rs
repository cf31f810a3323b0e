//! `%let`, `%global`, `%local`, `%put`, `%include` and the other one-line statements.

use super::syntax::{Kind, Node};
use super::{Flow, Processor, parser};
use crate::formats::read_text_file;
use crate::sas::includes::Source;
use crate::sas::text::{self, is_name_part, shown, unmask};
use jointfit_base::error::{Result, Within};
use jointfit_base::wording::quoted;
use std::path::Path;
use std::rc::Rc;

/// What a look at the file system counts as.
const STEPS_PER_FILE: usize = 20;

impl Processor<'_> {
    pub(super) fn statement(&mut self, keyword: &str, code: &[Node]) -> Result<Flow> {
        if keyword == "put" {
            return self.put(code).map(|()| Flow::Next);
        }
        let text = self.value(code)?;
        match keyword {
            "let" => self.assignment(&text)?,
            "global" => self.declare(0, &text)?,
            "local" => self.declare(self.symbols.depth(), &text)?,
            "symdel" => self.delete(&text)?,
            "include" | "inc" => self.include(&unmask(&text))?,
            "goto" => return self.jump(Some(&text)),
            "return" => return self.jump(None),
            "abort" if self.doubt().is_none() => {
                return Err(self.error("the program stops itself with %abort. See why above."));
            }
            "syscall" | "input" | "window" => self.forget_named(keyword, &unmask(&text))?,
            _ => self.session.skip(&format!("%{keyword}"), &self.place),
        }
        Ok(Flow::Next)
    }

    fn assignment(&mut self, text: &str) -> Result<()> {
        let Some((name, value)) = text.split_once('=') else {
            return Err(self.error("%let needs the form name = value. Correct it."));
        };
        match self.variable_name(name)? {
            Some(name) => self.assign(&name, value.trim().to_owned()),
            None => Ok(()),
        }
    }

    /// `name …`, or `/ readonly name = value`.
    fn declare(&mut self, scope: usize, text: &str) -> Result<()> {
        let with_option = text.trim_start().strip_prefix('/');
        let read_only =
            with_option.and_then(|rest| rest.trim_start().split_once(' ')?.1.split_once('='));
        let (names, value) = read_only.unwrap_or((text, ""));
        for written in unmask(names)
            .split([' ', ','])
            .filter(|name| !name.is_empty())
        {
            if self.unknown_in(written).is_some() {
                continue;
            }
            let name = self.variable_name(written)?.unwrap_or_default();
            // In doubt it may or may not hide a variable of an outer scope.
            let value = match self.doubt() {
                Some(cause) => cause.0.into(),
                None => value.trim().to_owned(),
            };
            let may_be_outer = self
                .running
                .last()
                .is_some_and(|running| !running.is_in_doubt);
            if let Some(cause) = self.doubt().filter(|_| may_be_outer && scope > 0) {
                self.symbols.forget(&name, cause);
            }
            self.symbols.declare(scope, &name, value);
            if read_only.is_some() && scope == 0 {
                self.read_only.insert(name);
            }
        }
        Ok(())
    }

    fn delete(&mut self, text: &str) -> Result<()> {
        let names = text.split('/').next().unwrap_or_default();
        for written in names.split_whitespace() {
            match (self.variable_name(written)?, self.doubt()) {
                (Some(name), Some(cause)) => self.symbols.forget(&name, cause),
                (Some(name), None) => self.symbols.delete_global(&name),
                (None, _) => {}
            }
        }
        Ok(())
    }

    /// For a statement that may set any variable that it names. `%syscall set` may set any at all.
    fn forget_named(&mut self, keyword: &str, text: &str) -> Result<()> {
        self.session.skip(&format!("%{keyword}"), &self.place);
        let text = text.to_ascii_lowercase();
        let words = text.split(|c| !is_name_part(c));
        let names = Vec::from_iter(words.filter(|word| !word.is_empty()));
        let sets_any = names.first() == Some(&"set");
        self.spend_steps(self.symbols.count() * names.len())?;
        let cause = self
            .causes
            .add(format!("it may be set by %{keyword} ({})", self.place));
        self.symbols
            .forget_each(|name| sets_any || names.contains(&name), cause);
        Ok(())
    }

    fn put(&mut self, code: &[Node]) -> Result<()> {
        let mut line = self.value(code)?;
        let is_short_form =
            |node: &Node| matches!(&node.kind, Kind::Text(text) if text.contains('&'));
        if code.iter().any(is_short_form) {
            line = self.name_values(&line)?;
        }
        if self.doubt().is_some() {
            return Ok(());
        }
        let innermost = self.symbols.depth();
        let scopes = match line.trim().to_ascii_lowercase().as_str() {
            "_all_" | "_user_" => 0..=innermost,
            "_global_" => 0..=0,
            "_local_" => innermost..=innermost,
            _ => {
                self.session.log.push(shown(line.trim()));
                return Ok(());
            }
        };
        for scope in scopes.rev() {
            let owner = scope
                .checked_sub(1)
                .map_or("global", |outer| &self.running[outer].name);
            let lines = Vec::from_iter(self.symbols.table(scope).iter().map(|(name, value)| {
                format!(
                    "{} {}",
                    format!("{owner} {name}").to_uppercase(),
                    shown(value)
                )
            }));
            self.spend_steps(lines.len())?;
            self.spend_bytes(lines.iter().map(String::len).sum())?;
            self.session.log.extend(lines);
        }
        Ok(())
    }

    /// Writes `&=name` as `NAME=value`.
    fn name_values(&mut self, line: &str) -> Result<String> {
        let mut pieces = line.split("&=");
        let mut result = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let name = text::leading_name(piece);
            let value = self.resolve(&format!("&{name}"))?;
            result += &format!("{}={value}{}", name.to_uppercase(), &piece[name.len()..]);
        }
        Ok(result)
    }

    fn include(&mut self, text: &str) -> Result<()> {
        for source in Source::each_in(text, &self.session.files) {
            self.spend_steps(STEPS_PER_FILE)?;
            let found = self.includes.find(&source);
            match found.map(|path| self.include_file(&path, source.is_jmfit())) {
                Some(included) => included?,
                None if source.is_jmfit() => {}
                None => self.warn(&format!(
                    "{} was not found, so it was not included. Whatever it would set or fit is \
                     missing.",
                    quoted(&shown(&source.written))
                )),
            }
        }
        Ok(())
    }

    /// JMFit's own source need not be understood, since jointfit stands in for it.
    fn include_file(&mut self, path: &Path, is_jmfit: bool) -> Result<()> {
        let file = Rc::from(self.includes.name(path));
        if !self.included.contains_key(path) {
            let source = read_text_file(path).within(&self.place)?;
            self.spend_bytes(source.len())?;
            let code = match parser::parse_program(&text::from_source(&source), &file) {
                Err(_) if is_jmfit => Vec::new(),
                code => code?,
            };
            self.included.insert(path.to_owned(), Rc::new(code));
        }
        let code = self.included[path].clone();
        self.run_in(&file, &code).map(drop)
    }
}
