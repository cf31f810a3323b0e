//! Delimited text as people save it. polars splits the fields, once the records are in order.

use super::records::{Record, Records};
use super::{Cells, Column, Request, Table, Texts, damaged, header, text};
use crate::error::{Messages, Result, input};
use polars::prelude::{CsvParseOptions, CsvReadOptions, DataType, Field, Schema, SerReader};
use rayon::prelude::*;
use std::sync::Arc;

/// Bytes of text that one thread reads at a time.
const CHUNK: usize = 1 << 19;

/// What the header settles for every record.
struct Layout {
    delimiter: u8,
    /// The named columns, and the header's fields with any empty ones after those.
    width: usize,
    header_width: usize,
    wanted: Vec<usize>,
}

/// The records of one chunk.
struct Part {
    lines: Vec<u32>,
    columns: Vec<Texts>,
    has_decimal_commas: bool,
}

pub fn read(request: &Request<'_>) -> Result<Table> {
    let mut messages = Messages::default();
    let text = text::decode(request.bytes, request.options.encoding.as_deref(), &mut messages)?;
    let delimiter = match request.options.delimiter {
        Some(chosen) if chosen.is_ascii() && !"\"\r\n".contains(chosen) => chosen as u8,
        Some(chosen) => {
            return Err(input!(
                "{chosen:?} cannot be the delimiter. Use a character such as \",\", \";\", \"\\t\" or \"|\"."
            ));
        }
        None => find_delimiter(&text),
    };
    let mut records = Records::new(&text, delimiter);
    let sample =
        filled(records.clone()).take(header::SAMPLE).map(|record| record.map(cells_of)).collect::<Result<Vec<_>>>()?;
    let header = header::find(&sample, request.options.header_row, &mut messages)?;
    filled(records.by_ref()).nth(header);
    let names = &sample[header].1;
    let width = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let wanted = (0..width).filter(|&index| request.wanted.has(&names[index])).collect();
    let layout = Layout { delimiter, width, header_width: names.len(), wanted };
    let chunks = records.into_chunks(CHUNK);
    super::check_size(chunks.last().map_or(0, |chunk| chunk.line), layout.wanted.len())?;

    let parts: Vec<Result<Part>> = chunks.into_par_iter().map(|chunk| layout.read(chunk)).collect();
    let parts = parts.into_iter().collect::<Result<Vec<Part>>>()?;
    let mut columns: Vec<Column> = names[..width].iter().map(|name| Column::new(name, None, Cells::Unread)).collect();
    let joined: Vec<Texts> = (0..layout.wanted.len())
        .into_par_iter()
        .map(|k| Texts::join(parts.iter().map(|part| &part.columns[k])))
        .collect();
    layout.wanted.iter().zip(joined).for_each(|(&index, texts)| columns[index].cells = Cells::Untyped(texts));
    let lines: Vec<u32> = parts.iter().flat_map(|part| part.lines.iter().copied()).collect();
    let has_decimal_commas = parts.iter().any(|part| part.has_decimal_commas);
    Ok(Table { has_decimal_commas, messages, ..Table::new("delimited text", lines.len(), columns) }.with_lines(lines))
}

fn filled<'a>(records: impl Iterator<Item = Result<Record<'a>>>) -> impl Iterator<Item = Result<Record<'a>>> {
    records.filter(|record| !record.as_ref().is_ok_and(Record::is_blank))
}

fn cells_of(record: Record<'_>) -> header::Row {
    (record.line, record.into_fields().iter().map(|field| field.trim().to_owned()).collect())
}

/// The one that gives the most of the first records the same number of fields. A comma loses a
/// tie, since it also stands inside numbers.
fn find_delimiter(text: &str) -> u8 {
    let agreement = |&delimiter: &u8| {
        let mut widths: Vec<usize> =
            filled(Records::new(text, delimiter)).take(header::SAMPLE).flatten().map(|record| record.width()).collect();
        widths.sort_unstable();
        widths.chunk_by(|a, b| a == b).filter(|run| run[0] > 1).map(<[usize]>::len).max().unwrap_or(0)
    };
    [b',', b'|', b';', b'\t']
        .into_iter()
        .filter(|delimiter| agreement(delimiter) > 0)
        .max_by_key(agreement)
        .unwrap_or(b',')
}

