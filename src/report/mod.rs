//! The reports. They read only saved results, build one document, and encode it as HTML, RTF or text.

mod document;
mod figures;
mod labels;
mod layout;
mod numbers;
mod outputs;
mod plain;
mod sections;
mod templates;

pub use document::{Document, Figure};
pub use layout::split;
pub use outputs::check_outputs;
pub use plain::{plain_table, plain_text};
pub use sections::{
    accuracy_report, calls_report, comparison_report, full_report, macro_report, output_list,
    prediction_report, qualification_report, ranking_summary,
};
pub use templates::Templates;
