//! The climb: a cheap rule first, a fine one to finish, and a test of what was reached.

use super::chart::Point;
use super::likelihood::{Engine, Evaluation, Likelihood};
use super::profile::Anchor;
use super::{Estimates, Method, Model};
use crate::job::{Optimizer, Technique};
use crate::mixed::Measurements;
use crate::optimize::{self, Expansion, Limits, Objective, Stop, Summit};
use crate::parameter::Name;
use nalgebra::{DMatrix, DVector};

/// The gap to the next finer rule that a fit aims to stay under, per 1,000 subjects or fewer.
const INTEGRATION_TOLERANCE: f64 = 0.005;

/// On the next finer rule, no estimate and no standard error may move by this share of a standard error.
/// A fit aims at half of it, since the rules after that one move them a little further.
const DRIFT_TOLERANCE: f64 = 0.01;

/// How far below its first aim the rule is refined for that.
const LEAST_AIM: f64 = 1e-4;

/// Newton steps between two looks at the rule.
const STEPS_PER_ROUND: u64 = 15;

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
}

impl Failure {
    /// The parameters that the data determine least.
    pub fn weakest(&self) -> &[Name] {
        match self {
            Self::NoPeak(weakest) | Self::NotReached { weakest, .. } => weakest,
            Self::BadStart | Self::BelowContained => &[],
        }
    }
}

