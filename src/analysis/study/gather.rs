//! Reads each marker's rows, and matches them to the subjects.

use crate::job::{self, AfterEvent, Job, Naming};
use crate::study::candidates::Candidates;
use crate::study::responses::Responses;
use crate::study::survival::Roster;
use crate::study::{Tables, adam, outcome_columns, records, rows};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{NO_ROW, Scope, Variables};
use jointfit_base::wording::{count, list, quoted};
use jointfit_core::sample::{Account, Omission};
use rayon::prelude::*;
use std::sync::Arc;

pub fn gather<'a>(
    job: &'a Job,
    tables: &'a Tables,
    roster: &Roster<'a>,
    messages: &mut Findings,
) -> Result<Vec<Candidates<'a>>> {
    let sections = job.markers.par_iter().enumerate();
    let sections = sections.map(|(index, section)| {
        let mut found = Findings::default();
        Result::Ok((split(index, section, tables, roster, &mut found)?, found))
    });
    let mut groups = Vec::new();
    for section in sections.collect::<Vec<_>>() {
        let (of_section, found) = section?;
        groups.extend(of_section);
        messages.extend(&found);
    }
    job.check_size(groups.len())?;
    let mut names = std::collections::BTreeSet::new();
    for Group { name, .. } in &groups {
        if !names.insert(name) {
            let name = quoted(name);
            return Err(input!(
                "two markers are named {name}. Give each its own name."
            ));
        }
    }
    let prepare = |group: Group<'a>| {
        let mut own = Findings::default();
        let place = format!("marker {}", quoted(&group.name));
        let marker = group.prepare(job, tables, roster, &mut own).within(place)?;
        Ok((marker, own))
    };
    let prepared: Vec<Result<_>> = groups.into_par_iter().map(prepare).collect();
    let (markers, notes): (Vec<_>, Vec<Findings>) = Result::from_iter(prepared)?;
    for note in &notes {
        messages.extend(note);
    }
    Ok(markers)
}

/// The rows of one marker.
struct Group<'a> {
    name: String,
    section: usize,
    scope: Scope<'a>,
    account: Account,
    is_unselected: Arc<[bool]>,
}

