//! The model in the user's units against the engine, which shares no integral with it.

use super::model::{FittedModel, ParameterValues};
use super::posterior::*;
use super::predictors::Predictors;
use super::timeline::Timeline;
use crate::fit::{Engine, Fit, SharedFits, fit};
use crate::math::random::stream;
use crate::model::Fitting;
use crate::sample::{FollowUp, Sample, Window};
use crate::trials::{COMPETING, CONDITIONAL, INTERVALS, TRUNCATED, pbc_model};
use nalgebra::DVector;

fn fitted(outcome: &str, survival: &str, markers: &[&str]) -> (Fit, FittedModel, Sample) {
    // Transplants are few, and came late in the trial.
    let subjects = if outcome.contains(COMPETING) { 312 } else { 80 };
    let (model, sample) = pbc_model(subjects, outcome, survival, markers);
    let fit = fit(
        &model,
        &sample,
        &Fitting::default(),
        &SharedFits::default(),
        Engine::for_tasks(1),
    )
    .unwrap();
    let estimates = &fit.estimates;
    let mut fitted =
        FittedModel::new(model, estimates.values.clone(), estimates.jumps.clone()).unwrap();
    fitted.set_covariance(&estimates.covariance);
    (fit, fitted, sample)
}

/// E[f(T, δ | b) | y], and the posterior mean of the last random effect, on a plain grid.
fn brute_force(posterior: &mut EffectsPosterior<'_>, line: &Timeline<'_>) -> (f64, f64) {
    // Measurements without a closed form leave a narrow posterior in e.
    let side = if posterior.log_of_others(|_, _, _| {}) == 0.0 {
        41
    } else {
        161
    };
    let (mut total, mut divisor, mut moment) = (0.0, 0.0, 0.0);
    for node in 0..side * side {
        let place = |step: u32| 12.0 * f64::from(step) / f64::from(side - 1) - 6.0;
        let e = DVector::from_vec(vec![place(node / side), place(node % side)]);
        let effects = posterior.place(&e).to_vec();
        let given_y = (posterior.log_of_others(|_, _, _| {}) - 0.5 * e.norm_squared()).exp();
        let weight = given_y * line.log_likelihood(&effects, |_, _, _| {}).exp();
        divisor += given_y;
        (total, moment) = (total + weight, moment + weight * effects[1]);
    }
    (total / divisor, moment / total)
}

#[test]
fn the_saved_estimates_give_the_fits_likelihood_by_brute_force() {
    let cases: [(&str, &[&str]); 9] = [
        (
            "baseline = 'cox'\ncovariates = 'trt * time + age'",
            &["link = 'value + value:time'"],
        ),
        (
            "baseline = 'weibull'\ncovariates = 'trt + trt:I(time > 3) + age:ns(time, 2)'",
            &["link = 'value + value:trt:log(1 + time)'"],
        ),
        (
            "baseline = 'piecewise'\nknots = [4]\nstrata = 'trt'\ncovariates = 'age'",
            &["link = 'area + slope'"],
        ),
        (
            "baseline = 'weibull'\nstrata = 'trt'\ncovariates = 'age'",
            &["fixed = 'ns(time, 2) + edema'\nlag = 0.5"],
        ),
        (
            "baseline = 'weibull-aft'\nshape = 1.3",
            &["link = 'value + value:age'"],
        ),
        (
            "baseline = 'spline'\nknots = [5]",
            &["random = '1'", "random = '1'\nlink = 'deviation'"],
        ),
        (
            "baseline = 'cox'\nstrata = 'trt'\ncovariates = 'age'",
            &["fixed = 'time + edema'", "link = 'observed'"],
        ),
        (
            "baseline = 'cox'",
            &["fixed = 'time + max(time - 3, 0)'\nlag = 1"],
        ),
        (
            "baseline = 'probit'\nknots = [2, 5, 9, 15]\ncovariates = 'factor(time) + age'",
            &["link = 'value'"],
        ),
    ];
    for (survival, markers) in cases {
        assert_likelihood("", survival, markers);
    }
}

