//! The arm of `[treatment]`: reading it, and setting it for every subject.
//!
//! To set the arm is to set whatever it decides in the data. So `I(arm == 'B')`, or a dose that
//! goes with the arm, follows it, and every other covariate is kept.

use super::cohort::Cohort;
use super::outcome_columns;
use super::sample::Sample;
use crate::collections::by_group;
use crate::data::fold_name;
use crate::error::{Error, Messages, Result, input};
use crate::formula::{Expression, Factor, Formula, Inputs, Recipe, Scope, Variable};
use crate::job::{Job, ModelSpec};
use crate::limits;
use crate::model::Definition;
use crate::wording::quoted;

/// Each subject's arm, by row of the survival table. `rows` are the subjects that can take part.
pub fn read(
    arm: &str,
    job: &Job,
    scope: &Scope<'_>,
    rows: &[usize],
    messages: &mut Messages,
) -> Result<Variable> {
    if let Err(Error::Input(absent)) = scope.field(arm) {
        return Err(input!(
            "the arm must be a baseline factor, in the survival table or the file that it joins. {absent}"
        ));
    }
    outcome_columns::check(&Formula::of_columns([arm]), scope, &job.survival, messages)?;
    let expression = Expression::factor(arm);
    let values = Variable::new(&expression, scope, messages)?;
    if let Some(row) = rows
        .iter()
        .copied()
        .filter(|&row| values.is_missing(row))
        .min()
    {
        return Err(input!(
            "{}: the subject has no arm. Fill it in, or leave the subject out with where.",
            scope.place(row, &[arm])
        ));
    }
    let levels = values.factor(&expression, rows, &job.references)?.levels;
    if let [only] = &levels[..] {
        return Err(input!(
            "{arm} has only one level, {}, so there are no arms to compare. Name another column, or correct where.",
            quoted(only)
        ));
    }
    if levels.len() > limits::ARMS {
        return Err(input!(
            "{arm} has {} values, so it is not a baseline factor of arms, of which the limit is {}. Name the column that holds each subject's arm.",
            levels.len(),
            limits::ARMS
        ));
    }
    let of_grid = Some(&job.survival.covariates)
        .into_iter()
        .chain(&job.survival.strata);
    let formulas = of_grid
        .filter(|_| !job.grid.forms.is_empty())
        .chain(job.markers.iter().map(|marker| &marker.covariates))
        .chain(job.models.iter().flat_map(ModelSpec::formulas));
    if !formulas
        .flat_map(Formula::columns)
        .any(|column| fold_name(column) == fold_name(arm))
    {
        return Err(input!(
            "{arm} is in no formula, so no model gives it an effect. Add it to the survival covariates, and to each model's fixed as time:{arm}."
        ));
    }
    Ok(values)
}

impl Sample {
    /// The arm of each of a marker's measurements.
    pub fn arms_by_visit(&self, marker: usize, arm: &Factor) -> Vec<usize> {
        let subjects = self.markers[marker].series.subjects().zip(&arm.codes);
        subjects
            .flat_map(|(rows, &code)| rows.map(move |_| code))
            .collect()
    }

    /// The same subjects, all in one arm as far as the hazard's covariates, its strata and the links'
    /// interactions go, and all in one as far as the markers' formulas go. It serves predictions, not fits.
    pub fn with_arms(&self, arm: &Factor, in_hazard: usize, in_markers: usize) -> Self {
        let own = &self.cohort;
        let strata = match self.strata_by_arm(arm) {
            Some(strata) => vec![strata[in_hazard]; self.subjects()],
            None => own.strata.clone(),
        };
        let cohort = Cohort {
            outcomes: own.outcomes.clone(),
            inputs: own.inputs.as_in_group(in_hazard, &arm.codes),
            strata,
            ..Cohort::default()
        };
        let mut markers = self.markers.clone();
        for (marker, visits) in markers.iter_mut().enumerate() {
            let codes = self.arms_by_visit(marker, arm);
            visits.fixed = visits.fixed.as_in_group(in_markers, &codes);
            visits.random = visits.random.as_in_group(in_markers, &codes);
            for inputs in &mut visits.links {
                *inputs = inputs.as_in_group(in_hazard, &arm.codes);
            }
        }
        Self {
            cohort: cohort.into(),
            markers,
        }
    }

    /// Each arm's stratum, if the arm decides it.
    pub fn strata_by_arm(&self, arm: &Factor) -> Option<Vec<usize>> {
        by_group(self.cohort.strata.iter().copied(), &arm.codes)
    }

    /// Something in a model that names the arm but cannot be set with it, as `I(trt * age)` cannot.
    pub fn beyond_the_arm(&self, definition: &Definition, arm: &Factor) -> Option<String> {
        let names_arm = |expression: &Expression| {
            let columns = expression.columns();
            columns
                .iter()
                .any(|column| fold_name(column) == fold_name(&arm.name))
        };
        let undecided = |recipe: &Recipe, inputs: &Inputs, codes: &[usize]| {
            let mut expressions = recipe.input_expressions().iter().enumerate();
            let (_, found) = expressions
                .find(|&(input, own)| names_arm(own) && inputs.by_group(input, codes).is_none())?;
            Some(found.without_factor().to_string())
        };
        let mut found = undecided(&definition.covariates, &self.cohort.inputs, &arm.codes);
        if definition
            .strata
            .as_ref()
            .is_some_and(|strata| strata.reads(&arm.name))
            && self.strata_by_arm(arm).is_none()
        {
            found = definition.strata().map(|(column, _)| column);
        }
        for (marker, (form, visits)) in definition.markers.iter().zip(&self.markers).enumerate() {
            let codes = self.arms_by_visit(marker, arm);
            found = found.or(undecided(&form.fixed, &visits.fixed, &codes));
            found = found.or(undecided(&form.random, &visits.random, &codes));
            for (link, inputs) in form.links.iter().zip(&visits.links) {
                found = found.or(undecided(&link.by, inputs, &arm.codes));
            }
        }
        found
    }
}
