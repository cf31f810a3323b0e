//! Validated subjects, so that later modules need not check them again.
//!
//! Subjects stand in order of survival time and then id, and visits in order of time and then
//! value. The order of the input rows therefore changes nothing, and the subjects of a batch have
//! similar follow-up.

mod account;
mod definition;
mod gaps;
mod ids;
mod markers;
mod models;
mod newcomers;
mod outcome_columns;
mod rows;
mod running_time;
mod sample;
mod survival;
mod suspects;
mod tables;
mod traps;
mod wild;

pub use account::Account;
pub use definition::{Association, Definition, LinkForm, MarkerForm};
pub use gaps::GapDesign;
pub use models::ModelData;
pub use newcomers::{NewFiles, Newcomers};
pub use sample::{Sample, Visits};
pub use tables::{Input, Tables};
pub use traps::CensoringName;

use crate::collections::place_in;
use crate::error::{Messages, Result, input};
use crate::formula::{Design, Factor, Recipe};
use crate::job::{Job, ModelSpec, Subjects};
use crate::wording::{list, quoted};
use markers::Candidates;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use survival::Roster;

/// The subjects on which one or more markers are fitted.
#[derive(Clone, Debug, Default)]
pub struct Cohort {
    pub time: Vec<f64>,
    pub event: Vec<bool>,
    pub covariates: Design,
    pub recipe: Recipe,
    /// The main effects that are factors or take two values.
    pub categories: Vec<Factor>,
    /// What splits the survival curves.
    pub arm: Option<Factor>,
    pub account: Account,
}

impl Cohort {
    /// These subjects, in increasing order. They may repeat.
    pub fn select(&self, subjects: &[usize]) -> Self {
        let category =
            |factor: &Factor| Factor { codes: subjects.iter().map(|&i| factor.codes[i]).collect(), ..factor.clone() };
        let (time, event) = subjects.iter().map(|&i| (self.time[i], self.event[i])).unzip();
        Self {
            time,
            event,
            covariates: self.covariates.select(subjects),
            categories: self.categories.iter().map(category).collect(),
            ..Self::default()
        }
    }
}

/// One marker's measurements. Every subject of the cohort has at least one.
#[derive(Clone, Debug)]
pub struct Series {
    /// Subject i has the rows `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub time: Vec<f64>,
    pub value: Vec<f64>,
    pub covariates: Design,
}

impl Series {
    pub fn subjects(&self) -> impl ExactSizeIterator<Item = Range<usize>> + DoubleEndedIterator + Clone {
        self.starts.windows(2).map(|pair| pair[0]..pair[1])
    }

    pub fn rows(&self, subject: usize) -> Range<usize> {
        self.starts[subject]..self.starts[subject + 1]
    }

    /// The subject's last visit at or before `time`, or else the first.
    pub fn row_at(&self, subject: usize, time: f64) -> usize {
        let rows = self.rows(subject);
        rows.start + self.time[rows].partition_point(|&visit| visit <= time).saturating_sub(1)
    }

    /// The columns of a polynomial trajectory, then the covariates that it does not already hold.
    pub fn fixed_design(&self, degree: usize) -> Design {
        let mut design = Design::default();
        for (power, name) in ["Intercept", "time", "time^2"][..=degree].iter().enumerate() {
            design.push(*name, self.time.iter().map(|time| time.powi(power as i32)).collect());
        }
        for (name, column) in self.covariates.names.iter().zip(&self.covariates.columns) {
            if degree < 2 || name != "time^2" {
                design.push(name, column.clone());
            }
        }
        design
    }

    /// These subjects, which may repeat.
    pub fn select(&self, subjects: &[usize]) -> Self {
        self.of_rows(subjects.iter().map(|&subject| self.rows(subject)))
    }

    /// With one subject for each range.
    fn of_rows(&self, ranges: impl Iterator<Item = Range<usize>>) -> Self {
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for range in ranges {
            rows.extend(range);
            starts.push(rows.len());
        }
        let (time, value) = rows.iter().map(|&row| (self.time[row], self.value[row])).unzip();
        Self { starts, time, value, covariates: self.covariates.select(&rows) }
    }
}

#[derive(Clone, Debug)]
pub struct Marker {
    pub name: String,
    /// Its `[[marker]]` section and its cohort.
    pub section: usize,
    pub cohort: usize,
    pub series: Series,
    /// Of its covariates.
    pub recipe: Recipe,
    pub account: Account,
    /// Measurements in use that follow the survival time.
    pub after_event: usize,
    /// Where the job has diagnostics.
    pub sample: Option<Sample>,
}

