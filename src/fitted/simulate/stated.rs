//! The model that `[model]` and `[truth]` state.

use super::covariates::Covariates;
use super::design::all_finite;
use super::trial::Source;
use crate::error::{Error, Messages, Result, input};
use crate::fitted::model::FittedModel;
use crate::formula::{Formula, Scope, Variables};
use crate::job::simulation::Simulation;
use crate::job::{BaselineKind, Knots, MarkerSpec, ModelDefaults, ModelSection};
use crate::model::{Baseline, Definition, LinkForm, MarkerForm, Model, Name, ParameterLayout};
use crate::wording::{list, quoted, suggestion};
use std::path::Path;

pub fn source(
    file: &Simulation,
    section: &ModelSection,
    folder: &Path,
    seed: u64,
) -> Result<Source> {
    let within = |error: Error| error.within("[model]");
    let spec = section.resolve(&ModelDefaults::default()).map_err(within)?;
    let (Knots::Given(knots), false) = (&spec.knots, spec.baseline == BaselineKind::Cox) else {
        return Err(input!(
            "[model]: a Cox baseline and a partition come from data. State knots or another baseline, or simulate from a saved fit."
        ));
    };
    let horizon = knots
        .last()
        .copied()
        .filter(|_| spec.baseline == BaselineKind::Probit)
        .or(file.censoring.end);
    let horizon = horizon
        .filter(|end| spec.baseline == BaselineKind::Probit || knots.iter().all(|knot| knot < end));
    let horizon =
        horizon.ok_or_else(|| input!("[censoring] needs an end after the last knot. Give it."))?;
    let baseline = Baseline {
        kind: spec.baseline,
        knots: knots.clone(),
        fixed_shape: spec.shape,
        horizon,
    };
    let wanted = spec
        .formulas()
        .flat_map(Formula::columns)
        .map(str::to_owned)
        .collect();
    let names = Vec::from_iter(spec.markers.iter().map(|marker| marker.name.clone()));
    let covariates = Covariates::draw(file, wanted, &names, folder, seed)?;

    // Levels and knots are settled on every subject, at times spread evenly over follow-up.
    let rows: Vec<usize> = (0..file.subjects.max(4 * crate::limits::PIECES)).collect();
    let evenly: Vec<f64> = rows
        .iter()
        .map(|&row| horizon * row as f64 / (rows.len() - 1) as f64)
        .collect();
    let by_interval = |&time: &f64| {
        if spec.baseline == BaselineKind::Probit {
            baseline.midpoint(baseline.interval_at(time.min(horizon)))
        } else {
            time
        }
    };
    let midpoints = Vec::from_iter(evenly.iter().map(by_interval));
    let scope = covariates.scope(&Vec::from_iter(rows.iter().map(|row| row % file.subjects)));
    let settle = |formula: &Formula, times: &[f64]| {
        let variables = Variables::new(
            formula,
            &Scope {
                time: Some(times),
                ..scope.clone()
            },
            &mut Messages::default(),
        )?;
        Ok(variables.build(&rows, &Default::default())?.0)
    };
    let form = |marker: &MarkerSpec| {
        let link = |(kind, by): &(_, Formula)| {
            Ok(LinkForm {
                kind: *kind,
                by: settle(by, &evenly)?,
            })
        };
        Ok(MarkerForm {
            name: marker.name.clone(),
            fixed: settle(
                marker
                    .fixed
                    .as_ref()
                    .unwrap_or(&Formula::default().after_time()),
                &evenly,
            )?,
            random: settle(&marker.random, &evenly)?,
            links: marker.links.iter().map(link).collect::<Result<_>>()?,
            lag: marker.lag,
            process: marker.has_process,
            adjustment: None,
        })
    };
    let definition = Definition {
        covariates: settle(&spec.covariates, &midpoints).map_err(within)?,
        strata: spec
            .strata
            .as_ref()
            .map(|strata| settle(strata, &evenly))
            .transpose()
            .map_err(within)?,
        markers: spec
            .markers
            .iter()
            .map(form)
            .collect::<Result<_>>()
            .map_err(within)?,
    };
    let values = truth(
        file,
        &ParameterLayout::new(&definition, &baseline).names,
        spec.markers.len() > 1,
    )?;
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
