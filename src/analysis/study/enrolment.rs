//! The population on the calendar.

use super::candidates::Candidates;
use super::survival::Roster;
use crate::job::Clock;
use jointfit_base::finding::Findings;
use jointfit_base::summary::round_to;
use jointfit_base::wording::{brief, count, list};
use jointfit_core::model::Outcome;
use std::collections::BTreeMap;

/// Shares of the longest follow-up by which the data may end before the cutoff: through rounding,
/// and without a warning.
const ROUNDING: f64 = 1e-9;
const STALE: f64 = 0.02;

pub struct Enrolment {
    pub clock: Clock,
    /// The latest place at which anything is known. It is the cutoff, unless the data end sooner.
    pub end: f64,
    pub cutoff: Option<f64>,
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
    pub(super) fn new(
        roster: &Roster<'_>,
        markers: &[Candidates<'_>],
        messages: &mut Findings,
    ) -> Option<Self> {
        let (starts, outcomes) = (roster.starts.as_ref()?, &roster.outcome);
        let clock = starts.clock;
        let is_known = |row: &usize| {
            !outcomes.time[*row].is_nan()
                && outcomes.events.iter().all(|events| !events[*row].is_nan())
        };
        let known = Vec::from_iter((0..roster.len()).filter(is_known));
        let exits = known
            .iter()
            .map(|&row| starts.reached(row, outcomes.time[row]));
        let last = exits.fold(f64::MIN, f64::max);
        let longest = known
            .iter()
            .map(|&row| outcomes.time[row])
            .fold(0.0, f64::max);
        let idle = starts
            .cutoff
            .map_or(0.0, |cutoff| clock.between(last, cutoff));
        let end = starts
            .cutoff
            .filter(|_| idle < ROUNDING * longest)
            .unwrap_or(last);
        if let Some(cutoff) = starts.cutoff.filter(|_| idle > STALE * longest) {
            let [cutoff, last] =
                [cutoff, last].map(|place| clock.text(place, |number| brief(round_to(number, 4))));
            messages.advise(
                format!(
                    "The cutoff is {cutoff}, but the data have no event or contact after {last}."
                ),
                "Check that the files are the latest.",
            );
        }
        let enrolled = |&row: &usize| Enrolled {
            id: roster.id(row),
            outcome: outcomes.at(row),
            limit: starts.time(row, end).max(outcomes.time[row]),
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
            clock.text(starts.cutoff.unwrap_or(end), brief),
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
            cutoff: starts.cutoff,
            subjects,
            note: starts.cutoff.map(|_| note),
        })
    }
}
