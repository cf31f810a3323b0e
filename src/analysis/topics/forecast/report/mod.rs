//! When the events will come.

mod outputs;
mod sentences;

use super::outputs::Kind;
use super::saved::ForecastResults;
use crate::report::outputs::Owner;
use crate::report::sections::view::{Contribution, View};
use jointfit_base::error::Result;
use jointfit_render::document::{Block, Section, Text};

impl Contribution for ForecastResults {
    fn is_exploratory(&self) -> bool {
        false
    }

    fn answer(&self, view: &View<'_>) -> Option<String> {
        sentences::answer(view, self)
    }

    fn caution(&self, view: &View<'_>) -> Option<String> {
        sentences::caution(view, self)
    }

    fn methods(&self, view: &View<'_>) -> Vec<Text> {
        sentences::methods(view, self)
    }

    fn section(&self, view: &View<'_>) -> Result<Section> {
        // It is of the whole population, whoever was fitted.
        let population = &Owner {
            subjects: Some(self.subjects),
            ..Owner::default()
        };
        let mut blocks = vec![Block::paragraph(sentences::situation(view, self))];
        blocks.extend(sentences::answer(view, self).map(Block::paragraph));
        blocks.extend(
            outputs::fan(view, self)?.map(|figure| Kind::Fan.output_of(population, figure)),
        );
        blocks.extend(
            outputs::totals(view, self).map(|table| Kind::Totals.output_of(population, table)),
        );
        blocks.extend(
            outputs::target(view, self).map(|table| Kind::FinalDate.output_of(population, table)),
        );
        Ok(Kind::Forecast.text(Section::new(
            "forecast",
            1,
            "Forecast of the events",
            blocks,
        )))
    }
}
