//! The scores by hand, their errors against the jackknife, and the predictions against a plain
//! grid.

use super::censoring::Weighted;
use super::fold::{Fold, followed};
use super::refit::Refit;
use super::scores::{Judge, brier};
use crate::job::Job;
use crate::study::{Division, Study, Tables};
use jointfit_core::fit::Engine;
use jointfit_core::fitted::{Prediction, predictions};
use jointfit_core::math::random::stream;
use jointfit_core::model::{Model, Outcome};
use jointfit_core::sample::{Sample, Window};
use rand::RngExt;
use std::sync::Arc;

const WINDOW: Window = Window {
    landmark: 2.0,
    horizon: 5.0,
};

/// Keys of `[survival]` that give the PBC trial each kind of outcome.
const COMPETING: &str = "competing = { transplant = 'status == 1' }";
const TRUNCATED: &str = "entry = 'min(futime / 800, max(age - 50, 0) / 4)'";
const CONDITIONAL: &str =
    "entry = 'min(futime / 800, max(age - 50, 0) / 4)'\nentry_model = 'conditional'";
const INTERVALS: &str = "time_lower = 'futime / 365.25 * min(age / 60, 1)'";

/// On the first subjects of the PBC trial. A marker without a name is bilirubin, and then albumin.
fn pbc_model(subjects: usize, outcome: &str, survival: &str, markers: &[&str]) -> (Model, Sample) {
    let mut text = format!(
        "survival = {{ file = 'surv.csv', id = 'id', where = 'id <= {subjects}', \
         time = 'futime / 365.25', event = 'status == 2', covariates = 'trt + age', {} }}
         longitudinal = {{ file = 'long.csv', time = 'day / 365.25' }}
         marker = [{{ name = 'a', response = 'log(bili)' }}, {{ name = 'b', response = 'albumin' }},
                   {{ name = 'binary', response = 'hepato', family = 'binary' }},
                   {{ name = 'ordinal', response = 'edema', family = 'ordinal' }}]
         [[model]]\nname = 'm'\n{survival}\n",
        outcome.replace('\n', ", ")
    );
    for (keys, name) in markers.iter().zip(["a", "b"]) {
        text += &match keys.starts_with("name") {
            true => format!("[[model.marker]]\n{keys}\n"),
            false => format!("[[model.marker]]\nname = '{name}'\n{keys}\n"),
        };
    }
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/pbc/job.toml");
    let job = Job::parse(&text, path.as_ref()).unwrap();
    let mut study = Study::load(&job, &Tables::default().read_for(&job).unwrap()).unwrap();
    let data = study.models.remove(0);
    (data.model, data.sample)
}

/// An event at 1, an event and a censoring at 2, an event at 3, and two subjects who outlast the
/// horizon 4.
fn six() -> [Outcome; 6] {
    [
        (1.0, true),
        (2.0, false),
        (2.0, true),
        (3.0, true),
        (5.0, true),
        (6.0, false),
    ]
    .map(|(exit, is_event)| Outcome::new(exit, is_event))
}

/// With all subjects in one fold.
fn auc(chances: &[f64], weighted: &Weighted) -> super::scores::Estimate {
    super::scores::auc(chances, &vec![0; chances.len()], weighted).unwrap()
}

#[test]
fn a_fold_that_is_predicted_lower_throughout_does_not_move_the_auc_within_folds() {
    // Fold 0 has two cases and a control, and fold 1 a case and two controls. Each is predicted
    // from the other.
    let is_case = [true, true, false, true, false, false];
    let outcomes = is_case.map(|is_case| Outcome::new(if is_case { 1.0 } else { 9.0 }, is_case));
    let (chances, weighted) = (
        [0.67, 0.67, 0.67, 0.33, 0.33, 0.33],
        Weighted::new(&outcomes, 4.0),
    );
    let within =
        |folds: [usize; 6]| super::scores::auc(&chances, &folds, &weighted).map(|auc| auc.value);
    // Of the nine pairs, one is in the right order and four are tied.
    assert!((auc(&chances, &weighted).value - 3.0 / 9.0).abs() < 1e-12);
    assert_eq!(within([0, 0, 0, 1, 1, 1]), Some(0.5));
    assert_eq!(within([0, 1, 2, 3, 4, 5]), None);
}

#[test]
fn one_who_is_censored_at_the_horizon_is_a_control() {
    let outcomes = [
        Outcome::new(1.0, true),
        Outcome::new(4.0, false),
        Outcome::new(4.0, false),
    ];
    let weighted = Weighted::new(&outcomes, 4.0);
    assert_eq!(weighted.weights, [1.0; 3]);
    assert_eq!(auc(&[0.2, 0.1, 0.9], &weighted).value, 0.5);
}

