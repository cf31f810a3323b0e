//! The job's files, each read once and with only the columns that it uses.

use super::adam::order_column;
use crate::job::{Intercurrent, Job, ModelSpec, Naming, Settings, Source};
use crate::topics::subgroups::settings::Subgroups;
use jointfit_base::collections::place_in;
use jointfit_base::error::Result;
use jointfit_base::error::input;
use jointfit_base::formula::Expression;
use jointfit_base::formula::Formula;
use jointfit_base::table::{Table, Wanted};
use jointfit_base::wording::{fold_name, quoted, suggestion};
use jointfit_read::formats::{DataFile, read};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Input {
    pub file: String,
    pub sha256: String,
}

#[derive(Default)]
pub struct Tables(pub Vec<(DataFile, Table)>);

fn sources(job: &Job) -> impl Iterator<Item = &Source> {
    std::iter::once(&job.survival.source).chain(job.markers.iter().map(|marker| &marker.source))
}

fn files(job: &Job) -> impl Iterator<Item = &DataFile> {
    sources(job).flat_map(|source| std::iter::once(&source.file).chain(&source.join))
}

/// Every column that the job names, after the part of the job that names it.
fn named_columns(job: &Job) -> Vec<(&'static str, &str)> {
    let survival = &job.survival;
    let mut all = Vec::new();
    let mut add = |part: &'static str, columns: Vec<_>| {
        all.extend(columns.into_iter().map(|column| (part, column)))
    };
    add(
        "[survival]: covariates",
        survival.covariates.columns().collect(),
    );
    add(
        "[survival]: strata",
        survival.strata.iter().flat_map(Formula::columns).collect(),
    );
    let intercurrent = survival
        .outcome
        .intercurrent
        .iter()
        .flat_map(Intercurrent::expressions);
    for expression in [&survival.time, &survival.event]
        .into_iter()
        .chain(survival.outcome.expressions())
        .chain(intercurrent)
    {
        add("[survival]", expression.columns());
    }
    add(
        "[calendar]: start",
        job.calendar
            .start
            .iter()
            .flat_map(Expression::columns)
            .collect(),
    );
    add(
        "[report]: arm",
        job.report.arm.as_deref().into_iter().collect(),
    );
    all.extend(job.topics.columns());
    let mut add = |part: &'static str, columns: Vec<_>| {
        all.extend(columns.into_iter().map(|column| (part, column)))
    };
    for marker in &job.markers {
        add(
            "a marker's covariates",
            marker.covariates.columns().collect(),
        );
        for expression in [&marker.time, &marker.response]
            .into_iter()
            .chain(marker.keys.expressions())
        {
            add("[[marker]]", expression.columns());
        }
        if let Naming::Each(column) = &marker.naming {
            add("[[marker]]: each", vec![column]);
        }
    }
    let of_models = job.models.iter().flat_map(ModelSpec::formulas);
    add("[[model]]", of_models.flat_map(Formula::columns).collect());
    for source in sources(job) {
        add("id", vec![&source.id]);
        add(
            "where",
            source.filter.iter().flat_map(Expression::columns).collect(),
        );
    }
    all
}

/// Before any file is read. The arm of `[treatment]` or `[report]` is one whatever its name.
fn refuse_arm_if_blinded(job: &Job) -> Result<()> {
    let is_arm = |&(part, column): &(&str, &str)| {
        job.calendar.hides(column) || ["[treatment]", "[report]: arm"].contains(&part)
    };
    let named = job.with_analyses().flat_map(named_columns);
    match named.filter(|_| job.calendar.is_blinded).find(is_arm) {
        Some((part, column)) => Err(input!(
            "{part}: it names the arm, {column}, but [calendar] has blinded = true. Remove the arm \
             from the job."
        )),
        None => Ok(()),
    }
}

impl Tables {
    /// Those of a job and of its analyses, each once.
    pub fn files(job: &Job) -> Vec<&DataFile> {
        let mut distinct = Vec::new();
        for file in job.with_analyses().flat_map(files) {
            place_in(&mut distinct, file);
        }
        distinct
    }

