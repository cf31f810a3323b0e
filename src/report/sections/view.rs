//! The results, indexed for the sections.

use crate::error::Result;
use crate::report::document::{Cell, Document, Section, Table};
use crate::report::labels::Labels;
use crate::report::layout;
use crate::report::numbers::{level, statistic};
use crate::results::{
    DETAILED, Fit, GridFit, MarkerSummary, PLOTTED, RankedMarker, Results, SavedModel, Statistics,
    mismatch,
};
use std::collections::HashMap;

/// A marker with its fits.
#[derive(Clone)]
pub struct Entry<'a> {
    pub summary: &'a MarkerSummary,

    pub label: &'a str,
    pub response: String,
    /// Its place in the job, from 1, which names its sections and figures.
    pub number: usize,
    pub fits: Vec<GridFit<'a>>,
    pub chosen: Option<GridFit<'a>>,
}

/// The results, indexed.
pub struct View<'a> {
    pub results: &'a Results,
    pub labels: Labels<'a>,
    /// Best first, and those without a chosen fit last.
    pub entries: Vec<Entry<'a>>,
    /// Each `[[model]]`.
    pub models: Vec<SavedModel<'a>>,
    places: HashMap<&'a str, usize>,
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
            entries.push(Entry {
                summary,
                label: labels.marker(&summary.name),
                response: labels.response(summary),
                number: index + 1,
                chosen: fits.iter().copied().find(|fit| Some(&fit.id) == chosen),
                fits,
            });
        }
        let is_whole = |entry: &Entry<'_>| {
            entry.summary.cohort < results.data.cohorts.len() && entry.fits.is_empty() != has_grid
        };
        if entries.is_empty() || results.fits.is_empty() || !entries.iter().all(is_whole) {
            return Err(mismatch());
        }
        entries.sort_by_key(|entry| ranks.get(&entry.summary.name).unwrap_or(&usize::MAX));
        let models = results
            .models()
            .filter(|fit| !fit.is_added())
            .map(|fit| SavedModel::new(fit, &results.data));
        let ids = results.fits.iter().map(|fit| fit.id.as_str());
        Ok(Self {
            results,
            labels,
            entries,
            models: models.collect::<Result<_>>()?,
            places: ids.zip(1..).collect(),
        })
    }

    pub fn has_grid(&self) -> bool {
        !self.entries[0].fits.is_empty()
    }

    pub fn saved(&self, fit: &'a Fit) -> Result<SavedModel<'a>> {
        SavedModel::new(fit, &self.results.data)
    }

    /// The models that `[treatment]` added, as far as they have sections of their own.
    pub fn added(&self) -> impl Iterator<Item = &'a Fit> {
        self.results
            .models()
            .filter(|fit| fit.is_added())
            .take(PLOTTED)
    }

    /// What a marker's values are, such as `log(bili)`.
    pub fn response(&self, marker: &str) -> &str {
        let entry = self
            .entries
            .iter()
            .find(|entry| entry.summary.name == marker);
        entry.map_or("", |entry| &entry.response)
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

    /// The title of a column of limits.
    pub fn limits(&self) -> String {
        format!("{} CI", level(self.results.alpha))
    }

    pub fn detailed(&self) -> &[Entry<'a>] {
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
            .map(|reason| format!("Failed {}", table.keyed_footnote(reason)));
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
        let options = &self.results.report;
        let mut document = layout::document(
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

pub const LEAK: &str = "With TMAXI the hazard depends on the subject's own outcome, which inflates ΔAIC. Judge it only against the null calibration.";

impl Entry<'_> {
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

/// AIC's own penalty for one parameter. A smaller difference says little.
pub const NEGLIGIBLE: f64 = 2.0;
