//! Whether a marker's observed values part the events from the time at risk, which leaves no
//! maximum.

use super::survival::for_cause;
use crate::engine::hazard::{ingredients, stretches};
use crate::model::{Baseline, Model, Outcome, of_cause};
use crate::sample::{Cohort, Sample, Series};
use jointfit_base::finding::Finding;

/// By the values of TVC, or of a link `observed`. With proportional hazards it is certain.
pub fn separation(model: &Model, sample: &Sample) -> Option<Finding> {
    for link in model.definition.associations() {
        if !link.kind.is_observed() || !link.is_plain || model.definition.outcome.has_intervals {
            continue;
        }
        let outcomes = &of_cause(&sample.cohort.outcomes, link.cause);
        let (_, feature) = &ingredients(&link, model, sample, model.baseline.horizon)[0];
        let value = |subject: usize, time: f64| feature.at(subject, time);
        let ends = if model.baseline.is_profiled() {
            [1.0, -1.0].map(|sign| {
                events_lead(
                    |subject, time| sign * value(subject, time),
                    &sample.cohort,
                    outcomes,
                )
            })
        } else {
            events_gather(
                &sample.markers[link.marker].series,
                value,
                outcomes,
                model.baseline.of_cause(link.cause),
            )
        };
        let end = match ends {
            [true, false] => "highest",
            [false, true] => "lowest",
            _ => continue,
        };
        let marker = &model.definition.markers[link.marker].name;
        return Some(for_cause(
            model,
            link.cause,
            Finding::failure(
                format!(
                    "The observed values of {marker} separate the events from the time at risk: \
                     the events come only at its {end} values, so its effect has no finite \
                     estimate."
                ),
                "Check that it does not record the event itself.",
            ),
        ));
    }
    None
}

/// Whether every event has the highest value of its risk set.
fn events_lead(value: impl Fn(usize, f64) -> f64, cohort: &Cohort, outcomes: &[Outcome]) -> bool {
    for (subject, outcome) in outcomes.iter().enumerate() {
        let Some(time) = outcome.event_time() else {
            continue;
        };
        for (other, rival) in outcomes.iter().enumerate() {
            let is_at_risk =
                rival.is_at_risk(time) && cohort.stratum(other) == cohort.stratum(subject);
            if is_at_risk && value(other, time) > value(subject, time) {
                return false;
            }
        }
    }
    true
}

/// Whether the events gather at the highest values of their pieces, and whether at the lowest.
///
/// As β grows, a piece's hazard gathers on its highest value, and each event gains β times the gap
/// from that to its own. So there is no maximum if those gaps add up to 0 or more.
fn events_gather(
    series: &Series,
    value: impl Fn(usize, f64) -> f64,
    outcomes: &[Outcome],
    baseline: &Baseline,
) -> [bool; 2] {
    let pieces = baseline.cuts().len() + 1;
    let mut highest = vec![f64::MIN; pieces];
    let mut lowest = vec![f64::MAX; pieces];
    for (subject, outcome) in outcomes.iter().enumerate() {
        for piece in 0..=baseline.piece_at(outcome.exit) {
            let at_risk = outcome.at_risk_within(baseline.piece_bounds(piece));
            for (from, to) in stretches(at_risk, &series.time[series.rows(subject)]) {
                let held = value(subject, from.midpoint(to));
                highest[piece] = highest[piece].max(held);
                lowest[piece] = lowest[piece].min(held);
            }
        }
    }
    let (mut from_highest, mut from_lowest) = (0.0, 0.0);
    for (subject, outcome) in outcomes.iter().enumerate() {
        if let Some(time) = outcome.event_time() {
            from_highest += value(subject, time) - highest[baseline.piece_at(time)];
            from_lowest += value(subject, time) - lowest[baseline.piece_at(time)];
        }
    }
    [from_highest >= 0.0, from_lowest <= 0.0]
}
