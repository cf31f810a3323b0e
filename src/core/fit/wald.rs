//! Wald tests of the terms that have several columns, of a marker's links, and of the strata.
//!
//! For the contrasts C, (Cθ)′(CVC′)⁻¹(Cθ) is χ² on as many degrees of freedom as C has rows.

use super::statistics::Parameter;
use crate::model::{Association, LinkKind, Model, Name, ParameterLayout, Term};
use jointfit_base::summary::finite;
use nalgebra::{DMatrix, DVector};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use statrs::distribution::{ChiSquared, ContinuousCDF};

pub fn chi_squared(hypothesis: Hypothesis, statistic: f64, df: usize) -> Option<Test> {
    let p = ChiSquared::new(df as f64)
        .ok()
        .filter(|_| statistic.is_finite())?
        .sf(statistic);
    Some(Test {
        hypothesis,
        statistic,
        df,
        p,
    })
}

/// A parameter, less another if one is given.
type Contrast = (usize, Option<usize>);

/// Nothing if a parameter that it needs is NaN.
fn statistic(estimates: &[f64], covariance: &DMatrix<f64>, contrasts: &[Contrast]) -> Option<f64> {
    let apply =
        |(plus, minus): Contrast, read: &dyn Fn(usize) -> f64| read(plus) - minus.map_or(0.0, read);
    let size = contrasts.len();
    let values = DVector::from_fn(size, |row, _| apply(contrasts[row], &|i| estimates[i]));
    let variance = DMatrix::from_fn(size, size, |a, b| {
        apply(contrasts[a], &|i| {
            apply(contrasts[b], &|j| covariance[(i, j)])
        })
    });
    finite(values.dot(&variance.cholesky()?.solve(&values)))
}

/// Each hypothesis with the contrasts that it sets to 0.
fn hypotheses(model: &Model) -> Vec<(Hypothesis, Vec<Contrast>)> {
    let definition = &model.definition;
    let layout = ParameterLayout::new(definition, &model.baseline);
    let mut groups: Vec<(Hypothesis, Vec<Contrast>)> = Vec::new();
    let mut add = |hypothesis: Hypothesis, place: usize| match groups
        .iter_mut()
        .find(|(known, _)| *known == hypothesis)
    {
        Some((_, contrasts)) => contrasts.push((place, None)),
        None => groups.push((hypothesis, vec![(place, None)])),
    };
    for (form, marker) in definition.markers.iter().zip(&layout.markers) {
        for (column, place) in form.fixed.columns().iter().zip(marker.fixed.clone()) {
            let term = Term::Longitudinal(form.fixed.term(column));
            add(Hypothesis::Term(Name::of_marker(&form.name, term)), place);
        }
    }
    for hazard in &layout.hazards {
        for (column, place) in definition
            .covariates
            .columns()
            .iter()
            .zip(hazard.covariates.clone())
        {
            let term = Term::Survival(definition.covariates.term(column));
            add(
                Hypothesis::Term(Name {
                    term,
                    ..layout.names[place].clone()
                }),
                place,
            );
        }
    }
    let links = Vec::from_iter(definition.associations().into_iter().zip(layout.links()));
    for (link, place) in links
        .iter()
        .filter(|(link, _)| link.kind != LinkKind::Coefficients)
    {
        let form = &definition.markers[link.marker];
        let term = Term::Link(form.links[link.link].term(link.by));
        add(
            Hypothesis::Term(Name {
                term,
                ..link.name.clone()
            }),
            *place,
        );
    }
    let marker = |link: &Association| definition.markers[link.marker].name.clone();
    for (link, place) in &links {
        if let Some(cause) = link.name.cause.clone() {
            add(
                Hypothesis::Links {
                    marker: marker(link),
                    cause: Some(cause.clone()),
                },
                *place,
            );
            if definition.markers.len() > 1 {
                add(Hypothesis::Cause { cause }, *place);
            }
        }
    }
    for (link, place) in &links {
        add(
            Hypothesis::Links {
                marker: marker(link),
                cause: None,
            },
            *place,
        );
    }
    let mut distinct: Vec<(Hypothesis, Vec<Contrast>)> = Vec::new();
    for (hypothesis, contrasts) in groups {
        let is_new = contrasts.len() > 1 && distinct.iter().all(|(_, other)| *other != contrasts);
        if matches!(hypothesis, Hypothesis::Links { cause: Some(_), .. }) {
            distinct.retain(|(_, other)| *other != contrasts);
            distinct.push((hypothesis, contrasts));
        } else if is_new {
            distinct.push((hypothesis, contrasts));
        }
    }
    let mut between_strata = Vec::new();
    for (hazard, baseline) in layout.hazards.iter().zip(model.baseline.causes()) {
        let first = hazard
            .baseline
            .clone()
            .take(baseline.size())
            .map(Some)
            .cycle();
        between_strata.extend(hazard.baseline.clone().skip(baseline.size()).zip(first));
    }
    distinct.extend((!between_strata.is_empty()).then_some((Hypothesis::Strata, between_strata)));
    distinct
}

