//! From a model and a sample to its estimates. [`fit`] is the way in.

mod cost;
mod designs;
mod estimates;
mod held;
pub mod identify;
mod mixed_fit;
mod nested;
mod problem;
mod refitted;
mod review;
mod shared;
mod solution;
mod stage_one;
mod starts;
mod statistics;
mod status;
mod survival_fit;
#[cfg(test)]
mod tests;
pub mod wald;
mod warning;

pub use crate::engine::joint::{Engine, Method, side_by_side};
pub use cost::{Cost, evaluation_cost};
pub use estimates::Estimates;
pub use held::fit_link_multiples;
pub use identify::survival::{check as check_survival, rare_cause};
pub use mixed_fit::{MarkerEstimates, MixedFit, fit_mixed};
pub use problem::{Fit, fit, fit_survival_alone};
pub use refitted::{Refitted, fit_unlinked, refit};
pub use review::{check, foreseen_failures};
pub use shared::SharedFits;
pub use statistics::{Parameter, Resampled, Statistics};
pub use status::Status;
pub use wald::{Hypothesis, Test, chi_squared, test_of_zeros};
pub use warning::warning;
#[cfg(test)]
pub(crate) use {review::mixed_part, survival_fit::maximize_alone};
