//! Which effect of the arm a coefficient is. Readers take it for the whole effect, and in a joint
//! model it is not.

use super::view::View;
use crate::results::SavedModel;
use jointfit_base::collections::place_in;
use jointfit_base::formula::AtomColumn;
use jointfit_base::wording::{fold_name, list};
use jointfit_core::model::MarkerForm;

/// The column that splits the arms, if the survival formula has it.
fn arm<'a>(view: &View<'a>, saved: &SavedModel<'a>) -> Option<&'a str> {
    let of_treatment = view
        .results
        .topics
        .treatment
        .as_ref()
        .map(|treatment| &treatment.arm);
    let arm = of_treatment.or(saved.cohort.arm.as_ref())?.as_str();
    saved.model.definition.covariates.reads(arm).then_some(arm)
}

pub fn in_survival_alone(view: &View<'_>, saved: &SavedModel<'_>) -> Option<String> {
    let arm = arm(view, saved)?;
    let (label, proviso) = (view.labels.column(arm), proviso(view, saved, arm, false));
    Some(format!(
        "No marker is in this model, so the effect of {label} is its whole effect: the direct one \
         together with any that acts through a marker.{proviso}"
    ))
}

pub fn in_joint_model(view: &View<'_>, saved: &SavedModel<'_>) -> Option<String> {
    let arm = arm(view, saved)?;
    let label = view.labels.column(arm);
    let mut linked = Vec::from_iter(&saved.model.definition.markers);
    linked.retain(|form| !form.links.is_empty());
    let names =
        |forms: &[&MarkerForm]| list(forms.iter().map(|form| view.labels.marker(&form.name)), 6);
    let mut adjusted = linked.clone();
    adjusted.retain(|form| {
        form.fixed.reads(arm) && !form.links.iter().any(|link| link.kind.follows_covariates())
    });
    let effect = if linked.is_empty() {
        format!(
            "No marker is linked to survival, so the effect of {label} on survival is its whole \
             effect."
        )
    } else if adjusted.is_empty() {
        format!(
            "The effect of {label} on survival is here its direct effect, between subjects with \
             the same {}. It is not its whole effect, since it leaves out what acts through the \
             marker.",
            names(&linked)
        )
    } else {
        format!(
            "The effect of {label} on survival is not its direct effect here. It also holds what \
             acts through the terms for {label} in the model of {}, which stay out of the hazard. \
             It lacks what those terms miss, so it need not be the whole effect either.",
            names(&adjusted)
        )
    };
    Some(effect + &proviso(view, saved, arm, true))
}

/// Where the arm is in an interaction, its own coefficient is that effect at just one point.
fn proviso(view: &View<'_>, saved: &SavedModel<'_>, arm: &str, has_links: bool) -> String {
    let definition = &saved.model.definition;
    let (covariates, mut partners) = (&definition.covariates, Vec::new());
    let is_arm = |&(atom, _): &AtomColumn| {
        let columns = covariates.atoms()[atom].expression.columns();
        columns
            .iter()
            .any(|column| fold_name(column) == fold_name(arm))
    };
    for column in covariates
        .columns()
        .iter()
        .filter(|column| column.parts.iter().any(is_arm))
    {
        for &(atom, _) in column.parts.iter().filter(|part| !is_arm(part)) {
            place_in(
                &mut partners,
                view.labels.term(&covariates.atoms()[atom].name()),
            );
        }
    }
    for form in definition.markers.iter().filter(|_| has_links) {
        if form.links.iter().any(|link| link.by.reads(arm)) {
            place_in(&mut partners, view.linked(&form.name, !form.is_modelled()));
        }
    }
    if partners.is_empty() {
        return String::new();
    }
    format!(
        " Since it interacts with {}, its own row holds only where that is 0 or at its reference, \
         which may lie far from the data.",
        list(partners, 6)
    )
}
