//! The markers' prospective tests and their chance as pieces of work.

use super::chance::Candidates;
use super::evidence::{Course, CoxModel, adjust, prospective_test};
use crate::job::Job;
use crate::plan::Plan;
use crate::results::{Chance, Evidence, ProspectiveTest};
use crate::study::Study;
use crate::work::{Keyer, Phase, Piece, Work, with_sample};
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_core::fit::Engine;
use jointfit_core::model::{Form, Model};
use jointfit_core::sample::Sample;
use rayon::prelude::*;
use std::collections::{BTreeMap, HashMap};

/// One marker of the grid or of a model.
struct Case<'a> {
    /// The marker's fixed effects in it give the covariates of its course.
    model: Model,
    sample: &'a Sample,
    marker: usize,
    cohort_number: usize,
}

/// They need no fit, so they go with the fits in a run's first round.
pub struct Tests<'a> {
    /// The markers of the grid, and then those of each model.
    cases: Vec<Case<'a>>,
    of_grid: usize,
}

/// Each marker's own course, where it could be fitted.
#[derive(Default)]
pub struct Courses {
    pub of_grid: Vec<Option<Course>>,
    /// Of each model's first marker.
    pub of_models: Vec<Option<Course>>,
}

/// What the tests found, after Holm's adjustment within the grid and within each model.
#[derive(Default)]
pub struct Tested {
    pub courses: Courses,
    pub of_grid: Vec<Evidence>,
    pub of_models: Vec<Vec<Evidence>>,
}

impl<'a> Tests<'a> {
    pub fn new(job: &Job, study: &Study, plan: &Plan<'a>) -> Self {
        let case = |place: usize, marker: usize| {
            let task = plan.task(place);
            Case {
                model: task.model.clone(),
                sample: task.sample,
                marker,
                cohort_number: task.cohort_number,
            }
        };
        let mut cases = Vec::new();
        if plan.cells > 0 && !job.is_call {
            for (number, marker) in study.markers.iter().enumerate() {
                let mut case = case(number * job.grid.fits_per_marker(), 0);
                case.model = case.model.with_marker(marker.form(Form::LINEAR));
                cases.push(case);
            }
        }
        let of_grid = cases.len();
        for place in plan.cells..plan.entries.len() {
            let markers = plan.task(place).sample.markers.len();
            cases.extend((0..markers).map(|marker| case(place, marker)));
        }
        Self { cases, of_grid }
    }

    /// Of markers that share their subjects, each as `Form::LINEAR` has it.
    pub fn of_markers(markers: impl Iterator<Item = (Model, &'a Sample)>) -> Self {
        let case = |(model, sample)| Case {
            model,
            sample,
            marker: 0,
            cohort_number: 0,
        };
        let cases = Vec::from_iter(markers.map(case));
        Self {
            of_grid: cases.len(),
            cases,
        }
    }

    pub fn analyse(&self, work: &mut Work<'_>) -> Result<Tested> {
        let mut tested = Tested::default();
        for (number, (case, (course, test))) in self.cases.iter().zip(work.all(self)?).enumerate() {
            let evidence = Evidence {
                marker: case.model.definition.markers[case.marker].name.clone(),
                prospective: test.as_ref().ok().copied(),
                reason: test.err(),
                ..Evidence::default()
            };
            if number < self.of_grid {
                tested.courses.of_grid.push(course);
                tested.of_grid.push(evidence);
            } else if let Some(model) = tested.of_models.last_mut().filter(|_| case.marker > 0) {
                model.push(evidence);
            } else {
                tested.courses.of_models.push(course);
                tested.of_models.push(vec![evidence]);
            }
        }
        for family in tested.of_models.iter_mut().chain([&mut tested.of_grid]) {
            adjust(
                family.iter_mut().filter_map(|own| own.prospective.as_mut()),
                0,
            );
        }
        Ok(tested)
    }
}

impl Phase for Tests<'_> {
    type Done = (Option<Course>, Result<ProspectiveTest, Finding>);
    const TITLE: &'static str = "Testing markers";

    fn len(&self) -> usize {
        self.cases.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(owner, case): (usize, &Case<'_>)| Piece {
            key: with_sample(Keyer::new("prospective"), case.sample)
                .with(&(&case.model.definition, case.marker))
                .key(),
            owner,
            class: case.model.definition.markers[case.marker].response.family as usize,
        };
        self.cases.par_iter().enumerate().map(piece).collect()
    }

    fn worker(&self, wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        let cases = wanted.iter().map(|&piece| &self.cases[piece]);
        let cohorts = BTreeMap::from_iter(cases.map(|case| (case.cohort_number, case)));
        let cox: HashMap<usize, CoxModel<'_>> = cohorts
            .into_par_iter()
            .map(|(number, case)| {
                let covariates = &case.model.definition.covariates;
                (number, CoxModel::fit(covariates, &case.sample.cohort))
            })
            .collect();
        move |piece, engine| {
            let case = &self.cases[piece];
            match Course::fit(&case.model, case.sample, case.marker, engine) {
                Ok(course) => {
                    let cox = &cox[&case.cohort_number];
                    let test = prospective_test(&course, case.sample, case.marker, cox);
                    (Some(course), test)
                }
                Err(reason) => (None, Err(reason)),
            }
        }
    }
}

/// One piece for each marker that needs replicates.
pub struct Chances<'a> {
    pub markers: Vec<Candidates<'a>>,
    pub seed: u64,
}

impl Phase for Chances<'_> {
    type Done = Vec<Chance>;
    const TITLE: &'static str = "Measuring chance";

    fn len(&self) -> usize {
        self.markers.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(owner, marker): (usize, &Candidates<'_>)| {
            let Candidates {
                course,
                sample,
                fits,
            } = marker;
            Piece {
                key: with_sample(Keyer::new("chance"), sample)
                    .with(&(self.seed, course, fits))
                    .key(),
                owner,
                class: 0,
            }
        };
        self.markers.par_iter().enumerate().map(piece).collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| self.markers[piece].chances(self.seed, engine)
    }
}
