//! From a model's maximum to what is saved.

use super::setup::{Setup, Solved};
use crate::grid::{Fitted, UNSETTLED, acts_as_frailty, parameters, statistics};
use crate::hazard::Jumps;
use crate::job::{Fitting, ModelSpec};
use crate::joint::{Engine, FittedJumps, Method};
use crate::mixed::Parameters;
use crate::parameter::{Name, Part};
use crate::results::{CohortSummary, Fit, General, Jump, ModelFit, Status};
use crate::study::{Definition, ModelData};

/// The engine keeps a probit formula's terms in time among the links. This is the order in which
/// the parameters are saved: by part, and covariates as the formula has them.
pub fn saved_order(names: &[Name], definition: &Definition) -> Vec<usize> {
    let column = |name: &Name| definition.covariates.columns().iter().position(|column| column.name == name.term);
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by_key(|&place| {
        (names[place].part as u8, column(&names[place]).filter(|_| names[place].part == Part::Survival))
    });
    order
}

/// Fits a model. Its curves, its bootstrap and its likelihood ratio tests are added later.
pub fn record(spec: &ModelSpec, data: &ModelData, cohort: CohortSummary, engine: Engine) -> ModelFit {
    let (ModelData { definition, sample, accounts }, baseline) = (data, super::baseline(spec, &data.sample));
    let fitting = spec.fitting();
    let setup = Setup::new(definition, sample, &baseline);
    let (integration, dimensions) =
        setup.as_ref().map_or((Method::GaussHermite, 0), |setup| setup.integration(&fitting));
    let sizes = [sample.subjects(), cohort.events, sample.markers.iter().map(|visits| visits.series.time.len()).sum()];
    let kind = General {
        model: spec.name.clone(),
        baseline: baseline.clone(),
        definition: definition.clone(),
        integration,
        dimensions,
        outcomes_sha256: super::nesting::digest(data, false),
        data_sha256: super::nesting::digest(data, true),
        cohort,
        accounts: accounts[1..].to_vec(),
        tests: Vec::new(),
        jumps: Vec::new(),
        bootstrap_replicates: 0,
        bootstrap_failed: 0,
        curves: Default::default(),
    };
    let markers = definition.markers.iter().map(|marker| marker.name.clone()).collect();
    let mut fit = Fit { id: spec.name.clone(), ..Fit::failed(markers, kind, baseline.knots.clone(), sizes) };
    match setup.and_then(|setup| Ok((setup.solve(&fitting, engine, false)?, setup))) {
        Ok((solved, setup)) => fill(&mut fit, solved, &setup, &fitting),
        Err(cause) => fit.reason = Some(cause),
    }
    fit
}

fn fill(fit: &mut ModelFit, solved: Solved, setup: &Setup<'_>, fitting: &Fitting) {
    let Solved { climb, alone, are_effects, empirical_errors } = solved;
    let (main, definition) = (&climb.maximum, setup.definition);
    let is_singular = main.point.mixed.as_ref().is_some_and(Parameters::is_singular);
    let (order, mut own) = (saved_order(&main.estimates.names, definition), parameters(main, fit.subjects, fitting));
    for (parameter, &se) in own.iter_mut().zip(empirical_errors.iter().flatten()).filter(|_| !is_singular) {
        parameter.se_empirical = se.is_finite().then_some(se);
    }
    fit.parameters = order.iter().map(|&place| own[place].clone()).collect();
    let of_alone = parameters(&alone, fit.subjects, fitting);
    fit.survival_alone =
        saved_order(&alone.estimates.names, definition).iter().map(|&place| of_alone[place].clone()).collect();
    fit.status = if is_singular { Status::Boundary } else { Status::Converged };
    if is_singular && are_effects {
        fit.forget_association();
    }
    let is_known = |i: usize| fit.parameters[i].estimate.is_some();
    let element = |i: usize, j: usize| {
        Some(main.estimates.covariance[(order[i], order[j])]).filter(|_| is_known(i) && is_known(j))
    };
    fit.covariance = Some((0..order.len()).map(|i| (0..order.len()).map(|j| element(i, j)).collect()).collect());
    (fit.integration_error, fit.iterations) = (Some(main.integration_error), Some(main.iterations));
    fit.rival_gain = Some(climb.rival_gain).filter(|&gain| gain > 0.0);
    fit.kind.jumps =
        main.estimates.jumps.as_ref().map_or_else(Vec::new, |fitted| jumps(fitted, &main.estimates.names, setup));
    fit.kind.tests = super::wald::tests(fit);

    let is_laplace = fit.integration == Method::Laplace;
    let flags = [
        (
            is_singular && !are_effects,
            "The random effects' covariance matrix Ω is singular, so the tests and limits for its elements do not hold.",
        ),
        (
            is_singular && are_effects,
            "The random effects' covariance matrix Ω is singular, so their coefficients and the baseline cannot be estimated one by one. The fit statistics hold.",
        ),
        (
            are_effects && acts_as_frailty(main),
            "A random effect that the visits say little about acts as a frailty, so ΔAIC may reflect the shape of the baseline hazard more than the marker.",
        ),
        (
            climb.rival_gain > 0.0,
            "The likelihood has a second, higher maximum, at which a random effect acts as a frailty. The maximum nearest the two-stage fit is reported.",
        ),
        (
            !main.is_accurate && !is_laplace,
            "The quadrature did not reach its usual accuracy; see the integration error.",
        ),
        (!main.is_settled, UNSETTLED),
        (
            !main.is_accurate && is_laplace,
            "The Laplace approximation is less accurate than quadrature; see the integration error.",
        ),
    ];
    fit.warnings = flags.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text.to_owned()).collect();
    let fitted = Fitted {
        first: None,
        main: climb.maximum,
        alone: &alone,
        initial: Vec::new(),
        meets_options: true,
        rival_gain: 0.0,
    };
    fit.statistics = Some(statistics(&fitted, fit.subjects));
}

fn jumps(fitted: &FittedJumps, names: &[Name], setup: &Setup<'_>) -> Vec<Jump> {
    let Jumps { times, events, strata, .. } = Jumps::new(&setup.outcomes);
    let jump = |(stratum, k): (usize, usize)| Jump {
        stratum,
        time: times[k],
        events: events[k] as usize,
        log_hazard: fitted.logs[k],
        slopes: fitted
            .slopes
            .column(k)
            .iter()
            .zip(names)
            .filter(|(_, name)| name.part != Part::Covariance)
            .map(|(&slope, _)| slope)
            .collect(),
    };
    strata.into_iter().enumerate().flat_map(|(stratum, run)| run.map(move |k| (stratum, k))).map(jump).collect()
}
