//! Draws the subjects of a trial from a model with known parameters, and writes them.

use super::covariates::Covariates;
use super::design::{MAX_ROWS, all_finite, at_scans, censoring_time, visit_times};
use crate::job::simulation::Simulation;
use jointfit_base::collections::those;
use jointfit_base::error::{Error, Result, Within, input};
use jointfit_base::formula::Scope;
use jointfit_base::limits;
use jointfit_base::wording::count;
use jointfit_core::fitted::{FittedModel, Predictors, event_time};
use jointfit_core::math::random::stream;
use jointfit_core::model::ParameterLayout;
use jointfit_core::model::limits::{Feature, refuse_combination};
use jointfit_core::model::{BaselineKind, EntryModel, Measurement, MeasurementLaw, Model, Outcome};
use jointfit_core::sample::{Sample, Series};
use jointfit_read::csv_writer::CsvWriter;
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};
use rayon::prelude::*;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Draws of one subject, of which one must reach the entry.
const ATTEMPTS: usize = 10_000;

pub struct Trial {
    has_entry: bool,
    has_scans: bool,
    source: Source,
    /// The subjects' covariates, as the source's model reads them.
    sample: Sample,
    /// The column that flags each limit, with the place of its marker and the limit.
    flags: Vec<(String, usize, f64)>,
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
    pub fitted: FittedModel,
    /// The true value of each of its parameters.
    pub values: Vec<f64>,
    pub covariates: Covariates,
    /// b is this times independent standard normal values.
    pub root: DMatrix<f64>,
    /// Each marker's. A σ may be 0.
    pub laws: Vec<MeasurementLaw>,
    /// The end of follow-up, if the file gives none.
    pub usual_end: f64,
}

impl Source {
    pub fn new(fitted: FittedModel, covariates: Covariates) -> Self {
        let baseline = &fitted.model.baseline;
        // JMFit's hazards are polynomials, which hold at any time.
        let usual_end = match fitted.model.definition.jmfit_link() {
            Some(_) => f64::INFINITY,
            None if baseline.law().is_discrete() => baseline.last_time(),
            None => baseline.horizon,
        };
        Self {
            values: fitted.estimates.values.clone(),
            root: fitted.estimates.root.clone(),
            laws: (0..fitted.layout.markers.len())
                .map(|marker| fitted.law(marker, &fitted.estimates))
                .collect(),
            usual_end,
            fitted,
            covariates,
        }
    }

    pub fn draw(self, file: &Simulation, seed: u64) -> Result<Trial> {
        let Model {
            definition,
            baseline,
            ..
        } = &self.fitted.model;
        let refuse = |feature: Feature| {
            refuse_combination(&[vec![feature], self.fitted.model.features()].concat())
        };
        if file.entry.is_some() {
            refuse(Feature::DelayedEntry).within("[entry]")?;
        }
        if file.scans.is_some() {
            refuse(Feature::Intervals).within("[scans] gives time_lower")?;
        }
        // Covariates are constant, so one visit at time 0 carries them.
        let scope = self.covariates.scope(&Vec::from_iter(0..file.subjects));
        let unmeasured = std::iter::repeat_n(Measurement::NONE, file.subjects);
        let series = Series::new(
            (0..=file.subjects).collect(),
            vec![0.0; file.subjects],
            unmeasured,
        );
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
        let predictors = Predictors::new(&self.fitted, &sample, end.min(limits::MAGNITUDE));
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
        let mut flags = Vec::new();
        for (marker, form) in definition.markers.iter().enumerate() {
            for (side, limit) in [
                ("below", form.response.below),
                ("above", form.response.above),
            ] {
                flags.extend(limit.map(|limit| (format!("{}_{side}", form.name), marker, limit)));
            }
        }
        Ok(Trial {
            flags,
            has_entry: file.entry.is_some(),
            has_scans: file.scans.is_some(),
            subjects: subjects.into_iter().collect::<Result<_>>()?,
            sample,
            source: self,
        })
    }

