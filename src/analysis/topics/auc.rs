//! The two estimators of the AUC. Their difference is no measure of optimism.
//!
//! | estimator | a censored subject | the prediction |
//! |---|---|---|
//! | model-weighted, in `[diagnostics]` | is partly a case and partly a control, as the model says | at the mode of b |
//! | censoring-weighted, in `[cross_validation]` | gives its weight to the others, by the censoring curve | averaged over b |
//!
//! Both are the weighted share of the pairs of a case and a control in which the case has the lower
//! chance of staying free of the event. A tie counts one half, and nobody makes a pair with itself.

/// One subject's prediction, and its weights as a case and as a control.
#[derive(Clone, Copy)]
pub struct WeightedPrediction {
    /// The predicted chance of not being a case.
    pub event_free: f64,
    pub case_weight: f64,
    pub control_weight: f64,
}

/// The weight of a subject's pairs, and of those among them that are in the right order.
#[derive(Clone, Copy, Default)]
struct Pairs {
    all: f64,
    agreeing: f64,
}

/// For each subject. Only those of one fold make a pair.
fn pairs(subjects: &[WeightedPrediction], fold: impl Fn(usize) -> usize) -> Vec<Pairs> {
    let chance = |subject: usize| subjects[subject].event_free;
    let totals = |group: &[usize]| -> (f64, f64) {
        let members = group.iter().map(|&subject| subjects[subject]);
        (
            members.clone().map(|subject| subject.case_weight).sum(),
            members.map(|subject| subject.control_weight).sum(),
        )
    };
    let mut ranked = Vec::from_iter(0..subjects.len());
    ranked.sort_by(|&a, &b| fold(a).cmp(&fold(b)).then(chance(a).total_cmp(&chance(b))));
    let mut pairs = vec![Pairs::default(); subjects.len()];
    for group in ranked.chunk_by(|&a, &b| fold(a) == fold(b)) {
        let (cases, controls) = totals(group);
        let (mut cases_below, mut controls_below) = (0.0, 0.0);
        for tied in group.chunk_by(|&a, &b| chance(a) == chance(b)) {
            let (tied_cases, tied_controls) = totals(tied);
            for &subject in tied {
                let (case, control) = (
                    subjects[subject].case_weight,
                    subjects[subject].control_weight,
                );
                let as_case = controls - controls_below - 0.5 * tied_controls;
                let as_control = cases_below + 0.5 * tied_cases;
                pairs[subject] = Pairs {
                    all: case * controls + control * cases - 2.0 * case * control,
                    agreeing: case * as_case + control * as_control - case * control,
                };
            }
            cases_below += tied_cases;
            controls_below += tied_controls;
        }
    }
    pairs
}

/// The AUC, and the derivative of it in the log of each subject's weight, if there is any pair.
pub fn auc(
    subjects: &[WeightedPrediction],
    fold: impl Fn(usize) -> usize,
) -> Option<(f64, Vec<f64>)> {
    let pairs = pairs(subjects, fold);
    // Each pair is counted for both of its subjects.
    let all =
        Some(0.5 * pairs.iter().map(|pairs| pairs.all).sum::<f64>()).filter(|&all| all > 0.0)?;
    let auc = 0.5 * pairs.iter().map(|pairs| pairs.agreeing).sum::<f64>() / all;
    let derivative = |pairs: &Pairs| (pairs.agreeing - auc * pairs.all) / all;
    Some((auc, pairs.iter().map(derivative).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn partial_cases_by_hand() {
        let of = |subjects: &[(f64, f64)]| {
            let subjects =
                subjects
                    .iter()
                    .map(|&(event_free, control_weight)| WeightedPrediction {
                        event_free,
                        case_weight: 1.0 - control_weight,
                        control_weight,
                    });
            auc(&Vec::from_iter(subjects), |_| 0).unwrap().0
        };
        // The first subject's pairs weigh ½ (agrees), 1 (does not) and 1 (agrees). The second's
        // weigh ½ (does not) and ½ (a tie).
        assert_eq!(
            of(&[(0.5, 0.0), (0.75, 0.5), (0.25, 1.0), (0.75, 1.0)]),
            1.75 / 3.5
        );
        // Two censored subjects make two pairs, of weight ¾ × ½ (agrees) and ½ × ¼.
        assert_eq!(of(&[(0.2, 0.25), (0.6, 0.5)]), 0.75);
    }
}
