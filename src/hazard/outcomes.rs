//! Times, events, strata and scaled covariates, shared by every fit on the same subjects.

use crate::formula::Design;
use crate::math::summary::{Scale, sorted};
use crate::math::{LANES, Lanes};
use std::sync::OnceLock;

pub struct Outcomes {
    pub time: Vec<f64>,
    pub event: Vec<bool>,
    /// τ, the largest survival time, which is the engine's unit of time.
    pub horizon: f64,
    pub terms: Vec<String>,
    pub scales: Vec<Scale>,
    /// The covariates of each batch.
    covariates: Vec<Lanes>,
    /// Each subject's stratum, and each stratum's name such as `site[A]`. Empty without strata.
    strata: Vec<usize>,
    pub stratum_names: Vec<String>,
    weibull_shape: OnceLock<f64>,
}

impl Outcomes {
    pub fn new(time: &[f64], event: &[bool], design: &Design) -> Self {
        let scales: Vec<Scale> = design.columns.iter().map(|column| Scale::centred(column)).collect();
        let scaled: Vec<Vec<f64>> = design
            .columns
            .iter()
            .zip(&scales)
            .map(|(column, scale)| column.iter().map(|&v| scale.apply(v)).collect())
            .collect();
        let batches = 0..time.len().div_ceil(LANES);
        Self {
            time: time.to_vec(),
            event: event.to_vec(),
            horizon: time.iter().copied().fold(0.0, f64::max),
            terms: design.names.clone(),
            scales,
            covariates: batches
                .flat_map(|batch| scaled.iter().map(move |column| Lanes::gather(column, batch)))
                .collect(),
            strata: Vec::new(),
            stratum_names: Vec::new(),
            weibull_shape: OnceLock::new(),
        }
    }

    pub fn stratified(self, strata: Vec<usize>, stratum_names: Vec<String>) -> Self {
        Self { strata, stratum_names, ..self }
    }

    pub fn subjects(&self) -> usize {
        self.time.len()
    }

    /// The subjects of a batch.
    pub fn batch(&self, batch: usize) -> std::ops::Range<usize> {
        batch * LANES..self.subjects().min((batch + 1) * LANES)
    }

    pub fn events(&self) -> usize {
        self.event.iter().filter(|&&event| event).count()
    }

    pub fn event_times(&self) -> Vec<f64> {
        sorted(self.time.iter().zip(&self.event).filter(|(_, event)| **event).map(|(&time, _)| time))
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

    /// The shape of a Weibull law fitted to the times alone, to two digits and from 0.1 to 25.
    pub(super) fn weibull_shape(&self) -> f64 {
        *self.weibull_shape.get_or_init(|| {
            let logs = |only_events: bool| {
                let subjects = self
                    .time
                    .iter()
                    .zip(&self.event)
                    .filter(move |(time, event)| **time > 0.0 && (**event || !only_events));
                subjects.map(|(time, _)| (time / self.horizon).ln())
            };
            let mean_log = logs(true).sum::<f64>() / logs(true).count().max(1) as f64;
            let (mut low, mut high) = (0.1_f64, 25.0);
            for _ in 0..9 {
                let shape = (low * high).sqrt();
                let (total, weighted) = logs(false)
                    .map(|log| ((shape * log).exp(), log))
                    .fold((0.0, 0.0), |sums, (w, log)| (sums.0 + w, sums.1 + w * log));
                *(if shape.recip() + mean_log > weighted / total { &mut low } else { &mut high }) = shape;
            }
            low
        })
    }
}
