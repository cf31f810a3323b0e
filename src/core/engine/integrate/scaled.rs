//! The derivatives of log g in the α of a scaled link.
//!
//! Link l adds αₗ·xₗ(t) to its cause's η, where xₗ(t) = aₗ(t)′u. Under proportional hazards, with
//! rₖ = wₖ·h(tₖ),
//!
//!   ∂ log g/∂αₗ = δ·xₗ(T) − Σₖ rₖ·xₗ(tₖ),   ∂² log g/∂αₗ∂αₘ = −Σₖ rₖ·xₗ(tₖ)·xₘ(tₖ).
//!
//! Another law has its own rₖ, the part of −∂² log g/∂ηₖ² that is of node k alone.
//! Along a line of the grid xₗ is a straight line in the node's position z, so the posterior sums
//! need only those of rₖ, z·rₖ and z²·rₖ.

use super::exposure::Exposure;
use super::integrand::MAX_DIMENSION;
use super::predictor::{Predictor, dot};
use crate::engine::hazard::Band;
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace, sum, triangle_pairs};
use smallvec::SmallVec;
use std::ops::Range;

/// Each matrix has a row for each link, and a column for each node in time and then for the event.
pub struct Scaled<'w> {
    predictor: Predictor<'w>,
    /// The nodes at which each link is not 0.
    nodes: SmallVec<[Range<usize>; 8]>,
    centre: &'w mut [Lanes],
    positions: SmallVec<[&'w [f64]; MAX_DIMENSION]>,
    /// x at the centre and at the start of the current line, and its rise along each axis.
    at_centre: Matrix<'w>,
    line: Matrix<'w>,
    rises: SmallVec<[Matrix<'w>; MAX_DIMENSION]>,
    /// Scratch, with three rows.
    moments: Matrix<'w>,
    /// The posterior sums of rₖ·xₗ, and of Σₖ rₖ·xₗ·xₘ for each two links.
    first: Matrix<'w>,
    second: Matrix<'w>,
}

impl<'w> Scaled<'w> {
    /// Nothing if no link is scaled.
    pub fn new(predictor: Predictor<'w>, w: &'w Workspace) -> Option<Self> {
        let bands = &predictor.grid.scaled;
        let span = |bands: &[Band]| {
            let ranges = bands
                .iter()
                .map(Band::nodes)
                .filter(|nodes| !nodes.is_empty());
            ranges
                .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
                .unwrap_or(0..0)
        };
        (!bands.is_empty()).then(|| Self {
            predictor,
            nodes: bands.chunks(predictor.latent).map(span).collect(),
            centre: w.vector(predictor.latent, |_| Lanes::ZERO),
            positions: SmallVec::new(),
            at_centre: w.zeros(0, 0),
            line: w.zeros(bands.len() / predictor.latent, predictor.nodes() + 1),
            rises: SmallVec::new(),
            moments: w.zeros(3, predictor.nodes()),
            first: w.zeros(0, 0),
            second: w.zeros(0, 0),
        })
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    #[inline(always)]
    pub fn centre_on(&mut self, u: &[Lanes]) {
        self.centre.copy_from_slice(u);
    }

    /// aₗ′u.
    #[inline(always)]
    fn values(&self, u: &[Lanes], w: &'w Workspace) -> Matrix<'w> {
        let (grid, event) = (self.predictor.grid, self.predictor.nodes());
        let mut values = w.zeros(self.count(), event + 1);
        for (place, band) in grid.scaled.iter().enumerate() {
            let (row, u) = (values.row_mut(place / u.len()), u[place % u.len()]);
            row[event] += grid.scaled_at_event[place] * u;
            for (total, &value) in row[band.nodes()].iter_mut().zip(band.values()) {
                *total += value * u;
            }
        }
        values
    }

    #[inline(always)]
    pub fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&'static Rule], w: &'w Workspace) {
        self.positions = rules.iter().map(|rule| &rule.nodes[..]).collect();
        self.at_centre = self.values(self.centre, w);
        self.rises.clear();
        for axis in 0..rules.len() {
            self.rises.push(self.values(axes.row(axis), w));
        }
        self.first = w.zeros(self.count(), self.predictor.nodes());
        self.second = w.zeros(self.count(), self.count());
    }

    /// Moves to these nodes of the axes after the first.
    #[inline(always)]
    pub fn start_line(&mut self, others: &[usize]) {
        for (link, nodes) in self.nodes.iter().enumerate() {
            for node in nodes.clone().chain([self.predictor.nodes()]) {
                let moved = |axis: usize| {
                    self.rises[1 + axis][(link, node)] * self.positions[1 + axis][others[axis]]
                };
                self.line[(link, node)] = self.at_centre[(link, node)] + sum(others.len(), moved);
            }
        }
    }

    /// xₗ at node `i` of the line, at a node in time or else at the event.
    #[inline(always)]
    pub fn value(&self, link: usize, i: usize, node: Option<usize>) -> Lanes {
        let place = (link, node.unwrap_or(self.predictor.nodes()));
        self.line[place] + self.rises[0][place] * self.positions[0][i]
    }

    /// Σₖ factor(k)·xₗ(tₖ) at node `i` of the line.
    #[inline(always)]
    pub fn sum(&self, link: usize, i: usize, factor: impl Fn(usize) -> Lanes) -> Lanes {
        let first = self.nodes[link].start;
        sum(self.nodes[link].len(), |k| {
            factor(first + k) * self.value(link, i, Some(first + k))
        })
    }

    /// Writes the links' scores under proportional hazards. The exposure must be on the same line.
    #[inline(always)]
    pub fn fill_line(
        &mut self,
        exposure: &Exposure<'_>,
        others: &[usize],
        scores: &mut Matrix<'_>,
    ) {
        self.start_line(others);
        let (event, first_score) = (
            self.predictor.nodes(),
            self.predictor.grid.pieces.len() + self.predictor.known(),
        );
        for (link, nodes) in self.nodes.iter().enumerate() {
            let (line, rise) = (self.line.row(link), self.rises[0].row(link));
            for node in nodes.clone() {
                self.moments[(0, node)] = exposure.line[node] * line[node];
                self.moments[(1, node)] = exposure.line[node] * rise[node];
            }
            let [level, slope] = [0, 1].map(|row| &self.moments.row(row)[nodes.clone()]);
            for (i, &z) in self.positions[0].iter().enumerate() {
                let factors = &exposure.axes[0].terms.row(i)[nodes.clone()];
                scores[(first_score + link, i)] =
                    line[event] - dot(factors, level) + (rise[event] - dot(factors, slope)) * z;
            }
        }
    }

    /// At node `i` of the line, rₖ is `terms[k]` times `factor(i, k)`.
    #[inline(always)]
    pub fn weigh_line(
        &mut self,
        weights: &[Lanes],
        terms: &[Lanes],
        factor: impl Fn(usize, usize) -> Lanes,
    ) {
        for (node, &term) in terms.iter().enumerate() {
            let mut sums = [Lanes::ZERO; 3];
            for (i, (&weight, &z)) in weights.iter().zip(self.positions[0]).enumerate() {
                let own = weight * factor(i, node);
                sums = [sums[0] + own, sums[1] + own * z, sums[2] + own * (z * z)];
            }
            for (power, total) in sums.into_iter().enumerate() {
                self.moments[(power, node)] = term * total;
            }
        }
        let (line, rise, moments) = (&self.line, &self.rises[0], &self.moments);
        for (link, nodes) in self.nodes.iter().enumerate() {
            for node in nodes.clone() {
                // The sums of r·x and of z·r·x.
                let plain = moments[(0, node)] * line[(link, node)]
                    + moments[(1, node)] * rise[(link, node)];
                let tilted = moments[(1, node)] * line[(link, node)]
                    + moments[(2, node)] * rise[(link, node)];
                self.first[(link, node)] += plain;
                for other in (0..=link).filter(|&other| self.nodes[other].contains(&node)) {
                    self.second[(link, other)] +=
                        plain * line[(other, node)] + tilted * rise[(other, node)];
                }
            }
        }
    }

    /// `share` is 1 over the sum of the posterior weights, and `first_known` the first score after
    /// the baseline's levels and shape.
    #[inline(always)]
    pub fn add_curvature(&self, share: Lanes, first_known: usize, hessian: &mut Matrix<'_>) {
        let grid = self.predictor.grid;
        let first_link = first_known + grid.known.len();
        for link in 0..self.count() {
            let sums = self.first.row(link);
            for (score, piece) in grid.pieces.iter().enumerate() {
                let total = sum(piece.len(), |k| sums[piece.start + k]);
                hessian.add_symmetric(first_link + link, score, -total * share);
            }
            for (j, band) in grid.known.iter().enumerate() {
                let total = dot(&sums[band.nodes()], band.values());
                hessian.add_symmetric(first_link + link, first_known + j, -total * share);
            }
        }
        for (link, other) in triangle_pairs(self.count()) {
            hessian.add_symmetric(
                first_link + link,
                first_link + other,
                -self.second[(link, other)] * share,
            );
        }
    }
}