    /// A subject's random effects and outcome, which may end before the entry.
    fn attempt(
        &self,
        predictors: &Predictors<'_>,
        subject: usize,
        end: f64,
        file: &Simulation,
        rng: &mut impl Rng,
    ) -> (DVector<f64>, Outcome) {
        let drawn =
            &self.root * DVector::from_fn(self.root.ncols(), |_, _| rng.sample(StandardNormal));
        let effects = drawn.as_slice();
        let mut target: f64 = rng.sample(Exp1);
        let censored = censoring_time(&file.censoring, rng).min(end);
        let mut entry = 0.0;
        if let Some(section) = &file.entry {
            let (low, high) = section.uniform;
            entry = low + (high - low) * rng.random::<f64>();
            if section.model == EntryModel::Conditional {
                target += event_time::cumulative_hazard(predictors, subject, effects, entry);
            }
        }
        let mut outcome = Outcome {
            entry,
            ..event_time::outcome(predictors, subject, effects, target, censored)
        };
        if outcome.is_event && self.fitted.incidences() > 0 {
            outcome.cause =
                event_time::cause(predictors, subject, effects, outcome.exit, rng.random());
        }
        if let Some(scans) = file.scans.as_ref().filter(|_| outcome.exit > entry) {
            outcome = at_scans(scans, outcome, censored, rng);
        }
        (drawn, outcome)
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
        let (fitted, markers) = (&self.fitted, self.laws.len());
        let room = || {
            MAX_ROWS
                .checked_sub(rows.load(Relaxed))
                .ok_or_else(too_many_rows)
        };
        room()?;
        let mut attempts = (0..ATTEMPTS).map(|_| self.attempt(predictors, subject, end, file, rng));
        let has_entered =
            |(_, own): &(DVector<f64>, Outcome)| own.entry == 0.0 || own.exit > own.entry;
        let (effects, outcome) = attempts.find(has_entered).ok_or_else(|| {
            input!(
                "subject {} hardly ever lives to enter. Give [entry] earlier times.",
                subject + 1
            )
        })?;
        if !outcome.exit.is_finite() {
            return Err(input!(
                "subject {} never has an event and is never censored. Give [censoring] an end.",
                subject + 1
            ));
        }
        let since_entry = visit_times(
            &file.visits,
            outcome.exit - outcome.entry,
            room()? / markers,
            rng,
        );
        let mut visits = Vec::from_iter(since_entry.iter().map(|time| outcome.entry + time));
        if fitted.model.baseline.law().is_discrete() {
            visits.retain(|&time| time <= fitted.model.baseline.last_time());
        }
        rows.fetch_add(visits.len() * markers, Relaxed);
        room()?;
        let mut values = Vec::with_capacity(visits.len() * markers);
        for (marker, law) in self.laws.iter().enumerate() {
            let form = &fitted.model.definition.markers[marker];
            for &time in &visits {
                let mean_at = fitted.mean_at(predictors.sample, marker, subject, time);
                let mean = mean_at.value(fitted, &fitted.estimates, effects.as_slice());
                if !all_finite([&mean]) {
                    let name = &form.name;
                    return Err(input!(
                        "the formulas of {name} have no value at time {time}. Use other visit \
                         times, or other formulas."
                    ));
                }
                let drawn = Measurement::exact(law.draw(mean, 0.0, rng));
                values.push(drawn.within(form.response.below, form.response.above).value);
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
    /// The model that it was drawn from.
    pub fn model(&self) -> &Model {
        &self.source.fitted.model
    }

    pub fn layout(&self) -> &ParameterLayout {
        &self.source.fitted.layout
    }

    pub fn true_values(&self) -> &[f64] {
        &self.source.values
    }

    /// The model with those values, for quantities up to a time. Nothing where a σ is 0.
    pub fn fitted_until(&self, end: f64) -> Option<FittedModel> {
        let mut model = self.model().clone();
        // A polynomial source has no end of its own.
        if model.baseline.horizon >= limits::MAGNITUDE {
            Arc::make_mut(&mut model.baseline).horizon = end;
        }
        let jumps = self.source.fitted.jumps.clone();
        FittedModel::new(model, self.source.values.clone(), jumps).ok()
    }

    pub fn sample(&self) -> &Sample {
        &self.sample
    }

    /// A row for each subject.
    pub fn covariates(&self) -> Scope<'_> {
        self.source
            .covariates
            .scope(&Vec::from_iter(0..self.subjects.len()))
    }

    pub fn outcomes(&self) -> impl Iterator<Item = Outcome> {
        self.subjects.iter().map(|subject| subject.outcome)
    }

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

    /// id, time, the markers, the flags of any censored values, and the covariates.
    pub fn write_long(&self, out: &mut dyn Write) -> io::Result<()> {
        let markers = self
            .model()
            .definition
            .markers
            .iter()
            .map(|form| form.name.as_str());
        let mut csv = CsvWriter::new(
            out,
            ["id", "time"]
                .into_iter()
                .chain(markers)
                .chain(self.flags.iter().map(|flag| flag.0.as_str()))
                .chain(self.source.covariates.names()),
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
                for &(_, marker, limit) in &self.flags {
                    csv.count(usize::from(values[marker * visits.len() + visit] == limit));
                }
                self.source.covariates.write(place, &mut csv)?;
            }
        }
        csv.finish()
    }

    /// id, time, event, any entry and lower bound, and the covariates. The event is its cause's
    /// number, or 0.
    pub fn write_survival(&self, out: &mut dyn Write) -> io::Result<()> {
        let further = those([(self.has_entry, "entry"), (self.has_scans, "lower")]);
        let header = ["id", "time", "event"]
            .into_iter()
            .chain(further)
            .chain(self.source.covariates.names());
        let mut csv = CsvWriter::new(out, header)?;
        for (place, Subject { outcome, .. }) in self.subjects.iter().enumerate() {
            csv.count(place + 1).number(Some(outcome.exit));
            csv.count(if outcome.is_event {
                1 + outcome.cause
            } else {
                0
            });
            if self.has_entry {
                csv.number(Some(outcome.entry));
            }
            if self.has_scans {
                csv.number(outcome.lower);
            }
            self.source.covariates.write(place, &mut csv)?;
        }
        csv.finish()
    }
}
