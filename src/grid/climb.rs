//! Starting values, and other starts where those fail or may miss a higher maximum.

use super::nested::{self, Contained};
use super::stages::StageOne;
use crate::hazard::{Hazard, Links};
use crate::job::{Fitting, Optimizer, Technique};
use crate::joint::{Engine, Failure, Maximum, Model, Point, leads_to, maximize};
use crate::mixed::Parameters;
use crate::parameter::Name;
use nalgebra::DVector;

/// On the log hazard scale, at a rival start.
const FRAILTY_SD: f64 = 4.0;
/// Two log-likelihoods this close, beyond their integration errors, are the same.
const NOISE: f64 = 0.005;
const RIVAL_ITERATIONS: u64 = 60;

/// A maximum, and where the climb to it began.
pub struct Climb {
    pub maximum: Maximum,
    /// In the user's units.
    pub initial: Vec<(Name, f64)>,
    /// Whether GCONV and ABSGCONV are met.
    pub meets_options: bool,
    /// How much higher another maximum is, or 0 if none was found.
    pub rival_gain: f64,
}

/// Tries each start in turn, and at last the quasi-Newton method from the last one.
pub(super) fn climb(
    model: Model<'_>,
    starts: impl Iterator<Item = Point>,
    fitting: &Fitting,
    engine: Engine,
) -> Result<Climb, Failure> {
    let (mut first_failure, mut last_start) = (None, None);
    for mut start in starts {
        let is_users = last_start.is_none() && !fitting.initial.is_empty();
        if is_users {
            start = with_initial(model, &start, &fitting.initial).ok_or(Failure::BadStart)?;
        }
        match climb_from(model, &start, fitting, fitting.optimizer, engine) {
            Ok(climb) => return Ok(climb),
            Err(Failure::OutOfReach) => return Err(Failure::OutOfReach),
            // A later start tells more of the cause.
            Err(Failure::BadStart) if !is_users => {}
            Err(failure) => first_failure = first_failure.or(Some(failure)),
        }
        last_start = Some(start);
    }
    let other_way = Optimizer { technique: Technique::QuasiNewton, ..fitting.optimizer };
    let last = last_start.and_then(|start| climb_from(model, &start, fitting, other_way, engine).ok());
    last.ok_or(first_failure.unwrap_or(Failure::BadStart))
}

fn with_initial(model: Model<'_>, start: &Point, initial: &[(String, f64)]) -> Option<Point> {
    let given =
        |name: &Name| initial.iter().find(|(key, _)| key.eq_ignore_ascii_case(&name.key())).map(|(_, value)| *value);
    let values: Vec<f64> =
        model.names().iter().zip(&model.to_user(start).0).map(|(name, &usual)| given(name).unwrap_or(usual)).collect();
    model.point_from_user(&values)
}

fn climb_from(
    model: Model<'_>,
    start: &Point,
    fitting: &Fitting,
    optimizer: Optimizer,
    engine: Engine,
) -> Result<Climb, Failure> {
    let meets_options = |maximum: &Maximum| {
        fitting.relative_gradient.is_none_or(|bound| maximum.decrement <= bound * maximum.log_likelihood.abs())
            && fitting.absolute_gradient.is_none_or(|bound| maximum.estimates.gradient.amax() <= bound)
    };
    let mut maximum = maximize(model, start, &optimizer, engine)?;
    for decrement in [1e-12, 1e-16, 1e-20] {
        if !meets_options(&maximum)
            && let Ok(closer) = maximize(
                model,
                &maximum.point,
                &Optimizer { decrement, technique: Technique::Newton, ..optimizer },
                engine,
            )
        {
            maximum = Maximum { iterations: maximum.iterations + closer.iterations, ..closer };
        }
    }
    let initial = model.names().into_iter().zip(model.to_user(start).0.iter().copied()).collect();
    Ok(Climb { meets_options: meets_options(&maximum), maximum, initial, rival_gain: 0.0 })
}

/// Climbs from the fit of the survival data alone.
#[derive(Clone, Copy)]
pub struct Climber<'a> {
    pub alone: &'a Maximum,
    pub fitting: &'a Fitting,
    pub engine: Engine,
    /// Only a replicate's estimates are used, so it skips the search that could only add a warning.
    pub is_replicate: bool,
}

