//! g(u) = h(T)^δ · exp(−Σ wₖ·h(tₖ)) under proportional hazards.
//!
//! On a tensor grid exp(a + b + c) factors, so each axis needs one table of exponentials and the
//! nodes need only products.

use super::{Integrand, MAX_DIMENSION};
use crate::hazard::TimeGrid;
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace, sum, triangle_pairs};
use smallvec::SmallVec;

/// A Newton step may raise the log hazard by this much at any time.
const LARGEST_RISE: f64 = 2.5;

/// Bounds each axis's exponent, so that no product overflows. The weight of such a node is 0.
const LARGEST_EXPONENT: f64 = 60.0;

/// Its own parameters are the log rate of each piece, then the coefficients of the known
/// elements of the path.
pub struct ProportionalHazards<'w> {
    grid: &'w TimeGrid,
    latent: usize,
    /// The log hazard at each node, and δ·log h(T), for u = 0.
    fixed: &'w [Lanes],
    fixed_at_event: Lanes,
    /// wₖ·h(tₖ) at the centre, and its sum.
    terms: &'w mut [Lanes],
    cumulative: Lanes,
    axes: SmallVec<[Factors<'w>; MAX_DIMENSION]>,
    /// The terms at the start of the current line.
    line: &'w mut [Lanes],
    /// Their sum over the nodes, with the posterior weights. Only known elements need it.
    weighted_terms: &'w mut [Lanes],
}

/// What moving to each node of one axis does.
struct Factors<'w> {
    /// The factor on each term, a row for each node of the axis.
    terms: Matrix<'w>,
    /// The change in δ·log h(T).
    event: &'w [Lanes],
}

impl<'w> ProportionalHazards<'w> {
    /// `offset` is each subject's γ′z.
    pub fn new(grid: &'w TimeGrid, log_rates: &[f64], offset: Lanes, known: &[Lanes], w: &'w Workspace) -> Self {
        w.run(
            #[inline(always)]
            || {
                let (latent, nodes) = (grid.at_event.len() - known.len(), grid.weights.len());
                let known_part = |path: &[Lanes]| sum(known.len(), |j| path[latent + j] * known[j]);
                let fixed = w.vector(nodes, |node| known_part(grid.path(node)));
                let mut fixed_at_event = known_part(&grid.at_event);
                for ((piece, &event), &log_rate) in grid.pieces.iter().zip(&grid.events).zip(log_rates) {
                    let level = offset + log_rate;
                    fixed_at_event += event * level;
                    fixed[piece.clone()].iter_mut().for_each(|value| *value += level);
                }
                Self {
                    grid,
                    latent,
                    fixed,
                    fixed_at_event,
                    terms: w.vector(nodes, |_| Lanes::ZERO),
                    cumulative: Lanes::ZERO,
                    axes: SmallVec::new(),
                    line: w.vector(nodes, |_| Lanes::ZERO),
                    weighted_terms: w.vector(if known.is_empty() { 0 } else { nodes }, |_| Lanes::ZERO),
                }
            },
        )
    }

    #[inline(always)]
    fn known(&self) -> usize {
        self.grid.at_event.len() - self.latent
    }
}

#[inline(always)]
fn latent_part(path: &[Lanes], u: &[Lanes]) -> Lanes {
    let path = &path[..u.len()];
    sum(u.len(), |j| path[j] * u[j])
}

