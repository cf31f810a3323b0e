//! Whether a maximum depends on its quadrature rule, and how the rule is refined until it does not.
//!
//! On the next finer rule, with value ℓ*, gradient g* and information I*,
//!
//! - the gap is |ℓ* − ℓ|;
//! - the drift is the most that an estimate moves, by Newton's step I*⁻¹g*, or that its standard
//!   error changes, as a share of that standard error.

use super::Method;
use super::likelihood::{Evaluation, Likelihood};
use crate::engine::mixed::Parameters;
use crate::model::Part;
use crate::optimize::{Objective, Optimum};
use nalgebra::{DMatrix, DVector};

/// The gap that a fit may have, per 1,000 subjects or fewer.
const GAP_TOLERANCE: f64 = 0.005;
/// The drift that it may have. It aims at half, since the rules after the next add a little.
const DRIFT_TOLERANCE: f64 = 0.01;

pub fn gap_tolerance(subjects: usize) -> f64 {
    GAP_TOLERANCE * (subjects as f64 / 1000.0).max(1.0)
}

#[derive(Clone, Copy, Default)]
pub struct Accuracy {
    pub gap: f64,
    pub drift: f64,
}

impl Accuracy {
    /// The drift is left at 0 unless it is asked for.
    pub fn measure(
        likelihood: &Likelihood<'_>,
        optimum: &Optimum<Evaluation>,
        with_drift: bool,
    ) -> Self {
        let model = likelihood.model;
        let Optimum {
            point: coordinates,
            top,
            ..
        } = optimum;
        // Laplace's maximum is its own, whatever quadrature says.
        if !with_drift || likelihood.method == Method::Laplace {
            let survival = top.expansion.value - top.longitudinal;
            return Self {
                gap: (likelihood.survival_on_finer_rule(coordinates) - survival).abs(),
                drift: 0.0,
            };
        }
        let finer = likelihood.finer().expand(coordinates).expansion;
        let gap = (finer.value - top.expansion.value).abs();
        let Some(covariance) = determined_inverse(&top.expansion.information) else {
            return Self { gap, drift: 0.0 };
        };
        let Some(finer_covariance) = determined_inverse(&finer.information) else {
            return Self {
                gap,
                drift: f64::INFINITY,
            };
        };
        let point = model.point(coordinates);
        let to_user = model.to_user(&point).1 * &top.jacobian;
        let error = standard_errors(&to_user, &covariance);
        let finer_error = standard_errors(&to_user, &finer_covariance);
        let step = &to_user * (&finer_covariance * &finer.gradient);

        // On the boundary some errors do not hold on any rule, and the fit says so already.
        let is_singular = point.mixed.as_ref().is_some_and(Parameters::is_singular);
        let holds = |part: Part| match part {
            Part::Covariance => !is_singular,
            Part::Baseline | Part::Association => !(is_singular && model.holds_frailties()),
            Part::Longitudinal | Part::Survival => true,
        };
        let mut drift: f64 = 0.0;
        for (j, _) in model
            .names()
            .iter()
            .enumerate()
            .filter(|(_, name)| holds(name.part()))
        {
            drift = drift
                .max(step[j].abs() / error[j])
                .max((finer_error[j] / error[j] - 1.0).abs());
        }
        Self { gap, drift }
    }

    pub fn is_settled(self) -> bool {
        self.drift < DRIFT_TOLERANCE
    }
}

/// The state of a search's rule.
pub struct Refinement {
    tolerance: f64,
    /// What [`Likelihood::refine`] was first asked for, and is asked for now.
    first_aim: f64,
    aim: f64,
    last_drift: f64,
    /// How often every axis has been raised at once.
    raises: usize,
}

/// Each one multiplies the nodes by up to five.
const MOST_RAISES: usize = 3;

impl Refinement {
    pub fn new(likelihood: &Likelihood<'_>, tolerance: f64) -> Self {
        // Nodes on a single axis cost little, and there a frailty needs them.
        let is_cheap = likelihood.model.latent() == 1 && likelihood.method == Method::GaussHermite;
        let first_aim = if is_cheap {
            0.02 * tolerance
        } else {
            tolerance
        };
        Self {
            tolerance,
            first_aim,
            aim: first_aim,
            last_drift: f64::INFINITY,
            raises: 0,
        }
    }

    /// Suits the rule to another point. Like the others, it returns whether the rule changed.
    pub fn follow(&self, likelihood: &mut Likelihood<'_>, coordinates: &[f64]) -> bool {
        likelihood.refine(coordinates, self.aim)
    }

    /// Lowers the aim by a factor, but not below a share of the first.
    pub fn tighten(
        &mut self,
        likelihood: &mut Likelihood<'_>,
        coordinates: &[f64],
        factor: f64,
        least: f64,
    ) -> bool {
        if self.aim * factor < least * self.first_aim {
            return false;
        }
        self.aim *= factor;
        self.follow(likelihood, coordinates)
    }

    /// Refines the rule of a maximum, if that is needed and possible.
    pub fn improve(
        &mut self,
        likelihood: &mut Likelihood<'_>,
        coordinates: &[f64],
        accuracy: Accuracy,
    ) -> bool {
        if likelihood.is_full() && !likelihood.is_exhausted() {
            return false;
        }
        if accuracy.drift < 0.5 * DRIFT_TOLERANCE {
            return accuracy.gap >= 0.6 * self.tolerance
                && self.tighten(likelihood, coordinates, 0.25, 0.01);
        }
        // The nodes that the log-likelihood lacks most are usually those that its derivatives lack.
        // Where they are not, and where the information has a rule of its own, all axes get more.
        let has_helped =
            accuracy.drift < 0.7 * std::mem::replace(&mut self.last_drift, accuracy.drift);
        if has_helped
            && likelihood.has_hessian()
            && self.tighten(likelihood, coordinates, 0.1, 1e-5)
        {
            return true;
        }
        self.raises += 1;
        self.raises <= MOST_RAISES && likelihood.raise()
    }
}

/// A variance inflation of 10¹⁰ means that only rounding kept the information positive.
pub(super) fn determined_inverse(information: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let inverse = information.clone().cholesky()?.inverse();
    inverse
        .diagonal()
        .iter()
        .zip(&information.diagonal())
        .all(|(a, b)| a * b < 1e10)
        .then_some(inverse)
}

/// The delta method: the roots of the diagonal of J·V·J′.
pub(super) fn standard_errors(jacobian: &DMatrix<f64>, covariance: &DMatrix<f64>) -> DVector<f64> {
    (jacobian * covariance)
        .component_mul(jacobian)
        .column_sum()
        .map(f64::sqrt)
}
