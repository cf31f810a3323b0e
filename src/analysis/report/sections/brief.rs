//! The two short documents: the tables of one call, and what the terminal shows after a run.

use super::view::{View, describe};
use super::{analyses, answer, evidence, fit_section, fit_tables, models, ranking};
use crate::results::Results;
use crate::topics::all;
use jointfit_base::code::Code;
use jointfit_base::error::Result;
use jointfit_base::finding::{Finding, Level};
use jointfit_render::document::{Block, Document, Section, Table};
use jointfit_render::layout;

/// JMFit's five tables for a job of one fit.
pub fn macro_report(results: &Results) -> Result<Document> {
    let view = View::new(results)?;
    let (entry, fit) = (&view.entries[0], view.entries[0].fits[0]);
    let title = format!("{} under {}", entry.label, describe(fit));
    let tables = fit_tables::jmfit_tables(&view, &view.saved(fit.fit)?);
    let mut blocks = Vec::from_iter(
        tables
            .into_iter()
            .map(|(_, table)| table.subtitled(title.as_str()).into()),
    );
    blocks.extend(fit_section::failure(fit.fit));
    // The fit's own warnings stand under its tables.
    let warnings = results
        .messages
        .iter()
        .filter(|message| message.level == Level::Warning && !message.concerns_fits);
    let (after_event, others): (Vec<_>, Vec<_>) =
        warnings.partition(|message| message.code == Code::KeptAfterEvent);
    if !after_event.is_empty() {
        blocks.push(Block::paragraph(
            "CAUTION: Longitudinal measures are observed after the survival time.",
        ));
    }
    blocks.extend(Block::list(
        "Cautions",
        true,
        others.into_iter().map(Finding::text).collect(),
    ));
    Ok(view.document(title, vec![Section::new("fit", 0, "", blocks)]))
}

/// The answer and the ranking, for the end of a run.
pub fn ranking_summary(results: &Results) -> Result<Document> {
    let view = all::view(results)?;

    let mut tables: Vec<Table> = ranking::table(&view, 20).into_iter().collect();
    tables.extend((!view.models.is_empty()).then(|| models::comparison(&view)));
    for table in tables.iter_mut() {
        table.caption.footnotes.clear();
    }

    let of_analyses = answer::headlines(&analyses::of(results)?);
    let mut lines = vec![answer::headline(&view)];
    if view.has_primary() {
        lines.extend(answer::of_topics(&view, false).chain(of_analyses));
        lines.push(format!("Exploratory: {}", answer::verdict_headline(&view)));
    } else {
        lines.extend(evidence::other_order(&view).into_iter().chain(of_analyses));
        lines.extend(answer::of_topics(&view, true));
    }
    let blocks = lines
        .into_iter()
        .map(Block::paragraph)
        .chain(tables.into_iter().map(Block::Table))
        .collect();
    Ok(layout::document(
        String::new(),
        &Default::default(),
        "",
        vec![Section::new("", 0, "", blocks)],
    ))
}
