//! Copies of a marker that follow its mixed model and have nothing to do with survival.

use crate::grid::{Cause, StageOne};
use crate::job::Fitting;
use crate::joint::Engine;
use crate::study::{Marker, Series};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

/// In the user's units.
///
/// A draw is conditional on the estimate of the fixed effects, which is sufficient for them. The
/// leak of TMAXI depends on the mean trajectory, and the real marker has exactly the fitted one.
/// Were the mean of each copy left to vary, the copies' ΔAIC would spread too widely.
pub struct Unrelated<'a> {
    series: &'a Series,
    /// Xβ, X and ZL, with Ω = LL′.
    means: DVector<f64>,
    fixed: DMatrix<f64>,
    random: DMatrix<f64>,
    sigma: f64,
    /// (X′V⁻¹X)⁻¹X′V⁻¹, which gives the generalised least squares estimate.
    estimator: DMatrix<f64>,
}

impl<'a> Unrelated<'a> {
    /// Of this degree, or linear if that cannot be fitted.
    pub fn fit(marker: &'a Marker, degree: usize, engine: Engine) -> Result<Self, Cause> {
        let series = &marker.series;
        let fit = |degree: usize| StageOne::fit(&marker.name, series, degree, &Fitting::default(), engine);
        let stage = fit(degree).or_else(|_| fit(1))?;
        let (values, p, q) = (&stage.climb.maximum.estimates.values, stage.mixed.fixed, stage.mixed.random);
        let fixed = DMatrix::from_vec(series.time.len(), p, series.fixed_design(q - 1).columns.concat());
        let random = fixed.columns(0, q)
            * DMatrix::from_diagonal(&DVector::from_column_slice(&stage.mixed.random_units))
            * &stage.parameters.factor;
        Self::new(series, &fixed * values.rows(0, p), fixed, random, values[p])
            .ok_or_else(|| "The longitudinal terms are too nearly collinear to draw from.".into())
    }

    fn new(
        series: &'a Series,
        means: DVector<f64>,
        fixed: DMatrix<f64>,
        random: DMatrix<f64>,
        sigma: f64,
    ) -> Option<Self> {
        // σ²V⁻¹X = X − A(σ²I + A′A)⁻¹A′X for each subject, with A = ZL.
        let mut weighted = fixed.clone();
        for rows in series.subjects() {
            let (x, a) = (fixed.rows_range(rows.clone()), random.rows_range(rows.clone()));
            let inner = (a.tr_mul(&a) + DMatrix::identity(a.ncols(), a.ncols()) * sigma * sigma).cholesky()?;
            weighted.rows_range_mut(rows).copy_from(&(x - a * inner.solve(&a.tr_mul(&x))));
        }
        let estimator = fixed.tr_mul(&weighted).cholesky()?.solve(&weighted.transpose());
        Some(Self { series, means, fixed, random, sigma, estimator })
    }

    /// New values at the subjects' own visit times.
    pub fn draw(&self, rng: &mut impl Rng) -> Series {
        let mut noise = DVector::from_fn(self.means.len(), |_, _| self.sigma * rng.sample::<f64, _>(StandardNormal));
        for rows in self.series.subjects() {
            for loading in self.random.rows_range(rows.clone()).column_iter() {
                noise.rows_range_mut(rows.clone()).axpy(rng.sample(StandardNormal), &loading, 1.0);
            }
        }
        let values = &self.means + &noise - &self.fixed * (&self.estimator * &noise);
        Series { value: values.data.into(), ..self.series.clone() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_draw_keeps_the_estimated_mean_and_has_the_conditional_variance() {
        // Ω = σ² = 1, with two visits and one: the subjects' means have the variances 3/2 and 2, so the
        // estimate of the intercept weighs the three values 2/7, 2/7 and 3/7 and has the variance 6/7.
        let series =
            Series { starts: vec![0, 2, 3], time: vec![0.0; 3], value: vec![0.0; 3], covariates: Default::default() };
        let ones = DMatrix::from_element(3, 1, 1.0);
        let model = Unrelated::new(&series, DVector::from_element(3, 5.0), ones.clone(), ones, 1.0).unwrap();
        let mut rng = crate::analysis::replicate::stream(1, "test", 0);
        let draws: Vec<Vec<f64>> = (0..20_000).map(|_| model.draw(&mut rng).value).collect();
        assert!(draws.iter().all(|y| ((2.0 * y[0] + 2.0 * y[1] + 3.0 * y[2]) / 7.0 - 5.0).abs() < 1e-12));
        assert!((draws.iter().map(|y| (y[2] - 5.0).powi(2)).sum::<f64>() / 20_000.0 - (2.0 - 6.0 / 7.0)).abs() < 0.04);
    }
}
