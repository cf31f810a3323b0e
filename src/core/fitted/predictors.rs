//! A model's covariates and links on a sample, in the user's units.
//!
//! Beside the baseline, η(t) = Σ coefficient × ingredient × feature(t), where an ingredient is 1, a
//! βⱼ or a bⱼ.

use super::model::{FittedModel, ParameterValues};
use super::trajectory::Trajectory;
use crate::engine::hazard::{Feature, Ingredient, ingredients};
use crate::model::{Adjustment, LinkKind};
use crate::sample::Sample;
use jointfit_base::collections::distinct;

/// Adds coefficient × ingredient × feature to the linear predictor.
pub(super) struct Summand<'a> {
    /// Its place among the parameters, for each cause.
    pub coefficients: Vec<usize>,
    is_link: bool,
    pub ingredient: Ingredient,
    pub feature: Feature<'a>,
}

impl Summand<'_> {
    /// The value of its ingredient. Without random effects they are 0.
    fn source(&self, theta: &ParameterValues, effects: &[f64]) -> f64 {
        match self.ingredient {
            Ingredient::One => 1.0,
            Ingredient::Fixed(place) => theta.values[place],
            Ingredient::Random(place) => effects.get(place).copied().unwrap_or(0.0),
        }
    }
}

/// A model's covariates and links on a sample, up to some time.
pub struct Predictors<'a> {
    pub fitted: &'a FittedModel,
    pub sample: &'a Sample,
    pub(super) terms: Vec<Summand<'a>>,
    /// Only a timeline adds these to the terms.
    pub(super) curved: Vec<CurvedLink<'a>>,
}

/// Adds coefficient × multiplier × the value or the slope of a marker's curve.
pub(super) struct CurvedLink<'a> {
    pub coefficients: Vec<usize>,
    pub multiplier: Feature<'a>,
    pub marker: usize,
    pub curve: &'a dyn Trajectory,
    pub is_slope: bool,
}

impl<'a> Predictors<'a> {
    pub fn new(fitted: &'a FittedModel, sample: &'a Sample, end: f64) -> Self {
        let (definition, places) = (&fitted.model.definition, &fitted.layout);
        let covariate = |column: usize| Summand {
            coefficients: places
                .hazards
                .iter()
                .map(|hazard| hazard.covariates.start + column)
                .collect(),
            is_link: false,
            ingredient: Ingredient::One,
            feature: Feature::covariate(definition, sample, column, end),
        };
        let mut terms = Vec::from_iter((0..definition.covariates.width()).map(covariate));
        let mut curved = Vec::new();
        for (place, link) in definition.associations_of(0).iter().enumerate() {
            let marker = &places.markers[link.marker];
            let multiplier = Feature::multiplier(link, definition, sample, end);
            let coefficients = Vec::from_iter(
                places
                    .hazards
                    .iter()
                    .map(|hazard| hazard.links.start + place),
            );
            if let (Some(curve), LinkKind::Value | LinkKind::Slope) =
                (&fitted.trajectories[link.marker], link.kind)
            {
                curved.push(CurvedLink {
                    coefficients,
                    multiplier,
                    marker: link.marker,
                    curve: curve.as_ref(),
                    is_slope: link.kind == LinkKind::Slope,
                });
                continue;
            }
            for (ingredient, feature) in ingredients(link, &fitted.model, sample, end) {
                let ingredient = match ingredient {
                    Ingredient::One => Ingredient::One,
                    Ingredient::Fixed(j) => Ingredient::Fixed(marker.fixed.start + j),
                    Ingredient::Random(j) => Ingredient::Random(marker.effects.start + j),
                };
                terms.push(Summand {
                    coefficients: coefficients.clone(),
                    is_link: true,
                    ingredient,
                    feature: feature.times(multiplier.clone()),
                });
            }
        }
        Self {
            fitted,
            sample,
            terms,
            curved,
        }
    }

