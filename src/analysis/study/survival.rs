//! The survival table: who can take part, and with what outcome.

use super::cutoff::Starts;
use super::ids::{self, Index};
use super::intercurrent::{self, IntercurrentCounts};
use super::outcomes::Outcomes;
use super::{Tables, adam, arms, censoring_flag, outcome_columns, rows};
use crate::job::{Job, Subjects};
use crate::topics::treatment::settings::Treatment;
use indexmap::IndexMap;
use jointfit_base::code::Code;
use jointfit_base::error::{Error, Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{
    Coding, Expression, Factor, Formula, Recipe, Scope, Variable, Variables, atom_name,
};
use jointfit_base::summary::{mean, round_to};
use jointfit_base::time_unit::Ticks;
use jointfit_base::wording::quoted;
use jointfit_core::model::{Definition, Outcome, OutcomeForm, last_exit};
use jointfit_core::sample::{Account, Cohort, Omission, id_order};
use rayon::prelude::*;
use std::collections::HashSet;

/// Arms that a figure can tell apart.
const MOST_ARMS: usize = 6;

/// Every subject of the survival table, by row of `scope`.
pub struct Roster<'a> {
    pub scope: Scope<'a>,
    pub index: Index<'a>,
    pub outcome: Outcomes,
    pub intercurrent: intercurrent::Applied,
    /// With `start` in `[calendar]`.
    pub starts: Option<Starts>,
    /// Of the complete rows.
    pub form: OutcomeForm,
    pub variables: Variables<'a>,
    pub(super) strata: Option<Variables<'a>>,
    /// Those of `[report]` and of `[treatment]`.
    arm: Option<(Expression, Variable)>,
    treatment: Option<(Expression, Variable)>,
    /// The rows that are complete, in the study's order.
    pub order: Vec<usize>,
    pub is_complete: Vec<bool>,
    /// The keys of the ids that `where` left out, which other tables may well have.
    unselected: HashSet<String>,
    pub account: Account,
    pub ticks: Ticks,
}

impl<'a> Roster<'a> {
    pub fn new(job: &'a Job, tables: &'a Tables, messages: &mut Findings) -> Result<Self> {
        let section = &job.survival;
        let (mut scope, mut account) = rows::select(&section.source, tables)?;
        adam::one_parameter(&scope, "Pick the endpoint with where")?;
        rows::join(&mut scope, &section.source, tables, messages)?;
        let mut starts = Starts::read(job, tables, &mut scope).within("[calendar]")?;
        if let Some(starts) = &starts {
            account = starts.account(&section.source, tables)?;
        }
        account.subjects_read = scope.len();
        let index = Index::new(&scope.field(&section.source.id)?, section.source.ids)?;
        censoring_flag::event_is_not_censoring(&scope, &section.event)?;

        let id = |row: usize| index.ids[row].to_string();
        let mut outcome = Outcomes::read(section, &scope, &id)?;
        censoring_flag::event_may_be_censoring(
            &scope,
            &section.event,
            &outcome.events[0],
            &outcome.time,
            messages,
        )?;
        if let Some(starts) = &mut starts {
            starts
                .cut(job, &scope, &id, &mut outcome, messages)
                .within("[calendar]")?;
        }
        let intercurrent = intercurrent::apply(section, &scope, &id, &mut outcome, messages)?;
        let time = &outcome.time;
        outcome_columns::check(&section.covariates, &scope, section, messages)
            .within("covariates")?;
        // Any time will show which values are missing. Each fit settles the terms in time for
        // itself.
        let some_time = vec![1.0; time.len()];
        let mut timed = scope.clone();
        timed.time = Some(&some_time);
        let variables =
            Variables::new(&section.covariates, &timed, messages).within("covariates")?;
        let read_strata = |formula| {
            outcome_columns::check(formula, &scope, section, messages)?;
            Variables::new(formula, &scope, messages)
        };
        let strata = section.strata.as_ref().map(read_strata);
        let strata = strata.transpose().within("strata")?;
        let mut arm = None;
        if let Some(column) = job.report.arm.as_deref().map(Expression::column) {
            let values = Variable::new(&column, &scope, messages).within("the arm of [report]")?;
            arm = Some((column, values));
        }
        let mut order: Vec<usize> = (0..scope.len()).collect();
        rows::retain_complete(
            &mut order,
            &mut account,
            &outcome.required(section),
            &variables,
        );
        if let Some(strata) = &strata {
            rows::retain_complete(&mut order, &mut account, &[], strata);
        }
        if order.is_empty() {
            return Err(input!(
                "{} has no complete row ({}). Fill in the values or use other columns.",
                account.file,
                account.summary()
            )
            .too_few());
        }
        adam::derived_subjects(&scope, &order, messages);
        order.par_sort_unstable_by(|&a, &b| {
            time[a]
                .total_cmp(&time[b])
                .then_with(|| id_order(index.key(a), index.key(b)))
        });
        let mut is_complete = vec![false; scope.len()];
        for &row in &order {
            is_complete[row] = true;
        }
        let mut unselected = HashSet::new();
        if section.source.filter.is_some() {
            let whole = Scope::whole(scope.tables[0].table);
            let field = whole.field(&section.source.id)?;
            unselected.extend(
                (0..field.len())
                    .map(|row| ids::key(&field.text(row), section.source.ids).to_owned()),
            );
            for row in 0..scope.len() {
                unselected.remove(index.key(row));
            }
        }
        Ok(Self {
            scope,
            index,
            form: outcome.form(section, &order),
            outcome,
            intercurrent,
            starts,
            variables,
            strata,
            arm,
            treatment: None,
            order,
            is_complete,
            unselected,
            account,
            ticks: Ticks::default(),
        })
    }

