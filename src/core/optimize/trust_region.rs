//! Newton's method in a trust region, as an argmin solver.
//!
//! argmin's own trust region solves the step only roughly and cannot leave a point whose gradient
//! is zero, which is where a singular covariance matrix starts. It also has no allowance for the
//! quadrature error in a value.

use super::{Expansion, Objective};
use argmin::core::{
    Error, Executor, IterState, KV, Problem, Solver, State, TerminationReason, TerminationStatus,
};
use jointfit_base::root::root;
use nalgebra::{DMatrix, DVector};

/// A step that changes the value by less than this is short enough to measure a curvature.
const NEAR: f64 = 0.5;
/// Relative to 1 + |x|, a step that may be taken without a look at where it ends.
const SHORT_STEP: f64 = 0.25;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub iterations: u64,
    /// Converged needs g′I⁻¹g, the squared distance to the top in standard errors, below this.
    pub decrement: f64,
    /// It also needs every element of the Newton step below this, relative to 1 + |x|.
    pub step: f64,
    /// Changes in the value smaller than this say nothing about a step.
    pub noise: f64,
    /// The first radius, in standard errors.
    pub radius: f64,
    /// Whether the information only approximates the gradient's slope, so that steps should correct
    /// it.
    pub is_approximate: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Converged,
    /// Nothing is left to gain, yet the point is no strict maximum.
    Flat,
    /// The region shrank to nothing.
    Stalled,
    OutOfIterations,
    /// The function cannot be evaluated at the start.
    NotFinite,
}

/// Where a search ended.
pub struct Optimum<T> {
    pub point: Vec<f64>,
    pub top: T,
    pub stop: Stop,
    pub iterations: u64,
}

impl<T: AsRef<Expansion>> Optimum<T> {
    /// The point after one more Newton step, which costs no evaluation. Where the search has not
    /// converged, or the step is long, it is the point itself.
    pub fn next_point(&self) -> Vec<f64> {
        let is_short = |step: &DVector<f64>| is_within(step, &self.point, SHORT_STEP);
        match full_step(self.top.as_ref()).filter(is_short) {
            Some(step) if self.stop == Stop::Converged => moved(&self.point, &step),
            _ => self.point.clone(),
        }
    }
}

fn moved(point: &[f64], step: &DVector<f64>) -> Vec<f64> {
    point.iter().zip(step).map(|(x, dx)| x + dx).collect()
}

/// Whether every element of the step is at most this share of 1 + |x|.
fn is_within(step: &DVector<f64>, point: &[f64], share: f64) -> bool {
    step.iter()
        .zip(point)
        .all(|(dx, x)| dx.abs() <= share * (1.0 + x.abs()))
}

pub fn newton<O: Objective>(objective: &O, start: &[f64], limits: Limits) -> Optimum<O::Output> {
    let top = objective.expand(start);
    let mut optimum = Optimum {
        point: start.to_vec(),
        top,
        stop: Stop::NotFinite,
        iterations: 0,
    };
    if optimum.top.as_ref().is_finite() {
        optimum.stop = Stop::OutOfIterations;
        let scale = DVector::from_element(start.len(), 1e-3);
        let correction = limits
            .is_approximate
            .then(|| DMatrix::zeros(start.len(), start.len()));
        let solver = TrustRegion {
            optimum: &mut optimum,
            limits,
            radius: limits.radius,
            scale,
            idle: 0,
            correction,
        };
        let run = Executor::new(objective, solver)
            .configure(|state| state.max_iters(limits.iterations))
            .ctrlc(false)
            .run();
        if run.is_err() {
            optimum.stop = Stop::Stalled;
        }
    }
    optimum
}

struct TrustRegion<'a, T> {
    optimum: &'a mut Optimum<T>,
    limits: Limits,
    radius: f64,
    /// The largest √|Iⱼⱼ| seen so far, which makes the region free of units.
    scale: DVector<f64>,
    /// Successive steps that promised next to nothing.
    idle: u32,
    /// What the steps so far say that an approximate information lacks.
    correction: Option<DMatrix<f64>>,
}

type Progress = IterState<Vec<f64>, (), (), (), (), f64>;

