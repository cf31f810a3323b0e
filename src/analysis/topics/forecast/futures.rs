//! Futures of the trial, drawn from one fit.
//!
//! Each draw takes the parameters from their normal law. Each subject who is still followed then
//! gets random effects b given the measurements and survival to the cutoff s. The event is at
//! the time T with H(T | b) − H(s | b) = E, for a unit exponential E, unless a loss comes first. H
//! is summed on a grid, and is straight between its points.

use super::loss::is_followed;
use super::outlook::Outlook;
use crate::study::{Enrolled, TestGroup};
use jointfit_base::collections::distinct;
use jointfit_core::fitted::{
    EffectsPosterior, FittedModel, ParameterValues, Predictors, Sampler, SufficientStatistics,
    Timeline,
};
use jointfit_core::model::Outcome;
use jointfit_core::sample::Sample;
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};
use rand_distr::Exp1;
use std::collections::HashMap;

/// Nodes in each step of the grid. Their error is far below that of the straight lines.
const POINTS: usize = 2;

/// One subject in one future.
#[derive(Clone, Copy)]
pub struct Fate {
    /// An exit that is not reached within the grid is infinite.
    pub outcome: Outcome,
    /// The subject's own time at the cutoff. It is negative for one who starts later.
    pub limit: f64,
    pub group: Option<TestGroup>,
}

impl Fate {
    /// The time ahead of its event, if it has that of the endpoint.
    pub fn event(&self) -> Option<f64> {
        let counts = self.outcome.is_event && self.outcome.cause == 0;
        counts.then_some(self.outcome.exit - self.limit)
    }
}

pub struct Futures<'a> {
    outlook: &'a Outlook<'a>,
    predictors: Predictors<'a>,
    /// Of each subject of the sample.
    groups: Vec<Option<TestGroup>>,
    /// The sample's subjects in the reference arm, and in the compared one.
    by_arm: [Vec<usize>; 2],
    /// For each draw: the parameters, and what multiplies the hazard of loss.
    parameters: Vec<(ParameterValues, f64)>,
}

/// What is known of a subject whose outcome is to be drawn.
struct Known {
    /// The subject of the sample who lends the covariates.
    like: usize,
    /// Whether the measurements are this subject's too.
    is_measured: bool,
    entry: f64,
    /// A loss may have come at any time since. An event would have been reported.
    last_contact: f64,
    /// The subject's own time at the cutoff, from which the grid counts.
    limit: f64,
}

impl<'a> Futures<'a> {
    pub fn new(
        outlook: &'a Outlook<'a>,
        fitted: &'a FittedModel,
        sample: &'a Sample,
        draws: usize,
        rng: &mut impl Rng,
    ) -> Self {
        let latest = outlook
            .subjects
            .iter()
            .map(|subject| subject.limit)
            .fold(0.0, f64::max);
        let subjects = outlook.subjects.iter();
        let by_id =
            HashMap::<_, _>::from_iter(subjects.map(|subject| (&*subject.id, subject.group)));
        let groups = Vec::from_iter(sample.cohort.ids.iter().map(|id| *by_id.get(id)?));
        let in_arm = |arm: usize| {
            let is_member =
                |&subject: &usize| groups[subject].is_some_and(|group| group.arm == arm);
            (0..groups.len()).filter(is_member).collect()
        };
        Self {
            outlook,
            by_arm: [0, 1].map(in_arm),
            groups,
            predictors: Predictors::new(fitted, sample, latest + outlook.reach()),
            parameters: (0..draws)
                .map(|_| (fitted.draw(rng), outlook.loss.error(rng)))
                .collect(),
        }
    }

    /// For each draw, every subject's fate.
    pub fn draw(&self, rng: &mut impl Rng) -> Vec<Vec<Fate>> {
        let sample = self.predictors.sample;
        let places = HashMap::<_, _>::from_iter(sample.cohort.ids.iter().zip(0..));
        let every_draw = Vec::from_iter(0..self.parameters.len());
        let mut futures = vec![Vec::with_capacity(self.outlook.subjects.len()); every_draw.len()];
        for subject in self.outlook.subjects {
            let Enrolled {
                outcome,
                limit,
                group,
                ..
            } = *subject;
            let like = places.get(&*subject.id).copied();
            let outcomes = match is_followed(subject, self.outlook.grace) {
                false => vec![outcome; every_draw.len()],
                true => {
                    let known = Known {
                        like: like.unwrap_or_else(|| self.stand_in(group, rng)),
                        is_measured: like.is_some(),
                        entry: outcome.entry,
                        last_contact: outcome.exit,
                        limit,
                    };
                    self.outcomes(&known, &every_draw, rng)
                }
            };
            for (future, outcome) in futures.iter_mut().zip(outcomes) {
                future.push(Fate {
                    outcome,
                    limit,
                    group,
                });
            }
        }
        self.add_new_subjects(&mut futures, rng);
        futures
    }

