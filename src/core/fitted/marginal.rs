//! The curves that a model expects in each arm, to set against the arm's Kaplan-Meier and
//! Aalen-Johansen estimates.
//!
//! Each subject's chances are averaged over b ~ N(0, Ω), given survival to the subject's entry.
//! Over each step of time, the arm's survival falls by the expected share of those at risk who have
//! an event. Where all enter at time 0, that gives the subjects' mean survival. The curves are
//! drawn and not tabulated, so a sample of the subjects and Sobol points for b will do.

use super::points::Points;
use super::predictors::Predictors;
use crate::math::LANES;
use crate::model::{Law, curve_start};
use jointfit_base::collections::distinct;
use jointfit_base::points::{Point, rounded};
use jointfit_base::summary::spaced;
use rayon::prelude::*;

const TIMES: usize = 30;
/// The subjects of an arm that get a timeline, and the draws of b that they share out.
const SUBJECTS: usize = 128;
const DRAWS: usize = 1024;
/// Under delayed entry, each subject's chance of having entered must be known well.
const DRAWS_WITH_ENTRY: usize = 8192;
/// Where one timeline serves a stratum: its draws, and the groups in which γ′z is averaged.
const COMMON_DRAWS: usize = 256;
const RISK_GROUPS: usize = 2 * LANES;

type Curve = Vec<Point>;

/// Subjects who share the cumulative hazard of one of them, but for a factor.
struct Group {
    subject: usize,
    /// Each factor, and the share of the arm that has it.
    mixture: Vec<(f64, f64)>,
}

/// The expected shares of an arm in one step of time.
#[derive(Clone, Default)]
struct Step {
    at_risk: f64,
    survivors: f64,
    by_cause: Vec<f64>,
}

/// Survival in each arm, and for each cause its incidence in each arm.
pub fn by_arm(predictors: &Predictors<'_>) -> (Vec<Curve>, Vec<Vec<Curve>>) {
    let (baseline, cohort) = (&predictors.fitted.model.baseline, &predictors.sample.cohort);
    let evenly = (0..=TIMES).map(|step| baseline.horizon * step as f64 / TIMES as f64);
    let times = match baseline.law() {
        Law::Probit => [&[0.0], &baseline.knots[..]].concat(),
        _ => distinct(evenly.chain(baseline.causes().flat_map(|own| own.cuts().iter().copied()))),
    };
    let (mut survival, mut incidences) =
        (Vec::new(), vec![Vec::new(); predictors.fitted.incidences()]);
    for (_, members) in cohort.arms() {
        let last = members
            .last()
            .map_or(0.0, |&last| cohort.outcomes[last].exit);
        let times = &times[..times
            .len()
            .min(1 + times.partition_point(|&time| time < last))];
        let start = curve_start(&Vec::from_iter(
            members.iter().map(|&subject| cohort.outcomes[subject]),
        ));
        let steps = expected_steps(
            predictors,
            &groups(predictors, &members, 0.5 * last),
            times,
            start,
        );
        let (mut alive, mut failed) = (1.0, vec![0.0; incidences.len()]);
        let mut curves = vec![Curve::new(); 1 + incidences.len()];
        for (&time, step) in times.iter().zip(&steps) {
            if step.at_risk != 0.0 {
                for (total, events) in failed.iter_mut().zip(&step.by_cause) {
                    *total += alive * events / step.at_risk;
                }
                alive *= step.survivors / step.at_risk;
            }
            for (curve, &height) in curves.iter_mut().zip([&alive].into_iter().chain(&failed)) {
                curve.push(rounded((time, height)));
            }
        }
        for (all, own) in [&mut survival]
            .into_iter()
            .chain(&mut incidences)
            .zip(curves)
        {
            all.push(own);
        }
    }
    (survival, incidences)
}

