//! The report of a run: a short body and then appendices, or else the outputs that a plan names.

use super::analyses::{self, Analysis};
use super::view::{View, appendix};
use super::{
    answer, cautions, certainty, choice, data, effects, events, fit_section, methods, models,
    provenance,
};
use crate::report::outputs::plan::arrange;
use crate::results::Results;
use crate::topics::all;
use jointfit_base::error::Result;
use jointfit_render::document::{Block, Document, Section};
use jointfit_render::layout;
use jointfit_render::plain::plain_table;
use std::collections::{HashMap, HashSet};

/// The appendices of these topics come first. The others follow in the order of the list.
const FIRST_TOPICS: [&str; 3] = ["mmrm", "treatment", "subgroups"];

/// The sections of one appendix, under the name by which a job chooses it.
type Appendix = (&'static str, Vec<Section>);

pub fn full_report(results: &Results) -> Result<Document> {
    let (view, analyses) = (all::view(results)?, analyses::of(results)?);
    let (plan, mut warnings) = (&results.report.output, Vec::new());
    let sections = match plan.is_empty() {
        true => by_default(&view, &analyses)?,
        false => {
            let is_wanted = |name: &str| {
                plan.iter()
                    .any(|output| output.id.starts_with(&format!("{name}/")))
            };
            let all = everything(&view, &analyses, is_wanted)?;
            let mut sections = arrange(&all, plan, &mut warnings)?;
            // No caution is lost to a plan that has the answer.
            let (cautions, has_more) = cautions::section(&view, &analyses);
            let has = |id: &str| plan.iter().any(|output| output.id == id);
            sections.extend((has_more && has("answer") && !has("cautions")).then_some(cautions));
            sections
        }
    };
    let title = format!("Joint models of markers and survival: {}", results.name);
    let mut document = view.laid_out(layout::book, title, sections);
    if let Some(name) = &results.analysis {
        document.title += &analyses::suffix(name);
    }
    document.cards = provenance::cards(&view);
    document.warnings = warnings;
    keep_sound_links(&mut document);
    Ok(document)
}

/// Every id that the results can give, with its number and its title in their report.
pub fn output_list(results: &Results) -> Result<String> {
    let report = full_report(results)?;
    let all = everything(&all::view(results)?, &analyses::of(results)?, |_| true)?;
    let mut shown = HashMap::new();
    for (word, caption) in report.blocks().filter_map(Block::caption) {
        shown
            .entry(caption.id.as_str())
            .or_insert((format!("{word} {}", caption.number), caption.title.plain()));
    }
    let mut rows: Vec<[String; 3]> = Vec::new();
    for section in &all {
        if !section.output.is_empty() {
            rows.push([section.output.clone(), "Text".into(), section.title.clone()]);
        }
        for (word, caption) in section.blocks.iter().filter_map(Block::caption) {
            let (number, title) = shown
                .get(caption.id.as_str())
                .cloned()
                .unwrap_or((word.into(), caption.title.plain()));
            rows.push([caption.id.clone(), number, title]);
        }
    }
    let mut seen = HashSet::new();
    rows.retain(|[id, ..]| seen.insert(id.clone()));
    rows.sort_by_key(|[_, number, _]| ["Table", "Figure"].map(|word| !number.starts_with(word)));
    let title =
        "The outputs of this run. A table or a figure without a number is not in its report.";
    Ok(plain_table(
        title,
        ["Id", "Number", "Title"],
        rows.into_iter(),
    ))
}

fn by_default(view: &View<'_>, analyses: &[Analysis<'_>]) -> Result<Vec<Section>> {
    let mut of_analyses = Vec::new();
    for analysis in analyses {
        of_analyses.push(analysis.in_brief(|own| Ok(body(own, &[])?.0))?);
    }
    let (body, exploratory) = body(view, analyses)?;
    let mut all = vec![
        (
            "analyses",
            appendix("analyses", "The other analyses", Vec::new(), of_analyses),
        ),
        (
            "exploratory",
            appendix(
                "each-exploratory",
                "Exploratory analyses",
                Vec::new(),
                exploratory,
            ),
        ),
    ];
    all.extend(details(view)?);
    if let Some(chosen) = &view.results.report.appendices {
        all.retain(|(name, _)| chosen.iter().any(|chosen| chosen == name));
    }
    // No choice of appendices loses a caution.
    let (cautions, has_more) = cautions::section(view, analyses);
    let mut appendices = Vec::from_iter(has_more.then(|| cautions.on_new_page()));
    appendices.extend(all.into_iter().flat_map(|(_, sections)| sections));
    let headings = appendices.iter_mut().filter(|section| section.level == 1);
    for (letter, section) in ('A'..).zip(headings) {
        section.title = format!("Appendix {letter}. {}", section.title);
    }
    Ok([body, appendices].concat())
}

