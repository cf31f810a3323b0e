//! Whether the data bear out the primary model's shape in time, at the visit nearest to its time.
//!
//! The mixed model alone is set against an MMRM with the same covariates and a free mean for each
//! arm at each visit. Both take values as missing at random, so a gap between their differences
//! comes from the shape, which the joint model shares. If that is right the mixed model is the
//! efficient one, and the gap's variance is the difference of their variances. Source: Hausman
//! (1978).

use super::saved::ShapeCheck;
use crate::study::PlannedVisit;
use crate::topics::inference::Inference;
use crate::topics::treatment::means::mean_design;
use crate::topics::treatment::quantities::{Cell, Quantities, Question};
use crate::topics::treatment::saved::Quantity;
use crate::topics::treatment::windows::Windows;
use jointfit_base::formula::{Design, Factor};
use jointfit_base::summary::{is_constant, mean};
use jointfit_core::mmrm::{self, Contrast, Criterion, RepeatedMeasures};
use nalgebra::DVector;

/// A visit with fewer subjects is left out, since its covariances could not be estimated.
const FEWEST: usize = 25;
/// Of the visits, those nearest to the primary time take part.
const MOST_VISITS: usize = 10;
/// A gap counts past so many of its standard errors.
const CLEAR: f64 = 2.5;
/// That standard error is taken to be at least this share of the MMRM's own.
const LEAST_SPREAD: f64 = 0.3;

/// `mixed` is the model without its links. Nothing if the marker or its visits allow no MMRM.
pub fn check(mixed: &Quantities<'_>, cell: Cell, planned: &[PlannedVisit]) -> Option<ShapeCheck> {
    let (time, free) = free_difference(mixed, cell, planned)?;
    let shaped = mixed.inference(Cell {
        quantity: Quantity::MarkerDifference,
        time,
        ..cell
    });
    let gap = free.estimate - shaped.estimate?;
    let variance = (free.se.powi(2) - shaped.se?.powi(2)).max((LEAST_SPREAD * free.se).powi(2));
    Some(ShapeCheck {
        time,
        shaped,
        free: Inference::of_t(free.estimate, free.se, free.df, mixed.question.alpha),
        is_doubtful: gap.abs() > CLEAR * variance.sqrt(),
    })
}

/// The mean time of the nearest visit after time 0, and the MMRM's difference there.
fn free_difference(
    mixed: &Quantities<'_>,
    cell: Cell,
    planned: &[PlannedVisit],
) -> Option<(f64, Contrast)> {
    let Question { sample, arm, .. } = mixed.question;
    let (form, visits) = (
        &mixed.fitted.model.definition.markers[cell.owner],
        &sample.markers[cell.owner],
    );
    if !form.response.is_plain() {
        return None;
    }
    let (series, windows) = (&visits.series, Windows::new(&visits.series, planned));
    let all_rows = Vec::from_iter((0..sample.subjects()).map(|subject| windows.rows(subject)));
    let values = |window: usize| {
        Vec::from_iter(
            all_rows
                .iter()
                .filter_map(|rows| Some(series.value[rows[window]?])),
        )
    };
    let is_usable =
        |&window: &usize| values(window).len() >= FEWEST && !is_constant(&values(window));
    let distance = |window: &usize| (windows.medians[*window] - cell.time).abs();
    let mut kept = Vec::from_iter((0..windows.medians.len()).filter(is_usable));
    kept.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    kept.truncate(MOST_VISITS);
    let nearest = kept
        .iter()
        .position(|&window| windows.medians[window] > 0.0)?;

    // For each measurement that takes part.
    let (mut subjects, mut arms, mut codes, mut rows) =
        (Vec::<usize>::new(), Vec::new(), Vec::new(), Vec::new());
    for (of_subject, &level) in all_rows.iter().zip(&arm.codes) {
        let subject = subjects.last().map_or(0, |last| last + 1);
        for (code, row) in kept
            .iter()
            .enumerate()
            .filter_map(|(code, &window)| Some((code, of_subject[window]?)))
        {
            subjects.push(subject);
            arms.push(level);
            codes.push(code);
            rows.push(row);
        }
    }

    // The arms share their mean at time 0 if they do in the model.
    let at_start = |level: usize| {
        mean_design(
            form,
            &sample.with_arms(arm, level, level).markers[cell.owner],
            0.0,
        )
    };
    let start_level = at_start(cell.arm) == at_start(0);
    let (mut design, mut wanted) = (Design::default(), 0);
    for (code, &window) in kept.iter().enumerate() {
        design.push(
            "visit",
            codes
                .iter()
                .map(|&other| f64::from(other == code))
                .collect(),
        );
        for level in (1..arm.levels.len()).filter(|_| windows.medians[window] > 0.0 || !start_level)
        {
            if (code, level) == (nearest, cell.arm) {
                wanted = design.width();
            }
            let in_cell = codes
                .iter()
                .zip(&arms)
                .map(|pair| f64::from(pair == (&code, &level)));
            design.push("arm at visit", in_cell.collect());
        }
    }
    // The other covariates are taken with everyone in the reference arm.
    let in_reference = sample.with_arms(arm, 0, 0);
    let covariates = form
        .fixed
        .without_time()
        .design(&series.time, &in_reference.markers[cell.owner].fixed);
    for column in covariates.select(&rows).columns {
        design.push("covariate", column);
    }

    let times = rows
        .iter()
        .zip(&codes)
        .filter(|(_, code)| **code == nearest);
    let time = mean(&Vec::from_iter(times.map(|(&row, _)| series.time[row])));
    let weights = DVector::from_fn(design.width(), |column, _| f64::from(column == wanted));
    let measures = RepeatedMeasures {
        subject: subjects,
        visit: Factor {
            name: "visit".into(),
            levels: vec![String::new(); kept.len()],
            codes,
        },
        response: rows.iter().map(|&row| series.value[row]).collect(),
        design,
    };
    Some((
        time,
        mmrm::fit(&measures, Criterion::Reml)
            .ok()?
            .contrast(&weights)?,
    ))
}
