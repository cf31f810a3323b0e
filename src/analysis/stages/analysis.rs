//! The order of a run's stages, from the study to its results.

use super::fits::Fits;
use super::review;
use crate::job::Job;
use crate::plan::Plan;
use crate::results::{
    Chosen, DETAILED, Data, FORMAT, PLOTTED, Provenance, Results, SavedModel, describe,
};
use crate::study::Study;
use crate::topics::cross_validation::stage::Folds;
use crate::topics::diagnostics::saved::{Accuracy, Checks};
use crate::topics::diagnostics::stage::Diagnoses;
use crate::topics::followed::Case;
use crate::topics::ranking::ranked::Ranked;
use crate::topics::ranking::test_stages::Tests;
use crate::topics::subgroups::Subgroups;
use crate::topics::treatment::stage::Treatments;
use crate::work::{Observer, Shard, Work};
use jointfit_base::error::Result;
use jointfit_base::finding::{Code, Finding, Findings, Level};
use jointfit_base::wording::{as_seen, file_name};
use jointfit_core::fit::warning;
use jointfit_core::model::Name;
use jointfit_core::sample::Window;
use rayon::prelude::*;
use std::collections::HashSet;

pub struct Analysis {
    pub results: Results,
    /// The starting values, where the job has one fit and no cache.
    pub initial: Vec<(Name, f64)>,
    /// The path and the text of each file of the diagnostics.
    pub files: Vec<(String, String)>,
}

/// The stages that follow the choice.
impl Ranked<'_> {
    fn diagnoses<'d>(&'d self, data: &'d Data) -> Result<Option<Diagnoses<'d>>> {
        let Some(options) = &self.job.diagnostics else {
            return Ok(None);
        };
        let mut cases = Vec::new();
        for (order, place) in self.followed().into_iter().enumerate() {
            cases.push(Case {
                saved: SavedModel::new(&self.fits[place], data)?,
                sample: self.plan.task(place).sample,
                has_plots: order < PLOTTED || place >= self.plan.cells,
            });
        }
        Ok(Some(Diagnoses {
            options,
            seed: self.job.seed,
            alpha: self.job.fitting.alpha,
            cases,
        }))
    }

    fn treatments<'t>(&'t self, data: &'t Data) -> Treatments<'t> {
        Treatments {
            job: self.job,
            study: self.study,
            plan: self.plan,
            data,
            fits: &self.fits,
            followed: self.followed(),
        }
    }

    fn subgroups(&self) -> Option<Subgroups<'_>> {
        Some(Subgroups {
            min_events: self.job.subgroups.as_ref()?.min_events,
            job: self.job,
            study: self.study,
            plan: self.plan,
            fits: &self.fits,
            followed: self.followed(),
        })
    }

    fn folds(&self) -> Option<Folds<'_>> {
        Folds::new(
            self.job,
            self.study,
            self.plan,
            &self.fits,
            &self.followed(),
        )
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
    job.diagnostics.is_some()
        || job.treatment.is_some()
        || job.subgroups.is_some()
        || job.cross_validation.is_some()
        || job.ranking.null_replicates + job.ranking.bootstrap + of_models.sum::<usize>() > 0
}

/// Leaves one shard's part of the fits and of the prospective tests in the cache.
pub fn contribute_fits(job: &Job, study: &Study, work: &mut Work<'_>, shard: Shard) -> Result<()> {
    let plan = &Plan::new(job, study);
    work.share(&Fits { job, plan }, shard)?;
    work.share(&Tests::new(job, study, plan), shard)
}