#[test]
fn every_outcome_has_the_likelihood_of_its_formula() {
    let piecewise = "baseline = 'piecewise'\nknots = [4]";
    let cases = [
        (COMPETING.to_owned(), "baseline = 'cox'", "link = 'value'"),
        (
            COMPETING.to_owned(),
            "baseline = 'spline'\nknots = []",
            "link = 'area'",
        ),
        (
            TRUNCATED.to_owned(),
            "baseline = 'weibull'",
            "link = 'value'",
        ),
        (
            TRUNCATED.to_owned(),
            "baseline = 'weibull-aft'",
            "link = 'value'",
        ),
        (
            CONDITIONAL.to_owned(),
            "baseline = 'weibull-aft'",
            "link = 'value'",
        ),
        (CONDITIONAL.to_owned(), "baseline = 'cox'", "link = 'value'"),
        (
            INTERVALS.to_owned(),
            "baseline = 'weibull-aft'",
            "link = 'value'",
        ),
        (INTERVALS.to_owned(), piecewise, "link = 'value + slope'"),
        ([COMPETING, TRUNCATED].concat(), piecewise, "link = 'value'"),
        (
            [INTERVALS, TRUNCATED].concat(),
            piecewise,
            "link = 'effects'",
        ),
        (
            [INTERVALS, CONDITIONAL].concat(),
            piecewise,
            "link = 'value'",
        ),
    ];
    for (outcome, survival, marker) in cases {
        assert_likelihood(&outcome, survival, &[marker]);
    }
}

#[test]
fn every_family_has_the_likelihood_of_its_formula() {
    for name in ["binary", "ordinal", "counts", "t", "censored"] {
        assert_likelihood(
            "",
            "baseline = 'piecewise'\nknots = [4]",
            &[&format!("name = '{name}'\nfixed = 'time + age'")],
        );
    }
}

/// E[S(entry | b) | y], given all of the subject's measurements.
fn survival_to_entry(
    fitted: &FittedModel,
    predictors: &Predictors<'_>,
    sample: &Sample,
    subject: usize,
) -> f64 {
    let entry = sample.cohort.outcomes[subject].entry;
    let mut line = predictors.timeline(subject, 0.0, &[entry], 5);
    line.set(&fitted.estimates);
    let visits = SufficientStatistics::new(fitted, sample, subject, f64::INFINITY);
    brute_force(
        &mut EffectsPosterior::new(fitted, &visits, &fitted.estimates),
        &line,
    )
    .0
}

fn assert_likelihood(outcome: &str, survival: &str, markers: &[&str]) {
    let (fit, fitted, sample) = fitted(outcome, survival, markers);

    assert!(
        fitted.layout.names == fit.estimates.names,
        "{outcome}{survival}"
    );
    let predictors = Predictors::new(&fitted, &sample, fitted.model.baseline.horizon);
    let mut got = 0.0;
    for subject in 0..sample.subjects() {
        let mut line = predictors.outcome(subject, 5);
        line.set(&fitted.estimates);
        let mut posterior = EffectsPosterior::new(
            &fitted,
            &SufficientStatistics::new(&fitted, &sample, subject, f64::INFINITY),
            &fitted.estimates,
        );
        let (likelihood, mean) = brute_force(&mut posterior, &line);
        let mode = posterior.mode(&line);
        let (means, spreads) = posterior.moments(&line, &mode, subject);
        assert!(
            (means[1] - mean).abs() < 2e-3 * spreads[1],
            "{outcome}{survival}{markers:?}: {} and {mean}",
            means[1]
        );
        got += likelihood.ln();
        let entry = sample.cohort.outcomes[subject].entry;
        if fitted.model.definition.outcome.is_truncated() && entry > 0.0 {
            got -= survival_to_entry(&fitted, &predictors, &sample, subject).ln();
        }
    }
    let count = fitted.layout.names.len() - fitted.layout.covariance_part().end;
    let want = count as f64 - 0.5 * fit.statistics.aic_surv_long;
    assert!(
        (got - want).abs() < 0.005,
        "{outcome}{survival}{markers:?}: {got} and {want}"
    );
}

