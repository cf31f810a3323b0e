//! Chance: the mean ΔAIC that a model gains from markers that follow the real one's course, and are
//! unrelated to survival.
//!
//! It is negative where the model is right. It is positive where the link can stand in for what the
//! model gets wrong: a bend in the marker's mean, a trend in the baseline, or the survival time
//! itself under TMAXI.

use super::evidence::{Course, Unrelated};
use crate::results::Chance;
use jointfit_base::summary::mean;
use jointfit_core::fit::{Engine, SharedFits, fit};
use jointfit_core::math::random::stream;
use jointfit_core::model::{Fitting, Model};
use jointfit_core::sample::Sample;

const MOST_REPLICATES: usize = 20;
const FEWEST_REPLICATES: usize = 3;
/// A candidate gets no more replicates once the standard error of its chance is below this share of
/// its ΔAIC.
const PRECISION: f64 = 0.02;
/// A replicate's search ends so many standard errors from its maximum, which costs its ΔAIC 0.01 at
/// most.
const DISTANCE: f64 = 0.1;

/// One marker's candidates at the chosen cuts. It is the last marker of the sample.
pub struct Candidates<'a> {
    pub course: &'a Course,
    pub sample: &'a Sample,
    pub fits: Vec<Candidate<'a>>,
}

#[derive(Debug)]
pub struct Candidate<'a> {
    pub id: &'a str,
    pub model: &'a Model,
    /// What the real marker gains, which sets the precision of its chance.
    pub gain: f64,
}

impl Candidates<'_> {
    pub fn chances(&self, seed: u64, engine: Engine) -> Vec<Chance> {
        let marker = self.sample.markers.len() - 1;
        let unrelated = Unrelated::new(self.course, self.sample, marker);
        let mut of_survival = SharedFits::default();
        let purpose = format!(
            "chance {}",
            self.fits[0].model.definition.markers[marker].name
        );
        let fitting = &Fitting::rough(DISTANCE);
        // For each candidate, the ΔAIC of the replicates that were fitted, and the number that were
        // not.
        let mut found = vec![(Vec::new(), 0); self.fits.len()];
        for number in 0..MOST_REPLICATES {
            let is_open = |&place: &usize| !is_settled(&found[place].0, self.fits[place].gain);
            let open = Vec::from_iter((0..found.len()).filter(is_open));
            if open.is_empty() {
                break;
            }
            let sample = unrelated.draw(&mut stream(seed, &purpose, number));
            let shared = of_survival.for_other_markers();
            for place in open {
                let model = sample.fit_responses(self.fits[place].model);
                match fit(&model, &sample, fitting, &shared, engine) {
                    Ok(refit) => found[place].0.push(refit.statistics.delta_aic),
                    Err(_) => found[place].1 += 1,
                }
            }
            of_survival = shared.for_other_markers();
        }
        let chance = |(fit, (gains, failed)): (&Candidate<'_>, (Vec<f64>, usize))| Chance {
            fit: fit.id.to_owned(),
            replicates: gains.len() + failed,
            failed,
            delta_aic: (!gains.is_empty()).then(|| mean(&gains)),
        };
        self.fits.iter().zip(found).map(chance).collect()
    }
}

fn is_settled(gains: &[f64], delta_aic: f64) -> bool {
    let (count, centre) = (gains.len() as f64, mean(gains));
    let variance = gains
        .iter()
        .map(|gain| (gain - centre).powi(2))
        .sum::<f64>()
        / (count - 1.0);
    gains.len() >= FEWEST_REPLICATES && (variance / count).sqrt() < PRECISION * delta_aic
}

#[cfg(test)]
mod tests {
    use super::*;

    /// −2, −1 and 0 have the standard error 1/√3 = 0.577, which is 2% of 28.9.
    #[test]
    fn a_strong_marker_stops_at_the_third_replicate() {
        assert!(is_settled(&[-2.0, -1.0, 0.0], 29.0));
        assert!(!is_settled(&[-2.0, -1.0, 0.0], 28.0));
        assert!(!is_settled(&[-1.0, -1.0], 1000.0));
    }
}
