//! The reports. They read only saved results, build one document, and encode it as HTML, RTF or
//! text.

pub mod labels;
pub mod outputs;
pub mod sections;
