//! The bootstrap by subject: how much each ΔAIC, their order and the estimates would vary from
//! trial to trial.

use super::replicate::{Drawn, Replicate};
use crate::results::{Bootstrap, Origin, SavedFit, Strength};
use jointfit_base::finding::Findings;
use jointfit_base::summary::{finite, holm, mean, quantile, sorted};
use jointfit_core::fit::Resampled;

/// From the replicates of each ranked marker.
pub fn summarise_gains(all: &[Drawn<'_>], alpha: f64, messages: &mut Findings) -> Vec<Bootstrap> {
    let rounds = all.first().map_or(0, |(_, drawn)| drawn.len());
    let rounds = Vec::from_iter((0..rounds).map(|number| merits(all, number)));
    let mut summaries = Vec::new();
    for ((resampling, drawn), share) in all.iter().zip(first_shares(&rounds, all.len())) {
        let gains = resampling.gains(drawn, messages);
        summaries.push(Bootstrap {
            bootstrap_replicates: drawn.len(),
            bootstrap_failed: drawn.len() - gains.len(),
            first_share: Some(share).filter(|_| !gains.is_empty()),
            delta_aic_lower: quantile(&gains, 0.5 * alpha),
            delta_aic_upper: quantile(&gains, 1.0 - 0.5 * alpha),
        });
    }
    summaries
}

/// Gives a model's estimates their standard deviations and limits over its replicates.
pub fn add_to_estimates(
    fit: &mut SavedFit,
    (resampling, drawn): &Drawn<'_>,
    alpha: f64,
    messages: &mut Findings,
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

/// What orders the markers, as in the trial: whether the evidence is clear, any net ΔAIC, and the
/// plain one.
type Merit = (bool, Option<f64>, f64);

/// Each marker's, in one resample in which it was fitted. Its course and its chance are held.
fn merits(all: &[Drawn<'_>], number: usize) -> Vec<Option<Merit>> {
    let replicates = Vec::from_iter(all.iter().map(|(_, drawn)| drawn[number].as_ref().ok()));
    let p_values = replicates
        .iter()
        .flatten()
        .filter_map(|own| own.prospective_p);
    let mut adjusted = holm(&Vec::from_iter(p_values)).into_iter();
    let merit = |((resampling, _), replicate): (&Drawn<'_>, Option<&Replicate>)| {
        let replicate = replicate?;
        let p_holm = replicate.prospective_p.and_then(|_| adjusted.next());
        let net = p_holm.map(|_| replicate.delta_aic - resampling.handicap);
        let strength = p_holm.map(|p_holm| Strength::new(p_holm, net));
        Some((strength == Some(Strength::Clear), net, replicate.delta_aic))
    };
    all.iter().zip(replicates).map(merit).collect()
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
        let merit = |is_clear: bool, net: f64| Some((is_clear, Some(net), net));
        let rounds = [
            vec![merit(true, 3.0), merit(false, 9.0)],
            vec![merit(true, 2.0), merit(true, 2.0)],
            vec![None, None],
            vec![None, merit(false, -5.0)],
            vec![merit(false, 0.0), Some((false, None, 50.0))],
        ];
        assert_eq!(first_shares(&rounds, 2), [0.625, 0.375]);
    }
}