/// The step that ends at each of the times. A subject is at risk from the start of the step that
/// holds the entry, or the `start` of the observed curve.
fn expected_steps(
    predictors: &Predictors<'_>,
    groups: &[Group],
    times: &[f64],
    start: f64,
) -> Vec<Step> {
    let (fitted, theta) = (predictors.fitted, &predictors.fitted.estimates);
    let in_all = if fitted.outcome_form().entry.is_some() {
        DRAWS_WITH_ENTRY
    } else {
        DRAWS
    };
    let draws = (in_all / groups.len().max(1))
        .next_power_of_two()
        .min(COMMON_DRAWS);
    let mut steps = vec![
        Step {
            by_cause: vec![0.0; fitted.incidences()],
            ..Step::default()
        };
        times.len()
    ];
    let of_group = |(rank, Group { subject, mixture }): (usize, &Group)| {
        let entry = predictors.sample.cohort.outcomes[*subject].entry.max(start);
        let first = times.partition_point(|&time| time <= entry) - 1;
        let marks = &times[first..];
        let mut line = predictors.timeline_after_entry(*subject, marks[0], marks, 2);
        line.set(theta);
        let points = Points::new(rank, draws, theta.root.ncols());
        (first, points.mixed_chances(&line, theta, mixture))
    };
    let all_chances: Vec<_> = groups.par_iter().enumerate().map(of_group).collect();
    for (Group { mixture, .. }, (first, chances)) in groups.iter().zip(all_chances) {
        let marks = &times[first..];
        let (survival, incidences) = chances.split_at(marks.len());
        let share: f64 = mixture.iter().map(|(_, share)| share).sum();
        // The truncated model's divisor, P(T > entry).
        let entering = if first > 0 { survival[0] / share } else { 1.0 };
        for mark in usize::from(first > 0)..marks.len() {
            let (step, before) = (&mut steps[first + mark], mark.checked_sub(1));
            step.at_risk += before.map_or(share, |before| survival[before]) / entering;
            step.survivors += survival[mark] / entering;
            for (events, incidence) in step.by_cause.iter_mut().zip(incidences.chunks(marks.len()))
            {
                *events += share
                    * (incidence[mark] - before.map_or(0.0, |before| incidence[before]))
                    / entering;
            }
        }
    }
    steps
}

/// In order of risk, so that an evenly spaced sample stands for them all.
fn groups(predictors: &Predictors<'_>, members: &[usize], time: f64) -> Vec<Group> {
    let (fitted, cohort) = (predictors.fitted, &predictors.sample.cohort);
    let (baseline, form) = (&fitted.model.baseline, fitted.outcome_form());
    let time = baseline.predictor_time(time);
    let risk = |subject: usize| {
        predictors.linear_predictor(0, predictors.features(subject, time), &fitted.estimates)
    };
    let mut ranked = Vec::from_iter(members.iter().map(|&subject| (subject, risk(subject))));
    let entry = |subject: usize| cohort.outcomes[subject].entry;
    ranked.sort_by(|a, b| {
        cohort
            .stratum(a.0)
            .cmp(&cohort.stratum(b.0))
            .then(a.1.total_cmp(&b.1))
            .then(entry(a.0).total_cmp(&entry(b.0)))
    });
    let has_one_course = baseline.law().has_hazard_ratios()
        && predictors.is_common_in_time()
        && form.entry.is_none()
        && !form.has_competing_risks();
    if !has_one_course {
        let chosen = spaced(&ranked, SUBJECTS);
        let single = |&(subject, _): &(usize, f64)| Group {
            subject,
            mixture: vec![(1.0, 1.0 / chosen.len() as f64)],
        };
        return chosen.iter().map(single).collect();
    }
    let mut groups = Vec::new();
    for stratum in ranked.chunk_by(|a, b| cohort.stratum(a.0) == cohort.stratum(b.0)) {
        let (subject, own_risk) = stratum[stratum.len() / 2];
        let part = |alike: &[(usize, f64)]| {
            let mean_risk = alike.iter().map(|(_, risk)| risk).sum::<f64>() / alike.len() as f64;
            (
                (mean_risk - own_risk).exp(),
                alike.len() as f64 / members.len() as f64,
            )
        };
        groups.push(Group {
            subject,
            mixture: stratum
                .chunks(stratum.len().div_ceil(RISK_GROUPS))
                .map(part)
                .collect(),
        });
    }
    groups
}
