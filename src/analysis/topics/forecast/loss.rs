//! Who is lost to follow-up, and the law by which others will be.
//!
//! A censored subject is lost if last seen more than a *grace* before the cutoff. Loss is taken to
//! be independent of the event and the markers. Its hazard in a subject's own time is the product
//! limit estimate, which also finds a follow-up that ends at a planned time. Where too few are at
//! risk for that, it is the mean rate so far. Each draw multiplies it by a gamma error.

use crate::results::product_limit;
use crate::study::{Enrolled, Marker};
use jointfit_base::summary::{quantile, sorted};
use jointfit_core::model::{Outcome, event_count};
use rand::{Rng, RngExt};
use rand_distr::{Exp1, Gamma};

/// The grace is so many gaps between two visits. Visits grow rarer, so the gap is a high quantile.
const MISSED_VISITS: f64 = 2.0;
const LONG_GAP: f64 = 0.9;
/// If more than this share of those within that grace are followed to the cutoff itself, there is
/// none.
const UP_TO_DATE: f64 = 0.5;
const FEWEST_AT_RISK: f64 = 10.0;
/// A time since the last contact below this share of the follow-up is 0.
const ROUNDING: f64 = 1e-9;

/// How long before the cutoff the subject was last seen.
pub fn silence(subject: &Enrolled) -> f64 {
    let silence = subject.limit - subject.outcome.exit;
    if silence < ROUNDING * subject.limit {
        0.0
    } else {
        silence
    }
}

pub fn is_lost(subject: &Enrolled, grace: f64) -> bool {
    !subject.outcome.is_event && silence(subject) > grace
}

/// Whether a subject can still have an event that the trial will see.
pub fn is_followed(subject: &Enrolled, grace: f64) -> bool {
    !subject.outcome.is_event && !is_lost(subject, grace)
}

/// Data that are cut out of a longer follow-up know who was still followed at the cutoff. Others
/// know only each subject's last contact.
pub fn usual_grace(subjects: &[Enrolled], markers: &[Marker]) -> f64 {
    let mut gaps = Vec::new();
    let visits = markers.iter().flat_map(|marker| &marker.sample.markers);
    for series in visits.map(|visits| &visits.series) {
        for rows in series.subjects() {
            gaps.extend(series.time[rows].windows(2).map(|pair| pair[1] - pair[0]));
        }
    }
    let gaps = sorted(gaps.into_iter().filter(|&gap| gap > 0.0 && gap.is_finite()));
    let grace = MISSED_VISITS * quantile(&gaps, LONG_GAP).unwrap_or(0.0);
    let censored = subjects.iter().filter(|subject| !subject.outcome.is_event);
    let recent = Vec::from_iter(censored.map(silence).filter(|&silence| silence <= grace));
    let current = recent.iter().filter(|&&silence| silence == 0.0).count();
    if current as f64 > UP_TO_DATE * recent.len() as f64 {
        0.0
    } else {
        grace
    }
}

#[derive(Debug)]
pub struct Loss {
    /// Each time of a loss, with the cumulative hazard after it.
    steps: Vec<(f64, f64)>,
    /// From this time on the hazard is `rate`.
    thin_from: f64,
    rate: f64,
    lost: usize,
}

impl Loss {
    /// Within the grace a loss cannot show yet, so that time does not count.
    pub fn new(subjects: &[Enrolled], grace: f64) -> Self {
        let of_loss = |subject: &Enrolled| Outcome {
            entry: subject.outcome.entry,
            ..Outcome::new(
                subject.outcome.exit.min(subject.limit - grace),
                is_lost(subject, grace),
            )
        };
        let mut outcomes = Vec::from_iter(subjects.iter().map(of_loss));
        outcomes.retain(|outcome| outcome.exit > outcome.entry);
        outcomes.sort_by(|a, b| a.exit.total_cmp(&b.exit));
        let mut steps = product_limit(&outcomes);
        while steps.pop_if(|step| step.at_risk < FEWEST_AT_RISK).is_some() {}
        let exposure: f64 = outcomes
            .iter()
            .map(|outcome| outcome.exit - outcome.entry)
            .sum();
        let lost = event_count(&outcomes);
        let losses = steps.iter().filter(|step| event_count(step.leaving) > 0);
        Self {
            steps: losses
                .map(|step| (step.time, -step.survival.ln()))
                .collect(),
            thin_from: steps.last().map_or(0.0, |step| step.time),
            rate: if lost > 0 {
                lost as f64 / exposure
            } else {
                0.0
            },
            lost,
        }
    }

    /// What multiplies the hazard in one draw. Its mean is 1.
    pub fn error(&self, rng: &mut impl Rng) -> f64 {
        let lost = self.lost as f64;
        Gamma::new(lost, lost.recip()).map_or(1.0, |gamma| rng.sample(gamma))
    }

    /// For a subject who is followed at the time `from`. It may be infinite.
    pub fn draw(&self, from: f64, error: f64, rng: &mut impl Rng) -> f64 {
        self.time_of(from, rng.sample::<f64, _>(Exp1) / error)
    }

    /// When the cumulative hazard has risen by so much.
    fn time_of(&self, from: f64, rise: f64) -> f64 {
        let past = self.steps.partition_point(|step| step.0 <= from);
        let (before, later) = self.steps.split_at(past);
        let start = before.last().map_or(0.0, |step| step.1);
        if start.is_infinite() {
            return from;
        }
        match later.get(later.partition_point(|step| step.1 < start + rise)) {
            Some(step) => step.0,
            None => {
                let left = rise - later.last().map_or(0.0, |step| step.1 - start);
                from.max(self.thin_from) + left / self.rate
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of twenty subjects who started 4 before the cutoff, five are lost at 1 and one at 3.5. With
    /// the grace 1 that last one is not yet lost. H(1) = log(4/3), and the rate is 5/(5 + 15·3).
    #[test]
    fn the_hazard_of_loss_by_hand() {
        let exits = [vec![1.0; 5], vec![3.5], vec![4.0; 14]].concat();
        let subjects = Vec::from_iter(exits.into_iter().map(|exit| Enrolled {
            id: String::new(),
            outcome: Outcome::new(exit, false),
            limit: 4.0,
            group: None,
        }));
        let loss = Loss::new(&subjects, 1.0);
        assert_eq!((loss.lost, loss.rate, loss.thin_from), (5, 0.1, 3.0));
        assert_eq!(loss.time_of(0.0, 0.28), 1.0);
        assert!((loss.time_of(0.0, 0.3 + (4.0_f64 / 3.0).ln()) - 6.0).abs() < 1e-12);
        assert!((loss.time_of(4.0, 0.1) - 5.0).abs() < 1e-12);
    }

    #[test]
    fn a_follow_up_that_ends_at_a_planned_time_ends_for_all() {
        let subjects = Vec::from_iter((0..20).map(|_| Enrolled {
            id: String::new(),
            outcome: Outcome::new(2.0, false),
            limit: 3.0,
            group: None,
        }));
        assert_eq!(Loss::new(&subjects, 0.0).time_of(0.5, 50.0), 2.0);
    }
}
