//! From a formula and data to named columns.

use super::design::Design;
use super::expression::Expression;
use super::recipe::{Atom, AtomColumn, Product, Recipe, Written};
use super::scope::Scope;
use super::spline::NaturalSpline;
use super::terms::{Formula, Intercept};
use super::variable::{Coding, Factor, Variable, atom_name};
use crate::error::{Result, Within, input};
use crate::finding::Findings;
use crate::limits;

/// A formula's atoms on every candidate row. Levels and knots wait until the rows are chosen.
pub struct Variables<'a> {
    formula: &'a Formula,
    values: Vec<Variable>,
}

fn check_width(width: usize, term: &str) -> Result<()> {
    if width > limits::TERMS {
        return Err(input!(
            "with {term} the formula has {width} columns, more than the limit of {}. Merge levels \
             or use fewer terms.",
            limits::TERMS
        ));
    }
    Ok(())
}

impl<'a> Variables<'a> {
    pub fn new(formula: &'a Formula, scope: &Scope<'_>, messages: &mut Findings) -> Result<Self> {
        Ok(Self {
            formula,
            values: formula
                .atoms
                .iter()
                .map(|atom| Variable::new(atom, scope, messages))
                .collect::<Result<_>>()?,
        })
    }

    pub fn each(&self) -> impl Iterator<Item = (&'a Expression, &Variable)> {
        self.formula.atoms.iter().zip(&self.values)
    }

    /// The names of the atoms that are factors.
    pub fn factor_names(&self) -> impl Iterator<Item = String> {
        self.each()
            .filter(|(_, variable)| matches!(variable, Variable::Levels(..)))
            .map(|(atom, _)| atom_name(atom))
    }

    /// An order of two rows that depends on their values alone.
    pub fn order(&self, a: usize, b: usize) -> std::cmp::Ordering {
        let mut orders = self.values.iter().map(|variable| match variable {
            Variable::Numbers(values) | Variable::Spline(values, _) => {
                values[a].total_cmp(&values[b])
            }
            Variable::Levels(_, codes) => codes[a].cmp(&codes[b]),
        });
        orders
            .find(|order| order.is_ne())
            .unwrap_or(std::cmp::Ordering::Equal)
    }

    /// The main effects that are factors, or numbers with at most `most` values.
    pub fn categories(&self, rows: &[usize], most: usize, coding: &Coding) -> Result<Vec<Factor>> {
        let has_few_values = |values: &[f64]| {
            let mut seen = Vec::new();
            rows.iter().all(|&row| {
                if !seen.contains(&values[row]) {
                    seen.push(values[row]);
                }
                seen.len() <= most
            })
        };
        let main_effects = self
            .formula
            .terms
            .iter()
            .filter(|term| term.len() == 1 && !self.formula.atoms[term[0]].names_time())
            .map(|term| (&self.formula.atoms[term[0]], &self.values[term[0]]));
        let is_category = |variable: &Variable| match variable {
            Variable::Numbers(values) => has_few_values(values),
            other => matches!(other, Variable::Levels(..)),
        };
        main_effects
            .filter(|(_, variable)| is_category(variable))
            .map(|(atom, variable)| variable.factor(atom, rows, coding))
            .collect()
    }

    /// The recipe with its levels and knots from these rows. An error names the job's `key`.
    pub fn settle(&self, rows: &[usize], coding: &Coding, key: &str) -> Result<Recipe> {
        let (recipe, _) = self.build(rows, coding).within(key)?;
        Ok(recipe)
    }

    /// The columns on these rows, and the recipe for them. No row may have a missing value.
    pub fn build(&self, rows: &[usize], coding: &Coding) -> Result<(Recipe, Design)> {
        let formula = self.formula;
        let mut atoms: Vec<Atom> = formula.atoms.iter().map(Atom::new).collect();
        let (mut design, mut parts) = (Design::default(), Vec::<Vec<AtomColumn>>::new());
        if formula.intercept == Intercept::Column {
            design.push("Intercept", vec![1.0; rows.len()]);
            parts.push(Vec::new());
        }
        let mut spans_constant = formula.intercept != Intercept::Absent;
        for term in &formula.terms {
            let is_factor = |atom: usize| matches!(self.values[atom], Variable::Levels(..));
            let is_full = |atom: usize| {
                !formula.has_margin(term, atom) || (term.len() == 1 && !spans_constant)
            };
            let (mut product, mut product_parts) = (Design::default(), vec![Vec::new()]);
            for &atom in term {
                let (settled, indices, next) =
                    self.values[atom].columns(&formula.atoms[atom], rows, is_full(atom), coding)?;
                check_width(
                    design.width() + product.width().max(1) * next.width(),
                    &atom_name(&formula.atoms[atom]),
                )?;
                product = if product.width() == 0 {
                    next
                } else {
                    interact(&product, &next)
                };
                product_parts = indices
                    .iter()
                    .flat_map(|&index| {
                        product_parts
                            .iter()
                            .map(move |left| [left, &[(atom, index)][..]].concat())
                    })
                    .collect();
                atoms[atom] = settled;
            }
            // In a subgroup of women, `sex:age` repeats `age`, and `sex` the intercept.
            let is_repeat = |&atom: &usize| !is_full(atom) && self.values[atom].is_constant(rows);
            if coding.is_subgroup && term.iter().any(is_repeat) {
                continue;
            }
            // Every cell of a table of factors would add up to the intercept.
            let is_table = term.iter().all(|&atom| is_factor(atom) && is_full(atom));
            let skipped = usize::from(is_table && spans_constant);
            spans_constant |= is_table;
            design.names.extend(product.names.into_iter().skip(skipped));
            design
                .columns
                .extend(product.columns.into_iter().skip(skipped));
            parts.extend(product_parts.into_iter().skip(skipped));
        }
        let columns = design
            .names
            .iter()
            .zip(parts)
            .map(|(name, parts)| Product {
                name: name.clone(),
                parts,
            })
            .collect();
        let recipe =
            Recipe::try_from(Written { atoms, columns }).map_err(|fault| input!("{fault}."))?;
        Ok((recipe, design))
    }
}

