//! Null and bootstrap replicates as pieces of work.

use super::replicate::{Drawn, Replicate, Resampling, Scheme};
use super::standing::Standing;
use super::test_stages::Courses;
use crate::job::Job;
use crate::plan::Plan;
use crate::results::SavedFit;
use crate::work::{Keyer, Phase, Piece, Work, with_sample};
use jointfit_base::collections::distinct;
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_core::fit::{Engine, side_by_side};
use rayon::prelude::*;
use std::collections::HashMap;
use std::ops::Range;

/// Replicates in a piece, for JMFit's models. Any other may be slow, and gets a piece for each.
const BATCH: usize = 10;

pub struct Replicates<'a> {
    resamplings: Vec<Resampling<'a>>,
    /// Each piece's resampling, and the numbers of its replicates.
    batches: Vec<(usize, Range<usize>)>,
    seed: u64,
}

/// Of the fit in a place alone.
fn resampling<'a>(
    plan: &'a Plan<'a>,
    fits: &'a [SavedFit],
    place: usize,
    scheme: Scheme,
    replicates: usize,
) -> Resampling<'a> {
    Resampling {
        scheme,
        fit: &fits[place],
        sample: plan.task(place).sample,
        candidates: vec![(plan.task(place).model.clone(), 0.0)],
        handicap: 0.0,
        course: None,
        replicates,
    }
}

impl<'a> Replicates<'a> {
    /// Those that `[ranking]` asks for.
    pub fn of_markers(
        job: &Job,
        plan: &'a Plan<'a>,
        fits: &'a [SavedFit],
        ranked: &[Standing],
        courses: &'a Courses,
    ) -> Self {
        let mut resamplings = Vec::new();
        for standing in ranked {
            let Some(place) = standing.chosen else {
                continue;
            };
            let course = courses
                .of_grid
                .get(standing.marker)
                .and_then(Option::as_ref);
            let handicap = |place: usize| standing.evidence.handicap(&fits[place].id);
            let of_chosen = |scheme, replicates| Resampling {
                handicap: handicap(place),
                course,
                ..resampling(plan, fits, place, scheme, replicates)
            };
            let candidate = |&place: &usize| (plan.task(place).model.clone(), handicap(place));
            resamplings.push(Resampling {
                candidates: standing.candidates.iter().map(candidate).collect(),
                ..of_chosen(Scheme::Null, job.ranking.null_replicates)
            });
            resamplings.push(of_chosen(Scheme::BootstrapGain, job.ranking.bootstrap));
        }
        Self::new(resamplings, job.seed)
    }

    /// Those that each `[[model]]` asks for.
    pub fn of_models(
        job: &Job,
        plan: &'a Plan<'a>,
        fits: &'a [SavedFit],
        courses: &'a Courses,
    ) -> Self {
        let mut resamplings = Vec::new();
        for ((place, spec), course) in (plan.cells..).zip(&job.models).zip(&courses.of_models) {
            if fits[place].statistics.is_some() {
                resamplings.push(Resampling {
                    course: course.as_ref(),
                    ..resampling(plan, fits, place, Scheme::Null, spec.null_replicates)
                });
                resamplings.push(resampling(
                    plan,
                    fits,
                    place,
                    Scheme::BootstrapEstimates,
                    spec.bootstrap,
                ));
            }
        }
        Self::new(resamplings, job.seed)
    }

    fn new(mut resamplings: Vec<Resampling<'a>>, seed: u64) -> Self {
        // Without its course, a marker has nothing to be drawn from.
        resamplings.retain(|resampling| {
            resampling.replicates > 0
                && (resampling.scheme != Scheme::Null || resampling.course.is_some())
        });

        let mut batches = Vec::new();
        for (index, resampling) in resamplings.iter().enumerate() {
            let definition = &resampling.candidates[0].0.definition;
            let size = definition.jmfit_link().map_or(1, |_| BATCH);
            for first in (0..resampling.replicates).step_by(size) {
                batches.push((index, first..resampling.replicates.min(first + size)));
            }
        }
        Self {
            resamplings,
            batches,
            seed,
        }
    }

    /// Each resampling with its replicates: those of the null, and those of the bootstrap.
    pub fn draw(&self, work: &mut Work<'_>) -> Result<(Vec<Drawn<'_>>, Vec<Drawn<'_>>)> {
        let done = work.all(self)?;
        let mut all = Vec::from_iter(
            self.resamplings
                .iter()
                .map(|resampling| (resampling, Vec::new())),
        );
        for ((index, _), batch) in self.batches.iter().zip(done) {
            all[*index].1.extend(batch);
        }
        Ok(all
            .into_iter()
            .partition(|(resampling, _)| resampling.scheme == Scheme::Null))
    }
}

impl Phase for Replicates<'_> {
    type Done = Vec<Result<Replicate, Finding>>;
    const TITLE: &'static str = "Fitting replicates";

    fn len(&self) -> usize {
        self.batches.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        // More replicates do not change the earlier ones, so their number is no part of a key.
        let keyer = |Resampling {
                         scheme,
                         sample,
                         candidates,
                         handicap,
                         course,
                         fit: _,
                         replicates: _,
                     }: &Resampling<'_>| {
            with_sample(Keyer::new("replicate"), sample)
                .with(&(self.seed, scheme, candidates, handicap, course))
        };
        let keyers: Vec<Keyer> = self.resamplings.par_iter().map(keyer).collect();
        let piece = |(index, numbers): &(usize, Range<usize>)| Piece {
            key: keyers[*index].clone().with(numbers).key(),
            owner: *index,
            class: numbers.len() + BATCH * self.resamplings[*index].scheme as usize,
        };
        self.batches.iter().map(piece).collect()
    }

    fn worker(&self, wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        let indices = distinct(wanted.iter().map(|&piece| self.batches[piece].0));
        let nulls = side_by_side(&indices, |&index, engine| {
            self.resamplings[index].null_model(engine)
        });
        let nulls = HashMap::<_, _>::from_iter(indices.into_iter().zip(nulls));
        move |piece, engine| {
            let (index, numbers) = &self.batches[piece];
            let replicate = |number| {
                self.resamplings[*index].replicate(nulls[index].as_ref(), self.seed, number, engine)
            };
            numbers.clone().map(replicate).collect()
        }
    }
}
