//! g(u) = Π Φ(±η(s)) over the intervals at risk, with the minus sign for that of the event.
//! Source: Barrett et al. (2015), equation (6).

use super::integrand::{Integrand, MAX_DIMENSION};
use super::predictor::Predictor;
use super::scaled::Scaled;
use crate::math::normal::probability;
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace, sum, triangle_pairs};
use smallvec::SmallVec;

pub struct SequentialProbit<'w> {
    predictor: Predictor<'w>,
    scaled: Option<Scaled<'w>>,
    /// 1 for each interval.
    ones: &'w [Lanes],
    /// η at the centre and at the start of the current line, and log g at the centre.
    centre: &'w mut [Lanes],
    line: &'w mut [Lanes],
    height: Lanes,
    /// What each node of each axis adds to η.
    axes: SmallVec<[Matrix<'w>; MAX_DIMENSION]>,
    /// The first and the negative second derivative of log g in each η: the second for each node
    /// of the line, and its weighted sum.
    derivatives: &'w mut [Lanes],
    curvatures: Matrix<'w>,
    weighted_curvatures: &'w mut [Lanes],
}

impl<'w> SequentialProbit<'w> {
    pub fn new(predictor: Predictor<'w>, w: &'w Workspace) -> Self {
        let zeros = || w.vector(predictor.nodes(), |_| Lanes::ZERO);
        let (centre, line, derivatives, weighted_curvatures) = (zeros(), zeros(), zeros(), zeros());
        let curvatures = w.zeros(1, predictor.nodes());
        Self {
            predictor,
            scaled: Scaled::new(predictor, w),
            ones: w.vector(predictor.nodes(), |_| Lanes::ONE),
            centre,
            line,
            height: Lanes::ZERO,
            axes: SmallVec::new(),
            derivatives,
            curvatures,
            weighted_curvatures,
        }
    }
}

/// log g, and its derivatives in each η.
#[inline(always)]
fn evaluate(
    signs: &[Lanes],
    eta: impl Fn(usize) -> Lanes,
    derivatives: &mut [Lanes],
    curvatures: &mut [Lanes],
) -> Lanes {
    let (mut product, mut exponent) = (Lanes::ONE, Lanes::ZERO);
    for (node, &sign) in signs.iter().enumerate() {
        let (x, is_at_risk) = (sign * eta(node), sign * sign);
        let probability = probability(x);
        product *= is_at_risk.if_below(Lanes::ONE, Lanes::ONE, probability.factor);
        exponent += probability.exponent;
        derivatives[node] = sign * probability.ratio;
        curvatures[node] = is_at_risk * probability.ratio * (probability.ratio + x);
    }
    product.ln() + exponent
}

