//! `[treatment]`: what the arm does to the markers, to survival, and through the markers.
pub mod credibility;
pub mod effects;
pub mod misfit;
pub mod plots;
pub mod quantities;
pub mod report;
pub mod saved;
pub mod settings;
pub mod stage;
