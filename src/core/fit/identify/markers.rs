//! Whether the measurements can support a model's mixed part.

use super::columns::{collinear, constant_column, products, refuse, scaled};
use crate::engine::joint::Failure;
use crate::engine::mixed::Mixed;
use crate::fit::designs::{Designs, measurements};
use crate::math::{triangle, triangle_pairs};
use crate::model::{Baseline, Bound, MarkerForm, Model, Term, mean_degree};
use crate::sample::{Sample, Series};
use jointfit_base::finding::Finding;
use jointfit_base::span::Span;
use jointfit_base::summary::{Scale, first_dependent, is_constant};
use jointfit_base::wording::{count, list, shortest};
use nalgebra::{DMatrix, DVector};

/// σ as a share of the marker's SD: below the first no fit is tried, and the second explains one
/// that failed.
const NO_ERROR: f64 = 1e-6;
const NEXT_TO_NO_ERROR: f64 = 2e-3;
/// Fewer measurements than this that differ from the rest explain a failure.
const RARE: usize = 30;
/// So many elements of Ω are tried, however few the subjects.
const FEW_COVARIANCES: usize = 300;

/// The mixed part, unless no marker is modelled.
pub fn checked_mixed(
    model: &Model,
    sample: &Sample,
    designs: &[Designs<'_>],
) -> Result<Option<Mixed>, Finding> {
    for (form, visits) in model.definition.markers.iter().zip(&sample.markers) {
        refuse(uninformative(form, &visits.series))?;
    }
    refuse(too_many_covariances(model, sample.subjects()))?;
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
    let mixed = Mixed::new(&measurements(designs), model.definition.covariance);
    for (marker, block) in designs.iter().zip(&mixed.blocks) {
        refuse(collinear(
            &marker.fixed.names,
            &block.design_products(),
            &part(marker),
        ))?;
    }
    Ok(Some(mixed))
}

/// Whether its values are all alike, all censored, or without one of its levels.
fn uninformative(form: &MarkerForm, series: &Series) -> Option<Finding> {
    let (name, response) = (&form.name, &form.response);
    if response.is_censored() && series.measurements().all(|own| own.bound != Bound::Exact) {
        return Some(Finding::failure(
            format!("Marker {name} is always censored, so nothing says how large it is."),
            "Check below and above, or leave it out.",
        ));
    }
    let first = series.measurements().next()?.value;
    if series
        .measurements()
        .all(|own| is_constant(&[first, own.value]))
    {
        let level = response.levels.get(response.level(first));
        let value = level.map_or(shortest(first), |level| level.label.clone());
        return Some(Finding::failure(
            format!("Marker {name} is constant: every measurement is {value}."),
            "Leave it out.",
        ));
    }
    let mut levels = response.levels.iter().filter(|_| form.is_modelled());
    let absent = levels.find(|level| !series.value.contains(&level.value))?;
    Some(Finding::failure(
        format!(
            "Marker {name} never has the level {}, so a threshold has no estimate.",
            absent.label
        ),
        "Merge that level with another.",
    ))
}

/// The work grows with the square of Ω's elements, and with more than the subjects it is all but
/// singular.
fn too_many_covariances(model: &Model, subjects: usize) -> Option<Finding> {
    let elements = model.definition.omega_pairs().len();
    (elements > (2 * subjects).max(FEW_COVARIANCES)).then(|| {
        Finding::failure(
            format!(
                "Ω has {elements} elements, more than {} can support.",
                count(subjects, "subject")
            ),
            "Set covariance = \"by-marker\" or \"diagonal\", or use fewer markers.",
        )
    })
}

/// The likely reason, once the mixed model has failed.
pub fn after_failure(designs: &[Designs<'_>], failure: &Failure) -> Finding {
    for marker in designs {
        if let Some(reason) = no_residual_error(marker, NEXT_TO_NO_ERROR)
            .or_else(|| too_few_visits(marker, 1))
            .or_else(|| too_rare(marker))
        {
            return reason;
        }
    }
    if let Some(name) = failure
        .weakest()
        .iter()
        .find(|name| name.term == Term::Dispersion)
    {
        let marker = name.marker.as_deref().unwrap_or_default();
        return Finding::failure(
            format!(
                "The counts of {marker} vary no more than a Poisson law allows, so the dispersion \
                 falls to 0."
            ),
            "Use family = \"poisson\".",
        );
    }
    let markers = list(designs.iter().map(|marker| &marker.form.name), 4);
    failure.finding(&format!("The mixed model of {markers} cannot be fitted"))
}

/// Whether the visits can tell Ω from σ².
fn variances(marker: &Designs<'_>, baseline: &Baseline) -> Result<(), Finding> {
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
        return Err(Finding::failure(
            format!("Marker {name} is constant within every subject, so it has no trajectory."),
            "Use it as a survival covariate instead.",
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
        return Err(Finding::failure(
            format!(
                "The visits of {name} cannot tell the variances of its {effects} and of the error \
                 apart."
            ),
            "Use fewer random effects.",
        ));
    }
    let interval = |row: usize| baseline.interval_at(series.time[row]);
    if !process.is_empty()
        && series
            .subjects()
            .all(|rows| rows.is_empty() || interval(rows.start) == interval(rows.end - 1))
    {
        return Err(Finding::failure(
            format!(
                "No subject has {name} measured in two intervals, so the process has no \
                 correlation to estimate."
            ),
            "Use shorter intervals, or no process.",
        ));
    }
    Ok(())
}

/// For SPM1 and SPM2: too few distinct times, or no subject with more than the degree + `spare`
/// visits.
fn too_few_visits(Designs { form, series, .. }: &Designs<'_>, spare: usize) -> Option<Finding> {
    let degree = form.jmfit_degree()?;
    let mut times = Vec::new();
    for time in &series.time {
        if times.len() <= degree + 1 && !times.contains(time) {
            times.push(*time);
        }
    }
    let most = most_visits(series);
    let finding = if times.len() <= mean_degree(degree)
        || (times.len() == degree + 1 && most <= degree + 1)
    {
        format!("it is measured at only {}", count(times.len(), "time"))
    } else if most <= mean_degree(degree + spare) {
        format!("no subject has more than {}", count(most, "measurement"))
    } else {
        return None;
    };
    let (shape, instead) = match degree {
        0 => ("random intercept", "TVC"),
        1 if most > 1 => ("linear trajectory", "SPM1I, SPM2I or TVC"),
        1 => ("linear trajectory", "TVC"),
        _ => ("quadratic trajectory", "a linear model"),
    };
    Some(Finding::failure(
        format!(
            "Marker {} has too few visits for a {shape}: {finding}.",
            form.name
        ),
        format!("Use {instead} instead."),
    ))
}

/// Whether a sign, a grade or a count nearly always has one value.
fn too_rare(Designs { form, series, .. }: &Designs<'_>) -> Option<Finding> {
    let values = jointfit_base::summary::sorted(series.value.iter().copied());
    let others = values.len() - values.chunk_by(|a, b| a == b).map(<[f64]>::len).max()?;
    (!form.response.family.is_continuous() && others < RARE).then(|| {
        Finding::failure(
            format!(
                "Marker {} has one value in all but {others} of its {} measurements, which is too \
                 few to model.",
                form.name,
                values.len()
            ),
            "Use its observed values, as TVC does, or leave it out.",
        )
    })
}

fn most_visits(series: &Series) -> usize {
    series.subjects().map(|rows| rows.len()).max().unwrap_or(0)
}

/// Var(y) = ZΩZ′ + σ²I is linear in Ω and σ², which are identified if its terms are independent.
fn variances_differ(series: &Series, random: &[Vec<f64>]) -> bool {
    let (z, size) = (scaled(random, Scale::uncentred), triangle(random.len()));
    let mut traces = DMatrix::zeros(size + 1, size + 1);
    let mut gram = DMatrix::zeros(random.len(), random.len());
    for rows in series
        .subjects()
        .filter(|rows| size > 0 && !rows.is_empty())
    {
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
) -> Option<Finding> {
    let bound = share * Scale::centred(&series.value).spread;
    // The first subjects nearly always show an error, which saves the rest.
    let is_exact = |subjects: usize| {
        residual_sd(series, &fixed.columns, &random.columns, subjects).map(|sd| sd < bound)
    };
    (form.response.family.is_continuous()
        && is_exact(30) != Some(false)
        && is_exact(usize::MAX) == Some(true))
    .then(|| {
        Finding::failure(
            format!(
                "Marker {} has no residual error: each subject's values lie on the trajectory \
                 exactly, or but for rounding. It is probably computed from time and covariates.",
                form.name
            ),
            "Leave it out, or use its observed values, as TVC does.",
        )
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
    for rows in series
        .subjects()
        .rev()
        .filter(|rows| !rows.is_empty())
        .take(subjects)
    {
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
