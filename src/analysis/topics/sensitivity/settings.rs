//! `[sensitivity]`: how the primary result depends on what the data cannot test.

use crate::job::Settings;
use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, input};
use jointfit_base::limits;
use jointfit_base::wording::shortest;
use schemars::JsonSchema;
use serde::Deserialize;

/// Links that are stronger than so many times their estimates are far from any data.
const LARGEST_MULTIPLE: f64 = 10.0;

/// The tipping-point analyses of the primary quantity.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "SensitivitySection")]
pub struct Sensitivity {
    /// The links are held at these multiples of their estimates.
    #[serde(default)]
    pub link: Vec<f64>,
    /// These are added to the marker of those in the compared arm who have left by the primary
    /// time.
    #[serde(default)]
    pub shift: Vec<f64>,
}

impl Settings for Sensitivity {
    type Section = Sensitivity;

    /// With its values in increasing order.
    fn resolve(Sensitivity { link, shift }: Sensitivity) -> Result<Self> {
        if link.is_empty() && shift.is_empty() {
            return Err(input!(
                "it is empty. Give link, such as [0, 0.5, 1, 1.5, 2], or shift."
            ));
        }
        for (key, values, largest) in [
            ("link", &link, LARGEST_MULTIPLE),
            ("shift", &shift, limits::MAGNITUDE),
        ] {
            if let Some(value) = values
                .iter()
                .find(|value| !(0.0..=largest).contains(&value.abs()))
            {
                return Err(input!(
                    "{key} has {value}. Give numbers from -{0} to {0}.",
                    shortest(largest)
                ));
            }
            if values.len() > limits::WINDOWS {
                return Err(input!(
                    "{key} passes the limit of {} values. Ask for fewer.",
                    limits::WINDOWS
                ));
            }
        }
        Ok(Self {
            link: distinct(link),
            shift: distinct(shift),
        })
    }
}
