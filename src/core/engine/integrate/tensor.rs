//! The sum over a tensor grid, one line along the first axis at a time.
//!
//! With the nodes eₖ = mode + axes·xₖ and the Gauss-Hermite weights wₖ,
//!
//!   E g(u) ≈ |axes| · Σₖ wₖ·g(μ + Ceₖ)·φ(eₖ)/φ(xₖ).

use super::frame::Frame;
use super::integrand::{Integral, Integrand, MAX_DIMENSION};
use super::moments::Moments;
use super::predictor::dot;
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace, sum};
use smallvec::SmallVec;

/// The nodes of one axis.
struct Axis<'w> {
    /// log of the rule's weight times φ(e) / (φ(x)·φ(centre)).
    log_weights: &'w [Lanes],
    /// He₀ to He₄ at each node's e, a row for each degree.
    hermite: Matrix<'w>,
}

struct Grid<'w> {
    /// At least one; with no dimensions it is a single node of weight 1.
    axes: SmallVec<[Axis<'w>; MAX_DIMENSION]>,
    /// The current node on each axis after the first.
    others: SmallVec<[usize; MAX_DIMENSION]>,
    weights: &'w mut [Lanes],
    scores: Matrix<'w>,
}

impl<'w> Grid<'w> {
    #[inline(always)]
    fn new(
        integrand: &mut impl Integrand<'w>,
        frame: &Frame<'_>,
        rules: &[&'static Rule],
        degrees: usize,
        w: &'w Workspace,
    ) -> Self {
        integrand.lay_grid(&frame.axes, rules, w);
        let mut axes: SmallVec<[Axis<'w>; MAX_DIMENSION]> = SmallVec::new();
        for (j, rule) in rules.iter().enumerate() {
            let (centre, size) = (frame.centre[j], rule.nodes.len());
            let e = w.vector(size, |i| centre + frame.widths[j] * rule.nodes[i]);
            let log_weights = w.vector(size, |i| {
                (centre * centre - e[i] * e[i]) * 0.5 + rule.log_flat_weights[i]
            });
            let mut hermite = w.matrix(
                degrees,
                size,
                |degree, i| if degree == 0 { Lanes::ONE } else { e[i] },
            );
            for degree in 2..degrees {
                for i in 0..size {
                    hermite[(degree, i)] = e[i] * hermite[(degree - 1, i)]
                        - hermite[(degree - 2, i)] * (degree - 1) as f64;
                }
            }
            axes.push(Axis {
                log_weights,
                hermite,
            });
        }
        if axes.is_empty() {
            axes.push(Axis {
                log_weights: w.vector(1, |_| Lanes::ZERO),
                hermite: w.matrix(degrees, 1, |_, _| Lanes::ONE),
            });
        }
        let length = axes[0].log_weights.len();
        let weights = w.vector(length, |_| Lanes::ZERO);
        let scores = w.zeros(integrand.score_count(), length);
        Self {
            others: SmallVec::from_elem(0, axes.len() - 1),
            axes,
            weights,
            scores,
        }
    }

    /// From the log ratios of the current line to its posterior weights, up to a constant.
    #[inline(always)]
    fn weigh(&mut self) {
        let shared = sum(self.others.len(), |j| {
            self.axes[j + 1].log_weights[self.others[j]]
        });
        for (weight, &own) in self.weights.iter_mut().zip(self.axes[0].log_weights) {
            *weight = (*weight + own + shared).exp();
        }
    }

    /// Moves to the next line, if there is one.
    #[inline(always)]
    fn advance(&mut self) -> bool {
        for (node, axis) in self.others.iter_mut().zip(&self.axes[1..]) {
            *node += 1;
            if *node < axis.log_weights.len() {
                return true;
            }
            *node = 0;
        }
        false
    }
}

pub fn value<'w>(
    integrand: &mut impl Integrand<'w>,
    frame: &Frame<'_>,
    rules: &[&'static Rule],
    w: &'w Workspace,
) -> Lanes {
    w.run(
        #[inline(always)]
        || {
            let mut grid = Grid::new(integrand, frame, rules, 0, w);
            let mut total = Lanes::ZERO;
            loop {
                integrand.fill_values(&grid.others, grid.weights, &mut grid.scores);
                grid.weigh();
                total += sum(grid.weights.len(), |i| grid.weights[i]);
                if !grid.advance() {
                    return frame.log_integral(total);
                }
            }
        },
    )
}

pub fn expand<'w>(
    integrand: &mut impl Integrand<'w>,
    frame: Frame<'w>,
    rules: &[&'static Rule],
    w: &'w Workspace,
) -> Integral<'w> {
    w.run(
        #[inline(always)]
        || {
            let mut grid = Grid::new(integrand, &frame, rules, 5, w);
            let table = Moments::of(rules.len());
            let (own, statistics) = (integrand.score_count(), table.statistics);
            let moments = w.vector(table.degrees.len(), |_| Lanes::ZERO);
            let across = w.vector(table.degrees.len(), |_| Lanes::ZERO);
            // Sums of score × (1, statistics) and of score × score.
            let (mut mixed, mut squares) = (w.zeros(own, 1 + statistics), w.zeros(own, own));
            let weighted = w.vector(grid.weights.len(), |_| Lanes::ZERO);
            let mut along = [Lanes::ZERO; 5];
            loop {
                integrand.fill_line(&grid.others, grid.weights, &mut grid.scores);
                grid.weigh();
                integrand.weigh_line(grid.weights);
                let line = &grid.axes[0].hermite;
                for (degree, along) in along.iter_mut().enumerate() {
                    *along = dot(grid.weights, line.row(degree));
                }
                for ((moment, across), degrees) in moments
                    .iter_mut()
                    .zip(across.iter_mut())
                    .zip(&table.degrees)
                {
                    *across = Lanes::ONE;
                    for (j, &node) in grid.others.iter().enumerate() {
                        *across *= grid.axes[j + 1].hermite[(degrees[j + 1], node)];
                    }
                    *moment += *across * along[degrees[0]];
                }
                for score in 0..own {
                    along[..3].fill(Lanes::ZERO);
                    let values = grid.scores.row(score);
                    let linear = line.row(1);
                    let quadratic = line.row(2);
                    for i in 0..weighted.len() {
                        weighted[i] = grid.weights[i] * values[i];
                        along[0] += weighted[i];
                        along[1] += weighted[i] * linear[i];
                        along[2] += weighted[i] * quadratic[i];
                    }
                    for ((total, &across), degrees) in mixed
                        .row_mut(score)
                        .iter_mut()
                        .zip(across.iter())
                        .zip(&table.degrees)
                    {
                        *total += across * along[degrees[0]];
                    }
                    if statistics > 0 {
                        for other in 0..score + 1 {
                            squares[(score, other)] += dot(weighted, grid.scores.row(other));
                        }
                    }
                }
                if !grid.advance() {
                    break;
                }
            }

            let (total, size) = (moments[0], own + statistics);
            let share = total.recip();
            let gradient = w.vector(size, |i| {
                share
                    * if i < own {
                        mixed[(i, 0)]
                    } else {
                        moments[1 + i - own]
                    }
            });
            let mut hessian = w.zeros(size, size);
            // With no statistics there is one node, and the scores do not vary.
            if statistics > 0 {
                for i in 0..size {
                    for j in 0..=i {
                        let product = match (i.checked_sub(own), j.checked_sub(own)) {
                            (Some(a), Some(b)) => moments[table.sums[a][b]],
                            (Some(a), None) => mixed[(j, 1 + a)],
                            _ => squares[(i, j)],
                        };
                        hessian[(i, j)] = product * share - gradient[i] * gradient[j];
                        hessian[(j, i)] = hessian[(i, j)];
                    }
                }
            }

            integrand.add_curvature(total, gradient, &mut hessian);
            Integral {
                value: frame.log_integral(total),
                gradient,
                hessian,
                whitener: frame.whitener,
            }
        },
    )
}
