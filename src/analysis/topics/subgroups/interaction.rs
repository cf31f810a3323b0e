//! The test that a marker's association with survival is the same in every subgroup.
//!
//! The levels share no subject and no parameter, so their estimates βg are independent. With the
//! weights Wg = Var(βg)⁻¹ and the pooled estimate β̄ = (Σ Wg)⁻¹ Σ Wg βg, Wald's statistic is
//!
//! Q = Σ (βg − β̄)′ Wg (βg − β̄),
//!
//! which is χ² on k(G − 1) degrees of freedom, for k coefficients in G levels.

use super::saved::Interaction;
use crate::results::SavedFit;
use jointfit_base::summary::finite;
use jointfit_core::model::{Name, Part};
use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF};

/// One level's βg and Wg.
struct Weighted {
    estimates: DVector<f64>,
    weight: DMatrix<f64>,
}

/// Of the association coefficients that every level's model has. A level without estimates is left
/// out.
pub fn test(levels: &[&SavedFit]) -> Option<Interaction> {
    let fitted = Vec::from_iter(levels.iter().filter(|fit| fit.statistics.is_some()));
    let mut names = Vec::from_iter(fitted.first()?.part(Part::Association).map(|p| &p.name));
    names.retain(|name| fitted.iter().all(|fit| place(fit, name).is_some()));
    heterogeneity(&Vec::from_iter(
        fitted.iter().filter_map(|fit| weighted(fit, &names)),
    ))
}

fn place(fit: &SavedFit, name: &Name) -> Option<usize> {
    fit.parameters.iter().position(|p| p.name == *name)
}

fn weighted(fit: &SavedFit, names: &[&Name]) -> Option<Weighted> {
    let places: Vec<usize> = names
        .iter()
        .map(|name| place(fit, name))
        .collect::<Option<_>>()?;
    let (size, covariance) = (places.len(), fit.covariance.as_ref()?);
    let mut estimates = DVector::zeros(size);
    let mut variance = DMatrix::zeros(size, size);
    for (i, &row) in places.iter().enumerate() {
        estimates[i] = fit.parameters[row].estimate?;
        for (j, &column) in places.iter().enumerate() {
            variance[(i, j)] = covariance[row][column]?;
        }
    }
    Some(Weighted {
        estimates,
        weight: variance.cholesky()?.inverse(),
    })
}

fn heterogeneity(levels: &[Weighted]) -> Option<Interaction> {
    let df = levels.first()?.estimates.len() * (levels.len() - 1);
    let law = ChiSquared::new(df as f64).ok()?;
    let total_weight: DMatrix<f64> = levels.iter().map(|level| level.weight.clone()).sum();
    let weighted_sum: DVector<f64> = levels
        .iter()
        .map(|level| &level.weight * &level.estimates)
        .sum();
    let pooled = total_weight.cholesky()?.solve(&weighted_sum);
    let distance = |level: &Weighted| {
        let difference = &level.estimates - &pooled;
        difference.dot(&(&level.weight * &difference))
    };
    let statistic = finite(levels.iter().map(distance).sum())?;
    Some(Interaction {
        statistic,
        df,
        p: law.sf(statistic),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn level(estimates: &[f64], variance: &[f64]) -> Weighted {
        let size = estimates.len();
        let weight = DMatrix::from_row_slice(size, size, variance)
            .try_inverse()
            .unwrap();
        Weighted {
            estimates: DVector::from_column_slice(estimates),
            weight,
        }
    }

    /// 0, 1 and 5 with variance 2 have the mean 2, so Q = (4 + 1 + 9)/2, and P(χ²₂ > 7) =
    /// exp(−3.5).
    #[test]
    fn three_levels_by_hand() {
        let test = heterogeneity(&[0.0, 1.0, 5.0].map(|beta| level(&[beta], &[2.0]))).unwrap();
        assert!(test.df == 2 && (test.statistic - 7.0).abs() < 1e-12);
        assert!((test.p - (-3.5_f64).exp()).abs() < 1e-12);
    }

    /// The difference d = (1, 2) has the variance [[3, 1], [1, 2]], so Q = (2·1 − 2·1·2 + 3·4)/5.
    #[test]
    fn two_levels_give_the_test_of_their_difference() {
        let levels = [
            level(&[1.0, 2.0], &[2.0, 1.0, 1.0, 1.0]),
            level(&[0.0, 0.0], &[1.0, 0.0, 0.0, 1.0]),
        ];
        let test = heterogeneity(&levels).unwrap();
        assert!(test.df == 2 && (test.statistic - 2.0).abs() < 1e-12);
        assert!(heterogeneity(&levels[..1]).is_none());
    }
}
