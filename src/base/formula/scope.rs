//! The rows on which an expression is evaluated, and the columns that it can see.

use crate::error::{Result, input};
use crate::limits;
use crate::table::dates::SECONDS_IN_DAY;
use crate::table::{Cell, Cells, Column, Kind, LetterCase, Table};
use crate::wording::{as_seen, fold_name, quoted, shortest};
use std::borrow::Cow;
use std::collections::HashMap;

/// Stands for a subject that a joined table lacks.
pub const NO_ROW: u32 = u32::MAX;

/// For each row of a scope, the row of one table.
#[derive(Clone)]
pub struct Rows<'a> {
    pub table: &'a Table,
    pub rows: Vec<u32>,
}

/// A name is looked for in each table in turn. The first is the section's own.
#[derive(Clone)]
pub struct Scope<'a> {
    pub tables: Vec<Rows<'a>>,
    /// What `time` means in a formula.
    pub time: Option<&'a [f64]>,
    /// In `where`, empty text is a value like any other, as in SAS. Elsewhere it is missing.
    pub blank_is_value: bool,
}

/// One column, on the rows of a scope.
#[derive(Clone, Copy)]
pub struct Field<'a, 's> {
    pub table: &'a Table,
    pub column: &'a Column,
    rows: &'s [u32],
    is_literal: bool,
}

impl<'a> Scope<'a> {
    pub fn whole(table: &'a Table) -> Self {
        Self {
            tables: vec![Rows {
                table,
                rows: (0..table.rows as u32).collect(),
            }],
            time: None,
            blank_is_value: false,
        }
    }

    pub fn len(&self) -> usize {
        self.tables[0].rows.len()
    }

    /// The same tables on some of the rows, which may repeat.
    pub fn select(&self, kept: &[usize]) -> Self {
        let select = |source: &Rows<'a>| Rows {
            table: source.table,
            rows: kept.iter().map(|&row| source.rows[row]).collect(),
        };
        Self {
            tables: self.tables.iter().map(select).collect(),
            time: None,
            blank_is_value: false,
        }
    }

    pub fn find(&self, name: &str) -> Result<Option<Field<'a, '_>>> {
        for Rows { table, rows } in &self.tables {
            if let Some(column) = table.find(name)? {
                if let Some(unreadable) = &column.unreadable
                    && let Some(&row) = rows
                        .iter()
                        .find(|row| unreadable.rows.binary_search(row).is_ok())
                {
                    return Err(input!(
                        "{}: {}",
                        table.place(row as usize, column),
                        unreadable.fault
                    ));
                }
                return Ok(Some(Field {
                    table,
                    column,
                    rows,
                    is_literal: false,
                }));
            }
        }
        Ok(None)
    }

    pub fn field(&self, name: &str) -> Result<Field<'a, '_>> {
        self.find(name)?.ok_or_else(|| {
            Table::no_column(
                &self
                    .tables
                    .iter()
                    .map(|rows| rows.table)
                    .collect::<Vec<_>>(),
                name,
            )
        })
    }

    /// The file and row, and the first of these columns, for a message.
    pub fn place(&self, row: usize, columns: &[&str]) -> String {
        let field = columns.iter().find_map(|name| {
            self.find(name)
                .ok()
                .flatten()
                .filter(|field| field.row(row).is_some())
        });
        let own = &self.tables[0];
        match (field, own.rows[row]) {
            (Some(field), _) => field.place(row),
            (None, NO_ROW) => own.table.name.clone(),
            (None, row) => format!(
                "{}, row {}",
                own.table.name,
                own.table.row_number(row as usize)
            ),
        }
    }
}

