//! Trials drawn from a stated model or a saved fit.

mod covariates;
mod design;
mod general;
mod model;

use super::known::Saved;
use super::rates::polynomial;
use super::replicate::stream;
use crate::data::CsvWriter;
use crate::error::{Result, input};
use crate::formula::term_pieces;
use crate::job::simulation::Simulation;
use crate::results::Results;
use covariates::Covariates;
use model::Model;
use nalgebra::DVector;
use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};
use std::io::{self, Write};
use std::path::Path;

const MAX_ROWS: usize = 20_000_000;

pub struct Trial {
    covariates: Covariates,
    /// Each subject's time and event.
    outcomes: Vec<(f64, bool)>,
    /// Each visit's subject and time.
    subject: Vec<usize>,
    time: Vec<f64>,
    markers: Vec<(String, Vec<f64>)>,
}

/// `folder` anchors the file's paths.
pub fn simulate(file: &Simulation, folder: &Path, seed: u64) -> Result<Trial> {
    if !(1..=MAX_ROWS / 10).contains(&file.subjects) {
        return Err(input!("subjects is {}. Use a number from 1 to the limit of {}.", file.subjects, MAX_ROWS / 10));
    }
    design::check(file)?;
    let is_polynomial = !file.marker.is_empty() || file.survival.is_some() || file.omega.is_some();
    let model = match (&file.from, &file.model, &file.survival) {
        (Some(saved), None, _) if !is_polynomial && file.truth.is_empty() => {
            let within = |error: crate::error::Error| error.within("[from]");
            let results = Results::read(&folder.join(&saved.results)).map_err(within)?;
            let only_model = results.fits.models.first().filter(|_| results.fits.len() == 1).map(|fit| &fit.id);
            let id = saved.fit.as_ref().or(results.chosen.first().map(|chosen| &chosen.fit)).or(only_model);
            let id = id.ok_or_else(|| input!("[from]: that run has no chosen fit. Name one with the key fit."))?;
            match Saved::find(&results, id).map_err(within)? {
                Saved::Grid(fit) => Model::saved(fit).map_err(within)?,
                Saved::Model(fit) => return general::saved(file, fit, folder, seed),
            }
        }
        (None, Some(section), _) if !is_polynomial => return general::stated(file, section, folder, seed),
        (None, None, Some(survival)) if !file.marker.is_empty() && file.truth.is_empty() => {
            Model::stated(file, survival)?
        }
        _ => {
            return Err(input!(
                "the model comes either from [from], from [[marker]] and [survival], or from [model] and [truth]. Give one of the three."
            ));
        }
    };
    let terms = model.markers.iter().flat_map(|marker| &marker.coefficients).chain(&model.coefficients);
    let wanted = terms.flat_map(|(term, _)| term_pieces(term)).flat_map(covariates::columns_of).collect();
    let names: Vec<&str> = model.markers.iter().map(|marker| marker.name.as_str()).collect();
    let covariates = Covariates::draw(file, wanted, &names, folder, seed)?;
    let offsets = covariates
        .predictor(&model.coefficients, &Vec::from_iter(0..file.subjects), None)
        .map_err(|error| error.within("[survival]"))?;
    let markers = model.markers.iter().map(|marker| (marker.name.clone(), Vec::new())).collect();
    let mut trial = Trial { covariates, outcomes: Vec::new(), subject: Vec::new(), time: Vec::new(), markers };
    for (subject, offset) in offsets.into_iter().enumerate() {
        let mut rng = stream(seed, "subject", subject);
        let effects = &model.root * DVector::from_fn(model.root.ncols(), |_, _| rng.sample(StandardNormal));
        let (target, censored) = (rng.sample(Exp1), design::censoring_time(&file.censoring, &mut rng));
        let outcome = model
            .rates
            .time_to_reach(&model.exponent(offset, effects.as_slice()), target, censored)
            .map_or((censored, false), |time| (time, true));
        if !outcome.0.is_finite() {
            return Err(input!(
                "subject {} never has an event and is never censored. Give [censoring] an end.",
                subject + 1
            ));
        }
        let visits =
            design::visit_times(&file.visits, outcome.0, MAX_ROWS / model.markers.len() - trial.time.len(), &mut rng)?;
        for (marker, (_, values)) in model.markers.iter().zip(&mut trial.markers) {
            let trajectory = marker.trajectory(effects.as_slice());
            values.extend(
                visits
                    .iter()
                    .map(|&time| polynomial(&trajectory, time) + marker.sigma * rng.sample::<f64, _>(StandardNormal)),
            );
        }
        trial.subject.extend(visits.iter().map(|_| subject));
        trial.time.extend(visits);
        trial.outcomes.push(outcome);
    }
    for (marker, (name, values)) in model.markers.iter().zip(&mut trial.markers) {
        let shifts = trial
            .covariates
            .predictor(&marker.coefficients, &trial.subject, Some(&trial.time))
            .map_err(|error| error.within(format!("marker {name}")))?;
        values.iter_mut().zip(shifts).for_each(|(value, shift)| *value += shift);
    }
    Ok(trial)
}

impl Trial {
    pub fn summary(&self) -> String {
        let events = self.outcomes.iter().filter(|(_, event)| *event).count();
        let count = crate::wording::count;
        format!(
            "{}, {} and {}",
            count(self.outcomes.len(), "subject"),
            count(events, "event"),
            count(self.time.len(), "visit")
        )
    }

    /// id, time, the markers and the covariates.
    pub fn write_long(&self, out: &mut dyn Write) -> io::Result<()> {
        let markers = self.markers.iter().map(|(name, _)| name.as_str());
        let mut csv = CsvWriter::new(out, ["id", "time"].into_iter().chain(markers).chain(self.covariates.names()))?;
        for (row, (&subject, &time)) in self.subject.iter().zip(&self.time).enumerate() {
            self.markers
                .iter()
                .fold(csv.count(subject + 1).number(Some(time)), |csv, (_, values)| csv.number(Some(values[row])));
            self.covariates.write(subject, &mut csv)?;
        }
        Ok(())
    }

    /// id, time, event and the covariates.
    pub fn write_survival(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut csv = CsvWriter::new(out, ["id", "time", "event"].into_iter().chain(self.covariates.names()))?;
        for (subject, &(time, event)) in self.outcomes.iter().enumerate() {
            self.covariates.write(subject, csv.count(subject + 1).number(Some(time)).count(event.into()))?;
        }
        Ok(())
    }
}

fn all_finite<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    values.into_iter().all(|value| value.abs() <= crate::limits::MAGNITUDE)
}
