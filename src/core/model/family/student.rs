//! y = m + σt, where t has ν degrees of freedom.
//!
//! A row has x = m − y, and its factor has the log −τ − ½(ν + 1)·log(1 + x²/(νσ²)).

use super::kernel::{Row, RowLaw, Terms};
use super::law::{Distribution, MeasurementLaw};
use crate::math::Lanes;
use crate::model::{Measurement, Response};
use jointfit_base::summary::Scale;
use jointfit_base::wording::{brief, shortest};
use rand::{Rng, RngExt};
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::gamma::ln_gamma;

pub struct Student;

impl Distribution for Student {
    /// The curvature is the weight of iteratively reweighted least squares.
    fn log_kernel(&self, law: &MeasurementLaw, y: Measurement, m: f64) -> [f64; 3] {
        let (sigma, df) = (law.scale, law.df);
        let z = (y.value - m) / sigma;
        let weight = (df + 1.0) / (df + z * z);
        [
            -0.5 * (df + 1.0) * (z * z / df).ln_1p(),
            weight * z / sigma,
            weight / (sigma * sigma),
        ]
    }

    fn probabilities(&self, law: &MeasurementLaw, y: Measurement, m: f64) -> (f64, f64) {
        let t = StudentsT::new(m, law.scale, law.df)
            .ok()
            .filter(|_| m.is_finite());
        let chance = t.map_or(f64::NAN, |t| t.cdf(y.value));
        (chance, chance)
    }

    fn draw(&self, law: &MeasurementLaw, m: f64, _: f64, rng: &mut dyn Rng) -> f64 {
        m + law.scale * rand_distr::StudentT::new(law.df).map_or(f64::NAN, |t| rng.sample(t))
    }

    fn constant(&self, response: &Response, _: f64, scale: Scale) -> f64 {
        let df = degrees(response);
        ln_gamma(0.5 * (df + 1.0))
            - ln_gamma(0.5 * df)
            - 0.5 * (df * std::f64::consts::PI).ln()
            - scale.spread.ln()
    }

    fn in_brief(&self, response: &Response) -> String {
        format!("t on {} DF", shortest(degrees(response)))
    }

    fn in_full(&self, response: &Response) -> String {
        format!(
            "a t law with {} degrees of freedom and the scale σ",
            brief(degrees(response))
        )
    }
}

fn degrees(response: &Response) -> f64 {
    response.df.unwrap_or(f64::NAN)
}

/// With τ = log σ, and `precision` = 1/(νσ²).
#[derive(Clone, Copy)]
pub struct Kernel {
    df: f64,
    log_sigma: Lanes,
    precision: Lanes,
}

impl RowLaw for Kernel {
    const IS_EXPONENTIAL: bool = false;
    const HAS_SCALE: bool = true;

    #[inline(always)]
    fn new(log_sigma: Lanes, df: f64) -> Self {
        Self {
            df,
            log_sigma,
            precision: (log_sigma * -2.0).exp() / df,
        }
    }

    #[inline(always)]
    fn power(self) -> f64 {
        -0.5 * (self.df + 1.0)
    }

    #[inline(always)]
    fn terms(self, row: &Row<'_>, x: Lanes, _: Lanes) -> Terms {
        let base = x * x * self.precision + 1.0;
        let rest = base.recip();
        let weight = self.precision * rest * (self.df + 1.0);
        let (slope, pull) = (-weight * x, weight * x * x);
        Terms {
            log: -row.is_present * self.log_sigma,
            base,
            slope,
            curvature: weight * (rest + rest - 1.0),
            in_scale: pull - row.is_present,
            across: slope * rest * -2.0,
            twice_in_scale: pull * rest * -2.0,
        }
    }

    /// The weight of iteratively reweighted least squares, scaled so that its mean is the expected
    /// information.
    #[inline(always)]
    fn working_curvature(self, terms: &Terms) -> Lanes {
        self.precision / terms.base * ((self.df + 1.0).powi(2) / (self.df + 3.0))
    }
}
