//! The products of Hermite polynomials whose posterior means are the derivatives.
//!
//! With u = μ + Ce, each derivative of E g(u) in μ and Σ is E[g(u)·Π Heₖ(eⱼ)] for some orders k.
//! The gradient needs e and ee′ − I, and the Hessian the products up to the fourth degree.

use super::integrand::MAX_DIMENSION;
use crate::math::triangle_pairs;
use jointfit_base::collections::place_in;
use std::sync::OnceLock;

/// The degree on each axis.
pub type Degrees = [usize; MAX_DIMENSION];

pub struct Moments {
    /// Every product up to degree 4: the constant, the statistics, then the rest.
    pub degrees: Vec<Degrees>,
    /// How many statistics there are: one for each element of μ and of Σ's lower triangle.
    pub statistics: usize,
    /// For two statistics, the place of the product whose degrees are the sum of theirs.
    pub sums: Vec<Vec<usize>>,
}

impl Moments {
    pub fn of(dimension: usize) -> &'static Self {
        static TABLES: [OnceLock<Moments>; MAX_DIMENSION + 1] =
            [const { OnceLock::new() }; MAX_DIMENSION + 1];
        TABLES[dimension].get_or_init(|| Self::new(dimension))
    }

    fn new(dimension: usize) -> Self {
        let unit = |axis: usize| -> Degrees { std::array::from_fn(|j| usize::from(j == axis)) };
        let add = |a: Degrees, b: Degrees| -> Degrees { std::array::from_fn(|j| a[j] + b[j]) };
        let statistics: Vec<Degrees> = (0..dimension)
            .map(unit)
            .chain(triangle_pairs(dimension).map(|(i, j)| add(unit(i), unit(j))))
            .collect();
        let mut degrees = vec![[0; MAX_DIMENSION]];
        degrees.extend(&statistics);

        let sums = statistics
            .iter()
            .map(|&a| {
                statistics
                    .iter()
                    .map(|&b| place_in(&mut degrees, add(a, b)))
                    .collect()
            })
            .collect();
        Self {
            degrees,
            statistics: statistics.len(),
            sums,
        }
    }
}
