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

#[cfg(test)]
mod tests {
    use super::*;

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
