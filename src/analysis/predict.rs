//! Dynamic prediction. Source: Rizopoulos (2010), JM, section 2.4.

use crate::job::{self, Job, Naming};
use crate::results::{Forecast, NewSubject, Predicted, Predictions, Results};
use crate::study::{NewFiles, NewSubjects};
use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::summary::{mean, quantile, sorted, spaced};
use jointfit_base::wording::{list, quoted, shortest};
use jointfit_core::fitted::{
    EffectsPosterior, FittedModel, POINTS, ParameterValues, Predictors, Sampler,
    SufficientStatistics, Timeline,
};
use jointfit_core::math::random::stream;
use jointfit_core::model::Baseline;
use jointfit_core::sample::{Sample, Visits};
use rayon::prelude::*;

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

/// The fit that is asked for, and the new subjects as its job reads them.
pub fn open(
    results: &Results,
    request: &Request,
    messages: &mut Findings,
) -> Result<(FittedModel, NewSubjects)> {
    let fitted = results
        .find(&request.fit)?
        .joint()
        .and_then(FittedModel::generative);
    let fitted = fitted.map_err(|obstacle| {
        input!(
            "fit {} cannot predict, because {obstacle}. Choose another fit.",
            quoted(&request.fit)
        )
    })?;
    let job = Job::saved(&results.provenance.job, results.analysis.as_deref())?;
    let definition = &fitted.model.definition;
    let origins = definition
        .markers
        .iter()
        .map(|form| origin(&job, results, &form.name));
    let newcomers = NewSubjects::read(
        &job,
        (definition, &origins.collect::<Result<Vec<_>>>()?),
        &request.files,
        request.landmark,
        messages,
    )?;
    Ok((fitted, newcomers))
}

pub fn predict(
    results: &Results,
    request: &Request,
    messages: &mut Findings,
) -> Result<Predictions> {
    let (fitted, NewSubjects { sample, landmarks }) = open(results, request, messages)?;
    let forms = &fitted.model.definition.markers;
    let markers = forms.iter().map(|form| form.name.clone()).collect();
    let times = distinct(request.times.iter().copied());
    let seed = request.seed.unwrap_or(results.seed);
    review(&fitted, &times, &landmarks, messages);
    if request.draws > 0 && !fitted.can_draw() {
        messages.warn(
            "This fit has no covariance matrix of its estimates, so only plug_in is given. Each \
             marker's chosen fit and each [[model]] has one.",
        );
    }
    let draws = if fitted.can_draw() { request.draws } else { 0 };
    let mut rng = stream(seed, "prediction", 0);
    let forecaster = Forecaster {
        fitted: &fitted,
        thetas: (0..draws).map(|_| fitted.draw(&mut rng)).collect(),
        seed,
        alpha: results.alpha,
    };
    if request.is_reported && sample.subjects() > DRAWN {
        messages.note(format!(
            "The report draws the first {DRAWN} subjects. Its table and the CSV hold them all."
        ));
    }
    let baseline = &fitted.model.baseline;
    let end = times.iter().copied().fold(baseline.horizon, f64::max);
    let end = end.min(baseline.last_time());
    let mut curve_times = Vec::from_iter((0..=STEPS).map(|k| end * k as f64 / STEPS as f64));
    let kinks = baseline.knots.iter().filter(|&&knot| knot <= end);
    curve_times.extend(kinks.take(STEPS));
    let newcomer = |(subject, &landmark): (usize, &f64)| {
        let mut measurements = Vec::new();
        for (form, Visits { series, .. }) in
            fitted.model.definition.markers.iter().zip(&sample.markers)
        {
            let point = |row: usize| (series.time[row], form.response.shown(series.at(row)));
            let points = series.measured(subject).map(point);
            measurements.push(Vec::from_iter(points.filter(|point| point.0 <= landmark)));
        }
        let mut updates = Vec::new();
        if request.is_reported && subject < DRAWN {
            let entry = sample.cohort.outcomes[subject].entry;
            for visit in drawn_landmarks(&measurements, landmark)
                .into_iter()
                .filter(|&visit| visit >= entry)
            {
                let times = distinct(curve_times.iter().copied().chain([visit]));
                updates.push(forecaster.forecast(&sample, subject, visit, &times));
            }
        }
        NewSubject {
            id: sample.id(subject).to_owned(),
            forecast: forecaster.forecast(&sample, subject, landmark, &times),
            updates,
            measurements,
        }
    };
    Ok(Predictions {
        fit: request.fit.clone(),
        causes: fitted.outcome_form().causes.clone(),
        markers,
        draws,
        subjects: landmarks.par_iter().enumerate().map(newcomer).collect(),
    })
}

/// The `[[marker]]` that gave a marker.
fn origin<'j>(job: &'j Job, results: &Results, name: &str) -> Result<&'j job::Marker> {
    let summary = results
        .data
        .markers
        .iter()
        .find(|marker| marker.name == name);
    let named = job
        .markers
        .iter()
        .find(|section| matches!(&section.naming, Naming::Name(own) if own == name));
    let mut alike = job.markers.iter().filter(|section| {
        matches!(section.naming, Naming::Each(_))
            && summary.is_some_and(|marker| {
                marker.account.file == section.source.file.name
                    && marker.response == section.response.to_string()
            })
    });
    named
        .or(alike.next().filter(|_| alike.next().is_none()))
        .ok_or_else(|| {
            input!(
                "several [[marker]] sections of the saved job could have given {}. Run it again \
                 with a name for that marker.",
                quoted(name)
            )
        })
}

