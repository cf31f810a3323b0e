//! The likelihood against brute force, and its derivatives against finite differences.

use super::likelihood::Likelihood;
use super::*;
use crate::engine::hazard::{Links, SurvivalData};
use crate::engine::mixed::Measurements;
use crate::math::Simd;
use crate::model::{BaselineKind, Form, JmfitModel, MarkerForm, Model, Optimizer};
use crate::optimize::Objective;
use crate::sample::{Sample, Series, Visits};
use crate::trials::survival_only;
use jointfit_base::formula::{Inputs, Recipe};
use jointfit_base::summary::sorted;
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SUBJECTS: usize = 13;

/// Random outcomes, visits and values, with `age` in the hazard and `dose` in the marker.
struct Trial {
    sample: Sample,
    model: Model,
    data: SurvivalData,
    dose: Vec<f64>,
}

fn trial(seed: u64) -> Trial {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut draw =
        |count: usize, top: f64| Vec::from_iter((0..count).map(|_| rng.random_range(0.0..top)));
    let (exits, age) = (draw(SUBJECTS, 6.0), draw(SUBJECTS, 30.0));
    let mut series = Series::new(vec![0], Vec::new(), std::iter::empty());
    let mut outcomes = Vec::new();
    for (i, &exit) in exits.iter().enumerate() {
        outcomes.push((exit, i % 3 != 0));
        series.time.extend(sorted(draw(1 + i % 5, exit)));
        series.starts.push(series.time.len());
    }
    series.value = draw(series.time.len(), 3.0);
    let dose = draw(series.time.len(), 10.0);
    let (model, cohort) = survival_only(BaselineKind::Piecewise, &[1.5, 3.0], &outcomes, &[age]);
    let visits = Visits {
        series,
        fixed: Inputs::default(),
        random: Inputs::default(),
        links: vec![Inputs::default()],
        gaps: None,
    };
    Trial {
        data: SurvivalData::new(&model, &cohort),
        sample: Sample {
            cohort: cohort.into(),
            markers: vec![visits],
        },
        model,
        dose,
    }
}

impl Trial {
    fn series(&self) -> &Series {
        &self.sample.markers[0].series
    }

    /// With these values for each marker.
    fn mixed(&self, markers: &[&[f64]], degree: usize) -> Mixed {
        let random = Recipe::default()
            .with_polynomial(degree)
            .design(&self.series().time, &Inputs::default());
        let mut fixed = random.clone();
        fixed.push("dose", self.dose.clone());
        let all = Vec::from_iter(markers.iter().map(|values| Series {
            value: values.to_vec(),
            ..self.series().clone()
        }));
        let response = &Default::default();
        let of_marker = |series| Measurements {
            marker: "y",
            series,
            response,
            fixed: &fixed,
            random: &random.columns,
            process: &[],
            bends: Default::default(),
        };
        Mixed::new(
            &Vec::from_iter(all.iter().map(of_marker)),
            Default::default(),
        )
    }

    /// One of JMFit's models, with WEIGHT = 0.3 where TMAXI is not 0.
    fn with_form(&self, model: JmfitModel, tmaxi: u8, test: impl FnOnce(JointModel<'_>)) {
        let mixed = model
            .degree()
            .map(|degree| self.mixed(&[&self.series().value], degree));
        let model = self.model.with_marker(MarkerForm::jmfit(
            "y",
            &Default::default(),
            Form::new(model, false, tmaxi, 0.3),
            &Recipe::default(),
        ));
        let links = &Links::new(&model, &self.sample, mixed.as_ref());
        test(JointModel {
            mixed: mixed.as_ref(),
            hazard: Some(Hazard {
                data: &self.data,
                baseline: &model.baseline,
                links,
            }),
        });
    }
}

pub(super) fn fine<'a>(model: JointModel<'a>, at: &[f64], simd: Simd) -> Likelihood<'a> {
    let mut likelihood = Likelihood::new(
        model,
        Engine {
            simd,
            parallel: false,
        },
        &Optimizer {
            least_points: 7,
            ..Default::default()
        },
    );
    likelihood.expand(at);
    likelihood.refine(at, 1e-9);
    likelihood
}

pub(super) fn some_point(model: &JointModel<'_>) -> Vec<f64> {
    (0..model.layout().links.end)
        .map(|i| 0.3 + 0.15 * (3.0 * i as f64).sin())
        .collect()
}

