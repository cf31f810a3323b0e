//! The maximum: Newton's method on a cheap rule first, a fine one to finish, and a test of the
//! result.
//!
//! With g the gradient and I the information, a point is accepted when I is positive definite and
//! the decrement g′I⁻¹g is below its bound.

use super::accuracy::{Accuracy, Refinement, determined_inverse, gap_tolerance, standard_errors};
use super::execution::Engine;
use super::likelihood::{Evaluation, Likelihood};
use super::parameterisation::Point;
use super::{Estimates, JointModel, Method};
use crate::engine::mixed::Measurements;
use crate::math::{LANES, Lanes};
use crate::model::{Name, Optimizer, Technique};
use crate::optimize::{self, Limits, Objective, Optimum, Stop};
use jointfit_base::finding::Finding;
use jointfit_base::wording::count;
use nalgebra::{DMatrix, DVector};

/// Newton steps between two looks at the rule.
const STEPS_PER_ROUND: u64 = 15;
/// After so many rounds that gain nothing, on ever finer rules, the likelihood counts as flat.
const IDLE_ROUNDS: usize = 2;

/// Measurements without a closed form need many nodes. A search that only shows the way takes so
/// many times the usual error.
pub const LOOSE: f64 = 40.0;

/// On Sobol points such a likelihood is too rough to place its maximum closer than 5% of a standard
/// error.
const DECREMENT_ON_LINES: f64 = 2.5e-3;
/// A start for another search may be a third of a standard error from its maximum.
const ROUGH_DECREMENT: f64 = 0.1;

/// A strict local maximum.
pub struct Maximum {
    pub point: Point,
    pub log_likelihood: f64,
    /// The longitudinal half of the log-likelihood. A joint fit has it whole only after
    /// [`Self::complete_halves`].
    pub longitudinal: f64,
    pub estimates: Estimates,
    /// The gap to the next finer rule, and whether it is as small as it should be.
    pub integration_error: f64,
    pub is_accurate: bool,
    /// Whether the estimates and their standard errors stay put on that rule, if that was asked
    /// for.
    pub is_settled: bool,
    pub iterations: u64,
    /// g′I⁻¹g.
    pub decrement: f64,
    /// See [`Evaluation::unexplained`].
    pub unexplained: f64,
    /// See [`Evaluation::scores`].
    scores: Vec<Lanes>,
}

/// Why there is no maximum to report.
#[derive(Clone, Debug)]
pub enum Failure {
    BadStart,
    NoPeak(Vec<Name>),
    NotReached { iterations: u64, weakest: Vec<Name> },
    BelowContained,
    OutOfReach,
}

impl Failure {
    /// `what` is a clause, such as "The fit failed".
    pub fn finding(&self, what: &str) -> Finding {
        let weakest = list(self.weakest());
        let (cause, advice) = match self {
            Self::BadStart => (
                "the likelihood cannot be computed at the starting values".into(),
                "If you gave them, check that sigma is positive and omega positive definite.",
            ),
            Self::NoPeak(_) => (
                format!(
                    "the likelihood has no single highest point: it is flat, or keeps rising, \
                     along {weakest}"
                ),
                "Remove or merge these terms, or fit a simpler model.",
            ),
            Self::NotReached { iterations, .. } => (
                format!(
                    "no maximum was reached in {}; least well determined: {weakest}",
                    count(*iterations as usize, "iteration")
                ),
                "Fit a simpler model or fewer intervals.",
            ),
            Self::BelowContained => (
                "a model that it contains fits better than the maximum that was found, and the \
                 search from that model reaches no other"
                    .into(),
                "Use fewer random effects or links.",
            ),
            Self::OutOfReach => ("the search stays too low to be of use".into(), ""),
        };
        Finding::failure(format!("{what}: {cause}."), advice)
    }

    /// The parameters that the data determine least.
    pub fn weakest(&self) -> &[Name] {
        match self {
            Self::NoPeak(weakest) | Self::NotReached { weakest, .. } => weakest,
            Self::BadStart | Self::BelowContained | Self::OutOfReach => &[],
        }
    }
}

fn list(names: &[Name]) -> String {
    let markers =
        jointfit_base::collections::distinct(names.iter().filter_map(|name| name.marker.as_ref()));
    let named = |name: &Name| match &name.marker {
        Some(marker) if markers.len() > 1 => format!("{name} of {marker}"),
        _ => name.to_string(),
    };
    names.iter().map(named).collect::<Vec<_>>().join(", ")
}

/// The hazard's parameters a few steps towards their maximum: enough for a starting value.
pub fn approach(model: JointModel<'_>, start: &[f64], engine: Engine) -> Vec<f64> {
    let limits = Limits {
        iterations: 8,
        decrement: 0.5,
        step: f64::INFINITY,
        noise: 0.0,
        radius: (model.subjects() as f64).sqrt(),
        is_approximate: false,
    };
    optimize::newton(
        &Likelihood::new(model, engine, &Optimizer::default()),
        start,
        limits,
    )
    .point
}

