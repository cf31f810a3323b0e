//! What a model's figures show: its survival curves, its baseline, and a probit model's chances.

use super::describe::{arms, rounded};
use super::known::{Known, Predictors, Theta};
use crate::collections::distinct;
use crate::job::Law;
use crate::math::normal::log_probability;
use crate::math::summary::{Scale, is_constant, mean};
use crate::math::{LANES, sobol, student};
use crate::results::{Band, Chance, Curves, ModelFit, Point};
use crate::study::Sample;
use nalgebra::DVector;

const TIMES: usize = 30;
/// A curve is drawn, not tabulated, so it averages over so many subjects and draws of b in all.
const SUBJECTS: usize = 128;
const DRAWS: usize = 1024;
/// Steps of a baseline's curve.
const STEPS: usize = 100;

pub fn curves(fit: &ModelFit, sample: &Sample, alpha: f64) -> Curves {
    let Ok(known) = Known::of_model(fit) else { return Curves::default() };
    let predictors = Predictors::new(&known, sample, known.baseline.horizon);
    let df = fit.parameters.first().map_or(1.0, |parameter| parameter.df);
    let reach = student::upper_quantile(0.5 * alpha, df).unwrap_or(f64::NAN);
    let is_probit = known.baseline.law == Law::Probit;
    let curves = Curves {
        survival: if known.is_generative().is_ok() { survival(&predictors) } else { Vec::new() },
        reference: if is_probit { Vec::new() } else { reference(&predictors, reach) },
        chances: if is_probit { chances(&predictors, reach) } else { Vec::new() },
    };
    let numbers =
        curves.survival.iter().flatten().map(|point| point.1).chain(curves.chances.iter().map(|row| row.lower));
    if numbers.into_iter().all(f64::is_finite) { curves } else { Curves::default() }
}

/// At most so many of them, evenly spaced.
pub fn spaced<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    let count = items.len().min(most);
    (0..count).map(|k| items[(2 * k + 1) * items.len() / (2 * count)]).collect()
}

/// The mean over each arm's subjects of E S(t | b), with b ~ N(0, Ω).
pub fn survival(predictors: &Predictors<'_>) -> Vec<Vec<Point>> {
    let (known, sample) = (predictors.known, predictors.sample);
    let (baseline, theta) = (&known.baseline, &known.estimates);
    let times = match baseline.law {
        Law::Probit => std::iter::once(0.0).chain(baseline.knots.iter().copied()).collect(),
        _ => distinct(
            (0..=TIMES)
                .map(|step| baseline.horizon * step as f64 / TIMES as f64)
                .chain(baseline.cuts().iter().copied()),
        ),
    };
    let curve = |(_, mut members): (String, Vec<usize>)| {
        let last = members.last().map_or(0.0, |&last| sample.cohort.time[last]);
        let times = &times[..times.len().min(1 + times.partition_point(|&time| time < last))];
        // In order of risk, an evenly spaced sample stands for them all.
        let risks: Vec<f64> =
            (0..sample.subjects()).map(|subject| linear_predictor(predictors, subject, 0.5 * last)).collect();
        members.sort_by(|&a, &b| (sample.stratum(a).cmp(&sample.stratum(b))).then(risks[a].total_cmp(&risks[b])));
        let (subjects, mut totals) = (spaced(&members, SUBJECTS), vec![0.0; times.len()]);
        let draws = if theta.root.is_empty() { 1 } else { (DRAWS / subjects.len()).next_power_of_two() };
        for (place, &subject) in subjects.iter().enumerate() {
            let mut line = predictors.timeline(subject, times, 2);
            line.set(theta);
            for point in place * draws..(place + 1) * draws {
                let normal = |axis: usize, _: usize| sobol::normal(0, axis)[point % sobol::MAX_POINTS].0[LANES - 1];
                let effects = &theta.root * DVector::from_fn(theta.root.ncols(), normal);
                totals
                    .iter_mut()
                    .zip(line.cumulative_hazards(effects.as_slice()))
                    .for_each(|(total, hazard)| *total += (-hazard).exp());
            }
        }
        times
            .iter()
            .zip(totals)
            .map(|(&time, total)| rounded((time, total / (subjects.len() * draws) as f64)))
            .collect()
    };
    arms(&sample.cohort).into_iter().map(curve).collect()
}

