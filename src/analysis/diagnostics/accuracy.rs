//! How well a fit tells, at a landmark, who will have the event by a horizon.

use crate::analysis::known::{Evidence, Known, Predictors};
use crate::analysis::predict::{beyond_follow_up, plug_in, reach, splits_interval};
use crate::error::Messages;
use crate::job::Window;
use crate::results::Accuracy;
use crate::study::Sample;
use rayon::prelude::*;

pub fn measure(
    known: &Known,
    everyone: &Sample,
    Window { landmark, horizon }: Window,
    messages: &mut Messages,
) -> Option<Accuracy> {
    let is_split = splits_interval(known, landmark) || splits_interval(known, horizon);
    if let Some(obstacle) = known
        .is_generative()
        .err()
        .or(is_split.then_some("a probit model's landmark and horizon must be ends of its intervals"))
    {
        messages.note(format!("There is no AUC and no Brier score, because {obstacle}."));
        return None;
    }
    beyond_follow_up(known, &[horizon]).into_iter().for_each(|text| messages.warn(text));
    let alive = Vec::from_iter((0..everyone.subjects()).filter(|&subject| everyone.cohort.time[subject] > landmark));
    let sample = everyone.known_by(&alive, landmark);
    let (predictors, cohort) = (Predictors::new(known, &sample, horizon), &sample.cohort);
    let chances = |subject: usize| {
        let (evidence, exit) = (Evidence::new(known, &sample, subject, landmark), cohort.time[subject]);
        let survival = |from: f64| plug_in(&predictors, subject, &evidence, &[from, horizon])[1];
        // A subject who is censored in a probit interval has survived it.
        let seen =
            if splits_interval(known, exit) { known.baseline.knots[known.baseline.interval_at(exit)] } else { exit };
        (
            survival(landmark),
            if exit > horizon {
                1.0
            } else if cohort.event[subject] {
                0.0
            } else {
                survival(seen)
            },
        )
    };
    let pairs: Vec<(f64, f64)> =
        (0..if horizon <= reach(known) { alive.len() } else { 0 }).into_par_iter().map(chances).collect();
    let events = cohort.time.iter().zip(&cohort.event).filter(|&(&time, &event)| event && time <= horizon).count();
    let finite = |value: f64| value.is_finite().then_some(value);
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
    pairs.iter().map(|(p, q)| q * (1.0 - p).powi(2) + (1.0 - q) * p * p).sum::<f64>() / pairs.len() as f64
}

/// Over subjects i < j in order of time, with weight (1 − qᵢ)qⱼ, the share with pᵢ < pⱼ. A Fenwick
/// tree holds the earlier subjects' 1 − q by the rank of their p.
fn auc(pairs: &[(f64, f64)]) -> f64 {
    let ranked = crate::math::summary::sorted(pairs.iter().map(|pair| pair.0));
    let (mut tree, mut earlier, mut agreeing, mut total) = (vec![0.0; pairs.len() + 1], 0.0, 0.0, 0.0);
    for &(p, q) in pairs {
        let below = ranked.partition_point(|&other| other < p);
        let nodes =
            std::iter::successors(Some(below), |node| Some(node & node.wrapping_sub(1))).take_while(|&node| node > 0);
        (agreeing, total) = (agreeing + q * nodes.map(|node| tree[node]).sum::<f64>(), total + q * earlier);
        let nodes = std::iter::successors(Some(below + 1), |node| Some(node + (node & node.wrapping_neg())));
        nodes.take_while(|&node| node <= pairs.len()).for_each(|node| tree[node] += 1.0 - q);
        earlier += 1.0 - q;
    }
    agreeing / total
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_by_hand() {
        // The pairs weigh ½ (agrees), 1 (does not), 1 (agrees), ½ (does not) and ½ (a tie).
        let pairs = [(0.5, 0.0), (0.75, 0.5), (0.25, 1.0), (0.75, 1.0)];
        assert_eq!(auc(&pairs), 1.5 / 3.5);
        assert_eq!(brier(&pairs), (0.25 + 0.3125 + 0.5625 + 0.0625) / 4.0);
    }
}