    pub fn read_treatment(&mut self, job: &Job, messages: &mut Findings) -> Result<()> {
        if let Some(Treatment { arm, .. }) = &job.topics.treatment {
            let values = arms::read(arm, job, &self.scope, &self.order, messages)?;
            self.treatment = Some((Expression::factor(arm), values));
        }
        Ok(())
    }

    /// Leaves out every subject that `members` does not mark.
    pub fn restrict(&mut self, members: &[bool]) {
        self.account
            .retain(&mut self.order, "not in the subgroup", |row| members[row]);
        for (is_complete, &is_member) in self.is_complete.iter_mut().zip(members) {
            *is_complete &= is_member;
        }
    }

    /// Each row's level of the factor that splits the arms.
    pub(super) fn levels_by_row(&self, arm: &Factor) -> Option<Vec<String>> {
        let named = self
            .arm
            .iter()
            .chain(&self.treatment)
            .map(|(atom, values)| (atom, values));
        let (atom, values) = named
            .chain(self.variables.each())
            .find(|(atom, _)| atom_name(atom) == arm.name)?;
        let all = values
            .factor(atom, &Vec::from_iter(0..self.len()), &Coding::default())
            .ok()?;
        Some(
            all.codes
                .iter()
                .map(|&code| all.levels[code].clone())
                .collect(),
        )
    }

    /// Each row's stratum. The rows that lack one make up a stratum of their own.
    pub(super) fn strata_by_row(&self) -> Vec<usize> {
        let rows = Vec::from_iter(0..self.len());
        let strata = self.strata.iter().flat_map(Variables::each).next();
        let factor =
            strata.and_then(|(atom, values)| values.factor(atom, &rows, &Coding::default()).ok());
        factor.map_or(vec![0; rows.len()], |factor| factor.codes)
    }

    /// The intercurrent events of the complete rows, in the arms of a cohort.
    pub fn count_intercurrent(&self, job: &Job, cohort: &Cohort) -> Vec<IntercurrentCounts> {
        let events = &job.survival.outcome.intercurrent;
        let arm = cohort.arm.as_ref().filter(|_| !events.is_empty());
        let levels = arm.and_then(|arm| self.levels_by_row(arm));
        let mut arms = IndexMap::<_, _>::from_iter(
            cohort
                .arms()
                .into_iter()
                .map(|(level, _)| (level, Vec::new())),
        );
        for &row in &self.order {
            match &levels {
                Some(levels) => arms.entry(levels[row].clone()).or_default().push(row),
                None => arms[0].push(row),
            }
        }
        self.intercurrent.counts(events, &Vec::from_iter(arms))
    }

