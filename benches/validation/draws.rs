//! Random numbers for the trials that `jointfit simulate` cannot draw.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Exp1, StandardNormal};

pub struct Draws(pub ChaCha8Rng);

impl Draws {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn normal(&mut self, mean: f64, sd: f64) -> f64 {
        mean + sd * self.0.sample::<f64, _>(StandardNormal)
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    /// Under a Weibull baseline of this shape, or infinity if it is after year 4.
    pub fn event_time(&mut self, shape: f64, predictor: impl Fn(f64) -> f64) -> f64 {
        const STEP: f64 = 0.002;
        let mut left: f64 = self.0.sample(Exp1);
        let mut times = (1..=2000).map(|step| STEP * f64::from(step));
        let is_reached = |&t: &f64| {
            left -= STEP * 0.3 * shape * t.powf(shape - 1.0) * predictor(t).exp();
            left <= 0.0
        };
        times.find(is_reached).unwrap_or(f64::INFINITY)
    }
}
