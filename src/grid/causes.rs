//! Why data cannot support a model, in terms that a statistician can act on.

use super::Cause;
use crate::math::summary::{Scale, first_dependent, is_constant};
use crate::study::{Cohort, Series};
use crate::wording::{count, list};
use nalgebra::DMatrix;

pub fn in_survival(cohort: &Cohort) -> Option<Cause> {
    let design = &cohort.covariates;
    if !cohort.event.contains(&true) {
        return Some("There are no events.".into());
    }
    if let Some(cause) = constant_column(&design.names, &design.columns, "survival") {
        return Some(cause);
    }
    for factor in &cohort.categories {
        let mut tallies = vec![(0, false); factor.levels.len()];
        factor
            .codes
            .iter()
            .zip(&cohort.event)
            .for_each(|(&code, &event)| tallies[code] = (tallies[code].0 + 1, tallies[code].1 || event));
        if let Some((level, (subjects, _))) = factor.levels.iter().zip(tallies).find(|(_, (_, has_event))| !has_event) {
            let (name, subjects) = (&factor.name, count(subjects, "subject"));
            return Some(format!(
                "There are no events where {name} is {level} ({subjects}), so its hazard ratio has no finite estimate. Merge that level with another, or remove {name}."
            ));
        }
    }
    let scales: Vec<Scale> = design.columns.iter().map(|column| Scale::centred(column)).collect();
    let scaled = DMatrix::from_fn(cohort.time.len(), design.width(), |i, j| scales[j].apply(design.columns[j][i]));
    collinear(&design.names, &scaled.tr_mul(&scaled), "survival")
}

pub fn constant_column(names: &[String], columns: &[Vec<f64>], part: &str) -> Option<Cause> {
    let (name, _) = names.iter().zip(columns).find(|(_, column)| is_constant(column))?;
    Some(format!(
        "The {part} term {name} has the same value for everyone, so it cannot be told from the intercept. Remove it."
    ))
}

/// From the cross-products of centred columns.
pub fn collinear(names: &[String], cross_products: &DMatrix<f64>, part: &str) -> Option<Cause> {
    let (column, partners) = first_dependent(cross_products)?;
    let partners = list(partners.iter().map(|&partner| &names[partner]), 6);
    Some(format!("The {part} term {} is collinear with {partners}. Remove one of them.", names[column]))
}

pub fn constant_marker(marker: &str, series: &Series) -> Option<Cause> {
    is_constant(&series.value).then(|| {
        format!(
            "Marker {marker} is constant: every measurement is {}. Leave it out.",
            crate::data::shortest(series.value[0])
        )
    })
}

fn too_few_visits(marker: &str, degree: usize, finding: &str) -> Cause {
    let (shape, instead) = if degree == 1 { ("linear", "TVC") } else { ("quadratic", "a linear model") };
    format!("Marker {marker} has too few visits for a {shape} trajectory: {finding}. Use {instead} instead.")
}

/// Cases in which the variances certainly cannot be told apart.
pub fn in_visits(marker: &str, series: &Series, degree: usize) -> Option<Cause> {
    let mut times: Vec<f64> = Vec::new();
    for time in &series.time {
        if times.len() <= degree + 1 && !times.contains(time) {
            times.push(*time);
        }
    }
    let most = most_visits(series);
    if times.len() <= degree || (times.len() == degree + 1 && most <= degree + 1) {
        return Some(too_few_visits(marker, degree, &format!("it is measured at only {}", count(times.len(), "time"))));
    }
    if most <= degree {
        return Some(too_few_visits(
            marker,
            degree,
            &format!("no subject has more than {}", count(most, "measurement")),
        ));
    }
    let never_changes = series.subjects().all(|rows| is_constant(&series.value[rows]));
    never_changes.then(|| format!("Marker {marker} is constant within every subject, so it has no trajectory. Use it as a survival covariate instead."))
}

/// A likely reason, once the mixed model has failed.
pub fn after_failure(marker: &str, series: &Series, degree: usize) -> Option<Cause> {
    let most = most_visits(series);
    (most <= degree + 1)
        .then(|| too_few_visits(marker, degree, &format!("no subject has more than {}", count(most, "measurement"))))
}

fn most_visits(series: &Series) -> usize {
    series.subjects().map(|rows| rows.len()).max().unwrap_or(0)
}
