//! The data of each `[[mmrm]]`: a marker's usable rows, each at a named visit.

use super::candidates::Candidates;
use super::models::Loader;
use super::{adam, outcome_columns, rows};
use crate::topics::mmrm::settings::MmrmSpec;
use jointfit_base::collections::distinct;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::formula::{
    Coding, Expression, Factor, Scope, Variable, Variables, atom_name, in_order_of,
};
use jointfit_base::limits;
use jointfit_base::summary::{is_constant, mean, quantile, sorted};
use jointfit_base::wording::{fold_name, list, quoted};
use jointfit_core::mmrm::{ReferenceGrid, RepeatedMeasures};
use jointfit_core::sample::{Account, LeftOut, Omission};
use nalgebra::DVector;
use std::collections::{HashMap, HashSet};

pub struct MmrmData {
    pub measures: RepeatedMeasures,
    /// Of each row, if the model has arms.
    pub arm: Option<Factor>,
    /// Each visit's median time.
    pub times: Vec<f64>,
    /// The weights of each arm's least squares mean at each visit.
    pub weights: Vec<Vec<DVector<f64>>>,
    /// Whether the subject's first value is a covariate.
    pub has_baseline: bool,
    pub account: Account,
}

impl Loader<'_> {
    pub fn load_mmrm(&mut self, spec: &MmrmSpec) -> Result<MmrmData> {
        let (source, coding) = (self.source(&spec.marker)?, &self.job.coding);
        if !self.job.markers[source.section].keys.is_plain() {
            return Err(input!(
                "an MMRM needs normal measurements without limits, which {} has not. Add a \
                 [[marker]] with the same response and no family, and name that.",
                source.name
            ));
        }
        let scope = Scope {
            time: Some(&source.time),
            ..source.scope.clone()
        };
        outcome_columns::check(&spec.fixed, &scope, &self.job.survival, self.messages)
            .within("fixed")?;
        let fixed = Variables::new(&spec.fixed, &scope, self.messages).within("fixed")?;
        self.factors.extend(fixed.factor_names());
        let visit_column = Expression::factor(&spec.visit);
        let visits = Variable::new(&visit_column, &scope, self.messages).within("visit")?;

        let (mut rows, mut account) = self.select_rows(spec, source, &scope)?;
        account.retain(&mut rows, rows::missing(&visit_column), |row| {
            !visits.is_missing(row)
        });
        rows::retain_complete(&mut rows, &mut account, &[], &fixed);
        let visit_of = |rows: &[usize]| visits.factor(&visit_column, rows, &Coding::default());
        let all_visits = visit_of(&rows)?;
        if all_visits.levels.len() > limits::MMRM_VISITS {
            return Err(input!(
                "visit: {} has {} values, more than the limit of {}. Name the column of the \
                 planned visit, or leave some out with where.",
                spec.visit,
                all_visits.levels.len(),
                limits::MMRM_VISITS
            ));
        }
        for (level, at_visit) in all_visits.levels.iter().zip(by_level(&all_visits, &rows)) {
            if is_baseline(source, &fixed, &at_visit) {
                let reason = format!("at {level}, where the response is a covariate or always 0");
                let at_visit = HashSet::<usize>::from_iter(at_visit);
                account.retain(&mut rows, reason.as_str(), |row| !at_visit.contains(&row));
            }
        }
        if rows.is_empty() {
            return Err(
                input!("no row is left ({}). Correct its keys.", account.summary()).too_few(),
            );
        }
        self.refuse_repeats(source, &rows, &visits, &spec.visit)?;
        let is_new = |rows: &LeftOut| {
            source
                .account
                .left_out
                .iter()
                .all(|other| other.omission != rows.omission)
        };
        if account
            .left_out
            .iter()
            .any(|rows| !rows.by_design && is_new(rows))
        {
            self.messages
                .add(account.note(&format!(" for the MMRM {}", spec.name)));
        }

        let visit = in_order(visit_of(&rows)?, source, &rows);
        let arm = self.mmrm_arm(spec, &fixed, &scope, &rows).within("arm")?;
        let (recipe, design) = fixed.build(&rows, coding).within("fixed")?;
        let times = Vec::from_iter(rows.iter().map(|&row| source.time[row]));
        let who = |row: usize| {
            format!(
                "subject {}",
                self.roster.id(source.subject[rows[row]] as usize)
            )
        };
        let grid = ReferenceGrid {
            inputs: &recipe.inputs(&scope.select(&rows), &who)?,
            recipe: &recipe,
            times: &times,
            arms: &arm
                .as_ref()
                .map_or(vec![0; rows.len()], |arm| arm.codes.clone()),
            visits: &visit.codes,
        };
        let median = |times: Vec<f64>| quantile(&sorted(times), 0.5).unwrap_or(f64::NAN);
        let subjects = rows.chunk_by(|&a, &b| source.subject[a] == source.subject[b]);
        account.subjects_used = subjects.clone().count();
        Ok(MmrmData {
            weights: grid.weights(),
            has_baseline: has_baseline(source, &fixed),
            times: by_level(&visit, &times).into_iter().map(median).collect(),
            measures: RepeatedMeasures {
                subject: subjects
                    .enumerate()
                    .flat_map(|(subject, rows)| vec![subject; rows.len()])
                    .collect(),
                visit,
                response: rows
                    .iter()
                    .map(|&row| source.responses.value[row])
                    .collect(),
                design,
            },
            arm,
            account,
        })
    }

    /// The marker's rows that pass the model's `where`, in the subjects that the job compares.
    fn select_rows(
        &self,
        spec: &MmrmSpec,
        source: &Candidates<'_>,
        scope: &Scope<'_>,
    ) -> Result<(Vec<usize>, Account)> {
        // A copy of a row may be of another visit, and is else an error here.
        let usable = || (source.order.clone(), source.account.clone());
        let (mut rows, mut account) = source.with_repeats.clone().unwrap_or_else(usable);
        if let Some(common) = self.common {
            account.retain(&mut rows, "subject lacks another marker", |row| {
                common[source.subject[row] as usize]
            });
        }
        if let Some(filter) = &spec.filter {
            let with_blanks = Scope {
                blank_is_value: true,
                ..scope.clone()
            };
            let passes = with_blanks.truths(filter).within("where")?;
            rows.retain(|&row| passes[row] != 0.0);
            account.leave_out(
                account.rows_used - rows.len(),
                "not selected for this MMRM",
                true,
            );
            account.retain(&mut rows, Omission::FilterMeetsMissing, |row| {
                passes[row] == 1.0
            });
        }
        Ok((rows, account))
    }

    fn refuse_repeats(
        &self,
        source: &Candidates<'_>,
        rows: &[usize],
        visits: &Variable,
        column: &str,
    ) -> Result<()> {
        let Variable::Levels(levels, codes) = visits else {
            return Ok(());
        };
        let mut seen = HashMap::new();
        for &row in rows {
            let first = seen.insert((source.subject[row], codes[row]), row);
            if let (Some(first), Some(code)) = (first, codes[row]) {
                return Err(input!(
                    "{}: subject {} has a second row at the visit {}, after {}. An MMRM takes one. \
                     Pick it with where, as in \"ANL01FL == 'Y'\".",
                    source.scope.place(row.max(first), &[column]),
                    quoted(&self.roster.id(source.subject[row] as usize)),
                    quoted(&levels[code as usize]),
                    source.scope.place(row.min(first), &[])
                ));
            }
        }
        Ok(())
    }

    /// The model's own, that of `[treatment]` or `[report]`, or the factor that it crosses with the
    /// visit.
    fn mmrm_arm(
        &mut self,
        spec: &MmrmSpec,
        fixed: &Variables<'_>,
        scope: &Scope<'_>,
        rows: &[usize],
    ) -> Result<Option<Factor>> {
        let (job, formula) = (self.job, &spec.fixed);
        let of_treatment = job.topics.treatment.iter().map(|treatment| &treatment.arm);
        let mut named = spec.arm.iter().chain(of_treatment).chain(&job.report.arm);
        let is_visit =
            |atom: &usize| fold_name(&atom_name(&formula.atoms[*atom])) == fold_name(&spec.visit);
        let with_visit = formula
            .terms
            .iter()
            .filter(|term| term.iter().any(is_visit));
        let crossed = distinct(with_visit.flatten().copied().filter(|atom| !is_visit(atom)));
        let is_category = |variable: &Variable| match variable {
            Variable::Numbers(values) => distinct(rows.iter().map(|&row| values[row])).len() == 2,
            other => matches!(other, Variable::Levels(..)),
        };
        let atoms = Vec::from_iter(fixed.each());
        let crossed = crossed
            .into_iter()
            .map(|atom| atoms[atom])
            .filter(|(_, variable)| is_category(variable));
        let crossed = Vec::from_iter(crossed.map(|(atom, _)| atom));
        let arm = match (named.find(|arm| spec.has_column(arm)), &crossed[..]) {
            (Some(arm), _) => Expression::factor(arm),
            (None, []) => return Ok(None),
            (None, [only]) => only.without_factor().as_factor(),
            (None, several) => {
                let names = list(several.iter().map(|atom| atom_name(atom)), 4);
                return Err(input!(
                    "fixed crosses the visit with {names}. Say which is the arm."
                ));
            }
        };
        let arm = Variable::new(&arm, scope, self.messages)?.factor(&arm, rows, &job.coding)?;
        self.factors.insert(arm.name.clone());
        if arm.levels.len() > limits::ARMS {
            return Err(input!(
                "{} has more than the limit of {} values. Name the column of each subject's arm.",
                arm.name,
                limits::ARMS
            ));
        }
        Ok(Some(arm))
    }
}

