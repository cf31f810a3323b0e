//! The bootstrap of a `[[model]]`: its estimates over resamples of the subjects.

use super::replicate::{resampled_subjects, stream};
use crate::error::Messages;
use crate::general::{Setup, saved_order};
use crate::grid::Cause;
use crate::job::ModelSpec;
use crate::joint::Engine;
use crate::math::summary::{mean, quantile, sorted};
use crate::results::{ModelFit, Resampled};
use crate::study::Sample;

/// The estimates in one resample, with the fit's own knots, levels and unit of time.
pub fn replicate(
    spec: &ModelSpec,
    fit: &ModelFit,
    sample: &Sample,
    (seed, number): (u64, usize),
    engine: Engine,
) -> Result<Vec<Option<f64>>, Cause> {
    let sample = sample.select(&resampled_subjects(sample.subjects(), &mut stream(seed, "bootstrap", number)));
    let estimates = Setup::new(&fit.definition, &sample, &fit.baseline)?
        .solve(&spec.fitting().without_errors(), engine, true)?
        .climb
        .maximum
        .estimates;
    Ok(saved_order(&estimates.names, &fit.definition)
        .into_iter()
        .map(|place| Some(estimates.values[place]).filter(|value| value.is_finite()))
        .collect())
}

/// Adds each estimate's standard deviation and percentile limits.
pub fn summarise(
    fit: &mut ModelFit,
    replicates: &[Result<Vec<Option<f64>>, Cause>],
    alpha: f64,
    messages: &mut Messages,
) {
    let fitted: Vec<&Vec<Option<f64>>> = replicates.iter().flatten().collect();
    super::replicate::warn_of_failures(replicates.iter(), "bootstrap", &format!("model {}", fit.id), messages);
    (fit.kind.bootstrap_replicates, fit.kind.bootstrap_failed) = (replicates.len(), replicates.len() - fitted.len());
    for (place, parameter) in
        fit.parameters.iter_mut().enumerate().filter(|(_, p)| p.estimate.is_some() && fitted.len() > 1)
    {
        let values = sorted(fitted.iter().map(|values| values[place].unwrap_or(f64::NAN)));
        let centre = mean(&values);
        let se = (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64).sqrt();
        let limits =
            quantile(&values, 0.5 * alpha).zip(quantile(&values, 1.0 - 0.5 * alpha)).filter(|_| se.is_finite());
        parameter.bootstrap = limits.map(|(lower, upper)| Box::new(Resampled { se, lower, upper }));
    }
}
