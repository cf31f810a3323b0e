//! Setting the arm of every subject.
//!
//! To set the arm is to set whatever it decides in the data. So `I(arm == 'B')`, or a dose that
//! goes with the arm, follows it, and every other covariate is kept.

use crate::model::Definition;
use crate::sample::{Cohort, Sample};
use jointfit_base::collections::{by_group, distinct};
use jointfit_base::formula::{Expression, Factor, Inputs, Recipe};
use jointfit_base::wording::fold_name;

/// An arm has few values if it has no more than this, and so many subjects for each.
const FEW_VALUES: usize = 200;

const SUBJECTS_PER_VALUE: usize = 5;

/// What is less likely than this is no accident of randomisation.
const CHANCE: f64 = 1e-6;

/// One input of a formula.
struct Reading<'a> {
    expression: &'a Expression,
    /// Its value in each arm, if the arm decides it.
    by_arm: Option<Vec<f64>>,
    /// At each subject's last visit, if it may change.
    by_subject: Vec<f64>,
}

/// Whether, beyond chance, one arm has a single value and another has others too, or one arm has a
/// few values and another none of them.
fn tells_arms_apart(values: &[f64], arm: &Factor) -> bool {
    let mut by_arm = vec![Vec::new(); arm.levels.len()];
    for (&value, &code) in values.iter().zip(&arm.codes) {
        by_arm[code].push(value);
    }
    by_arm.iter().any(|own| {
        let seen = distinct(own);
        let is_apart = |other: &Vec<f64>| {
            let shared = other.iter().filter(|value| seen.contains(value)).count();
            // The chance that all of this arm would have those values, were the two arms alike.
            let pooled_share = (own.len() + shared) as f64 / (own.len() + other.len()) as f64;
            (seen.len() == 1 || shared == 0) && pooled_share.powf(own.len() as f64) < CHANCE
        };
        seen.len() <= FEW_VALUES.min(own.len().div_ceil(SUBJECTS_PER_VALUE))
            && by_arm.iter().any(is_apart)
    })
}

impl Sample {
    /// The arm of each of a marker's measurements.
    pub fn arms_by_visit(&self, marker: usize, arm: &Factor) -> Vec<usize> {
        let subjects = self.markers[marker].series.subjects().zip(&arm.codes);
        subjects
            .flat_map(|(rows, &code)| rows.map(move |_| code))
            .collect()
    }

    /// The same subjects, all in one arm as far as the hazard's covariates, its strata and the
    /// links' interactions go, and all in one as far as the markers' formulas go. It serves
    /// predictions, not fits.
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

    /// Each thing that a model reads from the data.
    fn readings<'d>(&self, definition: &'d Definition, arm: &Factor) -> Vec<Reading<'d>> {
        let mut all = Vec::new();
        // `rows` are those that stand for the subjects.
        let mut add = |recipe: &'d Recipe, inputs: &Inputs, codes: &[usize], rows: &[usize]| {
            for (input, expression) in recipe.input_expressions().iter().enumerate() {
                all.push(Reading {
                    expression,
                    by_arm: inputs.by_group(input, codes),
                    by_subject: rows.iter().map(|&row| inputs.row(row)[input]).collect(),
                });
            }
        };
        let subjects = Vec::from_iter(0..self.subjects());
        add(
            &definition.covariates,
            &self.cohort.inputs,
            &arm.codes,
            &subjects,
        );
        if let Some(strata) = &definition.strata {
            let codes = Vec::from_iter(self.cohort.strata.iter().map(|&code| code as f64));
            add(
                strata,
                &Inputs::default().with_input(&codes),
                &arm.codes,
                &subjects,
            );
        }
        for (marker, (form, visits)) in definition.markers.iter().zip(&self.markers).enumerate() {
            let codes = self.arms_by_visit(marker, arm);
            let last_visits = Vec::from_iter(visits.series.subjects().map(|rows| rows.end - 1));
            add(&form.fixed, &visits.fixed, &codes, &last_visits);
            add(&form.random, &visits.random, &codes, &last_visits);
            for (link, inputs) in form.links.iter().zip(&visits.links) {
                add(&link.by, inputs, &arm.codes, &subjects);
            }
        }
        all
    }

    /// Whether setting the arm changes anything that a model reads.
    pub fn has_arm(&self, definition: &Definition, arm: &Factor) -> bool {
        let mut decided = self
            .readings(definition, arm)
            .into_iter()
            .filter_map(|own| own.by_arm);
        decided.any(|values| values.iter().any(|value| *value != values[0]))
    }

    /// Something in a model that goes with the arm, and yet cannot be set with it: `I(trt * age)`,
    /// or a dose that is 0 in one arm and varies in another.
    pub fn beyond_the_arm(&self, definition: &Definition, arm: &Factor) -> Option<String> {
        let goes_with_arm = |own: &Reading<'_>| {
            let mut columns = own.expression.columns().into_iter();
            columns.any(|column| fold_name(column) == fold_name(&arm.name))
                || tells_arms_apart(&own.by_subject, arm)
        };
        let mut readings = self.readings(definition, arm).into_iter();
        let found = readings.find(|own| own.by_arm.is_none() && goes_with_arm(own))?;
        Some(found.expression.without_factor().to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_no_randomisation_would_give_tells_the_arms_apart() {
        let arm = Factor {
            name: "arm".into(),
            levels: vec!["A".into(), "B".into()],
            codes: (0..200).map(|i| i / 100).collect(),
        };
        let apart = |value: fn(usize) -> usize| {
            let values = Vec::from_iter((0..200).map(|subject| value(subject) as f64));
            tells_arms_apart(&values, &arm)
        };
        let (dose, arm_by_sex, arm_times_sex) = (
            |i| i / 100 * (1 + i % 2),
            |i| i / 100 * 2 + i % 2,
            |i| i / 100 * (i % 2),
        );
        assert!(apart(dose) && apart(arm_by_sex) && apart(arm_times_sex));
        let (sex, weight, rare_illness) = (|i| i % 2, |i| i, |i| usize::from(i >= 195));
        assert!(!apart(sex) && !apart(weight) && !apart(rare_illness));
    }
}
