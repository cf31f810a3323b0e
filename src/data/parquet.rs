//! Apache Parquet, through polars.

use super::dates::UNIX_EPOCH;
use super::{Cells, Column, Kind, Request, Table, damaged};
use crate::error::Result;
use crate::limits;
use polars::prelude::{DataType, ParquetReader, PolarsResult, SerReader, Series, TimeUnit};

pub fn read(request: &Request<'_>) -> Result<Table> {
    if !(request.bytes.starts_with(b"PAR1") && request.bytes.ends_with(b"PAR1")) {
        return Err(damaged("it does not start and end as a Parquet file does"));
    }
    let mut reader = ParquetReader::new(std::io::Cursor::new(request.bytes));
    let (schema, rows) = (reader.schema().map_err(damaged)?, reader.num_rows().map_err(damaged)?);
    let wanted: Vec<String> =
        schema.iter_names().filter(|name| request.wanted.has(name)).map(ToString::to_string).collect();
    super::check_size(rows, wanted.len())?;
    let groups = &reader.get_metadata().map_err(damaged)?.row_groups;
    if groups.iter().fold(0_u64, |total, group| total.saturating_add(group.total_byte_size() as u64))
        > limits::EXPANDED_BYTES
    {
        return Err(super::expands_too_far());
    }
    if groups.iter().fold(0_usize, |total, group| total.saturating_add(group.num_rows())) != rows {
        return Err(damaged("its row counts disagree"));
    }
    let frame = reader.with_columns(Some(wanted)).finish().map_err(damaged)?;
    let mut columns = Vec::new();
    for field in schema.iter_values() {
        let cells = match frame.column(&field.name) {
            Ok(column) if column.len() == rows => cells(column.as_materialized_series()).map_err(damaged)?,
            Ok(_) => return Err(damaged(format!("column {} is incomplete", field.name))),
            Err(_) => Cells::Unread,
        };
        let label = field.metadata.as_ref().and_then(|metadata| metadata.get("label"));
        columns.push(Column::new(&field.name, label.map(|label| label.as_str()), cells));
    }
    Ok(Table::new("Parquet", rows, columns))
}

fn cells(series: &Series) -> PolarsResult<Cells> {
    let numbers = |series: &Series, kind: Kind, per_unit: f64, origin: f64| {
        let values = series.cast(&DataType::Float64)?;
        Ok(Cells::Numbers(
            values
                .f64()?
                .iter()
                .map(|value| value.filter(|v| !v.is_nan()).map_or(f64::NAN, |v| v / per_unit + origin))
                .collect(),
            kind,
        ))
    };
    let texts = || {
        Ok(Cells::Text(
            series.cast(&DataType::String)?.str()?.iter().map(|text| text.unwrap_or_default().trim_end()).collect(),
        ))
    };
    let per_second = |unit: &TimeUnit| match unit {
        TimeUnit::Nanoseconds => 1e9,
        TimeUnit::Microseconds => 1e6,
        TimeUnit::Milliseconds => 1e3,
    };
    let stored = series.to_physical_repr();
    match series.dtype() {
        DataType::Date => numbers(&stored, Kind::Date, 1.0, UNIX_EPOCH),
        DataType::Datetime(unit, _) => numbers(&stored, Kind::DateTime, per_second(unit), UNIX_EPOCH * 86_400.0),
        DataType::Time => numbers(&stored, Kind::Time, 1e9, 0.0),
        // In days, as the difference of two dates is.
        DataType::Duration(unit) => numbers(&stored, Kind::Number, per_second(unit) * 86_400.0, 0.0),
        // An id past 2⁵³ would lose digits as a number.
        DataType::Int64 | DataType::UInt64
            if series.cast(&DataType::Float64)?.f64()?.iter().flatten().any(|v| v.abs() >= 9e15) =>
        {
            texts()
        }
        kind if kind.is_primitive_numeric() || kind.is_decimal() || kind.is_bool() || kind.is_null() => {
            numbers(series, Kind::Number, 1.0, 0.0)
        }
        kind if kind.is_nested() || kind.is_binary() => {
            Ok(Cells::Text((0..series.len()).map(|_| format!("({kind})")).collect()))
        }
        _ => texts(),
    }
}
