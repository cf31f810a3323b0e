//! Trials from a `[[model]]`, saved or stated.

use super::covariates::Covariates;
use super::{MAX_ROWS, Trial, all_finite, design};
use crate::analysis::known::{Known, Places, Predictors};
use crate::analysis::replicate::stream;
use crate::error::{Error, Messages, Result, input};
use crate::formula::{Formula, Recipe, Scope, Variables};
use crate::hazard::Baseline;
use crate::job::simulation::Simulation;
use crate::job::{Knots, Law, MarkerSpec, ModelSection};
use crate::parameter::Name;
use crate::results::ModelFit;
use crate::study::{Definition, LinkForm, MarkerForm, Sample, Series};
use crate::wording::{list, quoted, suggestion};
use nalgebra::DVector;
use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};
use std::path::Path;

/// Follow-up is searched in so many steps, with so many nodes on each.
const STEPS: usize = 24;
const POINTS: usize = 5;

pub fn saved(file: &Simulation, fit: &ModelFit, folder: &Path, seed: u64) -> Result<Trial> {
    let known = Known::of_model(fit).and_then(|known| known.is_generative().map(|()| known));
    let known = known
        .map_err(|reason| input!("[from]: {} cannot be simulated, because {reason}. Choose another fit.", fit.id))?;
    let wanted = known.definition.recipes().flat_map(Recipe::sources).map(str::to_owned).collect();
    let names: Vec<&str> = fit.markers.iter().map(String::as_str).collect();
    draw(file, &known, Covariates::draw(file, wanted, &names, folder, seed)?, seed)
}

pub fn stated(file: &Simulation, section: &ModelSection, folder: &Path, seed: u64) -> Result<Trial> {
    let within = |error: Error| error.within("[model]");
    let spec = section.resolve(&Formula::default()).map_err(within)?;
    let (Knots::Given(knots), false) = (&spec.knots, spec.law == Law::Cox) else {
        return Err(input!(
            "[model]: a Cox baseline and a partition come from data. State knots or another baseline, or simulate from a saved fit."
        ));
    };
    let horizon = knots.last().copied().filter(|_| spec.law == Law::Probit).or(file.censoring.end);
    let horizon = horizon.filter(|end| spec.law == Law::Probit || knots.iter().all(|knot| knot < end));
    let horizon = horizon.ok_or_else(|| input!("[censoring] needs an end after the last knot. Give it."))?;
    let baseline = Baseline { law: spec.law, knots: knots.clone(), shape: spec.shape, horizon };
    let wanted = spec.formulas().flat_map(Formula::columns).map(str::to_owned).collect();
    let names: Vec<&str> = spec.markers.iter().map(|marker| marker.name.as_str()).collect();
    let covariates = Covariates::draw(file, wanted, &names, folder, seed)?;

    // Levels and knots are settled on every subject, at times spread evenly over follow-up.
    let rows: Vec<usize> = (0..file.subjects.max(4 * crate::limits::PIECES)).collect();
    let evenly: Vec<f64> = rows.iter().map(|&row| horizon * row as f64 / (rows.len() - 1) as f64).collect();
    let by_interval = |&time: &f64| {
        if spec.law == Law::Probit { baseline.midpoint(baseline.interval_at(time.min(horizon))) } else { time }
    };
    let (midpoints, scope) = (
        Vec::from_iter(evenly.iter().map(by_interval)),
        covariates.scope(&Vec::from_iter(rows.iter().map(|row| row % file.subjects))),
    );
    let settle = |formula: &Formula, times: &[f64]| {
        let variables =
            Variables::new(formula, &Scope { time: Some(times), ..scope.clone() }, &mut Messages::default())?;
        Ok(variables.build(&rows, &Default::default())?.0)
    };
    let form = |marker: &MarkerSpec| {
        let link = |(kind, by): &(_, Formula)| Ok(LinkForm { kind: *kind, by: settle(by, &evenly)? });
        Ok(MarkerForm {
            name: marker.name.clone(),
            fixed: settle(marker.fixed.as_ref().unwrap_or(&Formula::default().after_time()), &evenly)?,
            random: settle(&marker.random, &evenly)?,
            links: marker.links.iter().map(link).collect::<Result<_>>()?,
            lag: marker.lag,
            process: marker.has_process,
        })
    };
    let definition = Definition {
        covariates: settle(&spec.covariates, &midpoints).map_err(within)?,
        strata: spec.strata.as_ref().map(|strata| settle(strata, &evenly)).transpose().map_err(within)?,
        markers: spec.markers.iter().map(form).collect::<Result<_>>().map_err(within)?,
    };
    let values = truth(file, &Places::new(&definition, &baseline).names, spec.markers.len() > 1)?;
    let known =
        Known::new(definition, baseline, values, Vec::new()).and_then(|known| known.is_generative().map(|()| known));
    draw(
        file,
        &known.map_err(|reason| input!("[model] cannot be simulated, because {reason}. Correct it, or [truth]."))?,
        covariates,
        seed,
    )
}

