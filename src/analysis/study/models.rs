//! The data of each `[[model]]`. It starts from the job's usable rows, and leaves out those that
//! lack a value which the model's own formulas need.

use super::candidates::Candidates;
use super::lent::{CovariateSource, with_lent};
use super::survival::Roster;
use super::{lacking, outcome_columns, rows, running_time, suspects};
use crate::job::{Job, Knots, MarkerSpec, ModelSpec, ModelSubjects};
use jointfit_base::error::{Result, Within, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Expression, Formula, Recipe, Scope, Variables};
use jointfit_base::wording::{count, quoted, shortest, suggestion};
use jointfit_core::model::limits::refuse_combination;
use jointfit_core::model::{Baseline, Definition, LinkForm, LinkKind, MarkerForm, Model};
use jointfit_core::sample::{Account, Cohort, Omission, Sample, Visits};
use std::collections::BTreeSet;
use std::sync::Arc;

#[derive(Clone)]
pub struct ModelData {
    pub model: Model,
    pub sample: Sample,

    /// Of each marker's rows.
    pub accounts: Vec<Account>,
}

/// What every model of a job starts from.
pub struct Loader<'a> {
    pub job: &'a Job,
    pub roster: &'a Roster<'a>,
    pub candidates: &'a [Candidates<'a>],
    /// The subjects with every marker of the job, if it asks for those.
    pub common: Option<&'a [bool]>,
    /// Gains the names of the factors that are met.
    pub factors: &'a mut BTreeSet<String>,
    pub messages: &'a mut Findings,
}

/// A marker's formulas on its rows.
struct Prepared<'a> {
    spec: &'a MarkerSpec,
    source: &'a Candidates<'a>,
    fixed: Variables<'a>,
    random: Variables<'a>,
    links: Vec<Variables<'a>>,
    rows: Vec<usize>,
    account: Account,
}

impl<'a> Prepared<'a> {
    fn lender(&self, roster: &Roster<'_>) -> CovariateSource<'a, 'a> {
        let source = self.source;
        let mut visits = vec![&[][..]; roster.len()];
        for rows in source.visits() {
            visits[source.subject[rows[0]] as usize] = rows;
        }
        CovariateSource {
            name: &source.name,
            scope: &source.scope,
            visits,
        }
    }
}

