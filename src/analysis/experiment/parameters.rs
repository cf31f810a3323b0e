//! The true value of each parameter of a fit, where its model is the trial's.
//!
//! The two models are compared by what their parameters mean, and not by their names. A fit's model
//! is the trial's if it has every parameter whose true value is not 0. Its further parameters then
//! have the truth 0. The baseline is set apart: one that only approximates the true baseline leaves
//! the meaning of the other parameters as it is.

use super::meaning::{Meaning, Side};
use crate::simulate::Trial;
use itertools::Itertools;
use jointfit_base::formula::Recipe;
use jointfit_core::model::{BaselineKind, BaselineTerm, MarkerForm, Model, Name, Term};
use std::collections::BTreeMap;

/// Whether the two draw their measurements and their events by the same kind of law.
fn have_one_law(fitted: &Model, truth: &Model, in_trial: &[usize]) -> bool {
    let is_alike = |(form, &marker): (&MarkerForm, &usize)| {
        let other = &truth.definition.markers[marker];
        let [law, true_law] = [form, other].map(|form| {
            let response = &form.response;
            (
                response.family,
                response.df,
                &response.levels,
                &response.offset,
                form.process,
            )
        });
        !form.is_modelled() || law == true_law
    };
    let (baseline, true_baseline) = (&fitted.baseline, &truth.baseline);
    let true_strata = truth.definition.strata();
    fitted.definition.markers.iter().zip(in_trial).all(is_alike)
        && baseline.law() == true_baseline.law()
        && (!baseline.law().is_discrete() || baseline.knots == true_baseline.knots)
        && (true_strata.is_none() || true_strata == fitted.definition.strata())
}

/// For each parameter of the fit. `in_trial` has the place of each of its markers among the
/// trial's.
pub fn true_values(fitted: &Model, trial: &Trial, in_trial: &[usize]) -> Option<Vec<Option<f64>>> {
    let model = trial.model();
    // A term that reads another marker or the outcome changes what the others mean.
    let covariates = trial.covariates();
    let mut sources = fitted.definition.recipes().flat_map(Recipe::sources);
    let reads_covariates = sources.all(|name| matches!(covariates.find(name), Ok(Some(_))));
    if !reads_covariates || !have_one_law(fitted, model, in_trial) {
        return None;
    }
    let every_marker = Vec::from_iter(0..model.definition.markers.len());
    let (own, truth) = (Side::new(fitted, in_trial), Side::new(model, &every_marker));
    let of_markers = by_meaning(truth.meanings_without_links(), trial.true_values());
    let is_zero = |meaning: &Meaning| of_markers.get(meaning).is_none_or(|&value| value == 0.0);
    let true_meanings = truth.meanings(is_zero);
    // A term that repeats a power of the trajectory is seen by the fit's link, and not by the true
    // one.
    let is_of_marker = |meaning: &&Meaning| matches!(meaning, Meaning::OfMarker(..));
    if !true_meanings.iter().filter(is_of_marker).all_unique() {
        return None;
    }
    let values = by_meaning(true_meanings.into_iter().map(Some), trial.true_values());
    let meanings = own.meanings(is_zero);

    let acting = values.iter().filter(|(_, value)| **value != 0.0);
    let mut lacking = acting
        .map(|(meaning, _)| meaning)
        .filter(|meaning| !meanings.contains(meaning));
    if lacking.clone().any(|meaning| own.must_have(meaning)) {
        return None;
    }
    let has_trends = !lacking.any(|meaning| matches!(meaning, Meaning::Trend(..)));

    let baseline = TrueBaseline::new(fitted, model).filter(|_| has_trends);
    let value = |(meaning, name): (&Meaning, &Name)| {
        let own_value = values.get(meaning).copied().unwrap_or(0.0);
        match (meaning, &name.term) {
            (Meaning::Baseline(cause, _), Term::Baseline(term, _)) => match (baseline?, term) {
                (TrueBaseline::Same, _) => Some(own_value),
                (TrueBaseline::Constant, BaselineTerm::Named(_)) => Some(0.0),
                (TrueBaseline::Constant, _) => {
                    Some(trial.true_values()[truth.layout.hazards[*cause].baseline.start])
                }
            },
            (Meaning::Trend(..), _) => baseline.map(|_| own_value),
            _ => Some(own_value),
        }
    };
    Some(meanings.iter().zip(&own.layout.names).map(value).collect())
}

/// Parameters of one meaning add up.
fn by_meaning(
    meanings: impl IntoIterator<Item = Option<Meaning>>,
    values: &[f64],
) -> BTreeMap<Meaning, f64> {
    let mut totals = BTreeMap::new();
    for (meaning, value) in meanings.into_iter().zip(values) {
        if let Some(meaning) = meaning {
            *totals.entry(meaning).or_insert(0.0) += value;
        }
    }
    totals
}

/// How a fit's baseline holds the true one.
#[derive(Clone, Copy)]
enum TrueBaseline {
    Same,
    /// Every piece has the true rate, or else the Weibull shape is 1.
    Constant,
}

impl TrueBaseline {
    fn new(fitted: &Model, truth: &Model) -> Option<Self> {
        let pairs = || fitted.baseline.causes().zip(truth.baseline.causes());
        let kind = fitted.baseline.kind;
        // A spline's basis ends with the longest follow-up, which differs from trial to trial.
        let is_same = kind == truth.baseline.kind
            && kind != BaselineKind::Spline
            && fitted.baseline.fixed_shape == truth.baseline.fixed_shape
            && fitted.definition.strata() == truth.definition.strata()
            && pairs().all(|(own, other)| own.knots == other.knots);
        let is_constant = truth.baseline.kind == BaselineKind::Piecewise
            && truth.definition.strata.is_none()
            && pairs().all(|(_, other)| other.knots.is_empty())
            && matches!(kind, BaselineKind::Piecewise | BaselineKind::Weibull)
            && fitted.baseline.fixed_shape.is_none_or(|shape| shape == 1.0);
        is_same
            .then_some(Self::Same)
            .or(is_constant.then_some(Self::Constant))
    }
}
