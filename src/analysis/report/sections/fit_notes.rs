//! The footnotes that say what a fit's effects are per, and against.

use super::arm_notes;
use super::view::View;
use crate::results::{CohortSummary, SavedFit, SavedModel};
use jointfit_base::formula::{Recipe, term_pieces};
use jointfit_base::wording::list;
use jointfit_core::fit::Parameter;
use jointfit_core::model::Part;

pub const COX_AIC: &str = "A Cox baseline's likelihood holds a jump at each event time, and its \
    AIC and BIC do not count those. They cannot be compared with those of another baseline.";

pub const STAGE_TWO: &str = "Stage II's standard errors ignore the uncertainty of stage I.";

/// The links, and then the covariates.
pub fn effects(fit: &SavedFit) -> Vec<&Parameter> {
    fit.part(Part::Association)
        .chain(fit.part(Part::Survival))
        .collect()
}

pub fn effect_notes(view: &View<'_>, saved: &SavedModel<'_>) -> Vec<String> {
    let (definition, law) = (&saved.model.definition, saved.model.baseline.law());
    let mut notes = Vec::from_iter(arm_notes::in_joint_model(view, saved));
    if has_part_of_interaction(&effects(saved.fit)) {
        let combination = if law.is_discrete() {
            "coefficient adds to"
        } else {
            "ratio multiplies"
        };
        notes.push(format!(
            "An interaction's {combination} those of its parts, which hold where the other part is \
             0 or at its reference."
        ));
    }
    if law.has_time_ratios() {
        notes.push("A time ratio above 1 means longer life.".to_owned());
    }
    let of_links = definition
        .markers
        .iter()
        .flat_map(|form| &form.links)
        .map(|link| &link.by);
    notes.extend(references(
        view,
        saved.cohort,
        of_links.chain([&definition.covariates]),
    ));
    notes
}

/// Whether some term is a part of another, as `trt` is of `age:trt`. Without it, `age:trt` is each
/// arm's own slope.
pub fn has_part_of_interaction(parameters: &[&Parameter]) -> bool {
    let pieces = |p: &Parameter| {
        Vec::from_iter(term_pieces(&p.name.term.to_string()).map(|piece| piece.name.to_owned()))
    };
    let is_part = |part: &Parameter, whole: &Parameter| {
        let (parts, wholes) = (pieces(part), pieces(whole));
        (part.name.part(), &part.name.marker) == (whole.name.part(), &whole.name.marker)
            && parts.len() < wholes.len()
            && parts.iter().all(|piece| wholes.contains(piece))
    };
    parameters
        .iter()
        .any(|part| parameters.iter().any(|whole| is_part(part, whole)))
}

/// The factors' levels come from the recipes that made the fit's columns, and the indicators' from
/// the cohort.
pub fn references<'r>(
    view: &View<'_>,
    cohort: &'r CohortSummary,
    recipes: impl IntoIterator<Item = &'r Recipe>,
) -> Option<String> {
    let mut references = cohort.references.clone();
    for (column, level) in recipes.into_iter().flat_map(Recipe::references) {
        references.insert(column, level.to_owned());
    }
    let levels = references.iter().map(|(column, level)| {
        format!(
            "{} for {}",
            view.labels.level(column, level),
            view.labels.column(column)
        )
    });
    (!references.is_empty()).then(|| format!("The reference is {}.", list(levels, 10)))
}
