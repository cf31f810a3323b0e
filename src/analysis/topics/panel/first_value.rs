//! Whether measuring again and again adds to measuring once.
//!
//! A subject's first value is known only from its visit on, so each subject is at risk from then.
//! To count the time before it would credit the value with the survival that led up to it.

use super::contenders::{Contender, Contenders};
use super::saved::FirstValue;
use crate::topics::cross_validation::refit::adapted;
use crate::topics::ranking::evidence::{Course, test_given_value};
use crate::topics::single_value;
use crate::work::{Keyer, Phase, Piece, with_sample};
use jointfit_base::finding::Finding;
use jointfit_core::fit::{Engine, SharedFits, fit};
use jointfit_core::model::{EntryModel, Fitting, Model, event_count};
use jointfit_core::sample::Sample;
use rayon::prelude::*;
use std::sync::Arc;

/// One piece for each marker.
pub struct FirstValues<'a> {
    pub contenders: &'a Contenders<'a>,
    /// Each marker's own course, or why it has no prospective test.
    pub courses: Vec<Result<&'a Course, &'a Finding>>,
}

impl Phase for FirstValues<'_> {
    type Done = FirstValue;
    const TITLE: &'static str = "Fitting first values";

    fn len(&self) -> usize {
        self.courses.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(owner, contender): (usize, &Contender<'_>)| {
            let marker = (&contender.marker.name, &contender.marker.response);
            Piece {
                key: with_sample(Keyer::new("first value"), &contender.sample)
                    .with(&(&self.contenders.survival, marker, self.courses[owner]))
                    .key(),
                owner,
                class: 0,
            }
        };
        self.contenders
            .markers
            .par_iter()
            .enumerate()
            .map(piece)
            .collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| {
            let (survival, contender) =
                (&self.contenders.survival, &self.contenders.markers[piece]);
            judge(survival, contender, self.courses[piece], engine)
        }
    }
}

fn judge(
    survival: &Model,
    contender: &Contender<'_>,
    course: Result<&Course, &Finding>,
    engine: Engine,
) -> FirstValue {
    let (sample, values) = from_first_visit(contender);
    let mut found = FirstValue {
        marker: contender.marker.name.clone(),
        subjects: sample.subjects(),
        events: event_count(&sample.cohort.outcomes),
        ..FirstValue::default()
    };
    if found.events == 0 {
        found.reason = Some("No event follows a subject's first visit.".into());
        return found;
    }
    let gain = gain(survival, &found.marker, &sample, &values, engine);
    let covariates = &survival.definition.covariates;
    let test = course
        .map_err(Finding::clone)
        .and_then(|course| test_given_value(course, covariates, &sample, &values));
    found.delta_aic = gain.as_ref().ok().copied();
    found.course = test.as_ref().ok().copied();
    found.reason = gain.err().or(test.err());
    found
}

/// The subjects who are followed after their first visit, entering then, and their values there.
fn from_first_visit(contender: &Contender<'_>) -> (Sample, Vec<f64>) {
    let (whole, response) = (&contender.sample, &contender.marker.response);
    let series = &whole.markers[0].series;
    let (mut subjects, mut entries, mut values) = (Vec::new(), Vec::new(), Vec::new());
    for (subject, outcome) in whole.cohort.outcomes.iter().enumerate() {
        let Some(first_visit) = series.measured(subject).next().map(|row| series.time[row]) else {
            continue;
        };
        let entry = outcome.entry.max(first_visit);
        if outcome.is_followed_after(entry) {
            subjects.push(subject);
            entries.push(entry);
            values.push(single_value::value_at(
                series,
                response,
                subject,
                first_visit,
            ));
        }
    }
    let mut sample = whole.select(&subjects);
    let cohort = Arc::make_mut(&mut sample.cohort);
    for (outcome, &entry) in cohort.outcomes.iter_mut().zip(&entries) {
        outcome.entry = entry;
    }
    let is_delayed = entries.iter().any(|&entry| entry > 0.0);
    cohort.form.entry = is_delayed.then_some(EntryModel::Conditional);
    (sample, values)
}

/// The ΔAIC of the values as one more covariate.
fn gain(
    survival: &Model,
    name: &str,
    sample: &Sample,
    values: &[f64],
    engine: Engine,
) -> Result<f64, Finding> {
    let sample = Sample {
        cohort: sample.cohort.clone(),
        markers: vec![single_value::visits(values)],
    };
    let mut model = survival.with_marker(single_value::form(name));
    Arc::make_mut(&mut model.definition).outcome = sample.cohort.form.clone();
    let model = adapted(&model, &sample);
    let found = fit(
        &model,
        &sample,
        &Fitting::for_replicates(),
        &SharedFits::default(),
        engine,
    )?;
    Ok(found.statistics.delta_aic)
}
