//! The stable ids of a report's outputs, and a report made of those that a plan names.
//!
//! An id is `[analysis/]kind[:owner]`, such as `ranking`, `trajectories:ALT` or
//! `PFS/estimates:model:m1`.

pub mod catalogue;
pub mod check;
pub mod plan;

pub use catalogue::{Kind, Owner};