#[test]
fn three_who_reach_the_horizon_cannot_stand_for_a_hundred() {
    let ending = |before: usize, after: usize| {
        let mut outcomes = vec![Outcome::new(1.0, true); 20];
        outcomes.extend(vec![Outcome::new(1.999, false); before]);
        outcomes.extend(vec![Outcome::new(2.001, false); after]);
        Weighted::new(&outcomes, 2.0).rests_on_a_few()
    };
    assert!(ending(97, 3));
    assert!(!ending(27, 3) && !ending(970, 30));
}

/// The event at 2 comes first, so one of four is censored there and G falls to ¾.
#[test]
fn weights_and_scores_by_hand() {
    let weighted = Weighted::new(&six(), 4.0);
    let w = 4.0 / 3.0;
    assert_eq!(weighted.weights, [1.0, 0.0, 1.0, w, w, w]);
    let chances = [0.2, 0.1, 0.5, 0.7, 0.5, 0.9];
    let by_hand = (0.04 + 0.25 + w * (0.49 + 0.25 + 0.01)) / 6.0;
    assert!((brier(&chances, &weighted).value - by_hand).abs() < 1e-15);
    // The first case is below both controls, the second ties with one, and the third is below one.
    let by_hand = (1.0 + 0.75 + 0.5 * w) / (2.0 + w);
    assert!((auc(&chances, &weighted).value - by_hand).abs() < 1e-15);
}

#[test]
fn another_cause_is_a_control_and_an_interval_over_the_horizon_is_censored() {
    let mut outcomes = six();
    outcomes[3].cause = 1;
    outcomes[4].lower = Some(3.5);
    // G falls to ¾ at 2, and by half at 3.5.
    let weighted = Weighted::new(&outcomes, 4.0);
    assert_eq!(weighted.weights, [1.0, 0.0, 1.0, 4.0 / 3.0, 0.0, 8.0 / 3.0]);
    // Both cases are below the subject with the other cause, and above the last.
    let found = auc(&[0.5, 0.0, 0.5, 0.6, 0.0, 0.4], &weighted).value;
    assert!((found - 1.0 / 3.0).abs() < 1e-15);
}

#[test]
fn each_influence_is_what_leaving_the_subject_out_changes() {
    let mut rng = stream(1, "test", 0);
    let (mut outcomes, mut chances) = (Vec::new(), Vec::new());
    for _ in 0..600 {
        let chance: f64 = (rng.random::<f64>() * 20.0).round() / 20.0;
        let [event, censoring] =
            [2.0 + 8.0 * chance, 9.0].map(|top| (top * rng.random::<f64>() * 4.0).ceil() / 4.0);
        outcomes.push(Outcome::new(event.min(censoring), event <= censoring));
        chances.push(chance);
    }
    for score in [auc, brier] {
        let whole = score(&chances, &Weighted::new(&outcomes, 4.0));
        let typical = (whole
            .influences
            .iter()
            .map(|influence| influence * influence)
            .sum::<f64>()
            / 600.0)
            .sqrt();
        for subject in 0..100 {
            let (mut outcomes, mut chances) = (outcomes.clone(), chances.clone());
            outcomes.remove(subject);
            chances.remove(subject);
            let change = whole.value - score(&chances, &Weighted::new(&outcomes, 4.0)).value;
            assert!(
                (change - whole.influences[subject]).abs() < 0.02 * typical.max(change.abs()),
                "{subject}"
            );
        }
    }
}

#[test]
fn a_difference_takes_the_subjects_that_both_predict_and_repeats_are_averaged() {
    let with = |logs: [f64; 6]| {
        let prediction = |log: f64| {
            log.is_finite().then_some(Prediction {
                event_free: 0.5,
                log_score: Some(log),
            })
        };
        logs.map(prediction).to_vec()
    };
    let judge = Judge {
        outcomes: &six(),
        horizon: 4.0,
        critical_value: 2.0,
        folds: &[],
    };
    let (first, zeros) = (with([1.0, 2.0, 3.0, 4.0, 5.0, 6.0]), with([0.0; 6]));
    let own = judge
        .scores(std::slice::from_ref(&first))
        .log_score
        .unwrap();
    // Their variance is 3.5.
    assert!((own.upper.unwrap() - (3.5 + 2.0 * (3.5_f64 / 6.0).sqrt())).abs() < 1e-12);
    let mean = judge.scores(&[first.clone(), zeros]).log_score.unwrap();
    assert!((mean.estimate - 1.75).abs() + (mean.se - 0.5 * own.se).abs() < 1e-12);
    let difference = judge.differences(&[first], &[with([0.0, 0.0, 0.0, 0.0, 0.0, f64::NAN])]);
    assert!((difference.log_score.unwrap().estimate - 3.0).abs() < 1e-12);
}

fn engine() -> Engine {
    Engine::for_tasks(1)
}

