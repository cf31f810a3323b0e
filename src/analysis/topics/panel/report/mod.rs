//! Which markers add to each other, and whether measuring again adds to measuring once.

mod first_values;
mod sentences;
mod steps;

use super::outputs::Kind;
use super::saved::PanelResults;
use crate::report::outputs::Owner;
use crate::report::sections::effects;
use crate::report::sections::view::{Contribution, View};
use jointfit_base::collections::those;
use jointfit_base::error::Result;
use jointfit_render::document::{Block, Section, Text};

const OTHERS_FIXED: &str = "Each marker's ratio holds the other markers fixed.";
const SEARCH: &str = "The limits and the p-values do not allow for the search, which favours large \
    ratios.";

impl Contribution for PanelResults {
    fn answer(&self, view: &View<'_>) -> Option<String> {
        let sentences = [
            sentences::answer(view, self),
            first_values::sentence(view, self),
        ];
        let sentences = Vec::from_iter(sentences.into_iter().flatten());
        (!sentences.is_empty()).then(|| sentences.join(" "))
    }

    fn caution(&self, view: &View<'_>) -> Option<String> {
        sentences::caution(view, self)
    }

    fn methods(&self, view: &View<'_>) -> Vec<Text> {
        sentences::methods(view, self)
    }

    fn section(&self, view: &View<'_>) -> Result<Section> {
        let of_panel = &Owner {
            subjects: Some(self.subjects),
            ..Owner::default()
        };
        let mut blocks = vec![Block::paragraph(sentences::design(view, self))];
        blocks.extend(Block::list(
            "What each marker adds",
            false,
            sentences::of_each_marker(view, self),
        ));
        blocks.extend(
            steps::figure(view, self)?.map(|figure| Kind::PanelPath.output_of(of_panel, figure)),
        );
        blocks.extend(
            steps::table(view, self).map(|table| Kind::PanelSteps.output_of(of_panel, table)),
        );
        if let Some(fit) = view.panel().filter(|fit| fit.statistics.is_some()) {
            for mut block in effects::of_fit(view, &view.saved(fit)?) {
                if let Block::Table(table) = &mut block {
                    table.footnotes(those([
                        (self.markers.len() > 1, OTHERS_FIXED),
                        (self.markers.len() > self.given.len(), SEARCH),
                    ]));
                }
                blocks.push(block);
            }
        }
        blocks.push(Block::paragraph(first_values::introduction(view, self)));
        blocks.push(Kind::FirstValues.output(first_values::table(view, self)));
        let title = "What a second marker and a second visit add";
        Ok(Kind::Panel.text(Section::new("panel", 1, title, blocks)))
    }
}
