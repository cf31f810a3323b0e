//! The directions in which the estimates are uncertain, for the delta method.
//!
//! The parameters' are the columns of a square root of their covariance matrix. A Cox baseline's
//! jumps follow the parameters, and have their own error besides. Given the parameters, the
//! information of the log jumps is diag(dₖ) − Σᵢ Var(hᵢ | yᵢ, Tᵢ), where dₖ counts the events and
//! hᵢₖ(b) is what jump k adds to subject i's cumulative hazard. The second term is what the random
//! effects hide.
//!
//! Survival responds to log λₖ nearly in proportion to λₖ. So a few directions carry that error: in
//! each window of time, the one that moves log λₖ by λₖ/dₖ.

use super::model::{FittedModel, ParameterValues, STEP};
use super::posterior::Peak;
use super::predictors::Predictors;
use crate::math::linearised::Linearised;
use jointfit_base::collections::distinct;
use jointfit_base::summary::spaced;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// Windows end at so many of a stratum's jumps, and at no more than so many of the wanted times.
const EDGES: usize = 8;

/// The estimates, moved by [`STEP`] standard errors.
pub(super) struct Direction {
    pub theta: ParameterValues,
    /// The only stratum that it concerns, if it moves nothing but jumps.
    pub stratum: Option<usize>,
}

pub struct Directions {
    pub(super) all: Vec<Direction>,
    /// Without every source of error there are no standard errors.
    pub are_complete: bool,
}

/// How far one direction moves the log of each of some jumps.
type Window = Vec<(usize, f64)>;

impl Directions {
    /// For values without their errors.
    pub fn none() -> Self {
        Self {
            all: Vec::new(),
            are_complete: false,
        }
    }

    /// For quantities at about these times.
    pub fn new(predictors: &Predictors<'_>, times: &[f64]) -> Self {
        let fitted = predictors.fitted;
        let of_parameters = fitted.steps().map(|theta| Direction {
            theta,
            stratum: None,
        });
        let mut directions = Self {
            all: of_parameters.collect(),
            are_complete: fitted.can_draw(),
        };
        for stratum in distinct(fitted.jumps.iter().map(|jump| jump.stratum)) {
            match of_jumps(predictors, stratum, times) {
                Some(own) => directions.all.extend(own),
                None => directions.are_complete = false,
            }
        }
        directions
    }

    /// Fewer directions, which serve a function that the `idle` parameters do not move, and the
    /// matrix Q that takes its moves along them to those along these. With R the root, the other
    /// parameters' rows of R are T′Q′, and the directions are the columns of RQ. A Cox baseline's
    /// jumps follow every parameter, so there none is idle.
    pub(super) fn without(
        &self,
        fitted: &FittedModel,
        idle: &[usize],
    ) -> Option<(Self, DMatrix<f64>)> {
        let root = fitted.covariance_root.as_ref()?;
        if self.all.is_empty() || idle.is_empty() || !fitted.jumps.is_empty() {
            return None;
        }
        let rotation = root.clone().remove_rows_at(idle).transpose().qr().q();
        let steps = root * &rotation * STEP;
        let direction = |step: DVector<f64>| Direction {
            theta: fitted.moved(&step, |_| 0.0),
            stratum: None,
        };
        let fewer = Self {
            all: steps
                .column_iter()
                .map(|step| direction(step.into()))
                .collect(),
            are_complete: self.are_complete,
        };
        Some((fewer, rotation))
    }

    /// A function of the parameters.
    pub fn linearise(
        &self,
        fitted: &FittedModel,
        function: impl Fn(&ParameterValues) -> f64,
    ) -> Linearised {
        let value = function(&fitted.estimates);
        let moves = self
            .all
            .iter()
            .map(|direction| (function(&direction.theta) - value) / STEP);
        Linearised {
            value,
            moves: DVector::from_iterator(self.all.len(), moves),
        }
    }
}

