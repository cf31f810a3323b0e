//! Fits of samples that are built in memory.

use super::*;
use crate::model::{Ending, Fitting, Model, Spell};
use crate::sample::Sample;
use crate::trials::{COMPETING, CONDITIONAL, INTERVALS, TRUNCATED, pbc_model};
use std::sync::Arc;

fn fit_alone(model: &Model, sample: &Sample) -> Fit {
    fit(
        model,
        sample,
        &Fitting::default(),
        &SharedFits::default(),
        Engine::for_tasks(1),
    )
    .unwrap()
}

#[test]
fn sharing_changes_no_fit() {
    let (weibull, sample) = pbc_model(60, "", "baseline = 'weibull'", &[""]);
    let others = [
        ("baseline = 'weibull'", "link = 'slope'"),
        ("baseline = 'weibull'", "random = '1'"),
        ("baseline = 'weibull'\ncovariance = 'diagonal'", ""),
        ("baseline = 'piecewise'\nknots = [4]", ""),
        ("baseline = 'piecewise'\nknots = [5]", ""),
    ];
    let shared = SharedFits::prepare(&[(&weibull, &sample)], &Fitting::default());
    for (survival, marker) in others {
        let (model, _) = pbc_model(60, "", survival, &[marker]);
        let together = fit(
            &model,
            &sample,
            &Fitting::default(),
            &shared,
            Engine::for_tasks(1),
        )
        .unwrap();
        let alone = fit_alone(&model, &sample);
        assert_eq!(together.statistics, alone.statistics, "{survival} {marker}");
        assert_eq!(together.estimates.values, alone.estimates.values);
    }
}

#[test]
fn splitting_every_spell_in_two_leaves_the_likelihood() {
    let halves = |&spell: &Spell| {
        let end = match spell.ending {
            Ending::EventAfter(lower) => lower,
            _ => spell.stop,
        };
        let middle = 0.5 * (spell.start + end);
        [
            Spell {
                stop: middle,
                ending: Ending::Censored,
                ..spell
            },
            Spell {
                start: middle,
                ..spell
            },
        ]
    };
    for baseline in ["'piecewise'\nknots = [4]", "'weibull'", "'spline'", "'cox'"] {
        let is_cox = baseline == "'cox'";
        let outcomes = ["", COMPETING, CONDITIONAL, TRUNCATED, INTERVALS];
        for outcome in &outcomes[..if is_cox { 3 } else { 5 }] {
            let subjects = if *outcome == COMPETING { 312 } else { 80 };
            let (model, sample) =
                pbc_model(subjects, outcome, &format!("baseline = {baseline}"), &[""]);
            let (mut split, spells) = (sample.clone(), sample.cohort.spells());
            let of_subject = |subject: usize| spells.of(subject).iter().flat_map(halves);
            Arc::make_mut(&mut split.cohort).stated_spells =
                Some((0..subjects).map(of_subject).collect());
            let [whole, split] =
                [sample, split].map(|sample| fit_alone(&model, &sample).statistics.loglik);
            assert!(
                (whole - split).abs() < 0.005,
                "{baseline} {outcome}: {whole} and {split}"
            );
        }
    }
}
