//! What the job asks of a topic's section.

use jointfit_base::error::Result;
use jointfit_base::input;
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

/// The key `alpha`, of the job or of a section.
pub fn checked_alpha(alpha: Option<f64>) -> Result<Option<f64>> {
    match alpha {
        None | Some(1e-8..=0.5) => Ok(alpha),
        Some(alpha) => Err(input!(
            "alpha is {alpha}, but it must be above 0 and at most 0.5. It is two-sided: write 0.05 \
             for 95% limits."
        )),
    }
}
