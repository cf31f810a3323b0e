//! From a job to its fits: a grid expands into ordinary models here.

mod expand;
mod record;
mod review;
mod treatment;
pub use expand::{Plan, Task, cell_model};
pub use record::{PackedCovariance, Record};
pub use treatment::{added_model, widened};
