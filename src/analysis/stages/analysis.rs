//! The order of a run's stages, from the study to its results.

use super::fits::Fits;
use super::review;
use crate::job::Job;
use crate::plan::Plan;
use crate::results::{Chosen, DETAILED, Data, FORMAT, Provenance, Results, SavedModel, describe};
use crate::study::Study;
use crate::topics::all;
use crate::topics::diagnostics::saved::Accuracy;
use crate::topics::followed::Followed;
use crate::topics::ranking::ranked::Ranked;
use crate::topics::ranking::test_stages::Tests;
use crate::work::{Observer, Work};
use jointfit_base::code::Code;
use jointfit_base::error::Result;
use jointfit_base::finding::Findings;
use jointfit_core::fit::warning;
use jointfit_core::model::Name;
use jointfit_core::sample::Window;
use rayon::prelude::*;

pub struct Analysis {
    pub results: Results,
    /// The starting values, where the job has one fit and no cache.
    pub initial: Vec<(Name, f64)>,
    /// The path and the text of each file that a topic adds.
    pub files: Vec<(String, String)>,
}

impl Ranked<'_> {
    fn for_topics<'t>(&'t self, data: &'t Data) -> Followed<'t> {
        Followed {
            job: self.job,
            study: self.study,
            plan: self.plan,
            data,
            fits: &self.fits,
            evidence: self.evidence(),
            courses: &self.courses.of_grid,
            places: self.followed(),
        }
    }

    /// Gives the fits their curves, and returns what is saved of each choice.
    fn add_curves(&mut self, data: &Data) -> Result<Vec<Chosen>> {
        let (places, cells) = (self.followed(), self.plan.cells);
        let is_detailed = |order: usize| order < DETAILED || places[order] >= cells;
        let compute = |(order, &place): (usize, &usize)| {
            let saved = SavedModel::new(&self.fits[place], data)?;
            Ok(saved.curves(
                self.plan.task(place).sample,
                self.job.fitting.alpha,
                is_detailed(order),
            ))
        };
        let all: Vec<_> = places
            .par_iter()
            .enumerate()
            .map(compute)
            .collect::<Result<_>>()?;
        let mut chosen = Vec::new();
        for (order, (curves, is_whole)) in all.into_iter().enumerate() {
            let fit = &mut self.fits[places[order]];
            if !is_whole {
                fit.warnings.push(warning(Code::CurveNotFinite));
            }
            if places[order] < cells {
                chosen.push(Chosen {
                    marker: fit.markers[0].clone(),
                    fit: fit.id.clone(),
                    survival: curves.survival.clone(),
                });
            }
            fit.curves = is_detailed(order).then(|| curves.into());
        }
        // Every model has these fields, even one that failed.
        for fit in &mut self.fits[cells..] {
            fit.curves.get_or_insert_default();
        }
        Ok(chosen)
    }
}

/// Whether any work needs the fits. A grid's chance does.
pub fn has_later_work(job: &Job) -> bool {
    !job.grid.forms.is_empty() || has_work_after_choice(job)
}

fn has_work_after_choice(job: &Job) -> bool {
    let of_models = job
        .models
        .iter()
        .map(|model| model.bootstrap + model.null_replicates);
    !job.topics.is_empty()
        || job.ranking.null_replicates + job.ranking.bootstrap + of_models.sum::<usize>() > 0
}

/// Leaves one shard's part of the fits and of the prospective tests in the cache.
pub fn contribute_fits(job: &Job, study: &Study, work: &mut Work<'_>) -> Result<()> {
    let plan = &Plan::new(job, study);
    work.share(&Fits { job, plan })?;
    work.share(&Tests::new(job, study, plan))
}

/// Leaves one shard's part of each stage that needs all the fits in the cache.
pub fn contribute_later_work(job: &Job, study: &Study, work: &mut Work<'_>) -> Result<()> {
    let plan = &Plan::new(job, study);
    let fits = Fits { job, plan };
    // Chance alone is not worth making other shards' fits for. The shard that ends last finds them
    // all.
    let has_first_round =
        |work: &mut Work<'_>| work.has_all(&fits) && work.has_all(&Tests::new(job, study, plan));
    if !has_work_after_choice(job) && !has_first_round(work) {
        return Ok(());
    }
    let mut ranked = Ranked::new(job, study, plan, work.all(&fits)?, work)?;
    ranked.share_chances(work)?;
    ranked.choose(work)?;
    work.share(&ranked.replicates_of_markers())?;
    work.share(&ranked.replicates_of_models())?;
    let data = describe::data(job, study);
    all::compute(&ranked.for_topics(&data), work).map(drop)
}

/// Does, or takes from the cache, all of every stage.
pub fn analyse(
    job: &Job,
    study: &Study,
    work: &mut Work<'_>,
    observer: &dyn Observer,
) -> Result<Analysis> {
    let plan = &Plan::new(job, study);
    let (records, data) = rayon::join(
        || work.all(&Fits { job, plan }),
        || describe::data(job, study),
    );
    let records = records?;
    let initial = records
        .iter()
        .flat_map(|record| record.initial.clone())
        .collect();
    let mut ranked = Ranked::new(job, study, plan, records, work)?;
    ranked.choose(work)?;
    // A calibration can change the order, which the later stages follow.
    let mut of_replicates = Findings::default();
    ranked.assess_markers(work, &mut of_replicates)?;
    let (topics, additions) = all::compute(&ranked.for_topics(&data), work)?;
    let chosen = ranked.add_curves(&data)?;

    let mut messages = study.messages.clone();
    let before = messages.0.len();
    review::fits(&ranked.fits, &mut messages);
    review::fits(&additions.fits, &mut messages);
    messages.extend(&additions.summaries);
    for message in &mut messages.0[before..] {
        message.concerns_fits = true;
    }
    messages.extend(&additions.messages);
    if let Some(ranking) = &mut ranked.ranking {
        let first_window = job
            .topics
            .diagnostics
            .as_ref()
            .and_then(|options| options.windows.first());
        let is_first = |own: &Accuracy| {
            first_window
                == Some(&Window {
                    landmark: own.landmark,
                    horizon: own.horizon,
                })
        };
        for (marker, checks) in ranking
            .markers
            .iter_mut()
            .zip(topics.diagnostics.iter().flatten())
        {
            marker.in_sample = checks.accuracy.first().copied().filter(is_first);
        }
    }
    ranked.review(&mut messages);
    ranked.assess_models(work, &mut of_replicates)?;
    for message in of_replicates.0 {
        messages.add(message.minor());
    }
    for message in &messages.0[before..] {
        observer.message(message);
    }

    ranked.fits.extend(additions.fits);
    let results = Results {
        format: FORMAT,
        version: env!("CARGO_PKG_VERSION").to_owned(),
        name: job.name.clone(),
        analysis: job.analysis.clone(),
        seed: job.seed,
        subjects: job.subjects,
        alpha: job.fitting.alpha,
        messages: messages.0,
        has_findings: true,
        evidence: ranked.evidence(),
        ranking: ranked.ranking,
        chosen,
        fits: ranked.fits,
        topics,
        analyses: Vec::new(),
        data,
        report: job.report.clone(),
        templates: job.templates.clone(),
        provenance: Provenance {
            job: job.text.clone(),
            inputs: study.inputs.clone(),
        },
    };
    Ok(Analysis {
        results,
        initial,
        files: additions.files,
    })
}
