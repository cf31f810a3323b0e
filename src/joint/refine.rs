//! How fine each batch's rule is, and how it gets finer.

use super::coupling::Coupling;
use super::likelihood::Likelihood;
use crate::hazard::{Hazard, MAX_TIME_LEVEL, TimeGrid};
use crate::integrate::{LADDER, MAX_DIMENSION};
use crate::math::{LANES, Lanes, Workspace};
use smallvec::SmallVec;

/// No batch's rule grows past this many nodes.
const MAX_NODES: usize = 40_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resolution {
    /// The rung of the ladder on each axis.
    rungs: [usize; MAX_DIMENSION],
    time: u8,
}

impl Resolution {
    pub fn points(&self, dimension: usize) -> SmallVec<[usize; MAX_DIMENSION]> {
        self.rungs[..dimension].iter().map(|&rung| LADDER[rung]).collect()
    }

    /// The last rung is kept for checking the one before it.
    fn can_raise(&self, axis: usize, dimension: usize) -> bool {
        self.rungs[axis] + 2 < LADDER.len() && self.points(dimension).iter().product::<usize>() < MAX_NODES
    }
}

pub struct Quadrature {
    pub resolution: Resolution,
    pub grid: TimeGrid,
}

impl Quadrature {
    pub fn coarse(hazard: &Hazard<'_>, batch: usize, least_points: usize) -> Self {
        let mut rungs = [LADDER.partition_point(|&points| points < least_points).min(LADDER.len() - 2); MAX_DIMENSION];
        rungs[0] = rungs[0].max(1);
        Self { resolution: Resolution { rungs, time: 0 }, grid: TimeGrid::new(hazard, batch, 0) }
    }
}

fn distance(a: Lanes, b: Lanes) -> f64 {
    (a - b).abs().total()
}

impl Likelihood<'_> {
    /// The result of `work` for each batch, at one point.
    fn each_batch<R: Send>(
        &self,
        coordinates: &[f64],
        work: impl Fn(&Hazard<'_>, &Coupling<'_>, usize, &Workspace) -> R + Sync,
    ) -> Vec<R> {
        let Some(hazard) = self.model.hazard else { return Vec::new() };
        let point = self.model.point(coordinates);
        let one = |batch: usize| {
            Workspace::with(self.engine.simd, |w| {
                let law = self.model.mixed.zip(point.mixed.as_ref()).map(|(mixed, at)| mixed.posterior(at, batch, w));
                work(&hazard, &Coupling::new(&self.model, hazard, &point, law.as_ref(), batch, w), batch, w)
            })
        };
        self.engine
            .blocks(self.model.batches(), |batches| batches.map(one).collect::<Vec<_>>())
            .into_iter()
            .flatten()
            .collect()
    }

    /// Adds nodes, batch by batch and axis by axis, until the next rung would change the subjects'
    /// log-likelihoods by less than `tolerance` in all, with no credit for errors that cancel.
    /// Returns whether any rule changed.
    pub fn refine(&mut self, coordinates: &[f64], tolerance: f64) -> bool {
        let d = self.model.latent();
        let allowed = tolerance * LANES as f64 / self.model.subjects() as f64 / (d as f64).max(1.0);
        let refined = self.each_batch(coordinates, |hazard, coupling, batch, w| {
            let Quadrature { mut resolution, ref grid } = self.quadrature[batch];
            let mut finer_grid: Option<TimeGrid> = None;
            let mut centred = coupling.centre(grid, w);
            let first = centred.value(&resolution.points(d));
            let mut value = first;
            while resolution.time < MAX_TIME_LEVEL && !grid.is_exact {
                let next = TimeGrid::new(hazard, batch, resolution.time + 1);
                let finer = coupling.centre(&next, w).value(&resolution.points(d));
                if distance(finer, value) <= 0.5 * allowed {
                    break;
                }
                (resolution.time, value, finer_grid) = (resolution.time + 1, finer, Some(next));
            }
            value = first;
            for axis in 0..d {
                while resolution.can_raise(axis, d) {
                    let mut next = resolution;
                    next.rungs[axis] += 1;
                    let finer = centred.value(&next.points(d));
                    if distance(finer, value) <= allowed {
                        break;
                    }
                    (resolution, value) = (next, finer);
                }
            }
            (resolution, finer_grid)
        });
        let mut changed = false;
        for (quadrature, (resolution, grid)) in self.quadrature.iter_mut().zip(refined) {
            changed |= resolution != quadrature.resolution;
            quadrature.resolution = resolution;
            if let Some(grid) = grid {
                quadrature.grid = grid;
            }
        }
        changed
    }

    /// Σ log E[f(T, δ | b) | y] on the next finer rule, in time and on every axis at once.
    pub fn survival_on_finer_rule(&self, coordinates: &[f64]) -> f64 {
        let values = self.each_batch(coordinates, |hazard, coupling, batch, w| {
            let Quadrature { resolution, grid } = &self.quadrature[batch];
            let finer = Resolution { rungs: resolution.rungs.map(|rung| rung + 1), time: resolution.time + 1 };
            let finer_grid = (!grid.is_exact).then(|| TimeGrid::new(hazard, batch, finer.time));
            coupling.centre(finer_grid.as_ref().unwrap_or(grid), w).value(&finer.points(self.model.latent())).total()
        });
        values.iter().sum::<f64>() - self.log_unit
    }
}

/// For the benchmark: an evaluation on the rule that a fit ends with, and the mean number of
/// exponentials per subject without and with the factored grid.
#[cfg(feature = "internals")]
pub fn probe<'a>(
    model: super::Model<'a>,
    point: &super::Point,
    engine: super::Engine,
) -> (impl Fn() + use<'a>, f64, f64) {
    use crate::optimize::Objective;
    let (mut likelihood, at) = (Likelihood::new(model, engine, 0), model.coordinates(point));
    likelihood.refine(&at, 0.005);
    let (mut direct, mut factored) = (0, 0);
    for Quadrature { resolution, grid } in &likelihood.quadrature {
        let (points, times) = (resolution.points(model.latent()), grid.weights.len());
        let nodes: usize = points.iter().product();
        direct += nodes * (times + 1);
        factored += nodes + times * (1 + points.iter().map(|points| points / 2).sum::<usize>());
    }
    let batches = model.batches() as f64;
    (move || drop(std::hint::black_box(likelihood.expand(&at))), direct as f64 / batches, factored as f64 / batches)
}
