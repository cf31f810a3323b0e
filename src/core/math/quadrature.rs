//! Gauss rules, built once and shared.

use gauss_quad::{GaussHermite, GaussLegendre};
use std::num::NonZeroUsize;
use std::sync::OnceLock;

/// The most points that a rule may have.
pub const MAX_POINTS: usize = 101;

/// Nodes in increasing order, and weights that sum to 1.
pub struct Rule {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
    /// log(weight) + node²/2: a Hermite rule with the normal density taken out.
    pub log_flat_weights: Vec<f64>,
}

type Cache = [OnceLock<Rule>; MAX_POINTS + 1];

fn cached(
    cache: &'static Cache,
    points: usize,
    build: impl FnOnce(NonZeroUsize) -> Vec<(f64, f64)>,
) -> &'static Rule {
    let points = NonZeroUsize::new(points.min(MAX_POINTS)).unwrap_or(NonZeroUsize::MIN);
    cache[points.get()].get_or_init(|| {
        let mut pairs = build(points);
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let log_flat_weights = pairs
            .iter()
            .map(|(node, weight)| weight.ln() + 0.5 * node * node)
            .collect();
        let (nodes, weights) = pairs.into_iter().unzip();
        Rule {
            nodes,
            weights,
            log_flat_weights,
        }
    })
}

/// Gauss-Legendre on (0, 1).
pub fn legendre(points: usize) -> &'static Rule {
    static CACHE: Cache = [const { OnceLock::new() }; MAX_POINTS + 1];
    cached(&CACHE, points, |points| {
        GaussLegendre::new(points)
            .into_iter()
            .map(|(x, w)| (0.5 + 0.5 * x, 0.5 * w))
            .collect()
    })
}

/// Gauss-Radau on (0, 1], with a node at 1.
///
/// On (−1, 1] its nodes are the zeros of Pₙ − Pₙ₋₁, for Legendre's P, and its weights are
/// (1 + x) / (n·Pₙ₋₁(x))². `GaussJacobi` cannot give them: it puts the middle node of an odd rule
/// at 0.
pub fn radau(points: usize) -> &'static Rule {
    static CACHE: Cache = [const { OnceLock::new() }; MAX_POINTS + 1];
    cached(&CACHE, points, |points| {
        let n = points.get() as f64;
        let top_two = |x: f64| {
            let degrees = (0..points.get()).map(|k| k as f64);
            degrees.fold((0.0, 1.0), |(before, last), k| {
                (last, ((2.0 * k + 1.0) * x * last - k * before) / (k + 1.0))
            })
        };
        let pair = |k: usize| {
            // Newton's method, from Chebyshev's node. The slope is n·(Pₙ + Pₙ₋₁) / (1 + x).
            let mut x = (std::f64::consts::TAU * k as f64 / (2.0 * n - 1.0)).cos();
            for _ in 0..10 {
                let (before, last) = top_two(x);
                x -= (1.0 + x) * (last - before) / (n * (last + before));
            }
            (0.5 + 0.5 * x, 0.5 * (1.0 + x) / (n * top_two(x).0).powi(2))
        };
        (0..points.get()).map(pair).collect()
    })
}

/// Gauss-Hermite for the standard normal law.
pub fn hermite(points: usize) -> &'static Rule {
    static CACHE: Cache = [const { OnceLock::new() }; MAX_POINTS + 1];
    cached(&CACHE, points, |points| {
        GaussHermite::new(points)
            .into_iter()
            .map(|(x, _)| polished(points.get(), x * std::f64::consts::SQRT_2))
            .collect()
    })
}

/// A node after two Newton steps, and its weight 1 / (n·pₙ₋₁²) from the orthonormal polynomials.
/// Weights from eigenvectors have only absolute accuracy, and an adaptive rule multiplies the
/// outer ones by e^(x²/2).
fn polished(points: usize, mut node: f64) -> (f64, f64) {
    let top_two = |x: f64| {
        (0..points).fold((0.0, 1.0), |(before, last), k| {
            (
                last,
                (x * last - (k as f64).sqrt() * before) / (k as f64 + 1.0).sqrt(),
            )
        })
    };
    for _ in 0..2 {
        let (before, last) = top_two(node);
        node -= last / ((points as f64).sqrt() * before);
    }
    (node, 1.0 / (points as f64 * top_two(node).0.powi(2)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn radau_is_exact_up_to_degree_2n_less_2() {
        // With two points it is (3·f(⅓) + f(1)) / 4.
        assert!((radau(2).nodes[0] - 1.0 / 3.0).abs() < 1e-15 && radau(2).weights[1] == 0.25);
        for points in 1..=MAX_POINTS {
            let (rule, degree) = (radau(points), 2 * points as i32 - 2);
            let integral: f64 = rule
                .nodes
                .iter()
                .zip(&rule.weights)
                .map(|(x, w)| w * x.powi(degree))
                .sum();
            assert!(
                (integral * f64::from(degree + 1) - 1.0).abs() < 1e-11,
                "{points}"
            );
        }
    }

    fn apply(rule: &Rule, f: impl Fn(f64) -> f64) -> f64 {
        rule.nodes
            .iter()
            .zip(&rule.weights)
            .map(|(&x, w)| w * f(x))
            .sum()
    }

    #[test]
    fn rules_are_exact_for_polynomials() {
        assert!((apply(legendre(1), |x| x) - 0.5).abs() < 1e-15);
        assert!((apply(legendre(3), |x| x.powi(5)) - 1.0 / 6.0).abs() < 1e-15);
        assert!((apply(hermite(3), |x| x.powi(4)) - 3.0).abs() < 1e-14);
    }

    #[test]
    fn outer_hermite_weights_have_relative_accuracy() {
        // E exp(10·Z) = e⁵⁰ comes from nodes whose weights are near 1e-22.
        assert!((apply(hermite(MAX_POINTS), |x| (10.0 * x - 50.0).exp()) - 1.0).abs() < 1e-10);
    }
}
