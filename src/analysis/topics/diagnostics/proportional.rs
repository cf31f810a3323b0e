//! The test of proportional hazards, and each effect over time.
//!
//! One term at a time, a covariate or a link x gets the further coefficient of x·t, and the joint
//! model is fitted again. The test is Wald's, that the new coefficients are 0. The effect at time t
//! is θₓ + θₓₜ·t, or in general the sum of every coefficient of x times its function of time.
//!
//! Where the baseline cannot follow a trend in time, t itself is added too. Otherwise x·t would
//! stand in for that trend, and the test would depend on where x has its 0.

use super::saved::EffectOverTime;
use crate::results::SavedModel;
use jointfit_base::collections::place_in;
use jointfit_base::finding::{Finding, Findings, Level};
use jointfit_base::formula::{AtomColumn, Product, Recipe};
use jointfit_base::points::six_digits;
use jointfit_core::fit::{Engine, Hypothesis, Parameter, SharedFits, Test, test_of_zeros};
use jointfit_core::model::{Definition, Fitting, Model, Name, ParameterLayout, Term};
use jointfit_core::sample::Sample;
use nalgebra::DMatrix;

/// Steps of an effect's curve.
const STEPS: usize = 40;

/// The formula that a coefficient comes from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Covariates,
    Link { marker: usize, link: usize },
}

/// A coefficient of the hazard, apart from the baseline.
struct Coefficient {
    place: usize,
    cause: usize,
    name: Name,
    source: Source,
    /// The random effect, for a link with a coefficient for each.
    effect: usize,
    /// Its column without what changes with time, as a term and as parts, and the other parts.
    steady_term: String,
    steady: Vec<AtomColumn>,
    timed: Vec<AtomColumn>,
}

impl Source {
    fn recipe(self, definition: &Definition) -> &Recipe {
        match self {
            Self::Covariates => &definition.covariates,
            Self::Link { marker, link } => &definition.markers[marker].links[link].by,
        }
    }

    fn with_time_product(self, model: &Model, term: &str) -> Model {
        let mut definition = Definition::clone(&model.definition);
        let recipe = self.recipe(&definition).with_time_product(term);
        match self {
            Self::Covariates => definition.covariates = recipe,
            Self::Link { marker, link } => definition.markers[marker].links[link].by = recipe,
        }
        if !model.baseline.kind.has_any_trend() {
            definition.covariates = definition.covariates.with_time();
        }
        Model {
            definition: definition.into(),
            ..model.clone()
        }
    }

    /// The name of one of its terms.
    fn name(self, definition: &Definition, term: &str) -> Name {
        let Self::Link { marker, link } = self else {
            return Name::shared(Term::Survival(term.to_owned()));
        };
        let form = &definition.markers[marker];
        Name::of_marker(&form.name, Term::Link(form.links[link].term_times(term)))
    }
}

/// The links, and then the covariates.
fn coefficients(model: &Model) -> Vec<Coefficient> {
    let definition = &model.definition;
    let layout = ParameterLayout::new(definition, &model.baseline);
    let coefficient =
        |(place, cause): (usize, usize), source: Source, column: usize, effect: usize| {
            let recipe = source.recipe(definition);
            let (steady, timed) = recipe.split_by_time(&recipe.columns()[column]);
            let without_time = Product {
                name: String::new(),
                parts: steady,
            };
            Coefficient {
                place,
                cause,
                name: layout.names[place].clone(),
                source,
                effect,
                steady_term: recipe.term(&without_time),
                steady: without_time.parts,
                timed,
            }
        };
    let mut all = Vec::new();
    for (own, place) in definition.associations().iter().zip(layout.links()) {
        let source = Source::Link {
            marker: own.marker,
            link: own.link,
        };
        all.push(coefficient((place, own.cause), source, own.by, own.effect));
    }
    for (cause, hazard) in layout.hazards.iter().enumerate() {
        for (column, place) in hazard.covariates.clone().enumerate() {
            all.push(coefficient((place, cause), Source::Covariates, column, 0));
        }
    }
    all
}

/// A fit's estimates as plain numbers, with NaN for what is not estimable.
struct Estimates {
    values: Vec<f64>,
    covariance: DMatrix<f64>,
}

impl Estimates {
    fn new(parameters: &[Parameter], covariance: DMatrix<f64>) -> Self {
        let values = parameters.iter().map(|p| p.estimate.unwrap_or(f64::NAN));
        Self {
            values: values.collect(),
            covariance,
        }
    }

    /// Σ wᵢθᵢ and its standard error, from some places with their weights.
    fn combination(&self, weights: &[(usize, f64)]) -> (f64, f64) {
        let (mut estimate, mut variance) = (0.0, 0.0);
        for &(i, weight) in weights {
            estimate += weight * self.values[i];
            for &(j, other) in weights {
                variance += weight * other * self.covariance[(i, j)];
            }
        }
        (estimate, variance.sqrt())
    }
}

/// What is found for one fit.
#[derive(Default)]
pub struct Proportionality {
    pub tests: Vec<Test>,
    pub effects: Vec<EffectOverTime>,
}

