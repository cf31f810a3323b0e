//! The order of work, from a job to its results.
pub mod analysis;
pub mod fits;
pub mod freeze;
pub mod review;
pub mod studies;
