//! A design's columns with their levels and knots settled, so that they can be computed at any
//! time and for new subjects.

use super::curve::{Curve, Sloped};
use super::design::Design;
use super::expression::{Expression, Function};
use super::inputs::Inputs;
use super::scope::Scope;
use super::spline::NaturalSpline;
use super::variable::{Variable, atom_name};
use crate::error::{Result, input};
use crate::finding::Findings;
use crate::wording::{fold_name, list, quoted};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A variable of a formula: a factor if it has levels, a natural spline if it has knots.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Atom {
    #[schemars(with = "String")]
    pub expression: Expression,
    /// The reference comes first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<String>,
    /// With the two boundary knots.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub knots: Vec<f64>,
    /// Its name in the job, where that has the data's own time column in place of `time`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub typed: Option<String>,
}

/// An atom's place, and which of its levels or basis functions is meant.
pub type AtomColumn = (usize, usize);

/// A column: the product of its parts. The intercept has none.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Product {
    pub name: String,
    pub parts: Vec<AtomColumn>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Design")]
pub struct Written {
    pub atoms: Vec<Atom>,
    pub columns: Vec<Product>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Written", into = "Written")]
pub struct Recipe {
    written: Written,
    curves: Vec<(Curve, Option<NaturalSpline>)>,
    /// What a row must supply. A factor supplies the place of its level.
    inputs: Vec<Expression>,
}

impl TryFrom<Written> for Recipe {
    type Error = &'static str;

    fn try_from(written: Written) -> std::result::Result<Self, Self::Error> {
        let mut inputs = Vec::new();
        let mut compile = |atom: &Atom| match &atom.expression {
            Expression::Call(Function::Spline, arguments) => Some((
                Curve::new(&arguments[0], &mut inputs),
                Some(NaturalSpline::new(atom.knots.clone())?),
            )),
            _ => Some((Curve::new(&atom.as_input(), &mut inputs), None)),
        };
        let curves = written
            .atoms
            .iter()
            .map(&mut compile)
            .collect::<Option<_>>()
            .ok_or("a spline has bad knots")?;
        let exists = |&(atom, index): &AtomColumn| {
            written
                .atoms
                .get(atom)
                .is_some_and(|atom| index < atom.levels.len().max(atom.knots.len()).max(1))
        };
        if !written
            .columns
            .iter()
            .flat_map(|column| &column.parts)
            .all(exists)
        {
            return Err("a column names a variable that is not there");
        }
        Ok(Self {
            written,
            curves,
            inputs,
        })
    }
}

impl From<Recipe> for Written {
    fn from(recipe: Recipe) -> Self {
        recipe.written
    }
}

impl PartialEq for Recipe {
    fn eq(&self, other: &Self) -> bool {
        self.written == other.written
    }
}

impl Atom {
    /// Before any levels or knots are known.
    pub fn new(expression: &Expression) -> Self {
        Self {
            expression: expression.clone(),
            levels: Vec::new(),
            knots: Vec::new(),
            typed: None,
        }
    }

    pub fn name(&self) -> String {
        self.typed
            .clone()
            .unwrap_or_else(|| atom_name(&self.expression))
    }

    /// A column of text is a factor without saying so, and must stay one in other data.
    pub(super) fn as_input(&self) -> Expression {
        match &self.expression {
            Expression::Column(_) if !self.levels.is_empty() => {
                Expression::Call(Function::Factor, vec![self.expression.clone()])
            }
            other => other.clone(),
        }
    }
}

impl Recipe {
    /// The intercept and the powers of time up to `degree`, followed by those of the other's
    /// columns that they do not repeat.
    pub fn after_polynomial(degree: usize, other: &Self) -> Self {
        let mut recipe = other.clone();
        recipe
            .written
            .columns
            .retain(|column| (0..=degree).all(|power| column.name != power_name(power)));
        recipe.with_polynomial(degree)
    }

    /// With the intercept and the powers of time up to `degree` in front.
    pub fn with_polynomial(mut self, degree: usize) -> Self {
        let time = self.written.atoms.len();
        self.written
            .atoms
            .push(Atom::new(&Expression::column("time")));
        self.curves.push((Curve::Time, None));
        let power = |power: usize| Product {
            name: power_name(power),
            parts: vec![(time, 0); power],
        };
        self.written.columns.splice(0..0, (0..=degree).map(power));
        self
    }

    /// Those of its columns that do not depend on time. It reads the same inputs.
    pub fn without_time(&self) -> Self {
        let mut recipe = self.clone();
        recipe
            .written
            .columns
            .retain(|column| !self.has_time(column));
        recipe
    }

