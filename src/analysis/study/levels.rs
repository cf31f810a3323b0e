//! A baseline factor that sorts the subjects into subgroups or folds.

use super::candidates::Candidates;
use super::rows::has_columns;
use super::survival::Roster;
use super::{outcome_columns, suspects};
use crate::job::Job;
use crate::study::adam::order_column;
use jointfit_base::collections::place_in;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Formula, Scope, Variable, in_order_of};
use jointfit_base::wording::{list, quoted, suggestion};
use std::collections::HashMap;

/// A factor's levels in their order, and each subject's place among them, by row of the survival
/// table.
pub struct Levels {
    pub names: Vec<String>,
    pub codes: Vec<Option<u32>>,
}

/// On the rows of a scope. A condition's levels are "No" and "Yes".
fn read(factor: &Expression, scope: &Scope<'_>, messages: &mut Findings) -> Result<Levels> {
    let (mut names, codes) = Variable::new(&factor.as_factor(), scope, messages)?.into_levels();
    if factor.is_condition() {
        for name in &mut names {
            *name = if name == "0" { "No" } else { "Yes" }.into();
        }
    }
    let levels = Levels { names, codes };
    let ranks = match factor {
        Expression::Column(name) => scope.numbers(&Expression::column(&order_column(name))).ok(),
        _ => None,
    };
    Ok(match ranks {
        Some(ranks) => levels.ordered_by(&ranks),
        None => levels,
    })
}

impl Levels {
    /// From the survival table, or else from the markers' files.
    pub fn of(
        factor: &Expression,
        job: &Job,
        roster: &Roster<'_>,
        markers: &[Candidates<'_>],
        messages: &mut Findings,
    ) -> Result<Self> {
        let holders = Vec::from_iter(
            markers
                .iter()
                .filter(|marker| has_columns(&marker.scope, factor)),
        );
        let levels = if has_columns(&roster.scope, factor) || holders.is_empty() {
            let levels = read(factor, &roster.scope, messages)?;
            outcome_columns::check(
                &Formula::of_columns(factor.columns()),
                &roster.scope,
                &job.survival,
                messages,
            )?;
            levels
        } else {
            from_visits(factor, roster, &holders, messages)?
        };
        if levels.names.is_empty() {
            return Err(
                input!("{factor} is missing for every subject. Name another column.").too_few(),
            );
        }
        let known = |&row: &usize| Some((u64::from(levels.codes[row]?), roster.outcome.at(row)));
        let (codes, outcomes): (Vec<_>, Vec<_>) = roster.order.iter().filter_map(known).unzip();
        suspects::among_levels(factor, &codes, &outcomes, messages);
        Ok(levels)
    }

    /// Each complete subject's level, by id. A subject without a value is not here.
    pub fn by_id(&self, roster: &Roster<'_>) -> HashMap<String, usize> {
        let level_of = |&row: &usize| Some((roster.id(row), self.codes[row]? as usize));
        roster.order.iter().filter_map(level_of).collect()
    }

    /// By the least of each level's numbers.
    pub fn ordered_by(self, ranks: &[f64]) -> Self {
        let mut least = vec![f64::INFINITY; self.names.len()];
        for (code, &rank) in self.codes.iter().zip(ranks) {
            if let Some(code) = code {
                least[*code as usize] = rank.min(least[*code as usize]);
            }
        }
        let (names, codes) = in_order_of(&least, &self.names, &self.codes);
        Self { names, codes }
    }
}

/// A factor that only the markers' files have. All of a subject's rows must agree on it.
fn from_visits(
    factor: &Expression,
    roster: &Roster<'_>,
    markers: &[&Candidates<'_>],
    messages: &mut Findings,
) -> Result<Levels> {
    let mut all = Levels {
        names: Vec::new(),
        codes: vec![None; roster.len()],
    };
    for marker in markers {
        let own = read(factor, &marker.scope, messages)?;
        let mut places = vec![None; own.names.len()];
        let mut is_used = vec![false; own.names.len()];
        for code in marker.order.iter().filter_map(|&row| own.codes[row]) {
            is_used[code as usize] = true;
        }
        for code in (0..own.names.len()).filter(|&code| is_used[code]) {
            places[code] = Some(place_in(&mut all.names, own.names[code].clone()) as u32);
        }
        for &row in &marker.order {
            let Some(level) = own.codes[row].and_then(|code| places[code as usize]) else {
                continue;
            };
            let subject = marker.subject[row] as usize;
            let first = *all.codes[subject].get_or_insert(level);
            if first != level {
                let [first, other] = [first, level].map(|code| quoted(&all.names[code as usize]));
                return Err(input!(
                    "{}: {factor} varies within subject {}, who has both {first} and {other}. It \
                     needs one value for each subject.{}",
                    marker.scope.place(row, &factor.columns()),
                    quoted(&roster.id(subject)),
                    nearest_baseline_column(factor, roster)
                ));
            }
        }
    }
    Ok(all)
}

fn nearest_baseline_column(factor: &Expression, roster: &Roster<'_>) -> String {
    let columns = roster
        .scope
        .tables
        .iter()
        .flat_map(|rows| &rows.table.columns);
    let names = columns.map(|column| column.name.as_str());
    format!(
        "{} Take it from the survival table, whose columns are {}.",
        suggestion(&factor.to_string(), names.clone()),
        list(names, 30)
    )
}
