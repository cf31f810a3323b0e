//! Apache Parquet, through polars.

use super::request::{Request, check_size, damaged, expands_too_far};
use jointfit_base::error::Result;
use jointfit_base::limits;
use jointfit_base::table::dates::SECONDS_IN_DAY;
use jointfit_base::table::dates::UNIX_EPOCH;
use jointfit_base::table::{Cells, Column, Kind, Table, Texts, Unreadable, numbers};
use polars::io::parquet::read::FileMetadata;
use polars::prelude::{
    ArrowDataType, DataType, ParquetReader, PolarsResult, SerReader, Series, TimeUnit,
};
use polars_parquet_format::PageHeader;
use polars_parquet_format::thrift::protocol::TCompactInputProtocol;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// The most digits that polars takes in a decimal.
const DECIMAL_DIGITS: usize = 38;

pub fn read(request: &Request<'_>) -> Result<Table> {
    let bytes = request.bytes;
    if !(bytes.starts_with(b"PAR1") && bytes.ends_with(b"PAR1")) {
        return Err(damaged("it does not start and end as a Parquet file does"));
    }
    let reader = |metadata: &Arc<FileMetadata>| {
        let mut reader = ParquetReader::new(std::io::Cursor::new(bytes));
        reader.set_metadata(metadata.clone());
        reader
    };
    // A file has Parquet's own types, and often a note of the Arrow types that it was written from.
    // Those may be ones that polars lacks, so the note serves only for what Parquet cannot say.
    let annotated = ParquetReader::new(std::io::Cursor::new(bytes))
        .get_metadata()
        .map_err(damaged)?
        .clone();
    let plain = Arc::new(FileMetadata {
        key_value_metadata: None,
        ..(*annotated).clone()
    });
    let schema = reader(&plain).schema().map_err(damaged)?;
    // polars panics at a type in the note that it does not know.
    let annotations = catch_unwind(AssertUnwindSafe(|| reader(&annotated).schema().ok()))
        .ok()
        .flatten()
        .unwrap_or_default();
    let rows = plain.num_rows;
    let wanted = schema.iter_names().filter(|name| request.wanted.has(name));
    check_size(rows, wanted.count())?;
    check_sizes(&plain)?;

    let mut columns = Vec::new();
    for field in schema.iter_values() {
        let annotation = annotations.get(&field.name).unwrap_or(field);
        let metadata = annotation.metadata.as_ref();
        let label = metadata.and_then(|metadata| Some(metadata.get("label")?.as_str()));
        let column = columns.push_mut(Column::new(&field.name, label, Cells::Unread));
        if !request.wanted.has(&field.name) {
            continue;
        }
        if let Some(what) = unsupported(&field.dtype) {
            refuse(column, rows, what);
            continue;
        }
        check_pages(bytes, &plain, &field.name)?;
        let needs_annotation = matches!(
            annotation.dtype,
            ArrowDataType::Duration(_)
                | ArrowDataType::Float16
                | ArrowDataType::Int128
                | ArrowDataType::UInt128
        );
        let reader = reader(if needs_annotation { &annotated } else { &plain });
        let reader = reader.with_columns(Some(vec![field.name.to_string()]));
        let frame = match reader.finish() {
            Err(cause) if cause.to_string().contains("Not yet supported") => {
                refuse(column, rows, "column in this encoding");
                continue;
            }
            read => read.map_err(damaged)?,
        };
        let series = frame.column(&field.name).map_err(damaged)?;
        let series = series.as_materialized_series();
        if series.len() != rows {
            return Err(damaged(format!("column {} is incomplete", field.name)));
        }
        if let Ok(values) = series.binary() {
            let is_uuid = matches!(field.dtype, ArrowDataType::FixedSizeBinary(16));
            read_bytes(column, values.iter(), is_uuid);
        } else {
            column.cells = cells(series).map_err(damaged)?;
            column.unreadable = beyond_range(series);
        }
    }
    Ok(Table::new("Parquet", rows, columns))
}

fn refuse(column: &mut Column, rows: usize, what: &str) {
    column.cells = Cells::Text((0..rows).map(|_| format!("({what})")).collect());
    let fault =
        format!("a Parquet {what} cannot be read. Save the column as plain numbers or as text.");
    column.unreadable = Some(Unreadable {
        rows: (0..rows as u32).collect(),
        fault,
    });
}

/// An INT96 time before 1677 or after 2262 comes as the first or the last nanosecond that polars
/// has.
fn beyond_range(series: &Series) -> Option<Unreadable> {
    let times = series.datetime().ok()?.physical().iter();
    let rows = Vec::from_iter(
        (0..)
            .zip(times)
            .filter(|(_, time)| matches!(time, Some(i64::MIN | i64::MAX)))
            .map(|(row, _)| row),
    );
    let fault = "this time is before 1677 or after 2262. Save the column as a date.".to_owned();
    (!rows.is_empty()).then_some(Unreadable { rows, fault })
}

