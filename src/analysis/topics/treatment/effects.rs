//! `[treatment]` for one fit: what the arm does to the markers, to survival, and through the
//! markers.

use super::quantities::{Cell, Quantities};
use super::saved::{ArmEffects, Effect, Quantity};
use super::{credibility, misfit, plots};
use crate::topics::followed::Case;
use Quantity::*;
use jointfit_base::finding::Findings;
use jointfit_base::formula::Factor;
use jointfit_base::wording::{brief, list, shortest};
use jointfit_core::fit::{Engine, Estimates, SharedFits, fit_survival_alone};
use jointfit_core::fitted::{FittedModel, Marks, Predictors};
use jointfit_core::model::{Definition, Model, at_risk};
use jointfit_core::sample::Sample;

const OF_MARKERS: [Quantity; 2] = [MarkerMean, MarkerDifference];
const OF_SURVIVAL: [Quantity; 6] = [
    Survival,
    SurvivalDifference,
    Rmst,
    RmstDifference,
    RmstDirect,
    RmstIndirect,
];
const OF_CAUSES: [Quantity; 5] = [
    Incidence,
    IncidenceDifference,
    LogHrDirect,
    LogHrIndirect,
    LogHrTotal,
];
const AVERAGES: [Quantity; 3] = [LogHrAverage, LogHrAverageDirect, LogHrAverageIndirect];

/// What a job asks of every fit.
#[derive(Debug)]
pub struct Request {
    pub times: Vec<f64>,
    pub alpha: f64,
}

impl Request {
    pub fn effects(&self, case: &Case<'_>, engine: Engine) -> ArmEffects {
        let mut messages = Findings::default();
        let found = self
            .estimate(case, engine, &mut messages)
            .unwrap_or_else(|reason| {
                messages.note(format!("There are no treatment effects, because {reason}."));
                ArmEffects::default()
            });
        ArmEffects {
            fit: case.saved.fit.id.clone(),
            messages: messages.0,
            ..found
        }
    }

    /// The error is a clause that follows "because".
    fn estimate(
        &self,
        case: &Case<'_>,
        engine: Engine,
        messages: &mut Findings,
    ) -> Result<ArmEffects, String> {
        let (fit, sample) = (case.saved.fit, case.sample);
        let fitted = case.saved.joint()?.generative()?;
        let definition = &fitted.model.definition;
        let arm = sample
            .cohort
            .treatment
            .as_ref()
            .filter(|arm| arm.levels.len() > 1);
        let arm = arm.ok_or("its subjects are all in one arm")?;
        if let Some(term) = sample.beyond_the_arm(definition, arm) {
            messages.advise(
                format!(
                    "The arm cannot be set in {term}, which goes with {} but is not decided by it.",
                    arm.name
                ),
                "Write a product with the arm as an interaction, such as trt:age, or make each \
                 dose an arm.",
            );
            return Err("the arm cannot be set in its formulas".into());
        }
        if !sample.has_arm(definition, arm) {
            return Err(format!("{} is in none of its formulas", arm.name));
        }

        let marks = self.marks(&fitted, sample);
        let quantities = Quantities::new(&fitted, sample, arm, marks, fit.df(), self.alpha)?;
        let mut effects = Vec::new();
        for &time in &self.times {
            for marker in 0..definition.markers.len() {
                effects.extend(rows(&quantities, &OF_MARKERS, marker, arm, time));
            }
            effects.extend(rows(&quantities, &OF_SURVIVAL, 0, arm, time));
            for cause in 0..definition.outcome.cause_count() {
                effects.extend(rows(&quantities, &OF_CAUSES, cause, arm, time));
            }
            for cause in 0..=definition.outcome.causes.len() {
                effects.extend(rows(&quantities, &AVERAGES, cause, arm, time));
            }
            effects.extend(rows(&quantities, &[ShareMediated], 0, arm, time));
        }
        self.explain_gaps(&quantities, messages);
        // The grid's models are not meant to follow the arm, and each has its own model that is.
        // Under truncation, survival to entry itself sets the arms' random effects apart.
        if fit.named().is_some() && !definition.outcome.is_truncated() {
            let predictors = Predictors::new(&fitted, sample, fitted.model.baseline.horizon);
            for marker in misfit::markers_that_differ(&predictors, arm) {
                messages.advise(
                    format!(
                        "The arms differ in {marker} in a way that the model's fixed effects do \
                         not allow, so its means and the indirect and whole effects lack that \
                         difference."
                    ),
                    format!(
                        "Fit a model whose fixed effects follow it, such as {} * time.",
                        arm.name
                    ),
                );
            }
        }
        let (has_direct, has_indirect) = quantities.paths();
        let mut found = ArmEffects {
            arms: arm.levels.clone(),
            at_risk: self
                .times
                .iter()
                .map(|&time| at_risk(&sample.cohort.outcomes, time))
                .collect(),
            has_direct,
            has_indirect,
            effects,
            survival_alone: self.survival_alone(case, arm, engine).unwrap_or_default(),
            plots: case
                .has_plots
                .then(|| plots::plots(&quantities, sample, arm)),
            ..ArmEffects::default()
        };
        if fit.named().is_some()
            && let Some(&end) = found.headline_times(&self.times, fit.subjects).first()
        {
            found.misfit = credibility::misfit(&quantities, sample, arm, end);
        }
        Ok(found)
    }

