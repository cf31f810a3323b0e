//! What a run publishes in its folder: data files, reports, the log and the manifest.

use super::Identity;
use super::order::Order;
use super::reports::{Formats, Unwritten, write_reports};
use crate::store::manifest::{self, JobRecord, Manifest, ManifestFile, Program, ShardRecord};
use crate::store::{Edition, Home};
use jointfit_analysis::job::Job;
use jointfit_analysis::results::tables::{self, CsvTable};
use jointfit_analysis::results::{AnalysisResults, Results, analysis_folder};
use jointfit_analysis::stages::analysis::Analysis;
use jointfit_analysis::topics::all::{Listed, TOPICS};
use jointfit_analysis::work::Observer;
use jointfit_base::error::{Error, Result, input};
use jointfit_base::finding::{Finding, Level};
use jointfit_base::wording::printable;
use jointfit_read::formats::sha256;
use rayon::prelude::*;
use std::collections::{BTreeSet, HashMap};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

pub const LOG: &str = "run.log";
pub const REPORTS: [&str; 2] = ["report.html", "report.rtf"];

/// The messages that concern one process and not the results, and the time of each phase.
pub struct Log<'a> {
    observer: &'a dyn Observer,
    messages: Vec<Finding>,
    laps: Vec<Instant>,
    pub started: String,
}

impl<'a> Log<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self {
            observer,
            messages: Vec::new(),
            laps: vec![Instant::now()],
            started: manifest::now(),
        }
    }

    pub fn say(&mut self, level: Level, text: String) {
        self.observer
            .message(self.messages.push_mut(Finding::new(level, text)));
    }

    pub fn lap(&mut self) {
        self.laps.push(Instant::now());
    }

    fn seconds(&self) -> String {
        let phases = ["reading", "fitting", "saving", "reporting"]
            .iter()
            .zip(self.laps.windows(2));
        Vec::from_iter(
            phases.map(|(phase, laps)| format!("{phase} {:.6}", (laps[1] - laps[0]).as_secs_f64())),
        )
        .join(", ")
    }
}

/// What a manifest says before the files are written.
pub struct Setting<'a> {
    pub order: Order<'a>,
    pub identity: &'a Identity,
    pub started: String,
    pub shards: Vec<ShardRecord>,
    pub reused: usize,
    pub computed: usize,
}

impl Setting<'_> {
    pub fn manifest(self) -> Manifest {
        let Self {
            order: Order { job, file, .. },
            identity,
            started,
            shards,
            reused,
            computed,
        } = self;
        Manifest {
            format: manifest::FORMAT,
            program: Program::this(),
            job: job_record(job, file),
            seed: job.seed,
            inputs: identity.inputs().to_vec(),
            outputs: Vec::new(),
            warnings: Vec::new(),
            started,
            finished: String::new(),
            host: manifest::host(),
            reused,
            computed,
            shards,
            renewals: Vec::new(),
        }
    }
}

