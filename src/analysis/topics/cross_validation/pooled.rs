//! The folds of each fit put together, and scored in each window.

use super::fold::{HeldOut, followed};
use super::predicted::Predicted;
use super::saved::{ChangedFold, Scores, Validated, WindowScores};
use super::scores::Repeats;
use crate::results::SavedFit;
use crate::study::Division;
use jointfit_base::finding::{Finding, Findings, Level};
use jointfit_base::wording::count;
use jointfit_core::fitted::Prediction;
use jointfit_core::model::Model;
use jointfit_core::model::limits::Feature;
use jointfit_core::sample::{Sample, Window};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// A fit, with each repeat's division of its subjects and what became of each fold. It has none if
/// it cannot predict.
pub struct Pooled<'a> {
    pub fit: &'a SavedFit,
    pub model: &'a Model,
    pub sample: &'a Sample,
    pub repeats: Vec<(&'a Division, Vec<HeldOut>)>,
}

impl Pooled<'_> {
    /// Why a model cannot be cross-validated, as a clause.
    pub fn obstacle(model: &Model) -> Option<&'static str> {
        model.obstacle(&[Feature::Prediction, Feature::Posterior])
    }

    /// In the window of this place.
    fn predicted(&self, place: usize, window: Window) -> Predicted {
        let everyone = Vec::from_iter(0..self.sample.subjects());
        let subjects = followed(self.sample, &everyone, window);
        let mut own = Predicted::new(self.model, self.sample, &subjects, window);
        let mut landmark_failure = None;
        for (division, folds) in &self.repeats {
            let mut pooled: [Vec<Option<Prediction>>; 3] = Default::default();
            // Each fold has its subjects in the sample's order.
            let mut next = vec![0; folds.len()];
            for &subject in &subjects {
                let fold = division.folds[subject];
                let forecasts = folds[fold].windows.as_ref().ok().map(|all| &all[place]);
                let last_value = forecasts.map(|own| own.last_value.as_ref());
                landmark_failure = landmark_failure.or(last_value.and_then(Result::err));
                let each = [
                    forecasts.map(|own| &own.joint),
                    forecasts.map(|own| &own.survival_alone),
                    last_value.and_then(Result::ok),
                ];
                for (all, of_fold) in pooled.iter_mut().zip(each) {
                    all.push(of_fold.and_then(|own| own.get(next[fold]).copied()));
                }
                next[fold] += 1;
            }
            let [joint, survival_alone, last_value] = pooled;
            own.joint.push(joint);
            own.survival_alone.push(survival_alone);
            own.last_value.push(last_value);
        }
        if let Some(reason) = landmark_failure {
            // On fewer subjects its scores could not stand beside the others.
            own.last_value.clear();
            own.reasons.push(reason.after(
                Level::Failure,
                "The landmark model failed in at least one fold.",
            ));
        }
        if self.model.baseline.is_profiled() {
            for prediction in own.last_value.iter_mut().flatten().flatten() {
                prediction.log_score = None;
            }
        }
        let of_subjects = |(division, _): &(&Division, _)| {
            subjects
                .iter()
                .map(|&subject| division.folds[subject])
                .collect()
        };
        own.guard_against_pooling(self.repeats.iter().map(of_subjects).collect());
        let mut folds = self.repeats.iter().flat_map(|(_, folds)| folds);
        if let Some(obstacle) = Self::obstacle(self.model) {
            own.obstacle = Some(Finding::failure(
                format!("The fit cannot predict, because {obstacle}."),
                "",
            ));
        } else if folds.all(|fold| fold.windows.is_err()) {
            own.obstacle = Some("Every fold failed.".into());
        }
        own
    }

    fn changed_folds(&self) -> Vec<ChangedFold> {
        let mut changed = Vec::new();
        for (repeat, (division, folds)) in (1..).zip(&self.repeats) {
            for (place, fold) in folds.iter().enumerate() {
                if fold.windows.is_err() || !fold.dropped_cuts.is_empty() {
                    changed.push(ChangedFold {
                        repeat,
                        fold: division.names[place].clone(),
                        subjects: division.split(place).0.len(),
                        dropped_cuts: fold.dropped_cuts.clone(),
                        reason: fold.windows.as_ref().err().cloned(),
                    });
                }
            }
        }
        changed
    }

    /// Whether two log scores are of the same thing: both densities, or the chances of the same
    /// intervals.
    fn has_log_score_like(&self, other: &Self) -> bool {
        let intervals = |own: &Self| {
            let baseline = &own.model.baseline;
            (baseline.law().is_discrete()).then(|| baseline.knots.clone())
        };
        let has_one = |own: &Self| !own.model.baseline.is_profiled();
        has_one(self) && has_one(other) && intervals(self) == intervals(other)
    }
}

