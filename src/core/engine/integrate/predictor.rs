//! The linear predictor at a batch's nodes in time.
//!
//! At node k it is ηₖ = level + known(tₖ)′c + path(tₖ)′u. The level is that of the node's piece,
//! with γ′z in it.

use crate::engine::hazard::TimeGrid;
use crate::math::{Lanes, Workspace, sum};

/// An integrand's own parameters are the level of each piece, then the coefficients of the known
/// elements of the path, and then the α of each scaled link.
#[derive(Clone, Copy)]
pub struct Predictor<'w> {
    pub grid: &'w TimeGrid,
    pub weights: &'w [Lanes],
    pub latent: usize,
    /// What multiplies u: node by node, and at the event.
    paths: &'w [Lanes],
    pub at_event: &'w [Lanes],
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
                let (latent, (known, alpha)) = (grid.latent(), known.split_at(grid.known.len()));
                let (paths, at_event) = match alpha {
                    [] => (grid.paths(), &grid.at_event[..latent]),
                    _ => scaled_paths(grid, alpha, w),
                };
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
                    paths,
                    at_event,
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

    #[inline(always)]
    pub fn path(&self, node: usize) -> &'w [Lanes] {
        &self.paths[node * self.latent..][..self.latent]
    }

    /// Known element `j` at a node.
    #[inline(always)]
    pub fn element(&self, node: usize, j: usize) -> Lanes {
        self.grid.known[j].at(node)
    }

    /// What a change in u adds at a node.
    #[inline(always)]
    pub fn rise(&self, node: usize, u: &[Lanes]) -> Lanes {
        dot(self.path(node), u)
    }
}

/// The path with Σₗ αₗ·aₗ(t) added, at the nodes and at the event.
#[inline(always)]
fn scaled_paths<'w>(
    grid: &TimeGrid,
    alpha: &[Lanes],
    w: &'w Workspace,
) -> (&'w [Lanes], &'w [Lanes]) {
    let latent = grid.latent();
    let paths = w.vector(grid.weights.len() * latent, |place| grid.paths()[place]);
    let at_event = w.vector(latent, |form| grid.at_event[form]);
    for (place, band) in grid.scaled.iter().enumerate() {
        let (coefficient, form) = (alpha[place / latent], place % latent);
        at_event[form] += coefficient * grid.scaled_at_event[place];
        for (node, &value) in band.nodes().zip(band.values()) {
            paths[node * latent + form] += coefficient * value;
        }
    }
    (paths, at_event)
}

/// Over the length of `b`.
#[inline(always)]
pub fn dot(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let a = &a[..b.len()];
    sum(b.len(), |j| a[j] * b[j])
}
