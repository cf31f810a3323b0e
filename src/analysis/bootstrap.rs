//! The bootstrap by subject: how much each ΔAIC, their order and the estimates would vary from trial to trial.

use super::replicate::{Drawn, Replicate};
use crate::error::Messages;
use crate::math::summary::{finite, holm, mean, quantile, sorted};
use crate::results::{Bootstrap, Fit, Origin, Resampled, Strength};

/// From the replicates of each ranked marker.
pub fn summarise_gains(all: &[Drawn<'_>], messages: &mut Messages) -> Vec<Bootstrap> {
    let rounds = all.first().map_or(0, |(_, drawn)| drawn.len());
    let rounds = Vec::from_iter((0..rounds).map(|number| merits(all, number)));
    let mut summaries = Vec::new();
    for ((resampling, drawn), share) in all.iter().zip(first_shares(&rounds, all.len())) {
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

/// What orders the markers: whether the evidence is clear, and then the net ΔAIC.
type Merit = (bool, f64);

/// Each marker's, in one resample in which it was fitted. Its course and its chance are held.
fn merits(all: &[Drawn<'_>], number: usize) -> Vec<Option<Merit>> {
    let replicates = Vec::from_iter(all.iter().map(|(_, drawn)| drawn[number].as_ref().ok()));
    let p_values = replicates
        .iter()
        .map(|own| own.and_then(|own| own.prospective_p));
    let p_holm = holm(&Vec::from_iter(p_values.map(|p| p.unwrap_or(1.0))));
    let merit = |marker: usize| {
        let net = replicates[marker]?.delta_aic - all[marker].0.handicap;
        Some((
            Strength::new(p_holm[marker], Some(net)) == Strength::Clear,
            net,
        ))
    };
    (0..all.len()).map(merit).collect()
}

/// How often each marker comes first, among the resamples in which any was fitted. Ties are shared.
fn first_shares(rounds: &[Vec<Option<Merit>>], markers: usize) -> Vec<f64> {
    let (mut wins, mut contested) = (vec![0.0; markers], 0.0);
    for merits in rounds {
        let fitted = merits.iter().flatten();
        let Some(&best) = fitted.reduce(|best, next| if next > best { next } else { best }) else {
            continue;
        };
        let winners = Vec::from_iter((0..markers).filter(|&marker| merits[marker] == Some(best)));
        for &marker in &winners {
            wins[marker] += 1.0 / winners.len() as f64;
        }
        contested += 1.0;
    }
    wins.iter().map(|wins| wins / contested).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_by_hand() {
        let rounds = [
            vec![Some((true, 3.0)), Some((false, 9.0))],
            vec![Some((true, 2.0)), Some((true, 2.0))],
            vec![None, None],
            vec![None, Some((false, -5.0))],
            vec![Some((false, 0.0)), Some((false, -1.0))],
        ];
        assert_eq!(first_shares(&rounds, 2), [0.625, 0.375]);
    }
}
