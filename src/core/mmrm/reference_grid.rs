//! The weights l of a least squares mean, l′β, for one arm at one visit.
//!
//! A column of X is a product of variables, and its weight is the product of theirs:
//!
//! | variable | weight |
//! |---|---|
//! | one that the arm, the visit or both decide | its value there |
//! | running time | its mean at the visit |
//! | any other factor | 1 / levels for each level, as in PROC MIXED |
//! | any other number | its mean over the measurements |

use jointfit_base::collections::{by_group, distinct};
use jointfit_base::formula::{AtomColumn, Inputs, Recipe};
use jointfit_base::summary::mean;
use nalgebra::DVector;

/// Each slice has a value for each measurement.
pub struct ReferenceGrid<'a> {
    pub recipe: &'a Recipe,
    pub inputs: &'a Inputs,
    pub times: &'a [f64],
    pub arms: &'a [usize],
    pub visits: &'a [usize],
}

impl ReferenceGrid<'_> {
    /// l for each arm, and within it for each visit.
    pub fn weights(&self) -> Vec<Vec<DVector<f64>>> {
        let count = |codes: &[usize]| codes.iter().max().map_or(0, |last| last + 1);
        let (arms, visits) = (count(self.arms), count(self.visits));
        let mut weights = vec![vec![DVector::from_element(self.recipe.width(), 1.0); visits]; arms];
        for (column, product) in self.recipe.columns().iter().enumerate() {
            for &part in &product.parts {
                let weight = self.of_part(part, visits);
                for (arm, in_arm) in weights.iter_mut().enumerate() {
                    for (visit, l) in in_arm.iter_mut().enumerate() {
                        l[column] *= weight(arm, visit);
                    }
                }
            }
        }
        weights
    }

    /// One variable's weight, as a function of the arm and the visit.
    fn of_part(&self, part: AtomColumn, visits: usize) -> Box<dyn Fn(usize, usize) -> f64> {
        let (recipe, rows) = (self.recipe, 0..self.times.len());
        let value = |row: usize| {
            recipe
                .at(&[part], self.times[row], self.inputs.row(row))
                .value
        };
        let values = Vec::from_iter(rows.clone().map(value));
        // A factor's level, or the number itself.
        let key = |row: usize| {
            recipe
                .curve(part)
                .at(self.times[row], self.inputs.row(row))
                .value
        };
        let decided_by = |groups: &[usize]| {
            by_group(rows.clone().map(key), groups)?;
            by_group(values.iter().copied(), groups)
        };
        let cell = |row: usize| (self.arms[row], self.visits[row]);
        let seen = distinct(rows.clone().map(cell));
        let cells = Vec::from_iter(
            rows.clone()
                .map(|row| seen.partition_point(|&other| other < cell(row))),
        );
        let levels = recipe.atoms()[part.0].levels.len();

        if let Some(by_arm) = decided_by(self.arms) {
            Box::new(move |arm, _| by_arm[arm])
        } else if let Some(by_visit) = decided_by(self.visits) {
            Box::new(move |_, visit| by_visit[visit])
        } else if let Some(by_cell) = decided_by(&cells) {
            Box::new(move |arm, visit| {
                seen.binary_search(&(arm, visit))
                    .map_or(f64::NAN, |cell| by_cell[cell])
            })
        } else if recipe.curve(part).has_time() {
            let at = |visit: usize| {
                let at_visit = rows.clone().filter(|&row| self.visits[row] == visit);
                mean(&Vec::from_iter(at_visit.map(|row| values[row])))
            };
            let by_visit = Vec::from_iter((0..visits).map(at));
            Box::new(move |_, visit| by_visit[visit])
        } else {
            let weight = if levels > 0 {
                (levels as f64).recip()
            } else {
                mean(&values)
            };
            Box::new(move |_, _| weight)
        }
    }
}
