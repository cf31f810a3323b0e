//! Whether the outcomes can support a model's covariates and baseline.

use super::columns::{collinear, constant_column, products, refuse, undefined_in_time};
use crate::engine::joint::Failure;
use crate::model::{
    Baseline, BaselineKind, BaselineTerm, Model, Name, Outcome, Term, event_count, of_cause,
};
use crate::sample::Cohort;
use jointfit_base::finding::Finding;
use jointfit_base::formula::Factor;
use jointfit_base::limits;
use jointfit_base::summary::Scale;
use jointfit_base::wording::{brief, count, shortest};

pub fn check(model: &Model, cohort: &Cohort) -> Result<(), Finding> {
    size(model)?;
    refuse(rare_cause(cohort))?;
    for (cause, baseline) in model.baseline.causes().enumerate() {
        let checked = check_cause(model, baseline, cohort, &of_cause(&cohort.outcomes, cause));
        checked.map_err(|reason| for_cause(model, cause, reason))?;
    }
    Ok(())
}

/// A competing cause whose few events leave some level of a covariate without any. The fault is the
/// cause's, and not that of the covariate, which the other causes need.
pub fn rare_cause(cohort: &Cohort) -> Option<Finding> {
    const FEW: usize = 10;
    let mut competing = cohort.form.causes.iter().enumerate().skip(1);
    competing.find_map(|(cause, name)| {
        let outcomes = of_cause(&cohort.outcomes, cause);
        let events = Some(event_count(&outcomes)).filter(|&events| events < FEW)?;
        let (factor, level) = level_without_events(cohort, &outcomes)?;
        Some(Finding::failure(
            format!(
                "The cause {name} has only {}, and none where {} is {}, so its own hazard cannot \
                 be estimated.",
                count(events, "event"),
                factor.name,
                factor.levels[level]
            ),
            "Remove it from competing, which censors those times, or merge it with another cause.",
        ))
    })
}

fn level_without_events<'a>(
    cohort: &'a Cohort,
    outcomes: &[Outcome],
) -> Option<(&'a Factor, usize)> {
    cohort.categories.iter().find_map(|factor| {
        let mut has_event = vec![false; factor.levels.len()];
        for (&code, outcome) in factor.codes.iter().zip(outcomes) {
            has_event[code] |= outcome.is_event;
        }
        Some((factor, has_event.iter().position(|&has| !has)?))
    })
}

/// With the cause in front, under competing risks.
pub fn for_cause(model: &Model, cause: usize, reason: Finding) -> Finding {
    match model.definition.outcome.cause_name(cause) {
        Some(name) => reason.within(format!("Cause {name}")),
        None => reason,
    }
}

/// `outcomes` are the cohort's, as that cause sees them.
fn check_cause(
    model: &Model,
    baseline: &Baseline,
    cohort: &Cohort,
    outcomes: &[Outcome],
) -> Result<(), Finding> {
    covariates(cohort, outcomes)?;
    if !baseline.law().is_discrete() {
        let recipe = &model.definition.covariates;
        refuse(undefined_in_time(recipe, &cohort.inputs, baseline.horizon))?;
    }
    if let Some(&knot) = baseline
        .knots
        .iter()
        .find(|&&knot| knot >= baseline.horizon)
        && !baseline.law().is_discrete()
    {
        let (knot, horizon) = (shortest(knot), shortest(baseline.horizon));
        return Err(Finding::failure(
            format!("The knot {knot} is not before the largest survival time, {horizon}."),
            "Remove it.",
        ));
    }
    if baseline.kind.is_weibull() && events_at_zero(outcomes) > 0 {
        let events = count(events_at_zero(outcomes), "event");
        return Err(Finding::failure(
            format!("A Weibull law has no density at time 0, where the data has {events}."),
            "Add a small time to them, or use another baseline.",
        ));
    }
    baseline_without_events(model, baseline, cohort, outcomes)?;
    interval_without_events(model, cohort)
}

/// Refuses a model past the limits on its random effects and its parameters.
pub fn size(model: &Model) -> Result<(), Finding> {
    let Model {
        definition,
        baseline,
        ..
    } = model;
    let (mut free, mut in_processes, mut parameters) = (0, 0, 0);
    for form in definition.markers.iter().filter(|form| form.is_modelled()) {
        free += form.random.width();
        in_processes += usize::from(form.process) * baseline.knots.len();
        parameters += form.response.fixed_names(form.fixed.names()).len()
            + usize::from(form.response.scale().is_some());
    }
    parameters += definition.omega_pairs().len() + definition.associations().len();
    for own in baseline.causes() {
        parameters +=
            definition.covariates.width() + own.size() * definition.stratum_names().len().max(1);
    }
    let effects = free + in_processes;
    if effects > limits::EFFECTS || parameters > limits::PARAMETERS {
        return Err(Finding::failure(
            format!(
                "It has {effects} random effects and {parameters} parameters, past the limits of \
                 {} and {}.",
                limits::EFFECTS,
                limits::PARAMETERS
            ),
            "Use fewer markers, terms, intervals or strata, or set covariance = \"by-marker\".",
        ));
    }
    Ok(())
}