impl<'a> Loader<'a> {
    pub fn load(&mut self, spec: &ModelSpec) -> Result<ModelData> {
        let (mut sources, mut fixed) = (Vec::new(), Vec::new());
        for marker in &spec.markers {
            let source = self.source(&marker.name)?;
            let section = &self.job.markers[source.section];
            fixed.push(match &marker.fixed {
                Some(fixed) => fixed.clone(),
                None if marker.is_modelled => section.covariates.after_time(),
                None => Formula::default(),
            });
            sources.push(source);
        }
        let (roster, mut markers) = (self.roster, Vec::new());
        for ((marker, source), fixed) in spec.markers.iter().zip(sources).zip(&fixed) {
            let prepared = self.prepare(marker, source, fixed);
            markers.push(prepared.within(format!("marker {}", quoted(&marker.name)))?);
        }
        let some_time = vec![1.0; roster.len()];
        let timed = Scope {
            time: Some(&some_time),
            ..roster.scope.clone()
        };
        let lenders = Vec::from_iter(markers.iter().map(|marker| marker.lender(roster)));
        let scope =
            &with_lent(&roster.scope, spec.covariates.columns(), &lenders).within("covariates")?;
        outcome_columns::check(&spec.covariates, &timed, &self.job.survival, self.messages)
            .within("covariates")?;
        let timed_with_lent = Scope {
            time: Some(&some_time),
            ..scope.clone()
        };
        let covariates = Variables::new(&spec.covariates, &timed_with_lent, self.messages)
            .within("covariates")?;
        self.factors.extend(covariates.factor_names());
        let strata = match &spec.strata {
            Some(strata) => Some(self.variables(strata, &timed, "strata")?),
            None => None,
        };

        let (mut subjects, mut account) = (roster.order.clone(), roster.account.clone());
        let links = markers.iter().flat_map(|marker| &marker.links);
        for variables in [&covariates].into_iter().chain(&strata).chain(links) {
            rows::retain_complete(&mut subjects, &mut account, &[], variables);
            suspects::review_formula(
                variables,
                (&subjects, &account),
                None,
                roster,
                self.messages,
            );
        }
        self.retain_measured(spec, &markers, &mut subjects, &mut account);
        if subjects.is_empty() {
            return Err(input!(
                "no subject is left ({}). Fill in the values, or use other columns.",
                account.summary()
            ));
        }
        let mut baseline = Baseline {
            kind: spec.baseline,
            knots: Vec::new(),
            fixed_shape: spec.shape,
            horizon: roster.outcome.time[subjects[subjects.len() - 1]],
            competing: Vec::new(),
        };
        if let Some(knots) = spec.knots.stated(&roster.form.causes) {
            baseline = baseline.with_knots(knots);
        }
        within_intervals(
            &baseline,
            &roster.scope,
            &self.job.survival.time,
            &roster.outcome.time,
            &subjects,
        )?;
        let coding = &self.job.coding;
        let mut definition = Definition {
            covariates: self.settle_covariates(spec, scope, &baseline, &subjects)?,
            strata: strata
                .map(|strata| strata.settle(&subjects, coding, "strata"))
                .transpose()?,
            markers: Vec::new(),
            outcome: roster.form.clone(),
            covariance: spec.covariance,
        };
        let categories = covariates.categories(&subjects, 2, coding)?;
        let cohort = Cohort {
            categories,
            ..roster.cohort(&definition, scope, &subjects, account, self.job)?
        };
        if let Knots::Quantiles(rule, pieces) = spec.knots {
            baseline = baseline.with_knots(cohort.cuts(rule, pieces));
        }
        let mut sample = Sample {
            cohort: Arc::new(cohort),
            markers: Vec::new(),
        };
        let mut accounts = Vec::new();
        for mut marker in markers {
            let place = format!("marker {}", quoted(&marker.spec.name));
            let form = self
                .finish(&mut marker, &subjects, &baseline)
                .within(&place)?;
            let visits = self.read_visits(&marker, &form, &subjects, &sample.cohort);
            sample.markers.push(visits?);
            definition.markers.push(form);
            accounts.push(marker.account);
        }
        if let Some(form) = definition.markers.iter().find(|form| form.is_integrated()) {
            refuse_combination(&[definition.features(), spec.features()].concat())
                .within(format!("marker {}", quoted(&form.name)))?;
        }
        let model = Model {
            integration: spec.integration,
            ..Model::new(definition, baseline)
        };
        let data = ModelData {
            model,
            sample,
            accounts,
        };
        self.review(spec, &data);
        Ok(data)
    }

