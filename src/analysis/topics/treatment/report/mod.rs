//! What the treatment does: to the markers, to survival, and through the markers.

mod answer;
pub mod by_arm;
pub mod entry;
pub mod figures;
mod tables;

use super::saved::{Quantity, TreatmentResults};
use crate::report::sections::view::{Contribution, View, appendix};
use crate::topics::treatment::outputs::Kind;
use entry::entries;
use indexmap::IndexMap;
use jointfit_base::collections::those;
use jointfit_base::error::Result;
use jointfit_base::finding::Level;
use jointfit_base::wording::list;
use jointfit_render::document::{Block, Section, Text};
use tables::Ratios;

const EFFECTS: &str = "A treatment can act on survival in two ways. Its indirect effect passes \
    through the marker: it moves the marker, and the marker moves the risk. Its direct effect is \
    all the rest. Together they are the whole effect. A joint model's coefficient for the arm \
    leaves the indirect effect out.";
const ASSUMPTIONS: &str = "The split assumes that nothing unmeasured causes both the marker and \
    the outcome, and that the model is right. Randomisation guarantees neither. A large share does \
    not make a marker a surrogate endpoint: one trial cannot validate a surrogate.";

/// Each note once, with the fits that it concerns. The warnings are among the cautions.
fn notes(view: &View<'_>, treatment: &TreatmentResults) -> Vec<String> {
    let mut fits = IndexMap::<&str, Vec<String>>::new();
    for effects in &treatment.fits {
        for note in effects
            .messages
            .iter()
            .filter(|message| message.level == Level::Note)
        {
            fits.entry(&note.statement)
                .or_default()
                .push(view.name(&effects.fit));
        }
    }
    fits.iter()
        .map(|(text, names)| format!("{}: {text}", list(names, 4)))
        .collect()
}

impl Contribution for TreatmentResults {
    fn section(&self, view: &View<'_>) -> Result<Section> {
        let entries = entries(view, self)?;
        let mut blocks = vec![Block::paragraph(EFFECTS), Block::paragraph(ASSUMPTIONS)];
        if view.added().next().is_some() {
            blocks.push(Block::paragraph(
                "The chosen fits give the arm no path through the marker. So each marker has a \
                 model of its own here, with its chosen trajectory and cuts, in which the arms' \
                 mean courses part over time and the hazard follows the marker's current value.",
            ));
        }
        blocks.extend(Block::list("Notes", false, notes(view, self)));
        // The conditional model of entry has no population to average over.
        let ratios = |ratios| tables::hazard_ratios(view, &entries, &self.times, ratios);
        let ratios = ratios(Ratios::Average).or_else(|| ratios(Ratios::Instant));
        blocks.extend(ratios.map(|table| Kind::TreatmentRatios.output(table)));
        blocks.extend(
            tables::shares(view, &entries, &self.times)
                .map(|table| Kind::TreatmentShares.output(table)),
        );
        Ok(Kind::Treatment.text(Section::new("treatment", 1, "Treatment effects", blocks)))
    }

    /// The ratios at an instant, and a section for each entry that has figures.
    fn appendix(&self, view: &View<'_>) -> Result<Vec<Section>> {
        let entries = entries(view, self)?;
        let instants = tables::hazard_ratios(view, &entries, &self.times, Ratios::Instant);
        let opening =
            Vec::from_iter(instants.map(|table| Kind::TreatmentInstantRatios.output(table)));
        let mut sections = Vec::new();
        for entry in &entries {
            let Some(plots) = &entry.effects.plots else {
                continue;
            };
            let mut blocks = vec![Kind::TreatmentByArm.output_of(
                &entry.owner(),
                by_arm::quantities(view, entry, &self.times, false),
            )];
            let visits = plots
                .markers
                .iter()
                .filter_map(|curves| by_arm::visits(view, entry, curves));
            blocks
                .extend(visits.map(|table| Kind::TreatmentVisits.output_of(&entry.owner(), table)));
            blocks.extend(figures::blocks(view, entry, plots)?);
            sections.push(Section::new(
                entry.anchor(),
                2,
                entry.label.as_str(),
                blocks,
            ));
        }
        Ok(appendix(
            "each-treatment",
            "Treatment effects by marker",
            opening,
            sections,
        ))
    }

    fn answer(&self, view: &View<'_>) -> Option<String> {
        answer::answer(view)
    }

    fn methods(&self, view: &View<'_>) -> Vec<Text> {
        let effects = || self.fits.iter().flat_map(|fit| &fit.effects);
        let effects_have = |quantity: Quantity| effects().any(|row| row.quantity == quantity);
        let has_average = effects_have(Quantity::LogHrAverage);
        let arm = view.labels.column(&self.arm);
        let has_cox = view
            .models
            .iter()
            .any(|saved| saved.model.baseline.is_profiled());
        those([
(true, format!("The effects of {arm} were averaged over all analysed subjects, with the arm set \
    and their other covariates kept, and survival also over the random effects. The direct effect \
    changed the arm in the survival model alone, and the indirect effect then changed it in the \
    markers' models. ").into()),
(view.added().next().is_some(), "For each marker of the grid they came from a model with its \
    chosen trajectory and cuts, each power of time by arm among the fixed effects, and the \
    marker's current value in the hazard. ".into()),
(effects_have(Quantity::MarkerAlive), "A marker's mean was that of its fixed effects, as if no \
    subject had had an event or left. Its mean among those without an event weighted each \
    subject's true value by the chance of being so. ".into()),
(effects_have(Quantity::Improved), "The share who improved counted those without an event whose \
    true value had changed by at least the stated amount. ".into()),
(has_average, "The \
    average hazard ratio up to a time was the ratio of the cumulative hazards that those curves \
    imply. ".into()),
(true, "The effects' standard errors came from the delta method, with the covariates fixed. \
    ".into()),
(has_cox, "They allowed for the jumps of an unspecified baseline. ".into()),
(true, "The limits of survival were symmetric on the log cumulative hazard scale, and those of a \
    share were Fieller's.".into()),
])
    }
}
