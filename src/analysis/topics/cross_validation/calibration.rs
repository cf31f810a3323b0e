//! Predicted against observed risk, in groups of predicted risk.

use super::censoring::as_judged;
use super::scores::Repeats;
use crate::results::aalen_johansen;
use jointfit_base::points::{Band, six_digits};
use jointfit_base::summary::mean;
use jointfit_core::model::Outcome;

/// There is a group for so many subjects, but from two to ten.
const GROUP: usize = 50;

/// For each group, the mean predicted risk, and Aalen and Johansen's estimate at the horizon with
/// its limits. Without competing risks that is one less Kaplan and Meier's.
pub fn groups(outcomes: &[Outcome], predictions: &Repeats, horizon: f64, alpha: f64) -> Vec<Band> {
    let with_risk = |(subject, &outcome): (usize, &Outcome)| {
        let own = predictions.iter().filter_map(|repeat| repeat[subject]);
        let risks = Vec::from_iter(own.map(|prediction| 1.0 - prediction.event_free));
        (!risks.is_empty()).then(|| (mean(&risks), as_judged(outcome, horizon)))
    };
    let mut subjects = Vec::from_iter(outcomes.iter().enumerate().filter_map(with_risk));
    subjects.sort_by(|a, b| a.0.total_cmp(&b.0));
    let count = (subjects.len() / GROUP).clamp(2, 10);
    // Subjects of equal risk stay together, since their order is that of their outcomes.
    let group_of =
        |risk: f64| subjects.partition_point(|own| own.0 < risk) * count / subjects.len();
    subjects
        .chunk_by(|a, b| group_of(a.0) == group_of(b.0))
        .filter_map(|group| observed(group, horizon, alpha))
        .collect()
}

/// Nothing if the group's follow-up ends too soon to tell.
fn observed(group: &[(f64, Outcome)], horizon: f64, alpha: f64) -> Option<Band> {
    let (risks, mut outcomes): (Vec<f64>, Vec<Outcome>) = group.iter().copied().unzip();
    outcomes.sort_by(|a, b| a.exit.total_cmp(&b.exit));
    let end = outcomes.last()?.exit.min(horizon);
    if end < horizon
        && outcomes
            .iter()
            .any(|outcome| outcome.exit == end && !outcome.is_event)
    {
        return None;
    }
    let [_, risk, lower, upper] = *aalen_johansen(&outcomes, 0, &[end], horizon, alpha)
        .at_risk_times
        .first()?;
    Some([mean(&risks), risk, lower, upper].map(six_digits))
}
