//! A formula: sums of products of expressions.

use super::expression::{Expression, Function, Operator};
use super::tokens::{Token, tokenize};
use crate::collections::place_in;
use crate::error::{Result, Within, input};
use crate::limits;
use crate::wording::quoted;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Intercept {
    /// Another part of the model supplies it, such as the baseline hazard.
    #[default]
    Elsewhere,
    Column,
    Absent,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Formula {
    pub intercept: Intercept,
    /// The distinct expressions that the terms are made of.
    pub atoms: Vec<Expression>,
    /// Each term's atoms. Main effects come first, then interactions by their order.
    pub terms: Vec<Vec<usize>>,
    /// Whether the model has `time` and its square apart from the formula.
    has_trajectory: bool,
    /// Whether a baseline hazard stands for every function of time alone.
    has_baseline: bool,
}

impl Formula {
    pub fn parse(source: &str) -> Result<Self> {
        let mut formula = Self::default();
        if !source.trim().is_empty() {
            let expression = Expression::parse(source)?;
            let terms = check_grouping(source)
                .and_then(|()| formula.expand(&expression))
                .within(format!("cannot read {}", quoted(source)))?;
            formula.terms = terms.into_iter().filter(|term| !term.is_empty()).collect();
            formula.terms.sort_by_key(Vec::len);
        }
        Ok(formula)
    }

    /// A main effect for each column.
    pub fn of_columns<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let atoms: Vec<Expression> = names.into_iter().map(Expression::column).collect();
        Self {
            terms: (0..atoms.len()).map(|atom| vec![atom]).collect(),
            atoms,
            ..Self::default()
        }
    }

    /// With a column for the intercept, unless it starts with the term 0.
    pub fn parse_with_intercept(source: &str) -> Result<Self> {
        let rest = source.trim().strip_prefix('0').map(str::trim_start);
        match rest.and_then(|rest| rest.strip_prefix('+').or(rest.is_empty().then_some(""))) {
            Some(rest) => Ok(Self {
                intercept: Intercept::Absent,
                ..Self::parse(rest)?
            }),
            None => Ok(Self {
                intercept: Intercept::Column,
                ..Self::parse(source)?
            }),
        }
    }

    /// An intercept, `time`, and these covariates.
    pub fn after_time(&self) -> Self {
        let mut atoms = self.atoms.clone();
        let terms = std::iter::once(vec![place_in(&mut atoms, Expression::column("time"))])
            .chain(self.terms.clone());
        Self {
            intercept: Intercept::Column,
            terms: terms.collect(),
            atoms,
            ..Self::default()
        }
    }

    /// What multiplies one atom: the terms that hold it, with it taken out.
    pub fn cofactor(&self, atom: usize) -> Self {
        let mut cofactor = Self {
            intercept: Intercept::Absent,
            ..Self::default()
        };
        for term in self.terms.iter().filter(|term| term.contains(&atom)) {
            let others = term.iter().filter(|&&other| other != atom);
            let rest: Vec<usize> = others
                .map(|&other| place_in(&mut cofactor.atoms, self.atoms[other].clone()))
                .collect();
            if rest.is_empty() {
                cofactor.intercept = Intercept::Column
            } else {
                cofactor.terms.push(rest)
            }
        }
        cofactor
    }

    /// For the covariates beside a trajectory, which supplies the main effect of `time`.
    pub fn beside_trajectory(mut self) -> Self {
        self.terms
            .retain(|term| !matches!(term[..], [atom] if self.atoms[atom].to_string() == "time"));
        Self {
            has_trajectory: true,
            ..self
        }
    }

    /// For the covariates of a proportional-hazards model. Its baseline stands for time's own
    /// term, so `arm * time` gives `arm + arm:time`.
    pub fn beside_baseline(mut self) -> Result<Self> {
        self.check_running_time()?;
        let (of_time, others): (Vec<_>, Vec<_>) = std::mem::take(&mut self.terms)
            .into_iter()
            .partition(|term| self.is_time_alone(term));
        let is_margin = |term: &Vec<usize>| {
            let holds = |other: &Vec<usize>| term.iter().all(|atom| other.contains(atom));
            others.iter().any(holds)
        };
        if !of_time.iter().all(is_margin) {
            return Err(input!(
                "time in a formula is running time, which the baseline hazard already follows, and \
                 never the survival time. Remove it, or write trt:time for an effect that changes \
                 with time."
            ));
        }
        Ok(Self {
            terms: others,
            has_baseline: true,
            ..self
        })
    }

    /// A hazard is needed between the levels of a factor too.
    pub fn check_running_time(&self) -> Result<()> {
        let is_factor_of_time =
            |atom: &&Expression| atom.names_time() && atom.without_factor() != *atom;
        match self.atoms.iter().find(is_factor_of_time) {
            Some(atom) => Err(input!(
                "{atom} has no value between its levels, where the hazard needs one. For an effect \
                 that changes in a step, write a term such as trt:I(time > 6)."
            )),
            None => Ok(()),
        }
    }

    pub fn has_time(&self) -> bool {
        self.atoms.iter().any(Expression::names_time)
    }

    fn is_time_alone(&self, term: &[usize]) -> bool {
        let mut columns = term.iter().flat_map(|&atom| self.atoms[atom].columns());
        columns.all(|column| column == "time")
    }

    /// The terms that do not change with time.
    pub fn without_time(&self) -> Self {
        let mut steady = Self::default();
        steady
            .atoms
            .extend(self.atoms.iter().filter(|atom| !atom.names_time()).cloned());
        let place = |&atom: &usize| steady.atoms.iter().position(|own| *own == self.atoms[atom]);
        let terms = self
            .terms
            .iter()
            .filter_map(|term| term.iter().map(place).collect());
        steady.terms = terms.collect();
        steady
    }

    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.atoms.iter().flat_map(Expression::columns)
    }

    /// Whether the term without this atom is in the formula. A factor then needs no column for its
    /// reference level.
    pub(super) fn has_margin(&self, term: &[usize], atom: usize) -> bool {
        let margin: Vec<usize> = term
            .iter()
            .copied()
            .filter(|&other| other != atom)
            .collect();
        let is_trajectory = match margin[..] {
            [atom] => ["time", "time^2"].contains(&self.atoms[atom].to_string().as_str()),
            _ => false,
        };
        margin.is_empty()
            || (self.has_trajectory && is_trajectory)
            || (self.has_baseline && self.is_time_alone(&margin))
            || self.terms.iter().any(|other| same_atoms(other, &margin))
    }

    fn expand(&mut self, expression: &Expression) -> Result<Vec<Vec<usize>>> {
        let Expression::Binary(
            operator @ (Operator::Add | Operator::Multiply | Operator::Interact),
            left,
            right,
        ) = expression
        else {
            return self.atom(expression).map(|term| vec![term]);
        };
        if *operator != Operator::Add && [left, right].iter().any(|side| side.columns().is_empty())
        {
            return Err(input!(
                "in a formula {expression} would be an interaction with a constant. For \
                 arithmetic, write I({expression})."
            ));
        }
        let (left, right) = (self.expand(left)?, self.expand(right)?);
        let product = |(a, b): (&Vec<usize>, &Vec<usize>)| {
            a.iter()
                .chain(b.iter().filter(|atom| !a.contains(atom)))
                .copied()
                .collect()
        };
        let sums = left
            .iter()
            .chain(&right)
            .filter(|_| *operator != Operator::Interact)
            .cloned();
        let products = left
            .iter()
            .flat_map(|a| right.iter().map(move |b| (a, b)))
            .filter(|_| *operator != Operator::Add)
            .map(product);
        let mut terms: Vec<Vec<usize>> = Vec::new();
        for term in sums.chain(products) {
            if !terms.iter().any(|known| same_atoms(known, &term)) {
                terms.push(term);
            }
            if terms.len() > limits::TERMS {
                return Err(input!(
                    "it has more than the limit of {} terms. Use fewer.",
                    limits::TERMS
                ));
            }
        }
        Ok(terms)
    }

    fn atom(&mut self, expression: &Expression) -> Result<Vec<usize>> {
        match expression {
            Expression::Number(1.0) => return Ok(Vec::new()),
            Expression::Binary(Operator::Subtract, ..) => {
                return Err(input!(
                    "terms cannot be taken out of a formula. List those that you want, or put a \
                     difference in I(), as in trt + I(age - 60)."
                ));
            }
            Expression::Binary(Operator::Power, base, _)
                if matches!(**base, Expression::Binary(Operator::Add, ..)) =>
            {
                return Err(input!(
                    "{expression} could mean interactions or a power. Write a*b for the first, or \
                     I({expression}) for the second."
                ));
            }
            _ if expression.columns().is_empty() => {
                return Err(input!(
                    "the term {expression} names no column. The intercept is always there; remove \
                     the term."
                ));
            }
            _ => {}
        }
        Ok(vec![place_in(&mut self.atoms, expression.clone())])
    }
}

