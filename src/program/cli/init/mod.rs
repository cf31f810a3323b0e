//! `jointfit init`: a job file guessed from two tables. Every guess says that it is one.

mod columns;
mod endpoint;
mod families;
mod parameters;
mod plain;
mod records;

use columns::{distinct, fields, toml_string};
use endpoint::Endpoint;
use jointfit_analysis::study::only_value;
use jointfit_base::error::{Result, input};
use jointfit_base::formula::{Field, Scope};
use jointfit_base::table::{ReadOptions, Table, Wanted};
use jointfit_base::wording::fold_name;
use jointfit_read::formats;
use std::path::Path;

const IDS: [&str; 9] = [
    "usubjid", "subjid", "id", "sid", "subject", "patient", "patid", "ptid", "pid",
];

const GRID: &str = r#"
[grid]
model = ["SPM1L", "SPM2L"]   # also SPM1Q, SPM2Q and TVC
partition = ["ESQP", "LBSQP", "MBSQP", "RBSQP"]
npieces = "1..6"

# [ranking]
# null_replicates = 199   # is each ΔAIC more than an unrelated marker would earn?
# bootstrap = 200         # how sure is the order?"#;

fn read(path: &Path) -> Result<Table> {
    formats::read(
        path,
        &path.display().to_string(),
        &ReadOptions::default(),
        &Wanted::All,
    )
}

pub fn guess(long_path: &Path, surv_path: &Path) -> Result<String> {
    let (long_table, surv_table) = (read(long_path)?, read(surv_path)?);
    let (long, surv) = (Scope::whole(&long_table), Scope::whole(&surv_table));
    let mut surv_fields = fields(&surv, &surv_table);
    let id = subject_column(&surv_fields, &long).ok_or_else(|| {
        input!(
            "{} and {} share no column that could name the subject. Give it the same name in both.",
            long_table.name,
            surv_table.name
        )
    })?;
    surv_fields.retain(|field| !std::ptr::eq(field.column, id.column));
    let id = id.column.name.as_str();
    let mut job =
        vec![
"# A first job, guessed from the two files. Read every line, then run jointfit check.".into(),
"# Paths are relative to this file, so save it in the folder where you ran jointfit init.".into(),
format!("\n[survival]\nfile = {}", toml_string(&surv_table.name)),
format!("id = {}", toml_string(id)), ];
    let day = parameters::day(&long);
    let is_adam = surv.field("CNSR").is_ok() && surv.field("AVAL").is_ok();
    let endpoint = is_adam
        .then(|| Endpoint::guess(&surv, surv_path, id, day.is_some()))
        .transpose()?;
    match &endpoint {
        Some(endpoint) => job.extend_from_slice(&endpoint.lines),
        None => {
            job.extend(
                endpoint::codes(&surv).first().map(|code| {
                    format!("where = {}", toml_string(&columns::equals("PARAMCD", code)))
                }),
            );
            job.extend(plain::survival(&surv, &surv_fields)?);
        }
    }
    job.push(format!(
        "\n[longitudinal]\nfile = {}",
        toml_string(&long_table.name)
    ));
    job.extend(match day {
        Some(day) => parameters::lines(&long, id, day, endpoint.as_ref())?,
        None => plain::markers(&long, &fields(&long, &long_table), &long.field(id)?)?,
    });
    job.push(GRID.into());
    let mut report = Vec::from_iter(
        only_value(&surv, "STUDYID").map(|study| format!("study = {}", toml_string(&study))),
    );
    if is_adam && day.is_some() {
        report.push("labels = { time = \"Months\" }".into());
    }
    if !report.is_empty() {
        job.push(format!("\n[report]\n{}", report.join("\n")));
    }
    Ok(job.join("\n") + "\n")
}

/// Of those that both tables have: one with a usual name, or else the first in which every row
/// differs.
fn subject_column<'a, 's>(surv: &[Field<'a, 's>], long: &Scope<'_>) -> Option<Field<'a, 's>> {
    let shared = || {
        surv.iter()
            .copied()
            .filter(|field| long.field(&field.column.name).is_ok())
    };
    let usual = IDS
        .iter()
        .find_map(|hint| shared().find(|field| fold_name(&field.column.name) == *hint));
    usual.or_else(|| shared().find(|field| distinct(field).len() == field.len()))
}
