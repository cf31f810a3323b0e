//! Figures. plotters draws each once as SVG; HTML inlines it, and resvg rasterises it for RTF.

mod axis;
mod canvas;
mod counts;
mod curves;
mod forest;
mod lines;
mod path;
mod raster;
mod rows;

pub use canvas::notice;
pub use counts::Counts;
pub use curves::{
    RiskAxis, SurvivalSteps, TrajectoryPanel, criterion_by_pieces, staircase, survival,
    trajectories,
};
pub use forest::{FOREST_ROWS, ForestRow, estimates, forest};
pub use lines::{Key, Layer, Panel, panels};
pub use path::{PathBar, PathStep, path};
pub use rows::{NullHistogram, RankingRow, RowText, null_distributions, ranking};
use serde::Serialize;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Drawing {
    pub svg: String,
    pub width: u32,
    pub height: u32,
    /// What it shows, for a reader who cannot see it.
    pub description: String,
    /// In hexadecimal, once it has been rasterised.
    pub png: String,
    pub png_width: u32,
    pub png_height: u32,
}
