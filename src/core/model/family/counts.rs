//! Counts with log μ = m + offset, and the variance μ + kμ². Poisson's law has k = 0.
//!
//! A row has x = m + offset. The log of its factor is yx − eˣ for Poisson's law, and
//! y(x + τ) − (y + 1/k)·log(1 + k·eˣ) for the negative binomial.

use super::kernel::{Row, RowForm, RowLaw, Terms};
use super::law::{Distribution, MeasurementLaw};
use super::support::Support;
use crate::math::gamma::log_rising;
use crate::math::{LANES, Lanes};
use crate::model::{Measurement, Response, Term};
use jointfit_base::summary::Scale;
use rand::{Rng, RngExt};
use rand_distr::{Gamma, Poisson};
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::{checked_gamma_ur, ln_gamma};
use std::borrow::Cow;

/// The starting value of k.
const DISPERSION: f64 = 0.3;
/// Below this log k the law is Poisson's, but for rounding errors.
const LEAST_LOG_DISPERSION: f64 = -14.0;
/// Bounds log μ, far beyond any count.
const LARGEST_LOG_MEAN: f64 = 34.0;

fn count_mean(m: f64, offset: f64) -> f64 {
    (m + offset)
        .clamp(-LARGEST_LOG_MEAN, LARGEST_LOG_MEAN)
        .exp()
}

pub struct Counts {
    pub is_dispersed: bool,
}

impl Distribution for Counts {
    fn support(&self) -> Support {
        Support::Counts
    }

    fn scale(&self) -> Option<Term> {
        self.is_dispersed.then_some(Term::Dispersion)
    }

    fn log_kernel(&self, law: &MeasurementLaw, y: Measurement, m: f64) -> [f64; 3] {
        let (mean, k) = (count_mean(m, y.offset), law.scale);
        let inflation = 1.0 + k * mean;
        let penalty = if k > 0.0 {
            (y.value + k.recip()) * (k * mean).ln_1p()
        } else {
            mean
        };
        [
            y.value * mean.ln() - penalty,
            (y.value - mean) / inflation,
            mean * (1.0 + k * y.value) / inflation.powi(2),
        ]
    }

    fn probabilities(&self, law: &MeasurementLaw, y: Measurement, m: f64) -> (f64, f64) {
        let (mean, k) = (count_mean(m, y.offset), law.scale);
        let below = |count: f64| match count {
            0.0 => Some(0.0),
            _ if k > 0.0 => checked_beta_reg(k.recip(), count, (1.0 + k * mean).recip()).ok(),
            _ => checked_gamma_ur(count, mean).ok(),
        };
        [y.value, y.value + 1.0]
            .map(|count| below(count).unwrap_or(f64::NAN))
            .into()
    }

    fn mean(&self, _: &MeasurementLaw, m: f64, offset: f64) -> f64 {
        count_mean(m, offset)
    }

    /// A Poisson law whose mean has a gamma factor, of mean 1 and variance k.
    fn draw(&self, law: &MeasurementLaw, m: f64, offset: f64, rng: &mut dyn Rng) -> f64 {
        let factor =
            Gamma::new(law.scale.recip(), law.scale).map_or(1.0, |gamma| rng.sample(gamma));
        let mean = (count_mean(m, offset) * factor).min(LARGEST_LOG_MEAN.exp());
        Poisson::new(mean).map_or(0.0, |poisson| rng.sample(poisson))
    }

    fn rows(&self, _: &Response, y: Measurement, scale: Scale) -> Vec<RowForm> {
        RowForm::plain(1.0, scale.centre + y.offset)
    }

    fn constant(&self, _: &Response, y: f64, _: Scale) -> f64 {
        -ln_gamma(y + 1.0)
    }

    /// Σ log Γ(y + r) − log Γ(r), with r = 1/k. It is NaN where k is too small.
    fn constant_in_scale(
        &self,
        log_k: f64,
        counts: &mut dyn Iterator<Item = Lanes>,
    ) -> Option<[Lanes; 3]> {
        let r = if log_k > LEAST_LOG_DISPERSION {
            (-log_k).exp()
        } else {
            f64::NAN
        };
        let mut sums = [Lanes::ZERO; 3];
        for (counts, lane) in counts.flat_map(|counts| (0..LANES).map(move |lane| (counts, lane))) {
            for (sum, term) in sums.iter_mut().zip(log_rising(r, counts.0[lane])) {
                sum.0[lane] += term;
            }
        }
        Some([sums[0], sums[1] * -r, sums[1] * r + sums[2] * (r * r)])
    }

    fn working_values<'a>(
        &self,
        _: &Response,
        values: &'a [f64],
        offsets: &[f64],
    ) -> Cow<'a, [f64]> {
        let offsets = offsets.iter().chain(std::iter::repeat(&0.0));
        values
            .iter()
            .zip(offsets)
            .map(|(y, offset)| (y + 0.5).ln() - offset)
            .collect()
    }

    fn rough_precision(&self, _: f64) -> f64 {
        DISPERSION.powi(-2)
    }

    fn in_brief(&self, response: &Response) -> String {
        let name = if self.is_dispersed {
            "negative binomial"
        } else {
            "Poisson"
        };
        name.to_owned() + &offset("with", response)
    }

    fn in_full(&self, response: &Response) -> String {
        let law = match self.is_dispersed {
            true => "a negative binomial law with the variance μ + kμ², a log link",
            false => "a Poisson law with a log link",
        };
        law.to_owned() + &offset("and", response)
    }
}

fn offset(word: &str, response: &Response) -> String {
    response.offset.as_ref().map_or(String::new(), |offset| {
        format!(" {word} the offset {offset}")
    })
}

#[derive(Clone, Copy)]
pub struct PoissonKernel;

impl RowLaw for PoissonKernel {
    const IS_EXPONENTIAL: bool = true;
    const HAS_SCALE: bool = false;

    #[inline(always)]
    fn new(_: Lanes, _: f64) -> Self {
        Self
    }

    #[inline(always)]
    fn power(self) -> f64 {
        0.0
    }

    #[inline(always)]
    fn terms(self, row: &Row<'_>, x: Lanes, mean: Lanes) -> Terms {
        Terms {
            log: row.count * x - mean,
            slope: row.count - mean,
            curvature: mean,
            ..Terms::default()
        }
    }
}

/// With τ = log k and r = 1/k.
#[derive(Clone, Copy)]
pub struct DispersedKernel {
    log_k: Lanes,
    k: Lanes,
    r: Lanes,
}

impl RowLaw for DispersedKernel {
    const IS_EXPONENTIAL: bool = true;
    const HAS_SCALE: bool = true;

    #[inline(always)]
    fn new(log_k: Lanes, _: f64) -> Self {
        Self {
            log_k,
            k: log_k.exp(),
            r: (-log_k).exp(),
        }
    }

    #[inline(always)]
    fn power(self) -> f64 {
        0.0
    }

    #[inline(always)]
    fn terms(self, row: &Row<'_>, x: Lanes, mean: Lanes) -> Terms {
        let (y, r, odds) = (row.count, self.r, self.k * mean);
        let (log_inflation, rest) = ((odds + 1.0).ln(), (odds + 1.0).recip());
        let share = odds * rest;
        let (slope, curvature) = (y - (y + r) * share, (y + r) * share * rest);
        Terms {
            log: y * (x + self.log_k) - (y + r) * log_inflation,
            base: Lanes::ONE,
            slope,
            curvature,
            in_scale: slope + r * log_inflation,
            across: r * share - curvature,
            twice_in_scale: r * (share + share - log_inflation) - curvature,
        }
    }
}