impl<'a> Group<'a> {
    fn prepare(
        self,
        job: &'a Job,
        tables: &'a Tables,
        roster: &Roster<'a>,
        messages: &mut Findings,
    ) -> Result<Candidates<'a>> {
        let (name, scope, mut account) = (self.name, self.scope, self.account);
        let section = &job.markers[self.section];
        let label = adam::one_parameter(
            &scope,
            "Set each = \"PARAMCD\" for one marker per value, or pick one with where",
        )?;
        let (mut scope, subject) =
            match_subjects(&scope, job, section, roster, &mut account, messages)?;
        rows::join(&mut scope, &section.source, tables, messages)?;
        let responses = Responses::read(section, &scope)?;
        let owners = Vec::from_iter(subject.iter().map(|&subject| subject as usize));
        let subjects = roster.scope.select(&owners);
        let mut time = rows::visit_times(&scope, &subjects, section, &responses.value)?;
        roster.outcome.ties.unite(&mut time);
        // A formula looks in the marker's file first and the survival table second.
        scope.tables.extend(subjects.tables);
        let mut timed = scope.clone();
        timed.time = Some(&time);
        let formula = &section.covariates;
        outcome_columns::check(formula, &timed, &job.survival, messages).within("covariates")?;
        let variables = Variables::new(formula, &timed, messages).within("covariates")?;
        let mut usable: Vec<usize> = (0..subject.len()).collect();
        responses.retain_complete(section, &mut usable, &mut account);
        rows::retain_complete(
            &mut usable,
            &mut account,
            &[(&section.time, &time[..])],
            &variables,
        );
        for (k, event) in job.survival.outcome.intercurrent.iter().enumerate() {
            let is_later = |row: usize| {
                roster.intercurrent.decisive[owners[row]] == Some(k)
                    && time[row] > roster.outcome.time[owners[row]]
            };
            usable.retain(|&row| !is_later(row));
            let reason = Omission::Other(format!("after {}", event.name));
            account.leave_out(account.rows_used - usable.len(), reason, true);
        }
        let mut last = vec![f64::NAN; roster.len()];
        for &row in &usable {
            last[subject[row] as usize] = time[row].max(last[subject[row] as usize]);
        }
        let last_visits = last.into_iter().zip(roster.outcome.time.iter().copied());
        let last_visits = last_visits.filter(|(last, _)| !last.is_nan());
        if section.after_event == AfterEvent::Drop {
            usable.retain(|&row| time[row] <= roster.outcome.time[subject[row] as usize]);
            let late = account.rows_used - usable.len();
            account.leave_out(late, Omission::AfterEvent, true);
        }
        let mut order = by_subject(&usable, &subject, roster);
        for visits in order.chunk_by_mut(|&a, &b| subject[a] == subject[b]) {
            visits.sort_unstable_by(|&a, &b| {
                time[a]
                    .total_cmp(&time[b])
                    .then_with(|| responses.order(a, b))
                    .then_with(|| variables.order(a, b))
            });
        }
        let mut marker = Candidates {
            name,
            label,
            section: self.section,
            has_subject: vec![false; roster.len()],
            is_unselected: self.is_unselected,
            order,
            with_repeats: None,
            scope,
            subject,
            time,
            responses,
            variables,
            last_visits: last_visits.collect(),
            account,
        };
        records::sift(&mut marker, job, roster, messages);
        for &row in &marker.order {
            marker.has_subject[marker.subject[row] as usize] = true;
        }
        match (marker.order.is_empty(), job.coding.is_subgroup) {
            (false, _) => Ok(marker),
            (true, true) => Err(input!("none of its subjects has a usable measurement.")),
            (true, false) => Err(input!(
                "{} has no usable measurement ({}). Correct the marker's keys, or leave it out.",
                marker.account.file,
                marker.account.summary()
            )
            .too_few()),
        }
    }
}

fn unselected(
    selected: &Scope<'_>,
    is_later: &[bool],
    source: &job::Source,
    roster: &Roster<'_>,
) -> Result<Arc<[bool]>> {
    let mut is_unselected = vec![false; roster.len()];
    if source.filter.is_some() {
        let table = selected.tables[0].table;
        let known = Scope::whole(table).select(&rows::known_rows(table.rows, is_later));
        for (scope, mark) in [(&known, true), (selected, false)] {
            let matches = roster.index.find(
                &scope.field(&source.id)?,
                source.ids,
                &mut Findings::default(),
            );
            for subject in matches
                .rows
                .into_iter()
                .filter(|&subject| subject != NO_ROW)
            {
                is_unselected[subject as usize] = mark;
            }
        }
    }
    Ok(is_unselected.into())
}

fn split<'a>(
    index: usize,
    section: &job::Marker,
    tables: &'a Tables,
    roster: &Roster<'_>,
    messages: &mut Findings,
) -> Result<Vec<Group<'a>>> {
    let place = match &section.naming {
        Naming::Name(name) => format!("marker {}", quoted(name)),
        Naming::Each(_) => format!("[[marker]] {}", index + 1),
    };
    let mut groups = || {
        let is_later = match &roster.starts {
            Some(starts) => starts.later_rows(
                section,
                tables,
                (&roster.scope, &roster.index),
                roster.outcome.longest,
                messages,
            )?,
            None => Vec::new(),
        };
        let (scope, mut account) = rows::select_known(&section.source, tables, &is_later)?;
        let is_unselected = unselected(&scope, &is_later, &section.source, roster)?;
        let column = match &section.naming {
            Naming::Name(name) => {
                return Ok(vec![Group {
                    name: name.clone(),
                    section: index,
                    scope,
                    account,
                    is_unselected,
                }]);
            }
            Naming::Each(column) => column,
        };
        let (names, codes) = scope.field(column)?.literal().levels()?;
        if names.is_empty() {
            return Err(input!(
                "each: column {column} of {} is empty. Name the column that tells the markers \
                 apart.",
                account.file
            ));
        }
        let mut rows = vec![Vec::new(); names.len()];
        for (row, code) in codes
            .iter()
            .enumerate()
            .filter_map(|(row, code)| Some((row, (*code)?)))
        {
            rows[code as usize].push(row);
        }
        account.leave_out(
            codes.iter().filter(|code| code.is_none()).count(),
            Omission::Missing(column.to_string()),
            false,
        );
        let group = |(name, rows): (String, Vec<usize>)| {
            let mut account = account.clone();
            account.leave_out(
                account.rows_used - rows.len(),
                Omission::OtherMarker(column.to_string()),
                true,
            );
            Group {
                name,
                section: index,
                scope: scope.select(&rows),
                account,
                is_unselected: is_unselected.clone(),
            }
        };
        Ok(names.into_iter().zip(rows).map(group).collect())
    };
    groups().map_err(|error: jointfit_base::error::Error| error.within(place))
}

