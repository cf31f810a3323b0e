//! A marker's mean over the subjects had no one left: x̄(t)′β, and its average over time.
//!
//! Each covariate is carried forward from the subject's last visit.

use jointfit_base::collections::distinct;
use jointfit_base::summary::{spaced, survival_limits};
use jointfit_core::fitted::{Directions, FittedModel, LinearDesign, MeanAt, ParameterValues};
use jointfit_core::math::linearised::Linearised;
use jointfit_core::math::quadrature::{hermite, legendre};
use jointfit_core::model::MarkerForm;
use jointfit_core::sample::{Sample, Visits};
use nalgebra::DVector;

/// Gauss-Legendre nodes in each smooth stretch of an average over time.
const NODES: usize = 24;
/// The subjects and the nodes over which a figure averages a probability or a mean count.
const SHOWN_SUBJECTS: usize = 100;
const SHOWN_POINTS: usize = 40;

/// x̄(t).
pub fn mean_design(form: &MarkerForm, visits: &Visits, time: f64) -> DVector<f64> {
    let subjects = visits.series.subjects().len();
    let mut totals = DVector::zeros(form.fixed.width());
    for subject in 0..subjects {
        let inputs = visits.fixed.row(visits.series.row_at(subject, time));
        for (total, value) in totals.iter_mut().zip(form.fixed_row(time, inputs)) {
            *total += value;
        }
    }
    totals / subjects as f64
}

/// (1/t) ∫ x̄(u) du from 0 to t.
pub fn average_design(form: &MarkerForm, visits: &Visits, time: f64) -> DVector<f64> {
    let mut edges = vec![0.0, time];
    for &part in form.fixed.columns().iter().flat_map(|column| &column.parts) {
        form.fixed
            .breaks(part, visits.fixed.row(0), time, &mut edges);
    }
    edges.retain(|edge| (0.0..=time).contains(edge));
    let (rule, mut total) = (legendre(NODES), DVector::zeros(form.fixed.width()));
    for ends in distinct(edges).windows(2) {
        let length = ends[1] - ends[0];
        for (node, weight) in rule.nodes.iter().zip(&rule.weights) {
            total += mean_design(form, visits, ends[0] + node * length) * (weight * length / time);
        }
    }
    total
}

/// One marker of a fit, with every subject in one arm.
#[derive(Clone, Copy)]
pub struct MarkerInArm<'a> {
    pub fitted: &'a FittedModel,
    pub directions: &'a Directions,
    pub sample: &'a Sample,
    pub marker: usize,
}

impl MarkerInArm<'_> {
    pub fn mean(self, time: f64) -> Linearised {
        self.of_design(mean_design, time)
    }

    pub fn average(self, time: f64) -> Linearised {
        self.of_design(average_design, time)
    }

    fn of_design(
        self,
        design: fn(&MarkerForm, &Visits, f64) -> DVector<f64>,
        time: f64,
    ) -> Linearised {
        let Self { fitted, marker, .. } = self;
        let x = design(
            &fitted.model.definition.markers[marker],
            &self.sample.markers[marker],
            time,
        );
        let mean_at = MeanAt {
            marker,
            design: LinearDesign {
                x: x.as_slice().to_vec(),
                z: Vec::new(),
            },
            curve: None,
        };
        let mean = |theta: &ParameterValues| {
            mean_at.value(fitted, theta, &[]) - fitted.first_threshold(marker, theta)
        };
        self.directions.linearise(fitted, mean)
    }

    /// For a figure, with its limits: the mean of what
    /// [`Response::shown`](jointfit_core::model::Response::shown) gives, over b and a sample of the
    /// subjects.
    pub fn shown_mean(self, time: f64, critical_value: f64) -> [f64; 3] {
        let Self { sample, marker, .. } = self;
        let (fitted, series, rule) = (
            self.fitted,
            &sample.markers[marker].series,
            hermite(SHOWN_POINTS),
        );
        let subjects = spaced(&Vec::from_iter(0..sample.subjects()), SHOWN_SUBJECTS);
        let means = subjects
            .iter()
            .map(|&subject| fitted.mean_at(sample, marker, series.row_at(subject, time), time));
        let mut alike: Vec<(MeanAt, f64)> = Vec::new();
        for own in means {
            match alike
                .iter_mut()
                .find(|(other, _)| other.design == own.design)
            {
                Some((_, count)) => *count += 1.0,
                None => alike.push((own, 1.0)),
            }
        }
        let mean = self.directions.linearise(fitted, |theta| {
            let (law, root) = (
                fitted.law(marker, theta),
                theta
                    .root
                    .rows_range(fitted.layout.markers[marker].effects.clone()),
            );
            let mut total = 0.0;
            for (mean_at, count) in &alike {
                let (m, spread) = (
                    mean_at.value(fitted, theta, &[]),
                    root.tr_mul(&DVector::from_column_slice(&mean_at.loading(
                        fitted,
                        theta,
                        &[],
                    )))
                    .norm(),
                );
                let terms = rule
                    .nodes
                    .iter()
                    .zip(&rule.weights)
                    .map(|(e, weight)| weight * law.shown(m + spread * e));
                total += count * terms.sum::<f64>();
            }
            total / subjects.len() as f64
        });
        let margin = if self.directions.are_complete {
            critical_value * mean.variance().sqrt()
        } else {
            0.0
        };
        let (lower, upper) = match fitted.model.definition.markers[marker]
            .response
            .family
            .has_levels()
        {
            true => survival_limits(mean.value, margin),
            false => (
                mean.value * (-margin / mean.value).exp(),
                mean.value * (margin / mean.value).exp(),
            ),
        };
        [mean.value, lower, upper]
    }
}
