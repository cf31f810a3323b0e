//! An outcome that is missing for one kind of subject, or that stands among the covariates under another name.

use super::numbers;
use crate::error::Messages;
use crate::formula::{Variable, Variables};
use crate::job::Job;
use crate::math::summary::{correlation, is_monotone};
use crate::study::survival::Roster;
use crate::trap::Trap;
use crate::wording::count;
use statrs::distribution::{Binomial, DiscreteCDF};
use std::collections::HashMap;

/// Fewer subjects than this show nothing.
const FEWEST: usize = 10;
/// The share of the subjects whose outcome may be missing for any reason.
const FEW_MISSING: f64 = 0.02;
/// What is less likely than this is no accident.
const CHANCE: f64 = 1e-3;

/// Finds a time that is blank for the censored alone or for the events alone, and an event that is blank where it should be 0.
pub fn missing_outcomes(job: &Job, roster: &Roster<'_>, messages: &mut Messages) {
    let (section, outcome) = (&job.survival, &roster.outcome);
    let is_known = |row: &usize| outcome.events.iter().all(|events| !events[*row].is_nan());
    let (known, unknown): (Vec<usize>, Vec<usize>) = (0..roster.len()).partition(is_known);
    let (untimed, timed): (Vec<usize>, Vec<usize>) = known
        .into_iter()
        .partition(|&row| outcome.time[row].is_nan());
    let events = |rows: &[usize]| rows.iter().filter(|&&row| outcome.at(row).is_event).count();
    let are_many = |rows: &[usize]| rows.len() as f64 > FEW_MISSING * roster.len() as f64;
    let file = &roster.account.file;

    // The share with an event, shrunk so that it is never 0 or 1.
    let rate = (events(&timed) as f64 + 0.5) / (timed.len() as f64 + 1.0);
    if are_many(&untimed) && is_unlikely(events(&untimed), untimed.len(), rate) {
        let finding = format!(
            "{file}: the time, {}, is missing for {}, of whom {} had an event, against {} of the \
             other {}. Leaving them out would bias every hazard.",
            section.time,
            count(untimed.len(), "subject"),
            events(&untimed),
            events(&timed),
            timed.len()
        );
        let advice = "Give each a time. That of a censored subject is the last at which they were known to be free of the event.";
        messages.suspect(Trap::MissingOutcomes, finding, advice);
    }
    if are_many(&unknown) && events(&timed) == timed.len() {
        let finding = format!(
            "{file}: the event, {}, is missing for {}, and all others had one. If a blank means a \
             censored time, leaving them out would bias every hazard.",
            section.event,
            count(unknown.len(), "subject")
        );
        let advice = format!("Write event = \"coalesce({}, 0)\".", section.event);
        messages.suspect(Trap::MissingOutcomes, finding, advice);
    }
}

/// Whether so many events among so many subjects lie in either tail of the binomial law.
fn is_unlikely(events: usize, subjects: usize, rate: f64) -> bool {
    Binomial::new(rate, subjects as u64).is_ok_and(|law| {
        let at_most = law.cdf(events as u64);
        let at_least = events
            .checked_sub(1)
            .map_or(1.0, |fewer| law.sf(fewer as u64));
        at_most.min(at_least) < CHANCE
    })
}

/// Finds the survival time in another unit or on another scale, and the event in other words or codes.
/// `subjects` has a row of the variables for each subject, with that subject's row of the roster.
pub fn among_covariates(
    variables: &Variables<'_>,
    subjects: &[(usize, usize)],
    roster: &Roster<'_>,
    messages: &mut Messages,
) {
    if subjects.len() < FEWEST {
        return;
    }
    let outcomes = Vec::from_iter(
        subjects
            .iter()
            .map(|&(_, subject)| roster.outcome.at(subject)),
    );
    let times = Vec::from_iter(outcomes.iter().map(|outcome| outcome.exit));
    let mut report = |atom: String, what: &str| {
        let finding = format!("The covariate {atom} {what}, and an outcome cannot explain itself.");
        messages.suspect(Trap::OutcomeAsCovariate, finding, "Remove it.");
    };
    for (atom, values) in numbers(variables) {
        let values = Vec::from_iter(subjects.iter().map(|&(row, _)| values[row]));
        let pairs = times.iter().copied().zip(values.iter().copied()).collect();
        if correlation(&values, &times).abs() > 0.995 || is_monotone(pairs, FEWEST) {
            report(atom.to_string(), "is all but the survival time itself");
        }
    }
    for (atom, variable) in variables.each().filter(|(atom, _)| !atom.names_time()) {
        let level = |&(row, _): &(usize, usize)| match variable {
            Variable::Numbers(values) | Variable::Spline(values, _) => values[row].to_bits(),
            Variable::Levels(_, codes) => codes[row].map_or(u64::MAX, u64::from),
        };
        let levels = Vec::from_iter(subjects.iter().map(level));
        let of_any_cause = outcomes.iter().map(|outcome| outcome.is_event);
        let of_first_cause = outcomes.iter().map(|outcome| outcome.of_cause(0).is_event);
        if decides(&levels, of_any_cause) || decides(&levels, of_first_cause) {
            report(atom.without_factor().to_string(), "tells who had the event");
        }
    }
}

/// Whether the subjects of each level all had the event or all did not, beyond what chance gives small levels.
fn decides(levels: &[u64], events: impl Iterator<Item = bool>) -> bool {
    // For each level, its subjects without the event and with it.
    let mut counts = HashMap::<u64, [i32; 2]>::new();
    for (&level, is_event) in levels.iter().zip(events) {
        counts.entry(level).or_default()[usize::from(is_event)] += 1;
    }
    let with_event: i32 = counts.values().map(|count| count[1]).sum();
    let rate = f64::from(with_event) / levels.len() as f64;
    let log_chance_of_alike = |&[without, with]: &[i32; 2]| {
        (rate.powi(without + with) + (1.0 - rate).powi(without + with)).ln()
    };
    counts.values().all(|count| count.contains(&0))
        && counts.values().map(log_chance_of_alike).sum::<f64>() < 2.0 * CHANCE.ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_levels_that_are_large_and_alike_decide_the_event() {
        let events = || (0..40).map(|subject| subject < 20);
        assert!(decides(&Vec::from_iter((0..40).map(|i| i / 20)), events()));
        assert!(!decides(&Vec::from_iter((0..40).map(|i| i / 21)), events()));
        // A covariate with a value for each subject says nothing.
        assert!(!decides(&Vec::from_iter(0..40), events()));
    }

    #[test]
    fn ten_subjects_without_an_event_are_unlikely_at_a_rate_of_one_half() {
        // 2⁻¹⁰ is 0.00098, and 2⁻⁹ is 0.00195.
        assert!(is_unlikely(0, 10, 0.5) && is_unlikely(10, 10, 0.5));
        assert!(!is_unlikely(0, 9, 0.5));
    }
}
