//! The file formats of jointfit, and the SAS macro processor.

pub mod csv_writer;
pub mod formats;
pub mod sas;
