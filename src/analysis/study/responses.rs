//! Each row's measurement, from a marker's keys. A value that its family cannot have is an error.

use super::rows;
use crate::job::Marker;
use jointfit_base::collections::distinct;
use jointfit_base::error::{Error, Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Scope, Variable};
use jointfit_base::limits;
use jointfit_base::wording::{fold_name, list, quoted, shortest};
use jointfit_core::model::{Bound, Grade, Measurement, Response, Support};
use jointfit_core::sample::Account;

/// An offset is a logarithm, so a larger one is a mistake.
const LARGEST_OFFSET: f64 = 50.0;

/// By row. A missing value is NaN, and a key that the marker lacks has no values.
pub struct Responses {
    pub value: Vec<f64>,
    offset: Vec<f64>,
    below: Vec<f64>,
    above: Vec<f64>,
    /// With the levels of all rows, and no limits yet.
    response: Response,
}

impl Responses {
    pub fn read(section: &Marker, scope: &Scope<'_>) -> Result<Self> {
        let keys = &section.keys;
        // As in where, an empty flag is one that is not set.
        let flags = Scope {
            blank_is_value: true,
            ..scope.clone()
        };
        let holds = |expression: &Option<Expression>, key: &str| match expression {
            Some(expression) => flags_of(&flags, expression).within(key),
            None => Ok(Vec::new()),
        };
        let (value, levels) = values_and_levels(
            section,
            if keys.below.is_some() || keys.above.is_some() {
                &flags
            } else {
                scope
            },
        )
        .within("response")?;
        let offset = keys
            .offset
            .as_ref()
            .map(|offset| scope.numbers(offset).within("offset"));
        let own = Self {
            value,
            offset: offset.transpose()?.unwrap_or_default(),
            below: holds(&keys.below, "below")?,
            above: holds(&keys.above, "above")?,
            response: Response {
                family: keys.family,
                df: keys.df,
                levels,
                offset: keys.offset.as_ref().map(Expression::to_string),
                ..Response::default()
            },
        };
        for row in (0..scope.len()).take_while(|_| !keys.is_plain()) {
            if let Some((expression, fault)) = own.fault(row, section) {
                return Err(input!(
                    "{}: {fault}",
                    scope.place(row, &expression.columns())
                ));
            }
        }
        Ok(own)
    }

    /// What makes a row impossible, with the expression to look at.
    fn fault<'s>(&self, row: usize, section: &'s Marker) -> Option<(&'s Expression, String)> {
        let (keys, response) = (&section.keys, &section.response);
        let Measurement {
            value,
            offset,
            bound,
        } = self.at(row);
        if bound == Bound::Below && self.above.get(row) == Some(&1.0) {
            let fault = "the row is both below and above its limit. Write below and above so that \
                at most one holds.";
            return Some((keys.above.as_ref()?, fault.into()));
        }
        if offset.abs() > LARGEST_OFFSET {
            let offset = shortest(offset);
            return Some((
                keys.offset.as_ref()?,
                format!(
                    "the offset is {offset}. It is added to the log of the mean, so give a \
                     logarithm."
                ),
            ));
        }
        let fault = if bound != Bound::Exact && value.is_nan() {
            format!(
                "the row is censored, but {response} is missing. On such a row the response must \
                 be the limit, as in ifelse(AVALC == '<LLOQ', LLOQ, AVAL)."
            )
        } else if keys.family.is_count() && (value < 0.0 || value.fract() > 0.0) {
            format!(
                "{response} is {}, but a count is a whole number, 0 or more. Correct it. For a \
                 rate, give the count and an offset.",
                shortest(value)
            )
        } else {
            return None;
        };
        Some((response, fault))
    }

    pub fn at(&self, row: usize) -> Measurement {
        let bound = match (self.below.get(row), self.above.get(row)) {
            (Some(1.0), _) => Bound::Below,
            (_, Some(1.0)) => Bound::Above,
            _ => Bound::Exact,
        };
        Measurement {
            value: self.value[row],
            offset: self.offset.get(row).copied().unwrap_or(0.0),
            bound,
        }
    }

    /// For two rows at the same time.
    pub fn order(&self, a: usize, b: usize) -> std::cmp::Ordering {
        self.at(a)
            .partial_cmp(&self.at(b))
            .unwrap_or(std::cmp::Ordering::Equal)
    }

    /// Keeps the rows on which the response and each key have a value.
    pub fn retain_complete(&self, section: &Marker, kept: &mut Vec<usize>, account: &mut Account) {
        let keys = &section.keys;
        let required = [
            (Some(&section.response), &self.value),
            (keys.offset.as_ref(), &self.offset),
            (keys.below.as_ref(), &self.below),
            (keys.above.as_ref(), &self.above),
        ];
        for (expression, values) in required {
            if let Some(expression) = expression {
                account.retain(kept, rows::missing(expression), |row| !values[row].is_nan());
            }
        }
    }

    /// With the levels and the limits of these rows.
    pub fn response(&self, rows: &[usize]) -> Response {
        self.response.of(rows.iter().map(|&row| self.at(row)))
    }

    /// Refuses a level that a fitted model lacks.
    pub fn check_against(
        &self,
        fitted: &Response,
        section: &Marker,
        scope: &Scope<'_>,
    ) -> Result<()> {
        let levels = &fitted.levels;
        let is_new =
            |value: &f64| !value.is_nan() && levels.iter().all(|level| level.value != *value);
        match self
            .value
            .iter()
            .position(is_new)
            .filter(|_| !levels.is_empty())
        {
            Some(row) => Err(input!(
                "{}: {} has a level that the fit never saw. Use one of {}.",
                scope.place(row, &section.response.columns()),
                section.response,
                list(levels.iter().map(|level| &level.label), limits::LEVELS)
            )),
            None => Ok(()),
        }
    }
}

