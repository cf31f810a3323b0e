//! A stationary Gaussian process with one value for each interval.
//! Source: Barrett et al. (2015), section 2.2.3.

use nalgebra::DMatrix;

/// Its covariance is s²·ρ^|Δ| for midpoints Δ apart. Its two parameters are s, whose sign does not
/// matter, and κ, with ρ^|Δ| = exp(−e^κ·|Δ| / the mean gap).
#[derive(Clone)]
pub struct Process {
    /// Its marker's block, and the place of its first value in b.
    pub block: usize,
    pub first: usize,
    pub midpoints: Vec<f64>,
}

impl Process {
    fn mean_gap(&self) -> f64 {
        (self.midpoints[self.midpoints.len() - 1] - self.midpoints[0])
            / (self.midpoints.len() - 1).max(1) as f64
    }

    /// −log of the correlation of two values.
    fn decay(&self, kappa: f64, (i, j): (usize, usize)) -> f64 {
        kappa.exp() * (self.midpoints[i] - self.midpoints[j]).abs() / self.mean_gap()
    }

    /// ρ for one unit of time, and its derivative in κ.
    pub fn correlation(&self, kappa: f64) -> (f64, f64) {
        let rate = kappa.exp() / self.mean_gap();
        ((-rate).exp(), -rate * (-rate).exp())
    }

    /// Writes its block of L. Each value is the one before it, shrunk, plus an innovation.
    pub fn write_factor(&self, [sd, kappa]: [f64; 2], factor: &mut DMatrix<f64>) {
        for j in 0..self.midpoints.len() {
            let innovation = if j == 0 {
                1.0
            } else {
                (-(-2.0 * self.decay(kappa, (j, j - 1))).exp_m1()).sqrt()
            };
            for i in j..self.midpoints.len() {
                factor[(self.first + i, self.first + j)] =
                    sd * innovation * (-self.decay(kappa, (i, j))).exp();
            }
        }
    }

    /// The derivatives of its block of Ω in s and in κ.
    pub fn derivatives(&self, [sd, kappa]: [f64; 2]) -> [DMatrix<f64>; 2] {
        let size = self.midpoints.len();
        let decay = DMatrix::from_fn(size, size, |i, j| self.decay(kappa, (i, j)));
        [
            decay.map(|x| 2.0 * sd * (-x).exp()),
            decay.map(|x| -sd * sd * x * (-x).exp()),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_factor_gives_the_covariance_for_unequal_intervals() {
        let process = Process {
            block: 0,
            first: 0,
            midpoints: vec![0.5, 1.5, 3.5],
        };
        let mut factor = DMatrix::zeros(3, 3);
        let kappa = (1.5 * std::f64::consts::LN_2).ln();
        process.write_factor([2.0, kappa], &mut factor);
        assert!((process.correlation(kappa).0 - 0.5).abs() < 1e-15);
        let expected = nalgebra::dmatrix![4.0, 2.0, 0.5; 2.0, 4.0, 1.0; 0.5, 1.0, 4.0];
        assert!((&factor * factor.transpose() - expected).amax() < 1e-14);
    }
}
