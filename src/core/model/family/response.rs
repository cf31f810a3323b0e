//! What kind of values a marker has, and one such value.

use super::{Family, Support};
use crate::model::parameter::Term;
use jointfit_base::summary::sorted;
use jointfit_base::wording::shortest;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Response {
    pub family: Family,
    /// Of the family t.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub df: Option<f64>,
    /// Of a binary or an ordinal marker, in increasing order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<Grade>,
    /// The commonest limit of the values that are censored below, if any is. Likewise above.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub below: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub above: Option<f64>,
    /// The job's expression, for a count.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offset: Option<String>,
}

/// One level. Where the job lists the levels, its value is its place in the list, from 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Grade {
    pub value: f64,
    pub label: String,
}

/// Where the true value lies, against the one that is recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bound {
    #[default]
    Exact,
    Below,
    Above,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Measurement {
    pub value: f64,
    pub offset: f64,
    pub bound: Bound,
}

impl Grade {
    pub fn of_number(value: f64) -> Self {
        Self {
            value,
            label: shortest(value),
        }
    }
}

impl Measurement {
    /// What stands in the one visit of a subject who lacks the marker.
    pub const NONE: Self = Self::exact(f64::NAN);

    pub const fn exact(value: f64) -> Self {
        Self {
            value,
            offset: 0.0,
            bound: Bound::Exact,
        }
    }

    /// What an assay with these limits records, if its value is the true one.
    pub fn within(self, below: Option<f64>, above: Option<f64>) -> Self {
        let (value, bound) = match (below, above) {
            (Some(limit), _) if self.value <= limit => (limit, Bound::Below),
            (_, Some(limit)) if self.value >= limit => (limit, Bound::Above),
            _ => (self.value, Bound::Exact),
        };
        Self {
            value,
            bound,
            ..self
        }
    }
}

impl Response {
    /// Whether it is normal and never censored, so that its likelihood has a closed form.
    pub fn is_plain(&self) -> bool {
        self.family == Family::Normal && !self.is_censored()
    }

    pub fn is_censored(&self) -> bool {
        self.below.is_some() || self.above.is_some()
    }

    /// Whether it could have come from a job, as one that is read from a file must.
    pub fn is_sound(&self) -> bool {
        let has_its_levels = match self.family.support() {
            Support::TwoLevels => self.levels.len() == 2,
            Support::Levels => self.levels.len() >= 2,
            _ => self.levels.is_empty(),
        };
        has_its_levels && (self.family != Family::T || self.df >= Some(1.0))
    }

    /// Such as "ordinal: 0 < 0.5 < 1". Nothing for a plain one.
    pub fn in_words(&self) -> Option<String> {
        (!self.is_plain()).then(|| self.family.distribution().in_brief(self))
    }

    /// An ordinal marker has one between each two levels, and no intercept.
    pub fn thresholds(&self) -> usize {
        match self.family.support() {
            Support::Levels => self.levels.len().saturating_sub(1),
            _ => 0,
        }
    }

    /// The names of β, from those of the fixed columns. The last threshold takes the intercept's
    /// place.
    pub fn fixed_names(&self, mut columns: Vec<String>) -> Vec<String> {
        if self.thresholds() > 0 && !columns.is_empty() {
            columns.splice(
                ..1,
                (1..=self.thresholds()).map(|k| format!("threshold_{k}")),
            );
        }
        columns
    }

    /// Its own parameter in the covariance part.
    pub fn scale(&self) -> Option<Term> {
        self.family.distribution().scale()
    }

    /// The place of a value among the levels.
    pub fn level(&self, value: f64) -> usize {
        self.levels.partition_point(|level| level.value < value)
    }

    /// With the limits of these measurements, and for an ordinal marker their levels alone.
    pub fn of(&self, measurements: impl Iterator<Item = Measurement> + Clone) -> Self {
        let mut own = self.clone();
        if self.family.support() == Support::Levels {
            own.levels
                .retain(|level| measurements.clone().any(|own| own.value == level.value));
        }
        let commonest_limit = |bound: Bound| {
            let censored = measurements.clone().filter(|own| own.bound == bound);
            let limits = sorted(censored.map(|own| own.value));
            Some(
                limits
                    .chunk_by(|a, b| a == b)
                    .max_by_key(|alike| alike.len())?[0],
            )
        };
        (own.below, own.above) = (commonest_limit(Bound::Below), commonest_limit(Bound::Above));
        own
    }

    /// What a figure shows of a measurement: whether it is above the lowest level, or a count per
    /// unit of exp(offset).
    pub fn shown(&self, measurement: Measurement) -> f64 {
        match self.family.has_levels() {
            true => f64::from(self.level(measurement.value) > 0),
            false => measurement.value * (-measurement.offset).exp(),
        }
    }
}
