//! What is done with the fits and the data besides fitting.

pub mod bootstrap;
pub mod calibration;
pub mod curves;
pub mod describe;
pub mod known;
pub mod marginal;
pub mod ranking;
mod rates;
pub mod refit;
mod replicate;
pub mod simulate;
mod truth;
mod unrelated;

pub use replicate::Choice;
use truth::Truth;
pub use truth::square_root;
