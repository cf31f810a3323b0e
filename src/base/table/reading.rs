//! What a column's text means: numbers, dates, missing values or words.

use super::{Cells, Column, DateOrder, Decimal, Kind, Reading, Table, Texts, dates, numbers};
use crate::error::{Error, input};
use crate::table::dates::SECONDS_IN_DAY;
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

/// What a column's texts say about two conventions, such as the two decimal marks.
#[derive(Clone, Copy, Default)]
struct Evidence {
    /// Texts that fit only the first, and only the second.
    only: [usize; 2],
    /// Texts that fit both, with different values.
    open: usize,
    /// The largest size among the other texts.
    largest: f64,
}

impl Evidence {
    fn add(&mut self, both: [Option<f64>; 2]) {
        match both {
            [Some(first), Some(second)] if first != second => self.open += 1,
            [first, second] => {
                self.only = [
                    self.only[0] + usize::from(second.is_none()),
                    self.only[1] + usize::from(first.is_none()),
                ];
                self.largest = self.largest.max(first.or(second).map_or(0.0, f64::abs));
            }
        }
    }

    fn merge(self, other: Self) -> Self {
        Self {
            only: [0, 1].map(|k| self.only[k] + other.only[k]),
            open: self.open + other.open,
            largest: self.largest.max(other.largest),
        }
    }

    fn favoured(self) -> Option<usize> {
        (self.only != [0, 0]).then_some(usize::from(self.only[1] > self.only[0]))
    }
}

