//! `[subgroups]`: each chosen fit and each model again, within each level.

pub mod interaction;
pub mod outputs;
pub mod report;
pub mod saved;
pub mod settings;
pub mod shifted;
pub mod table;

use super::followed::Followed;
use super::topic::{Additions, Topic};
use crate::job::Job;
use crate::plan::{Plan, cell_model};
use crate::report::outputs::catalogue::Catalogued;
use crate::results::tables::CsvTable;
use crate::results::{Origin, SavedFit};
use crate::stages::fits::Fits;
use crate::stages::review;
use crate::study::{Grouping, ModelData, Study};
use crate::work::Work;
use jointfit_base::code::Code;
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_base::wording::{count, list};
use saved::{LevelFit, SubgroupFits, SubgroupResults};
use settings::Subgroups;

impl Topic for Subgroups {
    type Saved = SubgroupResults;
    const TABLES: &[CsvTable] = &[("subgroups.csv", table::subgroups)];
    const OUTPUTS: &[Catalogued] = outputs::CATALOGUE;

    fn check(&self, _: &Job, study: &Study) -> Result<Vec<String>> {
        let line = |grouping: &Grouping| {
            let levels = list(grouping.levels.iter().map(|subgroup| &subgroup.level), 20);
            format!(
                "Each chosen fit and each model would be fitted again by {}: {levels}.",
                grouping.name
            )
        };
        Ok(study.groupings.iter().map(line).collect())
    }

    fn compute(
        &self,
        followed: &Followed<'_>,
        work: &mut Work<'_>,
        additions: &mut Additions,
    ) -> Result<Option<Self::Saved>> {
        let (mut fits, models) = outline(followed, self.min_events);
        let job = followed.job;
        let plan = &Plan::of_subgroups(job, &models);
        let stage = Fits { job, plan };
        let Some(records) = work.last(&stage)? else {
            return Ok(None);
        };
        let mut fitted = stage.with_covariances(records).into_iter().zip(&models);
        let definitions = Vec::from_iter(followed.places.iter().map(|&place| {
            (
                &followed.fits[place].id,
                &followed.plan.task(place).model.definition,
            )
        }));
        for own in &mut fits {
            for level in own.levels.iter_mut().filter(|level| level.reason.is_none()) {
                let whole = definitions.iter().find(|(id, _)| **id == own.fit);
                let Some(((mut fit, (_, subgroup)), (_, whole))) = fitted.next().zip(whole) else {
                    continue;
                };
                let covariates = shifted::leave_empty(&mut fit, whole, subgroup, &own.by);
                if !covariates.is_empty() {
                    additions.summaries.note(format!(
                        "The subgroup {} = {} lacks the reference of {}. The coefficients of {} \
                         that would mean something else there are left empty.",
                        own.by,
                        level.level.as_deref().unwrap_or_default(),
                        list(covariates, 4),
                        own.fit
                    ));
                }
                level.reason = fit.reason.clone();
                level.fit = Some(fit);
            }
            own.interaction = interaction::test(&Vec::from_iter(
                own.levels.iter().filter_map(|level| level.fit.as_ref()),
            ));
        }
        review::subgroups(&fits, self.min_events, &mut additions.summaries);
        Ok(Some(SubgroupResults {
            min_events: self.min_events,
            fits,
        }))
    }
}

/// The results without their fits, and a model for each level that has no reason against it.
fn outline<'a>(
    followed: &Followed<'a>,
    min_events: usize,
) -> (Vec<SubgroupFits>, Vec<(&'a SavedFit, ModelData)>) {
    let (mut outline, mut models) = (Vec::new(), Vec::new());
    for &place in &followed.places {
        let whole = &followed.fits[place];
        for grouping in &followed.study.groupings {
            let mut levels = sizes(followed, place, grouping);
            for (level, subgroup) in levels.iter_mut().zip(&grouping.levels) {
                match &subgroup.study {
                    _ if level.events < min_events => {
                        let fewest = count(min_events, "event");
                        level.reason =
                            Some(Finding::failure(format!("It has fewer than {fewest}."), ""))
                    }
                    Err(cause) => {
                        level.reason = Some(
                            Finding::failure(format!("Its data cannot be fitted: {cause}"), "")
                                .with_code(Code::UnfitData),
                        )
                    }
                    Ok(study) => models.push((whole, model(followed, place, study))),
                }
            }
            levels.retain(|level| level.subjects > 0);
            outline.push(SubgroupFits {
                fit: whole.id.clone(),
                by: grouping.name.clone(),
                levels,
                interaction: None,
            });
        }
    }
    (outline, models)
}

/// The subjects and events of a fit in each level, and last those without a level.
fn sizes(followed: &Followed<'_>, place: usize, grouping: &Grouping) -> Vec<LevelFit> {
    let empty = |level: Option<String>| LevelFit {
        reason: level
            .is_none()
            .then(|| "Not fitted, since the value is missing.".into()),
        level,
        subjects: 0,
        events: 0,
        fit: None,
    };
    let names = grouping
        .levels
        .iter()
        .map(|subgroup| Some(subgroup.level.clone()));
    let mut levels = Vec::from_iter(names.chain([None]).map(empty));
    let cohort = &followed.plan.task(place).sample.cohort;
    for (id, outcome) in cohort.ids.iter().zip(&cohort.outcomes) {
        let level = &mut levels[*grouping.level_of.get(id).unwrap_or(&grouping.levels.len())];
        level.subjects += 1;
        level.events += usize::from(outcome.is_event);
    }
    levels
}

/// The model of the fit in a place, as a subgroup's study settles it.
fn model(followed: &Followed<'_>, place: usize, study: &Study) -> ModelData {
    match followed.fits[place].origin {
        Origin::Grid(cell) => cell_model(study, followed.plan.task(place).sample_number, cell),
        Origin::Named(_) => study.models[place - followed.plan.cells].clone(),
    }
}
