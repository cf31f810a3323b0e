//! How a fit ended.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::IntoStaticStr,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Status {
    Converged,
    /// Ω is singular. The fit is usable.
    Boundary,
    Failed,
}

impl Status {
    pub fn name(self) -> &'static str {
        self.into()
    }
}