impl Expression {
    /// What sorts the subjects into strata, subgroups or folds. As in a formula, `a + b`, `a * b`
    /// and `a:b` name two factors, which are crossed. Arithmetic needs `I()`.
    pub fn parse_grouping(source: &str) -> Result<Self> {
        fn factors(expression: &Expression) -> Vec<Expression> {
            match expression {
                Expression::Binary(
                    Operator::Add | Operator::Multiply | Operator::Interact,
                    left,
                    right,
                ) if !left.columns().is_empty() && !right.columns().is_empty() => {
                    [factors(left), factors(right)].concat()
                }
                other => vec![other.without_factor().clone()],
            }
        }
        let expression = Self::parse(source)?;
        check_grouping(source).within(format!("cannot read {}", quoted(source)))?;
        let mut factors = factors(&expression);
        Ok(match factors.len() {
            1 => factors.remove(0),
            _ => Self::Call(Function::Interaction, factors),
        })
    }
}

/// Refuses an operator that would take the terms around it for numbers, as `>` does in `trt + age >
/// 65` and `/` in `trt * age / 10`. What stands in brackets is the user's own grouping.
fn check_grouping(source: &str) -> Result<()> {
    // The operators outside all brackets, each with the number of names before it.
    let (mut operators, mut names, mut depth) = (Vec::new(), 0, 0);
    let tokens = tokenize(source)?;
    for (place, (token, _)) in tokens.iter().enumerate() {
        let is_called = matches!(tokens.get(place + 1), Some((Token::Symbol("("), _)));
        match token {
            Token::Name(_) if !is_called => names += 1,
            Token::Symbol("(") => depth += 1,
            Token::Symbol(")") => depth -= 1,
            Token::Symbol(symbol) if depth == 0 => operators.push((*symbol, names)),
            _ => {}
        }
    }
    let has = |symbols: &[&str]| operators.iter().any(|(symbol, _)| symbols.contains(symbol));
    let has_intercept = matches!(
        tokens[..],
        [(Token::Number(1.0), _), (Token::Symbol("+"), _), ..]
    );
    let compares = has(&["==", "!=", "<", "<=", ">", ">=", "in", "not", "and", "or"]);
    if compares && has(&["+", "*", ":"]) && (names > 1 || has_intercept) {
        return Err(input!(
            "the comparison would take in the terms around it, and make them all one term. Put it \
             in I(), as in trt + I(age > 65)."
        ));
    }
    let mut names_before_term = 0;
    for term in operators.split_inclusive(|(symbol, _)| *symbol == "+") {
        if let Some(division) = term.iter().rposition(|(symbol, _)| *symbol == "/") {
            let names_before_division = term[division].1;
            let joins_names = |&(symbol, before): &(&str, usize)| {
                symbol == "*" && before > names_before_term && before < names_before_division
            };
            if term[..division].iter().any(joins_names) {
                return Err(input!(
                    "the division would turn the interaction before it into one product. Write a * \
                     I(b / c) for the interaction, or I(a * b / c) for the product."
                ));
            }
        }
        names_before_term = term[term.len() - 1].1;
    }
    Ok(())
}

fn same_atoms(a: &[usize], b: &[usize]) -> bool {
    a.len() == b.len() && a.iter().all(|atom| b.contains(atom))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_operator_may_not_swallow_the_terms_around_it() {
        for source in [
            "trt + age > 65",
            "age > 65 + trt",
            "trt * sex == 'f'",
            "1 + age > 65",
            "trt + stage in (3, 4)",
            "not smoker + trt",
            "trt + a and b",
            "sex + trt * age / 10",
        ] {
            assert!(
                Formula::parse(source)
                    .unwrap_err()
                    .to_string()
                    .contains("I("),
                "{source}"
            );
        }
        for (source, terms) in [
            ("trt + I(age > 65)", 2),
            ("trt * (age > 65)", 3),
            ("(a + b > 3)", 1),
            ("log(age) > 2 * 2", 1),
            ("age > 65 and sex == 'f'", 1),
            ("trt + 2 * age / 10", 2),
            ("trt * sex + age / 10", 4),
        ] {
            assert_eq!(
                Formula::parse(source).unwrap().terms.len(),
                terms,
                "{source}"
            );
        }
    }
}