    /// A subject of the sample who lends covariates to one whom the fit leaves out. It is of the
    /// same arm, if any is.
    fn stand_in(&self, group: Option<TestGroup>, rng: &mut impl Rng) -> usize {
        let of_arm = group.and_then(|group| self.by_arm[group.arm].choose(rng).copied());
        of_arm.unwrap_or_else(|| rng.random_range(0..self.groups.len()))
    }

    /// They arrive as a Poisson process, and each takes the covariates of one who is enrolled.
    fn add_new_subjects(&self, futures: &mut [Vec<Fate>], rng: &mut impl Rng) {
        let Some(enrol) = self.outlook.enrol else {
            return;
        };
        // For each subject of the sample: the draw and the time ahead of each newcomer like it.
        let mut arrivals = vec![(Vec::new(), Vec::new()); self.predictors.sample.subjects()];
        for draw in 0..futures.len() {
            let mut ahead = 0.0;
            for _ in 0..enrol.subjects {
                ahead += rng.sample::<f64, _>(Exp1) / enrol.rate;
                let like = rng.random_range(0..arrivals.len());
                arrivals[like].0.push(draw);
                arrivals[like].1.push(ahead);
            }
        }
        for (like, (draws, aheads)) in arrivals
            .iter()
            .enumerate()
            .filter(|(_, (draws, _))| !draws.is_empty())
        {
            let known = Known {
                like,
                is_measured: false,
                entry: 0.0,
                last_contact: 0.0,
                limit: 0.0,
            };
            let outcomes = self.outcomes(&known, draws, rng);
            for ((&draw, ahead), outcome) in draws.iter().zip(aheads).zip(outcomes) {
                futures[draw].push(Fate {
                    outcome,
                    limit: -ahead,
                    group: self.groups[like],
                });
            }
        }
    }

    /// One subject's outcome in each of these draws.
    fn outcomes(&self, known: &Known, draws: &[usize], rng: &mut impl Rng) -> Vec<Outcome> {
        let (fitted, sample) = (self.predictors.fitted, self.predictors.sample);
        let marks = self.marks(known);
        let mut line =
            self.predictors
                .timeline_after_entry(known.like, known.entry, &marks, POINTS);
        line.set(&fitted.estimates);
        let measured_until = if known.is_measured {
            known.limit
        } else {
            f64::NEG_INFINITY
        };
        let statistics = SufficientStatistics::new(fitted, sample, known.like, measured_until);
        let mut posterior = EffectsPosterior::new(fitted, &statistics, &fitted.estimates);
        let mut sampler = Sampler::new(posterior.mode(&line));
        let outcome = |&draw: &usize| {
            let (theta, loss_error) = &self.parameters[draw];
            line.set(theta);
            posterior.set(&statistics, theta);
            let effects = sampler.draw(&mut posterior, &line, rng);
            let lost_at = self.outlook.loss.draw(known.last_contact, *loss_error, rng);
            let outcome = match event(&line, &marks, effects, rng.sample(Exp1)) {
                Some((step, time)) if time <= lost_at => Outcome {
                    cause: cause(&line, effects, step, rng),
                    ..Outcome::new(time, true)
                },
                _ => Outcome::new(lost_at, false),
            };
            Outcome {
                entry: known.entry,
                ..outcome
            }
        };
        draws.iter().map(outcome).collect()
    }

    /// The grid in the subject's own time, with the baseline's knots.
    fn marks(&self, known: &Known) -> Vec<f64> {
        let grid = self.outlook.grid.iter().map(|ahead| known.limit + ahead);
        let causes = self.predictors.fitted.model.baseline.causes();
        let knots = causes.flat_map(|baseline| baseline.knots.iter().copied());
        let within = known.limit..=known.limit + self.outlook.reach();
        distinct(grid.chain(knots).filter(|time| within.contains(time)))
    }
}

/// The step and the time at which the cumulative hazard has risen by so much from the first mark,
/// if it does by the last.
fn event(line: &Timeline<'_>, marks: &[f64], effects: &[f64], rise: f64) -> Option<(usize, f64)> {
    let mut hazards = line.cumulative_hazards(effects);
    let mut before = hazards.next()?;
    let target = before + rise;
    for (step, after) in hazards.enumerate() {
        if after >= target {
            let share = if after > before {
                (target - before) / (after - before)
            } else {
                0.0
            };
            return Some((step, marks[step] + share * (marks[step + 1] - marks[step])));
        }
        before = after;
    }
    None
}

/// Each cause has the chance of its share of the incidence in that step.
fn cause(line: &Timeline<'_>, effects: &[f64], step: usize, rng: &mut impl Rng) -> usize {
    let incidences = line.incidences(effects);
    let rises = incidences
        .iter()
        .map(|incidence| incidence[step + 1] - incidence[step]);
    let mut left = rng.random::<f64>() * rises.clone().sum::<f64>();
    let is_reached = |rise: f64| {
        left -= rise;
        left < 0.0
    };
    rises.into_iter().position(is_reached).unwrap_or(0)
}
