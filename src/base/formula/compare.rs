//! Comparisons of numbers, dates and words.

use super::evaluate::{Active, is_active};
use super::expression::{Expression, Operator};
use super::scope::{Doubt, Field, Scope};
use crate::error::{Result, input};
use crate::table::dates::parse_date;
use crate::table::{Cells, Kind};
use crate::wording::{list, quoted};
use std::borrow::Cow;
use std::cmp::Ordering;

impl Scope<'_> {
    pub(super) fn compare(
        &self,
        operator: Operator,
        left: &Expression,
        right: &Expression,
        active: Active<'_>,
    ) -> Result<Vec<f64>> {
        if !matches!(operator, Operator::Equal | Operator::Unequal) {
            self.check_order(left)?;
            self.check_order(right)?;
        }
        let verdict = |order: Option<Ordering>| {
            order.map_or(f64::NAN, |order| {
                f64::from(match operator {
                    Operator::Equal => order.is_eq(),
                    Operator::Unequal => order.is_ne(),
                    Operator::Less => order.is_lt(),
                    Operator::AtMost => order.is_le(),
                    Operator::Greater => order.is_gt(),
                    _ => order.is_ge(),
                })
            })
        };
        if let Some((a, b)) = self
            .words(left, right, operator)?
            .zip(self.words(right, left, operator)?)
        {
            return (0..self.len())
                .map(|row| {
                    self.order_words((&a, &b), operator, row, is_active(active, row))
                        .map(verdict)
                })
                .collect();
        }
        let (a, b) = (self.evaluate(left, active)?, self.evaluate(right, active)?);
        if a.are_dates != b.are_dates {
            return Err(input!(
                "{left} and {right} cannot be compared, since only one is a date. Write a date as \
                 '2014-01-02'."
            ));
        }
        Ok(a.values
            .iter()
            .zip(&b.values)
            .map(|(a, b)| verdict(a.partial_cmp(b)))
            .collect())
    }

    /// Refuses a column whose levels are numbers in another order than their own, as 3, 2, 1. `<`
    /// could follow either.
    fn check_order(&self, side: &Expression) -> Result<()> {
        let Some(levels) = self
            .bare_field(side)?
            .and_then(|field| field.declared_levels())
        else {
            return Ok(());
        };
        let numbers: Option<Vec<f64>> = levels
            .iter()
            .map(|level| level.trim().parse().ok())
            .collect();
        if numbers.is_none_or(|numbers| numbers.is_sorted()) {
            return Ok(());
        }
        Err(input!(
            "{side} is a factor whose levels stand in the order {}, so a comparison could go by \
             that or by the numbers. List the levels that you mean, as in {side} in ('{}').",
            list(levels, 6),
            levels[0]
        ))
    }

    /// One side of a comparison as text, unless it is better compared as a number or a date.
    fn words<'a>(
        &'a self,
        side: &'a Expression,
        other: &Expression,
        operator: Operator,
    ) -> Result<Option<Words<'a>>> {
        Ok(match (side, self.bare_field(side)?, other) {
            (Expression::Text(text), _, _) => Some(Words::Quoted(text.trim())),
            (_, Some(field), Expression::Text(text)) => {
                let is_date = parse_date(text).is_some() && field.kind() != Kind::Number;
                let is_number =
                    text.trim()
                        .parse::<f64>()
                        .is_ok_and(|number| match field.column.cells {
                            Cells::Text(_) => false,
                            // As ids, 1.1 and 1.10 differ.
                            Cells::Untyped(_)
                                if number.fract() != 0.0
                                    && matches!(operator, Operator::Equal | Operator::Unequal) =>
                            {
                                false
                            }
                            _ => field.numbers(|_| true).is_ok(),
                        });
                (!is_date && !is_number && (field.is_text() || text.trim().is_empty()))
                    .then_some(Words::Column(field))
            }
            (_, Some(field), Expression::Column(_)) => (field.holds_words()
                && field.kind() == Kind::Number)
                .then_some(Words::Column(field)),
            _ => None,
        })
    }

    fn order_words(
        &self,
        (a, b): (&Words<'_>, &Words<'_>),
        operator: Operator,
        row: usize,
        is_active: bool,
    ) -> Result<Option<Ordering>> {
        let (first, second) = (a.text(b, row), b.text(a, row));
        let asks_for_blank = [a, b].iter().any(|side| matches!(side, Words::Quoted("")));
        if (first.is_empty() || second.is_empty()) && !self.blank_is_value && !asks_for_blank {
            return Ok(None);
        }
        if let (Words::Column(field), _) | (_, Words::Column(field)) = (a, b)
            && is_active
            && may_be_alike(&first, &second)
        {
            let doubtful = |doubt: Doubt| {
                let (place, first, second) = (field.place(row), quoted(&first), quoted(&second));
                input!(
                    "{place}: {first} and {second} differ only in {}. {}",
                    doubt.difference(),
                    doubt.fix()
                )
            };
            if field.is_same(&first, &second).map_err(doubtful)? {
                return Ok(Some(Ordering::Equal));
            }
        }
        if let (Words::Column(field), _) | (_, Words::Column(field)) = (a, b)
            && let Some(levels @ [_, ..]) = field.declared_levels()
            && !matches!(operator, Operator::Equal | Operator::Unequal)
        {
            let rank = |text: &str| match levels.iter().position(|level| level.trim() == text) {
                None if is_active && !text.is_empty() => Err(input!(
                    "{}: {} is not among the column's levels in factors, so it has no place in \
                     their order. Compare with one of those.",
                    field.place(row),
                    quoted(text)
                )),
                rank => Ok(rank),
            };
            return Ok(rank(&first)?.zip(rank(&second)?).map(|(a, b)| a.cmp(&b)));
        }
        Ok(Some(first.cmp(&second)))
    }
}

/// A quick test that rules out nearly all pairs: in ASCII, their letters and digits must agree.
/// Other characters may stand for ASCII ones, as a dash does for a hyphen.
fn may_be_alike(a: &str, b: &str) -> bool {
    fn plain(text: &str) -> impl Iterator<Item = u8> {
        text.bytes()
            .filter(u8::is_ascii_graphic)
            .map(|byte| byte.to_ascii_lowercase())
    }
    a != b && (!a.is_ascii() || !b.is_ascii() || plain(a).eq(plain(b)))
}

enum Words<'a> {
    Quoted(&'a str),
    Column(Field<'a, 'a>),
}

impl<'a> Words<'a> {
    fn text(&self, other: &Self, row: usize) -> Cow<'a, str> {
        match (self, other) {
            (Self::Quoted(text), _) => (*text).into(),
            // REGION == 'NA' asks for that very text.
            (Self::Column(field), Self::Quoted(wanted)) if field.raw_text(row) == *wanted => {
                (*wanted).into()
            }
            (Self::Column(field), _) => field.text(row),
        }
    }
}
