//! SAS data sets. The crate finds and decompresses the rows; the cells are decoded here, to keep
//! special missing values and every encoding.

use super::charset::{CARRIER_CODE, Charset};
use super::request::{Request, check_size, damaged, expands_too_far};
use super::sas_values;
use jointfit_base::error::Result;
use jointfit_base::limits;
use jointfit_base::table::{Cells, Column, Table};
use sas7bdat::{Dataset, Endianness, LogicalType};
use std::ops::ControlFlow;

/// Where the header has the number of its encoding.
const ENCODING_BYTE: usize = 70;

pub fn read(request: &Request<'_>) -> Result<Table> {
    let mut bytes = request.bytes.to_vec();
    let code = bytes
        .get_mut(ENCODING_BYTE)
        .ok_or_else(|| damaged("it ends inside its header"))?;
    let stated = Charset::of_code(std::mem::replace(code, CARRIER_CODE));
    let charset = Charset::choose(request.options.encoding.as_deref(), stated)?;
    let data = Dataset::from_bytes(bytes).map_err(damaged)?;
    let about = data.metadata();
    let pages = about.page_count.saturating_mul(u64::from(about.page_size));
    if header_length(request.bytes, about.endianness)
        .is_none_or(|header| pages.saturating_add(header) > request.bytes.len() as u64)
    {
        return Err(damaged("it is shorter than its header says"));
    }
    let mut columns = Vec::new();
    let mut row_bytes = 0;
    for column in data.columns() {
        let is_text = matches!(
            column.logical_type,
            LogicalType::String | LogicalType::Bytes
        );
        let kind =
            (!is_text).then(|| sas_values::kind_of(column.format.as_deref().unwrap_or_default()));
        let name = charset.name(&column.name);
        let label = column.label.as_deref().map(|label| charset.name(label));
        let is_wanted = request.wanted.has(&name);
        row_bytes += u64::from(is_wanted)
            * if is_text {
                8
            } else {
                u64::from(column.physical_width)
            };
        columns.push(Column::new(
            &name,
            label.as_deref(),
            Cells::empty(kind, is_wanted),
        ));
    }
    check_size(about.row_count as usize, (row_bytes / 8) as usize)?;

    let (mut rows, mut text_bytes, mut fault) = (0, 0, None);
    data.visit_raw_rows(|row| {
        rows += 1;
        for (column, about_column) in columns.iter_mut().zip(data.columns()) {
            let start = about_column.offset as usize;
            match (
                &mut column.cells,
                row.bytes
                    .get(start..start + about_column.physical_width as usize),
            ) {
                (Cells::Unread, _) => {}
                (Cells::Numbers(values, _), Some(bytes)) if bytes.len() <= 8 => {
                    values.push(number(bytes, about.endianness))
                }
                (Cells::Text(_), Some(bytes)) => text_bytes += charset.push(bytes, column) as u64,
                _ => {
                    fault = Some(damaged(format!(
                        "column {} lies outside row {rows}",
                        column.name
                    )))
                }
            }
        }
        if text_bytes > limits::FILE_BYTES {
            fault = Some(expands_too_far());
        }
        Ok(if fault.is_some() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    })
    .map_err(damaged)?;
    let expected = about.row_count.saturating_sub(about.deleted_row_count);
    match fault {
        Some(fault) => Err(fault),
        None if rows != expected => {
            Err(damaged(format!("{rows} of {expected} rows could be read")))
        }
        None => Ok(Table::new("SAS data set", rows as usize, columns)),
    }
}

/// It stands at byte 196, or at 200 if byte 35 announces padding.
fn header_length(bytes: &[u8], order: Endianness) -> Option<u64> {
    let field = *bytes
        .get(if *bytes.get(35)? == 0x33 {
            200..
        } else {
            196..
        })?
        .first_chunk()?;
    Some(
        if order == Endianness::Little {
            u32::from_le_bytes(field)
        } else {
            u32::from_be_bytes(field)
        }
        .into(),
    )
}

/// A short number keeps the leading bytes of a double.
fn number(bytes: &[u8], order: Endianness) -> f64 {
    let mut full = [0; 8];
    full[..bytes.len()].copy_from_slice(bytes);
    if order == Endianness::Little {
        full[..bytes.len()].reverse();
    }
    let value = f64::from_be_bytes(full);
    if value.is_nan() {
        sas_values::missing(sas_values::missing_code(value))
    } else {
        value
    }
}
