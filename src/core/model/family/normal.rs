//! y = m + σε. A censored value has the chance of lying past its limit.
//!
//! An exact value has a closed form, and no row. A censored one has x = ±(m − limit), and the
//! factor Φ(x/σ).

use super::kernel::{Row, RowForm, RowLaw, Terms};
use super::law::{Distribution, MeasurementLaw};
use crate::math::Lanes;
use crate::math::normal::{log_probability, probability};
use crate::model::{Bound, Measurement, Response};
use jointfit_base::collections::those;
use jointfit_base::summary::Scale;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

pub struct Normal;

impl Distribution for Normal {
    fn log_kernel(&self, law: &MeasurementLaw, y: Measurement, m: f64) -> [f64; 3] {
        let sigma = law.scale;
        if y.bound == Bound::Exact {
            let z = (y.value - m) / sigma;
            return [-0.5 * z * z, z / sigma, sigma.powi(-2)];
        }
        let rate = if y.bound == Bound::Above {
            sigma.recip()
        } else {
            -sigma.recip()
        };
        let z = rate * (m - y.value);
        let (log, ratio) = log_probability(z);
        [log, rate * ratio, rate * rate * ratio * (ratio + z)]
    }

    fn probabilities(&self, law: &MeasurementLaw, y: Measurement, m: f64) -> (f64, f64) {
        let chance = log_probability((y.value - m) / law.scale).0.exp();
        match y.bound {
            Bound::Exact => (chance, chance),
            Bound::Below => (0.0, chance),
            Bound::Above => (chance, 1.0),
        }
    }

    fn draw(&self, law: &MeasurementLaw, m: f64, _: f64, rng: &mut dyn Rng) -> f64 {
        m + law.scale * rng.sample::<f64, _>(StandardNormal)
    }

    fn rows(&self, _: &Response, y: Measurement, scale: Scale) -> Vec<RowForm> {
        match y.bound {
            Bound::Exact => Vec::new(),
            Bound::Below => RowForm::plain(-1.0, scale.apply(y.value)),
            Bound::Above => RowForm::plain(1.0, -scale.apply(y.value)),
        }
    }

    fn in_brief(&self, response: &Response) -> String {
        let sides = those([
            (response.below.is_some(), "below"),
            (response.above.is_some(), "above"),
        ]);
        format!("censored {}", sides.join(" and "))
    }

    fn in_full(&self, _: &Response) -> String {
        "a normal law, in which a censored value contributes the chance of lying past its limit"
            .into()
    }
}

/// With τ = log σ, and `rate` = 1/σ.
#[derive(Clone, Copy)]
pub struct Kernel {
    rate: Lanes,
}

impl RowLaw for Kernel {
    const IS_EXPONENTIAL: bool = false;
    const HAS_SCALE: bool = true;

    #[inline(always)]
    fn new(log_sigma: Lanes, _: f64) -> Self {
        Self {
            rate: (-log_sigma).exp(),
        }
    }

    #[inline(always)]
    fn power(self) -> f64 {
        1.0
    }

    #[inline(always)]
    fn terms(self, row: &Row<'_>, x: Lanes, _: Lanes) -> Terms {
        let z = x * self.rate;
        let chance = probability(z);
        let (ratio, bend) = (chance.ratio, chance.ratio * (chance.ratio + z));
        Terms {
            log: chance.exponent,
            base: row
                .is_present
                .if_below(Lanes::ONE, Lanes::ONE, chance.factor),
            slope: ratio * self.rate,
            curvature: bend * self.rate * self.rate,
            in_scale: -ratio * z,
            across: (bend * z - ratio) * self.rate,
            twice_in_scale: (ratio - bend * z) * z,
        }
    }
}
