//! Cleveland's local quadratic smoother, with a weight for each point.

use nalgebra::{Matrix3, Vector3};

/// The share of the total weight that each local fit uses.
const SPAN: f64 = 0.75;
/// Points are pooled in so many steps of x, which makes the cost linear in their number.
const BINS: usize = 200;
const STEPS: usize = 24;
/// The share of the weight at each end over which no curve is drawn.
const TAIL: f64 = 0.01;

/// From points (x, y, weight). It is empty where x does not vary.
pub fn loess(points: impl Iterator<Item = (f64, f64, f64)> + Clone) -> Vec<(f64, f64)> {
    let (low, high) = points.clone().fold(
        (f64::INFINITY, f64::NEG_INFINITY),
        |(low, high), (x, ..)| (low.min(x), high.max(x)),
    );
    let per_unit = BINS as f64 / (high - low);
    if !per_unit.is_normal() || high - low <= 1e-9 * high.abs() {
        return Vec::new();
    }
    let mut bins = [[0.0; 3]; BINS + 1];
    for (x, y, weight) in points {
        let bin = &mut bins[(((x - low) * per_unit + 0.5) as usize).min(BINS)];
        *bin = [bin[0] + weight * x, bin[1] + weight * y, bin[2] + weight];
    }
    let bins = Vec::from_iter(
        bins.iter()
            .filter(|bin| bin[2] > 0.0)
            .map(|&[x, y, weight]| (x / weight, y / weight, weight)),
    );
    let total: f64 = bins.iter().map(|bin| bin.2).sum();
    let quantile = |bins: &[(f64, f64, f64)], share: f64| {
        let mut passed = 0.0;
        bins.iter()
            .position(|bin| {
                passed += bin.2;
                passed >= share * total
            })
            .unwrap_or(bins.len() - 1)
    };
    let first = bins[quantile(&bins, TAIL)].0;
    let last = bins[quantile(&bins, 1.0 - TAIL)].0;
    let estimate = |step: usize| {
        let at = first + (last - first) * step as f64 / STEPS as f64;
        let mut near = Vec::from_iter(bins.iter().map(|&(x, y, weight)| (x - at, y, weight)));
        near.sort_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
        // Where x takes few values, as at planned visits, the window must hold three of them.
        let bandwidth = near[quantile(&near, SPAN)]
            .0
            .abs()
            .max(1.25 * near[2.min(near.len() - 1)].0.abs());
        let (mut gram, mut moments) = (Matrix3::zeros(), Vector3::zeros());
        for (distance, y, weight) in near
            .into_iter()
            .map(|(distance, y, weight)| (distance / bandwidth, y, weight))
        {
            let weight = weight * (1.0 - distance.abs().powi(3)).max(0.0).powi(3);
            let basis = Vector3::new(1.0, distance, distance * distance);
            gram += basis * basis.transpose() * weight;
            moments += basis * (weight * y);
        }
        // With two values of x this leaves the straight line.
        gram[(2, 2)] += gram[(0, 0)] * if bins.len() < 3 { 1e9 } else { 1e-12 };
        Some((at, gram.cholesky()?.solve(&moments)[0])).filter(|point| point.1.is_finite())
    };
    (0..=STEPS).filter_map(estimate).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_a_parabola_and_weighs_the_points() {
        // Weights 1 and 3 on curves 4 apart put the mean 3 above the lower one.
        let points = (0..40)
            .map(|i| f64::from(i % 5))
            .flat_map(|x| [(x, x * x, 1.0), (x, x * x + 4.0, 3.0)]);
        let curve = loess(points);
        assert!(
            curve.len() == STEPS + 1 && curve.iter().all(|(x, y)| (y - x * x - 3.0).abs() < 1e-6),
            "{curve:?}"
        );
        assert!(loess([(1.0, 2.0, 1.0), (1.0, 3.0, 1.0)].into_iter()).is_empty());
    }
}
