//! Each marker's usable measurements.

use super::gaps::gap_design;
use super::responses::Responses;
use super::survival::Roster;
use crate::job::Job;
use jointfit_base::error::{Result, Within};
use jointfit_base::formula::{Scope, Variables};
use jointfit_core::model::MarkerForm;
use jointfit_core::sample::{Account, Cohort, Series, Visits};
use std::sync::Arc;

/// A marker's rows, before it is known which subjects have the other markers.
pub struct Candidates<'a> {
    pub name: String,
    pub label: Option<String>,
    pub section: usize,
    /// By row of the roster: whether the subject has a usable measurement.
    pub has_subject: Vec<bool>,
    /// Likewise, whether the subject has rows in the file, but none that `where` selects.
    pub is_unselected: Arc<[bool]>,
    /// The usable rows of the scope and of the vectors below, in the study's order.
    pub order: Vec<usize>,
    /// Those rows and their account before any copies were left out, if there were some.
    pub with_repeats: Option<(Vec<usize>, Account)>,
    pub scope: Scope<'a>,
    pub subject: Vec<u32>,
    pub time: Vec<f64>,
    pub responses: Responses,
    pub variables: Variables<'a>,
    /// Each subject's last visit and survival time, before `after_event` drops any.
    pub last_visits: Vec<(f64, f64)>,
    pub account: Account,
}

/// By row of the roster: whether some marker's `where` leaves the subject without a row.
pub fn unselected_by_any(markers: &[Candidates<'_>]) -> Vec<bool> {
    let subjects = markers
        .first()
        .map_or(0, |marker| marker.is_unselected.len());
    (0..subjects)
        .map(|subject| markers.iter().any(|marker| marker.is_unselected[subject]))
        .collect()
}

impl Candidates<'_> {
    /// Each subject's usable rows, in order of time.
    pub fn visits(&self) -> impl Iterator<Item = &[usize]> {
        self.order
            .chunk_by(|&a, &b| self.subject[a] == self.subject[b])
    }

    /// These rows, which are in the study's order and belong to the cohort's subjects.
    pub fn read_visits(
        &self,
        form: &MarkerForm,
        rows: &[usize],
        cohort: &Cohort,
        roster: &Roster<'_>,
        job: &Job,
    ) -> Result<Visits> {
        let mut starts = vec![0];
        let mut subjects = Vec::new();
        for own in rows.chunk_by(|&a, &b| self.subject[a] == self.subject[b]) {
            starts.push(starts[subjects.len()] + own.len());
            subjects.push(self.subject[own[0]] as usize);
        }
        let time = rows.iter().map(|&row| self.time[row]).collect();
        let series = Series::new(starts, time, rows.iter().map(|&row| self.responses.at(row)));
        let scope = self.scope.select(rows);
        let visits = Visits::read(
            form,
            series,
            &scope,
            cohort,
            &roster.scope.select(&subjects),
        )?;
        let timed = Scope {
            time: Some(&visits.series.time),
            ..scope
        };
        let who = |row: usize| format!("subject {}", roster.id(self.subject[rows[row]] as usize));
        let gaps = gap_design(job, &job.markers[self.section].response, &timed, &who)
            .within("[diagnostics] visit_covariates")?;
        Ok(Visits { gaps, ..visits })
    }
}
