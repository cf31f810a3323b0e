//! SAS transport files, versions 5 and 8.

use super::charset::{CARRIER, Charset};
use super::request::{Request, damaged};
use super::sas_values;
use jointfit_base::error::Result;
use jointfit_base::table::{Cell, Cells, Column, Table};
use sas_xport::sas::SasVariableType;
use sas_xport::sas::xport::{XportDataset, XportReader, XportValue};

const CARD: usize = 80;

pub fn read(request: &Request<'_>) -> Result<Table> {
    let bytes = request.bytes;
    if !bytes.len().is_multiple_of(CARD) {
        return Err(damaged("its length is not a multiple of 80 bytes"));
    }
    let charset = Charset::choose(request.options.encoding.as_deref(), Charset::Unstated)?;
    let mut options = XportReader::options();
    options.encoding(CARRIER);
    let mut next = options
        .from_reader(bytes)
        .and_then(XportReader::next_dataset)
        .map_err(damaged)?;
    let (mut names, mut tables) = (Vec::new(), Vec::new());
    let mut bodies = bodies(bytes);
    while let Some(mut member) = next {
        names.push(charset.name(member.schema().dataset_name()));
        let body = bodies
            .next()
            .ok_or_else(|| damaged("it ends before its rows begin"))?;
        tables.push(read_member(&mut member, body, &charset, request)?);
        next = member.next_dataset().map_err(damaged)?;
    }
    if tables.is_empty() {
        return Err(damaged("it holds no data set"));
    }
    Ok(tables.swap_remove(request.options.choose_sheet(&names)?))
}

/// The bytes that follow each member's observation header.
fn bodies(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let starts = move |prefix: &'static [u8], from: usize| {
        (from..bytes.len())
            .step_by(CARD)
            .filter(move |&card| bytes[card..].starts_with(prefix))
    };
    starts(b"HEADER RECORD*******OBS", 0).map(move |header| {
        &bytes[header + CARD
            ..starts(b"HEADER RECORD*******MEMB", header)
                .next()
                .unwrap_or(bytes.len())]
    })
}

fn read_member(
    member: &mut XportDataset<&[u8]>,
    body: &[u8],
    charset: &Charset,
    request: &Request<'_>,
) -> Result<Table> {
    let (mut columns, mut row_length) = (Vec::new(), 0);
    for variable in member.schema().variables() {
        let kind = (variable.value_type() == SasVariableType::Numeric)
            .then(|| sas_values::kind_of(variable.full_format()));
        if variable.value_length() == 0 || (kind.is_some() && variable.value_length() > 8) {
            return Err(damaged(format!(
                "column {} has an impossible length",
                variable.full_name()
            )));
        }
        row_length += usize::from(variable.value_length());
        let name = charset.name(variable.full_name());
        let label = charset.name(variable.full_label());
        columns.push(Column::new(
            &name,
            Some(&label),
            Cells::empty(kind, request.wanted.has(&name)),
        ));
    }
    if columns.is_empty() {
        return Err(damaged("it has no columns"));
    }
    let mut rows = 0;
    while let Some(record) = member.next_lazy_record().map_err(damaged)? {
        rows += 1;
        for (index, column) in columns
            .iter_mut()
            .enumerate()
            .filter(|(_, column)| !matches!(column.cells, Cells::Unread))
        {
            match (
                &mut column.cells,
                record.get(index).transpose().map_err(damaged)?,
            ) {
                (Cells::Numbers(values, _), Some(XportValue::Number(value))) => {
                    values.push(number(value))
                }
                (Cells::Text(_), Some(XportValue::Character(text))) => {
                    charset.push(&CARRIER.encode(&text).0, column);
                }
                _ => return Err(damaged(format!("row {rows} is incomplete"))),
            }
        }
    }
    // Version 5 stores no row count. A whole file has under one card of blanks after its last row.
    let is_whole = body.get(rows * row_length..).is_some_and(|rest| {
        rest.iter().all(|&byte| byte == b' ') && (rest.len() < CARD || rest.len() >= row_length)
    });
    let declared = member
        .schema()
        .record_count()
        .map_or(rows, |count| count as usize);
    if !is_whole || declared.saturating_mul(row_length) > body.len().max(rows * row_length) {
        return Err(damaged(format!(
            "it ends inside or before row {}",
            rows + 1
        )));
    }
    // Blank rows at the end look like padding, but version 8 counts them.
    for _ in rows..declared {
        for column in &mut columns {
            match &mut column.cells {
                Cells::Numbers(values, _) => values.push(Cell::Missing(b'.').encode()),
                Cells::Text(texts) => texts.push(""),
                _ => {}
            }
        }
    }
    Ok(Table::new(
        "SAS transport file",
        rows.max(declared),
        columns,
    ))
}

/// The crate takes every number with an empty mantissa for a missing value, −0 among them.
fn number(value: f64) -> f64 {
    match sas_values::missing_code(value) {
        _ if !value.is_nan() => value,
        code @ (b'.' | b'_' | b'A'..=b'Z') => sas_values::missing(code),
        _ => 0.0,
    }
}
