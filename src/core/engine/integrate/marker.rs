//! One marker's rows as a factor of g(u), with the derivatives of its log in u and in the marker's
//! parameters.
//!
//! A row's x is a straight line along each line of the grid, so eˣ needs one table for the first
//! axis, and one exponential for each line.

use super::exposure::{LARGEST_EXPONENT, LARGEST_RISE};
use super::predictor::dot;
use crate::engine::mixed::Rows;
use crate::math::quadrature::Rule;
use crate::math::{Lanes, Matrix, Workspace, sum, triangle_pairs};
use crate::model::family::{Family, Row, RowLaw, with_kernel};
use smallvec::SmallVec;
use std::ops::Range;

/// Rows that share one logarithm. The product of their bases cannot overflow.
const SHARING: usize = 5;

/// Evaluates `$work` with `$law` as the marker's own [`RowLaw`].
macro_rules! with_law {
    ($marker:ident, $law:ident => $work:expr) => {
        with_kernel!($marker.family, ($marker.log_scale, $marker.df), $law => $work)
    };
}

pub struct MarkerFactor<'w> {
    family: Family,
    df: f64,
    /// Whether its rows need eˣ, and whether it has a τ.
    is_exponential: bool,
    has_scale: bool,
    rows: Vec<Row<'w>>,
    /// Its elements of u, and its scores in β. That of any τ follows them.
    effects: Range<usize>,
    scores: Range<usize>,
    log_scale: Lanes,
    /// Each row's x at u = 0, at the centre and at the start of the current line, and eˣ at that
    /// start.
    fixed: &'w [Lanes],
    centre: &'w mut [Lanes],
    line: &'w mut [Lanes],
    growth: &'w mut [Lanes],
    /// The log of the factor at the centre.
    height: Lanes,
    /// The nodes of each axis, and each row's rise along it.
    positions: SmallVec<[&'static [f64]; 4]>,
    rises: Matrix<'w>,
    /// For each node of the line and each row: the factor on eˣ, the curvature, and the derivative
    /// in x and τ.
    factors: Matrix<'w>,
    curvatures: Matrix<'w>,
    across: Matrix<'w>,
    /// For each node of the line, the second derivative in τ.
    twice_in_scale: &'w mut [Lanes],
    /// The posterior sums of those three.
    weighted: Matrix<'w>,
    weighted_in_scale: Lanes,
    slopes: &'w mut [Lanes],
}

/// The log of a product of rows' factors.
struct Product {
    log: Lanes,
    bases: Lanes,
    power: f64,
}

impl Product {
    #[inline(always)]
    fn new(power: f64) -> Self {
        Self {
            log: Lanes::ZERO,
            bases: Lanes::ONE,
            power,
        }
    }

    /// `place` is the row's, among so many.
    #[inline(always)]
    fn add(&mut self, log: Lanes, base: Lanes, (place, rows): (usize, usize)) {
        self.log += log;
        if self.power != 0.0 {
            self.bases *= base;
            if (place + 1) % SHARING == 0 || place + 1 == rows {
                self.log += self.bases.ln() * self.power;
                self.bases = Lanes::ONE;
            }
        }
    }
}

impl<'w> MarkerFactor<'w> {
    /// Without a batch it has no rows. `parameters` are the marker's own, and `first` the places of
    /// its first effect and score.
    #[inline(always)]
    pub fn new(
        marker: &'w Rows,
        batch: Option<usize>,
        parameters: &[Lanes],
        first: (usize, usize),
        w: &'w Workspace,
    ) -> Self {
        let rows = Vec::from_iter(batch.into_iter().flat_map(|batch| marker.of_batch(batch)));
        let (beta, scale) = parameters.split_at(marker.fixed.len());
        let zeros = || w.vector(rows.len(), |_| Lanes::ZERO);
        Self {
            family: marker.family,
            df: marker.df,
            is_exponential: with_kernel!(
                marker.family, (Lanes::ZERO, 1.0), law => law.is_exponential()
            ),
            has_scale: marker.scale.is_some(),
            effects: first.0..first.0 + marker.random.len(),
            scores: first.1..first.1 + beta.len(),
            log_scale: scale.first().copied().unwrap_or(Lanes::ZERO),
            fixed: w.vector(rows.len(), |k| rows[k].constant + dot(rows[k].fixed, beta)),
            centre: zeros(),
            line: zeros(),
            growth: zeros(),
            height: Lanes::ZERO,
            positions: SmallVec::new(),
            rises: w.zeros(0, 0),
            factors: w.zeros(0, 0),
            curvatures: w.zeros(0, 0),
            across: w.zeros(0, 0),
            twice_in_scale: &mut [],
            weighted: w.zeros(0, 0),
            weighted_in_scale: Lanes::ZERO,
            slopes: zeros(),
            rows,
        }
    }

