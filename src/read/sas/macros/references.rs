//! References to macro variables, and their assignment.

use super::{Processor, parser};
use crate::sas::text::{self, Unknown, is_name, is_unknown, leading_name, unmask};
use jointfit_base::error::Result;
use jointfit_base::limits;
use jointfit_base::wording::quoted;

impl Processor<'_> {
    /// In each pass && becomes &, and a name with the dot that ends it becomes its value. Another
    /// pass follows if there was an &&. A name without a value stays as it is.
    pub(super) fn resolve(&mut self, reference: &str) -> Result<String> {
        let (mut resolved, mut rest, mut is_indirect) = (String::new(), reference, false);
        while let Some(place) = rest.find('&') {
            resolved.push_str(&rest[..place]);
            rest = &rest[place + 1..];
            let name = leading_name(rest);
            if let Some(after) = rest.strip_prefix('&') {
                resolved.push('&');
                (rest, is_indirect) = (after, true);
            } else if let Some(value) = self.variable(&name.to_ascii_lowercase())? {
                resolved.push_str(&value);
                rest = &rest[name.len()..];
                rest = rest.strip_prefix('.').unwrap_or(rest);
            } else {
                resolved.push('&');
            }
        }
        resolved.push_str(rest);
        match Unknown::first_in(&resolved) {
            _ if !is_indirect => Ok(resolved),
            Some(unknown) => Ok(unknown.0.into()),
            None => self.rescan(resolved),
        }
    }

    /// Its value, in which what refers to other variables or calls macros is resolved now.
    fn variable(&mut self, name: &str) -> Result<Option<String>> {
        let Some(value) = self.symbols.get(name).map(str::to_owned) else {
            return Ok(None);
        };
        self.spend_bytes(value.len())?;
        if self.resolving.iter().any(|other| other == name) {
            let cause = self.causes.add(format!("&{name} refers to itself"));
            return Ok(Some(cause.0.into()));
        }
        self.resolving.push(name.to_owned());
        let value = self.rescan(value)?;
        self.resolving.pop();
        Ok(Some(value))
    }

    pub(super) fn rescan(&mut self, value: String) -> Result<String> {
        if !value.contains(['&', '%']) {
            return Ok(value);
        }
        self.spend_bytes(value.len())?;
        match parser::parse_value(&value, &self.place.file, self.place.line) {
            Ok(code) => self.value(&code),
            // Such as text with a lone quote.
            Err(_) => Ok(value),
        }
    }

    /// In lower case. There is none if a part of it is not known: then each variable that it may
    /// name is forgotten.
    pub(super) fn variable_name(&mut self, written: &str) -> Result<Option<String>> {
        let name = unmask(written).trim().to_ascii_lowercase();
        if let Some(cause) = self.unknown_in(&name) {
            let start = name.split(|c| c == '&' || is_unknown(c)).next();
            self.forget_from(start.unwrap_or_default(), cause)?;
            return Ok(None);
        }
        if !is_name(&name) {
            let name = quoted(&text::shown(written));
            return Err(self.error(format!("{name} cannot name a macro variable. Correct it.")));
        }
        if self.symbols.count() >= limits::MACRO_VARIABLES {
            return Err(self.past_limit(limits::MACRO_VARIABLES, "macro variables"));
        }
        Ok(Some(name))
    }

    /// Forgets each variable whose name starts so.
    pub(super) fn forget_from(&mut self, start: &str, cause: Unknown) -> Result<()> {
        self.spend_steps(self.symbols.count())?;
        self.symbols
            .forget_each(|name| name.starts_with(start), cause);
        Ok(())
    }

    pub(super) fn assign(&mut self, name: &str, value: String) -> Result<()> {
        if value.chars().nth(limits::MACRO_VALUE).is_some() {
            return Err(self.past_limit(limits::MACRO_VALUE, "characters in a macro variable"));
        }
        if self.read_only.contains(name) && self.symbols.scope_of(name) == Some(0) {
            self.warn(&format!("&{name} is read-only, and keeps its value."));
            return Ok(());
        }
        match self.doubt() {
            Some(_) if self.symbols.get(name) == Some(&value) => {}
            Some(cause) => self.symbols.forget(name, cause),
            None => self.symbols.set(name, value),
        }
        Ok(())
    }
}
