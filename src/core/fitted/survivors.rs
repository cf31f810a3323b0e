//! A marker among those who are free of every cause at t. With E over the subjects and b ~ N(0, Ω),
//!
//! | quantity | definition |
//! |---|---|
//! | the mean | E[m(t)·S(t \| b)] / E[S(t \| b)] |
//! | the share who have improved | E[S(t \| b)·1(m(t) − m(0) is at least the important change)] |
//!
//! Both take m as linear in b.

use super::mean::MeanAt;
use super::model::{FittedModel, ParameterValues};
use super::points::Points;
use super::predictors::Predictors;
use super::standardise::Standardiser;
use crate::math::linearised::Linearised;
use nalgebra::DVector;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Nodes in each smooth stretch of time. They are more than on the marks, which lie close together.
const NODES: usize = 4;

/// What a marker's response means.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct MarkerScale {
    /// Whether it is itself a change from baseline, so that nothing is subtracted from it.
    pub is_change: bool,
    /// If it is a logarithm, the natural log of the base.
    pub log_base: Option<f64>,
    /// The least change that is an improvement. It is negative where a fall is good.
    pub important_change: Option<f64>,
}

/// One marker at one time.
pub struct AmongSurvivors {
    pub mean: Linearised,
    /// NaN without an important change, or where the model has everyone change alike.
    pub improved: Linearised,
}

/// m as a function of all of b: its value at 0 and its gradient.
fn linear(mean_at: &MeanAt, fitted: &FittedModel, theta: &ParameterValues) -> (f64, DVector<f64>) {
    let effects = fitted.layout.markers[mean_at.marker].effects.clone();
    let mut loading = DVector::zeros(fitted.layout.effects());
    loading.as_mut_slice()[effects].copy_from_slice(&mean_at.loading(fitted, theta, &[]));
    let level = mean_at.value(fitted, theta, &[]) - fitted.first_threshold(mean_at.marker, theta);
    (level, loading)
}

impl Standardiser<'_> {
    /// For each marker, at each of some increasing times.
    pub fn among_survivors(
        &self,
        predictors: Predictors<'_>,
        times: &[f64],
        scales: &[MarkerScale],
    ) -> Vec<Vec<AmongSurvivors>> {
        let (fitted, sample) = (predictors.fitted, predictors.sample);
        let course = |subject: usize, marker: usize| {
            let series = &sample.markers[marker].series;
            let at =
                |&time: &f64| fitted.mean_at(sample, marker, series.row_at(subject, time), time);
            (at(&0.0), Vec::from_iter(times.iter().map(at)))
        };
        // The other arms' parameters move neither the hazard nor a mean, and get no derivative.
        let (predictors, mut idle) = predictors.without_idle_terms();
        for subject in 0..sample.subjects() {
            for (baseline, later) in (0..scales.len()).map(|marker| course(subject, marker)) {
                let means = || later.iter().chain([&baseline]);
                idle.retain(|&place| {
                    !means().any(|mean_at| mean_at.has_coefficient(fitted, place))
                });
            }
        }
        // E[S] at each time, and then E[m·S] and the share, by marker and time.
        let of_subject = |subject: usize| {
            let mut line = predictors.timeline(subject, 0.0, times, NODES);
            let courses = Vec::from_iter((0..scales.len()).map(|marker| course(subject, marker)));
            move |theta: &ParameterValues, points: &Points| {
                line.set(theta);
                let (survival, with_effects) = points.survival_moments(&line, theta);
                let mut values = survival.clone();
                for ((baseline, course), scale) in courses.iter().zip(scales) {
                    for (mark, mean_at) in course.iter().enumerate() {
                        let (mut level, mut loading) = linear(mean_at, fitted, theta);
                        values
                            .push(level * survival[mark] + loading.dot(&with_effects.column(mark)));
                        let Some(important) = scale.important_change else {
                            values.push(f64::NAN);
                            continue;
                        };
                        if !scale.is_change {
                            let (first_level, first_loading) = linear(baseline, fitted, theta);
                            level -= first_level;
                            loading -= first_loading;
                        }
                        // The change is level + d′z, and `sign` makes an improvement a fall.
                        let (sign, d) = (-important.signum(), theta.root.tr_mul(&loading));
                        let bound = sign * (important - level) / d.norm();
                        let e = d.normalize() * sign;
                        values.push(match d.norm() > 0.0 {
                            true => points.survival_within(
                                &line,
                                theta,
                                mark,
                                (e.as_slice(), bound.clamp(-30.0, 30.0)),
                            ),
                            false => f64::NAN,
                        });
                    }
                }
                values
            }
        };
        let rows = (1 + 2 * scales.len()) * times.len();
        let means = self.mean_over_subjects(&predictors, &idle, rows, of_subject);
        let (survival, of_markers) = means.split_at(times.len());
        let at_time = |(pair, survival): (&[Linearised], &Linearised)| AmongSurvivors {
            mean: pair[0].over(survival),
            improved: pair[1].clone(),
        };
        let of_marker = |rows: &[Linearised]| rows.chunks(2).zip(survival).map(at_time).collect();
        of_markers
            .chunks(2 * times.len().max(1))
            .map(of_marker)
            .collect()
    }
}
