//! `[treatment]` for one fit: what the arm does to the markers, to survival, and through the
//! markers.

use super::quantities::{Cell, Quantities, Question};
use super::saved::{
    AVERAGES, ArmEffects, Effect, OF_CAUSES, OF_MEANS, OF_SURVIVAL, OF_SURVIVORS, Quantity,
};
use super::{credibility, misfit, plots};
use crate::study::PlannedVisit;
use crate::topics::followed::Case;
use Quantity::*;
use jointfit_base::finding::Findings;
use jointfit_base::wording::{brief, list, shortest};
use jointfit_core::fit::{Engine, Estimates, SharedFits, fit_survival_alone, fit_unlinked};
use jointfit_core::fitted::{FittedModel, MarkerScale, Marks, Predictors};
use jointfit_core::model::{Definition, Model, at_risk};

/// What a job asks of every fit.
#[derive(Debug)]
pub struct Request {
    pub times: Vec<f64>,
    pub alpha: f64,
}

/// What the job and the data say of each marker of one fit.
#[derive(Debug)]
pub struct Markers<'a> {
    pub scales: Vec<MarkerScale>,
    pub schedules: Vec<&'a [PlannedVisit]>,
}

impl Request {
    pub fn effects(&self, case: &Case<'_>, markers: &Markers<'_>, engine: Engine) -> ArmEffects {
        let mut messages = Findings::default();
        let found = self
            .estimate(case, markers, engine, &mut messages)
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
        markers: &Markers<'_>,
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

        let question = Question {
            sample,
            arm,
            scales: &markers.scales,
            times: &self.times,
            df: fit.df(),
            alpha: self.alpha,
        };
        let quantities = Quantities::new(&fitted, question)?;
        let mut effects = Vec::new();
        for &time in &self.times {
            for marker in 0..definition.markers.len() {
                effects.extend(rows(&quantities, &OF_MEANS, marker, time));
                effects.extend(rows(&quantities, &OF_SURVIVORS, marker, time));
            }
            effects.extend(rows(&quantities, &OF_SURVIVAL, 0, time));
            for cause in 0..definition.outcome.cause_count() {
                effects.extend(rows(&quantities, &OF_CAUSES, cause, time));
            }
            for cause in 0..=definition.outcome.causes.len() {
                effects.extend(rows(&quantities, &AVERAGES, cause, time));
            }
            effects.extend(rows(&quantities, &[ShareMediated], 0, time));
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
            survival_alone: survival_alone(case, question, engine).unwrap_or_default(),
            plots: case
                .has_plots
                .then(|| plots::plots(&quantities, &markers.schedules)),
            ..ArmEffects::default()
        };
        if fit.named().is_some()
            && let Some(&end) = found.headline_times(&self.times, fit.subjects).first()
        {
            found.misfit = credibility::misfit(&quantities, sample, arm, end);
        }
        if fit.named().is_some_and(|named| !named.is_added) {
            found.mixed = mixed_alone(case, question, engine).unwrap_or_else(|| {
                messages.note(
                    "Its mixed model could not be fitted alone, so that comparator is missing.",
                );
                Vec::new()
            });
        }
        Ok(found)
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
        if let Some(start) = quantities.meaning.late_start {
            messages.note(format!(
                "Too few subjects have entered before {}, so the data say nothing of survival from \
                 time 0. There is no average ratio, survival, restricted mean or share by arm, and \
                 nothing before that time.",
                brief(start)
            ));
        }
        for (marker, form) in quantities
            .fitted
            .model
            .definition
            .markers
            .iter()
            .enumerate()
        {
            if quantities.meaning.has_no_spread_in_change(marker) {
                messages.note(format!(
                    "There is no share who improve in {}, since without a random effect of time \
                     all subjects change alike.",
                    form.name
                ));
            }
        }
        if quantities.meaning.has_own_cox_baselines {
            messages.note(
                "Each arm has its own Cox baseline, so there is no direct or whole hazard ratio at \
                 an instant.",
            );
        }
    }
}

/// The markers' means in the model without its links.
fn mixed_alone(case: &Case<'_>, question: Question<'_>, engine: Engine) -> Option<Vec<Effect>> {
    let fitted = fit_unlinked(&case.saved.model, case.sample, engine)
        .ok()?
        .fitted()
        .ok()?;
    let quantities = Quantities::new(&fitted, question).ok()?;
    let mut effects = Vec::new();
    for &time in question.times {
        for marker in 0..question.scales.len() {
            effects.extend(rows(&quantities, &OF_MEANS, marker, time));
        }
    }
    Some(effects)
}

/// The log hazard ratios of the same model without its markers, if the arm has an effect in it.
fn survival_alone(case: &Case<'_>, question: Question<'_>, engine: Engine) -> Option<Vec<Effect>> {
    let model = &case.saved.model;
    let Question {
        sample, arm, times, ..
    } = question;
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
    let df = case.saved.fit.survival_alone.first()?.df;
    let question = Question {
        df,
        scales: &[],
        ..question
    };
    let (quantities, wanted) = match varies {
        true => (
            Quantities::new(&alone, question),
            &[LogHrTotal, LogHrAverage][..],
        ),
        false => (
            Quantities::with_marks(&alone, question, Marks::only(times)),
            &[LogHrTotal][..],
        ),
    };
    let (quantities, mut effects) = (quantities.ok()?, Vec::new());
    for &time in times {
        for cause in 0..alone.layout.hazards.len() {
            effects.extend(rows(&quantities, wanted, cause, time));
        }
    }
    Some(effects)
}

/// Each of some quantities in each arm that has it, for one marker or cause.
fn rows(quantities: &Quantities<'_>, wanted: &[Quantity], owner: usize, time: f64) -> Vec<Effect> {
    let arm = quantities.question.arm;
    let forms = &quantities.fitted.model.definition.markers;
    let mut rows = Vec::new();
    for &quantity in wanted
        .iter()
        .filter(|&&quantity| quantities.meaning.lacks(quantity, owner).is_none())
    {
        for level in usize::from(quantity.is_contrast())..arm.levels.len() {
            let cell = Cell {
                quantity,
                owner,
                arm: level,
                time,
            };
            rows.push(Effect {
                quantity,
                marker: quantity.is_of_marker().then(|| forms[owner].name.clone()),
                cause: quantities
                    .fitted
                    .outcome_form()
                    .cause_name(owner)
                    .filter(|_| quantity.is_of_cause()),
                arm: arm.levels[level].clone(),
                time,
                inference: quantities.inference(cell),
            });
        }
    }
    rows
}
