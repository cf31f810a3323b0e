//! The climb: a cheap rule first, a fine one to finish, and a test of what was reached.

use super::accuracy::{Accuracy, Refinement, gap_tolerance};
use super::chart::Point;
use super::likelihood::{Engine, Evaluation, Likelihood};
use super::profile::Anchor;
use super::{Estimates, Method, Model};
use crate::job::{Optimizer, Technique};
use crate::mixed::Measurements;
use crate::optimize::{self, Limits, Stop, Summit};
use crate::parameter::Name;
use nalgebra::{DMatrix, DVector};

/// Newton steps between two looks at the rule.
const STEPS_PER_ROUND: u64 = 15;
/// After so many rounds that gain nothing, on ever finer rules, the likelihood counts as flat.
const IDLE_ROUNDS: usize = 2;

/// A strict local maximum.
pub struct Maximum {
    pub point: Point,
    pub log_likelihood: f64,
    /// The longitudinal half of the log-likelihood.
    pub longitudinal: f64,
    pub estimates: Estimates,
    /// The gap to the next finer rule, and whether it is as small as it should be.
    pub integration_error: f64,
    pub is_accurate: bool,
    /// Whether the estimates and their standard errors stay put on that rule, if that was asked for.
    pub is_settled: bool,
    pub iterations: u64,
    /// g′I⁻¹g.
    pub decrement: f64,
    /// The mean variance of the first element of u, given the measurements.
    pub unexplained: f64,
    /// Of a Cox baseline, on the engine's scale.
    pub log_jumps: Option<DVector<f64>>,
}

/// Why there is no maximum to report.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Failure {
    #[error(
        "the likelihood cannot be computed at the starting values. If you gave them, check that sigma is positive and omega positive definite"
    )]
    BadStart,
    #[error("the likelihood has no single highest point: it is flat, or keeps rising, along {}. Remove or merge these terms, or fit a simpler model", list(.0))]
    NoPeak(Vec<Name>),
    #[error("no maximum was reached in {}; least well determined: {}. Fit a simpler model or fewer intervals", crate::wording::count(*.iterations as usize, "iteration"), list(.weakest))]
    NotReached { iterations: u64, weakest: Vec<Name> },
    #[error(
        "a model that it contains fits better than the maximum that was found, and the climb from that model reaches no other. Use fewer random effects or links"
    )]
    BelowContained,
    #[error("the climb stays too low to be of use")]
    OutOfReach,
}

impl Failure {
    /// The parameters that the data determine least.
    pub fn weakest(&self) -> &[Name] {
        match self {
            Self::NoPeak(weakest) | Self::NotReached { weakest, .. } => weakest,
            Self::BadStart | Self::BelowContained | Self::OutOfReach => &[],
        }
    }
}

fn list(names: &[Name]) -> String {
    let markers = crate::collections::distinct(names.iter().filter_map(|name| name.marker.as_ref()));
    let named = |name: &Name| match &name.marker {
        Some(marker) if markers.len() > 1 => format!("{name} of {marker}"),
        _ => name.to_string(),
    };
    names.iter().map(named).collect::<Vec<_>>().join(", ")
}

/// The hazard's parameters a few steps towards their maximum: enough for a starting value.
pub fn approach(model: Model<'_>, start: &[f64], engine: Engine) -> Vec<f64> {
    let limits = Limits {
        iterations: 8,
        decrement: 0.5,
        step: f64::INFINITY,
        noise: 0.0,
        radius: (model.subjects() as f64).sqrt(),
        is_approximate: false,
    };
    optimize::newton(&Likelihood::new(model, engine, &Optimizer::default()), start, limits).point
}

/// Whether a cheap climb from `start` comes to within a standard error of a known maximum.
pub fn leads_to(model: Model<'_>, start: &Point, known: &Maximum, options: &Optimizer, engine: Engine) -> bool {
    let (likelihood, start) = (Likelihood::new(model, engine, options), model.coordinates(start));
    let subjects = model.subjects() as f64;
    let limits = Limits {
        iterations: options.iterations,
        decrement: 0.3,
        step: f64::INFINITY,
        noise: 4.0 * gap_tolerance(model.subjects()),
        radius: subjects.sqrt(),
        is_approximate: false,
    };
    let Summit { point, top, stop, .. } = optimize::newton(&likelihood, &start, limits);
    // A column of Ω's factor means the same with either sign.
    let mut target = known.point.clone();
    if let (Some(target), Some(reached)) = (&mut target.mixed, model.point(&point).mixed) {
        for (mut column, other) in target.factor.column_iter_mut().zip(reached.factor.column_iter()) {
            column *= column.dot(&other).signum();
        }
    }
    let gap = DVector::from_vec(point) - DVector::from_vec(model.coordinates(&target));
    stop == Stop::Converged && gap.dot(&(&top.expansion.information * &gap)) < 1.0
}

