//! `[forecast]`: how many events there will be, and when.

use crate::job::{Moment, OneOrMany, Settings};
use jointfit_base::error::{Result, input};
use jointfit_base::limits;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const USUAL_DRAWS: usize = 2000;
/// With fewer, the ends of a 95% interval would rest on two or three draws.
const FEWEST_DRAWS: usize = 100;
const MOST_NEW_SUBJECTS: usize = 100_000;

/// The trial's further events, drawn from each model.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ForecastSection {
    /// On the calendar: dates or numbers.
    times: Option<OneOrMany<Moment>>,
    /// The events of the final analysis.
    events: Option<usize>,
    enrol: Option<Enrol>,
    /// Default 2000.
    draws: Option<usize>,
    /// A subject who was last seen longer than this before the cutoff is lost. It is in the unit of
    /// the survival time. Default: from the visits.
    lost_after: Option<f64>,
    /// The models that forecast. Default: every one.
    models: Option<Vec<String>>,
}

/// The subjects who are still to start.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Enrol {
    pub subjects: usize,
    /// How many start in one unit of the survival time.
    pub rate: f64,
}

#[derive(Clone, Debug)]
pub struct Forecast {
    pub times: Vec<Moment>,
    pub events: Option<usize>,
    pub enrol: Option<Enrol>,
    pub draws: usize,
    pub lost_after: Option<f64>,
    pub models: Option<Vec<String>>,
}

impl Forecast {
    /// What is left of it for an `[[analysis]]`. The target counts the main analysis's events, and
    /// how many new subjects another population would gain is unknown.
    pub fn of_analysis(self, has_main_population: bool) -> Option<Self> {
        let can_be_made = !self.times.is_empty() && (has_main_population || self.enrol.is_none());
        can_be_made.then_some(Self {
            events: None,
            ..self
        })
    }
}

impl Settings for Forecast {
    type Section = ForecastSection;

    fn resolve(section: ForecastSection) -> Result<Self> {
        let times = section.times.map_or(Vec::new(), |times| times.0);
        let draws = section.draws.unwrap_or(USUAL_DRAWS);
        if times.is_empty() && section.events.is_none() {
            return Err(input!(
                "it asks for nothing. Give times, or the events of the final analysis."
            ));
        }
        if times.len() > limits::WINDOWS {
            return Err(input!(
                "times passes the limit of {} values. Ask for fewer.",
                limits::WINDOWS
            ));
        }
        if section.events == Some(0) {
            return Err(input!(
                "events is 0. Give the number at which the final analysis is made."
            ));
        }
        if !(FEWEST_DRAWS..=limits::DRAWS as usize).contains(&draws) {
            return Err(input!(
                "draws is {draws}. Give a number from {FEWEST_DRAWS} to {}.",
                limits::DRAWS
            ));
        }
        if let Some(Enrol { subjects, rate }) = section.enrol
            && !(subjects <= MOST_NEW_SUBJECTS && rate > 0.0 && rate.is_finite())
        {
            return Err(input!(
                "enrol has {subjects} subjects at the rate {rate}. Give up to {MOST_NEW_SUBJECTS} \
                 subjects, and a rate above 0."
            ));
        }
        if let Some(time) = section.lost_after.filter(|time| !limits::is_time(time)) {
            return Err(input!("lost_after is {time}. Give a time of 0 or more."));
        }
        Ok(Self {
            times,
            events: section.events,
            enrol: section.enrol.filter(|enrol| enrol.subjects > 0),
            draws,
            lost_after: section.lost_after,
            models: section.models,
        })
    }
}
