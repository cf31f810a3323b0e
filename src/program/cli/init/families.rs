//! A marker's keys from its values: the family, and the limits of values such as `<5` or `<LLOQ`.

use super::columns::{equals, name, toml_string};
use jointfit_analysis::study::{bound_in, pile_at_an_end};
use jointfit_base::collections::distinct;
use jointfit_base::formula::{Expression, Field, Scope};
use jointfit_base::summary::{Scale, mean, sorted};
use jointfit_base::wording::{fold_name, shortest};
use jointfit_core::model::Bound;

/// A normal model does not suit a score with so few values.
const FEW_VALUES: usize = 6;
/// With fewer measurements off the commonest level, there is too little to fit.
const FEWEST_OTHERS: usize = 20;
/// With more different texts than this, the limits need a column of their own.
const MOST_BOUNDS: usize = 8;
/// Whole numbers from 0 are counts if their name has one of these, and none of the sizes.
const COUNTS: [&str; 5] = ["count", "cells", "number of", "lesions", "episodes"];
const SIZES: [&str; 9] = [
    "diam", "(mm)", "(cm)", "size", "volume", "area", "length", "sld", "score",
];
/// One side's key, and the columns that may hold its limit.
const SIDES: [(&str, Bound, [&str; 4]); 2] = [
    ("below", Bound::Below, ["LLOQ", "ALLOQ", "LBLLOQ", "PCLLOQ"]),
    ("above", Bound::Above, ["ULOQ", "AULOQ", "LBULOQ", "PCULOQ"]),
];

pub struct Proposal {
    /// The expression of a value, which is the limit on a censored row.
    response: String,
    /// By row of the scope. NaN where missing.
    pub values: Vec<f64>,
    /// `below` and `above`.
    keys: Vec<String>,
}

impl Proposal {
    /// Of a column of numbers, or of Y and N. `texts` may have bounds in their place, and may be
    /// that column itself. Nothing if there are too many different bounds.
    pub fn new(
        scope: &Scope<'_>,
        numbers: &Field<'_, '_>,
        texts: Option<Field<'_, '_>>,
    ) -> Option<Self> {
        let flags = scope
            .truths(&Expression::column(&numbers.column.name))
            .ok()
            .filter(|_| numbers.holds_words());
        let exact = flags.or_else(|| numbers.numbers(|_| false).ok())?;
        let (mut response, mut keys) = (name(numbers), Vec::new());
        for (texts, (key, side, columns)) in texts.iter().cycle().zip(SIDES) {
            let bounds = distinct(
                (0..scope.len())
                    .map(|row| texts.text(row))
                    .filter(|text| bound_in(text) == side),
            );
            if bounds.len() > MOST_BOUNDS {
                return None;
            }
            let (tests, mut is_guess) = (
                Vec::from_iter(bounds.iter().map(|text| equals(&name(texts), text))),
                false,
            );
            for (text, test) in bounds.iter().zip(&tests) {
                let stated = text
                    .trim_start_matches(['<', '≤', '>', '≥', '='])
                    .trim()
                    .parse::<f64>();
                let column = columns
                    .into_iter()
                    .find(|column| scope.field(column).is_ok());
                let limit = stated
                    .ok()
                    .filter(|limit| limit.is_finite())
                    .map(shortest)
                    .or(column.map(String::from))
                    .or((text == "HALFLLOQ").then(|| format!("2 * {}", name(numbers))));
                is_guess |= limit.is_none();
                let extreme = exact.iter().copied().reduce(if key == "below" {
                    f64::min
                } else {
                    f64::max
                })?;
                response = format!(
                    "ifelse({test}, {}, {response})",
                    limit.unwrap_or(shortest(extreme))
                );
            }
            if !tests.is_empty() {
                let remark = if is_guess {
                    "   # the limit in response is a guess: enter the true one"
                } else {
                    ""
                };
                keys.push(format!(
                    "{key} = {}{remark}",
                    toml_string(&tests.join(" or "))
                ));
            }
        }
        let values = match keys.is_empty() {
            true => exact,
            false => Scope {
                blank_is_value: true,
                ..scope.clone()
            }
            .numbers(&Expression::parse(&response).ok()?)
            .ok()?,
        };
        Some(Self {
            response,
            values,
            keys,
        })
    }

    pub fn is_censored(&self) -> bool {
        !self.keys.is_empty()
    }

    /// The lines of its `[[marker]]`, judged on these rows, or why it cannot be one. `label` is its
    /// name in the data.
    pub fn lines(
        &self,
        rows: &[usize],
        label: &str,
        may_take_log: bool,
    ) -> Result<Vec<String>, String> {
        let values = Vec::from_iter(rows.iter().map(|&row| self.values[row]));
        let levels = distinct(values.iter().copied());
        let names = |words: &[&str]| words.iter().any(|word| fold_name(label).contains(word));
        let is_count = levels[0] == 0.0
            && levels.iter().all(|level| level.fract() == 0.0)
            && names(&COUNTS)
            && !names(&SIZES);
        let family = match levels.len() {
            _ if self.is_censored() => None,
            ..=2 => Some(("binary", "it has two values".to_owned())),
            _ if is_count => Some((
                "negative-binomial",
                "a guess: it seems to be a count".to_owned(),
            )),
            count @ ..=FEW_VALUES => {
                Some(("ordinal", format!("a guess: it has only {count} values")))
            }
            _ => None,
        };
        if let Some((family, why)) = family {
            let others = |level: &f64| values.iter().filter(|value| *value != level).count();
            if levels
                .iter()
                .take(FEW_VALUES)
                .any(|level| others(level) < FEWEST_OTHERS)
            {
                return Err("it nearly always has the same value".into());
            }
            return Ok(vec![
                format!("response = {}", toml_string(&self.response)),
                format!("family = \"{family}\"   # {why}"),
            ]);
        }
        let response = match may_take_log && levels[0] > 0.0 && is_skewed(&values) {
            true => toml_string(&format!("log({})", self.response)) + "   # the values are skewed",
            false => toml_string(&self.response),
        };
        let keys = match self.is_censored() {
            true => self.keys.clone(),
            false => Vec::from_iter(self.unmarked_limit(&values)),
        };
        Ok([vec![format!("response = {response}")], keys].concat())
    }

    /// The key that censors a pile of values at one end.
    fn unmarked_limit(&self, values: &[f64]) -> Option<String> {
        let values = sorted(values.iter().copied());
        let (limit, rows) = pile_at_an_end(&values)?;
        let (key, sign) = if limit == values[0] {
            ("below", "<=")
        } else {
            ("above", ">=")
        };
        let test = toml_string(&format!("{} {sign} {}", self.response, shortest(limit)));
        Some(format!(
            "{key} = {test}   # a guess: {rows} values are that, and none passes it"
        ))
    }
}

/// Whether the values have a long right tail, which their logarithms lose.
fn is_skewed(values: &[f64]) -> bool {
    let skewness = |values: &[f64]| {
        let scale = Scale::centred(values);
        mean(&Vec::from_iter(
            values.iter().map(|&value| scale.apply(value).powi(3)),
        ))
    };
    let logs = Vec::from_iter(values.iter().map(|value| value.ln()));
    skewness(values) > 1.0 && skewness(&logs).abs() < skewness(values)
}
