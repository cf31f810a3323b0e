//! How well a fit tells, at a landmark, who will have the event by a horizon.

use crate::error::Messages;
use crate::fitted::predict::{beyond_follow_up, plug_in, splits_interval};
use crate::fitted::{FittedModel, Predictors, SufficientStatistics};
use crate::job::Window;
use crate::math::summary::finite;
use crate::results::Accuracy;
use crate::study::Sample;
use rayon::prelude::*;

pub fn measure(
    known: &FittedModel,
    everyone: &Sample,
    Window { landmark, horizon }: Window,
    messages: &mut Messages,
) -> Option<Accuracy> {
    let is_split = splits_interval(known, landmark) || splits_interval(known, horizon);
    if let Some(obstacle) =
        known.model.definition.obstacle().or(is_split
            .then_some("a probit model's landmark and horizon must be ends of its intervals"))
    {
        messages.note(format!(
            "There is no AUC and no Brier score, because {obstacle}."
        ));
        return None;
    }
    if let Some(text) = beyond_follow_up(known, &[horizon]) {
        messages.warn(text);
    }
    let alive = Vec::from_iter(
        (0..everyone.subjects())
            .filter(|&subject| everyone.cohort.outcomes[subject].exit > landmark),
    );
    let sample = everyone.known_by(&alive, landmark);
    let (predictors, cohort) = (Predictors::new(known, &sample, horizon), &sample.cohort);
    let chances = |subject: usize| {
        let statistics = SufficientStatistics::new(known, &sample, subject, landmark);
        let exit = cohort.outcomes[subject].exit;
        let survival = |from: f64| plug_in(&predictors, subject, &statistics, &[from, horizon])[1];
        // A subject who is censored in a probit interval has survived it.
        let seen = if splits_interval(known, exit) {
            known.model.baseline.knots[known.model.baseline.interval_at(exit)]
        } else {
            exit
        };
        (
            survival(landmark),
            if exit > horizon {
                1.0
            } else if cohort.outcomes[subject].is_event {
                0.0
            } else {
                survival(seen)
            },
        )
    };
    let pairs: Vec<(f64, f64)> = (0..if horizon <= known.model.baseline.last_time() {
        alive.len()
    } else {
        0
    })
        .into_par_iter()
        .map(chances)
        .collect();
    let events = cohort
        .outcomes
        .iter()
        .filter(|outcome| outcome.is_event && outcome.exit <= horizon)
        .count();

    Some(Accuracy {
        landmark,
        horizon,
        at_risk: alive.len(),
        events,
        auc: finite(auc(&pairs)).filter(|_| events > 0),
        brier: finite(brier(&pairs)),
    })
}

/// Each pair holds the predicted survival p, and the chance q that the subject did survive.
fn brier(pairs: &[(f64, f64)]) -> f64 {
    pairs
        .iter()
        .map(|(p, q)| q * (1.0 - p).powi(2) + (1.0 - q) * p * p)
        .sum::<f64>()
        / pairs.len() as f64
}

/// Over all pairs of two subjects i and j, with the weight (1 − qᵢ)qⱼ, the share with pᵢ < pⱼ.
/// A tie counts one half.
fn auc(pairs: &[(f64, f64)]) -> f64 {
    let mut ranked = pairs.to_vec();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let (mut cases_below, mut controls_below) = (0.0, 0.0);
    let (mut agreeing, mut total) = (0.0, 0.0);
    for tied in ranked.chunk_by(|a, b| a.0 == b.0) {
        let controls: f64 = tied.iter().map(|(_, q)| q).sum();
        let cases: f64 = tied.iter().map(|(_, q)| 1.0 - q).sum();
        // A censored subject is partly a case and partly a control, but makes no pair with itself.
        let with_itself: f64 = tied.iter().map(|(_, q)| (1.0 - q) * q).sum();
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
        // The first subject's pairs weigh ½ (agrees), 1 (does not) and 1 (agrees). The second's
        // weigh ½ (does not) and ½ (a tie).
        let mut pairs = [(0.5, 0.0), (0.75, 0.5), (0.25, 1.0), (0.75, 1.0)];
        assert_eq!(auc(&pairs), 1.75 / 3.5);
        pairs.reverse();
        assert_eq!(auc(&pairs), 1.75 / 3.5);
        // Two censored subjects make two pairs, of weight ¾ × ½ (agrees) and ½ × ¼.
        assert_eq!(auc(&[(0.2, 0.25), (0.6, 0.5)]), 0.75);
        assert_eq!(brier(&pairs), (0.25 + 0.3125 + 0.5625 + 0.0625) / 4.0);
    }
}
