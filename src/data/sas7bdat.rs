//! SAS data sets. The crate finds and decompresses the rows; the cells are decoded here, to keep
//! special missing values and true Latin-1.

use super::{Cells, Column, Request, Table, damaged, sas, text};
use crate::error::Result;
use crate::limits;
use encoding_rs::Encoding;
use sas7bdat::{Dataset, Endianness, LogicalType};
use std::borrow::Cow;
use std::ops::ControlFlow;

pub fn read(request: &Request<'_>) -> Result<Table> {
    let data = Dataset::from_bytes(request.bytes.to_vec()).map_err(damaged)?;
    let about = data.metadata();
    let pages = about.page_count.saturating_mul(u64::from(about.page_size));
    if header_length(request.bytes, about.endianness)
        .is_none_or(|header| pages.saturating_add(header) > request.bytes.len() as u64)
    {
        return Err(damaged("it is shorter than its header says"));
    }
    let charset = match (&request.options.encoding, about.encoding.as_deref()) {
        (Some(label), _) => Charset::Named(text::named_encoding(label)?),
        (_, Some("ISO-8859-1")) => Charset::Latin1,
        (_, label) => label.and_then(|label| text::named_encoding(label).ok()).map_or(Charset::Unknown, Charset::Named),
    };
    let mut columns = Vec::new();
    let mut row_bytes = 0;
    for column in data.columns() {
        let is_text = matches!(column.logical_type, LogicalType::String | LogicalType::Bytes);
        let kind = (!is_text).then(|| sas::kind_of(column.format.as_deref().unwrap_or_default()));
        let is_wanted = request.wanted.has(&column.name);
        row_bytes += u64::from(is_wanted) * if is_text { 8 } else { u64::from(column.physical_width) };
        columns.push(Column::new(&column.name, column.label.as_deref(), Cells::empty(kind, is_wanted)));
    }
    super::check_size(about.row_count as usize, (row_bytes / 8) as usize)?;

    let (mut rows, mut text_bytes, mut fault) = (0, 0, None);
    data.visit_raw_rows(|row| {
        rows += 1;
        for (column, about_column) in columns.iter_mut().zip(data.columns()) {
            let start = about_column.offset as usize;
            match (&mut column.cells, row.bytes.get(start..start + about_column.physical_width as usize)) {
                (Cells::Unread, _) => {}
                (Cells::Numbers(values, _), Some(bytes)) if bytes.len() <= 8 => {
                    values.push(number(bytes, about.endianness))
                }
                (Cells::Text(texts), Some(bytes)) => {
                    let text = charset.decode(bytes);
                    text_bytes += text.len() as u64;
                    texts.push(&text);
                }
                _ => fault = Some(damaged(format!("column {} lies outside row {rows}", column.name))),
            }
        }
        if text_bytes > limits::FILE_BYTES {
            fault = Some(super::expands_too_far());
        }
        Ok(if fault.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })
    .map_err(damaged)?;
    let expected = about.row_count.saturating_sub(about.deleted_row_count);
    match fault {
        Some(fault) => Err(fault),
        None if rows != expected => Err(damaged(format!("{rows} of {expected} rows could be read"))),
        None => Ok(Table::new("SAS data set", rows as usize, columns)),
    }
}

/// It stands at byte 196, or at 200 if byte 35 announces padding.
fn header_length(bytes: &[u8], order: Endianness) -> Option<u64> {
    let field = *bytes.get(if *bytes.get(35)? == 0x33 { 200.. } else { 196.. })?.first_chunk()?;
    Some(if order == Endianness::Little { u32::from_le_bytes(field) } else { u32::from_be_bytes(field) }.into())
}

/// A short number keeps the leading bytes of a double.
fn number(bytes: &[u8], order: Endianness) -> f64 {
    let mut full = [0; 8];
    full[..bytes.len()].copy_from_slice(bytes);
    if order == Endianness::Little {
        full[..bytes.len()].reverse();
    }
    let value = f64::from_be_bytes(full);
    if value.is_nan() { sas::missing(sas::missing_code(value)) } else { value }
}

enum Charset {
    Named(&'static Encoding),
    Latin1,
    /// UTF-8 where that fits, else Windows-1252.
    Unknown,
}

impl Charset {
    fn decode<'a>(&self, padded: &'a [u8]) -> Cow<'a, str> {
        let bytes = &padded[..padded.iter().rposition(|&byte| byte != b' ' && byte != 0).map_or(0, |last| last + 1)];
        match self {
            Self::Named(encoding) => encoding.decode_without_bom_handling(bytes).0,
            Self::Latin1 => encoding_rs::mem::decode_latin1(bytes),
            Self::Unknown => str::from_utf8(bytes)
                .map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed),
        }
    }
}
