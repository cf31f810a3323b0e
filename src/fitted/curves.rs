//! What a fit's figures show: its survival curves and its baseline.
//!
//! An arm's curve is the mean over its subjects of E S(t | b), with b ~ N(0, Ω). It is drawn and not
//! tabulated, so a sample of the subjects and Sobol points for b will do.

use super::link_spread::link_spread;
use super::model::{FittedModel, ParameterValues};
use super::predictors::Predictors;
use super::probabilities::event_probabilities;
use super::timeline::Timeline;
use crate::collections::distinct;
use crate::job::BaselineKind;
use crate::math::summary::{mean, spaced};
use crate::math::{LANES, Lanes, Simd, Workspace, sobol};
use crate::model::Law;
use crate::results::{Band, Curves, Point, SavedModel, rounded, six_digits};
use crate::study::Sample;

const TIMES: usize = 30;
/// The subjects of an arm that get a timeline, and the draws of b that they share out.
const SUBJECTS: usize = 128;
const DRAWS: usize = 1024;
/// Where one timeline serves a stratum: its draws, and the groups in which γ′z is averaged.
const COMMON_DRAWS: usize = 256;
const RISK_GROUPS: usize = 2 * LANES;
/// Steps of a baseline's curve.
const STEPS: usize = 100;

/// Without `is_detailed`, only the survival curves. Also returns whether every number could be computed.
pub fn curves(
    saved: &SavedModel<'_>,
    sample: &Sample,
    alpha: f64,
    is_detailed: bool,
) -> (Curves, bool) {
    let mut curves = Curves::default();
    let Ok(known) = FittedModel::of_saved(saved) else {
        return (curves, true);
    };
    let predictors = Predictors::new(&known, sample, known.model.baseline.horizon);
    if known.model.definition.obstacle().is_none() {
        curves.survival = survival(&predictors);
    }
    let critical_value = saved.fit.critical_value(alpha);
    match known.model.baseline.law() {
        _ if !is_detailed => {}
        Law::Probit => curves.probabilities = event_probabilities(&predictors, critical_value),
        _ => curves.reference = baseline_bands(&predictors, critical_value),
    }
    if is_detailed {
        curves.link_spread = link_spread(&known, sample);
    }
    let is_whole = curves.keep_finite();
    (curves, is_whole)
}

/// Subjects who share the cumulative hazard of one of them, but for a factor.
struct Group {
    subject: usize,
    /// Each factor, and the share of the arm that has it.
    factors: Vec<f64>,
    shares: Vec<f64>,
}

/// In order of risk, so that an evenly spaced sample stands for them all.
fn groups(predictors: &Predictors<'_>, members: &[usize], time: f64) -> Vec<Group> {
    let (known, cohort) = (predictors.known, &predictors.sample.cohort);
    let baseline = &known.model.baseline;
    let time = baseline.predictor_time(time);
    let risk = |subject: usize| {
        predictors.linear_predictor(predictors.features(subject, time), &known.estimates)
    };
    let mut ranked = Vec::from_iter(members.iter().map(|&subject| (subject, risk(subject))));
    ranked.sort_by(|a, b| {
        cohort
            .stratum(a.0)
            .cmp(&cohort.stratum(b.0))
            .then(a.1.total_cmp(&b.1))
    });
    if baseline.law() != Law::ProportionalHazards || !predictors.is_common_in_time() {
        let chosen = spaced(&ranked, SUBJECTS);
        let single = |&(subject, _): &(usize, f64)| Group {
            subject,
            factors: vec![1.0],
            shares: vec![1.0 / chosen.len() as f64],
        };
        return chosen.iter().map(single).collect();
    }
    let mut groups = Vec::new();
    for stratum in ranked.chunk_by(|a, b| cohort.stratum(a.0) == cohort.stratum(b.0)) {
        let (subject, own_risk) = stratum[stratum.len() / 2];
        let group = groups.push_mut(Group {
            subject,
            factors: Vec::new(),
            shares: Vec::new(),
        });
        for alike in stratum.chunks(stratum.len().div_ceil(RISK_GROUPS)) {
            let mean_risk = alike.iter().map(|(_, risk)| risk).sum::<f64>() / alike.len() as f64;
            group.factors.push((mean_risk - own_risk).exp());
            group.shares.push(alike.len() as f64 / members.len() as f64);
        }
    }
    groups
}

fn survival(predictors: &Predictors<'_>) -> Vec<Vec<Point>> {
    let (theta, cohort) = (&predictors.known.estimates, &predictors.sample.cohort);
    let baseline = &predictors.known.model.baseline;
    let steps = (0..=TIMES).map(|step| baseline.horizon * step as f64 / TIMES as f64);
    let times = match baseline.law() {
        Law::Probit => [&[0.0], &baseline.knots[..]].concat(),
        _ => distinct(steps.chain(baseline.cuts().iter().copied())),
    };
    let mut curves = Vec::new();
    for (_, members) in cohort.arms() {
        let last = members
            .last()
            .map_or(0.0, |&last| cohort.outcomes[last].exit);
        let times = &times[..times
            .len()
            .min(1 + times.partition_point(|&time| time < last))];
        let groups = groups(predictors, &members, 0.5 * last);
        let draws = (DRAWS / groups.len()).next_power_of_two();
        let batches = draws.min(COMMON_DRAWS).div_ceil(LANES);
        let mut totals = vec![Lanes::ZERO; times.len()];
        for (place, group) in groups.iter().enumerate() {
            let mut line = predictors.timeline(group.subject, times, 2);
            line.set(theta);
            for batch in place * batches..(place + 1) * batches {
                group.add_survival(&line, theta, batch, &mut totals);
            }
        }
        let points = times.iter().zip(totals);
        curves.push(
            points
                .map(|(&time, total)| rounded((time, total.total() / (batches * LANES) as f64)))
                .collect(),
        );
    }
    curves
}

