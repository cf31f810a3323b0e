//! Dynamic prediction. Source: Rizopoulos (2010), JM, section 2.4.

use super::curves::spaced;
use super::known::{Conditional, Evidence, Known, Predictors, Sampler, Saved, Theta};
use super::replicate::stream;
use crate::collections::distinct;
use crate::data::shortest;
use crate::error::{Messages, Result, input};
use crate::job::{self, Job, Law, Naming};
use crate::math::summary::{mean, quantile, sorted};
use crate::results::{Forecast, Newcomer, Predicted, Predictions, Results};
use crate::study::{NewFiles, Newcomers, Sample};
use crate::wording::{list, quoted};
use rayon::prelude::*;

/// Nodes on each smooth stretch of time.
const POINTS: usize = 4;
/// The visits at which a report shows a subject's curves, and the steps of each curve.
const UPDATES: usize = 3;
const STEPS: usize = 24;
/// Subjects that a report draws.
pub const DRAWN: usize = 50;

pub struct Request {
    pub fit: String,
    pub files: NewFiles,
    pub landmark: Option<f64>,
    pub times: Vec<f64>,
    pub draws: usize,
    pub seed: Option<u64>,
    pub is_reported: bool,
}

pub fn predict(results: &Results, request: &Request, messages: &mut Messages) -> Result<Predictions> {
    let known = Saved::find(results, &request.fit)?.known(&results.data);
    let known = known.and_then(|known| known.is_generative().map(|()| known)).map_err(|obstacle| {
        input!("fit {} cannot predict, because {obstacle}. Choose another fit.", quoted(&request.fit))
    })?;
    let job = Job::saved(&results.provenance.job)?;
    let markers = Vec::from_iter(known.definition.markers.iter().map(|form| form.name.clone()));
    let origins: Vec<&job::Marker> = markers.iter().map(|name| origin(&job, results, name)).collect::<Result<_>>()?;
    let Newcomers { sample, landmarks } =
        Newcomers::read(&job, (&known.definition, &origins), &request.files, request.landmark, messages)?;
    let (times, seed) = (distinct(request.times.iter().copied()), request.seed.unwrap_or(results.seed));
    review(&known, &times, &landmarks, messages);
    if request.draws > 0 && !known.can_draw() {
        messages.warn("This fit has no covariance matrix of its estimates, so only plug_in is given. Each marker's chosen fit and each [[model]] has one.");
    }
    let (draws, mut rng) = (if known.can_draw() { request.draws } else { 0 }, stream(seed, "prediction", 0));
    let forecaster = Forecaster {
        known: &known,
        thetas: (0..draws).map(|_| known.draw(&mut rng)).collect(),
        seed,
        alpha: results.alpha,
    };
    if request.is_reported && sample.subjects() > DRAWN {
        messages.note(format!("The report draws the first {DRAWN} subjects. Its table and the CSV hold them all."));
    }
    let newcomer = |(subject, &landmark): (usize, &f64)| {
        let points = |series: &crate::study::Series| {
            Vec::from_iter(
                series
                    .rows(subject)
                    .map(|row| (series.time[row], series.value[row]))
                    .filter(|point| point.0 <= landmark),
            )
        };
        let measurements = Vec::from_iter(sample.markers.iter().map(|visits| points(&visits.series)));
        let earlier = distinct(measurements.iter().flatten().map(|point| point.0).filter(|&time| time < landmark));
        let visits = earlier
            .first()
            .copied()
            .into_iter()
            .chain(spaced(earlier.get(1..).unwrap_or_default(), UPDATES - 2))
            .chain([landmark]);
        let end = times.iter().fold(known.baseline.horizon, |end, &time| end.max(time)).min(reach(&known));
        let update = |visit: f64| {
            let steps = (0..=STEPS).map(|step| end * step as f64 / STEPS as f64);
            let kinks = known.baseline.knots.iter().copied().filter(|&knot| knot <= end).take(STEPS);
            forecaster.forecast(&sample, subject, visit, &distinct(steps.chain(kinks).chain([visit])))
        };
        Newcomer {
            id: sample.ids[subject].clone(),
            forecast: forecaster.forecast(&sample, subject, landmark, &times),
            updates: visits.filter(|_| request.is_reported && subject < DRAWN).map(update).collect(),
            measurements,
        }
    };
    Ok(Predictions {
        fit: request.fit.clone(),
        markers,
        draws,
        subjects: landmarks.par_iter().enumerate().map(newcomer).collect(),
    })
}

/// The `[[marker]]` that gave a marker.
fn origin<'j>(job: &'j Job, results: &Results, name: &str) -> Result<&'j job::Marker> {
    let summary = results.data.markers.iter().find(|marker| marker.name == name);
    let named = job.markers.iter().find(|section| matches!(&section.naming, Naming::Name(own) if own == name));
    let mut alike = job.markers.iter().filter(|section| {
        matches!(section.naming, Naming::Each(_))
            && summary.is_some_and(|marker| {
                marker.account.file == section.source.file.name && marker.response == section.response.to_string()
            })
    });
    named.or(alike.next().filter(|_| alike.next().is_none())).ok_or_else(|| {
        input!("several [[marker]] sections of the saved job could have given {}. Run it again with a name for that marker.", quoted(name))
    })
}

