//! From a job to its fits: a grid expands into ordinary models here.

mod expand;
mod review;
mod worker;
pub use expand::{Plan, Task};
pub use worker::{Worker, first_fitting};
