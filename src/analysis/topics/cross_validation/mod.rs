//! How well a fit predicts subjects that it was not fitted to.
//!
//! `fold.rs` fits a model without one fold and predicts that fold, beside survival alone and the
//! landmark model. `pooled.rs` puts the folds together and `predicted.rs` scores each window.
//! `external.rs` does the same for a saved fit and another trial.

pub mod calibration;
pub mod censoring;
pub mod external;
pub mod fold;
pub mod landmark;
pub mod pooled;
pub mod predicted;
pub mod refit;
pub mod report;
pub mod saved;
pub mod scores;
pub mod settings;
pub mod stage;
#[cfg(test)]
mod tests;
