//! The diagnostics at the size that a figure needs.

use super::means::Sums;
use super::residuals::{Row, Subject, effect_names};
use super::saved::{Caterpillar, MarkerPlots, Plots, Scatter};
use crate::results::kaplan_meier;
use jointfit_base::points::{Point, rounded, six_digits};
use jointfit_base::summary::{sorted, spaced};
use jointfit_core::fitted::Predictors;
use jointfit_core::math::{Lanes, loess, normal};
use jointfit_core::model::Outcome;
use jointfit_core::sample::Cohort;

/// Points of each kind in a panel, and subjects in a caterpillar.
const POINTS: usize = 250;
const SUBJECTS: usize = 60;
/// The order statistics at each end, all of which a quantile plot shows.
const EXTREMES: usize = 15;

pub fn plots(
    predictors: &Predictors<'_>,
    subjects: &[Subject],
    imputations: usize,
    sums: &Sums<'_>,
    alpha: f64,
) -> Plots {
    let (fitted, sample) = (predictors.fitted, predictors.sample);
    let mut markers = Vec::new();
    for (marker, form) in fitted.model.definition.markers.iter().enumerate() {
        if !form.is_modelled() {
            continue;
        }
        let (mut observed, mut imputed, mut martingale) = (Vec::new(), Vec::new(), Vec::new());
        let series = &sample.markers[marker].series;
        for subject in subjects {
            observed.extend(subject.observed.iter().filter(|row| row.marker == marker));
            imputed.extend(subject.imputed.iter().filter(|row| row.marker == marker));
            let Outcome { exit, is_event, .. } = sample.cohort.outcomes[subject.place];
            let mean_at = fitted.mean_at(sample, marker, series.row_at(subject.place, exit), exit);
            let at_exit = mean_at.value(fitted, &fitted.estimates, subject.mean.as_slice());
            martingale.push((at_exit, f64::from(is_event) - subject.hazard));
        }
        let panel = |point: &dyn Fn(&Row) -> Point| {
            let points = |rows: &[&Row]| finite(rows.iter().copied().map(point));
            scatter(&points(&observed), &points(&imputed), imputations)
        };
        let standardised = |kind: usize| sorted(observed.iter().map(|row| row.standardised[kind]));
        markers.push(MarkerPlots {
            marker: form.name.clone(),
            by_fitted: [0, 1, 2].map(|k| panel(&|row| (row.fitted[k / 2], residuals(row)[k]))),
            by_time: [0, 1, 2].map(|k| panel(&|row| (row.time, residuals(row)[k]))),
            quantiles: [0, 1].map(|kind| quantiles(&standardised(kind))),
            martingale: scatter(&finite(martingale.into_iter()), &[], 0),
            means: sums.checks(marker, alpha),
        });
    }
    let mut effects = Vec::new();
    for (k, (marker, term)) in effect_names(fitted).into_iter().enumerate() {
        effects.push(Caterpillar {
            marker: marker.to_owned(),
            term,
            subjects: caterpillar(subjects, k, alpha),
        });
    }
    Plots {
        over_time: Vec::new(),
        markers,
        effects,
        cox_snell: cox_snell(&sample.cohort, subjects),
    }
}

/// The marginal residual, then the standardised marginal and subject-specific ones.
fn residuals(row: &Row) -> [f64; 3] {
    let [marginal, subject] = row.standardised;
    [row.residuals[0], marginal, subject]
}

/// Effect `k` of some subjects in order: the percentile, the posterior mean and its limits.
fn caterpillar(subjects: &[Subject], k: usize, alpha: f64) -> Vec<[f64; 4]> {
    let z = normal::critical_value(alpha);
    let estimate = |own: &Subject| (own.mean[k], z * own.spread[k]);
    let mut effects = finite(subjects.iter().map(estimate));
    effects.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut bands = Vec::new();
    for rank in with_ends(effects.len(), SUBJECTS, 1) {
        let (mean, margin) = effects[rank];
        let percentile = 100.0 * (rank as f64 + 0.5) / effects.len() as f64;
        bands.push([percentile, mean, mean - margin, mean + margin].map(six_digits));
    }
    bands
}

/// Each arm's Kaplan-Meier curve of the Cox-Snell residuals.
fn cox_snell(cohort: &Cohort, subjects: &[Subject]) -> Vec<Vec<Point>> {
    let mut residuals = cohort.outcomes.clone();
    for subject in subjects {
        residuals[subject.place] = subject.exponential;
    }
    let mut curves = Vec::new();
    for (level, members) in cohort.arms() {
        let mut outcomes = Vec::from_iter(members.iter().map(|&i| residuals[i]));
        outcomes.retain(|outcome| outcome.exit.is_finite());
        outcomes.sort_by(|a, b| a.exit.total_cmp(&b.exit));
        let horizon = outcomes.last().map_or(1.0, |last| last.exit);
        curves.push(kaplan_meier(level, &outcomes, &[], horizon).steps);
    }
    curves
}

fn finite(points: impl Iterator<Item = Point>) -> Vec<Point> {
    points
        .filter(|(x, y)| x.is_finite() && y.is_finite())
        .collect()
}

/// Evenly spaced ranks, and so many at each end.
fn with_ends(count: usize, most: usize, ends: usize) -> Vec<usize> {
    let mut ranks = spaced(&Vec::from_iter(0..count), most);
    ranks.extend((0..count).filter(|&rank| rank < ends || rank + ends >= count));
    jointfit_base::collections::distinct(ranks)
}

fn scatter(observed: &[Point], imputed: &[Point], imputations: usize) -> Scatter {
    let weighted = |weight: f64| move |&(x, y): &Point| (x, y, weight);
    let own = observed.iter().map(weighted(1.0));
    let short = |points: Vec<Point>| points.into_iter().map(rounded).collect();
    let completed = own
        .clone()
        .chain(imputed.iter().map(weighted((imputations as f64).recip())));
    // The multiples of the golden ratio keep in step with no pattern of visits.
    let some = |points: &[Point]| match points.len() {
        0..=POINTS => points.to_vec(),
        size => (0..POINTS)
            .map(|k| {
                points[((k as f64 + (k as f64 * 0.618034).fract()) / POINTS as f64 * size as f64)
                    as usize]
            })
            .collect(),
    };
    Scatter {
        observed: short(some(observed)),
        imputed: short(some(imputed)),
        smooth: short(loess(own)),
        smooth_completed: if imputed.is_empty() {
            Vec::new()
        } else {
            short(loess(completed))
        },
    }
}

fn quantiles(sorted: &[f64]) -> Vec<Point> {
    let point = |rank: usize| {
        let share = (rank as f64 + 0.5) / sorted.len() as f64;
        let (expected, _) = normal::quantile(Lanes::splat(share));
        rounded((expected.0[0], sorted[rank]))
    };
    let ranks = with_ends(sorted.len(), 100, EXTREMES);
    finite(ranks.into_iter().map(point))
}
