//! A subject's sum over a Cox baseline's jumps, at a cost that hardly grows with their number.
//!
//! Where the relative hazard r is smooth, Σₖ λₖ·r(tₖ) = Σₐ wₐ·r(sₐ) over a block of jumps. The sₐ
//! are Chebyshev nodes, and wₐ = Σₖ λₖ·ℓₐ(tₖ) with Lagrange's polynomials. The jumps are halved
//! again and again into blocks, so any run of them is a few whole blocks, whose weights all
//! subjects share.

use crate::math::chebyshev::Chebyshev;
use crate::model::Jump;
use nalgebra::{DMatrix, DVector};
use std::ops::Range;

/// Nodes in a block, which covers at most this share of the follow-up. If log r moves by 4 over the
/// whole follow-up, its polynomial in a block is right to 10⁻⁹.
const POINTS: usize = 8;
const LONGEST: f64 = 0.25;

pub struct JumpBlocks {
    /// The first holds all jumps.
    blocks: Vec<Block>,
}

struct Block {
    jumps: Range<usize>,
    /// The places of its halves, unless it is too short for nodes to save anything.
    halves: Option<[usize; 2]>,
    /// The nodes' times, and ℓₐ(tₖ) with a column for each jump. A long block has none.
    nodes: Option<(Vec<f64>, DMatrix<f64>)>,
}

/// wₐ = exp(`log_scale`)·`relative`ₐ, since a jump at covariates of 0 may be too small for a
/// double.
#[derive(Clone, Default)]
pub struct BlockWeights {
    pub log_scale: f64,
    pub relative: [f64; POINTS],
}

/// What stands for some jumps in a subject's sum.
#[derive(Clone, Copy)]
pub enum JumpTerm {
    Jump(usize),
    Node { block: usize, node: usize },
}

impl JumpBlocks {
    pub fn new(jumps: &[Jump], horizon: f64) -> Self {
        let mut blocks = vec![Block {
            jumps: 0..jumps.len(),
            halves: None,
            nodes: None,
        }];
        let mut next = 0;
        while let Some(Range { start, end }) = blocks.get(next).map(|block| block.jumps.clone()) {
            if end - start > 2 * POINTS {
                let (first, last) = (&jumps[start], &jumps[end - 1]);
                let span = last.time - first.time;
                if first.owner() == last.owner() && span <= LONGEST * horizon {
                    let rule = Chebyshev::new(first.time, span, POINTS);
                    let mut shares = DMatrix::zeros(POINTS, end - start);
                    for (column, jump) in shares
                        .as_mut_slice()
                        .chunks_mut(POINTS)
                        .zip(&jumps[start..end])
                    {
                        rule.lagrange(jump.time, column);
                    }
                    blocks[next].nodes = Some((rule.times().collect(), shares));
                }
                let middle = start.midpoint(end);
                blocks[next].halves = Some([blocks.len(), blocks.len() + 1]);
                blocks.extend([start..middle, middle..end].map(|jumps| Block {
                    jumps,
                    halves: None,
                    nodes: None,
                }));
            }
            next += 1;
        }
        Self { blocks }
    }

    /// For each block.
    pub fn weights(&self, log_jumps: &[f64]) -> Vec<BlockWeights> {
        let weights = |block: &Block| {
            let Some((_, shares)) = &block.nodes else {
                return BlockWeights::default();
            };
            let logs = &log_jumps[block.jumps.clone()];
            let log_scale = logs.iter().copied().fold(f64::MIN, f64::max);
            let weights = shares
                * DVector::from_iterator(
                    logs.len(),
                    logs.iter().map(|log| (log - log_scale).exp()),
                );
            BlockWeights {
                log_scale,
                relative: std::array::from_fn(|node| weights[node]),
            }
        };
        self.blocks.iter().map(weights).collect()
    }

    /// Visits the terms, with their times, that stand for a run of jumps over which r is smooth.
    pub fn cover(&self, jumps: &[Jump], run: Range<usize>, visit: &mut impl FnMut(f64, JumpTerm)) {
        self.cover_within(0, jumps, &run, visit);
    }

    fn cover_within(
        &self,
        place: usize,
        jumps: &[Jump],
        run: &Range<usize>,
        visit: &mut impl FnMut(f64, JumpTerm),
    ) {
        let block = &self.blocks[place];
        let shared = run.start.max(block.jumps.start)..run.end.min(block.jumps.end);
        match (&block.nodes, block.halves) {
            (Some((times, _)), _) if shared == block.jumps => {
                for (node, &time) in times.iter().enumerate() {
                    visit(time, JumpTerm::Node { block: place, node });
                }
            }
            (_, Some(halves)) if shared.len() > POINTS => {
                for half in halves {
                    self.cover_within(half, jumps, run, visit);
                }
            }
            _ => shared.for_each(|jump| visit(jumps[jump].time, JumpTerm::Jump(jump))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_terms_give_the_sum_over_any_run() {
        let jump = |k: usize| {
            let time = (k % 3000) as f64 / 3000.0;
            Jump {
                cause: 0,
                stratum: k / 3000,
                time: time * time,
                events: 1,
                log_hazard: (k as f64).sin() - 900.0,
                gradient: Vec::new(),
            }
        };
        let jumps = Vec::from_iter((0..5000).map(jump));
        let logs = Vec::from_iter(jumps.iter().map(|jump| jump.log_hazard));
        let blocks = JumpBlocks::new(&jumps, 1.0);
        let weights = blocks.weights(&logs);
        let log_risk = |time: f64| 900.0 + 4.0 * time - time * time;
        for run in [0..3000, 0..1, 17..2911, 3000..4321, 700..700] {
            let (mut sum, mut terms) = (0.0, 0);
            blocks.cover(&jumps, run.clone(), &mut |time, term| {
                terms += 1;
                sum += match term {
                    JumpTerm::Jump(k) => (logs[k] + log_risk(time)).exp(),
                    JumpTerm::Node { block, node } => {
                        weights[block].relative[node]
                            * (weights[block].log_scale + log_risk(time)).exp()
                    }
                };
            });
            let direct: f64 = run.map(|k| (logs[k] + log_risk(jumps[k].time)).exp()).sum();
            assert!(
                (sum - direct).abs() <= 1e-9 * direct && terms < 200,
                "{sum} {direct} {terms}"
            );
        }
    }
}
