//! The two fits that many others share: the mixed model alone, and the survival data alone.

use super::climb::{Climb, climb};
use super::{Cause, causes};
use crate::formula::Bend;
use crate::hazard::{Baseline, Hazard, Links, Outcomes};
use crate::job::{Fitting, Optimizer};
use crate::joint::{Engine, Failure, Maximum, Model, Point, maximize};
use crate::math::{LANES, Workspace};
use crate::mixed::{Bends, Measurements, Mixed, Parameters, Restriction};
use crate::study::{Cohort, Series};
use nalgebra::DMatrix;
use std::sync::{Arc, Mutex, PoisonError};

/// A marker's mixed model, by maximum likelihood.
pub struct StageOne {
    pub mixed: Mixed,
    pub climb: Climb,
    pub parameters: Parameters,
    /// Each subject's posterior mean of b.
    pub effects: Vec<f64>,
    /// The smaller mixed models that have been asked for, which every baseline shares.
    smaller: Mutex<Vec<(Restriction, Option<Arc<Self>>)>>,
}

/// y = θᵢ′g(t) + γ′x + ε, with g a polynomial. Source: Zhang et al. (2016), JMFit, equation (1).
pub(super) fn mixed_model(marker: &str, series: &Series, degree: usize) -> Result<Mixed, Cause> {
    let covariates = &series.covariates;
    let cause = causes::constant_marker(marker, series).or_else(|| causes::in_visits(marker, series, degree));
    if let Some(cause) =
        cause.or_else(|| causes::constant_column(&covariates.names, &covariates.columns, "longitudinal"))
    {
        return Err(cause);
    }
    let fixed = series.fixed_design(degree);
    let random = &fixed.columns[..=degree];
    causes::no_residual_error(marker, series, &fixed.columns, random, causes::NO_ERROR).map_or(Ok(()), Err)?;
    let square = Vec::from_iter((degree == 2).then_some(Bend { columns: 2..3, line: None }));
    let mixed = Mixed::new(&[Measurements {
        marker,
        starts: &series.starts,
        response: &series.value,
        fixed: &fixed,
        random,
        process: &[],
        bends: Bends { fixed: square.clone(), random: square },
    }]);
    causes::collinear(&fixed.names, &mixed.blocks[0].design_products(), "longitudinal").map_or(Ok(mixed), Err)
}

impl StageOne {
    pub fn fit(marker: &str, series: &Series, degree: usize, fitting: &Fitting, engine: Engine) -> Result<Self, Cause> {
        Self::new(mixed_model(marker, series, degree)?, fitting, engine).map_err(|failure| {
            let fixed = series.fixed_design(degree).columns;
            causes::no_residual_error(marker, series, &fixed, &fixed[..=degree], causes::NEXT_TO_NO_ERROR)
                .or_else(|| causes::after_failure(marker, series, degree))
                .unwrap_or_else(|| format!("The mixed model of {marker} cannot be fitted: {failure}."))
        })
    }

    pub fn new(mixed: Mixed, fitting: &Fitting, engine: Engine) -> Result<Self, Failure> {
        let model = Model { mixed: Some(&mixed), hazard: None };
        let start = |shrink: f64| {
            let mut rough = mixed.rough_parameters();
            rough.factor *= shrink;
            Some(Point { mixed: Some(rough), hazard: Vec::new() })
        };
        let climb = climb(model, [1.0, 0.1].into_iter().filter_map(start), fitting, engine)?;
        let parameters = climb.maximum.point.mixed.clone().unwrap_or_else(|| mixed.rough_parameters());
        let mut effects = Vec::with_capacity(mixed.subjects * mixed.random);
        for batch in 0..mixed.subjects.div_ceil(LANES) {
            Workspace::with(engine.simd, |w| {
                let mean = mixed.posterior(&parameters, batch, w).mean;
                effects.extend(
                    (0..LANES.min(mixed.subjects - batch * LANES))
                        .flat_map(|lane| mean.iter().map(move |effect| effect.0[lane])),
                );
            });
        }
        Ok(Self { mixed, climb, parameters, effects, smaller: Mutex::default() })
    }

    /// Stage I of a model that this one contains, if it can be fitted.
    pub(super) fn restricted(&self, restriction: &Restriction, engine: Engine) -> Option<Arc<Self>> {
        let smaller = || self.smaller.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, stage)) = smaller().iter().find(|(known, _)| known == restriction) {
            return stage.clone();
        }
        // Outside the lock: a thread that waits in rayon may take up a task that asks again.
        let stage = Self::new(self.mixed.restricted(restriction), &Fitting::default(), engine).ok().map(Arc::new);
        smaller().push((restriction.clone(), stage.clone()));
        stage
    }

    /// The links with the predicted random effects taken as known.
    pub(super) fn plug_into<'l>(&self, links: &'l Links<'_>) -> Links<'l> {
        links.plugged_in(self.parameters.beta.as_slice(), &self.effects, self.mixed.subjects)
    }

    /// Whether the predicted random effects are collinear, where each has its own coefficient.
    pub(super) fn cannot_separate(&self, links: &Links<'_>) -> bool {
        links.are_effects && self.parameters.is_singular()
    }

    /// The share of the last random effect's own variance that the visits account for.
    pub(super) fn reliability(&self) -> f64 {
        let (factor, last) = (&self.parameters.factor, self.mixed.random - 1);
        let whitened =
            factor.solve_lower_triangular(&DMatrix::from_column_slice(last + 1, self.mixed.subjects, &self.effects));
        whitened
            .filter(|_| !self.parameters.is_singular())
            .map_or(0.0, |whitened| whitened.row(last).norm_squared() / self.mixed.subjects as f64)
    }
}

/// A cohort with its cut points, and the fit of its survival data alone.
pub struct Base<'a> {
    pub outcomes: &'a Outcomes,
    pub baseline: &'a Baseline,
    pub alone: Result<Maximum, Cause>,
}

impl<'a> Base<'a> {
    pub fn fit(cohort: &Cohort, outcomes: &'a Outcomes, baseline: &'a Baseline, engine: Engine) -> Self {
        let hazard = Hazard { outcomes, baseline, links: &Links::none() };
        let fit = || survival_alone(hazard, engine).map_err(|failure| format!("{ALONE_FAILED}: {failure}."));
        let alone = causes::in_survival(cohort).map_or_else(fit, Err);
        Self { outcomes, baseline, alone }
    }
}

pub const ALONE_FAILED: &str = "The survival data alone cannot be fitted";

pub fn survival_alone(hazard: Hazard<'_>, engine: Engine) -> Result<Maximum, Failure> {
    let start = Point { mixed: None, hazard: hazard.rough_parameters() };
    maximize(Model { mixed: None, hazard: Some(hazard) }, &start, &Optimizer::default(), engine)
}
