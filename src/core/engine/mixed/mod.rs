//! The mixed model of one marker or several, with m = Xβ + Zb and b ~ N(0, Ω).
//!
//! Exact normal measurements, y = m + ε, have a closed form, for which each subject is reduced once
//! to cross-products. All others are `rows.rs`'s. Everything here is on the engine's own scale:
//! columns and continuous responses have unit spread. Parameters come in the order β, each log σ or
//! log k, Ω, and then two for each process, whose values are further elements of b.

mod derivatives;
mod posterior;
mod process;
mod reduce;
mod restriction;
mod rough;
mod rows;
#[cfg(test)]
mod tests;

use crate::math::{Lanes, Tally};
use crate::model::{Bound, Covariance, Family, Response, Support};
use crate::sample::Series;
pub use derivatives::{Adjoint, Tangents};
use jointfit_base::formula::{Bend, Design};
use jointfit_base::summary::Scale;
use nalgebra::{DMatrix, DVector};
pub use posterior::Posterior;
use process::Process;
pub use restriction::Restriction;
pub use rows::Rows;
use std::ops::Range;

/// One marker's measurements, subject after subject.
pub struct Measurements<'a> {
    pub marker: &'a str,
    pub response: &'a Response,
    /// A subject may have no row.
    pub series: &'a Series,
    /// Its first column is the intercept.
    pub fixed: &'a Design,
    /// The columns of Z.
    pub random: &'a [Vec<f64>],
    /// Where the last of them mark the intervals of a process, the midpoints of those.
    pub process: &'a [f64],
    pub bends: Bends,
}

/// The terms of X and of Z that a straight trajectory would not have.
#[derive(Clone, Debug, Default)]
pub struct Bends {
    pub fixed: Vec<Bend>,
    pub random: Vec<Bend>,
}

/// What the model keeps of one marker.
pub struct Block {
    pub marker: String,
    pub family: Family,
    /// The names of its elements of β.
    pub terms: Vec<String>,
    /// The place in β of each fixed column, and its places in b.
    pub fixed: Range<usize>,
    pub random: Range<usize>,
    /// The last of an ordinal marker's thresholds stands in the intercept's place, and the others
    /// before it.
    rough_thresholds: Vec<f64>,
    /// Whether it has a σ or a k.
    has_scale: bool,
    /// Of the measurements with a closed form.
    measurements: usize,
    pub response: Scale,
    columns: Vec<Scale>,
    bends: Bends,
    /// [X y]′[X y] over those measurements, and over all with the working response for y.
    products: DMatrix<f64>,
    working_products: DMatrix<f64>,
}

pub struct Mixed {
    pub blocks: Vec<Block>,
    pub subjects: usize,
    /// The lengths of β and of b.
    pub fixed: usize,
    pub random: usize,
    /// The user's b is the engine's times this.
    pub random_units: Vec<f64>,
    /// Where each element of b stood before any [`Restriction`].
    pub origins: Vec<usize>,
    /// The elements of b that belong to no process.
    pub free: Vec<usize>,
    pub covariance: Covariance,
    /// The row and the column of each element of Ω that is a parameter.
    pairs: Vec<(usize, usize)>,
    /// Of each marker that has any.
    pub rows: Vec<Rows>,
    pub processes: Vec<Process>,
    /// Z′[Z X y] for each batch, row by row.
    products: Vec<Lanes>,
}

/// The mixed model's parameters at one point.
#[derive(Clone)]
pub struct Parameters {
    pub beta: DVector<f64>,
    /// 1/σ², or 1/k², for each marker that has one.
    pub precision: Vec<f64>,
    /// L, with Ω = LL′.
    pub factor: DMatrix<f64>,
    /// Each process's two parameters, from which its block of L follows.
    pub processes: Vec<[f64; 2]>,
}

impl Parameters {
    /// The element of β, or the log σ or log k, in a place among the parameters.
    #[inline(always)]
    pub fn value(&self, place: usize) -> f64 {
        match place.checked_sub(self.beta.len()) {
            None => self.beta[place],
            Some(scale) => -0.5 * self.precision[scale].ln(),
        }
    }

    pub fn covariance(&self) -> DMatrix<f64> {
        &self.factor * self.factor.transpose()
    }

    /// Whether Ω has an eigenvalue below 10⁻⁶ of its largest, or has vanished beside σ².
    pub fn is_singular(&self) -> bool {
        if self.factor.is_empty() {
            return false;
        }
        let eigenvalues = self.covariance().symmetric_eigenvalues();
        eigenvalues.min() < 1e-6 * eigenvalues.max()
            || self
                .precision
                .iter()
                .all(|precision| eigenvalues.max() * precision < 1e-8)
                && (!self.precision.is_empty() || eigenvalues.max() < 1e-8)
    }
}

