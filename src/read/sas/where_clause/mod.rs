//! The WHERE expression of SAS.
//!
//! It is not the `where` of a job file, in which a comparison with a missing value never holds. In
//! SAS a missing value is less than every number, so `age < 50` keeps a subject of unknown age.
//! Text is compared exactly, apart from blanks at its end.

mod parser;

use jointfit_base::error::{Result, input};
use jointfit_base::formula::Scope;
use jointfit_base::table::{Cell, Kind, Table};
use jointfit_base::wording::quoted;
use std::cmp::Ordering;

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    /// An encoded [`Cell`].
    Number(f64),
    Text(String),
    Column(String),
    Not(Box<Self>),
    Binary(Operator, Box<Self>, Box<Self>),
    /// A value and its two bounds, in either order.
    Between(Box<[Self; 3]>),
    /// Each choice is a constant, or the ends of a range of whole numbers.
    In(Box<Self>, Vec<(Self, Option<Self>)>),
    Call(&'static str, Vec<Self>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Contains,
    Like,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

impl Condition {
    /// Those on which it holds.
    pub fn rows(&self, table: &Table) -> Result<Vec<usize>> {
        let holds = self.truths(&Scope::whole(table))?;
        Ok((0..table.rows).filter(|&row| holds[row]).collect())
    }

    /// Whether it is text by its own account. A column of a file without types follows what it is
    /// compared with.
    fn is_text(&self, scope: &Scope<'_>) -> Result<bool> {
        Ok(match self {
            Self::Text(_) => true,
            Self::Column(name) => scope.field(name)?.holds_words(),
            Self::Call(name, _) => !matches!(*name, "missing" | "abs" | "int" | "mod"),
            _ => false,
        })
    }

    fn truths(&self, scope: &Scope<'_>) -> Result<Vec<bool>> {
        Ok(match self {
            Self::Not(inner) => each(inner.truths(scope)?, |holds| !holds),
            Self::Binary(Operator::Or, a, b) => {
                both(a.truths(scope)?, b.truths(scope)?, |a, b| a | b)
            }
            Self::Binary(Operator::And, a, b) => {
                both(a.truths(scope)?, b.truths(scope)?, |a, b| a & b)
            }
            Self::Binary(Operator::Equal, a, b) => each(a.compare(b, scope)?, Ordering::is_eq),
            Self::Binary(Operator::Unequal, a, b) => each(a.compare(b, scope)?, Ordering::is_ne),
            Self::Binary(Operator::Less, a, b) => each(a.compare(b, scope)?, Ordering::is_lt),
            Self::Binary(Operator::AtMost, a, b) => each(a.compare(b, scope)?, Ordering::is_le),
            Self::Binary(Operator::Greater, a, b) => each(a.compare(b, scope)?, Ordering::is_gt),
            Self::Binary(Operator::AtLeast, a, b) => each(a.compare(b, scope)?, Ordering::is_ge),
            Self::Binary(Operator::Contains, a, b) => {
                both(a.texts(scope)?, b.texts(scope)?, |a, b| a.contains(&b))
            }
            Self::Binary(Operator::Like, a, b) => both(a.texts(scope)?, b.texts(scope)?, |a, b| {
                is_like(a.trim_end(), b.trim_end())
            }),
            Self::Between(parts) => parts[0].is_between(&parts[1], &parts[2], scope)?,
            Self::In(value, choices) => value.is_among(choices, scope)?,
            Self::Call("missing", arguments) if arguments[0].is_text(scope)? => {
                each(arguments[0].texts(scope)?, |text| text.trim().is_empty())
            }
            Self::Call("missing", arguments) => each(arguments[0].numbers(scope)?, f64::is_nan),
            _ if self.is_text(scope)? => each(self.texts(scope)?, |text| !text.trim().is_empty()),
            _ => each(self.numbers(scope)?, |number| {
                number != 0.0 && !number.is_nan()
            }),
        })
    }

    fn compare(&self, other: &Self, scope: &Scope<'_>) -> Result<Vec<Ordering>> {
        let is_number = |side: &Self| matches!(side, Self::Number(_));
        let has_text = self.is_text(scope)? || other.is_text(scope)?;
        Ok(if has_text && !is_number(self) && !is_number(other) {
            both(self.texts(scope)?, other.texts(scope)?, |a, b| {
                a.trim_end().cmp(b.trim_end())
            })
        } else {
            both(self.numbers(scope)?, other.numbers(scope)?, order)
        })
    }

    fn is_between(&self, first: &Self, second: &Self, scope: &Scope<'_>) -> Result<Vec<bool>> {
        let (first, second) = (self.compare(first, scope)?, self.compare(second, scope)?);
        Ok(both(first, second, |first, second| {
            first.is_eq() || first != second
        }))
    }

    fn is_among(&self, choices: &[(Self, Option<Self>)], scope: &Scope<'_>) -> Result<Vec<bool>> {
        let mut found = vec![false; scope.len()];
        for (first, last) in choices {
            let is_it = match last {
                None => each(self.compare(first, scope)?, Ordering::is_eq),
                Some(last) => {
                    let is_within = self.is_between(first, last, scope)?;
                    both(is_within, self.numbers(scope)?, |is_within, x| {
                        is_within && x.fract() == 0.0
                    })
                }
            };
            found = both(found, is_it, |a, b| a | b);
        }
        Ok(found)
    }

    fn numbers(&self, scope: &Scope<'_>) -> Result<Vec<f64>> {
        let arithmetic = |a: &Self, b: &Self, apply: fn(f64, f64) -> f64| -> Result<Vec<f64>> {
            let results = both(a.numbers(scope)?, b.numbers(scope)?, apply);
            Ok(each(results, |x| if x.is_finite() { x } else { f64::NAN }))
        };
        match self {
            Self::Number(number) => Ok(vec![*number; scope.len()]),
            Self::Column(name) => column_numbers(name, scope),
            Self::Binary(Operator::Add, a, b) => arithmetic(a, b, |a, b| a + b),
            Self::Binary(Operator::Subtract, a, b) => arithmetic(a, b, |a, b| a - b),
            Self::Binary(Operator::Multiply, a, b) => arithmetic(a, b, |a, b| a * b),
            Self::Binary(Operator::Divide, a, b) => arithmetic(a, b, |a, b| a / b),
            Self::Binary(Operator::Power, a, b) => arithmetic(a, b, f64::powf),
            Self::Call("mod", arguments) => arithmetic(&arguments[0], &arguments[1], |a, b| a % b),
            Self::Call("abs", arguments) => Ok(each(arguments[0].numbers(scope)?, f64::abs)),
            Self::Call("int", arguments) => Ok(each(arguments[0].numbers(scope)?, f64::trunc)),
            _ if self.is_text(scope)? => {
                Err(input!("text stands where a number should. Correct it."))
            }
            _ => Ok(each(self.truths(scope)?, f64::from)),
        }
    }

    fn texts(&self, scope: &Scope<'_>) -> Result<Vec<String>> {
        match self {
            Self::Text(text) => Ok(vec![text.clone(); scope.len()]),
            Self::Column(name) => {
                let field = scope.field(name)?.literal();
                if !field.is_text() {
                    return Err(input!(
                        "{} holds numbers. Compare it with one, without quotes.",
                        quoted(name)
                    ));
                }
                Ok((0..scope.len()).map(|row| field.text(row).into()).collect())
            }
            Self::Call("substr", arguments) => {
                let spans = both(
                    arguments[1].numbers(scope)?,
                    arguments[2].numbers(scope)?,
                    |a, b| (a, b),
                );
                Ok(both(
                    arguments[0].texts(scope)?,
                    spans,
                    |text, (first, length)| {
                        text.chars()
                            .skip((first - 1.0) as usize)
                            .take(length as usize)
                            .collect()
                    },
                ))
            }
            Self::Call(name, arguments) if self.is_text(scope)? => {
                Ok(each(arguments[0].texts(scope)?, |text| match *name {
                    "upcase" => text.to_uppercase(),
                    "lowcase" => text.to_lowercase(),
                    "strip" => text.trim().to_owned(),
                    _ => text.trim_end().to_owned(),
                }))
            }
            _ => Err(input!("a number stands where text should. Correct it.")),
        }
    }
}

/// As SAS holds them: datetimes in seconds, and each missing value with its letter.
fn column_numbers(name: &str, scope: &Scope<'_>) -> Result<Vec<f64>> {
    let field = scope.field(name)?;
    let (stored, kind) = field.table.numbers(field.column);
    Ok(both(
        field.numbers(|_| true)?,
        stored.to_vec(),
        |number, stored| {
            let is_as_stored = stored.is_nan() || (kind == Kind::DateTime && !number.is_nan());
            if is_as_stored { stored } else { number }
        },
    ))
}

/// ._ < . < .A < … < .Z < every number.
fn order(a: f64, b: f64) -> Ordering {
    let rank = |value: f64| match Cell::decode(value) {
        Cell::Missing(b'_') => 0,
        Cell::Missing(letter) => letter,
        _ => u8::MAX,
    };
    a.partial_cmp(&b).unwrap_or_else(|| rank(a).cmp(&rank(b)))
}

/// In the pattern _ stands for one character, and % for any number.
fn is_like(text: &str, pattern: &str) -> bool {
    let text = Vec::from_iter(text.chars());
    // Whether the pattern so far matches the first so many characters.
    let mut matches = Vec::from_iter((0..=text.len()).map(|length| length == 0));
    for wanted in pattern.chars() {
        let before = std::mem::replace(&mut matches, vec![false; text.len() + 1]);
        matches[0] = wanted == '%' && before[0];
        for (place, &c) in text.iter().enumerate() {
            matches[place + 1] = match wanted {
                '%' => before[place + 1] || matches[place],
                _ => before[place] && (wanted == '_' || wanted == c),
            };
        }
    }
    matches[text.len()]
}

fn each<A, R>(values: Vec<A>, apply: impl Fn(A) -> R) -> Vec<R> {
    values.into_iter().map(apply).collect()
}

fn both<A, B, R>(first: Vec<A>, second: Vec<B>, apply: impl Fn(A, B) -> R) -> Vec<R> {
    first
        .into_iter()
        .zip(second)
        .map(|(a, b)| apply(a, b))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::from_bytes_unguarded;
    use jointfit_base::table::Wanted;

    /// The ids of the rows that a condition keeps, or its error.
    fn kept(condition: &str) -> String {
        let csv = b"id,age,arm,seen\n1,40,Drug A,2014-01-02\n2,,placebo,2015-06-01\n3,60,Drug B,\n\
            4,.A,,2013-12-31\n";
        let table = from_bytes_unguarded(csv, "csv", &Default::default(), &Wanted::All).unwrap();
        match Condition::parse(condition).and_then(|condition| condition.rows(&table)) {
            Ok(rows) => rows.iter().map(|row| (row + 1).to_string()).collect(),
            Err(error) => error.to_string(),
        }
    }

    #[test]
    fn each_operator_keeps_the_rows_that_sas_keeps() {
        for (condition, ids) in [
            ("age < 50", "124"),
            ("age ne 40", "234"),
            ("age = .", "2"),
            ("age > .", "134"),
            ("age > .z", "13"),
            (". < age <= 40", "14"),
            ("age", "13"),
            ("age is not missing and id <> 1", "3"),
            ("missing(arm) | age is null", "24"),
            ("age between 60 and 40 and id > 1", "3"),
            ("age not between 50 and 70", "124"),
            ("id in (1 3:9) or id = 2 and age > 0", "134"),
            ("id = 1 and age = 40 or id = 2", "12"),
            ("arm not in ('placebo', 'Drug A ')", "34"),
            ("not id = 2", "134"),
            ("arm = 'Placebo'", ""),
            ("upcase(arm) eq \"PLACEBO\"", "2"),
            ("arm contains 'rug'", "13"),
            ("arm like '_r%B'", "3"),
            ("substr(arm, 1, 4) = 'Drug'", "13"),
            ("seen >= '01JAN2014'd", "12"),
            ("mod(id, 2) = 0", "24"),
            ("-2 ** 2 + id * 2 > 1e-1", "34"),
            ("age / 0 = .", "1234"),
        ] {
            assert_eq!(kept(condition), ids, "{condition}");
        }
    }

    #[test]
    fn what_cannot_be_followed_is_an_error() {
        for (condition, part) in [
            ("agee > 1", "Did you mean age?"),
            ("arm = 1", "row 2, column arm"),
            ("year(seen) = 2014", "lacks the function year"),
            ("arm =: 'D'", "colon"),
            ("id in (1", "it ends where"),
            ("id 1", "an operator"),
            ("(id = 1) in (0)", "result of a comparison"),
            (&"(".repeat(500), "limit"),
        ] {
            assert!(kept(condition).contains(part), "{}", kept(condition));
        }
    }
}
