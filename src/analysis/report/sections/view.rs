//! The results, indexed for the sections.

use super::intercurrent;
use crate::report::labels::Labels;
use crate::report::outputs::Owner;
use crate::results::{
    DETAILED, Evidence, GridFit, MarkerSummary, PLOTTED, RankedMarker, Results, SavedFit,
    SavedModel, mismatch,
};
use jointfit_base::code::Code;
use jointfit_base::collections::distinct;
use jointfit_base::error::Result;
use jointfit_base::finding::Finding;
use jointfit_base::time_unit::Ticks;
use jointfit_base::wording::capital;
use jointfit_core::fit::Statistics;
use jointfit_core::model::OutcomeForm;
use jointfit_render::document::Setting;
use jointfit_render::document::{Block, Cell, Document, Section, Table, Text};
use jointfit_render::figures::{Layer, Panel};
use jointfit_render::layout;
use jointfit_render::numbers::{level, statistic};
use jointfit_render::options::ReportOptions;
use std::collections::HashMap;

/// A marker with its fits.
#[derive(Clone)]
pub struct MarkerView<'a> {
    pub summary: &'a MarkerSummary,

    pub label: &'a str,
    pub response: String,
    /// Its place in the job, from 1, which names its sections and figures.
    pub number: usize,
    pub fits: Vec<GridFit<'a>>,
    pub chosen: Option<GridFit<'a>>,
    pub ranked: Option<&'a RankedMarker>,
    /// A call of the macro has none, nor has an earlier file.
    pub evidence: Option<&'a Evidence>,
}

/// The results, indexed.
pub struct View<'a> {
    pub results: &'a Results,
    pub labels: Labels<'a>,
    /// Best first, and those without a chosen fit last.
    pub entries: Vec<MarkerView<'a>>,
    /// Each `[[model]]`.
    pub models: Vec<SavedModel<'a>>,
    /// Only the outline and the first screen join what these contribute.
    pub topics: Vec<&'a dyn Contribution>,
    places: HashMap<&'a str, usize>,
}

/// What a topic's saved results add to the report.
pub trait Contribution {
    /// The report's answer, in place of the ranking's. The topic must then have an opening too.
    fn headline(&self, _view: &View<'_>) -> Option<String> {
        None
    }

    /// What follows that headline on the first screen.
    fn opening(&self, _view: &View<'_>) -> Result<Option<Opening>> {
        Ok(None)
    }

    /// Whether, beside a primary analysis, its section belongs among the exploratory ones.
    fn is_exploratory(&self) -> bool {
        true
    }

    /// For the first screen.
    fn answer(&self, _view: &View<'_>) -> Option<String> {
        None
    }

    /// What is missing from its results, for the cautions.
    fn caution(&self, _view: &View<'_>) -> Option<String> {
        None
    }

    fn ranking_columns(&self, _view: &View<'_>) -> Option<RankingColumns> {
        None
    }

    /// The sentences of its paragraph of the methods.
    fn methods(&self, view: &View<'_>) -> Vec<Text>;

    /// Its section of the body. One without blocks is left out.
    fn section(&self, _view: &View<'_>) -> Result<Section> {
        Ok(Section::default())
    }

    /// The heading of its appendix, and then any sections under it. See [`appendix`].
    fn appendix(&self, _view: &View<'_>) -> Result<Vec<Section>> {
        Ok(Vec::new())
    }
}

/// The first screen of a topic that holds the report's answer.
pub struct Opening {
    pub text: String,
    /// Its tables and figures, which follow the cautions.
    pub outputs: Vec<Block>,
}

/// Further columns of numbers in the table of the ranking.
pub struct RankingColumns {
    pub titles: &'static [&'static str],
    /// By the id of each marker's chosen fit.
    pub cells: HashMap<String, Vec<String>>,
    pub footnote: String,
}

/// The heading of an appendix with its blocks, and then its parts. Nothing if it would be empty.
pub fn appendix(
    id: &str,
    title: &str,
    blocks: Vec<Block>,
    mut parts: Vec<Section>,
) -> Vec<Section> {
    if !blocks.is_empty() || !parts.is_empty() {
        parts.insert(0, Section::new(id, 1, title, blocks).on_new_page());
    }
    parts
}

