//! What the reports say, in the order in which a reader needs it.

mod answer;
mod certainty;
mod choice;
mod comparison;
mod data;
mod diagnostic_figures;
mod diagnostics;
mod fit_figures;
mod fit_tables;
mod methods;
mod model_figures;
mod model_tables;
mod model_words;
mod models;
mod predictions;
mod provenance;
mod qualification;

pub use comparison::comparison_report;
pub use predictions::prediction_report;
pub use qualification::qualification_report;

use super::document::{Block, Cell, Document, Section, Table};
use super::labels::Labels;
use super::layout;
use crate::error::{Level, Result, input};
use crate::results::{CohortSummary, Fit, MarkerSummary, Results};
use std::collections::HashMap;

/// Markers past this rank have rows in the summary tables, but no tables and figures of their own.
const DETAILED: usize = 50;

/// A marker with its fits.
#[derive(Clone)]
struct Entry<'a> {
    summary: &'a MarkerSummary,
    cohort: &'a CohortSummary,
    label: &'a str,
    response: String,
    /// Its place in the job, from 1, which names its sections and figures.
    number: usize,
    fits: Vec<&'a Fit>,
    chosen: Option<(&'a Fit, &'a crate::results::Chosen)>,
}

/// The results, indexed.
struct View<'a> {
    results: &'a Results,
    labels: Labels<'a>,
    /// Best first, and those without a chosen fit last.
    entries: Vec<Entry<'a>>,
    places: HashMap<&'a str, usize>,
}

impl<'a> View<'a> {
    fn new(results: &'a Results) -> Result<Self> {
        let labels = Labels(results);
        let damaged =
            || input!("results.json is damaged: its markers, cohorts and fits do not match. Run the job again.");
        let mut fits: HashMap<&str, Vec<&Fit>> = HashMap::new();
        for fit in &results.fits.grid {
            fits.entry(fit.markers.first().ok_or_else(damaged)?).or_default().push(fit);
        }
        let ranks: HashMap<&str, usize> =
            results.chosen.iter().enumerate().map(|(rank, chosen)| (chosen.marker.as_str(), rank)).collect();
        let entry = |(index, summary): (usize, &'a MarkerSummary)| {
            let fits = fits.remove(summary.name.as_str()).or_else(|| results.fits.grid.is_empty().then(Vec::new))?;
            let chosen = ranks.get(summary.name.as_str()).map(|&rank| &results.chosen[rank]);
            let chosen = chosen.and_then(|chosen| Some((*fits.iter().find(|fit| fit.id == chosen.fit)?, chosen)));
            Some(Entry {
                summary,
                cohort: results.data.cohorts.get(summary.cohort)?,
                label: labels.marker(&summary.name),
                response: labels.response(summary),
                number: index + 1,
                fits,
                chosen,
            })
        };
        let mut entries: Vec<Entry<'a>> = results
            .data
            .markers
            .iter()
            .enumerate()
            .map(entry)
            .collect::<Option<_>>()
            .filter(|entries: &Vec<_>| !entries.is_empty() && results.fits.len() > 0)
            .ok_or_else(damaged)?;
        entries.sort_by_key(|entry| ranks.get(entry.summary.name.as_str()).copied().unwrap_or(usize::MAX));
        Ok(Self {
            results,
            labels,
            entries,
            places: results.fits.endings().enumerate().map(|(place, fit)| (fit.id, place + 1)).collect(),
        })
    }

    fn detailed(&self) -> &[Entry<'a>] {
        &self.entries[..self.entries.len().min(DETAILED)]
    }

    /// The id of a fit's card, or of a model's section. Ids never hold users' text.
    fn anchor(&self, fit: &str) -> String {
        format!("fit-{}", self.places.get(fit).unwrap_or(&0))
    }

    /// One of a fit's statistics, leading to the fit. A failure's cause goes under the table.
    fn statistic(&self, fit: &Fit, read: impl Fn(&crate::results::Statistics) -> f64, table: &mut Table) -> Cell {
        let failure = fit.reason.as_ref().map(|reason| format!("Failed {}", table.keyed_footnote(reason)));
        if fit.form.is_adjusted() {
            table.footnote(LEAK);
        }
        Cell::from(
            fit.statistics
                .as_ref()
                .map_or(failure.unwrap_or_default(), |statistics| super::numbers::statistic(Some(read(statistics)))),
        )
        .linked(self.anchor(&fit.id))
    }

