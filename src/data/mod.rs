//! File readers and writers. Each format becomes the same [`Table`].

mod charset;
mod csv_writer;
mod dataset_json;
mod dates;
mod delimited;
mod header;
mod numbers;
mod options;
mod parquet;
mod reading;
mod records;
mod sas;
mod sas7bdat;
mod table;
mod text;
mod xlsx;
mod xport;

pub use csv_writer::{CsvWriter, brief, csv_text, shortest};
pub use dates::{compact as compact_date, iso as iso_date, parse_unambiguous as parse_date};
pub use options::{DateOrder, Decimal, LetterCase, ReadOptions, Sheet};
pub use reading::Cell;
pub use table::{Cells, Column, Kind, Table, Texts, Wanted, fold_name};
pub use text::read_text_file;

use crate::error::{Result, input};
use crate::limits;
use std::path::Path;

/// The file name endings that the readers know, in the order in which a data set is looked for.
pub const EXTENSIONS: [&str; 11] =
    ["sas7bdat", "xpt", "xport", "json", "ndjson", "dsjc", "parquet", "xlsx", "csv", "tsv", "txt"];

/// What every reader is given.
struct Request<'a> {
    bytes: &'a [u8],
    options: &'a ReadOptions,
    wanted: &'a Wanted,
}

type Reader = fn(&Request<'_>) -> Result<Table>;

/// Reads the wanted columns of a file. `name` is what messages call it.
pub fn read(path: &Path, name: &str, options: &ReadOptions, wanted: &Wanted) -> Result<Table> {
    let bytes = read_bytes(path, limits::FILE_BYTES)?;
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let (table, digest) = rayon::join(|| from_bytes(&bytes, &extension, options, wanted), || sha256(&bytes));
    let mut table = table.map_err(|error| error.within(name))?;
    for message in &mut table.messages.0 {
        message.text = format!("{name}: {}", message.text);
    }
    (table.name, table.sha256) = (name.to_owned(), digest);
    Ok(table)
}

pub fn sha256(bytes: &[u8]) -> String {
    use sha2::Digest;
    crate::wording::hexadecimal(&sha2::Sha256::digest(bytes))
}

/// The format crates are not written for damaged files, so a panic in one is reported as damage.
pub fn from_bytes(bytes: &[u8], extension: &str, options: &ReadOptions, wanted: &Wanted) -> Result<Table> {
    std::panic::catch_unwind(|| from_bytes_unguarded(bytes, extension, options, wanted))
        .unwrap_or_else(|_| Err(damaged("its structure is broken")))
}

pub fn from_bytes_unguarded(bytes: &[u8], extension: &str, options: &ReadOptions, wanted: &Wanted) -> Result<Table> {
    if bytes.is_empty() {
        return Err(input!("the file is empty. Export it again."));
    }
    let table = choose_reader(bytes, extension)?(&Request { bytes, options, wanted })?;
    Ok(Table { options: options.clone(), ..table })
}

/// By the file's first bytes, else by its name.
fn choose_reader(bytes: &[u8], extension: &str) -> Result<Reader> {
    Ok(match (bytes, extension) {
        _ if bytes.starts_with(b"HEADER RECORD*******LIB") => xport::read,
        _ if bytes.get(12..20) == Some(&[0xc2, 0xea, 0x81, 0x60, 0xb3, 0x14, 0x11, 0xcf]) => sas7bdat::read,
        ([b'P', b'A', b'R', b'1', 0x15, ..], _) | (_, "parquet") => parquet::read,
        ([b'P', b'K', 3, 4, ..], _) => xlsx::read,
        (_, "json" | "ndjson" | "jsonl" | "dsjc") => dataset_json::read,
        _ if bytes.starts_with(b"**COMPRESSED**") => {
            return Err(input!(
                "this is a PROC CPORT file, which only SAS reads. Write it with the XPORT engine, or use the sas7bdat file."
            ));
        }
        ([0xd0, 0xcf, 0x11, 0xe0, ..], _) => {
            return Err(input!(
                "this is an old or password-protected Excel workbook. Save it as xlsx, without a password."
            ));
        }
        (_, "sas7bdat" | "xpt" | "xport" | "xlsx") => {
            return Err(damaged(format!("it does not start as a .{extension} file does")));
        }
        _ => delimited::read,
    })
}

fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    use std::io::Read;
    let shown = path.display();
    let unreadable = |cause: std::io::Error| match cause.kind() {
        std::io::ErrorKind::NotFound => {
            input!("{shown} does not exist. Check its name and folder.")
        }
        _ => input!("{shown} cannot be read: {cause}. Check that it is a file and that you may read it."),
    };
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    let mut bytes = Vec::new();
    if size <= limit {
        bytes.reserve_exact(size as usize + 1);
        file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if size.max(bytes.len() as u64) > limit {
        return Err(input!("{shown} is larger than the limit of {} MB. Keep only what the job needs.", limit >> 20));
    }
    Ok(bytes)
}

fn damaged(cause: impl std::fmt::Display) -> crate::error::Error {
    input!("the file is truncated or damaged ({cause}). Copy or export it again.")
}

fn expands_too_far() -> crate::error::Error {
    input!(
        "the file expands to more than the limit of {} MB. Export only the rows and columns that the job needs.",
        limits::EXPANDED_BYTES >> 20
    )
}

fn check_size(rows: usize, columns: usize) -> Result<()> {
    if columns > limits::COLUMNS || rows.saturating_mul(columns.max(1)) > limits::CELLS {
        return Err(input!(
            "{rows} rows of {columns} columns exceed the limits of {} cells and {} columns. Export only what the job needs.",
            limits::CELLS,
            limits::COLUMNS
        ));
    }
    Ok(())
}
