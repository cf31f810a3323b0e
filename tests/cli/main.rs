//! Tests that drive the built program, as a user would.

mod adam;
mod bad_input;
mod certainty;
mod formats;
mod invariance;
mod jmfit;
mod models;
mod outputs;
mod probit;
mod reference;
mod rendering;
mod reports;
mod simulation;
mod support;