    /// Without the terms that are 0 for every subject, and with the places of the parameters that
    /// only they had.
    pub(super) fn without_idle_terms(mut self) -> (Self, Vec<usize>) {
        let subjects = self.sample.subjects();
        let is_idle = |term: &mut Summand<'a>| {
            let (constants, _) = term.feature.clone().factored(subjects);
            constants.is_some_and(|constants| constants.iter().all(|&constant| constant == 0.0))
        };
        let parameters = |term: &Summand<'a>| match term.ingredient {
            Ingredient::Fixed(place) => [&term.coefficients[..], &[place]].concat(),
            _ => term.coefficients.clone(),
        };
        let idle_terms = self.terms.extract_if(.., is_idle);
        let mut idle = distinct(idle_terms.flat_map(|term| parameters(&term)));
        let used = Vec::from_iter(self.terms.iter().flat_map(parameters));
        idle.retain(|place| !used.contains(place));
        (self, idle)
    }

    /// TMAXI's adjustment, and the subject's t*.
    pub(super) fn turn(&self, subject: usize) -> Option<(Adjustment, f64)> {
        let adjustment = self.fitted.model.definition.markers.first()?.adjustment?;
        let last_visit = self.sample.markers[0].series.last_visit(subject);
        Some((
            adjustment,
            adjustment.turning_time(self.sample.cohort.outcomes[subject].exit, last_visit),
        ))
    }

    /// The times in the follow-up at which the predictor jumps or has a kink for every subject
    /// alike.
    pub fn common_breaks(&self) -> Vec<f64> {
        let horizon = self.fitted.model.baseline.horizon;
        let of_term = |term: &Summand<'_>| term.feature.common_breaks();
        let mut breaks = distinct(self.terms.iter().flat_map(of_term));
        breaks.retain(|&time| time > 0.0 && time < horizon);
        breaks
    }

    /// Whether subjects differ in their covariates' constant term alone, and not in the course of
    /// the predictor.
    pub fn is_common_in_time(&self) -> bool {
        let is_common = |term: &Summand<'_>| match &term.feature {
            _ if term.is_link => term.feature.is_common(),
            feature => feature.is_flat(),
        };
        self.terms.iter().all(is_common)
    }

    /// Each term's feature for a subject at a time.
    pub fn features(&self, subject: usize, time: f64) -> impl Iterator<Item = f64> {
        let (held, fading) = match self.turn(subject) {
            Some((adjustment, turn)) => (
                turn.min(time),
                adjustment.fading(time, turn, self.fitted.model.baseline.horizon),
            ),
            None => (time, 1.0),
        };
        self.terms.iter().map(move |term| {
            let scale = if term.is_link { fading } else { 1.0 };
            scale * term.feature.at(subject, held)
        })
    }

    /// Each feature's values over the subjects.
    pub fn columns_at(&self, time: f64) -> Vec<Vec<f64>> {
        let mut columns = vec![Vec::new(); self.terms.len()];
        for subject in 0..self.sample.subjects() {
            for (column, value) in columns.iter_mut().zip(self.features(subject, time)) {
                column.push(value);
            }
        }
        columns
    }

    /// From such features, a cause's η without the baseline at b = 0.
    pub fn linear_predictor(
        &self,
        cause: usize,
        features: impl Iterator<Item = f64>,
        theta: &ParameterValues,
    ) -> f64 {
        let terms = self.terms.iter().zip(features);
        terms
            .map(|(term, feature)| {
                theta.values[term.coefficients[cause]] * term.source(theta, &[]) * feature
            })
            .sum()
    }

    /// From such features, what the coefficient in a place multiplies.
    pub fn variable(&self, place: usize, features: &[f64], effects: &[f64]) -> f64 {
        let terms = self
            .terms
            .iter()
            .zip(features)
            .filter(|(term, _)| term.coefficients.contains(&place));
        terms
            .map(|(term, feature)| term.source(&self.fitted.estimates, effects) * feature)
            .sum()
    }
}