/// Whether a cheap search from `start` comes to within a standard error of a known maximum.
pub fn leads_to(
    model: JointModel<'_>,
    start: &Point,
    known: &Maximum,
    options: &Optimizer,
    engine: Engine,
) -> bool {
    let mut likelihood = Likelihood::new(model, engine, options);
    if !model.rows().is_empty() {
        likelihood.refine(
            &model.coordinates(&known.point),
            LOOSE * gap_tolerance(model.subjects()),
        );
    }
    let start = model.coordinates(start);
    let subjects = model.subjects() as f64;
    let limits = Limits {
        iterations: options.iterations,
        decrement: 0.3,
        step: f64::INFINITY,
        noise: gap_tolerance(model.subjects()) * if model.rows().is_empty() { 4.0 } else { LOOSE },
        radius: subjects.sqrt(),
        is_approximate: false,
    };
    let optimum = optimize::newton(&likelihood, &start, limits);
    let point = optimum.next_point();
    // A column of Ω's factor means the same with either sign.
    let mut target = known.point.clone();
    if let (Some(target), Some(reached)) = (&mut target.mixed, model.point(&point).mixed) {
        for (mut column, other) in target
            .factor
            .column_iter_mut()
            .zip(reached.factor.column_iter())
        {
            column *= column.dot(&other).signum();
        }
    }
    let gap = DVector::from_vec(point) - DVector::from_vec(model.coordinates(&target));
    optimum.stop == Stop::Converged && gap.dot(&(&optimum.top.expansion.information * &gap)) < 1.0
}

impl Maximum {
    /// Standard errors from the spread of the subjects' scores sᵢ, if those were kept and are
    /// enough. The information is Σ sᵢsᵢ′ − (Σ sᵢ)(Σ sᵢ)′/n. Source: Hickey et al. (2018), equation
    /// (9).
    pub fn take_empirical_errors(
        &mut self,
        model: JointModel<'_>,
        markers: &[Measurements<'_>],
    ) -> Option<DVector<f64>> {
        let batches = std::mem::take(&mut self.scores);
        let (size, subjects) = (self.estimates.values.len(), model.subjects());
        if batches.is_empty() || subjects <= size {
            return None;
        }
        let mut scores = DMatrix::from_fn(subjects, size, |i, j| {
            batches[i / LANES * size + j].0[i % LANES]
        });
        if let Some((mixed, at)) = model.mixed.zip(self.point.mixed.as_ref()) {
            mixed.add_pooled_scores(markers, at, &mut scores);
        }
        let total = scores.row_sum();
        let information =
            scores.transpose() * &scores - total.transpose() * &total / subjects as f64;
        let (.., jacobian) = model.to_layout(&self.point);
        Some(standard_errors(
            &jacobian,
            &determined_inverse(&information)?,
        ))
    }
}

pub fn maximize(
    model: JointModel<'_>,
    start: &Point,
    options: &Optimizer,
    engine: Engine,
) -> Result<Maximum, Failure> {
    let mut likelihood = Likelihood::new(model, engine, options);
    let mut tolerance = options.looseness * gap_tolerance(model.subjects());
    let is_exact = model.latent() == 0
        && likelihood
            .quadrature
            .iter()
            .all(|quadrature| quadrature.grid.is_exact);
    let mut fine = fine_limits(&likelihood, tolerance, options.decrement, is_exact);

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
        let optimum = optimize::newton(&likelihood, &coordinates, rough);
        (coordinates, iterations) = (optimum.next_point(), optimum.iterations);
        // A maximum this low can only be a start for another search.
        if optimum.stop == Stop::Converged && optimum.top.expansion.value < options.least_height {
            tolerance = LOOSE * gap_tolerance(model.subjects());
            fine = fine_limits(&likelihood, tolerance, ROUGH_DECREMENT, is_exact);
        }
    }

