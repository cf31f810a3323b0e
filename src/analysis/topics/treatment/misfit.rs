//! Whether the arms differ in a marker in a way that its formulas leave out.
//!
//! The effects take b ~ N(0, Ω) in every arm. If that holds, the subjects' posterior b have the
//! same mean in each. If the drug shifts the marker and no fixed effect can follow, b takes up the
//! shift, and the indirect and whole effects lack it.

use jointfit_base::formula::Factor;
use jointfit_base::summary::Scale;
use jointfit_core::fitted::{Peak, Predictors};
use rayon::prelude::*;

/// A difference counts past so many standard errors, which is p = 0.001, if it is also this share
/// of the effect's spread.
const CLEAR: f64 = 3.29;
const SIZEABLE: f64 = 0.1;
/// With fewer subjects an arm's own spread is too rough to judge by.
const FEWEST: usize = 15;

/// The names of such markers.
pub fn markers_that_differ<'a>(predictors: &Predictors<'a>, arm: &Factor) -> Vec<&'a str> {
    let fitted = predictors.fitted;
    let mode = |subject: usize| {
        let mut line = predictors.outcome(subject, 2);
        line.set(&fitted.estimates);
        Peak::new(predictors, subject, &line).effects
    };
    let modes: Vec<_> = (0..arm.codes.len()).into_par_iter().map(mode).collect();
    let in_arm = |effect: usize, level: usize| {
        let members = modes
            .iter()
            .zip(&arm.codes)
            .filter(|(_, code)| **code == level);
        Vec::from_iter(members.map(|(mode, _)| mode[effect]))
    };
    let differs = |effect: usize| {
        let reference = in_arm(effect, 0);
        (1..arm.levels.len()).any(|level| are_apart(&in_arm(effect, level), &reference))
    };
    let markers = fitted
        .model
        .definition
        .markers
        .iter()
        .zip(&fitted.layout.markers);
    let differing = markers.filter(|(_, places)| places.effects.clone().any(differs));
    differing.map(|(form, _)| form.name.as_str()).collect()
}

/// By Welch's statistic.
fn are_apart(a: &[f64], b: &[f64]) -> bool {
    let (own, other) = (Scale::centred(a), Scale::centred(b));
    let se = (own.spread.powi(2) / a.len() as f64 + other.spread.powi(2) / b.len() as f64).sqrt();
    let gap = (own.centre - other.centre).abs();
    a.len().min(b.len()) >= FEWEST && gap > CLEAR * se && gap > SIZEABLE * other.spread
}