fn check_sizes(metadata: &FileMetadata) -> Result<()> {
    let (mut bytes, mut rows) = (0_usize, 0_usize);
    for group in &metadata.row_groups {
        bytes = bytes.saturating_add(group.total_byte_size());
        rows = rows.saturating_add(group.num_rows());
    }
    if bytes as u64 > limits::EXPANDED_BYTES {
        return Err(expands_too_far());
    }
    if rows != metadata.num_rows {
        Err(damaged("its row counts disagree"))
    } else {
        Ok(())
    }
}

/// A page may carry the CRC-32 of its bytes, which polars does not look at.
fn check_pages(bytes: &[u8], metadata: &FileMetadata, column: &str) -> Result<()> {
    let incomplete = || damaged(format!("column {column} is incomplete"));
    for chunk in metadata
        .row_groups
        .iter()
        .filter_map(|group| group.columns_under_root_iter(column))
        .flatten()
    {
        let range = chunk.byte_range();
        let mut rest = bytes
            .get(range.start as usize..range.end as usize)
            .ok_or_else(incomplete)?;
        while !rest.is_empty() {
            let mut protocol = TCompactInputProtocol::new(&mut rest, bytes.len());
            let header = PageHeader::read_from_in_protocol(&mut protocol).map_err(damaged)?;
            let page = rest
                .split_off(..header.compressed_page_size as usize)
                .ok_or_else(incomplete)?;
            if header
                .crc
                .is_some_and(|stated| stated.cast_unsigned() != crc32fast::hash(page))
            {
                return Err(damaged(format!(
                    "a page of column {column} does not match its checksum"
                )));
            }
        }
    }
    Ok(())
}

/// The name of a type that is neither a number, a time nor text.
fn unsupported(kind: &ArrowDataType) -> Option<&'static str> {
    match kind {
        ArrowDataType::Decimal(digits, _) if *digits > DECIMAL_DIGITS => {
            Some("decimal of over 38 digits")
        }
        ArrowDataType::Interval(_) => Some("interval"),
        _ if kind.is_nested() => Some("list or record"),
        _ => None,
    }
}

/// Some writers do not mark their text as such. A UUID is shown in its usual form.
fn read_bytes<'a>(
    column: &mut Column,
    values: impl Iterator<Item = Option<&'a [u8]>>,
    is_uuid: bool,
) {
    let (mut texts, mut rows) = (Texts::default(), Vec::new());
    for (row, bytes) in (0..).zip(values.map(Option::unwrap_or_default)) {
        match str::from_utf8(bytes) {
            Ok(text) if !text.contains(|c: char| c.is_control() && (is_uuid || c == '\0')) => {
                texts.push(text.trim_end())
            }
            _ if is_uuid => {
                texts.push(
                    &[0..4, 4..6, 6..8, 8..10, 10..16]
                        .map(|part| hex::encode(&bytes[part]))
                        .join("-"),
                );
            }
            _ => {
                texts.push(&String::from_utf8_lossy(bytes));
                rows.push(row);
            }
        }
    }
    let fault = "these bytes are not UTF-8 text. Save the column as text.".to_owned();
    column.cells = Cells::Text(texts);
    column.unreadable = (!rows.is_empty()).then_some(Unreadable { rows, fault });
}

fn cells(series: &Series) -> PolarsResult<Cells> {
    let numbers = |series: &Series, kind: Kind, per_unit: f64, origin: f64| {
        let values = series.cast(&DataType::Float64)?;
        let number = |value: Option<f64>| match value {
            Some(value) if !value.is_nan() => value / per_unit + origin,
            _ => f64::NAN,
        };
        let values = values.f64()?.iter().map(number).collect();
        Ok(Cells::Numbers(values, kind))
    };
    let texts = || {
        let texts = series.cast(&DataType::String)?;
        let texts = texts.str()?.iter().map(Option::unwrap_or_default);
        Ok(Cells::Text(texts.map(str::trim_end).collect()))
    };
    let per_second = |unit: &TimeUnit| match unit {
        TimeUnit::Nanoseconds => 1e9,
        TimeUnit::Microseconds => 1e6,
        TimeUnit::Milliseconds => 1e3,
    };
    let has_long_numbers = || -> PolarsResult<bool> {
        let values = series.cast(&DataType::Float64)?;
        Ok(values.f64()?.iter().flatten().any(numbers::is_too_long))
    };
    let (stored, kind) = (series.to_physical_repr(), series.dtype());
    let is_whole = kind.is_integer() || matches!(kind, DataType::Decimal(_, 0));
    let is_number = kind.is_primitive_numeric() || kind.is_decimal() || kind.is_bool();
    match kind {
        DataType::Date => numbers(&stored, Kind::Date, 1.0, UNIX_EPOCH),
        DataType::Datetime(unit, _) => numbers(
            &stored,
            Kind::DateTime,
            per_second(unit),
            UNIX_EPOCH * SECONDS_IN_DAY,
        ),
        DataType::Time => numbers(&stored, Kind::Time, 1e9, 0.0),
        // In days, as the difference of two dates is.
        DataType::Duration(unit) => numbers(
            &stored,
            Kind::Number,
            per_second(unit) * SECONDS_IN_DAY,
            0.0,
        ),
        _ if is_whole && has_long_numbers()? => texts(),
        _ if is_number || kind.is_null() => numbers(series, Kind::Number, 1.0, 0.0),
        _ => texts(),
    }
}