impl Table {
    /// The column's encoded [`Cell`]s.
    pub fn numbers<'a>(&self, column: &'a Column) -> (&'a [f64], Kind) {
        match &column.cells {
            Cells::Numbers(values, kind) => (values, *kind),
            Cells::Text(texts) | Cells::Untyped(texts) => {
                // Read outside the cell's lock: a thread that waits in rayon may take up a task
                // that asks again.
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
            ([b'.', letter @ (b'A'..=b'Z' | b'a'..=b'z' | b'_')], _) => {
                Some(letter.to_ascii_uppercase())
            }
            _ => [".", "NA", "N/A", "NaN", "#N/A", "NULL"]
                .iter()
                .any(|word| word.eq_ignore_ascii_case(text))
                .then_some(b'.'),
        }
    }

    fn read(&self, texts: &Texts) -> Reading {
        let present = || {
            texts
                .iter()
                .map(str::trim)
                .filter(|text| self.missing_letter(text).is_none())
        };
        let dates = present()
            .take(20)
            .filter(|text| dates::parse(text).is_some())
            .count();
        if 2 * dates <= present().take(20).count() {
            return Reading {
                values: self.read_numbers(texts),
                kind: Kind::Number,
            };
        }
        let has_clock = |text: &str| {
            text.contains(':')
                || text
                    .as_bytes()
                    .windows(2)
                    .any(|pair| pair[0].is_ascii_digit() && pair[1] == b'T')
        };
        let (kind, unit) = if present().any(has_clock) {
            (Kind::DateTime, 1.0)
        } else {
            (Kind::Date, SECONDS_IN_DAY)
        };
        let parse =
            |text: &str| dates::parse(text).map(|both| both.map(|seconds| Some(seconds? / unit)));
        let (_, evidence) = self.read_under(texts, Some(0), parse);
        let order = self
            .options
            .date_order
            .map(|order| usize::from(order == DateOrder::Mdy));
        Reading {
            values: self
                .read_under(texts, order.or(evidence.favoured()), parse)
                .0,
            kind,
        }
    }

    fn read_numbers(&self, texts: &Texts) -> Vec<f64> {
        let chosen = self
            .options
            .decimal
            .map(|decimal| usize::from(decimal == Decimal::Comma));
        let (values, evidence) = self.read_under(texts, chosen.or(Some(0)), numbers::parse);
        if chosen.is_some() || evidence.open + evidence.only[1] == 0 {
            return values;
        }
        // Which convention would take the mark in each open text for a thousands mark.
        let open = || {
            texts.iter().filter(
                |text| matches!(numbers::parse(text.trim()), Some([Some(a), Some(b)]) if a != b),
            )
        };
        let makes_thousands =
            |convention: usize| open().any(|text| text.contains([',', '.'][convention]));
        let has_hundreds = evidence.largest >= 100.0;
        let convention = match evidence.favoured() {
            // One stray 11,5 must not turn a thousand values like 12.200 into thousands.
            Some(favoured)
                if evidence.open > 20 * evidence.only[favoured]
                    && !has_hundreds
                    && makes_thousands(favoured) =>
            {
                None
            }
            // 1.718 is a plain number, unless it stands beside 996 or the file has decimal commas.
            None if !has_hundreds && !self.has_decimal_commas && !makes_thousands(0) => Some(0),
            favoured => favoured,
        };
        if convention == Some(0) {
            values
        } else {
            self.read_under(texts, convention, numbers::parse).0
        }
    }

    /// Reads texts under the first or the second of two conventions, or under neither. `parse`
    /// gives the value under each.
    fn read_under(
        &self,
        texts: &Texts,
        convention: Option<usize>,
        parse: impl Fn(&str) -> Option<[Option<f64>; 2]> + Sync,
    ) -> (Vec<f64>, Evidence) {
        let read_chunk = |(chunk, values): (usize, &mut [f64])| {
            let mut evidence = Evidence::default();
            for (value, text) in values
                .iter_mut()
                .zip((chunk * CHUNK..).map(|row| texts.trimmed(row)))
            {
                let cell = match self.missing_letter(text).ok_or_else(|| parse(text)) {
                    Ok(letter) => Cell::Missing(letter),
                    Err(None) => Cell::Unreadable,
                    Err(Some(both)) => {
                        evidence.add(both);
                        match convention {
                            Some(convention) => {
                                both[convention].map_or(Cell::Unreadable, Cell::Number)
                            }
                            None => both[0]
                                .filter(|_| both[0] == both[1])
                                .map_or(Cell::Ambiguous, Cell::Number),
                        }
                    }
                };
                *value = cell.encode();
            }
            evidence
        };
        let mut values = vec![0.0; texts.len()];
        let evidence = values
            .par_chunks_mut(CHUNK)
            .enumerate()
            .map(read_chunk)
            .reduce(Evidence::default, Evidence::merge);
        (values, evidence)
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
                input!(
                    "{place}: {value:e} is too large to be a measurement. Correct it, or leave the \
                     cell empty."
                )
            }
            (Cell::Ambiguous, Kind::Number) => input!(
                "{place}: {found} may hold a decimal mark or a thousands mark, and no other value \
                 in the column settles it. Set decimal = \".\" or decimal = \",\" for this file."
            ),
            (Cell::Ambiguous, _) => input!(
                "{place}: {found} may start with the day or with the month, and no other date in \
                 the column settles it. Set date_order = \"dmy\" or date_order = \"mdy\" for this \
                 file."
            ),
            (_, Kind::Number) if numbers::parse(text).is_some() => input!(
                "{place}: {found} has another decimal mark than the rest of the column or than the \
                 key decimal says. Use one mark throughout."
            ),
            (_, Kind::Number) if dates::resembles_date(text) => input!(
                "{place}: {found} is neither a number nor a whole date. Write a date with a \
                 four-digit year and a 24-hour clock, such as 2014-01-02 or 02JAN2014."
            ),
            (_, Kind::Number) if text.starts_with(['<', '>', '≤', '≥']) => {
                let key = if text.starts_with(['<', '≤']) {
                    "below"
                } else {
                    "above"
                };
                let (name, text) = (&column.name, crate::wording::printable(text));
                input!(
                    "{place}: {found} is not a number, but a bound. For a marker, set {key} = \
                     \"{name} == '{text}'\", and put ifelse({name} == '{text}', LIMIT, {name}) in \
                     place of {name} in its response. Otherwise enter a number, or list the text \
                     under the key missing."
                )
            }
            (_, Kind::Number) => input!(
                "{place}: {found} is not a number. Enter a number, leave the cell empty, or list \
                 the text under the key missing."
            ),
            _ => input!(
                "{place}: {found} is not a date like the others in the column. Enter a whole date \
                 such as 2014-01-02, or leave the cell empty."
            ),
        }
    }

    /// Whether a column is text by its file's account, or mostly words in a file without types.
    pub fn holds_words(&self, column: &Column, rows: impl Iterator<Item = usize>) -> bool {
        let Cells::Untyped(_) = &column.cells else {
            return matches!(column.cells, Cells::Text(_));
        };
        let (values, _) = self.numbers(column);
        let lean = |row: usize| match Cell::decode(values[row]) {
            Cell::Missing(_) => 0,
            Cell::Unreadable => 1,
            _ => -1,
        };
        rows.map(lean).sum::<i64>() > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::options::ReadOptions;

    fn read_with(cells: &[&str], options: ReadOptions) -> Vec<Cell> {
        let table = Table {
            options,
            ..Table::default()
        };
        let column = Column::new("x", None, Cells::Untyped(cells.iter().collect()));
        table
            .numbers(&column)
            .0
            .iter()
            .map(|&value| Cell::decode(value))
            .collect()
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
        assert_eq!(read(&["996", "1.040"]), [Number(996.0), Ambiguous]);
        for (usual, stray) in [("12.200", "11,5"), ("12,200", "11.5")] {
            assert_eq!(read(&[&[usual; 50][..], &[stray]].concat())[0], Ambiguous);
        }
        assert_eq!(
            read(&["1.5", "2.5", "2,5"]),
            [Number(1.5), Number(2.5), Unreadable]
        );
        assert_eq!(
            read_with(
                &["1,718"],
                ReadOptions {
                    decimal: Some(Decimal::Comma),
                    ..Default::default()
                }
            ),
            [Number(1.718)]
        );
    }

    #[test]
    fn another_date_or_the_job_settles_the_order() {
        use Cell::*;
        assert_eq!(
            read(&["03/01/1960", "01/01/1960"]),
            [Ambiguous, Number(0.0)]
        );
        assert_eq!(
            read(&["03/01/1960", "13/01/1960"]),
            [Number(2.0), Number(12.0)]
        );
        assert_eq!(
            read(&["02/01/1960", "01/13/1960"]),
            [Number(31.0), Number(12.0)]
        );
        assert_eq!(
            read_with(
                &["02/01/1960"],
                ReadOptions {
                    date_order: Some(DateOrder::Mdy),
                    ..Default::default()
                }
            ),
            [Number(31.0)]
        );
    }

    #[test]
    fn missing_values_keep_their_letter_and_a_bound_is_no_number() {
        use Cell::*;
        let got = read(&["", ".", "NA", "n/a", "NaN", ".a", "._", "<5", "inf"]);
        assert_eq!(got[..5], [Missing(b'.'); 5]);
        assert_eq!(
            got[5..],
            [Missing(b'A'), Missing(b'_'), Unreadable, Unreadable]
        );
    }
}
