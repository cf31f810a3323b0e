//! CSV output: UTF-8, line feeds, and no cell that a spreadsheet would run as a formula.

use jointfit_base::summary::round_to;
use jointfit_base::wording::shortest_in;
use std::io::{self, Write};

pub struct CsvWriter<W: Write> {
    out: csv::Writer<W>,
    row: csv::ByteRecord,
}

impl<W: Write> CsvWriter<W> {
    /// The table is whole only after [`Self::finish`].
    pub fn new<S: AsRef<str>>(out: W, header: impl IntoIterator<Item = S>) -> io::Result<Self> {
        // As the mark of a comment, a semicolon is quoted too. Some spreadsheets start a cell at
        // one.
        let out = csv::WriterBuilder::new()
            .comment(Some(b';'))
            .from_writer(out);
        let mut writer = Self {
            out,
            row: csv::ByteRecord::new(),
        };
        for name in header {
            writer.text(name.as_ref());
        }
        writer.end_row()?;
        Ok(writer)
    }

    /// Text that could start a formula gets an apostrophe in front, unless it is a number.
    pub fn text(&mut self, text: &str) -> &mut Self {
        let has_sign =
            text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
        if has_sign && !text.parse::<f64>().is_ok_and(f64::is_finite) {
            self.row.push_field(format!("'{text}").as_bytes());
        } else {
            self.row.push_field(text.as_bytes());
        }
        self
    }

    pub fn texts<'t>(&mut self, texts: impl IntoIterator<Item = &'t str>) -> &mut Self {
        texts.into_iter().fold(self, Self::text)
    }

    pub fn number(&mut self, value: Option<f64>) -> &mut Self {
        let mut buffer = ryu::Buffer::new();
        let value = value.filter(|value| !value.is_nan());
        self.row.push_field(
            value
                .map_or("", |value| shortest_in(&mut buffer, value))
                .as_bytes(),
        );
        self
    }

    pub fn numbers(&mut self, values: impl IntoIterator<Item = Option<f64>>) -> &mut Self {
        values.into_iter().fold(self, Self::number)
    }

    /// With seven significant digits.
    pub fn brief(&mut self, value: f64) -> &mut Self {
        self.number(Some(round_to(value, 7)))
    }

    pub fn count(&mut self, value: usize) -> &mut Self {
        self.number(Some(value as f64))
    }

    pub fn values<Row>(&mut self, columns: &[Column<Row>], row: &Row) -> &mut Self {
        columns
            .iter()
            .fold(self, |csv, (_, value)| match value(row) {
                Value::Text(text) => csv.text(&text),
                Value::Number(number) => csv.number(number),
            })
    }

    pub fn end_row(&mut self) -> io::Result<()> {
        let written = self.out.write_byte_record(&self.row);
        self.row.clear();
        // The kind of the error tells a closed pipe from a full disk.
        written.map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.out.flush()
    }
}

pub enum Value {
    Text(String),
    Number(Option<f64>),
}

/// A column's name, and its value in a row.
pub type Column<Row> = (&'static str, fn(&Row) -> Value);

pub fn text(text: impl Into<String>) -> Value {
    Value::Text(text.into())
}

pub fn number(value: impl Into<Option<f64>>) -> Value {
    Value::Number(value.into())
}

pub fn whole(count: impl Into<Option<usize>>) -> Value {
    number(count.into().map(|count| count as f64))
}

pub fn write_table<Row>(
    out: &mut dyn Write,
    columns: &[Column<Row>],
    rows: impl IntoIterator<Item = Row>,
) -> io::Result<()> {
    let mut csv = CsvWriter::new(out, columns.iter().map(|(name, _)| name))?;
    for row in rows {
        csv.values(columns, &row).end_row()?;
    }
    csv.finish()
}

/// A whole table in memory.
pub fn csv_text(
    header: &[&str],
    fill: impl FnOnce(&mut CsvWriter<&mut Vec<u8>>) -> io::Result<()>,
) -> String {
    let mut bytes = Vec::new();
    // Memory takes every write, and every cell is text.
    let _ = CsvWriter::new(&mut bytes, header).and_then(|mut csv| fill(&mut csv).and(csv.finish()));
    String::from_utf8(bytes).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brief_numbers_keep_seven_digits() {
        let values = [
            1.23456789,
            -0.000123456749,
            12.0,
            0.99999999,
            123456789.0,
            0.0,
            2e-9,
            f64::NAN,
        ];
        let text = csv_text(&["a"], |csv| {
            values
                .into_iter()
                .try_for_each(|value| csv.brief(value).end_row())
        });
        assert_eq!(
            text,
            "a\n1.234568\n-0.0001234567\n12\n1\n123456789\n0\n2e-9\n\"\"\n"
        );
    }

    #[test]
    fn text_cannot_start_a_formula_and_numbers_stay_numbers() {
        let text = csv_text(&["a"; 7], |csv| {
            csv.texts(["=1+1", "@x,y", "-1.5", "x;=1"])
                .numbers([Some(-0.0), None, Some(2e-9)])
                .end_row()
        });
        assert_eq!(
            text,
            "a,a,a,a,a,a,a\n'=1+1,\"'@x,y\",-1.5,\"x;=1\",0,,2e-9\n"
        );
    }
}