/// constant + slopes′β: a quantity in the user's units, from the engine's β.
#[derive(Clone, Debug)]
pub struct Affine {
    pub constant: f64,
    pub weights: Vec<(usize, f64)>,
}

impl Affine {
    pub fn at(&self, beta: &[f64]) -> f64 {
        self.constant
            + self
                .weights
                .iter()
                .map(|&(j, weight)| weight * beta[j])
                .sum::<f64>()
    }
}

impl Mixed {
    fn with_pairs(mut self) -> Self {
        let owner = |&effect: &usize| {
            self.blocks
                .partition_point(|block| block.random.end <= effect)
        };
        let pairs = self
            .covariance
            .pairs(&Vec::from_iter(self.free.iter().map(owner)));
        self.pairs = pairs
            .into_iter()
            .map(|(i, j)| (self.free[i], self.free[j]))
            .collect();
        self
    }

    /// The markers with a σ or a k, in the order of those parameters.
    #[inline(always)]
    pub fn scaled_blocks(&self) -> impl Iterator<Item = &Block> + Clone {
        self.blocks.iter().filter(|block| block.has_scale)
    }

    /// The elements of b that the rows need.
    pub fn integrated_effects(&self) -> Vec<usize> {
        self.rows
            .iter()
            .flat_map(|rows| rows.random.clone())
            .collect()
    }

    /// The places of the parameters that they need, marker by marker.
    pub fn integrated_parameters(&self) -> Vec<usize> {
        let own = |rows: &Rows| {
            rows.fixed
                .clone()
                .chain(rows.scale.map(|scale| self.fixed + scale))
        };
        self.rows.iter().flat_map(own).collect()
    }

    /// The log of the factors of a batch's rows that hold no random effect. It adds their
    /// derivatives.
    pub fn add_constants(&self, at: &Parameters, batch: usize, tally: &mut Tally) -> Lanes {
        let mut total = Lanes::ZERO;
        for rows in &self.rows {
            total += rows.add_constants(at, batch, tally);
        }
        total
    }

    /// Where Ω, or its factor, starts among the parameters.
    pub fn covariance_start(&self) -> usize {
        self.fixed + self.scaled_blocks().count()
    }

    /// The place among the parameters of each free element of Ω, with its row and column.
    #[inline(always)]
    pub fn covariance_places(&self) -> impl Iterator<Item = (usize, (usize, usize))> + Clone {
        (self.covariance_start()..).zip(self.pairs.iter().copied())
    }

    pub fn process_start(&self) -> usize {
        self.covariance_start() + self.pairs.len()
    }

    pub fn parameter_count(&self) -> usize {
        self.process_start() + 2 * self.processes.len()
    }

    /// From the optimiser's coordinates, which hold L in place of Ω.
    pub fn parameters(&self, coordinates: &[f64]) -> Parameters {
        let mut factor = DMatrix::zeros(self.random, self.random);
        for (place, pair) in self.covariance_places() {
            factor[pair] = coordinates[place];
        }
        let processes = coordinates[self.process_start()..self.parameter_count()]
            .as_chunks::<2>()
            .0
            .to_vec();
        for (process, &at) in self.processes.iter().zip(&processes) {
            process.write_factor(at, &mut factor);
        }
        let log_sigmas = &coordinates[self.fixed..self.covariance_start()];
        let precision = log_sigmas
            .iter()
            .map(|log_sigma| (-2.0 * log_sigma).exp())
            .collect();
        Parameters {
            beta: DVector::from_column_slice(&coordinates[..self.fixed]),
            precision,
            factor,
            processes,
        }
    }

    pub fn coordinates(&self, at: &Parameters) -> Vec<f64> {
        let log_sigmas = at.precision.iter().map(|precision| -0.5 * precision.ln());
        let factor = self.covariance_places().map(|(_, pair)| at.factor[pair]);
        at.beta
            .iter()
            .copied()
            .chain(log_sigmas)
            .chain(factor)
            .chain(at.processes.concat())
            .collect()
    }

