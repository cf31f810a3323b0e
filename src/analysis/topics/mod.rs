//! What is done with the fits: their ranking and its evidence, their tests against each other,
//! replicates, diagnostics, treatment effects and validation.

pub mod all;
pub mod auc;
pub mod cross_validation;
pub mod diagnostics;
pub mod followed;
pub mod forecast;
pub mod inference;
pub mod list;
pub mod mmrm;
pub mod panel;
pub mod primary;
pub mod ranking;
pub mod sensitivity;
pub mod single_value;
pub mod subgroups;
pub mod topic;
pub mod treatment;
