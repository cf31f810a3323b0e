//! `[calendar]`: when each subject started, where the data are cut, and whether the run is blinded.

use super::moment::{Clock, Moment};
use super::toml_text::OneOrMany;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::Expression;
use jointfit_base::wording::fold_name;
use schemars::JsonSchema;
use serde::Deserialize;
use std::str::FromStr;

/// The usual names of the arm, beside ADaM's.
const ARMS: [&str; 12] = [
    "arm",
    "armn",
    "armcd",
    "actarm",
    "actarmcd",
    "trt",
    "trtn",
    "treat",
    "treatment",
    "drug",
    "rx",
    "therapy",
];
/// The days in a century.
const MOST_DAYS: f64 = 36_525.0;

/// The trial's calendar, by which its data can be cut.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CalendarSection {
    /// An expression in the survival table: each subject's time 0, as a date or as a number in the
    /// unit of the survival time.
    start: Option<String>,
    /// With dates: the days in one unit of the survival time.
    days: Option<f64>,
    /// A date, a number, or { events = 200 }. Nothing later is used.
    #[schemars(with = "Option<serde_json::Value>")]
    cutoff: Option<Cutoff>,
    /// Whether any use of the arm is an error.
    #[serde(default)]
    blinded: bool,
    /// Columns that hold the arm under a name that is not a usual one.
    arm: Option<OneOrMany<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "toml::Value")]
pub enum Cutoff {
    At(Moment),
    /// At the event with this number, from 1.
    Events(usize),
}

/// As `--cutoff` has it: a date, a number, or events=200.
impl FromStr for Cutoff {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let cutoff = match text.trim_matches(['{', '}', ' ']).split_once('=') {
            Some((key, events)) if key.trim() == "events" => events
                .trim()
                .parse()
                .ok()
                .filter(|&events| events > 0)
                .map(Self::Events),
            _ => text.parse().ok().map(Self::At),
        };
        cutoff.ok_or_else(|| {
            "it must be a date such as 2026-06-30, a number, or a number of events such as \
             {events=200}"
                .into()
        })
    }
}

impl TryFrom<toml::Value> for Cutoff {
    type Error = String;

    fn try_from(value: toml::Value) -> std::result::Result<Self, String> {
        Moment::try_from(value.clone())
            .map(Self::At)
            .or_else(|_| value.to_string().parse())
    }
}

#[derive(Clone, Debug, Default)]
pub struct Calendar {
    pub start: Option<Expression>,
    pub clock: Clock,
    pub cutoff: Option<Cutoff>,
    pub is_blinded: bool,
    /// The further columns that hold the arm.
    pub arms: Vec<String>,
}

impl CalendarSection {
    pub fn resolve(self) -> Result<Calendar> {
        if let Some(days) = self.days.filter(|&days| !(days > 0.0 && days <= MOST_DAYS)) {
            return Err(input!(
                "days is {days}. Give the days in one unit of the survival time, such as 30.4375 \
                 for months."
            ));
        }
        if self.arm.is_some() && !self.blinded {
            return Err(input!(
                "arm names what a blinded run must not read. Add blinded = true, or remove it."
            ));
        }
        let start = self.start.as_deref().map(Expression::parse).transpose();

        let mut calendar = Calendar {
            start: start.within("start")?,
            clock: Clock { days: self.days },
            cutoff: None,
            is_blinded: self.blinded,
            arms: self.arm.map_or(Vec::new(), |names| names.0),
        };
        if let Some(cutoff) = self.cutoff {
            calendar.cut_at(cutoff).within("cutoff")?;
        }
        Ok(calendar)
    }
}

impl Calendar {
    pub fn cut_at(&mut self, cutoff: Cutoff) -> Result<()> {
        if self.start.is_none() {
            return Err(input!(
                "it needs the time at which each subject started. Give start in [calendar]."
            ));
        }
        if let Cutoff::At(moment) = cutoff {
            self.clock.place(moment)?;
        }
        self.cutoff = Some(cutoff);
        Ok(())
    }

    /// Whether a blinded run must not read this column.
    pub fn hides(&self, column: &str) -> bool {
        let name = fold_name(column);
        let is_listed = self.arms.iter().any(|arm| fold_name(arm) == name);
        self.is_blinded && (is_listed || ARMS.contains(&&*name) || is_adam_arm(&name))
    }
}

/// TRTP and TRTA with their periods, sequences, groups and codes, such as TRT01PN, TRTSEQA and
/// TR01PG1.
fn is_adam_arm(folded: &str) -> bool {
    let letters = folded.replace(|c: char| c.is_ascii_digit(), "");
    let stem = letters.strip_suffix('n').unwrap_or(&letters);
    let is_numbered = letters != folded;
    ["trtp", "trta", "trtseqp", "trtseqa"].contains(&stem)
        || (is_numbered && ["trtpg", "trtag", "trpg", "trag", "tseqpg", "tseqag"].contains(&stem))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_arm_is_known_by_its_names_and_dates_of_treatment_are_not() {
        let calendar = Calendar {
            is_blinded: true,
            arms: vec!["grp".into()],
            ..Calendar::default()
        };
        for name in [
            "TRT01P",
            "TRT02AN",
            "TRTP",
            "TRTSEQA",
            "TR01PG1N",
            "ACTARM",
            "Treatment",
            "GRP",
        ] {
            assert!(calendar.hides(name), "{name}");
        }
        for name in ["TRTSDT", "TR01SDT", "TRTDUR", "TRTEMFL", "AGE", "pharm"] {
            assert!(!calendar.hides(name), "{name}");
        }
    }
}
