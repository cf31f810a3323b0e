//! Validated subjects, so that later modules need not check them again.
//!
//! Subjects stand in order of survival time and then id, and visits in order of time and then
//! value. The order of the input rows therefore changes nothing, and the subjects of a batch have
//! similar follow-up.

mod account;
mod arms;
mod candidates;
mod cohort;
mod gaps;
mod ids;
mod lent;
mod marker;
mod models;
mod newcomers;
mod outcome_columns;
mod rows;
mod running_time;
mod sample;
mod series;
mod survival;
mod suspects;
mod tables;
mod traps;
mod wild;

use crate::collections::place_in;
use crate::data::{brief, shortest};
use crate::error::{Messages, Result, Within, input};
use crate::job::{JmfitModel, Job, ModelSpec, Subjects};
use crate::math::summary::{quantile, round_ticks};
use crate::model::Definition;
use crate::wording::{list, quoted};
pub use account::Account;
use candidates::Candidates;
pub use cohort::Cohort;
pub use gaps::GapDesign;
pub use marker::Marker;
pub use models::ModelData;
pub use newcomers::{NewFiles, Newcomers};
pub use sample::{Sample, Visits};
pub use series::Series;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use survival::Roster;
pub use tables::{Input, Tables};
pub use traps::CensoringName;

pub struct Study {
    /// The subjects of the `[[marker]]`s, each set with its survival formula and strata as it settles them.
    pub cohorts: Vec<(Definition, Arc<Cohort>)>,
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
        for table in tables.iter() {
            messages.extend(&table.messages);
        }
        let mut roster = Roster::new(job, &tables, &mut messages).within("[survival]")?;
        roster
            .read_treatment(job, &mut messages)
            .within("[treatment]: arm")?;
        let candidates = candidates::gather(job, &tables, &roster, &mut messages)?;

        let mut labels = tables.labels(job);
        labels.extend(
            candidates
                .iter()
                .filter_map(|marker| Some((marker.name.clone(), marker.label.clone()?))),
        );

