//! From a maximum to what is saved: the split of AIC and BIC, the tests, and the flags.

use super::plan::Task;
use super::{Cause, Fitted, Fitter};
use crate::job::{Fitting, Form};
use crate::joint::{Estimates, Maximum};
use crate::math::{student, triangle_pairs};
use crate::mixed::Parameters;

use crate::results::{Fit, Gridded, Parameter, Statistics, Status};

pub const UNSETTLED: &str = "On a finer quadrature rule an estimate or a standard error still moves by more than 1% of a standard error, so the tests and limits are approximate.";

/// AIC = AIC_Long + AIC_Surv|Long and ΔAIC = AIC_Surv,0 − AIC_Surv|Long, and likewise BIC with n
/// subjects. Source: Zhang et al. (2016), JMFit, section 2.4.
pub fn statistics(fitted: &Fitted<'_>, subjects: usize) -> Statistics {
    let (main, long) = (&fitted.main, fitted.first.unwrap_or(&fitted.main));
    let long_count = long.estimates.names.len() - long.point.hazard.len();
    let survival = main.log_likelihood - main.longitudinal;
    let split = |penalty: f64| {
        let criterion = |log_likelihood: f64, count: usize| -2.0 * log_likelihood + penalty * count as f64;
        let longitudinal = (long_count > 0).then(|| criterion(long.longitudinal, long_count));
        (
            longitudinal,
            criterion(survival, main.point.hazard.len()),
            criterion(fitted.alone.log_likelihood, fitted.alone.point.hazard.len()),
        )
    };
    let ((aic_long, aic_surv_long, aic_surv0), (bic_long, bic_surv_long, bic_surv0)) =
        (split(2.0), split((subjects as f64).ln()));
    Statistics {
        loglik: long.longitudinal + survival,
        aic: aic_long.unwrap_or(0.0) + aic_surv_long,
        aic_long,
        aic_surv_long,
        aic_surv0,
        delta_aic: aic_surv0 - aic_surv_long,
        bic: bic_long.unwrap_or(0.0) + bic_surv_long,
        bic_long,
        bic_surv_long,
        bic_surv0,
        delta_bic: bic_surv0 - bic_surv_long,
    }
}

/// The fit for the task's first cell, without an id, and the lower triangle of its covariance matrix.
pub fn record(task: &Task, fitter: &Fitter<'_>, fitted: &Result<Fitted<'_>, Cause>) -> (Fit, Vec<f64>) {
    let (outcomes, fitting) = (fitter.base.outcomes, fitter.fitting);
    let subjects = outcomes.subjects();
    let kind = Gridded { form: task.form, partition: task.cells[0].partition, npieces: task.cells[0].pieces };
    let sizes = [subjects, outcomes.events(), fitter.series.value.len()];
    let mut fit = Fit {
        reason: fitted.as_ref().err().cloned(),
        rival_gain: fitted.as_ref().ok().map(|fitted| fitted.rival_gain).filter(|&gain| gain > 0.0),
        survival_alone: fitter.base.alone.iter().flat_map(|alone| parameters(alone, subjects, fitting)).collect(),
        ..Fit::failed(vec![fitter.marker.to_owned()], kind, fitter.base.baseline.knots.clone(), sizes)
    };
    let Ok(fitted) = fitted else { return (fit, Vec::new()) };
    let stages: Vec<&Maximum> = fitted.first.into_iter().chain([&fitted.main]).collect();
    let is_singular = stages[0].point.mixed.as_ref().is_some_and(Parameters::is_singular);
    fit.status = if is_singular { Status::Boundary } else { Status::Converged };
    fit.warnings = warnings(task.form, fitted, is_singular);
    fit.statistics = Some(statistics(fitted, subjects));
    (fit.integration_error, fit.iterations) = (Some(fitted.main.integration_error), Some(fitted.main.iterations));
    fit.parameters = stages.iter().flat_map(|stage| parameters(stage, subjects, fitting)).collect();
    if is_singular && task.form.is_joint() && !task.form.model.follows_trajectory() {
        // Only combinations of these are determined.
        fit.forget_association();
    }
    // The two stages are taken as independent, as stage II's standard errors are.
    let first = fitted.first.map_or(0, |first| first.estimates.names.len());
    let element = |(i, j): (usize, usize)| match (i.checked_sub(first), j.checked_sub(first)) {
        _ if fit.parameters[i].estimate.and(fit.parameters[j].estimate).is_none() => f64::NAN,
        (Some(i), Some(j)) => fitted.main.estimates.covariance[(i, j)],
        (None, _) => stages[0].estimates.covariance[(i, j)],
        _ => 0.0,
    };
    let covariance = triangle_pairs(fit.parameters.len()).map(element).collect();
    (fit, covariance)
}

