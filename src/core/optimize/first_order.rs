//! argmin's gradient methods: a second way up where Newton's path fails, and the macro's `TECH`.

use super::{Expansion, Objective};
use argmin::core::{CostFunction, Error, Executor, Gradient, IterState, Solver};
use argmin::solver::conjugategradient::NonlinearConjugateGradient;
use argmin::solver::conjugategradient::beta::PolakRibierePlus;
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use std::cell::RefCell;

/// The best point that L-BFGS finds, and the iterations that it took.
pub fn quasi_newton<O: Objective>(
    objective: &O,
    start: &[f64],
    iterations: u64,
) -> (Vec<f64>, u64) {
    descend(
        objective,
        start,
        iterations,
        LBFGS::new(MoreThuenteLineSearch::new(), 20),
    )
}

/// The best point that Polak and Ribière's conjugate gradients find, and the iterations taken.
pub fn conjugate_gradient<O: Objective>(
    objective: &O,
    start: &[f64],
    iterations: u64,
) -> (Vec<f64>, u64) {
    match MoreThuenteLineSearch::new().with_c(1e-4, 0.1) {
        Ok(search) => {
            let solver = NonlinearConjugateGradient::new(search, PolakRibierePlus::new())
                .restart_iters(2 * start.len() as u64);
            descend(objective, start, iterations, solver)
        }
        Err(_) => (start.to_vec(), 0),
    }
}

type Progress = IterState<Vec<f64>, Vec<f64>, (), (), (), f64>;

fn descend<O: Objective, S>(
    objective: &O,
    start: &[f64],
    iterations: u64,
    solver: S,
) -> (Vec<f64>, u64)
where
    S: for<'a, 'b> Solver<&'a Descent<'b, O>, Progress>,
{
    let first = objective.expand(start).as_ref().clone();
    let scale: Vec<f64> = first
        .information
        .diagonal()
        .iter()
        .map(|curvature| curvature.abs().sqrt().max(1.0))
        .collect();
    let trail = Trail {
        best: (start.to_vec(), first.value),
        last: (start.to_vec(), first),
        evaluations: 0,
        since_gain: 0,
    };
    let descent = Descent {
        objective,
        start,
        scale,
        trail: RefCell::new(trail),
    };
    // A line search gives up near the top, where quadrature error hides the slope. The best point
    // seen is the result either way.
    let taken = Executor::new(&descent, solver)
        .configure(|state| state.param(vec![0.0; start.len()]).max_iters(iterations))
        .ctrlc(false)
        .run()
        .map(|result| result.state.iter)
        .ok();
    let trail = descent.trail.into_inner();
    (
        trail.best.0,
        taken.unwrap_or(trail.evaluations.min(iterations)),
    )
}

/// The negated objective, in standard errors from the start.
struct Descent<'a, O> {
    objective: &'a O,
    start: &'a [f64],
    scale: Vec<f64>,
    trail: RefCell<Trail>,
}

struct Trail {
    best: (Vec<f64>, f64),
    last: (Vec<f64>, Expansion),
    evaluations: u64,
    since_gain: u32,
}

impl<O: Objective> Descent<'_, O> {
    fn at<R>(&self, offset: &[f64], read: impl FnOnce(&Expansion) -> R) -> Result<R, Error> {
        let point: Vec<f64> = offset
            .iter()
            .zip(self.start)
            .zip(&self.scale)
            .map(|((dx, x), scale)| x + dx / scale)
            .collect();
        let mut trail = self.trail.borrow_mut();
        trail.since_gain += 1;
        if trail.last.0 != point {
            let expansion = self.objective.expand(&point).as_ref().clone();
            trail.evaluations += 1;
            if expansion.is_finite() && expansion.value > trail.best.1 + 1e-9 {
                (trail.best, trail.since_gain) = ((point.clone(), expansion.value), 0);
            }
            trail.last = (point, expansion);
        }
        if trail.last.1.is_finite() && trail.since_gain < 60 {
            Ok(read(&trail.last.1))
        } else {
            Err(Error::msg("no further gain"))
        }
    }
}

impl<O: Objective> CostFunction for &Descent<'_, O> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, offset: &Vec<f64>) -> Result<f64, Error> {
        self.at(offset, |expansion| -expansion.value)
    }
}

impl<O: Objective> Gradient for &Descent<'_, O> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, offset: &Vec<f64>) -> Result<Vec<f64>, Error> {
        self.at(offset, |expansion| {
            expansion
                .gradient
                .iter()
                .zip(&self.scale)
                .map(|(derivative, scale)| -derivative / scale)
                .collect()
        })
    }
}