fn interact(left: &Design, right: &Design) -> Design {
    let mut design = Design::default();
    for (right_name, b) in right.names.iter().zip(&right.columns) {
        for (left_name, a) in left.names.iter().zip(&left.columns) {
            design.push(
                format!("{left_name}:{right_name}"),
                a.iter().zip(b).map(|(a, b)| a * b).collect(),
            );
        }
    }
    design
}

impl Variable {
    /// The atom as these rows settle it, and its columns, each with its index as a [`AtomColumn`].
    /// A factor's reference has one only where `is_full`, or if it is alone.
    fn columns(
        &self,
        atom: &Expression,
        rows: &[usize],
        is_full: bool,
        coding: &Coding,
    ) -> Result<(Atom, Vec<usize>, Design)> {
        let (name, mut design) = (atom_name(atom), Design::default());
        let mut settled = Atom::new(atom);
        let indices = match self {
            Self::Numbers(values) => {
                design.push(name, rows.iter().map(|&row| values[row]).collect());
                0..1
            }
            Self::Spline(values, df) => {
                let spline = NaturalSpline::at_quantiles(rows.iter().map(|&row| values[row]), *df)
                    .ok_or_else(|| {
                        input!(
                            "{atom} has knots that coincide, because too many values are tied. Use \
                             fewer degrees of freedom."
                        )
                    })?;
                for k in 1..=*df {
                    design.push(
                        format!("{name}[{k}]"),
                        rows.iter()
                            .map(|&row| spline.basis(k, values[row]))
                            .collect(),
                    );
                }
                settled.knots = spline.knots().to_vec();
                1..df + 1
            }
            Self::Levels(..) => {
                let Factor { levels, codes, .. } = self.factor(atom, rows, coding)?;
                check_width(levels.len() - 1, &name)?;
                let indices = usize::from(!is_full && levels.len() > 1)..levels.len();
                for code in indices.clone() {
                    design.push(
                        format!("{name}[{}]", levels[code]),
                        codes
                            .iter()
                            .map(|&other| f64::from(other == code))
                            .collect(),
                    );
                }
                settled.levels = levels;
                indices
            }
        };
        Ok((settled, indices.collect(), design))
    }
}

#[cfg(test)]
mod tests {
    use super::super::design::Design;
    use super::*;
    use crate::testing::{assert_refused, table};

    fn design(source: &str, references: &[(&str, &str)]) -> Result<Design> {
        let table = table("t,arm,dose,sex,age\n1,b,10,Male,50\n2,A,2,male,x\n3,c,10,female,61\n");
        let formula = Formula::parse(source)?;
        let scope = Scope {
            time: Some(&[1.0, 2.0, 3.0]),
            ..Scope::whole(&table)
        };
        let references = references
            .iter()
            .map(|(k, v)| (k.to_string(), v.to_string()))
            .collect();
        Variables::new(&formula, &scope, &mut Findings::default())?
            .build(
                &[0, 1, 2],
                &Coding {
                    references,
                    ..Coding::default()
                },
            )
            .map(|(_, design)| design)
    }

    #[test]
    fn terms_expand_and_the_reference_ignores_case() {
        let got = design("time * arm + time^2", &[]).unwrap();
        assert_eq!(
            got.names,
            [
                "time",
                "arm[b]",
                "arm[c]",
                "time^2",
                "time:arm[b]",
                "time:arm[c]"
            ]
        );
        assert_eq!(got.columns[3], [1.0, 4.0, 9.0]);
        assert_eq!(got.columns[5], [0.0, 0.0, 3.0]);
        assert_eq!(
            design("arm", &[("ARM", "c")]).unwrap().names,
            ["arm[A]", "arm[b]"]
        );
        assert_eq!(design("factor(dose)", &[]).unwrap().names, ["dose[10]"]);
    }

    #[test]
    fn an_interaction_without_its_margin_keeps_every_level() {
        assert_eq!(
            design("time:arm", &[]).unwrap().names,
            ["time:arm[A]", "time:arm[b]", "time:arm[c]"]
        );
    }

    #[test]
    fn a_table_of_factors_leaves_one_cell_to_the_intercept() {
        assert_eq!(design("arm:factor(dose)", &[]).unwrap().width(), 5);
    }

    #[test]
    fn doubtful_columns_are_errors() {
        assert_refused(design("sex", &[]), "differs only in letter case");
        assert_refused(
            design("age", &[]),
            "row 3, column age: \"x\" is not a number",
        );
        assert_refused(design("arm", &[("arm", "d")]), "not a level");
        assert_refused(design("dose * 2", &[]), "I(dose * 2)");
        assert_refused(Formula::parse("a*b*c*d*e*f*g*h*i*j"), "limit");
    }
}