impl Layout {
    fn read(&self, records: Records<'_>) -> Result<Part> {
        let (mut body, mut lines) = (String::with_capacity(records.bytes() + records.bytes() / 8), Vec::new());
        for record in filled(records) {
            let record = record?;
            lines.push(record.line as u32);
            self.append(record, &mut body)?;
        }
        let has_decimal_commas = self.delimiter != b',' && has_comma_between_digits(body.as_bytes());
        Ok(Part { columns: self.split_fields(body, lines.len())?, lines, has_decimal_commas })
    }

    /// Writes a record with exactly `width` fields between two empty ones. The first keeps polars from
    /// taking the text's start for a byte order mark or an archive, and the last keeps a record of
    /// one empty field from being a blank line.
    fn append(&self, record: Record<'_>, body: &mut String) -> Result<()> {
        let (line, found, width, delimiter) = (record.line, record.width(), self.width, char::from(self.delimiter));
        body.push(delimiter);
        if record.is_plain() && found == width {
            body.push_str(record.text);
            body.push(delimiter);
        } else {
            let fields = record.into_fields();
            if found < width {
                return Err(input!(
                    "row {line} has {found} fields, but the header has {width}. The file may be truncated; if not, complete or remove the row."
                ));
            }
            if fields[self.header_width.min(found)..].iter().any(|field| !field.trim().is_empty()) {
                return Err(input!(
                    "row {line} has {found} fields, but the header has {width}. Put quotes around any value that contains {delimiter:?}, or set header_row if the header was mistaken."
                ));
            }
            for field in &fields[..width] {
                if field.contains([delimiter, '"', '\n', '\r']) {
                    body.extend(["\"", &field.replace('"', "\"\""), "\""]);
                } else {
                    body.push_str(field);
                }
                body.push(delimiter);
            }
        }
        body.push('\n');
        Ok(())
    }

    fn split_fields(&self, body: String, rows: usize) -> Result<Vec<Texts>> {
        if rows == 0 || self.wanted.is_empty() {
            return Ok(vec![Texts::default(); self.wanted.len()]);
        }
        let schema: Schema =
            (0..self.width + 2).map(|index| Field::new(index.to_string().into(), DataType::String)).collect();
        let places: Vec<usize> = self.wanted.iter().map(|index| index + 1).collect();
        let frame = CsvReadOptions::default()
            .with_has_header(false)
            .with_n_threads(Some(1))
            .with_schema(Some(Arc::new(schema)))
            .with_projection(Some(Arc::new(places.clone())))
            .with_parse_options(
                CsvParseOptions::default()
                    .with_separator(self.delimiter)
                    .with_quote_char(body.contains('"').then_some(b'"')),
            )
            .into_reader_with_file_handle(std::io::Cursor::new(body.into_bytes()))
            .finish()
            .map_err(damaged)?;
        if frame.height() != rows {
            return Err(damaged(format!("{} of {rows} rows could be read", frame.height())));
        }
        let texts = |place: &usize| {
            Ok(frame
                .column(&place.to_string())?
                .str()?
                .iter()
                .map(|cell| text::trim(cell.unwrap_or_default()))
                .collect())
        };
        places.iter().map(texts).collect::<polars::error::PolarsResult<_>>().map_err(damaged)
    }
}

fn has_comma_between_digits(bytes: &[u8]) -> bool {
    let is_digit = |place: Option<usize>| place.and_then(|place| bytes.get(place)).is_some_and(u8::is_ascii_digit);
    memchr::memchr_iter(b',', bytes).any(|comma| is_digit(comma.checked_sub(1)) && is_digit(Some(comma + 1)))
}

#[cfg(test)]
mod tests {
    use crate::data::{Cells, CsvWriter, ReadOptions, Wanted, from_bytes};
    use proptest::prelude::*;

