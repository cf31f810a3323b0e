//! Delimited text as people save it.

use super::lines::{LOOSE_QUOTE, Line, Lines};
use super::request::{Request, check_size, damaged};
use super::{header, text};
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::table::{Cells, Column, Table, Texts};
use jointfit_base::wording::trim;
use polars::prelude::{CsvParseOptions, CsvReadOptions, DataType, Field, Schema, SerReader};
use rayon::prelude::*;
use std::sync::Arc;

/// Bytes of text that one thread reads at a time.
const CHUNK: usize = 1 << 19;

/// What the header settles for every row.
struct Layout {
    delimiter: u8,
    /// The named columns, and the header's fields with any empty ones after those.
    width: usize,
    header_width: usize,
    wanted: Vec<usize>,
}

/// The rows of one chunk.
struct Part {
    lines: Vec<u32>,
    columns: Vec<Texts>,
    has_decimal_commas: bool,
}

pub fn read(request: &Request<'_>) -> Result<Table> {
    let mut messages = Findings::default();
    let encoding = request.options.encoding.as_deref();
    let text = text::decode(request.bytes, encoding, &mut messages)?;
    let delimiter = match request.options.delimiter {
        Some(chosen) if chosen.is_ascii() && !"\"\r\n".contains(chosen) => chosen as u8,
        Some(chosen) => {
            return Err(input!(
                "{chosen:?} cannot be the delimiter. Use a character such as \",\", \";\", \"\\t\" \
                 or \"|\"."
            ));
        }
        None => find_delimiter(&text),
    };
    let mut lines = Lines::new(&text, delimiter);
    let sample = first_rows(&lines, delimiter)?;
    let header = header::find(&sample, request.options.header_row, &mut messages)?;
    lines.nth(header);
    let names = &sample[header].1;
    let last_named = names.iter().rposition(|name| !name.is_empty());
    let width = last_named.map_or(0, |last| last + 1);
    let wanted = Vec::from_iter((0..width).filter(|&index| request.wanted.has(&names[index])));
    let layout = Layout {
        delimiter,
        width,
        header_width: names.len(),
        wanted,
    };
    let chunks = lines.into_chunks(CHUNK);
    let last_line = chunks.last().map_or(0, |chunk| chunk.line);
    check_size(last_line, layout.wanted.len())?;

    let parts = chunks.into_par_iter().map(|chunk| layout.read(chunk));
    let parts: Vec<Part> = Result::from_iter(parts.collect::<Vec<_>>())?;
    let unread = |name: &String| Column::new(name, None, Cells::Unread);
    let mut columns = Vec::from_iter(names[..width].iter().map(unread));
    let join = |k: usize| Texts::join(parts.iter().map(|part| &part.columns[k]));
    let joined: Vec<Texts> = (0..layout.wanted.len()).into_par_iter().map(join).collect();
    for (&index, texts) in layout.wanted.iter().zip(joined) {
        columns[index].cells = Cells::Untyped(texts);
    }
    let lines = Vec::from_iter(parts.iter().flat_map(|part| &part.lines).copied());
    let mut table = Table::new("delimited text", lines.len(), columns).with_lines(lines);
    table.has_decimal_commas = parts.iter().any(|part| part.has_decimal_commas);
    table.messages = messages;
    Ok(table)
}

/// The one that gives the most of the first rows the same number of fields. A comma loses a
/// tie, since it also stands inside numbers.
fn find_delimiter(text: &str) -> u8 {
    let agreement = |&delimiter: &u8| {
        let mut widths: Vec<usize> = Lines::new(text, delimiter)
            .take(header::SAMPLE)
            .flatten()
            .map(|line| line.fields)
            .collect();
        widths.sort_unstable();
        widths
            .chunk_by(|a, b| a == b)
            .filter(|run| run[0] > 1)
            .map(<[usize]>::len)
            .max()
            .unwrap_or(0)
    };
    [b',', b'|', b';', b'\t']
        .into_iter()
        .filter(|delimiter| agreement(delimiter) > 0)
        .max_by_key(agreement)
        .unwrap_or(b',')
}

