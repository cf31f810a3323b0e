//! A model with known parameters, in the user's units, applied to one subject at a time.
//!
//! It serves curves, simulation, residuals and prediction. It shares no integral with the engine,
//! so it is also a second route to the likelihood, and `tests.rs` sets the two against each other.

mod curves;
mod delta;
pub mod event_time;
mod jump_blocks;
mod link_spread;
mod marginal;
mod marks;
mod mean;
mod model;
mod nodes;
mod points;
mod posterior;
mod predictive;
mod predictors;
mod probabilities;
mod standardise;
mod survivors;
#[cfg(test)]
mod tests;
mod timeline;
mod trajectory;
pub use curves::{Curves, curves};
pub use delta::Directions;
pub use link_spread::LinkSpread;
pub use marginal::by_arm as curves_by_arm;
pub use marks::Marks;
pub use mean::{LinearDesign, MeanAt};
pub use model::{FittedModel, ParameterValues};
pub use posterior::{EffectsPosterior, Peak, Sampler, SufficientStatistics};
pub use predictive::{POINTS, PredictedCurves, Prediction, plug_in, predictions};
pub use predictors::Predictors;
pub use standardise::{Standardised, Standardiser};
pub use survivors::{AmongSurvivors, MarkerScale};
pub use timeline::Timeline;
pub use trajectory::Trajectory;
