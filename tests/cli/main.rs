//! Tests that drive the built program, as a user would.

mod adam;
mod audit;
mod bad_input;
mod certainty;
mod diagnostics;
mod formats;
mod invariance;
mod jmfit;
mod models;
mod outputs;
mod prediction;
mod probit;
mod reference;
mod rendering;
mod reports;
mod resume;
mod shards;
mod simulation;
mod slurm;
mod support;
