//! How much of the follow-up is known.

use jointfit_base::error::{Result, input};
use jointfit_base::limits::is_time;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Survival to the horizon is predicted from what is known at the landmark.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Window {
    pub landmark: f64,
    pub horizon: f64,
}

impl Window {
    pub fn check(self, key: &str) -> Result<()> {
        let Self { landmark, horizon } = self;
        if is_time(&landmark) && is_time(&horizon) && landmark < horizon {
            return Ok(());
        }
        Err(input!(
            "{key} has the landmark {landmark} and the horizon {horizon}. Use a landmark of 0 or more, and a later horizon."
        ))
    }
}
