//! `jointfit report`: a finished run's reports once more.

use super::Formats;
use super::output::job_record;
use super::reports::{Written, write_reports};
use crate::store::manifest::{self, Manifest, Program, Renewal};
use crate::store::{Access, Edition, Home};
use jointfit_analysis::job::Job;
use jointfit_analysis::report::outputs::check::check_outputs;
use jointfit_analysis::report::sections::outline::output_list;
use jointfit_analysis::results::{ANALYSES, Results, analysis_folder};
use jointfit_base::error::Result;
use std::path::{Path, PathBuf};

/// Renders a folder's reports again, with the `[report]` of a job file if one is given.
pub fn renew_reports(dir: &Path, formats: Formats, job_file: Option<&Path>) -> Result<Written> {
    let run = enclosing_run(dir);
    let dir = run.as_deref().unwrap_or(dir);
    let job = job_file.map(Job::read).transpose()?;
    let record = job
        .as_ref()
        .zip(job_file)
        .map(|(job, file)| job_record(job, file));
    let is_file = dir.is_file();
    let folder = if is_file {
        dir.parent().unwrap_or(dir)
    } else {
        dir
    };
    let is_whole = !is_file || dir.ends_with("results.json");
    let is_run = Manifest::read(folder).is_ok_and(|manifest| is_whole || manifest.is_of_calls());
    // A mistaken path must not become a folder.
    if !is_run {
        Results::read(dir)?;
    }
    let home = Home::open(folder, Access::Alone)?;
    let mut results = Results::read(dir)?;
    if let Some(job) = job {
        restyle(&mut results, job)?;
    }
    let manifest = is_run.then(|| Manifest::read(folder)).transpose()?;
    let (formats, left) = with_earlier_reports(formats, folder, manifest.as_ref());
    let edition = Edition::new(&home);
    let mut reports = write_reports(
        &results,
        &|name, bytes| edition.write(name, |out| out.write_all(bytes)),
        formats,
    )?;
    reports.warnings.extend(left);
    let Some(mut manifest) = manifest else {
        return edition.switch(Vec::new()).map(|()| reports);
    };
    // A split file whose number has changed must not stay beside the new one.
    let is_split = |file: &str| {
        file.rsplit('/').nth(1) == Some("split")
            && file.ends_with(".rtf")
            && !file.ends_with("/report.rtf")
    };
    let mut outdated = Vec::new();
    for entry in &manifest.outputs {
        let is_replaced = formats.rtf && is_split(&entry.file) && !edition.has(&entry.file);
        if is_replaced && entry.is_intact(folder).unwrap_or(false) {
            outdated.push(entry.file.clone());
        } else {
            edition.keep(entry);
        }
    }
    manifest.renewals.push(Renewal {
        job: record,
        program: Program::this(),
        finished: manifest::now(),
        host: manifest::host(),
    });
    edition.publish(manifest, outdated)?;
    Ok(reports)
}

/// A report in the other format must not stay as it was beside the new one. So it is renewed too,
/// if it is provably as jointfit wrote it. Otherwise it may hold someone's edits, and gets a
/// warning.
fn with_earlier_reports(
    mut formats: Formats,
    folder: &Path,
    manifest: Option<&Manifest>,
) -> (Formats, Vec<String>) {
    let (is_wanted, mut warnings) = (formats.html || formats.rtf, Vec::new());
    let outputs = manifest
        .filter(|manifest| !manifest.is_of_calls())
        .map(|manifest| &manifest.outputs);
    for (name, is_written) in [
        ("report.html", &mut formats.html),
        ("report.rtf", &mut formats.rtf),
    ] {
        if !is_wanted || *is_written || !folder.join(name).exists() {
            continue;
        }
        let mut listed = outputs
            .into_iter()
            .flatten()
            .filter(|entry| entry.file == name);
        *is_written = listed.any(|entry| entry.is_intact(folder).unwrap_or(false));
        if !*is_written {
            warnings.push(format!(
                "{} is an earlier report, and was not renewed.",
                folder.join(name).display()
            ));
        }
    }
    (formats, warnings)
}

/// The run's folder, if this is the folder of one of its analyses, whose files its manifest lists.
pub fn enclosing_run(dir: &Path) -> Option<PathBuf> {
    let dir = dir.canonicalize().ok()?;
    let (analyses, name) = (dir.parent()?, dir.file_name()?.to_str()?);
    let run = analyses
        .parent()
        .filter(|_| analyses.ends_with(ANALYSES) && !dir.join(manifest::NAME).exists())?;
    let mut outputs = Manifest::read(run).ok()?.outputs.into_iter();
    outputs
        .any(|entry| entry.file.starts_with(&analysis_folder(name)))
        .then(|| run.to_owned())
}

/// Takes `[report]` and the templates from a job, for the analyses too.
fn restyle(results: &mut Results, job: Job) -> Result<()> {
    check_outputs(
        &job,
        &Vec::from_iter(
            results
                .data
                .markers
                .iter()
                .map(|marker| marker.name.as_str()),
        ),
    )?;
    for own in job.analyses {
        let mut saved = results
            .analyses
            .iter_mut()
            .filter_map(|analysis| analysis.results.as_mut());
        if let Some(saved) = saved.find(|saved| saved.analysis == own.analysis) {
            (saved.report, saved.templates) = (own.report, own.templates);
        }
    }
    (results.report, results.templates) = (job.report, job.templates);
    Ok(())
}

/// Every output of a run, with the `[report]` of a job file if one is given.
pub fn list_outputs(dir: &Path, job_file: Option<&Path>) -> Result<String> {
    let mut results = Results::read(dir)?;
    if let Some(file) = job_file {
        restyle(&mut results, Job::read(file)?)?;
    }
    output_list(&results)
}