impl<'a> View<'a> {
    pub fn new(results: &'a Results) -> Result<Self> {
        let labels = Labels(results);
        let mut by_marker: HashMap<&String, Vec<GridFit<'a>>> = HashMap::new();
        for fit in results.grid() {
            let marker = fit.markers.first().ok_or_else(mismatch)?;
            by_marker.entry(marker).or_default().push(fit);
        }
        let has_grid = !by_marker.is_empty();
        let ranked = results.chosen.iter().map(|chosen| &chosen.marker);
        let ranks: HashMap<_, usize> = ranked.zip(0..).collect();
        let mut entries = Vec::new();
        for (index, summary) in results.data.markers.iter().enumerate() {
            let fits = by_marker.remove(&summary.name).unwrap_or_default();
            let rank = ranks.get(&summary.name);
            let chosen = rank.map(|&rank| &results.chosen[rank].fit);
            entries.push(MarkerView {
                summary,
                label: labels.marker(&summary.name),
                response: labels.response(summary),
                number: index + 1,
                chosen: fits.iter().copied().find(|fit| Some(&fit.id) == chosen),
                ranked: results
                    .ranking
                    .iter()
                    .flat_map(|ranking| &ranking.markers)
                    .find(|own| own.marker == summary.name),
                evidence: results.evidence.get(index),
                fits,
            });
        }
        let is_whole = |entry: &MarkerView<'_>| {
            entry.summary.cohort < results.data.cohorts.len() && entry.fits.is_empty() != has_grid
        };
        if entries.is_empty() || results.fits.is_empty() || !entries.iter().all(is_whole) {
            return Err(mismatch());
        }
        entries.sort_by_key(|entry| ranks.get(&entry.summary.name).unwrap_or(&usize::MAX));
        let models = results
            .models()
            .filter(|fit| !fit.is_added() && !fit.is_panel())
            .map(|fit| SavedModel::new(fit, &results.data));
        let ids = results.fits.iter().map(|fit| fit.id.as_str());
        Ok(Self {
            results,
            labels,
            entries,
            models: models.collect::<Result<_>>()?,
            topics: Vec::new(),
            places: ids.zip(1..).collect(),
        })
    }

    pub fn outcome(&self) -> &'a OutcomeForm {
        &self.results.data.cohorts[0].outcome
    }

    /// Whether the report's answer is a primary analysis, beside which the rest is exploratory.
    pub fn has_primary(&self) -> bool {
        self.results.topics.primary.is_some()
    }

    /// Whether anything counts as the endpoint's event, or competes with it.
    pub fn has_other_events(&self) -> bool {
        let mut events = self.results.data.intercurrent.iter();
        self.outcome().has_competing_risks() || events.any(|event| event.strategy.is_outcome())
    }

    pub fn has_grid(&self) -> bool {
        !self.entries[0].fits.is_empty()
    }

    pub fn saved(&self, fit: &'a SavedFit) -> Result<SavedModel<'a>> {
        SavedModel::new(fit, &self.results.data)
    }

    /// The models that `[treatment]` added, as far as they have sections of their own.
    pub fn added(&self) -> impl Iterator<Item = &'a SavedFit> {
        self.results
            .models()
            .filter(|fit| fit.is_added())
            .take(PLOTTED)
    }

    /// The fit that `[panel]` saved, unless it has no marker.
    pub fn panel(&self) -> Option<&'a SavedFit> {
        let mut models = self.results.models();
        models.find(|fit| fit.is_panel() && !fit.markers.is_empty())
    }

    pub fn entry(&self, marker: &str) -> Option<&MarkerView<'a>> {
        self.entries
            .iter()
            .find(|entry| entry.summary.name == marker)
    }

    pub fn fit(&self, id: &str) -> Option<&'a SavedFit> {
        self.results.fits.get(self.places.get(id)? - 1)
    }

    /// What a marker's values are, such as `log(bili)`.
    pub fn response(&self, marker: &str) -> &str {
        self.entry(marker).map_or("", |entry| &entry.response)
    }

    /// What a link takes of a marker: its values if it is observed, and else its linear predictor.
    pub fn linked(&self, marker: &str, is_observed: bool) -> String {
        match self.entry(marker) {
            Some(entry) if !is_observed => self.labels.predictor(entry.summary),
            _ => self.response(marker).to_owned(),
        }
    }

    /// What a marker's response is the logarithm of.
    pub fn unlogged(&self, marker: &str) -> String {
        let response = self.response(marker);
        let inner = response
            .strip_suffix(')')
            .and_then(|call| call.split_once('('));
        match inner
            .filter(|(function, inner)| function.starts_with("log") && !inner.contains("log"))
        {
            Some((_, inner)) => inner.to_owned(),
            None => format!("the antilog of {response}"),
        }
    }

    /// What a figure shows of a marker.
    pub fn shown(&self, marker: &str) -> String {
        self.entry(marker)
            .map_or(marker.to_owned(), |entry| self.labels.shown(entry.summary))
    }

    /// The chosen fits that have tables of their own, best first, and then each `[[model]]` that
    /// was fitted.
    pub fn followed(&self) -> impl Iterator<Item = &'a SavedFit> {
        let chosen = self
            .detailed()
            .iter()
            .filter_map(|entry| Some(entry.chosen?.fit));
        chosen
            .chain(self.models.iter().map(|saved| saved.fit))
            .filter(|fit| fit.statistics.is_some())
    }

    /// The subjects and the events of each cohort that something is fitted to.
    pub fn sizes(&self) -> impl Iterator<Item = (usize, usize)> {
        let cohorts = self.results.data.cohorts.iter().filter(|_| self.has_grid());
        cohorts
            .chain(self.models.iter().map(|saved| saved.cohort))
            .map(|cohort| (cohort.account.subjects_used, cohort.events))
    }

    /// A fit in the reader's words: "Bilirubin (SPM1L)" or "model m".
    pub fn owner(&self, fit: &SavedFit) -> Owner {
        let marker = fit.markers.first().map_or("", String::as_str);
        let label = self.labels.marker(marker);
        let (id, label) = match fit.in_grid() {
            Some(cell) => (Owner::marker_id(marker), format!("{label} ({})", cell.form)),
            None if fit.is_added() => (
                Owner::added_id(marker),
                format!("{label} (treatment model)"),
            ),
            None if fit.is_panel() => (Owner::model_id(&fit.id), "the panel".into()),
            None => (Owner::model_id(&fit.id), format!("model {}", fit.id)),
        };
        Owner {
            id,
            label,
            subjects: Some(fit.subjects),
        }
    }

    /// What ends the file names of a fit's figures.
    pub fn suffix(&self, fit: &SavedFit) -> String {
        match fit
            .in_grid()
            .and(fit.markers.first())
            .and_then(|marker| self.entry(marker))
        {
            Some(entry) => entry.suffix(),
            None => format!(
                "model-{}",
                1 + self
                    .results
                    .models()
                    .take_while(|own| own.id != fit.id)
                    .count()
            ),
        }
    }

    /// A fit's label, to start a line. A marker's name keeps its case.
    pub fn name(&self, id: &str) -> String {
        match self.fit(id) {
            Some(fit) if fit.in_grid().is_some() || fit.is_added() => self.owner(fit).label,
            Some(fit) if fit.is_panel() => "The panel".into(),
            _ => format!("Model {id}"),
        }
    }

    /// Puts the endpoint and the population, with its size, under the title of each output.
    pub fn with_setting(&self, mut sections: Vec<Section>) -> Vec<Section> {
        let size = self.results.data.cohorts[0].account.subjects_read;
        let shared = match distinct(self.sizes().map(|(subjects, _)| subjects))[..] {
            [only] => Some(only),
            _ => None,
        };
        let endpoint = capital(self.labels.endpoint()) + &intercurrent::qualifier(self.labels);
        let population = self.labels.population();
        let blocks = sections.iter_mut().flat_map(|section| &mut section.blocks);
        for caption in blocks.filter_map(Block::caption_mut) {
            let analysed = caption
                .subjects
                .or(shared)
                .filter(|&analysed| analysed != size);
            let analysed = analysed.map_or(String::new(), |analysed| {
                format!(", of whom {analysed} analysed")
            });
            let population = format!("{population} (N = {size}{analysed})");
            let line = match caption.setting {
                Setting::EndpointAndPopulation => format!("{endpoint}; {population}"),
                Setting::Population => population,
                Setting::Nothing => continue,
            };
            caption.subtitles.insert(0, line.into());
        }
        sections
    }

    /// The ranked markers with their labels.
    pub fn ranked(&self) -> Vec<(String, &'a RankedMarker)> {
        let markers = self
            .results
            .ranking
            .iter()
            .flat_map(|ranking| &ranking.markers);
        markers
            .map(|marker| (self.labels.marker(&marker.marker).to_owned(), marker))
            .collect()
    }

    pub fn ticks(&self) -> Ticks {
        Ticks {
            given: self.results.report.ticks.clone(),
            unit: self.labels.time_unit(),
        }
    }

    /// A panel whose horizontal axis is time.
    pub fn over_time(&self, y_title: &str, layers: Vec<Layer>) -> Panel {
        Panel {
            ticks: Some(self.ticks()),
            ..Panel::new(self.labels.time(), y_title, layers)
        }
    }

    /// The title of a column of limits.
    pub fn limits(&self) -> String {
        format!("{} CI", level(self.results.alpha))
    }

    /// The level of the limits of the survival curves and of the table of events, such as "95%".
    pub fn level_of_data(&self) -> String {
        level(self.results.data.alpha)
    }

    pub fn detailed(&self) -> &[MarkerView<'a>] {
        &self.entries[..self.entries.len().min(DETAILED)]
    }

    /// The id of a fit's card, or of a model's section. Ids never hold users' text.
    pub fn anchor(&self, fit: &str) -> String {
        format!("fit-{}", self.places.get(fit).unwrap_or(&0))
    }

    /// One of a fit's statistics, leading to the fit. A failure's cause goes under the table.
    pub fn statistic(
        &self,
        fit: GridFit<'_>,
        read: impl Fn(&Statistics) -> f64,
        table: &mut Table,
    ) -> Cell {
        let failure = fit
            .reason
            .as_ref()
            .map(|reason| format!("Failed {}", table.keyed_footnote(reason.statement.as_str())));
        if fit.form.is_adjusted() {
            table.footnote(LEAK);
        }
        Cell::from(
            fit.statistics
                .as_ref()
                .map_or(failure.unwrap_or_default(), |statistics| {
                    statistic(Some(read(statistics)))
                }),
        )
        .linked(self.anchor(&fit.id))
    }

    pub fn document(&self, title: String, sections: Vec<Section>) -> Document {
        self.laid_out(layout::document, title, sections)
    }

    /// `title` serves where the job has none.
    pub fn laid_out(
        &self,
        lay_out: fn(String, &ReportOptions, &str, Vec<Section>) -> Document,
        title: String,
        sections: Vec<Section>,
    ) -> Document {
        let options = &ReportOptions {
            data_cut: self.results.data_cut(),
            ..self.results.report.clone()
        };
        let mut document = lay_out(
            options.title.clone().unwrap_or(title),
            options,
            &self.results.version,
            sections,
        );
        if document.study.is_empty() {
            document.study.clone_from(&self.results.name);
        }
        document
    }
}

