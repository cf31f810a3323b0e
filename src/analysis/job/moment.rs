//! Points on a trial's calendar, and how they relate to a subject's own time.

use jointfit_base::error::{Result, input};
use jointfit_base::limits;
use jointfit_base::table::dates::SECONDS_IN_DAY;
use jointfit_base::table::dates::{iso_date, parse_date};
use jointfit_base::wording::shortest;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::str::FromStr;

/// As a job writes it.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "toml::Value")]
#[schemars(with = "DateOrNumber")]
pub enum Moment {
    /// Days from 1960.
    Date(f64),
    Number(f64),
}

/// A date such as 2026-06-30, or a number in the unit of the survival time.
#[derive(JsonSchema)]
#[serde(untagged)]
#[allow(dead_code, reason = "it describes a moment in the schema")]
enum DateOrNumber {
    Date(String),
    Number(f64),
}

impl FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let number = text.trim().parse::<f64>().ok();
        let number = number.filter(|number| number.abs() <= limits::MAGNITUDE);
        let date = || {
            Some(Self::Date(
                (parse_date(text.trim())? / SECONDS_IN_DAY).floor(),
            ))
        };
        number
            .map(Self::Number)
            .or_else(date)
            .ok_or_else(|| "it must be a date such as 2026-06-30, or a number".into())
    }
}

impl TryFrom<toml::Value> for Moment {
    type Error = String;

    fn try_from(value: toml::Value) -> std::result::Result<Self, String> {
        match value {
            toml::Value::String(text) => text.parse(),
            toml::Value::Datetime(date) => date.to_string().parse(),
            other => other.to_string().parse(),
        }
    }
}

/// The calendar's scale. A place on it is a number of days from 1960 if there are `days`, and else
/// a number in the unit of the survival time.
///
/// Days count as in ADaM: the day of the start is day 1, so a subject's time on a date is
/// (date − start + 1) / days.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Clock {
    /// In one unit of the survival time. Null where the calendar has numbers.
    pub days: Option<f64>,
}

impl Clock {
    /// An error if the moment is of the other kind.
    pub fn place(self, moment: Moment) -> Result<f64> {
        match (moment, self.days) {
            (Moment::Date(place), Some(_)) | (Moment::Number(place), None) => Ok(place),
            (Moment::Date(day), None) => Err(input!(
                "{} is a date, but [calendar] has no days. Give the days in one unit of the \
                 survival time, such as days = 30.4375 for months.",
                iso_date(day * SECONDS_IN_DAY)
            )),
            (Moment::Number(number), Some(_)) => Err(input!(
                "{} is a number, but with days the calendar has dates. Write a date such as \
                 2026-06-30.",
                shortest(number)
            )),
        }
    }

    /// A subject's own time at a place.
    pub fn time(self, start: f64, place: f64) -> f64 {
        self.days
            .map_or(place - start, |days| (place - start + 1.0) / days)
    }

    /// The place that lies so much time after another. A part of a day belongs to that day.
    pub fn after(self, place: f64, time: f64) -> f64 {
        self.days
            .map_or(place + time, |days| place + (time * days - 1e-6).ceil())
    }

    /// The place at which a subject's own time is reached.
    pub fn reached(self, start: f64, time: f64) -> f64 {
        self.days
            .map_or(start + time, |_| self.after(start - 1.0, time).max(start))
    }

    /// The time from one place to another.
    pub fn between(self, from: f64, to: f64) -> f64 {
        (to - from) / self.days.unwrap_or(1.0)
    }

    /// A date as 2026-06-30, or a number by `print`.
    pub fn text(self, place: f64, print: impl Fn(f64) -> String) -> String {
        self.days
            .map_or_else(|| print(place), |_| iso_date(place * SECONDS_IN_DAY))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_day_of_the_start_is_day_one() {
        let weeks = Clock { days: Some(7.0) };
        let [start, end] =
            ["2026-01-01", "14JAN2026"].map(|text| weeks.place(text.parse().unwrap()).unwrap());
        assert_eq!(weeks.time(start, end), 2.0);
        assert_eq!(
            [2.0, 2.01, 0.0].map(|time| weeks.reached(start, time)),
            [end, end + 1.0, start]
        );
        assert_eq!(weeks.text(weeks.after(end, 1.0), shortest), "2026-01-21");
        assert_eq!(Clock::default().time(1.5, 4.0), 2.5);
    }
}