pub(super) fn assert_derivatives(model: JointModel<'_>, at: &[f64]) {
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

#[test]
fn derivatives_of_the_five_models_match_finite_differences() {
    for model in JmfitModel::ALL {
        for tmaxi in 0..if model.follows_trajectory() { 3 } else { 1 } {
            trial(1).with_form(model, tmaxi, |model| {
                assert_derivatives(model, &some_point(&model))
            });
        }
    }
}

#[test]
fn derivatives_hold_where_the_association_is_zero_and_omega_is_singular() {
    trial(2).with_form(JmfitModel::Spm1l, 0, |model| {
        for zero in [model.layout().links.start, model.layout().mixed.end - 1] {
            let mut at = some_point(&model);
            at[zero] = 0.0;
            assert_derivatives(model, &at);
        }
    });
}

#[test]
fn derivatives_of_each_half_alone_match_finite_differences() {
    let trial = trial(3);
    let first = &trial.series().value;
    let second = Vec::from_iter(first.iter().map(|y| (5.0 * y).cos()));
    let two_markers = JointModel {
        mixed: Some(&trial.mixed(&[first, &second], 1)),
        hazard: None,
    };
    assert_derivatives(two_markers, &some_point(&two_markers));
    trial.with_form(JmfitModel::Spm1l, 0, |joint| {
        let hazard = joint.hazard.unwrap();
        let effects = Vec::from_iter((0..2 * SUBJECTS).map(|i| (i as f64).sin()));
        for links in &[
            Links::none(),
            hazard
                .links
                .plugged_in(&[0.1, 0.2, 0.3], &effects, SUBJECTS),
        ] {
            let model = JointModel {
                mixed: None,
                hazard: Some(Hazard { links, ..hazard }),
            };
            assert_derivatives(model, &some_point(&model));
        }
    });
}

/// Equations (7) to (10) of the JMFit paper as they stand, on a plain grid, in the user's units.
#[test]
fn spm1l_matches_brute_force() {
    let trial = trial(4);
    let (series, baseline) = (trial.series(), &trial.model.baseline);
    let theta = [1.2, -0.1];
    let gamma = 0.03;
    let sigma = 0.8;
    let alpha = 0.02;
    let log_rates = [-2.5, -2.0, -2.2];
    let beta = 0.7;
    let user = [
        &theta[..],
        &[gamma, sigma, 0.5, 0.03, 0.04, alpha],
        &log_rates,
        &[beta],
    ]
    .concat();
    let root = DMatrix::from_row_slice(2, 2, &[0.5, 0.03, 0.03, 0.04])
        .cholesky()
        .unwrap()
        .unpack();
    let density = |x: f64| (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt();

    let mut expected = 0.0;
    for (i, rows) in series.subjects().enumerate() {
        let (end, mut integral) = (trial.data.outcomes[i].exit, 0.0);
        for node in 0..61 * 61 {
            let e = DVector::from_vec(vec![
                (node / 61) as f64 * 0.25 - 7.5,
                (node % 61) as f64 * 0.25 - 7.5,
            ]);
            let b = &root * &e;
            let (level, slope) = (theta[0] + b[0], theta[1] + b[1]);

            let residual = |row: usize| {
                series.value[row] - level - slope * series.time[row] - gamma * trial.dose[row]
            };
            let measurements: f64 = rows
                .clone()
                .map(|row| density(residual(row) / sigma) / sigma)
                .product();
            let hazard = |piece: usize, t: f64| {
                (log_rates[piece]
                    + alpha * trial.sample.cohort.design.columns[0][i]
                    + beta * (level + slope * t))
                    .exp()
            };
            let in_piece = |piece: usize| {
                let (from, to) =
                    trial.data.outcomes[i].at_risk_within(baseline.piece_bounds(piece));
                hazard(piece, from) * (beta * slope * (to - from)).exp_m1() / (beta * slope)
            };
            let at_event = if trial.data.outcomes[i].is_event {
                hazard(baseline.piece_at(end), end)
            } else {
                1.0
            };
            integral += measurements
                * at_event
                * (-(0..3).map(in_piece).sum::<f64>()).exp()
                * density(e[0])
                * density(e[1])
                * 0.0625;
        }
        expected += integral.ln();
    }
    trial.with_form(JmfitModel::Spm1l, 0, |model| {
        let point = model.point_from_user(&user).unwrap();
        assert!((model.to_user(&point).0 - DVector::from_vec(user)).amax() < 1e-9);
        let at = model.coordinates(&point);
        let got = fine(model, &at, Simd::detect()).expand(&at).expansion.value;
        assert!((got - expected).abs() < 1e-6, "{got} and {expected}");
    });
}

#[test]
fn simd_and_portable_paths_give_the_same_bits() {
    trial(5).with_form(JmfitModel::Spm1q, 2, |model| {
        let at = some_point(&model);
        let [wide, portable] = [Simd::detect(), Simd::portable()]
            .map(|simd| fine(model, &at, simd).expand(&at).expansion);
        assert_eq!(
            (wide.value, wide.gradient, wide.information),
            (portable.value, portable.gradient, portable.information)
        );
    });
}

#[test]
fn an_exponential_fit_by_hand() {
    // 2 events in 10 units of time: λ = 0.2, var(log λ) = 1/2, and the log-likelihood is 2·log λ −
    // 2.
    let (model, cohort) = survival_only(
        BaselineKind::Piecewise,
        &[],
        &[(1.0, true), (4.0, false), (5.0, true)],
        &[],
    );
    let hazard = Hazard {
        data: &SurvivalData::new(&model, &cohort),
        baseline: &model.baseline,
        links: &Links::none(),
    };
    let model = JointModel {
        mixed: None,
        hazard: Some(hazard),
    };
    let engine = Engine {
        simd: Simd::detect(),
        parallel: false,
    };
    let top = maximize(
        model,
        &Point {
            mixed: None,
            hazard: vec![1.0],
        },
        &Default::default(),
        engine,
    )
    .unwrap();
    assert!((top.estimates.values[0] - 0.2_f64.ln()).abs() < 1e-4);
    assert!((top.estimates.covariance[(0, 0)] - 0.5).abs() < 1e-4);
    assert!((top.log_likelihood - (2.0 * 0.2_f64.ln() - 2.0)).abs() < 1e-8);
}
