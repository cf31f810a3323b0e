//! What is read off each future, and how the futures are summed up.

use super::futures::Fate;
use super::outlook::Outlook;
use super::saved::{FitForecast, Target, Total};
use crate::results::log_rank_z;
use crate::study::{Enrolment, TestGroup};
use jointfit_base::summary::{finite, mean, sorted};
use jointfit_core::math::normal::critical_value;
use jointfit_core::model::Outcome;

use serde::{Deserialize, Serialize};

/// Times ahead that differ by less than this share of the longest follow-up are one time.
const ROUNDING: f64 = 1e-9;

/// One future.
#[derive(Serialize, Deserialize)]
pub struct Reading {
    /// The total at each point of the grid.
    on_grid: Vec<usize>,
    at_times: Vec<Analysis>,
    /// The time ahead at which the target is reached, if it is, and the trial then or at the end.
    at_target: Option<(Option<f64>, Analysis)>,
}

/// The trial at one time ahead.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Analysis {
    total: usize,
    /// The events that the cutoff does not know, and those of them beyond the longest follow-up.
    further: usize,
    beyond: usize,
    /// Whether the log-rank test favours the compared arm, where it is made.
    is_success: Option<bool>,
}

pub struct Reader<'a> {
    pub outlook: &'a Outlook<'a>,

    /// The level of the log-rank test, if it is to be made.
    pub alpha: Option<f64>,
}

impl Reader<'_> {
    pub fn read(&self, fates: &[Fate]) -> Reading {
        let outlook = self.outlook;
        let events = sorted(fates.iter().filter_map(Fate::event));
        let total = |&ahead: &f64| events.partition_point(|&event| event <= self.just_after(ahead));
        let at_target = |target: usize| {
            let reached = events
                .get(target - 1)
                .copied()
                .filter(|&ahead| ahead <= outlook.reach());
            (
                reached,
                self.analysis(fates, reached.unwrap_or(outlook.reach()), true),
            )
        };
        let at_time =
            |&(_, ahead): &(f64, f64)| self.analysis(fates, ahead, outlook.target.is_none());
        Reading {
            on_grid: outlook.grid.iter().map(total).collect(),
            at_times: outlook.times.iter().map(at_time).collect(),
            at_target: outlook.target.map(at_target),
        }
    }

    fn just_after(&self, ahead: f64) -> f64 {
        ahead + ROUNDING * self.outlook.longest
    }

    fn analysis(&self, fates: &[Fate], ahead: f64, is_tested: bool) -> Analysis {
        let ahead = self.just_after(ahead);
        let mut analysis = Analysis {
            total: 0,
            further: 0,
            beyond: 0,
            is_success: None,
        };
        for (place, fate) in fates
            .iter()
            .enumerate()
            .filter(|(_, fate)| fate.event().is_some_and(|event| event <= ahead))
        {
            let is_known = self
                .outlook
                .subjects
                .get(place)
                .is_some_and(|subject| subject.outcome.is_event);
            analysis.total += 1;
            analysis.further += usize::from(!is_known);
            analysis.beyond += usize::from(fate.outcome.exit > self.outlook.longest);
        }
        analysis.is_success = is_tested.then(|| self.is_success(fates, ahead)).flatten();
        analysis
    }

    /// By the log-rank test of the endpoint's own event in all subjects, whether fitted or not.
    fn is_success(&self, fates: &[Fate], ahead: f64) -> Option<bool> {
        let alpha = self.alpha?;

        let as_known = |fate: &Fate| {
            let exit = fate.outcome.exit.min(fate.limit + ahead);
            let is_event = fate.event().is_some_and(|event| event <= ahead);
            let outcome = Outcome {
                entry: fate.outcome.entry,
                ..Outcome::new(exit, is_event)
            };
            (exit >= outcome.entry).then_some((outcome, fate.group?))
        };
        let mut subjects = Vec::from_iter(fates.iter().filter_map(as_known));
        subjects.sort_unstable_by(|a, b| a.0.exit.total_cmp(&b.0.exit));
        let (outcomes, groups): (Vec<Outcome>, Vec<TestGroup>) = subjects.into_iter().unzip();
        let strata = Vec::from_iter(groups.iter().map(|group| group.stratum));
        let arms = Vec::from_iter(groups.iter().map(|group| group.arm));
        Some(log_rank_z(&strata, &outcomes, &arms) < -critical_value(alpha))
    }
}

