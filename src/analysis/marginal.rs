//! The survival curve that a fit implies for each arm, to set beside Kaplan-Meier.

use super::{Truth, describe};
use crate::collections::distinct;
use crate::math::quadrature::hermite;
use crate::math::summary::{mean, sorted};
use crate::math::{LANES, Lanes, Simd, Workspace};
use crate::parameter::Part;
use crate::results::{Fit, Point};
use crate::study::Cohort;

const TIMES: usize = 30;
/// An arm's values of γ′z are averaged within so many groups of equal size.
const GROUPS: usize = 2 * LANES;
/// Nodes in each dimension. The curve is drawn, not tabulated, so a few thousandths will do.
const POINTS: usize = 10;

/// The mean over an arm's subjects of E exp(−H(t | θᵢ, zᵢ)), with θᵢ ~ N(θ, Ω).
pub fn survival_curves(fit: &Fit, cohort: &Cohort) -> Vec<Vec<Point>> {
    let Ok(truth) = Truth::of_fit(fit) else { return Vec::new() };
    let gamma: Vec<f64> = fit.part(Part::Survival).filter_map(|parameter| parameter.estimate).collect();
    let offsets: Vec<f64> = (0..cohort.time.len())
        .map(|i| gamma.iter().zip(&cohort.covariates.columns).map(|(gamma, z)| gamma * z[i]).sum())
        .collect();
    let (centre, horizon) = (mean(&offsets), cohort.time.last().copied().unwrap_or(0.0));
    let times = distinct((0..=TIMES).map(|step| horizon * step as f64 / TIMES as f64).chain(fit.cuts.iter().copied()));

    let paths = cumulative_hazards(&truth, centre, &times);
    let curve = |(_, members): (String, Vec<usize>)| {
        let offsets = sorted(members.iter().map(|&i| offsets[i] - centre));
        let groups = offsets.chunks(offsets.len().div_ceil(GROUPS).max(1));
        let (risks, shares): (Vec<f64>, Vec<f64>) =
            groups.map(|group| (mean(group).exp(), group.len() as f64 / offsets.len() as f64)).unzip();
        let mut survival = vec![Lanes::ZERO; times.len()];
        Workspace::with(Simd::detect(), |w| {
            w.run(
                #[inline(always)]
                || {
                    for batch in 0..risks.len().div_ceil(LANES) {
                        let (risks, shares) = (Lanes::gather(&risks, batch), Lanes::gather(&shares, batch));
                        for (weight, path) in &paths {
                            for (total, &hazard) in survival.iter_mut().zip(path) {
                                *total += (risks * -hazard).exp() * shares * *weight;
                            }
                        }
                    }
                },
            );
        });
        let end = members.last().map_or(0.0, |&last| cohort.time[last]) + horizon / TIMES as f64;
        times
            .iter()
            .zip(survival)
            .take_while(|(time, _)| **time < end)
            .map(|(&time, total)| describe::rounded((time, total.total())))
            .collect()
    };
    describe::arms(cohort).into_iter().map(curve).collect()
}

/// The weight of each node of θᵢ, and its cumulative hazard at the times.
fn cumulative_hazards(truth: &Truth, offset: f64, times: &[f64]) -> Vec<(f64, Vec<f64>)> {
    let (rule, size) = (hermite(POINTS), truth.mean.len());
    let node = |index: usize| {
        let places = (0..size).map(|axis| index / POINTS.pow(axis as u32) % POINTS);
        let weight: f64 = places.clone().map(|place| rule.weights[place]).product();
        (weight > 1e-6).then(|| {
            let theta = truth.coefficients(&places.map(|place| rule.nodes[place]).collect::<Vec<_>>());
            let mut exponent = truth.link(&theta);
            exponent[0] += offset;
            let mut totals = vec![0.0; times.len()];
            for (step, pair) in times.windows(2).enumerate() {
                totals[step + 1] =
                    (totals[step] + truth.rates.within_piece(&exponent, (pair[0], pair[1]), 2)).min(1e100);
            }
            (weight, totals)
        })
    };
    let mut paths: Vec<(f64, Vec<f64>)> = (0..POINTS.pow(size as u32)).filter_map(node).collect();
    let total: f64 = paths.iter().map(|(weight, _)| weight).sum();
    paths.iter_mut().for_each(|(weight, _)| *weight /= total);
    paths
}
