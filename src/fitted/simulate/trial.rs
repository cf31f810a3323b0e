//! Draws the subjects of a trial from a model with known parameters, and writes them.

use super::covariates::Covariates;
use super::design::{MAX_ROWS, all_finite, censoring_time, visit_times};
use super::event_time::outcome;
use crate::data::CsvWriter;
use crate::error::{Error, Result, input};
use crate::fitted::model::FittedModel;
use crate::fitted::predictors::Predictors;
use crate::job::BaselineKind;
use crate::job::simulation::Simulation;
use crate::limits;
use crate::math::random::stream;
use crate::model::{Law, MarkerLayout, Model, Outcome};
use crate::study::{Sample, Series};
use crate::wording::count;
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};
use rayon::prelude::*;
use std::io;
use std::io::Write;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub struct Trial {
    covariates: Covariates,
    markers: Vec<String>,
    subjects: Vec<Subject>,
}

struct Subject {
    outcome: Outcome,
    visits: Vec<f64>,
    /// Marker by marker, at each visit.
    values: Vec<f64>,
}

/// A model to draw from.
pub struct Source {
    pub known: FittedModel,
    pub covariates: Covariates,
    /// b is this times independent standard normal values.
    pub root: DMatrix<f64>,
    /// Each marker's σ, which may be 0.
    pub sigmas: Vec<f64>,
    /// The end of follow-up, if the file gives none.
    pub usual_end: f64,
}

impl Source {
    pub fn new(known: FittedModel, covariates: Covariates) -> Self {
        let sigma = |marker: &MarkerLayout| {
            marker
                .sigma
                .map_or(0.0, |place| known.estimates.values[place])
        };
        let baseline = &known.model.baseline;
        // JMFit's hazards are polynomials, which hold at any time.
        let usual_end = match known.model.definition.jmfit_link() {
            Some(_) => f64::INFINITY,
            None if baseline.law() == Law::Probit => baseline.last_time(),
            None => baseline.horizon,
        };
        Self {
            root: known.estimates.root.clone(),
            sigmas: known.layout.markers.iter().map(sigma).collect(),
            usual_end,
            known,
            covariates,
        }
    }

    pub fn draw(self, file: &Simulation, seed: u64) -> Result<Trial> {
        let Model {
            definition,
            baseline,
            ..
        } = &self.known.model;
        // Covariates are constant, so one visit at time 0 carries them.
        let scope = self.covariates.scope(&Vec::from_iter(0..file.subjects));
        let zeros = vec![0.0; file.subjects];
        let series = Series {
            starts: (0..=file.subjects).collect(),
            time: zeros.clone(),
            value: zeros,
        };
        let ids = (1..=file.subjects).map(|id| id.to_string()).collect();
        let sample = Sample::read(
            definition,
            ids,
            &scope,
            vec![(scope.clone(), series); definition.markers.len()],
        )?;

        // Only a baseline with a formula goes on past the fit's own follow-up.
        let last_time = if baseline.kind == BaselineKind::Spline {
            baseline.horizon
        } else {
            baseline.last_time()
        };
        let end = file.censoring.end.unwrap_or(self.usual_end).min(last_time);
        let predictors = Predictors::new(&self.known, &sample, end.min(limits::MAGNITUDE));
        let rows = AtomicUsize::new(0);
        let draw = |subject| {
            self.subject(
                &predictors,
                subject,
                end,
                file,
                &rows,
                &mut stream(seed, "subject", subject),
            )
        };
        let subjects: Vec<Result<Subject>> = (0..file.subjects).into_par_iter().map(draw).collect();
        Ok(Trial {
            subjects: subjects.into_iter().collect::<Result<_>>()?,
            markers: definition
                .markers
                .iter()
                .map(|form| form.name.clone())
                .collect(),
            covariates: self.covariates,
        })
    }

    /// `rows` counts the measurements of the whole trial.
    fn subject(
        &self,
        predictors: &Predictors<'_>,
        subject: usize,
        end: f64,
        file: &Simulation,
        rows: &AtomicUsize,
        rng: &mut impl Rng,
    ) -> Result<Subject> {
        let (known, markers) = (&self.known, self.sigmas.len());
        let room = || {
            MAX_ROWS
                .checked_sub(rows.load(Relaxed))
                .ok_or_else(too_many_rows)
        };
        room()?;
        let effects =
            &self.root * DVector::from_fn(self.root.ncols(), |_, _| rng.sample(StandardNormal));
        let target = rng.sample(Exp1);
        let censored = censoring_time(&file.censoring, rng).min(end);
        let outcome = outcome(predictors, subject, effects.as_slice(), target, censored);
        if !outcome.exit.is_finite() {
            return Err(input!(
                "subject {} never has an event and is never censored. Give [censoring] an end.",
                subject + 1
            ));
        }
        let mut visits = visit_times(&file.visits, outcome.exit, room()? / markers, rng);
        if known.model.baseline.law() == Law::Probit {
            visits.retain(|&time| time <= known.model.baseline.last_time());
        }
        rows.fetch_add(visits.len() * markers, Relaxed);
        room()?;
        let mut values = Vec::with_capacity(visits.len() * markers);
        for (marker, sigma) in self.sigmas.iter().enumerate() {
            for &time in &visits {
                let columns = known.columns(predictors.sample, marker, subject, time);
                let mean = known.fitted(marker, &columns, &known.estimates, effects.as_slice());
                if !all_finite([&mean]) {
                    let name = &known.model.definition.markers[marker].name;
                    return Err(input!(
                        "the formulas of {name} have no value at time {time}. Use other visit times, or other formulas."
                    ));
                }
                values.push(mean + sigma * rng.sample::<f64, _>(StandardNormal));
            }
        }
        Ok(Subject {
            outcome,
            visits,
            values,
        })
    }
}

fn too_many_rows() -> Error {
    input!(
        "the trial would pass the limit of {MAX_ROWS} measurements. Use fewer subjects or visits."
    )
}

impl Trial {
    pub fn summary(&self) -> String {
        let events = self
            .subjects
            .iter()
            .filter(|subject| subject.outcome.is_event)
            .count();
        let visits = self
            .subjects
            .iter()
            .map(|subject| subject.visits.len())
            .sum();
        format!(
            "{}, {} and {}",
            count(self.subjects.len(), "subject"),
            count(events, "event"),
            count(visits, "visit")
        )
    }

    /// id, time, the markers and the covariates.
    pub fn write_long(&self, out: &mut dyn Write) -> io::Result<()> {
        let markers = self.markers.iter().map(String::as_str);
        let mut csv = CsvWriter::new(
            out,
            ["id", "time"]
                .into_iter()
                .chain(markers)
                .chain(self.covariates.names()),
        )?;
        for (place, Subject { visits, values, .. }) in self.subjects.iter().enumerate() {
            for (visit, &time) in visits.iter().enumerate() {
                csv.count(place + 1).number(Some(time));
                csv.numbers(
                    values[visit..]
                        .iter()
                        .step_by(visits.len())
                        .copied()
                        .map(Some),
                );
                self.covariates.write(place, &mut csv)?;
            }
        }
        csv.finish()
    }

    /// id, time, event and the covariates.
    pub fn write_survival(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut csv = CsvWriter::new(
            out,
            ["id", "time", "event"]
                .into_iter()
                .chain(self.covariates.names()),
        )?;
        for (place, Subject { outcome, .. }) in self.subjects.iter().enumerate() {
            csv.count(place + 1).number(Some(outcome.exit));
            self.covariates
                .write(place, csv.count(outcome.is_event.into()))?;
        }
        csv.finish()
    }
}