#[test]
fn draws_have_the_posteriors_moments_and_the_estimates_errors() {
    let (fit, fitted, sample) = fitted("", "baseline = 'weibull'", &[""]);
    let mut rng = stream(1, "test", 0);
    let predictors = Predictors::new(&fitted, &sample, fitted.model.baseline.horizon);
    let mut line = predictors.outcome(40, 3);
    line.set(&fitted.estimates);
    // With one visit, the outcome moves the slope a long way.
    let mut posterior = EffectsPosterior::new(
        &fitted,
        &SufficientStatistics::new(&fitted, &sample, 40, 0.0),
        &fitted.estimates,
    );
    let mode = posterior.mode(&line);
    let (means, spreads) = posterior.moments(&line, &mode, 40);
    let mut sampler = Sampler::new(mode);
    let slopes: Vec<f64> = (0..20_000)
        .map(|_| sampler.draw(&mut posterior, &line, &mut rng)[1])
        .collect();
    let drawn = jointfit_base::summary::Scale::centred(&slopes);
    assert!(
        (drawn.centre - means[1]).abs() < 0.03 * spreads[1]
            && (drawn.spread / spreads[1] - 1.0).abs() < 0.03
    );

    let thetas: Vec<ParameterValues> = (0..4000).map(|_| fitted.draw(&mut rng)).collect();
    for (place, parameter) in fit
        .estimates
        .parameters(&Fitting::default())
        .iter()
        .enumerate()
    {
        let drawn = jointfit_base::summary::Scale::centred(&Vec::from_iter(
            thetas.iter().map(|theta| theta.values[place]),
        ));
        assert!(
            (drawn.spread / parameter.se.unwrap() - 1.0).abs() < 0.1,
            "{}",
            parameter.name
        );
    }
}

/// p and the log score, against Sobol points from the law given the normal measurements alone.
#[test]
fn a_prediction_in_a_window_is_its_integral_by_brute_force() {
    let window = Window {
        landmark: 2.0,
        horizon: 5.0,
    };
    let weibull = "baseline = 'weibull'";
    let cases: [(&str, &[&str]); 6] = [
        (weibull, &["link = 'value'"]),
        (
            weibull,
            &["fixed = 'time + time^2'\nrandom = 'time + time^2'"],
        ),
        (weibull, &["name = 'binary'"]),
        (weibull, &["", "name = 'binary'\nrandom = '1'"]),
        (
            weibull,
            &[
                "",
                "name = 'ordinal'\nrandom = '1'",
                "name = 'binary'\nrandom = '1'",
            ],
        ),
        (
            "baseline = 'probit'\nknots = [2, 5, 9, 15]",
            &["link = 'value'"],
        ),
    ];
    for (survival, markers) in cases {
        let (_, fitted, sample) = fitted("", survival, markers);
        let mut subjects = Vec::from_iter((0..sample.subjects()).step_by(7));
        subjects.retain(|&subject| sample.cohort.outcomes[subject].is_followed_after(2.0));
        let found = super::predictions(&fitted, &sample, &subjects, window).unwrap();
        let sample = sample.select(&subjects).cut(&FollowUp::Window(window));
        let predictors = Predictors::new(&fitted, &sample, 5.0);
        for (subject, found) in found.iter().enumerate() {
            let mut lines = [
                predictors.timeline(subject, 0.0, &[2.0], 4),
                predictors.timeline(subject, 0.0, &[5.0], 4),
                predictors.outcome(subject, 4),
            ];
            lines
                .iter_mut()
                .for_each(|line| line.set(&fitted.estimates));
            let statistics = SufficientStatistics::new(&fitted, &sample, subject, 2.0);
            let mut posterior = EffectsPosterior::new(&fitted, &statistics, &fitted.estimates);
            let mut totals = [0.0; 3];
            for point in 0..1 << 16 {
                let normal =
                    |axis, _| crate::math::sobol::successive_normals(point / 8, axis).0[point % 8];
                let effects = posterior
                    .place(&DVector::from_fn(fitted.layout.effects(), normal))
                    .to_vec();
                let others = posterior.log_of_others(|_, _, _| {});
                for (total, line) in totals.iter_mut().zip(&lines) {
                    *total += (others + line.log_likelihood(&effects, |_, _, _| {})).exp();
                }
            }
            assert!(
                (found.event_free - totals[1] / totals[0]).abs() < 2e-3,
                "{markers:?} {found:?} {totals:?}"
            );
            assert!(
                (found.log_score.unwrap() - (totals[2] / totals[0]).ln()).abs() < 0.01,
                "{markers:?} {found:?} {totals:?}"
            );
        }
    }
}

