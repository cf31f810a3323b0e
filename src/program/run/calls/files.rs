//! The names of the files that calls write. No two are alike, even where letter case is ignored,
//! and none replaces or hides a data set.

use crate::store::manifest;
use jointfit_analysis::job::Call;
use jointfit_analysis::results::Results;
use jointfit_analysis::work::Observer;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::{Finding, Level};
use jointfit_base::wording::{file_name, fold_name};
use jointfit_read::formats::DataFile;
use std::collections::HashSet;
use std::path::Path;

pub const RESULTS: &str = "results.json";

/// Those of one call.
pub struct Files {
    /// Within the output folder: empty, or ending in a slash.
    pub folder: String,
    pub report: String,
    /// Its own results, where there are several calls or an earlier program left them.
    pub json: Option<String>,
    /// Whether no later call writes to its folder, so that `results.json` there is its own.
    pub is_last_there: bool,
}

/// The paths that are taken, as a file system that ignores letter case sees them.
pub struct Taken(HashSet<String>);

fn key(folder: &Path, name: &str) -> String {
    let folder = folder.join(".");
    let whole = folder
        .canonicalize()
        .or_else(|_| std::path::absolute(&folder));
    fold_name(&whole.unwrap_or(folder).join(name).to_string_lossy())
}

impl Taken {
    /// A data set takes its name with every ending that could be read as data.
    pub fn by_data<'a>(files: impl Iterator<Item = &'a DataFile>) -> Self {
        let mut taken = HashSet::new();
        for DataFile { path, .. } in files {
            let folder = path.parent().unwrap_or(path);
            let stem = path.file_stem().unwrap_or_default().to_string_lossy();
            taken.extend(["json", "csv"].map(|ending| key(folder, &format!("{stem}.{ending}"))));
        }
        Self(taken)
    }

    /// The stem itself if it is free with each ending, or else with a number in brackets after it.
    pub fn claim(&mut self, folder: &Path, stem: &str, endings: &[&str], number: &str) -> String {
        let mut stem = stem.to_owned();
        let keys = |stem: &str| {
            Vec::from_iter(
                endings
                    .iter()
                    .map(|ending| key(folder, &format!("{stem}.{ending}"))),
            )
        };
        while keys(&stem).iter().any(|key| self.0.contains(key)) {
            stem = format!("{stem} ({number})");
        }
        self.0.extend(keys(&stem));
        stem
    }

    /// `responses` has the name of each call's measurement.
    pub fn files(
        &mut self,
        calls: &[Call],
        responses: &[String],
        out: &Path,
        observer: &dyn Observer,
    ) -> Result<Vec<Files>> {
        let paths = calls.iter().zip(responses);
        let paths =
            Vec::from_iter(paths.map(|(call, response)| report_path(call, response, observer)));
        let results = Vec::from_iter(
            paths
                .iter()
                .map(|(folder, _)| key(&out.join(folder), RESULTS)),
        );
        if let Some(place) = results.iter().position(|key| self.0.contains(key)) {
            return Err(input!(
                "{} would replace or hide a data set of that name. Give another --out.",
                out.join(&paths[place].0).join(RESULTS).display()
            ));
        }
        self.0.extend(results.iter().cloned());
        self.0.insert(key(out, manifest::NAME));
        let mut all = Vec::new();
        for (index, (subfolder, wanted)) in paths.into_iter().enumerate() {
            let (folder, number) = (&out.join(&subfolder), format!("call {}", index + 1));
            let stem = self.claim(folder, &wanted, &["rtf"], &number);
            let report = format!("{stem}.rtf");
            if stem != wanted {
                let text = format!(
                    "An earlier call has the same report name, so this one is {}.",
                    folder.join(&report).display()
                );
                observer.message(&Finding::new(Level::Note, text));
            }
            let has_json = calls.len() > 1
                || (stem != "results" && is_of_a_call(&folder.join(stem.clone() + ".json")));
            all.push(Files {
                json: has_json.then(|| self.claim(folder, &stem, &["json"], &number) + ".json"),
                folder: subfolder,
                report,
                is_last_there: !results[index + 1..].contains(&results[index]),
            });
        }
        Ok(all)
    }
}

/// Whether a file holds the results of a call.
pub fn is_of_a_call(path: &Path) -> bool {
    path.is_file() && Results::read(path).is_ok_and(|results| Call::is_in(&results.provenance.job))
}

/// The subfolder and the stem. OUTPUT may name a folder within the output folder. Of a path that
/// leads anywhere else, only the last part is kept.
fn report_path(call: &Call, response: &str, observer: &dyn Observer) -> (String, String) {
    let output = call.output.as_deref().unwrap_or_default();
    let (folder, name) = output.split_at(output.rfind(['/', '\\']).map_or(0, |last| last + 1));
    let mut parts = Vec::from_iter(
        folder
            .split(['/', '\\'])
            .filter(|part| !matches!(*part, "" | ".")),
    );
    if folder.starts_with(['/', '\\', '~'])
        || folder.get(1..2) == Some(":")
        || parts.contains(&"..")
    {
        let text = format!(
            "OUTPUT's folder {folder} is not within the output folder, so the report goes to the \
             output folder."
        );
        observer.message(&Finding::new(Level::Note, text));
        parts.clear();
    }
    let stem = name
        .len()
        .checked_sub(4)
        .and_then(|end| name.split_at_checked(end))
        .filter(|(_, ending)| ending.eq_ignore_ascii_case(".rtf"))
        .map_or(name, |(stem, _)| stem);
    let stem = match stem {
        "" => file_name(&call.default_name(response)),
        _ => file_name(stem),
    };
    (
        parts
            .into_iter()
            .map(|part| file_name(part) + "/")
            .collect(),
        stem,
    )
}
