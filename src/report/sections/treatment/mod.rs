//! What the treatment does: to the markers, to survival, and through the markers.

mod answer;
mod entry;
mod figures;
mod tables;

use super::view::View;
use crate::collections::place_in;
use crate::error::{Level, Result};
use crate::report::document::{Block, Section};
use crate::results::TreatmentResults;
use crate::wording::list;
pub use answer::answer;
use entry::entries;

const EFFECTS: &str = "A treatment can act on survival in two ways. Its indirect effect passes through the marker: it moves the marker, and the marker moves the risk. Its direct effect is all the rest. Together they are the whole effect, which is what a patient gets. A joint model's coefficient for the arm leaves the indirect effect out.";
const ASSUMPTIONS: &str = "The split assumes that nothing unmeasured causes both the marker and the outcome, and that the model is right. Randomisation guarantees neither. A large share does not make a marker a surrogate endpoint: one trial cannot validate a surrogate.";

pub fn sections(view: &View<'_>) -> Result<Vec<Section>> {
    let Some(treatment) = &view.results.treatment else {
        return Ok(Vec::new());
    };
    let entries = entries(view, treatment)?;
    let mut blocks = vec![Block::paragraph(EFFECTS), Block::paragraph(ASSUMPTIONS)];
    if view.added().next().is_some() {
        blocks.push(Block::paragraph("The chosen fits give the arm no path through the marker. So each marker has a model of its own here, with its chosen trajectory and cuts, in which the arms' mean courses part over time and the hazard follows the marker's current value."));
    }
    let items = notes(treatment);
    if !items.is_empty() {
        blocks.push(Block::List {
            title: "Notes".into(),
            is_caution: false,
            items,
        });
    }
    blocks.extend(tables::hazard_ratios(view, &entries, &treatment.times).map(Block::Table));
    blocks.extend(tables::shares(view, &entries, &treatment.times).map(Block::Table));
    let mut sections =
        vec![Section::new("treatment", 1, "Treatment effects", blocks).on_new_page()];
    for entry in &entries {
        if let Some(plots) = &entry.effects.plots {
            let mut blocks = vec![Block::Table(tables::by_arm(view, entry, &treatment.times))];
            blocks.extend(figures::blocks(view, entry, plots)?);
            sections
                .push(Section::new(entry.anchor(), 2, entry.label.as_str(), blocks).on_new_page());
        }
    }
    Ok(sections)
}

/// Each note once, with the fits that it concerns. The warnings are among the cautions.
fn notes(treatment: &TreatmentResults) -> Vec<String> {
    let (mut texts, mut fits) = (Vec::new(), Vec::<Vec<&str>>::new());
    for own in &treatment.fits {
        for message in own
            .messages
            .iter()
            .filter(|message| message.level == Level::Note)
        {
            let place = place_in(&mut texts, &message.text);
            fits.resize(texts.len(), Vec::new());
            fits[place].push(&own.fit);
        }
    }
    let note = |(text, ids): (&&String, &Vec<&str>)| format!("{}: {text}", list(ids, 4));
    texts.iter().zip(&fits).map(note).collect()
}