/// Each is scaled so that Σ dₖuₖ² = 1.
fn windows(fitted: &FittedModel, owner: (usize, usize), times: &[f64]) -> Vec<Window> {
    let jumps = &fitted.jumps;
    let own = Vec::from_iter((0..jumps.len()).filter(|&k| jumps[k].owner() == owner));
    let of_jumps = spaced(&own, EDGES).into_iter().map(|k| jumps[k].time);
    let edges = distinct(of_jumps.chain(spaced(times, EDGES)));
    let window_of = |k: usize| edges.partition_point(|&edge| edge < jumps[k].time);
    let window = |members: &[usize]| {
        let events = |k: usize| jumps[k].events as f64;
        let largest = members
            .iter()
            .map(|&k| jumps[k].log_hazard)
            .fold(f64::MIN, f64::max);
        let shape = |k: usize| (jumps[k].log_hazard - largest).exp() / events(k);
        let square: f64 = members.iter().map(|&k| events(k) * shape(k).powi(2)).sum();
        members
            .iter()
            .map(|&k| (k, shape(k) / square.sqrt()))
            .collect()
    };
    own.chunk_by(|&a, &b| window_of(a) == window_of(b))
        .map(window)
        .collect()
}

/// With the information along the windows as CC′, they are the columns of C⁻ᵀ.
fn of_jumps(predictors: &Predictors<'_>, stratum: usize, times: &[f64]) -> Option<Vec<Direction>> {
    let fitted = predictors.fitted;
    let causes = 0..fitted.layout.hazards.len();
    let windows = Vec::from_iter(causes.flat_map(|cause| windows(fitted, (cause, stratum), times)));
    let along = |weights: DVector<f64>| {
        let mut changes = Vec::new();
        for (window, weight) in windows.iter().zip(&weights) {
            changes.extend(window.iter().map(|&(k, share)| (k, STEP * weight * share)));
        }
        fitted.with_jumps_moved(changes)
    };
    let identity = DMatrix::<f64>::identity(windows.len(), windows.len());
    let steps = Vec::from_iter(identity.column_iter().map(|unit| along(unit.into())));
    let information = &identity - hidden_information(predictors, stratum, &steps);
    let root = information
        .cholesky()?
        .l()
        .tr_solve_lower_triangular(&identity)?;
    let direction = |weights: DVector<f64>| Direction {
        theta: along(weights),
        stratum: Some(stratum),
    };
    Some(
        root.column_iter()
            .map(|weights| direction(weights.into()))
            .collect(),
    )
}

/// Σᵢ Var(hᵢ | yᵢ, Tᵢ) along these steps, with hᵢ taken as linear in b about its mode.
fn hidden_information(
    predictors: &Predictors<'_>,
    stratum: usize,
    steps: &[ParameterValues],
) -> DMatrix<f64> {
    let (fitted, sample) = (predictors.fitted, predictors.sample);
    let of_subject = |subject: usize| {
        let mut line = predictors.outcome(subject, 2);
        line.set(&fitted.estimates);
        let peak = Peak::new(predictors, subject, &line);
        let score = line.score(peak.effects.as_slice());
        let mut slopes = DMatrix::zeros(score.len(), steps.len());
        for (column, theta) in steps.iter().enumerate() {
            line.set(theta);
            slopes.set_column(
                column,
                &((&score - line.score(peak.effects.as_slice())) / STEP),
            );
        }
        let spread = peak.root.tr_mul(&slopes);
        spread.tr_mul(&spread)
    };
    let members =
        Vec::from_iter((0..sample.subjects()).filter(|&i| sample.cohort.stratum(i) == stratum));
    let parts: Vec<DMatrix<f64>> = members.into_par_iter().map(of_subject).collect();
    parts
        .into_iter()
        .fold(DMatrix::zeros(steps.len(), steps.len()), |total, part| {
            total + part
        })
}