    pub fn len(&self) -> usize {
        self.scope.len()
    }

    /// Whether the survival table has this subject, but not in a row that `where` selects.
    pub fn is_unselected(&self, id: &str, job: &Job) -> bool {
        self.unselected
            .contains(ids::key(id, job.survival.source.ids))
    }

    pub fn factor_names(&self) -> impl Iterator<Item = String> {
        let strata = self.strata.iter().flat_map(Variables::factor_names);
        self.variables.factor_names().chain(strata).chain(
            self.arm
                .iter()
                .chain(&self.treatment)
                .flat_map(|(arm, _)| arm.columns())
                .map(str::to_owned),
        )
    }

    /// The complete subjects among `members`. `unselected` marks those whom a marker's `where` left
    /// without a row.
    pub fn grid_cohort(
        &self,
        members: &[bool],
        unselected: &[bool],
        job: &Job,
    ) -> Result<(Definition, Cohort)> {
        let (mut rows, mut account) = (self.order.clone(), self.account.clone());
        let of_several = job.subjects == Subjects::Common
            && (job.markers.len() > 1
                || matches!(job.markers[0].naming, crate::job::Naming::Each(_)));
        account.retain(&mut rows, Omission::NoMarkerRow, |row| !unselected[row]);
        account.retain(
            &mut rows,
            if of_several {
                "no usable measurement of some marker"
            } else {
                "no usable measurement"
            },
            |row| members[row],
        );
        // Without a grid, the formula is only the models' default, and may be a probit model's.
        let covariates = match job.grid.forms[..] {
            [] => job.survival.covariates.without_time(),
            _ => job
                .survival
                .covariates
                .clone()
                .beside_baseline()
                .within("covariates")?,
        };
        let definition = Definition {
            covariance: Default::default(),
            covariates: self.settle(&covariates, &self.scope, &rows, job, "covariates")?,
            strata: self
                .strata
                .as_ref()
                .map(|strata| strata.settle(&rows, &job.coding, "strata"))
                .transpose()?,
            markers: Vec::new(),
            outcome: self.form.clone(),
        };
        let categories = self.variables.categories(&rows, 2, &job.coding)?;
        let cohort = self.cohort(&definition, &self.scope, &rows, account, job)?;
        Ok((
            definition,
            Cohort {
                categories,
                ..cohort
            },
        ))
    }

    /// A formula of baseline columns and running time, on these subjects. A spline in time gets its
    /// knots from their event times.
    pub fn settle(
        &self,
        formula: &Formula,
        scope: &Scope<'_>,
        rows: &[usize],
        job: &Job,
        key: &str,
    ) -> Result<Recipe> {
        let mut times = vec![f64::NAN; self.len()];
        for &row in rows {
            times[row] = self.outcome.at(row).event_time().unwrap_or(f64::NAN);
        }
        let scope = Scope {
            time: Some(&times),
            ..scope.clone()
        };
        let variables = Variables::new(formula, &scope, &mut Findings::default()).within(key)?;
        let recipe = variables.settle(rows, &job.coding, key)?;
        // An indicator's product with time is the change in its level's ratio, as it stands.
        let centre = |covariate: &Expression| {
            let (_, Variable::Numbers(values)) =
                variables.each().find(|(atom, _)| *atom == covariate)?
            else {
                return None;
            };
            let values = Vec::from_iter(rows.iter().map(|&row| values[row]));
            let is_indicator = values.iter().all(|&value| value == 0.0 || value == 1.0);
            (!is_indicator).then(|| round_to(mean(&values), 6))
        };
        Ok(recipe.centred_beside_time(centre))
    }

    pub fn id(&self, row: usize) -> String {
        self.index.ids[row].to_string()
    }

    pub fn outcomes(&self, rows: &[usize]) -> Vec<Outcome> {
        rows.iter().map(|&row| self.outcome.at(row)).collect()
    }