/// All that the main analysis can show, and the others that are wanted.
fn everything(
    view: &View<'_>,
    analyses: &[Analysis<'_>],
    is_wanted: impl Fn(&str) -> bool,
) -> Result<Vec<Section>> {
    let all_of = |view: &View<'_>, analyses: &[Analysis<'_>]| -> Result<Vec<Section>> {
        let cautions = vec![cautions::section(view, analyses).0];
        let (body, exploratory) = body(view, analyses)?;
        let details = details(view)?
            .into_iter()
            .flat_map(|(_, sections)| sections);
        Ok([body, exploratory, cautions, details.collect()].concat())
    };
    let mut sections = all_of(view, analyses)?;
    for analysis in analyses.iter().filter(|analysis| is_wanted(analysis.name)) {
        if let Some(own) = &analysis.view {
            sections.extend(analysis.claim(all_of(own, &[])?));
        }
    }
    Ok(sections)
}

/// The answer and what supports it, and then what a primary analysis sends to an appendix.
fn body(view: &View<'_>, analyses: &[Analysis<'_>]) -> Result<(Vec<Section>, Vec<Section>)> {
    let mut body = vec![answer::section(view, analyses)?, events::section(view)?];
    let mut exploratory = vec![
        effects::section(view)?,
        certainty::section(view)?,
        models::section(view),
    ];
    for topic in &view.topics {
        let supports = view.has_primary() && !topic.is_exploratory();
        if supports {
            &mut body
        } else {
            &mut exploratory
        }
        .push(topic.section(view)?);
    }
    match (view.has_primary(), view.has_grid()) {
        (false, _) => body.append(&mut exploratory),
        (true, true) => body.push(answer::exploratory(view, analyses)?),
        (true, false) => exploratory.insert(0, answer::exploratory(view, analyses)?),
    }
    body.push(methods::section(view));
    for section in &mut exploratory {
        section.level = 2;
    }
    let finished = |mut sections: Vec<Section>| {
        sections.retain(|section| !section.blocks.is_empty());
        view.with_setting(sections)
    };
    Ok((finished(body), finished(exploratory)))
}

fn details(view: &View<'_>) -> Result<Vec<Appendix>> {
    let chosen = view
        .detailed()
        .iter()
        .filter_map(|entry| Some(entry.chosen?.fit));
    let models = view
        .models
        .iter()
        .map(|saved| saved.fit)
        .chain(view.panel())
        .chain(view.added());
    let (choice, of_markers) = choice::appendix(view)?;
    let mut of_topics = Vec::new();
    let saved = all::TOPICS
        .iter()
        .filter(|topic| (topic.is_saved)(view.results));
    for (listed, topic) in saved.zip(&view.topics) {
        of_topics.push((listed.key, topic.appendix(view)?));
    }
    of_topics.sort_by_key(|(key, _)| FIRST_TOPICS.map(|first| *key != first));
    let of_fits =
        |id: &str, title: &str, sections: Vec<Section>| appendix(id, title, Vec::new(), sections);
    let mut appendices = vec![
        (
            "data",
            appendix("data", "Data", data::appendix(view)?, Vec::new()),
        ),
        (
            "grid",
            appendix("choice", "Choice of model", choice, of_markers),
        ),
        (
            "chosen",
            of_fits(
                "chosen",
                "The chosen fits",
                fit_section::sections(view, chosen)?,
            ),
        ),
        (
            "models",
            of_fits(
                "each-model",
                "The models",
                fit_section::sections(view, models)?,
            ),
        ),
    ];
    appendices.extend(of_topics);
    let title = "The job and the convergence of each fit";
    appendices.push((
        "job",
        of_fits("provenance", title, provenance::sections(view)),
    ));
    let with_setting = |(name, sections): Appendix| (name, view.with_setting(sections));
    Ok(appendices.into_iter().map(with_setting).collect())
}

/// A plan may leave out what a cell leads to.
fn keep_sound_links(document: &mut Document) {
    let sections = document.sections.iter().map(|section| section.id.clone());
    let targets =
        HashSet::<_>::from_iter(sections.chain(document.cards.iter().map(|card| card.id.clone())));
    let mut linked = HashSet::new();
    for block in document.blocks_mut() {
        let Block::Table(table) = block else { continue };
        for cell in table.cells_mut() {
            if !targets.contains(&cell.link) {
                cell.link.clear();
            }
            linked.insert(cell.link.clone());
        }
    }
    document.cards.retain(|card| linked.contains(&card.id));
}