/// What a user should know about predicting to these times.
pub fn beyond_follow_up(fitted: &FittedModel, times: &[f64]) -> Option<String> {
    let end = if fitted.model.baseline.last_time().is_finite() {
        fitted.model.baseline.last_time()
    } else {
        fitted.model.baseline.horizon
    };
    let late = Vec::from_iter(
        times
            .iter()
            .filter(|&&time| time > end)
            .map(|&time| shortest(time)),
    );
    let result = if fitted.model.baseline.last_time().is_finite() {
        "this baseline says nothing, so no value is given"
    } else {
        "the model is extrapolated"
    };
    (!late.is_empty()).then(|| {
        format!(
            "The horizon {} is beyond the follow-up, which ends at {end:.4}. There {result}.",
            list(late, 6)
        )
    })
}

/// Whether a probit model is asked about a time inside one of its intervals.
pub fn splits_interval(baseline: &Baseline, time: f64) -> bool {
    baseline.law().is_discrete()
        && time > 0.0
        && time <= baseline.last_time()
        && !baseline.knots.contains(&time)
}

/// The first visit, some between, and the landmark itself.
fn drawn_landmarks(measurements: &[Vec<(f64, f64)>], landmark: f64) -> Vec<f64> {
    let mut earlier = distinct(measurements.iter().flatten().map(|point| point.0));
    earlier.retain(|&time| time < landmark);
    let (first, between) = earlier.split_at(earlier.len().min(1));
    [first, &spaced(between, UPDATES - 2), &[landmark]].concat()
}

fn review(fitted: &FittedModel, times: &[f64], landmarks: &[f64], messages: &mut Findings) {
    if let Some(text) = beyond_follow_up(fitted, times) {
        messages.warn(text);
    }
    if times
        .first()
        .is_some_and(|first| landmarks.iter().any(|landmark| first < landmark))
    {
        messages.note(
            "Survival to a time before a subject's landmark is 1, since survival to the landmark \
             is given.",
        );
    }
    if times
        .iter()
        .chain(landmarks)
        .any(|&time| splits_interval(&fitted.model.baseline, time))
    {
        messages.note(
            "A probit model knows a time only by its interval, so a time or a landmark inside one \
             counts as its start.",
        );
    }
}

struct Forecaster<'a> {
    fitted: &'a FittedModel,
    thetas: Vec<ParameterValues>,
    seed: u64,
    alpha: f64,
}

impl Forecaster<'_> {
    /// The times must increase. A subject's draws do not depend on who else is predicted.
    fn forecast(
        &self,
        everyone: &Sample,
        subject: usize,
        landmark: f64,
        times: &[f64],
    ) -> Forecast {
        let (fitted, sample) = (
            self.fitted,
            everyone.with_visits_until(&[subject], |_| landmark),
        );
        let marks = Vec::from_iter(
            [landmark]
                .iter()
                .chain(times)
                .map(|time| time.max(landmark)),
        );
        let predictors = Predictors::new(fitted, &sample, marks[times.len()]);
        let mut line =
            predictors.timeline_after_entry(0, sample.cohort.outcomes[0].entry, &marks, POINTS);
        let statistics = SufficientStatistics::new(fitted, &sample, 0, landmark);
        let mut means = Vec::new();
        for (marker, visits) in sample.markers.iter().enumerate() {
            for &time in times {
                let row = visits.series.row_at(0, time);
                means.push(fitted.mean_at(&sample, marker, row, time));
            }
        }
        let mut drawn = vec![
            Vec::with_capacity(self.thetas.len() + 1);
            (1 + fitted.incidences()) * times.len() + means.len()
        ];
        let mut record = |line: &Timeline<'_>, theta: &ParameterValues, effects: &[f64]| {
            let laws =
                Vec::from_iter((0..sample.markers.len()).map(|marker| fitted.law(marker, theta)));
            let paths = means
                .iter()
                .map(|mean| laws[mean.marker].shown(mean.value(fitted, theta, effects)));
            let incidences = line
                .incidences(effects)
                .into_iter()
                .flat_map(|own| own.into_iter().skip(1));
            for (values, value) in drawn.iter_mut().zip(
                line.survival(effects)
                    .skip(1)
                    .chain(incidences)
                    .chain(paths),
            ) {
                values.push(value);
            }
        };
        line.set(&fitted.estimates);
        let mut posterior = EffectsPosterior::new(fitted, &statistics, &fitted.estimates);
        let mode = posterior.mode(&line);
        record(&line, &fitted.estimates, posterior.place(&mode.centre));
        let mut sampler = Sampler::new(mode);
        let mut rng = stream(self.seed, &format!("prediction {}", sample.id(0)), 0);
        for theta in &self.thetas {
            line.set(theta);
            posterior.set(&statistics, theta);
            record(&line, theta, sampler.draw(&mut posterior, &line, &mut rng));
        }
        let summary = |(values, &time): (&Vec<f64>, &f64)| {
            let is_known = time <= fitted.model.baseline.last_time();
            let draws = sorted(values[1..].iter().copied());
            let [median, lower, upper] = [0.5, 0.5 * self.alpha, 1.0 - 0.5 * self.alpha]
                .map(|share| quantile(&draws, share).unwrap_or(f64::NAN));
            let shown = |value: f64| match is_known && value.is_finite() {
                true => value,
                false => f64::NAN,
            };
            let mean = if draws.is_empty() {
                f64::NAN
            } else {
                mean(&draws)
            };
            let [plug_in, mean, median, lower, upper] =
                [values[0], mean, median, lower, upper].map(shown);
            Predicted {
                time,
                plug_in,
                mean,
                median,
                lower,
                upper,
            }
        };
        let mut curves = drawn
            .chunks(times.len())
            .map(|curve| curve.iter().zip(times).map(summary).collect());
        Forecast {
            landmark,
            survival: curves.next().unwrap_or_default(),
            incidences: curves.by_ref().take(fitted.incidences()).collect(),
            paths: curves.collect(),
        }
    }
}