impl Group {
    /// Adds Σ share·exp(−factor·H) at each time, for one batch of Sobol points.
    fn add_survival(
        &self,
        line: &Timeline<'_>,
        theta: &ParameterValues,
        batch: usize,
        totals: &mut [Lanes],
    ) {
        Workspace::with(Simd::detect(), |w| {
            let normals = w.vector(theta.root.ncols(), |axis| {
                sobol::successive_normals(batch, axis)
            });
            let effects = w.vector(normals.len(), |_| Lanes::ZERO);
            let hazards = w.vector(totals.len(), |_| Lanes::ZERO);
            w.run(
                #[inline(always)]
                || {
                    theta.place_effects(normals, effects);
                    line.cumulative_hazards_in_lanes(effects, hazards);
                    for (&factor, &share) in self.factors.iter().zip(&self.shares) {
                        for (total, &hazard) in totals.iter_mut().zip(&*hazards) {
                            *total += (hazard * -factor).exp() * share;
                        }
                    }
                },
            )
        });
    }
}

/// For each stratum, the log hazard of a subject with mean covariates and every link held at its
/// mean at time 0. For a Cox baseline it is the log cumulative hazard.
fn baseline_bands(predictors: &Predictors<'_>, critical_value: f64) -> Vec<Vec<Band>> {
    let known = predictors.known;
    let features = Vec::from_iter(predictors.columns_at(0.0).iter().map(|values| mean(values)));
    let offset =
        |theta: &ParameterValues| predictors.linear_predictor(features.iter().copied(), theta);
    let mut curves = Vec::new();
    for stratum in 0..known.model.definition.stratum_names().len().max(1) {
        let logs = if known.model.baseline.is_profiled() {
            log_cumulative_hazards(known, stratum, &offset)
        } else {
            log_hazards(known, stratum, &offset)
        };
        let band = |(time, (log, variance)): (f64, (f64, f64))| {
            let margin = critical_value * variance.sqrt();
            [time, log, log - margin, log + margin].map(six_digits)
        };
        curves.push(logs.into_iter().map(band).collect());
    }
    curves
}

type Offset<'a> = &'a dyn Fn(&ParameterValues) -> f64;

/// Some times, each with an estimate and its variance.
fn log_hazards(known: &FittedModel, stratum: usize, offset: Offset<'_>) -> Vec<(f64, (f64, f64))> {
    let baseline = &known.model.baseline;
    let times: Vec<f64> = match baseline.kind {
        BaselineKind::Piecewise => [&baseline.knots[..], &[baseline.horizon]].concat(),
        _ => (1..=STEPS)
            .map(|step| baseline.horizon * step as f64 / STEPS as f64)
            .collect(),
    };
    let logs = known.with_variances(|theta| {
        let coefficients = known.baseline_coefficients(theta, stratum);
        let (offset, shape) = (offset(theta), known.weibull_shape(theta, stratum));
        let mut logs = Vec::new();
        for &time in &times {
            let predictor = offset
                + baseline
                    .with_shape(|shape| shape.basis(time))
                    .apply(&coefficients);
            logs.push(match baseline.law() {
                Law::AcceleratedTime => shape.ln() + (shape - 1.0) * time.ln() - shape * predictor,
                _ => predictor,
            });
        }
        logs
    });
    times.into_iter().zip(logs).collect()
}

/// Likewise. Each jump λₖ with dₖ events adds its own λₖ²/dₖ to the variance of the sum.
fn log_cumulative_hazards(
    known: &FittedModel,
    stratum: usize,
    offset: Offset<'_>,
) -> Vec<(f64, (f64, f64))> {
    let jumps =
        Vec::from_iter((0..known.jumps.len()).filter(|&k| known.jumps[k].stratum == stratum));
    let shown = spaced(&Vec::from_iter(0..jumps.len()), STEPS);
    let shown = distinct(shown.into_iter().chain(jumps.len().checked_sub(1)));
    let running_sums = |term: &dyn Fn(usize) -> f64| {
        let mut total = 0.0;
        let sums = Vec::from_iter(jumps.iter().map(|&k| {
            total += term(k);
            total
        }));
        Vec::from_iter(shown.iter().map(|&place| sums[place]))
    };
    let mut logs = known.with_variances(|theta| {
        let offset = offset(theta);
        running_sums(&|k| (theta.log_jumps[k] + offset).exp())
            .into_iter()
            .map(f64::ln)
            .collect()
    });
    let level = offset(&known.estimates);
    let own_variances = running_sums(&|k| {
        (2.0 * (known.jumps[k].log_hazard + level)).exp() / known.jumps[k].events as f64
    });
    for ((log, variance), own) in logs.iter_mut().zip(own_variances) {
        *variance += own * (-2.0 * *log).exp();
    }
    shown
        .iter()
        .map(|&place| known.jumps[jumps[place]].time)
        .zip(logs)
        .collect()
}
