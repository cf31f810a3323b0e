//! `[treatment]`: what the arm does to the markers, to survival, and through the markers.

use crate::job::Settings;
use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, input};
use jointfit_base::limits;
use schemars::JsonSchema;
use serde::Deserialize;

/// The effects of the arm, for each marker's chosen fit and each model.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "TreatmentSection")]
pub struct Treatment {
    /// A column of the survival table. Each of its levels is set against the reference.
    pub arm: String,
    /// The times at which the effects are given. Default: up to four round times, at which a tenth
    /// of the subjects are still at risk.
    #[serde(default)]
    pub times: Vec<f64>,
}

impl Settings for Treatment {
    type Section = Treatment;

    /// With its times in increasing order.
    fn resolve(section: Treatment) -> Result<Self> {
        let arm = section.arm.trim().trim_matches('`').to_owned();
        if arm.is_empty() || arm == "time" {
            return Err(input!(
                "arm must be a baseline factor. Name the column of the survival table that holds \
                 each subject's arm."
            ));
        }
        let is_time = |time: &&f64| **time > 0.0 && **time <= limits::MAGNITUDE;
        if let Some(time) = section.times.iter().find(|time| !is_time(time)) {
            return Err(input!(
                "times has {time}. Give times above 0, in the job's unit of time."
            ));
        }
        if section.times.len() > limits::WINDOWS {
            return Err(input!(
                "times passes the limit of {} values. Ask for fewer.",
                limits::WINDOWS
            ));
        }
        Ok(Self {
            arm,
            times: distinct(section.times),
        })
    }

    fn columns(&self) -> Vec<&str> {
        vec![&self.arm]
    }
}
