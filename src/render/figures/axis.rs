//! An axis with its own ticks and their labels.

use crate::numbers::{fixed, significant};
use jointfit_base::summary::round_ticks;
use jointfit_base::time_unit::Ticks;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use std::f64::consts::LN_10;
use std::ops::Range;

#[derive(Clone)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
    pub ticks: Vec<(f64, String)>,
    pub title: String,
}

fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let (low, high) = values
        .into_iter()
        .filter(|value| value.is_finite())
        .fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(value), high.max(value))
        });
    if low > high {
        (0.0, 1.0)
    } else if high - low <= 1e-9 * high.abs() {
        (low - 0.5 - 0.01 * low.abs(), high + 0.5 + 0.01 * high.abs())
    } else {
        (low, high)
    }
}

impl Axis {
    /// Around these values, with a margin.
    pub fn around(values: impl IntoIterator<Item = f64>, most_ticks: usize, title: &str) -> Self {
        let (low, high) = extent(values);
        let (low, high) = (low - 0.04 * (high - low), high + 0.04 * (high - low));
        Self::with_ticks(low, high, &round_ticks(low, high, most_ticks), title)
    }

    pub fn with_ticks(low: f64, high: f64, ticks: &[f64], title: &str) -> Self {
        let step = if let [first, second, ..] = ticks {
            second - first
        } else {
            1.0
        };
        // A job's own ticks need not be even, so the decimals are those that show each exactly.
        let least = (-(step * 1.001).log10().floor()).max(0.0) as i32;
        let shows = |decimals: &i32| {
            ticks
                .iter()
                .map(|tick| tick * 10_f64.powi(*decimals))
                .all(|units| (units - units.round()).abs() < 1e-6)
        };
        let decimals = (least..least + 3).find(shows).unwrap_or(least + 2);
        let label = |tick: f64| {
            if (1e-5..1e7).contains(&step) {
                fixed(tick, decimals as usize)
            } else {
                significant(tick, 2)
            }
        };
        Self {
            low,
            high,
            ticks: ticks.iter().map(|&tick| (tick, label(tick))).collect(),
            title: title.to_owned(),
        }
    }

    /// With the ticks that suit the unit of time, or every second of them, if that leaves enough.
    pub fn with_times(self, rule: &Ticks, most_ticks: usize) -> Self {
        let mut times = rule.up_to(self.high);
        times.retain(|&time| time >= self.low);
        let every = times.len().div_ceil(most_ticks + 1).max(1);
        let times = Vec::from_iter(times.into_iter().step_by(every));
        if times.len() < 3 {
            return self;
        }
        Self::with_ticks(self.low, self.high, &times, &self.title)
    }

    /// For natural logarithms, labelled with the values themselves.
    pub fn logarithmic(
        logs: impl IntoIterator<Item = f64>,
        most_ticks: usize,
        title: &str,
    ) -> Self {
        let Self { low, high, .. } = Self::around(
            logs.into_iter().map(|log| log.clamp(-228.0, 228.0)),
            most_ticks,
            title,
        );
        let decades = (low / LN_10).floor() as i32..=(high / LN_10).ceil() as i32;
        let multiples = |digits: &[f64], every: i32| -> Vec<f64> {
            let values = decades
                .clone()
                .filter(|decade| decade % every == 0)
                .flat_map(|decade| digits.iter().map(move |digit| digit * 10_f64.powi(decade)));
            values
                .filter(|value| (low..=high).contains(&value.ln()))
                .collect()
        };
        // An axis of ratios needs its tick at 1.
        let keeps_one = |ticks: &Vec<f64>| {
            !(low..=high).contains(&0.0) || ticks.iter().any(|tick| (tick - 1.0).abs() < 1e-9)
        };
        let even = (high - low < 1.7)
            .then(|| round_ticks(low.exp(), high.exp(), most_ticks))
            .filter(keeps_one);
        let choices = even
            .into_iter()
            .chain([
                multiples(&[1.0, 1.5, 2.0, 3.0, 5.0, 7.0], 1),
                multiples(&[1.0, 2.0, 5.0], 1),
                multiples(&[1.0, 3.0], 1),
            ])
            .chain([1, 2, 5, 10, 20, 50].map(|every| multiples(&[1.0], every)));
        let values = choices
            .into_iter()
            .find(|values| values.len() <= most_ticks + 1)
            .unwrap_or_default();
        let label = |value: f64| match significant(value, 3) {
            text if text.contains('E') => text.replace("0E", "E").replace(".0E", "E"),
            text if text.contains('.') => {
                text.trim_end_matches('0').trim_end_matches('.').to_owned()
            }
            text => text,
        };
        Self {
            low,
            high,
            ticks: values
                .into_iter()
                .map(|value| (value.ln(), label(value)))
                .collect(),
            title: title.to_owned(),
        }
    }

    /// One unit for each row, from the top down, with row i centred on −i.
    pub fn rows(count: usize) -> Self {
        Self {
            low: 0.5 - count as f64,
            high: 0.5,
            ticks: Vec::new(),
            title: String::new(),
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        start
            + (((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
                * f64::from(end - start))
            .round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks
            .iter()
            .map(|tick| tick.0)
            .filter(|_| !hint.weight().allow_light_points())
            .collect()
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks
            .iter()
            .find(|tick| tick.0 == *value)
            .map(|tick| tick.1.replace('-', "−"))
            .unwrap_or_default()
    }
}
