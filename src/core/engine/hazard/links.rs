//! How markers enter the hazard. Every link is linear in β and b, so it is plain data.
//!
//! The links add path(t)′c to the linear predictor, where element e of c is
//! Σ α·weight·factor·source over the loads on e, and a source is 1, a βⱼ or a bⱼ.

use super::arrangement::Arrangement;
use super::load::LinkSet;
use super::paths::{Combined, Constant, Path, Selected};
use crate::engine::hazard::load::{Integrated, Link, Load, NOTHING, Source};
use crate::engine::mixed::{Affine, Mixed, Parameters};
use crate::math::Lanes;
use crate::model::OutcomeForm;
use jointfit_base::collections::place_in;
use std::sync::OnceLock;

/// A link's mean counts as large past this many standard deviations between subjects.
const LARGE: f64 = 2.0;

pub struct Links<'a> {
    pub path: Box<dyn Path + 'a>,
    /// How many leading elements of the path have coefficients that depend on b.
    pub latent: usize,
    pub terms: Vec<Link>,
    /// Columns with a value for each subject.
    pub factors: Vec<Vec<f64>>,
    /// Whether the links are exactly α′b.
    pub are_effects: bool,
    /// Whether the integral may run over what the causes share. Laplace's approximation may not.
    pub(super) may_share: bool,
    pub(super) integrated: Integrated,
    arrangement: OnceLock<Arrangement>,
}

impl<'a> Links<'a> {
    pub(super) fn from_parts(
        path: impl Path + 'a,
        latent: usize,
        terms: Vec<Link>,
        factors: Vec<Vec<f64>>,
    ) -> Self {
        Self {
            path: Box::new(path),
            latent,
            terms,
            factors,
            are_effects: false,
            may_share: true,
            integrated: Integrated::default(),
            arrangement: OnceLock::new(),
        }
    }

    pub fn with_effects_if(self, are_effects: bool) -> Self {
        Self {
            are_effects,
            ..self
        }
    }

    /// With the mixed model whose β and b they load.
    pub fn of_mixed(self, mixed: Option<&Mixed>) -> Self {
        let integrated = mixed.map(|mixed| Integrated {
            effects: mixed.integrated_effects(),
            parameters: mixed.integrated_parameters(),
        });
        Self {
            integrated: integrated.unwrap_or_default(),
            ..self
        }
    }

