//! The job's files, each read once and with only the columns that it uses.

use crate::data::{
    Table, Wanted, fold_name, {self},
};
use crate::error::Result;
use crate::formula::Formula;
use crate::job::{DataFile, Diagnostics, Job, ModelSpec, Naming, Source};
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

/// Every column that the job names.
fn named_columns(job: &Job) -> BTreeSet<&str> {
    let survival = &job.survival;
    let mut names: BTreeSet<&str> = survival
        .covariates
        .columns()
        .chain(job.report.arm.as_deref())
        .collect();
    names.extend(job.treatment.iter().map(|treatment| treatment.arm.as_str()));
    names.extend(survival.strata.iter().flat_map(Formula::columns));
    let mut expressions = vec![&survival.time, &survival.event];
    for marker in &job.markers {
        expressions.extend([&marker.time, &marker.response]);
        names.extend(marker.covariates.columns());
        if let Naming::Each(column) = &marker.naming {
            names.insert(column);
        }
    }
    names.extend(
        job.models
            .iter()
            .flat_map(ModelSpec::formulas)
            .flat_map(Formula::columns),
    );
    names.extend(
        job.diagnostics
            .iter()
            .filter_map(Diagnostics::visit_covariates)
            .flat_map(Formula::columns),
    );
    for source in sources(job) {
        names.insert(&source.id);
        expressions.extend(&source.filter);
    }
    names.extend(
        expressions
            .into_iter()
            .flat_map(|expression| expression.columns()),
    );
    names
}

impl Tables {
    /// Reads the files that are not here yet.
    pub(super) fn read_for(&mut self, job: &Job) -> Result<()> {
        let wanted = Wanted::Only(
            named_columns(job)
                .into_iter()
                .chain(super::traps::ADAM_COLUMNS)
                .map(fold_name)
                .collect(),
        );
        let mut files: Vec<&DataFile> = Vec::new();
        for file in
            sources(job).flat_map(|source| std::iter::once(&source.file).chain(&source.join))
        {
            if !files.contains(&file) && !self.0.iter().any(|(known, _)| known == file) {
                files.push(file);
            }
        }
        let read: Vec<Result<Table>> = files
            .par_iter()
            .map(|file| data::read(&file.path, &file.name, &file.options, &wanted))
            .collect();
        for (file, table) in files.into_iter().zip(read) {
            self.0.push((file.clone(), table?));
        }
        Ok(())
    }

    pub(super) fn get(&self, file: &DataFile) -> Result<&Table> {
        let found = self
            .0
            .iter()
            .find(|(known, _)| known == file)
            .map(|(_, table)| table);
        found.ok_or_else(|| crate::error::Error::Runtime(format!("{} was not read.", file.name)))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Table> {
        self.0.iter().map(|(_, table)| table)
    }

    pub(super) fn inputs(&self) -> Vec<Input> {
        let mut inputs: Vec<Input> = self
            .iter()
            .map(|table| Input {
                file: table.name.clone(),
                sha256: table.sha256.clone(),
            })
            .collect();
        inputs.dedup();
        inputs
    }

    /// The labels of the covariates and the arm.
    pub(super) fn labels(&self, job: &Job) -> BTreeMap<String, String> {
        let formulas = std::iter::once(&job.survival.covariates)
            .chain(job.markers.iter().map(|marker| &marker.covariates));
        let names: BTreeSet<&str> = formulas
            .chain(&job.survival.strata)
            .chain(job.models.iter().flat_map(ModelSpec::formulas))
            .flat_map(|formula| formula.columns())
            .chain(job.report.arm.as_deref())
            .chain(job.treatment.iter().map(|treatment| treatment.arm.as_str()))
            .filter(|name| *name != "time")
            .collect();
        let label = |name: &str| {
            self.iter()
                .find_map(|table| table.find(name).ok()??.label.clone())
        };
        names
            .into_iter()
            .filter_map(|name| Some((name.to_owned(), label(name)?)))
            .collect()
    }
}
