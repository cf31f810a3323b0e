//! Binary and ordinal markers: logit P(y ≤ level k) = cₖ − m. A binary one has the threshold 0.
//!
//! With F the logistic function, a middle level has the chance
//! F(cₖ − m)·F(m − cₖ₋₁)·(1 − exp(cₖ₋₁ − cₖ)). So it gives two rows, each with x = ±(m − cₖ) and
//! the factor 1/(1 + eˣ). The last factor needs no integral.

use super::kernel::{Row, RowForm, RowLaw, Terms};
use super::law::{Distribution, MeasurementLaw};
use super::support::Support;
use crate::math::Lanes;
use crate::model::{Measurement, Response, Term};
use jointfit_base::limits;
use jointfit_base::summary::Scale;
use jointfit_base::wording::list;
use rand::{Rng, RngExt};
use std::borrow::Cow;

/// Where visits share a subject's random effects, the log odds lie about so much further from 0
/// than the shares' do.
const STRETCH: f64 = 2.0;

fn log_odds(share: f64) -> f64 {
    STRETCH * (share / (1.0 - share)).ln()
}

fn logistic(x: f64) -> f64 {
    (1.0 + (-x).exp()).recip()
}

/// log(1 + eˣ).
fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// The thresholds below and above a value's level.
fn thresholds_about(value: f64, levels: &[f64], thresholds: &[f64]) -> (f64, f64) {
    let level = levels.partition_point(|&own| own < value);
    (
        thresholds[..level.min(thresholds.len())]
            .last()
            .copied()
            .unwrap_or(f64::NEG_INFINITY),
        thresholds.get(level).copied().unwrap_or(f64::INFINITY),
    )
}

/// For each level, the share of the values that are not above it.
fn cumulative_shares(response: &Response, values: &[f64]) -> Vec<f64> {
    let share = |level: f64| {
        values.iter().filter(|&&value| value <= level).count() as f64 / values.len() as f64
    };
    response
        .levels
        .iter()
        .map(|level| share(level.value))
        .collect()
}

/// An ordinal marker's starting values, from its shares alone.
pub fn rough_thresholds(response: &Response, values: &[f64]) -> Vec<f64> {
    let shares = cumulative_shares(response, values).into_iter();
    shares.take(response.thresholds()).map(log_odds).collect()
}

pub struct Cumulative {
    pub is_binary: bool,
}

impl Distribution for Cumulative {
    fn support(&self) -> Support {
        if self.is_binary {
            Support::TwoLevels
        } else {
            Support::Levels
        }
    }

    fn scale(&self) -> Option<Term> {
        None
    }

    fn log_kernel(&self, law: &MeasurementLaw, y: Measurement, m: f64) -> [f64; 3] {
        let (lower, upper) = thresholds_about(y.value, &law.levels, &law.thresholds);
        let (lesser, greater) = (logistic(lower - m), logistic(m - upper));
        [
            -softplus(lower - m) - softplus(m - upper),
            lesser - greater,
            lesser * (1.0 - lesser) + greater * (1.0 - greater),
        ]
    }

    fn probabilities(&self, law: &MeasurementLaw, y: Measurement, m: f64) -> (f64, f64) {
        let (lower, upper) = thresholds_about(y.value, &law.levels, &law.thresholds);
        (logistic(lower - m), logistic(upper - m))
    }

    fn mean(&self, law: &MeasurementLaw, m: f64, _: f64) -> f64 {
        let steps = law.levels.windows(2).zip(&law.thresholds);
        law.levels[0]
            + steps
                .map(|(pair, c)| (pair[1] - pair[0]) * logistic(m - c))
                .sum::<f64>()
    }

    fn draw(&self, law: &MeasurementLaw, m: f64, _: f64, rng: &mut dyn Rng) -> f64 {
        let share: f64 = rng.random();
        law.levels[law.thresholds.partition_point(|c| logistic(c - m) < share)]
    }

    fn rows(&self, response: &Response, y: Measurement, _: Scale) -> Vec<RowForm> {
        let level = response.level(y.value);
        if self.is_binary {
            return RowForm::plain([1.0, -1.0][level], 0.0);
        }
        let upper = (level < response.thresholds()).then_some((1.0, level));
        let lower = level.checked_sub(1).map(|threshold| (-1.0, threshold));
        let row = |(sign, threshold)| RowForm {
            sign,
            threshold: Some(threshold),
            constant: 0.0,
        };
        upper.into_iter().chain(lower).map(row).collect()
    }

    fn working_values<'a>(
        &self,
        response: &Response,
        values: &'a [f64],
        _: &[f64],
    ) -> Cow<'a, [f64]> {
        let shares = [vec![0.0], cumulative_shares(response, values)].concat();
        let middle = |level: usize| match self.is_binary {
            true => [0.2, 0.8][level],
            false => 0.5 * (shares[level] + shares[level + 1]),
        };
        values
            .iter()
            .map(|&y| log_odds(middle(response.level(y))))
            .collect()
    }

    fn in_brief(&self, response: &Response) -> String {
        let labels = Vec::from_iter(response.levels.iter().map(|level| level.label.as_str()));
        format!("{}: {}", response.family.name(), labels.join(" < "))
    }

    fn in_full(&self, response: &Response) -> String {
        if self.is_binary {
            return "a logistic model".into();
        }
        let levels = list(
            response.levels.iter().map(|level| &level.label),
            limits::LEVELS,
        );
        format!(
            "a proportional odds model of the levels {levels}, with thresholds in place of an \
             intercept"
        )
    }
}

#[derive(Clone, Copy)]
pub struct Kernel;

impl RowLaw for Kernel {
    const IS_EXPONENTIAL: bool = true;
    const HAS_SCALE: bool = false;

    #[inline(always)]
    fn new(_: Lanes, _: f64) -> Self {
        Self
    }

    #[inline(always)]
    fn power(self) -> f64 {
        -1.0
    }

    #[inline(always)]
    fn terms(self, _: &Row<'_>, _: Lanes, growth: Lanes) -> Terms {
        let base = growth + 1.0;
        let chance = base.recip();
        let other = growth * chance;
        Terms {
            base,
            slope: -other,
            curvature: other * chance,
            ..Terms::default()
        }
    }
}
