//! The document behind jointfit's reports, its figures, its pages and its writers. It knows no
//! statistics.

pub mod document;
pub mod figures;
pub mod layout;
pub mod numbers;
pub mod options;
pub mod plain;
pub mod templates;
