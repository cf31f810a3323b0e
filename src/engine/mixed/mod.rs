//! The linear mixed model y = Xβ + Zb + ε, with b ~ N(0, Ω), for one marker or several.
//!
//! Each subject is reduced once to cross-products, and everything here is on the engine's own
//! scale: responses and columns have unit spread. Parameters come in the order β, log σ, Ω, and
//! then two for each process, whose values are further elements of b.

mod derivatives;
mod posterior;
mod process;
mod restriction;
#[cfg(test)]
mod tests;

use crate::formula::{Bend, Design};
use crate::math::summary::Scale;
use crate::math::{LANES, Lanes, triangle, triangle_pairs};
pub use derivatives::{Adjoint, Tangents};
use nalgebra::{DMatrix, DVector};
pub use posterior::Posterior;
use process::Process;
pub use restriction::Restriction;
use std::ops::Range;

/// One marker's measurements, subject after subject.
pub struct Measurements<'a> {
    pub marker: &'a str,
    /// Subject i has the rows `starts[i]..starts[i + 1]`.
    pub starts: &'a [usize],
    pub response: &'a [f64],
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
    pub terms: Vec<String>,
    /// Its places in β and in b.
    pub fixed: Range<usize>,
    pub random: Range<usize>,
    pub measurements: usize,
    pub response: Scale,
    columns: Vec<Scale>,
    bends: Bends,
    /// [X y]′[X y] over all subjects.
    products: DMatrix<f64>,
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
    /// The elements of b that belong to no process, and so have an unstructured covariance.
    pub free: Vec<usize>,
    pub processes: Vec<Process>,
    /// Z′[Z X y] for each batch, row by row.
    products: Vec<Lanes>,
}

/// The mixed model's parameters at one point.
#[derive(Clone)]
pub struct Parameters {
    pub beta: DVector<f64>,
    /// 1/σ² for each marker.
    pub precision: Vec<f64>,
    /// L, with Ω = LL′.
    pub factor: DMatrix<f64>,
    /// Each process's two parameters, from which its block of L follows.
    pub processes: Vec<[f64; 2]>,
}

