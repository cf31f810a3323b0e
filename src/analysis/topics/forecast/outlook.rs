//! What every fit's forecast starts from: the population at the cutoff, and the times asked for.
//!
//! A time *ahead* counts from the cutoff, in the unit of the survival time.

use super::loss::{Loss, is_lost, usual_grace};
use super::settings::{Enrol, Forecast};
use crate::job::Job;
use crate::study::{Enrolled, Enrolment, Study};
use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::wording::brief;

/// A target is sought, and a time may lie, up to so many times the longest follow-up ahead.
const REACH_OF_TARGET: f64 = 5.0;
const FARTHEST: f64 = 100.0;
/// The steps of the grid on which hazards are summed and totals are counted.
const STEPS: usize = 24;

#[derive(Debug)]
pub struct Outlook<'a> {
    pub subjects: &'a [Enrolled],
    pub grace: f64,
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
        let longest = subjects
            .iter()
            .map(|subject| subject.outcome.exit)
            .fold(0.0, f64::max);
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
        let grace = settings
            .lost_after
            .unwrap_or_else(|| usual_grace(subjects, &study.markers));
        Ok(Self {
            subjects,
            grace,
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

    /// Whether a subject can still have an event that the trial will see.
    pub fn is_followed(&self, subject: &Enrolled) -> bool {
        !subject.outcome.is_event && !is_lost(subject, self.grace)
    }
}
