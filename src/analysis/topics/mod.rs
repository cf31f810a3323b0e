//! What is done with the fits: their ranking and its evidence, their tests against each other, replicates, diagnostics, treatment effects and validation.

mod auc;
pub mod bootstrap;
pub mod calibration;
pub mod chance;
pub mod diagnostics;
pub mod evidence;
pub mod interaction;
pub mod nesting;
pub mod ranking;
mod replicate;
pub mod treatment;
pub mod validation;
pub use replicate::{Drawn, Replicate, Resampling, Scheme};
pub mod shifted;
