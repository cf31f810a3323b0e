//! How the work is spread over threads and vector lanes.

use crate::math::Simd;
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
        Self {
            simd: Simd::detect(),
            parallel: threads > 1 && tasks < 4 * threads,
        }
    }

    /// The result of `work` on each block of batches, in order.
    pub(super) fn blocks<R: Send>(
        self,
        batches: usize,
        work: impl Fn(Range<usize>) -> R + Sync,
    ) -> Vec<R> {
        let size = (batches / 64).max(5);
        let block = |index: usize| work(index * size..batches.min((index + 1) * size));
        let count = batches.div_ceil(size);
        if self.parallel {
            (0..count).into_par_iter().map(block).collect()
        } else {
            (0..count).map(block).collect()
        }
    }

    /// The result of `work` on each batch, in order.
    pub(super) fn each<R: Send>(self, batches: usize, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
        self.blocks(batches, |batches| batches.map(&work).collect::<Vec<_>>())
            .into_iter()
            .flatten()
            .collect()
    }
}

/// Runs tasks on all threads, and returns their results in order.
pub fn side_by_side<'a, T: Sync, R: Send>(
    tasks: &'a [T],
    work: impl Fn(&'a T, Engine) -> R + Sync,
) -> Vec<R> {
    let engine = Engine::for_tasks(tasks.len());
    tasks
        .par_iter()
        .with_max_len(1)
        .map(|task| work(task, engine))
        .collect()
}
