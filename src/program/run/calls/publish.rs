//! Puts the files of some calls in their folder at once, with a manifest, as a run does.
//!
//! Several programs may share a folder, each with its own reports. So a program's run replaces all
//! of its own earlier files, but of another's only those that it would leave wrong.

use super::files::{Files, RESULTS, is_of_a_call};
use crate::store::manifest::{self, JobRecord, Manifest, ManifestFile, Program};
use crate::store::{Access, Edition, Folder, Home};
use jointfit_analysis::job::Call;
use jointfit_analysis::results::CallResult;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Level;
use jointfit_read::formats::sha256;
use std::path::Path;

/// A file's name within the output folder, and its content.
pub type Content = (String, Vec<u8>);

/// Refuses a folder whose results or manifest are a job's, or not jointfit's at all.
pub fn check_folders(files: &[Files], out: &Path) -> Result<()> {
    let last = files.iter().filter(|files| files.is_last_there);
    let mut results = last.map(|files| out.join(&files.folder).join(RESULTS));
    let is_other_manifest = |path: &std::path::PathBuf| {
        path.exists() && !Manifest::read(out).is_ok_and(|manifest| manifest.is_of_calls())
    };
    let foreign = (results.find(|path| path.exists() && !is_of_a_call(path)))
        .or(Some(out.join(manifest::NAME)).filter(is_other_manifest));
    match foreign {
        Some(path) => Err(input!(
            "{} is not that of a JMFit call, and would be written over. Give another --out.",
            path.display()
        )),
        None => Folder::create(out).map(drop),
    }
}

/// `program` is the file that made the calls, if there is one.
pub fn manifest(
    (calls, results): (&[Call], &[CallResult]),
    program: Option<&Path>,
    inputs: Vec<ManifestFile>,
    started: String,
) -> Manifest {
    let text = Vec::from_iter(calls.iter().map(Call::to_string)).join("\n");
    let digest = program.and_then(|path| manifest::sha256_of(path).ok());
    let path = program.and_then(|path| path.canonicalize().ok());
    let messages = results.iter().flat_map(|result| &result.messages);
    let warnings = messages.filter(|message| message.level == Level::Warning);
    Manifest {
        format: manifest::FORMAT,
        program: Program::this(),
        job: JobRecord {
            file: path.unwrap_or_default().display().to_string(),
            sha256: digest.unwrap_or_else(|| sha256(text.as_bytes())),
            text,
            arguments: Vec::new(),
            templates: Vec::new(),
        },
        seed: 1,
        inputs,
        outputs: Vec::new(),
        warnings: jointfit_base::collections::distinct(warnings.map(|message| message.text())),
        started,
        finished: manifest::now(),
        host: manifest::host(),
        reused: 0,
        computed: calls.len(),
        shards: Vec::new(),
        renewals: Vec::new(),
    }
}

pub fn publish(contents: &[Content], manifest: Manifest, out: &Path) -> Result<()> {
    let home = Home::open(out, Access::InTurn)?;
    let edition = Edition::new(&home);
    for (name, bytes) in contents {
        edition.write(name, |out| out.write_all(bytes))?;
    }
    let earlier = Manifest::read(out).ok();
    let outdated = earlier.map_or(Vec::new(), |earlier| {
        outdated(&earlier, &manifest, &edition, out)
    });
    edition.publish(manifest, outdated)
}

/// The earlier files that must go. Only those that are provably as jointfit wrote them do.
fn outdated(earlier: &Manifest, new: &Manifest, edition: &Edition<'_>, out: &Path) -> Vec<String> {
    let is_same_program = !new.job.file.is_empty() && earlier.job.file == new.job.file;
    let replaces_a_report = (earlier.outputs.iter())
        .any(|entry| entry.file.ends_with(".rtf") && edition.has(&entry.file));
    let is_wrong = |name: &str| {
        let is_rendered = name == "report.html" || name.starts_with("figures/");
        let is_summary = ["fits.csv", "comparison.html", "comparison.rtf"].contains(&name);
        is_same_program
            || (is_rendered && edition.has(RESULTS))
            || (is_summary && replaces_a_report)
    };
    // Where names ignore case, an old name may be that of a new file.
    let new_names = Vec::from_iter(edition.names().iter().map(|name| name.to_lowercase()));
    let goes = |entry: &&ManifestFile| {
        is_wrong(&entry.file)
            && !new_names.contains(&entry.file.to_lowercase())
            && entry.is_intact(out).unwrap_or(false)
    };
    earlier
        .outputs
        .iter()
        .filter(goes)
        .map(|entry| entry.file.clone())
        .collect()
}
