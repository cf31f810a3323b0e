//! What the files call the endpoint, the population, the unit of time and the markers.

use super::adam::only_value;
use super::candidates::Candidates;
use crate::job::Job;
use jointfit_base::formula::{Expression, Operator, Scope};
use jointfit_base::time_unit::TimeUnit;
use jointfit_base::wording::{fold_name, list};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashMap};

/// ADaM's population flags, in the order in which an analysis of efficacy prefers them.
pub const POPULATIONS: [(&str, &str); 7] = [
    ("ITTFL", "Intent-to-treat population"),
    ("FASFL", "Full analysis set"),
    ("RANDFL", "Randomised population"),
    ("SAFFL", "Safety population"),
    ("PPROTFL", "Per-protocol population"),
    ("COMPLFL", "Completers population"),
    ("ENRLFL", "Enrolled population"),
];

/// The reports' words, where `[report]` gives none.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Titles {
    /// Its PARAM without the unit, or else its PARAMCD.
    pub endpoint: Option<String>,
    pub population: Option<String>,
    pub time_unit: Option<TimeUnit>,
    /// The PARAM of each marker that is named by its PARAMCD. That of a change from baseline says
    /// so.
    pub markers: BTreeMap<String, String>,
}

impl Titles {
    /// From the survival table's rows, and each marker's.
    pub(super) fn new(job: &Job, subjects: &Scope<'_>, markers: &[Candidates<'_>]) -> Self {
        let mut labels = marker_labels(
            markers
                .iter()
                .map(|marker| (marker.name.as_str(), &marker.scope)),
        );
        for marker in markers.iter().filter(|_| !job.is_call) {
            if let Some(change) = kind_of_change(&job.markers[marker.section].response) {
                let label = labels
                    .entry(marker.name.clone())
                    .or_insert(marker.name.clone());
                if !label.to_lowercase().contains("change") {
                    *label += &format!(" ({change})");
                }
            }
        }
        let parameter = only_value(subjects, "PARAM");
        let time_unit = match job.report.labels.get("time") {
            Some(title) => TimeUnit::in_axis_title(title),
            None if let Expression::Column(name) = &job.survival.time
                && fold_name(name) == "aval" =>
            {
                let stated =
                    only_value(subjects, "AVALU").and_then(|unit| TimeUnit::spelled(&unit));
                stated.or_else(|| TimeUnit::in_label(parameter.as_ref()?))
            }
            None => TimeUnit::of_expression(&job.survival.time),
        };
        Self {
            endpoint: parameter
                .map(|label| without_time_unit(&label).to_owned())
                .or_else(|| only_value(subjects, "PARAMCD")),
            population: Some(population(job, subjects)),
            time_unit,
            markers: labels,
        }
    }
}

/// What a response is in words, if it is one of ADaM's changes from baseline.
pub fn kind_of_change(response: &Expression) -> Option<&'static str> {
    match fold_name(&response.to_string()).as_str() {
        "chg" | "aval - base" => Some("change from baseline"),
        "pchg" => Some("percent change from baseline"),
        _ => None,
    }
}

/// "Bilirubin (umol/L)" as "Bilirubin" and "umol/L".
fn split_unit(label: &str) -> Option<(&str, &str)> {
    let (name, unit) = label.strip_suffix([')', ']'])?.rsplit_once(['(', '['])?;
    name.ends_with(' ').then(|| (name.trim_end(), unit))
}

/// The job may have changed the unit that PARAM states.
fn without_time_unit(label: &str) -> &str {
    let split = split_unit(label).or_else(|| label.rsplit_once(" in "));
    split
        .filter(|(_, unit)| TimeUnit::spelled(unit).is_some())
        .map_or(label, |(name, _)| name)
}

/// A label loses its unit unless that alone tells two markers apart.
fn marker_labels<'s>(
    markers: impl Iterator<Item = (&'s str, &'s Scope<'s>)>,
) -> BTreeMap<String, String> {
    let coded = markers.filter(|(name, rows)| only_value(rows, "PARAMCD").as_deref() == Some(name));
    let whole =
        Vec::from_iter(coded.filter_map(|(name, rows)| Some((name, only_value(rows, "PARAM")?))));
    let spellings = |label| {
        [split_unit(label).map(|(name, _)| name), Some(label)]
            .into_iter()
            .flatten()
    };
    let mut users = HashMap::<&str, usize>::new();
    for spelling in whole.iter().flat_map(|(_, label)| spellings(label)) {
        *users.entry(spelling).or_default() += 1;
    }
    let mut labels = BTreeMap::new();
    for (name, label) in &whole {
        if let Some(own) = spellings(label).find(|spelling| users[spelling] == 1) {
            labels.insert(name.to_string(), own.to_owned());
        }
    }
    labels
}

/// "Safety population", "Safety population with AGE > 65", or "All subjects".
fn population(job: &Job, subjects: &Scope<'_>) -> String {
    let (mut sets, mut others) = (Vec::new(), Vec::new());
    for condition in job.survival.conditions().1 {
        match flagged_set(condition, subjects) {
            Some(set) => sets.push(set),
            None => others.push(
                condition
                    .to_string()
                    .replace(" == ", " = ")
                    .replace(" != ", " ≠ "),
            ),
        }
    }
    match (list(sets, 4).as_str(), list(others, 4).as_str()) {
        ("", "") => "All subjects".into(),
        ("", conditions) => format!("Subjects with {conditions}"),
        (sets, "") => sets.into(),
        (sets, conditions) => format!("{sets} with {conditions}"),
    }
}

/// The population that a condition such as `ITTFL == 'Y'` picks.
fn flagged_set(condition: &Expression, subjects: &Scope<'_>) -> Option<String> {
    let flag = match condition {
        Expression::Binary(Operator::Equal, flag, value)
            if **value == Expression::Text("Y".into()) =>
        {
            flag
        }
        other => other,
    };
    let Expression::Column(name) = flag else {
        return None;
    };
    if let Some((_, set)) = POPULATIONS
        .iter()
        .find(|(known, _)| name.eq_ignore_ascii_case(known))
    {
        return Some(set.to_string());
    }
    let label = subjects.field(name).ok()?.column.label.as_ref()?;
    label.strip_suffix(" Flag").map(str::to_owned)
}
