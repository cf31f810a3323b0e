//! Where each parameter stands in a fit, and each random effect in b.
//!
//! The order is β of each marker, each σ or k, Ω by rows, each process, and then for each cause γ,
//! the baselines and the links.

use super::baseline::Baseline;
use super::definition::Definition;
use super::parameter::Term;
use crate::math::triangle_pairs;
use crate::model::Name;
use nalgebra::DMatrix;
use std::ops::Range;

pub struct ParameterLayout {
    pub markers: Vec<MarkerLayout>,
    /// The first parameter of the covariance part, and the first element of Ω.
    variances: usize,
    omega: usize,
    /// The row and the column of each of those, counted among `free`.
    pairs: Vec<(usize, usize)>,
    /// The elements of b that belong to no process.
    pub free: Vec<usize>,
    /// One for each cause.
    pub hazards: Vec<HazardLayout>,
    pub names: Vec<Name>,
}

pub struct HazardLayout {
    pub covariates: Range<usize>,
    pub baseline: Range<usize>,
    pub links: Range<usize>,
}

pub struct MarkerLayout {
    /// One for each fixed column.
    pub fixed: Range<usize>,
    /// An ordinal marker's. The last is the first of `fixed`, whose column is 0 in m(t).
    pub thresholds: Range<usize>,
    /// σ or k.
    pub scale: Option<usize>,
    /// Of its process's standard deviation, which the correlation follows.
    pub process: Option<usize>,
    /// In b, with the values of its process last.
    pub effects: Range<usize>,
}

impl ParameterLayout {
    pub fn new(definition: &Definition, baseline: &Baseline) -> Self {
        let mut names = Vec::new();
        let mut markers = Vec::<MarkerLayout>::new();
        let mut free = Vec::new();
        for form in &definition.markers {
            let first_fixed = names.len();
            for column in form.response.fixed_names(form.fixed.names()) {
                names.push(Name::of_marker(&form.name, Term::Longitudinal(column)));
            }
            let first = markers.last().map_or(0, |last| last.effects.end);
            let process_values = if form.process {
                baseline.knots.len()
            } else {
                0
            };
            free.extend(first..first + form.random.width());
            markers.push(MarkerLayout {
                fixed: names.len() - form.fixed.width()..names.len(),
                thresholds: first_fixed..names.len().min(first_fixed + form.response.thresholds()),
                effects: first..first + form.random.width() + process_values,
                scale: None,
                process: None,
            });
        }
        let variances = names.len();
        for (form, marker) in definition.markers.iter().zip(&mut markers) {
            if let Some(term) = form.response.scale().filter(|_| form.is_modelled()) {
                marker.scale = Some(names.len());
                names.push(Name::of_marker(&form.name, term));
            }
        }
        let (omega, pairs) = (names.len(), definition.omega_pairs());
        names.extend(pairs.iter().map(|&(i, j)| Name::shared(Term::Omega(i, j))));
        for (form, marker) in definition.markers.iter().zip(&mut markers) {
            if form.process {
                marker.process = Some(names.len());
                names.push(Name::of_marker(&form.name, Term::ProcessSd));
                names.push(Name::of_marker(&form.name, Term::ProcessRho));
            }
        }
        let mut hazards = Vec::new();
        for (cause, baseline) in baseline.causes().enumerate() {
            let mut add = |own: Vec<Name>| {
                let first = names.len();
                names.extend(
                    own.into_iter()
                        .map(|name| name.of_cause(definition.outcome.cause_name(cause))),
                );
                first..names.len()
            };
            let columns = definition.covariates.names().into_iter();
            let links = definition.associations_of(cause).into_iter();
            hazards.push(HazardLayout {
                covariates: add(columns
                    .map(|column| Name::shared(Term::Survival(column)))
                    .collect()),
                baseline: add(baseline.names(&definition.stratum_names())),
                links: add(links.map(|link| link.name).collect()),
            });
        }
        Self {
            markers,
            variances,
            omega,
            pairs,
            free,
            hazards,
            names,
        }
    }

    /// The places of the covariance part.
    pub fn covariance_part(&self) -> Range<usize> {
        self.variances..self.hazards[0].covariates.start
    }

    /// The place of each of the definition's associations.
    pub fn links(&self) -> impl Iterator<Item = usize> {
        self.hazards.iter().flat_map(|hazard| hazard.links.clone())
    }

    /// The length of b.
    pub fn effects(&self) -> usize {
        self.markers.last().map_or(0, |last| last.effects.end)
    }

    /// The place of each free element of Ω, with its row and column among `free`.
    pub fn omega(&self) -> impl Iterator<Item = (usize, (usize, usize))> {
        (self.omega..).zip(self.pairs.iter().copied())
    }

    /// Of all of b.
    pub fn covariance(&self, values: &[f64], baseline: &Baseline) -> DMatrix<f64> {
        let mut covariance = DMatrix::zeros(self.effects(), self.effects());
        for (place, (i, j)) in self.omega() {
            covariance[(self.free[i], self.free[j])] = values[place];
        }
        for (place, first) in self
            .markers
            .iter()
            .filter_map(|marker| Some((marker.process?, marker.effects.end - baseline.knots.len())))
        {
            for (i, j) in triangle_pairs(baseline.knots.len()) {
                let distance = baseline.midpoint(i) - baseline.midpoint(j);
                covariance[(first + i, first + j)] =
                    values[place].powi(2) * values[place + 1].powf(distance);
            }
        }
        covariance.fill_upper_triangle_with_lower_triangle();
        covariance
    }
}
