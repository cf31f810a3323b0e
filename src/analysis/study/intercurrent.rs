//! Applies each intercurrent event's strategy to the outcomes, and counts the events by arm.
//!
//! An event applies if it comes before the survival time. A censored time lies just after whatever
//! happens at that time, as it does in every risk set, so an event on the last day of follow-up
//! applies too. Of those that end the follow-up the first to happen decides, and of two at one time
//! the first in the job.

use super::outcomes::Outcomes;
use super::rows;
use crate::job::{Intercurrent, Strategy, Survival};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::Scope;
use jointfit_base::trap::Trap;
use jointfit_base::wording::{brief, count, quoted, shortest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Fewer times than this are too few to judge their unit by.
const FEWEST: usize = 10;
/// Times in years, beside a follow-up in months, all lie below this share of the longest.
const TOO_EARLY: f64 = 1.0 / 11.0;

/// By row of the survival table.
pub struct Applied {
    /// For each of the job's events, whether it came before the survival time.
    came_before: Vec<Vec<bool>>,
    /// The event that ended the follow-up.
    pub decisive: Vec<Option<usize>>,
}

/// One intercurrent event, among the subjects whose survival rows are complete.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct IntercurrentCounts {
    pub name: String,
    pub strategy: Strategy,
    /// For each arm of the first cohort.
    pub arms: Vec<IntercurrentInArm>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct IntercurrentInArm {
    pub level: String,
    pub subjects: usize,
    /// Those in whom it came before the survival time.
    pub with_event: usize,
    /// Those of them whose follow-up it ended.
    pub ended: usize,
}

/// Each row's time of the event, which is NaN if it did not happen.
pub fn read_times(event: &Intercurrent, scope: &Scope<'_>) -> Result<Vec<f64>> {
    let Some(condition) = &event.when else {
        return rows::survival_times(scope, &event.time, "time");
    };
    let with_blanks = Scope {
        blank_is_value: true,
        ..scope.clone()
    };
    let holds = with_blanks.truths(condition).within("when")?;
    let chosen = Vec::from_iter((0..scope.len()).filter(|&row| holds[row] == 1.0));
    let read = rows::survival_times(&scope.select(&chosen), &event.time, "time")?;
    let mut times = vec![f64::NAN; scope.len()];
    for (row, time) in chosen.into_iter().zip(read) {
        if time.is_nan() {
            return Err(input!(
                "{}: {condition} holds, but {} is missing. Fill it in.",
                scope.place(row, &event.time.columns()),
                event.time
            ));
        }
        times[row] = time;
    }
    Ok(times)
}

/// Changes the outcomes as the strategies say. `id` names a row's subject.
pub fn apply(
    section: &Survival,
    scope: &Scope<'_>,
    id: &dyn Fn(usize) -> String,
    outcomes: &mut Outcomes,
    messages: &mut Findings,
) -> Result<Applied> {
    let events = &section.outcome.intercurrent;
    let (mut times, mut came_before) = (Vec::new(), Vec::<Vec<bool>>::new());
    for event in events {
        let mut of_event = read_times(event, scope).within(event.place())?;
        outcomes.ties.unite(&mut of_event);
        review(event, &of_event, outcomes.longest, messages);
        let is_before = |row: usize| outcomes.is_followed_through(row, of_event[row]);
        came_before.push((0..scope.len()).map(is_before).collect());
        times.push(of_event);
    }

    let causes = section.outcome.causes();
    outcomes
        .events
        .resize(causes.len().max(1), vec![0.0; scope.len()]);
    let mut decisive = vec![None; scope.len()];
    for row in 0..scope.len() {
        let ending = (0..events.len())
            .filter(|&k| came_before[k][row] && events[k].strategy.ends_follow_up());
        decisive[row] = ending.min_by(|&a, &b| times[a][row].total_cmp(&times[b][row]));
        let Some(first) = decisive[row] else { continue };
        let (event, time) = (&events[first], times[first][row]);
        let entry = outcomes.at(row).entry;
        if entry > 0.0 && time <= entry {
            return Err(input!(
                "{}: {}: subject {} has it at {}, which is not after the entry at {}. Leave the \
                 row out with where.",
                event.place(),
                scope.place(row, &event.time.columns()),
                quoted(&id(row)),
                shortest(time),
                shortest(entry)
            ));
        }
        let cause = match event.strategy {
            Strategy::Composite => Some(0),
            Strategy::WhileOnTreatment => causes.iter().position(|cause| *cause == event.name),
            Strategy::Hypothetical | Strategy::TreatmentPolicy => None,
        };
        outcomes.end_early(row, time, cause);
    }
    if !events.is_empty() {
        outcomes.find_ties();
    }
    Ok(Applied {
        came_before,
        decisive,
    })
}

/// Times that seem to be in another unit than the survival times, or to stand for no event.
fn review(event: &Intercurrent, times: &[f64], longest: f64, messages: &mut Findings) {
    let number = |holds: &dyn Fn(f64) -> bool| times.iter().filter(|&&time| holds(time)).count();
    let (all, zeros) = (number(&|time| !time.is_nan()), number(&|time| time == 0.0));
    let late = number(&|time| time > longest);
    let (name, longest_time) = (&event.name, brief(longest));
    let of_units = "Give both in one unit, and leave the time missing where the event did not \
        happen.";
    if zeros >= FEWEST && 10 * zeros > times.len() {
        let finding = format!("The time of {name} is 0 for {}.", count(zeros, "subject"));
        let advice = "If 0 means that it did not happen, say who had it with the key when.";
        messages.suspect(Trap::WildValue, finding, advice);
    } else if late > 1 && 4 * late > 3 * all {
        let finding = format!(
            "Of the {all} times of {name}, {late} lie beyond the longest survival time, \
             {longest_time}."
        );
        messages.suspect(Trap::TwoUnits, finding, of_units);
    } else if all >= FEWEST && number(&|time| time < TOO_EARLY * longest) == all {
        let finding = format!(
            "All {all} times of {name} lie in the first tenth of the follow-up, which ends at \
             {longest_time}."
        );
        messages.suspect(Trap::TwoUnits, finding, of_units);
    }
}

impl Applied {
    /// `arms` has each arm's level with its rows.
    pub fn counts(
        &self,
        events: &[Intercurrent],
        arms: &[(String, Vec<usize>)],
    ) -> Vec<IntercurrentCounts> {
        let of_event = |(k, event): (usize, &Intercurrent)| {
            let in_arm = |(level, rows): &(String, Vec<usize>)| IntercurrentInArm {
                level: level.clone(),
                subjects: rows.len(),
                with_event: rows.iter().filter(|&&row| self.came_before[k][row]).count(),
                ended: rows
                    .iter()
                    .filter(|&&row| self.decisive[row] == Some(k))
                    .count(),
            };
            IntercurrentCounts {
                name: event.name.clone(),
                strategy: event.strategy,
                arms: arms.iter().map(in_arm).collect(),
            }
        };
        events.iter().enumerate().map(of_event).collect()
    }
}
