//! The order of work, from a job to its results.
mod analysis;
mod evidence;
mod fits;
mod folds;
mod ranked;
mod replicates;
pub mod review;
mod studies;
mod subgroups;
mod treatment;

pub use analysis::{Analysis, analyse, has_later_work};
pub use studies::Studies;