fn linear_predictor(predictors: &Predictors<'_>, subject: usize, time: f64) -> f64 {
    let (theta, baseline) = (&predictors.known.estimates, &predictors.known.baseline);
    let time = if baseline.law == Law::Probit { baseline.midpoint(baseline.interval_at(time)) } else { time };
    dot(&predictors.variables(&Vec::from_iter(predictors.features(subject, time)), theta, &[]), theta)
}

fn dot(variables: &[f64], theta: &Theta) -> f64 {
    variables.iter().zip(&theta.values).map(|(variable, coefficient)| variable * coefficient).sum()
}

/// Each feature's values over the subjects.
fn features_at(predictors: &Predictors<'_>, time: f64) -> Vec<Vec<f64>> {
    let rows: Vec<Vec<f64>> =
        (0..predictors.sample.subjects()).map(|subject| predictors.features(subject, time).collect()).collect();
    (0..rows[0].len()).map(|k| rows.iter().map(|row| row[k]).collect()).collect()
}

/// The log hazard of a subject with mean covariates and every link held at its mean at time 0.
/// For a Cox baseline it is the log cumulative hazard.
fn reference(predictors: &Predictors<'_>, reach: f64) -> Vec<Vec<Band>> {
    let (known, baseline) = (predictors.known, &predictors.known.baseline);
    let features: Vec<f64> = features_at(predictors, 0.0).iter().map(|values| mean(values)).collect();
    let offset = |theta: &Theta| dot(&predictors.variables(&features, theta, &[]), theta);
    let curve = |stratum: usize| {
        let jumps: Vec<usize> = (0..known.jumps.len()).filter(|&k| known.jumps[k].stratum == stratum).collect();
        let shown =
            distinct(spaced(&Vec::from_iter(0..jumps.len()), STEPS).into_iter().chain(jumps.len().checked_sub(1)));
        let times: Vec<f64> = match baseline.law {
            Law::Cox => shown.iter().map(|&place| known.jumps[jumps[place]].time).collect(),
            Law::Piecewise => baseline.knots.iter().copied().chain([baseline.horizon]).collect(),
            _ => (1..=STEPS).map(|step| baseline.horizon * step as f64 / STEPS as f64).collect(),
        };
        let running = |term: &dyn Fn(usize) -> f64| {
            let sums: Vec<f64> = jumps
                .iter()
                .scan(0.0, |total, &k| {
                    *total += term(k);
                    Some(*total)
                })
                .collect();
            Vec::from_iter(shown.iter().map(|&place| sums[place]))
        };
        let logs = |theta: &Theta| {
            let own = &theta.values[known.places.baseline.start + stratum * baseline.size()..];
            let (offset, shape) = (offset(theta), known.shape(theta, stratum));
            let at = |&time: &f64| match (
                baseline.law,
                if baseline.law == Law::Spline { baseline.splines(time) } else { (0, [0.0; 4]) },
            ) {
                (Law::Weibull, _) => own[0] + offset + shape.ln() + (shape - 1.0) * time.ln(),
                (Law::WeibullAft, _) => -shape * (own[0] + offset) + shape.ln() + (shape - 1.0) * time.ln(),
                (Law::Spline, (first, splines)) => {
                    offset + own[first..].iter().zip(splines).map(|(kappa, b)| kappa * b).sum::<f64>()
                }
                _ => offset + own[baseline.piece_at(time)],
            };
            match baseline.law {
                Law::Cox => running(&|k| (theta.log_jumps[k] + offset).exp()).into_iter().map(f64::ln).collect(),
                _ => times.iter().map(at).collect(),
            }
        };
        let level = offset(&known.estimates);
        let own_errors = running(&|k| (2.0 * (known.jumps[k].log_hazard + level)).exp() / known.jumps[k].events as f64);
        let band = |(place, (log, variance)): (usize, (f64, f64))| {
            let reach =
                reach * (variance + own_errors.get(place).map_or(0.0, |error| error * (-2.0 * log).exp())).sqrt();
            [times[place], log, log - reach, log + reach].map(|value| rounded((0.0, value)).1)
        };
        let bands = known.with_variances(logs).into_iter().enumerate().map(band);
        bands.filter(|band| band.iter().all(|value| value.is_finite())).collect()
    };
    (0..known.definition.stratum_names().len().max(1)).map(curve).collect()
}