    /// What a change in u adds to a row's x.
    #[inline(always)]
    fn rise(&self, row: usize, u: &[Lanes]) -> Lanes {
        dot(self.rows[row].random, &u[self.effects.clone()])
    }

    /// Makes `u` the centre. Returns the log of the factor there, and adds its gradient and working
    /// curvature.
    #[inline(always)]
    pub fn centre_on(
        &mut self,
        u: &[Lanes],
        gradient: &mut [Lanes],
        curvature: &mut Matrix<'_>,
    ) -> Lanes {
        for row in 0..self.rows.len() {
            self.centre[row] = self.fixed[row] + self.rise(row, u);
        }
        self.height = with_law!(self, law => self.expand_at_centre(law, gradient, curvature));
        self.height
    }

    #[inline(always)]
    fn expand_at_centre<L: RowLaw>(
        &self,
        law: L,
        gradient: &mut [Lanes],
        curvature: &mut Matrix<'_>,
    ) -> Lanes {
        let (mut product, first) = (Product::new(law.power()), self.effects.start);
        for (place, (row, &x)) in self.rows.iter().zip(&*self.centre).enumerate() {
            let growth = if L::IS_EXPONENTIAL {
                x.clamp(LARGEST_EXPONENT).exp() * row.is_present
            } else {
                Lanes::ZERO
            };
            let terms = law.terms(row, x, growth);
            product.add(terms.log, terms.base, (place, self.rows.len()));
            let weight = law.working_curvature(&terms);
            for (i, &z) in row.random.iter().enumerate() {
                gradient[first + i] += terms.slope * z;
                for (j, &other) in row.random.iter().enumerate() {
                    curvature[(first + i, first + j)] += weight * z * other;
                }
            }
        }
        product.log
    }

    /// Far from its bend a logistic or a count's factor has almost no curvature, so Newton's step
    /// is too long.
    #[inline(always)]
    pub fn safe_share(&self, step: &[Lanes]) -> Lanes {
        let mut longest = Lanes::splat(LARGEST_RISE);
        for row in (0..self.rows.len()).filter(|_| self.is_exponential) {
            longest = longest.max(self.rise(row, step).abs());
        }
        Lanes::splat(LARGEST_RISE) / longest
    }

