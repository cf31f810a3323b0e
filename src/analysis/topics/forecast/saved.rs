//! What `[forecast]` saves. A place on the calendar is a number of days from 1960 if there are
//! `days`, and else a number in the unit of the survival time.

use super::settings::Enrol;
use crate::job::Clock;
use crate::results::texts;
use jointfit_base::finding::Finding;
use jointfit_base::points::{Band, Point};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// In place of a fit's id.
pub const SURVIVAL_ALONE: &str = "survival_alone";

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ForecastResults {
    #[serde(flatten)]
    pub clock: Clock,
    /// The cutoff, or without one the latest place in the data.
    pub from: f64,
    /// The population then: those with the event, those still followed, and those lost. The rest
    /// have had a competing event.
    pub subjects: usize,
    pub events: usize,
    pub followed: usize,
    pub lost: usize,
    /// A subject who was last seen longer than this before `from` is lost.
    pub lost_after: f64,
    /// Those still followed who were last seen before `from`. The models were fitted again with
    /// their follow-up carried on to then.
    #[serde(default)]
    pub brought_up_to_date: usize,
    /// The longest follow-up so far.
    pub longest: f64,
    pub target: Option<usize>,
    pub enrol: Option<Enrol>,
    pub draws: usize,
    /// The place up to which events were drawn.
    pub end: f64,
    /// The reference arm and the compared one, where there is a chance of success.
    pub arms: Option<[String; 2]>,
    /// The total so far at some places.
    pub observed: Vec<Point>,
    /// The best marker's fit and its added model, each `[[model]]`, and survival alone.
    pub fits: Vec<FitForecast>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct FitForecast {
    pub fit: String,
    /// Those still followed whom the fit leaves out. They take the covariates of others.
    pub unfitted: usize,
    /// The events so far that the fit leaves out. They count in the totals and in the test.
    #[serde(default)]
    pub unfitted_events: usize,
    /// For each of the job's times.
    pub totals: Vec<Total>,
    pub target: Option<Target>,
    /// The place, the mean total and its limits, for the figure.
    pub fan: Vec<Band>,
    /// Why there is no forecast.
    #[serde(flatten, with = "texts::reason")]
    #[schemars(with = "texts::reason::Saved")]
    pub reason: Option<Finding>,
}

/// The events by one place, with a prediction interval.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Total {
    pub at: f64,
    pub mean: f64,
    pub lower: f64,
    pub upper: f64,
    /// The share of the further events that come later in a subject's own time than `longest`.
    pub beyond: f64,
    /// The chance of success, in a job without a target.
    pub success: Option<f64>,
}

/// The place at which the total reaches the target. Null where that is after `end`, or never.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Target {
    pub median: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    /// The share of the draws that reach it by `end`.
    pub reached: f64,
    pub beyond: f64,
    pub success: Option<f64>,
}

impl ForecastResults {
    /// The fits that have a forecast.
    pub fn made(&self) -> impl Iterator<Item = &FitForecast> {
        self.fits.iter().filter(|fit| fit.reason.is_none())
    }

    /// Those of `forecast.csv`.
    pub fn numbers(&self) -> Vec<Option<f64>> {
        let mut numbers = Vec::new();
        for fit in &self.fits {
            for total in &fit.totals {
                numbers.extend([
                    Some(total.mean),
                    Some(total.lower),
                    Some(total.upper),
                    total.success,
                ]);
            }
            numbers.extend(
                fit.target
                    .iter()
                    .flat_map(|target| [target.median, target.lower, target.upper, target.success]),
            );
        }
        numbers
    }
}

impl FitForecast {
    /// The largest share of any of its forecasts that lies beyond the longest follow-up.
    pub fn beyond(&self) -> f64 {
        let of_totals = self.totals.iter().map(|total| total.beyond);
        of_totals
            .chain(self.target.map(|target| target.beyond))
            .fold(0.0, f64::max)
    }
}