#[test]
fn no_held_out_outcome_or_later_measurement_changes_a_prediction() {
    let cases: [(&str, &str, &[&str]); 5] = [
        (
            "",
            "baseline = 'piecewise'\nknots = [4]",
            &["link = 'value + slope'"],
        ),
        (
            "",
            "baseline = 'spline'\nknots = [4]",
            &["name = 'binary'\nrandom = '1'"],
        ),
        (
            "",
            "baseline = 'cox'",
            &["link = 'effects'", "link = 'effects'"],
        ),
        (COMPETING, "baseline = 'weibull'", &[""]),
        (INTERVALS, "baseline = 'weibull-aft'", &[""]),
    ];
    for (outcome, survival, markers) in cases {
        let (model, sample) = &pbc_model(
            if outcome == COMPETING { 312 } else { 120 },
            outcome,
            survival,
            markers,
        );

        let division = Division::drawn(sample, 5, 1, 0);
        let held_out = followed(sample, &division.split(0).0, WINDOW);
        let mut changed = sample.clone();
        for (&subject, turn) in held_out.iter().zip(0_u32..) {
            let exit = [2.5, 40.0, 4.0][turn as usize % 3];
            Arc::make_mut(&mut changed.cohort).outcomes[subject] =
                Outcome::new(exit, turn % 2 == 0);
            for visits in &mut changed.markers {
                let series = &mut visits.series;
                for row in series.rows(subject) {
                    if series.time[row] > WINDOW.landmark {
                        series.value[row] = 1.0 - series.value[row];
                    }
                }
            }
        }
        let chances = |sample: &Sample| {
            let fold = Fold {
                model,
                sample,
                division: &division,
                fold: 0,
            };
            let own = fold.predict(&[WINDOW], engine()).windows.unwrap().remove(0);
            let all = [
                own.joint,
                own.survival_alone,
                own.last_value.unwrap_or_default(),
            ]
            .concat();
            Vec::from_iter(all.iter().map(|own| own.event_free))
        };
        assert!(chances(sample).len() >= 2 * held_out.len() && held_out.len() > 10);
        assert_eq!(chances(sample), chances(&changed), "{survival}");
    }
}

/// The chances of all that can happen in the window sum to 1, and those of the event to 1 − p.
#[test]
fn the_log_score_is_a_density_whose_events_sum_to_the_predicted_risk() {
    let piecewise = "baseline = 'piecewise'\nknots = [2]";
    let cases: [(&str, &str, &[&str]); 6] = [
        ("", piecewise, &["link = 'value'"]),
        (COMPETING, "baseline = 'weibull'", &["link = 'value'"]),
        (
            TRUNCATED,
            "baseline = 'spline'\nknots = [5]",
            &["fixed = 'time + time^2'\nrandom = 'time + time^2'"],
        ),
        (CONDITIONAL, "baseline = 'weibull-aft'", &["link = 'value'"]),
        (CONDITIONAL, piecewise, &["name = 'ordinal'"]),
        (
            "",
            piecewise,
            &["link = 'effects'", "link = 'value + slope'"],
        ),
    ];
    let rule = jointfit_core::math::quadrature::legendre(8);
    for (outcome, survival, markers) in cases {
        let (model, sample) = &pbc_model(312, outcome, survival, markers);

        let fitted = Refit::new(model, sample, &sample.cohort, engine())
            .unwrap()
            .joint;
        let subjects = followed(sample, &Vec::from_iter((0..312).step_by(40)), WINDOW);
        for subject in subjects {
            let had = |exit: f64, cause: Option<usize>, lower: Option<f64>| {
                let mut own = sample.select(&[subject]);
                let outcome = &mut Arc::make_mut(&mut own.cohort).outcomes[0];
                *outcome = Outcome {
                    entry: outcome.entry,
                    exit,
                    is_event: cause.is_some(),
                    cause: cause.unwrap_or(0),
                    lower,
                };
                predictions(&fitted, &own, &[0], WINDOW).unwrap()[0]
            };
            let chance = |own: Prediction| own.log_score.unwrap().exp();
            let incidence = |cause: usize| -> f64 {
                let nodes = rule.nodes.iter().zip(&rule.weights);
                nodes
                    .map(|(x, w)| 3.0 * w * chance(had(2.0 + 3.0 * x, Some(cause), None)))
                    .sum()
            };
            let (survivor, causes) = (had(9.0, None, None), fitted.layout.hazards.len());
            let total = chance(survivor) + (0..causes).map(incidence).sum::<f64>();
            assert!((total - 1.0).abs() < 1e-4, "{survival} {total}");
            assert!(
                (1.0 - survivor.event_free - incidence(0)).abs() < 1e-4,
                "{survival}"
            );
            if causes == 1 {
                assert!(
                    (chance(had(5.0, Some(0), Some(2.0))) - incidence(0)).abs() < 1e-4,
                    "{survival}"
                );
            }
        }
    }
}