/// t tests and limits, on n less the number of random effects.
pub fn parameters(maximum: &Maximum, subjects: usize, fitting: &Fitting) -> Vec<Parameter> {
    let Estimates { names, values, covariance, gradient, .. } = &maximum.estimates;
    let is_variance = |name: &&crate::parameter::Name| {
        name.marker.is_none()
            && name.term.strip_prefix("omega_").and_then(|pair| pair.split_once('_')).is_some_and(|(i, j)| i == j)
    };
    let random =
        names.iter().filter(|name| name.part == crate::parameter::Part::Covariance).filter(is_variance).count();
    let df = fitting.df.unwrap_or(subjects.saturating_sub(random) as f64);
    let multiplier = student::upper_quantile(0.5 * fitting.alpha, df);
    let finite = |value: f64| value.is_finite().then_some(value);
    let parameter = |(i, name): (usize, &crate::parameter::Name)| {
        let se = finite(covariance[(i, i)].sqrt()).filter(|&se| se > 0.0);
        let statistic = se.and_then(|se| finite(values[i] / se));
        let reach = se.zip(multiplier).map(|(se, multiplier)| se * multiplier);
        Parameter {
            name: name.clone(),
            estimate: finite(values[i]),
            se,
            df,
            statistic,
            p: statistic.and_then(|t| student::two_sided_p(t, df)),
            lower: reach.map(|reach| values[i] - reach),
            upper: reach.map(|reach| values[i] + reach),
            gradient: finite(gradient[i]),
            se_empirical: None,
            bootstrap: None,
        }
    };
    names.iter().enumerate().map(parameter).collect()
}

fn warnings(form: Form, fitted: &Fitted<'_>, is_singular: bool) -> Vec<String> {
    let main = &fitted.main;
    let holds_effects = form.is_joint() && !form.model.follows_trajectory();
    let flags = [
        (
            form.is_adjusted(),
            "TMAXI makes the hazard depend on the subject's own outcome, which inflates ΔAIC even for a marker unrelated to survival. Judge it only against null_replicates in [ranking].",
        ),
        (
            is_singular && !holds_effects,
            "The random effects' covariance matrix Ω is singular, so the tests and limits for its elements do not hold.",
        ),
        (
            is_singular && holds_effects,
            "The random effects' covariance matrix Ω is singular, so SPM2's coefficients and the baseline cannot be estimated one by one. The fit statistics hold.",
        ),
        (
            holds_effects && acts_as_frailty(main),
            "A random effect that the visits say little about acts as a frailty, so ΔAIC may reflect the shape of the baseline hazard more than the marker.",
        ),
        (
            fitted.rival_gain > 0.0,
            "The likelihood has a second, higher maximum, at which a random effect acts as a frailty. The maximum nearest the two-stage fit is reported.",
        ),
        (!main.is_accurate, "The quadrature did not reach its usual accuracy; see the integration error."),
        (!main.is_settled, UNSETTLED),
        (
            !fitted.meets_options,
            "The gradient does not meet GCONV or ABSGCONV. It cannot where Ω is singular or the bound is below rounding error.",
        ),
    ];
    flags.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text.to_owned()).collect()
}

/// Whether β′θ varies by more than 1 on the log hazard scale given the measurements, and these
/// explain less than half of its variance.
pub fn acts_as_frailty(maximum: &Maximum) -> bool {
    maximum.point.mixed.as_ref().is_some_and(|mixed| {
        let alpha = &maximum.point.hazard[maximum.point.hazard.len() - mixed.factor.nrows()..];
        let variance = mixed.factor.tr_mul(&nalgebra::DVector::from_column_slice(alpha)).norm_squared();
        maximum.unexplained > 1.0 && maximum.unexplained > 0.5 * variance
    })
}
