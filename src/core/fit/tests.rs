//! Fits of samples that are built in memory.

use super::*;
use crate::model::partition::Partition;
use crate::model::{Ending, Fitting, Model, Outcome, Spell};
use crate::sample::{FollowUp, Sample};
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

#[test]
fn nothing_after_a_date_changes_a_fit_of_the_cut() {
    let (model, sample) = pbc_model(150, "", "baseline = 'piecewise'", &[""]);
    let (date, enrolled) = (7.0, |sample: &Sample, subject: usize| {
        sample.id(subject).parse::<f64>().unwrap() / 20.0
    });
    let mut changed = sample.clone();
    for subject in 0..150 {
        let (limit, series) = (
            date - enrolled(&sample, subject),
            &mut changed.markers[0].series,
        );
        for row in series.rows(subject).filter(|&row| series.time[row] > limit) {
            series.value[row] = 9.0;
        }
        let outcome = &mut Arc::make_mut(&mut changed.cohort).outcomes[subject];
        if outcome.exit > limit {
            *outcome = Outcome::new(limit.max(0.0) + (150 - subject) as f64, subject % 2 == 0);
        }
    }
    let reversed = Vec::from_iter((0..150).rev());
    let [first, second] = [sample, changed.select(&reversed)].map(|sample| {
        let enrolled = (0..150).map(|subject| enrolled(&sample, subject)).collect();
        let cut = sample.cut(&FollowUp::AtDate { date, enrolled });
        assert_eq!(cut.subjects(), 139);
        let baseline = cut
            .cohort
            .piecewise(cut.cohort.cuts(Partition::Esqp, 2))
            .into();
        fit_alone(
            &Model {
                baseline,
                ..model.clone()
            },
            &cut,
        )
        .estimates
        .values
    });
    assert_eq!(first, second);
}

#[test]
fn an_event_that_is_not_yet_found_is_censored_at_its_last_clear_scan() {
    let (_, mut sample) = pbc_model(1, INTERVALS, "", &[""]);
    let by_interval = Outcome {
        lower: Some(1.0),
        ..Outcome::new(3.0, true)
    };
    Arc::make_mut(&mut sample.cohort).outcomes = vec![by_interval];
    let cuts = [0.5, 2.0, 3.0].map(|time| sample.cut(&FollowUp::Until(time)).cohort.outcomes[0]);
    assert_eq!(
        cuts,
        [
            Outcome::new(0.5, false),
            Outcome::new(1.0, false),
            by_interval
        ]
    );
}
