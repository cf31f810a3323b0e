//! Between the engine's scale and the user's units.

use super::Model;
use super::chart::Point;
use super::likelihood::Evaluation;
use crate::math::triangle_pairs;
use crate::mixed::Parameters;
use crate::parameter::{Name, Part};
use nalgebra::{DMatrix, DVector};

/// In the user's units.
#[derive(Clone, Debug)]
pub struct Estimates {
    pub names: Vec<Name>,
    pub values: DVector<f64>,
    /// From the observed information, by the delta method.
    pub covariance: DMatrix<f64>,
    /// Of the negative log-likelihood.
    pub gradient: DVector<f64>,
}

impl Model<'_> {
    pub fn names(&self) -> Vec<Name> {
        let mut names = Vec::new();
        if let Some(mixed) = self.mixed {
            for block in &mixed.blocks {
                names.extend(block.terms.iter().map(|term| Name::new(Part::Longitudinal, Some(&block.marker), term)));
            }
            names.extend(mixed.blocks.iter().map(|block| Name::new(Part::Covariance, Some(&block.marker), "sigma")));
            names.extend(
                triangle_pairs(mixed.random).map(|(i, j)| Name::new(Part::Covariance, None, format!("omega_{i}_{j}"))),
            );
        }
        if let Some(hazard) = self.hazard {
            names.extend(hazard.outcomes.terms.iter().map(|term| Name::new(Part::Survival, None, term)));
            names.extend(
                (1..=hazard.baseline.pieces()).map(|j| Name::new(Part::Baseline, None, format!("log_lambda_{j}"))),
            );
            names.extend(hazard.links.terms.iter().map(|link| link.name.clone()));
        }
        names
    }

    /// The user's parameters, and their derivative in the natural ones.
    pub fn to_user(self, point: &Point) -> (DVector<f64>, DMatrix<f64>) {
        let layout = self.layout();
        let size = layout.links.end;
        let (mut values, mut slopes) = (DVector::zeros(size), DMatrix::zeros(size, size));
        let beta = point.mixed.as_ref().map_or(&[][..], |at| at.beta.as_slice());
        if let Some((mixed, at)) = self.mixed.zip(point.mixed.as_ref()) {
            for (marker, block) in mixed.blocks.iter().enumerate() {
                for (column, place) in block.fixed.clone().enumerate() {
                    let coefficient = block.coefficient(column);
                    values[place] = coefficient.at(beta);
                    coefficient.slopes.iter().for_each(|&(j, slope)| slopes[(place, j)] = slope);
                }
                let place = mixed.fixed + marker;
                values[place] = block.response.spread / at.precision[marker].sqrt();
                slopes[(place, place)] = values[place];
            }
            let omega = at.covariance();
            for (place, (i, j)) in (mixed.covariance_start()..).zip(triangle_pairs(mixed.random)) {
                slopes[(place, place)] = mixed.random_units[i] * mixed.random_units[j];
                values[place] = omega[(i, j)] * slopes[(place, place)];
            }
        }
        if let Some(hazard) = self.hazard {
            let engine = |place: usize| point.hazard[place - layout.mixed.end];
            // What the engine's log rates have absorbed, and its derivative.
            let (mut shift, mut shift_slopes) = (hazard.outcomes.horizon.ln(), DVector::<f64>::zeros(size));
            let covariates = hazard.outcomes.scales.iter().map(|scale| (scale.spread, scale.centre));
            let links = hazard.links.terms.iter().map(|link| (link.unit, link.absorbed.at(beta)));
            for (place, (unit, absorbed)) in
                layout.covariates.clone().zip(covariates).chain(layout.links.clone().zip(links))
            {
                (values[place], slopes[(place, place)]) = (engine(place) / unit, 1.0 / unit);
                shift += values[place] * absorbed;
                shift_slopes[place] = absorbed / unit;
            }
            for (place, link) in layout.links.clone().zip(&hazard.links.terms) {
                link.absorbed.slopes.iter().for_each(|&(j, slope)| shift_slopes[j] += values[place] * slope);
            }
            for place in layout.baseline.clone() {
                values[place] = engine(place) - shift;
                slopes.set_row(place, &-shift_slopes.transpose());
                slopes[(place, place)] = 1.0;
            }
        }
        (values, slopes)
    }

    /// The point that the user's parameters stand for, unless a σ is not positive or Ω is not
    /// positive semidefinite.
    pub fn point_from_user(self, values: &[f64]) -> Option<Point> {
        let layout = self.layout();
        let mut point = Point { mixed: None, hazard: values[layout.mixed.end..].to_vec() };
        if let Some(mixed) = self.mixed {
            let mut beta = DVector::zeros(mixed.fixed);
            for block in &mixed.blocks {
                // The intercept comes last, since it depends on the others.
                for (column, place) in block.fixed.clone().enumerate().rev() {
                    let coefficient = block.coefficient(column);
                    beta[place] = (values[place] - coefficient.at(beta.as_slice())) / coefficient.slopes[0].1;
                }
            }
            let sigmas = mixed.blocks.iter().zip(&values[mixed.fixed..]);
            let precision = sigmas
                .map(|(block, &sigma)| (sigma > 0.0).then(|| (block.response.spread / sigma).powi(2)))
                .collect::<Option<_>>()?;
            let mut omega = DMatrix::identity(mixed.random, mixed.random) * 1e-12;
            for ((i, j), value) in triangle_pairs(mixed.random).zip(&values[mixed.covariance_start()..]) {
                omega[(i, j)] += value / (mixed.random_units[i] * mixed.random_units[j]);
            }
            point.mixed = Some(Parameters { beta, precision, factor: omega.cholesky()?.unpack() });
        }
        if let Some(hazard) = self.hazard {
            let units = hazard
                .outcomes
                .scales
                .iter()
                .map(|scale| scale.spread)
                .chain(hazard.links.terms.iter().map(|link| link.unit));
            layout
                .covariates
                .chain(layout.links)
                .zip(units)
                .for_each(|(place, unit)| point.hazard[place - layout.mixed.end] *= unit);
            let (shifted, _) = self.to_user(&point);
            layout.baseline.for_each(|place| point.hazard[place - layout.mixed.end] += values[place] - shifted[place]);
        }
        Some(point)
    }

    /// `covariance` is the inverse information in the optimiser's coordinates.
    pub(super) fn estimates(&self, point: &Point, top: &Evaluation, covariance: &DMatrix<f64>) -> Estimates {
        let (values, slopes) = self.to_user(point);
        let chain = &slopes * &top.jacobian;
        let gradient =
            slopes.transpose().lu().solve(&-&top.natural_gradient).unwrap_or_else(|| values.map(|_| f64::NAN));
        Estimates { names: self.names(), covariance: &chain * covariance * chain.transpose(), values, gradient }
    }
}
