//! The sum over subjects, in fixed blocks so that the number of threads changes no bit.

use super::Model;
use super::chart::Point;
use super::coupling::Coupling;
use super::refine::Quadrature;
use crate::math::{LANES, Lanes, Simd, Tally, Workspace};
use crate::mixed::Tilt;
use crate::optimize::{Expansion, Objective};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use std::ops::Range;

/// How the work is carried out. Nothing here changes a result.
#[derive(Clone, Copy, Debug)]
pub struct Engine {
    pub simd: Simd,
    /// Whether to spread one fit's subjects over the threads.
    pub parallel: bool,
}

impl Engine {
    /// With too few tasks to fill the threads, each spreads its subjects over them.
    pub fn for_tasks(tasks: usize) -> Self {
        let threads = rayon::current_num_threads();
        Self { simd: Simd::detect(), parallel: threads > 1 && tasks < 4 * threads }
    }

    /// The result of `work` on each block of batches, in order.
    pub(super) fn blocks<R: Send>(self, batches: usize, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
        let size = (batches / 64).max(5);
        let block = |index: usize| work(index * size..batches.min((index + 1) * size));
        let count = batches.div_ceil(size);
        if self.parallel { (0..count).into_par_iter().map(block).collect() } else { (0..count).map(block).collect() }
    }
}

pub struct Likelihood<'a> {
    pub model: Model<'a>,
    pub engine: Engine,
    /// One for each batch, where there is a hazard.
    pub quadrature: Vec<Quadrature>,
    /// events × log τ, which takes the log-likelihood back to the user's unit of time.
    pub log_unit: f64,
}

pub struct Evaluation {
    pub expansion: Expansion,
    /// The longitudinal half, Σ log f(yᵢ).
    pub longitudinal: f64,
    pub natural_gradient: DVector<f64>,
    /// The derivative of the natural parameters in the optimiser's.
    pub jacobian: DMatrix<f64>,
    /// The mean variance of the first element of u, given the measurements.
    pub unexplained: f64,
}

impl AsRef<Expansion> for Evaluation {
    fn as_ref(&self) -> &Expansion {
        &self.expansion
    }
}

#[derive(Default)]
struct Values {
    longitudinal: Lanes,
    survival: Lanes,
    unexplained: Lanes,
}

impl<'a> Likelihood<'a> {
    /// Starts on the coarsest rule.
    pub fn new(model: Model<'a>, engine: Engine, least_points: usize) -> Self {
        let quadrature = model.hazard.map_or_else(Vec::new, |hazard| {
            let coarse = |batches: Range<usize>| {
                batches.map(|batch| Quadrature::coarse(&hazard, batch, least_points)).collect::<Vec<_>>()
            };
            engine.blocks(model.batches(), coarse).into_iter().flatten().collect()
        });
        let log_unit =
            model.hazard.map_or(0.0, |hazard| hazard.outcomes.events() as f64 * hazard.outcomes.horizon.ln());
        Self { model, engine, quadrature, log_unit }
    }

    fn add_batch(&self, point: &Point, batch: usize, values: &mut Values, tally: &mut Tally, w: &Workspace) {
        let mixed =
            self.model.mixed.zip(point.mixed.as_ref()).map(|(mixed, at)| (mixed, mixed.posterior(at, batch, w)));
        let law = mixed.as_ref().map(|(_, law)| law);
        let tilt = self.model.hazard.map(|hazard| {
            let coupling = Coupling::new(&self.model, hazard, point, law, batch, w);
            let quadrature = &self.quadrature[batch];
            let integral =
                coupling.centre(&quadrature.grid, w).expand(&quadrature.resolution.points(hazard.links.latent));
            values.survival += integral.value;
            if let Some(&variance) = coupling.covariance.elements().first() {
                values.unexplained +=
                    variance * Lanes::from_fn(|lane| f64::from(batch * LANES + lane < self.model.subjects()));
            }
            let tangents = mixed.as_ref().map(|(mixed, law)| mixed.tangents(law, w));
            coupling.add_derivatives(&integral, tangents.as_ref(), tally, w)
        });
        if let Some((mixed, law)) = &mixed {
            let q = mixed.random;
            values.longitudinal += law.log_density;
            mixed.add_derivatives(
                law,
                &tilt.unwrap_or_else(|| Tilt { mean: w.vector(q, |_| Lanes::ZERO), covariance: w.zeros(q, q) }),
                tally,
                w,
            );
        }
    }
}

impl Objective for Likelihood<'_> {
    type Output = Evaluation;

    fn expand(&self, coordinates: &[f64]) -> Evaluation {
        let (point, size) = (self.model.point(coordinates), coordinates.len());
        let blocks = self.engine.blocks(self.model.batches(), |batches| {
            let (mut values, mut tally) = (Values::default(), Tally::new(size));
            for batch in batches {
                Workspace::with(self.engine.simd, |w| self.add_batch(&point, batch, &mut values, &mut tally, w));
            }
            (values, tally.totals())
        });
        let (mut longitudinal, mut survival, mut unexplained) = (0.0, 0.0, 0.0);
        let (mut gradient, mut hessian) = (DVector::zeros(size), DMatrix::zeros(size, size));
        for (values, (block_gradient, block_hessian)) in blocks {
            longitudinal += values.longitudinal.total();
            survival += values.survival.total();
            unexplained += values.unexplained.total() / self.model.subjects() as f64;
            gradient += block_gradient;
            hessian += block_hessian;
        }
        if let Some((mixed, at)) = self.model.mixed.zip(point.mixed.as_ref()) {
            longitudinal += mixed.pooled_log_density(at);
            mixed.add_pooled_derivatives(at, &mut gradient, &mut hessian);
        }
        survival -= self.log_unit;
        let (expansion, jacobian) = self.model.pull_back(&point, longitudinal + survival, &gradient, hessian);
        Evaluation { expansion, longitudinal, natural_gradient: gradient, jacobian, unexplained }
    }
}
