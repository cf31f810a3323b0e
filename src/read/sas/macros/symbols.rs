//! The macro variables: a global table, and one for each macro that is running.

use crate::sas::text::{self, Unknown};
use std::collections::BTreeMap;

/// By name, in lower case.
pub type Table = BTreeMap<String, String>;

pub struct Symbols {
    /// The global table first.
    tables: Vec<Table>,
}

impl Default for Symbols {
    fn default() -> Self {
        Self {
            tables: vec![Table::new()],
        }
    }
}

impl Symbols {
    /// The number of macros that are running. It is also the scope of the innermost.
    pub fn depth(&self) -> usize {
        self.tables.len() - 1
    }

    pub fn enter(&mut self, parameters: Table) {
        self.tables.push(parameters);
    }

    pub fn leave(&mut self) {
        self.tables.pop();
    }

    pub fn table(&self, scope: usize) -> &Table {
        &self.tables[scope]
    }

    pub fn count(&self) -> usize {
        self.tables.iter().map(Table::len).sum()
    }

    /// The number of variables whose values are not known.
    pub fn unknowns(&self) -> usize {
        let values = self.tables.iter().flat_map(Table::values);
        values.filter(|value| is_unknown(value)).count()
    }

    /// The innermost scope that has the variable.
    pub fn scope_of(&self, name: &str) -> Option<usize> {
        let has_it = |table: &Table| table.contains_key(name);
        self.tables.iter().rposition(has_it)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let mut inner_first = self.tables.iter().rev();
        inner_first.find_map(|table| table.get(name).map(String::as_str))
    }

    /// As `%let` does: in the innermost scope that has the variable, or else in the current one.
    pub fn set(&mut self, name: &str, value: String) {
        let scope = self.scope_of(name).unwrap_or(self.depth());
        self.tables[scope].insert(name.to_owned(), value);
    }

    /// As `%local` and `%global` do: a variable that the scope has keeps its value.
    pub fn declare(&mut self, scope: usize, name: &str, value: String) {
        self.tables[scope].entry(name.to_owned()).or_insert(value);
    }

    pub fn delete_global(&mut self, name: &str) {
        self.tables[0].remove(name);
    }

    /// The variable that `%let` would set has an unknown value from here on.
    pub fn forget(&mut self, name: &str, cause: Unknown) {
        if !self.get(name).is_some_and(is_unknown) {
            self.set(name, cause.0.into());
        }
    }

    /// So has every variable, in any scope, whose name passes the test.
    pub fn forget_each(&mut self, is_meant: impl Fn(&str) -> bool, cause: Unknown) {
        for (name, value) in self.tables.iter_mut().flatten() {
            if is_meant(name) && !is_unknown(value) {
                *value = cause.0.into();
            }
        }
    }
}

/// Whether no part of a value is known.
fn is_unknown(value: &str) -> bool {
    let mut chars = value.chars();
    chars.next().is_some_and(text::is_unknown) && chars.next().is_none()
}
