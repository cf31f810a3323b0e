//! Natural cubic splines.

use crate::summary::{quantile, sorted};
use nalgebra::DMatrix;

/// Cubic between its knots and straight outside them. Basis function k is 1 at knot k and 0 at the
/// others, so its coefficient is the curve's rise from the first knot to that one.
#[derive(Clone, Debug)]
pub struct NaturalSpline {
    knots: Vec<f64>,
    /// Column k holds basis function k's second derivative at each knot.
    bends: DMatrix<f64>,
}

impl NaturalSpline {
    /// With knots at the extremes and at equally spaced quantiles, if those are distinct. NaN is
    /// passed over.
    pub fn at_quantiles(values: impl IntoIterator<Item = f64>, df: usize) -> Option<Self> {
        let values = sorted(values.into_iter().filter(|value| !value.is_nan()));
        Self::new(
            (0..=df)
                .map(|k| quantile(&values, k as f64 / df as f64))
                .collect::<Option<_>>()?,
        )
    }

    pub fn new(knots: Vec<f64>) -> Option<Self> {
        let size = knots.len();
        if size < 2 || !knots.is_sorted_by(|a, b| a < b) {
            return None;
        }
        let (mut left, mut right) = (DMatrix::identity(size, size), DMatrix::zeros(size, size));
        for k in 1..size - 1 {
            let (before, after) = (knots[k] - knots[k - 1], knots[k + 1] - knots[k]);
            left.view_mut((k, k - 1), (1, 3)).copy_from_slice(&[
                before / 6.0,
                (before + after) / 3.0,
                after / 6.0,
            ]);
            right.view_mut((k, k - 1), (1, 3)).copy_from_slice(&[
                1.0 / before,
                -1.0 / before - 1.0 / after,
                1.0 / after,
            ]);
        }
        Some(Self {
            bends: left.lu().solve(&right)?,
            knots,
        })
    }

    pub fn knots(&self) -> &[f64] {
        &self.knots
    }

    /// The right knot of the interval that serves x, its width, and how far along it x is.
    fn locate(&self, x: f64) -> (usize, f64, f64) {
        let right = self
            .knots
            .partition_point(|&knot| knot < x)
            .clamp(1, self.knots.len() - 1);
        let width = self.knots[right] - self.knots[right - 1];
        (right, width, (x - self.knots[right - 1]) / width)
    }

    /// The derivative of basis function `k`.
    pub fn slope(&self, k: usize, x: f64) -> f64 {
        let (right, width, share) = self.locate(x);
        let part = |knot: usize, s: f64| {
            f64::from(knot == k) / width
                + self.bends[(knot, k)] * (3.0 * s.clamp(0.0, 1.0).powi(2) - 1.0) * width / 6.0
        };
        part(right, share) - part(right - 1, 1.0 - share)
    }

    /// Basis function `k`, from 1 to df.
    pub fn basis(&self, k: usize, x: f64) -> f64 {
        let (right, width, share) = self.locate(x);
        // s³ − s on [0, 1], continued by its tangents.
        let cubic = |s: f64| {
            if s < 0.0 {
                -s
            } else if s > 1.0 {
                2.0 * (s - 1.0)
            } else {
                s * s * s - s
            }
        };
        let part = |knot: usize, s: f64| {
            f64::from(knot == k) * s + self.bends[(knot, k)] * cubic(s) * width * width / 6.0
        };
        part(right - 1, 1.0 - share) + part(right, share)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hat_through_three_knots() {
        // Through (0, 0), (1, 1) and (2, 0) the natural spline is 1.5x − 0.5x³ on [0, 1].
        let spline = NaturalSpline::new(vec![0.0, 1.0, 2.0]).unwrap();
        let got = [-1.0, 0.0, 0.5, 1.0, 1.5, 3.0].map(|x| spline.basis(1, x));
        assert!(
            got.iter()
                .zip([-1.5, 0.0, 0.6875, 1.0, 0.6875, -1.5])
                .all(|(a, b)| (a - b).abs() < 1e-12),
            "{got:?}"
        );
        assert!(NaturalSpline::at_quantiles([0.0, 0.0, 0.0, 1.0], 2).is_none());
    }
}
