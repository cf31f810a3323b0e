//! The markers alone at one point: the part of Σ log f(yᵢ) that needs an integral, and the moments
//! of b given y.
//!
//! The closed form gives b ~ N(m, S). With F the log of the integral over the other measurements, f
//! its gradient in m and Q that in S, all of them together give
//!
//!   E(b | y) = m + Sf,   Var(b | y) = S + S(2Q − ff′)S.

use super::JointModel;
use super::accuracy::gap_tolerance;
use super::execution::Engine;
use super::likelihood::Likelihood;
use crate::engine::mixed::{Adjoint, Mixed, Parameters, Posterior};
use crate::math::{LANES, Lanes, Tally, Workspace};
use crate::model::Optimizer;
use nalgebra::DMatrix;

/// Batches whose covariances are kept. Some hundreds of subjects, evenly spaced in time, are
/// enough.
const SAMPLED: usize = 40;

pub struct GivenMeasurements {
    pub log_integral: f64,
    /// Subject by subject.
    pub means: Vec<f64>,
    /// Some batches, each with its covariance matrices.
    sampled: Vec<(usize, Vec<Lanes>)>,
    subjects: usize,
}

/// The mean and the covariance matrix.
fn moments(
    posterior: &Posterior<'_>,
    adjoint: Option<&Adjoint<'_>>,
    w: &Workspace,
) -> [Vec<Lanes>; 2] {
    let (q, s) = (posterior.mean.len(), &posterior.covariance);
    let mut mean = posterior.mean.to_vec();
    let mut covariance = Vec::from_iter((0..q * q).map(|k| s[(k / q, k % q)]));
    if let Some(adjoint) = adjoint {
        let (sf, sqs) = (
            s.apply(adjoint.mean, w),
            s.times(&adjoint.covariance.times(s, w), w),
        );
        for i in 0..q {
            mean[i] += sf[i];
            for j in 0..q {
                covariance[i * q + j] += sqs[(i, j)] * 2.0 - sf[i] * sf[j];
            }
        }
    }
    [mean, covariance]
}

impl GivenMeasurements {
    /// `is_reported` says that the integral's value is, and so must be precise.
    pub fn new(mixed: &Mixed, at: &Parameters, is_reported: bool, engine: Engine) -> Self {
        let model = JointModel::without_hazard(mixed);
        let step = model.batches().div_ceil(SAMPLED);
        let kept = |batch: usize, value: Lanes, [mean, covariance]: [Vec<Lanes>; 2]| {
            (
                value.total(),
                mean,
                batch.is_multiple_of(step).then_some((batch, covariance)),
            )
        };
        let mut precise = None;
        let batches = if model.has_integral() {
            let (mut likelihood, coordinates) = (
                Likelihood::new(model, engine, &Optimizer::default()),
                mixed.coordinates(at),
            );
            likelihood.refine(&coordinates, 0.5 * gap_tolerance(mixed.subjects));
            if is_reported && model.is_on_lines() {
                precise = Some(likelihood.precise_on_lines(&coordinates).value);
            }
            likelihood.each_integral(&coordinates, None, |coupling, batch, w| {
                let quadrature = &likelihood.quadrature[batch];
                let integral = coupling
                    .prepare(&quadrature.grid, w)
                    .expand(&quadrature.resolution.finer());
                let unused = &mut Tally::without_hessian(coordinates.len());
                let gradients = coupling.add_gradient(&integral, &quadrature.grid, unused, w);
                let adjoint = coupling.adjoint(&gradients, w);

                kept(
                    batch,
                    integral.value,
                    moments(&mixed.posterior(at, batch, w), Some(&adjoint), w),
                )
            })
        } else {
            let of_batch = |batch: usize| {
                Workspace::with(engine.simd, |w| {
                    kept(
                        batch,
                        Lanes::ZERO,
                        moments(&mixed.posterior(at, batch, w), None, w),
                    )
                })
            };
            (0..model.batches()).map(of_batch).collect()
        };
        let mut given = Self {
            log_integral: 0.0,
            means: Vec::new(),
            sampled: Vec::new(),
            subjects: mixed.subjects,
        };
        for (value, mean, covariance) in batches {
            given.log_integral += value;
            given
                .means
                .extend((0..LANES).flat_map(|lane| mean.iter().map(move |effect| effect.0[lane])));
            given.sampled.extend(covariance);
        }
        given.means.truncate(mixed.subjects * mixed.random);
        given.log_integral = precise.unwrap_or(given.log_integral);
        given
    }

    /// Some subjects, each with Var(b | y).
    pub fn covariances(&self) -> impl Iterator<Item = (usize, DMatrix<f64>)> {
        let q = self.means.len() / self.subjects;
        self.sampled.iter().flat_map(move |(batch, covariance)| {
            let of_subject = move |subject: usize| {
                (
                    subject,
                    DMatrix::from_fn(q, q, |i, j| covariance[i * q + j].0[subject % LANES]),
                )
            };
            (batch * LANES..self.subjects.min((batch + 1) * LANES)).map(of_subject)
        })
    }
}
