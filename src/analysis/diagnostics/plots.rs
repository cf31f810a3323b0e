//! The diagnostics at the size that a figure needs.

use super::means::Sums;
use super::residuals::{Row, Subject, effect_names};
use crate::fitted::Predictors;
use crate::math::summary::{sorted, spaced};
use crate::math::{Lanes, loess, normal};
use crate::model::Outcome;
use crate::results::describe::{kaplan_meier, rounded, six_digits};
use crate::results::{Caterpillar, MarkerPlots, Plots, Point, Scatter};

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
) -> Plots {
    let (known, sample) = (predictors.known, predictors.sample);
    let martingale =
        |own: &Subject| f64::from(sample.cohort.outcomes[own.place].is_event) - own.hazard;
    let of_marker = |marker: usize| {
        let rows = |of: fn(&Subject) -> &Vec<Row>| {
            Vec::from_iter(
                subjects
                    .iter()
                    .flat_map(of)
                    .filter(|row| row.marker == marker),
            )
        };
        let observed = rows(|own| &own.observed);
        let imputed = rows(|own| &own.imputed);
        let residual = |row: &Row, kind: usize| {
            [
                row.value - row.fitted[0],
                row.standardised[0],
                row.standardised[1],
            ][kind]
        };
        let against = |x: fn(&Row, usize) -> f64| {
            std::array::from_fn(|kind| {
                let points = |rows: &[&Row]| {
                    finite(rows.iter().map(|row| (x(row, kind), residual(row, kind))))
                };
                scatter(&points(&observed), &points(&imputed), imputations)
            })
        };
        let at_exit = |own: &Subject| {
            let time = sample.cohort.outcomes[own.place].exit;
            let series = &sample.markers[marker].series;
            let columns = known.columns(sample, marker, series.row_at(own.place, time), time);
            (
                known.fitted(marker, &columns, &known.estimates, own.mean.as_slice()),
                martingale(own),
            )
        };
        MarkerPlots {
            marker: known.model.definition.markers[marker].name.clone(),
            by_fitted: against(|row, kind| row.fitted[kind / 2]),
            by_time: against(|row, _| row.time),
            quantiles: [0, 1]
                .map(|kind| quantiles(&sorted(observed.iter().map(|row| row.standardised[kind])))),
            martingale: scatter(&finite(subjects.iter().map(at_exit)), &[], 0),
            means: sums.checks(marker),
        }
    };
    let caterpillar = |(k, (marker, term)): (usize, (&str, String))| {
        let mut effects = finite(
            subjects
                .iter()
                .map(|own| (own.mean[k], 1.959964 * own.spread[k])),
        );
        effects.sort_by(|a, b| a.0.total_cmp(&b.0));
        let band = |rank: usize| {
            let (mean, reach) = effects[rank];
            [
                100.0 * (rank as f64 + 0.5) / effects.len() as f64,
                mean,
                mean - reach,
                mean + reach,
            ]
            .map(six_digits)
        };
        Caterpillar {
            marker: marker.to_owned(),
            term,
            subjects: with_ends(effects.len(), SUBJECTS, 1)
                .into_iter()
                .map(band)
                .collect(),
        }
    };
    let mut exponentials = vec![0.0; sample.subjects()];
    for own in subjects.iter() {
        exponentials[own.place] = own.exponential;
    }
    let cox_snell = |(level, members): (String, Vec<usize>)| {
        let mut outcomes = Vec::from_iter(
            members
                .iter()
                .map(|&i| Outcome {
                    exit: exponentials[i],
                    ..sample.cohort.outcomes[i]
                })
                .filter(|outcome| outcome.exit.is_finite()),
        );
        outcomes.sort_by(|a, b| a.exit.total_cmp(&b.exit));
        kaplan_meier(
            level,
            &outcomes,
            &[],
            outcomes.last().map_or(1.0, |last| last.exit),
        )
        .steps
    };
    Plots {
        markers: (0..sample.markers.len())
            .filter(|&marker| known.model.definition.markers[marker].is_modelled())
            .map(of_marker)
            .collect(),
        effects: effect_names(known)
            .into_iter()
            .enumerate()
            .map(caterpillar)
            .collect(),
        cox_snell: sample.cohort.arms().into_iter().map(cox_snell).collect(),
    }
}

fn finite(points: impl Iterator<Item = Point>) -> Vec<Point> {
    points
        .filter(|(x, y)| x.is_finite() && y.is_finite())
        .collect()
}

/// Evenly spaced ranks, and so many at each end.
fn with_ends(count: usize, most: usize, ends: usize) -> Vec<usize> {
    let ranks = Vec::from_iter(0..count);
    crate::collections::distinct(
        spaced(&ranks, most).into_iter().chain(
            ranks
                .iter()
                .copied()
                .filter(|&rank| rank < ends || rank + ends >= count),
        ),
    )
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
    let expected = |rank: usize| {
        normal::quantile(Lanes::splat((rank as f64 + 0.5) / sorted.len() as f64))
            .0
            .0[0]
    };
    finite(
        with_ends(sorted.len(), 100, EXTREMES)
            .into_iter()
            .map(|rank| rounded((expected(rank), sorted[rank]))),
    )
}
