//! What every reader is given, and the faults that they share.

use jointfit_base::error::{Result, input};
use jointfit_base::limits;
use jointfit_base::table::{ReadOptions, Wanted};

/// What every reader is given.
pub struct Request<'a> {
    pub bytes: &'a [u8],
    pub options: &'a ReadOptions,
    pub wanted: &'a Wanted,
}

pub fn damaged(cause: impl std::fmt::Display) -> jointfit_base::error::Error {
    input!("the file is truncated or damaged ({cause}). Copy or export it again.")
}

pub fn expands_too_far() -> jointfit_base::error::Error {
    input!(
        "the file expands to more than the limit of {} MB. Export only the rows and columns that \
         the job needs.",
        limits::EXPANDED_BYTES >> 20
    )
}

pub fn check_size(rows: usize, columns: usize) -> Result<()> {
    if columns > limits::COLUMNS || rows.saturating_mul(columns.max(1)) > limits::CELLS {
        return Err(input!(
            "{rows} rows of {columns} columns exceed the limits of {} cells and {} columns. Export \
             only what the job needs.",
            limits::CELLS,
            limits::COLUMNS
        ));
    }
    Ok(())
}
