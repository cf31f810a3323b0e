//! How well a fit tells, at a landmark, who will have the event by a horizon.

use crate::predict::{beyond_follow_up, splits_interval};
use crate::results::Accuracy;
use jointfit_base::error::Messages;
use jointfit_base::summary::finite;
use jointfit_core::fitted::{FittedModel, Outlook, Predictors, SufficientStatistics, plug_in};
use jointfit_core::sample::{Sample, Window};
use rayon::prelude::*;

/// One subject's prediction, and the chances that the subject was a case or a control. They sum to 1,
/// unless the event may have come before the landmark.
#[derive(Clone, Copy)]
struct Judged {
    /// The predicted chance of not being a case.
    predicted: f64,
    case: f64,
    control: f64,
}

/// A row for each cause.
pub fn measure(
    known: &FittedModel,
    everyone: &Sample,
    Window { landmark, horizon }: Window,
    messages: &mut Messages,
) -> Vec<Accuracy> {
    let is_split = [landmark, horizon]
        .iter()
        .any(|&time| splits_interval(&known.model.baseline, time));
    if let Some(obstacle) =
        known.model.definition.obstacle().or(is_split
            .then_some("a probit model's landmark and horizon must be ends of its intervals"))
    {
        messages.note(format!(
            "There is no AUC and no Brier score, because {obstacle}."
        ));
        return Vec::new();
    }
    if let Some(text) = beyond_follow_up(known, &[horizon]) {
        messages.warn(text);
    }
    // Beyond those of a window, it weighs the subjects whose interval spans the landmark.
    let is_followed = |subject: &usize| {
        let outcome = everyone.cohort.outcomes[*subject];
        outcome.entry <= landmark && outcome.exit > landmark
    };
    let alive = Vec::from_iter((0..everyone.subjects()).filter(is_followed));
    let sample = everyone.with_visits_until(&alive, |_| landmark);
    let end = if known.outcome_form().has_intervals {
        horizon.max(known.model.baseline.horizon)
    } else {
        horizon
    };
    let predictors = Predictors::new(known, &sample, end);
    let judged = if horizon <= known.model.baseline.last_time() {
        alive.len()
    } else {
        0
    };
    let by_subject: Vec<Vec<Judged>> = (0..judged)
        .into_par_iter()
        .map(|subject| judge(&predictors, subject, landmark, horizon))
        .collect();
    let row = |cause: usize| {
        let subjects = Vec::from_iter(by_subject.iter().map(|own| own[cause]));
        let event_times = sample
            .cohort
            .outcomes
            .iter()
            .filter_map(|outcome| outcome.of_cause(cause).event_time());
        let events = event_times.filter(|&time| time <= horizon).count();
        Accuracy {
            landmark,
            horizon,
            cause: (known.incidences() > 0).then_some(cause),
            at_risk: alive.len(),
            events,
            auc: finite(auc(&subjects)).filter(|_| events > 0),
            brier: finite(brier(&subjects)),
        }
    };
    (0..known.layout.hazards.len()).map(row).collect()
}

/// For each cause. A case has an event of that cause by the horizon, and every other subject is a control.
fn judge(predictors: &Predictors<'_>, subject: usize, landmark: f64, horizon: f64) -> Vec<Judged> {
    let (known, baseline) = (predictors.known, &predictors.known.model.baseline);
    let outcome = predictors.sample.cohort.outcomes[subject];
    let statistics = SufficientStatistics::new(known, predictors.sample, subject, landmark);
    let outlook = |marks: &[f64]| plug_in(predictors, subject, &statistics, marks);
    let spared_from = |time: f64| match outlook(&[time, horizon]) {
        Outlook {
            survival,
            incidences,
        } if incidences.is_empty() => vec![survival[1]],
        Outlook { incidences, .. } => incidences.iter().map(|own| 1.0 - own[1]).collect(),
    };
    let predicted = spared_from(landmark);
    if let Some(lower) = outcome.lower {
        let within = |time: f64| time.clamp(lower, outcome.exit);
        let survival = outlook(&[lower, within(landmark), within(horizon), outcome.exit]).survival;
        let share = |part: usize| (survival[part] - survival[part + 1]) / (1.0 - survival[3]);
        return vec![Judged {
            predicted: predicted[0],
            case: share(1),
            control: share(2),
        }];
    }
    let controls = if outcome.exit > horizon {
        vec![1.0; predicted.len()]
    } else if outcome.is_event {
        (0..predicted.len())
            .map(|cause| f64::from(cause != outcome.cause))
            .collect()
    } else if splits_interval(baseline, outcome.exit) {
        // A subject who is censored in a probit interval has survived it.
        spared_from(baseline.knots[baseline.interval_at(outcome.exit)])
    } else {
        spared_from(outcome.exit)
    };
    let judged = |(predicted, control): (f64, f64)| Judged {
        predicted,
        case: 1.0 - control,
        control,
    };
    predicted.into_iter().zip(controls).map(judged).collect()
}

/// The mean squared error of the predictions.
fn brier(subjects: &[Judged]) -> f64 {
    let error = |own: &Judged| {
        own.control * (1.0 - own.predicted).powi(2) + own.case * own.predicted.powi(2)
    };
    subjects.iter().map(error).sum::<f64>()
        / subjects
            .iter()
            .map(|own| own.case + own.control)
            .sum::<f64>()
}

/// Over all pairs of two subjects, weighted by the chance that the first is a case and the second a
/// control, the share in which the first has the lower prediction. A tie counts one half.
fn auc(subjects: &[Judged]) -> f64 {
    let mut ranked = subjects.to_vec();
    ranked.sort_by(|a, b| {
        a.predicted
            .total_cmp(&b.predicted)
            .then(a.control.total_cmp(&b.control))
    });
    let (mut cases_below, mut controls_below) = (0.0, 0.0);
    let (mut agreeing, mut total) = (0.0, 0.0);
    for tied in ranked.chunk_by(|a, b| a.predicted == b.predicted) {
        let controls: f64 = tied.iter().map(|own| own.control).sum();
        let cases: f64 = tied.iter().map(|own| own.case).sum();
        // A censored subject is partly a case and partly a control, but makes no pair with itself.
        let with_itself: f64 = tied.iter().map(|own| own.case * own.control).sum();
        let ties = cases * controls - with_itself;
        agreeing += cases_below * controls + 0.5 * ties;
        total += cases_below * controls + cases * controls_below + ties;
        cases_below += cases;
        controls_below += controls;
    }
    agreeing / total
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_by_hand() {
        let judged = |(predicted, control): (f64, f64)| Judged {
            predicted,
            case: 1.0 - control,
            control,
        };
        // The first subject's pairs weigh ½ (agrees), 1 (does not) and 1 (agrees). The second's
        // weigh ½ (does not) and ½ (a tie).
        let mut pairs = [(0.5, 0.0), (0.75, 0.5), (0.25, 1.0), (0.75, 1.0)].map(judged);
        assert_eq!(auc(&pairs), 1.75 / 3.5);
        pairs.reverse();
        assert_eq!(auc(&pairs), 1.75 / 3.5);
        // Two censored subjects make two pairs, of weight ¾ × ½ (agrees) and ½ × ¼.
        assert_eq!(auc(&[(0.2, 0.25), (0.6, 0.5)].map(judged)), 0.75);
        assert_eq!(brier(&pairs), (0.25 + 0.3125 + 0.5625 + 0.0625) / 4.0);
    }
}
