//! Why data cannot support a model, in terms that a statistician can act on.

use super::Cause;
use crate::hazard::{Baseline, Links, Outcomes, stretches};
use crate::job::Law;
use crate::math::span::Span;
use crate::math::summary::{Scale, first_dependent, is_constant};
use crate::study::{Cohort, Series};
use crate::wording::{count, list};
use nalgebra::{DMatrix, DVector};

/// σ as a share of the marker's SD: below the first no fit is tried, and the second explains one that failed.
pub const NO_ERROR: f64 = 1e-6;
pub const NEXT_TO_NO_ERROR: f64 = 2e-3;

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

/// Whether each subject's own trajectory, with the fixed effects, gives its measurements back.
/// The likelihood then rises without end as σ falls to 0.
pub fn no_residual_error(
    marker: &str,
    series: &Series,
    fixed: &[Vec<f64>],
    random: &[Vec<f64>],
    share: f64,
) -> Option<Cause> {
    let bound = share * Scale::centred(&series.value).spread;
    // The first subjects nearly always show an error, which saves the rest.
    let is_exact = |subjects: usize| residual_sd(series, fixed, random, subjects).map(|sd| sd < bound);
    (is_exact(30) != Some(false) && is_exact(usize::MAX) == Some(true)).then(|| {
        format!(
            "Marker {marker} has no residual error: each subject's values lie on the trajectory exactly, or but for rounding. It is probably computed from time and covariates. Leave it out, or use its observed values, as TVC does."
        )
    })
}

/// By least squares, with the random effects as each subject's own coefficients.
fn residual_sd(series: &Series, fixed: &[Vec<f64>], random: &[Vec<f64>], subjects: usize) -> Option<f64> {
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
    let freedom = freedom.checked_sub(covariates.rank()).filter(|&freedom| freedom > 2)?;
    Some(covariates.remainder(response).norm() / (freedom as f64).sqrt())
}

/// [`separation`] in TVC.
pub fn in_last_values(marker: &str, series: &Series, outcomes: &Outcomes, baseline: &Baseline) -> Option<Cause> {
    let links = Links::last_value(marker, series);
    let value = |subject: usize, time: f64| {
        let mut value = [0.0];
        links.path.fill(subject, time, &mut value);
        value[0]
    };
    separation(marker, series, value, outcomes, baseline)
}

/// Whether a marker's observed values part the events from the time at risk.
/// `value` gives a subject's value at a time, and changes only at the visits.
pub fn separation(
    marker: &str,
    series: &Series,
    value: impl Fn(usize, f64) -> f64,
    outcomes: &Outcomes,
    baseline: &Baseline,
) -> Option<Cause> {
    let ends = match baseline.law {
        Law::Cox => [1.0, -1.0].map(|sign| events_lead(|subject, time| sign * value(subject, time), outcomes)),
        _ => events_gather(series, value, outcomes, baseline),
    };
    let end = match ends {
        [true, false] => "highest",
        [false, true] => "lowest",
        _ => return None,
    };
    Some(format!(
        "The observed values of {marker} separate the events from the time at risk: the events come only at its {end} values, so its effect has no finite estimate. Check that it does not record the event itself."
    ))
}

/// Whether every event has the highest value of its risk set.
fn events_lead(value: impl Fn(usize, f64) -> f64, outcomes: &Outcomes) -> bool {
    (0..outcomes.subjects()).filter(|&subject| outcomes.event[subject]).all(|subject| {
        let (time, stratum) = (outcomes.time[subject], outcomes.stratum(subject));
        let is_at_risk = |&other: &usize| outcomes.time[other] >= time && outcomes.stratum(other) == stratum;
        (0..outcomes.subjects()).filter(is_at_risk).all(|other| value(other, time) <= value(subject, time))
    })
}

/// Whether the events gather at the highest values of their pieces, and whether at the lowest.
///
/// As β grows, a piece's hazard gathers on its highest value, and each event gains β times the gap from
/// that to its own. So there is no maximum if those gaps add up to 0 or more.
fn events_gather(
    series: &Series,
    value: impl Fn(usize, f64) -> f64,
    outcomes: &Outcomes,
    baseline: &Baseline,
) -> [bool; 2] {
    let pieces = baseline.cuts().len() + 1;
    let (mut highest, mut lowest) = (vec![f64::MIN; pieces], vec![f64::MAX; pieces]);
    for (subject, &exit) in outcomes.time.iter().enumerate() {
        for piece in 0..=baseline.piece_at(exit) {
            for (from, to) in stretches(baseline.at_risk(piece, exit), &series.time[series.rows(subject)]) {
                let at_risk = value(subject, from.midpoint(to));
                (highest[piece], lowest[piece]) = (highest[piece].max(at_risk), lowest[piece].min(at_risk));
            }
        }
    }
    let gaps = |extremes: &[f64]| {
        let events = (0..outcomes.subjects()).filter(|&subject| outcomes.event[subject]);
        let gap = |subject: usize| {
            value(subject, outcomes.time[subject]) - extremes[baseline.piece_at(outcomes.time[subject])]
        };
        events.map(gap).sum::<f64>()
    };
    [gaps(&highest) >= 0.0, gaps(&lowest) <= 0.0]
}

fn most_visits(series: &Series) -> usize {
    series.subjects().map(|rows| rows.len()).max().unwrap_or(0)
}
