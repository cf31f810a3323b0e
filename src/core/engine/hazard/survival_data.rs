//! Outcomes, strata and scaled covariates, shared by every fit on the same subjects.

use crate::math::{LANES, Lanes};
use crate::model::{Baseline, Model, Outcome, OutcomeForm, Spells};
use crate::sample::Cohort;
use jointfit_base::root::root;
use jointfit_base::summary::Scale;
use std::ops::Range;
use std::sync::OnceLock;

#[derive(Clone)]
pub struct SurvivalData {
    pub outcomes: Vec<Outcome>,
    pub spells: Spells,
    pub form: OutcomeForm,
    /// τ, the largest survival time, which is the engine's unit of time.
    pub horizon: f64,
    /// The survival formula's columns that do not depend on time.
    pub terms: Vec<String>,
    /// All of its columns.
    pub columns: Vec<String>,
    pub scales: Vec<Scale>,
    /// The covariates of each batch.
    covariates: Vec<Lanes>,
    /// Each subject's stratum, and each stratum's name such as `site[A]`. Empty without strata.
    strata: Vec<usize>,
    pub stratum_names: Vec<String>,
    /// For each cause.
    weibull_shapes: Vec<OnceLock<f64>>,
}

impl SurvivalData {
    pub fn new(model: &Model, cohort: &Cohort) -> Self {
        let design = &cohort.design;
        let scales = Vec::from_iter(design.columns.iter().map(|column| Scale::centred(column)));
        let mut covariates = Vec::new();
        for batch in 0..cohort.outcomes.len().div_ceil(LANES) {
            for (column, scale) in design.columns.iter().zip(&scales) {
                let scaled = |lane| {
                    column
                        .get(batch * LANES + lane)
                        .map_or(0.0, |&z| scale.apply(z))
                };
                covariates.push(Lanes::from_fn(scaled));
            }
        }
        Self {
            outcomes: cohort.outcomes.clone(),
            spells: cohort.spells(),
            horizon: model.baseline.horizon,
            terms: design.names.clone(),
            columns: model.definition.covariates.names(),
            scales,
            covariates,
            strata: cohort.strata.clone(),
            stratum_names: model.definition.stratum_names(),
            weibull_shapes: vec![OnceLock::new(); model.definition.outcome.cause_count()],
            form: model.definition.outcome.clone(),
        }
    }

    /// The same subjects, each censored at its entry.
    pub fn until_entry(&self) -> Self {
        let censored = |outcome: &Outcome| Outcome {
            entry: outcome.entry,
            ..Outcome::new(outcome.entry, false)
        };
        let outcomes = Vec::from_iter(self.outcomes.iter().map(censored));
        Self {
            spells: Spells::of_outcomes(&outcomes, self.form.cause_count()),
            outcomes,
            ..self.clone()
        }
    }

    pub fn subjects(&self) -> usize {
        self.outcomes.len()
    }

    /// The subjects of a batch.
    pub fn batch(&self, batch: usize) -> Range<usize> {
        batch * LANES..self.subjects().min((batch + 1) * LANES)
    }

    pub fn covariates(&self, batch: usize) -> &[Lanes] {
        &self.covariates[batch * self.terms.len()..][..self.terms.len()]
    }

    pub fn strata(&self) -> usize {
        self.stratum_names.len().max(1)
    }

    /// The first for a lane past the last subject.
    #[inline(always)]
    pub fn stratum(&self, subject: usize) -> usize {
        self.strata.get(subject).copied().unwrap_or(0)
    }

    /// A Weibull baseline's shape ρ: the fixed one, or else that of the times alone, from 0.1 to
    /// 25.
    ///
    /// With x = log t, the score is 1/ρ + (the events' mean x) − Σ x·exp(ρx) / Σ exp(ρx).
    pub(super) fn rough_shape(&self, baseline: &Baseline, cause: usize) -> f64 {
        let estimate = || {
            let log = |time: f64| (time > 0.0).then(|| (time / self.horizon).ln());
            let events = self
                .outcomes
                .iter()
                .filter_map(|outcome| outcome.of_cause(cause).event_time());
            let of_events = Vec::from_iter(events.filter_map(log));
            let of_all =
                Vec::from_iter(self.outcomes.iter().filter_map(|outcome| log(outcome.exit)));
            let mean_log = of_events.iter().sum::<f64>() / of_events.len().max(1) as f64;
            let score = |shape: f64| {
                let (mut total, mut weighted) = (0.0, 0.0);
                for x in &of_all {
                    let weight = (shape * x).exp();
                    total += weight;
                    weighted += weight * x;
                }
                shape.recip() + mean_log - weighted / total
            };
            let log_shape = root(|log: f64| score(log.exp()), 0.1_f64.ln(), 25_f64.ln(), 0.01);
            log_shape.exp()
        };
        match baseline.fixed_shape {
            Some(shape) => shape,
            None if baseline.kind.is_weibull() => *self.weibull_shapes[cause].get_or_init(estimate),
            None => 1.0,
        }
    }
}
