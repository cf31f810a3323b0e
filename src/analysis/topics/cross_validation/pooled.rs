//! The folds of each fit put together, and scored in each window.

use super::fold::{HeldOut, followed};
use super::predicted::Predicted;
use super::saved::FoundPanel;
use super::saved::{ChangedFold, Scores, Validated, WindowScores};
use crate::results::DETAILED;
use crate::study::Division;
use itertools::Itertools;
use jointfit_base::collections::distinct;
use jointfit_base::finding::{Finding, Findings, Level};
use jointfit_base::wording::count;
use jointfit_core::fitted::Prediction;
use jointfit_core::model::Model;
use jointfit_core::model::limits::Feature;
use jointfit_core::sample::{Sample, Window};
use rayon::prelude::*;
use std::cmp::Reverse;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FitKind {
    Marker,
    Model,
    Panel,
}

/// A fit, with each repeat's division of its subjects and what became of each fold. It has none if
/// it cannot predict.
pub struct Pooled<'a> {
    pub id: &'a str,
    pub kind: FitKind,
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

    fn found_panels(&self) -> Vec<FoundPanel> {
        let folds = self.repeats.iter().flat_map(|(_, folds)| folds);
        let fitted = folds.filter(|fold| fold.windows.is_ok());
        let panels = fitted.filter_map(|fold| Some(distinct(fold.panel.clone()?)));
        let counted = panels.sorted().dedup_with_count();
        let found = counted.map(|(folds, markers)| FoundPanel { markers, folds });
        found.sorted_by_key(|found| Reverse(found.folds)).collect()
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
        fit: own.id.to_owned(),
        panels: own.found_panels(),
        folds: own.repeats.first().map_or(0, |(_, folds)| folds.len()),
        changed_folds: own.changed_folds(),
        ..Validated::default()
    }));
    // Markers and the panel are compared with markers, and models with models, on the same
    // subjects.
    let mut rivals = BTreeMap::<_, Vec<usize>>::new();
    for (place, own) in all.iter().enumerate() {
        let kind = (own.kind, own.sample.cohort.digest());
        rivals.entry(kind).or_default().push(place);
    }
    let markers = all.iter().filter(|fit| fit.kind == FitKind::Marker).count();
    for (place, &window) in windows.iter().enumerate() {
        let predicted: Vec<Predicted> = all
            .par_iter()
            .map(|own| own.predicted(place, window))
            .collect();
        let scores = |(order, predicted): (usize, &Predicted)| match order < DETAILED
            || all[order].kind != FitKind::Marker
        {
            true => predicted.scores_and_thresholds(alpha),
            false => predicted.scores(alpha),
        };
        let mut rows: Vec<WindowScores> = predicted.par_iter().enumerate().map(scores).collect();
        let comparison = Comparison {
            all,
            predicted: &predicted,
            alpha,
        };
        for ((kind, subjects), places) in &rivals {
            let field = match kind {
                // The few markers that happen to have the panel's subjects need not be the best.
                FitKind::Panel => rivals
                    .get(&(FitKind::Marker, subjects.clone()))
                    .filter(|alike| alike.len() == markers),
                _ => Some(places),
            };
            comparison.with_best(places, field.map_or(&[], Vec::as_slice), &mut rows);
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

/// The fits in one window.
struct Comparison<'a> {
    all: &'a [Pooled<'a>],
    predicted: &'a [Predicted],
    alpha: f64,
}

impl Comparison<'_> {
    /// Sets each of these fits against the best of the rivals, unless it has no rival but itself.
    fn with_best(&self, fits: &[usize], rivals: &[usize], rows: &mut [WindowScores]) {
        let scored = |places: &[usize]| {
            Vec::from_iter(
                places
                    .iter()
                    .copied()
                    .filter(|&place| rows[place].joint.brier.is_some()),
            )
        };
        let (fits, rivals) = (scored(fits), scored(rivals));
        let Some(best) = self.best(&rivals).filter(|&best| fits != [best]) else {
            return;
        };
        for place in fits {
            rows[place].best = Some(self.all[best].id.to_owned());
            if place != best {
                rows[place].against_best = self.differences(place, best);
            }
        }
    }

    /// It has the highest log score, or the lowest Brier score unless all their log scores compare.
    fn best(&self, rivals: &[usize]) -> Option<usize> {
        let first = &self.all[*rivals.first()?];
        let by_log_score = rivals
            .iter()
            .all(|&place| self.all[place].has_log_score_like(first));
        rivals.iter().copied().reduce(|best, place| {
            let [log_score, _, brier] = self.differences(place, best).estimates();
            let lead = if by_log_score {
                log_score
            } else {
                brier.map(|excess| -excess)
            };
            if lead > Some(0.0) { place } else { best }
        })
    }

    fn differences(&self, place: usize, other: usize) -> Scores {
        let (first, second) = (&self.predicted[place], &self.predicted[other]);
        let scores = first
            .judge(self.alpha)
            .differences(&first.joint, &second.joint);
        let is_alike = self.all[place].has_log_score_like(&self.all[other]);
        Scores {
            log_score: scores.log_score.filter(|_| is_alike),
            ..scores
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
