//! The coordinates in which the optimiser moves.
//!
//! Derivatives are summed in natural parameters, which hold Ω. The optimiser holds its factor L,
//! so no step gives a negative variance. Where the links are α′b it also holds c = L′α for each
//! cause: the ridge on which a variance shrinks while its α grows is then short and straight.

use super::JointModel;
use crate::engine::mixed::{Mixed, Parameters};
use crate::optimize::Expansion;
use nalgebra::{DMatrix, DVector};

/// One value of every parameter, on the engine's scale.
#[derive(Clone)]
pub struct Point {
    pub mixed: Option<Parameters>,
    /// γ, the baseline and α.
    pub hazard: Vec<f64>,
}

impl JointModel<'_> {
    pub(super) fn holds_frailties(&self) -> bool {
        self.mixed.is_some() && self.hazard.is_some_and(|hazard| hazard.links.are_effects)
    }

    pub(super) fn point(&self, coordinates: &[f64]) -> Point {
        let layout = self.layout();
        let mixed = self.mixed.map(|mixed| mixed.parameters(coordinates));
        let mut hazard = coordinates[layout.mixed.end..].to_vec();
        if let Some(mixed) = mixed.as_ref().filter(|_| self.holds_frailties()) {
            for links in
                hazard[layout.links.start - layout.mixed.end..].chunks_mut(mixed.factor.nrows())
            {
                let alpha = mixed
                    .factor
                    .tr_solve_lower_triangular_unchecked(&DVector::from_column_slice(links));
                links.copy_from_slice(alpha.as_slice());
            }
        }
        Point { mixed, hazard }
    }

    pub(super) fn coordinates(&self, point: &Point) -> Vec<f64> {
        let mut coordinates = self
            .mixed
            .zip(point.mixed.as_ref())
            .map_or_else(Vec::new, |(mixed, at)| mixed.coordinates(at));
        coordinates.extend(&point.hazard);
        if let Some(mixed) = point.mixed.as_ref().filter(|_| self.holds_frailties()) {
            for links in coordinates[self.layout().links].chunks_mut(mixed.factor.nrows()) {
                links.copy_from_slice(
                    mixed
                        .factor
                        .tr_mul(&DVector::from_column_slice(links))
                        .as_slice(),
                );
            }
        }
        coordinates
    }

    /// The chain rule: the expansion in the optimiser's coordinates, and the derivative of the
    /// natural parameters in those.
    pub(super) fn pull_back(
        &self,
        point: &Point,
        value: f64,
        gradient: &DVector<f64>,
        hessian: DMatrix<f64>,
    ) -> (Expansion, DMatrix<f64>) {
        let size = gradient.len();
        let mut jacobian = DMatrix::identity(size, size);
        let Some((mixed, at)) = self.mixed.zip(point.mixed.as_ref()) else {
            return (
                Expansion {
                    value,
                    gradient: gradient.clone(),
                    information: -hessian,
                },
                jacobian,
            );
        };
        let mut curvature = DMatrix::zeros(size, size);
        factor_terms(mixed, &at.factor, gradient, &mut jacobian, &mut curvature);
        if self.holds_frailties() {
            self.frailty_terms(
                mixed,
                point,
                &at.factor,
                gradient,
                &mut jacobian,
                &mut curvature,
            );
        }
        let information = -(jacobian.transpose() * hessian * &jacobian + curvature);
        (
            Expansion {
                value,
                gradient: jacobian.tr_mul(gradient),
                information,
            },
            jacobian,
        )
    }

    /// α = L⁻ᵀc has dα = L⁻ᵀ(dc − dL′α), and g′d²α = −(L⁻¹g)′(dL₁′dα₂ + dL₂′dα₁).
    fn frailty_terms(
        &self,
        mixed: &Mixed,
        point: &Point,
        factor: &DMatrix<f64>,
        gradient: &DVector<f64>,
        jacobian: &mut DMatrix<f64>,
        curvature: &mut DMatrix<f64>,
    ) {
        let (layout, q) = (self.layout(), mixed.random);
        let inverse = factor.solve_lower_triangular_unchecked(&DMatrix::identity(q, q));
        let elements = mixed.covariance_places();
        for first in layout.links.step_by(q) {
            let alpha = &point.hazard[first - layout.mixed.end..][..q];
            let pulled = &inverse * gradient.rows(first, q);
            jacobian
                .view_mut((first, first), (q, q))
                .copy_from(&inverse.transpose());
            for (place, (r, s)) in elements.clone() {
                jacobian
                    .view_mut((first, place), (q, 1))
                    .copy_from(&(inverse.row(s).transpose() * -alpha[r]));
            }
            for (place, (r, s)) in elements.clone() {
                for other in 0..gradient.len() {
                    let term = pulled[s] * jacobian[(first + r, other)];
                    curvature[(place, other)] -= term;
                    curvature[(other, place)] -= term;
                }
            }
        }
    }
}

/// Ω = LL′.
fn factor_terms(
    mixed: &Mixed,
    factor: &DMatrix<f64>,
    gradient: &DVector<f64>,
    jacobian: &mut DMatrix<f64>,
    curvature: &mut DMatrix<f64>,
) {
    let elements = mixed.covariance_places();
    let mut derivative = DMatrix::<f64>::zeros(mixed.random, mixed.random);
    for (place, (i, j)) in elements.clone() {
        derivative[(i, j)] += gradient[place];
        derivative[(j, i)] += gradient[place];
    }
    for (row, (i, j)) in elements.clone() {
        for (column, (r, s)) in elements.clone() {
            jacobian[(row, column)] =
                f64::from(i == r) * factor[(j, s)] + f64::from(j == r) * factor[(i, s)];
            curvature[(row, column)] = f64::from(j == s) * derivative[(i, r)];
        }
    }
}