/// m(t) = level + 4·(exp(rate·t/4) − 1), where each of the two is a β plus a b.
struct Growth;

impl super::Trajectory for Growth {
    fn mean(&self, time: f64, phi: &[f64]) -> f64 {
        phi[0] + phi[2] + 4.0 * ((phi[1] + phi[3]) * time / 4.0).exp_m1()
    }

    fn slope(&self, time: f64, phi: &[f64]) -> f64 {
        (phi[1] + phi[3]) * ((phi[1] + phi[3]) * time / 4.0).exp()
    }

    fn gradient(&self, time: f64, phi: &[f64], out: &mut [f64]) {
        let in_rate = time * ((phi[1] + phi[3]) * time / 4.0).exp();
        out.copy_from_slice(&[1.0, in_rate, 1.0, in_rate]);
    }
}

#[test]
fn a_curved_trajectory_predicts_as_a_plain_grid_does() {
    use super::Trajectory;
    let survival = "baseline = 'piecewise'\ncovariates = 'age'";
    let (_, mut fitted, sample) = fitted("", survival, &["link = 'value + slope'"]);
    fitted.trajectories[0] = Some(std::sync::Arc::new(Growth));
    let [
        level,
        rate,
        sigma,
        _,
        _,
        _,
        gamma,
        log_rate,
        of_value,
        of_slope,
    ] = fitted.estimates.values[..]
    else {
        panic!("other parameters")
    };
    let window = Window {
        landmark: 2.0,
        horizon: 5.0,
    };
    for subject in [30, 45, 60, 79] {
        let (series, age) = (
            &sample.markers[0].series,
            sample.cohort.design.columns[0][subject],
        );
        let mut totals = [0.0; 2];
        for node in 0..121 * 121 {
            let e = DVector::from_vec(vec![node / 121, node % 121])
                .map(|step| f64::from(step) / 12.0 - 5.0);
            let b = &fitted.estimates.root * &e;
            let phi = [level, rate, b[0], b[1]];
            let rows = series.rows(subject).filter(|&row| series.time[row] <= 2.0);
            let squares: f64 = rows
                .map(|row| {
                    ((series.value[row] - Growth.mean(series.time[row], &phi)) / sigma).powi(2)
                })
                .sum();
            let hazard = |time: f64| {
                (log_rate
                    + gamma * age
                    + of_value * Growth.mean(time, &phi)
                    + of_slope * Growth.slope(time, &phi))
                .exp()
            };
            for (total, steps) in totals.iter_mut().zip([100, 250]) {
                let cumulative: f64 = (0..steps)
                    .map(|step| hazard((f64::from(step) + 0.5) / 50.0) / 50.0)
                    .sum();
                *total += (-0.5 * (e.norm_squared() + squares) - cumulative).exp();
            }
        }
        let found = super::predictions(&fitted, &sample, &[subject], window).unwrap()[0].event_free;
        assert!(
            (found - totals[1] / totals[0]).abs() < 1e-3,
            "{found} and {totals:?}"
        );
    }
}
