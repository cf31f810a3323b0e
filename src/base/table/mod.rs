//! A file's columns, as stored.

pub mod dates;
pub mod numbers;
mod options;
mod reading;

use crate::error::{Result, input};
use crate::finding::Findings;
use crate::wording::{fold_name, list, quoted, suggestion};
pub use dates::iso_date;
pub use options::{DateOrder, Decimal, LetterCase, ReadOptions, Sheet};
pub use reading::Cell;
use std::collections::BTreeSet;
use std::sync::OnceLock;

/// Dates count days, and datetimes seconds, from 1 January 1960, as in SAS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    Date,
    DateTime,
    /// Seconds since midnight.
    Time,
}

/// Strings end to end.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    joined: String,
    ends: Vec<usize>,
}

impl Texts {
    pub fn push(&mut self, text: &str) {
        self.joined.push_str(text);
        self.ends.push(self.joined.len());
    }

    pub fn join<'a>(parts: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let (bytes, rows) = parts.clone().fold((0, 0), |(bytes, rows), part| {
            (bytes + part.joined.len(), rows + part.len())
        });
        let mut all = Self {
            joined: String::with_capacity(bytes),
            ends: Vec::with_capacity(rows),
        };
        for part in parts {
            all.ends
                .extend(part.ends.iter().map(|end| all.joined.len() + end));
            all.joined.push_str(&part.joined);
        }
        all
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Without outer spaces.
    #[inline]
    pub fn trimmed(&self, row: usize) -> &str {
        crate::wording::trim(self.get(row))
    }

    #[inline]
    pub fn get(&self, row: usize) -> &str {
        &self.joined[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len()).map(|row| self.get(row))
    }
}

impl<S: AsRef<str>> FromIterator<S> for Texts {
    fn from_iter<I: IntoIterator<Item = S>>(items: I) -> Self {
        let mut texts = Self::default();
        items.into_iter().for_each(|item| texts.push(item.as_ref()));
        texts
    }
}

#[derive(Clone, Debug)]
pub enum Cells {
    /// Missing values are NaN, with SAS's letter in them: see [`super::Cell`].
    Numbers(Vec<f64>, Kind),
    /// Text by the file's own account.
    Text(Texts),
    /// From a format that has no types. What it holds is settled when it is used.
    Untyped(Texts),
    /// The job does not use this column.
    Unread,
}

impl Cells {
    /// An empty column of this kind of number, or of text.
    pub fn empty(kind: Option<Kind>, is_wanted: bool) -> Self {
        match kind {
            _ if !is_wanted => Self::Unread,
            Some(kind) => Self::Numbers(Vec::new(), kind),
            None => Self::Text(Texts::default()),
        }
    }
}

#[derive(Debug)]
pub struct Column {
    pub name: String,
    pub label: Option<String>,
    pub cells: Cells,
    pub unreadable: Option<Unreadable>,
    pub reading: OnceLock<Reading>,
}

/// The cells of a sound file that cannot be read. They are an error only where they are used.
#[derive(Debug)]
pub struct Unreadable {
    /// In increasing order.
    pub rows: Vec<u32>,
    /// The cause and the fix.
    pub fault: String,
}

impl Column {
    pub fn new(name: &str, label: Option<&str>, cells: Cells) -> Self {
        let label = label
            .map(str::trim)
            .filter(|label| !label.is_empty())
            .map(str::to_owned);
        Self {
            name: name.trim().to_owned(),
            label,
            cells,
            unreadable: None,
            reading: OnceLock::new(),
        }
    }
}

#[derive(Debug, Default)]
pub struct Table {
    /// The file, as the job names it.
    pub name: String,
    pub format: &'static str,
    pub sha256: String,
    pub rows: usize,
    pub columns: Vec<Column>,
    /// Where each row stands in a text file or a worksheet, counted from 1.
    pub lines: Vec<u32>,
    pub options: ReadOptions,
    /// Whether a comma stands between two digits anywhere in a file with another delimiter.
    pub has_decimal_commas: bool,
    pub messages: Findings,
}

/// The columns to read.
#[derive(Clone, Debug)]
pub enum Wanted {
    All,
    /// Folded names.
    Only(BTreeSet<String>),
}

impl Wanted {
    pub fn has(&self, name: &str) -> bool {
        match self {
            Self::All => true,
            Self::Only(names) => names.contains(&fold_name(name)),
        }
    }
}

