//! The unit of time, as far as the job and its files tell it, and ticks that suit it.

use crate::formula::{Expression, Operator};
use crate::summary::round_ticks;
use crate::wording::fold_name;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The intervals between ticks that an axis has room for.
const STEPS: usize = 8;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema, strum::IntoStaticStr,
)]
#[serde(rename_all = "lowercase")]
pub enum TimeUnit {
    Hours,
    Days,
    Weeks,
    Months,
    Years,
}

impl TimeUnit {
    pub fn name(self) -> &'static str {
        self.into()
    }

    pub fn in_days(self) -> f64 {
        [1.0 / 24.0, 1.0, 7.0, 30.4375, 365.25][self as usize]
    }

    /// From one word, such as "DAYS", "wk" or "month(s)".
    pub fn spelled(word: &str) -> Option<Self> {
        match fold_name(word).replace("(s)", "").as_str() {
            "hour" | "hours" | "h" | "hr" | "hrs" => Some(Self::Hours),
            "day" | "days" | "d" => Some(Self::Days),
            "week" | "weeks" | "wk" | "wks" => Some(Self::Weeks),
            "month" | "months" | "mo" | "mos" | "mth" | "mths" => Some(Self::Months),
            "year" | "years" | "yr" | "yrs" | "y" => Some(Self::Years),
            _ => None,
        }
    }

    /// As in "Survival (months)", "Survival [months]" and "Survival in months".
    pub fn in_label(label: &str) -> Option<Self> {
        let label = fold_name(label)
            .replace("(s)", "")
            .replace(['(', '[', ','], " in ");
        let mut words = Vec::from_iter(label.split(|c: char| !c.is_alphanumeric()));
        words.retain(|word| !word.is_empty());
        let mut phrases = words.windows(2).rev().filter(|pair| pair[0] == "in");
        phrases.find_map(|pair| Self::spelled(pair[1]))
    }

    /// As in "Months", "Time (months)" and "Months since randomisation".
    pub fn in_axis_title(title: &str) -> Option<Self> {
        Self::in_label(title).or_else(|| Self::spelled(title.split(' ').next()?))
    }

    /// That of an expression which ends by dividing by the days of a month or of a year.
    pub fn of_expression(time: &Expression) -> Option<Self> {
        match time {
            Expression::Binary(Operator::Divide, _, divisor) => match **divisor {
                Expression::Number(30.4..=30.5) => Some(Self::Months),
                Expression::Number(365.0..=365.25) => Some(Self::Years),
                _ => None,
            },
            _ => None,
        }
    }

    /// The steps in which a protocol counts this unit.
    fn steps(self) -> &'static [f64] {
        match self {
            Self::Hours => &[1.0, 2.0, 4.0, 6.0, 12.0, 24.0, 48.0],
            Self::Days => &[1.0, 2.0, 7.0, 14.0, 30.0, 60.0, 90.0, 180.0, 365.0, 730.0],
            Self::Weeks => &[1.0, 2.0, 4.0, 8.0, 12.0, 26.0, 52.0, 104.0],
            Self::Months => &[1.0, 2.0, 3.0, 6.0, 12.0, 24.0, 36.0, 60.0],
            Self::Years => &[],
        }
    }
}

/// Where survival curves have their ticks and their numbers at risk.
#[derive(Clone, Debug, Default)]
pub struct Ticks {
    /// Those of `[report]`, if it has any.
    pub given: Vec<f64>,
    pub unit: Option<TimeUnit>,
}

impl Ticks {
    pub fn up_to(&self, horizon: f64) -> Vec<f64> {
        let given = Vec::from_iter(self.given.iter().copied().filter(|&time| time <= horizon));
        if !given.is_empty() {
            return given;
        }
        let mut steps = self.unit.map_or(&[][..], TimeUnit::steps).iter();
        match steps.find(|&&step| (3.0..=STEPS as f64).contains(&(horizon / step).floor())) {
            Some(step) => (0..=(horizon / step) as usize)
                .map(|k| k as f64 * step)
                .collect(),
            None => round_ticks(0.0, horizon, STEPS),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn months_go_in_sixes_and_twelves() {
        let ticks = |given: &[f64], unit, horizon| {
            Ticks {
                given: given.to_vec(),
                unit,
            }
            .up_to(horizon)
        };
        let months = Some(TimeUnit::Months);
        assert_eq!(ticks(&[], months, 29.7), [0.0, 6.0, 12.0, 18.0, 24.0]);
        assert_eq!(ticks(&[], months, 171.0)[..3], [0.0, 24.0, 48.0]);
        assert_eq!(ticks(&[], months, 0.7)[..3], [0.0, 0.1, 0.2]);
        assert_eq!(ticks(&[], None, 171.0), [0.0, 50.0, 100.0, 150.0]);
        assert_eq!(ticks(&[0.0, 9.0, 99.0], months, 29.7), [0.0, 9.0]);
    }

    #[test]
    fn a_unit_is_read_only_where_it_is_stated() {
        let of = |text| TimeUnit::of_expression(&Expression::parse(text).unwrap());
        assert_eq!(of("(ADT - STARTDT + 1) / 30.4375"), Some(TimeUnit::Months));
        assert_eq!(
            [of("day / 365.25 * 12"), of("day / 7"), of("months")],
            [None; 3]
        );
        assert_eq!(
            TimeUnit::in_axis_title("Weeks since randomisation"),
            Some(TimeUnit::Weeks)
        );
        assert_eq!(TimeUnit::in_label("Death within 30 days"), None);
    }
}
