//! The bootstrap by subject: how much each ΔAIC, their order and the estimates would vary from trial to trial.

use super::replicate::{Drawn, Replicate};
use crate::error::Messages;
use crate::math::summary::{finite, mean, quantile, sorted};
use crate::results::{Bootstrap, Fit, Origin, Reason, Resampled};

/// From the replicates of each ranked marker.
pub fn summarise_gains(all: &[Drawn<'_>], messages: &mut Messages) -> Vec<Bootstrap> {
    let gain = |replicate: &Result<Replicate, Reason>| Some(replicate.as_ref().ok()?.delta_aic);
    let by_marker = Vec::from_iter(
        all.iter()
            .map(|(_, drawn)| drawn.iter().map(gain).collect()),
    );
    let mut summaries = Vec::new();
    for ((resampling, drawn), share) in all.iter().zip(first_shares(&by_marker)) {
        let gains = resampling.gains(drawn, messages);
        summaries.push(Bootstrap {
            bootstrap_replicates: drawn.len(),
            bootstrap_failed: drawn.len() - gains.len(),
            first_share: Some(share).filter(|_| !gains.is_empty()),
            delta_aic_lower: quantile(&gains, 0.025),
            delta_aic_upper: quantile(&gains, 0.975),
        });
    }
    summaries
}

/// Gives a model's estimates their standard deviations and limits over its replicates.
pub fn add_to_estimates(
    fit: &mut Fit,
    (resampling, drawn): &Drawn<'_>,
    alpha: f64,
    messages: &mut Messages,
) {
    let fitted = resampling.fitted(drawn, messages);
    if let Origin::Named(named) = &mut fit.origin {
        named.bootstrap_replicates = drawn.len();
        named.bootstrap_failed = drawn.len() - fitted.len();
    }
    for (place, parameter) in fit.parameters.iter_mut().enumerate() {
        parameter.bootstrap = parameter
            .estimate
            .and(summarise_estimate(&fitted, place, alpha))
            .map(Box::new);
    }
}

fn summarise_estimate(replicates: &[&Replicate], place: usize, alpha: f64) -> Option<Resampled> {
    let values: Option<Vec<f64>> = replicates
        .iter()
        .map(|replicate| replicate.estimates[place])
        .collect();
    let values = sorted(values.filter(|values| values.len() > 1)?);
    let centre = mean(&values);
    let squares: f64 = values.iter().map(|value| (value - centre).powi(2)).sum();
    Some(Resampled {
        se: finite((squares / (values.len() - 1) as f64).sqrt())?,
        lower: quantile(&values, 0.5 * alpha)?,
        upper: quantile(&values, 1.0 - 0.5 * alpha)?,
    })
}

/// How often each marker comes first, among the replicates in which any was fitted. Ties are shared.
fn first_shares(drawn: &[Vec<Option<f64>>]) -> Vec<f64> {
    let (mut wins, mut rounds) = (vec![0.0; drawn.len()], 0.0);
    for number in 0..drawn.first().map_or(0, Vec::len) {
        let Some(best) = drawn
            .iter()
            .flat_map(|marker| &marker[number])
            .copied()
            .reduce(f64::max)
        else {
            continue;
        };
        let winners: Vec<usize> = (0..drawn.len())
            .filter(|&marker| drawn[marker][number] == Some(best))
            .collect();
        for &marker in winners.iter() {
            wins[marker] += 1.0 / winners.len() as f64;
        }
        rounds += 1.0;
    }
    wins.iter().map(|wins| wins / rounds).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_by_hand() {
        let drawn = [
            vec![Some(3.0), Some(2.0), None, None, Some(0.0)],
            vec![Some(1.0), Some(2.0), None, Some(-5.0), Some(-1.0)],
        ];
        assert_eq!(first_shares(&drawn), [0.625, 0.375]);
    }
}
