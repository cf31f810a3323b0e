//! Gives the chosen fits of an earlier file of format 1 the curves that a run now saves.

use super::data::Data;
use super::fit::SavedFit;
use super::ranking::{Chosen, DETAILED};
use super::saved_model::SavedModel;
use jointfit_base::points::Band;
use jointfit_core::fitted::Curves;
use jointfit_core::model::Part;

pub fn add_curves(fits: &mut [SavedFit], chosen: &[Chosen], data: &Data) {
    for chosen in chosen.iter().take(DETAILED) {
        let Some(fit) = fits
            .iter_mut()
            .find(|fit| fit.id == chosen.fit && fit.curves.is_none())
        else {
            continue;
        };
        let curves = Curves {
            incidences: Vec::new(),
            link_spread: None,
            survival: chosen.survival.clone(),
            reference: Vec::from_iter(typical_rates(fit, data)),
            probabilities: Vec::new(),
        };
        fit.curves = Some(Box::new(curves));
    }
}

/// log λⱼ + γ′(mean covariates) + β′θ for each piece, with its limits by the delta method.
fn typical_rates(fit: &SavedFit, data: &Data) -> Option<Vec<Band>> {
    let saved = SavedModel::new(fit, data).ok()?;
    let values = fit
        .parameters
        .iter()
        .map(|p| p.estimate)
        .collect::<Option<Vec<f64>>>()?;
    let places = |part: Part| {
        (0..values.len()).filter(move |&place| fit.parameters[place].name.part() == part)
    };
    let marker_mean = data
        .markers
        .iter()
        .find(|marker| marker.name == fit.markers[0])?
        .mean;
    let mut gradient: Vec<(usize, f64)> = places(Part::Survival)
        .zip(saved.cohort.covariate_means.iter().copied())
        .collect();
    let mut offset: f64 = gradient
        .iter()
        .map(|&(place, mean)| values[place] * mean)
        .sum();
    let mut thetas = places(Part::Longitudinal);
    for beta in places(Part::Association) {
        // TVC has no θ, and is held at the marker's mean.
        let theta = thetas.next();
        let held = theta.map_or(marker_mean, |theta| values[theta]);
        offset += values[beta] * held;
        gradient.push((beta, held));
        gradient.extend(theta.map(|theta| (theta, values[beta])));
    }
    let mut bands = Vec::new();
    for (place, &end) in places(Part::Baseline).zip(fit.cuts.iter().chain([&saved.cohort.horizon]))
    {
        let gradient = [&gradient[..], &[(place, 1.0)]].concat();
        let mut variance = 0.0;
        for &(i, a) in &gradient {
            for &(j, b) in &gradient {
                variance += a * b * (*fit.covariance.as_ref()?.get(i)?.get(j)?)?;
            }
        }
        let own = &fit.parameters[place];
        let margin = variance.max(0.0).sqrt() * (own.upper? - values[place]) / own.se?;
        let estimate = values[place] + offset;
        bands.push([end, estimate, estimate - margin, estimate + margin]);
    }
    Some(bands)
}
