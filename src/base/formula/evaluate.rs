//! Expressions on whole columns. A missing value gives a missing result; an impossible one, such as
//! the log of 0, is an error that names the row.

use super::expression::{Expression, Function, Operator};
use super::scope::{Field, Scope};
use crate::error::{Error, Result, input};
use crate::limits;
use crate::table::Kind;
use crate::table::dates::SECONDS_IN_DAY;
use crate::table::dates::{compact_date, parse_date};
use crate::wording::{quoted, shortest};

/// NaN is missing. True and false are 1 and 0.
pub struct Numbers {
    pub values: Vec<f64>,
    /// Days from 1960.
    pub are_dates: bool,
}

/// The rows whose value can still change the result. Others cannot raise an error.
pub(super) type Active<'a> = Option<&'a [bool]>;

pub(super) fn is_active(active: Active<'_>, row: usize) -> bool {
    active.is_none_or(|active| active[row])
}

fn plain(values: Vec<f64>) -> Numbers {
    Numbers {
        values,
        are_dates: false,
    }
}

impl Scope<'_> {
    /// Numbers that are not dates.
    pub fn numbers(&self, expression: &Expression) -> Result<Vec<f64>> {
        self.undated(expression, None)
    }

    /// Numbers or dates. A number such as 20140102 is a date, and a time of day is dropped.
    pub fn numbers_or_dates(&self, expression: &Expression) -> Result<Numbers> {
        let mut numbers = self.evaluate(expression, None)?;
        if !numbers.are_dates && are_compact_dates(&numbers.values) {
            self.read_compact_dates(expression, &mut numbers, None)?;
            numbers.are_dates = true;
        }
        if numbers.are_dates {
            numbers.values.iter_mut().for_each(|day| *day = day.floor());
        }
        Ok(numbers)
    }

    /// 1, 0 or missing. A column may hold Y and N, YES and NO, or TRUE and FALSE.
    pub fn truths(&self, expression: &Expression) -> Result<Vec<f64>> {
        self.logical(expression, None)
    }

    /// The column that an expression is, if it is no more than that.
    pub fn bare_field(&self, expression: &Expression) -> Result<Option<Field<'_, '_>>> {
        match expression {
            Expression::Column(name) if !(self.time.is_some() && name == "time") => {
                self.field(name).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn undated(&self, expression: &Expression, active: Active<'_>) -> Result<Vec<f64>> {
        let numbers = self.evaluate(expression, active)?;
        if numbers.are_dates {
            return Err(input!(
                "{expression} in {} is a date. Subtract the start date from it, which gives days.",
                self.tables[0].table.name
            ));
        }
        Ok(numbers.values)
    }

    pub(super) fn logical(&self, expression: &Expression, active: Active<'_>) -> Result<Vec<f64>> {
        let field = self.bare_field(expression)?.filter(Field::is_text);
        let word = |row: usize| {
            let text = field?.text(row);
            let is_among =
                |words: [&str; 4]| words.iter().any(|word| word.eq_ignore_ascii_case(&text));
            is_among(["y", "yes", "t", "true"])
                .then_some(1.0)
                .or(is_among(["n", "no", "f", "false"]).then_some(0.0))
        };
        let wrong = |row: usize, found: &str| {
            input!(
                "{}: {expression} is {found}, but must be 1 or 0 (or Y or N, TRUE or FALSE). \
                 Correct it, or write a comparison such as \"{expression} == {}\".",
                self.place(row, &expression.columns()),
                found.replace('"', "'")
            )
        };
        let mut values = match field {
            Some(field) => field.numbers(|_| false)?,
            None => self.undated(expression, active)?,
        };
        for (row, value) in values
            .iter_mut()
            .enumerate()
            .filter(|(row, value)| **value != 0.0 && **value != 1.0 && is_active(active, *row))
        {
            if !value.is_nan() {
                return Err(wrong(row, &shortest(*value)));
            }
            if let Some(text) = field
                .map(|field| field.text(row))
                .filter(|text| !text.is_empty())
            {
                *value = word(row).ok_or_else(|| wrong(row, &quoted(&text)))?;
            }
        }
        Ok(values)
    }

    pub(super) fn evaluate(&self, expression: &Expression, active: Active<'_>) -> Result<Numbers> {
        match expression {
            Expression::Number(value) => Ok(plain(vec![*value; self.len()])),
            Expression::Text(text) => match (parse_date(text), text.trim().parse::<f64>()) {
                (Some(seconds), _) => Ok(Numbers {
                    values: vec![seconds / SECONDS_IN_DAY; self.len()],
                    are_dates: true,
                }),
                (_, Ok(value)) if value.is_finite() => Ok(plain(vec![value; self.len()])),
                _ => Err(input!(
                    "{expression} is text, where a number is needed. A column's name takes no \
                     quotes, or backticks."
                )),
            },
            Expression::Column(_) => Ok(match self.bare_field(expression)? {
                Some(field) => Numbers {
                    values: field.numbers(|row| is_active(active, row))?,
                    are_dates: matches!(field.kind(), Kind::Date | Kind::DateTime),
                },
                None => plain(self.time.unwrap_or_default().to_vec()),
            }),
            Expression::Negate(inner) => self.apply(expression, inner, active, |x| -x),
            Expression::Not(inner) => Ok(plain(
                self.logical(inner, active)?
                    .iter()
                    .map(|x| 1.0 - x)
                    .collect(),
            )),
            Expression::Binary(operator @ (Operator::And | Operator::Or), left, right) => {
                self.connect(*operator, left, right, active)
            }
            Expression::Binary(Operator::Interact, ..) => Err(input!(
                "the colon in {expression} belongs between the terms of a formula. Multiply with *."
            )),
            Expression::Binary(operator, left, right)
                if operator.binding() == super::expression::COMPARISON =>
            {
                self.compare(*operator, left, right, active).map(plain)
            }
            Expression::Binary(operator, left, right) => {
                self.calculate(expression, *operator, left, right, active)
            }
            Expression::In(value, choices) => {
                let mut found = vec![0.0; self.len()];
                for choice in choices {
                    for (found, equal) in found.iter_mut().zip(self.compare(
                        Operator::Equal,
                        value,
                        choice,
                        active,
                    )?) {
                        *found = either(*found, equal, 1.0);
                    }
                }
                Ok(plain(found))
            }
            Expression::Call(function, arguments) => {
                self.call(expression, *function, arguments, active)
            }
        }
    }

    fn call(
        &self,
        whole: &Expression,
        function: Function,
        arguments: &[Expression],
        active: Active<'_>,
    ) -> Result<Numbers> {
        let first = &arguments[0];
        match function {
            Function::Log => self.apply(whole, first, active, f64::ln),
            Function::Log10 => self.apply(whole, first, active, f64::log10),
            Function::Log2 => self.apply(whole, first, active, f64::log2),
            Function::Exp => self.apply(whole, first, active, f64::exp),
            Function::Sqrt => self.apply(whole, first, active, f64::sqrt),
            Function::Abs => self.apply(whole, first, active, f64::abs),
            Function::Identity => self.evaluate(first, active),
            Function::IfElse | Function::Coalesce => self.choose_numbers(whole, active),
            Function::Min | Function::Max => {
                let mut best = self.evaluate(first, active)?;
                for argument in &arguments[1..] {
                    let next = self.evaluate(argument, active)?;
                    if next.are_dates != best.are_dates {
                        return Err(mixes_dates(whole));
                    }
                    for (best, next) in best.values.iter_mut().zip(next.values) {
                        if next.is_nan()
                            || (if function == Function::Min {
                                next < *best
                            } else {
                                next > *best
                            })
                        {
                            *best = next;
                        }
                    }
                }
                Ok(best)
            }
            Function::Missing => Ok(plain(
                match self.bare_field(first)?.filter(Field::is_text) {
                    Some(field) => (0..self.len())
                        .map(|row| f64::from(field.text(row).is_empty()))
                        .collect(),
                    None => self
                        .evaluate(first, active)?
                        .values
                        .iter()
                        .map(|x| f64::from(x.is_nan()))
                        .collect(),
                },
            )),
            Function::Factor | Function::Spline | Function::Interaction => Err(input!(
                "{whole} can only be a term of a formula. Take it out of the expression around it."
            )),
        }
    }

    fn apply(
        &self,
        whole: &Expression,
        argument: &Expression,
        active: Active<'_>,
        function: impl Fn(f64) -> f64,
    ) -> Result<Numbers> {
        let mut values = self.undated(argument, active)?;
        for (row, value) in values
            .iter_mut()
            .enumerate()
            .filter(|(_, value)| !value.is_nan())
        {
            let given = std::mem::replace(value, function(*value));
            if !is_usable(*value) && is_active(active, row) {
                let need = match whole {
                    Expression::Call(Function::Log | Function::Log10 | Function::Log2, _) => {
                        "a logarithm needs a positive value"
                    }
                    Expression::Call(Function::Sqrt, _) => {
                        "a square root needs a value that is not negative"
                    }
                    _ => "the result is too large",
                };
                return Err(self.impossible(
                    whole,
                    row,
                    &format!("{argument} is {}, and {need}", shortest(given)),
                ));
            }
        }
        Ok(plain(values))
    }

    fn impossible(&self, whole: &Expression, row: usize, why: &str) -> Error {
        input!(
            "{}: {whole} has no value, because {why}. Correct the value, change the expression, or \
             leave such rows out with where.",
            self.place(row, &whole.columns())
        )
    }

    fn calculate(
        &self,
        whole: &Expression,
        operator: Operator,
        left: &Expression,
        right: &Expression,
        active: Active<'_>,
    ) -> Result<Numbers> {
        let sides = [left, right];
        let (mut left, mut right) = (self.evaluate(left, active)?, self.evaluate(right, active)?);
        let are_compact = [&left, &right].map(|side| are_compact_dates(&side.values));
        if operator == Operator::Subtract && are_compact == [true, true] {
            self.read_compact_dates(sides[0], &mut left, active)?;
            self.read_compact_dates(sides[1], &mut right, active)?;
        } else if let Some(side) =
            (0..2).find(|&side| are_compact[side] && !sides[side].columns().is_empty())
        {
            return Err(input!(
                "{} holds dates written as YYYYMMDD, and {whole} would take them for numbers. \
                 Subtract one such date from another first, which gives days.",
                sides[side]
            ));
        }
        left.are_dates = match (operator, left.are_dates, right.are_dates) {
            (_, false, false) | (Operator::Subtract, true, true) => false,
            (Operator::Add | Operator::Subtract, true, false) | (Operator::Add, false, true) => {
                true
            }
            _ => return Err(mixes_dates(whole)),
        };
        for (row, (value, b)) in left.values.iter_mut().zip(right.values).enumerate() {
            let a = *value;
            *value = match operator {
                _ if a.is_nan() || b.is_nan() => {
                    *value = f64::NAN;
                    continue;
                }
                Operator::Add => a + b,
                Operator::Subtract => a - b,
                Operator::Multiply => a * b,
                Operator::Divide => a / b,
                _ => a.powf(b),
            };
            if !is_usable(*value) && is_active(active, row) {
                let why = format!(
                    "{} {} {} is undefined or too large",
                    shortest(a),
                    Operator::ALL[operator as usize].1,
                    shortest(b)
                );
                return Err(self.impossible(whole, row, &why));
            }
        }
        Ok(left)
    }

    fn read_compact_dates(
        &self,
        side: &Expression,
        numbers: &mut Numbers,
        active: Active<'_>,
    ) -> Result<()> {
        for (row, value) in numbers
            .values
            .iter_mut()
            .enumerate()
            .filter(|(_, value)| !value.is_nan())
        {
            *value = match compact_date(*value) {
                Some(days) => days,
                None if !is_active(active, row) => f64::NAN,
                None => {
                    return Err(input!(
                        "{}: {} is not a date as YYYYMMDD, like the others. Enter a whole date, \
                         leave the cell empty, or list it under the key missing.",
                        self.place(row, &side.columns()),
                        shortest(*value)
                    ));
                }
            };
        }
        Ok(())
    }

    fn connect(
        &self,
        operator: Operator,
        left: &Expression,
        right: &Expression,
        active: Active<'_>,
    ) -> Result<Numbers> {
        let deciding = f64::from(operator == Operator::Or);
        let left = self.logical(left, active)?;
        let open: Vec<bool> = left
            .iter()
            .enumerate()
            .map(|(row, &value)| value != deciding && is_active(active, row))
            .collect();
        Ok(plain(
            left.iter()
                .zip(self.logical(right, Some(&open))?)
                .map(|(&a, b)| either(a, b, deciding))
                .collect(),
        ))
    }
}

/// Whether most of the first values are dates written as YYYYMMDD. Of other numbers of that size,
/// 3.7% are.
pub fn are_compact_dates(values: &[f64]) -> bool {
    let first = || values.iter().filter(|value| !value.is_nan()).take(200);
    2 * first()
        .filter(|&&value| compact_date(value).is_some())
        .count()
        > first().count()
}

/// Three-valued `or` where `deciding` is 1, and `and` where it is 0.
fn either(a: f64, b: f64, deciding: f64) -> f64 {
    if a == deciding || b == deciding {
        deciding
    } else if a.is_nan() {
        a
    } else {
        b
    }
}

fn is_usable(value: f64) -> bool {
    value.abs() <= limits::MAGNITUDE
}

pub(super) fn mixes_dates(whole: &Expression) -> Error {
    input!(
        "{whole} does arithmetic that dates do not allow. Subtract one date from another first, \
         which gives days."
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_refused, table};

    const DATA: &str = "x,lab,arm,flag,start,stop\n4,1,A,Y,2014-01-02,05JAN2014\n\
        ,<5,,N,2014-01-02,\n0,3,b,,2014-02-28,01MAR2014\n";

    fn evaluate(source: &str) -> String {
        let table = table(DATA);
        let expression = Expression::parse(source).unwrap();
        Scope::whole(&table)
            .numbers(&expression)
            .map_or_else(|error| error.to_string(), |values| format!("{values:?}"))
    }

    #[test]
    fn missing_values_stay_missing() {
        assert_eq!(evaluate("max(x, 1) + 2^2"), "[8.0, NaN, 5.0]");
        assert_eq!(evaluate("x < '10' and x != '4.0'"), "[0.0, NaN, 1.0]");
        assert_eq!(evaluate("x^0"), "[1.0, NaN, 1.0]");
        assert_eq!(evaluate("arm == 'A'"), "[1.0, NaN, 0.0]");
        assert_eq!(evaluate("x in (0, 1) or missing(arm)"), "[0.0, 1.0, 1.0]");
        assert_eq!(evaluate("flag and x > 1"), "[1.0, 0.0, 0.0]");
    }

    #[test]
    fn dates_subtract_to_days_and_are_no_time_themselves() {
        assert_eq!(evaluate("stop - start + 1"), "[4.0, NaN, 2.0]");
        assert_eq!(evaluate("start < '2014-02-01'"), "[1.0, 1.0, 0.0]");
        assert!(evaluate("stop").contains("is a date"));
        assert!(evaluate("stop / 365").contains("dates do not allow"));
    }

    #[test]
    fn dates_as_yyyymmdd_subtract_to_days_too() {
        let table = table(
            "s,e,bad\n20200113,20201011,20200230\n20191231,20200101,20200101\n20200228,,20200301\n",
        );
        let evaluate =
            |source: &str| Scope::whole(&table).numbers(&Expression::parse(source).unwrap());
        assert_eq!(evaluate("e - s + 1").unwrap()[..2], [273.0, 2.0]);
        assert_eq!(evaluate("min(e, 20200301) - s").unwrap()[..2], [48.0, 1.0]);
        assert_eq!(evaluate("s >= 20200101").unwrap(), [1.0, 0.0, 1.0]);
        assert_refused(
            evaluate("bad - s"),
            "row 2, column bad: 20200230 is not a date",
        );
        assert_refused(
            evaluate("e / 365 - s / 365"),
            "e holds dates written as YYYYMMDD",
        );
    }

    #[test]
    fn an_impossible_value_names_its_row_unless_the_row_is_already_decided() {
        assert!(
            evaluate("log(x)")
                .starts_with("data.csv, row 4, column x: log(x) has no value, because x is 0")
        );
        assert!(evaluate("1 / x").contains("row 4"));
        assert!(evaluate("lab").starts_with("data.csv, row 3, column lab: \"<5\" is not a number"));
        assert!(evaluate("arm == 'B'").contains("letter_case"));
        assert_eq!(evaluate("not missing(x) and lab > 2"), "[0.0, 0.0, 1.0]");
    }
}
