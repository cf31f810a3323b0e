//! `[panel]`: which markers add to each other.

use crate::job::{OneOrMany, Settings};
use jointfit_base::error::{Result, input};
use jointfit_base::limits;
use jointfit_base::wording::count;
use schemars::JsonSchema;
use serde::Deserialize;

/// The id of the fit that it saves.
pub const PANEL: &str = "panel";
const USUAL_SIZE: usize = 3;

/// A forward search for the markers that add to each other.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PanelSection {
    /// Markers that are in use already. The search starts from them.
    given: Option<OneOrMany<String>>,
    /// The most markers in the panel, with those given. Up to 6. Default 3, or one more than are
    /// given.
    most: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Panel {
    pub given: Vec<String>,
    pub most: usize,
}

impl Settings for Panel {
    type Section = PanelSection;

    fn resolve(section: PanelSection) -> Result<Self> {
        let given = section.given.map_or(Vec::new(), |names| names.0);
        let limit = limits::PANEL;
        if given.len() > limit {
            return Err(input!(
                "given has {} markers, more than the limit of {limit}. Name fewer.",
                given.len()
            ));
        }
        let most = section
            .most
            .unwrap_or((given.len() + 1).clamp(USUAL_SIZE, limit));
        if !(1..=limit).contains(&most) {
            return Err(input!(
                "most is {most}. Give a number of markers from 1 to {limit}."
            ));
        }
        if most < given.len() {
            return Err(input!(
                "most is {most}, but it counts the {} in given too. Raise it.",
                count(given.len(), "marker")
            ));
        }
        Ok(Self { given, most })
    }
}