    /// Other terms, on some elements of the same path.
    pub(super) fn on_elements(
        &self,
        elements: Vec<usize>,
        latent: usize,
        terms: Vec<Link>,
    ) -> Links<'_> {
        let path = Selected {
            source: self.path.as_ref(),
            elements,
        };
        Links {
            may_share: self.may_share,
            integrated: self.integrated.clone(),
            ..Links::from_parts(path, latent, terms, self.factors.clone())
        }
    }

    /// Each cause gets its own copy of each term. The survival formula's terms in time stay in
    /// front.
    pub(super) fn for_each_cause(mut self, outcome: &OutcomeForm) -> Self {
        let mut terms = Vec::new();
        for alike in self.terms.chunk_by(|a, b| a.name.part() == b.name.part()) {
            for cause in 0..outcome.cause_count() {
                let copy = |link: &Link| Link {
                    name: link.name.clone().of_cause(outcome.cause_name(cause)),
                    cause,
                    ..link.clone()
                };
                terms.extend(alike.iter().map(copy));
            }
        }
        self.terms = terms;
        self
    }

    /// The coefficients that the engine works with.
    #[inline(always)]
    pub fn arranged(&self) -> &Arrangement {
        self.arrangement.get_or_init(|| {
            Arrangement::new(&LinkSet {
                terms: &self.terms,
                latent: self.latent,
                may_share: self.may_share,
                integrated: &self.integrated,
            })
        })
    }

    /// The survival data alone.
    pub fn none() -> Self {
        Self::from_parts(Constant(0), 0, Vec::new(), Vec::new())
    }

    /// A load's weight for each subject of a batch.
    #[inline(always)]
    pub fn weight(&self, load: &Load, batch: usize) -> Lanes {
        load.factor.map_or(Lanes::splat(load.weight), |factor| {
            Lanes::gather(&self.factors[factor], batch) * load.weight
        })
    }

    /// The same links with each large mean moved to a known copy of its element, if there is one.
    ///
    /// Such a mean makes α nearly collinear with the baseline or a covariate. Their derivatives
    /// then have to agree far more closely than those in u and those in known elements do, or the
    /// standard errors come out too small.
    pub fn with_large_means_apart(&self, at: &Parameters, subjects: usize) -> Option<Links<'_>> {
        // The arrangement keeps an integrated marker's means apart anyway.
        if self.integrated.effects.len() == at.factor.nrows() {
            return None;
        }
        let is_large = |link: &Link, element: usize| {
            let loads = || {
                link.loads
                    .iter()
                    .filter(move |load| load.element == element)
            };
            let (mut mean_square, mut variance) = (0.0, 0.0);
            for subject in 0..if loads().any(|load| load.factor.is_some()) {
                subjects
            } else {
                1
            } {
                let (mut mean, mut spread) = (0.0, nalgebra::RowDVector::zeros(at.factor.ncols()));
                for load in loads() {
                    let weight = load.weight
                        * load
                            .factor
                            .map_or(1.0, |factor| self.factors[factor][subject]);
                    match load.source {
                        Source::One => mean += weight,
                        Source::Fixed(j) => mean += weight * at.beta[j],
                        Source::Random(j) => spread += at.factor.row(j) * weight,
                    }
                }
                mean_square += mean * mean;
                variance += spread.norm_squared();
            }
            mean_square > LARGE * LARGE * variance
        };
        let (mut terms, mut copies) = (self.terms.clone(), Vec::new());
        for (link, element) in
            (0..terms.len()).flat_map(|link| (0..self.latent).map(move |element| (link, element)))
        {
            if is_large(&self.terms[link], element) {
                let copy = self.path.width() + place_in(&mut copies, element);
                let is_mean = |load: &&mut Load| {
                    load.element == element && !matches!(load.source, Source::Random(_))
                };
                for load in terms[link].loads.iter_mut().filter(is_mean) {
                    load.element = copy;
                }
            }
        }
        let elements = [&Vec::from_iter(0..self.path.width())[..], &copies].concat();
        (!copies.is_empty()).then(|| {
            self.on_elements(elements, self.latent, terms)
                .with_effects_if(self.are_effects)
        })
    }

    /// The same links with β and each subject's b taken as known: stage II of a two-stage fit.
    /// `effects` lists b subject by subject.
    pub fn plugged_in(&self, beta: &[f64], effects: &[f64], subjects: usize) -> Links<'_> {
        let size = self.path.width();
        let width = self.terms.len();
        let random = effects.len() / subjects;
        let mut weights = vec![0.0; subjects * width * size];
        for (place, weights) in weights.chunks_mut(size.max(1)).enumerate() {
            for load in &self.terms[place % width].loads {
                weights[load.element] += load.weight
                    * load
                        .factor
                        .map_or(1.0, |factor| self.factors[factor][place / width])
                    * match load.source {
                        Source::One => 1.0,
                        Source::Fixed(j) => beta[j],
                        Source::Random(j) => effects[place / width * random + j],
                    };
            }
        }
        let known = |(element, link): (usize, &Link)| Link {
            loads: vec![Load::plain(element, Source::One, 1.0)],
            absorbed: Affine {
                constant: link.absorbed.at(beta),
                ..NOTHING
            },
            ..link.clone()
        };
        let path = Combined {
            source: self.path.as_ref(),
            width,
            weights,
        };
        let terms = self.terms.iter().enumerate().map(known).collect();
        Links::from_parts(path, 0, terms, Vec::new())
    }
}
