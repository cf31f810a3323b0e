//! What the job asks of a topic's section.

use jointfit_base::error::Result;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;

/// A topic's checked settings.
pub trait Settings: Sized {
    /// The section as it is written. Its doc comments are the descriptions in the JSON Schema.
    type Section: DeserializeOwned + JsonSchema;

    fn resolve(section: Self::Section) -> Result<Self>;

    /// The columns of the data that they name.
    fn columns(&self) -> Vec<&str> {
        Vec::new()
    }
}
