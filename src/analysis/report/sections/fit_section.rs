//! The section of one fit, whatever asked for it.

use super::models::leader;
use super::view::View;
use super::{effects, fit_figures, fit_tables, words};
use crate::report::outputs::Kind;
use crate::report::sections::view::anchor;
use crate::results::SavedFit;
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_render::document::{Block, Section};

pub fn sections<'a>(
    view: &View<'a>,
    fits: impl Iterator<Item = &'a SavedFit>,
) -> Result<Vec<Section>> {
    fits.map(|fit| section(view, fit)).collect()
}

fn section<'a>(view: &View<'a>, fit: &'a SavedFit) -> Result<Section> {
    let (saved, owner) = (&view.saved(fit)?, view.owner(fit));
    let mut blocks = vec![Block::paragraph(words::description(view, saved))];
    blocks.extend(failure(fit));
    let is_in_body = fit.is_panel() || leader(view).is_some_and(|leader| leader.id == fit.id);
    if fit.statistics.is_some() && !is_in_body {
        blocks.extend(effects::of_fit(view, saved));
    }
    let mut tables = fit_tables::jmfit_tables(view, saved);
    tables.extend(fit_tables::errors(view, saved).map(|table| (Kind::StandardErrors, table)));
    tables.extend(fit_tables::wald_tests(view, saved).map(|table| (Kind::WaldTests, table)));
    for (kind, mut table) in tables {
        table.caption.subtitles.extend(
            fit.in_grid()
                .map(|cell| words::intervals(cell.npieces, cell.partition).into()),
        );
        blocks.push(kind.output_of(&owner, table));
    }
    if fit.statistics.is_some() {
        blocks.extend(fit_figures::blocks(view, saved)?);
    }
    Ok(Kind::Description.text_of(
        &owner,
        Section::new(anchor(view, fit), 2, view.name(&fit.id), blocks),
    ))
}

pub fn failure(fit: &SavedFit) -> Option<Block> {
    Block::list(
        "The fit failed",
        true,
        fit.reason.iter().map(Finding::text).collect(),
    )
}
