//! From a model's links to loads on the fewest functions of time.
//!
//! The user's β and b are linear in the engine's, and `elements.rs` writes each feature as a sum of
//! the path's elements. So each ingredient × feature of a link becomes a few loads.

use super::elements::ElementBasis;
use super::load::{Link, Load, NOTHING, Source};
use super::polynomial::{coefficient_links, trajectory_links};
use super::{Feature, Ingredient, Links, ingredients};
use crate::engine::mixed::{Affine, Mixed};
use crate::model::{Association, Baseline, Integration, LinkKind, Model, Name, Term};
use crate::sample::Sample;
use jointfit_base::collections::place_in;
use jointfit_base::summary::Scale;

/// A link as a sum of weight × source × factor × feature, in the user's units.
struct Draft<'a> {
    link: Link,
    terms: Vec<(Feature<'a>, Load)>,
}

/// Columns with a value for each subject.
#[derive(Default)]
struct Factors(Vec<Vec<f64>>);

impl Factors {
    fn product(&mut self, a: Option<&[f64]>, b: Option<Vec<f64>>) -> Option<usize> {
        let column = match (a, b) {
            (Some(a), Some(b)) => a.iter().zip(b).map(|(a, b)| a * b).collect(),
            (a, b) => b.or(a.map(<[f64]>::to_vec))?,
        };
        Some(place_in(&mut self.0, column))
    }
}

impl<'a> Links<'a> {
    /// The survival formula's terms in time, and then the markers' links. `mixed` holds the markers
    /// that are modelled.
    pub fn new(model: &'a Model, sample: &'a Sample, mixed: Option<&Mixed>) -> Self {
        let mut links = Self::of_one_cause(model, sample, mixed);
        links.may_share = model.integration != Integration::Laplace;
        links
            .for_each_cause(&model.definition.outcome)
            .of_mixed(mixed)
    }

    /// Every cause has the same.
    pub fn of_one_cause(model: &'a Model, sample: &'a Sample, mixed: Option<&Mixed>) -> Self {
        let definition = &model.definition;
        let written_out = definition
            .jmfit_link()
            .filter(|_| !definition.changes_with_time());
        match (written_out, mixed) {
            (Some(LinkKind::Trajectory), Some(mixed)) => trajectory_links(model, sample, mixed),
            (Some(LinkKind::Coefficients), Some(mixed)) => coefficient_links(mixed),
            _ => Self::of_features(model, sample, mixed, &definition.associations_of(0)),
        }
    }

    /// For the survival data alone.
    pub fn without_markers(model: &'a Model, sample: &'a Sample) -> Self {
        Self::of_features(model, sample, None, &[]).for_each_cause(&model.definition.outcome)
    }

    fn of_features(
        model: &'a Model,
        sample: &'a Sample,
        mixed: Option<&Mixed>,
        associations: &[Association],
    ) -> Self {
        let Model {
            definition,
            baseline,
            ..
        } = model;
        let mut factors = Factors::default();
        let mut drafts = Vec::new();
        for (place, column) in definition.covariates.columns().iter().enumerate() {
            if definition.covariates.has_time(column) {
                drafts.push(covariate(model, sample, place, &mut factors));
            }
        }
        let are_effects = drafts.is_empty()
            && mixed.is_some_and(|mixed| {
                mixed.random == associations.len() && mixed.processes.is_empty()
            })
            && associations
                .iter()
                .all(|link| link.kind == LinkKind::Effects && link.is_plain);
        let mut job_terms = Vec::new();
        for association in associations {
            let by = &definition.markers[association.marker].links[association.link].by;
            let job_term = (
                association.marker,
                association.link,
                by.term(&by.columns()[association.by]),
            );
            let draft = drafts.push_mut(link(model, sample, association, mixed, &mut factors));
            draft.link.term = place_in(&mut job_terms, job_term);
        }

        let terms = || drafts.iter().flat_map(|draft| &draft.terms);
        let mut basis = ElementBasis::new(
            terms().map(|(feature, _)| feature),
            baseline,
            sample.subjects(),
        );
        // The elements that carry a random effect come first.
        for (feature, load) in terms() {
            if matches!(load.source, Source::Random(_)) {
                basis.express(feature);
            }
        }
        let latent = basis.len();
        let finish = |Draft { mut link, terms }: Draft<'a>| {
            for (feature, load) in terms {
                for (element, weight) in basis.express(&feature) {
                    link.add(Load {
                        element,
                        weight: load.weight * weight / link.unit,
                        ..load
                    });
                }
            }
            link
        };
        let terms = drafts.into_iter().map(finish).collect();
        Self::from_parts(basis.finish(), latent, terms, factors.0)
            .with_effects_if(are_effects && latent > 0)
    }
}