    /// Keeps the subjects who have the markers that the model asks of them.
    fn retain_measured(
        &self,
        spec: &ModelSpec,
        markers: &[Prepared<'_>],
        subjects: &mut Vec<usize>,
        account: &mut Account,
    ) {
        let takes_any = spec.subjects == ModelSubjects::Any;
        let mut has_any = vec![false; self.roster.len()];
        for marker in markers {
            let mut is_measured = vec![false; self.roster.len()];
            for &row in &marker.rows {
                let subject = marker.source.subject[row] as usize;
                (is_measured[subject], has_any[subject]) = (true, true);
            }
            // No model can stand in for observed values.
            let is_observed = marker.spec.links.iter().any(|(kind, _)| kind.is_observed());
            if !takes_any || is_observed {
                account.retain(subjects, Omission::NoMarkerRow, |row| {
                    !marker.source.is_unselected[row]
                });
                let reason = format!("no usable measurement of {}", marker.spec.name);
                account.retain(subjects, Omission::Other(reason), |row| is_measured[row]);
            }
        }
        account.retain(subjects, "no usable measurement of any marker", |row| {
            has_any[row]
        });
        if let Some(common) = self.common.filter(|_| !takes_any) {
            account.retain(subjects, "no usable measurement of some marker", |row| {
                common[row]
            });
        }
    }

    /// With a row for each of the `subjects` who lacks the marker.
    fn read_visits(
        &self,
        marker: &Prepared<'_>,
        form: &MarkerForm,
        subjects: &[usize],
        cohort: &Cohort,
    ) -> Result<Visits> {
        let (source, roster) = (marker.source, self.roster);
        if marker.account.subjects_used == subjects.len() {
            return source.read_visits(form, &marker.rows, cohort, roster, self.job);
        }
        lacking::read_visits(source, (form, &marker.rows), (cohort, subjects), roster)
    }

    pub(super) fn source(&self, name: &str) -> Result<&'a Candidates<'a>> {
        let names = self.candidates.iter().map(|marker| marker.name.as_str());
        self.candidates
            .iter()
            .find(|marker| marker.name == name)
            .ok_or_else(|| {
                input!(
                    "there is no marker {}.{} Use the name of a [[marker]].",
                    quoted(name),
                    suggestion(name, names)
                )
            })
    }

    fn variables<'f>(
        &mut self,
        formula: &'f Formula,
        scope: &Scope<'_>,
        key: &str,
    ) -> Result<Variables<'f>> {
        let variables = outcome_columns::check(formula, scope, &self.job.survival, self.messages)
            .and_then(|()| Variables::new(formula, scope, self.messages))
            .within(key)?;
        self.factors.extend(variables.factor_names());
        Ok(variables)
    }

    fn prepare<'p>(
        &mut self,
        spec: &'p MarkerSpec,
        source: &'p Candidates<'p>,
        fixed: &'p Formula,
    ) -> Result<Prepared<'p>> {
        let timed = Scope {
            time: Some(&source.time),
            ..source.scope.clone()
        };
        let fixed = self.variables(fixed, &timed, "fixed")?;
        let random = self.variables(&spec.random, &timed, "random")?;
        let some_time = vec![1.0; self.roster.len()];
        let subjects = &Scope {
            time: Some(&some_time),
            ..self.roster.scope.clone()
        };
        let links = spec
            .links
            .iter()
            .map(|(_, by)| self.variables(by, subjects, "link"))
            .collect::<Result<_>>()?;
        let (mut rows, mut account) = (source.order.clone(), source.account.clone());
        for variables in [&fixed, &random] {
            rows::retain_complete(&mut rows, &mut account, &[], variables);
            suspects::review_formula(
                variables,
                (&rows, &account),
                Some(source),
                self.roster,
                self.messages,
            );
        }
        let visit = |row: usize| {
            (
                source.subject[row],
                source.time[row],
                source.responses.at(row),
            )
        };
        for tied in rows.chunk_by_mut(|&a, &b| visit(a) == visit(b)) {
            tied.sort_by(|&a, &b| fixed.order(a, b).then_with(|| random.order(a, b)));
        }
        Ok(Prepared {
            spec,
            source,
            fixed,
            random,
            links,
            rows,
            account,
        })
    }

    /// In a probit model the formula is settled on every interval in which a subject is at risk.
    fn settle_covariates(
        &mut self,
        spec: &ModelSpec,
        scope: &Scope<'_>,
        baseline: &Baseline,
        subjects: &[usize],
    ) -> Result<Recipe> {
        if !baseline.law().is_discrete() {
            return self
                .roster
                .settle(&spec.covariates, scope, subjects, self.job, "covariates");
        }
        let (places, times) = baseline.covariate_times(&self.roster.outcomes(subjects));
        let rows = Vec::from_iter(places.into_iter().map(|place| subjects[place]));
        let scope = Scope {
            time: Some(&times),
            ..scope.select(&rows)
        };
        let variables =
            Variables::new(&spec.covariates, &scope, self.messages).within("covariates")?;
        variables.settle(
            &Vec::from_iter(0..rows.len()),
            &self.job.coding,
            "covariates",
        )
    }

    /// Keeps the marker's rows of these subjects, and settles its formulas on them.
    fn finish(
        &mut self,
        marker: &mut Prepared<'_>,
        subjects: &[usize],
        baseline: &Baseline,
    ) -> Result<MarkerForm> {
        let Prepared {
            spec,
            source,
            rows,
            account,
            fixed,
            random,
            ..
        } = marker;
        let mut is_member = vec![false; self.roster.len()];
        for &subject in subjects.iter() {
            is_member[subject] = true;
        }
        account.retain(rows, "subject is not in the model", |row| {
            is_member[source.subject[row] as usize]
        });
        account.subjects_used = rows
            .chunk_by(|&a, &b| source.subject[a] == source.subject[b])
            .count();
        if rows.is_empty() {
            return Err(input!("none of the model's subjects has it. Leave it out."));
        }
        let time = &self.job.markers[source.section].time;
        within_intervals(baseline, &source.scope, time, &source.time, rows)?;
        let mut settle = |variables: &Variables<'_>, key: &str, followers: &[LinkKind]| {
            let recipe = running_time::substitute(
                &variables.settle(rows, &self.job.coding, key)?,
                source,
                time,
            )?;
            let is_linked = spec.links.iter().any(|(kind, _)| followers.contains(kind));
            if is_linked || self.job.topics.treatment.is_some() {
                running_time::check_carried_forward(&recipe, source, time, self.messages)
                    .within(key)?;
            }
            Result::<Recipe>::Ok(recipe)
        };
        let fixed = settle(
            fixed,
            "fixed",
            &[LinkKind::Value, LinkKind::Slope, LinkKind::Area],
        )?;
        let random = settle(
            random,
            "random",
            &[
                LinkKind::Value,
                LinkKind::Slope,
                LinkKind::Area,
                LinkKind::Deviation,
            ],
        )?;
        let link = |(kind, by): &(LinkKind, Formula)| {
            Ok(LinkForm {
                kind: *kind,
                by: self
                    .roster
                    .settle(by, &self.roster.scope, subjects, self.job, "link")?,
            })
        };
        Ok(MarkerForm {
            name: spec.name.clone(),
            response: source.responses.response(rows),
            fixed,
            random,
            links: spec.links.iter().map(link).collect::<Result<_>>()?,
            lag: spec.lag,
            process: spec.has_process,
            adjustment: None,
        })
    }

    fn review(&mut self, spec: &ModelSpec, data: &ModelData) {
        let model = &spec.name;
        let (elements, subjects) = (
            data.model.definition.omega_pairs().len(),
            data.sample.subjects(),
        );
        if elements > subjects && spec.markers.len() > 1 {
            self.messages.advise(
                format!(
                    "In model {model}, Ω has {elements} elements, which are more than its \
                     {subjects} subjects."
                ),
                "Set covariance = \"by-marker\" or \"diagonal\", or use fewer markers.",
            );
        }
        let common = self.common.filter(|_| spec.subjects == ModelSubjects::All);
        let is_common = |&&row: &&usize| common.is_none_or(|common| common[row]);
        if data.sample.subjects() < self.roster.order.iter().filter(is_common).count() {
            let account = &data.sample.cohort.account;
            self.messages
                .add(account.note(&format!(" for model {model}")));
        }
        for (place, form) in data.model.definition.markers.iter().enumerate() {
            let (marker, account) = (&form.name, &data.accounts[place]);
            let source = self.source(marker);
            let known_reasons = source.map_or(0, |source| source.account.left_out.len());
            let mut own_reasons = account.left_out[known_reasons..].iter();
            if own_reasons.any(|rows| matches!(rows.omission, Omission::Missing(_))) {
                self.messages
                    .add(account.note(&format!(" for {marker} in model {model}")));
            }
            if account.subjects_used < subjects {
                let lacking = count(subjects - account.subjects_used, "subject");
                self.messages.note(format!(
                    "Model {model} keeps {lacking} without {marker}, for whom it follows from the \
                     other data."
                ));
            }
            if form
                .links
                .iter()
                .any(|link| link.kind == LinkKind::Observed)
            {
                let (series, outcomes) = (
                    &data.sample.markers[place].series,
                    &data.sample.cohort.outcomes,
                );
                let user = format!("Model {model}");
                suspects::values_before_visits((marker, series), outcomes, &user, self.messages);
            }
        }
    }
}

fn within_intervals(
    baseline: &Baseline,
    scope: &Scope<'_>,
    time: &Expression,
    times: &[f64],
    rows: &[usize],
) -> Result<()> {
    let beyond = |&end: &f64| {
        Some((
            end,
            rows.iter().copied().filter(|&row| times[row] > end).min()?,
        ))
    };
    let last_end = baseline
        .knots
        .last()
        .filter(|_| baseline.law().is_discrete());
    match last_end.and_then(beyond) {
        Some((end, row)) => Err(input!(
            "{}: {time} is {}, beyond the last interval, which ends at {}. Add a knot that covers \
             it.",
            scope.place(row, &time.columns()),
            shortest(times[row]),
            shortest(end)
        )),
        None => Ok(()),
    }
}
