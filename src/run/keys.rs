//! The data's part of a key. Each struct is taken apart in full, so that a new field cannot be forgotten.

use crate::formula::Design;
use crate::store::Keyer;
use crate::study::{Cohort, Marker, Sample, Series, Visits};

fn with_design(keyer: Keyer, Design { names, columns }: &Design) -> Keyer {
    columns.iter().fold(keyer.with(names), |keyer, column| keyer.with_numbers(column))
}

fn with_series(keyer: Keyer, Series { starts, time, value, covariates }: &Series) -> Keyer {
    with_design(keyer.with(starts).with_numbers(time).with_numbers(value), covariates)
}

/// What a fit of the grid reads of it.
pub fn with_cohort(keyer: Keyer, cohort: &Cohort) -> Keyer {
    let Cohort { time, event, covariates, categories, recipe: _, arm: _, account: _ } = cohort;
    with_design(keyer.with_numbers(time).with(&(event, categories)), covariates)
}

pub fn with_marker(keyer: Keyer, marker: &Marker) -> Keyer {
    with_series(keyer.with(&marker.name), &marker.series)
}

pub fn with_sample(keyer: Keyer, Sample { cohort, ids, strata, covariates, markers }: &Sample) -> Keyer {
    let keyer = with_cohort(keyer, cohort).with(&(&cohort.recipe, &cohort.arm, &cohort.account, ids, strata));
    markers.iter().fold(
        keyer.with_numbers(covariates.values()),
        |keyer, Visits { series, fixed, random, links, gaps }| {
            let inputs = [fixed, random].into_iter().chain(links);
            inputs.fold(with_series(keyer.with(gaps), series), |keyer, inputs| keyer.with_numbers(inputs.values()))
        },
    )
}
