//! CDISC Dataset-JSON 1.1: one object (json), a line for each row (ndjson), or that compressed
//! (dsjc).

use super::request::{Request, check_size, damaged, expands_too_far};
use super::text;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::limits;
use jointfit_base::table::dates::SECONDS_IN_DAY;
use jointfit_base::table::{Cell, Cells, Column, Kind, Table, Texts, Unreadable, dates, numbers};
use jointfit_base::wording::quoted;
use serde::Deserialize;
use serde_json::value::RawValue;
use std::borrow::Cow;
use std::io::Read;

#[derive(Deserialize)]
struct Dataset<'a> {
    records: Option<usize>,
    columns: Option<Vec<Variable>>,
    #[serde(default, borrow)]
    rows: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Variable {
    name: String,
    label: Option<String>,
    data_type: String,
}

pub fn read(request: &Request<'_>) -> Result<Table> {
    let bytes = inflate(request.bytes)?;
    let mut messages = Findings::default();
    let text = text::decode(&bytes, request.options.encoding.as_deref(), &mut messages)?;
    let not_dataset = || {
        input!(
            "this is not Dataset-JSON 1.1, which starts with an object that has \"columns\" and \
             \"records\". Export it in that version."
        )
    };
    let mut values = serde_json::Deserializer::from_str(&text).into_iter::<&RawValue>();
    let first = values.next().ok_or_else(not_dataset)?.map_err(damaged)?;
    let dataset: Dataset<'_> =
        serde_json::from_str(first.get()).map_err(|cause| input!("{} ({cause})", not_dataset()))?;
    let (Some(variables), Some(records)) = (dataset.columns, dataset.records) else {
        return Err(not_dataset());
    };

    let (mut columns, mut wanted) = (Vec::new(), 0);
    for variable in &variables {
        let numeric = ["integer", "decimal", "float", "double", "boolean"];
        let is_number = numeric.contains(&variable.data_type.as_str());
        let is_wanted = request.wanted.has(&variable.name);
        let cells = Cells::empty(is_number.then_some(Kind::Number), is_wanted);
        let label = variable.label.as_deref();
        columns.push(Column::new(&variable.name, label, cells));
        wanted += usize::from(is_wanted);
    }
    check_size(records, wanted)?;
    let mut digits = vec![Texts::default(); columns.len()];
    let mut rows = 0;
    for row in dataset.rows.into_iter().map(Ok).chain(values) {
        rows += 1;
        let cells: Vec<&RawValue> = row
            .and_then(|row| serde_json::from_str(row.get()))
            .map_err(|cause| damaged(format!("row {rows}: {cause}")))?;
        if cells.len() != columns.len() || rows > records {
            return Err(damaged(format!(
                "row {rows} has {} values, where {records} rows of {} are declared",
                cells.len(),
                columns.len()
            )));
        }
        for ((column, cell), digits) in columns.iter_mut().zip(cells).zip(&mut digits) {
            if push(&mut column.cells, cell.get()).is_none() {
                push(&mut column.cells, "null");
                let fault = format!(
                    "the value does not fit the column's dataType, as {} does not. Correct the \
                     value or the type.",
                    quoted(cell.get().trim_matches('"'))
                );
                let first = Unreadable {
                    rows: Vec::new(),
                    fault,
                };
                let unreadable = column.unreadable.get_or_insert(first);
                unreadable.rows.push(rows as u32 - 1);
            }
            if matches!(column.cells, Cells::Numbers(..)) {
                digits.push(if cell.get() == "null" {
                    ""
                } else {
                    cell.get().trim_matches('"').trim_end_matches(".0")
                });
            }
        }
    }
    if rows != records {
        return Err(damaged(format!(
            "it holds {rows} of the {records} rows that it declares"
        )));
    }
    for ((column, variable), digits) in columns.iter_mut().zip(&variables).zip(digits) {
        keep_long_integers(column, digits);
        read_dates(column, &variable.data_type);
    }
    Ok(Table {
        messages,
        ..Table::new("Dataset-JSON", rows, columns)
    })
}

/// The specification says zlib, and CDISC's own examples use gzip.
fn inflate(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    let decoder = || -> Option<Box<dyn Read + '_>> {
        match bytes {
            [0x1f, 0x8b, ..] => Some(Box::new(flate2::read::MultiGzDecoder::new(bytes))),
            [first, second, ..]
                if first & 0x8f == 8
                    && u16::from_be_bytes([*first, *second]).is_multiple_of(31) =>
            {
                Some(Box::new(flate2::read::ZlibDecoder::new(bytes)))
            }
            _ => None,
        }
    };
    let Some((counted, mut kept)) = decoder().zip(decoder()) else {
        return Ok(bytes.into());
    };
    // Counted first, so that a file past the limit takes no memory.
    let size = std::io::copy(
        &mut counted.take(limits::EXPANDED_BYTES + 1),
        &mut std::io::sink(),
    )
    .map_err(damaged)?;
    if size > limits::EXPANDED_BYTES {
        return Err(expands_too_far());
    }
    let mut inflated = Vec::with_capacity(size as usize);
    kept.read_to_end(&mut inflated).map_err(damaged)?;
    Ok(inflated.into())
}

fn push(cells: &mut Cells, json: &str) -> Option<()> {
    let string = || {
        if json.starts_with('"') {
            serde_json::from_str::<String>(json).ok()
        } else {
            (!json.starts_with(['[', '{'])).then(|| json.to_owned())
        }
    };
    match (cells, json) {
        (Cells::Numbers(values, _), "null" | "\"\"") => values.push(Cell::Missing(b'.').encode()),
        (Cells::Numbers(values, _), "true" | "false") => values.push(f64::from(json == "true")),
        // A decimal comes as a string, with a point and perhaps commas between thousands.
        (Cells::Numbers(values, _), _) => {
            values.push(numbers::parse(json.trim_matches('"').trim())?[0]?)
        }
        (Cells::Text(texts), "null") => texts.push(""),
        (Cells::Text(texts), _) => texts.push(string()?.trim_end()),
        _ => {}
    }
    Some(())
}

/// Whole numbers too long for a double stay as they were written, so that two ids never become one.
fn keep_long_integers(column: &mut Column, digits: Texts) {
    let Cells::Numbers(values, _) = &column.cells else {
        return;
    };
    let is_whole = |text: &str| {
        text.bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b'-')
    };
    if values.iter().any(|&value| numbers::is_too_long(value)) && digits.iter().all(is_whole) {
        column.cells = Cells::Text(digits);
    }
}

/// A column with a partial date in it stays text, and using it as dates is an error.
fn read_dates(column: &mut Column, data_type: &str) {
    let (kind, parse): (Kind, fn(&str) -> Option<f64>) = match data_type {
        "date" => (Kind::Date, |text| {
            Some(dates::parse_date(text)? / SECONDS_IN_DAY)
        }),
        "datetime" => (Kind::DateTime, dates::parse_date),
        "time" => (Kind::Time, dates::seconds_of_day),
        _ => return,
    };
    let Cells::Text(texts) = &column.cells else {
        return;
    };
    if let Some(values) = texts
        .iter()
        .map(|text| {
            if text.is_empty() {
                Some(f64::NAN)
            } else {
                parse(text)
            }
        })
        .collect()
    {
        column.cells = Cells::Numbers(values, kind);
    }
}
