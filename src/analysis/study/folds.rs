//! The folds of a cross-validation: those that the data give, or those that the seed draws.

use super::candidates::Candidates;
use super::levels::Levels;
use super::survival::Roster;
use crate::job::Job;
use crate::topics::cross_validation::settings::CrossValidation;
use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, atom_name};
use jointfit_base::limits;
use jointfit_base::wording::quoted;
use jointfit_core::math::random::stream;
use jointfit_core::sample::{Cohort, Sample};
use rand::seq::SliceRandom;
use std::collections::HashMap;

const KEY: &str = "[cross_validation]: fold";

/// The folds of the key `fold`.
pub struct GivenFolds {
    fold: Expression,
    names: Vec<String>,
    fold_of: HashMap<String, usize>,
}

/// One division of a sample's subjects.
pub struct Division {
    pub names: Vec<String>,
    /// The place of each subject's fold.
    pub folds: Vec<usize>,
}

impl GivenFolds {
    pub(super) fn read(
        job: &Job,
        roster: &Roster<'_>,
        markers: &[Candidates<'_>],
        messages: &mut Findings,
    ) -> Result<Option<Self>> {
        let Some(fold) = job
            .topics
            .cross_validation
            .as_ref()
            .and_then(CrossValidation::fold)
        else {
            return Ok(None);
        };
        let levels = Levels::of(fold, job, roster, markers, messages).within(KEY)?;
        if levels.names.len() > limits::FOLDS {
            return Err(input!(
                "{KEY}: {fold} has {} values, more than the limit of {} folds. Group them.",
                levels.names.len(),
                limits::FOLDS
            ));
        }
        Ok(Some(Self {
            fold: fold.clone(),
            fold_of: levels.by_id(roster),
            names: levels.names,
        }))
    }

    /// Every subject of a cohort needs a fold, and it needs two.
    pub(super) fn check(&self, cohort: &Cohort, roster: &Roster<'_>) -> Result<()> {
        let fold = &self.fold;
        if let Some(id) = cohort.ids.iter().find(|&id| !self.fold_of.contains_key(id)) {
            let row = roster.order.iter().find(|&&row| roster.id(row) == id);
            return Err(input!(
                "{KEY}: {}: subject {} has no value of {fold}. Fill it in, or leave the subject \
                 out with where.",
                roster
                    .scope
                    .place(row.copied().unwrap_or(0), &fold.columns()),
                quoted(id)
            ));
        }
        match &self.divide(cohort).names[..] {
            [only] => Err(input!(
                "{KEY}: all subjects are in the one fold {}, but each fold is predicted from the \
                 others. Name a column with 2 or more values.",
                quoted(only)
            )),
            _ => Ok(()),
        }
    }

    /// Into the folds that it has.
    pub fn divide(&self, cohort: &Cohort) -> Division {
        let levels = Vec::from_iter(cohort.ids.iter().map(|id| self.fold_of[id]));
        let present = distinct(levels.iter().copied());
        let name = |&level: &usize| format!("{} = {}", atom_name(&self.fold), self.names[level]);
        let place = |level: &usize| present.partition_point(|own| own < level);
        Division {
            names: present.iter().map(name).collect(),
            folds: levels.iter().map(place).collect(),
        }
    }
}

impl Division {
    /// The subjects are shuffled and dealt like cards: the events of each cause, and then the rest.
    /// So fits of the same subjects have the same folds. No fold is empty.
    pub fn drawn(sample: &Sample, folds: usize, seed: u64, repeat: usize) -> Self {
        let (mut subjects, count) = (sample.by_id(), folds.min(sample.subjects()));
        subjects.shuffle(&mut stream(seed, "folds", repeat));
        subjects.sort_by_key(|&subject| {
            let outcome = sample.cohort.outcomes[subject];
            (!outcome.is_event, outcome.cause)
        });
        let mut folds = vec![0; subjects.len()];
        for (card, subject) in subjects.into_iter().enumerate() {
            folds[subject] = card % count;
        }
        Self {
            names: (1..=count).map(|number| number.to_string()).collect(),
            folds,
        }
    }

    /// The subjects of a fold, and all the others.
    pub fn split(&self, fold: usize) -> (Vec<usize>, Vec<usize>) {
        (0..self.folds.len()).partition(|&subject| self.folds[subject] == fold)
    }
}
