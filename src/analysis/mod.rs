//! What is done with the fits and the data besides fitting.

pub mod bootstrap;
pub mod calibration;
pub mod curves;
pub mod describe;
pub mod diagnostics;
pub mod known;
pub mod marginal;
pub mod predict;
pub mod ranking;
mod rates;
pub mod refit;
mod replicate;
pub mod simulate;
mod truth;
mod unrelated;

pub use replicate::{Choice, Drawn};
use truth::Truth;
pub use truth::square_root;
