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
    /// A Cox baseline.
    pub jumps: Option<FittedJumps>,
}

/// The log of each jump for a subject whose covariates and links are 0, and its derivative in the
/// parameters, a column for each jump.
#[derive(Clone, Debug)]
pub struct FittedJumps {
    pub logs: DVector<f64>,
    pub slopes: DMatrix<f64>,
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
                triangle_pairs(mixed.free.len())
                    .map(|(i, j)| Name::new(Part::Covariance, None, format!("omega_{i}_{j}"))),
            );
            for marker in mixed.processes.iter().map(|process| &mixed.blocks[process.block].marker) {
                names.extend(["process_sd", "process_rho"].map(|term| Name::new(Part::Covariance, Some(marker), term)));
            }
        }
        if let Some(hazard) = self.hazard {
            names.extend(hazard.outcomes.terms.iter().map(|term| Name::new(Part::Survival, None, term)));
            names.extend(
                hazard
                    .baseline
                    .terms(&hazard.outcomes.stratum_names)
                    .iter()
                    .map(|term| Name::new(Part::Baseline, None, term)),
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
            for (place, (i, j)) in mixed.covariance_places() {
                slopes[(place, place)] = mixed.random_units[i] * mixed.random_units[j];
                values[place] = omega[(i, j)] * slopes[(place, place)];
            }
            for ((place, process), &[sd, kappa]) in
                (mixed.process_start()..).step_by(2).zip(&mixed.processes).zip(&at.processes)
            {
                let unit = mixed.random_units[process.first];
                (values[place], slopes[(place, place)]) = (sd.abs() * unit, unit.copysign(sd));
                (values[place + 1], slopes[(place + 1, place + 1)]) = process.correlation(kappa);
            }
        }
        if let Some(hazard) = self.hazard {
            let (baseline, (shift, shift_slopes)) = (hazard.baseline, self.absorbed(point));
            for (place, unit, _) in self.coefficients(beta) {
                slopes[(place, place)] = baseline.sign() / unit;
                values[place] = point.hazard[place - layout.mixed.end] * slopes[(place, place)];
            }
            for start in layout.baseline.clone().step_by(baseline.size().max(1)) {
                let mut engine = point.hazard[start - layout.mixed.end..][..baseline.size()].to_vec();
                engine[..baseline.pieces()].iter_mut().for_each(|level| *level -= shift);
                let (own, own_slopes) = baseline.to_user(&engine);
                let through_shift = own_slopes.columns(0, baseline.pieces()).column_sum() * -shift_slopes.transpose();
                values.rows_mut(start, own.len()).copy_from(&own);
                slopes.rows_mut(start, own.len()).copy_from(&through_shift);
                slopes.view_mut((start, start), own_slopes.shape()).copy_from(&own_slopes);
            }
        }
        (values, slopes)
    }

    /// The place of each covariate and link, its unit, and the constant that was taken out of it.
    fn coefficients(&self, beta: &[f64]) -> Vec<(usize, f64, f64)> {
        let (layout, Some(hazard)) = (self.layout(), self.hazard) else { return Vec::new() };
        let covariates = hazard.outcomes.scales.iter().map(|scale| (scale.spread, scale.centre));
        let links = hazard.links.terms.iter().map(|link| (link.unit, link.absorbed.at(beta)));
        let places = layout.covariates.chain(layout.links);
        places.zip(covariates.chain(links)).map(|(place, (unit, constant))| (place, unit, constant)).collect()
    }

    /// What the engine's levels have absorbed, and its derivative.
    fn absorbed(&self, point: &Point) -> (f64, DVector<f64>) {
        let (layout, beta) = (self.layout(), point.mixed.as_ref().map_or(&[][..], |at| at.beta.as_slice()));
        let engine = |place: usize| point.hazard[place - layout.mixed.end];
        let (mut shift, mut slopes) = (0.0, DVector::<f64>::zeros(layout.links.end));
        for (place, unit, constant) in self.coefficients(beta) {
            slopes[place] = constant / unit;
            shift += engine(place) * slopes[place];
        }
        for (place, link) in layout.links.clone().zip(self.hazard.iter().flat_map(|hazard| &hazard.links.terms)) {
            link.absorbed.slopes.iter().for_each(|&(j, slope)| slopes[j] += engine(place) / link.unit * slope);
        }
        (shift, slopes)
    }

    /// The point that the user's parameters stand for, unless a σ is not positive or Ω is not
    /// positive semidefinite. It serves the piecewise baseline alone.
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
            point.mixed =
                Some(Parameters { beta, precision, factor: omega.cholesky()?.unpack(), processes: Vec::new() });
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
        // It takes a derivative in the natural parameters to one in the user's.
        // A Cox model without covariates has no parameters, and nalgebra cannot solve with an empty matrix.
        let back = (!values.is_empty()).then(|| slopes.transpose().lu());
        let gradient = back
            .as_ref()
            .and_then(|back| back.solve(&-&top.natural_gradient))
            .unwrap_or_else(|| values.map(|_| f64::NAN));
        let jumps = top.jumps.as_ref().and_then(|(logs, slopes)| {
            let (shift, shift_slopes) = self.absorbed(point);
            let slopes = slopes.map_with_location(|row, _, slope| slope - shift_slopes[row]);
            Some(FittedJumps {
                logs: logs.add_scalar(-shift),
                slopes: if slopes.is_empty() { slopes } else { back.as_ref()?.solve(&slopes)? },
            })
        });
        Estimates { names: self.names(), covariance: &chain * covariance * chain.transpose(), values, gradient, jumps }
    }
}
