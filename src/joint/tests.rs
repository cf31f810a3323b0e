//! The likelihood against brute force, and its derivatives against finite differences.

use super::likelihood::Likelihood;
use super::*;
use crate::formula::Design;
use crate::hazard::{Adjustment, Baseline, Links, Outcomes};
use crate::job::Optimizer;
use crate::math::Simd;
use crate::mixed::Measurements;
use crate::optimize::Objective;
use crate::study::Series;
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};

const SUBJECTS: usize = 13;

struct Trial {
    outcomes: Outcomes,
    age: Vec<f64>,
    series: Series,
    baseline: Baseline,
}

fn trial(seed: u64) -> Trial {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let mut draw = |count: usize, top: f64| (0..count).map(|_| rng.random_range(0.0..top)).collect::<Vec<f64>>();
    let (time, age) = (draw(SUBJECTS, 6.0), draw(SUBJECTS, 30.0));
    let event: Vec<bool> = (0..SUBJECTS).map(|i| i % 3 != 0).collect();
    let mut series = Series { starts: vec![0], time: Vec::new(), value: Vec::new(), covariates: Design::default() };
    for (i, end) in time.iter().enumerate() {
        series.time.extend(crate::math::summary::sorted(draw(1 + i % 5, *end)));
        series.starts.push(series.time.len());
    }
    series.value = draw(series.time.len(), 3.0);
    series.covariates.push("dose", draw(series.time.len(), 10.0));
    let outcomes = Outcomes::new(&time, &event, &Design { names: vec!["age".into()], columns: vec![age.clone()] });
    Trial { baseline: Baseline::piecewise(vec![1.5, 3.0], outcomes.horizon), outcomes, age, series }
}

fn mixed(markers: &[&Series], size: usize) -> Mixed {
    let designs: Vec<(Design, Design)> = markers
        .iter()
        .map(|series| {
            let mut random = Design::default();
            (0..size).for_each(|power| random.push("t", series.time.iter().map(|t| t.powi(power as i32)).collect()));
            let mut fixed = random.clone();
            fixed.push("dose", series.covariates.columns[0].clone());
            (fixed, random)
        })
        .collect();
    let data = markers.iter().zip(&designs).map(|(series, (fixed, random))| Measurements {
        marker: "y",
        starts: &series.starts,
        response: &series.value,
        fixed,
        random: &random.columns,
        process: &[],
        bends: Default::default(),
    });
    Mixed::new(&data.collect::<Vec<_>>())
}

pub(super) fn fine<'a>(model: Model<'a>, at: &[f64], simd: Simd) -> Likelihood<'a> {
    let mut likelihood =
        Likelihood::new(model, Engine { simd, parallel: false }, &Optimizer { least_points: 7, ..Default::default() });
    likelihood.expand(at);
    likelihood.refine(at, 1e-9);
    likelihood
}

pub(super) fn some_point(model: &Model<'_>) -> Vec<f64> {
    (0..model.layout().links.end).map(|i| 0.3 + 0.15 * (3.0 * i as f64).sin()).collect()
}

pub(super) fn assert_derivatives(model: Model<'_>, at: &[f64]) {
    let likelihood = fine(model, at, Simd::detect());
    likelihood.expand(at);
    let exact = likelihood.expand(at).expansion;
    for j in 0..at.len() {
        let moved = |step: f64| {
            let mut point = at.to_vec();
            point[j] += step;
            likelihood.expand(&point).expansion
        };
        let (up, down) = (moved(1e-4), moved(-1e-4));
        let slope = (up.value - down.value) / 2e-4;
        assert!(
            (slope - exact.gradient[j]).abs() < 1e-5 * (1.0 + slope.abs()),
            "gradient {j}: {slope} and {}",
            exact.gradient[j]
        );
        let column = (down.gradient - up.gradient) / 2e-4;
        assert!(
            (&column - exact.information.column(j)).amax() < 1e-4 * (1.0 + column.amax()),
            "column {j}: {column} {}",
            exact.information.column(j)
        );
    }
}

fn joint<'a>(trial: &'a Trial, mixed: Option<&'a Mixed>, links: &'a Links<'a>) -> Model<'a> {
    Model { mixed, hazard: Some(Hazard { outcomes: &trial.outcomes, baseline: &trial.baseline, links }) }
}

const ADJUSTMENTS: [Adjustment; 3] =
    [Adjustment::None, Adjustment::Hold { weight: 0.3 }, Adjustment::Fade { weight: 0.3 }];

#[test]
fn derivatives_of_every_joint_model_match_finite_differences() {
    let trial = trial(1);
    for size in [2, 3] {
        let mixed = mixed(&[&trial.series], size);
        let trajectories =
            ADJUSTMENTS.map(|adjustment| Links::trajectory(&mixed, adjustment, &trial.outcomes, &trial.series));
        for links in trajectories.iter().chain([&Links::effects(&mixed)]) {
            let model = joint(&trial, Some(&mixed), links);
            assert_derivatives(model, &some_point(&model));
        }
    }
}

#[test]
fn derivatives_hold_where_the_association_is_zero_and_omega_is_singular() {
    let trial = trial(2);
    let mixed = mixed(&[&trial.series], 2);
    let links = Links::trajectory(&mixed, Adjustment::None, &trial.outcomes, &trial.series);
    let model = joint(&trial, Some(&mixed), &links);
    for zero in [model.layout().links.start, model.layout().mixed.end - 1] {
        let mut at = some_point(&model);
        at[zero] = 0.0;
        assert_derivatives(model, &at);
    }
}

