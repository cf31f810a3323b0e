//! Each baseline, link and rule of the general form, on a few subjects of the PBC trial.

use super::likelihood::Likelihood;
use super::rule::Resolution;
use super::tests::{assert_derivatives, fine, some_point};
use super::*;
use crate::engine::hazard::{Links, SurvivalData};
use crate::math::Simd;
use crate::model::{BaselineKind, Integration, Optimizer};
use crate::optimize::{Expansion, Objective};
use crate::trials::{
    COMPETING, CONDITIONAL, FAMILIES, INTERVALS, TRUNCATED, pbc_model, survival_only,
};

fn with_model(survival: &str, markers: &[&str], test: impl FnOnce(JointModel<'_>)) {
    with_outcome(29, "", survival, markers, test);
}

fn with_outcome(
    subjects: usize,
    outcome: &str,
    survival: &str,
    markers: &[&str],
    test: impl FnOnce(JointModel<'_>),
) {
    let (model, sample) = &pbc_model(subjects, outcome, survival, markers);
    let mixed = crate::fit::mixed_part(model, sample).unwrap();
    let links = &Links::new(model, sample, mixed.as_ref());
    let hazard = Hazard {
        data: &SurvivalData::new(model, &sample.cohort),
        baseline: &model.baseline,
        links,
    };
    test(JointModel {
        mixed: mixed.as_ref(),
        hazard: Some(hazard),
    });
}

const PROBIT: &str = "baseline = 'probit'\nknots = [2, 5, 9, 15]";

#[test]
fn derivatives_hold_for_every_baseline() {
    let baselines = [
        "baseline = 'piecewise'\nknots = [4]\nstrata = 'trt'\ncovariates = 'age'",
        "baseline = 'weibull'\nstrata = 'trt'\ncovariates = 'age'",
        "baseline = 'weibull'\nshape = 0.7",
        "baseline = 'weibull-aft'",
        "baseline = 'weibull-aft'\nshape = 2",
        "baseline = 'spline'\nknots = [5]",
        "baseline = 'cox'",
        "baseline = 'cox'\nstrata = 'trt'\ncovariates = 'age'",
        &format!("{PROBIT}\ncovariates = 'time * age'"),
    ];
    for survival in baselines {
        with_model(
            survival,
            &["fixed = 'time * trt + time^2'\nlink = 'value + value:trt'"],
            |model| {
                assert_derivatives(model, &some_point(&model));
            },
        );
    }
}

#[test]
fn derivatives_hold_for_every_outcome() {
    let piecewise = "baseline = 'piecewise'\nknots = [4]";
    let weibull = "baseline = 'weibull'\ncovariates = 'age + trt:I(time > 3)'";
    let spline = "baseline = 'spline'\nknots = []";
    let (aft, cox) = ("baseline = 'weibull-aft'", "baseline = 'cox'");
    let cases = [
        (COMPETING.to_owned(), vec![piecewise, weibull, spline, cox]),
        (TRUNCATED.to_owned(), vec![piecewise, weibull, aft]),
        (CONDITIONAL.to_owned(), vec![spline, aft, cox]),
        (INTERVALS.to_owned(), vec![piecewise, spline, aft]),
        ([COMPETING, TRUNCATED].concat(), vec![piecewise]),
        ([COMPETING, CONDITIONAL].concat(), vec![cox]),
        ([INTERVALS, TRUNCATED].concat(), vec![weibull]),
    ];
    for (outcome, baselines) in cases {
        // The first transplants are those of subjects 5 and 105.
        let subjects = if outcome.contains(COMPETING) { 125 } else { 29 };
        for survival in baselines {
            for link in ["link = 'value + slope'", "link = 'effects'"] {
                println!("{outcome}{survival}\n{link}");
                with_outcome(subjects, &outcome, survival, &[link], |model| {
                    assert_derivatives(model, &some_point(&model));
                });
            }
        }
    }
}

/// With thresholds that increase.
fn assert_family_derivatives(model: JointModel<'_>) {
    let mut at = some_point(&model);
    for block in &model.mixed.unwrap().blocks {
        at[block.places().start..=block.fixed.start].sort_by(f64::total_cmp);
        at[block.fixed.start] += 0.5;
    }
    assert_derivatives(model, &at);
}

#[test]
fn derivatives_hold_for_every_family() {
    for (name, ..) in FAMILIES {
        println!("{name}");
        with_model(
            "baseline = 'weibull'",
            &[&format!(
                "name = '{name}'\nfixed = 'time + age'\nlink = 'value + slope:trt'"
            )],
            |model| {
                assert_family_derivatives(model);
                assert_family_derivatives(JointModel::without_hazard(model.mixed.unwrap()));
            },
        );
    }
}

#[test]
fn derivatives_hold_for_a_family_with_every_outcome_and_beside_other_markers() {
    let (piecewise, aft) = (
        "baseline = 'piecewise'\nknots = [4]",
        "baseline = 'weibull-aft'",
    );
    let ordinal: &[&str] = &["name = 'ordinal'\nlink = 'value + area'"];
    let sign = "name = 'binary'\nrandom = '1'";
    let cases = [
        ("", "baseline = 'cox'", ordinal),
        ("", PROBIT, ordinal),
        ("", aft, ordinal),
        (COMPETING, piecewise, ordinal),
        (TRUNCATED, piecewise, ordinal),
        (INTERVALS, piecewise, ordinal),
        (INTERVALS, aft, ordinal),
        ("", piecewise, &["name = 'counts'\nlink = 'effects'"]),
        (
            "",
            piecewise,
            &["name = 'poisson'\nrandom = '0'\nfixed = 'time + albumin'"],
        ),
        // The normal markers add one effect, and then one element of the path.
        ("", piecewise, &["random = '1'", sign]),
        (
            "",
            "baseline = 'weibull'\ncovariance = 'by-marker'",
            &["link = 'effects'", "link = 'slope'", sign],
        ),
    ];
    for (outcome, survival, markers) in cases {
        println!("{outcome}{survival} {markers:?}");
        with_outcome(
            if outcome == COMPETING { 125 } else { 29 },
            outcome,
            survival,
            markers,
            assert_family_derivatives,
        );
    }
}

#[test]
fn derivatives_hold_for_each_structure_of_omega() {
    for structure in ["by-marker", "diagonal"] {
        with_model(
            &format!("baseline = 'weibull'\ncovariance = '{structure}'"),
            &["link = 'effects'"; 2],
            |model| assert_derivatives(model, &some_point(&model)),
        );
    }
}

#[test]
fn derivatives_hold_for_effects_that_change_with_time() {
    for baseline in [
        "'piecewise'\nknots = [4]",
        "'weibull'",
        "'spline'\nknots = [5]",
        "'cox'",
    ] {
        let survival =
            format!("baseline = {baseline}\ncovariates = 'trt:I(time > 3) + age * ns(time, 2)'");
        with_model(&survival, &["link = 'value + value:time'"], |model| {
            assert_derivatives(model, &some_point(&model));
        });
    }
}

#[test]
fn derivatives_hold_for_every_link() {
    let links: [&[&str]; 5] = [
        &["fixed = 'ns(time, 2) + edema'\nlink = 'value + slope'\nlag = 1"],
        &["link = 'area + deviation:age'"],
        &["link = 'effects'"],
        &["random = '1'\nlink = 'value'", "link = 'observed'"],
        &[
            "link = 'deviation'",
            "random = '0'\nfixed = 'time + edema'\nlink = 'value'",
        ],
    ];
    for (markers, survival) in links.iter().flat_map(|markers| {
        ["baseline = 'weibull-aft'", "baseline = 'cox'"].map(|baseline| (markers, baseline))
    }) {
        with_model(survival, markers, |model| {
            assert_derivatives(model, &some_point(&model))
        });
    }
}

#[test]
fn links_share_the_fewest_dimensions() {
    let cases: [(&[&str], usize); 5] = [
        (
            &[
                "link = 'value + slope + value:trt'",
                "link = 'deviation + effects'",
            ],
            2,
        ),
        (&["link = 'effects'", "link = 'slope'"], 1),
        (&["link = 'value + area'"], 3),
        (&["link = 'value'\nlag = 1", "link = 'value'"], 3),
        (&["random = 'ns(time, 4)'\nlink = 'value'"], 5),
    ];
    for (markers, dimensions) in cases {
        with_model("baseline = 'cox'", markers, |model| {
            assert_eq!(model.latent(), dimensions, "{markers:?}")
        });
    }
}

/// On this rung of another method's ladder.
fn by_method(model: JointModel<'_>, at: &[f64], method: Method, rung: usize) -> Expansion {
    let mut likelihood = fine(model, at, Simd::detect());
    likelihood.method = method;
    likelihood.differences = super::likelihood::rule_for_differences(&model, method);
    for quadrature in &mut likelihood.quadrature {
        quadrature.resolution = (0..rung)
            .fold(Resolution::coarse(method, 0, 0), |resolution, _| {
                resolution.finer()
            });
    }
    likelihood.expand(at).expansion
}

#[test]
fn sobol_points_agree_with_the_tensor_rule_even_where_a_link_is_zero() {
    let markers = ["fixed = 'time + time^2'\nlink = 'value'", "link = 'area'"];
    let with_sign = ["link = 'value'", "name = 'binary'\nrandom = '1'"];
    for (survival, method, markers) in [
        (
            "baseline = 'spline'\nknots = []",
            Method::QuasiMonteCarlo,
            markers,
        ),
        ("baseline = 'cox'", Method::QuasiMonteCarlo, markers),
        (PROBIT, Method::Orthant, markers),
        ("baseline = 'weibull'", Method::QuasiMonteCarlo, with_sign),
    ] {
        with_model(survival, &markers, |model| {
            for last_link in [0.3, 0.0] {
                let mut at = some_point(&model);
                *at.last_mut().unwrap() = last_link;
                let want = fine(model, &at, Simd::detect()).expand(&at).expansion;
                let got = by_method(model, &at, method, 7);
                assert!(
                    (got.value - want.value).abs() < 1e-3,
                    "{survival}: {} and {}",
                    got.value,
                    want.value
                );
                let scale = want
                    .information
                    .diagonal()
                    .map(|curvature| curvature.abs().sqrt().max(1.0));
                let gap = (got.gradient - want.gradient).component_div(&scale).amax();
                assert!(gap < 2e-3, "{survival}, {last_link}: {gap}");
                let gap = (got.information - want.information)
                    .component_div(&(&scale * scale.transpose()))
                    .amax();
                assert!(gap < 2e-2, "{survival}: {gap}");
            }
        });
    }
}

#[test]
fn the_laplace_and_orthant_gradients_are_exact() {
    let cases = [
        (
            "baseline = 'weibull'",
            "link = 'value + area'",
            Integration::Laplace,
        ),
        (
            PROBIT,
            "process = 'ar1'\nlink = 'process + process_lag + deviation'",
            Integration::Adaptive,
        ),
    ];
    for (survival, marker, integration) in cases {
        with_model(survival, &[marker], |model| {
            let likelihood = Likelihood::new(
                model,
                Engine::for_tasks(1),
                &Optimizer {
                    integration,
                    ..Default::default()
                },
            );
            let at = some_point(&model);
            for (j, exact) in likelihood.expand(&at).expansion.gradient.iter().enumerate() {
                let value = |step: f64| {
                    likelihood
                        .expand(&Vec::from_iter(
                            (0..at.len()).map(|k| at[k] + step * f64::from(k == j)),
                        ))
                        .expansion
                        .value
                };
                let derivative = (value(1e-4) - value(-1e-4)) / 2e-4;
                assert!(
                    (derivative - exact).abs() < 1e-5 * (1.0 + derivative.abs()),
                    "{survival}, {j}: {derivative} and {exact}"
                );
            }
        });
    }
}

#[test]
fn a_cox_fit_by_hand() {
    // Deaths at 1, 2 and 3 with x = 1, 0, 1. The partial likelihood r / (2r + 1) × 1 / (r + 1)
    // peaks at r = 1/√2.
    let (model, cohort) = survival_only(
        BaselineKind::Cox,
        &[],
        &[(1.0, true), (2.0, true), (3.0, true)],
        &[vec![1.0, 0.0, 1.0]],
    );
    let hazard = Hazard {
        data: &SurvivalData::new(&model, &cohort),
        baseline: &model.baseline,
        links: &Links::none(),
    };
    let near = crate::fit::maximize_alone(hazard, Engine::for_tasks(1)).unwrap();
    let model = JointModel {
        mixed: None,
        hazard: Some(hazard),
    };
    let strict = Optimizer {
        decrement: 1e-16,
        ..Default::default()
    };
    let top = super::maximize(model, &near.point, &strict, Engine::for_tasks(1)).unwrap();
    let r = 0.5_f64.sqrt();
    let information = 2.0 * r / (2.0 * r + 1.0).powi(2) + r / (r + 1.0).powi(2);
    assert!(
        (top.estimates.values[0] - r.ln()).abs() < 1e-6
            && (top.estimates.covariance[(0, 0)] * information - 1.0).abs() < 1e-6,
        "{} and {}",
        top.estimates.values[0],
        top.estimates.covariance[(0, 0)]
    );
    assert!((top.log_likelihood - ((r / (2.0 * r + 1.0) / (r + 1.0)).ln() - 3.0)).abs() < 1e-7);
    assert!((top.estimates.jumps.unwrap().logs[1] + (r + 1.0).ln()).abs() < 1e-4);
}
