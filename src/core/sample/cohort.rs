//! The subjects of a sample: their outcomes, and all that the survival model reads of them.

use super::Exclusion;
use super::account::Account;
use crate::model::partition::{self, Partition};
use crate::model::{Baseline, Definition, Outcome, OutcomeForm, Spells, last_exit};
use jointfit_base::error::Result;
use jointfit_base::formula::{Design, Factor, Inputs, Recipe, Scope};
use jointfit_base::summary::mean;
use jointfit_base::table::Texts;
use jointfit_base::time_unit::Ticks;
use sha2::Digest;

/// Markers that are fitted on the same subjects share one.
#[derive(Clone, Debug, Default)]
pub struct Cohort {
    pub ids: Texts,
    pub outcomes: Vec<Outcome>,
    /// Where the time at risk is divided further than the outcomes say.
    pub stated_spells: Option<Spells>,
    pub form: OutcomeForm,
    /// Each subject's stratum, or nothing.
    pub strata: Vec<usize>,
    /// What the survival formula reads.
    pub inputs: Inputs,
    /// Those of its columns that do not depend on time.
    pub design: Design,
    /// Of every column, at time 1.
    pub covariate_means: Vec<f64>,
    /// The main effects that are factors or take two values.
    pub categories: Vec<Factor>,
    /// What splits the survival curves.
    pub arm: Option<Factor>,
    /// The arm of `[treatment]`.
    pub treatment: Option<Factor>,
    pub account: Account,
    pub exclusions: Vec<Exclusion>,
    pub ticks: Ticks,
}

impl Cohort {
    /// From a scope with a row for each subject. The outcomes are left to the caller.
    pub fn read(definition: &Definition, ids: Texts, scope: &Scope<'_>) -> Result<Self> {
        let mut cohort = Self {
            outcomes: vec![Outcome::default(); scope.len()],
            form: definition.outcome.clone(),
            ids,
            ..Self::default()
        };
        let recipe = &definition.covariates;
        cohort.inputs = cohort.read_inputs(recipe, scope)?;
        let all = recipe.design(&vec![1.0; scope.len()], &cohort.inputs);
        for (column, values) in recipe.columns().iter().zip(all.columns) {
            cohort.covariate_means.push(mean(&values));
            if !recipe.has_time(column) {
                cohort.design.push(&column.name, values);
            }
        }
        if let Some(strata) = &definition.strata {
            let codes = cohort.read_inputs(strata, scope)?;
            cohort.strata = codes.values().iter().map(|&code| code as usize).collect();
        }
        Ok(cohort)
    }

    pub fn read_inputs(&self, recipe: &Recipe, scope: &Scope<'_>) -> Result<Inputs> {
        recipe.inputs(scope, &|subject| {
            format!("subject {}", self.ids.get(subject))
        })
    }

    /// One that has taken in the subjects and their outcomes.
    pub fn hasher(&self) -> sha2::Sha256 {
        let mut hasher = sha2::Sha256::new();
        for (id, outcome) in self.ids.iter().zip(&self.outcomes) {
            hasher.update(id);
            hasher.update([0, u8::from(outcome.is_event)]);
            hasher.update(outcome.exit.to_le_bytes());
            if !self.form.is_plain() {
                let further = [
                    outcome.entry,
                    outcome.lower.unwrap_or(outcome.exit),
                    outcome.cause as f64,
                ];
                hasher.update(further.map(f64::to_le_bytes).as_flattened());
            }
        }
        hasher
    }

    /// Fits can be compared only where it is the same.
    pub fn digest(&self) -> String {
        hex::encode(self.hasher().finalize())
    }

    pub fn spells(&self) -> Spells {
        let of_outcomes = || Spells::of_outcomes(&self.outcomes, self.form.cause_count());
        self.stated_spells.clone().unwrap_or_else(of_outcomes)
    }

    pub fn stratum(&self, subject: usize) -> usize {
        self.strata.get(subject).copied().unwrap_or(0)
    }

    /// These subjects, in increasing order. They may repeat.
    pub fn select(&self, subjects: &[usize]) -> Self {
        let pick = |codes: &[usize]| {
            subjects
                .iter()
                .filter_map(|&i| codes.get(i).copied())
                .collect()
        };
        let category = |factor: &Factor| Factor {
            name: factor.name.clone(),
            levels: factor.levels.clone(),
            codes: pick(&factor.codes),
        };
        Self {
            ids: subjects.iter().map(|&i| self.ids.get(i)).collect(),
            outcomes: subjects.iter().map(|&i| self.outcomes[i]).collect(),
            stated_spells: self
                .stated_spells
                .as_ref()
                .map(|spells| subjects.iter().map(|&i| spells.of(i).to_vec()).collect()),
            form: self.form.clone(),
            strata: pick(&self.strata),
            inputs: self.inputs.select(subjects),
            design: self.design.select(subjects),

            categories: self.categories.iter().map(category).collect(),
            ..Self::default()
        }
    }

    /// Each arm's name and its subjects, in order of survival time.
    pub fn arms(&self) -> Vec<(String, Vec<usize>)> {
        let Some(arm) = &self.arm else {
            return vec![("All subjects".into(), (0..self.outcomes.len()).collect())];
        };
        let mut arms = Vec::from_iter(arm.levels.iter().map(|level| (level.clone(), Vec::new())));
        for (subject, &code) in arm.codes.iter().enumerate() {
            arms[code].1.push(subject);
        }
        arms
    }

    /// Those of these cuts that leave an event of the cause in each piece of each stratum.
    pub fn informative_cuts(&self, cause: usize, cuts: Vec<f64>) -> Vec<f64> {
        let mut strata = vec![Vec::new(); 1 + self.strata.iter().max().unwrap_or(&0)];
        for (subject, spell) in self.spells().of_transition(cause) {
            strata[self.stratum(subject)].extend(spell.event_time());
        }
        // A stratum without events fails with its own reason.
        strata.retain(|times| !times.is_empty());
        partition::informative_in_strata(cuts, &strata)
    }

    /// The cuts that a rule gives each cause for J = `pieces`, from its event times in all strata.
    pub fn cuts(&self, rule: Partition, pieces: usize) -> Vec<Vec<f64>> {
        let spells = self.spells();
        let of_cause = |cause: usize| {
            let events = spells
                .of_transition(cause)
                .filter_map(|(_, spell)| spell.event_time());
            self.informative_cuts(
                cause,
                partition::cuts(rule, pieces, &Vec::from_iter(events)),
            )
        };
        (0..self.form.cause_count()).map(of_cause).collect()
    }

    /// With these cuts for each cause.
    pub fn piecewise(&self, cuts: impl IntoIterator<Item = Vec<f64>>) -> Baseline {
        Baseline::piecewise(Vec::new(), last_exit(&self.outcomes)).with_knots(cuts)
    }
}

/// Shorter ids first, which puts numbers in their order.
pub fn id_order(a: &str, b: &str) -> std::cmp::Ordering {
    (a.len(), a).cmp(&(b.len(), b))
}
