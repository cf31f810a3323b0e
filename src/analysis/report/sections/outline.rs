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

/// Those of the topics follow these, in the order of the list.
const FIRST_APPENDICES: [&str; 2] = ["each-treatment", "each-subgroup"];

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
        of_analyses.push(analysis.in_brief(|own| body(own, &[]))?);
    }
    let (cautions, has_more) = cautions::section(view, analyses);
    let mut appendices = Vec::from_iter(has_more.then(|| cautions.on_new_page()));
    appendices.extend(appendix(
        "analyses",
        "The other analyses",
        Vec::new(),
        of_analyses,
    ));
    appendices.extend(details(view)?);
    let headings = appendices.iter_mut().filter(|section| section.level == 1);
    for (letter, section) in ('A'..).zip(headings) {
        section.title = format!("Appendix {letter}. {}", section.title);
    }
    Ok(body(view, analyses)?
        .into_iter()
        .chain(appendices)
        .collect())
}

/// All that the main analysis can show, and the others that are wanted.
fn everything(
    view: &View<'_>,
    analyses: &[Analysis<'_>],
    is_wanted: impl Fn(&str) -> bool,
) -> Result<Vec<Section>> {
    let all_of = |view: &View<'_>, analyses: &[Analysis<'_>]| -> Result<Vec<Section>> {
        let cautions = vec![cautions::section(view, analyses).0];
        Ok([body(view, analyses)?, cautions, details(view)?].concat())
    };
    let mut sections = all_of(view, analyses)?;
    for analysis in analyses.iter().filter(|analysis| is_wanted(analysis.name)) {
        if let Some(own) = &analysis.view {
            sections.extend(analysis.claim(all_of(own, &[])?));
        }
    }
    Ok(sections)
}

fn body(view: &View<'_>, analyses: &[Analysis<'_>]) -> Result<Vec<Section>> {
    let mut sections = vec![
        answer::section(view, analyses)?,
        events::section(view)?,
        effects::section(view)?,
        certainty::section(view)?,
        models::section(view),
    ];
    for topic in &view.topics {
        sections.push(topic.section(view)?);
    }
    sections.push(methods::section(view));
    sections.retain(|section| !section.blocks.is_empty());
    Ok(view.with_setting(sections))
}

fn details(view: &View<'_>) -> Result<Vec<Section>> {
    let chosen = view
        .detailed()
        .iter()
        .filter_map(|entry| Some(entry.chosen?.fit));
    let models = view
        .models
        .iter()
        .map(|saved| saved.fit)
        .chain(view.added());
    let (choice, of_markers) = choice::appendix(view)?;
    let of_topics = view.topics.iter().map(|topic| topic.appendix(view));
    let mut of_topics = of_topics.collect::<Result<Vec<_>>>()?;
    of_topics.sort_by_key(|sections| {
        let id = sections.first().map(|heading| heading.id.as_str());
        FIRST_APPENDICES.map(|first| id != Some(first))
    });
    let appendices = [
        appendix("data", "Data", data::appendix(view)?, Vec::new()),
        appendix("choice", "Choice of model", choice, of_markers),
        appendix(
            "chosen",
            "The chosen fits",
            Vec::new(),
            fit_section::sections(view, chosen)?,
        ),
        appendix(
            "each-model",
            "The models",
            Vec::new(),
            fit_section::sections(view, models)?,
        ),
        of_topics.concat(),
        appendix(
            "provenance",
            "The job and the convergence of each fit",
            Vec::new(),
            provenance::sections(view),
        ),
    ];
    Ok(view.with_setting(appendices.into_iter().flatten().collect()))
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
