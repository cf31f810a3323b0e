//! Starting values, and other starts where those fail or may miss a higher maximum.
//!
//! The first start is the two-stage fit: stage I's β, σ and Ω, and stage II's γ, baseline and α.
//! The next has α = 0.

use super::solution::{Solution, solve, solve_from};
use super::stage_one::StageOne;
use crate::engine::hazard::{Hazard, Links};
use crate::engine::joint::{Engine, Failure, JointModel, Maximum, Point, leads_to};
use crate::engine::mixed::Parameters;
use crate::model::{Fitting, Optimizer};
use nalgebra::DVector;

/// On the log hazard scale, at a rival start.
const FRAILTY_SD: f64 = 4.0;
/// Two log-likelihoods this close, beyond their integration errors, are the same.
const NOISE: f64 = 0.005;
/// The data cannot tell a rival that gains less log-likelihood than this, which is 2 in AIC, from
/// the fit that it beats.
const DECISIVE_GAIN: f64 = 1.0;
const RIVAL_ITERATIONS: u64 = 60;

/// Starts from the fit of the survival data alone.
#[derive(Clone, Copy)]
pub struct Solver<'a> {
    pub alone: &'a Maximum,
    pub fitting: &'a Fitting,
    pub engine: Engine,
}

impl Solver<'_> {
    /// The survival data's own estimates, with every further link at 0.
    pub(super) fn unlinked(&self, hazard: Hazard<'_>) -> Vec<f64> {
        let mut values = self.alone.point.hazard.clone();
        values.resize(hazard.parameter_count(), 0.0);
        values
    }

    pub fn survival_only(&self, hazard: Hazard<'_>) -> Result<Solution, Failure> {
        let start = Point {
            mixed: None,
            hazard: self.unlinked(hazard),
        };
        solve(
            JointModel {
                mixed: None,
                hazard: Some(hazard),
            },
            [start].into_iter(),
            self.fitting,
            self.engine,
        )
    }

    pub(super) fn joint_from_two_stage(
        &self,
        stage: &StageOne,
        hazard: Hazard<'_>,
    ) -> Result<Solution, Failure> {
        let unlinked = self.unlinked(hazard);
        let two_stage = if stage.cannot_separate(hazard.links) {
            unlinked.clone()
        } else {
            let links = &stage.plug_into(hazard.links);
            crate::engine::joint::approach(
                JointModel {
                    mixed: None,
                    hazard: Some(Hazard { links, ..hazard }),
                },
                &unlinked,
                self.engine,
            )
        };
        let starts = [(0.02, two_stage.clone()), (0.3, unlinked)]
            .into_iter()
            .map(|(floor, hazard)| Point {
                mixed: Some(off_the_boundary(&stage.parameters, floor)),
                hazard,
            });
        let apart = stage.with_large_means_apart(hazard.links);
        let model = stage.joint_model(Hazard {
            links: apart.as_ref().unwrap_or(hazard.links),
            ..hazard
        });
        let first = solve(model, starts, self.fitting, self.engine);
        self.against_rivals(first, model, rival_starts(stage, hazard.links, two_stage))
    }

    /// Starts from the best of the smaller models too, if the fit is below it or if it
    /// `may_have_rivals`.
    pub(super) fn against_contained(
        &self,
        own: Result<Solution, Failure>,
        contained: &Contained,
        may_have_rivals: bool,
        stage: &StageOne,
        hazard: Hazard<'_>,
    ) -> Result<Solution, Failure> {
        let is_below = |solution: &Solution| contained.is_above(&Contained::from(solution));
        let is_settled = |own: &Solution| {
            !is_below(own)
                && (!may_have_rivals
                    || stands(own, hazard.links)
                    || !self.fitting.initial.is_empty())
        };
        let is_users_fault =
            matches!(own, Err(Failure::BadStart)) && !self.fitting.initial.is_empty();
        if own.as_ref().is_ok_and(is_settled)
            || is_users_fault
            || matches!(own, Err(Failure::OutOfReach))
        {
            return own;
        }
        let apart = stage.with_large_means_apart(hazard.links);
        let model = stage.joint_model(Hazard {
            links: apart.as_ref().unwrap_or(hazard.links),
            ..hazard
        });
        let mixed = contained
            .point
            .mixed
            .as_ref()
            .map(|parameters| off_the_boundary(parameters, 1e-3));
        let start = Point {
            mixed,
            hazard: contained.point.hazard.clone(),
        };
        let coarse = Optimizer {
            iterations: RIVAL_ITERATIONS / 3,
            ..self.fitting.optimizer
        };
        if own.as_ref().is_ok_and(|own| {
            !is_below(own) && leads_to(model, &start, &own.maximum, &coarse, self.engine)
        }) {
            return own;
        }
        let other = self.higher_maximum(model, &start, own.as_ref().ok(), self.fitting.optimizer);
        match other.map_or(own, Ok) {
            Ok(solution) if is_below(&solution) => Err(Failure::BelowContained),
            best => best,
        }
    }

    /// The maximum that a start leads to, if it is higher than the one held. Its errors are settled
    /// only then.
    fn higher_maximum(
        &self,
        model: JointModel<'_>,
        start: &Point,
        held: Option<&Solution>,
        optimizer: Optimizer,
    ) -> Option<Solution> {
        let scouting = Optimizer {
            settles_errors: false,
            ..optimizer
        };
        let found = solve_from(model, start, self.fitting, scouting, self.engine).ok()?;
        if held.is_some_and(|held| !Contained::from(&found).is_above(&held.into())) {
            return None;
        }
        if !optimizer.settles_errors {
            return Some(found);
        }
        let mut settled = solve_from(
            model,
            &found.maximum.point,
            self.fitting,
            optimizer,
            self.engine,
        )
        .ok()?;
        settled.maximum.iterations += found.maximum.iterations;
        Some(Solution {
            initial: found.initial,
            ..settled
        })
    }

    /// The highest of the maxima. A regular SPM2 fit stands below a rival that gains little, which
    /// owes that to a frailty. In a call of the macro it always does, as the one that JMFit's start
    /// leads to. The gap is recorded.
    fn against_rivals(
        &self,
        mut best: Result<Solution, Failure>,
        model: JointModel<'_>,
        starts: Vec<Point>,
    ) -> Result<Solution, Failure> {
        let stands = best
            .as_ref()
            .ok()
            .zip(model.hazard)
            .is_some_and(|(solution, hazard)| stands(solution, hazard.links));
        // A user's own starting values choose the maximum.
        // A replicate skips the search for a frailty, which is no candidate.
        if !self.fitting.initial.is_empty() || (stands && self.fitting.is_replicate()) {
            return best;
        }
        let usual = self.fitting.optimizer;
        let is_kept = stands && self.fitting.keeps_nearest_maximum;
        let optimizer = Optimizer {
            iterations: usual.iterations.min(RIVAL_ITERATIONS),
            settles_errors: usual.settles_errors && !is_kept,
            ..usual
        };
        // Most starts lead back. With one or two random effects a coarse rule can tell; with more
        // it misses rivals.
        let can_scout = stands && model.mixed.is_some_and(|mixed| mixed.random <= 2);
        for start in &starts {
            let held = best.as_ref().ok();
            let coarse = Optimizer {
                least_points: 10,
                ..optimizer
            };
            if can_scout
                && held
                    .is_some_and(|held| leads_to(model, start, &held.maximum, &coarse, self.engine))
            {
                continue;
            }
            let Some(rival) = self.higher_maximum(model, start, held, optimizer) else {
                continue;
            };
            let gain = held.map_or(f64::INFINITY, |held| {
                rival.maximum.log_likelihood - held.maximum.log_likelihood
            });
            match &mut best {
                Ok(held) if is_kept || (stands && gain < DECISIVE_GAIN) => {
                    held.rival_gain = held.rival_gain.max(gain)
                }
                _ => best = Ok(rival),
            }
        }
        best
    }
}