impl<'w> Integrand<'w> for ProportionalHazards<'w> {
    #[inline(always)]
    fn score_count(&self) -> usize {
        self.grid.pieces.len() + self.known()
    }

    #[inline(always)]
    fn centre_on(&mut self, u: &[Lanes], slope: &mut [Lanes], curvature: &mut Matrix<'_>) -> Lanes {
        let grid = self.grid;
        for (node, term) in self.terms.iter_mut().enumerate() {
            *term = grid.weights[node] * (self.fixed[node] + latent_part(grid.path(node), u)).exp();
        }
        let terms = &*self.terms;
        self.cumulative = sum(terms.len(), |node| terms[node]);
        for i in 0..u.len() {
            for (node, weighted) in self.line.iter_mut().enumerate() {
                *weighted = terms[node] * grid.path(node)[i];
            }
            slope[i] = grid.at_event[i] - sum(terms.len(), |node| self.line[node]);
            for j in 0..=i {
                curvature[(i, j)] = sum(terms.len(), |node| self.line[node] * grid.path(node)[j]);
                curvature[(j, i)] = curvature[(i, j)];
            }
        }
        self.fixed_at_event + latent_part(&grid.at_event, u) - self.cumulative
    }

    #[inline(always)]
    fn safe_share(&self, step: &[Lanes]) -> Lanes {
        let mut rise = Lanes::splat(LARGEST_RISE);
        for node in 0..self.terms.len() {
            rise = rise.max(latent_part(self.grid.path(node), step));
        }
        Lanes::splat(LARGEST_RISE) / rise
    }

    #[inline(always)]
    fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&Rule], w: &'w Workspace) {
        let nodes = self.terms.len();
        self.axes.clear();
        self.weighted_terms.fill(Lanes::ZERO);
        for (j, rule) in rules.iter().enumerate() {
            let size = rule.nodes.len();
            for (node, rate) in self.line.iter_mut().enumerate() {
                *rate = latent_part(self.grid.path(node), axes.row(j));
            }
            let mut terms = w.matrix(size, nodes, |_, _| Lanes::ONE);
            // The rule is symmetric about 0.
            for i in 0..size / 2 {
                for node in 0..nodes {
                    let (down, up) = (self.line[node] * rule.nodes[i]).clamp(LARGEST_EXPONENT).exp_and_inverse();
                    (terms[(i, node)], terms[(size - 1 - i, node)]) = (down, up);
                }
            }
            let rate = latent_part(&self.grid.at_event, axes.row(j));
            self.axes.push(Factors { terms, event: w.vector(size, |i| rate * rule.nodes[i]) });
        }
        if rules.is_empty() {
            self.axes
                .push(Factors { terms: w.matrix(1, nodes, |_, _| Lanes::ONE), event: w.vector(1, |_| Lanes::ZERO) });
        }
    }

    #[inline(always)]
    fn fill_line(&mut self, others: &[usize], log_ratio: &mut [Lanes], scores: &mut Matrix<'_>) {
        let grid = self.grid;
        let mut start = self.cumulative;
        self.line.copy_from_slice(self.terms);
        for (axis, &node) in self.axes[1..].iter().zip(others) {
            start += axis.event[node];
            self.line.iter_mut().zip(axis.terms.row(node)).for_each(|(term, &factor)| *term *= factor);
        }
        let first = &self.axes[0];
        for (i, log_ratio) in log_ratio.iter_mut().enumerate() {
            let factors = first.terms.row(i);
            let mut total = start + first.event[i];
            for (score, (piece, &event)) in grid.pieces.iter().zip(&grid.events).enumerate() {
                let part = latent_part(&factors[piece.clone()], &self.line[piece.clone()]);
                scores[(score, i)] = event - part;
                total -= part;
            }
            *log_ratio = total;
            for j in 0..self.known() {
                let element = self.latent + j;
                let expected = sum(factors.len(), |node| self.line[node] * factors[node] * grid.path(node)[element]);
                scores[(grid.pieces.len() + j, i)] = grid.at_event[element] - expected;
            }
        }
    }

    #[inline(always)]
    fn weigh_line(&mut self, weights: &[Lanes]) {
        let factors = &self.axes[0].terms;
        for (node, total) in self.weighted_terms.iter_mut().enumerate() {
            *total += self.line[node] * sum(weights.len(), |i| weights[i] * factors[(i, node)]);
        }
    }

    #[inline(always)]
    fn add_curvature(&self, total_weight: Lanes, mean_scores: &[Lanes], hessian: &mut Matrix<'_>) {
        let (grid, share) = (self.grid, total_weight.recip());
        let first_known = grid.pieces.len();
        let mut subtract = |i: usize, j: usize, value: Lanes| {
            hessian[(i, j)] -= value;
            hessian[(j, i)] = hessian[(i, j)];
        };
        let term = |node: usize, j: usize| self.weighted_terms[node] * grid.path(node)[self.latent + j];
        for (score, piece) in grid.pieces.iter().enumerate() {
            subtract(score, score, grid.events[score] - mean_scores[score]);
            for j in 0..self.known() {
                subtract(score, first_known + j, sum(piece.len(), |k| term(piece.start + k, j)) * share);
            }
        }
        for (i, j) in triangle_pairs(self.known()) {
            let product = sum(self.terms.len(), |node| term(node, i) * grid.path(node)[self.latent + j]);
            subtract(first_known + i, first_known + j, product * share);
        }
    }
}