impl Parameters {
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
    /// Every marker must list the same subjects.
    pub fn new(markers: &[Measurements<'_>]) -> Self {
        let subjects = markers.first().map_or(0, |marker| marker.starts.len() - 1);
        let fixed: usize = markers.iter().map(|marker| marker.fixed.width()).sum();
        let random: usize = markers.iter().map(|marker| marker.random.len()).sum();
        let products = vec![Lanes::ZERO; subjects.div_ceil(LANES) * random * (random + fixed + 1)];
        let mut model = Self {
            blocks: Vec::new(),
            subjects,
            fixed,
            random,
            random_units: Vec::new(),
            origins: (0..random).collect(),
            free: Vec::new(),
            processes: Vec::new(),
            products,
        };
        for marker in markers {
            model.reduce(marker);
        }
        model
    }

    fn reduce(&mut self, data: &Measurements<'_>) {
        let (p, q) = (data.fixed.width(), data.random.len());
        let (first_fixed, first_random) = match self.blocks.last() {
            Some(last) => (last.fixed.end, last.random.end),
            None => (0, 0),
        };
        let response = Scale::centred(data.response);
        let unscaled = Scale {
            centre: 0.0,
            spread: 1.0,
        };
        let mut columns = vec![unscaled];
        for column in &data.fixed.columns[1..] {
            columns.push(Scale::centred(column));
        }
        let free = q - data.process.len();
        self.free.extend(first_random..first_random + free);
        if free < q {
            self.processes.push(Process {
                block: self.blocks.len(),
                first: first_random + free,
                midpoints: data.process.to_vec(),
            });
        }
        // The columns of Z, then those of X, then y.
        let apply =
            |scale: Scale, values: &[f64]| Vec::from_iter(values.iter().map(|&v| scale.apply(v)));
        let mut scaled = Vec::new();
        for (j, values) in data.random.iter().enumerate() {
            let scale = match j < free {
                true => Scale::uncentred(values),
                false => unscaled,
            };
            self.random_units.push(response.spread / scale.spread);
            scaled.push(apply(scale, values));
        }
        for (values, &scale) in data.fixed.columns.iter().zip(&columns) {
            scaled.push(apply(scale, values));
        }
        scaled.push(apply(response, data.response));

        let width = self.random + self.fixed + 1;
        let mut places = Vec::from_iter(first_random..first_random + q);
        places.extend((0..p).map(|j| self.random + first_fixed + j));
        places.push(width - 1);
        for (subject, ends) in data.starts.windows(2).enumerate() {
            let (batch, lane, rows) = (subject / LANES, subject % LANES, ends[0]..ends[1]);
            for (i, z) in scaled[..q].iter().enumerate() {
                let row = &mut self.products[(batch * self.random + first_random + i) * width..];
                for (other, &place) in scaled.iter().zip(&places) {
                    row[place].0[lane] = dot(&z[rows.clone()], &other[rows.clone()]);
                }
            }
        }
        let mut products = DMatrix::zeros(p + 1, p + 1);
        for (i, j) in triangle_pairs(p + 1) {
            products[(i, j)] = dot(&scaled[q + i], &scaled[q + j]);
        }
        products.fill_upper_triangle_with_lower_triangle();
        self.blocks.push(Block {
            marker: data.marker.to_owned(),
            terms: data.fixed.names.clone(),
            fixed: first_fixed..first_fixed + p,
            random: first_random..first_random + q,
            measurements: data.response.len(),
            response,
            columns,
            bends: data.bends.clone(),
            products,
        });
    }

    /// Where Ω, or its factor, starts among the parameters.
    pub fn covariance_start(&self) -> usize {
        self.fixed + self.blocks.len()
    }

    /// The place among the parameters of each unstructured element of Ω, with its row and column.
    pub fn covariance_places(&self) -> impl Iterator<Item = (usize, (usize, usize))> + Clone {
        (self.covariance_start()..)
            .zip(triangle_pairs(self.free.len()).map(|(i, j)| (self.free[i], self.free[j])))
    }

    pub fn process_start(&self) -> usize {
        self.covariance_start() + triangle(self.free.len())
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

    /// Adds each subject's share of the gradient of [`Self::pooled_log_density`] to its row of `scores`:
    /// X′r/σ² for β, and r′r/σ² − n for log σ. `markers` must be those that the model was made from.
    pub fn add_pooled_scores(
        &self,
        markers: &[Measurements<'_>],
        at: &Parameters,
        scores: &mut DMatrix<f64>,
    ) {
        for (marker, (block, data)) in self.blocks.iter().zip(markers).enumerate() {
            let precision = at.precision[marker];
            let columns = || {
                block
                    .fixed
                    .clone()
                    .zip(data.fixed.columns.iter().zip(&block.columns))
            };
            let mut residuals =
                Vec::from_iter(data.response.iter().map(|&y| block.response.apply(y)));
            for (j, (x, scale)) in columns() {
                let weight = at.beta[j] / scale.spread;
                for (residual, x) in residuals.iter_mut().zip(x) {
                    *residual -= weight * (x - scale.centre);
                }
            }
            for (subject, ends) in data.starts.windows(2).enumerate() {
                let own = &residuals[ends[0]..ends[1]];
                for (j, (x, scale)) in columns() {
                    let products = own
                        .iter()
                        .zip(&x[ends[0]..])
                        .map(|(r, x)| r * (x - scale.centre));
                    scores[(subject, j)] += products.sum::<f64>() * precision / scale.spread;
                }
                scores[(subject, self.fixed + marker)] +=
                    dot(own, own) * precision - own.len() as f64;
            }
        }
    }

    /// Least squares for β, with the residual variance split between σ² and a diagonal Ω.
    pub fn rough_parameters(&self) -> Parameters {
        let mut rough = Parameters {
            beta: DVector::zeros(self.fixed),
            precision: Vec::new(),
            factor: DMatrix::zeros(self.random, self.random),
            processes: Vec::new(),
        };
        for block in &self.blocks {
            let p = block.fixed.len();
            if let Some(normal) = block.design_products().cholesky() {
                rough
                    .beta
                    .rows_mut(block.fixed.start, p)
                    .copy_from(&normal.solve(&block.products.view((0, p), (p, 1))));
            }
            let variance =
                (block.residual_products(&rough.beta)[p] / block.measurements as f64).max(1e-8);
            rough.precision.push(4.0 / variance);
            for (order, i) in block.random.clone().enumerate() {
                rough.factor[(i, i)] = 0.8 * variance.sqrt() * 0.5_f64.powi(order.min(3) as i32);
            }
        }
        rough.processes = self
            .processes
            .iter()
            .map(|process| [rough.precision[process.block].sqrt().recip(), -1.0])
            .collect();
        self.parameters(&self.coordinates(&rough))
    }
}

impl Block {
    /// X′X.
    pub fn design_products(&self) -> DMatrix<f64> {
        self.products
            .view((0, 0), (self.fixed.len(), self.fixed.len()))
            .into_owned()
    }

    /// X′r followed by r′r, for r = y − Xβ.
    fn residual_products(&self, beta: &DVector<f64>) -> DVector<f64> {
        let p = self.fixed.len();
        let weights = DVector::from_fn(p + 1, |j, _| {
            if j < p {
                -beta[self.fixed.start + j]
            } else {
                1.0
            }
        });
        let mut products = &self.products * &weights;
        products[p] = products.dot(&weights);
        products
    }

    /// The coefficient of one of the user's columns.
    pub fn coefficient(&self, column: usize) -> Affine {
        let unit = |j: usize| self.response.spread / self.columns[j].spread;
        let mut coefficient = Affine {
            constant: 0.0,
            weights: vec![(self.fixed.start + column, unit(column))],
        };
        if column == 0 {
            coefficient.constant = self.response.centre;
            coefficient.weights.extend(
                (1..self.fixed.len())
                    .map(|j| (self.fixed.start + j, -unit(j) * self.columns[j].centre)),
            );
        }
        coefficient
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