    /// Adds each subject's share of the gradient of [`Self::pooled_log_density`] to its row of
    /// `scores`: X′r/σ² for β, and r′r/σ² − n for log σ. `markers` must be those that the model was
    /// made from.
    pub fn add_pooled_scores(
        &self,
        markers: &[Measurements<'_>],
        at: &Parameters,
        scores: &mut DMatrix<f64>,
    ) {
        let scaled = self
            .blocks
            .iter()
            .zip(markers)
            .filter(|(block, _)| block.has_scale);
        for (marker, (block, data)) in scaled.enumerate() {
            let precision = at.precision[marker];
            let columns = || {
                block
                    .fixed
                    .clone()
                    .zip(data.fixed.columns.iter().zip(&block.columns))
            };
            let mut residuals =
                Vec::from_iter(data.series.value.iter().map(|&y| block.response.apply(y)));
            for (j, (x, scale)) in columns() {
                let weight = at.beta[j] / scale.spread;
                for (residual, x) in residuals.iter_mut().zip(x) {
                    *residual -= weight * (x - scale.centre);
                }
            }
            for row in (0..residuals.len()).filter(|&row| !data.has_closed_form(row)) {
                residuals[row] = 0.0;
            }
            for (subject, rows) in data.series.subjects().enumerate() {
                let own = &residuals[rows.clone()];
                for (j, (x, scale)) in columns() {
                    let products = own
                        .iter()
                        .zip(&x[rows.start..])
                        .map(|(r, x)| r * (x - scale.centre));
                    scores[(subject, j)] += products.sum::<f64>() * precision / scale.spread;
                }
                let count = rows.filter(|&row| data.has_closed_form(row)).count();
                scores[(subject, self.fixed + marker)] += dot(own, own) * precision - count as f64;
            }
        }
    }
}

impl Measurements<'_> {
    fn terms(&self) -> Vec<String> {
        self.response.fixed_names(self.fixed.names.clone())
    }

    fn has_closed_form(&self, row: usize) -> bool {
        let is_exact = self
            .series
            .bound
            .get(row)
            .is_none_or(|&bound| bound == Bound::Exact);
        self.response.family == Family::Normal && is_exact
    }
}

impl Block {
    /// All its places in β.
    pub fn places(&self) -> Range<usize> {
        self.fixed.end - self.terms.len()..self.fixed.end
    }

    /// X′X.
    pub fn design_products(&self) -> DMatrix<f64> {
        self.working_products
            .view((0, 0), (self.fixed.len(), self.fixed.len()))
            .into_owned()
    }

    /// X′r followed by r′r, for r = y − Xβ.
    fn residual_products(&self, beta: &DVector<f64>) -> DVector<f64> {
        self.residual_products_of(&self.products, beta)
    }

    fn residual_products_of(&self, products: &DMatrix<f64>, beta: &DVector<f64>) -> DVector<f64> {
        let p = self.fixed.len();
        let weights = DVector::from_fn(p + 1, |j, _| {
            if j < p {
                -beta[self.fixed.start + j]
            } else {
                1.0
            }
        });
        let mut products = products * &weights;
        products[p] = products.dot(&weights);
        products
    }

    /// What one of the user's columns is multiplied by in m. An ordinal marker's intercept is 0.
    pub fn coefficient(&self, column: usize) -> Affine {
        match column {
            0 if self.family.support() == Support::Levels => Affine {
                constant: 0.0,
                weights: Vec::new(),
            },
            _ => self.parameter(self.fixed.start + column),
        }
    }

    /// The user's parameter in one of its places in β. The first weight is that of the engine's.
    pub fn parameter(&self, place: usize) -> Affine {
        let column = place.saturating_sub(self.fixed.start);
        let unit = |j: usize| self.response.spread / self.columns[j].spread;
        let mut parameter = Affine {
            constant: 0.0,
            weights: vec![(place, unit(column))],
        };
        if column == 0 {
            // What the columns' centres add to m comes off an intercept, and goes onto a threshold.
            let sign = if self.family.support() == Support::Levels {
                1.0
            } else {
                -1.0
            };
            let shift = |j: usize| {
                (
                    self.fixed.start + j,
                    sign * unit(j) * self.columns[j].centre,
                )
            };
            parameter.constant = self.response.centre;
            parameter.weights.extend((1..self.fixed.len()).map(shift));
        }
        parameter
    }
}

/// Four running sums, so that long series are not bound by the latency of one.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_fours, a_rest) = a.as_chunks::<4>();
    let (b_fours, b_rest) = b.as_chunks::<4>();
    let sums = a_fours.iter().zip(b_fours).fold([0.0; 4], |sums, (a, b)| {
        std::array::from_fn(|i| sums[i] + a[i] * b[i])
    });
    a_rest
        .iter()
        .zip(b_rest)
        .fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| {
            sum + a * b
        })
}