pub fn job_record(job: &Job, file: &Path) -> JobRecord {
    let digest = |path: &Path, text: &str| {
        manifest::sha256_of(path).unwrap_or_else(|_| sha256(text.as_bytes()))
    };
    let template = |(name, text): (&String, &String)| {
        let name = format!("{}/{name}", job.report.templates.as_deref().unwrap_or("."));
        ManifestFile {
            sha256: digest(&file.parent().unwrap_or(file).join(&name), text),
            file: name,
        }
    };
    JobRecord {
        file: std::path::absolute(file)
            .as_deref()
            .unwrap_or(file)
            .display()
            .to_string(),
        sha256: digest(file, &job.text),
        text: job.text.clone(),
        arguments: job.arguments.clone(),
        templates: job.templates.iter().map(template).collect(),
    }
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize()
        .is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

/// The files that a run of the job writes, apart from its figures and those of its topics' folders.
pub fn names_of_run(job: &Job) -> Vec<String> {
    let data = data_files(|topic| (topic.is_asked)(job));
    let names = data.into_iter().map(|(name, _)| name);
    let names = Vec::from_iter(names.chain(REPORTS).chain([LOG, manifest::NAME]));
    let in_folder = |own: &Job| {
        let folder = own
            .analysis
            .as_deref()
            .map_or(String::new(), analysis_folder);
        names.iter().map(move |name| folder.clone() + name)
    };
    job.with_analyses().flat_map(in_folder).collect()
}

/// Refuses work that would write one of these files over a file that it reads.
pub fn protect_inputs(
    Order { job, file, out, .. }: Order<'_>,
    identity: &Identity,
    names: Vec<String>,
) -> Result<()> {
    let outputs = names.iter().map(|name| out.join(name));
    let entries = identity
        .inputs()
        .iter()
        .cloned()
        .chain(job_record(job, file).templates);
    let inputs = Vec::from_iter(
        entries
            .map(|entry| file.parent().unwrap_or(file).join(entry.file))
            .chain([file.to_owned()]),
    );
    match outputs
        .into_iter()
        .find(|output| inputs.iter().any(|input| is_same_file(output, input)))
    {
        Some(path) => Err(input!(
            "{} is an input of the job, and the run would write over it. Give another --out.",
            path.display()
        )),
        None => Ok(()),
    }
}

/// Returns the paths of the reports. One that cannot be rendered is an error, but all else is
/// published first.
pub fn publish(
    home: &Home,
    analysis: &Analysis,
    formats: Formats,
    manifest: Manifest,
    mut log: Log<'_>,
) -> Result<Vec<PathBuf>> {
    let (edition, results) = (Edition::new(home), &analysis.results);
    for own in std::iter::once(results).chain(results.of_analyses()) {
        let write = |(name, writer): CsvTable| {
            edition
                .write(&(own.folder() + name), |out| writer(own, out))
                .map(drop)
        };
        data_files(|topic| (topic.is_saved)(own))
            .into_par_iter()
            .try_for_each(write)?;
    }
    for AnalysisResults {
        name,
        reason,
        results,
    } in &results.analyses
    {
        let failure = reason
            .as_ref()
            .map(|reason| Finding::warning(reason.text()));
        let messages = results
            .iter()
            .flat_map(|result| &result.messages)
            .chain(&failure);
        edition.write(&(analysis_folder(name) + LOG), |out| {
            write_messages(messages, out)
        })?;
    }
    let write = |name: &str, bytes: &[u8]| edition.write(name, |out| out.write_all(bytes));
    analysis
        .files
        .par_iter()
        .try_for_each(|(name, text)| write(name, text.as_bytes()).map(drop))?;
    log.lap();
    let reports = match write_reports(results, &write, formats) {
        Err(Unwritten::Saving(error)) => return Err(error),
        Err(Unwritten::Rendering(cause)) => {
            log.messages.push(Finding::warning(format!(
                "A report could not be made: {cause}"
            )));
            Err(Error::Runtime(format!(
                "a report could not be made: {cause} The fits are saved in {}, and jointfit report \
                 renders them again.",
                home.path.display()
            )))
        }
        Ok(written) => {
            for warning in written.warnings {
                log.say(Level::Warning, warning);
            }
            Ok(written.paths)
        }
    };
    log.lap();
    close(home, edition, manifest, &results.all_messages(), log)?;
    reports
}

/// Writes the log and the manifest, and puts every file in place.
pub fn close(
    home: &Home,
    edition: Edition<'_>,
    manifest: Manifest,
    of_results: &[Finding],
    mut log: Log<'_>,
) -> Result<()> {
    let outdated = outdated(home, &edition, &mut log);
    let messages = || of_results.iter().chain(&log.messages);
    edition.write(LOG, |out| {
        write_messages(messages(), out)?;
        writeln!(out, "NOTE: Seconds: {}", log.seconds())
    })?;
    let warnings = messages()
        .filter(|message| message.level == Level::Warning)
        .map(|message| message.text());
    edition.publish(
        Manifest {
            warnings: warnings.collect(),
            finished: manifest::now(),
            ..manifest
        },
        outdated,
    )
}

fn write_messages<'a>(
    mut messages: impl Iterator<Item = &'a Finding>,
    out: &mut dyn Write,
) -> io::Result<()> {
    messages.try_for_each(|message| writeln!(out, "{}", printable(&message.to_string())))
}

/// With the tables of the topics that pass.
fn data_files(passes: impl Fn(&&Listed) -> bool) -> Vec<CsvTable> {
    let mut files: Vec<CsvTable> = vec![
        ("results.json", Results::write_json),
        ("fits.csv", tables::fits),
        ("parameters.csv", tables::parameters),
        ("ranking.csv", tables::ranking),
        ("tests.csv", tables::tests),
    ];
    files.extend(TOPICS.iter().filter(passes).flat_map(|topic| topic.tables));
    files
}

/// The files of the run before that this one does not replace. They stay if the results are the
/// same. Otherwise they must go, but only those that are provably as jointfit wrote them.
fn outdated(home: &Home, edition: &Edition<'_>, log: &mut Log<'_>) -> Vec<String> {
    // The reports of `fit` and `macro` are other work, and stay.
    let earlier = Manifest::read(&home.path)
        .ok()
        .filter(|manifest| !manifest.is_of_calls());
    let earlier = earlier.map(|manifest| manifest.outputs).unwrap_or_default();
    let is_repeat = earlier
        .iter()
        .any(|entry| entry.file == "results.json" && edition.holds(entry));
    let mut left: BTreeSet<&str> = BTreeSet::from(REPORTS);
    left.extend(earlier.iter().map(|entry| entry.file.as_str()));
    let by_case = HashMap::<_, _>::from_iter(
        edition
            .names()
            .into_iter()
            .map(|name| (name.to_lowercase(), name)),
    );
    let mut outdated = Vec::new();
    for entry in earlier
        .iter()
        .filter(|entry| entry.file != LOG && !edition.has(&entry.file))
    {
        // Where names ignore case, the old name may be that of a new file.
        let is_twin =
            |name: &String| is_same_file(&home.path.join(name), &home.path.join(&entry.file));
        if by_case.get(&entry.file.to_lowercase()).is_some_and(is_twin) {
            left.remove(entry.file.as_str());
        } else if entry.is_intact(&home.path).unwrap_or(false) {
            left.remove(entry.file.as_str());
            if is_repeat {
                edition.keep(entry)
            } else {
                outdated.push(entry.file.clone())
            }
        }
    }
    for name in left
        .into_iter()
        .filter(|&name| name != LOG && !edition.has(name) && home.path.join(name).exists())
    {
        let fix = if name.starts_with("report.") && edition.has("results.json") {
            "Renew it with jointfit report"
        } else {
            "Move it away"
        };
        log.say(
            Level::Warning,
            format!(
                "{} is from an earlier run. {fix}.",
                home.path.join(name).display()
            ),
        );
    }
    outdated
}
