//! The links of a `[[model]]`, as loads on the fewest elements.

use super::elements::Span;
use super::links::{Link, Load, NOTHING};
use super::{Baseline, Feature, Ingredient, Links, Source, ingredients};
use crate::collections::place_in;
use crate::job::LinkKind;
use crate::math::summary::Scale;
use crate::mixed::{Affine, Mixed};
use crate::parameter::{Name, Part};
use crate::study::{Association, Definition, Sample};

/// A link as a sum of weight × source × factor × feature, in the user's units.
struct Draft<'a> {
    link: Link,
    terms: Vec<(Feature<'a>, Load)>,
}

type Context<'a> = (&'a Definition, &'a Sample, &'a Baseline);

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
    /// The survival formula's terms in time, and then the markers' links if `is_linked`.
    /// `mixed` holds the markers that are modelled.
    pub fn general(context: Context<'a>, mixed: Option<&Mixed>, is_linked: bool) -> Self {
        let ((definition, sample, baseline), mut factors) = (context, Factors::default());
        let covariates = &definition.covariates;
        let timed = (0..covariates.width()).filter(|&column| covariates.has_time(&covariates.columns()[column]));
        let mut drafts: Vec<Draft<'a>> = timed.map(|column| covariate(context, column, &mut factors)).collect();
        let associations = if is_linked { definition.associations() } else { Vec::new() };
        let are_effects = drafts.is_empty()
            && mixed.is_some_and(|mixed| mixed.random == associations.len() && mixed.processes.is_empty())
            && associations.iter().all(|link| link.kind == LinkKind::Effects && !link.name.term.contains(':'));
        let mut job_terms = Vec::new();
        for association in &associations {
            let by = &definition.markers[association.marker].links[association.link].by;
            let job_term = (association.marker, association.link, by.term(&by.columns()[association.by]));
            drafts.push_mut(link(context, association, mixed, &mut factors)).link.term =
                place_in(&mut job_terms, job_term);
        }

        let terms = || drafts.iter().flat_map(|draft| &draft.terms);
        let mut span = Span::new(terms().map(|(feature, _)| feature), baseline, sample.subjects());
        terms()
            .filter(|(_, load)| matches!(load.source, Source::Random(_)))
            .for_each(|(feature, _)| drop(span.express(feature)));
        let latent = span.len();
        let finish = |Draft { mut link, terms }: Draft<'a>| {
            for (feature, load) in terms {
                for (element, weight) in span.express(&feature) {
                    link.add(Load { element, weight: load.weight * weight / link.unit, ..load });
                }
            }
            link
        };
        let terms = drafts.into_iter().map(finish).collect();
        Self {
            path: Box::new(span.finish()),
            latent,
            terms,
            factors: factors.0,
            are_effects: are_effects && latent > 0,
        }
    }
}

/// A term of a probit formula that holds `time`.
fn covariate<'a>((definition, sample, baseline): Context<'a>, column: usize, factors: &mut Factors) -> Draft<'a> {
    let feature = Feature::covariate(definition, sample, column, baseline.horizon);
    let at_exit =
        |subject: usize| feature.at(subject, baseline.midpoint(baseline.interval_at(sample.cohort.time[subject])));
    let unit = Scale::uncentred(&Vec::from_iter((0..sample.subjects()).map(at_exit))).spread;
    let (constants, feature) = feature.factored(sample.subjects());
    let load = Load { element: 0, source: Source::One, weight: 1.0, factor: factors.product(None, constants) };
    let name = Name::new(Part::Survival, None, &definition.covariates.columns()[column].name);
    Draft { link: Link { name, term: 0, unit, loads: Vec::new(), absorbed: NOTHING }, terms: vec![(feature, load)] }
}

fn link<'a>(
    context: Context<'a>,
    association: &Association,
    mixed: Option<&Mixed>,
    factors: &mut Factors,
) -> Draft<'a> {
    let (definition, sample, baseline) = context;
    let (form, visits) = (&definition.markers[association.marker], &sample.markers[association.marker]);
    let by = association.factors(definition, sample);
    let block = mixed.and_then(|mixed| Some((mixed, mixed.blocks.iter().find(|block| block.marker == form.name)?)));
    let response = Scale::centred(&visits.series.value);

    let mut terms = Vec::new();
    for (ingredient, feature) in ingredients(association, context, baseline.horizon) {
        let (constants, feature) = feature.factored(sample.subjects());
        let factor = factors.product(by.as_deref(), constants);
        let sources = match (ingredient, block) {
            (Ingredient::Fixed(j), Some((_, block))) => {
                let Affine { constant, slopes } = block.coefficient(j);
                let slopes = slopes.into_iter().map(|(j, slope)| (Source::Fixed(j), slope));
                slopes.chain((j == 0).then_some((Source::One, constant))).collect()
            }
            (Ingredient::Random(j), Some((mixed, block))) => {
                vec![(Source::Random(block.random.start + j), mixed.random_units[block.random.start + j])]
            }
            _ => vec![(Source::One, 1.0)],
        };
        terms.extend(
            sources.into_iter().map(|(source, weight)| (feature.clone(), Load { element: 0, source, weight, factor })),
        );
    }
    let mut absorbed = NOTHING;
    if matches!(association.kind, LinkKind::Value | LinkKind::Observed) && by.is_none() {
        absorbed.constant = response.centre;
        terms.push((Feature::One, Load { element: 0, source: Source::One, weight: -response.centre, factor: None }));
    }
    let size = match (association.kind, block) {
        (LinkKind::Effects, Some((mixed, block))) => mixed.random_units[block.random.start + association.effect],
        (LinkKind::Slope, _) => response.spread / baseline.horizon,
        (LinkKind::Area, _) => response.spread * baseline.horizon,
        _ => response.spread,
    };
    let unit = size * by.as_deref().map_or(1.0, |by| Scale::uncentred(by).spread);
    Draft { link: Link { name: association.name.clone(), term: 0, unit, loads: Vec::new(), absorbed }, terms }
}
