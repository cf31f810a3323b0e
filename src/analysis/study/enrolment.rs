//! The population on the calendar.

use super::candidates::Candidates;
use super::survival::Roster;
use crate::job::Clock;
use jointfit_base::wording::{brief, count, list};
use jointfit_core::model::Outcome;
use std::collections::BTreeMap;

pub struct Enrolment {
    pub clock: Clock,
    /// The cutoff, or without one the latest place at which anything is known.
    pub end: f64,
    pub is_cut: bool,
    /// Every subject with a known outcome, whether or not a fit takes it, in the order of the ids.
    pub subjects: Vec<Enrolled>,
    /// What the cutoff took away, for the log.
    pub note: Option<String>,
}

#[derive(Debug)]
pub struct Enrolled {
    pub id: String,
    pub outcome: Outcome,
    /// The subject's own time at the end.
    pub limit: f64,
}

impl Enrolment {
    /// Nothing without `start` in `[calendar]`.
    pub(super) fn new(roster: &Roster<'_>, markers: &[Candidates<'_>]) -> Option<Self> {
        let (starts, outcomes) = (roster.starts.as_ref()?, &roster.outcome);
        let clock = starts.clock;
        let is_known = |row: &usize| {
            !outcomes.time[*row].is_nan()
                && outcomes.events.iter().all(|events| !events[*row].is_nan())
        };
        let known = Vec::from_iter((0..roster.len()).filter(is_known));
        let exits = known
            .iter()
            .map(|&row| clock.reached(starts.places[row], outcomes.time[row]));
        let end = starts
            .cutoff
            .unwrap_or_else(|| exits.fold(f64::MIN, f64::max));
        let enrolled = |&row: &usize| Enrolled {
            id: roster.id(row),
            outcome: outcomes.at(row),
            limit: clock.time(starts.places[row], end).max(outcomes.time[row]),
        };
        let mut subjects = Vec::from_iter(known.iter().map(enrolled));
        subjects.sort_by(|a, b| a.id.cmp(&b.id));

        let later =
            |marker: &Candidates<'_>| marker.scope.tables[0].table.rows - marker.account.rows_read;
        let files = BTreeMap::from_iter(
            markers
                .iter()
                .map(|marker| (&marker.account.file, later(marker))),
        );
        let rows = files
            .iter()
            .map(|(file, &rows)| format!("{} of {file}", count(rows, "row")));
        let note = format!(
            "The cutoff at {} leaves out, as later: {}.",
            clock.text(end, brief),
            list(
                [count(starts.later_subjects(), "subject")]
                    .into_iter()
                    .chain(rows),
                6
            )
        );
        Some(Self {
            clock,
            end,
            is_cut: starts.cutoff.is_some(),
            subjects,
            note: starts.cutoff.map(|_| note),
        })
    }
}