    /// The same columns under the same names, with each atom computed by the expression that
    /// `rewrite` gives.
    pub fn rewritten(&self, rewrite: impl Fn(&Atom) -> Expression) -> Result<Self> {
        let mut written = self.written.clone();
        for atom in &mut written.atoms {
            let expression = rewrite(atom);
            if expression != atom.expression {
                atom.typed = Some(atom.name());
                atom.expression = expression;
            }
        }
        Self::try_from(written).map_err(|fault| input!("{fault}."))
    }

    /// Each factor that some term compares with a reference, and that level.
    pub fn references(&self) -> Vec<(String, &str)> {
        let mut references = Vec::new();
        for (place, atom) in self
            .atoms()
            .iter()
            .enumerate()
            .filter(|(_, atom)| atom.levels.len() > 1)
        {
            let level_in = |column: &Product| {
                column
                    .parts
                    .iter()
                    .find(|part| part.0 == place)
                    .map(|part| part.1)
            };
            let mut terms = self.columns().chunk_by(|a, b| self.term(a) == self.term(b));
            if terms.any(|columns| columns.iter().all(|column| level_in(column) > Some(0))) {
                references.push((atom.name(), atom.levels[0].as_str()));
            }
        }
        references
    }

    pub fn atoms(&self) -> &[Atom] {
        &self.written.atoms
    }

    pub fn columns(&self) -> &[Product] {
        &self.written.columns
    }

    pub fn width(&self) -> usize {
        self.written.columns.len()
    }

    /// The data's columns that it reads.
    pub fn sources(&self) -> impl Iterator<Item = &str> {
        self.inputs.iter().flat_map(Expression::columns)
    }

    pub fn reads(&self, column: &str) -> bool {
        self.sources()
            .any(|own| fold_name(own) == fold_name(column))
    }

    /// What each row supplies.
    pub fn input_expressions(&self) -> &[Expression] {
        &self.inputs
    }

    pub fn input_place(&self, expression: &Expression) -> Option<usize> {
        self.inputs.iter().position(|input| input == expression)
    }

    /// The term that a column belongs to, such as `time:drug` or `time^2`. The intercept's is
    /// empty.
    pub fn term(&self, column: &Product) -> String {
        let power = |alike: &[AtomColumn]| match (self.atoms()[alike[0].0].name(), alike.len()) {
            (name, 1) => name,
            (name, power) => format!("{name}^{power}"),
        };
        Vec::from_iter(column.parts.chunk_by(|a, b| a == b).map(power)).join(":")
    }

    pub fn has_time(&self, column: &Product) -> bool {
        column.parts.iter().any(|&part| self.curve(part).has_time())
    }

    pub fn curve(&self, (atom, _): AtomColumn) -> &Curve {
        &self.curves[atom].0
    }

    /// The inputs on the rows of a scope. `who` names the subject of a row that has a missing value
    /// or a level that the recipe lacks.
    pub fn inputs(&self, scope: &Scope<'_>, who: &dyn Fn(usize) -> String) -> Result<Inputs> {
        let width = self.inputs.len();
        let mut values = vec![0.0; scope.len() * width];
        for (place, expression) in self.inputs.iter().enumerate() {
            let fault = |row: usize, what: String| {
                input!(
                    "{}: {} {what}",
                    scope.place(row, &expression.columns()),
                    who(row)
                )
            };
            let name = atom_name(expression);
            let missing = |row: usize| {
                fault(
                    row,
                    format!("has no value of {name}. Fill it in, or leave the subject out."),
                )
            };
            let factor = self
                .atoms()
                .iter()
                .find(|atom| !atom.levels.is_empty() && atom.as_input() == *expression);
            let column: Vec<f64> = match factor {
                None => scope.numbers(expression)?,
                Some(Atom { levels, .. }) => {
                    let (found, codes) =
                        Variable::new(expression, scope, &mut Findings::default())?.into_levels();
                    let position = |text: &String| {
                        let alike = || {
                            levels
                                .iter()
                                .position(|level| fold_name(level) == fold_name(text))
                        };
                        levels.iter().position(|level| level == text).or_else(alike)
                    };
                    let places: Vec<Option<usize>> = found.iter().map(position).collect();
                    let place_of = |(row, code): (usize, &Option<u32>)| {
                        let code = code.ok_or_else(|| missing(row))? as usize;
                        let known = || list(levels.iter().map(|level| quoted(level)), 12);
                        let unseen = || {
                            let level = quoted(&found[code]);
                            fault(
                                row,
                                format!(
                                    "has {level} for {name}, a level that the fit never saw. Use \
                                     one of {}.",
                                    known()
                                ),
                            )
                        };
                        places[code].map(|place| place as f64).ok_or_else(unseen)
                    };
                    codes
                        .iter()
                        .enumerate()
                        .map(place_of)
                        .collect::<Result<_>>()?
                }
            };
            if let Some(row) = column.iter().position(|value| value.is_nan()) {
                return Err(missing(row));
            }
            for (row, value) in column.into_iter().enumerate() {
                values[row * width + place] = value;
            }
        }
        Ok(Inputs { width, values })
    }

