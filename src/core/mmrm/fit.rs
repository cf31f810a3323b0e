//! The MMRM at its maximum, and the estimate of any combination l′β.
//!
//! With v = l′Φl, its gradient g in the elements of Σ, and their observed information I, the
//! degrees of freedom are 2v² / g′I⁻¹g. Source: Satterthwaite (1946).

use super::likelihood::{Evaluation, Likelihood};
use super::{Criterion, RepeatedMeasures};
use crate::optimize::{Limits, Stop, newton};
use jointfit_base::finding::Finding;
use jointfit_base::summary::first_dependent;
use jointfit_base::wording::count;
use nalgebra::{DMatrix, DVector};

const ITERATIONS: u64 = 100;
/// The start's covariances are shrunk by this, so that it is positive definite.
const SHRINKAGE: f64 = 0.95;

pub struct MmrmFit {
    /// −2ℓ, as PROC MIXED prints it.
    pub deviance: f64,
    /// Σ, with NaN for a pair of visits that no subject has.
    pub sigma: DMatrix<f64>,
    pub iterations: u64,
    /// The columns of X that those before them do not determine.
    pub kept: Vec<usize>,
    /// Every column of X in terms of those, and its length.
    aliases: DMatrix<f64>,
    lengths: Vec<f64>,
    /// The search is on y less its ordinary least squares fit, in units of those residuals' spread.
    ordinary: DVector<f64>,
    unit: f64,
    top: Evaluation,
    /// I⁻¹.
    theta_covariance: DMatrix<f64>,
}

/// A combination of the coefficients.
#[derive(Clone, Copy, Debug)]
pub struct Contrast {
    pub estimate: f64,
    pub se: f64,
    pub df: f64,
}

/// The columns that those before them do not determine, from all columns' cross-products.
fn independent_columns(products: &DMatrix<f64>) -> Vec<usize> {
    let mut kept = Vec::from_iter(0..products.nrows());
    while let Some((column, _)) =
        first_dependent(&products.select_rows(&kept).select_columns(&kept))
    {
        kept.remove(column);
    }
    kept
}

/// Whether the means with these weights can take any values, none being tied to the others.
pub fn are_free(weights: &[DVector<f64>]) -> bool {
    // With each coefficient's weights at most 1, no covariate's unit matters.
    let mut weights = DMatrix::from_columns(weights);
    for mut row in weights.row_iter_mut() {
        row /= row.amax().max(f64::MIN_POSITIVE);
    }
    first_dependent(&weights.tr_mul(&weights)).is_none()
}

pub fn fit(data: &RepeatedMeasures, criterion: Criterion) -> Result<MmrmFit, Finding> {
    let all = data.design.matrix();
    let products = all.tr_mul(&all);
    let kept = independent_columns(&products);
    let x = all.select_columns(&kept);
    let exact = || {
        Finding::failure(
            "The fixed effects fit the measurements exactly.",
            "Use fewer terms.",
        )
    };
    let factor = x
        .tr_mul(&x)
        .cholesky()
        .filter(|_| !kept.is_empty())
        .ok_or_else(exact)?;
    let y = DVector::from_column_slice(&data.response);
    let ordinary = factor.solve(&x.tr_mul(&y));
    let residuals = &y - &x * &ordinary;
    if residuals.norm() <= 1e-10 * y.norm() {
        return Err(exact());
    }

    let (n, p) = x.shape();
    let unit = residuals.norm() / (n as f64).sqrt();
    let mut columns = x.insert_column(p, 0.0);
    columns.set_column(p, &(residuals / unit));
    let likelihood = Likelihood::new(data, &columns, criterion);
    let mut start = likelihood.rough_theta();
    for (value, (v, w)) in start.iter_mut().zip(&likelihood.pairs) {
        *value = if v == w {
            value.max(1e-6)
        } else {
            SHRINKAGE * *value
        };
    }
    let limits = Limits {
        iterations: ITERATIONS,
        decrement: 1e-12,
        step: 1e-6,
        noise: 1e-10 * n as f64,
        radius: (data.subjects() as f64).sqrt(),
        is_approximate: false,
    };
    let optimum = newton(&likelihood, &start, limits);
    let information = optimum.top.expansion.information.clone().cholesky();
    let Some(information) = information.filter(|_| optimum.stop == Stop::Converged) else {
        return Err(no_maximum(data));
    };
    let dimensions = if criterion == Criterion::Reml {
        n - p
    } else {
        n
    };
    Ok(MmrmFit {
        deviance: -2.0 * optimum.top.expansion.value + 2.0 * dimensions as f64 * unit.ln(),
        sigma: likelihood.sigma(&optimum.point) * unit.powi(2),
        iterations: optimum.iterations,
        aliases: factor.solve(&products.select_rows(&kept)),
        lengths: all.column_iter().map(|column| column.norm()).collect(),
        kept,
        ordinary,
        unit,
        top: optimum.top,
        theta_covariance: information.inverse(),
    })
}

/// The usual cause is a visit with so few subjects that the other visits predict it exactly.
fn no_maximum(data: &RepeatedMeasures) -> Finding {
    let visit = &data.visit;
    let size = |level: usize| visit.codes.iter().filter(|&&code| code == level).count();
    let rarest = (0..visit.levels.len())
        .rev()
        .min_by_key(|&level| size(level))
        .unwrap_or(0);
    Finding::failure(
        format!(
            "The likelihood has no maximum with an unstructured covariance of {}. The visit with \
             the fewest measurements is {}, with {}.",
            count(visit.levels.len(), "visit"),
            visit.levels[rarest],
            size(rarest)
        ),
        "Leave out the visits that few subjects have, with the key where of [[mmrm]].",
    )
}

impl MmrmFit {
    /// l′β, for an l with a weight for every column of X. Nothing if the data cannot tell it, as
    /// for an arm at a visit that none of its subjects has.
    pub fn contrast(&self, weights: &DVector<f64>) -> Option<Contrast> {
        let l = weights.select_rows(&self.kept);
        // It is estimable if it gives each aliased column the weight that the data's rows would.
        let implied = self.aliases.tr_mul(&l);
        let size = |column: usize| match self.lengths[column] {
            0.0 => 1.0,
            length => length,
        };
        let largest = (0..weights.len())
            .map(|j| weights[j].abs() / size(j))
            .fold(0.0, f64::max);
        let is_implied = |j: usize| (implied[j] - weights[j]).abs() / size(j) <= 1e-6 * largest;
        if !(0..weights.len()).all(|j| self.kept.contains(&j) || is_implied(j)) {
            return None;
        }
        Some(self.of_kept(&l)).filter(|contrast| contrast.se > 0.0)
    }

    /// Those of the kept columns.
    pub fn coefficients(&self) -> Vec<Contrast> {
        let units = DMatrix::identity(self.kept.len(), self.kept.len());
        units
            .column_iter()
            .map(|unit| self.of_kept(&unit.into()))
            .collect()
    }

    fn of_kept(&self, l: &DVector<f64>) -> Contrast {
        let whitened = self.top.root.tr_mul(l);
        let variance = whitened.norm_squared();
        let square = &whitened * whitened.transpose();
        let gradient = self
            .top
            .slopes
            .tr_mul(&DVector::from_column_slice(square.as_slice()));
        Contrast {
            estimate: l.dot(&self.ordinary) + self.unit * l.dot(&self.top.beta),
            se: self.unit * variance.sqrt(),
            df: 2.0 * variance.powi(2) / gradient.dot(&(&self.theta_covariance * &gradient)),
        }
    }
}
