//! A maximum with the links α of the markers held, and how the other parameters θ follow them.
//!
//! With I the information, θ has the covariance I_θθ⁻¹ given α, and dθ/dα = −I_θθ⁻¹·I_θα.

use super::JointModel;
use crate::model::Part;
use crate::optimize::Expansion;
use nalgebra::DMatrix;

pub struct Held {
    /// Those of α among the coordinates.
    places: Vec<usize>,
    /// I_θα, with zeros in the rows of α.
    cross: DMatrix<f64>,
}

impl Held {
    /// Gives α a gradient of 0 and the information of the identity, so that no step moves it.
    pub fn new(model: &JointModel<'_>, expansion: &mut Expansion) -> Self {
        let links = model.hazard.iter().flat_map(|hazard| &hazard.links.terms);
        let of_markers = model
            .layout()
            .links
            .zip(links)
            .filter(|(_, link)| link.name.part() == Part::Association);
        let places = Vec::from_iter(of_markers.map(|(place, _)| place));
        for &place in &places {
            expansion.gradient[place] = 0.0;
            expansion.information.row_mut(place).fill(0.0);
        }
        let cross = expansion.information.select_columns(&places);
        for &place in &places {
            expansion.information.column_mut(place).fill(0.0);
            expansion.information[(place, place)] = 1.0;
        }
        Self { places, cross }
    }

    /// From the inverse of that information: the covariance of all coordinates given α, and their
    /// derivative in α.
    pub fn given_links(&self, inverse: &DMatrix<f64>) -> (DMatrix<f64>, DMatrix<f64>) {
        let units =
            DMatrix::identity(inverse.nrows(), inverse.nrows()).select_columns(&self.places);
        (
            inverse - &units * units.transpose(),
            units - inverse * &self.cross,
        )
    }
}
