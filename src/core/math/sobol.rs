//! Fixed scrambled Sobol points. Each lane, and each of several successive batches, has its own
//! scramble, so that the subjects' errors do not add up.

use super::{LANES, Lanes, normal};
use std::sync::OnceLock;

pub const MAX_POINTS: usize = 4096;
const DIMENSIONS: usize = sobol_burley::NUM_DIMENSIONS as usize;
const SCRAMBLES: usize = 8;

type Cache = [[OnceLock<Vec<Lanes>>; DIMENSIONS]; SCRAMBLES];

fn sample(point: usize, dimension: usize, seed: usize) -> f64 {
    let drawn = sobol_burley::sample(point as u32, dimension as u32, seed as u32);
    // Half a step of f32's grid keeps a point off 0.
    f64::from(drawn) + 0.5_f64.powi(24)
}

/// One coordinate of eight successive points as standard normal values. All batches make one
/// sequence, which starts again with a new scramble where the generator ends.
pub fn successive_normals(batch: usize, dimension: usize) -> Lanes {
    const LENGTH: usize = 1 << 16;
    let share = |lane: usize| {
        let point = batch * LANES + lane;
        sample(point % LENGTH, dimension % DIMENSIONS, point / LENGTH)
    };
    normal::quantile(Lanes::from_fn(share)).0
}

/// One coordinate of every point, in (0, 1).
pub fn uniform(batch: usize, dimension: usize) -> &'static [Lanes] {
    static CACHE: Cache = [const { [const { OnceLock::new() }; DIMENSIONS] }; SCRAMBLES];
    let (scramble, dimension) = (batch % SCRAMBLES, dimension % DIMENSIONS);
    CACHE[scramble][dimension].get_or_init(|| {
        (0..MAX_POINTS)
            .map(|point| Lanes::from_fn(|lane| sample(point, dimension, scramble * LANES + lane)))
            .collect()
    })
}

/// The same points as standard normal values.
pub fn normal(batch: usize, dimension: usize) -> &'static [Lanes] {
    static CACHE: Cache = [const { [const { OnceLock::new() }; DIMENSIONS] }; SCRAMBLES];
    CACHE[batch % SCRAMBLES][dimension % DIMENSIONS].get_or_init(|| {
        uniform(batch, dimension)
            .iter()
            .map(|&p| normal::quantile(p).0)
            .collect()
    })
}
