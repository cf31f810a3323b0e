//! The linear predictor at a batch's nodes in time.
//!
//! At node k it is ηₖ = level + known(tₖ)′c + path(tₖ)′u. The level is that of the node's piece, with γ′z in it.

use crate::engine::hazard::TimeGrid;
use crate::math::{Lanes, Workspace, sum};

/// An integrand's own parameters are the level of each piece, then the coefficients of the known
/// elements of the path.
#[derive(Clone, Copy)]
pub struct Predictor<'w> {
    pub grid: &'w TimeGrid,
    pub weights: &'w [Lanes],
    pub latent: usize,
    /// Its value at each node, and δ times its value at the event, for u = 0.
    pub fixed: &'w [Lanes],
    pub fixed_at_event: Lanes,
}

impl<'w> Predictor<'w> {
    pub fn new(
        grid: &'w TimeGrid,
        weights: &'w [Lanes],
        levels: &[Lanes],
        known: &[Lanes],
        w: &'w Workspace,
    ) -> Self {
        w.run(
            #[inline(always)]
            || {
                let latent = grid.at_event.len() - known.len();
                let fixed = w.vector(weights.len(), |_| Lanes::ZERO);
                for (band, &coefficient) in grid.known.iter().zip(known) {
                    for (total, &value) in fixed[band.nodes()].iter_mut().zip(band.values()) {
                        *total += value * coefficient;
                    }
                }
                let mut fixed_at_event = dot(&grid.at_event[latent..], known);
                for ((piece, &event), &level) in grid.pieces.iter().zip(&grid.events).zip(levels) {
                    fixed_at_event += event * level;
                    for value in fixed[piece.clone()].iter_mut() {
                        *value += level;
                    }
                }
                Self {
                    grid,
                    weights,
                    latent,
                    fixed,
                    fixed_at_event,
                }
            },
        )
    }

    #[inline(always)]
    pub fn nodes(&self) -> usize {
        self.weights.len()
    }

    #[inline(always)]
    pub fn known(&self) -> usize {
        self.grid.known.len()
    }

    /// Known element `j` at a node.
    #[inline(always)]
    pub fn element(&self, node: usize, j: usize) -> Lanes {
        self.grid.known[j].at(node)
    }

    /// What a change in u adds at a node.
    #[inline(always)]
    pub fn rise(&self, node: usize, u: &[Lanes]) -> Lanes {
        dot(self.grid.path(node), u)
    }
}

/// Over the length of `b`.
#[inline(always)]
pub fn dot(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let a = &a[..b.len()];
    sum(b.len(), |j| a[j] * b[j])
}
