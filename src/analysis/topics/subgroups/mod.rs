//! The stage of `[subgroups]`: each chosen fit and each model again, within each level.

pub mod interaction;
pub mod report;
pub mod saved;
pub mod settings;
pub mod shifted;

use crate::job::Job;
use crate::plan::{Plan, cell_model};
use crate::results::{Origin, SavedFit};
use crate::stages::fits::Fits;
use crate::stages::review;
use crate::study::{Grouping, ModelData, Study};
use crate::work::{Shard, Work};
use jointfit_base::error::Result;
use jointfit_base::finding::{Code, Finding, Findings};
use jointfit_base::wording::{count, list};
use saved::{LevelFit, SubgroupFits, SubgroupResults};

/// What the stage starts from.
pub struct Subgroups<'a> {
    pub job: &'a Job,
    pub study: &'a Study,
    pub plan: &'a Plan<'a>,
    pub fits: &'a [SavedFit],
    /// The places of the chosen fits, best first, and then of each model that was fitted.
    pub followed: Vec<usize>,
    pub min_events: usize,
}

impl<'a> Subgroups<'a> {
    /// The results without their fits, and a model for each level that has no reason against it.
    fn outline(&self) -> (Vec<SubgroupFits>, Vec<(&'a SavedFit, ModelData)>) {
        let (mut outline, mut models) = (Vec::new(), Vec::new());
        for &place in &self.followed {
            let whole = &self.fits[place];
            for grouping in &self.study.groupings {
                let mut levels = self.sizes(place, grouping);
                for (level, subgroup) in levels.iter_mut().zip(&grouping.levels) {
                    match &subgroup.study {
                        _ if level.events < self.min_events => {
                            let fewest = count(self.min_events, "event");
                            level.reason =
                                Some(Finding::failure(format!("It has fewer than {fewest}."), ""))
                        }
                        Err(cause) => {
                            level.reason = Some(
                                Finding::failure(format!("Its data cannot be fitted: {cause}"), "")
                                    .with_code(Code::UnfitData),
                            )
                        }
                        Ok(study) => models.push((whole, self.model(place, study))),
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
    fn sizes(&self, place: usize, grouping: &Grouping) -> Vec<LevelFit> {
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
        let cohort = &self.plan.task(place).sample.cohort;
        for (id, outcome) in cohort.ids.iter().zip(&cohort.outcomes) {
            let level = &mut levels[*grouping.level_of.get(id).unwrap_or(&grouping.levels.len())];
            level.subjects += 1;
            level.events += usize::from(outcome.is_event);
        }
        levels
    }

    /// The model of the fit in a place, as a subgroup's study settles it.
    fn model(&self, place: usize, study: &Study) -> ModelData {
        match self.fits[place].origin {
            Origin::Grid(cell) => cell_model(study, self.plan.task(place).sample_number, cell),
            Origin::Named(_) => study.models[place - self.plan.cells].clone(),
        }
    }

    /// Leaves one shard's part in the cache.
    pub fn contribute(&self, work: &mut Work<'_>, shard: Shard) -> Result<()> {
        let (_, models) = self.outline();
        let (job, plan) = (self.job, &Plan::of_subgroups(&models));
        work.share(&Fits { job, plan }, shard)
    }

    pub fn analyse(&self, work: &mut Work<'_>, messages: &mut Findings) -> Result<SubgroupResults> {
        let (mut fits, models) = self.outline();
        let (job, plan) = (self.job, &Plan::of_subgroups(&models));
        let mut fitted = Fits { job, plan }
            .with_covariances(work)?
            .into_iter()
            .zip(&models);
        let definitions = Vec::from_iter(self.followed.iter().map(|&place| {
            (
                &self.fits[place].id,
                &self.plan.task(place).model.definition,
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
                    messages.note(format!(
                        "The subgroup {} = {} lacks the reference of {}. The coefficients of {} that \
                         would mean something else there are left empty.",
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
        review::subgroups(&fits, self.min_events, messages);
        Ok(SubgroupResults {
            min_events: self.min_events,
            fits,
        })
    }
}
