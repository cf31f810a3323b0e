//! How well a fit predicts subjects that it was not fitted to.
//!
//! `fold.rs` fits a model without one fold and predicts that fold, beside survival alone and the
//! landmark model. `pooled.rs` puts the folds together and `predicted.rs` scores each window.
//! `external.rs` does the same for a saved fit and another trial.

mod calibration;
mod censoring;
mod external;
mod fold;
mod landmark;
mod pooled;
mod predicted;
mod refit;
mod scores;
#[cfg(test)]
mod tests;

pub use external::accuracy;
pub use fold::{Fold, HeldOut};
pub use pooled::{Pooled, summarise};
