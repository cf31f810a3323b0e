//! The survival half of a model: a baseline, covariates, and links to the markers.
//!
//! Its linear predictor is baseline(t) + γ′z + path(t)′c, where the links make the coefficients c.
//! The first `latent` of them depend on the random effects; they are the u that gets integrated out.

mod elements;
mod features;
mod jumps;
mod last_value;
mod links;
mod loads;
mod paths;
mod polynomial;
mod smaller;
mod survival_data;
mod time_grid;

use crate::model::Baseline;
pub use features::{Feature, Ingredient, ingredients};
pub use jumps::{Drift, JumpRule, Jumps};
pub use links::{Links, Load, Source};
pub use survival_data::SurvivalData;
pub use time_grid::{MAX_TIME_LEVEL, TimeGrid, stretches};

/// Its parameters come in the order γ, the baseline of each stratum, then one for each link.
#[derive(Clone, Copy)]
pub struct Hazard<'a> {
    pub data: &'a SurvivalData,
    pub baseline: &'a Baseline,
    pub links: &'a Links<'a>,
}

impl Hazard<'_> {
    pub fn baseline_count(&self) -> usize {
        self.baseline.size() * self.data.strata()
    }

    pub fn parameter_count(&self) -> usize {
        self.data.terms.len() + self.baseline_count() + self.links.terms.len()
    }

    /// No effects, and a baseline from the outcomes alone.
    pub fn rough_parameters(&self) -> Vec<f64> {
        let mut by_stratum = vec![Vec::new(); self.data.strata()];
        for (subject, &outcome) in self.data.outcomes.iter().enumerate() {
            by_stratum[self.data.stratum(subject)].push(outcome);
        }
        let weibull_shape = self.data.rough_shape(self.baseline);
        let mut rough = vec![0.0; self.data.terms.len()];
        for outcomes in &by_stratum {
            rough.extend(
                self.baseline
                    .with_shape(|shape| shape.start(outcomes, weibull_shape)),
            );
        }
        rough.resize(self.parameter_count(), 0.0);
        rough
    }
}
