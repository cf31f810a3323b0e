//! The primary quantity in each scenario.
//!
//! A shift δ is added to the marker of each subject of the compared arm from the time of leaving,
//! which is the end of the follow-up by an event or otherwise. That adds δ·w̄ to the estimate,
//! where w is 1 for a subject who has left by t and else 0. For an average over time, w is the
//! share of (0, t) that lies after leaving. The variance gains δ²·Var(w)/n, with w̄ taken as
//! independent of the estimate.

use super::saved::{Scenario, SensitivityResults};
use super::settings::Sensitivity;
use crate::topics::followed::Case;
use crate::topics::inference::Inference;
use crate::topics::primary::target::Target;
use crate::topics::treatment::saved::Quantity;
use crate::work::{Keyer, Phase, Piece};
use jointfit_base::finding::Finding;
use jointfit_base::summary::mean;
use jointfit_core::fit::{Engine, Refitted, fit_link_multiples, fit_unlinked};
use jointfit_core::model::Outcome;

/// The one piece of work.
pub struct Scenarios<'a> {
    pub settings: &'a Sensitivity,
    pub target: Target<'a>,
    pub case: Case<'a>,
}

impl Phase for Scenarios<'_> {
    type Done = SensitivityResults;
    const TITLE: &'static str = "Looking for tipping points";

    fn len(&self) -> usize {
        1
    }

    fn pieces(&self) -> Vec<Piece> {
        vec![self.case.piece(
            Keyer::new("sensitivity").with(&(self.settings, self.target.key())),
            0,
        )]
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |_, engine| match self.target.of_saved(&self.case.saved) {
            Ok(joint) if joint.is_estimated() => SensitivityResults {
                link: self.links(joint, engine),
                ..self.shifts(joint)
            },
            _ => SensitivityResults::default(),
        }
    }
}

impl Scenarios<'_> {
    /// The multiples 0 and 1 are the fits that `[primary]` has.
    fn links(&self, joint: Inference, engine: Engine) -> Vec<Scenario> {
        let (model, sample) = (&self.target.data.model, self.case.sample);
        let multiples = self.settings.link.iter().copied();
        let others = Vec::from_iter(
            multiples
                .clone()
                .filter(|multiple| ![0.0, 1.0].contains(multiple)),
        );
        let held = match others.is_empty() {
            true => Ok(Vec::new()),
            false => fit_link_multiples(model, sample, &others, engine),
        };
        let mut held = held
            .unwrap_or_else(|reason| others.iter().map(|_| Err(reason.clone())).collect())
            .into_iter();
        let estimate = |refitted: Result<Refitted, Finding>| {
            let found = self
                .target
                .of_refitted(&refitted?, self.case.saved.fit.df());
            found.map_err(|because| {
                Finding::failure(format!("It has no estimate, because {because}."), "")
            })
        };
        let scenario = |value: f64| {
            let found = match value {
                0.0 => estimate(fit_unlinked(model, sample, engine)),
                1.0 => Ok(joint),
                _ => held
                    .next()
                    .map_or(Err("It was not fitted.".into()), estimate),
            };
            Scenario {
                value,
                found: found.clone().unwrap_or_default(),
                reason: found.err(),
            }
        };
        multiples.map(scenario).collect()
    }

    fn shifts(&self, joint: Inference) -> SensitivityResults {
        let (cohort, estimand) = (&self.case.sample.cohort, &self.target.estimand);
        let Some(((cell, arm), (estimate, se))) = self
            .target
            .cell
            .zip(cohort.treatment.as_ref())
            .zip(estimand.linear(joint))
        else {
            return SensitivityResults::default();
        };
        let weight = |outcome: &Outcome| match cell.quantity {
            Quantity::MarkerAverageDifference => (1.0 - outcome.exit / cell.time).max(0.0),
            // One who is censored at the time itself was followed to it.
            _ => f64::from(outcome.exit < cell.time || outcome.event_time() == Some(cell.time)),
        };
        let members = cohort
            .outcomes
            .iter()
            .zip(&arm.codes)
            .filter(|(_, code)| **code == cell.arm);
        let weights = Vec::from_iter(members.map(|(outcome, _)| weight(outcome)));
        let share = mean(&weights);
        let squares = Vec::from_iter(weights.iter().map(|weight| (weight - share).powi(2)));
        let share_se = (mean(&squares) / weights.len() as f64).sqrt();
        let scenario = |&value: &f64| {
            let shifted = (estimate + value * share, se.hypot(value * share_se));
            Scenario {
                value,
                found: estimand.inference(shifted, self.case.saved.fit.df(), self.target.alpha),
                reason: None,
            }
        };
        SensitivityResults {
            link: Vec::new(),
            shift: self.settings.shift.iter().map(scenario).collect(),
            subjects: weights.len(),
            left: weights.iter().filter(|&&weight| weight > 0.0).count(),
        }
    }
}
