//! The two stages of `[treatment]`: the models that it adds, and then the effects of each fit.

use super::effects::Request;
use super::saved::{ArmEffects, TreatmentResults};
use crate::job::Job;
use crate::plan::{Plan, added_model};
use crate::results::{Data, PLOTTED, SavedFit, SavedModel};
use crate::stages::fits::Fits;
use crate::study::{ModelData, Study};
use crate::topics::followed::Case;
use crate::work::{Keyer, Piece, Shard, Stage, Work, with_sample};
use jointfit_base::error::Result;
use jointfit_base::finding::{Code, Finding};
use jointfit_core::fit::{Engine, warning};
use rayon::prelude::*;

/// What the stages start from.
pub struct Treatments<'a> {
    pub job: &'a Job,
    pub study: &'a Study,
    pub plan: &'a Plan<'a>,
    pub data: &'a Data,
    pub fits: &'a [SavedFit],
    /// The places of the chosen fits, best first, and then of each model that was fitted.
    pub followed: Vec<usize>,
}

impl Treatments<'_> {
    fn added_models(&self) -> Vec<ModelData> {
        let added = |&place: &usize| {
            let task = self.plan.task(place);
            let arm = task.sample.cohort.treatment.as_ref()?;
            let marker = &self.study.markers[task.sample_number];
            (arm.levels.len() > 1).then(|| added_model(marker, &task.model, arm))
        };
        let chosen = self
            .followed
            .par_iter()
            .filter(|&&place| place < self.plan.cells);
        chosen.filter_map(added).collect()
    }

    fn effects<'e>(
        &'e self,
        added_plan: &'e Plan<'e>,
        added: &'e [SavedFit],
    ) -> Result<Effects<'e>> {
        let mut cases = Vec::new();
        for &place in &self.followed {
            cases.push(Case {
                saved: SavedModel::new(&self.fits[place], self.data)?,
                sample: self.plan.task(place).sample,
                has_plots: place >= self.plan.cells,
            });
        }
        for (place, fit) in added.iter().enumerate() {
            cases.push(Case {
                saved: SavedModel::new(fit, self.data)?,
                sample: added_plan.task(place).sample,
                has_plots: place < PLOTTED,
            });
        }
        let request = Request {
            times: self.study.treatment_times(self.job),
            alpha: self.job.fitting.alpha,
        };
        Ok(Effects { request, cases })
    }

    /// Leaves one shard's part of both stages in the cache.
    pub fn contribute(&self, work: &mut Work<'_>, shard: Shard) -> Result<()> {
        let models = self.added_models();
        let plan = &Plan::of_added(&models);
        work.share(
            &Fits {
                job: self.job,
                plan,
            },
            shard,
        )?;
        let added = Fits {
            job: self.job,
            plan,
        }
        .with_covariances(work)?;
        work.share(&self.effects(plan, &added)?, shard)
    }

    /// Also returns the fits of the added models.
    pub fn analyse(
        &self,
        arm: &str,
        work: &mut Work<'_>,
    ) -> Result<(TreatmentResults, Vec<SavedFit>)> {
        let models = self.added_models();
        let plan = &Plan::of_added(&models);
        let mut added = Fits {
            job: self.job,
            plan,
        }
        .with_covariances(work)?;
        let stage = self.effects(plan, &added)?;
        let results = TreatmentResults {
            arm: arm.to_owned(),
            fits: work.all(&stage)?,
            times: stage.request.times,
        };
        for (place, fit) in added.iter_mut().enumerate() {
            fit.curves = Some(Box::default());
            if place < PLOTTED {
                let saved = SavedModel::new(fit, self.data)?;
                let (curves, is_whole) =
                    saved.curves(plan.task(place).sample, self.job.fitting.alpha, true);
                fit.curves = Some(curves.into());
                fit.warnings
                    .extend((!is_whole).then_some(warning(Code::CurveNotFinite)));
            }
        }
        Ok((results, added))
    }
}

struct Effects<'a> {
    request: Request,
    cases: Vec<Case<'a>>,
}

impl Stage for Effects<'_> {
    type Done = ArmEffects;
    const TITLE: &'static str = "Estimating treatment effects";

    fn len(&self) -> usize {
        self.cases.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(owner, case): (usize, &Case<'_>)| {
            let Case {
                saved,
                sample,
                has_plots,
            } = case;
            let keyer = with_sample(Keyer::new("treatment"), sample)
                .with(&(&sample.cohort.treatment, &sample.cohort.account))
                .with(&(&sample.cohort.exclusions, &sample.cohort.ticks))
                .with(&(&self.request, has_plots, saved.fit, &saved.model));
            Piece {
                key: keyer.key(),
                owner,
                class: saved.fit.dimensions,
            }
        };
        self.cases.par_iter().enumerate().map(piece).collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| self.request.effects(&self.cases[piece], engine)
    }
}
