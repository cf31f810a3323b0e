//! How markers enter the hazard. Every link is linear in β and b, so it is plain data.
//!
//! The links add path(t)′c to the linear predictor, where element e of c is
//! Σ α·weight·factor·source over the loads on e, and a source is 1, a βⱼ or a bⱼ.

use super::arrangement::Arrangement;
use super::paths::{Combined, Constant, Path, Selected};
use crate::engine::mixed::{Affine, Mixed, Parameters};
use crate::math::Lanes;
use crate::model::{Name, OutcomeForm};
use jointfit_base::collections::place_in;
use std::sync::OnceLock;

/// A link's mean counts as large past this many standard deviations between subjects.
const LARGE: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    One,
    /// An element of the engine's β. For a marker's own rows it may be a log σ or log k, which follow β.
    Fixed(usize),
    /// An element of the engine's b.
    Random(usize),
}

/// Adds α·weight·factor·source to the coefficient of one element of the path.
#[derive(Clone, Copy, Debug)]
pub struct Load {
    pub element: usize,
    pub source: Source,
    pub weight: f64,
    /// One of the links' factors, if the load differs from subject to subject.
    pub factor: Option<usize>,
}

impl Load {
    pub(super) fn plain(element: usize, source: Source, weight: f64) -> Self {
        Self {
            element,
            source,
            weight,
            factor: None,
        }
    }
}

/// What one coefficient α multiplies.
#[derive(Clone, Debug)]
pub struct Link {
    pub name: Name,
    /// The place of the cause whose hazard it enters.
    pub cause: usize,
    /// The same for the links that one term of a job gives, as `effects` gives one for each effect.
    pub term: usize,
    /// The engine's α is the user's times this.
    pub unit: f64,
    pub loads: Vec<Load>,
    /// A part that is the same for all subjects and times, in the user's units. The engine leaves
    /// it to the baseline, which straightens the valley between α and log λ.
    pub absorbed: Affine,
}

impl Link {
    pub(super) fn add(&mut self, load: Load) {
        let key = |load: &Load| (load.element, load.source, load.factor);
        match self.loads.iter_mut().find(|known| key(known) == key(&load)) {
            Some(known) => known.weight += load.weight,
            None => self.loads.push(load),
        }
    }
}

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

/// What the measurements without a closed form need of the integral.
#[derive(Clone, Default)]
pub(super) struct Integrated {
    /// Elements of b, and places among the mixed model's parameters.
    pub effects: Vec<usize>,
    pub parameters: Vec<usize>,
}

pub(super) const NOTHING: Affine = Affine {
    constant: 0.0,
    weights: Vec::new(),
};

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

    pub(super) fn with_effects_if(self, are_effects: bool) -> Self {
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

    /// Each cause gets its own copy of each term. The survival formula's terms in time stay in front.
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
        self.arrangement.get_or_init(|| Arrangement::new(self))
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
    /// Such a mean makes α nearly collinear with the baseline or a covariate. Their derivatives then
    /// have to agree far more closely than those in u and those in known elements do, or the standard
    /// errors come out too small.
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
