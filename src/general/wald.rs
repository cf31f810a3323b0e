//! Wald tests of the terms that have several columns, and of the strata.

use crate::formula::Recipe;
use crate::job::LinkKind;
use crate::parameter::{Name, Part};
use crate::results::{Hypothesis, ModelFit, Test};
use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF};

pub fn chi_squared(hypothesis: Hypothesis, statistic: f64, df: usize) -> Option<Test> {
    let p = ChiSquared::new(df as f64).ok().filter(|_| statistic.is_finite())?.sf(statistic);
    Some(Test { hypothesis, statistic, df, p })
}

/// A parameter, less another if one is given.
type Contrast = (usize, Option<usize>);

/// (Cθ)′(CVC′)⁻¹(Cθ).
fn statistic(
    estimate: impl Fn(usize) -> Option<f64>,
    covariance: &[Vec<Option<f64>>],
    contrasts: &[Contrast],
) -> Option<f64> {
    let apply = |(plus, minus): Contrast, read: &dyn Fn(usize) -> Option<f64>| {
        Some(read(plus)? - minus.map_or(Some(0.0), read)?)
    };
    let values: Vec<f64> = contrasts.iter().map(|&contrast| apply(contrast, &estimate)).collect::<Option<_>>()?;
    let pairs = contrasts.iter().flat_map(|&a| contrasts.iter().map(move |&b| (a, b)));
    let elements: Vec<f64> =
        pairs.map(|(a, b)| apply(a, &|i| apply(b, &|j| covariance[i][j]))).collect::<Option<_>>()?;
    let values = DVector::from_vec(values);
    Some(values.dot(&DMatrix::from_vec(values.len(), values.len(), elements).cholesky()?.solve(&values)))
}

pub fn tests(fit: &ModelFit) -> Vec<Test> {
    let definition = &fit.definition;
    let places = |part: Part| (0..fit.parameters.len()).filter(move |&place| fit.parameters[place].name.part == part);
    let terms = |part: Part, marker: Option<&str>, recipe: &Recipe| {
        Vec::from_iter(
            recipe.columns().iter().map(|column| Hypothesis::Term(Name::new(part, marker, recipe.term(column)))),
        )
    };
    let fixed = definition.markers.iter().flat_map(|form| terms(Part::Longitudinal, Some(&form.name), &form.fixed));
    let associations = definition.associations();
    let by_term = associations.iter().map(|link| {
        let by = &definition.markers[link.marker].links[link.link].by;
        let (stem, term) = (
            if link.kind == LinkKind::Effects { "effects" } else { link.kind.name() },
            by.term(&by.columns()[link.by]),
        );
        Hypothesis::Term(Name {
            term: if term.is_empty() { stem.into() } else { format!("{stem}:{term}") },
            ..link.name.clone()
        })
    });
    let by_marker =
        associations.iter().map(|link| Hypothesis::Links { marker: definition.markers[link.marker].name.clone() });
    let members = (fixed.zip(places(Part::Longitudinal)))
        .chain(terms(Part::Survival, None, &definition.covariates).into_iter().zip(places(Part::Survival)))
        .chain(by_term.zip(places(Part::Association)))
        .chain(by_marker.zip(places(Part::Association)));
    let mut groups: Vec<(Hypothesis, Vec<Contrast>)> = Vec::new();
    for (hypothesis, place) in members {
        match groups.iter_mut().find(|(known, _)| *known == hypothesis) {
            Some((_, contrasts)) => contrasts.push((place, None)),
            None => groups.push((hypothesis, vec![(place, None)])),
        }
    }
    let is_new = |&index: &usize| {
        groups[index].1.len() > 1 && groups[..index].iter().all(|(_, other)| *other != groups[index].1)
    };
    let mut groups: Vec<_> = (0..groups.len()).filter(is_new).map(|index| groups[index].clone()).collect();
    let against_first =
        places(Part::Baseline).skip(fit.baseline.size()).zip(places(Part::Baseline).take(fit.baseline.size()).cycle());
    groups.push((Hypothesis::Strata, against_first.map(|(place, first)| (place, Some(first))).collect()));
    let test = |(hypothesis, contrasts): (Hypothesis, Vec<Contrast>)| {
        let statistic = statistic(|place| fit.parameters[place].estimate, fit.covariance.as_ref()?, &contrasts)?;
        chi_squared(hypothesis, statistic, contrasts.len())
    };
    groups.into_iter().filter(|(_, contrasts)| !contrasts.is_empty()).filter_map(test).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wald_statistics_by_hand() {
        let covariance = [vec![Some(2.0), Some(1.0)], vec![Some(1.0), Some(2.0)]];
        let of = |contrasts: &[Contrast]| statistic(|place| Some([3.0, 0.0][place]), &covariance, contrasts).unwrap();
        // V⁻¹ has 2/3 on its diagonal, and the difference has the variance 2 + 2 − 2.
        assert!((of(&[(0, None), (1, None)]) - 6.0).abs() < 1e-12 && (of(&[(1, Some(0))]) - 4.5).abs() < 1e-12);
        assert!((chi_squared(Hypothesis::Strata, 6.0, 2).unwrap().p - (-3.0_f64).exp()).abs() < 1e-12);
    }
}
