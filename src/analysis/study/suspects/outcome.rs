//! An outcome that is missing for one kind of subject, or that stands among the covariates under
//! another name.

use super::{level_of, numbers};
use crate::job::Job;
use crate::study::survival::Roster;
use jointfit_base::collections::distinct;
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Variables};
use jointfit_base::summary::{correlation, is_monotone};
use jointfit_base::trap::Trap;
use jointfit_base::wording::count;
use jointfit_core::model::Outcome;
use statrs::distribution::{Binomial, DiscreteCDF};
use statrs::function::factorial::ln_factorial;
use std::collections::HashMap;

/// Fewer subjects than this show nothing.
const FEWEST: usize = 10;
/// The share of the subjects whose outcome may be missing for any reason.
const FEW_MISSING: f64 = 0.02;
/// What is less likely than this is no accident.
const CHANCE: f64 = 1e-3;
/// A normal deviate passes this, on either side, with that chance.
const CRITICAL: f64 = 3.29;
const GIVE_TIMES: &str = "Give each a time. That of a censored subject is the last at which they \
    were known to be free of the event.";

/// Finds a time that is blank or 0 for one kind of outcome, and an event that is blank where it
/// should be 0.
pub fn missing_outcomes(job: &Job, roster: &Roster<'_>, messages: &mut Findings) {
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
        messages.suspect(Trap::MissingOutcomes, finding, GIVE_TIMES);
    }
    let censored = timed
        .iter()
        .copied()
        .filter(|&row| !outcome.at(row).is_event);
    let (at_zero, later): (Vec<usize>, Vec<usize>) =
        censored.partition(|&row| outcome.time[row] == 0.0);
    if are_many(&at_zero) && at_zero.len() >= FEWEST && at_zero.len() > 4 * later.len() {
        let finding = format!(
            "{file}: the time, {}, is 0 for {} of the {} censored subjects. If 0 stands for a \
             blank, they are missing from every risk set.",
            section.time,
            at_zero.len(),
            at_zero.len() + later.len()
        );
        messages.suspect(Trap::MissingOutcomes, finding, GIVE_TIMES);
    }
    let sign = match events(&timed) == timed.len() {
        true => Some("all others had one"),
        false => are_times_unlike(&unknown, &outcome.time)
            .then_some("their times are unlike the others'"),
    };
    if let Some(sign) = sign.filter(|_| are_many(&unknown)) {
        let finding = format!(
            "{file}: the event, {}, is missing for {}, and {sign}. If a blank means a \
             censored time, leaving them out would bias every hazard.",
            section.event,
            count(unknown.len(), "subject")
        );
        let advice = format!("Write event = \"coalesce({}, 0)\".", section.event);
        messages.suspect(Trap::MissingOutcomes, finding, advice);
    }
}

/// Whether the times of these rows, which are in order, are longer or shorter than the others'
/// beyond chance.
fn are_times_unlike(rows: &[usize], times: &[f64]) -> bool {
    let with_time = (0..times.len()).filter(|&row| !times[row].is_nan());
    let pair = |row: usize| (f64::from(rows.binary_search(&row).is_ok()), times[row]);
    let (is_among, times): (Vec<f64>, Vec<f64>) = with_time.map(pair).unzip();
    rows.len() >= FEWEST
        && correlation(&is_among, &times).abs() * (times.len() as f64).sqrt() > CRITICAL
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

/// Finds the survival time in another unit or on another scale, and the event in other words or
/// codes. `subjects` has a row of the variables for each subject, with that subject's row of the
/// roster.
pub fn among_covariates(
    variables: &Variables<'_>,
    subjects: &[(usize, usize)],
    roster: &Roster<'_>,
    messages: &mut Findings,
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
    let mut numeric = Vec::new();
    for (atom, values) in numbers(variables) {
        let values = Vec::from_iter(subjects.iter().map(|&(row, _)| values[row]));
        let pairs = times.iter().copied().zip(values.iter().copied()).collect();
        if correlation(&values, &times).abs() > 0.995 || is_monotone(pairs, FEWEST) {
            report(atom, "is all but the survival time itself", messages);
            numeric.push(atom);
        }
    }
    let others = variables.each().filter(|(atom, _)| !numeric.contains(atom));
    for (atom, variable) in others.filter(|(atom, _)| !atom.names_time()) {
        let levels = Vec::from_iter(subjects.iter().map(|&(row, _)| level_of(variable, row)));
        among_levels(atom, &levels, &outcomes, messages);
    }
}

/// Likewise for a factor, with each subject's level and outcome.
pub fn among_levels(
    factor: &Expression,
    levels: &[u64],
    outcomes: &[Outcome],
    messages: &mut Findings,
) {
    let of_any_cause = outcomes.iter().map(|outcome| outcome.is_event);
    let of_first_cause = outcomes.iter().map(|outcome| outcome.of_cause(0).is_event);
    if decides(levels, of_any_cause) || decides(levels, of_first_cause) {
        report(factor, "tells who had the event", messages);
    } else if are_spans_of_time(levels, outcomes.iter().map(|outcome| outcome.exit)) {
        report(factor, "tells how long a subject was followed", messages);
    }
}

fn report(atom: &Expression, what: &str, messages: &mut Findings) {
    let atom = atom.without_factor();
    let finding = format!("The covariate {atom} {what}, and an outcome cannot explain itself.");
    messages.suspect(Trap::OutcomeAsCovariate, finding, "Remove it.");
}

/// Whether each level holds one span of the survival times, beyond chance. For k levels of n₁ to nₖ
/// subjects, that chance is k!·Π nⱼ!/n!.
fn are_spans_of_time(levels: &[u64], times: impl Iterator<Item = f64>) -> bool {
    let mut pairs = Vec::from_iter(times.zip(levels));
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let spans = Vec::from_iter(pairs.chunk_by(|a, b| a.1 == b.1));
    let share_a_time = |pair: &[&[(f64, &u64)]]| pair[0][pair[0].len() - 1].0 == pair[1][0].0;
    let log_orders = |count: usize| ln_factorial(count as u64);
    let within: f64 = spans.iter().map(|span| log_orders(span.len())).sum();
    spans.len() == distinct(levels).len()
        && !spans.windows(2).any(share_a_time)
        && log_orders(spans.len()) + within - log_orders(pairs.len()) < 2.0 * CHANCE.ln()
}

/// Whether the subjects of each level all had the event or all did not, beyond what chance gives
/// small levels.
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
    fn two_spans_of_twelve_subjects_are_no_accident() {
        // 2·12!·12!/24! is 7.4·10⁻⁷, and 2·11!·11!/22! is 2.8·10⁻⁶.
        let halves = |size: u64| Vec::from_iter((0..2 * size).map(|subject| subject / size));
        assert!(are_spans_of_time(&halves(12), (0..24).map(f64::from)));
        assert!(!are_spans_of_time(&halves(11), (0..22).map(f64::from)));
        assert!(!are_spans_of_time(&halves(12), [1.0; 24].into_iter()));
    }

    #[test]
    fn ten_subjects_without_an_event_are_unlikely_at_a_rate_of_one_half() {
        // 2⁻¹⁰ is 0.00098, and 2⁻⁹ is 0.00195.
        assert!(is_unlikely(0, 10, 0.5) && is_unlikely(10, 10, 0.5));
        assert!(!is_unlikely(0, 9, 0.5));
    }
}
