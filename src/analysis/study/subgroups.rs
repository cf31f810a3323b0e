//! The subjects of each subgroup, as the study that the job would have on them alone.

use super::candidates::Candidates;
use super::levels::Levels;
use super::survival::Roster;
use super::{Study, Tables};
use crate::job::Job;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Coding, Expression, atom_name};
use jointfit_base::limits;
use jointfit_base::wording::fold_name;
use rayon::prelude::*;
use std::collections::HashMap;

const KEY: &str = "[subgroups]: by";

/// One factor of `[subgroups]`.
pub struct Grouping {
    pub name: String,
    pub levels: Vec<Subgroup>,
    /// The place of each subject's level, by id. A subject without a value is not here.
    pub level_of: HashMap<String, usize>,
}

pub struct Subgroup {
    pub level: String,
    /// Or why there is none.
    pub study: Result<Study>,
}

/// Refuses a factor that cannot make subgroups.
pub fn check(
    job: &Job,
    roster: &Roster<'_>,
    markers: &[Candidates<'_>],
    messages: &mut Findings,
) -> Result<()> {
    for factor in job.topics.subgroups.iter().flat_map(|section| &section.by) {
        levels(factor, job, roster, markers, messages).within(KEY)?;
    }
    Ok(())
}

pub fn load(
    job: &Job,
    tables: &Tables,
    roster: &Roster<'_>,
    markers: &[Candidates<'_>],
    messages: &mut Findings,
) -> Result<Vec<Grouping>> {
    let Some(section) = &job.topics.subgroups else {
        return Ok(Vec::new());
    };
    let mut narrowed = Job {
        analyses: Vec::new(),
        topics: Default::default(),
        coding: Coding {
            is_subgroup: true,
            ..job.coding.clone()
        },
        inherits_references: true,
        ..job.clone()
    };
    narrowed.report.arm = None;
    let mut groupings = Vec::new();
    for factor in &section.by {
        let levels = levels(factor, job, roster, markers, messages).within(KEY)?;
        let level_of = levels.by_id(roster);
        let Levels { names, codes } = levels;
        let subgroup = |(place, level): (usize, String)| {
            let members = Vec::from_iter(codes.iter().map(|&code| code == Some(place as u32)));
            Subgroup {
                level,
                study: Study::load_within(&narrowed, tables, Some(&members)),
            }
        };
        groupings.push(Grouping {
            name: atom_name(factor),
            levels: names.into_par_iter().enumerate().map(subgroup).collect(),
            level_of,
        });
    }
    Ok(groupings)
}

/// The levels that some subject of the population has.
fn levels(
    factor: &Expression,
    job: &Job,
    roster: &Roster<'_>,
    markers: &[Candidates<'_>],
    messages: &mut Findings,
) -> Result<Levels> {
    let levels = Levels::of(factor, job, roster, markers, messages)?;
    if levels.names.len() > limits::SUBGROUP_LEVELS {
        return Err(input!(
            "{factor} has {} values, more than the limit of {} levels. Group them, as in \
             \"ifelse({factor} < 65, 'under 65', '65 or over')\".",
            levels.names.len(),
            limits::SUBGROUP_LEVELS
        ));
    }
    // The reference comes first, as in the other tables.
    let name = fold_name(&atom_name(factor));
    let reference = job
        .coding
        .references
        .iter()
        .find(|(column, _)| fold_name(column) == name);
    let is_later = |code: &Option<u32>| {
        code.is_some_and(|code| {
            reference.is_none_or(|(_, level)| *level != levels.names[code as usize])
        })
    };
    let ranks = Vec::from_iter(levels.codes.iter().map(|code| f64::from(is_later(code))));
    Ok(levels.ordered_by(&ranks))
}
