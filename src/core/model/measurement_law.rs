//! The law of one measurement y, given the marker's linear predictor m.
//!
//! | family | law |
//! |---|---|
//! | normal | y = m + σε. A censored value has the chance of lying past its limit. |
//! | t | y = m + σt |
//! | binary, ordinal | logit P(y ≤ level k) = cₖ − m. A binary marker has the one threshold 0. |
//! | Poisson | log μ = m + offset |
//! | negative binomial | the same, with the variance μ + kμ² |

use super::family::Family;
use super::response::{Bound, Measurement, Response};
use crate::math::normal::log_probability;
use rand::{Rng, RngExt};
use rand_distr::{Gamma, Poisson, StandardNormal, StudentT};
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::checked_gamma_ur;

/// Bounds log μ, far beyond any count.
const LARGEST_LOG_MEAN: f64 = 34.0;

#[derive(Clone, Debug)]
pub enum MeasurementLaw {
    Normal {
        sigma: f64,
    },
    T {
        sigma: f64,
        df: f64,
    },
    Cumulative {
        levels: Vec<f64>,
        thresholds: Vec<f64>,
    },
    /// Poisson's has the dispersion 0.
    Count {
        dispersion: f64,
    },
}

fn logistic(x: f64) -> f64 {
    (1.0 + (-x).exp()).recip()
}

/// log(1 + eˣ).
fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

