//! `compare` and `verify`: what changed between runs, and whether a run or the program is as it
//! should be.

use super::arguments::Destination;
use super::console::{complain, print, written};
use crate::qualification::qualify;
use crate::run;
use crate::store::manifest::{Manifest, ManifestFile};
use crate::templates::templates;
use jointfit_analysis::job::Job;
use jointfit_analysis::report::sections::comparison::{Cut, comparison_report};
use jointfit_analysis::report::sections::qualification::qualification_report;
use jointfit_analysis::results::Results;
use jointfit_analysis::results::comparison::Comparison;
use jointfit_analysis::study::Records;
use jointfit_base::error::{Result, input};
use jointfit_base::wording::count;
use jointfit_render::document::Document;
use jointfit_render::plain::plain_text;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

fn write(document: Document, name: &str, report: &Destination) -> Result<String> {
    let listed = Manifest::read(&report.out).map_or(Vec::new(), |manifest| manifest.outputs);
    if let Some(entry) = listed
        .iter()
        .find(|entry| Path::new(&entry.file).with_extension("") == Path::new(name))
    {
        return Err(input!(
            "{} belongs to the run in that folder, and would be written over. Give another --out.",
            report.out.join(&entry.file).display()
        ));
    }
    let own = std::collections::BTreeMap::new();
    let templates = templates(&own)?;
    run::write_document(document, &templates, (&report.out, name), report.formats)
        .map(|paths| written(&paths))
}

/// The `results.json` of a SAS program is that of its last call alone.
fn read_whole(path: &Path) -> Result<Results> {
    match Manifest::read(path) {
        Ok(manifest) if manifest.is_of_calls() && manifest.computed > 1 => Err(input!(
            "{} holds {} calls. Compare one call at a time, by the .json file beside its report.",
            path.display(),
            manifest.computed
        )),
        _ => Results::read(path),
    }
}

/// From its inputs, if they are still as the run read them.
fn records(run: &Path) -> Result<Records> {
    let manifest = Manifest::read(run)
        .ok()
        .filter(|manifest| !manifest.is_of_calls());
    let manifest = manifest.ok_or_else(|| input!("{} has no manifest of a job.", run.display()))?;
    let file = Path::new(&manifest.job.file);
    let is_intact = |input: &&ManifestFile| {
        input
            .is_intact(file.parent().unwrap_or(run))
            .unwrap_or(false)
    };
    if let Some(input) = manifest.inputs.iter().find(|input| !is_intact(input)) {
        return Err(input!(
            "{} is no longer as the run {} read it.",
            input.file,
            run.display()
        ));
    }
    let mut job = Job::parse(&manifest.job.text, file)?;
    for cutoff in manifest
        .job
        .arguments
        .iter()
        .filter_map(|flag| flag.strip_prefix("--cutoff="))
    {
        job.cut_at(cutoff)?;
    }
    Records::read(&job)
}

/// `runs` are two or more.
pub fn compare(runs: &[PathBuf], tolerance: f64, report: &Destination) -> Result<bool> {
    let read = |run: &PathBuf| {
        Ok(Cut {
            folder: run.display().to_string(),
            results: read_whole(run)?,
            source: Manifest::read(run)
                .ok()
                .map(|manifest| manifest.program.source_sha256),
        })
    };
    let cuts = runs.iter().map(read).collect::<Result<Vec<_>>>()?;
    let steps = Vec::from_iter(
        cuts.windows(2)
            .map(|pair| Comparison::new(&pair[0].results, &pair[1].results, tolerance)),
    );
    let revision = || {
        let earlier = records(&runs[runs.len() - 2])?;
        Ok(records(&runs[runs.len() - 1])?.since(&earlier))
    };
    let document = comparison_report(&cuts, &steps, revision)?;
    print(&format!("{}\n", plain_text(&document)))?;
    print(&write(document, "comparison", report)?).map(|()| steps.iter().all(Comparison::is_same))
}

pub fn verify_installation(report: &Destination) -> Result<bool> {
    let qualification = qualify()?;
    for trial in &qualification.trials {
        let passed = trial
            .findings
            .iter()
            .filter(|finding| finding.passes())
            .count();
        print(&format!(
            "{}: {passed} of {} passed\n",
            trial.title,
            count(trial.findings.len(), "check")
        ))?;
    }
    let failed = Vec::from_iter(qualification.findings().filter(|finding| !finding.passes()));
    for finding in &failed {
        let actual = finding
            .actual
            .map_or_else(|| "missing".into(), |actual| actual.to_string());
        complain(&format!(
            "ERROR: {} is {actual}, and should be {} within {}.",
            finding.quantity, finding.expected, finding.tolerance
        ));
    }
    let paths = write(
        qualification_report(&qualification),
        "qualification",
        report,
    )?;
    print(&format!(
        "The installation {}.\n{paths}",
        if failed.is_empty() {
            "passed"
        } else {
            "FAILED"
        }
    ))
    .map(|()| failed.is_empty())
}

/// An input that is no longer there is no mismatch, since an archive may hold the outputs alone.
pub fn verify_run(dir: &Path) -> Result<bool> {
    let run = run::enclosing_run(dir);
    let dir = run.as_deref().unwrap_or(dir);
    let manifest = Manifest::read(dir)?;
    let job = Path::new(&manifest.job.file);
    let (mut matching, mut mismatches) = ([0, 0], 0);
    for (is_input, folder, entries) in [
        (false, dir, &manifest.outputs),
        (true, job.parent().unwrap_or(dir), &manifest.inputs),
    ] {
        for entry in entries {
            let path = folder.join(&entry.file);
            let fault = match entry.is_intact(folder) {
                Ok(true) => {
                    matching[usize::from(is_input)] += 1;
                    continue;
                }
                Ok(false) if is_input => "is not the file that the run read".into(),
                Ok(false) => "has changed since the run wrote it".into(),
                Err(cause) if is_input => {
                    complain(&format!(
                        "NOTE: The input {} is not checked, since it cannot be read: {cause}.",
                        path.display()
                    ));
                    continue;
                }
                Err(cause) if cause.kind() == ErrorKind::NotFound => "is missing".into(),
                Err(cause) => format!("cannot be read: {cause}"),
            };
            complain(&format!("ERROR: {} {fault}.", path.display()));
            mismatches += 1;
        }
    }
    let job = ManifestFile {
        file: manifest.job.file.clone(),
        sha256: manifest.job.sha256.clone(),
    };
    if job
        .is_intact(Path::new(""))
        .is_ok_and(|is_intact| !is_intact)
    {
        complain(&format!(
            "NOTE: {} has changed since the run. The manifest holds the text that was run.",
            job.file
        ));
    }
    print(&format!(
        "The run of {} on {}, by jointfit {}: {} of {} and {} of {} match the manifest. {}\n",
        manifest.finished,
        manifest.host,
        manifest.program.version,
        matching[0],
        count(manifest.outputs.len(), "output"),
        matching[1],
        count(manifest.inputs.len(), "input"),
        if mismatches == 0 {
            "Verified."
        } else {
            "NOT verified."
        }
    ))?;
    Ok(mismatches == 0)
}
