//! Times that differ only by rounding, as days / 365.25 and days / 30.4375 / 12 do, are one time.
//!
//! Otherwise their last bits would decide who is at risk at an event, on which side of a cut it
//! falls, and whether a visit follows it.

use jointfit_base::collections::distinct;
use jointfit_base::summary::round_to;

/// Two times are tied if they differ by less than this share.
const TOLERANCE: f64 = 1e-10;

/// The distinct times of the outcomes, in increasing order.
#[derive(Default)]
pub struct Ties(Vec<f64>);

fn are_tied(a: f64, b: f64) -> bool {
    (a - b).abs() <= TOLERANCE * a.abs().max(b.abs())
}

/// The short decimal that a time all but is, so that it meets a knot or a landmark as that is
/// typed.
fn as_typed(time: f64) -> f64 {
    let short = round_to(time, 7);
    if (time - short).abs() <= 1e-13 * time.abs() {
        short
    } else {
        time
    }
}

impl Ties {
    pub fn new(times: impl Iterator<Item = f64>) -> Self {
        let mut times = distinct(times.filter(|time| !time.is_nan()).map(as_typed));
        times.dedup_by(|later, earlier| are_tied(*later, *earlier));
        Self(times)
    }

    /// Gives each time the one value of all that are tied with it.
    pub fn unite(&self, times: &mut [f64]) {
        for time in times.iter_mut().filter(|time| !time.is_nan()) {
            let next = self.0.partition_point(|known| known <= time);
            let mut neighbours = self.0[next.saturating_sub(1)..].iter().take(2);
            let tied = neighbours.find(|&&known| are_tied(known, *time));
            *time = tied.copied().unwrap_or_else(|| as_typed(*time));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn last_bits_are_tied_and_a_second_is_not() {
        let (year, second) = (364.0_f64 / 365.25, 1.0 / (365.25 * 86_400.0));
        let mut times = [year.next_up(), year, year + second, 0.1 + 0.2];
        Ties::new(times.into_iter()).unite(&mut times);
        assert_eq!(times, [year, year, year + second, 0.3]);
    }
}
