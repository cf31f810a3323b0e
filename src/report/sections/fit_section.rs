//! The section of one fit, whatever asked for it.

use super::view::View;
use super::{fit_figures, fit_tables, words};
use crate::error::Result;
use crate::report::document::{Block, Table};
use crate::results::{Fit, SavedModel};

/// What a fit is called.
pub struct Names {
    /// Under the title of each table.
    pub subtitle: String,
    /// In the title of each figure.
    pub owner: String,
    /// At the end of each figure's file name.
    pub suffix: String,
}

pub fn blocks(view: &View<'_>, saved: &SavedModel<'_>, names: &Names) -> Result<Vec<Block>> {
    let mut tables = fit_tables::jmfit_tables(view, saved);
    tables.extend(fit_tables::errors(view, saved));
    tables.extend(fit_tables::wald_tests(view, saved));
    let mut blocks = vec![Block::paragraph(words::description(view, saved))];
    blocks.extend(with_failure(tables, &names.subtitle, saved.fit));
    if saved.fit.statistics.is_some() {
        blocks.extend(fit_figures::blocks(
            view,
            saved,
            &names.owner,
            &names.suffix,
        )?);
    }
    Ok(blocks)
}

/// The tables, and then the reason if the fit failed.
pub fn with_failure(tables: Vec<Table>, subtitle: &str, fit: &Fit) -> Vec<Block> {
    let mut blocks = Vec::from_iter(
        tables
            .into_iter()
            .map(|table| Block::Table(table.subtitled(subtitle))),
    );
    if let Some(reason) = &fit.reason {
        blocks.push(Block::List {
            title: "The fit failed".into(),
            is_caution: true,
            items: vec![reason.clone()],
        });
    }
    blocks
}
