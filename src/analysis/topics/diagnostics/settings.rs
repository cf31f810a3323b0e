//! `[diagnostics]`: residuals and accuracy, for each marker's chosen fit and each `[[model]]`.

use crate::job::Settings;
use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::Formula;
use jointfit_base::limits::{self, is_time};
use jointfit_core::sample::Window;
use schemars::JsonSchema;
use serde::Deserialize;

const USUAL_IMPUTATIONS: usize = 50;

/// Residuals and accuracy, for each marker's chosen fit and each model.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DiagnosticsSection {
    /// How often the measurements that follow each subject's exit are imputed. Default 50 with
    /// visits, else 0.
    imputations: Option<usize>,
    /// The times of the planned visits, or "random".
    visits: Option<VisitsKey>,
    /// With random visits: a formula for the gaps between them. The term previous is the last
    /// measurement.
    visit_covariates: Option<String>,
    /// The windows for the AUC and the Brier score.
    #[serde(default)]
    accuracy: Vec<Window>,
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "a list of times, such as [0, 2, 6], or \"random\""
)]
enum VisitsKey {
    Times(Vec<f64>),
    Word(Random),
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Random {
    Random,
}

#[derive(Clone, Debug)]
pub enum Schedule {
    /// In increasing order.
    Fixed(Vec<f64>),
    /// With the covariates of the gaps.
    Random(Formula),
}

#[derive(Clone, Debug)]
pub struct Diagnostics {
    pub imputations: usize,
    /// Present whenever there are imputations.
    pub schedule: Option<Schedule>,
    pub windows: Vec<Window>,
}

impl Diagnostics {
    pub fn visit_covariates(&self) -> Option<&Formula> {
        if let Some(Schedule::Random(formula)) = &self.schedule {
            Some(formula)
        } else {
            None
        }
    }
}

impl Settings for Diagnostics {
    type Section = DiagnosticsSection;

    fn resolve(section: DiagnosticsSection) -> Result<Self> {
        let schedule = match (section.visits, &section.visit_covariates) {
            (Some(VisitsKey::Word(Random::Random)), text) => Some(Schedule::Random(
                Formula::parse(text.as_deref().unwrap_or_default()).within("visit_covariates")?,
            )),
            (_, Some(_)) => {
                return Err(input!(
                    "visit_covariates belongs to visits = \"random\". Set that, or remove it."
                ));
            }
            (Some(VisitsKey::Times(times)), _)
                if (1..=limits::VISITS).contains(&times.len()) && times.iter().all(is_time) =>
            {
                Some(Schedule::Fixed(distinct(times)))
            }
            (Some(_), _) => {
                return Err(input!(
                    "visits needs from 1 to {} times, each 0 or more. Correct the list.",
                    limits::VISITS
                ));
            }
            (None, _) => None,
        };
        let imputations = section.imputations.unwrap_or(if schedule.is_some() {
            USUAL_IMPUTATIONS
        } else {
            0
        });
        if imputations > 0 && schedule.is_none() {
            return Err(input!(
                "imputations needs visits. Give the planned times, such as visits = [0, 2, 6], or \
                 visits = \"random\"."
            ));
        }
        if imputations > limits::IMPUTATIONS || section.accuracy.len() > limits::WINDOWS {
            return Err(input!(
                "the limits are {} imputations and {} windows of accuracy. Ask for fewer.",
                limits::IMPUTATIONS,
                limits::WINDOWS
            ));
        }
        for window in &section.accuracy {
            window.check("accuracy")?;
        }
        Ok(Self {
            imputations,
            schedule,
            windows: section.accuracy,
        })
    }

    fn columns(&self) -> Vec<&str> {
        self.visit_covariates()
            .into_iter()
            .flat_map(Formula::columns)
            .collect()
    }
}
