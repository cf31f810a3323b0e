//! The reports. They read only saved results, build one document, and encode it as HTML, RTF or text.

mod labels;
mod outputs;
mod sections;

pub use outputs::check_outputs;
pub use sections::{
    accuracy_report, calls_report, comparison_report, full_report, macro_report, output_list,
    prediction_report, qualification_report, ranking_summary,
};
