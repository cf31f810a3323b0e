//! One variable of a formula on the rows of the data: numbers, a spline, or a factor.

use super::expression::{Expression, Function};
use super::scope::Scope;
use crate::collections::distinct;
use crate::error::{Result, input};
use crate::finding::{Finding, Findings, Level};
use crate::table::Cells;
use crate::wording::{fold_name, list, quoted, shortest};
use std::collections::BTreeMap;

/// How a formula's variables become columns.
#[derive(Clone, Debug, Default)]
pub struct Coding {
    /// The reference level of each factor, by column.
    pub references: BTreeMap<String, String>,
    /// A subgroup may lack a reference level, and has no column for what is constant in it.
    pub is_subgroup: bool,
}

/// Categories, with a level for each row.
#[derive(Clone, Debug)]
pub struct Factor {
    pub name: String,
    pub levels: Vec<String>,
    pub codes: Vec<usize>,
}

/// One atom's values.
pub enum Variable {
    Numbers(Vec<f64>),
    Spline(Vec<f64>, usize),
    Levels(Vec<String>, Vec<Option<u32>>),
}

impl Variable {
    pub fn new(atom: &Expression, scope: &Scope<'_>, messages: &mut Findings) -> Result<Self> {
        let (inner, is_factor) = match atom {
            Expression::Call(Function::Spline, arguments) => {
                return match arguments[1] {
                    Expression::Number(df) if df.fract() == 0.0 && (1.0..=30.0).contains(&df) => {
                        Ok(Self::Spline(scope.numbers(&arguments[0])?, df as usize))
                    }
                    _ => Err(input!(
                        "{atom} needs a whole number of degrees of freedom from 1 to 30, as in \
                         ns(time, 3)."
                    )),
                };
            }
            Expression::Call(Function::Factor, arguments) => (&arguments[0], true),
            _ => (atom, false),
        };
        if let Expression::Call(Function::Interaction, factors) = inner {
            return Self::crossed(factors, scope, messages);
        }
        if scope.chooses_words(inner)? {
            let (levels, codes) = scope.chosen_levels(inner)?;
            return Ok(Self::Levels(levels, codes));
        }
        let field = scope.bare_field(inner)?;
        if let Some((field, declared)) =
            field.and_then(|field| Some((field, field.declared_levels()?)))
        {
            // The declared levels come first, in their order.
            let (levels, codes) = field.levels()?;
            let rank = |level: &String| {
                declared
                    .iter()
                    .position(|own| own.trim() == level)
                    .unwrap_or(declared.len()) as f64
            };
            let (levels, codes) =
                in_order_of(&Vec::from_iter(levels.iter().map(rank)), &levels, &codes);
            return Ok(Self::Levels(levels, codes));
        }
        if let Some(error) = field
            .filter(|field| !is_factor && field.is_text())
            .and_then(|field| field.stray_text())
        {
            return Err(input!(
                "{error} If the column holds categories, write factor({inner})."
            ));
        }
        if let Some(field) = field
            .filter(|field| field.holds_words() || (is_factor && field.numbers(|_| true).is_err()))
        {
            if matches!(field.column.cells, Cells::Untyped(_))
                && (0..field.len())
                    .any(|row| field.raw_text(row) == "NA" && field.text(row).is_empty())
            {
                let (file, column) = (&field.table.name, &field.column.name);
                let finding = Finding::new(
                    Level::Note,
                    format!("{file}: NA in column {column} was read as missing."),
                );
                messages.add(
                    finding.with_advice("If it is a category, set missing = [] for this file."),
                );
            }
            return field
                .levels()
                .map(|(levels, codes)| Self::Levels(levels, codes));
        }
        let values = scope.numbers(inner)?;
        Ok(if is_factor {
            Self::levels_of(&values)
        } else {
            Self::Numbers(values)
        })
    }

    /// A level such as "North, 2" for each combination that some row has.
    fn crossed(factors: &[Expression], scope: &Scope<'_>, messages: &mut Findings) -> Result<Self> {
        let mut crossed = Vec::new();
        for factor in factors {
            crossed.push(
                Self::new(&factor.without_factor().as_factor(), scope, messages)?.into_levels(),
            );
        }
        let of_row = |row: usize| crossed.iter().map(|(_, codes)| codes[row]).collect();
        let combinations: Vec<Option<Vec<u32>>> = (0..scope.len()).map(of_row).collect();
        let seen = distinct(combinations.iter().flatten());
        let name = |combination: &&Vec<u32>| {
            let parts = crossed.iter().zip(*combination);
            Vec::from_iter(parts.map(|((levels, _), &code)| levels[code as usize].as_str()))
                .join(", ")
        };
        let code = |combination: &Option<Vec<u32>>| {
            Some(seen.binary_search(&combination.as_ref()?).ok()? as u32)
        };
        Ok(Self::Levels(
            seen.iter().map(name).collect(),
            combinations.iter().map(code).collect(),
        ))
    }