/// A further draw falls below the k-th of n with the chance k / (n + 1). So the limits are the k-th
/// from each end, for the largest k that keeps this within alpha / 2.
fn median_and_limits(values: impl Iterator<Item = f64>, alpha: f64) -> [f64; 3] {
    let values = sorted(values);
    let k = (0.5 * alpha * (values.len() + 1) as f64 + 1e-9) as usize;
    let outside = k.saturating_sub(1);
    [
        values[(values.len() - 1) / 2],
        values[outside],
        values[values.len() - 1 - outside],
    ]
}

/// The share of the further events that lie beyond the longest follow-up, and the chance of
/// success.
fn shares(analyses: &[Analysis]) -> (f64, Option<f64>) {
    let total = |read: fn(&Analysis) -> usize| analyses.iter().map(read).sum::<usize>() as f64;
    let beyond = total(|analysis| analysis.beyond) / total(|analysis| analysis.further).max(1.0);
    let successes = analyses
        .iter()
        .filter_map(|analysis| analysis.is_success.map(f64::from));
    let successes = Vec::from_iter(successes);
    (beyond, (!successes.is_empty()).then(|| mean(&successes)))
}

pub fn summarise(
    readings: &[Reading],
    outlook: &Outlook<'_>,
    enrolment: &Enrolment,
    alpha: f64,
) -> FitForecast {
    let place = |ahead: f64| enrolment.clock.after(enrolment.end, ahead);
    let of_totals = |totals: Vec<f64>| {
        let [_, lower, upper] = median_and_limits(totals.iter().copied(), alpha);
        [mean(&totals), lower, upper]
    };
    let total = |(time, &(at, _)): (usize, &(f64, f64))| {
        let analyses = Vec::from_iter(readings.iter().map(|reading| reading.at_times[time]));
        let [mean, lower, upper] = of_totals(
            analyses
                .iter()
                .map(|analysis| analysis.total as f64)
                .collect(),
        );
        let (beyond, success) = shares(&analyses);
        Total {
            at,
            mean,
            lower,
            upper,
            beyond,
            success,
        }
    };
    let band = |(point, &ahead): (usize, &f64)| {
        let [mean, lower, upper] = of_totals(
            readings
                .iter()
                .map(|reading| reading.on_grid[point] as f64)
                .collect(),
        );
        [place(ahead), mean, lower, upper]
    };
    let target = |_| {
        let (aheads, analyses): (Vec<Option<f64>>, Vec<Analysis>) = readings
            .iter()
            .filter_map(|reading| reading.at_target)
            .unzip();
        let or_never = aheads.iter().map(|ahead| ahead.unwrap_or(f64::INFINITY));
        let [median, lower, upper] =
            median_and_limits(or_never, alpha).map(|ahead| finite(ahead).map(place));
        let (beyond, success) = shares(&analyses);
        let reached = aheads.iter().flatten().count() as f64 / aheads.len() as f64;
        Target {
            median,
            lower,
            upper,
            reached,
            beyond,
            // Most of the draws would be tested at another time than the target's.
            success: success.filter(|_| median.is_some()),
        }
    };
    FitForecast {
        totals: outlook.times.iter().enumerate().map(total).collect(),
        fan: outlook.grid.iter().enumerate().map(band).collect(),
        target: outlook.target.map(target),
        ..FitForecast::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_leaves_out_no_more_than_its_share() {
        assert_eq!(
            median_and_limits((1..=200).map(f64::from), 0.05),
            [100.0, 5.0, 196.0]
        );
    }
}
