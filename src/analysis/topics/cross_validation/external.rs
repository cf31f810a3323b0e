//! A saved fit, judged on the subjects of another trial.

use super::fold::followed;
use super::predicted::Predicted;
use super::refit::NOT_FINITE;
use super::saved::Validated;
use crate::predict::{Request, beyond_follow_up, open};
use crate::results::Results;
use jointfit_base::collections::distinct;
use jointfit_base::error::Result;
use jointfit_base::finding::Findings;
use jointfit_core::fitted::{FittedModel, predictions};
use jointfit_core::sample::Window;

const NO_BASELINE: &str =
    "The results lack the Cox baseline of survival alone, which running the job again will add.";

/// Each of the request's times is a horizon. The landmark model is not saved with a fit, so it has
/// no scores.
pub fn accuracy(
    results: &Results,
    request: &Request,
    messages: &mut Findings,
) -> Result<Validated> {
    let landmark = request.landmark.unwrap_or_default();
    let horizons = distinct(request.times.iter().copied());
    let windows = Vec::from_iter(horizons.iter().map(|&horizon| Window { landmark, horizon }));
    for window in &windows {
        window.check("--accuracy")?;
    }
    let (fitted, newcomers) = open(results, request, messages)?;
    let alone = results.find(&request.fit)?.survival_alone();
    if let Some(text) = beyond_follow_up(&fitted, &horizons) {
        messages.warn(text);
    }
    let sample = &newcomers.sample;
    let everyone = sample.by_id();
    let mut validated = Validated {
        fit: request.fit.clone(),
        ..Validated::default()
    };
    for window in windows {
        let subjects = followed(sample, &everyone, window);
        let mut own = Predicted::new(&fitted.model, sample, &subjects, window);
        let by = |fitted: &FittedModel| {
            let all = predictions(fitted, sample, &subjects, window)?;
            Some(all.into_iter().map(Some).collect())
        };
        if own.obstacle.is_none() {
            own.joint.extend(by(&fitted));
            own.survival_alone.extend(alone.as_ref().and_then(by));
            own.obstacle = own.joint.is_empty().then(|| NOT_FINITE.into());
            own.reasons
                .extend(alone.is_none().then(|| NO_BASELINE.into()));
        }
        validated
            .windows
            .push_mut(own.scores_and_thresholds(results.alpha))
            .review(messages);
    }
    Ok(validated)
}