    /// With the files of the job and of its analyses that are not here yet.
    pub fn read_for(mut self, job: &Job) -> Result<Self> {
        refuse_arm_if_blinded(job)?;
        let named = job
            .with_analyses()
            .flat_map(named_columns)
            .map(|(_, column)| column)
            .chain(super::adam::columns())
            .chain(
                job.topics
                    .treatment
                    .as_ref()
                    .map(|_| super::adam::VISIT_COLUMN),
            );
        let mut wanted = BTreeSet::from_iter(named.map(fold_name));
        let grouping = job.topics.subgroups.iter().flat_map(Subgroups::columns);
        let mmrms = job.topics.mmrm.iter().flat_map(|mmrms| &mmrms.0);
        let ordered = grouping.chain(mmrms.map(|spec| spec.visit.as_str()));
        wanted.extend(ordered.map(|name| fold_name(&order_column(name))));
        let wanted = Wanted::Only(wanted);
        let mut files = Self::files(job);
        files.retain(|&file| self.0.iter().all(|(known, _)| known != file));
        let read: Vec<Result<Table>> = files
            .par_iter()
            .map(|file| read(&file.path, &file.name, &file.options, &wanted))
            .collect();
        for (file, table) in files.into_iter().zip(read) {
            self.0.push((file.clone(), table?));
        }
        self.find_hidden_arms(job)?;
        Ok(self)
    }

    /// A misspelt name would leave the arm itself unguarded.
    fn find_hidden_arms(&self, job: &Job) -> Result<()> {
        let columns = self.0.iter().flat_map(|(_, table)| &table.columns);
        let names = columns.map(|column| column.name.as_str());
        let is_absent = |arm: &&String| names.clone().all(|name| fold_name(name) != fold_name(arm));
        match job.calendar.arms.iter().find(is_absent) {
            Some(arm) => Err(input!(
                "[calendar]: arm: no file of the job has a column {}.{} Correct the name, or \
                 remove it if the files lack the arm.",
                quoted(arm),
                suggestion(arm, names)
            )),
            None => Ok(()),
        }
    }

    pub(super) fn get(&self, file: &DataFile) -> Result<&Table> {
        let found = self
            .0
            .iter()
            .find(|(known, _)| known == file)
            .map(|(_, table)| table);
        found.ok_or_else(|| {
            jointfit_base::error::Error::Runtime(format!("{} was not read.", file.name))
        })
    }

    /// Those that one analysis reads.
    pub(super) fn of<'a>(&'a self, job: &'a Job) -> impl Iterator<Item = &'a Table> {
        let own = self
            .0
            .iter()
            .filter(|(file, _)| files(job).any(|used| used == file));
        own.map(|(_, table)| table)
    }

    /// Those of a job and of its analyses.
    pub(super) fn inputs(&self, job: &Job) -> Vec<Input> {
        let mut inputs = Vec::new();
        for table in job.with_analyses().flat_map(|own| self.of(own)) {
            place_in(
                &mut inputs,
                Input {
                    file: table.name.clone(),
                    sha256: table.sha256.clone(),
                },
            );
        }
        inputs
    }

    /// The labels of the covariates, the arm, the subgroups and the responses.
    pub(super) fn labels(&self, job: &Job) -> BTreeMap<String, String> {
        let formulas = std::iter::once(&job.survival.covariates)
            .chain(job.markers.iter().map(|marker| &marker.covariates));
        let names: BTreeSet<&str> = formulas
            .chain(&job.survival.strata)
            .chain(job.models.iter().flat_map(ModelSpec::formulas))
            .flat_map(|formula| formula.columns())
            .chain(job.report.arm.as_deref())
            .chain(
                job.topics
                    .treatment
                    .iter()
                    .map(|treatment| treatment.arm.as_str()),
            )
            .chain(job.topics.subgroups.iter().flat_map(Subgroups::columns))
            .chain(job.topics.mmrm.iter().flat_map(Settings::columns))
            .chain(
                job.markers
                    .iter()
                    .flat_map(|marker| marker.response.columns()),
            )
            .filter(|name| *name != "time")
            .collect();
        let label = |name: &str| {
            self.of(job)
                .find_map(|table| table.find(name).ok()??.label.clone())
        };
        names
            .into_iter()
            .filter_map(|name| Some((name.to_owned(), label(name)?)))
            .collect()
    }
}
