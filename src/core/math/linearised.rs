//! A quantity to first order in the estimates, for the delta method.
//!
//! It holds its value, and how far that moves along each of some independent directions of one
//! standard error. Its variance is the sum of the squares of those moves.

use nalgebra::DVector;
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Debug)]
pub struct Linearised {
    pub value: f64,
    pub moves: DVector<f64>,
}

impl Linearised {
    /// A number that moves along none of so many directions.
    pub fn constant(value: f64, directions: usize) -> Self {
        Self {
            value,
            moves: DVector::zeros(directions),
        }
    }

    pub fn variance(&self) -> f64 {
        self.covariance(self)
    }

    pub fn covariance(&self, other: &Self) -> f64 {
        self.moves.dot(&other.moves)
    }

    /// Whether it is 0 whatever the parameters.
    pub fn is_zero(&self) -> bool {
        self.value == 0.0 && self.variance() == 0.0
    }

    /// Fieller's limits for this over `denominator`, unless they are unbounded.
    ///
    /// For a/b they are the two r with (a − rb)² = t²·Var(a − rb), where t is the critical value.
    pub fn fieller_limits(&self, denominator: &Self, critical_value: f64) -> Option<(f64, f64)> {
        let coefficient =
            |x: &Self, y: &Self| x.value * y.value - critical_value.powi(2) * x.covariance(y);
        let square = coefficient(denominator, denominator);
        let cross = coefficient(self, denominator);
        let constant = coefficient(self, self);
        let root = (cross * cross - square * constant).max(0.0).sqrt();
        (square > 0.0).then(|| ((cross - root) / square, (cross + root) / square))
    }

    pub fn ln(&self) -> Self {
        Self {
            value: self.value.ln(),
            moves: &self.moves / self.value,
        }
    }

    pub fn over(&self, denominator: &Self) -> Self {
        let value = self.value / denominator.value;
        Self {
            value,
            moves: (&self.moves - &denominator.moves * value) / denominator.value,
        }
    }
}

impl Add for &Linearised {
    type Output = Linearised;

    fn add(self, other: Self) -> Linearised {
        Linearised {
            value: self.value + other.value,
            moves: &self.moves + &other.moves,
        }
    }
}

impl Mul for &Linearised {
    type Output = Linearised;

    fn mul(self, other: Self) -> Linearised {
        Linearised {
            value: self.value * other.value,
            moves: &self.moves * other.value + &other.moves * self.value,
        }
    }
}

impl Sub for &Linearised {
    type Output = Linearised;

    fn sub(self, other: Self) -> Linearised {
        Linearised {
            value: self.value - other.value,
            moves: &self.moves - &other.moves,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quantity(value: f64, moves: [f64; 2]) -> Linearised {
        Linearised {
            value,
            moves: DVector::from_row_slice(&moves),
        }
    }

    /// With a = 3 ± 1, b = 5 ± 2 and t = 2, (3 − 5r)² = 4(1 + 4r²) is 9r² − 30r + 5 = 0.
    #[test]
    fn fiellers_limits_solve_their_quadratic() {
        let (a, b) = (quantity(3.0, [1.0, 0.0]), quantity(5.0, [0.0, 2.0]));
        let (lower, upper) = a.fieller_limits(&b, 2.0).unwrap();
        assert!((lower - (30.0 - 720_f64.sqrt()) / 18.0).abs() < 1e-12);
        assert!((upper - (30.0 + 720_f64.sqrt()) / 18.0).abs() < 1e-12);
        // 1/25 + 9·4/625.
        assert!((a.over(&b).variance() - 0.0976).abs() < 1e-12);
    }

    #[test]
    fn a_denominator_that_may_be_zero_leaves_no_limits() {
        let (a, b) = (quantity(3.0, [1.0, 0.0]), quantity(3.9, [0.0, 2.0]));
        assert_eq!(a.fieller_limits(&b, 2.0), None);
    }
}
