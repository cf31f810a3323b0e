//! The subjects of the population whom a fit leaves out: by reason and arm, and how they fared.

use super::rows::missing;
use super::survival::Roster;
use crate::job::Job;
use jointfit_base::collections::place_in;
use jointfit_base::finding::{Finding, Findings, Level};
use jointfit_base::wording::{count, list};
use jointfit_core::model::event_count;
use jointfit_core::sample::{Cohort, Exclusion, Omission};
use statrs::distribution::{Binomial, DiscreteCDF};
use std::collections::BTreeMap;

/// The reason of a subject whose survival row is complete.
pub const UNMEASURED: &str = "a measurement that the model needs is missing";

impl Roster<'_> {
    /// Of the subjects that are not among `kept`. `arms` has each row's arm.
    pub(super) fn exclusions(
        &self,
        kept: &[usize],
        arms: Option<Vec<String>>,
        job: &Job,
    ) -> Vec<Exclusion> {
        let mut is_kept = vec![false; self.len()];
        for &row in kept {
            is_kept[row] = true;
        }
        let mut tallies = BTreeMap::new();
        for row in (0..self.len()).filter(|&row| !is_kept[row]) {
            let arm = arms.as_ref().map(|arms| arms[row].clone());
            let omission = self.reason(row, job);
            let reason = omission.to_string();
            let tally = tallies
                .entry((reason.clone(), arm.clone()))
                .or_insert(Exclusion {
                    reason,
                    omission,
                    arm,
                    subjects: 0,
                    events: 0,
                });
            tally.subjects += 1;
            tally.events += usize::from(self.outcome.at(row).is_event);
        }
        tallies.into_values().collect()
    }

    /// The first that applies, in the order in which the rows were sifted.
    fn reason(&self, row: usize, job: &Job) -> Omission {
        let outcome = self.outcome.required(&job.survival).into_iter();
        let outcome = outcome.map(|(expression, values)| (expression, values[row].is_nan()));
        let variables = self
            .variables
            .each()
            .chain(self.strata.iter().flat_map(|strata| strata.each()));
        let variables = variables.map(|(atom, variable)| (atom, variable.is_missing(row)));
        let lacking = outcome.chain(variables).find(|(_, is_missing)| *is_missing);
        lacking.map_or(UNMEASURED.into(), |(expression, _)| missing(expression))
    }
}

/// Says where those left out had more events than those kept, as when a change from baseline needs
/// a visit that the earliest deaths did not reach. Each cohort comes with what is fitted to it.
pub fn review<'a>(cohorts: impl Iterator<Item = (String, &'a Cohort)>, messages: &mut Findings) {
    let mut findings = Vec::<(String, Vec<String>)>::new();
    for (user, cohort) in cohorts {
        let lost: usize = cohort
            .exclusions
            .iter()
            .map(|exclusion| exclusion.subjects)
            .sum();
        let lost_events: usize = cohort
            .exclusions
            .iter()
            .map(|exclusion| exclusion.events)
            .sum();
        let (kept, kept_events) = (cohort.outcomes.len(), event_count(&cohort.outcomes));
        if !is_excess(lost_events, lost, kept_events as f64 / kept as f64) {
            continue;
        }
        let percent =
            |events: usize, subjects: usize| (100.0 * events as f64 / subjects as f64).round();
        let finding = format!(
            "{lost_events} of {} ({}%) had an event, against {kept_events} of the {kept} analysed \
             ({}%)",
            count(lost, "subject"),
            percent(lost_events, lost),
            percent(kept_events, kept)
        );
        match findings.iter_mut().find(|(known, _)| *known == finding) {
            Some((_, users)) => drop(place_in(users, user)),
            None => findings.push((finding, vec![user])),
        }
    }
    for (finding, users) in findings.iter().take(10) {
        messages.add(Finding::new(
            Level::Caution,
            format!(
                "Those left out of {} had more events, for their number, than those kept: \
                 {finding}. The results may not hold for the whole population.",
                list(users, 3)
            ),
        ));
    }
}

/// Whether so many events or more have a chance of at most a tenth, at the rate of those kept.
fn is_excess(events: usize, subjects: usize, rate: f64) -> bool {
    events > 0
        && Binomial::new(rate, subjects as u64).is_ok_and(|law| law.sf(events as u64 - 1) <= 0.1)
}

#[cfg(test)]
mod tests {
    /// At a rate of one half, 4 of 4 have the chance 1/16, and 3 of 3 have 1/8.
    #[test]
    fn a_few_events_are_no_excess() {
        assert!(
            super::is_excess(4, 4, 0.5)
                && !super::is_excess(3, 3, 0.5)
                && !super::is_excess(0, 9, 0.0)
        );
    }
}