/// Every cell of the rows among which the header is sought.
fn first_rows(lines: &Lines<'_>, delimiter: u8) -> Result<Vec<header::Row>> {
    let lines = lines
        .clone()
        .take(header::SAMPLE)
        .collect::<Result<Vec<_>>>()?;
    let width = lines.iter().map(|line| line.fields).max().unwrap_or(0);
    check_size(0, width)?;
    let columns = split_fields(&lines, delimiter, width, &Vec::from_iter(0..width))?;
    let cells = |row: usize| {
        columns[..lines[row].fields]
            .iter()
            .map(|column| column.get(row).to_owned())
            .collect()
    };
    Ok((0..lines.len())
        .map(|row| (lines[row].number, cells(row)))
        .collect())
}

impl Layout {
    fn read(&self, lines: Lines<'_>) -> Result<Part> {
        let lines = lines
            .map(|line| self.check(line?))
            .collect::<Result<Vec<_>>>()?;
        let has_comma = |line: &Line<'_>| has_comma_between_digits(line.text.as_bytes());
        Ok(Part {
            columns: split_fields(&lines, self.delimiter, self.width, &self.wanted)?,
            lines: lines.iter().map(|line| line.number as u32).collect(),
            has_decimal_commas: self.delimiter != b',' && lines.iter().any(has_comma),
        })
    }

    fn check<'a>(&self, line: Line<'a>) -> Result<Line<'a>> {
        let Line { number, fields, .. } = &line;
        let width = self.width;
        let delimiter = char::from(self.delimiter);
        if *fields < width {
            return Err(input!(
                "row {number} has {fields} fields, but the header has {width}. The file may be \
                 truncated; if not, complete or remove the row."
            ));
        }
        if *fields > self.header_width && line.filled_fields(delimiter) > self.header_width {
            return Err(input!(
                "row {number} has {fields} fields, but the header has {width}. Put quotes around \
                 any value that contains {delimiter:?}, or set header_row if the header was \
                 mistaken."
            ));
        }
        Ok(line)
    }
}

