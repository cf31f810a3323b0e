//! The survival half of a model: a baseline, covariates, and links to the markers.
//!
//! log h(t) = log λⱼ + γ′z + path(t)′c, where the links make the coefficients c. The first
//! `latent` of them depend on the random effects; they are the u that gets integrated out.

mod baseline;
mod links;
pub mod partition;
mod paths;
mod time_grid;

pub use baseline::Piecewise;
pub use links::{Links, Source};
pub use paths::Adjustment;
pub use time_grid::{MAX_TIME_LEVEL, TimeGrid};

use crate::formula::Design;
use crate::math::summary::Scale;
use crate::math::{LANES, Lanes};

/// Times, events and scaled covariates, shared by every fit on the same subjects.
pub struct Outcomes {
    pub time: Vec<f64>,
    pub event: Vec<bool>,
    /// τ, the largest survival time, which is the engine's unit of time.
    pub horizon: f64,
    pub terms: Vec<String>,
    pub scales: Vec<Scale>,
    /// The covariates of each batch.
    covariates: Vec<Lanes>,
}

impl Outcomes {
    pub fn new(time: &[f64], event: &[bool], design: &Design) -> Self {
        let scales: Vec<Scale> = design.columns.iter().map(|column| Scale::centred(column)).collect();
        let scaled: Vec<Vec<f64>> = design
            .columns
            .iter()
            .zip(&scales)
            .map(|(column, scale)| column.iter().map(|&v| scale.apply(v)).collect())
            .collect();
        let batches = 0..time.len().div_ceil(LANES);
        Self {
            time: time.to_vec(),
            event: event.to_vec(),
            horizon: time.iter().copied().fold(0.0, f64::max),
            terms: design.names.clone(),
            scales,
            covariates: batches
                .flat_map(|batch| scaled.iter().map(move |column| Lanes::gather(column, batch)))
                .collect(),
        }
    }

    pub fn subjects(&self) -> usize {
        self.time.len()
    }

    pub fn events(&self) -> usize {
        self.event.iter().filter(|&&event| event).count()
    }

    pub fn event_times(&self) -> Vec<f64> {
        crate::math::summary::sorted(
            self.time.iter().zip(&self.event).filter(|(_, event)| **event).map(|(&time, _)| time),
        )
    }

    pub fn covariates(&self, batch: usize) -> &[Lanes] {
        &self.covariates[batch * self.terms.len()..][..self.terms.len()]
    }
}

/// Its parameters come in the order γ, log λ, then one for each link.
#[derive(Clone, Copy)]
pub struct Hazard<'a> {
    pub outcomes: &'a Outcomes,
    pub baseline: &'a Piecewise,
    pub links: &'a Links<'a>,
}

impl Hazard<'_> {
    pub fn parameter_count(&self) -> usize {
        self.outcomes.terms.len() + self.baseline.pieces() + self.links.terms.len()
    }

    /// No effects, and events over exposure in each piece.
    pub fn rough_parameters(&self) -> Vec<f64> {
        let mut rough = vec![0.0; self.outcomes.terms.len()];
        rough.extend(self.baseline.crude_log_rates(self.outcomes));
        rough.resize(self.parameter_count(), 0.0);
        rough
    }
}
