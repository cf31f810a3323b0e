//! Calls of JMFit: the five tables of each as RTF, with `results.json` and `_initial.csv` beside
//! them. Several calls run side by side, and also get `fits.csv` and a report that compares them.

mod files;
mod initial;
mod publish;

use super::reports::document_files;
use super::{Formats, prepare};
use crate::store::manifest::{self, ManifestFile};
use crate::templates::templates;
use files::{Files, RESULTS, Taken};
use initial::Values;
use jointfit_analysis::job::{Call, Job};
use jointfit_analysis::report::sections::brief::macro_report;
use jointfit_analysis::report::sections::calls::calls_report;
use jointfit_analysis::results::{CallResult, tables};
use jointfit_analysis::stages::analysis::{Analysis, analyse};
use jointfit_analysis::stages::review;
use jointfit_analysis::study::{Study, Tables};
use jointfit_analysis::work::{Observer, Work};
use jointfit_base::collections::place_in;
use jointfit_base::error::{Error, Result, Within};
use jointfit_base::finding::Findings;
use jointfit_base::table::{Table, Wanted};
use jointfit_core::fit::Status;
use jointfit_read::formats::{DataFile, read};
use jointfit_read::sas::DataSet;
use jointfit_render::plain::plain_text;
use publish::Content;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// What some calls wrote.
pub struct Called {
    /// Each call's tables as text, with the path of its report.
    pub reports: Vec<(String, PathBuf)>,
    /// Where there are several calls: what their comparison finds, and its files.
    pub comparison: Option<(String, Vec<PathBuf>)>,
    pub are_all_fitted: bool,
}

/// One call, done.
struct Done {
    result: CallResult,
    text: String,
    initial: Values,
    contents: Vec<Content>,
}

struct Calls<'a> {
    calls: &'a [Call],
    out: &'a Path,
    /// Each file, read once.
    tables: Vec<(&'a DataFile, Result<Table>)>,
    observer: &'a dyn Observer,
}

/// Checks every call before it runs any, and writes nothing until all are done. `program` is the
/// file that made them.
pub fn run_calls(
    calls: &[Call],
    program: Option<&Path>,
    out: &Path,
    observer: &dyn Observer,
) -> Result<Called> {
    let started = manifest::now();
    let own = Calls::read(calls, out, observer);
    let responses = own.check()?;
    let mut taken = Taken::by_data(own.tables.iter().map(|(file, _)| *file));
    let files = taken.files(calls, &responses, out, observer)?;
    publish::check_folders(&files, out)?;
    let done = own.fit_all(&files)?;
    let mut contents = initial_files(&files, &done)?;
    let (mut results, mut reports) = (Vec::new(), Vec::new());
    for done in done {
        reports.push((done.text, out.join(&done.result.report)));
        results.push(done.result);
        contents.extend(done.contents);
    }
    let mut comparison = None;
    if calls.len() > 1 {
        let (headline, files) = compare(&results, out, &mut taken)?;
        comparison = Some((
            headline,
            files.iter().map(|(name, _)| out.join(name)).collect(),
        ));
        contents.extend(files);
    }
    let manifest = publish::manifest((calls, &results), program, own.inputs(), started);
    publish::publish(&contents, manifest, out)?;
    Ok(Called {
        reports,
        comparison,
        are_all_fitted: results
            .iter()
            .all(|result| result.fit.status != Status::Failed),
    })
}

