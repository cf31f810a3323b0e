//! Excel workbooks.

use super::header;
use super::request::{Request, check_size, damaged, expands_too_far};
use calamine::{DataRef, Reader, SheetType, Xlsx};
use jointfit_base::error::Result;
use jointfit_base::finding::Findings;
use jointfit_base::limits;
use jointfit_base::table::dates::SECONDS_IN_DAY;
use jointfit_base::table::{Cell, Cells, Column, Kind, Table, dates, numbers};
use jointfit_base::wording::shortest;
use std::collections::BTreeMap;
use std::io::{Cursor, Read};

enum Value {
    Number(f64, Kind),
    Text(String),
}

impl Value {
    fn text(&self) -> String {
        match self {
            Self::Number(seconds, Kind::Date | Kind::DateTime) => dates::iso_date(*seconds),
            Self::Number(value, _) => shortest(*value),
            Self::Text(text) => text.clone(),
        }
    }
}

/// The cells that are not empty, by row and then by column, both from 0.
type Grid = BTreeMap<u32, Vec<(usize, Value)>>;

pub fn read(request: &Request<'_>) -> Result<Table> {
    check_archive(request.bytes)?;
    let mut messages = Findings::default();
    let mut book = Xlsx::new(Cursor::new(request.bytes)).map_err(damaged)?;
    let mut names = Vec::new();
    for sheet in book.sheets_metadata() {
        if sheet.typ == SheetType::WorkSheet {
            names.push(sheet.name.clone());
        }
    }
    if request.options.sheet.is_none() && names.len() > 1 {
        // A sheet of notes has no row with two cells.
        let mut tables = names.clone();
        tables.retain(|name| {
            !read_grid(&mut book, name, header::SAMPLE)
                .is_ok_and(|grid| grid.values().all(|cells| cells.len() < 2))
        });
        if let [name] = &tables[..] {
            messages.note(format!(
                "sheet {} was read, since no other holds a table.",
                jointfit_base::wording::quoted(name)
            ));
            names = tables;
        }
    }
    let sheet = &names[request.options.choose_sheet(&names)?];
    let grid = read_grid(&mut book, sheet, usize::MAX)?;

    let dense = |(&row, cells): (&u32, &Vec<(usize, Value)>)| {
        let width = cells.iter().map(|(column, _)| column + 1).max();
        let mut texts = vec![String::new(); width.unwrap_or(0)];
        for (column, value) in cells {
            texts[*column] = value.text();
        }
        (row as usize + 1, texts)
    };
    let sample: Vec<header::Row> = grid.iter().take(header::SAMPLE).map(dense).collect();
    let header = header::find(&sample, request.options.header_row, &mut messages)?;
    let (names, rows) = (&sample[header].1, grid.len() - header - 1);
    let wanted = names.iter().filter(|name| request.wanted.has(name));
    check_size(rows, wanted.count())?;
    let column = |(index, name): (usize, &String)| {
        if !request.wanted.has(name) {
            return Column::new(name, None, Cells::Unread);
        }
        let mut values = Vec::new();
        for row in grid.values().skip(header + 1) {
            let found = row.binary_search_by_key(&index, |cell| cell.0);
            values.push(found.ok().map(|found| &row[found].1));
        }
        Column::new(name, None, cells(&values, request))
    };
    let first_columns = grid.values().filter_map(|cells| Some(cells.first()?.0));
    let margin = first_columns.min().unwrap_or(0);
    let is_comma_decimal = |(_, value): &(usize, Value)| match value {
        Value::Text(text) => matches!(numbers::parse(text), Some([None, Some(_)])),
        _ => false,
    };
    let has_decimal_commas = grid.values().flatten().any(is_comma_decimal);
    let columns = names.iter().enumerate().skip(margin).map(column).collect();
    let table = Table {
        messages,
        has_decimal_commas,
        ..Table::new("Excel workbook", rows, columns)
    };
    let body = grid.keys().skip(header + 1);
    Ok(table.with_lines(body.map(|row| row.saturating_add(1)).collect()))
}

/// Inflates every part once, which checks its checksum and its true size.
fn check_archive(bytes: &[u8]) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut left = limits::EXPANDED_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = if part.size() > left {
            part.size()
        } else {
            std::io::copy(&mut part.take(left + 1), &mut std::io::sink()).map_err(damaged)?
        };
        left = left.checked_sub(size).ok_or_else(expands_too_far)?;
    }
    Ok(())
}