/// The last time at which the baseline is defined.
pub fn reach(known: &Known) -> f64 {
    match known.baseline.law {
        Law::Cox => known.baseline.horizon,
        Law::Probit => known.baseline.knots[known.baseline.interval_at(known.baseline.horizon)],
        _ => f64::INFINITY,
    }
}

/// What a user should know about predicting to these times.
pub fn beyond_follow_up(known: &Known, times: &[f64]) -> Option<String> {
    let end = if reach(known).is_finite() { reach(known) } else { known.baseline.horizon };
    let late = Vec::from_iter(times.iter().filter(|&&time| time > end).map(|&time| shortest(time)));
    let result = if reach(known).is_finite() {
        "this baseline says nothing, so no value is given"
    } else {
        "the model is extrapolated"
    };
    (!late.is_empty()).then(|| {
        format!("The horizon {} is beyond the follow-up, which ends at {end:.4}. There {result}.", list(late, 6))
    })
}

/// Whether a probit model is asked about a time inside one of its intervals.
pub fn splits_interval(known: &Known, time: f64) -> bool {
    known.baseline.law == Law::Probit && time > 0.0 && time <= reach(known) && !known.baseline.knots.contains(&time)
}

fn review(known: &Known, times: &[f64], landmarks: &[f64], messages: &mut Messages) {
    beyond_follow_up(known, times).into_iter().for_each(|text| messages.warn(text));
    if times.first().is_some_and(|first| landmarks.iter().any(|landmark| first < landmark)) {
        messages.note("Survival to a time before a subject's landmark is 1, since survival to the landmark is given.");
    }
    if times.iter().chain(landmarks).any(|&time| splits_interval(known, time)) {
        messages.note(
            "A probit model knows a time only by its interval, so a time or a landmark inside one counts as its start.",
        );
    }
}

/// Survival from the first mark to each, at the estimates and the mode of the random effects.
pub fn plug_in(predictors: &Predictors<'_>, subject: usize, evidence: &Evidence, marks: &[f64]) -> Vec<f64> {
    let (known, mut line) = (predictors.known, predictors.timeline(subject, marks, POINTS));
    line.set(&known.estimates);
    let mut law = Conditional::new(known, evidence, &known.estimates);
    let mode = law.mode(&line);
    line.survival(law.place(&mode.centre)).collect()
}

struct Forecaster<'a> {
    known: &'a Known,
    thetas: Vec<Theta>,
    seed: u64,
    alpha: f64,
}

impl Forecaster<'_> {
    /// The times must increase. A subject's draws do not depend on who else is predicted.
    fn forecast(&self, everyone: &Sample, subject: usize, landmark: f64, times: &[f64]) -> Forecast {
        let (known, sample) = (self.known, everyone.known_by(&[subject], landmark));
        let marks = Vec::from_iter([landmark].iter().chain(times).map(|time| time.max(landmark)));
        let predictors = Predictors::new(known, &sample, marks[times.len()]);
        let (mut line, evidence) = (predictors.timeline(0, &marks, POINTS), Evidence::new(known, &sample, 0, landmark));
        let columns = |marker: usize| {
            let (sample, series) = (&sample, &sample.markers[marker].series);
            times.iter().map(move |&time| (marker, known.columns(sample, marker, series.row_at(0, time), time)))
        };
        let columns = Vec::from_iter((0..sample.markers.len()).flat_map(columns));
        let mut drawn = vec![Vec::with_capacity(self.thetas.len() + 1); times.len() + columns.len()];
        let mut record = |line: &super::known::Timeline<'_>, theta: &Theta, effects: &[f64]| {
            let paths = columns.iter().map(|(marker, columns)| known.fitted(*marker, columns, theta, effects));
            drawn
                .iter_mut()
                .zip(line.survival(effects).skip(1).chain(paths))
                .for_each(|(values, value)| values.push(value));
        };
        line.set(&known.estimates);
        let mut law = Conditional::new(known, &evidence, &known.estimates);
        let mode = law.mode(&line);
        record(&line, &known.estimates, law.place(&mode.centre));
        let (mut sampler, mut rng) =
            (Sampler::new(mode), stream(self.seed, &format!("prediction {}", sample.ids[0]), 0));
        for theta in &self.thetas {
            line.set(theta);
            law.set(known, &evidence, theta);
            record(&line, theta, sampler.draw(&mut law, &line, &mut rng));
        }
        let summary = |(values, &time): (&Vec<f64>, &f64)| {
            let (is_known, draws) = (time <= reach(known), sorted(values[1..].iter().copied()));
            let [median, lower, upper] = [0.5, 0.5 * self.alpha, 1.0 - 0.5 * self.alpha]
                .map(|share| quantile(&draws, share).unwrap_or(f64::NAN));
            let mean = if draws.is_empty() { f64::NAN } else { mean(&draws) };
            let [plug_in, mean, median, lower, upper] = [values[0], mean, median, lower, upper]
                .map(|value| if is_known && value.is_finite() { value } else { f64::NAN });
            Predicted { time, plug_in, mean, median, lower, upper }
        };
        let mut curves = drawn.chunks(times.len()).map(|curve| curve.iter().zip(times).map(summary).collect());
        Forecast { landmark, survival: curves.next().unwrap_or_default(), paths: curves.collect() }
    }
}
