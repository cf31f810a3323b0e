//! `ifelse` and `coalesce`, which give each row the value of one of their arguments.
//!
//! An argument is computed only for the rows that take it, so `ifelse(x > 0, log(x), 0)` has a
//! value where x is 0.

use super::evaluate::{Active, Numbers, is_active, mixes_dates};
use super::expression::{Expression, Function};
use super::scope::Scope;
use crate::collections::distinct;
use crate::error::{Result, input};
use crate::wording::{fold_name, quoted};
use std::collections::HashMap;

/// A value for each row, or nothing where it is missing.
type Values<T> = Vec<Option<T>>;

impl Expression {
    /// The arguments that `ifelse` or `coalesce` chooses among.
    fn alternatives(&self) -> Option<&[Self]> {
        match self {
            Self::Call(Function::IfElse, arguments) => Some(&arguments[1..]),
            Self::Call(Function::Coalesce, arguments) => Some(arguments),
            _ => None,
        }
    }
}

impl Scope<'_> {
    /// `compute` gives an argument's values, which matter on the marked rows.
    fn choose<T: Clone>(
        &self,
        whole: &Expression,
        active: Active<'_>,
        mut compute: impl FnMut(&Expression, &[bool]) -> Result<Values<T>>,
    ) -> Result<Values<T>> {
        let tests = match whole {
            Expression::Call(Function::IfElse, arguments) => {
                Some(self.logical(&arguments[0], active)?)
            }
            _ => None,
        };
        let mut chosen = vec![None; self.len()];
        for (place, argument) in whole.alternatives().into_iter().flatten().enumerate() {
            let takes_it = |row: usize| match &tests {
                Some(tests) => tests[row] == f64::from(place == 0),
                None => chosen[row].is_none(),
            };
            let takers =
                Vec::from_iter((0..self.len()).map(|row| is_active(active, row) && takes_it(row)));
            for (row, value) in compute(argument, &takers)?.into_iter().enumerate() {
                if takers[row] {
                    chosen[row] = value;
                }
            }
        }
        Ok(chosen)
    }

    pub(super) fn choose_numbers(&self, whole: &Expression, active: Active<'_>) -> Result<Numbers> {
        let mut are_dates = None;
        let chosen = self.choose(whole, active, |argument, takers| {
            let numbers = self.evaluate(argument, Some(takers))?;
            let known = Vec::from_iter(
                numbers
                    .values
                    .into_iter()
                    .map(|value| (!value.is_nan()).then_some(value)),
            );
            // An empty column is of either kind.
            if known.iter().any(Option::is_some)
                && *are_dates.get_or_insert(numbers.are_dates) != numbers.are_dates
            {
                return Err(mixes_dates(whole));
            }
            Ok(known)
        })?;
        Ok(Numbers {
            values: chosen
                .into_iter()
                .map(|value| value.unwrap_or(f64::NAN))
                .collect(),
            are_dates: are_dates.unwrap_or(false),
        })
    }

    /// Whether it chooses among words, and so is a factor.
    pub(super) fn chooses_words(&self, whole: &Expression) -> Result<bool> {
        for argument in whole.alternatives().into_iter().flatten() {
            let has_words = match (argument, self.bare_field(argument)?) {
                (Expression::Text(_), _) => self.evaluate(argument, None).is_err(),
                (_, Some(field)) => field.holds_words() && field.stray_text().is_none(),
                _ => self.chooses_words(argument)?,
            };
            if has_words {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn words_of(&self, expression: &Expression, active: Active<'_>) -> Result<Values<String>> {
        if let Some(field) = self.bare_field(expression)? {
            let (levels, codes) = field.levels()?;
            return Ok(codes
                .into_iter()
                .map(|code| Some(levels[code? as usize].clone()))
                .collect());
        }
        match expression {
            Expression::Text(text) => Ok(vec![
                Some(text.trim().to_owned())
                    .filter(|text| !text.is_empty());
                self.len()
            ]),
            _ if expression.alternatives().is_some() => {
                self.choose(expression, active, |argument, takers| {
                    self.words_of(argument, Some(takers))
                })
            }
            _ => Err(input!(
                "{expression} is a number, and the other choices are words. Make them all words, \
                 in quotes, or all numbers."
            )),
        }
    }

    /// The levels of a choice among words, in alphabetical order, and each row's place among them.
    pub(super) fn chosen_levels(
        &self,
        whole: &Expression,
    ) -> Result<(Vec<String>, Vec<Option<u32>>)> {
        if self.time.is_some() && whole.names_time() {
            return Err(input!(
                "{whole} would be a factor that changes with time. Choose between numbers instead."
            ));
        }
        let words = self.words_of(whole, None)?;
        let mut levels = distinct(words.iter().flatten());
        levels.sort_by_cached_key(|level| fold_name(level));
        if let Some([a, b]) = levels
            .array_windows()
            .find(|[a, b]| fold_name(a) == fold_name(b))
        {
            return Err(input!(
                "{whole} gives both {} and {}. Spell them alike.",
                quoted(a),
                quoted(b)
            ));
        }
        let places = HashMap::<_, _>::from_iter(levels.iter().copied().zip(0..));
        let codes = words
            .iter()
            .map(|word| Some(places[word.as_ref()?]))
            .collect();
        Ok((levels.into_iter().cloned().collect(), codes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_refused, table};

    const DATA: &str =
        "x,y,given,planned,died,seen\n4,1,B,A,2014-01-12,2014-01-05\n,2,,A,,2014-01-09\n0,,a,C,,\n";

    fn numbers(source: &str) -> Result<String> {
        let values = Scope::whole(&table(DATA)).numbers(&Expression::parse(source)?)?;
        Ok(format!("{values:?}"))
    }

    fn levels(source: &str) -> Result<String> {
        let levels = Scope::whole(&table(DATA)).chosen_levels(&Expression::parse(source)?)?;
        Ok(format!("{levels:?}"))
    }

    #[test]
    fn each_row_takes_one_argument_and_the_others_cannot_fail_it() {
        assert_eq!(
            numbers("ifelse(x > 0, log2(x), -1)").unwrap(),
            "[2.0, NaN, -1.0]"
        );
        assert_eq!(
            numbers("ifelse(missing(x), y, x)").unwrap(),
            "[4.0, 2.0, 0.0]"
        );
        assert_eq!(
            numbers("coalesce(y, 1 / (x - 4), 9)").unwrap(),
            "[1.0, 2.0, -0.25]"
        );
        assert_refused(numbers("ifelse(x >= 0, log(x), 0)"), "row 4, column x");
        assert_refused(numbers("ifelse(x, 1, 0)"), "must be 1 or 0");
    }

    #[test]
    fn dates_stay_dates() {
        assert_eq!(
            numbers("coalesce(died, seen) - '2014-01-02'").unwrap(),
            "[10.0, 7.0, NaN]"
        );
        assert_refused(numbers("coalesce(died, 0)"), "dates do not allow");
    }

    #[test]
    fn words_give_levels() {
        assert_eq!(
            levels("ifelse(x > 1, 'high', 'Few')").unwrap(),
            r#"(["Few", "high"], [Some(1), None, Some(0)])"#
        );
        assert_refused(levels("coalesce(given, planned)"), r#"both "A" and "a""#);
        assert_refused(levels("ifelse(x > 1, given, 0)"), "Make them all words");
    }
}