    /// The product of these parts. A factor of time has no value between its levels.
    pub fn at(&self, parts: &[AtomColumn], time: f64, inputs: &[f64]) -> Sloped {
        let factor = |&(atom, index): &AtomColumn| {
            let (curve, spline) = &self.curves[atom];
            let levels = &self.atoms()[atom].levels;
            let inner = curve.at(time, inputs);
            match (curve, spline) {
                (_, Some(spline)) => inner.through(
                    spline.basis(index, inner.value),
                    spline.slope(index, inner.value),
                ),
                _ if levels.is_empty() => inner,
                (Curve::Input(_), _) => Sloped::level(f64::from(inner.value == index as f64)),
                _ => {
                    let level = levels
                        .iter()
                        .position(|level| level.parse() == Ok(inner.value));
                    Sloped::level(level.map_or(f64::NAN, |level| f64::from(level == index)))
                }
            }
        };
        parts
            .iter()
            .map(factor)
            .fold(Sloped::level(1.0), Sloped::times)
    }

    /// Every column's value.
    pub fn row<'a>(&'a self, time: f64, inputs: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.columns()
            .iter()
            .map(move |column| self.at(&column.parts, time, inputs).value)
    }

    /// The columns on rows with these times.
    pub fn design(&self, times: &[f64], inputs: &Inputs) -> Design {
        let mut design = Design::default();
        for column in self.columns() {
            let mut values = vec![1.0; times.len()];
            for &part in &column.parts {
                let atom = &self.atoms()[part.0];
                let is_plain = atom.levels.is_empty() && atom.knots.is_empty();
                match &self.curves[part.0] {
                    (Curve::Time, Some(spline)) => {
                        for (value, &time) in values.iter_mut().zip(times) {
                            *value *= spline.basis(part.1, time);
                        }
                    }
                    (Curve::Time, None) if is_plain => {
                        for (value, time) in values.iter_mut().zip(times) {
                            *value *= time;
                        }
                    }
                    &(Curve::Input(place), None) if is_plain => {
                        for (row, value) in values.iter_mut().enumerate() {
                            *value *= inputs.row(row)[place];
                        }
                    }
                    _ => {
                        for (row, (value, &time)) in values.iter_mut().zip(times).enumerate() {
                            *value *= self.at(&[part], time, inputs.row(row)).value;
                        }
                    }
                }
            }
            design.push(&column.name, values);
        }
        design
    }

    pub fn names(&self) -> Vec<String> {
        self.columns()
            .iter()
            .map(|column| column.name.clone())
            .collect()
    }

    /// Adds the times up to `end` at which a part jumps or has a kink or a knot.
    pub fn breaks(&self, part: AtomColumn, inputs: &[f64], end: f64, found: &mut Vec<f64>) {
        let curve = self.curve(part);
        if curve.has_time() {
            curve.breaks(inputs, end, found);
            for &knot in self.atoms()[part.0].knots.iter() {
                curve.crossings(knot, inputs, end, found);
            }
        }
    }
}

pub(super) fn power_name(power: usize) -> String {
    match power {
        0 => "Intercept".into(),
        1 => "time".into(),
        _ => format!("time^{power}"),
    }
}

#[cfg(test)]
mod tests {
    use super::super::variable::Coding;
    use super::super::variables::Variables;
    use super::*;
    use crate::formula::Formula;
    use crate::testing::table;

    #[test]
    fn a_saved_recipe_gives_the_design_again_and_names_an_unseen_level() {
        let data = table("arm,x\nb,1\na,2\nc,4\nb,8\na,3\n");
        let time = [0.0, 1.0, 2.0, 3.0, 5.0];
        let scope = Scope {
            time: Some(&time),
            ..Scope::whole(&data)
        };
        let formula =
            Formula::parse("ns(time, 2) + arm * time + I(time / x) + factor(time > 1)").unwrap();
        let rows = [0, 1, 2, 3, 4];
        let (recipe, design) = Variables::new(&formula, &scope, &mut Findings::default())
            .unwrap()
            .build(&rows, &Coding::default())
            .unwrap();
        let recipe: Recipe =
            serde_json::from_str(&serde_json::to_string(&recipe).unwrap()).unwrap();
        let again = recipe.design(&time, &recipe.inputs(&scope, &|_| String::new()).unwrap());
        assert_eq!((again.names, again.columns), (design.names, design.columns));

        let other = table("arm,x\nd,1\n");
        let error = recipe
            .inputs(&Scope::whole(&other), &|_| "subject 7".into())
            .unwrap_err()
            .to_string();
        assert!(
            error.starts_with("data.csv, row 2, column arm: subject 7 has \"d\" for arm"),
            "{error}"
        );
    }
}
