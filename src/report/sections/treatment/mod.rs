//! What the treatment does: to the markers, to survival, and through the markers.

mod entry;
mod figures;
mod tables;

use super::view::View;
use super::words;
use crate::collections::place_in;
use crate::error::{Level, Result};
use crate::report::document::{Block, Section};
use crate::report::numbers::{brief_ratios, fixed};
use crate::results::{Inference, Quantity, TreatmentResults};
use crate::wording::list;
use entry::{Contrast, Entry, entries};

/// The arms that the first screen names.
const ON_FIRST_SCREEN: usize = 3;

const EFFECTS: &str = "A treatment can act on survival in two ways. Its indirect effect passes through the marker: it moves the marker, and the marker moves the risk. Its direct effect is all the rest. Together they are the whole effect, which is what a patient gets. A joint model's coefficient for the arm is only the direct effect.";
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

/// For the first screen: the first entry's effects at the last time that lies within the follow-up.
pub fn answer(view: &View<'_>) -> Option<String> {
    let treatment = view.results.treatment.as_ref()?;
    let entries = entries(view, treatment).ok()?;
    let entry = entries
        .iter()
        .find(|entry| entry.effects.has_indirect)
        .or(entries.first())?;
    let horizon = entry.saved.model.baseline.horizon;
    let time = *treatment
        .times
        .iter()
        .rfind(|&&time| time <= horizon)
        .or(treatment.times.first())?;
    let source = match entry.saved.fit.is_added() {
        true => format!("the model with {}", entry.markers),
        false => format!("model “{}”", entry.saved.fit.id),
    };
    let sentences = entry
        .contrasts()
        .take(ON_FIRST_SCREEN)
        .filter_map(|contrast| sentence(view, entry, contrast, time));
    let sentences = Vec::from_iter(sentences);
    let opening = format!(
        "Treatment effects at time {}, from {source}.",
        words::time(view, time)
    );
    (!sentences.is_empty()).then(|| format!("{opening} {}", sentences.join(" ")))
}

fn sentence(
    view: &View<'_>,
    entry: &Entry<'_>,
    contrast: Contrast<'_>,
    time: f64,
) -> Option<String> {
    let find = |quantity: Quantity| {
        let found = entry.effects.find(quantity, contrast.arm, time);
        found.filter(|found| found.estimate.is_some())
    };
    let phrase = |[value, lower, upper]: [String; 3]| {
        format!("{value} ({} {lower} to {upper})", view.limits())
    };
    let ratio = |found: Inference| phrase(brief_ratios(found.with_limits()));
    let label = contrast.label(view);
    let Some(whole) = find(Quantity::LogHrTotal) else {
        let points = find(Quantity::SurvivalDifference)?.with_limits();
        let points = points.map(|share| fixed(100.0 * share.unwrap_or(f64::NAN), 1));
        return Some(format!(
            "{label}: survival differs by {} percentage points.",
            phrase(points)
        ));
    };
    let (markers, whole) = (&entry.markers, ratio(whole));
    let split = match (entry.effects.has_direct, entry.effects.has_indirect) {
        (_, false) => "The model lets none of it pass through a marker.".to_owned(),
        (false, true) => format!("The model makes all of it pass through {markers}."),
        (true, true) => format!(
            "It is the product of a direct {} and an indirect {} through {markers}.",
            ratio(find(Quantity::LogHrDirect)?),
            ratio(find(Quantity::LogHrIndirect)?)
        ),
    };
    let alone = entry
        .effects
        .alone(contrast.arm, time)
        .filter(|alone| alone.estimate.is_some());
    let alone = alone.map_or(String::new(), |alone| {
        format!(" The survival data alone give {}.", ratio(alone))
    });
    Some(format!(
        "{label}: the hazard ratio of the whole effect is {whole}. {split}{alone}"
    ))
}
