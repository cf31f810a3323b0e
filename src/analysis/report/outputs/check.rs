//! What can be found wrong with `[[report.output]]` before any fit.

use super::catalogue::{CATALOGUE, Catalogued, Needs, Owner, Owners, split_analysis};
use crate::job::Job;
use crate::topics::all::TOPICS;
use crate::topics::panel::settings::PANEL;
use jointfit_base::error::{Result, Within, input};
use jointfit_base::wording::{list, quoted, suggestion};
use jointfit_render::layout::{number_key, numbers_from};
use std::collections::{HashMap, HashSet};

/// The appendices that a job can choose, beside one for each topic.
const APPENDICES: [&str; 7] = [
    "analyses",
    "exploratory",
    "data",
    "grid",
    "chosen",
    "models",
    "job",
];

/// `markers` are the names of the job's markers, some of which come from the data.
pub fn check_outputs(job: &Job, markers: &[&str]) -> Result<()> {
    check_appendices(job).within("[report]: appendices")?;
    let planned = &job.report.output;
    let (mut ids, mut numbers) = (HashSet::new(), HashMap::new());
    for (place, output) in (1..).zip(planned) {
        let (place, id) = (format!("[[report.output]] {place}"), output.id.as_str());
        let entry = check_id(id, job, markers).within(&place)?;
        if !ids.insert(id) {
            return Err(input!(
                "{place}: the id {} is used twice. Remove one of the two.",
                quoted(id)
            ));
        }
        let Some(number) = &output.number else {
            continue;
        };
        if let Some(other) = numbers.insert((entry.shape, number_key(number)), id) {
            let is_free = |number: &String| {
                planned
                    .iter()
                    .filter_map(|own| own.number.as_ref())
                    .all(|taken| number_key(taken) != number_key(number))
            };
            let free = numbers_from(Some(number)).find(is_free).unwrap_or_default();
            return Err(input!(
                "{place}: {} and {} both have the number {}. Give one another, such as {}.",
                quoted(other),
                quoted(id),
                quoted(number),
                quoted(&free)
            ));
        }
    }
    Ok(())
}

fn check_appendices(job: &Job) -> Result<()> {
    let Some(chosen) = &job.report.appendices else {
        return Ok(());
    };
    if !job.report.output.is_empty() {
        return Err(input!(
            "a report of [[report.output]] has no appendices. Remove one of the two."
        ));
    }
    let of_topics = TOPICS.iter().map(|topic| topic.key);
    let known = || APPENDICES.into_iter().chain(of_topics.clone());
    match chosen
        .iter()
        .find(|name| !known().any(|known| known == *name))
    {
        Some(name) => Err(input!(
            "there is none named {}.{} Choose from {}.",
            quoted(name),
            suggestion(name, known()),
            list(known(), usize::MAX)
        )),
        None => Ok(()),
    }
}

fn check_id(id: &str, job: &Job, markers: &[&str]) -> Result<&'static Catalogued> {
    let unknown = |hint: String| input!("no output has the id {}.{hint}", quoted(id));
    let (analysis, own) = split_analysis(id);
    let prefix = &id[..id.len() - own.len()];
    let names = || {
        job.analyses
            .iter()
            .filter_map(|own| own.analysis.as_deref())
    };
    let Some(job) = job
        .with_analyses()
        .find(|own| own.analysis.as_deref() == analysis)
    else {
        let known = match list(names(), 10).as_str() {
            "" => " The job has no [[analysis]].".into(),
            names => format!(
                " Before the slash stands one of {names}; the main analysis has nothing there."
            ),
        };
        return Err(unknown(
            suggestion(analysis.unwrap_or_default(), names()) + &known,
        ));
    };
    let ids_of = |entry: &Catalogued| {
        Vec::from_iter(
            owners(entry, job, markers)
                .iter()
                .map(|owner| format!("{prefix}{}{owner}", entry.name)),
        )
    };
    let Some(entry) = entry(own) else {
        let possible = catalogue().filter(|entry| lacking(entry, job).is_none());
        let ids = Vec::from_iter(possible.clone().flat_map(ids_of));
        return Err(unknown(format!(
            "{} The kinds of output of this job are {}.",
            suggestion(id, ids.iter().map(String::as_str)),
            list(possible.map(|entry| entry.name), usize::MAX)
        )));
    };
    if let Some(section) = lacking(entry, job) {
        return Err(input!(
            "the output {} needs {section}. Add that to the job, or remove the output.",
            quoted(id)
        ));
    }
    let ids = ids_of(entry);
    if !ids.iter().any(|known| known == id) {
        return Err(unknown(format!(
            "{} The ids of that kind are {}.",
            suggestion(id, ids.iter().map(String::as_str)),
            list(&ids, 12)
        )));
    }
    Ok(entry)
}

/// What may follow a kind in an id.
fn owners(entry: &Catalogued, job: &Job, markers: &[&str]) -> Vec<String> {
    let has_grid = !job.grid.forms.is_empty();
    let of_markers = markers.iter().map(|name| Owner::marker_id(name));
    let of_models = job.models.iter().map(|model| Owner::model_id(&model.name));
    let of_panel = job.topics.panel.iter().map(|_| Owner::model_id(PANEL));
    let has_added = entry.owners == Owners::Fit && has_grid && job.topics.treatment.is_some();
    let of_added = markers
        .iter()
        .filter(|_| has_added)
        .map(|name| Owner::added_id(name));
    match entry.owners {
        Owners::Run => vec![String::new()],
        Owners::Marker => of_markers.collect(),
        Owners::Followed | Owners::Fit => of_markers
            .filter(|_| has_grid)
            .chain(of_models)
            .chain(of_panel)
            .chain(of_added)
            .collect(),
    }
}

/// Every kind of output, the topics' too.
fn catalogue() -> impl Iterator<Item = &'static Catalogued> + Clone {
    CATALOGUE
        .iter()
        .chain(TOPICS.iter().flat_map(|topic| topic.outputs))
}

/// That of the kind in an id without its analysis.
pub fn entry(id: &str) -> Option<&'static Catalogued> {
    let name = id.split(':').next()?;
    catalogue().find(|entry| entry.name == name)
}

/// The part of a job that a kind needs, if it is not there.
fn lacking(entry: &Catalogued, job: &Job) -> Option<&'static str> {
    let has_grid = !job.grid.forms.is_empty();
    let parts = entry.needs.iter().map(|needs| match needs {
        Needs::Competing => (
            !job.survival.outcome.causes().is_empty(),
            "competing in [survival]",
        ),
        Needs::Intercurrent => (
            !job.survival.outcome.intercurrent.is_empty(),
            "an [[intercurrent]]",
        ),
        Needs::Primary => (job.topics.primary.is_some(), "[primary]"),
        Needs::Grid => (has_grid, "a [grid]"),
        Needs::Models => (!job.models.is_empty(), "a [[model]]"),
        Needs::NullReplicates => (
            has_grid && job.ranking.null_replicates > 0,
            "null_replicates in [ranking]",
        ),
        Needs::Bootstrap => (
            has_grid && job.ranking.bootstrap > 0,
            "bootstrap in [ranking]",
        ),
        Needs::Analyses => (!job.analyses.is_empty(), "an [[analysis]]"),
    });
    let topics = TOPICS
        .iter()
        .filter(|topic| topic.outputs.iter().any(|output| output.name == entry.name));
    let mut parts = parts.chain(topics.map(|topic| ((topic.is_asked)(job), topic.section)));
    parts
        .find(|(is_there, _)| !is_there)
        .map(|(_, section)| section)
}