/// The rows whose subject has a complete survival row, and that subject for each.
fn match_subjects<'a>(
    scope: &Scope<'a>,
    job: &Job,
    section: &job::Marker,
    roster: &Roster<'_>,
    account: &mut Account,
    messages: &mut Findings,
) -> Result<(Scope<'a>, Vec<u32>)> {
    let id = scope.field(&section.source.id)?;
    let matches = roster.index.find(&id, section.source.ids, messages);
    let mut is_seen = vec![false; roster.len()];
    for &subject in matches.rows.iter().filter(|&&subject| subject != NO_ROW) {
        is_seen[subject as usize] = true;
    }
    account.subjects_read = matches.strangers.len() + is_seen.iter().filter(|&&seen| seen).count();
    let mut kept: Vec<usize> = (0..scope.len()).collect();
    kept.retain(|&row| matches.rows[row] != NO_ROW || !roster.is_unselected(&id.text(row), job));
    account.leave_out(scope.len() - kept.len(), Omission::OutsidePopulation, true);
    account.retain(&mut kept, Omission::NoSurvivalRow, |row| {
        matches.rows[row] != NO_ROW
    });
    let strangers = Vec::from_iter(
        matches
            .strangers
            .iter()
            .filter(|id| !roster.is_unselected(id, job)),
    );
    if kept.is_empty() && strangers.len() < matches.strangers.len() {
        return Err(input!(
            "the where of [survival] selects none of the subjects taken from {}. Correct it, or \
             the marker's where.",
            account.file
        )
        .too_few());
    }
    if kept.is_empty() {
        return Err(
            match unselected(scope, &[], &section.source, roster)?.contains(&true) {
                true => input!(
                    "where selects no subject of {} who is in the survival table. Correct it.",
                    account.file
                )
                .too_few(),
                false => roster.index.no_match(&account.file, &matches.strangers),
            },
        );
    }
    if !strangers.is_empty() {
        let subjects = count(strangers.len(), "subject");
        let examples = list(strangers.iter().map(|id| quoted(id)), 3);
        messages.warn(format!(
            "The survival table lacks {subjects} of {} ({examples}), whose measurements are left \
             out.",
            account.file
        ));
    }
    account.retain(&mut kept, Omission::IncompleteSurvivalRow, |row| {
        roster.is_complete[matches.rows[row] as usize]
    });
    Ok((
        scope.select(&kept),
        kept.iter().map(|&row| matches.rows[row]).collect(),
    ))
}

/// A counting sort into the roster's order.
fn by_subject(rows: &[usize], subject: &[u32], roster: &Roster<'_>) -> Vec<usize> {
    let mut next = vec![0; roster.len()];
    for &row in rows.iter() {
        next[subject[row] as usize] += 1;
    }
    roster.order.iter().fold(0, |start, &subject| {
        start + std::mem::replace(&mut next[subject], start)
    });
    let mut sorted = vec![0; rows.len()];
    for &row in rows {
        let place = &mut next[subject[row] as usize];
        sorted[*place] = row;
        *place += 1;
    }
    sorted
}
