//! The links of a model that another contains, and how well the measurements determine a model's
//! links.
//!
//! With β = Aβ* and b = Bb*, a load on βⱼ or bⱼ becomes one on the smaller vector, times the
//! element of A or B.

use super::load::{Link, Load, NOTHING, Source};
use super::{Links, SurvivalData};
use crate::engine::hazard::load::is_random;
use crate::engine::mixed::{Mixed, Parameters, Restriction};
use crate::model::Part;
use jointfit_base::collections::distinct;
use nalgebra::DMatrix;

impl Links<'_> {
    /// The terms that link a marker, as against the survival formula's terms in time.
    pub fn marker_terms(&self) -> Vec<usize> {
        distinct(
            self.terms
                .iter()
                .filter(|link| link.name.part() == Part::Association)
                .map(|link| link.term),
        )
    }

    /// Without one of those terms. Also returns the place that each remaining link had.
    pub fn without(&self, term: usize) -> (Links<'_>, Vec<usize>) {
        let remains = |link: &Link| link.name.part() != Part::Association || link.term != term;
        self.keeping(|link| remains(link).then(|| link.loads.clone()), false)
    }

    /// On a smaller mixed model, likewise. A link goes with the last of its random effects.
    pub fn restricted(
        &self,
        restriction: &Restriction,
        smaller: &Mixed,
    ) -> (Links<'_>, Vec<usize>) {
        let moved = |load: &Load| {
            let (source, weight) = match load.source {
                Source::One => (Source::One, 1.0),
                Source::Fixed(j) => restriction
                    .fixed
                    .target(j)
                    .map(|(j, weight)| (Source::Fixed(j), weight))?,
                Source::Random(j) => restriction
                    .random
                    .target(j)
                    .map(|(j, weight)| (Source::Random(j), weight))?,
            };
            Some(Load {
                source,
                weight: weight * load.weight,
                ..*load
            })
        };
        // The coefficients of a spline's effects become one, which the first link keeps.
        let removed = &restriction.random.removed;
        let is_merged = |link: &Link| {
            let mut effects = link.loads.iter().filter(|load| is_random(load)).peekable();
            let is_later = |load: &Load| match load.source {
                Source::Random(j) => j > removed.start && j < removed.end,
                _ => false,
            };
            effects.peek().is_some() && effects.all(is_later)
        };
        let loads = |link: &Link| {
            let loads = Vec::from_iter(link.loads.iter().filter_map(moved));
            (loads.iter().any(is_random) == link.loads.iter().any(is_random) && !is_merged(link))
                .then_some(loads)
        };
        let (links, places) =
            self.keeping(loads, self.are_effects && restriction.random.is_selection());
        (links.of_mixed(Some(smaller)), places)
    }

    /// The links for which `loads` gives any, on the elements that those need.
    fn keeping(
        &self,
        loads: impl Fn(&Link) -> Option<Vec<Load>>,
        are_effects: bool,
    ) -> (Links<'_>, Vec<usize>) {
        let (mut terms, mut places) = (Vec::new(), Vec::new());
        for (place, link) in self.terms.iter().enumerate() {
            if let Some(loads) = loads(link) {
                // Only its likelihood and its maximum are used, so it needs no way back to the
                // user's units.
                terms.push(Link {
                    loads,
                    absorbed: NOTHING,
                    ..link.clone()
                });
                places.push(place);
            }
        }
        let all_loads = || terms.iter().flat_map(|link| &link.loads);
        let mut elements = distinct(
            all_loads()
                .filter(|load| is_random(load))
                .map(|load| load.element),
        );
        let latent = elements.len();
        for load in terms.iter_mut().flat_map(|link| &mut link.loads) {
            load.element = jointfit_base::collections::place_in(&mut elements, load.element);
        }
        (
            self.on_elements(elements, latent, terms)
                .with_effects_if(are_effects),
            places,
        )
    }

    /// The largest share of the variance of any combination of the links that the measurements
    /// leave unexplained, at the subjects' own survival times. With the links as Aᵢb, it is the
    /// largest eigenvalue of (Σ AᵢΩAᵢ′)⁻¹ Σ Aᵢ·Var(b | yᵢ)·Aᵢ′, over the subjects whose
    /// `covariances` are given.
    pub fn unexplained_share(
        &self,
        at: &Parameters,
        covariances: impl Iterator<Item = (usize, DMatrix<f64>)>,
        data: &SurvivalData,
    ) -> f64 {
        let random = Vec::from_iter(
            self.terms
                .iter()
                .filter(|link| link.cause == 0 && link.loads.iter().any(is_random)),
        );
        if random.is_empty() {
            return 0.0;
        }
        let (q, omega) = (at.factor.nrows(), at.covariance());
        let mut total = DMatrix::zeros(random.len(), random.len());
        let mut unexplained = DMatrix::zeros(random.len(), random.len());
        let mut path = vec![0.0; self.path.width()];
        let mut loading = DMatrix::<f64>::zeros(random.len(), q);
        for (subject, own) in covariances {
            self.path
                .fill(subject, data.outcomes[subject].exit, &mut path);
            loading.fill(0.0);
            for (row, link) in random.iter().enumerate() {
                for load in &link.loads {
                    if let Source::Random(effect) = load.source {
                        let factor = load
                            .factor
                            .map_or(1.0, |factor| self.factors[factor][subject]);
                        loading[(row, effect)] += load.weight * factor * path[load.element];
                    }
                }
            }
            total += &loading * &omega * loading.transpose();
            unexplained += &loading * own * loading.transpose();
        }
        let Some(root) = total.cholesky().map(|root| root.unpack()) else {
            return 1.0;
        };
        let half = root.solve_lower_triangular_unchecked(&unexplained);
        let whitened = root.solve_lower_triangular_unchecked(&half.transpose());
        whitened
            .try_symmetric_eigen(f64::EPSILON, 1000)
            .map_or(1.0, |eigen| eigen.eigenvalues.max())
    }
}