/// Leaves one shard's part of each stage that needs all the fits in the cache.
pub fn contribute_later_work(
    job: &Job,
    study: &Study,
    work: &mut Work<'_>,
    shard: Shard,
) -> Result<()> {
    let plan = &Plan::new(job, study);
    let fits = Fits { job, plan };
    // Chance alone is not worth making other shards' fits for. The shard that ends last finds them all.
    let has_first_round =
        |work: &mut Work<'_>| work.has_all(&fits) && work.has_all(&Tests::new(job, study, plan));
    if !has_work_after_choice(job) && !has_first_round(work) {
        return Ok(());
    }
    let mut ranked = Ranked::new(job, study, plan, work.all(&fits)?, work)?;
    ranked.share_chances(work, shard)?;
    ranked.choose(work)?;
    work.share(&ranked.replicates_of_markers(), shard)?;
    work.share(&ranked.replicates_of_models(), shard)?;
    let data = describe::data(job, study);
    if let Some(stage) = ranked.diagnoses(&data)? {
        work.share(&stage, shard)?;
    }
    if job.treatment.is_some() {
        ranked.treatments(&data).contribute(work, shard)?;
    }
    if let Some(stage) = ranked.subgroups() {
        stage.contribute(work, shard)?;
    }
    if let Some(stage) = ranked.folds() {
        work.share(&stage, shard)?;
    }
    Ok(())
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
    let checked = match ranked.diagnoses(&data)? {
        Some(stage) => work.all(&stage)?,
        None => Vec::new(),
    };
    let (diagnostics, files): (Vec<Checks>, Vec<_>) = checked.into_iter().unzip();
    let (mut treatment, mut added) = (None, Vec::new());
    if let Some(section) = &job.treatment {
        let (results, fits) = ranked.treatments(&data).analyse(&section.arm, work)?;
        (treatment, added) = (Some(results), fits);
    }
    let chosen = ranked.add_curves(&data)?;

    let mut messages = study.messages.clone();
    let before = messages.0.len();
    review::fits(&ranked.fits, &mut messages);
    review::fits(&added, &mut messages);
    let subgroups = ranked
        .subgroups()
        .map(|stage| stage.analyse(work, &mut messages))
        .transpose()?;
    let of_checks = diagnostics.iter().map(|own| (&own.fit, &own.messages));
    review::later_work(of_checks, &mut messages);
    let cross_validation = ranked
        .folds()
        .map(|stage| stage.analyse(work))
        .transpose()?;
    let validated = cross_validation.iter().flat_map(|own| &own.fits);
    review::later_work(
        validated.map(|own| (&own.fit, &own.messages)),
        &mut messages,
    );
    for message in &mut messages.0[before..] {
        message.concerns_fits = true;
    }
    let mut of_chosen = treatment
        .iter()
        .flat_map(|own| own.fits.iter().take(chosen.len()));
    if of_chosen.any(|own| !own.effects.is_empty()) {
        let text = "The chosen fits give the arm no path through the marker, so their rows in treatment.csv lack the indirect effect. The fits whose ids end in -treatment have it.";
        messages.add(Finding {
            concerns_fits: true,
            ..Finding::new(Level::Note, text)
        });
    }
    let effects = treatment.iter().flat_map(|treatment| &treatment.fits);
    review::later_work(effects.map(|own| (&own.fit, &own.messages)), &mut messages);
    if let Some(ranking) = &mut ranked.ranking {
        let first_window = job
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
        for (marker, checks) in ranking.markers.iter_mut().zip(&diagnostics) {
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

    ranked.fits.extend(added);
    let files = paths(
        diagnostics
            .iter()
            .map(|checks| checks.fit.as_str())
            .zip(files),
    );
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
        diagnostics,
        treatment,
        subgroups,
        cross_validation,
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
        files,
    })
}

/// Each fit gets a folder of its own, even where two ids make one name on some system.
fn paths<'a>(
    fits: impl Iterator<Item = (&'a str, Vec<(String, String)>)>,
) -> Vec<(String, String)> {
    let (mut taken, mut paths) = (HashSet::new(), Vec::new());
    for (id, files) in fits {
        let mut folder = file_name(id);
        for number in 2.. {
            if taken.insert(as_seen(&folder).to_lowercase()) {
                break;
            }
            folder = format!("{} ({number})", file_name(id));
        }
        paths.extend(
            files
                .into_iter()
                .map(|(name, text)| (format!("diagnostics/{folder}/{name}"), text)),
        );
    }
    paths
}
