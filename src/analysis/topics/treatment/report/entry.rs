//! A fit's treatment effects, with the words for them.

use crate::report::outputs::Owner;
use crate::report::sections::view::View;
use crate::results::SavedModel;
use crate::topics::treatment::saved::{ArmEffects, TreatmentResults};
use jointfit_base::error::Result;
use jointfit_base::finding::Level;
use jointfit_base::wording::list;
use jointfit_render::document::{Cell, Table};
use std::collections::HashMap;

pub struct EffectsOfFit<'a> {
    pub effects: &'a ArmEffects,
    pub saved: SavedModel<'a>,
    /// "Tumour size" for a marker's added model, or "Model m (Tumour size)".
    pub label: String,
    /// The markers that are linked to survival.
    pub markers: String,
    /// From 1. It names the entry's section and figures.
    pub number: usize,
}

/// The added models, best marker first, and then each `[[model]]`. The chosen fits have no path
/// through the marker, so the report leaves them out.
pub fn entries<'a>(
    view: &View<'a>,
    treatment: &'a TreatmentResults,
) -> Result<Vec<EffectsOfFit<'a>>> {
    let named = HashMap::<_, _>::from_iter(view.results.models().map(|fit| (&fit.id, fit)));
    let mut found = Vec::from_iter(
        treatment
            .fits
            .iter()
            .filter_map(|fit| Some((fit, *named.get(&fit.fit)?))),
    );
    found.retain(|(effects, _)| effects.arms.len() > 1);
    found.sort_by_key(|(_, fit)| !fit.is_added());
    let mut entries = Vec::new();
    for (effects, fit) in found {
        let saved = view.saved(fit)?;
        let linked = saved
            .model
            .definition
            .markers
            .iter()
            .filter(|form| !form.links.is_empty());
        let markers = list(linked.map(|form| view.labels.marker(&form.name)), 4);
        let label = match &markers[..] {
            _ if fit.is_added() => markers.clone(),
            "" => format!("Model {}", fit.id),
            _ => format!("Model {} ({markers})", fit.id),
        };
        entries.push(EffectsOfFit {
            effects,
            saved,
            label,
            markers,
            number: entries.len() + 1,
        });
    }
    Ok(entries)
}

impl EffectsOfFit<'_> {
    /// A marker's effects go by its own name, though they come from its added model.
    pub fn owner(&self) -> Owner {
        let fit = self.saved.fit;
        let id = match fit.markers.first().filter(|_| fit.is_added()) {
            Some(marker) => Owner::marker_id(marker),
            None => Owner::model_id(&fit.id),
        };
        Owner {
            id,
            label: self.label.clone(),
            subjects: Some(fit.subjects),
        }
    }

    pub fn anchor(&self) -> String {
        format!("treatment-{}", self.number)
    }

    /// Why its effects are no headline, as a clause that follows "because".
    pub fn doubt(&self) -> Option<&str> {
        let mut messages = self.effects.messages.iter();
        let has_warning = messages.any(|message| message.level == Level::Warning);
        let misfit = self.effects.misfit.as_deref();
        misfit.or(has_warning.then_some("its formulas miss a difference between the arms"))
    }

    /// Its label, leading to its section if it has one. Any doubt goes under the table.
    pub fn cell(&self, table: &mut Table) -> Cell {
        let mut label = self.label.clone();
        if let Some(doubt) = self.doubt() {
            let note = format!("This model's effects are not to be relied on, because {doubt}.");
            label += &format!(" {}", table.keyed_footnote(&note));
        }
        let cell = Cell::from(label);
        match self.effects.plots {
            Some(_) => cell.linked(self.anchor()),
            None => cell,
        }
    }

    /// Each arm but the reference, with the reference.
    pub fn contrasts(&self) -> impl Iterator<Item = Contrast<'_>> {
        let arms = &self.effects.arms;
        arms[1..].iter().map(|arm| Contrast {
            arm,
            reference: &arms[0],
            cause: None,
        })
    }

    /// Likewise for each cause, as hazard ratios are.
    pub fn contrasts_by_cause(&self) -> impl Iterator<Item = Contrast<'_>> {
        let causes = self
            .saved
            .model
            .definition
            .outcome
            .names_or_none()
            .into_iter();
        causes.flat_map(|cause| {
            self.contrasts()
                .map(move |contrast| Contrast { cause, ..contrast })
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Contrast<'a> {
    pub arm: &'a str,
    pub reference: &'a str,
    pub cause: Option<&'a str>,
}

impl Contrast<'_> {
    /// "Drug against Control".
    pub fn label(self, view: &View<'_>) -> String {
        format!(
            "{} against {}{}",
            arm_label(view, self.arm),
            arm_label(view, self.reference),
            view.labels.for_cause(self.cause)
        )
    }
}

pub fn arm_label(view: &View<'_>, level: &str) -> String {
    let column = view
        .results
        .topics
        .treatment
        .as_ref()
        .map(|treatment| treatment.arm.as_str());
    view.labels.arm(column, level)
}
