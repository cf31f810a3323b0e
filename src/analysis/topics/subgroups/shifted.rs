//! The coefficients that would mean something else in a subgroup than in all subjects.
//!
//! Where a subgroup lacks a factor's reference, its contrasts are with another level. And beside
//! `value:arm`, `value` is the link in the reference arm, so in a subgroup without that arm it is
//! another arm's link.

use crate::results::SavedFit;
use crate::study::ModelData;
use jointfit_base::formula::{Inputs, Recipe, atom_name};
use jointfit_core::model::{Definition, Name, Term};

/// Leaves those coefficients of a subgroup's fit empty. Returns the names of the covariates that
/// are the cause. A factor that defines the subgroups, `by`, is none: within its levels the others
/// are meant to differ.
pub fn leave_empty(
    fit: &mut SavedFit,
    whole: &Definition,
    subgroup: &ModelData,
    by: &str,
) -> Vec<String> {
    let (definition, sample) = (&subgroup.model.definition, &subgroup.sample);
    let (mut names, mut causes) = (Vec::<Name>::new(), Vec::new());
    let mut shifted = |whole: &Recipe, own: &Recipe, inputs: &Inputs| {
        let (columns, covariates) = shifted_columns(whole, own, inputs, by);
        causes.extend(covariates);
        columns
    };
    let of_survival = shifted(
        &whole.covariates,
        &definition.covariates,
        &sample.cohort.inputs,
    );
    for (marker, form) in definition.markers.iter().enumerate() {
        let (in_whole, visits) = (&whole.markers[marker], &sample.markers[marker]);
        let fixed = shifted(&in_whole.fixed, &form.fixed, &visits.fixed).into_iter();
        names.extend(fixed.map(|column| Name::of_marker(&form.name, Term::Longitudinal(column))));
        for (place, link) in form.links.iter().enumerate() {
            let columns = shifted(&in_whole.links[place].by, &link.by, &visits.links[place]);
            let mut associations = definition.associations();
            associations.retain(|association| {
                (association.marker, association.link) == (marker, place)
                    && columns.contains(&link.by.columns()[association.by].name)
            });
            names.extend(associations.into_iter().map(|association| association.name));
        }
    }
    for p in &mut fit.parameters {
        let is_covariate =
            matches!(&p.name.term, Term::Survival(column) if of_survival.contains(column));
        if is_covariate || names.contains(&p.name) {
            [
                p.estimate,
                p.se,
                p.se_empirical,
                p.statistic,
                p.p,
                p.lower,
                p.upper,
            ] = [None; 7];
        }
    }
    jointfit_base::collections::distinct(causes)
}

/// The names of the subgroup's columns that have such a covariate, or that the whole multiplies by
/// it, and the names of those covariates.
fn shifted_columns(
    whole: &Recipe,
    own: &Recipe,
    inputs: &Inputs,
    by: &str,
) -> (Vec<String>, Vec<String>) {
    let (mut columns, mut covariates) = (Vec::new(), Vec::new());
    for atom in whole
        .atoms()
        .iter()
        .filter(|atom| !atom.name().eq_ignore_ascii_case(by))
    {
        let name = atom.name();
        let Some(kept) = own.atoms().iter().find(|kept| kept.name() == name) else {
            continue;
        };
        let has_it = |term: &str| term.split(':').any(|part| part == name);
        let is_dropped = !own.columns().iter().any(|column| has_it(&own.term(column)));
        let value = own
            .input_place(&kept.expression)
            .map(|place| inputs.row(0)[place]);
        let lacks_reference = match atom.levels.first() {
            Some(reference) => kept.levels.first() != Some(reference),
            None => is_dropped && value.is_some_and(|value| value != 0.0),
        };
        if !lacks_reference {
            continue;
        }
        let without_it =
            |term: String| Vec::from_iter(term.split(':').filter(|part| *part != name)).join(":");
        let terms = whole.columns().iter().map(|column| whole.term(column));
        let margins = Vec::from_iter(terms.filter(|term| has_it(term)).map(without_it));
        for column in own.columns() {
            let term = own.term(column);
            if has_it(&term) || margins.contains(&term) {
                columns.push(column.name.clone());
                covariates.push(atom_name(&atom.expression));
            }
        }
    }
    (columns, covariates)
}
