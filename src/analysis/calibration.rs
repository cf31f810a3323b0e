//! The null calibration: what ΔAIC would a marker earn that had nothing to do with survival?

use super::replicate::{Choice, Drawn, best_delta_aic, stream, tally};
use super::unrelated::Unrelated;
use crate::error::Messages;
use crate::grid::{Base, Cause};
use crate::job::{Form, Job};
use crate::joint::Engine;
use crate::math::summary::quantile;
use crate::results::Calibration;
use crate::study::Marker;

/// What a job's null replicates depend on, besides the data and the chosen cuts.
#[derive(Debug)]
pub struct Settings {
    seed: u64,
    candidates: Vec<Form>,
    degree: usize,
}

/// Draws a marker's null replicates, and repeats in each the choice among the candidate models.
pub struct Nulls<'a> {
    marker: &'a Marker,
    model: Result<Unrelated<'a>, Cause>,
    settings: &'a Settings,
}

impl Settings {
    pub fn new(job: &Job) -> Self {
        let degree = job.grid.forms.iter().filter_map(|form| form.model.degree()).max().unwrap_or(1);
        Self { seed: job.seed, candidates: super::ranking::candidates(&job.grid.forms), degree }
    }
}

impl<'a> Nulls<'a> {
    pub fn new(marker: &'a Marker, settings: &'a Settings, engine: Engine) -> Self {
        Self { marker, model: Unrelated::fit(marker, settings.degree, engine), settings }
    }

    pub fn replicate(&self, number: usize, base: &Base<'_>, engine: Engine) -> Drawn {
        let (name, model) = (&self.marker.name, self.model.as_ref().map_err(Cause::clone)?);
        let series = model.draw(&mut stream(self.settings.seed, &format!("null {name}"), number));
        best_delta_aic(name, &series, &self.settings.candidates, base, engine)
    }
}

/// From each marker's replicates.
pub fn summarise(choices: &[Choice<'_>], drawn: &[Vec<Drawn>], messages: &mut Messages) -> Vec<Calibration> {
    let summarise = |(choice, drawn): (&Choice<'_>, &Vec<Drawn>)| {
        let replicates = drawn.len();
        let nulls = tally(drawn.iter(), "null", &choice.marker.name, messages);
        let observed = choice.fit.statistics.filter(|_| !nulls.is_empty());
        let null_p = observed.map(|observed| p_value(observed.delta_aic, &nulls));
        Calibration {
            null_replicates: replicates,
            null_failed: replicates - nulls.len(),
            null_p,
            null_p_holm: None,
            null_q95: quantile(&nulls, 0.95),
            null_delta_aic: nulls,
        }
    };
    let mut calibrations: Vec<Calibration> = choices.iter().zip(drawn).map(summarise).collect();
    let adjusted = holm(&calibrations.iter().map(|calibration| calibration.null_p.unwrap_or(1.0)).collect::<Vec<_>>());
    calibrations
        .iter_mut()
        .zip(adjusted)
        .for_each(|(calibration, p)| calibration.null_p_holm = calibration.null_p.and(Some(p)));
    let needed = Calibration::replicates_needed(choices.len());
    if let Some(fewest) =
        calibrations.iter().map(|calibration| calibration.null_delta_aic.len()).min().filter(|&fewest| fewest < needed)
    {
        let markers = crate::wording::count(choices.len(), "marker");
        messages.warn(format!("With {markers} and {fewest} null replicates, no adjusted p can reach 5%, so it gives no verdict. At least {needed} replicates are needed."));
    }
    calibrations
}

/// (1 + replicates at least as large) / (1 + replicates).
fn p_value(observed: f64, nulls: &[f64]) -> f64 {
    (1 + nulls.iter().filter(|&&null| null >= observed).count()) as f64 / (1 + nulls.len()) as f64
}

/// The k-th smallest of m is multiplied by m − k + 1, and none may fall below an earlier one.
fn holm(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let (mut adjusted, mut highest) = (vec![0.0; p_values.len()], 0.0_f64);
    for (before, index) in order.into_iter().enumerate() {
        highest = highest.max(p_values[index] * (p_values.len() - before) as f64);
        adjusted[index] = highest.min(1.0);
    }
    adjusted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn p_values_by_hand() {
        assert_eq!(p_value(2.0, &[1.0, 2.0, 3.0]), 0.75);
        assert_eq!(p_value(9.0, &[1.0, 2.0, 3.0]), 0.25);
        assert_eq!(holm(&[0.25, 0.0625, 0.75, 0.078125]), [0.5, 0.25, 0.75, 0.25]);
    }
}
