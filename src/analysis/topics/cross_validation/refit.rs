//! A model fitted to some of its subjects, ready to predict the others.

use jointfit_base::collections::distinct;
use jointfit_base::finding::Finding;
use jointfit_core::fit::{Engine, Estimates, SharedFits, check_survival, fit, fit_survival_alone};
use jointfit_core::fitted::FittedModel;
use jointfit_core::model::{Baseline, Fitting, Model, last_exit};
use jointfit_core::sample::{Cohort, Sample};
use std::sync::Arc;

pub const NOT_FINITE: &str = "A prediction is not a finite number.";

pub struct Refit {
    pub joint: FittedModel,
    pub survival_alone: FittedModel,
}

impl Refit {
    /// `predicted` is the cohort that it must be able to predict.
    pub fn new(
        model: &Model,
        training: &Sample,
        predicted: &Cohort,
        engine: Engine,
    ) -> Result<Self, Finding> {
        require_levels(&training.cohort, predicted)?;
        require_strata(model, &training.cohort, predicted)?;
        let shared = &SharedFits::default();
        let joint = fit(model, training, &Fitting::for_replicates(), shared, engine)?.estimates;
        let alone = fit_survival_alone(model, training, shared, engine)?;
        let fitted = |model: Model, estimates: Estimates| {
            FittedModel::new(model, estimates.values, estimates.jumps).map_err(|obstacle| {
                Finding::failure(format!("It cannot predict, because {obstacle}."), "")
            })
        };
        Ok(Self {
            joint: fitted(model.clone(), joint)?,
            survival_alone: fitted(model.with_markers(Vec::new()), alone)?,
        })
    }
}

/// The model as these subjects can support it. τ and the markers' levels are theirs, and a cut or a
/// knot goes only if the baseline has no estimate with it.
pub fn adapted(model: &Model, training: &Sample) -> Model {
    let (mut model, cohort) = (training.fit_responses(model), &training.cohort);
    let whole = Baseline {
        horizon: last_exit(&cohort.outcomes),
        ..Baseline::clone(&model.baseline)
    };
    let knots = || model.baseline.causes().map(|own| own.knots.clone());
    let informative = knots()
        .enumerate()
        .map(|(cause, knots)| cohort.informative_cuts(cause, knots));
    let (held, fewer) = (whole.with_knots(knots()), whole.with_knots(informative));
    model.baseline = Arc::new(held);
    if !whole.law().is_discrete() && check_survival(&model, cohort).is_err() {
        model.baseline = Arc::new(fewer);
    }
    model
}

fn require_levels(training: &Cohort, predicted: &Cohort) -> Result<(), Finding> {
    for (own, other) in training.categories.iter().zip(&predicted.categories) {
        let seen = distinct(own.codes.iter().copied());
        if let Some(&code) = other.codes.iter().find(|code| !seen.contains(code)) {
            let (name, level) = (&own.name, &own.levels[code]);
            return Err(Finding::failure(
                format!("No other fold has a subject whose {name} is {level}."),
                format!("Remove {name} from the covariates, or use other folds."),
            ));
        }
    }
    Ok(())
}

/// A Cox baseline can be fitted without a stratum's events, but would then give its subjects no
/// risk.
fn require_strata(model: &Model, training: &Cohort, predicted: &Cohort) -> Result<(), Finding> {
    let names = model.definition.stratum_names();
    let mut has_event = vec![false; names.len()];
    for (&stratum, outcome) in training.strata.iter().zip(&training.outcomes) {
        has_event[stratum] |= outcome.is_event;
    }
    match predicted
        .strata
        .iter()
        .find(|&&stratum| !has_event[stratum])
    {
        Some(&stratum) => Err(Finding::failure(
            format!("There is no event in the stratum {}.", names[stratum]),
            "",
        )),
        None => Ok(()),
    }
}
