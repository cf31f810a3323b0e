//! Maximisers that know nothing about models.

mod first_order;
mod trust_region;

pub use first_order::{conjugate_gradient, quasi_newton};
use nalgebra::{DMatrix, DVector};
pub use trust_region::{Limits, Optimum, Stop, newton};

/// A function's value, gradient and negative Hessian at one point.
#[derive(Clone, Debug)]
pub struct Expansion {
    pub value: f64,
    pub gradient: DVector<f64>,
    pub information: DMatrix<f64>,
}

impl Expansion {
    pub fn is_finite(&self) -> bool {
        self.value.is_finite()
            && self
                .gradient
                .iter()
                .chain(&self.information)
                .all(|v| v.is_finite())
    }
}

impl AsRef<Self> for Expansion {
    fn as_ref(&self) -> &Self {
        self
    }
}

/// A smooth function to maximise.
pub trait Objective {
    /// The expansion, with whatever else the caller wants to keep from the last evaluation.
    type Output: AsRef<Expansion>;

    fn expand(&self, point: &[f64]) -> Self::Output;
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{dmatrix, dvector};

    impl<F: Fn(&[f64]) -> Expansion> Objective for F {
        type Output = Expansion;
        fn expand(&self, point: &[f64]) -> Expansion {
            self(point)
        }
    }

    fn banana(p: &[f64]) -> Expansion {
        let (x, y) = (p[0], p[1]);
        Expansion {
            value: -(1.0 - x).powi(2) - 100.0 * (y - x * x).powi(2),
            gradient: dvector![
                2.0 * (1.0 - x) + 400.0 * x * (y - x * x),
                -200.0 * (y - x * x)
            ],
            information: dmatrix![2.0 - 400.0 * y + 1200.0 * x * x, -400.0 * x; -400.0 * x, 200.0],
        }
    }

    const LIMITS: Limits = Limits {
        iterations: 200,
        decrement: 1e-12,
        step: 1e-4,
        noise: 0.0,
        radius: 1.0,
        is_approximate: false,
    };

    #[test]
    fn every_method_climbs_rosenbrocks_valley() {
        let start = [-1.2, 1.0];
        let optimum = newton(&banana, &start, LIMITS);
        assert_eq!(optimum.stop, Stop::Converged);
        for point in [
            optimum.point,
            quasi_newton(&banana, &start, 200).0,
            conjugate_gradient(&banana, &start, 2000).0,
        ] {
            assert!(
                (point[0] - 1.0).abs() < 1e-2 && (point[1] - 1.0).abs() < 1e-2,
                "{point:?}"
            );
        }
    }

    #[test]
    fn newton_corrects_an_information_that_is_too_small() {
        let bowl = |p: &[f64]| Expansion {
            value: -2.5 * p[0] * p[0] - 0.5 * p[1] * p[1],
            gradient: dvector![-5.0 * p[0], -p[1]],
            information: dmatrix![1.0, 0.0; 0.0, 1.0],
        };
        let stop = |is_approximate| {
            newton(
                &bowl,
                &[0.1, 0.3],
                Limits {
                    iterations: 15,
                    noise: 1e-3,
                    is_approximate,
                    ..LIMITS
                },
            )
            .stop
        };
        assert_eq!(
            [stop(false), stop(true)],
            [Stop::OutOfIterations, Stop::Converged]
        );
    }

    #[test]
    fn newton_leaves_a_saddle_where_the_gradient_is_zero() {
        let well = |p: &[f64]| Expansion {
            value: -(p[0] * p[0] - 1.0).powi(2),
            gradient: dvector![-4.0 * p[0] * (p[0] * p[0] - 1.0)],
            information: dmatrix![12.0 * p[0] * p[0] - 4.0],
        };
        assert!((newton(&well, &[0.0], LIMITS).point[0].abs() - 1.0).abs() < 1e-6);
    }

    #[test]
    fn newton_does_not_take_a_plateau_at_infinity_for_a_maximum() {
        let plateau = |p: &[f64]| Expansion {
            value: -p[0].exp(),
            gradient: dvector![-p[0].exp()],
            information: dmatrix![p[0].exp()],
        };
        assert_eq!(newton(&plateau, &[0.0], LIMITS).stop, Stop::Flat);
    }
}