#[test]
fn derivatives_of_each_half_alone_match_finite_differences() {
    let trial = trial(3);
    let second = Series { value: trial.series.value.iter().map(|y| (5.0 * y).cos()).collect(), ..trial.series.clone() };
    let (two_markers, one_marker) = (mixed(&[&trial.series, &second], 2), mixed(&[&trial.series], 2));
    let trajectory = Links::trajectory(&one_marker, Adjustment::None, &trial.outcomes, &trial.series);
    let effects: Vec<f64> = (0..2 * SUBJECTS).map(|i| (i as f64).sin()).collect();
    let known = [
        Links::none(),
        Links::last_value("y", &trial.series),
        trajectory.plugged_in(&[0.1, 0.2, 0.3], &effects, SUBJECTS),
    ];
    for model in
        known.iter().map(|links| joint(&trial, None, links)).chain([Model { mixed: Some(&two_markers), hazard: None }])
    {
        assert_derivatives(model, &some_point(&model));
    }
}

/// Equations (7) to (10) of the JMFit paper as they stand, on a plain grid, in the user's units.
#[test]
fn spm1l_matches_brute_force() {
    let trial = trial(4);
    let mixed = mixed(&[&trial.series], 2);
    let links = Links::trajectory(&mixed, Adjustment::None, &trial.outcomes, &trial.series);
    let model = joint(&trial, Some(&mixed), &links);
    let (theta, gamma, sigma, alpha, log_rates, beta) = ([1.2, -0.1], 0.03, 0.8, 0.02, [-2.5, -2.0, -2.2], 0.7);
    let user = [&theta[..], &[gamma, sigma, 0.5, 0.03, 0.04, alpha], &log_rates, &[beta]].concat();
    let root = DMatrix::from_row_slice(2, 2, &[0.5, 0.03, 0.03, 0.04]).cholesky().unwrap().unpack();
    let density = |x: f64| (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt();

    let mut expected = 0.0;
    for (i, rows) in trial.series.subjects().enumerate() {
        let (end, mut integral) = (trial.outcomes.time[i], 0.0);
        for node in 0..61 * 61 {
            let e = DVector::from_vec(vec![(node / 61) as f64 * 0.25 - 7.5, (node % 61) as f64 * 0.25 - 7.5]);
            let b = &root * &e;
            let (level, slope) = (theta[0] + b[0], theta[1] + b[1]);
            let series = &trial.series;
            let residual = |row: usize| {
                series.value[row] - level - slope * series.time[row] - gamma * series.covariates.columns[0][row]
            };
            let measurements: f64 = rows.clone().map(|row| density(residual(row) / sigma) / sigma).product();
            let hazard =
                |piece: usize, t: f64| (log_rates[piece] + alpha * trial.age[i] + beta * (level + slope * t)).exp();
            let in_piece = |piece: usize| {
                let (from, to) = trial.baseline.at_risk(piece, end);
                hazard(piece, from) * (beta * slope * (to - from)).exp_m1() / (beta * slope)
            };
            let at_event = if trial.outcomes.event[i] { hazard(trial.baseline.piece_at(end), end) } else { 1.0 };
            integral += measurements
                * at_event
                * (-(0..3).map(in_piece).sum::<f64>()).exp()
                * density(e[0])
                * density(e[1])
                * 0.0625;
        }
        expected += integral.ln();
    }
    let point = model.point_from_user(&user).unwrap();
    assert!((model.to_user(&point).0 - DVector::from_vec(user)).amax() < 1e-9);
    let at = model.coordinates(&point);
    let got = fine(model, &at, Simd::detect()).expand(&at).expansion.value;
    assert!((got - expected).abs() < 1e-6, "{got} and {expected}");
}

#[test]
fn simd_and_portable_paths_give_the_same_bits() {
    let trial = trial(5);
    let mixed = mixed(&[&trial.series], 3);
    let links = Links::trajectory(&mixed, ADJUSTMENTS[2], &trial.outcomes, &trial.series);
    let model = joint(&trial, Some(&mixed), &links);
    let at = some_point(&model);
    let [wide, portable] = [Simd::detect(), Simd::portable()].map(|simd| fine(model, &at, simd).expand(&at).expansion);
    assert_eq!(
        (wide.value, wide.gradient, wide.information),
        (portable.value, portable.gradient, portable.information)
    );
}

#[test]
fn an_exponential_fit_by_hand() {
    // 2 events in 10 units of time: λ = 0.2, var(log λ) = 1/2, and the log-likelihood is 2·log λ − 2.
    let outcomes = Outcomes::new(&[1.0, 4.0, 5.0], &[true, false, true], &Design::default());
    let hazard = Hazard { outcomes: &outcomes, baseline: &Baseline::piecewise(vec![], 5.0), links: &Links::none() };
    let (model, engine) =
        (Model { mixed: None, hazard: Some(hazard) }, Engine { simd: Simd::detect(), parallel: false });
    let top = maximize(model, &Point { mixed: None, hazard: vec![1.0] }, &Default::default(), engine).unwrap();
    assert!((top.estimates.values[0] - 0.2_f64.ln()).abs() < 1e-4);
    assert!((top.estimates.covariance[(0, 0)] - 0.5).abs() < 1e-4);
    assert!((top.log_likelihood - (2.0 * 0.2_f64.ln() - 2.0)).abs() < 1e-8);
}
