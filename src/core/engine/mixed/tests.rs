//! The mixed model on cases that can be done by hand.

use super::*;
use crate::engine::joint::{Engine, JointModel, Point, maximize};
use crate::math::{Simd, Workspace};
use crate::model::Optimizer;

/// A random intercept, with two visits of each subject.
fn pairs(response: &[f64]) -> Mixed {
    let mut ones = Design::default();
    ones.push("Intercept", vec![1.0; response.len()]);
    let starts = Vec::from_iter((0..=response.len()).step_by(2));
    let series = Series::new(
        starts,
        vec![0.0; response.len()],
        response
            .iter()
            .copied()
            .map(crate::model::Measurement::exact),
    );
    Mixed::new(
        &[Measurements {
            marker: "y",
            response: &Response::default(),
            series: &series,
            fixed: &ones,
            random: &ones.columns,
            process: &[],
            bends: Bends::default(),
        }],
        Covariance::Unstructured,
    )
}

#[test]
fn the_density_and_the_posterior_of_one_subject() {
    // With y = (1, 3), β = 0 and σ² = Ω = 1, V = [2 1; 1 2] has |V| = 3 and y′V⁻¹y = 14/3.
    // Given y, b has the variance 1/(1 + 2) and the mean (1 + 3)/3.
    let mixed = pairs(&[1.0, 3.0]);
    let model = JointModel {
        mixed: Some(&mixed),
        hazard: None,
    };
    let at = model
        .point_from_user(&[0.0, 1.0, 1.0])
        .unwrap()
        .mixed
        .unwrap();
    let unit = mixed.random_units[0];
    Workspace::with(Simd::detect(), |w| {
        let posterior = mixed.posterior(&at, 0, w);
        let log_density = posterior.log_density.0[0] + mixed.pooled_log_density(&at);
        let expected = -std::f64::consts::TAU.ln() - 0.5 * 3_f64.ln() - 7.0 / 3.0;
        assert!((log_density - expected).abs() < 1e-9);
        assert!((posterior.mean[0].0[0] * unit - 4.0 / 3.0).abs() < 1e-9);
        assert!((posterior.covariance[(0, 0)].0[0] * unit * unit - 1.0 / 3.0).abs() < 1e-9);
    });
}

#[test]
fn a_balanced_design_gives_the_analysis_of_variance() {
    // The means 2, 4, 6 and 8 vary by 5, and the pairs' squares add up to 12 on 4 degrees of
    // freedom. So σ² = 3 and Ω = 5 − 3/2, and the mean has the variance 5/4.
    let mixed = pairs(&[1.0, 3.0, 5.0, 3.0, 6.0, 6.0, 6.0, 10.0]);
    let start = Point {
        mixed: Some(mixed.rough_parameters()),
        hazard: Vec::new(),
    };
    let strict = Optimizer {
        decrement: 1e-16,
        ..Optimizer::default()
    };
    let model = JointModel {
        mixed: Some(&mixed),
        hazard: None,
    };
    let estimates = maximize(model, &start, &strict, Engine::for_tasks(1))
        .unwrap()
        .estimates;
    let expected = DVector::from_vec(vec![5.0, 3_f64.sqrt(), 3.5]);
    assert!((estimates.values - expected).amax() < 1e-6);
    assert!((estimates.covariance[(0, 0)] - 1.25).abs() < 1e-6);
}

#[test]
fn equal_means_put_omega_on_the_boundary() {
    let mixed = pairs(&[1.0, 3.0, 0.0, 4.0, 2.5, 1.5]);
    let start = Point {
        mixed: Some(mixed.rough_parameters()),
        hazard: Vec::new(),
    };
    let model = JointModel {
        mixed: Some(&mixed),
        hazard: None,
    };
    let maximum = maximize(model, &start, &Optimizer::default(), Engine::for_tasks(1)).unwrap();
    assert!(maximum.point.mixed.unwrap().is_singular());
    // σ² is then the plain variance, 10.5/6.
    assert!((maximum.estimates.values[1].powi(2) - 1.75).abs() < 1e-3);
}
