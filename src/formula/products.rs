//! Further columns for a settled recipe: products with time, and with the arm.

use super::expression::Expression;
use super::recipe::{Atom, AtomColumn, Product, Recipe, Written};
use crate::collections::place_in;

impl Recipe {
    /// A column's parts that do not change with time, and those that do.
    pub fn split_by_time(&self, column: &Product) -> (Vec<AtomColumn>, Vec<AtomColumn>) {
        let parts = column.parts.iter();
        parts.partition(|&&part| !self.curve(part).has_time())
    }

    /// With each column of a term once more, times time. It reads the same inputs.
    pub fn with_time_product(&self, term: &str) -> Self {
        let mut written = Written::from(self.clone());
        let time = place_in(&mut written.atoms, Atom::new(&Expression::column("time")));
        for column in self.columns().iter().filter(|own| self.term(own) == term) {
            let name = match column.parts[..] {
                [] => "time".to_owned(),
                _ => format!("{}:time", column.name),
            };
            let parts = [&column.parts[..], &[(time, 0)]].concat();
            written.columns.push(Product { name, parts });
        }
        self.extended(written)
    }

    fn extended(&self, written: Written) -> Self {
        // Only a spline's knots or a stray part can be refused, and neither was added.
        Self::try_from(written).unwrap_or_else(|_| self.clone())
    }
}
