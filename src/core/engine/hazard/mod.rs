//! The survival half of a model: a baseline, covariates, and links to the markers.
//!
//! Its linear predictor is baseline(t) + γ′z + path(t)′c, where the links make the coefficients c.
//! The first `latent` of them depend on the random effects; they are the u that gets integrated
//! out.

mod arrangement;
mod elements;
mod features;
mod jumps;
mod last_value;
mod links;
mod load;
mod of_formulas;
mod paths;
mod polynomial;
mod smaller;
mod survival_data;
mod time_grid;

use crate::model::{Baseline, Ending, Spell};
pub use arrangement::MOST_SHARED;
pub use features::{Feature, Ingredient, ingredients};
pub use jumps::{Drift, JumpRule, Jumps};
pub use links::Links;
pub use load::{Load, Source};
pub use survival_data::SurvivalData;
pub use time_grid::{Band, MAX_TIME_LEVEL, RiskPeriod, TimeGrid, stretches};

/// Its parameters come in the order γ, the baseline of each stratum, then one for each link. Each
/// of the three goes cause by cause.
#[derive(Clone, Copy)]
pub struct Hazard<'a> {
    pub data: &'a SurvivalData,
    pub baseline: &'a Baseline,
    pub links: &'a Links<'a>,
}

/// The stretch of a subject's time that an integral covers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Period {
    FollowUp,
    /// For the divisor of a truncated likelihood, P(T > entry).
    BeforeEntry,
}

impl Hazard<'_> {
    pub fn covariate_count(&self) -> usize {
        self.data.terms.len() * self.data.form.cause_count()
    }

    pub fn baseline_count(&self) -> usize {
        self.baseline.causes().map(Baseline::size).sum::<usize>() * self.data.strata()
    }

    pub fn parameter_count(&self) -> usize {
        self.covariate_count() + self.baseline_count() + self.links.terms.len()
    }

    /// The place of the first parameter of a cause's baseline in a stratum, among all of the
    /// baselines'.
    #[inline(always)]
    pub fn baseline_start(&self, cause: usize, stratum: usize) -> usize {
        let before: usize = self.baseline.causes().take(cause).map(Baseline::size).sum();
        before * self.data.strata() + stratum * self.baseline.of_cause(cause).size()
    }

    /// Without random effects the divisor cancels the hazard before entry, and neither is needed.
    pub fn has_divisor(&self) -> bool {
        self.data.form.is_truncated() && self.links.latent > 0
    }

    /// A subject's spells of one cause, as one integral sees them.
    pub fn spells(
        &self,
        subject: usize,
        cause: usize,
        period: Period,
    ) -> impl Iterator<Item = Spell> {
        let (entry, has_divisor) = (self.data.outcomes[subject].entry, self.has_divisor());
        let of_cause = self
            .data
            .spells
            .of(subject)
            .iter()
            .filter(move |spell| spell.transition == cause);
        of_cause.filter_map(move |&spell| match (period, spell.start == entry) {
            (Period::BeforeEntry, is_first) => is_first.then_some(Spell {
                start: 0.0,
                stop: entry,
                ending: Ending::Censored,
                ..spell
            }),
            (Period::FollowUp, true) if has_divisor => Some(Spell {
                start: 0.0,
                ..spell
            }),
            (Period::FollowUp, _) => Some(spell),
        })
    }

    /// No effects, and a baseline from the outcomes alone.
    pub fn rough_parameters(&self) -> Vec<f64> {
        let mut rough = vec![0.0; self.covariate_count()];
        for (cause, baseline) in self.baseline.causes().enumerate() {
            let mut by_stratum = vec![Vec::new(); self.data.strata()];
            for (subject, outcome) in self.data.outcomes.iter().enumerate() {
                by_stratum[self.data.stratum(subject)].push(outcome.of_cause(cause));
            }
            let weibull_shape = self.data.rough_shape(baseline, cause);
            for outcomes in &by_stratum {
                rough.extend(baseline.with_shape(|shape| shape.start(outcomes, weibull_shape)));
            }
        }
        rough.resize(self.parameter_count(), 0.0);
        rough
    }
}
