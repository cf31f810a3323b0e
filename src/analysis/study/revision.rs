//! The records that a job reads, and how they changed from one data cut to the next.

use super::{Tables, read};
use crate::job::Job;
use indexmap::IndexMap;
use jointfit_base::error::Result;
use jointfit_base::finding::Findings;
use jointfit_core::model::{Measurement, Outcome};
use std::collections::{BTreeMap, HashMap};

/// Those of the main analysis, up to its cutoff.
pub struct Records {
    /// By id.
    subjects: HashMap<String, Subject>,
    /// For each marker.
    measurements: IndexMap<String, Visits>,
}

/// The values at each id and time, which is given by its bits.
type Visits = HashMap<(String, u64), Vec<Measurement>>;

struct Subject {
    outcome: Outcome,
    /// The cell of each covariate and stratum.
    cells: BTreeMap<String, String>,
}

/// Counts of one kind of record.
#[derive(Debug, Default, PartialEq)]
pub struct RecordChanges {
    pub added: usize,
    /// Subjects who were censored, and now have a later contact or an event that is no earlier.
    pub followed_further: usize,
    pub changed: usize,
    pub removed: usize,
}

pub struct Revision {
    pub subjects: RecordChanges,
    /// For each marker of both jobs.
    pub measurements: Vec<(String, RecordChanges)>,
}

impl Records {
    pub fn read(job: &Job) -> Result<Self> {
        let tables = Tables::default().read_for(job)?;
        let (roster, markers) = read(job, &tables, None, &mut Findings::default())?;
        let formulas = std::iter::once(&job.survival.covariates).chain(&job.survival.strata);
        let columns = formulas.flat_map(|formula| formula.columns());
        let fields =
            Vec::from_iter(columns.filter_map(|name| Some((name, roster.scope.find(name).ok()??))));
        let subject = |&row: &usize| {
            let cells = fields
                .iter()
                .map(|(name, field)| (name.to_string(), field.text(row).into_owned()));
            (
                roster.id(row),
                Subject {
                    outcome: roster.outcome.at(row),
                    cells: cells.collect(),
                },
            )
        };
        let mut measurements = IndexMap::new();
        for marker in &markers {
            let mut visits = Visits::new();
            for &row in &marker.order {
                let visit = (
                    roster.id(marker.subject[row] as usize),
                    marker.time[row].to_bits(),
                );
                visits
                    .entry(visit)
                    .or_default()
                    .push(marker.responses.at(row));
            }
            measurements.insert(marker.name.clone(), visits);
        }
        Ok(Self {
            subjects: roster.order.iter().map(subject).collect(),
            measurements,
        })
    }

    pub fn since(&self, earlier: &Self) -> Revision {
        let of_marker = |(name, new): (&String, &Visits)| {
            Some((
                name.clone(),
                of_visits(earlier.measurements.get(name)?, new),
            ))
        };
        Revision {
            subjects: of_subjects(&earlier.subjects, &self.subjects),
            measurements: self.measurements.iter().filter_map(of_marker).collect(),
        }
    }
}

fn of_subjects(old: &HashMap<String, Subject>, new: &HashMap<String, Subject>) -> RecordChanges {
    let removed = old.keys().filter(|id| !new.contains_key(*id)).count();
    let mut changes = RecordChanges {
        removed,
        ..RecordChanges::default()
    };
    for (id, new) in new {
        let Some(old) = old.get(id) else {
            changes.added += 1;
            continue;
        };
        let (before, after) = (old.outcome, new.outcome);
        let is_corrected = old
            .cells
            .iter()
            .any(|(name, cell)| new.cells.get(name).is_some_and(|now| now != cell));
        let goes_on = !before.is_event && before.entry == after.entry && after.exit >= before.exit;
        if is_corrected || (before != after && !goes_on) {
            changes.changed += 1;
        } else if before != after {
            changes.followed_further += 1;
        }
    }
    changes
}

/// A value that goes while another comes at the same visit is one change.
fn of_visits(old: &Visits, new: &Visits) -> RecordChanges {
    let mut changes = RecordChanges::default();
    let gone = old.iter().filter(|(visit, _)| !new.contains_key(*visit));
    changes.removed = gone.map(|(_, values)| values.len()).sum();
    for (visit, values) in new {
        let mut unmatched = old.get(visit).cloned().unwrap_or_default();
        let mut fresh = 0;
        for value in values {
            match unmatched.iter().position(|earlier| earlier == value) {
                Some(place) => {
                    unmatched.swap_remove(place);
                }
                None => fresh += 1,
            }
        }
        let changed = unmatched.len().min(fresh);
        changes.changed += changed;
        changes.added += fresh - changed;
        changes.removed += unmatched.len() - changed;
    }
    changes
}
