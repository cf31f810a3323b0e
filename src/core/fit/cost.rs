//! What one evaluation of the likelihood costs, for the benchmark.

use super::nested::joint_maximum;
use super::shared::SharedFits;
use super::starts::Solver;
use crate::engine::hazard::{Hazard, Links};
use crate::engine::joint::{Engine, probe};
use crate::math::{LANES, Lanes, Simd, Workspace};
use crate::model::{Fitting, Model};
use crate::sample::Sample;
use std::hint::black_box;
use std::time::Instant;

/// One evaluation of the likelihood with its gradient and Hessian, per subject, on one thread.
pub struct Cost {
    pub seconds: f64,
    /// Quadrature nodes times time nodes: the exponentials of a direct evaluation.
    pub direct_exponentials: f64,
    /// Those that the factored grid takes, apart from the search for the mode.
    pub exponentials: f64,
    pub seconds_per_exponential: f64,
}

/// At the maximum of a model, which must be a joint SPM1.
pub fn evaluation_cost(model: &Model, sample: &Sample) -> Option<Cost> {
    let engine = Engine {
        simd: Simd::detect(),
        parallel: false,
    };
    let (shared, fitting) = (SharedFits::default(), &Fitting::default());
    let survival = shared.survival(model, sample, engine);
    let stage = shared.stage_one(model, sample, fitting, engine);
    let (survival, stage) = (
        survival.as_ref().as_ref().ok()?,
        stage.as_ref().as_ref().ok()?.as_ref()?,
    );
    let hazard = Hazard {
        data: &survival.data,
        baseline: &model.baseline,
        links: &Links::new(model, sample, Some(&stage.mixed)),
    };
    let solver = Solver {
        alone: &survival.maximum,
        fitting,
        engine,
    };
    let top = joint_maximum(&solver, stage, hazard).ok()?.maximum.point;
    let (evaluate, direct_exponentials, exponentials) =
        probe(stage.joint_model(hazard), &top, engine);
    let mut values = [Lanes::splat(-0.5); 256];
    let mut exponentiate = || {
        Workspace::with(engine.simd, |w| {
            w.run(
                #[inline(always)]
                || {
                    for value in black_box(&mut values) {
                        *value = -value.exp();
                    }
                },
            );
        });
    };
    let seconds_per_exponential = fastest(&mut exponentiate) / (256 * LANES) as f64;
    Some(Cost {
        seconds: fastest(evaluate) / sample.subjects() as f64,
        direct_exponentials,
        exponentials,
        seconds_per_exponential,
    })
}

fn fastest(mut work: impl FnMut()) -> f64 {
    let timed = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..200).map(timed).fold(f64::MAX, f64::min)
}