fn read_grid(book: &mut Xlsx<Cursor<&[u8]>>, sheet: &str, most_rows: usize) -> Result<Grid> {
    let mut reader = book.worksheet_cells_reader(sheet).map_err(damaged)?;
    let (mut grid, mut bytes) = (Grid::new(), 0);
    while let Some(cell) = reader
        .next_cell_with_formula()
        .map_err(damaged)?
        .filter(|_| grid.len() < most_rows)
    {
        // A formula that was never calculated is not an empty cell.
        let unsaved = || {
            cell.formula
                .as_ref()
                .filter(|_| cell.value == DataRef::Empty)
                .map(|formula| Value::Text(format!("={formula} (no saved value)")))
        };
        let ((row, column), Some(value)) = (cell.pos, value(&cell.value).or_else(unsaved)) else {
            continue;
        };
        // One shared string may stand in any number of cells.
        bytes += 40
            + if let Value::Text(text) = &value {
                text.len() as u64
            } else {
                0
            };
        if bytes > limits::EXPANDED_BYTES || column as usize >= limits::COLUMNS {
            return Err(expands_too_far());
        }
        grid.entry(row).or_default().push((column as usize, value));
    }
    for cells in grid.values_mut() {
        cells.sort_by_key(|cell| cell.0);
    }
    Ok(grid)
}

fn value(data: &DataRef<'_>) -> Option<Value> {
    let text = |text: &str| (!text.trim().is_empty()).then(|| Value::Text(text.trim().to_owned()));
    match data {
        DataRef::Int(value) => Some(Value::Number(*value as f64, Kind::Number)),
        DataRef::Float(value) => Some(Value::Number(*value, Kind::Number)),
        DataRef::Bool(value) => Some(Value::Number(f64::from(*value), Kind::Number)),
        // In days, as the difference of two dates is.
        DataRef::DateTime(moment) if moment.is_duration() => {
            Some(Value::Number(moment.as_f64(), Kind::Number))
        }
        DataRef::DateTime(moment) if moment.as_f64() < 1.0 => {
            Some(Value::Number(moment.as_f64() * SECONDS_IN_DAY, Kind::Time))
        }
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let clock = f64::from(hour) * 3600.0
                + f64::from(minute) * 60.0
                + f64::from(second)
                + f64::from(milli) / 1000.0;
            let days = dates::days(year.into(), month.into(), day.into());
            days.map(|days| Value::Number(days * SECONDS_IN_DAY + clock, Kind::DateTime))
                .or_else(|| text(&format!("{year}-{month}-{day}")))
        }
        DataRef::String(words) | DataRef::DateTimeIso(words) | DataRef::DurationIso(words) => {
            text(words)
        }
        DataRef::SharedString(words) => text(words),
        DataRef::Error(error) => text(&error.to_string()),
        DataRef::Empty => None,
    }
}

/// Numbers where every cell is one of the same kind. Any other column is read as text would be.
fn cells(values: &[Option<&Value>], request: &Request<'_>) -> Cells {
    let Some(Value::Number(_, kind)) = values
        .iter()
        .flatten()
        .next()
        .filter(|_| request.options.missing.is_none())
    else {
        return untyped(values);
    };
    let number = |value: &Option<&Value>| match value {
        None => Some(Cell::Missing(b'.').encode()),
        Some(Value::Number(value, other)) if other == kind => Some(*value),
        _ => None,
    };
    match values.iter().map(number).collect::<Option<Vec<f64>>>() {
        Some(seconds)
            if *kind == Kind::DateTime
                && seconds
                    .iter()
                    .all(|s| s.is_nan() || s % SECONDS_IN_DAY == 0.0) =>
        {
            Cells::Numbers(
                seconds.iter().map(|s| s / SECONDS_IN_DAY).collect(),
                Kind::Date,
            )
        }
        Some(numbers) => Cells::Numbers(numbers, *kind),
        None => untyped(values),
    }
}

fn untyped(values: &[Option<&Value>]) -> Cells {
    // A stored 1.718 gets a fourth decimal, so that it is never taken for 1,718.
    let text = |value: &Value| match (value, value.text()) {
        (Value::Number(..), text)
            if text.rfind('.').is_some_and(|point| point + 4 == text.len()) =>
        {
            text + "0"
        }
        (_, text) => text,
    };
    Cells::Untyped(
        values
            .iter()
            .map(|value| value.map(text).unwrap_or_default())
            .collect(),
    )
}
