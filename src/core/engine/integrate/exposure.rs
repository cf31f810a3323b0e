//! V(u) = Σ wₖ·exp(η(tₖ)), the cumulative hazard or the time that a subject has aged.
//!
//! On a tensor grid exp(a + b + c) factors, so each axis needs one table of exponentials and the
//! nodes need only products.

use super::integrand::MAX_DIMENSION;
use super::predictor::{Predictor, dot};
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace, sum};
use smallvec::SmallVec;

/// A Newton step may raise the log hazard by this much at any time.
pub const LARGEST_RISE: f64 = 2.5;

/// Bounds each axis's exponent, so that no product overflows. The weight of such a node is 0.
pub const LARGEST_EXPONENT: f64 = 60.0;

pub struct Exposure<'w> {
    pub predictor: Predictor<'w>,
    /// wₖ·exp(η(tₖ)) at the centre, and its sum.
    pub terms: &'w mut [Lanes],
    pub total: Lanes,
    pub axes: SmallVec<[Factors<'w>; MAX_DIMENSION]>,
    /// The terms at the start of the current line.
    pub line: &'w mut [Lanes],
    /// Their weighted sum over the nodes. Only known elements need it.
    pub weighted_terms: &'w mut [Lanes],
}

/// What moving to each node of one axis does.
pub struct Factors<'w> {
    /// The factor on each term, a row for each node of the axis.
    pub terms: Matrix<'w>,
    /// The change in δ·η(T).
    pub event: &'w [Lanes],
}

impl<'w> Exposure<'w> {
    pub fn new(predictor: Predictor<'w>, w: &'w Workspace) -> Self {
        let zeros = |length: usize| w.vector(length, |_| Lanes::ZERO);
        Self {
            predictor,
            terms: zeros(predictor.nodes()),
            total: Lanes::ZERO,
            axes: SmallVec::new(),
            line: zeros(predictor.nodes()),
            weighted_terms: zeros(if predictor.known() == 0 {
                0
            } else {
                predictor.nodes()
            }),
        }
    }

    /// Makes `u` the centre, writes the gradient and the Hessian of V there, and returns δ·η(T).
    #[inline(always)]
    pub fn centre_on(
        &mut self,
        u: &[Lanes],
        first: &mut [Lanes],
        second: &mut Matrix<'_>,
    ) -> Lanes {
        let predictor = &self.predictor;
        for (node, term) in self.terms.iter_mut().enumerate() {
            *term =
                predictor.weights[node] * (predictor.fixed[node] + predictor.rise(node, u)).exp();
        }
        let terms = &*self.terms;
        self.total = sum(terms.len(), |node| terms[node]);
        for i in 0..u.len() {
            for (node, weighted) in self.line.iter_mut().enumerate() {
                *weighted = terms[node] * predictor.path(node)[i];
            }
            first[i] = sum(terms.len(), |node| self.line[node]);
            for j in 0..=i {
                second[(i, j)] = sum(terms.len(), |node| {
                    self.line[node] * predictor.path(node)[j]
                });
                second[(j, i)] = second[(i, j)];
            }
        }
        predictor.fixed_at_event + dot(predictor.at_event, u)
    }

    /// For a log hazard that moves `steepness` times as fast as η.
    #[inline(always)]
    pub fn safe_share(&self, step: &[Lanes], steepness: Lanes) -> Lanes {
        let mut rise = Lanes::splat(LARGEST_RISE);
        for node in 0..self.terms.len() {
            rise = rise.max(self.predictor.rise(node, step) * steepness);
        }
        Lanes::splat(LARGEST_RISE) / rise
    }

    #[inline(always)]
    pub fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&'static Rule], w: &'w Workspace) {
        let nodes = self.terms.len();
        self.axes.clear();
        self.weighted_terms.fill(Lanes::ZERO);
        for (j, rule) in rules.iter().enumerate() {
            let size = rule.nodes.len();
            for (node, rate) in self.line.iter_mut().enumerate() {
                *rate = self.predictor.rise(node, axes.row(j));
            }
            let mut terms = w.matrix(size, nodes, |_, _| Lanes::ONE);
            // The rule is symmetric about 0.
            for i in 0..size / 2 {
                for node in 0..nodes {
                    let (down, up) = (self.line[node] * rule.nodes[i])
                        .clamp(LARGEST_EXPONENT)
                        .exp_and_inverse();
                    (terms[(i, node)], terms[(size - 1 - i, node)]) = (down, up);
                }
            }
            let rate = dot(self.predictor.at_event, axes.row(j));
            self.axes.push(Factors {
                terms,
                event: w.vector(size, |i| (rate * rule.nodes[i]).clamp(LARGEST_EXPONENT)),
            });
        }
        if rules.is_empty() {
            self.axes.push(Factors {
                terms: w.matrix(1, nodes, |_, _| Lanes::ONE),
                event: w.vector(1, |_| Lanes::ZERO),
            });
        }
    }

    /// Moves to these nodes of the axes after the first, and returns the change in δ·η(T).
    #[inline(always)]
    pub fn start_line(&mut self, others: &[usize]) -> Lanes {
        let mut event = Lanes::ZERO;
        self.line.copy_from_slice(self.terms);
        for (axis, &node) in self.axes[1..].iter().zip(others) {
            event += axis.event[node];
            for (term, &factor) in self.line.iter_mut().zip(axis.terms.row(node)) {
                *term *= factor;
            }
        }
        event
    }

    /// The derivative of V in known coefficient `j`, at node `i` of the line.
    #[inline(always)]
    pub fn gradient(&self, i: usize, j: usize) -> Lanes {
        let band = &self.predictor.grid.known[j];
        let line = &self.line[band.nodes()];
        let factors = &self.axes[0].terms.row(i)[band.nodes()];
        sum(line.len(), |k| line[k] * factors[k] * band.values()[k])
    }

    #[inline(always)]
    pub fn weigh_line(&mut self, weights: &[Lanes]) {
        let factors = &self.axes[0].terms;
        for (node, total) in self.weighted_terms.iter_mut().enumerate() {
            *total += self.line[node] * sum(weights.len(), |i| weights[i] * factors[(i, node)]);
        }
    }

    /// The weighted sum of V's second derivative in two known coefficients.
    #[inline(always)]
    pub fn bend(&self, i: usize, j: usize) -> Lanes {
        let (one, other) = (&self.predictor.grid.known[i], &self.predictor.grid.known[j]);
        let nodes = one.among(&other.nodes());
        let term = |node: usize| self.weighted_terms[node] * one.at(node) * other.at(node);
        sum(nodes.len(), |k| term(nodes.start + k))
    }
}
