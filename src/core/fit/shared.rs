//! The fits that several models have in common: the survival data alone, and stage I.
//!
//! Each is remembered by all that it was made from, so sharing never changes a result.

use super::stage_one::StageOne;
use super::survival_fit::SurvivalFit;
use crate::engine::hazard::SurvivalData;
use crate::engine::joint::{Engine, side_by_side};
use crate::model::{Fitting, MarkerForm, Model};
use crate::sample::{Cohort, Sample};
use jointfit_base::finding::Finding;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// For fits to samples that outlive it.
#[derive(Default)]
pub struct SharedFits<'a> {
    data: Memo<OfCohort, SurvivalData>,
    survival: Memo<OfCohort, Result<SurvivalFit, Finding>>,
    stages: Memo<(&'a Sample, Model, Fitting), Result<Option<StageOne>, Finding>>,
}

/// It holds the cohort, so that no other can take its address.
type OfCohort = (Arc<Cohort>, Model);

/// Values with their inputs, by the address of their cohort or sample.
struct Memo<I, V>(Mutex<ByAddress<I, V>>);

type ByAddress<I, V> = HashMap<usize, Vec<(I, Arc<V>)>>;

impl<I, V> Default for Memo<I, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<I, V> Memo<I, V> {
    fn lock(&self) -> MutexGuard<'_, ByAddress<I, V>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn get_or_make(
        &self,
        address: usize,
        is_same: impl Fn(&I) -> bool,
        make: impl FnOnce() -> (I, V),
    ) -> Arc<V> {
        if let Some((_, value)) = self
            .lock()
            .entry(address)
            .or_default()
            .iter()
            .find(|(inputs, _)| is_same(inputs))
        {
            return value.clone();
        }
        // Outside the lock: a thread that waits in rayon may take up a task that asks again.
        let (inputs, value) = make();
        let value = Arc::new(value);
        self.lock()
            .entry(address)
            .or_default()
            .push((inputs, value.clone()));
        value
    }
}

impl<'a> SharedFits<'a> {
    /// Fits side by side what these models will ask for, so that no two threads fit the same.
    pub fn prepare(cases: &[(&Model, &'a Sample)], options: &Fitting) -> Self {
        let shared = Self::default();
        let stages = || {
            side_by_side(&distinct_stages(cases), |(model, sample), engine| {
                shared.stage_one(model, sample, options, engine)
            })
        };
        let survival = || {
            side_by_side(&distinct_survival(cases), |(model, sample), engine| {
                shared.survival(model, sample, engine)
            })
        };
        rayon::join(stages, survival);
        shared
    }

    /// With the fits of survival alone, for other measurements of the same subjects.
    pub fn for_other_markers<'b>(&self) -> SharedFits<'b> {
        SharedFits {
            survival: Memo(Mutex::new(self.survival.lock().clone())),
            ..SharedFits::default()
        }
    }

    pub(super) fn survival(
        &self,
        model: &Model,
        sample: &Sample,
        engine: Engine,
    ) -> Arc<Result<SurvivalFit, Finding>> {
        let cohort = &sample.cohort;
        let fit = || {
            let model = model.with_markers(Vec::new());
            let data = self.data.get_or_make(
                cohort_address(sample),
                |(_, other)| have_same_survival_data(&model, other),
                || {
                    (
                        (cohort.clone(), model.clone()),
                        SurvivalData::new(&model, cohort),
                    )
                },
            );
            let fit = SurvivalFit::new(&model, sample, data, engine);
            ((cohort.clone(), model), fit)
        };
        let is_same = |(_, other): &OfCohort| have_same_survival(model, other);
        self.survival
            .get_or_make(cohort_address(sample), is_same, fit)
    }

    pub(super) fn stage_one(
        &self,
        model: &Model,
        sample: &'a Sample,
        options: &Fitting,
        engine: Engine,
    ) -> Arc<Result<Option<StageOne>, Finding>> {
        let options = options.of_stage_one(model.is_two_stage);
        self.stages.get_or_make(
            sample_address(sample),
            |(_, other, others)| have_same_stage_one(model, other) && options == *others,
            || {
                (
                    (sample, model.clone(), options.clone()),
                    StageOne::fit(model, sample, &options, engine),
                )
            },
        )
    }
}

fn cohort_address(sample: &Sample) -> usize {
    Arc::as_ptr(&sample.cohort).addr()
}

fn sample_address(sample: &Sample) -> usize {
    std::ptr::from_ref(sample).addr()
}

fn have_same_survival_data(a: &Model, b: &Model) -> bool {
    let (one, other) = (&a.definition, &b.definition);
    a.baseline.horizon == b.baseline.horizon
        && one.outcome == other.outcome
        && one.strata == other.strata
        && one.covariates == other.covariates
}

fn have_same_survival(a: &Model, b: &Model) -> bool {
    a.baseline == b.baseline && have_same_survival_data(a, b)
}

/// The links only tell which checks apply, and the baseline only gives a process its intervals.
fn have_same_stage_one(a: &Model, b: &Model) -> bool {
    let is_same = |(one, other): (&MarkerForm, &MarkerForm)| {
        (&one.name, &one.response, one.process) == (&other.name, &other.response, other.process)
            && one.jmfit_degree() == other.jmfit_degree()
            && one.random == other.random
            && one.fixed == other.fixed
            && (!one.process || a.baseline == b.baseline)
    };
    let (one, other) = (&a.definition, &b.definition);
    one.covariance == other.covariance
        && one.markers.len() == other.markers.len()
        && one.markers.iter().zip(&other.markers).all(is_same)
}

type Case<'m, 's> = (&'m Model, &'s Sample);

/// The first of the cases that share a fit of survival alone.
pub(super) fn distinct_survival<'m, 's>(cases: &[Case<'m, 's>]) -> Vec<Case<'m, 's>> {
    distinct(cases, cohort_address, have_same_survival)
}

/// The first of the cases that share a stage I.
pub(super) fn distinct_stages<'m, 's>(cases: &[Case<'m, 's>]) -> Vec<Case<'m, 's>> {
    distinct(cases, sample_address, have_same_stage_one)
}

fn distinct<'m, 's>(
    cases: &[Case<'m, 's>],
    address: fn(&Sample) -> usize,
    is_same: fn(&Model, &Model) -> bool,
) -> Vec<Case<'m, 's>> {
    let mut seen = HashMap::<usize, Vec<&Model>>::new();
    let mut firsts = Vec::new();
    for &(model, sample) in cases {
        let models = seen.entry(address(sample)).or_default();
        if !models.iter().rev().any(|other| is_same(model, other)) {
            models.push(model);
            firsts.push((model, sample));
        }
    }
    firsts
}
