//! The primary quantity in one study: refused if its model cannot give it, and else estimated from
//! any fit of that model.

use super::direction;
use super::saved::{ArmEffect, Estimand};
use super::settings::{Primary, Wanted};
use crate::job::Job;
use crate::results::SavedModel;
use crate::study::{ModelData, Study};
use crate::topics::inference::Inference;
use crate::topics::treatment::meaning::Meaning;
use crate::topics::treatment::means::{average_design, mean_design};
use crate::topics::treatment::quantities::{Cell, Quantities, Question};
use crate::topics::treatment::saved::AVERAGES;
use crate::topics::treatment::saved::Quantity::{self, *};
use itertools::Itertools;
use jointfit_base::error::{Result, input};
use jointfit_base::formula::Factor;
use jointfit_base::wording::{brief, fold_name, list, quoted, suggestion};
use jointfit_core::fit::Refitted;
use jointfit_core::fitted::{FittedModel, MarkerScale};
use jointfit_core::model::limits::Feature;
use jointfit_core::model::{FIRST_CAUSE, LinkKind, Name, Obstacle, ParameterLayout, last_exit};
use jointfit_core::sample::Sample;
use nalgebra::DVector;

pub struct Target<'a> {
    /// The place of its model among the job's.
    pub number: usize,
    pub data: &'a ModelData,
    pub estimand: Estimand,
    /// Where it is an effect of the arm.
    pub cell: Option<Cell>,
    scales: Vec<MarkerScale>,
    /// All those of `[treatment]`, so that the result is the same as in its table.
    times: Vec<f64>,
    pub alpha: f64,
}

/// The place of the name that a key gives. Without the key there must be only one.
fn pick(key: &str, given: Option<&str>, names: &[&str]) -> Result<usize> {
    let all = list(names.iter().map(|name| quoted(name)), 12);
    let Some(given) = given else {
        return match names {
            [_] => Ok(0),
            _ => Err(input!("the key {key} is missing. Choose from {all}.")),
        };
    };
    let alike = || {
        names
            .iter()
            .position(|name| fold_name(name) == fold_name(given))
    };
    names
        .iter()
        .position(|name| *name == given)
        .or_else(alike)
        .ok_or_else(|| {
            let near = suggestion(given, names.iter().copied());
            input!(
                "{key} cannot be {}.{near} Choose from {all}.",
                quoted(given)
            )
        })
}

impl<'a> Target<'a> {
    pub fn new(primary: &Primary, job: &Job, study: &'a Study) -> Result<Self> {
        if job.models.is_empty() {
            return Err(input!(
                "it needs a [[model]], since the grid chooses its fit from the data. Add one."
            ));
        }
        let names = Vec::from_iter(job.models.iter().map(|spec| spec.name.as_str()));
        let number = pick("model", Some(&primary.model), &names)?;
        let data = &study.models[number];
        let scales = study.scales(job, &data.model);
        let (estimand, cell) = match &primary.wanted {
            Wanted::Term(term) => (
                Estimand::Parameter(parameter(term, primary, job, data)?),
                None,
            ),
            Wanted::Effect {
                quantity,
                time,
                arm,
            } => {
                let cell = Cell {
                    quantity: *quantity,
                    owner: owner(*quantity, primary, job, data)?,
                    arm: compared_arm(arm.as_deref(), &data.sample)?,
                    time: *time,
                };
                (Estimand::Effect(effect(cell, data, &scales)?), Some(cell))
            }
        };
        direction::check(primary, &estimand)?;
        Ok(Self {
            number,
            data,
            estimand,
            cell,
            scales,
            times: study.treatment_times(job),
            alpha: primary.alpha.unwrap_or(job.fitting.alpha),
        })
    }

    /// All that decides an estimate, beside the fit and its sample.
    pub fn key(&self) -> impl std::fmt::Debug {
        (
            &self.estimand,
            &self.scales,
            &self.times,
            self.alpha,
            &self.data.sample.cohort.treatment,
        )
    }

    pub fn of_saved(&self, saved: &SavedModel<'_>) -> Result<Inference, Obstacle> {
        let (fit, df) = (saved.fit, saved.fit.df());
        match &self.estimand {
            Estimand::Effect(_) => self.of_fitted(&saved.fitted()?, &self.data.sample, df),
            Estimand::Parameter(name) => {
                let found = fit
                    .parameters
                    .iter()
                    .find(|parameter| parameter.name == *name);
                let found = found.and_then(|parameter| parameter.estimate.zip(parameter.se));
                let (estimate, se) = found.ok_or("the fit does not determine it")?;
                Ok(Inference::of_t(estimate, se, df, self.alpha))
            }
        }
    }