    fn document(&self, title: String, sections: Vec<Section>) -> Document {
        let options = &self.results.report;
        let mut document =
            layout::document(options.title.clone().unwrap_or(title), options, &self.results.version, sections);
        if document.study.is_empty() {
            document.study.clone_from(&self.results.name);
        }
        document
    }
}

const LEAK: &str = "With TMAXI the hazard depends on the subject's own outcome, which inflates ΔAIC. Judge it only against the null calibration.";

impl Entry<'_> {
    /// A figure's file name.
    fn figure(&self, kind: &str) -> String {
        let name: String = self.summary.name.chars().filter(char::is_ascii_alphanumeric).take(30).collect();
        format!("{kind}-{}-{name}", self.number).trim_end_matches('-').to_owned()
    }
}

/// "SPM1L with J = 5 (LBSQP)".
fn describe(fit: &Fit) -> String {
    format!("{} with J = {} ({})", fit.form, fit.npieces, fit.partition)
}

pub fn full_report(results: &Results) -> Result<Document> {
    let view = View::new(results)?;
    let mut sections = vec![answer::section(&view)?];
    sections.extend(certainty::section(&view)?);
    sections.extend(data::sections(&view)?);
    sections.extend(choice::sections(&view)?);
    let mut chosen = Vec::new();
    for (entry, (fit, curves)) in view.detailed().iter().filter_map(|entry| Some((entry, entry.chosen?))) {
        let blocks = fit_tables::blocks(&view, entry, fit)
            .into_iter()
            .chain(fit_figures::blocks(&view, entry, fit, &curves.survival)?)
            .collect();
        chosen.push(Section {
            new_page: !chosen.is_empty(),
            ..Section::new(format!("chosen-{}", entry.number), 2, format!("{}: {}", entry.label, fit.form), blocks)
        });
    }
    if !chosen.is_empty() {
        sections.push(
            Section::new("chosen", 1, if chosen.len() == 1 { "The chosen fit" } else { "The chosen fits" }, Vec::new())
                .on_new_page(),
        );
        sections.extend(chosen);
    }
    sections.extend(models::sections(&view)?);
    sections.extend(diagnostics::sections(&view)?);
    sections.push(methods::section(&view));
    sections.extend(provenance::sections(&view));
    Ok(Document {
        cards: provenance::cards(&view),
        ..view.document(format!("Joint models of markers and survival: {}", results.name), sections)
    })
}

/// JMFit's five tables for a job of one fit.
pub fn macro_report(results: &Results) -> Result<Document> {
    let view = View::new(results)?;
    let (entry, fit) = (&view.entries[0], view.entries[0].fits[0]);
    let mut blocks = fit_tables::blocks(&view, entry, fit);
    // The fit's own warnings stand under its tables.
    let warnings = results.messages.iter().filter(|message| message.level == Level::Warning && !message.concerns_fits);
    let (after_event, others): (Vec<String>, Vec<String>) =
        warnings.map(|message| message.text.clone()).partition(|text| text.starts_with("CAUTION: "));
    if !after_event.is_empty() {
        blocks.push(Block::paragraph("CAUTION: Longitudinal measures are observed after the survival time."));
    }
    if !others.is_empty() {
        blocks.push(Block::List { title: "Cautions".into(), is_caution: true, items: others });
    }
    Ok(view.document(format!("{} under {}", entry.label, describe(fit)), vec![Section::new("fit", 0, "", blocks)]))
}

/// The answer and the ranking, for the end of a run.
pub fn ranking_summary(results: &Results) -> Result<Document> {
    let view = View::new(results)?;
    let has_grid = !results.fits.grid.is_empty();
    let mut tables: Vec<Table> = answer::table(&view, 20).into_iter().collect();
    tables.extend((!results.fits.models.is_empty()).then(|| models::comparison(&view)));
    tables.iter_mut().for_each(|table| table.caption.footnotes.clear());
    let headline = if has_grid { answer::headline(&view) } else { models::answer(&view).0 };
    let blocks = std::iter::once(Block::paragraph(headline)).chain(tables.into_iter().map(Block::Table)).collect();
    Ok(layout::document(String::new(), &Default::default(), "", vec![Section::new("", 0, "", blocks)]))
}
