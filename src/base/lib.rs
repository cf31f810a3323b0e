//! What every part of jointfit uses: errors, limits, wording, the table in memory and formulas.

pub mod code;
pub mod collections;
pub mod error;
pub mod finding;
pub mod formula;
pub mod limits;
pub mod points;
pub mod root;
pub mod span;
pub mod summary;
pub mod table;
pub mod testing;
pub mod time_unit;
pub mod trap;
pub mod word;
pub mod wording;
