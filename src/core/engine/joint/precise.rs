//! The value of an integral on lines, with a measured bound on its error.
//!
//! The rule of a search places the maximum, but is too coarse for the value that is reported. So
//! that is computed again, on more and more Sobol points, until its bound is within the tolerance
//! of any other fit. Independent scrambles of the points give a standard error s, and
//!
//!   bound = 2s + |the change with more nodes on each line| + |the change with more nodes in time|.

use super::accuracy::gap_tolerance;
use super::likelihood::Likelihood;
use crate::engine::integrate::LADDER;
use crate::math::Lanes;
use std::ops::Range;

/// The least and the highest rung on each line, which have 10 and 40 nodes.
const ALONG: Range<usize> = 3..7;
/// The lines and the scrambles of each attempt.
const ATTEMPTS: [(usize, usize); 3] = [(2048, 2), (8192, 2), (8192, 8)];

/// Sums of the log integrals, in which a truncated likelihood's divisors count negatively.
pub struct Precise {
    pub value: f64,
    pub on_own_rule: f64,
    pub bound: f64,
}

impl Likelihood<'_> {
    /// The mean over some scrambles, and its standard error.
    fn scrambled(
        &self,
        coordinates: &[f64],
        along: usize,
        (across, scrambles): (usize, usize),
    ) -> (f64, f64) {
        let parts = self.each_integral(coordinates, None, |coupling, integral, w| {
            let quadrature = &self.quadrature[integral];
            let prepared = coupling.prepare(&quadrature.grid, w);
            let along = LADDER[quadrature.resolution.rungs[0].max(along)];
            let values = Vec::from_iter(
                (0..scrambles).map(|turn| prepared.value_on_lines(along, across, turn)),
            );
            let k = scrambles as f64;
            let mean = values
                .iter()
                .fold(Lanes::ZERO, |total, &value| total + value)
                * k.recip();
            let squares = values
                .iter()
                .map(|&value| ((value - mean) * (value - mean)).total());
            (mean, squares.sum::<f64>() / (k * (k - 1.0)))
        });
        let variance: f64 = parts.iter().map(|(_, variance)| variance).sum();
        (
            self.signed_sum(parts.iter().map(|(mean, _)| *mean)),
            variance.sqrt(),
        )
    }

    pub fn precise_on_lines(&self, coordinates: &[f64]) -> Precise {
        let tolerance = gap_tolerance(self.model.subjects());
        // On the search's own Sobol points, whose error cancels from each change.
        let on_rung = |least: usize, further: usize| {
            self.signed_sum(
                self.each_integral(coordinates, None, |coupling, integral, w| {
                    let quadrature = &self.quadrature[integral];
                    let mut resolution = quadrature.resolution;
                    resolution.rungs[0] = resolution.rungs[0].max(least) + further;
                    coupling.prepare(&quadrature.grid, w).value(&resolution)
                }),
            )
        };
        let on_own_rule = on_rung(0, 0);
        let mut rung = ALONG.start;
        let along = loop {
            let change = on_rung(rung, 1) - on_rung(rung, 0);
            if change.abs() < 0.1 * tolerance || rung == ALONG.end {
                break change;
            }
            rung += 1;
        };
        let rule = self.finer_jump_rule();
        let finer_in_time =
            self.each_integral(coordinates, rule.as_ref(), |coupling, integral, w| {
                let grid = self.finer_grid(integral, rule.as_ref());
                coupling
                    .prepare(&grid, w)
                    .value(&self.quadrature[integral].resolution)
            });
        let in_time = self.signed_sum(finer_in_time) - on_own_rule;

        let bound = |error: f64| 2.0 * error + along.abs() + in_time.abs();
        let (mut value, mut error) = self.scrambled(coordinates, rung, ATTEMPTS[0]);
        for &attempt in &ATTEMPTS[1..] {
            if bound(error) >= tolerance {
                (value, error) = self.scrambled(coordinates, rung, attempt);
            }
        }
        Precise {
            value: value + along + in_time,
            on_own_rule,
            bound: bound(error),
        }
    }
}