/// With several markers, a marker's own keys start with its name.
fn truth(file: &Simulation, names: &[Name], has_several: bool) -> Result<Vec<f64>> {
    let key = |name: &Name| {
        name.marker.as_ref().filter(|_| has_several).map_or(name.key(), |marker| format!("{marker}.{}", name.key()))
    };
    let keys: Vec<String> = names.iter().map(key).collect();
    let all = || list(keys.iter().map(|key| quoted(key)), 60);
    if let Some(stray) = file.truth.keys().find(|key| !keys.contains(key)) {
        let near = suggestion(stray, keys.iter().map(String::as_str));
        return Err(input!("[truth]: the model has no parameter {}.{near} It has {}.", quoted(stray), all()));
    }
    let value = |key: &String| {
        let is_possible =
            |value: &f64| all_finite([value]) && (!key.ends_with("process_rho") || (0.0..1.0).contains(value));
        let fault = || input!("[truth]: {} is missing or impossible. Give each of {}.", quoted(key), all());
        file.truth.get(key).copied().filter(is_possible).ok_or_else(fault)
    };
    keys.iter().map(value).collect()
}

fn draw(file: &Simulation, known: &Known, covariates: Covariates, seed: u64) -> Result<Trial> {
    let (baseline, theta, subjects) = (&known.baseline, &known.estimates, Vec::from_iter(0..file.subjects));
    // Covariates are constant, so one visit at time 0 carries them.
    let (scope, zeros) = (covariates.scope(&subjects), vec![0.0; file.subjects]);
    let series = Series {
        starts: (0..=file.subjects).collect(),
        time: zeros.clone(),
        value: zeros,
        covariates: Default::default(),
    };
    let ids = subjects.iter().map(|subject| (subject + 1).to_string()).collect();
    let visits = known.definition.markers.iter().map(|_| (&scope, series.clone())).collect();
    let sample = Sample::read(&known.definition, ids, &scope, visits)?;
    // Only a baseline with a formula goes on past the fit's own follow-up.
    let goes_on = matches!(baseline.law, Law::Piecewise | Law::Weibull | Law::WeibullAft);
    let limit = if baseline.law == Law::Probit {
        baseline.knots[baseline.interval_at(baseline.horizon)]
    } else {
        baseline.horizon
    };
    let end = file.censoring.end.map_or(limit, |end| if goes_on { end } else { end.min(limit) });
    let predictors = Predictors::new(known, &sample, end);

    let markers = known.definition.markers.iter().map(|form| (form.name.clone(), Vec::new())).collect();
    let (mut outcomes, mut of_subject, mut times, mut markers): (_, _, _, Vec<(String, Vec<f64>)>) =
        (Vec::new(), Vec::new(), Vec::new(), markers);
    for subject in 0..file.subjects {
        let mut rng = stream(seed, "subject", subject);
        let effects = &theta.root * DVector::from_fn(theta.root.ncols(), |_, _| rng.sample(StandardNormal));
        let (target, censored) = (rng.sample(Exp1), design::censoring_time(&file.censoring, &mut rng).min(end));
        let outcome = outcome(&predictors, subject, effects.as_slice(), target, censored);
        let mut visits =
            design::visit_times(&file.visits, outcome.0, MAX_ROWS / markers.len() - times.len(), &mut rng)?;
        visits.retain(|&time| baseline.law != Law::Probit || time <= limit);
        for (marker, ((name, values), places)) in markers.iter_mut().zip(&known.places.markers).enumerate() {
            for &time in &visits {
                let error =
                    places.sigma.map_or(0.0, |place| theta.values[place]) * rng.sample::<f64, _>(StandardNormal);
                let value =
                    known.fitted(marker, &known.columns(&sample, marker, subject, time), theta, effects.as_slice())
                        + error;
                if !all_finite([&value]) {
                    return Err(input!(
                        "the formulas of {name} have no value at time {time}. Use other visit times, or other formulas."
                    ));
                }
                values.push(value);
            }
        }
        of_subject.extend(visits.iter().map(|_| subject));
        times.extend(visits);
        outcomes.push(outcome);
    }
    Ok(Trial { covariates, outcomes, subject: of_subject, time: times, markers })
}

/// The time at which the cumulative hazard reaches `target` and true, or else `censored` and false.
/// In a probit model both are the end of an interval.
fn outcome(predictors: &Predictors<'_>, subject: usize, effects: &[f64], target: f64, censored: f64) -> (f64, bool) {
    let (known, stratum) = (predictors.known, predictors.sample.stratum(subject));
    let marks: Vec<f64> = match known.baseline.law {
        Law::Probit => known.baseline.knots[..=known.baseline.interval_at(censored)].to_vec(),
        Law::Cox => known
            .jumps
            .iter()
            .filter(|jump| jump.stratum == stratum && jump.time <= censored)
            .map(|jump| jump.time)
            .collect(),
        _ => (1..=STEPS).map(|step| censored * step as f64 / STEPS as f64).collect(),
    };
    let mut line = predictors.timeline(subject, &marks, POINTS);
    line.set(&known.estimates);
    let (target, clocks) = (line.clock_for(target), Vec::from_iter(line.clocks(effects)));
    let step = clocks.partition_point(|&clock| clock < target);
    match (known.baseline.law, marks.get(step)) {
        (Law::Probit, None) => (marks[step - 1], false),
        (_, None) => (censored, false),
        (Law::Probit | Law::Cox, Some(&time)) => (time, true),
        (_, Some(&stop)) => {
            let (start, before) = step.checked_sub(1).map_or((0.0, 0.0), |last| (marks[last], clocks[last]));
            let (mut low, mut high) = (start, stop);
            for _ in 0..32 {
                let middle = 0.5 * (low + high);
                let mut part = predictors.timeline_from(subject, start, &[middle], POINTS);
                part.set(&known.estimates);
                *(if part.clocks(effects).all(|clock| before + clock < target) { &mut low } else { &mut high }) =
                    middle;
            }
            (high, true)
        }
    }
}