    /// Each cause needs some among these subjects.
    fn require_events(&self, rows: &[usize], job: &Job) -> Result<()> {
        let section = &job.survival;
        let competing = section
            .outcome
            .competing
            .iter()
            .map(|(name, event)| (format!(" of the cause {name}"), "competing", event));
        let causes = [(String::new(), "event", &section.event)]
            .into_iter()
            .chain(competing);
        let intercurrent = section
            .outcome
            .competing_events()
            .zip(&self.outcome.events[1 + section.outcome.competing.len()..]);
        for (event, events) in intercurrent {
            if rows.iter().all(|&row| events[row] != 1.0) {
                let text = "it ends no subject's follow-up, so it cannot be a competing cause. \
                    Remove it, or correct its time."
                    .to_owned();
                return Err(Error::TooFew(Code::Other, text).within(event.place()));
            }
        }
        for ((of_cause, key, event), events) in causes.zip(&self.outcome.events) {
            if rows.iter().all(|&row| events[row] != 1.0) {
                let values = rows::values_in(&self.scope, event);
                let or_filter = section
                    .source
                    .filter
                    .as_ref()
                    .map_or("", |_| ", or where if it leaves the events out");
                return Err(Error::TooFew(
                    Code::NoEvents,
                    format!(
                        "{} has no events{of_cause}: {event} is 0 for all {} subjects \
                         used.{values} Correct the key {key}{or_filter}.",
                        self.account.file,
                        rows.len()
                    ),
                ));
            }
        }
        Ok(())
    }

    /// These subjects, without their categories. `scope` is the roster's, with any columns that
    /// markers lend.
    pub fn cohort(
        &self,
        definition: &Definition,
        scope: &Scope<'_>,
        rows: &[usize],
        mut account: Account,
        job: &Job,
    ) -> Result<Cohort> {
        account.subjects_used = rows.len();
        let outcomes = self.outcomes(rows);
        self.require_events(rows, job)?;
        if last_exit(&outcomes) < 1e-30 {
            return Err(input!(
                "every survival time in {} is 0. Correct the key time.",
                account.file
            ));
        }
        let factor = |(arm, values): &(Expression, Variable)| values.factor(arm, rows, &job.coding);
        let treatment = self.treatment.as_ref().map(factor).transpose()?;
        if let Some(((arm, values), kept)) = self.treatment.as_ref().zip(treatment.as_ref()) {
            let reference = &values.factor(arm, &self.order, &job.coding)?.levels[0];
            if kept.levels.len() > 1 && kept.levels[0] != *reference {
                return Err(input!(
                    "no subject of the reference arm, {}, is left ({}). Name another with the key \
                     reference.",
                    quoted(reference),
                    account.summary()
                ));
            }
        }
        let arm = match (&self.arm, &treatment) {
            _ if job.calendar.is_blinded => None,
            (Some(arm), _) => Some(factor(arm)?),
            (_, Some(arm)) if arm.levels.len() <= MOST_ARMS => Some(arm.clone()),
            _ => self
                .variables
                .categories(rows, MOST_ARMS, &job.coding)?
                .into_iter()
                .find(|factor| (2..=MOST_ARMS).contains(&factor.levels.len())),
        };
        if let Some(arm) = arm.as_ref().filter(|arm| arm.levels.len() > MOST_ARMS) {
            return Err(input!(
                "the arm of [report], {}, has {} values. Choose a column with at most {MOST_ARMS}.",
                arm.name,
                arm.levels.len()
            ));
        }
        let ids = rows.iter().map(|&row| &self.index.ids[row]).collect();
        let cohort = Cohort::read(definition, ids, &scope.select(rows))?;
        let has_losses = rows.len() < self.len();
        let arms = arm
            .as_ref()
            .filter(|_| has_losses)
            .and_then(|arm| self.levels_by_row(arm));
        Ok(Cohort {
            exclusions: self.exclusions(rows, arms, job),
            ticks: self.ticks.clone(),
            outcomes,
            arm,
            treatment,
            account,
            ..cohort
        })
    }
}
