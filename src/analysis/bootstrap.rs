//! The bootstrap by subject: how much each ΔAIC, and the order, would vary from trial to trial.

use super::replicate::{Choice, Drawn, best_delta_aic, resampled_subjects, stream, tally};
use crate::error::Messages;
use crate::grid::Base;
use crate::hazard::{Baseline, Outcomes, partition};
use crate::joint::Engine;
use crate::math::summary::quantile;
use crate::results::Bootstrap;
use crate::study::Cohort;

/// Refits a marker's chosen model to one resample, which is the same for every marker. The cut points
/// stay, but for any that the resample leaves without an event.
pub fn replicate(cohort: &Cohort, choice: &Choice<'_>, (seed, number): (u64, usize), engine: Engine) -> Drawn {
    let subjects = resampled_subjects(cohort.time.len(), &mut stream(seed, "bootstrap", number));
    let sample = cohort.select(&subjects);
    let outcomes = Outcomes::new(&sample.time, &sample.event, &sample.covariates);
    let cuts = partition::informative(choice.fit.cuts.iter().copied(), &outcomes.event_times());
    let baseline = Baseline::piecewise(cuts, outcomes.horizon);
    let base = Base::fit(&sample, &outcomes, &baseline, engine);
    best_delta_aic(&choice.marker.name, &choice.marker.series.select(&subjects), &[choice.fit.form], &base, engine)
}

/// From each marker's replicates.
pub fn summarise(choices: &[Choice<'_>], drawn: &[Vec<Drawn>], messages: &mut Messages) -> Vec<Bootstrap> {
    let summarise = |((choice, drawn), share): ((&Choice<'_>, &Vec<Drawn>), f64)| {
        let values = tally(drawn.iter(), "bootstrap", &choice.marker.name, messages);
        Bootstrap {
            bootstrap_replicates: drawn.len(),
            bootstrap_failed: drawn.len() - values.len(),
            first_share: Some(share).filter(|_| !values.is_empty()),
            delta_aic_lower: quantile(&values, 0.025),
            delta_aic_upper: quantile(&values, 0.975),
        }
    };
    choices.iter().zip(drawn).zip(first_shares(drawn)).map(summarise).collect()
}

/// How often each marker comes first, among the replicates in which any was fitted. Ties are shared.
fn first_shares(drawn: &[Vec<Drawn>]) -> Vec<f64> {
    let (mut wins, mut rounds) = (vec![0.0; drawn.len()], 0.0);
    for number in 0..drawn.first().map_or(0, Vec::len) {
        let Some(best) = drawn.iter().flat_map(|marker| &marker[number]).copied().reduce(f64::max) else { continue };
        let winners: Vec<usize> = (0..drawn.len()).filter(|&marker| drawn[marker][number] == Ok(best)).collect();
        winners.iter().for_each(|&marker| wins[marker] += 1.0 / winners.len() as f64);
        rounds += 1.0;
    }
    wins.iter().map(|wins| wins / rounds).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_by_hand() {
        let failed = || Err(String::new());
        let drawn =
            [vec![Ok(3.0), Ok(2.0), failed(), failed(), Ok(0.0)], vec![Ok(1.0), Ok(2.0), failed(), Ok(-5.0), Ok(-1.0)]];
        assert_eq!(first_shares(&drawn), [0.625, 0.375]);
    }
}