/// That the parameters in these places are all 0.
pub fn test_of_zeros(
    hypothesis: Hypothesis,
    estimates: &[f64],
    covariance: &DMatrix<f64>,
    places: &[usize],
) -> Option<Test> {
    let contrasts = Vec::from_iter(places.iter().map(|&place| (place, None)));
    chi_squared(
        hypothesis,
        statistic(estimates, covariance, &contrasts)?,
        places.len(),
    )
}

pub fn tests(model: &Model, parameters: &[Parameter], covariance: &DMatrix<f64>) -> Vec<Test> {
    let estimates = Vec::from_iter(parameters.iter().map(|p| p.estimate.unwrap_or(f64::NAN)));
    let test = |(hypothesis, contrasts): (Hypothesis, Vec<Contrast>)| {
        chi_squared(
            hypothesis,
            statistic(&estimates, covariance, &contrasts)?,
            contrasts.len(),
        )
    };
    hypotheses(model).into_iter().filter_map(test).collect()
}

/// A χ² test.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Test {
    #[serde(flatten)]
    pub hypothesis: Hypothesis,
    pub statistic: f64,
    pub df: usize,
    pub p: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "test", rename_all = "kebab-case")]
pub enum Hypothesis {
    /// Wald's, that every column of a term is 0.
    Term(crate::model::Name),
    /// Wald's, that every link of a marker is 0, for one cause or for all.
    Links {
        marker: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        cause: Option<String>,
    },
    /// Wald's, that every link of a cause is 0, where there are several markers.
    Cause { cause: String },
    /// Wald's, that the strata have one baseline.
    Strata,
    /// Wald's, that a term's product with time is 0. It stands among the diagnostics.
    ProportionalHazards(crate::model::Name),
    /// That a marker's earlier values say nothing of later events. It stands among a model's
    /// evidence.
    Prospective { marker: String },
    /// That a nested model is enough.
    LikelihoodRatio { against: String },
}

impl Hypothesis {
    /// The one cause that it concerns, under competing risks.
    pub fn cause(&self) -> Option<&str> {
        match self {
            Self::Term(name) | Self::ProportionalHazards(name) => name.cause.as_deref(),
            Self::Links { cause, .. } => cause.as_deref(),
            Self::Cause { cause } => Some(cause),
            Self::Strata | Self::Prospective { .. } | Self::LikelihoodRatio { .. } => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wald_statistics_by_hand() {
        let covariance = DMatrix::from_vec(2, 2, vec![2.0, 1.0, 1.0, 2.0]);
        let of = |contrasts: &[Contrast]| statistic(&[3.0, 0.0], &covariance, contrasts).unwrap();
        // V⁻¹ has 2/3 on its diagonal, and the difference has the variance 2 + 2 − 2.
        assert!(
            (of(&[(0, None), (1, None)]) - 6.0).abs() < 1e-12
                && (of(&[(1, Some(0))]) - 4.5).abs() < 1e-12
        );
        assert!(
            (chi_squared(Hypothesis::Strata, 6.0, 2).unwrap().p - (-3.0_f64).exp()).abs() < 1e-12
        );
    }
}
