//! The model that `[model]` and `[truth]` state.

use super::covariates::Covariates;
use super::design::all_finite;
use super::trial::Source;
use crate::job::simulation::{self, Simulation};
use crate::job::{
    ModelDefaults, ModelSection, check_causes, check_levels, check_limits, check_model_for_causes,
    degrees_of_freedom,
};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Formula, Recipe, Variables};
use jointfit_base::wording::{list, quoted, suggestion};
use jointfit_core::fitted::FittedModel;
use jointfit_core::model::{
    Baseline, BaselineKind, Definition, FIRST_CAUSE, Grade, LinkForm, MarkerForm, Model, Name,
    OutcomeForm, ParameterLayout, Response, Support,
};
use std::path::Path;

pub fn source(
    file: &Simulation,
    section: &ModelSection,
    folder: &Path,
    seed: u64,
) -> Result<Source> {
    let spec = section.resolve(&ModelDefaults::default());
    let spec = spec.within("[model]")?;
    let first = (!file.competing.is_empty()).then(|| FIRST_CAUSE.to_owned());
    let causes = Vec::from_iter(first.into_iter().chain(file.competing.iter().cloned()));
    check_causes(&causes).within("competing")?;
    check_model_for_causes(&spec, &causes).within("[model]")?;
    let (Some(knots), false) = (
        spec.knots.stated(&causes),
        spec.baseline == BaselineKind::Cox,
    ) else {
        return Err(input!(
            "[model]: a Cox baseline and a partition come from data. State knots or another \
             baseline, or simulate from a saved fit."
        ));
    };
    let is_probit = spec.baseline == BaselineKind::Probit;
    let horizon = match (knots[0].last(), file.censoring.end) {
        (Some(&last), _) if is_probit => last,
        (_, Some(end)) if knots.iter().flatten().all(|&knot| knot < end) => end,
        _ => {
            return Err(input!(
                "[censoring] needs an end after the last knot. Give it."
            ));
        }
    };
    let baseline = Baseline {
        kind: spec.baseline,
        fixed_shape: spec.shape,
        horizon,
        ..Baseline::default()
    }
    .with_knots(knots);
    let wanted = spec
        .formulas()
        .flat_map(Formula::columns)
        .map(str::to_owned)
        .collect();
    let names = Vec::from_iter(spec.markers.iter().map(|marker| marker.name.clone()));
    if let Some(stray) = file.response.keys().find(|name| !names.contains(name)) {
        return Err(input!(
            "[response]: the model has no marker {}. Use one of {}.",
            quoted(stray),
            list(&names, 10)
        ));
    }
    let covariates = Covariates::draw(file, wanted, &names, folder, seed)?;

    // Levels and knots are settled on every subject, at times spread evenly over follow-up.
    let rows = Vec::from_iter(0..file.subjects.max(4 * jointfit_base::limits::PIECES));
    let last_row = (rows.len() - 1) as f64;
    let evenly = Vec::from_iter(rows.iter().map(|&row| horizon * row as f64 / last_row));
    let mut hazard_times = evenly.clone();
    if is_probit {
        for time in &mut hazard_times {
            *time = baseline.midpoint(baseline.interval_at(time.min(horizon)));
        }
    }
    let scope = covariates.scope(&Vec::from_iter(rows.iter().map(|row| row % file.subjects)));
    let settle = |formula: &Formula, times: &[f64]| -> Result<Recipe> {
        let mut scope = scope.clone();
        scope.time = Some(times);
        let variables = Variables::new(formula, &scope, &mut Findings::default());
        let built = variables.and_then(|variables| variables.build(&rows, &Default::default()));
        Ok(built.within("[model]")?.0)
    };
    let strata = spec.strata.as_ref();
    let mut definition = Definition {
        covariates: settle(&spec.covariates, &hazard_times)?,
        strata: strata.map(|strata| settle(strata, &evenly)).transpose()?,
        markers: Vec::new(),
        outcome: OutcomeForm {
            causes,
            ..OutcomeForm::default()
        },
        covariance: spec.covariance,
    };
    let line = Formula::default().after_time();
    for marker in &spec.markers {
        let form = definition.markers.push_mut(MarkerForm {
            name: marker.name.clone(),
            response: file
                .response
                .get(&marker.name)
                .map_or(Ok(Response::default()), response)
                .within(format!("[response] {}", quoted(&marker.name)))?,
            fixed: settle(marker.fixed.as_ref().unwrap_or(&line), &evenly)?,
            random: settle(&marker.random, &evenly)?,
            links: Vec::new(),
            lag: marker.lag,
            process: marker.has_process,
            adjustment: None,
        });
        for (kind, by) in &marker.links {
            let by = settle(by, &evenly)?;
            form.links.push(LinkForm { kind: *kind, by });
        }
    }
    let layout = ParameterLayout::new(&definition, &baseline);
    let values = truth(file, &layout.names, spec.markers.len() > 1)?;
    let known = FittedModel::new(Model::new(definition, baseline), values, Vec::new())
        .and_then(FittedModel::generative);
    let known = known.map_err(|reason| {
        input!("[model] cannot be simulated, because {reason}. Correct it, or [truth].")
    })?;
    Ok(Source::new(known, covariates))
}

/// With several markers, a marker's own keys start with its name.
fn truth(file: &Simulation, names: &[Name], has_several: bool) -> Result<Vec<f64>> {
    let key = |name: &Name| {
        name.marker
            .as_ref()
            .filter(|_| has_several)
            .map_or(name.key(), |marker| format!("{marker}.{}", name.key()))
    };
    let keys: Vec<String> = names.iter().map(key).collect();
    let all = || list(keys.iter().map(|key| quoted(key)), 60);
    if let Some(stray) = file.truth.keys().find(|key| !keys.contains(key)) {
        let near = suggestion(stray, keys.iter().map(String::as_str));
        return Err(input!(
            "[truth]: the model has no parameter {}.{near} It has {}.",
            quoted(stray),
            all()
        ));
    }
    let value = |key: &String| {
        let is_possible = |value: &f64| {
            all_finite([value]) && (!key.ends_with("process_rho") || (0.0..1.0).contains(value))
        };
        let fault = || {
            input!(
                "[truth]: {} is missing or impossible. Give each of {}.",
                quoted(key),
                all()
            )
        };
        file.truth
            .get(key)
            .copied()
            .filter(is_possible)
            .ok_or_else(fault)
    };
    keys.iter().map(value).collect()
}

fn response(keys: &simulation::Response) -> Result<Response> {
    let simulation::Response {
        family,
        below,
        above,
        ..
    } = *keys;
    let usual = if family.support() == Support::TwoLevels {
        vec![0.0, 1.0]
    } else {
        Vec::new()
    };
    let values = keys.levels.clone().unwrap_or(usual);
    let levels = Vec::from_iter(values.iter().copied().map(Grade::of_number));
    if family.has_levels() || keys.levels.is_some() {
        check_levels(
            family,
            &Vec::from_iter(levels.iter().map(|level| level.label.clone())),
        )?;
    }
    check_limits(family, below.or(above).is_some())?;
    let limits = Vec::from_iter(below.into_iter().chain(above));
    if ![values, limits]
        .iter()
        .all(|own| all_finite(own) && own.is_sorted_by(|a, b| a < b))
    {
        return Err(input!(
            "levels must increase, and below must be less than above. Correct them."
        ));
    }
    Ok(Response {
        family,
        df: degrees_of_freedom(family, keys.df)?,
        levels,
        below,
        above,
        offset: None,
    })
}