pub fn check(
    saved: &SavedModel<'_>,
    sample: &Sample,
    alpha: f64,
    engine: Engine,
    messages: &mut Findings,
) -> Proportionality {
    let (fit, model) = (saved.fit, &saved.model);
    let mut found = Proportionality::default();
    if !model.baseline.law().has_hazard_ratios() {
        return found;
    }
    if model
        .definition
        .markers
        .iter()
        .any(|form| form.adjustment.is_some())
    {
        messages.note(
            "There is no test of proportional hazards, because with TMAXI no effect can change \
             with time.",
        );
        return found;
    }
    let (own, own_estimates) = (
        coefficients(model),
        Estimates::new(&fit.parameters, fit.covariance_matrix()),
    );
    let mut terms = Vec::new();
    for coefficient in &own {
        place_in(&mut terms, (coefficient.source, &coefficient.steady_term));
    }
    let fitting = &Fitting::default();
    let shared = &SharedFits::default();
    let refit = |model: &Model| -> Result<Estimates, Finding> {
        let (parameters, covariance) =
            jointfit_core::fit::fit(model, sample, fitting, shared, engine)?.parameters(fitting);
        Ok(Estimates::new(&parameters, covariance))
    };

    let critical_value = fit.critical_value(alpha);
    for (source, term) in terms {
        let is_member = |own: &Coefficient| own.source == source && own.steady_term == *term;
        let is_timed = own
            .iter()
            .any(|own| is_member(own) && !own.timed.is_empty());
        let larger = (!is_timed).then(|| source.with_time_product(model, term));
        let refitted = larger.as_ref().map(|larger| (larger, refit(larger)));
        for cause in 0..model.definition.outcome.cause_count() {
            let members = |model: &Model| {
                Vec::from_iter(
                    coefficients(model)
                        .into_iter()
                        .filter(|own| is_member(own) && own.cause == cause),
                )
            };
            let Some((larger, estimates)) = &refitted else {
                found.effects.extend(effects_over_time(
                    model,
                    &own_estimates,
                    &members(model),
                    critical_value,
                ));
                continue;
            };
            let name = source
                .name(&model.definition, term)
                .of_cause(model.definition.outcome.cause_name(cause));
            let members = members(larger);
            let added = Vec::from_iter(
                members
                    .iter()
                    .filter(|member| !member.timed.is_empty())
                    .map(|own| own.place),
            );
            let tested = estimates
                .as_ref()
                .map_err(Finding::clone)
                .and_then(|estimates| {
                    let hypothesis = Hypothesis::ProportionalHazards(name.clone());
                    let test =
                        test_of_zeros(hypothesis, &estimates.values, &estimates.covariance, &added);
                    Ok((
                        test.ok_or("Its product with time is not estimable.")?,
                        estimates,
                    ))
                });
            match tested {
                Ok((test, estimates)) => {
                    found.tests.push(test);
                    for mut effect in effects_over_time(larger, estimates, &members, critical_value)
                    {
                        effect.constant = fit
                            .parameters
                            .iter()
                            .find(|p| p.name == effect.name)
                            .and_then(|p| p.estimate);
                        found.effects.push(effect);
                    }
                }
                Err(reason) => messages.add(reason.after(
                    Level::Note,
                    format!(
                        "There is no test of proportional hazards for {}.",
                        name.with_marker()
                    ),
                )),
            }
        }
    }
    found
}

/// A curve for each column of one term, from all the coefficients that have it.
fn effects_over_time(
    model: &Model,
    estimates: &Estimates,
    members: &[Coefficient],
    critical_value: f64,
) -> Vec<EffectOverTime> {
    let recipe = members[0].source.recipe(&model.definition);
    // What I(age * time) adds to an effect differs from subject to subject.
    let mut parts = recipe
        .columns()
        .iter()
        .flat_map(|column| recipe.split_by_time(column).1);
    if parts.any(|part| !recipe.curve(part).inputs().is_empty()) {
        return Vec::new();
    }
    let mut columns = Vec::new();
    let mut effects = Vec::new();
    for first in members {
        if place_in(&mut columns, (first.effect, &first.steady)) < effects.len() {
            continue;
        }
        let mut bands = Vec::new();
        for step in 0..=STEPS {
            let time = model.baseline.horizon * step as f64 / STEPS as f64;
            let alike = members
                .iter()
                .filter(|member| (member.effect, &member.steady) == (first.effect, &first.steady));
            let weights = alike.map(|own| (own.place, recipe.at(&own.timed, time, &[]).value));
            let (estimate, se) = estimates.combination(&Vec::from_iter(weights));
            let margin = critical_value * se;
            bands.push([time, estimate, estimate - margin, estimate + margin].map(six_digits));
        }
        effects.push(EffectOverTime {
            name: first.name.clone(),
            constant: None,
            bands,
        });
    }
    effects.retain(|effect| {
        effect
            .bands
            .as_flattened()
            .iter()
            .all(|value| value.is_finite())
    });
    effects
}
