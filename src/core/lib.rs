//! The statistics of jointfit: models, samples, the likelihood and its maximum, and what a fitted
//! model predicts. It opens no file and knows no job.

mod engine;
pub mod fit;
pub mod fitted;
pub mod math;
pub mod mmrm;
pub mod model;
pub mod optimize;
pub mod sample;
#[cfg(test)]
mod trials;