fn list(names: &[Name]) -> String {
    names.iter().map(Name::to_string).collect::<Vec<_>>().join(", ")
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
    let options = Optimizer { least_points: 10, ..*options };
    let (likelihood, start) = (Likelihood::new(model, engine, &options), model.coordinates(start));
    let (subjects, target) = (model.subjects() as f64, DVector::from_vec(model.coordinates(&known.point)));
    let limits = Limits {
        iterations: options.iterations,
        decrement: 0.3,
        step: f64::INFINITY,
        noise: 4.0 * INTEGRATION_TOLERANCE * (subjects / 1000.0).max(1.0),
        radius: subjects.sqrt(),
        is_approximate: false,
    };
    let Summit { point, top, stop, .. } = optimize::newton(&likelihood, &start, limits);
    let gap = DVector::from_vec(point) - target;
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
    likelihood.refine(&at, 10.0 * INTEGRATION_TOLERANCE);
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
fn determined_inverse(information: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let inverse = information.clone().cholesky()?.inverse();
    inverse.diagonal().iter().zip(&information.diagonal()).all(|(a, b)| a * b < 1e10).then_some(inverse)
}

pub fn maximize(model: Model<'_>, start: &Point, options: &Optimizer, engine: Engine) -> Result<Maximum, Failure> {
    let mut likelihood = Likelihood::new(model, engine, options);
    if std::env::var_os("JFD").is_some() {
        eprintln!(
            "maximize p {} d {} {:?} {}",
            model.layout().links.end,
            model.latent(),
            options.technique,
            options.settles_errors
        );
    }
    let subjects = model.subjects() as f64;
    let tolerance = INTEGRATION_TOLERANCE * (subjects / 1000.0).max(1.0);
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

    // Nodes on a single axis cost little, and there a frailty needs them for its standard errors too.
    let first_aim =
        if model.latent() == 1 && likelihood.method == Method::GaussHermite { 0.02 * tolerance } else { tolerance };
    let (mut aim, mut height) = (first_aim, f64::NEG_INFINITY);
    if !is_exact {
        likelihood.refine(&coordinates, aim);
    }
    loop {
        let left = options.iterations.saturating_sub(iterations);
        let summit = optimize::newton(
            &likelihood,
            &coordinates,
            Limits { iterations: if is_exact { left } else { left.min(STEPS_PER_ROUND) }, ..fine },
        );
        iterations += summit.iterations;
        coordinates.clone_from(&summit.point);
        let can_go_on = iterations < options.iterations;
        if std::env::var_os("JFD").is_some() && summit.stop != Stop::Converged {
            eprintln!(
                "  {:?} p {} d {} it {iterations} ll {:.4} max {:.1} nodes {}",
                summit.stop,
                coordinates.len(),
                model.latent(),
                summit.top.expansion.value,
                coordinates.iter().fold(0.0_f64, |a, b| a.max(b.abs())),
                likelihood.quadrature.iter().map(|q| q.resolution.points().iter().product::<usize>()).sum::<usize>()
                    / likelihood.quadrature.len().max(1)
            );
        }
        match summit.stop {
            Stop::NotFinite => return Err(Failure::BadStart),
            // After a long climb the rule was chosen for another place.
            Stop::Converged
                if summit.iterations > 3 && can_go_on && !is_exact && likelihood.refine(&coordinates, aim) => {}
            Stop::Converged => {
                let (gap, drift) = match is_exact {
                    true => (0.0, 0.0),
                    false => on_finer_rule(&likelihood, &summit, options.settles_errors),
                };
                let is_accurate = gap < tolerance;
                let needs_nodes = gap >= 0.6 * tolerance && aim >= 0.04 * first_aim;
                let drifts = drift >= 0.5 * DRIFT_TOLERANCE;
                if std::env::var_os("JFD").is_some() {
                    eprintln!(
                        "  conv it {iterations} ll {:.4} gap {gap:.5} drift {drift:.4} aim {aim:.2e} nodes {}",
                        summit.top.expansion.value,
                        likelihood
                            .quadrature
                            .iter()
                            .map(|q| q.resolution.points().iter().product::<usize>())
                            .sum::<usize>()
                            / likelihood.quadrature.len().max(1)
                    );
                }
                let mut is_refined = false;
                if can_go_on && needs_nodes {
                    aim *= 0.25;
                    is_refined = likelihood.refine(&coordinates, aim);
                }
                if can_go_on && drifts && !likelihood.has_hessian() {
                    is_refined |= likelihood.differences.raise();
                }
                // The nodes that the log-likelihood lacks most are those that its derivatives lack.
                while can_go_on && drifts && !is_refined && aim > LEAST_AIM * first_aim {
                    aim *= 0.1;
                    is_refined = likelihood.refine(&coordinates, aim);
                }
                if !is_refined {
                    let maximum = accept(model, summit, gap, is_accurate, iterations)?;
                    return Ok(Maximum { is_settled: drift < DRIFT_TOLERANCE, ..maximum });
                }
            }
            Stop::OutOfIterations if can_go_on => {
                // Differences make each step dear, so a plateau is not walked to the last iteration.
                let Expansion { value, information, .. } = &summit.top.expansion;
                let gain = value - std::mem::replace(&mut height, *value);
                let is_plateau =
                    !likelihood.has_hessian() && gain < fine.noise && determined_inverse(information).is_none();
                if !likelihood.refine(&coordinates, aim) && is_plateau {
                    return Err(Failure::NoPeak(weakest(&model, information)));
                }
            }
            Stop::Stalled | Stop::Flat
                if can_go_on && !is_exact && aim > 0.1 * first_aim && likelihood.refine(&coordinates, 0.25 * aim) =>
            {
                aim *= 0.25
            }
            Stop::Flat => return Err(Failure::NoPeak(weakest(&model, &summit.top.expansion.information))),
            _ => {
                return Err(Failure::NotReached {
                    iterations,
                    weakest: weakest(&model, &summit.top.expansion.information),
                });
            }
        }
    }
}

/// How far the log-likelihood moves on the next finer rule. If asked, also the most that an estimate
/// or a standard error moves, as a share of that standard error.
fn on_finer_rule(likelihood: &Likelihood<'_>, summit: &Summit<Evaluation>, with_errors: bool) -> (f64, f64) {
    let Summit { point: coordinates, top, .. } = summit;
    // Laplace's maximum is its own, whatever quadrature says.
    if !with_errors || likelihood.method == Method::Laplace {
        let survival = top.expansion.value - top.longitudinal;
        return ((likelihood.survival_on_finer_rule(coordinates) - survival).abs(), 0.0);
    }
    let finer = likelihood.finer().expand(coordinates).expansion;
    let gap = (finer.value - top.expansion.value).abs();
    let Some(covariance) = determined_inverse(&top.expansion.information) else { return (gap, 0.0) };
    let Some(finer_covariance) = determined_inverse(&finer.information) else { return (gap, f64::INFINITY) };
    let (_, to_user) = likelihood.model.to_user(&likelihood.model.point(coordinates));
    let chain = to_user * &top.jacobian;
    let errors = |covariance: &DMatrix<f64>| (&chain * covariance).component_mul(&chain).column_sum().map(f64::sqrt);
    let (error, finer_error) = (errors(&covariance), errors(&finer_covariance));
    let newton_step = &chain * (&finer_covariance * &finer.gradient);
    let drift = |j: usize| newton_step[j].abs().max((finer_error[j] - error[j]).abs()) / error[j];
    (gap, (0..error.len()).map(drift).fold(0.0, f64::max))
}

fn accept(
    model: Model<'_>,
    summit: Summit<Evaluation>,
    integration_error: f64,
    is_accurate: bool,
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
        integration_error,
        is_accurate,
        is_settled: true,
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