/// Whether it is a fit of SPM2 whose Ω is not singular.
fn stands(solution: &Solution, links: &Links<'_>) -> bool {
    links.are_effects
        && !solution
            .maximum
            .point
            .mixed
            .as_ref()
            .is_some_and(Parameters::is_singular)
}

/// Further starts, where the likelihood may have a second maximum that the two-stage fit does not
/// lead to.
///
/// That happens when the visits say little about the last random effect. In SPM2 it can then act as
/// a frailty. In SPM1 the survival data can give a variance to an effect that had none.
fn rival_starts(stage: &StageOne, links: &Links<'_>, two_stage: Vec<f64>) -> Vec<Point> {
    if !links.are_effects {
        let inflated = Point {
            mixed: Some(off_the_boundary(&stage.parameters, 1.0)),
            hazard: two_stage,
        };
        return stage
            .parameters
            .is_singular()
            .then_some(inflated)
            .into_iter()
            .collect();
    }
    let last = stage.mixed.random - 1;
    let frailty = |sign: f64| {
        let mut parameters = off_the_boundary(&stage.parameters, 0.02);
        parameters.factor[(last, last)] *= 0.5;
        let (mut hazard, first_link) = (two_stage.clone(), two_stage.len() - links.terms.len());
        for alpha in hazard[first_link..].chunks_mut(last + 1) {
            let mut whitened = parameters.factor.tr_mul(&DVector::from_column_slice(alpha));
            whitened[last] = FRAILTY_SD * sign;
            alpha.copy_from_slice(
                parameters
                    .factor
                    .tr_solve_lower_triangular_unchecked(&whitened)
                    .as_slice(),
            );
        }
        Point {
            mixed: Some(parameters),
            hazard,
        }
    };
    if stage.reliability() < 0.6 {
        vec![frailty(1.0), frailty(-1.0)]
    } else {
        Vec::new()
    }
}

/// Gives each random effect at least this share of its standard deviation to itself.
pub(super) fn off_the_boundary(parameters: &Parameters, share: f64) -> Parameters {
    let mut moved = parameters.clone();
    for (i, row) in parameters.factor.row_iter().enumerate() {
        moved.factor[(i, i)] = row[i]
            .abs()
            .max(share * row.norm())
            .max(0.05 * share)
            .copysign(row[i]);
    }
    moved
}

/// The highest point found in a model, or in those that it contains.
#[derive(Clone)]
pub(super) struct Contained {
    pub point: Point,
    pub log_likelihood: f64,
    pub integration_error: f64,
}

impl From<&Solution> for Contained {
    fn from(Solution { maximum, .. }: &Solution) -> Self {
        let log_likelihood = maximum.log_likelihood;
        let integration_error = maximum.integration_error;
        Self {
            point: maximum.point.clone(),
            log_likelihood,
            integration_error,
        }
    }
}

impl Contained {
    fn is_above(&self, other: &Self) -> bool {
        self.log_likelihood - other.log_likelihood
            > NOISE + self.integration_error + other.integration_error
    }
}
