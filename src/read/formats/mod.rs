//! The readers. Each format becomes the same [`Table`].

mod charset;
mod dataset_json;
mod delimited;
mod file;
mod header;
mod lines;
mod parquet;
mod request;
mod sas7bdat;
mod sas_values;
mod text;
mod xlsx;
mod xport;

pub use file::{DataFile, read_bytes};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::limits;
use jointfit_base::table::{ReadOptions, Table, Wanted};
use request::{Request, damaged};
use std::path::Path;
pub use text::read_text_file;

/// The file name endings that the readers know, in the order in which a data set is looked for.
pub const EXTENSIONS: [&str; 11] = [
    "sas7bdat", "xpt", "xport", "json", "ndjson", "dsjc", "parquet", "xlsx", "csv", "tsv", "txt",
];

type Reader = fn(&Request<'_>) -> Result<Table>;

/// Reads the wanted columns of a file. `name` is what messages call it.
pub fn read(path: &Path, name: &str, options: &ReadOptions, wanted: &Wanted) -> Result<Table> {
    let bytes = read_bytes(path, limits::FILE_BYTES)?;
    let extension = path
        .extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    let (table, digest) = rayon::join(
        || from_bytes(&bytes, &extension, options, wanted),
        || sha256(&bytes),
    );
    let mut table = table.within(name)?;
    for message in &mut table.messages.0 {
        *message = message.within(name);
    }
    (table.name, table.sha256) = (name.to_owned(), digest);
    Ok(table)
}

pub fn sha256(bytes: &[u8]) -> String {
    use sha2::Digest;
    hex::encode(sha2::Sha256::digest(bytes))
}

/// The format crates are not written for damaged files, so a panic in one is reported as damage.
pub fn from_bytes(
    bytes: &[u8],
    extension: &str,
    options: &ReadOptions,
    wanted: &Wanted,
) -> Result<Table> {
    std::panic::catch_unwind(|| from_bytes_unguarded(bytes, extension, options, wanted))
        .unwrap_or_else(|_| Err(damaged("its structure is broken")))
}

pub fn from_bytes_unguarded(
    bytes: &[u8],
    extension: &str,
    options: &ReadOptions,
    wanted: &Wanted,
) -> Result<Table> {
    if bytes.is_empty() {
        return Err(input!("the file is empty. Export it again."));
    }
    let table = choose_reader(bytes, extension)?(&Request {
        bytes,
        options,
        wanted,
    })?;
    Ok(Table {
        options: options.clone(),
        ..table
    })
}

/// By the file's first bytes, else by its name.
fn choose_reader(bytes: &[u8], extension: &str) -> Result<Reader> {
    Ok(match (bytes, extension) {
        _ if bytes.starts_with(b"HEADER RECORD*******LIB") => xport::read,
        _ if bytes.get(12..20) == Some(&[0xc2, 0xea, 0x81, 0x60, 0xb3, 0x14, 0x11, 0xcf]) => {
            sas7bdat::read
        }
        ([b'P', b'A', b'R', b'1', 0x15, ..], _) | (_, "parquet") => parquet::read,
        ([b'P', b'K', 3, 4, ..], _) => xlsx::read,
        (_, "json" | "ndjson" | "jsonl" | "dsjc") => dataset_json::read,
        _ if bytes.starts_with(b"**COMPRESSED**") => {
            return Err(input!(
                "this is a PROC CPORT file, which only SAS reads. Write it with the XPORT engine, \
                 or use the sas7bdat file."
            ));
        }
        ([0xd0, 0xcf, 0x11, 0xe0, ..], _) => {
            return Err(input!(
                "this is an old or password-protected Excel workbook. Save it as xlsx, without a \
                 password."
            ));
        }
        (_, "sas7bdat" | "xpt" | "xport" | "xlsx") => {
            return Err(damaged(format!(
                "it does not start as a .{extension} file does"
            )));
        }
        _ => delimited::read,
    })
}
