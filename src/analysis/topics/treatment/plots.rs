//! What the figures of treatment effects show.

use super::quantities::{Cell, Quantities, Question};
use super::saved::{ArmPlots, ContrastCurves, MarkerCurves, Quantity};
use super::visits;
use crate::results::describe::model_cohort;
use crate::study::PlannedVisit;
use jointfit_base::points::{Band, six_digits};
use jointfit_core::sample::Cohort;

pub fn plots(quantities: &Quantities<'_>, schedules: &[&[PlannedVisit]]) -> ArmPlots {
    let Question {
        sample,
        arm,
        scales,
        alpha,
        ..
    } = quantities.question;
    let model = &quantities.fitted.model;
    let follow_up = model.baseline.horizon;
    // A point without limits keeps its estimate.
    let curve = |quantity: Quantity, owner: usize, arm: usize, end: f64| {
        let mut bands: Vec<Band> = Vec::new();
        for &time in &quantities.marks.times {
            let found = quantities.inference(Cell {
                quantity,
                owner,
                arm,
                time,
            });
            if let Some(estimate) = found.estimate {
                let [lower, upper] =
                    [found.lower, found.upper].map(|limit| limit.unwrap_or(estimate));
                bands.push([time, estimate, lower, upper].map(six_digits));
                if time >= end {
                    break;
                }
            }
        }
        bands
    };
    let arms = 0..arm.levels.len();
    let in_arms = |quantity: Quantity, cause: usize| {
        let points = |arm: usize| {
            curve(quantity, cause, arm, follow_up)
                .iter()
                .map(|band| (band[0], band[1]))
                .collect()
        };
        Vec::from_iter(arms.clone().map(points))
    };
    let form = &model.definition.outcome;
    let mut contrasts = Vec::new();
    for cause in 0..form.cause_count() {
        for arm in arms.clone().skip(1) {
            contrasts.push(ContrastCurves {
                survival_difference: curve(Quantity::SurvivalDifference, 0, arm, follow_up),
                log_hr_direct: curve(Quantity::LogHrDirect, cause, arm, follow_up),
                log_hr_indirect: curve(Quantity::LogHrIndirect, cause, arm, follow_up),
                log_hr_total: curve(Quantity::LogHrTotal, cause, arm, follow_up),
            });
        }
    }
    let mut markers = Vec::new();
    for (marker, form) in model.definition.markers.iter().enumerate() {
        let observed = visits::with_fitted_means(quantities, marker, schedules[marker]);
        let last_visit = observed.last().map_or(follow_up, |visit| visit.time);
        let means = |level: usize| {
            let mut bands = curve(Quantity::MarkerMean, marker, level, last_visit);
            if !form.response.family.is_continuous() {
                let in_arm = quantities.marker(marker, level);
                for band in &mut bands {
                    let shown = in_arm.shown_mean(band[0], quantities.critical_value);
                    band[1..].copy_from_slice(&shown.map(six_digits));
                }
                bands.retain(|band| band.iter().all(|value| value.is_finite()));
            }
            bands
        };
        markers.push(MarkerCurves {
            marker: form.name.clone(),
            scale: scales[marker],
            means: arms.clone().map(means).collect(),
            differences: arms
                .clone()
                .skip(1)
                .map(|arm| curve(Quantity::MarkerDifference, marker, arm, follow_up))
                .collect(),
            observed,
        });
    }
    let by_arm = Cohort {
        arm: Some(arm.clone()),
        exclusions: Vec::new(),
        ..Cohort::clone(&sample.cohort)
    };
    ArmPlots {
        cohort: model_cohort(&model.baseline, &by_arm, alpha),
        survival: in_arms(Quantity::Survival, 0),
        incidences: (0..form.causes.len())
            .map(|cause| in_arms(Quantity::Incidence, cause))
            .collect(),
        contrasts,
        markers,
    }
}
