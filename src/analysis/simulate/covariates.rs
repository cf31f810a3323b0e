//! The subjects' covariates.

use super::design::all_finite;
use crate::job::simulation::{Covariate, Simulation};
use jointfit_base::collections::those;
use jointfit_base::error::{Result, input};
use jointfit_base::formula::Scope;
use jointfit_base::table::{Cells, Column, Kind, ReadOptions, Table, Wanted};
use jointfit_base::wording::{fold_name, quoted};
use jointfit_core::math::random::stream;
use jointfit_read::csv_writer::CsvWriter;
use jointfit_read::formats::read;
use rand::distr::weighted::WeightedIndex;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use std::io::{self, Write};
use std::path::Path;

/// A row for each subject.
pub struct Covariates(Table);

impl Covariates {
    /// `wanted` are the columns that the model may read.
    pub fn draw(
        file: &Simulation,
        mut wanted: Vec<String>,
        markers: &[String],
        folder: &Path,
        seed: u64,
    ) -> Result<Self> {
        if file.subjects.saturating_mul(file.covariate.len()) > jointfit_base::limits::CELLS {
            return Err(input!(
                "the covariates pass the limit of {} cells. Use fewer.",
                jointfit_base::limits::CELLS
            ));
        }
        let mut columns = Vec::new();
        for covariate in &file.covariate {
            let cells = draw(
                covariate,
                file.subjects,
                &mut stream(seed, &format!("covariate {}", covariate.name), 0),
            );
            let wrong = || {
                input!(
                    "[[covariate]] {} needs exactly one of bernoulli, normal, uniform and levels, \
                     with possible values. Correct it.",
                    quoted(&covariate.name)
                )
            };
            columns.push(Column::new(&covariate.name, None, cells.ok_or_else(wrong)?));
        }
        if let Some(name) = &file.resample {
            wanted.retain(|name| {
                name != "time"
                    && !columns
                        .iter()
                        .any(|column| fold_name(&column.name) == fold_name(name))
            });
            columns.extend(resample(
                &folder.join(name),
                name,
                &wanted,
                file.subjects,
                &mut stream(seed, "resample", 0),
            )?);
        }
        let mut names = std::collections::BTreeSet::new();
        let further = those([
            (file.entry.is_some(), "entry"),
            (file.scans.is_some(), "lower"),
        ]);
        let all = ["id", "time", "event"]
            .into_iter()
            .chain(further)
            .chain(columns.iter().map(|column| column.name.as_str()))
            .chain(markers.iter().map(String::as_str));
        if let Some(name) = all.into_iter().find(|name| !names.insert(fold_name(name))) {
            return Err(input!(
                "two columns would be named {}. Rename the marker or the covariate; id, time and \
                 event are taken, and so are entry with [entry] and lower with [scans].",
                quoted(name)
            ));
        }
        let mut table = Table::new("", file.subjects, columns);
        table.name = "the declared or resampled covariates".into();
        Ok(Self(table))
    }

    /// A row for each of these subjects.
    pub fn scope(&self, subjects: &[usize]) -> Scope<'_> {
        Scope::whole(&self.0).select(subjects)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.columns.iter().map(|column| column.name.as_str())
    }

    /// Ends a row with a subject's covariates.
    pub fn write(&self, subject: usize, csv: &mut CsvWriter<&mut dyn Write>) -> io::Result<()> {
        for column in &self.0.columns {
            match &column.cells {
                Cells::Text(texts) => csv.text(texts.get(subject)),
                _ => csv.number(self.0.numbers(column).0.get(subject).copied()),
            };
        }
        csv.end_row()
    }
}

fn draw(covariate: &Covariate, subjects: usize, rng: &mut impl Rng) -> Option<Cells> {
    let numbers = |draw: &mut dyn FnMut() -> f64| {
        Cells::Numbers((0..subjects).map(|_| draw()).collect(), Kind::Number)
    };
    Some(
        match (
            covariate.bernoulli,
            covariate.normal,
            covariate.uniform,
            &covariate.levels,
        ) {
            (Some(chance @ 0.0..=1.0), None, None, None) => {
                numbers(&mut || f64::from(rng.random::<f64>() < chance))
            }
            (None, Some((mean, sd @ 0.0..)), None, None) if all_finite([&mean, &sd]) => {
                numbers(&mut || mean + sd * rng.sample::<f64, _>(StandardNormal))
            }
            (None, None, Some((low, high)), None) if low <= high && all_finite([&low, &high]) => {
                numbers(&mut || low + (high - low) * rng.random::<f64>())
            }
            (None, None, None, Some(levels)) if all_finite(levels.values()) => {
                let names = Vec::from_iter(levels.keys());
                let chooser = WeightedIndex::new(levels.values()).ok()?;
                Cells::Text((0..subjects).map(|_| names[rng.sample(&chooser)]).collect())
            }
            _ => return None,
        },
    )
}

/// Whole rows drawn with replacement, so that the covariates keep their joint law.
fn resample(
    path: &Path,
    name: &str,
    wanted: &[String],
    subjects: usize,
    rng: &mut impl Rng,
) -> Result<Vec<Column>> {
    let table = read(
        path,
        name,
        &ReadOptions::default(),
        &Wanted::Only(wanted.iter().map(|name| fold_name(name)).collect()),
    )?;
    let whole = Scope::whole(&table);
    let read = || {
        table
            .columns
            .iter()
            .filter(|column| !matches!(column.cells, Cells::Unread))
    };
    let fields = read()
        .map(|column| whole.field(&column.name))
        .collect::<Result<Vec<_>>>()?;
    if let Some(place) = fields.iter().find_map(|field| {
        (0..table.rows)
            .find(|&row| field.text(row).is_empty())
            .map(|row| field.place(row))
    }) {
        return Err(input!(
            "resample: {place} is missing. Give a file whose covariates are complete."
        ));
    }
    if table.rows == 0 {
        return Err(input!("resample: {name} has no rows. Give another file."));
    }
    let rows: Vec<usize> = (0..subjects)
        .map(|_| rng.random_range(0..table.rows as u64) as usize)
        .collect();
    let column = |field: &jointfit_base::formula::Field<'_, '_>| {
        let cells = if field.holds_words() {
            let column = &field.column.name;
            field.levels().map_err(|_| {
                input!(
                    "resample: column {column} of {name} has values that differ only in letter \
                     case. Spell them alike."
                )
            })?;
            Cells::Text(rows.iter().map(|&row| field.text(row)).collect())
        } else {
            let values = field.numbers(|_| true)?;
            Cells::Numbers(rows.iter().map(|&row| values[row]).collect(), Kind::Number)
        };
        Ok(Column::new(&field.column.name, None, cells))
    };
    fields.iter().map(column).collect()
}