    pub fn of_refitted(&self, refitted: &Refitted, df: f64) -> Result<Inference, Obstacle> {
        let Estimand::Parameter(name) = &self.estimand else {
            return self.of_fitted(&refitted.fitted()?, &self.data.sample, df);
        };
        let estimates = &refitted.estimates;
        let place = estimates
            .names
            .iter()
            .position(|other| other == name)
            .ok_or("the model lacks it")?;
        let se = estimates.covariance[(place, place)].sqrt();
        Ok(Inference::of_t(estimates.values[place], se, df, self.alpha))
    }

    pub fn of_fitted(
        &self,
        fitted: &FittedModel,
        sample: &Sample,
        df: f64,
    ) -> Result<Inference, Obstacle> {
        let (cell, arm) = self
            .cell
            .zip(sample.cohort.treatment.as_ref())
            .ok_or("it has no arms")?;
        let question = Question {
            sample,
            arm,
            scales: &self.scales,
            times: &self.times,
            df,
            alpha: self.alpha,
        };
        Ok(Quantities::new(fitted, question)?.inference(cell))
    }
}

/// The job's own cause. Where only intercurrent events compete, the endpoint's needs no naming.
fn cause<'p>(primary: &'p Primary, job: &Job) -> Option<&'p str> {
    let is_implied = job.survival.outcome.competing.is_empty();
    primary
        .cause
        .as_deref()
        .or(is_implied.then_some(FIRST_CAUSE))
}

fn parameter(term: &str, primary: &Primary, job: &Job, data: &ModelData) -> Result<Name> {
    let all = ParameterLayout::new(&data.model.definition, &data.model.baseline).names;
    let spellings = |name: &Name| {
        [
            name.term.to_string(),
            format!("{}.{}", name.part().name(), name.term),
        ]
    };
    let mut found = Vec::from_iter(
        all.iter()
            .filter(|name| spellings(name).iter().any(|text| text == term)),
    );
    if found.is_empty() {
        let terms = Vec::from_iter(all.iter().map(|name| name.term.to_string()).unique());
        let near = suggestion(term, terms.iter().map(String::as_str));
        return Err(input!(
            "the model has no term {}.{near} Choose from {}.",
            quoted(term),
            list(&terms, 30)
        ));
    }
    let in_words = |names: &[&Name]| {
        list(
            names
                .iter()
                .map(|name| format!("{}.{}", name.part().name(), name.with_marker())),
            8,
        )
    };
    let choices = in_words(&found);
    found.retain(|name| primary.marker.is_none() || name.marker == primary.marker);
    found.retain(|name| {
        cause(primary, job)
            .is_none_or(|cause| name.cause.as_deref().unwrap_or(FIRST_CAUSE) == cause)
    });
    match found[..] {
        [only] => Ok(only.clone()),
        _ => Err(input!(
            "term, marker and cause must pick one parameter, and the term could be {choices}. \
             Write it with its part, or correct the other two."
        )),
    }
}

/// The place of the quantity's marker or cause.
fn owner(quantity: Quantity, primary: &Primary, job: &Job, data: &ModelData) -> Result<usize> {
    let definition = &data.model.definition;
    let markers = Vec::from_iter(definition.markers.iter().map(|form| form.name.as_str()));
    let marker = pick("marker", primary.marker.as_deref(), &markers);
    if primary.marker.is_some() {
        marker.clone()?;
    }
    let causes = definition.outcome.names_or_none();
    let causes = Vec::from_iter(causes.iter().map(|name| name.unwrap_or(FIRST_CAUSE)));
    match cause(primary, job) {
        None if AVERAGES.contains(&quantity) => Ok(causes.len()),
        cause if quantity.is_of_cause() => pick("cause", cause, &causes),
        _ if primary.cause.is_some() => Err(input!(
            "{} belongs to no one cause. Remove cause.",
            quantity.name()
        )),
        _ if quantity.is_of_marker() => marker,
        _ => Ok(0),
    }
}

fn arms(sample: &Sample) -> Result<&Factor> {
    let arm = sample.cohort.treatment.as_ref();
    let arm =
        arm.ok_or_else(|| input!("a quantity compares arms. Add [treatment] with the key arm."))?;
    match arm.levels.len() {
        1 => Err(input!("the model's subjects are all in one arm. Correct where.").too_few()),
        _ => Ok(arm),
    }
}

