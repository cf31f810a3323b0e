//! A `[[marker]]` on the subjects of its cohort, ready for any model of the grid.

use super::candidates::Candidates;
use super::running_time;
use super::schedule::{self, PlannedVisit};
use super::survival::Roster;
use crate::job::Job;
use jointfit_base::error::{Result, Within};
use jointfit_base::finding::Findings;
use jointfit_base::formula::Recipe;
use jointfit_core::model::{Form, MarkerForm, Response};
use jointfit_core::sample::{Account, Cohort, Sample};
use std::sync::Arc;

impl Candidates<'_> {
    /// The marker on the subjects that `members` marks, who make up the cohort in this place.
    pub fn into_marker(
        mut self,
        members: &[bool],
        place: usize,
        cohort: &Arc<Cohort>,
        roster: &Roster<'_>,
        job: &Job,
        messages: &mut Findings,
    ) -> Result<Marker> {
        self.account
            .retain(&mut self.order, "subject lacks another marker", |row| {
                members[self.subject[row] as usize]
            });
        self.account.subjects_used = cohort.outcomes.len();
        let recipe = self
            .variables
            .settle(&self.order, &job.coding, "covariates")?;
        let time = &job.markers[self.section].time;
        let covariates = running_time::substitute(&recipe, &self, time)?;
        // The model that [treatment] adds follows these covariates between visits.
        if job.topics.treatment.is_some() && !job.grid.forms.is_empty() {
            running_time::check_carried_forward(&covariates, &self, time, messages)
                .within("covariates")?;
        }
        // JMFit's models differ only in powers of time, so what one of them reads serves them all.
        let response = self.responses.response(&self.order);
        let form = MarkerForm::jmfit(&self.name, &response, Form::LINEAR, &covariates);
        let visits = self.read_visits(&form, &self.order, cohort, roster, job)?;
        let is_late =
            |&&row: &&usize| self.time[row] > roster.outcome.time[self.subject[row] as usize];
        Ok(Marker {
            schedule: schedule::planned_visits(&self, job),
            after_event: self.order.iter().filter(is_late).count(),
            sample: Sample {
                cohort: cohort.clone(),
                markers: vec![visits],
            },
            name: self.name,
            section: self.section,
            cohort: place,
            response,
            covariates,
            account: self.account,
        })
    }
}

/// A `[[marker]]` on its subjects.
#[derive(Clone, Debug)]
pub struct Marker {
    pub name: String,
    /// The places of its section and of its cohort.
    pub section: usize,
    pub cohort: usize,
    pub response: Response,
    pub covariates: Recipe,
    pub sample: Sample,
    pub account: Account,
    /// Measurements in use that follow the survival time.
    pub after_event: usize,
    /// Empty if the file names no visits, or the job has no `[treatment]`.
    pub schedule: Vec<PlannedVisit>,
}

impl Marker {
    /// As one of JMFit's models has it.
    pub fn form(&self, form: Form) -> MarkerForm {
        MarkerForm::jmfit(&self.name, &self.response, form, &self.covariates)
    }
}