impl Table {
    pub fn new(format: &'static str, rows: usize, columns: Vec<Column>) -> Self {
        Self {
            format,
            rows,
            columns,
            ..Self::default()
        }
    }

    pub fn with_lines(self, lines: Vec<u32>) -> Self {
        Self { lines, ..self }
    }

    /// Some of its columns and rows. Each row keeps its number, and each text what it means in its
    /// whole column.
    pub fn part(&self, columns: &[&Column], rows: &[usize]) -> Self {
        let number = |&row: &usize| self.row_number(row) as u32;
        Self {
            name: self.name.clone(),
            sha256: self.sha256.clone(),
            rows: rows.len(),
            columns: columns
                .iter()
                .map(|column| self.column_part(column, rows))
                .collect(),
            lines: rows.iter().map(number).collect(),
            options: self.options.clone(),
            messages: self.messages.clone(),
            ..*self
        }
    }

    fn column_part(&self, column: &Column, rows: &[usize]) -> Column {
        let (values, kind) = self.numbers(column);
        let values = Vec::from_iter(rows.iter().filter_map(|&row| values.get(row).copied()));
        let part = |texts: &Texts| rows.iter().map(|&row| texts.get(row)).collect();
        let cells = match &column.cells {
            Cells::Numbers(..) => Cells::Numbers(values.clone(), kind),
            Cells::Text(texts) => Cells::Text(part(texts)),
            Cells::Untyped(texts) => Cells::Untyped(part(texts)),
            Cells::Unread => Cells::Unread,
        };
        let unreadable = column.unreadable.as_ref().map(|whole| {
            let is_unreadable = |&place: &u32| {
                whole
                    .rows
                    .binary_search(&(rows[place as usize] as u32))
                    .is_ok()
            };
            Unreadable {
                rows: (0..rows.len() as u32).filter(is_unreadable).collect(),
                fault: whole.fault.clone(),
            }
        });
        Column {
            unreadable,
            reading: Reading { values, kind }.into(),
            ..Column::new(&column.name, column.label.as_deref(), cells)
        }
    }

    /// By exact name, else by a unique match that ignores case and outer spaces.
    pub fn find(&self, name: &str) -> Result<Option<&Column>> {
        let folded = fold_name(name);
        let mut found: Vec<&Column> = self
            .columns
            .iter()
            .filter(|column| column.name == name)
            .collect();
        if found.is_empty() {
            found = self
                .columns
                .iter()
                .filter(|column| fold_name(&column.name) == folded)
                .collect();
        }
        match found[..] {
            [] => Ok(None),
            [column] => Ok(Some(column)),
            _ => Err(input!(
                "{} has {} columns that match {}: {}. Give each its own name.",
                self.name,
                found.len(),
                quoted(name),
                list(found.iter().map(|column| quoted(&column.name)), 5)
            )),
        }
    }

    pub fn no_column(tables: &[&Self], name: &str) -> crate::error::Error {
        let names = || {
            tables
                .iter()
                .flat_map(|table| &table.columns)
                .map(|column| column.name.as_str())
                .filter(|name| !name.is_empty())
        };
        let files = tables
            .iter()
            .map(|table| table.name.as_str())
            .collect::<Vec<_>>()
            .join(" or ");
        let mut seen = BTreeSet::new();
        let known = list(
            names()
                .filter(|name| seen.insert(*name))
                .map(|name| name.chars().take(40).collect::<String>()),
            30,
        );
        let known = if known.is_empty() {
            "There are none".into()
        } else {
            format!("The columns are {known}")
        };
        input!(
            "there is no column {} in {files}.{} {known}.",
            quoted(name),
            suggestion(name, names())
        )
    }

    /// The number by which a user finds a row: its line in a text file, else its observation.
    pub fn row_number(&self, row: usize) -> usize {
        self.lines.get(row).map_or(row + 1, |&line| line as usize)
    }

    pub fn place(&self, row: usize, column: &Column) -> String {
        format!(
            "{}, row {}, column {}",
            self.name,
            self.row_number(row),
            column.name
        )
    }
}

/// A column of text, read as numbers or dates.
#[derive(Clone, Debug)]
pub struct Reading {
    pub values: Vec<f64>,
    pub kind: Kind,
}