fn covariates(cohort: &Cohort, outcomes: &[Outcome]) -> Result<(), Finding> {
    let design = &cohort.design;
    if event_count(outcomes) == 0 {
        return Err("There are no events.".into());
    }
    refuse(constant_column(&design.names, &design.columns, "survival"))?;
    if let Some((
        Factor {
            name,
            levels,
            codes,
        },
        empty,
    )) = level_without_events(cohort, outcomes)
    {
        let level = &levels[empty];
        let subjects = count(
            codes.iter().filter(|&&code| code == empty).count(),
            "subject",
        );
        return Err(Finding::failure(
            format!(
                "There are no events where {name} is {level} ({subjects}), so its hazard ratio has \
                 no finite estimate."
            ),
            format!("Merge that level with another, or remove {name}."),
        ));
    }
    refuse(collinear(
        &design.names,
        &products(&design.columns, Scale::centred),
        "survival",
    ))
}

fn event_times(cohort: &Cohort) -> impl Iterator<Item = f64> {
    cohort
        .outcomes
        .iter()
        .filter_map(|outcome| outcome.event_time())
}

fn events_at_zero(outcomes: &[Outcome]) -> usize {
    outcomes
        .iter()
        .filter(|outcome| outcome.event_time() == Some(0.0))
        .count()
}

/// A level, or a B-spline's coefficient, falls without end if no event lies under it.
fn baseline_without_events(
    model: &Model,
    baseline: &Baseline,
    cohort: &Cohort,
    outcomes: &[Outcome],
) -> Result<(), Finding> {
    let strata = model.definition.stratum_names();
    let size = baseline.size();
    let mut has_event = vec![vec![false; size]; strata.len().max(1)];
    for (subject, outcome) in outcomes.iter().enumerate().filter(|(_, own)| own.is_event) {
        // An event in an interval may lie under each piece that the interval meets.
        let lower = outcome.lower.unwrap_or(outcome.exit);
        let passed = baseline
            .knots
            .iter()
            .copied()
            .filter(|&knot| lower < knot && knot < outcome.exit);
        for time in passed.chain([outcome.exit]) {
            let basis = baseline.with_shape(|shape| shape.basis(time));
            for (has, value) in has_event[cohort.stratum(subject)][basis.first..]
                .iter_mut()
                .zip(basis.values)
            {
                *has |= value > 0.0;
            }
        }
    }
    for (stratum, has_event) in has_event.iter().enumerate() {
        let mut empty = (0..size).filter(|&place| !has_event[place]);
        let Some((start, stop)) =
            empty.find_map(|place| baseline.with_shape(|shape| shape.support(place)))
        else {
            continue;
        };
        let (start, stop) = (brief(start), brief(stop.min(baseline.horizon)));
        let (place, other_fix) = match strata.get(stratum) {
            Some(name) => (format!(" in the stratum {name}"), ", or merge strata"),
            None => (String::new(), ""),
        };
        return Err(Finding::failure(
            format!(
                "There is no event from {start} to {stop}{place}, so the baseline has no finite \
                 estimate there."
            ),
            format!("Move or remove a knot{other_fix}."),
        ));
    }
    Ok(())
}

/// In a probit model with `factor(time)`.
fn interval_without_events(model: &Model, cohort: &Cohort) -> Result<(), Finding> {
    let (atoms, baseline) = (model.definition.covariates.atoms(), &model.baseline);
    if !atoms
        .iter()
        .any(|atom| atom.expression.to_string() == "factor(time)")
    {
        return Ok(());
    }
    for interval in 0..=baseline.interval_at(baseline.horizon) {
        if !event_times(cohort).any(|time| baseline.interval_at(time) == interval) {
            let end = shortest(baseline.knots[interval]);
            return Err(Finding::failure(
                format!(
                    "There is no event in the interval that ends at {end}, so its own intercept \
                     has no finite estimate."
                ),
                "Merge it with a neighbour, or use time in place of factor(time).",
            ));
        }
    }
    Ok(())
}

/// Once a fit has failed: events at time 0, if they are most of what the first B-spline rests on or
/// its coefficient is what ran away.
pub fn after_failure(baseline: &Baseline, cohort: &Cohort, failure: &Failure) -> Option<Finding> {
    let at_zero = events_at_zero(&cohort.outcomes);
    if baseline.kind != BaselineKind::Spline || at_zero == 0 {
        return None;
    }
    let bases = event_times(cohort).map(|time| baseline.with_shape(|shape| shape.basis(time)));
    let support: f64 = bases
        .filter(|basis| basis.first == 0)
        .map(|basis| basis.values[0])
        .sum();
    let is_first_spline =
        |name: &Name| matches!(name.term, Term::Baseline(BaselineTerm::Spline(1), _));
    (2.0 * at_zero as f64 > support || failure.weakest().iter().any(is_first_spline)).then(|| {
        Finding::failure(
            format!(
                "The data has {} at time 0, which let the spline's first coefficient grow without \
                 end.",
                count(at_zero, "event")
            ),
            "Add a small time to them, or use the piecewise or the cox baseline.",
        )
    })
}