/// For each level, its items among those of the factor's rows.
fn by_level<T: Copy>(factor: &Factor, items: &[T]) -> Vec<Vec<T>> {
    let mut groups = vec![Vec::new(); factor.levels.len()];
    for (&code, &item) in factor.codes.iter().zip(items) {
        groups[code].push(item);
    }
    groups
}

/// Whether a visit's values are all 0 or all a covariate, as at baseline. Their variance would be
/// 0.
fn is_baseline(source: &Candidates<'_>, fixed: &Variables<'_>, rows: &[usize]) -> bool {
    rows.iter().all(|&row| source.responses.value[row] == 0.0) || is_covariate(source, fixed, rows)
}

/// Whether the response is one of the covariates in all these rows.
fn is_covariate(source: &Candidates<'_>, fixed: &Variables<'_>, rows: &[usize]) -> bool {
    let response = &source.responses.value;
    let is_response = |(_, variable): (&Expression, &Variable)| match variable {
        Variable::Numbers(values) | Variable::Spline(values, _) => rows
            .iter()
            .all(|&row| is_constant(&[values[row], response[row]])),
        Variable::Levels(..) => false,
    };
    fixed.each().any(is_response)
}

/// Whether a covariate is the marker's first value in most subjects. The others missed that visit.
fn has_baseline(source: &Candidates<'_>, fixed: &Variables<'_>) -> bool {
    let firsts = Vec::from_iter(source.visits().map(|rows| rows[0]));
    let matches = firsts
        .iter()
        .filter(|&&row| is_covariate(source, fixed, &[row]));
    2 * matches.count() > firsts.len()
}

/// With the visits in the order of their ADaM number, such as AVISITN, or else of their mean time.
fn in_order(visit: Factor, source: &Candidates<'_>, rows: &[usize]) -> Factor {
    let numbers = source
        .scope
        .select(rows)
        .numbers(&Expression::column(&adam::order_column(&visit.name)));
    let numbers = numbers
        .ok()
        .filter(|numbers| !numbers.iter().any(|number| number.is_nan()));
    let keys = numbers.unwrap_or_else(|| rows.iter().map(|&row| source.time[row]).collect());
    let ranks = Vec::from_iter(by_level(&visit, &keys).iter().map(|keys| mean(keys)));
    let codes = Vec::from_iter(visit.codes.iter().map(|&code| Some(code as u32)));
    let (levels, codes) = in_order_of(&ranks, &visit.levels, &codes);
    Factor {
        levels,
        codes: codes
            .into_iter()
            .flatten()
            .map(|code| code as usize)
            .collect(),
        ..visit
    }
}
