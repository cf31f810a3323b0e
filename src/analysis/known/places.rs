//! Where each parameter stands in a saved fit, and each random effect in b.

use crate::hazard::Baseline;
use crate::math::{triangle, triangle_pairs};
use crate::parameter::{Name, Part};
use crate::study::Definition;
use nalgebra::DMatrix;
use std::ops::Range;

pub struct Places {
    pub markers: Vec<MarkerPlaces>,
    /// The first parameter of the covariance part, and the first element of Ω.
    pub variances: usize,
    omega: usize,
    /// The elements of b that belong to no process.
    pub free: Vec<usize>,
    pub covariates: Range<usize>,
    pub baseline: Range<usize>,
    pub links: Range<usize>,
    pub names: Vec<Name>,
}

#[derive(Default)]
pub struct MarkerPlaces {
    pub fixed: Range<usize>,
    pub sigma: Option<usize>,
    /// Of its process's standard deviation, which the correlation follows.
    pub process: Option<usize>,
    /// In b, with the values of its process last.
    pub effects: Range<usize>,
}

impl Places {
    pub fn new(definition: &Definition, baseline: &Baseline) -> Self {
        let mut names = Vec::new();
        let mut add = |part: Part, marker: Option<&str>, terms: Vec<String>| {
            let first = names.len();
            names.extend(terms.into_iter().map(|term| Name::new(part, marker, term)));
            first..names.len()
        };
        let columns =
            |recipe: &crate::formula::Recipe| recipe.columns().iter().map(|column| column.name.clone()).collect();
        let (mut markers, mut free) = (Vec::<MarkerPlaces>::new(), Vec::new());
        for form in &definition.markers {
            let first = markers.last().map_or(0, |last| last.effects.end);
            free.extend(first..first + form.random.width());
            let effects = first..first + form.random.width() + if form.process { baseline.knots.len() } else { 0 };
            markers.push(MarkerPlaces {
                fixed: add(Part::Longitudinal, Some(&form.name), columns(&form.fixed)),
                effects,
                ..Default::default()
            });
        }
        let variances = markers.last().map_or(0, |last| last.fixed.end);
        for (form, marker) in definition.markers.iter().zip(&mut markers).filter(|(form, _)| form.is_modelled()) {
            marker.sigma = Some(add(Part::Covariance, Some(&form.name), vec!["sigma".into()]).start);
        }
        let omega =
            add(Part::Covariance, None, triangle_pairs(free.len()).map(|(i, j)| format!("omega_{i}_{j}")).collect())
                .start;
        for (form, marker) in definition.markers.iter().zip(&mut markers).filter(|(form, _)| form.process) {
            marker.process =
                Some(add(Part::Covariance, Some(&form.name), vec!["process_sd".into(), "process_rho".into()]).start);
        }
        let covariates = add(Part::Survival, None, columns(&definition.covariates));
        let baseline = add(Part::Baseline, None, baseline.terms(&definition.stratum_names()));
        names.extend(definition.associations().into_iter().map(|link| link.name));
        Self { markers, variances, omega, free, covariates, links: baseline.end..names.len(), baseline, names }
    }

    /// The length of b.
    pub fn effects(&self) -> usize {
        self.markers.last().map_or(0, |last| last.effects.end)
    }

    pub fn omega(&self, i: usize, j: usize) -> usize {
        self.omega + triangle(i.max(j)) + i.min(j)
    }

    /// Of all of b.
    pub fn covariance(&self, values: &[f64], baseline: &Baseline) -> DMatrix<f64> {
        let mut covariance = DMatrix::zeros(self.effects(), self.effects());
        triangle_pairs(self.free.len())
            .for_each(|(i, j)| covariance[(self.free[i], self.free[j])] = values[self.omega(i, j)]);
        for (place, first) in
            self.markers.iter().filter_map(|marker| Some((marker.process?, marker.effects.end - baseline.knots.len())))
        {
            for (i, j) in triangle_pairs(baseline.knots.len()) {
                let distance = baseline.midpoint(i) - baseline.midpoint(j);
                covariance[(first + i, first + j)] = values[place].powi(2) * values[place + 1].powf(distance);
            }
        }
        covariance.fill_upper_triangle_with_lower_triangle();
        covariance
    }
}
