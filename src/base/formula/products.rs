//! Further columns for a settled recipe: products with time and with the arm, and a spline in time.

use super::expression::{Expression, Function, Operator};
use super::inputs::Inputs;
use super::recipe::{Atom, AtomColumn, Product, Recipe, Written, power_name};
use super::variable::Factor;
use crate::collections::place_in;
use crate::span::Span;
use nalgebra::DVector;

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

    /// With a covariate centred in its products with time, and in its own column. `centre` gives
    /// the centre of one that needs it.
    ///
    /// A baseline that is constant in pieces, or has a fixed shape, does not span every function of
    /// time. So `age:time` would take up the trend that the baseline misses, as 62·time + (age −
    /// 62)·time.
    pub fn centred_beside_time(&self, centre: impl Fn(&Expression) -> Option<f64>) -> Self {
        let mut written = Written::from(self.clone());
        let is_time_alone = |&(atom, _): &AtomColumn| {
            self.atoms()[atom]
                .expression
                .columns()
                .iter()
                .all(|&column| column == "time")
        };
        // The one covariate of each column that has nothing else but time.
        let covariates = Vec::from_iter(self.columns().iter().map(|column| {
            let (steady, changing) = self.split_by_time(column);
            (steady.len() == 1 && changing.iter().all(is_time_alone)).then(|| steady[0])
        }));
        for (column, part) in self.columns().iter().zip(&covariates) {
            let Some(part) = part.filter(|_| self.has_time(column)) else {
                continue;
            };
            let atom = &self.atoms()[part.0];
            let is_number = atom.levels.is_empty() && atom.knots.is_empty();
            let Some(centre) = centre(&atom.expression).filter(|_| is_number) else {
                continue;
            };
            let operator = if centre < 0.0 {
                Operator::Add
            } else {
                Operator::Subtract
            };
            let centred = Atom {
                expression: Expression::Binary(
                    operator,
                    atom.expression.clone().into(),
                    Expression::Number(centre.abs()).into(),
                ),
                typed: Some(atom.name()),
                ..atom.clone()
            };
            let place = place_in(&mut written.atoms, centred);
            let alike = written
                .columns
                .iter_mut()
                .zip(&covariates)
                .filter(|(_, other)| **other == Some(part));
            for (column, _) in alike {
                for other in column.parts.iter_mut().filter(|other| **other == part) {
                    other.0 = place;
                }
            }
        }
        self.extended(written)
    }

    /// Whether [`Self::centred_beside_time`] has centred a column of the hazard.
    pub fn is_centred(&self, column: &Product) -> bool {
        let (steady, _) = self.split_by_time(column);
        matches!(steady[..], [(atom, _)] if self.atoms()[atom].typed.is_some())
    }

    /// With time itself as a last column.
    pub fn with_time(&self) -> Self {
        let mut written = Written::from(self.clone());
        let time = place_in(&mut written.atoms, Atom::new(&Expression::column("time")));
        written.columns.push(Product {
            name: "time".into(),
            parts: vec![(time, 0)],
        });
        self.extended(written)
    }

    /// The intercept and a natural spline in time on these knots, in place of the columns that
    /// depend on time alone. With fewer than two knots there is no spline. It reads the same
    /// inputs.
    pub fn after_spline(&self, knots: Vec<f64>) -> Self {
        let mut written = Written::from(self.clone());
        let reads_data = |&(atom, _): &AtomColumn| {
            let columns = self.atoms()[atom].expression.columns();
            columns.iter().any(|&column| column != "time")
        };
        written
            .columns
            .retain(|column| column.parts.iter().any(reads_data));
        let basis = spline_columns(&mut written, knots);
        written.columns.splice(0..0, basis);
        self.extended(written).with_polynomial(0)
    }

    /// With each power of time from 0 to `degree`, times each level of a factor but the reference.
    /// Unless it reads that factor already, the factor is a new, last input.
    pub fn with_powers_by(&self, factor: &Factor, degree: usize) -> Self {
        let mut written = Written::from(self.clone());
        let time = place_in(&mut written.atoms, Atom::new(&Expression::column("time")));
        let (place, atom) = self.factor_atom(&mut written, factor);
        for power in 0..=degree {
            for (level, label) in atom.levels.iter().enumerate().skip(1) {
                written.columns.push(Product {
                    name: match power {
                        0 => format!("{}[{label}]", atom.name()),
                        _ => format!("{}:{}[{label}]", power_name(power), atom.name()),
                    },
                    parts: [vec![(time, 0); power], vec![(place, level)]].concat(),
                });
            }
        }
        self.extended(written)
    }

    /// With a natural spline in time on these knots, alone and times each level of a factor but the
    /// reference. The factor is read as in [`Self::with_powers_by`].
    pub fn with_spline_by(&self, factor: &Factor, knots: Vec<f64>) -> Self {
        let mut written = Written::from(self.clone());
        let (place, atom) = self.factor_atom(&mut written, factor);
        let basis = spline_columns(&mut written, knots);
        written.columns.extend(basis.clone());
        for (level, label) in atom.levels.iter().enumerate().skip(1) {
            written.columns.extend(basis.iter().map(|column| Product {
                name: format!("{}:{}[{label}]", column.name, atom.name()),
                parts: [&column.parts[..], &[(place, level)]].concat(),
            }));
        }
        self.extended(written)
    }

    /// A factor's atom and its place. It is added unless it is there.
    fn factor_atom(&self, written: &mut Written, factor: &Factor) -> (usize, Atom) {
        let input = Expression::factor(&factor.name);
        let known = self.atoms().iter().find(|atom| atom.as_input() == input);
        let atom = known.cloned().unwrap_or_else(|| Atom {
            levels: factor.levels.clone(),
            ..Atom::new(&input)
        });
        (place_in(&mut written.atoms, atom.clone()), atom)
    }

    /// Without those columns, from `first` on, that the earlier ones span on these rows.
    pub fn without_redundant(&self, first: usize, times: &[f64], inputs: &Inputs) -> Self {
        let values = self.design(times, inputs).columns;
        let mut values = values.into_iter().map(DVector::from_vec);
        let mut span = Span::from_iter(values.by_ref().take(first));
        let mut written = Written::from(self.clone());
        written.columns.truncate(first);
        for (column, values) in self.columns()[first..].iter().zip(values) {
            if span.add(values) {
                written.columns.push(column.clone());
            }
        }
        self.extended(written)
    }

    fn extended(&self, written: Written) -> Self {
        // Only knots that do not increase or a stray part can be refused, and neither was added.
        Self::try_from(written).unwrap_or_else(|_| self.clone())
    }
}

/// Adds the atom of a natural spline in time, and returns its columns. Fewer than two knots give
/// none.
fn spline_columns(written: &mut Written, knots: Vec<f64>) -> Vec<Product> {
    let (place, pieces) = (written.atoms.len(), knots.len().saturating_sub(1));
    if pieces > 0 {
        let arguments = vec![
            Expression::column("time"),
            Expression::Number(pieces as f64),
        ];
        let spline = Atom::new(&Expression::Call(Function::Spline, arguments));
        written.atoms.push(Atom { knots, ..spline });
    }
    let basis = |k: usize| Product {
        name: format!("spline_{k}"),
        parts: vec![(place, k)],
    };
    (1..=pieces).map(basis).collect()
}