/// A feature's root mean square at the subjects' exits.
fn size_at_exits(feature: &Feature<'_>, baseline: &Baseline, sample: &Sample) -> f64 {
    let outcomes = sample.cohort.outcomes.iter().enumerate();
    let values =
        outcomes.map(|(subject, own)| feature.at(subject, baseline.predictor_time(own.exit)));
    Scale::uncentred(&Vec::from_iter(values)).spread
}

/// A term of the survival formula that holds `time`.
fn covariate<'a>(
    model: &'a Model,
    sample: &'a Sample,
    column: usize,
    factors: &mut Factors,
) -> Draft<'a> {
    let Model {
        definition,
        baseline,
        ..
    } = model;
    let feature = Feature::covariate(definition, sample, column, baseline.horizon);
    let unit = size_at_exits(&feature, baseline, sample);
    let (constants, feature) = feature.factored(sample.subjects());
    let load = Load {
        element: 0,
        source: Source::One,
        weight: 1.0,
        factor: factors.product(None, constants),
    };
    let name = Name::shared(Term::Survival(
        definition.covariates.columns()[column].name.clone(),
    ));
    Draft {
        link: Link {
            name,
            cause: 0,
            term: 0,
            unit,
            loads: Vec::new(),
            absorbed: NOTHING,
        },
        terms: vec![(feature, load)],
    }
}

fn link<'a>(
    model: &'a Model,
    sample: &'a Sample,
    association: &Association,
    mixed: Option<&Mixed>,
    factors: &mut Factors,
) -> Draft<'a> {
    let Model {
        definition,
        baseline,
        ..
    } = model;
    let form = &definition.markers[association.marker];
    let visits = &sample.markers[association.marker];
    let multiplier = Feature::multiplier(association, definition, sample, baseline.horizon);
    let multiplier_size = size_at_exits(&multiplier, baseline, sample);
    let (by, by_time) = multiplier.factored(sample.subjects());
    let block = mixed.and_then(|mixed| {
        Some((
            mixed,
            mixed
                .blocks
                .iter()
                .find(|block| block.marker == form.name)?,
        ))
    });
    let response = match block {
        Some((_, block)) if !association.kind.is_observed() => block.response,
        _ => Scale::centred(&visits.series.value),
    };

    let mut terms = Vec::new();
    for (ingredient, feature) in ingredients(association, model, sample, baseline.horizon) {
        let (constants, feature) = feature.factored(sample.subjects());
        let feature = feature.times(by_time.clone());
        let factor = factors.product(by.as_deref(), constants);
        let sources = match (ingredient, block) {
            (Ingredient::Fixed(j), Some((_, block))) => {
                let Affine { constant, weights } = block.coefficient(j);
                let weights = weights
                    .into_iter()
                    .map(|(j, weight)| (Source::Fixed(j), weight));
                weights
                    .chain((j == 0).then_some((Source::One, constant)))
                    .collect()
            }
            (Ingredient::Random(j), Some((mixed, block))) => {
                vec![(
                    Source::Random(block.random.start + j),
                    mixed.random_units[block.random.start + j],
                )]
            }
            _ => vec![(Source::One, 1.0)],
        };
        terms.extend(sources.into_iter().map(|(source, weight)| {
            (
                feature.clone(),
                Load {
                    element: 0,
                    source,
                    weight,
                    factor,
                },
            )
        }));
    }
    let mut absorbed = NOTHING;
    let is_value = matches!(association.kind, LinkKind::Value | LinkKind::Trajectory);
    if (is_value || association.kind.is_observed()) && association.is_plain {
        absorbed.constant = response.centre;
        terms.push((
            Feature::One,
            Load {
                element: 0,
                source: Source::One,
                weight: -response.centre,
                factor: None,
            },
        ));
    }
    let size = match (association.kind, block) {
        (LinkKind::Effects | LinkKind::Coefficients, Some((mixed, block))) => {
            mixed.random_units[block.random.start + association.effect]
        }
        (LinkKind::Slope, _) => response.spread / baseline.horizon,
        (LinkKind::Area, _) => response.spread * baseline.horizon,
        _ => response.spread,
    };
    let unit = size * multiplier_size;
    Draft {
        link: Link {
            name: association.name.clone().of_cause(None),
            cause: 0,
            term: 0,
            unit,
            loads: Vec::new(),
            absorbed,
        },
        terms,
    }
}
