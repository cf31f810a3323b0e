//! SAS transport files, versions 5 and 8.

use super::{Cells, Column, Request, Table, damaged, sas, text};
use crate::error::Result;
use sas_xport::sas::SasVariableType;
use sas_xport::sas::xport::{XportDataset, XportReader, XportValue};

const CARD: usize = 80;

pub fn read(request: &Request<'_>) -> Result<Table> {
    let bytes = request.bytes;
    if !bytes.len().is_multiple_of(CARD) {
        return Err(damaged("its length is not a multiple of 80 bytes"));
    }
    let mut options = XportReader::options();
    match &request.options.encoding {
        Some(label) => options.encoding(text::named_encoding(label)?),
        None => options.add_fallback_encoding(encoding_rs::WINDOWS_1252),
    };
    let mut next = options.from_reader(bytes).and_then(XportReader::next_dataset).map_err(damaged)?;
    let (mut names, mut tables) = (Vec::new(), Vec::new());
    let mut bodies = bodies(bytes);
    while let Some(mut member) = next {
        names.push(member.schema().dataset_name().to_owned());
        tables.push(read_member(&mut member, bodies.next().unwrap_or_default(), request)?);
        next = member.next_dataset().map_err(damaged)?;
    }
    if tables.is_empty() {
        return Err(damaged("it holds no data set"));
    }
    let table = tables.swap_remove(request.options.choose_sheet(&names)?);
    if table.rows == 0 { Err(damaged("it ends before its first row")) } else { Ok(table) }
}

/// The bytes that follow each member's observation header.
fn bodies(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let starts = move |prefix: &'static [u8], from: usize| {
        (from..bytes.len()).step_by(CARD).filter(move |&card| bytes[card..].starts_with(prefix))
    };
    starts(b"HEADER RECORD*******OBS", 0).map(move |header| {
        &bytes[header + CARD..starts(b"HEADER RECORD*******MEMB", header).next().unwrap_or(bytes.len())]
    })
}

fn read_member(member: &mut XportDataset<&[u8]>, body: &[u8], request: &Request<'_>) -> Result<Table> {
    let (mut columns, mut row_length) = (Vec::new(), 0);
    for variable in member.schema().variables() {
        let kind = (variable.value_type() == SasVariableType::Numeric).then(|| sas::kind_of(variable.full_format()));
        if variable.value_length() == 0 || (kind.is_some() && variable.value_length() > 8) {
            return Err(damaged(format!("column {} has an impossible length", variable.full_name())));
        }
        row_length += usize::from(variable.value_length());
        columns.push(Column::new(
            variable.full_name(),
            Some(variable.full_label()),
            Cells::empty(kind, request.wanted.has(variable.full_name())),
        ));
    }
    if columns.is_empty() {
        return Err(damaged("it has no columns"));
    }
    let mut rows = 0;
    while let Some(record) = member.next_lazy_record().map_err(damaged)? {
        rows += 1;
        for (index, column) in
            columns.iter_mut().enumerate().filter(|(_, column)| !matches!(column.cells, Cells::Unread))
        {
            match (&mut column.cells, record.get(index).transpose().map_err(damaged)?) {
                (Cells::Numbers(values, _), Some(XportValue::Number(value))) => values.push(number(value)),
                (Cells::Text(texts), Some(XportValue::Character(text))) => {
                    texts.push(text.trim_end_matches([' ', '\0']))
                }
                _ => return Err(damaged(format!("row {rows} is incomplete"))),
            }
        }
    }
    // Version 5 stores no row count. A whole file has under one card of blanks after its last row.
    let is_whole = body
        .get(rows * row_length..)
        .is_some_and(|rest| rest.iter().all(|&byte| byte == b' ') && (rest.len() < CARD || rest.len() >= row_length));
    if !is_whole || member.schema().record_count().is_some_and(|count| count > rows as u64) {
        return Err(damaged(format!("it ends inside or before row {}", rows + 1)));
    }
    Ok(Table::new("SAS transport file", rows, columns))
}

/// The crate takes every number with an empty mantissa for a missing value, −0 among them.
fn number(value: f64) -> f64 {
    match sas::missing_code(value) {
        _ if !value.is_nan() => value,
        code @ (b'.' | b'_' | b'A'..=b'Z') => sas::missing(code),
        _ => 0.0,
    }
}