    fn marks(&self, fitted: &FittedModel, sample: &Sample) -> Marks {
        let baseline = &fitted.model.baseline;
        let breaks = Predictors::new(fitted, sample, baseline.horizon).common_breaks();
        Marks::new(baseline, &fitted.jumps, &self.times, &breaks)
    }

    fn explain_gaps(&self, quantities: &Quantities<'_>, messages: &mut Findings) {
        let baseline = &quantities.fitted.model.baseline;
        if baseline.law().is_discrete() {
            messages.note(
                "A probit model knows survival only at the ends of its intervals, so it has no \
                 hazard ratio at an instant, restricted mean or share.",
            );
            let between = self
                .times
                .iter()
                .filter(|time| !baseline.knots.contains(time));
            let between = Vec::from_iter(between.map(|&time| shortest(time)));
            if !between.is_empty() {
                messages.advise(
                    format!(
                        "Survival by arm is not estimable at {}, where no interval ends.",
                        list(between, 5)
                    ),
                    "Choose times among the knots.",
                );
            }
        }
        if quantities.fitted.outcome_form().is_conditional() {
            messages.note(
                "The conditional model of entry describes no population that is followed from time \
                 0, so it has hazard ratios at an instant but no average ratio, survival, \
                 restricted mean or share by arm.",
            );
        }
        if let Some(start) = quantities.late_start {
            messages.note(format!(
                "Too few subjects have entered before {}, so the data say nothing of survival from \
                 time 0. There is no average ratio, survival, restricted mean or share by arm, and \
                 nothing before that time.",
                brief(start)
            ));
        }
        if quantities.has_own_cox_baselines {
            messages.note(
                "Each arm has its own Cox baseline, so there is no direct or whole hazard ratio at \
                 an instant.",
            );
        }
    }

    /// The log hazard ratios of the same model without its markers, if the arm has an effect in it.
    fn survival_alone(&self, case: &Case<'_>, arm: &Factor, engine: Engine) -> Option<Vec<Effect>> {
        let (model, sample) = (&case.saved.model, case.sample);
        let definition = Definition {
            markers: Vec::new(),
            ..Definition::clone(&model.definition)
        };
        if !sample.has_arm(&definition, arm) || model.baseline.law().is_discrete() {
            return None;
        }
        let Estimates {
            values,
            covariance,
            jumps,
            ..
        } = fit_survival_alone(model, sample, &SharedFits::default(), engine).ok()?;
        // One coefficient is the ratio at every time. Anything more needs the curves, for their
        // average ratio.
        let by_arm = sample.strata_by_arm(arm).unwrap_or_default();
        let varies = definition.changes_with_time() || by_arm.iter().any(|own| *own != by_arm[0]);
        let jumps = if varies { jumps } else { Vec::new() };
        let model = Model {
            definition: definition.into(),
            ..model.clone()
        };
        let mut alone = FittedModel::new(model, values, jumps)
            .ok()
            .filter(|_| !covariance.is_empty())?;
        alone.set_covariance(&covariance);
        let (marks, wanted) = match varies {
            true => (self.marks(&alone, sample), &[LogHrTotal, LogHrAverage][..]),
            false => (Marks::only(&self.times), &[LogHrTotal][..]),
        };
        let df = case.saved.fit.survival_alone.first()?.df;
        let quantities = Quantities::new(&alone, sample, arm, marks, df, self.alpha).ok()?;
        let mut effects = Vec::new();
        for &time in &self.times {
            for cause in 0..alone.layout.hazards.len() {
                effects.extend(rows(&quantities, wanted, cause, arm, time));
            }
        }
        Some(effects)
    }
}

/// Each of some quantities in each arm that has it, for one marker or cause.
fn rows(
    quantities: &Quantities<'_>,
    wanted: &[Quantity],
    owner: usize,
    arm: &Factor,
    time: f64,
) -> Vec<Effect> {
    let forms = &quantities.fitted.model.definition.markers;
    let mut rows = Vec::new();
    for &quantity in wanted
        .iter()
        .filter(|&&quantity| quantities.has_meaning(quantity))
    {
        for level in usize::from(quantity.is_contrast())..arm.levels.len() {
            let cell = Cell {
                quantity,
                owner,
                arm: level,
                mark: quantities.marks.place(time),
            };
            rows.push(Effect {
                quantity,
                marker: OF_MARKERS
                    .contains(&quantity)
                    .then(|| forms[owner].name.clone()),
                cause: quantities
                    .fitted
                    .outcome_form()
                    .cause_name(owner)
                    .filter(|_| OF_CAUSES.contains(&quantity) || AVERAGES.contains(&quantity)),
                arm: arm.levels[level].clone(),
                time,
                inference: quantities.inference(cell),
            });
        }
    }
    rows
}