    #[inline(always)]
    pub fn lay_grid(&mut self, axes: &Matrix<'_>, rules: &[&'static Rule], w: &'w Workspace) {
        let count = self.rows.len();
        self.positions = rules.iter().map(|rule| &rule.nodes[..]).collect();
        self.rises = w.matrix(rules.len(), count, |axis, row| {
            self.rise(row, axes.row(axis))
        });
        if rules.is_empty() {
            self.positions.push(&[0.0]);
            self.rises = w.zeros(1, count);
        }
        let (nodes, if_needed) = (
            self.positions[0],
            |is_needed: bool| if is_needed { count } else { 0 },
        );
        self.factors = w.matrix(nodes.len(), if_needed(self.is_exponential), |_, _| {
            Lanes::ONE
        });
        // The rule is symmetric about 0.
        for (i, &z) in nodes[..nodes.len() / 2].iter().enumerate() {
            for row in 0..self.factors.columns {
                let (down, up) = (self.rises[(0, row)] * z)
                    .clamp(LARGEST_EXPONENT)
                    .exp_and_inverse();
                (
                    self.factors[(i, row)],
                    self.factors[(nodes.len() - 1 - i, row)],
                ) = (down, up);
            }
        }
        self.curvatures = w.zeros(nodes.len(), count);
        self.across = w.zeros(nodes.len(), if_needed(self.has_scale));
        self.twice_in_scale = w.vector(nodes.len(), |_| Lanes::ZERO);
        (self.weighted, self.weighted_in_scale) = (w.zeros(2, count), Lanes::ZERO);
    }

    /// Adds to `log_ratio`, and `WITH_SCORES` writes its own rows of `scores`.
    #[inline(always)]
    pub fn fill_line<const WITH_SCORES: bool>(
        &mut self,
        others: &[usize],
        log_ratio: &mut [Lanes],
        scores: &mut Matrix<'_>,
    ) {
        let is_exponential = self.is_exponential;
        for (place, row) in self.rows.iter().enumerate() {
            let moved = |axis: usize| {
                self.rises[(1 + axis, place)] * self.positions[1 + axis][others[axis]]
            };
            self.line[place] = self.centre[place] + sum(others.len(), moved);
            if is_exponential {
                self.growth[place] =
                    self.line[place].clamp(LARGEST_EXPONENT).exp() * row.is_present;
            }
        }
        with_law!(self, law => self.fill_line_by::<_, WITH_SCORES>(law, log_ratio, scores));
    }

    #[inline(always)]
    fn fill_line_by<L: RowLaw, const WITH_SCORES: bool>(
        &mut self,
        law: L,
        log_ratio: &mut [Lanes],
        scores: &mut Matrix<'_>,
    ) {
        let (count, rises) = (self.rows.len(), self.rises.row(0));
        for (i, (log_ratio, &z)) in log_ratio.iter_mut().zip(self.positions[0]).enumerate() {
            let mut product = Product::new(law.power());
            let (mut in_scale, mut twice_in_scale) = (Lanes::ZERO, Lanes::ZERO);
            let (factors, curvatures, across) = (
                self.factors.row(i),
                self.curvatures.row_mut(i),
                self.across.row_mut(i),
            );
            for (place, row) in self.rows.iter().enumerate() {
                let growth = if L::IS_EXPONENTIAL {
                    self.growth[place] * factors[place]
                } else {
                    Lanes::ZERO
                };
                let terms = law.terms(row, self.line[place] + rises[place] * z, growth);
                product.add(terms.log, terms.base, (place, count));
                if WITH_SCORES {
                    (self.slopes[place], curvatures[place]) = (terms.slope, terms.curvature);
                }
                if WITH_SCORES && L::HAS_SCALE {
                    across[place] = terms.across;
                    in_scale += terms.in_scale;
                    twice_in_scale += terms.twice_in_scale;
                }
            }
            *log_ratio += product.log - self.height;
            if !WITH_SCORES {
                continue;
            }
            for (j, score) in self.scores.clone().enumerate() {
                scores[(score, i)] = sum(count, |place| {
                    self.slopes[place] * self.rows[place].fixed[j]
                });
            }
            if L::HAS_SCALE {
                (scores[(self.scores.end, i)], self.twice_in_scale[i]) = (in_scale, twice_in_scale);
            }
        }
    }

    #[inline(always)]
    pub fn weigh_line(&mut self, weights: &[Lanes]) {
        for (kind, values) in [&self.curvatures, &self.across].into_iter().enumerate() {
            for row in 0..values.columns {
                self.weighted[(kind, row)] += sum(weights.len(), |i| weights[i] * values[(i, row)]);
            }
        }
        self.weighted_in_scale += dot(weights, self.twice_in_scale);
    }

    /// `share` is 1 over the sum of the posterior weights.
    #[inline(always)]
    pub fn add_curvature(&self, share: Lanes, hessian: &mut Matrix<'_>) {
        let (rows, first, scale) = (&self.rows, self.scores.start, self.scores.end);
        for (i, j) in triangle_pairs(self.scores.len()) {
            let total = sum(rows.len(), |k| {
                self.weighted[(0, k)] * rows[k].fixed[i] * rows[k].fixed[j]
            });
            hessian.add_symmetric(first + i, first + j, -total * share);
        }
        if self.has_scale {
            for j in 0..self.scores.len() {
                let total = sum(rows.len(), |k| self.weighted[(1, k)] * rows[k].fixed[j]);
                hessian.add_symmetric(scale, first + j, total * share);
            }
            hessian.add_symmetric(scale, scale, self.weighted_in_scale * share);
        }
    }
}
