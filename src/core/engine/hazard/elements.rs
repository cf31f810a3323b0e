//! The fewest functions of time that span a model's features.
//!
//! Ten markers with straight lines need only 1 and t, and the slope of a line adds nothing to its
//! value. This keeps the dimension of the integral as low as the links allow.

use super::paths::Path;
use super::{Feature, stretches};
use crate::math::quadrature::legendre;
use crate::model::{Baseline, Law};
use jointfit_base::collections::distinct;
use nalgebra::{DMatrix, DVector};

/// Probes on each smooth stretch. A difference that vanishes at all of them vanishes everywhere.
const PROBES: usize = 16;

pub struct Elements<'a> {
    /// Each with the number that divides it.
    features: Vec<(Feature<'a>, f64)>,
    /// One list for all subjects, or one for each.
    breaks: Vec<Vec<f64>>,
    is_flat: bool,
}

/// Collects elements, and writes each feature in terms of them.
pub struct ElementBasis<'a> {
    features: Vec<(Feature<'a>, f64)>,
    subjects: usize,
    probes: Vec<f64>,
    /// The elements that all subjects share, and QR of their values at the probes.
    common: Vec<usize>,
    orthonormal: Vec<DVector<f64>>,
    triangle: DMatrix<f64>,
}

impl<'a> ElementBasis<'a> {
    pub fn new<'f>(
        features: impl Iterator<Item = &'f Feature<'a>>,
        baseline: &Baseline,
        subjects: usize,
    ) -> Self
    where
        'a: 'f,
    {
        let breaks = distinct(
            features
                .filter(|feature| feature.is_common())
                .flat_map(|feature| feature.breaks(0)),
        );
        let probes = if baseline.law() == Law::Probit {
            baseline.midpoints_until(baseline.horizon)
        } else {
            let within = |(from, to): (f64, f64)| {
                legendre(PROBES)
                    .nodes
                    .iter()
                    .map(move |node| from + node * (to - from))
            };
            // A hazard is also needed at the breaks themselves, where two steps may differ.
            let edges = breaks
                .iter()
                .copied()
                .filter(|time| (0.0..=baseline.horizon).contains(time));
            stretches((0.0, baseline.horizon), &breaks)
                .flat_map(within)
                .chain(edges)
                .collect()
        };
        Self {
            features: Vec::new(),
            subjects,
            probes,
            common: Vec::new(),
            orthonormal: Vec::new(),
            triangle: DMatrix::zeros(0, 0),
        }
    }

    pub fn len(&self) -> usize {
        self.features.len()
    }

    /// The elements and weights whose sum is the feature. It adds an element if it has to.
    pub fn express(&mut self, feature: &Feature<'a>) -> Vec<(usize, f64)> {
        if !feature.is_common() {
            let known = self
                .features
                .iter()
                .position(|(other, _)| other.is_same(feature));
            let place = known.unwrap_or_else(|| {
                let probe = |subject: usize| {
                    feature
                        .at(subject, self.probes[subject % self.probes.len()])
                        .abs()
                };
                let size = (0..self.subjects).map(probe).fold(0.0, f64::max);
                self.features
                    .push((feature.clone(), if size > 0.0 { size } else { 1.0 }));
                self.features.len() - 1
            });
            return vec![(place, self.features[place].1)];
        }
        let values = DVector::from_iterator(
            self.probes.len(),
            self.probes.iter().map(|&time| feature.at(0, time)),
        );
        let (size, count) = (values.amax(), self.common.len());
        if size == 0.0 {
            return Vec::new();
        }
        let (mut rest, mut along) = (values / size, DVector::<f64>::zeros(count + 1));
        for (k, unit) in self.orthonormal.iter().enumerate().cycle().take(2 * count) {
            let part = unit.dot(&rest);
            along[k] += part;
            rest.axpy(-part, unit, 1.0);
        }
        along[count] = rest.norm();
        if along[count] < 1e-9 {
            let weights = self
                .triangle
                .solve_upper_triangular_unchecked(&along.rows(0, count));
            let used = self
                .common
                .iter()
                .zip(&weights)
                .filter(|(_, weight)| weight.abs() > 1e-12);
            return used
                .map(|(&element, weight)| (element, weight * size))
                .collect();
        }
        self.orthonormal.push(rest / along[count]);
        self.triangle.resize_mut(count + 1, count + 1, 0.0);
        self.triangle.set_column(count, &along);
        self.common.push(self.features.len());
        self.features.push((feature.clone(), size));
        vec![(self.features.len() - 1, size)]
    }

    pub fn finish(self) -> Elements<'a> {
        let features = || self.features.iter().map(|(feature, _)| feature);
        let lists = if features().all(Feature::is_common) {
            1
        } else {
            self.subjects
        };
        let breaks = (0..lists)
            .map(|subject| distinct(features().flat_map(|feature| feature.breaks(subject))));
        Elements {
            breaks: breaks.collect(),
            is_flat: features().all(Feature::is_flat),
            features: self.features,
        }
    }
}

impl Path for Elements<'_> {
    fn width(&self) -> usize {
        self.features.len()
    }

    fn fill(&self, subject: usize, time: f64, values: &mut [f64]) {
        for (value, (feature, size)) in values.iter_mut().zip(&self.features) {
            *value = feature.at(subject, time) / size;
        }
    }

    fn breaks(&self, subject: usize) -> &[f64] {
        &self.breaks[subject.min(self.breaks.len() - 1)]
    }

    fn is_flat(&self, _: usize, _: f64) -> bool {
        self.is_flat
    }
}
