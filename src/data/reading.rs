//! What a column's text means: numbers, dates, missing values or words.

use super::table::{Cells, Column, Kind, Table, Texts};
use super::{DateOrder, Decimal, dates, numbers};
use crate::error::{Error, input};
use crate::wording::quoted;
use rayon::prelude::*;

/// Cells that one thread reads at a time.
const CHUNK: usize = 1 << 13;

/// One value of a numeric column. All but `Number` are stored as a NaN with a mark in it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Number(f64),
    /// With the letter of a SAS special missing value, or `.` for an ordinary one.
    Missing(u8),
    /// Text that is no number.
    Unreadable,
    /// It has two readings, and nothing in its column settles which.
    Ambiguous,
}

impl Cell {
    const MARK: u64 = 0x7ff8_0000_004a_0000;

    pub fn encode(self) -> f64 {
        match self {
            Self::Number(value) => value,
            Self::Missing(letter) => f64::from_bits(Self::MARK | u64::from(letter)),
            Self::Unreadable => f64::from_bits(Self::MARK | 1),
            Self::Ambiguous => f64::from_bits(Self::MARK | 2),
        }
    }

    pub fn decode(value: f64) -> Self {
        match value.to_bits() ^ Self::MARK {
            _ if !value.is_nan() => Self::Number(value),
            1 => Self::Unreadable,
            2 => Self::Ambiguous,
            letter @ 3..=127 => Self::Missing(letter as u8),
            _ => Self::Missing(b'.'),
        }
    }
}

/// A column of text, read as numbers or dates.
#[derive(Clone, Debug)]
pub struct Reading {
    values: Vec<f64>,
    kind: Kind,
}

