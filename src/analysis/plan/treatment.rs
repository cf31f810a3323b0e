//! The model that `[treatment]` adds for a marker of the grid.
//!
//! SPM1 and SPM2 keep a marker's covariates out of the hazard, so in them the arm has no path
//! through the marker. This model has the chosen trajectory and cuts, the arm and each power of
//! time by arm among the fixed effects, and the `value` link. The arms may differ at time 0, as
//! they do where the groups were not randomised, or the response is a change that the drug brings
//! about at once.

use crate::study::{Marker, ModelData};
use jointfit_base::collections::distinct;
use jointfit_base::formula::{Factor, Recipe};
use jointfit_core::model::{LinkForm, LinkKind, MarkerForm, Model, mean_degree};
use jointfit_core::sample::Sample;

pub fn added_name(marker: &str) -> String {
    format!("{marker}-treatment")
}

pub fn added_model(marker: &Marker, chosen: &Model, arm: &Factor) -> ModelData {
    // TVC has no trajectory, and gets a straight one.
    let degree = chosen.definition.markers[0].jmfit_degree().unwrap_or(1);
    let mut form = MarkerForm::polynomial(
        &marker.name,
        &marker.response,
        Some(degree),
        &marker.covariates,
    );
    form.links = vec![LinkForm::plain(LinkKind::Value)];

    let mut sample = marker.sample.clone();
    let by_arm = form.fixed.with_powers_by(arm, mean_degree(degree));
    form.fixed = widened(&form.fixed, &by_arm, &mut sample, 0, arm);
    ModelData {
        model: Model {
            is_two_stage: false,
            ..chosen.with_marker(form)
        },
        sample,
        accounts: vec![marker.account.clone()],
    }
}

/// From a marker's fixed effects and the same with further columns by arm: those of them that add
/// something. The sample gains the arm as an input, if they need that.
pub fn widened(
    fixed: &Recipe,
    by_arm: &Recipe,
    sample: &mut Sample,
    marker: usize,
    arm: &Factor,
) -> Recipe {
    let codes = Vec::from_iter(
        sample
            .arms_by_visit(marker, arm)
            .into_iter()
            .map(|code| code as f64),
    );
    let visits = &mut sample.markers[marker];
    if by_arm.input_expressions().len() > fixed.input_expressions().len() {
        visits.fixed = visits.fixed.with_input(&codes);
    }
    // The marker's own covariates may hold some of these products already. That is judged as if
    // each arm were seen at all times: to drop a product that only the visits leave unknown would
    // change what the others mean.
    let seen = distinct(visits.series.time.iter().copied());
    let times = Vec::from_iter(seen.into_iter().cycle().take(codes.len()));
    by_arm.without_redundant(fixed.width(), &times, &visits.fixed)
}
