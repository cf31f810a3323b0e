//! Copies of a normal marker that follow its mixed model, y ~ N(Xβ, V) with V = ZΩZ′ + σ²I, and
//! have nothing to do with survival.

use jointfit_core::math::{triangle, triangle_pairs};
use jointfit_core::sample::Series;
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

const MATCHING_STEPS: usize = 30;

/// In the user's units.
///
/// A draw is conditional on the mixed model's estimates: fitted again, each copy gives the real
/// marker's. The leak of TMAXI depends steeply on the mean trajectory and on Ω. Were the copies'
/// estimates left to vary around the real ones, their ΔAIC would spread too widely.
pub(super) struct Matched<'a> {
    series: &'a Series,
    /// Xβ, X, the columns of Z whose covariance is unstructured, and A = ZL with Ω = LL′.
    means: DVector<f64>,
    fixed: DMatrix<f64>,
    free: Vec<Vec<f64>>,
    random: DMatrix<f64>,
    sigma: f64,
    /// B, with σ²V⁻¹ = I − BB′ for each subject.
    shrinkage: DMatrix<f64>,
    /// (X′V⁻¹X)⁻¹X′V⁻¹, which gives the generalised least squares estimate.
    estimator: DMatrix<f64>,
    /// The real marker's statistics from `spread`.
    target: DVector<f64>,
}

impl<'a> Matched<'a> {
    /// `means` is Xβ, and `random` is A.
    pub fn new(
        series: &'a Series,
        means: DVector<f64>,
        fixed: DMatrix<f64>,
        free: &[Vec<f64>],
        random: DMatrix<f64>,
        sigma: f64,
    ) -> Option<Self> {
        let mut shrinkage = random.clone();
        for rows in series.subjects().filter(|_| !random.is_empty()) {
            let a = random.rows_range(rows.clone());
            let inner = (a.tr_mul(&a) + DMatrix::identity(a.ncols(), a.ncols()) * sigma * sigma)
                .cholesky()?;
            shrinkage.rows_range_mut(rows).copy_from(
                &inner
                    .l()
                    .solve_lower_triangular(&a.transpose())?
                    .transpose(),
            );
        }
        let (estimator, target) = (DMatrix::zeros(0, 0), DVector::zeros(0));
        let mut model = Self {
            series,
            means,
            fixed,
            free: free.to_vec(),
            random,
            sigma,
            shrinkage,
            estimator,
            target,
        };
        let weighted = model.weighted(&model.fixed);
        model.estimator = model
            .fixed
            .tr_mul(&weighted)
            .cholesky()?
            .solve(&weighted.transpose());
        let residuals = DMatrix::from_fn(series.value.len(), 1, |row, _| {
            series.value[row] - model.means[row]
        });
        model.target = model.spread(&residuals).0;
        Some(model)
    }

    /// V⁻¹ times the columns.
    fn weighted(&self, columns: &DMatrix<f64>) -> DMatrix<f64> {
        let (mut result, count) = (columns.clone(), columns.nrows());
        for (x, out) in columns
            .as_slice()
            .chunks(count)
            .zip(result.as_mut_slice().chunks_mut(count))
        {
            for b in self.shrinkage.as_slice().chunks(count) {
                self.add_outer(out, -1.0, b, b, x);
            }
        }
        result / self.sigma.powi(2)
    }

    /// Adds `factor` × left right′ x, within each subject.
    fn add_outer(&self, out: &mut [f64], factor: f64, left: &[f64], right: &[f64], x: &[f64]) {
        for rows in self.series.subjects() {
            let weight = factor
                * right[rows.clone()]
                    .iter()
                    .zip(&x[rows.clone()])
                    .map(|(a, b)| a * b)
                    .sum::<f64>();
            for (out, left) in out[rows.clone()].iter_mut().zip(&left[rows]) {
                *out += weight * left;
            }
        }
    }

    /// The columns less their own generalised least squares fit.
    fn centred(&self, columns: DMatrix<f64>) -> DMatrix<f64> {
        let fitted = &self.fixed * (&self.estimator * &columns);
        columns - fitted
    }

    /// The residuals r enter the score of a variance parameter only through w′Ṽw, with w = V⁻¹r and
    /// Ṽ the derivative of V. Returns these statistics, and a column Ṽw for each.
    fn spread(&self, residuals: &DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
        let (w, count, size) = (self.weighted(residuals), residuals.nrows(), self.free.len());
        let z = |column: usize| &self.free[column];
        let mut directions = DMatrix::zeros(count, 1 + triangle(size));
        directions.set_column(0, &w.column(0));
        for ((i, j), out) in
            triangle_pairs(size).zip(directions.as_mut_slice().chunks_mut(count).skip(1))
        {
            self.add_outer(out, 1.0, z(i), z(j), w.as_slice());
            if i != j {
                self.add_outer(out, 1.0, z(j), z(i), w.as_slice());
            }
        }
        (directions.tr_mul(&w.column(0)), directions)
    }

