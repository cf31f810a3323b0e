//! The data's part of a key. Each struct is taken apart in full, so that a new field cannot be
//! forgotten.

use super::key::Keyer;
use jointfit_core::model::Outcome;
use jointfit_core::sample::{Cohort, Sample, Series, Visits};

/// What a fit reads of it. The design follows from the inputs and the model.
pub fn with_cohort(keyer: Keyer, cohort: &Cohort) -> Keyer {
    let Cohort {
        outcomes,
        stated_spells,
        form,
        strata,
        inputs,
        categories,
        design: _,
        covariate_means: _,
        ids: _,
        arm: _,
        treatment: _,
        account: _,
        exclusions: _,
        ticks: _,
    } = cohort;
    let outcomes = Vec::from_iter(outcomes.iter().map(
        |&Outcome {
             entry,
             exit,
             is_event,
             cause,
             lower,
         }| {
            [
                entry,
                exit,
                f64::from(is_event),
                cause as f64,
                lower.unwrap_or(exit),
            ]
        },
    ));
    keyer
        .with_numbers(outcomes.as_flattened())
        .with_numbers(inputs.values())
        .with(&(stated_spells, form, strata, categories))
}

pub fn with_markers(mut keyer: Keyer, sample: &Sample) -> Keyer {
    for Visits {
        series,
        fixed,
        random,
        links,
        gaps: _,
    } in &sample.markers
    {
        let Series {
            starts,
            time,
            value,
            offset,
            bound,
        } = series;
        keyer = keyer
            .with(starts)
            .with_numbers(time)
            .with_numbers(value)
            .with_numbers(offset)
            .with(bound);
        for inputs in [fixed, random].into_iter().chain(links) {
            keyer = keyer.with_numbers(inputs.values());
        }
    }
    keyer
}

pub fn with_sample(keyer: Keyer, sample: &Sample) -> Keyer {
    with_markers(with_cohort(keyer, &sample.cohort), sample)
}
