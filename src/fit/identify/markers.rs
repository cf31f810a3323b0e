//! Whether the measurements can support a model's mixed part.

use super::columns::{collinear, constant_column, products, refuse, scaled};
use crate::data::shortest;
use crate::engine::joint::Failure;
use crate::engine::mixed::Mixed;
use crate::fit::designs::{Designs, measurements};
use crate::math::span::Span;
use crate::math::summary::{Scale, first_dependent, is_constant};
use crate::math::{triangle, triangle_pairs};
use crate::model::{Baseline, Model};
use crate::results::Reason;
use crate::study::{Sample, Series};
use crate::wording::{count, list};
use nalgebra::{DMatrix, DVector};

/// σ as a share of the marker's SD: below the first no fit is tried, and the second explains one that failed.
const NO_ERROR: f64 = 1e-6;
const NEXT_TO_NO_ERROR: f64 = 2e-3;

/// The mixed part, unless no marker is modelled.
pub fn checked_mixed(
    model: &Model,
    sample: &Sample,
    designs: &[Designs<'_>],
) -> Result<Option<Mixed>, Reason> {
    for (form, visits) in model.definition.markers.iter().zip(&sample.markers) {
        if is_constant(&visits.series.value) {
            let value = shortest(visits.series.value[0]);
            return Err(format!(
                "Marker {} is constant: every measurement is {value}. Leave it out.",
                form.name
            ));
        }
    }
    if designs.is_empty() {
        return Ok(None);
    }
    let part = |marker: &Designs<'_>| match designs {
        [_] => "longitudinal".to_owned(),
        _ => format!("{} fixed", marker.form.name),
    };
    for marker in designs {
        variances(marker, &model.baseline)?;
        refuse(constant_column(
            &marker.fixed.names[1..],
            &marker.fixed.columns[1..],
            &part(marker),
        ))?;
        refuse(no_residual_error(marker, NO_ERROR))?;
    }
    let mixed = Mixed::new(&measurements(designs));
    for (marker, block) in designs.iter().zip(&mixed.blocks) {
        refuse(collinear(
            &marker.fixed.names,
            &block.design_products(),
            &part(marker),
        ))?;
    }
    Ok(Some(mixed))
}