pub struct Study {
    pub cohorts: Vec<Cohort>,
    pub markers: Vec<Marker>,
    /// For each `[[model]]`.
    pub models: Vec<ModelData>,
    /// The files' own labels for the columns that the job names, and ADaM's PARAM for markers.
    pub labels: BTreeMap<String, String>,
    pub inputs: Vec<Input>,
    pub messages: Messages,
}

impl Study {
    pub fn load(job: &Job, mut tables: Tables) -> Result<Self> {
        tables.read_for(job)?;
        let mut messages = job.messages.clone();
        tables.iter().for_each(|table| messages.extend(&table.messages));
        let roster = Roster::new(job, &tables, &mut messages).map_err(|error| error.within("[survival]"))?;
        let candidates = markers::gather(job, &tables, &roster, &mut messages)?;

        let mut labels = tables.labels(job);
        labels.extend(candidates.iter().filter_map(|marker| Some((marker.name.clone(), marker.label.clone()?))));

        let common = (job.subjects == Subjects::Common).then(|| common_subjects(&roster, &candidates)).transpose()?;
        suspects::review(job, &roster, &candidates, &mut messages);
        let mut factors: BTreeSet<String> =
            candidates.iter().flat_map(|marker| marker.variables.factor_names()).chain(roster.factor_names()).collect();
        let mut loader = models::Loader {
            job,
            roster: &roster,
            candidates: &candidates,
            common: common.as_deref(),
            factors: &mut factors,
            messages: &mut messages,
        };
        let load = |spec: &ModelSpec| {
            loader.load(spec).map_err(|error| error.within(format!("[[model]] {}", quoted(&spec.name))))
        };
        let models = job.models.iter().map(load).collect::<Result<_>>()?;
        check_references(job, &factors)?;
        let unselected = markers::unselected_by_any(&candidates);
        let (mut memberships, mut cohorts, mut markers) = (Vec::<Vec<bool>>::new(), Vec::new(), Vec::new());
        for candidate in candidates {
            let members = common.as_ref().unwrap_or(&candidate.has_subject);
            let cohort = place_in(&mut memberships, members.clone());
            if cohort == cohorts.len() {
                let unselected = if common.is_some() { &unselected[..] } else { &candidate.is_unselected[..] };
                cohorts.push(roster.cohort(members, unselected, job).map_err(|error| error.within("[survival]"))?);
            }
            let place = format!("marker {}", quoted(&candidate.name));
            let marker = candidate
                .into_marker(&roster, &memberships[cohort], (cohort, &cohorts[cohort]), job)
                .map_err(|error| error.within(place))?;
            markers.push(marker);
        }
        let mut study = Self { cohorts, markers, models, labels, inputs: tables.inputs(), messages };
        traps::review(&mut study, job);
        Ok(study)
    }
}

fn common_subjects(roster: &Roster<'_>, markers: &[Candidates<'_>]) -> Result<Vec<bool>> {
    let common: Vec<bool> =
        (0..roster.len()).map(|subject| markers.iter().all(|marker| marker.has_subject[subject])).collect();
    if common.contains(&true) {
        return Ok(common);
    }
    let mut sizes: Vec<(usize, &str)> = markers
        .iter()
        .map(|marker| (marker.has_subject.iter().filter(|&&has| has).count(), marker.name.as_str()))
        .collect();
    sizes.sort_unstable();
    let rarest = list(sizes.iter().map(|(size, name)| format!("{name} ({size})")), 4);
    Err(input!(
        "no subject has every marker. Those with the fewest subjects are {rarest}. Leave these out, or set subjects = \"own\"."
    ))
}

/// The middle of one of the intervals that have these right ends.
pub fn midpoint(ends: &[f64], interval: usize) -> f64 {
    0.5 * (ends[interval] + interval.checked_sub(1).map_or(0.0, |before| ends[before]))
}

fn check_references(job: &Job, factors: &BTreeSet<String>) -> Result<()> {
    let is_factor =
        |name: &str| factors.iter().any(|factor| crate::data::fold_name(factor) == crate::data::fold_name(name));
    match job.references.keys().find(|name| !is_factor(name)) {
        Some(name) => Err(input!(
            "[survival]: reference names {name}, which is not a factor in any formula. Remove it, or write factor({name}) for a column of numbers."
        )),
        None => Ok(()),
    }
}