impl Climber<'_> {
    /// The survival data's own estimates, with every further link at 0.
    pub(super) fn unlinked(&self, hazard: Hazard<'_>) -> Vec<f64> {
        let mut values = self.alone.point.hazard.clone();
        values.resize(hazard.parameter_count(), 0.0);
        values
    }

    pub fn survival_only(&self, hazard: Hazard<'_>) -> Result<Climb, Failure> {
        let start = Point { mixed: None, hazard: self.unlinked(hazard) };
        climb(Model { mixed: None, hazard: Some(hazard) }, [start].into_iter(), self.fitting, self.engine)
    }

    pub fn joint(&self, stage: &StageOne, hazard: Hazard<'_>) -> Result<Climb, Failure> {
        nested::fit(self, stage, hazard)
    }

    pub(super) fn joint_from_two_stage(&self, stage: &StageOne, hazard: Hazard<'_>) -> Result<Climb, Failure> {
        let unlinked = self.unlinked(hazard);
        let two_stage = if stage.cannot_separate(hazard.links) {
            unlinked.clone()
        } else {
            let links = &stage.plug_into(hazard.links);
            crate::joint::approach(
                Model { mixed: None, hazard: Some(Hazard { links, ..hazard }) },
                &unlinked,
                self.engine,
            )
        };
        let starts = [(0.02, two_stage.clone()), (0.3, unlinked)]
            .into_iter()
            .map(|(floor, hazard)| Point { mixed: Some(off_the_boundary(&stage.parameters, floor)), hazard });
        let apart = hazard.links.with_large_means_apart(&stage.parameters, hazard.outcomes.subjects());
        let links = apart.as_ref().unwrap_or(hazard.links);
        let model = Model { mixed: Some(&stage.mixed), hazard: Some(Hazard { links, ..hazard }) };
        let first = climb(model, starts, self.fitting, self.engine);
        self.against_rivals(first, model, rival_starts(stage, hazard.links, two_stage))
    }

    /// Climbs from the best of the smaller models too, if the fit is below it or if it `may_have_rivals`.
    pub(super) fn against_contained(
        &self,
        own: Result<Climb, Failure>,
        contained: &Contained,
        may_have_rivals: bool,
        stage: &StageOne,
        hazard: Hazard<'_>,
    ) -> Result<Climb, Failure> {
        let is_below = |climb: &Climb| {
            let noise = NOISE + climb.maximum.integration_error + contained.integration_error;
            climb.maximum.log_likelihood < contained.log_likelihood - noise
        };
        let is_settled = |own: &Climb| {
            !is_below(own) && (!may_have_rivals || stands(own, hazard.links) || !self.fitting.initial.is_empty())
        };
        let is_users_fault = matches!(own, Err(Failure::BadStart)) && !self.fitting.initial.is_empty();
        if own.as_ref().is_ok_and(is_settled) || is_users_fault || matches!(own, Err(Failure::OutOfReach)) {
            return own;
        }
        let apart = hazard.links.with_large_means_apart(&stage.parameters, hazard.outcomes.subjects());
        let links = apart.as_ref().unwrap_or(hazard.links);
        let model = Model { mixed: Some(&stage.mixed), hazard: Some(Hazard { links, ..hazard }) };
        let mixed = contained.point.mixed.as_ref().map(|parameters| off_the_boundary(parameters, 1e-3));
        let start = Point { mixed, hazard: contained.point.hazard.clone() };
        let coarse = Optimizer { iterations: RIVAL_ITERATIONS / 3, ..self.fitting.optimizer };
        if own.as_ref().is_ok_and(|own| !is_below(own) && leads_to(model, &start, &own.maximum, &coarse, self.engine)) {
            return own;
        }
        let other = self.climb_higher(model, &start, own.as_ref().ok(), self.fitting.optimizer);
        match other.map_or(own, Ok) {
            Ok(climb) if is_below(&climb) => Err(Failure::BelowContained),
            best => best,
        }
    }

    /// The maximum that a start leads to, if it is higher than the one held. Its errors are settled only then.
    fn climb_higher(
        &self,
        model: Model<'_>,
        start: &Point,
        held: Option<&Climb>,
        optimizer: Optimizer,
    ) -> Option<Climb> {
        let scouting = Optimizer { settles_errors: false, ..optimizer };
        let found = climb_from(model, start, self.fitting, scouting, self.engine).ok()?;
        if held.is_some_and(|held| !is_higher(&found.maximum, &held.maximum)) {
            return None;
        }
        if !optimizer.settles_errors {
            return Some(found);
        }
        let mut settled = climb_from(model, &found.maximum.point, self.fitting, optimizer, self.engine).ok()?;
        settled.maximum.iterations += found.maximum.iterations;
        Some(Climb { initial: found.initial, ..settled })
    }

    /// The highest of the maxima, with one exception. A regular SPM2 fit stands, as the one that JMFit's start leads to,
    /// because its rival owes its height to a frailty and not to the marker. The gap is recorded.
    fn against_rivals(
        &self,
        mut best: Result<Climb, Failure>,
        model: Model<'_>,
        starts: Vec<Point>,
    ) -> Result<Climb, Failure> {
        let stands = best.as_ref().ok().zip(model.hazard).is_some_and(|(climb, hazard)| stands(climb, hazard.links));
        // A user's own starting values choose the maximum.
        if !self.fitting.initial.is_empty() || (stands && self.is_replicate) {
            return best;
        }
        let usual = self.fitting.optimizer;
        let optimizer = Optimizer {
            iterations: usual.iterations.min(RIVAL_ITERATIONS),
            settles_errors: usual.settles_errors && !stands,
            ..usual
        };
        // Most starts lead back. With one or two random effects a coarse rule can tell; with more it misses rivals.
        let can_scout = stands && model.mixed.is_some_and(|mixed| mixed.random <= 2);
        for start in &starts {
            let held = best.as_ref().ok();
            let coarse = Optimizer { least_points: 10, ..optimizer };
            if can_scout && held.is_some_and(|held| leads_to(model, start, &held.maximum, &coarse, self.engine)) {
                continue;
            }
            let Some(rival) = self.climb_higher(model, start, held, optimizer) else { continue };
            match &mut best {
                Ok(held) if stands => {
                    held.rival_gain = held.rival_gain.max(rival.maximum.log_likelihood - held.maximum.log_likelihood);
                }
                _ => best = Ok(rival),
            }
        }
        best
    }
}

