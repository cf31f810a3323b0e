//! A link, as a sum of loads on the elements of a path.

use crate::engine::mixed::Affine;
use crate::model::Name;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    One,
    /// An element of the engine's β. For a marker's own rows it may be a log σ or log k, which
    /// follow β.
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

pub(super) fn is_random(load: &Load) -> bool {
    matches!(load.source, Source::Random(_))
}

/// What decides how the links are arranged for the integral. The fields are those of `Links`.
pub(super) struct LinkSet<'a> {
    pub terms: &'a [Link],
    pub latent: usize,
    pub may_share: bool,
    pub integrated: &'a Integrated,
}