/// The likely reason, once the mixed model has failed.
pub fn after_failure(designs: &[Designs<'_>], failure: &Failure) -> Reason {
    for marker in designs {
        if let Some(reason) =
            no_residual_error(marker, NEXT_TO_NO_ERROR).or_else(|| too_few_visits(marker, 1))
        {
            return reason;
        }
    }
    let markers = list(designs.iter().map(|marker| &marker.form.name), 4);
    format!("The mixed model of {markers} cannot be fitted: {failure}.")
}

/// Whether the visits can tell Ω from σ².
fn variances(marker: &Designs<'_>, baseline: &Baseline) -> Result<(), Reason> {
    let Designs {
        form,
        series,
        random,
        process,
        ..
    } = marker;
    let name = &form.name;
    refuse(too_few_visits(marker, 0))?;
    if random.width() > 0
        && series
            .subjects()
            .all(|rows| is_constant(&series.value[rows]))
        && most_visits(series) > 1
    {
        return Err(format!(
            "Marker {name} is constant within every subject, so it has no trajectory. Use it as a survival covariate instead."
        ));
    }
    // For a polynomial the count of visits has settled it.
    let free = marker.free_columns();
    if form.jmfit_degree().is_none() && !variances_differ(series, free) {
        refuse(collinear(
            &random.names,
            &products(free, Scale::uncentred),
            &format!("{name} random"),
        ))?;
        let effects = count(free.len(), "random effect");
        return Err(format!(
            "The visits of {name} cannot tell the variances of its {effects} and of the error apart. Use fewer random effects."
        ));
    }
    let interval = |row: usize| baseline.interval_at(series.time[row]);
    if !process.is_empty()
        && series
            .subjects()
            .all(|rows| interval(rows.start) == interval(rows.end - 1))
    {
        return Err(format!(
            "No subject has {name} measured in two intervals, so the process has no correlation to estimate. Use shorter intervals, or no process."
        ));
    }
    Ok(())
}

/// For SPM1 and SPM2: too few distinct times, or no subject with more than the degree + `spare` visits.
fn too_few_visits(Designs { form, series, .. }: &Designs<'_>, spare: usize) -> Option<Reason> {
    let degree = form.jmfit_degree()?;
    let mut times = Vec::new();
    for time in &series.time {
        if times.len() <= degree + 1 && !times.contains(time) {
            times.push(*time);
        }
    }
    let most = most_visits(series);
    let finding = if times.len() <= degree || (times.len() == degree + 1 && most <= degree + 1) {
        format!("it is measured at only {}", count(times.len(), "time"))
    } else if most <= degree + spare {
        format!("no subject has more than {}", count(most, "measurement"))
    } else {
        return None;
    };
    let (shape, instead) = if degree == 1 {
        ("linear", "TVC")
    } else {
        ("quadratic", "a linear model")
    };
    Some(format!(
        "Marker {} has too few visits for a {shape} trajectory: {finding}. Use {instead} instead.",
        form.name
    ))
}

fn most_visits(series: &Series) -> usize {
    series.subjects().map(|rows| rows.len()).max().unwrap_or(0)
}

/// Var(y) = ZΩZ′ + σ²I is linear in Ω and σ², which are identified if its terms are independent.
fn variances_differ(series: &Series, random: &[Vec<f64>]) -> bool {
    let (z, size) = (scaled(random, Scale::uncentred), triangle(random.len()));
    let mut traces = DMatrix::zeros(size + 1, size + 1);
    let mut gram = DMatrix::zeros(random.len(), random.len());
    for rows in series.subjects().filter(|_| size > 0) {
        z.rows(rows.start, rows.len())
            .tr_mul_to(&z.rows(rows.start, rows.len()), &mut gram);
        for (a, (r, s)) in triangle_pairs(random.len()).enumerate() {
            traces[(a, size)] += gram[(r, s)];
            for (b, (t, v)) in triangle_pairs(random.len()).enumerate().skip(a) {
                traces[(a, b)] += 0.5 * (gram[(r, t)] * gram[(s, v)] + gram[(r, v)] * gram[(s, t)]);
            }
        }
    }
    traces[(size, size)] = series.time.len() as f64;
    traces.fill_lower_triangle_with_upper_triangle();
    first_dependent(&traces).is_none()
}

/// Whether each subject's own trajectory, with the fixed effects, gives its measurements back to
/// within this share of their SD. The likelihood then rises without end as σ falls to 0.
fn no_residual_error(
    Designs {
        form,
        series,
        fixed,
        random,
        ..
    }: &Designs<'_>,
    share: f64,
) -> Option<Reason> {
    let bound = share * Scale::centred(&series.value).spread;
    // The first subjects nearly always show an error, which saves the rest.
    let is_exact = |subjects: usize| {
        residual_sd(series, &fixed.columns, &random.columns, subjects).map(|sd| sd < bound)
    };
    (is_exact(30) != Some(false) && is_exact(usize::MAX) == Some(true)).then(|| {
format!("Marker {} has no residual error: each subject's values lie on the trajectory exactly, or but for rounding. It is probably computed from time and covariates. Leave it out, or use its observed values, as TVC does.", form.name)
})
}

/// By least squares, with the random effects as each subject's own coefficients.
fn residual_sd(
    series: &Series,
    fixed: &[Vec<f64>],
    random: &[Vec<f64>],
    subjects: usize,
) -> Option<f64> {
    let (mut within, mut freedom) = (vec![Vec::new(); fixed.len() + 1], 0);
    for rows in series.subjects().rev().take(subjects) {
        let own = |column: &Vec<f64>| DVector::from_column_slice(&column[rows.clone()]);
        let trajectory = Span::from_iter(random.iter().map(own));
        freedom += rows.len() - trajectory.rank();
        for (within, column) in within.iter_mut().zip(fixed.iter().chain([&series.value])) {
            within.extend_from_slice(trajectory.remainder(own(column)).as_slice());
        }
    }
    let response = DVector::from_vec(within.pop()?);
    let covariates = Span::from_iter(within.into_iter().map(DVector::from_vec));
    let freedom = freedom
        .checked_sub(covariates.rank())
        .filter(|&freedom| freedom > 2)?;
    Some(covariates.remainder(response).norm() / (freedom as f64).sqrt())
}
