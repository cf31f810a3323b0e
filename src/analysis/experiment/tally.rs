//! Running sums over the trials, so that no trial is kept in memory.
//!
//! With n estimates θ̂ of a truth θ, the measures and their Monte Carlo standard errors are those
//! of Morris, White and Crowther (2019):
//!
//! | measure | value | error |
//! |---|---|---|
//! | bias | the mean of θ̂ − θ | sd / √n |
//! | sd | the standard deviation of θ̂ − θ | sd / √(2(n − 1)) |
//! | coverage, power | a share p | √(p(1 − p)/n) |
//!
//! A truth may differ from trial to trial, as a forecast's does.

use super::row::{Reading, Row, Share, Simulated};

/// A mean and the squares about it, by Welford's updates.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: usize,
    mean: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: Option<f64>) {
        let Some(value) = value else { return };
        self.count += 1;
        let from_old_mean = value - self.mean;
        self.mean += from_old_mean / self.count as f64;
        self.squares += from_old_mean * (value - self.mean);
    }

    fn mean(self) -> Option<Simulated> {
        (self.count > 0).then(|| Simulated {
            value: self.mean,
            error: self.sd().map(|sd| sd.value / (self.count as f64).sqrt()),
        })
    }

    fn sd(self) -> Option<Simulated> {
        let df = self.count.checked_sub(1).filter(|&df| df > 0)? as f64;
        let value = (self.squares / df).sqrt();
        Some(Simulated {
            value,
            error: Some(value / (2.0 * df).sqrt()),
        })
    }
}

#[derive(Default)]
pub struct Tally {
    estimates: Moments,
    truths: Moments,
    errors: Moments,
    standard_errors: Moments,
    covering: Share,
    succeeding: Share,
    under_null: usize,
}

fn count(share: &mut Share, is_hit: Option<bool>) {
    share.of += usize::from(is_hit.is_some());
    share.hits += usize::from(is_hit == Some(true));
}

impl Tally {
    pub fn add(&mut self, reading: &Reading) {
        let Some(estimate) = reading.estimate else {
            return;
        };
        self.estimates.add(Some(estimate));
        self.truths.add(reading.truth);
        self.errors.add(reading.truth.map(|truth| estimate - truth));
        self.standard_errors.add(reading.se);
        count(&mut self.covering, reading.covers);
        count(&mut self.succeeding, reading.succeeds);
        self.under_null += usize::from(reading.is_null);
    }

    /// It has a truth only if every estimate had one.
    pub fn row(&self, trials: usize) -> Row {
        let has_truth = self.truths.count > 0 && self.truths.count == self.estimates.count;
        let spread = if has_truth {
            self.errors
        } else {
            self.estimates
        };
        Row {
            failed: trials.saturating_sub(self.estimates.count),
            truth: has_truth.then_some(self.truths.mean),
            is_null: self.under_null > 0 && self.under_null == self.estimates.count,
            mean: self.estimates.mean(),
            bias: self.errors.mean().filter(|_| has_truth),
            sd: spread.sd(),
            mean_se: self.standard_errors.mean(),
            coverage: Some(self.covering).filter(|share| has_truth && share.of > 0),
            power: (self.succeeding.of > 0).then_some(Share {
                of: trials,
                ..self.succeeding
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::topics::inference::Inference;

    /// The estimates 1, 2 and 6 of the truth 2 have the bias 1 and the variance 7. With the
    /// standard error 0.8, two cover and two reject. The fourth trial failed.
    #[test]
    fn four_trials_by_hand() {
        let mut tally = Tally::default();
        for estimate in [1.0, 2.0, f64::NAN, 6.0] {
            let found = Inference::of_t(estimate, 0.8, 1000.0, 0.05);
            tally.add(&Reading::of_estimate(found, Some(2.0), 0.05));
        }
        let row = tally.row(4);
        let (bias, sd) = (row.bias.unwrap(), row.sd.unwrap());
        assert_eq!((row.failed, row.truth, bias.value), (1, Some(2.0), 1.0));
        assert!((sd.value - 7.0_f64.sqrt()).abs() < 1e-12);
        assert!((bias.error.unwrap() - (7.0_f64 / 3.0).sqrt()).abs() < 1e-12);
        assert!((sd.error.unwrap() - 7.0_f64.sqrt() / 2.0).abs() < 1e-12);
        assert_eq!(row.coverage.unwrap().value(), 2.0 / 3.0);
        assert_eq!(
            (row.power.unwrap().value(), row.power.unwrap().error()),
            (0.5, 0.25)
        );
    }
}
