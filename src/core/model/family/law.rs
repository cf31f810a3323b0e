//! What a family must supply: the law of one measurement y, given the marker's linear predictor m.

use super::Family;
use super::kernel::RowForm;
use crate::math::Lanes;
use crate::model::family::support::Support;
use crate::model::{Measurement, Response, Term};
use jointfit_base::summary::Scale;
use rand::Rng;
use std::borrow::Cow;

/// A family with the values of its parameters.
#[derive(Clone, Debug, Default)]
pub struct MeasurementLaw {
    pub family: Family,
    /// σ or k, and else 0.
    pub scale: f64,
    pub df: f64,
    pub levels: Vec<f64>,
    pub thresholds: Vec<f64>,
}

/// One family. The defaults are those of m plus an error with the scale σ.
pub trait Distribution {
    fn support(&self) -> Support {
        Support::Real
    }

    /// Its own parameter in the covariance part.
    fn scale(&self) -> Option<Term> {
        Some(Term::Sigma)
    }

    /// log f(y | m) but for terms without m, its derivative in m, and a curvature that is not
    /// negative. That is the negative second derivative where the density is log-concave.
    fn log_kernel(&self, law: &MeasurementLaw, y: Measurement, m: f64) -> [f64; 3];

    /// The chance of a value below those that y stands for, and of one that is not above them.
    fn probabilities(&self, law: &MeasurementLaw, y: Measurement, m: f64) -> (f64, f64);

    /// E y, before any censoring.
    fn mean(&self, _law: &MeasurementLaw, m: f64, _offset: f64) -> f64 {
        m
    }

    /// A true value, before any censoring.
    fn draw(&self, law: &MeasurementLaw, m: f64, offset: f64, rng: &mut dyn Rng) -> f64;

    /// The engine's rows of a measurement. `scale` takes m to the engine's scale.
    fn rows(&self, _response: &Response, y: Measurement, scale: Scale) -> Vec<RowForm> {
        RowForm::plain(1.0, -scale.apply(y.value))
    }

    /// What a measurement adds to the log-likelihood beyond its rows, without any parameter.
    fn constant(&self, _response: &Response, _y: f64, _scale: Scale) -> f64 {
        0.0
    }

    /// What these values add beyond their rows through τ, with two derivatives in τ.
    fn constant_in_scale(
        &self,
        _log_scale: f64,
        _values: &mut dyn Iterator<Item = Lanes>,
    ) -> Option<[Lanes; 3]> {
        None
    }

    /// For the starting values: an m that suits each value. The offsets are empty if all are 0.
    fn working_values<'a>(
        &self,
        _response: &Response,
        values: &'a [f64],
        _offsets: &[f64],
    ) -> Cow<'a, [f64]> {
        values.into()
    }

    /// The starting value of exp(−2τ), from the residual variance of those.
    fn rough_precision(&self, variance: f64) -> f64 {
        4.0 / variance
    }

    /// For a table, such as "ordinal: 0 < 0.5 < 1".
    fn in_brief(&self, response: &Response) -> String;

    /// For a sentence, to follow "it follows".
    fn in_full(&self, response: &Response) -> String;
}

impl MeasurementLaw {
    /// `scale` is σ or k.
    pub fn new(response: &Response, scale: f64, thresholds: &[f64]) -> Self {
        Self {
            df: response.df.unwrap_or(f64::NAN),
            levels: response.levels.iter().map(|level| level.value).collect(),
            thresholds: match response.family.support() {
                Support::TwoLevels => vec![0.0],
                _ => thresholds.to_vec(),
            },
            ..Self::of(response.family, scale)
        }
    }

    /// Of a family that has nothing but a scale.
    pub fn of(family: Family, scale: f64) -> Self {
        Self {
            family,
            scale,
            ..Self::default()
        }
    }

    /// σ, if the law is normal.
    pub fn normal_sd(&self) -> Option<f64> {
        (self.family == Family::Normal).then_some(self.scale)
    }

    /// See [`Distribution::log_kernel`].
    pub fn log_kernel(&self, y: Measurement, m: f64) -> [f64; 3] {
        self.family.distribution().log_kernel(self, y, m)
    }

    /// See [`Distribution::probabilities`].
    pub fn probabilities(&self, y: Measurement, m: f64) -> (f64, f64) {
        self.family.distribution().probabilities(self, y, m)
    }

    /// E y, before any censoring.
    pub fn mean(&self, m: f64, offset: f64) -> f64 {
        self.family.distribution().mean(self, m, offset)
    }

    /// The mean of what [`Response::shown`] gives: a probability for levels, and else E y without
    /// an offset.
    pub fn shown(&self, m: f64) -> f64 {
        match self.thresholds.first() {
            Some(lowest) => (1.0 + (lowest - m).exp()).recip(),
            None => self.mean(m, 0.0),
        }
    }

    /// A true value, before any censoring.
    pub fn draw(&self, m: f64, offset: f64, rng: &mut impl Rng) -> f64 {
        self.family.distribution().draw(self, m, offset, rng)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn laws() -> [MeasurementLaw; 3] {
        [
            MeasurementLaw {
                levels: vec![0.0, 1.0, 2.0],
                thresholds: vec![0.0, 3_f64.ln()],
                ..MeasurementLaw::of(Family::Ordinal, 0.0)
            },
            MeasurementLaw::of(Family::Poisson, 0.0),
            MeasurementLaw::of(Family::NegativeBinomial, 1.0),
        ]
    }

    #[test]
    fn the_chance_of_a_1_by_hand() {
        // At m = 0: the levels have 1/2, 1/4 and 1/4; Poisson's 0 and 1 have 1/e each; the
        // geometric's 1/2 and 1/4.
        let e = 1_f64.exp();
        for (law, want) in laws()
            .iter()
            .zip([(0.5, 0.75), (1.0 / e, 2.0 / e), (0.5, 0.75)])
        {
            let got = law.probabilities(Measurement::exact(1.0), 0.0);
            assert!(
                (got.0 - want.0).abs() + (got.1 - want.1).abs() < 1e-12,
                "{law:?}"
            );
        }
    }

    #[test]
    fn the_kernel_and_the_draws_follow_the_probabilities() {
        let (y, mut rng) = (
            Measurement::exact(1.0),
            crate::math::random::stream(1, "test", 0),
        );
        for law in laws() {
            let chance = |m: f64| law.probabilities(y, m).1 - law.probabilities(y, m).0;
            let [low, here, high] = [0.699, 0.7, 0.701].map(|m| chance(m).ln());
            let [_, slope, curvature] = law.log_kernel(y, 0.7);
            assert!((slope - (high - low) / 0.002).abs() < 1e-5, "{law:?}");
            assert!(
                (curvature + (high - 2.0 * here + low) / 1e-6).abs() < 1e-5,
                "{law:?}"
            );
            let draws = Vec::from_iter((0..40_000).map(|_| law.draw(0.7, 0.0, &mut rng)));
            let ones = draws.iter().filter(|&&value| value == 1.0).count();
            assert!(
                (ones as f64 / 40_000.0 - chance(0.7)).abs() < 0.007,
                "{law:?}"
            );
            assert!(
                (jointfit_base::summary::mean(&draws) - law.mean(0.7, 0.0)).abs() < 0.04,
                "{law:?}"
            );
        }
    }
}
