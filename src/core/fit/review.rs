//! What can be found wrong with a model and its sample without fitting it.

use super::designs::Designs;
use super::identify::separation::separation;
use super::identify::{links, markers, survival};
use super::shared::{distinct_stages, distinct_survival};
use crate::engine::mixed::Mixed;
use crate::model::Model;
use crate::sample::Sample;
use jointfit_base::finding::Finding;
use rayon::prelude::*;

/// Refuses a model that the data cannot identify.
pub fn check(model: &Model, sample: &Sample) -> Result<(), Finding> {
    survival::check(model, &sample.cohort)?;
    links::check(model, sample, mixed_part(model, sample)?.as_ref())
}

/// What is already known to make some of these fits fail.
pub fn foreseen_failures(cases: &[(&Model, &Sample)]) -> Vec<Finding> {
    let in_survival = distinct_survival(cases)
        .into_par_iter()
        .filter_map(|(model, sample)| survival::check(model, &sample.cohort).err());
    let in_markers = distinct_stages(cases)
        .into_par_iter()
        .filter_map(|(model, sample)| mixed_part(model, sample).err());
    let mut reasons: Vec<Finding> = in_survival.chain(in_markers).collect();
    reasons.extend(
        cases
            .iter()
            .filter_map(|(model, sample)| separation(model, sample)),
    );
    reasons.dedup();
    reasons
}

pub fn mixed_part(model: &Model, sample: &Sample) -> Result<Option<Mixed>, Finding> {
    markers::checked_mixed(model, sample, &Designs::of_markers(model, sample))
}