/// Table 7 of Barrett et al. (2015). The usual subject is in the first stratum, and has random effects
/// of 0, indicators of 0 and other covariates at their means.
fn chances(predictors: &Predictors<'_>, reach: f64) -> Vec<Chance> {
    let (known, baseline) = (predictors.known, &predictors.known.baseline);
    let (places, estimates) = (&known.places, &known.estimates);
    let intervals = baseline.interval_at(baseline.horizon) + 1;
    let usual_value =
        |values: &Vec<f64>| if distinct(values).len() == 2 && values.contains(&0.0) { 0.0 } else { mean(values) };
    let columns = |interval: usize| features_at(predictors, baseline.midpoint(interval));
    let row = |interval: usize, usual: &[f64], change: Option<(usize, f64)>| {
        let from = |theta: &Theta| predictors.variables(usual, theta, &[]);
        let probit = |theta: &Theta| {
            vec![
                theta.values[places.baseline.start]
                    + dot(&from(theta), theta)
                    + change.map_or(0.0, |(place, step)| theta.values[place] * step),
            ]
        };
        let (probit, variance) = known.with_variances(probit)[0];
        let [chance, lower, upper] =
            [0.0, reach, -reach].map(|steps| log_probability(-probit - steps * variance.sqrt()).0.exp());
        let values = change.map(|(place, step)| (from(estimates)[place], from(estimates)[place] + step));
        Chance {
            interval: interval + 1,
            parameter: change.map(|(place, _)| place),
            change: values,
            chance,
            lower,
            upper,
        }
    };
    let usual = |columns: &[Vec<f64>]| Vec::from_iter(columns.iter().map(usual_value));
    let mut rows: Vec<Chance> =
        (0..intervals).map(|interval| row(interval, &usual(&columns(interval)), None)).collect();

    // A lag is 0 in the first interval, so its row needs the second.
    let settings: Vec<(Vec<Vec<f64>>, Vec<f64>)> =
        (0..intervals.min(2)).map(columns).map(|columns| (columns.clone(), usual(&columns))).collect();
    let covariates = &known.definition.covariates;
    for (column, place) in
        places.covariates.clone().enumerate().filter(|(column, _)| !covariates.has_time(&covariates.columns()[*column]))
    {
        let (values, usual) = (&settings[0].0[column], &settings[0].1);
        let other =
            values.iter().find(|&&value| value != 0.0).filter(|_| usual[column] == 0.0 && distinct(values).len() == 2);
        rows.push(row(0, usual, Some((place, other.copied().unwrap_or_else(|| Scale::centred(values).spread)))));
    }
    for place in places.links.clone() {
        let spread = |(interval, (columns, usual)): (usize, &(Vec<Vec<f64>>, Vec<f64>))| {
            let value = |features: &[f64], effects: &[f64]| predictors.variables(features, estimates, effects)[place];
            let of_subject = |subject: usize| value(&Vec::from_iter(columns.iter().map(|values| values[subject])), &[]);
            let fixed: Vec<f64> = (0..predictors.sample.subjects()).map(of_subject).collect();
            let between = if is_constant(&fixed) { 0.0 } else { Scale::centred(&fixed).spread.powi(2) };
            let random: f64 = estimates
                .root
                .column_iter()
                .map(|effects| (value(usual, effects.as_slice()) - value(usual, &[])).powi(2))
                .sum();
            Some((interval, (between + random).sqrt())).filter(|(_, spread)| *spread > 0.0)
        };
        rows.extend(
            settings
                .iter()
                .enumerate()
                .find_map(spread)
                .map(|(interval, spread)| row(interval, &settings[interval].1, Some((place, -spread)))),
        );
    }
    rows
}
