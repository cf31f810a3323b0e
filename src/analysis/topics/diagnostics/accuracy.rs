//! How well a fit tells, at a landmark, who will have the event by a horizon.

use super::saved::Accuracy;
use crate::predict::{beyond_follow_up, splits_interval};
use crate::topics::auc::{WeightedPrediction, auc};
use jointfit_base::finding::Findings;
use jointfit_base::summary::finite;
use jointfit_core::fitted::{
    FittedModel, PredictedCurves, Predictors, SufficientStatistics, plug_in,
};
use jointfit_core::model::limits::Feature;
use jointfit_core::sample::{Sample, Window};
use rayon::prelude::*;

/// A row for each cause.
pub fn measure(
    fitted: &FittedModel,
    everyone: &Sample,
    Window { landmark, horizon }: Window,
    messages: &mut Findings,
) -> Vec<Accuracy> {
    let is_split = [landmark, horizon]
        .iter()
        .any(|&time| splits_interval(&fitted.model.baseline, time));
    if let Some(obstacle) =
        fitted.model.obstacle(&[Feature::Prediction]).or(is_split
            .then_some("a probit model's landmark and horizon must be ends of its intervals"))
    {
        messages.note(format!(
            "There is no AUC and no Brier score, because {obstacle}."
        ));
        return Vec::new();
    }
    if let Some(text) = beyond_follow_up(fitted, &[horizon]) {
        messages.warn(text);
    }
    // Beyond those of a window, it weighs the subjects whose interval spans the landmark.
    let is_followed = |subject: &usize| {
        let outcome = everyone.cohort.outcomes[*subject];
        outcome.entry <= landmark && outcome.exit > landmark
    };
    let alive = Vec::from_iter((0..everyone.subjects()).filter(is_followed));
    let sample = everyone.with_visits_until(&alive, |_| landmark);
    let end = if fitted.outcome_form().has_intervals {
        horizon.max(fitted.model.baseline.horizon)
    } else {
        horizon
    };
    let predictors = Predictors::new(fitted, &sample, end);
    let judged = if horizon <= fitted.model.baseline.last_time() {
        alive.len()
    } else {
        0
    };
    let by_subject: Vec<Vec<WeightedPrediction>> = (0..judged)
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
            cause: (fitted.incidences() > 0).then_some(cause),
            at_risk: alive.len(),
            events,
            auc: auc(&subjects, |_| 0)
                .and_then(|(auc, _)| finite(auc))
                .filter(|_| events > 0),
            brier: finite(brier(&subjects)),
        }
    };
    (0..fitted.layout.hazards.len()).map(row).collect()
}

/// For each cause. A case has an event of that cause by the horizon, and every other subject is a
/// control. The two weights sum to 1, unless the event may have come before the landmark.
fn judge(
    predictors: &Predictors<'_>,
    subject: usize,
    landmark: f64,
    horizon: f64,
) -> Vec<WeightedPrediction> {
    let (fitted, baseline) = (predictors.fitted, &predictors.fitted.model.baseline);
    let outcome = predictors.sample.cohort.outcomes[subject];
    let statistics = SufficientStatistics::new(fitted, predictors.sample, subject, landmark);
    let outlook = |marks: &[f64]| plug_in(predictors, subject, &statistics, marks);
    let spared_from = |time: f64| match outlook(&[time, horizon]) {
        PredictedCurves {
            survival,
            incidences,
        } if incidences.is_empty() => vec![survival[1]],
        PredictedCurves { incidences, .. } => incidences
            .iter()
            .map(|incidence| 1.0 - incidence[1])
            .collect(),
    };
    let predicted = spared_from(landmark);
    if let Some(lower) = outcome.lower {
        let within = |time: f64| time.clamp(lower, outcome.exit);
        let survival = outlook(&[lower, within(landmark), within(horizon), outcome.exit]).survival;
        let share = |part: usize| (survival[part] - survival[part + 1]) / (1.0 - survival[3]);
        return vec![WeightedPrediction {
            event_free: predicted[0],
            case_weight: share(1),
            control_weight: share(2),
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
    let judged = |(event_free, control_weight): (f64, f64)| WeightedPrediction {
        event_free,
        case_weight: 1.0 - control_weight,
        control_weight,
    };
    predicted.into_iter().zip(controls).map(judged).collect()
}

/// The mean squared error of the predictions.
fn brier(subjects: &[WeightedPrediction]) -> f64 {
    let error = |subject: &WeightedPrediction| {
        let p = subject.event_free;
        subject.control_weight * (1.0 - p).powi(2) + subject.case_weight * p.powi(2)
    };
    let weight = |subject: &WeightedPrediction| subject.case_weight + subject.control_weight;
    subjects.iter().map(error).sum::<f64>() / subjects.iter().map(weight).sum::<f64>()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_partial_case_by_hand() {
        let subject = super::WeightedPrediction {
            event_free: 0.75,
            case_weight: 0.5,
            control_weight: 0.5,
        };
        assert_eq!(super::brier(&[subject]), 0.5 * 0.0625 + 0.5 * 0.5625);
    }
}
