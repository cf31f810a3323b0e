//! Running sums of a log-likelihood's derivatives.

use super::{Lanes, triangle, triangle_pairs};
use nalgebra::{DMatrix, DVector};

/// The gradient and the lower triangle of the Hessian, lane by lane.
pub struct Tally {
    pub gradient: Vec<Lanes>,
    hessian: Vec<Lanes>,
}

impl Tally {
    pub fn new(parameters: usize) -> Self {
        Self {
            gradient: vec![Lanes::ZERO; parameters],
            hessian: vec![Lanes::ZERO; triangle(parameters)],
        }
    }

    pub fn without_hessian(parameters: usize) -> Self {
        Self {
            gradient: vec![Lanes::ZERO; parameters],
            hessian: Vec::new(),
        }
    }

    pub fn has_hessian(&self) -> bool {
        !self.hessian.is_empty()
    }

    /// The Hessian's element for two parameters, in either order.
    #[inline(always)]
    pub fn at(&mut self, i: usize, j: usize) -> &mut Lanes {
        &mut self.hessian[triangle(i.max(j)) + i.min(j)]
    }

    /// The gradient and the Hessian, summed over the lanes.
    pub fn totals(&self) -> (DVector<f64>, DMatrix<f64>) {
        let size = self.gradient.len();
        let mut hessian = DMatrix::zeros(size, size);
        for ((i, j), element) in triangle_pairs(size).zip(self.hessian.iter()) {
            hessian[(i, j)] = element.total();
            hessian[(j, i)] = hessian[(i, j)];
        }
        (
            DVector::from_fn(size, |i, _| self.gradient[i].total()),
            hessian,
        )
    }
}
