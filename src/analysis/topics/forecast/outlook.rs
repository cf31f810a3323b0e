//! What every fit's forecast starts from: the population at the cutoff, and the times asked for.
//!
//! A time *ahead* counts from the cutoff, in the unit of the survival time.

use super::loss::{Loss, is_followed, silence, usual_grace};
use super::settings::{Enrol, Forecast};
use crate::job::Job;
use crate::study::{Enrolled, Enrolment, Study};
use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::wording::brief;
use jointfit_core::sample::Sample;
use std::collections::HashMap;

/// A target is sought, and a time may lie, up to so many times the longest follow-up ahead.
const REACH_OF_TARGET: f64 = 5.0;
const FARTHEST: f64 = 100.0;
/// The steps of the grid on which hazards are summed and totals are counted.
const STEPS: usize = 24;

#[derive(Debug)]
pub struct Outlook<'a> {
    pub subjects: &'a [Enrolled],
    pub grace: f64,
    has_intervals: bool,
    pub loss: Loss,
    pub longest: f64,
    /// The job's times, on the calendar and ahead.
    pub times: Vec<(f64, f64)>,
    /// Increasing times ahead, from 0 to the last one at which an event is drawn. The steps grow.
    pub grid: Vec<f64>,
    pub target: Option<usize>,
    pub enrol: Option<Enrol>,
}

pub fn enrolment(study: &Study) -> Result<&Enrolment> {
    let enrolment = study.enrolment.as_ref();
    enrolment.ok_or_else(|| {
        input!("it needs the time at which each subject started. Give start in [calendar].")
    })
}

impl<'a> Outlook<'a> {
    pub fn new(settings: &Forecast, job: &Job, study: &'a Study) -> Result<Self> {
        let Enrolment {
            clock,
            end,
            subjects,
            ..
        } = enrolment(study)?;
        let grace = settings
            .lost_after
            .unwrap_or_else(|| usual_grace(subjects, &study.markers));
        let follow_up = |subject: &Enrolled| match is_followed(subject, grace) {
            true => subject.limit,
            false => subject.outcome.exit,
        };
        let longest = subjects.iter().map(follow_up).fold(0.0, f64::max);
        let places = settings.times.iter().map(|&moment| clock.place(moment));
        let places = distinct(places.collect::<Result<Vec<_>>>().within("times")?);
        let times = Vec::from_iter(
            places
                .into_iter()
                .map(|place| (place, clock.between(*end, place))),
        );
        if let Some(&(place, _)) = times.iter().find(|time| time.1 > FARTHEST * longest) {
            return Err(input!(
                "times: {} lies more than {FARTHEST} times the longest follow-up after the data, \
                 which end at {}. Give a time on the calendar of start.",
                clock.text(place, brief),
                clock.text(*end, brief)
            ));
        }
        if settings.enrol.is_some() && job.survival.outcome.entry.is_some() {
            return Err(input!(
                "enrol cannot be combined with entry, since the entry of a new subject is unknown. \
                 Remove enrol."
            ));
        }
        let for_target = settings.events.map_or(0.0, |_| REACH_OF_TARGET * longest);
        let reach = times.iter().map(|time| time.1).fold(for_target, f64::max);
        let growing = (0..=STEPS).map(|step| reach * (step as f64 / STEPS as f64).powi(2));
        Ok(Self {
            subjects,
            grace,
            has_intervals: job.survival.outcome.lower.is_some(),
            loss: Loss::new(subjects, grace),
            longest,
            grid: distinct(growing.chain(times.iter().map(|time| time.1.max(0.0)))),
            times,
            target: settings.events,
            enrol: settings.enrol,
        })
    }

    pub fn reach(&self) -> f64 {
        self.grid[self.grid.len() - 1]
    }

    pub fn followed(&self) -> impl Iterator<Item = &'a Enrolled> {
        self.subjects
            .iter()
            .filter(|subject| is_followed(subject, self.grace))
    }

    /// Those still followed who were last seen before the cutoff. Where events lie between scans,
    /// the last scan is the right end of a follow-up, so nobody is behind.
    pub fn behind(&self) -> impl Iterator<Item = &'a Enrolled> {
        self.followed()
            .filter(|subject| silence(subject) > 0.0 && !self.has_intervals)
    }

    /// The sample with those subjects followed to the cutoff, if it has any of them.
    pub fn up_to_date(&self, sample: &Sample) -> Option<Sample> {
        let limit_by_id = |subject: &'a Enrolled| (subject.id.as_str(), subject.limit);
        let limits = HashMap::<_, _>::from_iter(self.behind().map(limit_by_id));
        let cohort = &sample.cohort;
        let mut outcomes = cohort.outcomes.clone();
        for (id, outcome) in cohort.ids.iter().zip(&mut outcomes) {
            outcome.exit = limits.get(id).copied().unwrap_or(outcome.exit);
        }
        (outcomes != cohort.outcomes).then(|| sample.followed_to(&outcomes))
    }
}
