//! Whether measuring again and again adds to measuring once.
//!
//! A subject's first value is known only from its visit on, so each subject is at risk from then.
//! To count the time before it would credit the value with the survival that led up to it.

use super::saved::FirstValue;
use crate::study::Marker;
use crate::topics::cross_validation::refit::adapted;
use crate::topics::followed::Followed;
use crate::topics::ranking::evidence::{Course, test_given_first_value};
use crate::topics::single_value;
use crate::work::{Keyer, Phase, Piece, with_sample};
use jointfit_base::finding::Finding;
use jointfit_core::fit::{Engine, SharedFits, fit};
use jointfit_core::model::{EntryModel, Fitting, Model, event_count};
use jointfit_core::sample::Sample;
use rayon::prelude::*;
use std::collections::HashMap;
use std::sync::Arc;

/// One piece for each marker, on the subjects of its chosen fit.
pub struct FirstValues<'a>(Vec<Case<'a>>);

struct Case<'a> {
    marker: &'a Marker,
    /// The chosen fit's model, or else the marker's first in the grid.
    model: &'a Model,
    /// The marker's own course, or why it has no prospective test.
    course: Result<&'a Course, Option<&'a Finding>>,
}

impl<'a> FirstValues<'a> {
    pub fn new(followed: &'a Followed<'_>) -> Self {
        let per_marker = followed.job.grid.fits_per_marker();
        let chosen = followed
            .places
            .iter()
            .map(|&place| (place / per_marker, place));
        let chosen = HashMap::<_, _>::from_iter(chosen);
        let case = |(number, marker): (usize, &'a Marker)| {
            let place = chosen.get(&number).copied().unwrap_or(number * per_marker);
            let evidence = &followed.evidence[number];
            let course = evidence.prospective.and(followed.courses[number].as_ref());
            Case {
                marker,
                model: &followed.plan.task(place).model,
                course: course.ok_or(evidence.reason.as_ref()),
            }
        };
        Self(
            followed
                .study
                .markers
                .iter()
                .enumerate()
                .map(case)
                .collect(),
        )
    }
}

impl Phase for FirstValues<'_> {
    type Done = FirstValue;
    const TITLE: &'static str = "Fitting first values";

    fn len(&self) -> usize {
        self.0.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(owner, case): (usize, &Case<'_>)| Piece {
            key: with_sample(Keyer::new("first value"), &case.marker.sample)
                .with(&(case.model, case.course))
                .key(),
            owner,
            class: 0,
        };
        self.0.par_iter().enumerate().map(piece).collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| judge(&self.0[piece], engine)
    }
}

fn judge(case: &Case<'_>, engine: Engine) -> FirstValue {
    let (sample, values) = from_first_visit(case.marker);
    let mut found = FirstValue {
        marker: case.marker.name.clone(),
        subjects: sample.subjects(),
        events: event_count(&sample.cohort.outcomes),
        ..FirstValue::default()
    };
    if found.events == 0 {
        found.reason = Some("No event follows a subject's first visit.".into());
        return found;
    }
    let gain = gain(case.model, &found.marker, &sample, &values, engine);
    let covariates = &case.model.definition.covariates;
    let test = match case.course {
        Ok(course) => test_given_first_value(course, covariates, &sample, &values).map_err(Some),
        Err(reason) => Err(reason.cloned()),
    };
    found.delta_aic = gain.as_ref().ok().copied();
    found.course = test.as_ref().ok().copied();
    found.reason = gain.err().or(test.err().flatten());
    found
}

/// The subjects who are followed after their first visit, entering then, and their values there.
fn from_first_visit(marker: &Marker) -> (Sample, Vec<f64>) {
    let (whole, response) = (&marker.sample, &marker.response);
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

/// The ΔAIC of the values as one more covariate, in place of the model's marker.
fn gain(
    chosen: &Model,
    name: &str,
    sample: &Sample,
    values: &[f64],
    engine: Engine,
) -> Result<f64, Finding> {
    let sample = Sample {
        cohort: sample.cohort.clone(),
        markers: vec![single_value::visits(values)],
    };
    let mut model = Model {
        is_two_stage: false,
        ..chosen.with_marker(single_value::form(name))
    };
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