    fn cells(bytes: &[u8]) -> Result<Vec<Vec<String>>, String> {
        let table =
            from_bytes(bytes, "csv", &ReadOptions::default(), &Wanted::All).map_err(|error| error.to_string())?;
        let column = |column: &crate::data::Column| match &column.cells {
            Cells::Untyped(texts) => {
                std::iter::once(column.name.as_str()).chain(texts.iter()).map(str::to_owned).collect()
            }
            _ => unreachable!(),
        };
        Ok(table.columns.iter().map(column).collect())
    }

    #[test]
    fn untidy_files_give_the_cells_of_the_clean_one() {
        let clean = "id,who\n1,Zoë\n2,\n";
        let utf16: Vec<u8> = "\u{feff}id\twho\r\n1\tZoë\r\n2\t\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let untidy: [&[u8]; 8] = [
            "\u{feff}id;who\r1;Zoë\r2;".as_bytes(),
            "Export of 1 May\n\nid | who\n\n1 | Zoë\n|\n2 |\n".as_bytes(),
            "Title,\nid,who\n1,Zoë\n2,\n".as_bytes(),
            "\"id\", \"who\",\n\"1\", \"Zoë\",\n2,\"\",\n".as_bytes(),
            "sep=;\nid;who\n1;Zoë;\n2;;\n".as_bytes(),
            b"id,who\n1,Zo\xeb\n2,\n",
            &utf16,
            &utf16[2..],
        ];
        for bytes in untidy {
            assert_eq!(cells(bytes), cells(clean.as_bytes()), "{}", String::from_utf8_lossy(bytes));
        }
        assert_eq!(cells(b"Cut-off,2024\na,b,c\n1,2,3\n"), cells(b"a,b,c\n1,2,3\n"));
        assert_eq!(cells(clean.as_bytes()).unwrap(), [["id", "1", "2"], ["who", "Zoë", ""]]);
    }

    #[test]
    fn a_short_long_or_unclosed_row_is_an_error_that_names_it() {
        assert!(cells(b"a,b,c\n1,2,3\n\n4,5").unwrap_err().contains("row 4 has 2 fields"));
        assert!(cells(b" \" \"").unwrap_err().contains("has no rows"));
        assert!(cells(b"a,b\n1,2\n3,4\n4,5,6\n").unwrap_err().contains("row 4 has 3 fields"));
        assert!(cells(b"a,b\n1,\"2\n3,4\n").unwrap_err().contains("row 2: a quote is opened"));
    }

    #[test]
    fn a_file_of_several_chunks_keeps_its_rows_and_their_numbers() {
        for (row, lines) in
            [("7,abcdefghijklmnopqrst\r\n", 1), ("7,\"abcdefghi\njklmnopqrst\"\n", 2), ("7,abcdefghijklmnopqrst\r", 1)]
        {
            let whole = format!("a,b\n{}", row.repeat(60_000));
            assert_eq!(cells(whole.as_bytes()).unwrap()[1].len(), 60_001);
            let error = cells(format!("{whole}8").as_bytes()).unwrap_err();
            assert!(error.starts_with(&format!("row {} has 1 fields", 60_000 * lines + 2)), "{error}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]
        #[test]
        fn what_is_written_is_read_back(rows in prop::collection::vec("([a-zé][a-z,;|\t\"\r\n ]{0,6}[a-z\"])?", 1..9)) {
            let mut bytes = Vec::new();
            let mut writer = CsvWriter::new(&mut bytes, ["n", "text"]).unwrap();
            for text in &rows {
                writer.number(Some(1.0)).text(text).end_row().unwrap();
            }
            prop_assert_eq!(&cells(&bytes).unwrap()[1][1..], &rows[..]);
        }

        #[test]
        fn no_text_loses_a_cell_or_breaks_the_reader(text in "[a1,;\t\"\r\n .é]{0,40}") {
            match cells(text.as_bytes()) {
                Ok(columns) => prop_assert!(columns.iter().all(|column| column.len() == columns[0].len())),
                Err(error) => prop_assert!(!error.contains("damaged"), "{}", error),
            }
        }
    }
}
