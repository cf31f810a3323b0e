//! `[treatment]`: what the arm does to the markers, to survival, and through the markers.
pub mod credibility;
pub mod effects;
pub mod meaning;
pub mod means;
pub mod misfit;
pub mod outputs;
pub mod plots;
pub mod quantities;
pub mod report;
pub mod saved;
pub mod settings;
pub mod stage;
pub mod table;
pub mod visits;
pub mod windows;

use super::followed::{Case, Followed};
use super::topic::{Additions, Topic};
use crate::job::Job;
use crate::plan::{Plan, added_model};
use crate::report::outputs::catalogue::Catalogued;
use crate::results::tables::CsvTable;
use crate::results::{PLOTTED, SavedModel};
use crate::stages::fits::Fits;
use crate::stages::review;
use crate::study::{ModelData, Study};
use crate::work::Work;
use jointfit_base::error::Result;
use jointfit_base::wording::list;
use rayon::prelude::*;
use saved::TreatmentResults;
use settings::Treatment;

impl Topic for Treatment {
    type Saved = TreatmentResults;
    const TABLES: &[CsvTable] = &[
        ("treatment.csv", table::treatment),
        ("mixed.csv", table::mixed),
    ];
    const OUTPUTS: &[Catalogued] = outputs::CATALOGUE;

    fn check(&self, job: &Job, study: &Study) -> Result<Vec<String>> {
        let (arm, times) = (&self.arm, list(study.treatment_times(job), 20));
        let added = match job.grid.forms.is_empty() {
            true => "",
            false => ", and each marker a model in which the arm acts through it",
        };
        Ok(vec![format!(
            "Each chosen fit and each model would get the effects of {arm} at {times}{added}."
        )])
    }

    fn compute(
        &self,
        followed: &Followed<'_>,
        work: &mut Work<'_>,
        additions: &mut Additions,
    ) -> Result<Option<Self::Saved>> {
        let (job, data, alpha) = (followed.job, followed.data, followed.job.fitting.alpha);
        let models = added_models(followed);
        let plan = &Plan::of_added(job, &models);
        let stage = Fits { job, plan };
        let mut added = stage.with_covariances(work.all_in_turn(&stage)?);
        let mut cases = followed.cases(|_, is_model| is_model)?;
        for (place, fit) in added.iter().enumerate() {
            cases.push(Case {
                saved: SavedModel::new(fit, data)?,
                sample: plan.task(place).sample,
                has_plots: place < PLOTTED,
            });
        }
        let times = followed.study.treatment_times(job);
        let request = effects::Request {
            times: times.clone(),
            alpha,
        };
        let study = followed.study;
        let Some(fits) = work.last(&stage::Effects {
            request,
            cases,
            job,
            study,
        })?
        else {
            // A shard's later topics need them too.
            additions.fits.extend(added);
            return Ok(None);
        };
        for (place, fit) in added.iter_mut().enumerate() {
            match place < PLOTTED {
                true => fit.add_curves(data, plan.task(place).sample, alpha)?,
                false => fit.curves = Some(Default::default()),
            }
        }
        additions.fits.extend(added);
        let chosen = followed
            .places
            .iter()
            .filter(|&&place| place < followed.plan.cells);
        if fits
            .iter()
            .zip(chosen)
            .any(|(fit, _)| !fit.effects.is_empty())
        {
            additions.summaries.note(
                "The chosen fits give the arm no path through the marker, so their rows in \
                 treatment.csv lack the indirect effect. The fits whose ids end in -treatment have \
                 it.",
            );
        }
        review::later_work(
            fits.iter().map(|fit| (&fit.fit, &fit.messages)),
            &mut additions.messages,
        );
        Ok(Some(TreatmentResults {
            arm: self.arm.clone(),
            times,
            fits,
        }))
    }
}

/// For the chosen fit in this place of the grid, a model in which the arm acts through its marker.
pub fn model_beside(followed: &Followed<'_>, place: usize) -> Option<ModelData> {
    let task = followed.plan.task(place);
    let arm = task.sample.cohort.treatment.as_ref()?;
    let marker = &followed.study.markers[task.sample_number];
    (arm.levels.len() > 1).then(|| added_model(marker, &task.model, arm))
}

/// For each marker of the grid, best first.
fn added_models(followed: &Followed<'_>) -> Vec<ModelData> {
    let chosen = followed
        .places
        .par_iter()
        .filter(|&&place| place < followed.plan.cells);
    chosen
        .filter_map(|&place| model_beside(followed, place))
        .collect()
}