        let common = (job.subjects == Subjects::Common)
            .then(|| common_subjects(&roster, &candidates))
            .transpose()?;
        suspects::review(job, &roster, &candidates, &mut messages);
        let mut factors: BTreeSet<String> = candidates
            .iter()
            .flat_map(|marker| marker.variables.factor_names())
            .chain(roster.factor_names())
            .collect();
        let mut loader = models::Loader {
            job,
            roster: &roster,
            candidates: &candidates,
            common: common.as_deref(),
            factors: &mut factors,
            messages: &mut messages,
        };
        let load = |spec: &ModelSpec| {
            loader
                .load(spec)
                .within(format!("[[model]] {}", quoted(&spec.name)))
        };
        let models = job.models.iter().map(load).collect::<Result<_>>()?;
        check_references(job, &factors)?;
        let unselected = candidates::unselected_by_any(&candidates);
        let mut memberships = Vec::<Vec<bool>>::new();
        let mut cohorts = Vec::new();
        let mut markers = Vec::new();
        for candidate in candidates {
            let members = common.as_ref().unwrap_or(&candidate.has_subject);
            let cohort = place_in(&mut memberships, members.clone());
            if cohort == cohorts.len() {
                let unselected = if common.is_some() {
                    &unselected[..]
                } else {
                    &candidate.is_unselected[..]
                };
                let (definition, subjects) = roster
                    .grid_cohort(members, unselected, job)
                    .within("[survival]")?;
                cohorts.push((definition, Arc::new(subjects)));
            }
            let place = format!("marker {}", quoted(&candidate.name));
            let marker = candidate
                .into_marker(
                    &memberships[cohort],
                    cohort,
                    &cohorts[cohort].1,
                    &roster,
                    job,
                    &mut messages,
                )
                .within(place)?;
            markers.push(marker);
        }
        let mut study = Self {
            cohorts,
            markers,
            models,
            labels,
            inputs: tables.inputs(),
            messages,
        };
        study.review(job);
        study.review_treatment_times(job);
        Ok(study)
    }

    /// The time that this share of the subjects do not pass, in the fit where it is shortest.
    fn follow_up(&self, job: &Job, share: f64) -> f64 {
        let of_grid = self
            .cohorts
            .iter()
            .map(|(_, cohort)| cohort)
            .filter(|_| !job.grid.forms.is_empty());
        let cohorts = of_grid.chain(self.models.iter().map(|data| &data.sample.cohort));
        let exits =
            cohorts.map(|cohort| Vec::from_iter(cohort.outcomes.iter().map(|own| own.exit)));
        exits
            .filter_map(|exits| quantile(&exits, share))
            .fold(f64::INFINITY, f64::min)
    }

    /// Those of `[treatment]`, or else some round ones at which a tenth of the subjects are still at risk.
    pub fn treatment_times(&self, job: &Job) -> Vec<f64> {
        match &job.treatment {
            Some(treatment) if !treatment.times.is_empty() => treatment.times.clone(),
            _ => round_ticks(0.0, self.follow_up(job, 0.9), 4)
                .into_iter()
                .skip(1)
                .collect(),
        }
    }

    fn review_treatment_times(&mut self, job: &Job) {
        let end = self.follow_up(job, 1.0);
        let times = job.treatment.iter().flat_map(|treatment| &treatment.times);
        let late = Vec::from_iter(
            times
                .filter(|&&time| time > end)
                .map(|&time| shortest(time)),
        );
        if !late.is_empty() {
            self.messages.warn(format!("The treatment effects at {} are beyond the follow-up, which ends at {}. They are extrapolated, or else not estimable. Check that the times are in the job's unit of time.", list(late, 5), brief(end)));
        }
    }

    /// The messages that need the final subjects.
    fn review(&mut self, job: &Job) {
        let Self {
            cohorts,
            markers,
            messages,
            ..
        } = self;
        let has_losses = |account: &Account| account.left_out.iter().any(|rows| !rows.by_design);
        for (index, (_, cohort)) in cohorts.iter().enumerate() {
            if has_losses(&cohort.account) {
                let users = markers
                    .iter()
                    .filter(|marker| marker.cohort == index)
                    .map(|marker| &marker.name);
                let users = if cohorts.len() == 1 {
                    String::new()
                } else {
                    format!(" for {}", list(users, 3))
                };
                messages.note(format!(
                    "{}{users}: {}.",
                    cohort.account.file,
                    cohort.account.summary()
                ));
            }
        }
        let has_trajectory = job
            .grid
            .forms
            .iter()
            .any(|form| form.model.degree().is_some());
        let arm = |marker: &Marker| Some(marker.sample.cohort.arm.as_ref()?.name.clone());
        let is_adjusted =
            |marker: &&Marker| arm(marker).is_some_and(|arm| marker.covariates.reads(&arm));
        let adjusted = Vec::from_iter(markers.iter().filter(is_adjusted));
        if has_trajectory && let Some(arm) = adjusted.first().and_then(|first| arm(first)) {
            let names = list(adjusted.iter().map(|marker| &marker.name), 4);
            messages.note(format!("CAUTION: The grid adjusts {names} for {arm}. SPM1 and SPM2 keep a marker's covariates out of the hazard, so the part of a marker that {arm} moves is hidden, which can lower its ΔAIC."));
        }
        let (mut late, mut unmeasured) = (Vec::new(), Vec::new());
        for Marker {
            name,
            account,
            after_event,
            sample,
            ..
        } in markers
        {
            if has_losses(account) {
                messages.note(format!(
                    "{} for {name}: {}.",
                    account.file,
                    account.summary()
                ));
            }
            if *after_event > 0 {
                late.push(format!("{after_event} for {name}"));
            }
            let late_starters = sample.markers[0].series.late_starters();
            if late_starters > 0 {
                unmeasured.push(format!("{late_starters} for {name}"));
            }
        }
        if !late.is_empty() {
            messages.warn(format!("CAUTION: Longitudinal measures are observed after the survival time. They are kept ({}). To leave them out, set after_event = \"drop\".", list(late, 5)));
        }
        if !unmeasured.is_empty()
            && job
                .grid
                .forms
                .iter()
                .any(|form| form.model == JmfitModel::Tvc)
        {
            messages.warn(format!("Some subjects have no measurement at time 0 ({}). TVC applies their first value before their first visit, which uses the future.", list(unmeasured, 5)));
        }
    }
}

fn common_subjects(roster: &Roster<'_>, markers: &[Candidates<'_>]) -> Result<Vec<bool>> {
    let common: Vec<bool> = (0..roster.len())
        .map(|subject| markers.iter().all(|marker| marker.has_subject[subject]))
        .collect();
    if common.contains(&true) {
        return Ok(common);
    }
    let mut sizes: Vec<(usize, &str)> = markers
        .iter()
        .map(|marker| {
            (
                marker.has_subject.iter().filter(|&&has| has).count(),
                marker.name.as_str(),
            )
        })
        .collect();
    sizes.sort_unstable();
    let rarest = list(
        sizes.iter().map(|(size, name)| format!("{name} ({size})")),
        4,
    );
    Err(input!(
        "no subject has every marker. Those with the fewest subjects are {rarest}. Leave these out, or set subjects = \"own\"."
    ))
}

fn check_references(job: &Job, factors: &BTreeSet<String>) -> Result<()> {
    let is_factor = |name: &str| {
        factors
            .iter()
            .any(|factor| crate::data::fold_name(factor) == crate::data::fold_name(name))
    };
    match job.references.keys().find(|name| !is_factor(name)) {
        Some(name) => Err(input!(
            "[survival]: reference names {name}, which is not a factor in any formula. Remove it, or write factor({name}) for a column of numbers."
        )),
        None => Ok(()),
    }
}