    /// Nearby residuals with the real marker's statistics, by Newton's method.
    fn matched(&self, mut residuals: DMatrix<f64>) -> Option<DMatrix<f64>> {
        for _ in 0..MATCHING_STEPS {
            let (statistics, directions) = self.spread(&residuals);
            let (gap, directions) = (&self.target - statistics, self.centred(directions));
            let step = (directions.tr_mul(&self.weighted(&directions)) * 2.0)
                .cholesky()?
                .solve(&gap);
            residuals.column_mut(0).gemv(1.0, &directions, &step, 1.0);
            // The step's squared length in standard errors. The next would be far shorter.
            if step.dot(&gap) < 1e-2 {
                return Some(residuals);
            }
        }
        None
    }

    /// New values at the subjects' own visit times. If the variances cannot be matched, the draw
    /// stays as it is, which errs on the side of a larger p.
    pub fn draw(&self, rng: &mut impl Rng) -> Vec<f64> {
        let mut noise = DMatrix::from_fn(self.means.len(), 1, |_, _| {
            self.sigma * rng.sample::<f64, _>(StandardNormal)
        });
        for rows in self.series.subjects() {
            for loading in self.random.rows_range(rows.clone()).column_iter() {
                noise.column_mut(0).rows_range_mut(rows.clone()).axpy(
                    rng.sample(StandardNormal),
                    &loading,
                    1.0,
                );
            }
        }
        let residuals = self.centred(noise);
        let values = &self.means
            + self
                .matched(residuals.clone())
                .unwrap_or(residuals)
                .column(0);
        values.data.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use jointfit_core::math::random::stream;

    #[test]
    fn a_draw_keeps_the_mean_and_both_sums_of_squares_and_favours_no_subject() {
        // Four pairs with the means 2, 4, 6 and 8: 20 between the means, and 2 + 2 + 0 + 8 within
        // the pairs.
        let value = vec![1.0, 3.0, 5.0, 3.0, 6.0, 6.0, 6.0, 10.0];
        let series = Series {
            starts: vec![0, 2, 4, 6, 8],
            time: vec![0.0; 8],
            value,
            ..Series::default()
        };
        let ones = DMatrix::from_element(8, 1, 1.0);
        let model = Matched::new(
            &series,
            DVector::from_element(8, 5.0),
            ones.clone(),
            &[vec![1.0; 8]],
            ones * 2.0,
            1.5,
        )
        .unwrap();
        let mut rng = stream(1, "test", 0);
        let draws: Vec<Vec<f64>> = (0..4000).map(|_| model.draw(&mut rng)).collect();
        let between = |pair: &[f64]| (0.5 * (pair[0] + pair[1]) - 5.0).powi(2);
        for y in &draws {
            assert!((y.iter().sum::<f64>() - 40.0).abs() < 1e-10);
            assert!(
                (y.chunks(2).map(between).sum::<f64>() - 20.0).abs() < 0.03,
                "{y:?}"
            );
            assert!(
                (y.chunks(2)
                    .map(|pair| 0.5 * (pair[0] - pair[1]).powi(2))
                    .sum::<f64>()
                    - 12.0)
                    .abs()
                    < 0.03,
                "{y:?}"
            );
        }
        assert!((draws.iter().map(|y| between(&y[2..4])).sum::<f64>() / 4000.0 - 5.0).abs() < 0.25);
    }

    #[test]
    fn the_mean_is_that_of_generalised_least_squares() {
        // Ω = σ² = 1, with two visits and one: the subjects' means have the variances 3/2 and 2.
        let series = Series {
            starts: vec![0, 2, 3],
            time: vec![0.0; 3],
            value: vec![0.0; 3],
            ..Series::default()
        };
        let ones = DMatrix::from_element(3, 1, 1.0);
        let model = Matched::new(
            &series,
            DVector::zeros(3),
            ones.clone(),
            &[vec![1.0; 3]],
            ones,
            1.0,
        )
        .unwrap();
        assert!(
            (model.estimator * 7.0 - DMatrix::from_row_slice(1, 3, &[2.0, 2.0, 3.0])).norm()
                < 1e-12
        );
    }
}
