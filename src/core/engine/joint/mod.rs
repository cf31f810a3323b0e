//! The one likelihood, Lᵢ = f(yᵢ) · E[f(Tᵢ, δᵢ | b) | yᵢ], and its maximum. Under truncation
//! it is divided by E[S(entryᵢ | b)], with b ~ N(0, Ω).
//!
//! Measurements without a closed form go from f(yᵢ) into the expectation, as further factors.
//!
//! A model is a mixed part, a hazard part, or both. The mixed part alone is stage I. The hazard
//! alone is the survival-only fit, TVC and stage II.

mod accuracy;
mod coupling;
mod curvature;
mod estimates;
mod execution;
mod given;
mod halves;
mod held;
mod likelihood;
mod maximize;
mod parameterisation;
mod precise;
mod profile;
mod refine;
mod rule;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_parts;

use crate::engine::hazard::{Hazard, Period, TimeGrid};
use crate::engine::mixed::{Mixed, Posterior, Rows};
use crate::math::{LANES, Workspace};
pub use estimates::Estimates;
pub use execution::{Engine, side_by_side};
pub use given::GivenMeasurements;
pub use maximize::{Failure, LOOSE, Maximum, approach, leads_to, maximize};
pub use parameterisation::Point;
pub use refine::probe;
pub use rule::Method;
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct JointModel<'a> {
    pub mixed: Option<&'a Mixed>,
    pub hazard: Option<Hazard<'a>>,
}

/// Where each kind of parameter sits in the engine's vector.
#[derive(Clone, Debug)]
pub struct Layout {
    pub mixed: Range<usize>,
    pub covariates: Range<usize>,
    pub baseline: Range<usize>,
    pub links: Range<usize>,
}

impl<'a> JointModel<'a> {
    /// Stage I.
    pub fn without_hazard(mixed: &'a Mixed) -> Self {
        Self {
            mixed: Some(mixed),
            hazard: None,
        }
    }

    /// Of the measurements without a closed form.
    fn rows(&self) -> &'a [Rows] {
        self.mixed.map_or(&[], |mixed| &mixed.rows)
    }

    fn has_integral(&self) -> bool {
        self.hazard.is_some() || !self.rows().is_empty()
    }

    pub fn subjects(&self) -> usize {
        self.mixed
            .map(|mixed| mixed.subjects)
            .or(self.hazard.map(|hazard| hazard.data.subjects()))
            .unwrap_or(0)
    }

    fn batches(&self) -> usize {
        self.subjects().div_ceil(LANES)
    }

    /// The integrals of the likelihood: one for each batch, and then any divisors.
    fn integrals(&self) -> usize {
        self.batches() * (1 + usize::from(self.hazard.is_some_and(|hazard| hazard.has_divisor())))
    }

    /// The batch and the period of one of those.
    fn integral(&self, place: usize) -> (usize, Period) {
        match place.checked_sub(self.batches()) {
            Some(batch) => (batch, Period::BeforeEntry),
            None => (place, Period::FollowUp),
        }
    }

    /// The law of b that an integral takes: given the measurements, or for a divisor N(0, Ω).
    fn posterior<'w>(
        &self,
        point: &Point,
        integral: usize,
        w: &'w Workspace,
    ) -> Option<Posterior<'w>> {
        let (mixed, at) = self.mixed.zip(point.mixed.as_ref())?;
        Some(match self.integral(integral) {
            (batch, Period::FollowUp) => mixed.posterior(at, batch, w),
            (_, Period::BeforeEntry) => mixed.prior(at, w),
        })
    }

    fn time_grid(&self, integral: usize, level: u8) -> TimeGrid {
        let (batch, period) = self.integral(integral);
        match &self.hazard {
            Some(hazard) => TimeGrid::new(hazard, batch, period, level),
            None => TimeGrid::without_hazard(self.latent()),
        }
    }

    /// The dimension of the integral.
    pub fn latent(&self) -> usize {
        match self.hazard {
            Some(hazard) => hazard.links.arranged().latent,
            None => self.rows().iter().map(|rows| rows.random.len()).sum(),
        }
    }

    fn has_process(&self) -> bool {
        self.mixed.is_some_and(|mixed| !mixed.processes.is_empty())
    }

    pub fn layout(&self) -> Layout {
        let first = self.mixed.map_or(0, Mixed::parameter_count);
        let (covariates, pieces, all) = self.hazard.map_or((0, 0, 0), |hazard| {
            (
                hazard.covariate_count(),
                hazard.baseline_count(),
                hazard.parameter_count(),
            )
        });
        let (second, third) = (first + covariates, first + covariates + pieces);
        Layout {
            mixed: 0..first,
            covariates: first..second,
            baseline: second..third,
            links: third..first + all,
        }
    }
}