fn count_mean(m: f64, offset: f64) -> f64 {
    (m + offset)
        .clamp(-LARGEST_LOG_MEAN, LARGEST_LOG_MEAN)
        .exp()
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

impl MeasurementLaw {
    /// `scale` is σ or k.
    pub fn new(response: &Response, scale: f64, thresholds: &[f64]) -> Self {
        let levels = response.levels.iter().map(|level| level.value).collect();
        match response.family {
            Family::Normal => Self::Normal { sigma: scale },
            Family::T => Self::T {
                sigma: scale,
                df: response.df.unwrap_or(f64::NAN),
            },
            Family::Binary => Self::Cumulative {
                levels,
                thresholds: vec![0.0],
            },
            Family::Ordinal => Self::Cumulative {
                levels,
                thresholds: thresholds.to_vec(),
            },
            Family::Poisson => Self::Count { dispersion: 0.0 },
            Family::NegativeBinomial => Self::Count { dispersion: scale },
        }
    }

    /// log f(y | m) but for terms without m, its derivative in m, and a curvature. That is the negative
    /// second derivative, except that a t law has the weight of iteratively reweighted least squares.
    pub fn log_kernel(&self, y: Measurement, m: f64) -> [f64; 3] {
        match *self {
            Self::Normal { sigma } if y.bound == Bound::Exact => {
                let z = (y.value - m) / sigma;
                [-0.5 * z * z, z / sigma, sigma.powi(-2)]
            }
            Self::Normal { sigma } => {
                let rate = if y.bound == Bound::Above {
                    sigma.recip()
                } else {
                    -sigma.recip()
                };
                let z = rate * (m - y.value);
                let (log, ratio) = log_probability(z);
                [log, rate * ratio, rate * rate * ratio * (ratio + z)]
            }
            Self::T { sigma, df } => {
                let z = (y.value - m) / sigma;
                let weight = (df + 1.0) / (df + z * z);
                [
                    -0.5 * (df + 1.0) * (z * z / df).ln_1p(),
                    weight * z / sigma,
                    weight / (sigma * sigma),
                ]
            }
            Self::Cumulative {
                ref levels,
                ref thresholds,
            } => {
                // F(upper − m) − F(lower − m) is F(upper − m)·F(m − lower) times a term without m.
                let (lower, upper) = thresholds_about(y.value, levels, thresholds);
                let (lesser, greater) = (logistic(lower - m), logistic(m - upper));
                [
                    -softplus(lower - m) - softplus(m - upper),
                    lesser - greater,
                    lesser * (1.0 - lesser) + greater * (1.0 - greater),
                ]
            }
            Self::Count { dispersion: k } => {
                let mean = count_mean(m, y.offset);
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
        }
    }

    /// The chance of a value below those that the measurement stands for, and of one that is not above them.
    pub fn probabilities(&self, y: Measurement, m: f64) -> (f64, f64) {
        match *self {
            Self::Normal { sigma } => {
                let chance = log_probability((y.value - m) / sigma).0.exp();
                match y.bound {
                    Bound::Exact => (chance, chance),
                    Bound::Below => (0.0, chance),
                    Bound::Above => (chance, 1.0),
                }
            }
            Self::T { sigma, df } => {
                let law = StudentsT::new(m, sigma, df).ok().filter(|_| m.is_finite());
                let chance = law.map_or(f64::NAN, |law| law.cdf(y.value));
                (chance, chance)
            }
            Self::Cumulative {
                ref levels,
                ref thresholds,
            } => {
                let (lower, upper) = thresholds_about(y.value, levels, thresholds);
                (logistic(lower - m), logistic(upper - m))
            }
            Self::Count { dispersion: k } => {
                let mean = count_mean(m, y.offset);
                let below = |count: f64| match count {
                    0.0 => Some(0.0),
                    _ if k > 0.0 => {
                        checked_beta_reg(k.recip(), count, (1.0 + k * mean).recip()).ok()
                    }
                    _ => checked_gamma_ur(count, mean).ok(),
                };
                [y.value, y.value + 1.0]
                    .map(|count| below(count).unwrap_or(f64::NAN))
                    .into()
            }
        }
    }

    /// E y, before any censoring.
    pub fn mean(&self, m: f64, offset: f64) -> f64 {
        match self {
            Self::Normal { .. } | Self::T { .. } => m,
            Self::Cumulative { levels, thresholds } => {
                let steps = levels.windows(2).zip(thresholds);
                levels[0]
                    + steps
                        .map(|(pair, c)| (pair[1] - pair[0]) * logistic(m - c))
                        .sum::<f64>()
            }
            Self::Count { .. } => count_mean(m, offset),
        }
    }

    /// The mean of what [`Response::shown`] gives: a probability for levels, and else [`Self::mean`] without an offset.
    pub fn shown(&self, m: f64) -> f64 {
        match self {
            Self::Cumulative { thresholds, .. } => logistic(m - thresholds[0]),
            _ => self.mean(m, 0.0),
        }
    }

    /// A true value, before any censoring.
    pub fn draw(&self, m: f64, offset: f64, rng: &mut impl Rng) -> f64 {
        match *self {
            Self::Normal { sigma } => m + sigma * rng.sample::<f64, _>(StandardNormal),
            Self::T { sigma, df } => {
                m + sigma * StudentT::new(df).map_or(f64::NAN, |law| rng.sample(law))
            }
            Self::Cumulative {
                ref levels,
                ref thresholds,
            } => {
                let share: f64 = rng.random();
                levels[thresholds.partition_point(|c| logistic(c - m) < share)]
            }
            Self::Count { dispersion: k } => {
                // A Poisson law whose mean has a gamma factor, of mean 1 and variance k.
                let factor = Gamma::new(k.recip(), k).map_or(1.0, |law| rng.sample(law));
                let mean = (count_mean(m, offset) * factor).min(LARGEST_LOG_MEAN.exp());
                Poisson::new(mean).map_or(0.0, |law| rng.sample(law))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn laws() -> [MeasurementLaw; 3] {
        [
            MeasurementLaw::Cumulative {
                levels: vec![0.0, 1.0, 2.0],
                thresholds: vec![0.0, 3_f64.ln()],
            },
            MeasurementLaw::Count { dispersion: 0.0 },
            MeasurementLaw::Count { dispersion: 1.0 },
        ]
    }

    #[test]
    fn the_chance_of_a_1_by_hand() {
        // At m = 0: the levels have 1/2, 1/4 and 1/4; Poisson's 0 and 1 have 1/e each; the geometric's 1/2 and 1/4.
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