impl Table {
    /// The column's encoded [`Cell`]s.
    pub fn numbers<'a>(&self, column: &'a Column) -> (&'a [f64], Kind) {
        match &column.cells {
            Cells::Numbers(values, kind) => (values, *kind),
            Cells::Text(texts) | Cells::Untyped(texts) => {
                // Read outside the cell's lock: a thread that waits in rayon may take up a task that asks again.
                let reading = column.reading.get().unwrap_or_else(|| {
                    let fresh = self.read(texts);
                    column.reading.get_or_init(|| fresh)
                });
                (&reading.values, reading.kind)
            }
            Cells::Unread => (&[], Kind::Number),
        }
    }

    /// The letter of the missing value that this text stands for.
    pub fn missing_letter(&self, text: &str) -> Option<u8> {
        match (text.as_bytes(), &self.options.missing) {
            ([], _) => Some(b'.'),
            (_, Some(words)) => words.iter().any(|word| word == text).then_some(b'.'),
            ([b'0'..=b'9', ..], _) => None,
            ([b'.', letter @ (b'A'..=b'Z' | b'a'..=b'z' | b'_')], _) => Some(letter.to_ascii_uppercase()),
            _ => [".", "NA", "N/A", "NaN", "#N/A", "NULL"]
                .iter()
                .any(|word| word.eq_ignore_ascii_case(text))
                .then_some(b'.'),
        }
    }

    fn read(&self, texts: &Texts) -> Reading {
        let present = || texts.iter().map(str::trim).filter(|text| self.missing_letter(text).is_none());
        let is_dated =
            present().take(20).filter(|text| dates::parse(text).is_some()).count() * 2 > present().take(20).count();
        let mut kind = Kind::Number;
        let values = if is_dated {
            let order = self.options.date_order.map(|order| order == DateOrder::Dmy);
            let has_times = present().any(|text| text.contains(':'));
            kind = if has_times { Kind::DateTime } else { Kind::Date };
            self.settle(
                texts,
                order,
                |text| {
                    dates::parse(text).map(|both| {
                        both.map(|day| day.map(|seconds| if has_times { seconds } else { seconds / 86_400.0 }))
                    })
                },
                |_| false,
            )
        } else {
            let decimal = self.options.decimal.map(|decimal| decimal == Decimal::Point);
            // 1.718 is a plain number, unless the file writes decimal commas elsewhere.
            self.settle(texts, decimal, numbers::parse, |text| !text.contains(',') && !self.has_decimal_commas)
        };
        Reading { values, kind }
    }

    /// Reads texts under one of two conventions. `parse` gives the value under each. The job may
    /// choose the first or the second; else the values that fit only one decide.
    fn settle(
        &self,
        texts: &Texts,
        first_is_chosen: Option<bool>,
        parse: impl Fn(&str) -> Option<[Option<f64>; 2]> + Sync,
        first_is_usual: impl Fn(&str) -> bool + Sync,
    ) -> Vec<f64> {
        // Returns the votes for each convention, and whether any text depends on it.
        let read_all = |values: &mut [f64], choice: Option<bool>| {
            let read_chunk = |(chunk, values): (usize, &mut [f64])| {
                let (mut votes, mut is_open) = ([0_usize; 2], false);
                for (value, text) in values.iter_mut().zip((chunk * CHUNK..).map(|row| texts.trimmed(row))) {
                    *value = match self.missing_letter(text).ok_or_else(|| parse(text)) {
                        Ok(letter) => Cell::Missing(letter),
                        Err(None) => Cell::Unreadable,
                        Err(Some([Some(first), Some(second)])) if first == second => Cell::Number(first),
                        Err(Some([first, second])) => {
                            (votes, is_open) = (
                                [votes[0] + usize::from(second.is_none()), votes[1] + usize::from(first.is_none())],
                                true,
                            );
                            let reading = if choice == Some(false) { second } else { first };
                            if choice.is_none() && !first_is_usual(text) {
                                Cell::Ambiguous
                            } else {
                                reading.map_or(Cell::Unreadable, Cell::Number)
                            }
                        }
                    }
                    .encode();
                }
                (votes, is_open)
            };
            values
                .par_chunks_mut(CHUNK)
                .enumerate()
                .map(read_chunk)
                .reduce(|| ([0; 2], false), |(a, x), (b, y)| ([a[0] + b[0], a[1] + b[1]], x || y))
        };
        let (mut values, likely) = (vec![0.0; texts.len()], Some(first_is_chosen.unwrap_or(true)));
        let (votes, is_open) = read_all(&mut values, likely);
        let choice = first_is_chosen.or((votes != [0, 0]).then_some(votes[0] >= votes[1]));
        if is_open && choice != likely {
            read_all(&mut values, choice);
        }
        values
    }

    /// The error for a cell that is unreadable, ambiguous or out of range.
    pub fn bad_number(&self, row: usize, column: &Column) -> Error {
        let (values, kind) = self.numbers(column);
        let place = self.place(row, column);
        let text = match &column.cells {
            Cells::Text(texts) | Cells::Untyped(texts) => texts.get(row).trim(),
            _ => "",
        };
        let found = quoted(text);
        match (Cell::decode(values[row]), kind) {
            (Cell::Number(value), _) => {
                input!("{place}: {value:e} is too large to be a measurement. Correct it, or leave the cell empty.")
            }
            (Cell::Ambiguous, Kind::Number) => input!(
                "{place}: {found} may hold a decimal mark or a thousands mark, and no other value in the column settles it. \
                 Set decimal = \".\" or decimal = \",\" for this file."
            ),
            (Cell::Ambiguous, _) => input!(
                "{place}: {found} may start with the day or with the month, and no other date in the column settles it. \
                 Set date_order = \"dmy\" or date_order = \"mdy\" for this file."
            ),
            (_, Kind::Number) if numbers::parse(text).is_some() => input!(
                "{place}: {found} has another decimal mark than the rest of the column or than the key decimal says. Use one mark throughout."
            ),
            (_, Kind::Number) => input!(
                "{place}: {found} is not a number. Enter a number, leave the cell empty, or list the text under the key missing."
            ),
            _ => input!(
                "{place}: {found} is not a date like the others in the column. Enter a whole date such as 2014-01-02, or leave the cell empty."
            ),
        }
    }

    /// Whether a column stands for categories: typed as text, or untyped with words in it.
    /// Numbers with stray text among them are not words; using them is an error that shows the text.
    pub fn holds_words(&self, column: &Column, rows: impl Iterator<Item = usize>) -> bool {
        let Cells::Untyped(texts) = &column.cells else { return matches!(column.cells, Cells::Text(_)) };
        let (values, _) = self.numbers(column);
        if !values.iter().any(|&value| Cell::decode(value) == Cell::Unreadable) {
            return false;
        }
        let (mut words, mut numbers, mut has_bound) = (0_usize, 0_usize, false);
        let mut distinct = std::collections::BTreeSet::new();
        for row in rows {
            match Cell::decode(values[row]) {
                Cell::Missing(_) => {}
                Cell::Unreadable => {
                    words += 1;
                    has_bound |= texts.get(row).starts_with(['<', '>', '≤', '≥']);
                }
                _ => {
                    numbers += 1;
                    if distinct.len() <= 5 {
                        distinct.insert(texts.get(row));
                    }
                }
            }
        }
        words > numbers && distinct.len() <= 5 && !(has_bound && numbers > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::ReadOptions;

    fn read_with(cells: &[&str], options: ReadOptions) -> Vec<Cell> {
        let table = Table { options, ..Table::default() };
        let column = Column::new("x", None, Cells::Untyped(cells.iter().collect()));
        table.numbers(&column).0.iter().map(|&value| Cell::decode(value)).collect()
    }

    fn read(cells: &[&str]) -> Vec<Cell> {
        read_with(cells, ReadOptions::default())
    }

    #[test]
    fn another_value_or_the_job_settles_a_comma() {
        use Cell::*;
        assert_eq!(read(&["1,718", "12"]), [Ambiguous, Number(12.0)]);
        assert_eq!(read(&["1,718", "2,5"]), [Number(1.718), Number(2.5)]);
        assert_eq!(read(&["1,718", "2.5"]), [Number(1718.0), Number(2.5)]);
        assert_eq!(read(&["1.718", "2,5"]), [Number(1718.0), Number(2.5)]);
        assert_eq!(read(&["1.718"]), [Number(1.718)]);
        assert_eq!(read(&["1.5", "2.5", "2,5"]), [Number(1.5), Number(2.5), Unreadable]);
        assert_eq!(
            read_with(&["1,718"], ReadOptions { decimal: Some(Decimal::Comma), ..Default::default() }),
            [Number(1.718)]
        );
    }

    #[test]
    fn another_date_or_the_job_settles_the_order() {
        use Cell::*;
        assert_eq!(read(&["03/01/1960", "01/01/1960"]), [Ambiguous, Number(0.0)]);
        assert_eq!(read(&["03/01/1960", "13/01/1960"]), [Number(2.0), Number(12.0)]);
        assert_eq!(read(&["02/01/1960", "01/13/1960"]), [Number(31.0), Number(12.0)]);
        assert_eq!(
            read_with(&["02/01/1960"], ReadOptions { date_order: Some(DateOrder::Mdy), ..Default::default() }),
            [Number(31.0)]
        );
    }

    #[test]
    fn missing_values_keep_their_letter_and_a_bound_is_no_number() {
        use Cell::*;
        let got = read(&["", ".", "NA", "n/a", "NaN", ".a", "._", "<5", "inf"]);
        assert_eq!(got[..5], [Missing(b'.'); 5]);
        assert_eq!(got[5..], [Missing(b'A'), Missing(b'_'), Unreadable, Unreadable]);
    }
}
