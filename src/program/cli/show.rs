//! `jointfit show`: a data file as it was understood.

use super::console::{Console, print, write_out};
use jointfit_analysis::work::Observer;
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_base::formula::Scope;
use jointfit_base::table::dates::SECONDS_IN_DAY;
use jointfit_base::table::{Cell, Cells, Column, Kind, ReadOptions, Table, Wanted, iso_date};
use jointfit_base::wording::{count, list, quoted, shortest};
use jointfit_read::csv_writer::CsvWriter;
use jointfit_read::formats::read;
use jointfit_render::plain::plain_table;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A column as words, or as numbers of some kind.
struct Understood<'a> {
    column: &'a Column,
    numbers: Option<(&'a [f64], Kind)>,
}

impl Understood<'_> {
    fn raw(&self, row: usize) -> &str {
        match &self.column.cells {
            Cells::Text(texts) | Cells::Untyped(texts) => texts.get(row),
            _ => "",
        }
    }

    fn cell(&self, table: &Table, row: usize) -> Cell {
        match (self.numbers, &self.column.cells) {
            (Some((values, _)), _) => Cell::decode(values[row]),
            (None, Cells::Untyped(_)) => table
                .missing_letter(self.raw(row))
                .map_or(Cell::Unreadable, Cell::Missing),
            (None, _) => {
                if self.raw(row).is_empty() {
                    Cell::Missing(b'.')
                } else {
                    Cell::Unreadable
                }
            }
        }
    }
}

pub fn show(path: &Path, as_csv: bool, options: &ReadOptions) -> Result<()> {
    let table = read(path, &path.display().to_string(), options, &Wanted::All)?;
    let console = Console::new(false);
    for message in table.messages.0.iter() {
        console.message(message);
    }
    let understand = |column| Understood {
        column,
        numbers: (!table.holds_words(column, 0..table.rows)).then(|| table.numbers(column)),
    };
    let columns: Vec<Understood<'_>> = table.columns.iter().map(understand).collect();
    for column in &columns {
        let doubt = match column.numbers {
            Some(_) if column.column.unreadable.is_none() => (0..table.rows)
                .find(|&row| matches!(column.cell(&table, row), Cell::Unreadable | Cell::Ambiguous))
                .map(|row| table.bad_number(row, column.column)),
            _ => Scope::whole(&table)
                .field(&column.column.name)
                .and_then(|field| field.levels())
                .err(),
        };
        for doubt in doubt.iter() {
            console.message(&Finding::warning(doubt.to_string()));
        }
    }
    if as_csv {
        return write_out(|out| write_csv(&table, &columns, out));
    }
    let rows = columns.iter().map(|column| describe(&table, column));
    let title = format!(
        "{}: {}, {}, {}",
        table.name,
        table.format,
        count(table.rows, "row"),
        count(columns.len(), "column")
    );
    print(&plain_table(
        &title,
        ["Column", "Type", "Missing", "Values", "Label"],
        rows,
    ))
}

fn write_csv(
    table: &Table,
    columns: &[Understood<'_>],
    out: &mut dyn std::io::Write,
) -> std::io::Result<()> {
    let mut csv = CsvWriter::new(out, columns.iter().map(|column| &column.column.name))?;
    for row in 0..table.rows {
        for column in columns {
            match column.cell(table, row) {
                Cell::Number(value) => csv.number(Some(value)),
                Cell::Missing(b'.') => csv.number(None),
                Cell::Missing(letter) => csv.text(&format!(".{}", char::from(letter))),
                Cell::Unreadable | Cell::Ambiguous => csv.text(column.raw(row)),
            };
        }
        csv.end_row()?;
    }
    csv.finish()
}

fn describe(table: &Table, column: &Understood<'_>) -> [String; 5] {
    let mut missing = BTreeMap::<u8, usize>::new();
    let mut words = BTreeSet::new();
    let mut range = None::<(f64, f64)>;
    for row in 0..table.rows {
        match column.cell(table, row) {
            Cell::Number(value) => {
                range = Some(range.map_or((value, value), |(low, high)| {
                    (low.min(value), high.max(value))
                }))
            }
            Cell::Missing(letter) => *missing.entry(letter).or_default() += 1,
            _ => drop(words.insert(column.raw(row))),
        }
    }
    let kind = column.numbers.map(|(_, kind)| kind);
    let shown = |value: f64| match kind {
        Some(Kind::Date) => iso_date(value * SECONDS_IN_DAY),
        Some(Kind::DateTime) => iso_date(value),
        _ => shortest(format!("{value:.5e}").parse().unwrap_or(value)),
    };
    let words = words
        .iter()
        .map(|word| quoted(&word.chars().take(20).collect::<String>()));
    let values = list(
        range
            .map(|(low, high)| format!("{} to {}", shown(low), shown(high)))
            .into_iter()
            .chain(words),
        3,
    );
    let special = list(
        missing
            .iter()
            .filter(|(letter, _)| **letter != b'.')
            .map(|(&letter, rows)| format!("{rows} .{}", char::from(letter))),
        4,
    );
    let missing = missing.values().sum::<usize>().to_string()
        + &if special.is_empty() {
            special
        } else {
            format!(" ({special})")
        };
    let kind = kind.map_or("text", |kind| {
        ["number", "date", "datetime", "time"][kind as usize]
    });
    [
        column.column.name.clone(),
        kind.into(),
        missing,
        values,
        column.column.label.clone().unwrap_or_default(),
    ]
}
