//! What the reports say, in the order in which a reader needs it.

mod answer;
mod arm_notes;
mod certainty;
mod choice;
mod comparison;
mod data;
mod diagnostic_figures;
mod diagnostics;
mod events;
mod fit_figures;
mod fit_notes;
mod fit_section;
mod fit_tables;
mod link_ratios;
mod methods;

mod models;
mod predictions;
mod proportional;
mod provenance;
mod qualification;
mod treatment;
mod view;
mod words;

use super::document::{Block, Document, Section, Table};
use super::layout;
use crate::error::{Level, Result};
use crate::results::Results;
pub use comparison::comparison_report;
use fit_section::Names;
pub use predictions::prediction_report;
pub use qualification::qualification_report;
use view::{View, describe};

pub fn full_report(results: &Results) -> Result<Document> {
    let view = View::new(results)?;
    let mut sections = vec![answer::section(&view)?];
    sections.extend(certainty::section(&view)?);
    sections.extend(treatment::sections(&view)?);
    sections.extend(data::sections(&view)?);
    sections.extend(choice::sections(&view)?);
    let mut chosen = Vec::new();
    for entry in view.detailed() {
        let Some(fit) = entry.chosen else { continue };
        let names = Names {
            subtitle: format!("{} under {}", entry.label, describe(fit)),
            owner: format!("{} under {}", entry.label, fit.form),
            suffix: entry.suffix(),
        };
        let blocks = fit_section::blocks(&view, &view.saved(fit.fit)?, &names)?;
        let section = Section::new(
            format!("chosen-{}", entry.number),
            2,
            format!("{}: {}", entry.label, fit.form),
            blocks,
        );
        chosen.push(Section {
            new_page: !chosen.is_empty(),
            ..section
        });
    }
    if !chosen.is_empty() {
        sections.push(
            Section::new(
                "chosen",
                1,
                if chosen.len() == 1 {
                    "The chosen fit"
                } else {
                    "The chosen fits"
                },
                Vec::new(),
            )
            .on_new_page(),
        );
        sections.extend(chosen);
    }
    sections.extend(models::sections(&view)?);
    sections.extend(diagnostics::sections(&view)?);
    sections.push(methods::section(&view));
    sections.extend(provenance::sections(&view));
    Ok(Document {
        cards: provenance::cards(&view),
        ..view.document(
            format!("Joint models of markers and survival: {}", results.name),
            sections,
        )
    })
}

/// JMFit's five tables for a job of one fit.
pub fn macro_report(results: &Results) -> Result<Document> {
    let view = View::new(results)?;
    let (entry, fit) = (&view.entries[0], view.entries[0].fits[0]);
    let title = format!("{} under {}", entry.label, describe(fit));
    let tables = fit_tables::jmfit_tables(&view, &view.saved(fit.fit)?);
    let mut blocks = fit_section::with_failure(tables, &title, fit.fit);
    // The fit's own warnings stand under its tables.
    let warnings = results
        .messages
        .iter()
        .filter(|message| message.level == Level::Warning && !message.concerns_fits);
    let (after_event, others): (Vec<String>, Vec<String>) = warnings
        .map(|message| message.text.clone())
        .partition(|text| text.starts_with("CAUTION: "));
    if !after_event.is_empty() {
        blocks.push(Block::paragraph(
            "CAUTION: Longitudinal measures are observed after the survival time.",
        ));
    }
    if !others.is_empty() {
        blocks.push(Block::List {
            title: "Cautions".into(),
            is_caution: true,
            items: others,
        });
    }
    Ok(view.document(title, vec![Section::new("fit", 0, "", blocks)]))
}

/// The answer and the ranking, for the end of a run.
pub fn ranking_summary(results: &Results) -> Result<Document> {
    let view = View::new(results)?;

    let mut tables: Vec<Table> = answer::table(&view, 20).into_iter().collect();
    tables.extend((!view.models.is_empty()).then(|| models::comparison(&view)));
    for table in tables.iter_mut() {
        table.caption.footnotes.clear();
    }
    let headline = if view.has_grid() {
        answer::headline(&view)
    } else {
        models::answer(&view).0
    };
    let blocks = [headline]
        .into_iter()
        .chain(treatment::answer(&view))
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
