//! The templates that the program carries.

use jointfit_base::error::Result;
use jointfit_render::templates::Templates;
use std::collections::BTreeMap;

/// By file name.
pub const BUILT_IN: [(&str, &str); 4] = [
    ("report.html", include_str!("../../templates/report.html")),
    ("report.css", include_str!("../../templates/report.css")),
    ("report.js", include_str!("../../templates/report.js")),
    ("report.rtf", include_str!("../../templates/report.rtf")),
];

/// Those, less the ones that a job replaces.
pub fn templates(replacements: &BTreeMap<String, String>) -> Result<Templates<'_>> {
    Templates::new(&BUILT_IN, replacements)
}