/// Standard errors from the spread of the subjects' scores, as in joineRML, if there are enough
/// subjects for that. Source: Hickey et al. (2018), equation (9).
pub fn empirical_errors(
    model: Model<'_>,
    maximum: &Maximum,
    markers: &[Measurements<'_>],
    options: &Optimizer,
    engine: Engine,
) -> Option<DVector<f64>> {
    let (mut likelihood, at) = (Likelihood::new(model, engine, options), model.coordinates(&maximum.point));
    if let Some((profile, log_jumps)) = likelihood.profile.as_ref().zip(maximum.log_jumps.clone()) {
        profile.offer(Anchor {
            coordinates: Vec::new(),
            value: 0.0,
            slopes: DMatrix::zeros(0, log_jumps.len()),
            log_jumps,
        });
    }
    likelihood.refine(&at, 10.0 * gap_tolerance(0));
    let mut scores = likelihood.scores(&at);
    if let Some((mixed, at)) = model.mixed.zip(maximum.point.mixed.as_ref()) {
        scores
            .rows_mut(0, mixed.covariance_start())
            .zip_apply(&mixed.pooled_scores(markers, at), |score, pooled| *score += pooled);
    }
    let total = scores.column_sum();
    let information = &scores * scores.transpose() - &total * total.transpose() / scores.ncols() as f64;
    let covariance = determined_inverse(&information).filter(|_| scores.ncols() > scores.nrows())?;
    let (_, slopes) = model.to_user(&maximum.point);
    Some((&slopes * covariance).component_mul(&slopes).column_sum().map(f64::sqrt))
}

/// A variance inflation of 10¹⁰ means that only rounding kept the information positive.
pub(super) fn determined_inverse(information: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let inverse = information.clone().cholesky()?.inverse();
    inverse.diagonal().iter().zip(&information.diagonal()).all(|(a, b)| a * b < 1e10).then_some(inverse)
}

pub fn maximize(model: Model<'_>, start: &Point, options: &Optimizer, engine: Engine) -> Result<Maximum, Failure> {
    let mut likelihood = Likelihood::new(model, engine, options);
    let subjects = model.subjects() as f64;
    let tolerance = gap_tolerance(model.subjects());
    let integrates = model.latent() > 0;
    let is_exact = !integrates && likelihood.quadrature.iter().all(|quadrature| quadrature.grid.is_exact);
    let fine = Limits {
        iterations: STEPS_PER_ROUND,
        decrement: options.decrement,
        step: (10.0 * options.decrement.sqrt()).clamp(1e-3, 0.05),
        noise: if integrates { 0.2 * tolerance } else { 0.0 },
        radius: subjects.sqrt(),
        is_approximate: likelihood.method == Method::Laplace,
    };

    let (mut coordinates, mut iterations) = (model.coordinates(start), 0);
    if options.technique != Technique::Newton {
        likelihood.refine(&coordinates, tolerance);
        let method = if options.technique == Technique::QuasiNewton {
            optimize::quasi_newton
        } else {
            optimize::conjugate_gradient
        };
        // A quarter of the iterations is kept for Newton's finish.
        (coordinates, iterations) = method(&likelihood, &coordinates, options.iterations * 3 / 4);
    } else if !is_exact {
        let rough = Limits {
            iterations: options.iterations.min(4),
            decrement: 1.0,
            step: f64::INFINITY,
            noise: 20.0 * fine.noise,
            ..fine
        };
        let summit = optimize::newton(&likelihood, &coordinates, rough);
        (coordinates, iterations) = (summit.point, summit.iterations);
    }

    let mut refinement = Refinement::new(&likelihood);
    if !is_exact {
        refinement.follow(&mut likelihood, &coordinates);
    }
    let (mut height, mut idle_rounds) = (f64::NEG_INFINITY, 0);
    loop {
        let left = options.iterations.saturating_sub(iterations);
        // Steps on an exhausted rule are dear, and a few finish any climb that has a maximum there.
        let round = if likelihood.is_exhausted() { STEPS_PER_ROUND / 3 } else { STEPS_PER_ROUND };
        let limits = Limits { iterations: if is_exact { left } else { left.min(round) }, ..fine };
        let summit = optimize::newton(&likelihood, &coordinates, limits);
        iterations += summit.iterations;
        coordinates.clone_from(&summit.point);
        let can_refine = iterations < options.iterations && !is_exact;
        let weakest = || weakest(&model, &summit.top.expansion.information);
        match summit.stop {
            Stop::NotFinite if iterations == 0 => return Err(Failure::BadStart),
            Stop::Converged if is_exact => return accept(model, summit, Accuracy::default(), iterations),
            // After a long climb the rule was chosen for another place.
            Stop::Converged
                if summit.iterations > 3 && can_refine && refinement.follow(&mut likelihood, &coordinates) => {}
            Stop::Converged => {
                let accuracy = Accuracy::measure(&likelihood, &summit, options.settles_errors);
                if !(can_refine && refinement.improve(&mut likelihood, &coordinates, accuracy)) {
                    return accept(model, summit, accuracy, iterations);
                }
            }
            Stop::OutOfIterations if can_refine => {
                let gain = summit.top.expansion.value - std::mem::replace(&mut height, summit.top.expansion.value);
                let rounds_left = (left / STEPS_PER_ROUND) as f64;
                if height + gain.abs() * rounds_left < options.least_height {
                    return Err(Failure::OutOfReach);
                }
                let is_idle = gain.abs() < 0.4 * tolerance;
                idle_rounds += usize::from(is_idle);
                // A rule that is too coarse for the information also keeps Newton's steps from ending.
                let is_hopeless = match is_idle {
                    _ if likelihood.is_exhausted() => true,
                    true => idle_rounds > IDLE_ROUNDS || !refinement.tighten(&mut likelihood, &coordinates, 0.05, 1e-3),
                    false => {
                        refinement.follow(&mut likelihood, &coordinates);
                        false
                    }
                };
                if is_hopeless {
                    return Err(Failure::NoPeak(weakest()));
                }
            }
            Stop::Stalled | Stop::Flat
                if can_refine
                    && !likelihood.is_exhausted()
                    && refinement.tighten(&mut likelihood, &coordinates, 0.25, 0.025) => {}
            Stop::Flat => return Err(Failure::NoPeak(weakest())),
            _ => return Err(Failure::NotReached { iterations, weakest: weakest() }),
        }
    }
}

fn accept(
    model: Model<'_>,
    summit: Summit<Evaluation>,
    accuracy: Accuracy,
    iterations: u64,
) -> Result<Maximum, Failure> {
    let top = &summit.top;
    let information = &top.expansion.information;
    let covariance = determined_inverse(information).ok_or_else(|| Failure::NoPeak(weakest(&model, information)))?;
    let point = model.point(&summit.point);
    Ok(Maximum {
        estimates: model.estimates(&point, top, &covariance),
        point,
        log_likelihood: top.expansion.value,
        longitudinal: top.longitudinal,
        integration_error: accuracy.gap,
        is_accurate: accuracy.gap < gap_tolerance(model.subjects()),
        is_settled: accuracy.is_settled(),
        iterations,
        decrement: top.expansion.gradient.dot(&(&covariance * &top.expansion.gradient)),
        unexplained: top.unexplained,
        log_jumps: top.jumps.as_ref().map(|(logs, _)| logs.clone()),
    })
}

/// The parameters that make up the direction of least curvature.
fn weakest(model: &Model<'_>, information: &DMatrix<f64>) -> Vec<Name> {
    let eigen = information.clone().try_symmetric_eigen(f64::EPSILON, 100 * information.nrows());
    let direction =
        eigen.map_or_else(|| DVector::zeros(0), |eigen| eigen.eigenvectors.column(eigen.eigenvalues.imin()).abs());
    model
        .names()
        .into_iter()
        .zip(&direction)
        .filter(|(_, part)| **part > 0.4 * direction.max())
        .map(|(name, _)| name)
        .take(6)
        .collect()
}