    likelihood.keeps_scores = options.keeps_scores;
    let mut refinement = Refinement::new(&likelihood, tolerance);
    if !is_exact {
        refinement.follow(&mut likelihood, &coordinates);
    }
    let (mut height, mut idle_rounds) = (f64::NEG_INFINITY, 0);
    loop {
        let left = options.iterations.saturating_sub(iterations);
        // Steps on an exhausted rule are dear, and a few finish any search that has a maximum
        // there.
        let round = if likelihood.is_exhausted() {
            STEPS_PER_ROUND / 3
        } else {
            STEPS_PER_ROUND
        };
        let limits = Limits {
            iterations: if is_exact { left } else { left.min(round) },
            ..fine
        };
        let mut optimum = optimize::newton(&likelihood, &coordinates, limits);
        // A search that starts at its maximum has the information of a Cox baseline's first, rough
        // jumps.
        if likelihood.profile.is_some()
            && optimum.stop == Stop::Converged
            && optimum.iterations <= 1
        {
            optimum.top = likelihood.expand(&optimum.point);
        }
        iterations += optimum.iterations;
        coordinates.clone_from(&optimum.point);
        let can_refine = iterations < options.iterations && !is_exact;
        let weakest = || weakest(&model, &optimum.top.expansion.information);
        match optimum.stop {
            Stop::NotFinite if iterations == 0 => return Err(Failure::BadStart),
            Stop::Converged if is_exact => {
                return accept(model, optimum, Accuracy::default(), iterations);
            }
            // After a long search the rule was chosen for another place.
            Stop::Converged
                if optimum.iterations > 3
                    && can_refine
                    && refinement.follow(&mut likelihood, &coordinates) => {}
            Stop::Converged => {
                let mut accuracy = Accuracy::measure(&likelihood, &optimum, options.settles_errors);
                if !(can_refine && refinement.improve(&mut likelihood, &coordinates, accuracy)) {
                    if model.is_on_lines() && options.settles_errors {
                        let precise = likelihood.precise_on_lines(&coordinates);
                        optimum.top.expansion.value += precise.value - precise.on_own_rule;
                        accuracy.gap = precise.bound;
                    }
                    return accept(model, optimum, accuracy, iterations);
                }
            }
            Stop::OutOfIterations if can_refine => {
                let gain = optimum.top.expansion.value
                    - std::mem::replace(&mut height, optimum.top.expansion.value);
                let rounds_left = (left / STEPS_PER_ROUND) as f64;
                if height + gain.abs() * rounds_left < options.least_height {
                    return Err(Failure::OutOfReach);
                }
                let is_idle = gain.abs() < 0.4 * tolerance;
                idle_rounds += usize::from(is_idle);
                // A rule that is too coarse for the information also keeps Newton's steps from
                // ending.
                let is_hopeless = match is_idle {
                    _ if likelihood.is_exhausted() => true,
                    true => {
                        idle_rounds > IDLE_ROUNDS
                            || !refinement.tighten(&mut likelihood, &coordinates, 0.05, 1e-3)
                    }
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
            _ => {
                return Err(Failure::NotReached {
                    iterations,
                    weakest: weakest(),
                });
            }
        }
    }
}

/// The limits of one round of Newton's steps towards the maximum itself.
fn fine_limits(
    likelihood: &Likelihood<'_>,
    tolerance: f64,
    decrement: f64,
    is_exact: bool,
) -> Limits {
    let model = likelihood.model;
    // The rule for a Cox baseline's jumps moves with the parameters, as that for the random effects
    // does.
    let has_moving_rule = model.latent() > 0 || (likelihood.profile.is_some() && !is_exact);
    let (decrement, noise) = match model.is_on_lines() {
        true => (
            decrement.max(DECREMENT_ON_LINES),
            LOOSE * gap_tolerance(model.subjects()),
        ),
        false => (decrement, 0.2 * tolerance),
    };
    Limits {
        iterations: STEPS_PER_ROUND,
        decrement,
        step: (10.0 * decrement.sqrt()).clamp(1e-3, 0.05),
        noise: if has_moving_rule { noise } else { 0.0 },
        radius: (model.subjects() as f64).sqrt(),
        is_approximate: likelihood.method == Method::Laplace,
    }
}

fn accept(
    model: JointModel<'_>,
    optimum: Optimum<Evaluation>,
    accuracy: Accuracy,
    iterations: u64,
) -> Result<Maximum, Failure> {
    let top = &optimum.top;
    let information = &top.expansion.information;
    let covariance = determined_inverse(information)
        .ok_or_else(|| Failure::NoPeak(weakest(&model, information)))?;
    let point = model.point(&optimum.point);
    Ok(Maximum {
        estimates: model.estimates(&point, top, &covariance),
        point,
        log_likelihood: top.expansion.value,
        longitudinal: if model.hazard.is_some() {
            top.longitudinal
        } else {
            top.expansion.value
        },
        integration_error: accuracy.gap,
        is_accurate: accuracy.gap < gap_tolerance(model.subjects()),
        is_settled: accuracy.is_settled(),
        iterations,
        decrement: top
            .expansion
            .gradient
            .dot(&(&covariance * &top.expansion.gradient)),
        unexplained: top.unexplained,
        scores: optimum.top.scores,
    })
}

/// The parameters that make up the direction of least curvature.
fn weakest(model: &JointModel<'_>, information: &DMatrix<f64>) -> Vec<Name> {
    let eigen = information
        .clone()
        .try_symmetric_eigen(f64::EPSILON, 100 * information.nrows());
    let direction = eigen.map_or_else(
        || DVector::zeros(0),
        |eigen| eigen.eigenvectors.column(eigen.eigenvalues.imin()).abs(),
    );
    model
        .names()
        .into_iter()
        .zip(&direction)
        .filter(|(_, part)| **part > 0.4 * direction.max())
        .map(|(name, _)| name)
        .take(6)
        .collect()
}
