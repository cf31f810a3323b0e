//! The bootstrap by subject: how much each ΔAIC, and the order, would vary from trial to trial.

use super::replicate::{Choice, best_delta_aic, resampled_subjects, stream, tally};
use crate::error::Messages;
use crate::grid::{Base, Cause, side_by_side};
use crate::hazard::{Baseline, Outcomes, partition};
use crate::job::Job;
use crate::math::summary::quantile;
use crate::results::Bootstrap;
use crate::study::Cohort;

/// Refits each marker's chosen model to the same resamples. The cut points stay, but for any that
/// a resample leaves without an event.
pub fn resample(
    job: &Job,
    cohort: &Cohort,
    choices: &[Choice<'_>],
    messages: &mut Messages,
    tick: &(dyn Fn() + Sync),
) -> Vec<Bootstrap> {
    let (size, replicates) = (cohort.time.len(), job.ranking.bootstrap);
    let drawn: Vec<Vec<Result<f64, Cause>>> = side_by_side(&Vec::from_iter(0..replicates), |&replicate, engine| {
        let subjects = resampled_subjects(size, &mut stream(job.seed, "bootstrap", replicate));
        let sample = cohort.select(&subjects);
        let outcomes = Outcomes::new(&sample.time, &sample.event, &sample.covariates);
        let baseline = Baseline::piecewise(
            partition::informative(choices[0].fit.cuts.iter().copied(), &outcomes.event_times()),
            outcomes.horizon,
        );
        let base = Base::fit(&sample, &outcomes, &baseline, engine);
        let refit = |choice: &Choice<'_>| {
            best_delta_aic(
                &choice.marker.name,
                &choice.marker.series.select(&subjects),
                &[choice.fit.form],
                &base,
                engine,
            )
        };
        let values = choices.iter().map(refit).collect();
        tick();
        values
    });
    let shares = first_shares(&drawn, choices.len());
    let summarise = |(index, choice): (usize, &Choice<'_>)| {
        let values = tally(drawn.iter().map(|replicate| &replicate[index]), "bootstrap", &choice.marker.name, messages);
        Bootstrap {
            bootstrap_replicates: replicates,
            bootstrap_failed: replicates - values.len(),
            first_share: Some(shares[index]).filter(|_| !values.is_empty()),
            delta_aic_lower: quantile(&values, 0.025),
            delta_aic_upper: quantile(&values, 0.975),
        }
    };
    choices.iter().enumerate().map(summarise).collect()
}

/// How often each marker comes first, among the replicates in which any was fitted. Ties are shared.
fn first_shares(drawn: &[Vec<Result<f64, Cause>>], markers: usize) -> Vec<f64> {
    let (mut wins, mut rounds) = (vec![0.0; markers], 0.0);
    for replicate in drawn {
        let Some(best) = replicate.iter().flatten().copied().reduce(f64::max) else { continue };
        let winners: Vec<usize> = (0..markers).filter(|&marker| replicate[marker] == Ok(best)).collect();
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
        let drawn = [
            vec![Ok(3.0), Ok(1.0)],
            vec![Ok(2.0), Ok(2.0)],
            vec![failed(), failed()],
            vec![failed(), Ok(-5.0)],
            vec![Ok(0.0), Ok(-1.0)],
        ];
        assert_eq!(first_shares(&drawn, 2), [0.625, 0.375]);
    }
}
