//! From a model and a sample to a saved fit. [`Problem`] is the way in.

mod designs;
pub mod identify;
mod nested;
mod problem;
mod record;
mod solution;
mod stage_one;
mod starts;
mod statistics;
mod status;
mod survival_fit;
mod wald;
mod warning;
pub use designs::Designs;
pub use problem::Problem;
pub use record::{PackedCovariance, Record};
pub use stage_one::StageOne;
pub use statistics::{Parameter, Resampled, Statistics};
pub use status::{Reason, Status};
pub use survival_fit::SurvivalFit;
#[cfg(test)]
pub use survival_fit::maximize_alone;
pub use wald::{Hypothesis, Test};
pub use wald::{chi_squared, test_of_zeros};
pub use warning::Warning;
