//! Between the engine's scale and the user's units.
//!
//! The engine centres each column and divides it by its spread s, and counts time in units of τ. So
//! a user's coefficient is the engine's over s, and each baseline level loses what the centres
//! added:
//!
//!   log λⱼ = levelⱼ − Σ coefficient × centre − log τ.
//!
//! With J the Jacobian of that map, the estimates have the covariance J·I⁻¹·J′.

use super::JointModel;
use super::likelihood::Evaluation;
use super::parameterisation::Point;
use crate::engine::hazard::Jumps;
use crate::engine::mixed::Parameters;
use crate::math::triangle_pairs;
use crate::model::{Name, Term, UserScale};
use nalgebra::{DMatrix, DVector};

/// In the user's units, and in the order of `ParameterLayout`.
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
    /// Where the links are held, the derivative of the estimates along each. Their covariance is
    /// then that given the links.
    pub along_links: Option<DMatrix<f64>>,
}

/// The log of each jump for a subject whose covariates and links are 0, and its derivative in the
/// parameters, a column for each jump.
#[derive(Clone, Debug)]
pub struct FittedJumps {
    pub logs: DVector<f64>,
    pub jacobian: DMatrix<f64>,
}

impl JointModel<'_> {
    pub fn names(&self) -> Vec<Name> {
        let mut names = Vec::new();
        if let Some(mixed) = self.mixed {
            for block in &mixed.blocks {
                for column in &block.terms {
                    names.push(Name::of_marker(
                        &block.marker,
                        Term::Longitudinal(column.clone()),
                    ));
                }
            }
            for block in mixed.scaled_blocks() {
                let term = block.family.distribution().scale();
                names.extend(term.map(|term| Name::of_marker(&block.marker, term)));
            }
            let among_free = |effect: usize| mixed.free.partition_point(|&own| own < effect);
            for (_, (i, j)) in mixed.covariance_places() {
                names.push(Name::shared(Term::Omega(among_free(i), among_free(j))));
            }
            for process in &mixed.processes {
                let marker = &mixed.blocks[process.block].marker;
                names.push(Name::of_marker(marker, Term::ProcessSd));
                names.push(Name::of_marker(marker, Term::ProcessRho));
            }
        }
        if let Some(hazard) = self.hazard {
            let named =
                |cause: usize| move |name: Name| name.of_cause(hazard.data.form.cause_name(cause));
            for cause in 0..hazard.data.form.cause_count() {
                let columns = hazard.data.terms.iter().cloned().map(Term::Survival);
                names.extend(columns.map(Name::shared).map(named(cause)));
            }
            for (cause, baseline) in hazard.baseline.causes().enumerate() {
                names.extend(
                    baseline
                        .names(&hazard.data.stratum_names)
                        .into_iter()
                        .map(named(cause)),
                );
            }
            names.extend(hazard.links.terms.iter().map(|link| link.name.clone()));
        }
        names
    }

    /// The place in the engine's vector of each parameter of `ParameterLayout`, which goes by cause
    /// and part. The engine keeps the survival formula's terms in time among the links.
    fn layout_places(&self, names: &[Name]) -> Vec<usize> {
        let mut places = Vec::from_iter(0..names.len());
        let Some(data) = self.hazard.map(|hazard| hazard.data) else {
            return places;
        };
        places.sort_by_key(|&place| {
            let name = &names[place];
            let is_cause = |cause: &String| Some(cause) == name.cause.as_ref();
            let is_column =
                |column: &String| matches!(&name.term, Term::Survival(term) if term == column);
            (
                data.form.causes.iter().position(is_cause),
                name.part() as u8,
                data.columns.iter().position(is_column),
            )
        });
        places
    }

    /// What [`Self::to_user`] gives, with the names, in the order of `ParameterLayout`.
    pub(super) fn to_layout(self, point: &Point) -> (Vec<Name>, DVector<f64>, DMatrix<f64>) {
        let names = self.names();
        let places = self.layout_places(&names);
        let (values, jacobian) = self.to_user(point);
        let names = places.iter().map(|&place| names[place].clone()).collect();
        (
            names,
            values.select_rows(&places),
            jacobian.select_rows(&places),
        )
    }

    /// The user's parameters in the engine's order, and their derivative in the natural ones.
    pub fn to_user(self, point: &Point) -> (DVector<f64>, DMatrix<f64>) {
        let layout = self.layout();
        let size = layout.links.end;
        let (mut values, mut jacobian) = (DVector::zeros(size), DMatrix::zeros(size, size));
        let beta = point
            .mixed
            .as_ref()
            .map_or(&[][..], |at| at.beta.as_slice());
        if let Some((mixed, at)) = self.mixed.zip(point.mixed.as_ref()) {
            for block in &mixed.blocks {
                for place in block.places() {
                    let parameter = block.parameter(place);
                    values[place] = parameter.at(beta);
                    for &(j, weight) in &parameter.weights {
                        jacobian[(place, j)] = weight;
                    }
                }
            }
            for (marker, block) in mixed.scaled_blocks().enumerate() {
                let place = mixed.fixed + marker;
                values[place] = block.response.spread / at.precision[marker].sqrt();
                jacobian[(place, place)] = values[place];
            }
            let omega = at.covariance();
            for (place, (i, j)) in mixed.covariance_places() {
                jacobian[(place, place)] = mixed.random_units[i] * mixed.random_units[j];
                values[place] = omega[(i, j)] * jacobian[(place, place)];
            }
            for ((place, process), &[sd, kappa]) in (mixed.process_start()..)
                .step_by(2)
                .zip(&mixed.processes)
                .zip(&at.processes)
            {
                let unit = mixed.random_units[process.first];
                (values[place], jacobian[(place, place)]) = (sd.abs() * unit, unit.copysign(sd));
                (values[place + 1], jacobian[(place + 1, place + 1)]) = process.correlation(kappa);
            }
        }
        let causes = self.hazard.iter().flat_map(|hazard| {
            hazard
                .baseline
                .causes()
                .enumerate()
                .map(move |own| (hazard, own))
        });
        for (hazard, (cause, baseline)) in causes {
            let (shift, shift_gradient) = self.absorbed(point, cause);
            for (place, unit, _) in self.coefficients(beta, cause) {
                jacobian[(place, place)] = baseline.law().sign() / unit;
                values[place] = point.hazard[place - layout.mixed.end] * jacobian[(place, place)];
            }
            for stratum in (0..hazard.data.strata()).filter(|_| !baseline.is_profiled()) {
                let start = layout.baseline.start + hazard.baseline_start(cause, stratum);
                let size = baseline.size();
                let mut own = UserScale {
                    values: DVector::from_column_slice(
                        &point.hazard[start - layout.mixed.end..][..size],
                    ),
                    jacobian: DMatrix::identity(size, size),
                };
                own.values
                    .rows_mut(0, baseline.pieces())
                    .add_scalar_mut(-shift);
                baseline.with_shape(|shape| shape.to_user(&mut own));
                let through_shift = own.jacobian.columns(0, baseline.pieces()).column_sum()
                    * -shift_gradient.transpose();
                values.rows_mut(start, size).copy_from(&own.values);
                jacobian.rows_mut(start, size).copy_from(&through_shift);
                jacobian
                    .view_mut((start, start), own.jacobian.shape())
                    .copy_from(&own.jacobian);
            }
        }
        (values, jacobian)
    }

    /// The place of each covariate and link of a cause, its unit, and the constant that was taken
    /// out of it.
    fn coefficients(&self, beta: &[f64], cause: usize) -> Vec<(usize, f64, f64)> {
        let (layout, Some(hazard)) = (self.layout(), self.hazard) else {
            return Vec::new();
        };
        let places = layout.covariates.skip(cause * hazard.data.scales.len());
        let covariates = places
            .zip(&hazard.data.scales)
            .map(|(place, scale)| (place, scale.spread, scale.centre));
        let links = layout
            .links
            .zip(&hazard.links.terms)
            .filter(|(_, link)| link.cause == cause);
        covariates
            .chain(links.map(|(place, link)| (place, link.unit, link.absorbed.at(beta))))
            .collect()
    }

    /// What the engine's levels of a cause have absorbed, and its derivative.
    fn absorbed(&self, point: &Point, cause: usize) -> (f64, DVector<f64>) {
        let layout = self.layout();
        let beta = point
            .mixed
            .as_ref()
            .map_or(&[][..], |at| at.beta.as_slice());
        let engine = |place: usize| point.hazard[place - layout.mixed.end];
        let (mut shift, mut jacobian) = (0.0, DVector::<f64>::zeros(layout.links.end));
        for (place, unit, constant) in self.coefficients(beta, cause) {
            jacobian[place] = constant / unit;
            shift += engine(place) * jacobian[place];
        }
        for (place, link) in layout
            .links
            .clone()
            .zip(self.hazard.iter().flat_map(|hazard| &hazard.links.terms))
            .filter(|(_, link)| link.cause == cause)
        {
            for &(j, weight) in link.absorbed.weights.iter() {
                jacobian[j] += engine(place) / link.unit * weight;
            }
        }
        (shift, jacobian)
    }

    /// The point that the user's parameters stand for, unless a σ is not positive or Ω is not
    /// positive semidefinite. It serves JMFit's models alone.
    pub fn point_from_user(self, values: &[f64]) -> Option<Point> {
        let layout = self.layout();
        let mut point = Point {
            mixed: None,
            hazard: values[layout.mixed.end..].to_vec(),
        };
        if let Some(mixed) = self.mixed {
            let mut beta = DVector::zeros(mixed.fixed);
            for block in &mixed.blocks {
                // The intercept comes last, since it depends on the others.
                for (column, place) in block.fixed.clone().enumerate().rev() {
                    let coefficient = block.coefficient(column);
                    beta[place] = (values[place] - coefficient.at(beta.as_slice()))
                        / coefficient.weights[0].1;
                }
            }
            let sigmas = mixed.blocks.iter().zip(&values[mixed.fixed..]);
            let precision = sigmas
                .map(|(block, &sigma)| {
                    (sigma > 0.0).then(|| (block.response.spread / sigma).powi(2))
                })
                .collect::<Option<_>>()?;
            let mut omega = DMatrix::identity(mixed.random, mixed.random) * 1e-12;
            for ((i, j), value) in
                triangle_pairs(mixed.random).zip(&values[mixed.covariance_start()..])
            {
                omega[(i, j)] += value / (mixed.random_units[i] * mixed.random_units[j]);
            }
            point.mixed = Some(Parameters {
                beta,
                precision,
                factor: omega.cholesky()?.unpack(),
                processes: Vec::new(),
            });
        }
        if let Some(hazard) = self.hazard {
            let units = hazard
                .data
                .scales
                .iter()
                .map(|scale| scale.spread)
                .chain(hazard.links.terms.iter().map(|link| link.unit));
            for (place, unit) in layout.covariates.chain(layout.links).zip(units) {
                point.hazard[place - layout.mixed.end] *= unit;
            }
            let (shifted, _) = self.to_user(&point);
            for place in layout.baseline {
                point.hazard[place - layout.mixed.end] += values[place] - shifted[place];
            }
        }
        Some(point)
    }

    /// `covariance` is the inverse information in the optimiser's coordinates.
    pub(super) fn estimates(
        &self,
        point: &Point,
        top: &Evaluation,
        covariance: &DMatrix<f64>,
    ) -> Estimates {
        let (names, values, jacobian) = self.to_layout(point);
        let chain = &jacobian * &top.jacobian;
        // It takes a derivative in the natural parameters to one in the user's.
        // A Cox model without covariates has no parameters, and nalgebra cannot solve with an empty
        // matrix.
        let back = (!values.is_empty()).then(|| jacobian.transpose().lu());
        let gradient = back
            .as_ref()
            .and_then(|back| back.solve(&-&top.natural_gradient))
            .unwrap_or_else(|| values.map(|_| f64::NAN));
        let jumps = top.jumps.as_ref().and_then(|(logs, jacobian)| {
            let data = self.hazard?.data;
            let owners = Jumps::new(data).owners();
            let shifts = Vec::from_iter(
                (0..data.form.cause_count()).map(|cause| self.absorbed(point, cause)),
            );
            let shift = |jump: usize| &shifts[owners[jump].0];
            let jacobian =
                jacobian.map_with_location(|row, jump, weight| weight - shift(jump).1[row]);
            Some(FittedJumps {
                logs: logs.map_with_location(|jump, _, log| log - shift(jump).0),
                jacobian: if jacobian.is_empty() {
                    jacobian
                } else {
                    back.as_ref()?.solve(&jacobian)?
                },
            })
        });
        let given = top.held.as_ref().map(|held| held.given_links(covariance));
        let covariance = given
            .as_ref()
            .map_or(covariance, |(covariance, _)| covariance);
        Estimates {
            names,
            along_links: given.as_ref().map(|(_, slopes)| &chain * slopes),
            covariance: &chain * covariance * chain.transpose(),
            values,
            gradient,
            jumps,
        }
    }
}
