//! CSV output: UTF-8, line feeds, and no cell that a spreadsheet would run as a formula.

use std::fmt::Write as _;
use std::io::{self, Write};

pub struct CsvWriter<W> {
    out: W,
    row: String,
    cells: usize,
}

/// The shortest decimal that gives back the same number.
pub fn shortest(value: f64) -> String {
    let mut text = String::new();
    push_shortest(&mut text, value);
    text
}

/// For a message: with six digits at most.
pub fn brief(value: f64) -> String {
    shortest(format!("{value:.5e}").parse().unwrap_or(value))
}

fn push_shortest(text: &mut String, value: f64) {
    // Writing to a string cannot fail.
    let _ = if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        write!(text, "{}", value + 0.0)
    } else {
        write!(text, "{value:e}")
    };
}

impl<W: Write> CsvWriter<W> {
    pub fn new<S: AsRef<str>>(out: W, header: impl IntoIterator<Item = S>) -> io::Result<Self> {
        let mut writer = Self { out, row: String::new(), cells: 0 };
        for name in header {
            writer.text(name.as_ref());
        }
        writer.end_row()?;
        Ok(writer)
    }

    fn next_cell(&mut self) -> &mut String {
        if self.cells > 0 {
            self.row.push(',');
        }
        self.cells += 1;
        &mut self.row
    }

    /// Text that could start a formula gets an apostrophe in front, unless it is a number.
    pub fn text(&mut self, text: &str) -> &mut Self {
        let is_formula = (text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']))
            && !text.parse::<f64>().is_ok_and(f64::is_finite);
        let guard = if is_formula { "'" } else { "" };
        let row = self.next_cell();
        if text.contains([',', ';', '"', '\n', '\r', '\t']) {
            let _ = write!(row, "\"{guard}{}\"", text.replace('"', "\"\""));
        } else {
            row.push_str(guard);
            row.push_str(text);
        }
        self
    }

    pub fn number(&mut self, value: Option<f64>) -> &mut Self {
        let row = self.next_cell();
        if let Some(value) = value.filter(|value| !value.is_nan()) {
            push_shortest(row, value);
        }
        self
    }

    /// Seven significant digits, several times faster than [`Self::number`].
    pub fn brief(&mut self, value: f64) -> &mut Self {
        const TENS: [f64; 12] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11];
        let size = value.abs();
        let Some(mut decimals) = TENS.iter().position(|ten| size * ten >= 1e6).filter(|_| size < 1e15) else {
            return self.number(Some(value));
        };
        let (mut units, mut digits, mut first) = ((size * TENS[decimals] + 0.5) as u64, [0; 24], 24);
        while decimals > 0 && units.is_multiple_of(10) {
            (units, decimals) = (units / 10, decimals - 1);
        }
        let mut push = |byte: u8| {
            first -= 1;
            digits[first] = byte;
        };
        for place in 0..20 {
            if place == decimals && place > 0 {
                push(b'.');
            }
            push(b'0' + (units % 10) as u8);
            units /= 10;
            if units == 0 && place >= decimals {
                break;
            }
        }
        if value < 0.0 {
            push(b'-');
        }
        self.next_cell().push_str(std::str::from_utf8(&digits[first..]).unwrap_or_default());
        self
    }

    pub fn count(&mut self, value: usize) -> &mut Self {
        self.number(Some(value as f64))
    }

    pub fn end_row(&mut self) -> io::Result<()> {
        self.row.push_str(if self.row.is_empty() { "\"\"\n" } else { "\n" });
        self.out.write_all(self.row.as_bytes())?;
        self.row.clear();
        self.cells = 0;
        Ok(())
    }
}

/// A whole table in memory.
pub fn csv_text(header: &[&str], fill: impl FnOnce(&mut CsvWriter<&mut Vec<u8>>) -> io::Result<()>) -> String {
    let mut bytes = Vec::new();
    // Memory takes every write, and every cell is text.
    let _ = CsvWriter::new(&mut bytes, header).and_then(|mut csv| fill(&mut csv));
    String::from_utf8(bytes).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brief_numbers_keep_seven_digits() {
        let mut writer = CsvWriter::new(Vec::new(), ["a"]).unwrap();
        let values = [1.23456789, -0.000123456749, 12.0, 0.99999999, 123456789.4, 0.0, 2e-9, f64::NAN];
        values.into_iter().fold(&mut writer, CsvWriter::brief).end_row().unwrap();
        assert_eq!(String::from_utf8(writer.out).unwrap(), "a\n1.234568,-0.0001234567,12,1,123456789,0,2e-9,\n");
    }

    #[test]
    fn text_cannot_start_a_formula_and_numbers_stay_numbers() {
        let mut writer = CsvWriter::new(Vec::new(), ["a"]).unwrap();
        writer
            .text("=1+1")
            .text("@x,y")
            .text("-1.5")
            .number(Some(-0.0))
            .number(None)
            .number(Some(2e-9))
            .end_row()
            .unwrap();
        assert_eq!(String::from_utf8(writer.out).unwrap(), "a\n'=1+1,\"'@x,y\",-1.5,0,,2e-9\n");
    }
}