fn compared_arm(given: Option<&str>, sample: &Sample) -> Result<usize> {
    let others = Vec::from_iter(arms(sample)?.levels[1..].iter().map(String::as_str));
    Ok(1 + pick("arm", given, &others)?)
}

/// Refuses an effect that the model cannot give.
fn effect(cell: Cell, data: &ModelData, scales: &[MarkerScale]) -> Result<ArmEffect> {
    let Cell {
        quantity,
        owner,
        time,
        ..
    } = cell;
    let ModelData { model, sample, .. } = data;
    let (arm, definition) = (arms(sample)?, &model.definition);
    let end = last_exit(&sample.cohort.outcomes);
    if time > end {
        return Err(input!(
            "the time {time} is beyond the follow-up, which ends at {}. Check that it is in the \
             job's unit of time.",
            brief(end)
        )
        .too_few());
    }
    let beyond = sample.beyond_the_arm(definition, arm);
    let obstacle = model
        .obstacle(&[Feature::Prediction])
        .or_else(|| Meaning::new(model, sample, arm, scales).obstacle(quantity, owner, time))
        .map(str::to_owned)
        .or(beyond.map(|term| format!("the arm cannot be set in {term}")))
        .or_else(|| missing_path(cell, data, arm, scales));
    if let Some(because) = obstacle {
        return Err(input!(
            "the model cannot give {} at {time}, because {because}. Change the model or the \
             quantity.",
            quantity.name()
        ));
    }
    let marker = quantity.is_of_marker().then_some(owner);
    Ok(ArmEffect {
        quantity,
        marker: marker.map(|marker| definition.markers[marker].name.clone()),
        scale: marker.map(|marker| scales[marker]).unwrap_or_default(),
        cause: definition
            .outcome
            .cause_name(owner)
            .filter(|_| quantity.is_of_cause()),
        arm: arm.levels[cell.arm].clone(),
        reference: arm.levels[0].clone(),
        time,
    })
}

/// Why the formulas fix the effect in advance, if they do.
fn missing_path(
    cell: Cell,
    data: &ModelData,
    arm: &Factor,
    scales: &[MarkerScale],
) -> Option<String> {
    let (forms, time) = (&data.model.definition.markers, cell.time);
    let [treated, control] = [cell.arm, 0].map(|level| data.sample.with_arms(arm, level, level));
    let gap = |design: fn(&_, &_, f64) -> DVector<f64>, marker: usize, time: f64| {
        design(&forms[marker], &treated.markers[marker], time)
            - design(&forms[marker], &control.markers[marker], time)
    };
    let moves = |marker: usize| {
        let carries =
            |kind: LinkKind| matches!(kind, LinkKind::Value | LinkKind::Slope | LinkKind::Area);
        forms[marker].links.iter().any(|link| carries(link.kind))
            && gap(average_design, marker, time).amax() > 0.0
    };
    let has_indirect = (0..forms.len()).any(moves);
    let in_hazard = |sample: &Sample| {
        let links = Vec::from_iter(sample.markers.iter().map(|visits| visits.links.clone()));
        (
            sample.cohort.inputs.clone(),
            sample.cohort.strata.clone(),
            links,
        )
    };
    let has_direct = in_hazard(&treated) != in_hazard(&control);

    let name = &arm.name;
    let direct = (
        has_direct,
        format!("{name} is not in its survival covariates"),
    );
    let indirect = (
        has_indirect,
        format!(
            "{name} is not in the fixed effects of a marker whose value, slope or area is linked"
        ),
    );
    let in_fixed = |gap: DVector<f64>| {
        let because = format!(
            "the marker's fixed effects, which need a term such as time:{name}, set it to no \
             difference"
        );
        (gap.amax() > 0.0, because)
    };
    let at = |time: f64| gap(mean_design, cell.owner, time);
    let (has_path, because) = match cell.quantity {
        MarkerAverageDifference => in_fixed(gap(average_design, cell.owner, time)),
        MarkerChangeDifference | ImprovedDifference if !scales[cell.owner].is_change => {
            in_fixed(at(time) - at(0.0))
        }
        quantity if quantity.is_of_marker() => in_fixed(at(time)),
        RmstDirect | LogHrDirect | LogHrAverageDirect => direct,
        RmstIndirect | LogHrIndirect | LogHrAverageIndirect => indirect,
        ShareMediated if has_direct => indirect,
        ShareMediated => direct,
        _ => (has_direct || has_indirect, direct.1),
    };
    (!has_path).then_some(because)
}