impl<'w> Integrand<'w> for SequentialProbit<'w> {
    #[inline(always)]
    fn score_count(&self) -> usize {
        1 + self.predictor.known() + self.scaled.as_ref().map_or(0, Scaled::count)
    }

    #[inline(always)]
    fn centre_on(
        &mut self,
        u: &[Lanes],
        gradient: &mut [Lanes],
        curvature: &mut Matrix<'_>,
    ) -> Lanes {
        let (predictor, nodes) = (&self.predictor, self.predictor.nodes());
        if let Some(scaled) = &mut self.scaled {
            scaled.centre_on(u);
        }
        for node in 0..nodes {
            self.centre[node] = predictor.fixed[node] + predictor.rise(node, u);
        }
        self.height = evaluate(
            predictor.weights,
            |node| self.centre[node],
            self.derivatives,
            self.curvatures.row_mut(0),
        );
        let path = |node: usize, i: usize| predictor.path(node)[i];
        for (i, gradient) in gradient.iter_mut().enumerate() {
            *gradient = sum(nodes, |node| self.derivatives[node] * path(node, i));
            for j in 0..=i {
                curvature[(i, j)] = sum(nodes, |node| {
                    self.curvatures[(0, node)] * path(node, i) * path(node, j)
                });
                curvature[(j, i)] = curvature[(i, j)];
            }
        }
        self.height
    }

    /// log Φ is nearly quadratic on one side and flat on the other, so only a long step can
    /// mislead.
    #[inline(always)]
    fn safe_share(&self, step: &[Lanes]) -> Lanes {
        let most = Lanes::splat(3.0);
        most / (0..self.predictor.nodes()).fold(most, |longest, node| {
            longest.max(self.predictor.rise(node, step).abs())
        })
    }

    #[inline(always)]
    fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&'static Rule], w: &'w Workspace) {
        let nodes = self.predictor.nodes();
        if let Some(scaled) = &mut self.scaled {
            scaled.lay_grid(axes, rules, w);
        }
        self.axes.clear();
        for (j, rule) in rules.iter().enumerate() {
            let rates = w.vector(nodes, |node| self.predictor.rise(node, axes.row(j)));
            self.axes.push(w.matrix(rule.nodes.len(), nodes, |i, node| {
                rates[node] * rule.nodes[i]
            }));
        }
        if rules.is_empty() {
            self.axes.push(w.zeros(1, nodes));
        }
        self.curvatures = w.zeros(self.axes[0].rows, nodes);
        self.weighted_curvatures.fill(Lanes::ZERO);
    }

    #[inline(always)]
    fn fill_line(&mut self, others: &[usize], log_ratio: &mut [Lanes], scores: &mut Matrix<'_>) {
        let (predictor, nodes) = (&self.predictor, self.predictor.nodes());
        if let Some(scaled) = &mut self.scaled {
            scaled.start_line(others);
        }
        self.line.copy_from_slice(self.centre);
        for (axis, &node) in self.axes[1..].iter().zip(others) {
            for (eta, &rise) in self.line.iter_mut().zip(axis.row(node)) {
                *eta += rise;
            }
        }
        for (i, log_ratio) in log_ratio.iter_mut().enumerate() {
            let eta = |node: usize| self.line[node] + self.axes[0][(i, node)];
            *log_ratio = evaluate(
                predictor.weights,
                eta,
                self.derivatives,
                self.curvatures.row_mut(i),
            ) - self.height;
            scores[(0, i)] = sum(nodes, |node| self.derivatives[node]);
            for j in 0..predictor.known() {
                scores[(1 + j, i)] = sum(nodes, |node| {
                    self.derivatives[node] * predictor.element(node, j)
                });
            }
            if let Some(scaled) = &self.scaled {
                for link in 0..scaled.count() {
                    scores[(1 + predictor.known() + link, i)] =
                        scaled.sum(link, i, |node| self.derivatives[node]);
                }
            }
        }
    }

    #[inline(always)]
    fn weigh_line(&mut self, weights: &[Lanes]) {
        if let Some(scaled) = &mut self.scaled {
            scaled.weigh_line(weights, self.ones, |i, node| self.curvatures[(i, node)]);
        }
        for (node, total) in self.weighted_curvatures.iter_mut().enumerate() {
            *total += sum(weights.len(), |i| weights[i] * self.curvatures[(i, node)]);
        }
    }

    #[inline(always)]
    fn add_curvature(&self, total_weight: Lanes, _: &[Lanes], hessian: &mut Matrix<'_>) {
        let column = |node: usize, j: usize| {
            if j == 0 {
                Lanes::ONE
            } else {
                self.predictor.element(node, j - 1)
            }
        };
        for (i, j) in triangle_pairs(1 + self.predictor.known()) {
            let bend = sum(self.predictor.nodes(), |node| {
                self.weighted_curvatures[node] * column(node, i) * column(node, j)
            });
            hessian.add_symmetric(i, j, -bend / total_weight);
        }
        if let Some(scaled) = &self.scaled {
            scaled.add_curvature(total_weight.recip(), 1, hessian);
        }
    }
}
