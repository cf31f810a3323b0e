//! The survival half of a model: a baseline, covariates, and links to the markers.
//!
//! Its linear predictor is baseline(t) + γ′z + path(t)′c, where the links make the coefficients c.
//! The first `latent` of them depend on the random effects; they are the u that gets integrated out.

mod baseline;
mod elements;
mod features;
mod general;
mod jumps;
mod links;
mod outcomes;
pub mod partition;
mod paths;
mod smaller;
mod time_grid;

pub use baseline::Baseline;
pub use features::{Feature, Ingredient, ingredients};
pub use jumps::{Drift, JumpRule, Jumps};
pub use links::{Links, Load, Source};
pub use outcomes::Outcomes;
pub use paths::{Adjustment, turning_time};
pub use time_grid::{MAX_TIME_LEVEL, TimeGrid, stretches};

/// Its parameters come in the order γ, the baseline of each stratum, then one for each link.
#[derive(Clone, Copy)]
pub struct Hazard<'a> {
    pub outcomes: &'a Outcomes,
    pub baseline: &'a Baseline,
    pub links: &'a Links<'a>,
}

impl Hazard<'_> {
    pub fn baseline_count(&self) -> usize {
        self.baseline.size() * self.outcomes.strata()
    }

    pub fn parameter_count(&self) -> usize {
        self.outcomes.terms.len() + self.baseline_count() + self.links.terms.len()
    }

    /// No effects, and a baseline from the outcomes alone.
    pub fn rough_parameters(&self) -> Vec<f64> {
        let mut rough = vec![0.0; self.outcomes.terms.len()];
        rough.extend(
            (0..self.outcomes.strata()).flat_map(|stratum| self.baseline.rough_parameters(self.outcomes, stratum)),
        );
        rough.resize(self.parameter_count(), 0.0);
        rough
    }
}
