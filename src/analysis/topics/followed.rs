//! What a topic starts from.

use crate::results::SavedModel;
use jointfit_core::sample::Sample;

/// A fit with its data.
pub struct Case<'a> {
    pub saved: SavedModel<'a>,
    pub sample: &'a Sample,
    pub has_plots: bool,
}
