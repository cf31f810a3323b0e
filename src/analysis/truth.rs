//! A joint model with known parameters, in the user's units.

use super::rates::Rates;

use crate::math::triangle_pairs;
use crate::parameter::Part;
use crate::results::Fit;
use nalgebra::{DMatrix, DVector};

/// The trajectory and the hazard, without the covariates.
#[derive(Clone, Debug)]
pub struct Truth {
    /// θ, the mean of the trajectory's coefficients.
    pub mean: DVector<f64>,
    /// A square root of Ω.
    pub root: DMatrix<f64>,
    pub sigma: f64,
    pub rates: Rates,
    pub follows_trajectory: bool,
    pub beta: Vec<f64>,
}

/// A square root of a covariance matrix that may be singular, unless it has a negative eigenvalue.
pub fn square_root(covariance: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let scale = covariance.diagonal().map(|variance| if variance > 0.0 { variance.sqrt() } else { 1.0 });
    let correlation = DMatrix::from_fn(scale.len(), scale.len(), |i, j| covariance[(i, j)] / (scale[i] * scale[j]));
    let eigen = correlation
        .iter()
        .all(|value| value.is_finite())
        .then(|| correlation.try_symmetric_eigen(f64::EPSILON, 1000))??;
    let roots = DMatrix::from_diagonal(&eigen.eigenvalues.map(|value| value.max(0.0).sqrt()));
    (eigen.eigenvalues.min() > -1e-8 && covariance.diagonal().min() >= 0.0)
        .then(|| DMatrix::from_diagonal(&scale) * &eigen.eigenvectors * roots * eigen.eigenvectors.transpose())
}

impl Truth {
    /// The fitted model, or why the fit defines none.
    pub fn of_fit(fit: &Fit) -> Result<Self, &'static str> {
        let size = 1 + fit.form.model.degree().ok_or("TVC has no model for the marker")?;
        if fit.form.is_adjusted() {
            return Err("with TMAXI the hazard needs the subject's own outcome");
        }
        let estimates = |part: Part| {
            fit.part(part)
                .map(|parameter| parameter.estimate)
                .collect::<Option<Vec<f64>>>()
                .ok_or("some of its parameters cannot be estimated")
        };
        let (fixed, variances, log_rates, beta) = (
            estimates(Part::Longitudinal)?,
            estimates(Part::Covariance)?,
            estimates(Part::Baseline)?,
            estimates(Part::Association)?,
        );
        let follows_trajectory = fit.form.model.follows_trajectory();
        if fixed.len() < size
            || variances.len() != 1 + crate::math::triangle(size)
            || log_rates.len() != fit.cuts.len() + 1
            || beta.len() != if follows_trajectory { 1 } else { size }
        {
            return Err("it has no complete set of estimates");
        }
        let mut omega = DMatrix::zeros(size, size);
        triangle_pairs(size)
            .zip(&variances[1..])
            .for_each(|((i, j), &value)| (omega[(i, j)], omega[(j, i)]) = (value, value));
        let root = square_root(&omega).ok_or("its covariance matrix is not positive semidefinite")?;
        Ok(Self {
            mean: DVector::from_column_slice(&fixed[..size]),
            root,
            sigma: variances[0],
            rates: Rates { cuts: fit.cuts.clone(), log_rates },
            follows_trajectory,
            beta,
        })
    }

    /// A subject's θᵢ from standard normal values.
    pub fn coefficients(&self, normals: &[f64]) -> DVector<f64> {
        &self.mean + &self.root * DVector::from_column_slice(normals)
    }

    /// What θᵢ adds to the log hazard, as a polynomial in time.
    pub fn link(&self, theta: &DVector<f64>) -> Vec<f64> {
        if self.follows_trajectory {
            theta.iter().map(|theta| self.beta[0] * theta).collect()
        } else {
            vec![self.beta.iter().zip(theta).map(|(beta, theta)| beta * theta).sum()]
        }
    }
}