/// A column of flags may be empty where they are not set.
fn flags_of(scope: &Scope<'_>, expression: &Expression) -> Result<Vec<f64>> {
    let mut flags = scope.truths(expression)?;
    if scope.bare_field(expression)?.is_some() {
        flags.iter_mut().for_each(|flag| *flag = flag.max(0.0));
    }
    Ok(flags)
}

fn values_and_levels(section: &Marker, scope: &Scope<'_>) -> Result<(Vec<f64>, Vec<Grade>)> {
    let (keys, response) = (&section.keys, &section.response);
    if !keys.levels.is_empty() {
        return listed_levels(&keys.levels, response, scope);
    }
    let declared = scope
        .bare_field(response)?
        .and_then(|field| field.declared_levels());
    match (keys.family.support(), declared.unwrap_or_default()) {
        (Support::TwoLevels, listed @ [_, _]) => return listed_levels(listed, response, scope),
        (Support::Levels, listed @ [_, _, ..]) if listed.len() <= limits::LEVELS => {
            return listed_levels(listed, response, scope);
        }
        _ => {}
    }
    let has_words = keys.family.has_levels()
        && scope
            .bare_field(response)?
            .is_some_and(|field| field.holds_words());
    let ask_for_levels = |error: Error| {
        input!("{error} For words, list them from the lowest to the highest in the key levels.")
    };
    let values = match scope.numbers(response) {
        Err(_) if has_words && keys.family.support() == Support::TwoLevels => {
            scope.truths(response).map_err(ask_for_levels)?
        }
        Err(error) if has_words => return Err(ask_for_levels(error)),
        values => values?,
    };
    let levels = match keys.family.support() {
        Support::TwoLevels => two_levels(&values, response, scope)?,
        Support::Levels => distinct(values.iter().copied().filter(|value| !value.is_nan())),
        _ => Vec::new(),
    };
    if levels.len() > limits::LEVELS {
        return Err(input!(
            "{response} has {} values, and an ordinal marker has a limit of {} levels. Group them, \
             or use another family.",
            levels.len(),
            limits::LEVELS
        ));
    }
    Ok((values, levels.into_iter().map(Grade::of_number).collect()))
}

/// 0 and 1, or else the two commonest values. Any third is an error.
fn two_levels(values: &[f64], response: &Expression, scope: &Scope<'_>) -> Result<Vec<f64>> {
    let known =
        jointfit_base::summary::sorted(values.iter().copied().filter(|value| !value.is_nan()));
    let mut alike = Vec::from_iter(known.chunk_by(|a, b| a == b));
    alike.sort_by_key(|own| std::cmp::Reverse(own.len()));
    let mut levels = distinct(alike.iter().take(2).map(|own| own[0]));
    if levels.iter().all(|&level| level == 0.0 || level == 1.0) {
        levels = vec![0.0, 1.0];
    }
    match values
        .iter()
        .position(|value| !value.is_nan() && !levels.contains(value))
    {
        Some(row) => Err(input!(
            "{}: {response} is {}, a third level of a binary marker beside {}. Correct it, write a \
             comparison as the response, or set family = \"ordinal\".",
            scope.place(row, &response.columns()),
            shortest(values[row]),
            list(levels.into_iter().map(shortest), 2)
        )),
        None => Ok(levels),
    }
}

/// Each row's value is the place of its level in the job's list.
fn listed_levels(
    listed: &[String],
    response: &Expression,
    scope: &Scope<'_>,
) -> Result<(Vec<f64>, Vec<Grade>)> {
    let factor = response.without_factor().as_factor();
    let (found, codes) = Variable::new(&factor, scope, &mut Findings::default())?.into_levels();
    let place = |text: &String| {
        listed
            .iter()
            .position(|level| fold_name(level) == fold_name(text))
    };
    let places = Vec::from_iter(found.iter().map(place));
    let value = |(row, code): (usize, Option<u32>)| match code
        .map(|code| (&found[code as usize], places[code as usize]))
    {
        None => Ok(f64::NAN),
        Some((_, Some(place))) => Ok(place as f64),
        Some((text, None)) => Err(input!(
            "{}: {} is not among the levels, {}. Correct it, add it to levels, or list it under \
             the key missing.",
            scope.place(row, &response.columns()),
            quoted(text),
            list(listed.iter().map(|level| quoted(level)), limits::LEVELS)
        )),
    };
    let grade = |(place, label): (u32, &String)| Grade {
        value: f64::from(place),
        label: label.clone(),
    };
    Ok((
        codes
            .into_iter()
            .enumerate()
            .map(value)
            .collect::<Result<_>>()?,
        (0..).zip(listed).map(grade).collect(),
    ))
}
