//! From a job to its results and the outline of its report.

pub mod experiment;
pub mod job;
pub mod plan;
pub mod predict;
pub mod report;
pub mod results;
pub mod simulate;
pub mod stages;
pub mod study;
pub mod topics;
pub mod work;