fn content(name: String, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<Content> {
    let mut bytes = Vec::new();
    write(&mut bytes).map_err(|cause| Error::writing(Path::new(&name), cause))?;
    Ok((name, bytes))
}

impl<'a> Calls<'a> {
    fn read(calls: &'a [Call], out: &'a Path, observer: &'a dyn Observer) -> Self {
        let mut own = Self {
            calls,
            out,
            tables: Vec::new(),
            observer,
        };
        let mut files = Vec::new();
        for (index, call) in calls.iter().enumerate() {
            let initial = call.initial.as_ref().filter(|_| !own.follows(index));
            for set in [&call.long, &call.surv].into_iter().chain(initial) {
                place_in(&mut files, &set.file);
            }
        }
        let read = |file: &'a DataFile| {
            (
                file,
                read(&file.path, &file.name, &file.options, &Wanted::All),
            )
        };
        own.tables = files.into_par_iter().map(read).collect();
        own
    }

    /// By their full paths. An `_initial` that the calls replace is none.
    fn inputs(&self) -> Vec<ManifestFile> {
        let entry = |(file, table): &(&DataFile, Result<Table>)| {
            Some(ManifestFile {
                file: std::path::absolute(&file.path).ok()?.display().to_string(),
                sha256: table.as_ref().ok()?.sha256.clone(),
            })
        };
        let data = self
            .tables
            .iter()
            .filter(|(file, _)| !file.path.ends_with(initial::FILE));
        data.filter_map(entry).collect()
    }

    /// Whether a call starts from the `_initial` of the call before it.
    fn follows(&self, index: usize) -> bool {
        let initial = self.calls[index].initial.as_ref();
        index > 0 && initial.is_some_and(|set| set.file.path == self.out.join(initial::FILE))
    }

    fn table(&self, set: &DataSet) -> Result<Table> {
        let place = self.tables.iter().position(|(file, _)| **file == set.file);
        let (_, whole) = &self.tables[place.unwrap_or_default()];
        set.table(whole.as_ref().map_err(Clone::clone)?)
    }

    fn within<T>(&self, index: usize, result: Result<T>) -> Result<T> {
        match (&self.calls[index].place, self.calls.len()) {
            (Some(place), 2..) => result.within(format!("{place}: call {}", index + 1)),
            _ => result,
        }
    }

    fn prepare(&self, index: usize) -> Result<(Job, Study)> {
        let call = &self.calls[index];
        let (long, surv) = (self.table(&call.long)?, self.table(&call.surv)?);
        let mut job = call.job(&long, &surv)?;
        let tables = Tables(vec![
            (call.surv.as_file(), surv),
            (call.long.as_file(), long),
        ]);
        let study = prepare(&job, tables, &())?.main;
        if let Some(set) = call.initial.as_ref().filter(|_| !self.follows(index)) {
            let table = self.table(set).within("INITIAL")?;
            job.fitting.initial = initial::read(&table, &job, &study)?;
        }
        Ok((job, study))
    }

    /// Returns the name of each call's measurement. The studies are not kept, so that memory does
    /// not grow with the number of calls.
    fn check(&self) -> Result<Vec<String>> {
        let check = |index: usize| {
            let (job, study) = self.prepare(index)?;
            Ok((
                initial::parameter_keys(&job, &study),
                job.name,
                study.messages,
            ))
        };
        let checked: Vec<Result<_>> = (0..self.calls.len()).into_par_iter().map(check).collect();
        let (mut responses, mut earlier) = (Vec::new(), Vec::new());
        for (index, (call, checked)) in self.calls.iter().zip(checked).enumerate() {
            let messages = checked
                .as_ref()
                .map_or(&call.messages, |(.., messages)| messages);
            for message in messages.0.iter().filter(|message| message.trap.is_none()) {
                self.observer.message(message);
            }
            let (keys, response, _) = self.within(index, checked)?;
            if let Some(set) = call.initial.as_ref().filter(|_| self.follows(index)) {
                self.within(
                    index,
                    initial::check_handed_on(&earlier, &keys, set).within("INITIAL"),
                )?;
            }
            earlier = keys;
            responses.push(response);
        }
        Ok(responses)
    }

    /// Only a call that starts from `_initial` waits for the one before it.
    fn fit_all(&self, files: &[Files]) -> Result<Vec<Done>> {
        let indices = Vec::from_iter(0..self.calls.len());
        let chains = Vec::from_iter(indices.chunk_by(|_, &next| self.follows(next)));
        let fit_chain = |chain: &[usize]| {
            let mut done: Vec<Done> = Vec::new();
            for &index in chain {
                let earlier = done.last().map(|earlier| &earlier.initial);
                done.push(self.within(index, self.fit(index, earlier, &files[index]))?);
                self.observer.step();
            }
            Ok(done)
        };
        self.observer.begin("Calls", self.calls.len());
        let chains: Vec<Result<_>> = chains
            .into_par_iter()
            .with_max_len(1)
            .map(fit_chain)
            .collect();
        self.observer.end();
        let chains = chains.into_iter().collect::<Result<Vec<_>>>()?;
        let done = Vec::from_iter(chains.into_iter().flatten());
        // What the fits record is summed up over all of them.
        let mut messages = Findings::default();
        review::fits(
            &Vec::from_iter(done.iter().map(|done| done.result.fit.clone())),
            &mut messages,
        );
        let others = done.iter().flat_map(|done| &done.result.messages);
        for message in others
            .filter(|message| !message.concerns_fits)
            .chain(&messages.0)
        {
            self.observer.message(message);
        }
        Ok(done)
    }

    /// `earlier` is the `_initial` that it starts from, if it does.
    fn fit(&self, index: usize, earlier: Option<&Values>, files: &Files) -> Result<Done> {
        let (call, (mut job, mut study)) = (&self.calls[index], self.prepare(index)?);
        match earlier.zip(call.initial.as_ref()) {
            Some((values, _)) if values.is_empty() => {
                let text =
                    "The call before left no _initial, so this one has its usual starting values.";
                study.messages.warn(text);
            }
            Some((values, set)) => {
                job.fitting.initial =
                    initial::read(&initial::handed_on(values, set)?, &job, &study)?;
            }
            None => {}
        }
        let Analysis {
            results, initial, ..
        } = analyse(&job, &study, &mut Work::in_memory(), &())?;
        let shared = files.is_last_there.then_some(RESULTS);
        let mut contents = Vec::new();
        for name in files.json.as_deref().into_iter().chain(shared) {
            contents.push(content(files.folder.clone() + name, |out| {
                results.write_json(out)
            })?);
        }
        let document = macro_report(&results)?;
        let rtf = templates(&results.templates)?.rtf(&document)?;
        let report = files.folder.clone() + &files.report;
        contents.push((report.clone(), rtf.into_bytes()));
        Ok(Done {
            contents,
            text: format!("{}\n\n{}", document.title, plain_text(&document)),
            initial: initial
                .iter()
                .map(|(name, value)| (name.key(), *value))
                .collect(),
            result: CallResult {
                number: index + 1,
                place: call.place.clone().unwrap_or_default(),
                long: call.long.to_string(),
                surv: call.surv.to_string(),
                report,
                outcomes_sha256: study.cohorts[0].1.digest(),
                fit: results.fits[0].clone(),
                messages: results.messages,
            },
        })
    }
}

