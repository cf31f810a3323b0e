//! What the reports say, in the order in which a reader needs it.

pub mod analyses;
pub mod answer;
mod arm_cells;
pub mod arm_notes;
mod calendar;
pub mod calls;
pub mod causes;
pub mod cautions;
pub mod certainty;
pub mod choice;
pub mod comparison;
pub mod data;
pub mod disposition;
pub mod effects;
pub mod events;
pub mod evidence;
pub mod families;
pub mod fit_figures;
pub mod fit_notes;
pub mod fit_section;
pub mod fit_tables;
pub mod intercurrent;
pub mod link_ratios;
pub mod methods;
pub mod models;
pub mod outline;
pub mod predictions;
pub mod provenance;
pub mod qualification;
pub mod ranking;
pub mod view;
pub mod words;

pub mod brief;