/// The wanted ones of the first `width` columns.
fn split_fields(
    lines: &[Line<'_>],
    delimiter: u8,
    width: usize,
    wanted: &[usize],
) -> Result<Vec<Texts>> {
    if lines.is_empty() || wanted.is_empty() {
        return Ok(vec![Texts::default(); wanted.len()]);
    }
    // An empty first field keeps polars from taking the start for a byte order mark or an archive.
    let mut body = Vec::with_capacity(lines.iter().map(|line| line.text.len() + 2).sum());
    for line in lines {
        body.push(delimiter);
        body.extend_from_slice(line.text.as_bytes());
        body.push(b'\n');
    }
    let has = |byte: u8| memchr::memchr(byte, &body).is_some();
    let has_loose_quotes = has(LOOSE_QUOTE.as_bytes()[0]);
    let options = CsvParseOptions::default()
        .with_separator(delimiter)
        .with_quote_char(has(b'"').then_some(b'"'))
        .with_truncate_ragged_lines(true);
    let schema: Schema = (0..=width)
        .map(|place| Field::new(place.to_string().into(), DataType::String))
        .collect();
    let places = wanted.iter().map(|index| index + 1).collect();
    let frame = CsvReadOptions::default()
        .with_has_header(false)
        .with_n_threads(Some(1))
        .with_schema(Some(Arc::new(schema)))
        .with_projection(Some(Arc::new(places)))
        .with_parse_options(options)
        .into_reader_with_file_handle(std::io::Cursor::new(body))
        .finish()
        .map_err(damaged)?;
    if frame.height() != lines.len() {
        let (read, rows) = (frame.height(), lines.len());
        return Err(damaged(format!("{read} of {rows} rows could be read")));
    }
    let mut columns = Vec::new();
    for column in frame.columns() {
        let cells = column.str().map_err(damaged)?.iter();
        let cells = cells.map(|cell| trim(cell.unwrap_or_default()));
        columns.push(if has_loose_quotes {
            cells.map(|cell| cell.replace(LOOSE_QUOTE, "\"")).collect()
        } else {
            cells.collect()
        });
    }
    Ok(columns)
}

fn has_comma_between_digits(bytes: &[u8]) -> bool {
    let is_digit = |place: Option<usize>| {
        place
            .and_then(|place| bytes.get(place))
            .is_some_and(u8::is_ascii_digit)
    };
    memchr::memchr_iter(b',', bytes)
        .any(|comma| is_digit(comma.checked_sub(1)) && is_digit(Some(comma + 1)))
}

#[cfg(test)]
mod tests {
    use crate::csv_writer::CsvWriter;
    use crate::formats::from_bytes;
    use jointfit_base::table::{Cells, ReadOptions, Wanted};
    use jointfit_base::testing::assert_refused;
    use proptest::prelude::*;

    fn cells(bytes: &[u8]) -> Result<Vec<Vec<String>>, String> {
        let table = from_bytes(bytes, "csv", &ReadOptions::default(), &Wanted::All)
            .map_err(|error| error.to_string())?;
        let column = |column: &jointfit_base::table::Column| match &column.cells {
            Cells::Untyped(texts) => std::iter::once(column.name.as_str())
                .chain(texts.iter())
                .map(str::to_owned)
                .collect(),
            _ => unreachable!(),
        };
        Ok(table.columns.iter().map(column).collect())
    }

    #[test]
    fn untidy_files_give_the_cells_of_the_clean_one() {
        let clean = "id,who\n1,Zoë\n2,\n";
        let utf16: Vec<u8> = "\u{feff}id\twho\r\n1\tZoë\r\n2\t\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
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
            assert_eq!(
                cells(bytes),
                cells(clean.as_bytes()),
                "{}",
                String::from_utf8_lossy(bytes)
            );
        }
        assert_eq!(
            cells(b"Cut-off,2024\na,b,c\n1,2,3\n"),
            cells(b"a,b,c\n1,2,3\n")
        );
        assert_eq!(
            cells(clean.as_bytes()).unwrap(),
            [["id", "1", "2"], ["who", "Zoë", ""]]
        );
    }

    #[test]
    fn a_short_long_or_unclosed_row_is_an_error_that_names_it() {
        assert_refused(cells(b"a,b,c\n1,2,3\n\n4,5"), "row 4 has 2 fields");
        assert_refused(cells(b" \" \""), "has no rows");
        assert_refused(cells(b"a,b\n1,2\n3,4\n4,5,6\n"), "row 4 has 3 fields");
        assert_refused(cells(b"a,b\n1,\"2\n3,4\n"), "row 2: a quote is opened");
    }

    #[test]
    fn a_file_of_several_chunks_keeps_its_rows_and_their_numbers() {
        for (row, lines) in [
            ("7,abcdefghijklmnopqrst\r\n", 1),
            ("7,\"abcdefghi\njklmnopqrst\"\n", 2),
            ("7,abcdefghijklmnopqrst\r", 1),
        ] {
            let whole = format!("a,b\n{}", row.repeat(60_000));
            assert_eq!(cells(whole.as_bytes()).unwrap()[1].len(), 60_001);
            let error = cells(format!("{whole}8").as_bytes()).unwrap_err();
            assert!(
                error.starts_with(&format!("row {} has 1 fields", 60_000 * lines + 2)),
                "{error}"
            );
        }
    }

    proptest! {
        #![proptest_config(jointfit_base::testing::seeded!(200))]
        #[test]
        fn what_is_written_is_read_back(rows in prop::collection::vec("([a-zé][a-z,;|\t\"\r\n \
            ]{0,6}[a-z\"])?", 1..9)) {
            let mut bytes = Vec::new();
            let mut writer = CsvWriter::new(&mut bytes, ["n", "text"]).unwrap();
            for text in &rows {
                writer.number(Some(1.0)).text(text).end_row().unwrap();
            }
            writer.finish().unwrap();
            prop_assert_eq!(&cells(&bytes).unwrap()[1][1..], &rows[..]);
        }

        #[test]
        fn no_text_loses_a_cell_or_breaks_the_reader(text in "[a1,;\t\"\r\n .é]{0,40}") {
            match cells(text.as_bytes()) {
                Ok(columns) => {
                    prop_assert!(columns.iter().all(|column| column.len() == columns[0].len()))
                }
                Err(error) => prop_assert!(!error.contains("damaged"), "{}", error),
            }
        }
    }
}