    fn levels_of(values: &[f64]) -> Self {
        let distinct = distinct(
            values
                .iter()
                .filter(|value| !value.is_nan())
                .map(|value| value + 0.0),
        );
        let code = |value: &f64| {
            (!value.is_nan()).then(|| distinct.partition_point(|level| level < value) as u32)
        };
        Self::Levels(
            distinct.iter().map(|&level| shortest(level)).collect(),
            values.iter().map(code).collect(),
        )
    }

    pub fn is_missing(&self, row: usize) -> bool {
        match self {
            Self::Numbers(values) | Self::Spline(values, _) => values[row].is_nan(),
            Self::Levels(_, codes) => codes[row].is_none(),
        }
    }

    /// Whether it has one value on these rows.
    pub(super) fn is_constant(&self, rows: &[usize]) -> bool {
        match self {
            Self::Numbers(values) | Self::Spline(values, _) => {
                rows.iter().all(|&row| values[row] == values[rows[0]])
            }
            Self::Levels(_, codes) => rows.iter().all(|&row| codes[row] == codes[rows[0]]),
        }
    }

    /// The distinct values on these rows as categories, with the reference first. A missing value
    /// is a last level of its own.
    pub fn factor(&self, atom: &Expression, rows: &[usize], coding: &Coding) -> Result<Factor> {
        let (levels, codes) = match self {
            Self::Levels(levels, codes) => (levels, codes),
            Self::Numbers(values) | Self::Spline(values, _) => {
                return Self::levels_of(values).factor(atom, rows, &Coding::default());
            }
        };
        let name = atom_name(atom);
        let code = |row: usize| codes[row].map_or(levels.len(), |code| code as usize);
        let mut is_used = vec![false; levels.len() + 1];
        rows.iter().for_each(|&row| is_used[code(row)] = true);
        let mut order: Vec<usize> = (0..=levels.len()).filter(|&level| is_used[level]).collect();
        let label = |level: usize| levels.get(level).map_or("missing", String::as_str);
        if let Some((_, wanted)) = coding
            .references
            .iter()
            .find(|(column, _)| fold_name(column) == fold_name(&name))
        {
            let position =
                |same: &dyn Fn(&str) -> bool| order.iter().position(|&level| same(label(level)));
            let first = position(&|level| level == wanted)
                .or_else(|| position(&|level| fold_name(level) == fold_name(wanted)));
            match first {
                Some(first) => order[..=first].rotate_right(1),
                None if coding.is_subgroup => {}
                None => {
                    return Err(input!(
                        "the reference {} is not a level of {name} among the subjects used. Choose \
                         from {}.",
                        quoted(wanted),
                        list(order.iter().map(|&level| quoted(label(level))), 12)
                    ));
                }
            }
        }
        let mut places = vec![0; levels.len() + 1];
        for (place, &level) in order.iter().enumerate() {
            places[level] = place;
        }
        Ok(Factor {
            name,
            levels: order.iter().map(|&level| label(level).to_owned()).collect(),
            codes: rows.iter().map(|&row| places[code(row)]).collect(),
        })
    }

    /// Its levels, and each row's place among them.
    pub fn into_levels(self) -> (Vec<String>, Vec<Option<u32>>) {
        match self {
            Self::Levels(levels, codes) => (levels, codes),
            Self::Numbers(values) | Self::Spline(values, _) => {
                Self::levels_of(&values).into_levels()
            }
        }
    }
}

/// The levels in increasing order of their ranks, and each row's place among them. Ties keep their
/// order.
pub fn in_order_of(
    ranks: &[f64],
    levels: &[String],
    codes: &[Option<u32>],
) -> (Vec<String>, Vec<Option<u32>>) {
    let mut order = Vec::from_iter(0..levels.len());
    order.sort_by(|&a, &b| ranks[a].total_cmp(&ranks[b]));
    let mut places = vec![0; order.len()];
    for (place, &level) in (0..).zip(&order) {
        places[level] = place;
    }
    (
        order.iter().map(|&level| levels[level].clone()).collect(),
        codes
            .iter()
            .map(|&code| Some(places[code? as usize]))
            .collect(),
    )
}

pub fn atom_name(atom: &Expression) -> String {
    match atom {
        Expression::Column(name) => name.clone(),
        Expression::Call(Function::Factor, arguments) => atom_name(&arguments[0]),
        _ => atom.to_string(),
    }
}