pub fn summarise(all: &[Pooled<'_>], windows: &[Window], alpha: f64) -> Vec<Validated> {
    let mut validated = Vec::from_iter(all.iter().map(|own| Validated {
        fit: own.fit.id.clone(),
        folds: own.repeats.first().map_or(0, |(_, folds)| folds.len()),
        changed_folds: own.changed_folds(),
        ..Validated::default()
    }));
    // Markers are compared with markers and models with models, on the same subjects.
    let mut rivals = BTreeMap::<_, Vec<usize>>::new();
    for (place, own) in all.iter().enumerate() {
        let kind = (own.fit.named().is_some(), own.sample.cohort.digest());
        rivals.entry(kind).or_default().push(place);
    }
    for (place, &window) in windows.iter().enumerate() {
        let predicted: Vec<Predicted> = all
            .par_iter()
            .map(|own| own.predicted(place, window))
            .collect();
        let mut rows: Vec<WindowScores> =
            predicted.par_iter().map(|own| own.scores(alpha)).collect();
        for places in rivals.values() {
            compare_with_best(all, &predicted, places, alpha, &mut rows);
        }
        for (own, row) in validated.iter_mut().zip(rows) {
            own.windows.push(row);
        }
    }
    for own in &mut validated {
        own.messages = review(own).0;
    }
    validated
}

/// The best of the rivals has the highest log score, or the lowest Brier score unless all their log
/// scores compare.
fn compare_with_best(
    all: &[Pooled<'_>],
    predicted: &[Predicted],
    rivals: &[usize],
    alpha: f64,
    rows: &mut [WindowScores],
) {
    let scored = Vec::from_iter(
        rivals
            .iter()
            .copied()
            .filter(|&place| rows[place].joint.brier.is_some()),
    );
    let [first, _, ..] = scored[..] else { return };
    let differences = |place: usize, other: usize| {
        let (own, others): (&Repeats, &Repeats) =
            (&predicted[place].joint, &predicted[other].joint);
        let scores = predicted[place].judge(alpha).differences(own, others);
        Scores {
            log_score: scores
                .log_score
                .filter(|_| all[place].has_log_score_like(&all[other])),
            ..scores
        }
    };
    let by_log_score = scored
        .iter()
        .all(|&place| all[place].has_log_score_like(&all[first]));
    let mut best = first;
    for &place in &scored[1..] {
        let [log_score, _, brier] = differences(place, best).estimates();
        let lead = if by_log_score {
            log_score
        } else {
            brier.map(|own| -own)
        };
        if lead > Some(0.0) {
            best = place;
        }
    }
    for &place in &scored {
        rows[place].best = Some(all[best].fit.id.clone());
        if place != best {
            rows[place].against_best = differences(place, best);
        }
    }
}

fn review(own: &Validated) -> Findings {
    let mut messages = Findings::default();
    let failed = own.failed_folds().count();
    if let Some(reason) = own.failed_folds().find_map(|fold| fold.reason.as_ref()) {
        messages.add(reason.after(
            Level::Warning,
            format!(
                "The cross-validation leaves out {} that could not be fitted. The first:",
                count(failed, "fold")
            ),
        ));
    }
    if own.changed_folds.len() > failed {
        messages.note(format!(
            "In the cross-validation, {} lost a cut that had no event on one side.",
            count(own.changed_folds.len() - failed, "fold")
        ));
    }
    for row in &own.windows {
        row.review(&mut messages);
    }
    messages
}