/// Each folder gets that of its last call. So does the output folder, where a later run looks for
/// it.
fn initial_files(files: &[Files], done: &[Done]) -> Result<Vec<Content>> {
    let mut last = BTreeMap::new();
    for (own, done) in files
        .iter()
        .zip(done)
        .filter(|(_, done)| !done.initial.is_empty())
    {
        last.insert(own.folder.as_str(), &done.initial);
        if files.len() > 1 {
            last.insert("", &done.initial);
        }
    }
    let file = |(folder, values): (&str, &Values)| {
        content(folder.to_owned() + initial::FILE, |out| {
            initial::write(values, out)
        })
    };
    last.into_iter().map(file).collect()
}

/// Returns the report's headline and the files.
fn compare(
    results: &[CallResult],
    out: &Path,
    taken: &mut Taken,
) -> Result<(String, Vec<Content>)> {
    let name = taken.claim(out, "fits", &["csv"], "all calls") + ".csv";
    let mut contents = vec![content(name, |out| tables::calls(results, out))?];
    let name = taken.claim(out, "comparison", &["html", "rtf"], "all calls");
    let (document, headline) = calls_report(results)?;
    let no_own = BTreeMap::new();
    let templates = templates(&no_own)?;
    let formats = Formats {
        html: true,
        rtf: true,
    };
    let reports = document_files(document, &templates, &name, formats)?;
    contents.extend(
        reports
            .into_iter()
            .map(|(name, text)| (name, text.into_bytes())),
    );
    Ok((headline, contents))
}
