//! The starting values of a call: `INITIAL`, and the `_initial` that each call leaves.

use jointfit_analysis::job::Job;
use jointfit_analysis::plan::Plan;
use jointfit_analysis::study::Study;
use jointfit_base::error::{Error, Result, input};
use jointfit_base::formula::Scope;
use jointfit_base::summary::square_root;
use jointfit_base::table::{Table, Wanted};
use jointfit_base::wording::{quoted, suggestion};
use jointfit_core::model::{Baseline, Name, ParameterLayout, Term};
use jointfit_read::csv_writer::CsvWriter;
use jointfit_read::formats::from_bytes;
use jointfit_read::sas::DataSet;
use std::io::{self, Write};

pub const FILE: &str = "_initial.csv";

/// Each parameter's name with its value.
pub type Values = Vec<(String, f64)>;

pub fn write(values: &Values, out: &mut dyn Write) -> io::Result<()> {
    let mut csv = CsvWriter::new(out, ["Parameter", "Estimate"])?;
    for (name, value) in values {
        csv.text(name).number(Some(*value)).end_row()?;
    }
    csv.finish()
}

/// What the options of a call's `_initial` leave of these values.
pub fn handed_on(values: &Values, set: &DataSet) -> Result<Table> {
    let mut bytes = Vec::new();
    write(values, &mut bytes).map_err(|cause| Error::Runtime(cause.to_string()))?;
    let mut table = from_bytes(&bytes, "csv", &set.file.options, &Wanted::All)?;
    table.name = FILE.into();
    set.table(&table)
}

/// Refuses an `_initial` that will name a parameter which the call lacks.
pub fn check_handed_on(earlier: &[String], own: &[String], set: &DataSet) -> Result<()> {
    let values = earlier.iter().map(|key| (key.clone(), 0.0)).collect();
    let table = handed_on(&values, set)?;
    let scope = Scope::whole(&table);
    let names = scope.field("Parameter")?;
    let mut keys = (0..table.rows).map(|row| names.text(row).into_owned());
    match keys.find(|key| !own.contains(key)) {
        Some(key) => Err(input!(
            "_initial will hold {key} from the call before, which this model lacks. Remove INITIAL."
        )),
        None => Ok(()),
    }
}

/// Starting values by name. Parameters that the file lacks keep their usual start.
pub fn read(table: &Table, job: &Job, study: &Study) -> Result<Values> {
    let scope = Scope::whole(table);
    let (names, estimates) = (scope.field("Parameter")?, scope.field("Estimate")?);
    let values = estimates.numbers(|_| true)?;
    let known = parameter_keys(job, study);
    let mut initial = Values::new();
    for (row, value) in values.into_iter().enumerate() {
        let name = names.text(row);
        if !known.iter().any(|key| key.eq_ignore_ascii_case(&name)) {
            let hint = suggestion(&name, known.iter().map(String::as_str));
            return Err(input!(
                "{}: this model has no parameter {}.{hint} Start from the _initial.csv of the same \
                 call.",
                names.place(row),
                quoted(&name)
            ));
        }
        if value.is_nan()
            || (name.eq_ignore_ascii_case("sigma") && value <= 0.0)
            || initial
                .iter()
                .any(|(key, _)| key.eq_ignore_ascii_case(&name))
        {
            return Err(input!(
                "{}: the value of {name} is missing, impossible or given twice. Correct it, or \
                 remove the row.",
                estimates.place(row)
            ));
        }
        initial.push((name.into_owned(), value));
    }
    let given = |i: usize, j: usize| {
        initial
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(&Term::Omega(i.max(j), i.min(j)).to_string()))
            .map(|entry| entry.1)
    };
    let listed: Vec<usize> = (0..3).filter(|&i| given(i, i).is_some()).collect();
    let omega = nalgebra::DMatrix::from_fn(listed.len(), listed.len(), |i, j| {
        given(listed[i], listed[j]).unwrap_or(0.0)
    });
    if !listed.is_empty() && square_root(&omega).is_none() {
        return Err(input!(
            "{}: the omega values are not a covariance matrix. Use positive variances, and \
             correlations between -1 and 1.",
            table.name
        ));
    }
    Ok(initial)
}

/// The names that the call's parameters can have, with all the intervals that it asks for.
pub fn parameter_keys(job: &Job, study: &Study) -> Vec<String> {
    let plan = Plan::new(job, study);
    let baseline = Baseline::piecewise(vec![0.0; job.grid.pieces[0] - 1], 0.0);
    ParameterLayout::new(&plan.tasks[0].model.definition, &baseline)
        .names
        .iter()
        .map(Name::key)
        .collect()
}
