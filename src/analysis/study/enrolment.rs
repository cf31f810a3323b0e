//! The population on the calendar.

use super::candidates::Candidates;
use super::survival::Roster;
use crate::job::{Clock, Job};
use jointfit_base::error::{Result, Within};
use jointfit_base::finding::Findings;
use jointfit_base::summary::round_to;
use jointfit_base::wording::{brief, count, list};
use jointfit_core::model::{Definition, Outcome};
use jointfit_core::sample::Cohort;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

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
    /// With `[forecast]`: those who have the covariates and the strata of `[survival]`, whether
    /// measured or not.
    pub population: Option<(Definition, Arc<Cohort>)>,
    /// What the cutoff took away, for the log.
    pub note: Option<String>,
}

#[derive(Debug)]
pub struct Enrolled {
    pub id: String,
    pub outcome: Outcome,
    /// The subject's own time at the end.
    pub limit: f64,
    /// With `[forecast]` and two arms, for a subject who is in one of them.
    pub group: Option<TestGroup>,
}

/// A subject's place in the log-rank test.
#[derive(Clone, Copy, Debug)]
pub struct TestGroup {
    /// 0 for the reference.
    pub arm: usize,
    pub stratum: usize,
}

/// By row of the roster. Strata that never hold both arms would leave nothing to test, so those are
/// merged.
fn test_groups(roster: &Roster<'_>, population: &Cohort) -> Option<Vec<Option<TestGroup>>> {
    let treatment = population.treatment.as_ref();
    let treatment = treatment.filter(|arm| arm.levels.len() == 2)?;
    let group = |(level, stratum): (String, usize)| {
        let arm = treatment.levels.iter().position(|known| *known == level)?;
        Some(TestGroup { arm, stratum })
    };
    let levels = roster.levels_by_row(treatment)?;
    let mut groups = Vec::from_iter(levels.into_iter().zip(roster.strata_by_row()).map(group));
    let mut first_arms = HashMap::new();
    let meets_other_arm =
        |group: &TestGroup| *first_arms.entry(group.stratum).or_insert(group.arm) != group.arm;
    if !groups.iter().flatten().any(meets_other_arm) {
        for group in groups.iter_mut().flatten() {
            group.stratum = 0;
        }
    }
    Some(groups)
}

fn population(job: &Job, roster: &Roster<'_>) -> Result<(Definition, Arc<Cohort>)> {
    let [everyone, nobody] = [true, false].map(|value| vec![value; roster.len()]);
    let (definition, cohort) = roster.grid_cohort(&everyone, &nobody, job)?;
    Ok((definition, cohort.into()))
}

impl Enrolment {
    /// Nothing without `start` in `[calendar]`.
    pub(super) fn new(
        job: &Job,
        roster: &Roster<'_>,
        markers: &[Candidates<'_>],
        messages: &mut Findings,
    ) -> Result<Option<Self>> {
        let Some(starts) = &roster.starts else {
            return Ok(None);
        };
        let (clock, outcomes) = (starts.clock, &roster.outcome);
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
        let population = job
            .topics
            .forecast
            .as_ref()
            .map(|_| population(job, roster));
        let population = population.transpose().within("[survival]")?;
        let groups = population
            .as_ref()
            .and_then(|(_, cohort)| test_groups(roster, cohort));
        let enrolled = |&row: &usize| Enrolled {
            group: groups.as_ref().and_then(|groups| groups[row]),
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
        Ok(Some(Self {
            clock,
            end,
            cutoff: starts.cutoff,
            subjects,
            population,
            note: starts.cutoff.map(|_| note),
        }))
    }
}