impl<'a> Field<'a, '_> {
    fn row(&self, row: usize) -> Option<usize> {
        (self.rows[row] != NO_ROW).then(|| self.rows[row] as usize)
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn row_number(&self, row: usize) -> usize {
        self.table.row_number(self.row(row).unwrap_or(0))
    }

    pub fn place(&self, row: usize) -> String {
        self.table.place(self.row(row).unwrap_or(0), self.column)
    }

    /// For a column of codes, in which NA is sodium and not a missing value.
    pub fn literal(self) -> Self {
        Self {
            is_literal: true,
            ..self
        }
    }

    /// The error for words among numbers, or for a bound such as <5 among numbers that are stored
    /// as text.
    pub fn stray_text(&self) -> Option<crate::error::Error> {
        let values = self.table.numbers(self.column).0;
        let is_untyped = matches!(self.column.cells, Cells::Untyped(_));
        let cells = || {
            (0..self.len()).filter_map(|row| {
                self.row(row)
                    .map(|source| (row, source, Cell::decode(values[source])))
            })
        };
        let is_stray =
            |row: usize| is_untyped || self.raw_text(row).starts_with(['<', '>', '≤', '≥']);
        let (_, source, _) =
            cells().find(|&(row, _, cell)| cell == Cell::Unreadable && is_stray(row))?;
        cells()
            .any(|(_, _, cell)| matches!(cell, Cell::Number(_)))
            .then(|| self.table.bad_number(source, self.column))
    }

    pub fn holds_words(&self) -> bool {
        self.table
            .holds_words(self.column, (0..self.len()).filter_map(|row| self.row(row)))
    }

    pub fn is_text(&self) -> bool {
        matches!(self.column.cells, Cells::Text(_) | Cells::Untyped(_))
    }

    pub fn kind(&self) -> Kind {
        self.table.numbers(self.column).1
    }

    /// Its levels, if the key `factors` names it.
    pub fn declared_levels(&self) -> Option<&'a [String]> {
        let is_own = |name: &str| match self.table.find(name) {
            Ok(Some(column)) => std::ptr::eq(column, self.column),
            _ => false,
        };
        let mut factors = self.table.options.factors.iter();
        factors
            .find(|(name, _)| is_own(name))
            .map(|(_, levels)| &levels[..])
    }

    /// The cell as it stands in the file, less outer spaces.
    pub fn raw_text(&self, row: usize) -> Cow<'a, str> {
        match (&self.column.cells, self.row(row)) {
            (Cells::Text(texts) | Cells::Untyped(texts), Some(row)) => texts.trimmed(row).into(),
            (Cells::Numbers(values, _), Some(row)) if !values[row].is_nan() => {
                shortest(values[row]).into()
            }
            _ => "".into(),
        }
    }

    /// The cell as text, empty where it is missing.
    pub fn text(&self, row: usize) -> Cow<'a, str> {
        let text = self.raw_text(row);
        let has_marks = matches!(self.column.cells, Cells::Untyped(_)) && !self.is_literal;
        let may_mark = has_marks || text == "." || self.table.options.missing.is_some();
        if may_mark && self.table.missing_letter(&text).is_some() {
            "".into()
        } else {
            text
        }
    }

    /// Whether two rows hold the same text, or the same number.
    pub fn agree(&self, a: usize, b: usize) -> bool {
        let (a, b) = (self.text(a), self.text(b));
        a == b || a.parse::<f64>().is_ok_and(|number| b.parse() == Ok(number))
    }

    /// The cells as numbers, NaN where missing, and datetimes in days. Text that is no number is an
    /// error on the rows that `matters` picks.
    pub fn numbers(&self, matters: impl Fn(usize) -> bool) -> Result<Vec<f64>> {
        let (values, kind) = self.table.numbers(self.column);
        let unit = if kind == Kind::DateTime {
            SECONDS_IN_DAY
        } else {
            1.0
        };
        let codes: Vec<f64> = self
            .table
            .options
            .missing
            .iter()
            .flatten()
            .filter_map(|word| word.parse().ok())
            .collect();
        let mut numbers = Vec::with_capacity(self.len());
        for row in 0..self.len() {
            numbers.push(
                match self
                    .row(row)
                    .map(|source| (source, Cell::decode(values[source])))
                {
                    Some((_, Cell::Number(value))) if codes.contains(&value) => f64::NAN,
                    Some((_, Cell::Number(value))) if value.abs() <= limits::MAGNITUDE => {
                        value / unit
                    }
                    Some((source, cell)) if !matches!(cell, Cell::Missing(_)) && matters(row) => {
                        return Err(self.table.bad_number(source, self.column));
                    }
                    _ => f64::NAN,
                },
            );
        }
        Ok(numbers)
    }

    /// The distinct texts in alphabetical order, ignoring case, and each row's place among them.
    /// Texts that a reader cannot tell apart are one level. For those that differ only in letter
    /// case or in where they have spaces, see [`Field::is_same`].
    pub fn levels(&self) -> Result<(Vec<String>, Vec<Option<u32>>)> {
        let mut first_rows: HashMap<Cow<'a, str>, usize> = HashMap::new();
        let rows: Vec<usize> = (0..self.len())
            .map(|row| *first_rows.entry(self.text(row)).or_insert(row))
            .collect();
        let mut spellings: Vec<(Cow<'a, str>, usize)> = first_rows
            .into_iter()
            .filter(|(text, _)| !text.is_empty())
            .collect();
        // The plainest spelling comes first, and names its level.
        spellings.sort_by_cached_key(|(text, _)| {
            (fold_name(text), as_seen(text) != *text, text.clone())
        });

        let (mut levels, mut codes) = (Vec::<String>::new(), vec![None; self.len()]);
        let mut by_letters: HashMap<String, Vec<usize>> = HashMap::new();
        for (text, row) in &spellings {
            let alike = by_letters.entry(letters(text)).or_default();
            for &other_row in alike.iter() {
                let is_same = self.is_same(text, &self.text(other_row));
                if is_same.map_err(|doubt| doubt.error(self, *row, text, other_row))? {
                    codes[*row] = codes[other_row];
                    break;
                }
            }
            if codes[*row].is_none() {
                codes[*row] = Some(levels.len() as u32);
                levels.push(text.to_string());
                alike.push(*row);
            }
        }
        Ok((levels, rows.iter().map(|&first| codes[first]).collect()))
    }

    /// Whether two texts are one value of this column. `Male` beside `male`, or `10mg` beside
    /// `10 mg`, is in doubt unless the key `letter_case` settles it.
    pub(super) fn is_same(&self, a: &str, b: &str) -> std::result::Result<bool, Doubt> {
        if as_seen(a) == as_seen(b) {
            return Ok(true);
        }
        let doubt = match self.table.options.letter_case {
            Some(LetterCase::Exact) => return Ok(false),
            _ if letters(a) != letters(b) => return Ok(false),
            _ if fold_name(a) != fold_name(b) => Doubt::Spaces,
            Some(LetterCase::Ignore) => return Ok(true),
            None => Doubt::LetterCase,
        };
        Err(doubt)
    }
}

fn letters(text: &str) -> String {
    fold_name(text).replace(' ', "")
}

/// All that tells two texts apart.
#[derive(Clone, Copy)]
pub(super) enum Doubt {
    LetterCase,
    Spaces,
}

impl Doubt {
    pub(super) fn difference(self) -> &'static str {
        match self {
            Self::LetterCase => "letter case",
            Self::Spaces => "spaces",
        }
    }

    pub(super) fn fix(self) -> &'static str {
        match self {
            Self::LetterCase => {
                "Spell them alike, or set letter_case = \"ignore\" for this file to make them one \
                 value, or letter_case = \"exact\" to keep them apart."
            }
            Self::Spaces => {
                "Spell them alike, or set letter_case = \"exact\" for this file to keep them apart."
            }
        }
    }

    fn error(
        self,
        field: &Field<'_, '_>,
        row: usize,
        text: &str,
        other_row: usize,
    ) -> crate::error::Error {
        input!(
            "{}: {} differs only in {} from {} in row {}. {}",
            field.place(row),
            quoted(text),
            self.difference(),
            quoted(&field.text(other_row)),
            field.row_number(other_row),
            self.fix()
        )
    }
}