pub const LEAK: &str = "With TMAXI the hazard depends on the subject's own outcome, which inflates \
    ΔAIC and biases the hazard ratio. Unrelated markers gain as well, so judge the fit against \
    them.";

impl MarkerView<'_> {
    pub fn is_clear(&self) -> bool {
        self.evidence.is_some_and(Evidence::is_clear)
    }

    pub fn net_delta_aic(&self) -> Option<f64> {
        self.evidence?.net_delta_aic
    }

    /// Why it has no verdict, without any advice.
    pub fn reason(&self) -> Option<&str> {
        self.evidence?
            .reason
            .as_ref()
            .map(|reason| reason.statement.as_str())
    }

    pub fn owner(&self) -> Owner {
        Owner {
            id: Owner::marker_id(&self.summary.name),
            label: self.label.into(),
            subjects: Some(self.summary.account.subjects_used),
        }
    }

    /// What ends the file names of its figures.
    pub fn suffix(&self) -> String {
        let name: String = self
            .summary
            .name
            .chars()
            .filter(char::is_ascii_alphanumeric)
            .take(30)
            .collect();
        format!("{}-{name}", self.number)
            .trim_end_matches('-')
            .to_owned()
    }
}

/// "SPM1L with J = 5 (LBSQP)".
pub fn describe(fit: GridFit<'_>) -> String {
    format!("{} with J = {} ({})", fit.form, fit.npieces, fit.partition)
}

/// A fit's warning, without what it says to whoever runs the job.
pub fn finding(warning: &Finding) -> &str {
    match warning.code {
        Code::Leak => LEAK,
        _ => &warning.statement,
    }
}

/// The id of a fit's section. That of a chosen fit is not that of its card.
pub fn anchor(view: &View<'_>, fit: &SavedFit) -> String {
    match fit
        .in_grid()
        .and(fit.markers.first())
        .and_then(|marker| view.entry(marker))
    {
        Some(entry) => format!("chosen-{}", entry.number),
        None => view.anchor(&fit.id),
    }
}

pub const CHARTED: usize = 12;
