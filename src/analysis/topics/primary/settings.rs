//! `[primary]`: the one model, quantity and level that the plan names before the data are seen.

use crate::job::{Level, Settings, checked_alpha};
use crate::topics::treatment::saved::Quantity;
use jointfit_base::error::{Result, input};
use jointfit_base::limits;
use jointfit_base::wording::{list, quoted, suggestion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::VariantArray;

/// The primary analysis, with which the report opens.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PrimarySection {
    /// The name of a model.
    model: String,
    /// A contrast of treatment.csv, such as "marker_difference".
    quantity: Option<String>,
    /// In place of quantity: a parameter, as parameters.csv names it. "survival.age" or
    /// "longitudinal.age" tells two of one name apart.
    term: Option<String>,
    /// Where the model has several markers.
    marker: Option<String>,
    /// The arm that is set against the reference, where there are more than two.
    arm: Option<Level>,
    /// Under competing risks.
    cause: Option<String>,
    /// Of the quantity.
    time: Option<f64>,
    /// Two-sided. Default: that of the job.
    alpha: Option<f64>,
    /// For non-inferiority: the worst value that is acceptable, on the scale of the estimate.
    margin: Option<f64>,
    /// Which values of the estimate favour the arm.
    better: Option<Better>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Better {
    Lower,
    Higher,
}

#[derive(Clone, Debug)]
pub enum Wanted {
    Effect {
        quantity: Quantity,
        time: f64,
        arm: Option<String>,
    },
    Term(String),
}

#[derive(Clone, Debug)]
pub struct Primary {
    pub model: String,
    pub wanted: Wanted,
    pub marker: Option<String>,
    pub cause: Option<String>,
    pub alpha: Option<f64>,
    pub margin: Option<f64>,
    pub better: Option<Better>,
}

impl Settings for Primary {
    type Section = PrimarySection;

    fn resolve(section: PrimarySection) -> Result<Self> {
        let wanted = match (&section.quantity, section.term, section.time) {
            (Some(_), Some(_), _) | (None, None, _) => {
                return Err(input!(
                    "give either quantity, such as \"marker_difference\", or term, such as \
                     \"value\"."
                ));
            }
            (None, Some(term), None) if section.arm.is_none() => {
                Wanted::Term(term.trim().to_owned())
            }
            (None, Some(_), _) => {
                return Err(input!("a term has no time and no arm. Remove those keys."));
            }
            (Some(name), None, Some(time)) if time > 0.0 && limits::is_time(&time) => {
                Wanted::Effect {
                    quantity: contrast(name)?,
                    time,
                    arm: section.arm.as_ref().map(Level::text),
                }
            }
            (Some(name), None, _) => {
                contrast(name)?;
                return Err(input!(
                    "{name} needs a time above 0, in the job's unit of time. Add or correct time."
                ));
            }
        };
        if section.margin.is_some() && section.better.is_none() {
            return Err(input!(
                "a margin needs its direction. Add better = \"lower\" or better = \"higher\"."
            ));
        }
        Ok(Self {
            model: section.model,
            wanted,
            marker: section.marker,
            cause: section.cause,
            alpha: checked_alpha(section.alpha)?,
            margin: section.margin,
            better: section.better,
        })
    }
}

impl Primary {
    pub fn time(&self) -> Option<f64> {
        match self.wanted {
            Wanted::Effect { time, .. } => Some(time),
            Wanted::Term(_) => None,
        }
    }
}

fn contrast(name: &str) -> Result<Quantity> {
    let contrasts = || {
        Quantity::VARIANTS
            .iter()
            .copied()
            .filter(|quantity| quantity.is_contrast())
    };
    let names = || contrasts().map(Quantity::name);
    contrasts()
        .find(|quantity| quantity.name() == name.trim())
        .ok_or_else(|| {
            input!(
                "the quantity {} is no contrast of two arms.{} Choose from {}.",
                quoted(name),
                suggestion(&contrast_of(name), names()),
                list(names(), usize::MAX)
            )
        })
}

/// What the contrast of one arm's quantity is called.
fn contrast_of(name: &str) -> String {
    match Quantity::VARIANTS
        .iter()
        .any(|quantity| quantity.name() == name)
    {
        true => format!("{}_difference", name.trim_end_matches("_mean")),
        false => name.to_owned(),
    }
}