/// Whether it is a fit of SPM2 whose Ω is not singular.
fn stands(climb: &Climb, links: &Links<'_>) -> bool {
    links.are_effects && !climb.maximum.point.mixed.as_ref().is_some_and(Parameters::is_singular)
}

fn is_higher(one: &Maximum, other: &Maximum) -> bool {
    one.log_likelihood - other.log_likelihood > NOISE + one.integration_error + other.integration_error
}

/// Further starts, where the likelihood may have a second maximum that the two-stage fit does not lead to.
///
/// That happens when the visits say little about the last random effect. In SPM2 it can then act as
/// a frailty. In SPM1 the survival data can give a variance to an effect that had none.
fn rival_starts(stage: &StageOne, links: &Links<'_>, two_stage: Vec<f64>) -> Vec<Point> {
    if !links.are_effects {
        let inflated = Point { mixed: Some(off_the_boundary(&stage.parameters, 1.0)), hazard: two_stage };
        return stage.parameters.is_singular().then_some(inflated).into_iter().collect();
    }
    let last = stage.mixed.random - 1;
    let frailty = |sign: f64| {
        let mut parameters = off_the_boundary(&stage.parameters, 0.02);
        parameters.factor[(last, last)] *= 0.5;
        let (mut hazard, first_link) = (two_stage.clone(), two_stage.len() - links.terms.len());
        let mut whitened = parameters.factor.tr_mul(&DVector::from_column_slice(&hazard[first_link..]));
        whitened[last] = FRAILTY_SD * sign;
        hazard[first_link..]
            .copy_from_slice(parameters.factor.tr_solve_lower_triangular_unchecked(&whitened).as_slice());
        Point { mixed: Some(parameters), hazard }
    };
    if stage.reliability() < 0.6 { vec![frailty(1.0), frailty(-1.0)] } else { Vec::new() }
}

/// Gives each random effect at least this share of its standard deviation to itself.
fn off_the_boundary(parameters: &Parameters, share: f64) -> Parameters {
    let mut moved = parameters.clone();
    for (i, row) in parameters.factor.row_iter().enumerate() {
        moved.factor[(i, i)] = row[i].abs().max(share * row.norm()).max(0.05 * share).copysign(row[i]);
    }
    moved
}