impl<O: Objective> Solver<&O, Progress> for TrustRegion<'_, O::Output> {
    fn name(&self) -> &str {
        "Newton in a trust region"
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<&O>,
        state: Progress,
    ) -> Result<(Progress, Option<KV>), Error> {
        let stated = self.optimum.top.as_ref();
        let corrected = self.correction.as_ref().map(|correction| Expansion {
            information: &stated.information + correction,
            ..stated.clone()
        });
        let here = corrected.as_ref().unwrap_or(stated);
        self.scale
            .zip_apply(&here.information.diagonal(), |scale, curvature| {
                *scale = scale.max(curvature.abs().sqrt())
            });
        let step = bounded_step(here, &self.scale, self.radius)
            .ok_or_else(|| Error::msg("no eigenvalues"))?;
        let promised = here.gradient.dot(&step) - 0.5 * step.dot(&(&here.information * &step));
        let point = moved(&self.optimum.point, &step);
        let trial = problem.problem("expansion_count", |objective| Ok(objective.expand(&point)))?;

        let noise = self.limits.noise + 1e-13 * here.value.abs();
        let gained = if trial.as_ref().is_finite() {
            trial.as_ref().value - here.value
        } else {
            f64::NEG_INFINITY
        };
        let agreement = (gained + noise) / (promised + noise);
        let length = step.component_mul(&self.scale).norm();
        if let Some(correction) = self.correction.as_mut().filter(|_| gained.abs() < NEAR) {
            correct(correction, [stated, trial.as_ref()], &step, &self.scale);
        }
        if agreement > 0.75 {
            self.radius = self.radius.max(2.0 * length);
        } else if agreement < 0.25 || agreement.is_nan() {
            self.radius = 0.3 * length;
        }
        if agreement > 0.01 {
            (self.optimum.point, self.optimum.top) = (point, trial);
        }
        self.idle = if promised < 1e-2 * self.limits.decrement {
            self.idle + 1
        } else {
            0
        };
        self.optimum.iterations = state.get_iter() + 1;
        Ok((state.cost(-self.optimum.top.as_ref().value), None))
    }

    fn terminate(&mut self, _: &Progress) -> TerminationStatus {
        self.optimum.stop = if self.is_at_top() {
            Stop::Converged
        } else if self.radius < 1e-7 {
            Stop::Stalled
        } else if self.idle >= 3 {
            Stop::Flat
        } else {
            return TerminationStatus::NotTerminated;
        };
        TerminationStatus::Terminated(TerminationReason::SolverConverged)
    }
}

impl<T: AsRef<Expansion>> TrustRegion<'_, T> {
    fn is_at_top(&self) -> bool {
        let here = self.optimum.top.as_ref();
        full_step(here).is_some_and(|step| {
            step.dot(&here.gradient) <= self.limits.decrement
                && is_within(&step, &self.optimum.point, self.limits.step)
        })
    }
}

/// The symmetric rank-one update, which makes the information explain how the gradient changed over
/// a step.
/// Source: Nocedal and Wright, section 6.2.
fn correct(
    correction: &mut DMatrix<f64>,
    [from, to]: [&Expansion; 2],
    step: &DVector<f64>,
    scale: &DVector<f64>,
) {
    let missed = &from.gradient
        - &to.gradient
        - ((&from.information + &to.information) * 0.5 + &*correction) * step;
    let along = missed.dot(step);
    if along.abs() > 0.02 * missed.component_div(scale).norm() * step.component_mul(scale).norm() {
        correction.ger(along.recip(), &missed, &missed, 1.0);
    }
}

fn full_step(here: &Expansion) -> Option<DVector<f64>> {
    Some(here.information.clone().cholesky()?.solve(&here.gradient))
}

/// The step that maximises the quadratic model within ‖scale ∘ step‖ ≤ radius.
/// Source: Nocedal and Wright, Numerical Optimization, section 4.3.
fn bounded_step(here: &Expansion, scale: &DVector<f64>, radius: f64) -> Option<DVector<f64>> {
    if let Some(step) = full_step(here).filter(|step| step.component_mul(scale).norm() <= radius) {
        return Some(step);
    }
    let size = scale.len();
    let scaled = DMatrix::from_fn(size, size, |i, j| {
        here.information[(i, j)] / (scale[i] * scale[j])
    });
    let eigen = scaled.try_symmetric_eigen(f64::EPSILON, 100 * size)?;
    let gradient = eigen
        .eigenvectors
        .tr_mul(&here.gradient.component_div(scale));
    let (weakest, least) = eigen.eigenvalues.argmin();
    let step_at =
        |shift: f64| gradient.zip_map(&eigen.eigenvalues, |g, curvature| g / (curvature + shift));
    let low = (-least).max(0.0) + 1e-12;
    let high = low + gradient.norm() / radius;
    // The step is as long as the radius at some shift between the two, or else shorter at the
    // first.
    let excess = |log_shift: f64| radius.ln() - step_at(log_shift.exp()).norm().ln();
    let is_inside = step_at(low).norm() <= radius;
    let shift = if is_inside {
        low
    } else {
        root(excess, low.ln(), high.ln(), 1e-10).exp().max(low)
    };
    let mut step = step_at(shift);
    if least < -1e-9 {
        // The gradient may have no part along the direction that curves upward.
        let others = step.norm_squared() - step[weakest].powi(2);
        step[weakest] = (radius * radius - others)
            .max(0.0)
            .sqrt()
            .copysign(gradient[weakest]);
    }
    Some((eigen.eigenvectors * step).component_div(scale))
}
