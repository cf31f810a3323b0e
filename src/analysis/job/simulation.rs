//! The simulation file's keys, as written. `docs/simulation.md` describes them.

use super::toml_text::{self, OneOrMany};
use jointfit_base::error::Result;
use schemars::JsonSchema;
use serde::Deserialize;
use std::collections::BTreeMap;
use std::path::Path;

/// A trial to simulate. Paths are relative to this file.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Simulation {
    pub subjects: usize,
    /// Default 1.
    pub seed: Option<u64>,
    /// A saved fit, in place of marker, survival and omega.
    pub from: Option<Saved>,
    /// A data file whose rows are drawn with replacement for the covariates that are not declared.
    pub resample: Option<String>,
    #[serde(default)]
    pub covariate: Vec<Covariate>,
    pub visits: Visits,
    #[serde(default)]
    pub censoring: Censoring,
    /// The names of the causes that compete with the event, for [model] and [truth].
    #[serde(default)]
    pub competing: Vec<String>,
    pub entry: Option<Entry>,
    pub scans: Option<Scans>,
    #[serde(default)]
    pub marker: Vec<Marker>,
    pub survival: Option<Survival>,
    /// The covariance matrix of all markers' random effects, in place of each marker's own.
    pub omega: Option<Vec<Vec<f64>>>,
    /// A model in the keys of a job's [[model]], in place of marker, survival and omega.
    pub model: Option<super::model::ModelSection>,
    /// Its true values, by keys such as "longitudinal.time", "sigma" and "survival.age".
    #[serde(default)]
    pub truth: BTreeMap<String, f64>,
    /// For those of its markers that are not plainly normal, by name.
    #[serde(default)]
    pub response: BTreeMap<String, Response>,
}

impl Simulation {
    pub fn read(path: &Path) -> Result<Self> {
        let text = jointfit_read::formats::read_text_file(path)?;
        Self::parse(&text, &path.display().to_string())
    }

    /// `file` is what messages call it.
    pub fn parse(text: &str, file: &str) -> Result<Self> {
        toml_text::parse(text, file)
    }

    pub fn of_table(table: toml::Table) -> Result<Self> {
        toml_text::convert(table)
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Saved {
    /// The output folder of a run.
    pub results: String,
    /// A fit's id. Default: the best marker's chosen fit.
    pub fit: Option<String>,
}

/// A baseline covariate, with exactly one law.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Covariate {
    pub name: String,
    /// The chance of a 1.
    pub bernoulli: Option<f64>,
    /// The mean and the standard deviation.
    pub normal: Option<(f64, f64)>,
    /// The two ends.
    pub uniform: Option<(f64, f64)>,
    /// Each level with its relative frequency.
    pub levels: Option<BTreeMap<String, f64>>,
}

/// One of times, rate and count.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Visits {
    /// The schedule.
    pub times: Option<Vec<f64>>,
    /// Each scheduled time but 0 moves by a uniform amount of up to this much either way.
    #[serde(default)]
    pub jitter: f64,
    /// A visit at 0, and then so many per unit of time, at random.
    pub rate: Option<f64>,
    /// The least and the greatest number of visits. They fall at random within the subject's
    /// follow-up.
    pub count: Option<(usize, usize)>,
    /// Whether scheduled visits go on after the survival time. Default "drop".
    pub after_event: Option<super::AfterEvent>,
}

/// Delayed entry. Visits and scans are timed from each subject's entry.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    /// The two ends of a uniform time.
    pub uniform: (f64, f64),
    /// Default "truncated".
    #[serde(default)]
    pub model: jointfit_core::model::EntryModel,
}

/// An event is seen only at the next scan, and a subject without one is censored at the last.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Scans {
    /// The time between two.
    pub every: f64,
    /// Each moves by a uniform amount of up to this much either way.
    #[serde(default)]
    pub jitter: f64,
}

/// The earliest of those that are given.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Censoring {
    /// The mean of an exponential time.
    pub mean: Option<f64>,
    /// The two ends of a uniform time.
    pub uniform: Option<(f64, f64)>,
    /// The end of the trial.
    pub end: Option<f64>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Marker {
    pub name: String,
    /// The mean trajectory's intercept, slope and so on.
    pub theta: Vec<f64>,
    /// By term, such as age, "arm[B]" or "time:arm[B]".
    #[serde(default)]
    pub coefficients: BTreeMap<String, f64>,
    pub sigma: f64,
    /// The covariance matrix of its random effects, which may be fewer than theta's elements.
    pub omega: Option<Vec<Vec<f64>>>,
    /// How many random effects it has in the joint omega. Default: as many as theta has elements.
    pub effects: Option<usize>,
    /// An earlier marker whose random effects are added to its own.
    pub shares: Option<String>,
    /// Default: none, so that the marker is not in the hazard.
    pub link: Option<Link>,
    pub beta: Option<OneOrMany<f64>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
pub enum Link {
    /// β·θᵢ′g(t).
    #[serde(rename = "SPM1")]
    Trajectory,
    /// β′θᵢ.
    #[serde(rename = "SPM2")]
    Coefficients,
    /// β·(θᵢ − θ)′g(t).
    #[serde(rename = "deviation")]
    Deviation,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Survival {
    /// The log baseline hazard of each interval.
    pub log_lambda: OneOrMany<f64>,
    /// The interior cut points.
    #[serde(default)]
    pub cuts: Vec<f64>,
    /// Added to the log hazard per unit of time, which gives a Gompertz baseline.
    #[serde(default)]
    pub trend: f64,
    /// By term.
    #[serde(default)]
    pub coefficients: BTreeMap<String, f64>,
}

/// What kind of values a marker of [model] has.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Response {
    /// Default "normal".
    #[serde(default)]
    pub family: jointfit_core::model::Family,
    /// For the family t. Default 4.
    pub df: Option<f64>,
    /// For ordinal: the values, in increasing order.
    pub levels: Option<Vec<f64>>,
    /// A value below this limit is written as the limit, and flagged.
    pub below: Option<f64>,
    /// Likewise above.
    pub above: Option<f64>,
}
