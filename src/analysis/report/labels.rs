//! What to print for markers, columns and parameters: the job's labels, else the files', else the
//! name.

use crate::results::{MarkerSummary, Results};
use crate::study::kind_of_change;
use jointfit_base::formula::{Expression, Piece, term_pieces};
use jointfit_base::limits;
use jointfit_base::time_unit::TimeUnit;
use jointfit_base::wording::fold_name;
use jointfit_base::wording::list;
use jointfit_core::model::{BaselineTerm, FIRST_CAUSE, Name, Support, Term};
use jointfit_render::document::Text;

#[derive(Clone, Copy)]
pub struct Labels<'a>(pub &'a Results);

impl<'a> Labels<'a> {
    fn own(self, name: &str) -> Option<&'a str> {
        self.0.report.labels.get(name).map(String::as_str)
    }

    pub fn marker(self, name: &'a str) -> &'a str {
        self.own(name)
            .or(self.0.data.titles.markers.get(name).map(String::as_str))
            .unwrap_or(name)
    }

    /// "Bilirubin and Albumin".
    pub fn markers(self, names: &[String]) -> String {
        list(names.iter().map(|name| self.marker(name)), limits::PANEL)
    }

    pub fn column(self, name: &'a str) -> &'a str {
        self.own(name)
            .or(self.0.data.labels.get(name).map(String::as_str))
            .unwrap_or(name)
    }

    /// A marker's response, with its columns' labels. ADaM calls every marker AVAL, so its PARAM or
    /// its name stands in.
    pub fn response(self, marker: &'a MarkerSummary) -> String {
        let is_in_name = |c: char| c.is_alphanumeric() || c == '_';
        let label = |word: &'a str| match word {
            "AVAL" => self
                .0
                .data
                .labels
                .get(&marker.name)
                .map_or(self.marker(&marker.name), String::as_str),
            _ => self.column(word),
        };
        if let Some(change) = self.change(marker) {
            return match self.marker(&marker.name) {
                label if label.to_lowercase().contains("change") => label.to_owned(),
                label => format!("{label} ({change})"),
            };
        }
        // A quoted name or value may hold any word.
        if marker.response.contains(['`', '\'', '"']) {
            return marker.response.clone();
        }
        let mut labelled = String::new();
        for piece in marker.response.split_inclusive(|c: char| !is_in_name(c)) {
            let (word, rest) =
                piece.split_at(piece.find(|c: char| !is_in_name(c)).unwrap_or(piece.len()));
            labelled += if rest == "(" { word } else { label(word) };
            labelled += rest;
        }
        labelled
    }

    /// What kind of change from baseline the response is, if it is one.
    pub fn change(self, marker: &MarkerSummary) -> Option<&'static str> {
        kind_of_change(&Expression::parse(&marker.response).ok()?)
    }

    /// Its linear predictor, to follow "of".
    pub fn predictor(self, marker: &'a MarkerSummary) -> String {
        let response = self.response(marker);
        match (marker.kind.family.support(), marker.kind.levels.last()) {
            (Support::TwoLevels, Some(high)) if high.label == "1" => {
                format!("the log odds of {response}")
            }
            (Support::TwoLevels, Some(high)) => {
                format!("the log odds of {response} = {}", high.label)
            }
            (Support::Levels, _) if let Some(low) = marker.kind.levels.first() => {
                format!("the log odds of {response} above {}", low.label)
            }
            (Support::Counts, _) => format!("the log mean of {response}"),
            _ => response,
        }
    }

    /// What a figure shows of its measurements, for an axis.
    pub fn shown(self, marker: &'a MarkerSummary) -> String {
        let (response, kind) = (self.response(marker), &marker.kind);
        match (&kind.levels[..], &kind.offset) {
            ([_, high], _) if high.label == "1" => format!("Share with {response}"),
            ([_, high], _) => format!("Share with {response} = {}", high.label),
            ([low, ..], _) => format!("Share with {response} above {}", low.label),
            (_, Some(offset)) => match offset
                .strip_prefix("log(")
                .and_then(|rest| rest.strip_suffix(')'))
                .filter(|unit| !unit.contains([' ', '(']))
            {
                Some(unit) => format!("{response} per {}", self.column(unit)),
                None => format!("{response} at an offset of 0"),
            },
            _ => response,
        }
    }

    /// As in a sentence.
    pub fn endpoint(self) -> &'a str {
        self.0
            .report
            .endpoint
            .as_deref()
            .or(self.0.data.titles.endpoint.as_deref())
            .unwrap_or("survival")
    }

    /// What happens at the endpoint, as in a sentence.
    pub fn event(self) -> String {
        match (self.own(FIRST_CAUSE), self.endpoint()) {
            (Some(label), _) => label.to_owned(),
            (None, endpoint)
                if ["os", "overall survival"].contains(&fold_name(endpoint).as_str()) =>
            {
                "death".into()
            }
            (None, "survival") => "the event".into(),
            (None, endpoint) => format!("an event of {endpoint}"),
        }
    }

    pub fn population(self) -> &'a str {
        self.0
            .report
            .population
            .as_deref()
            .or(self.0.data.titles.population.as_deref())
            .unwrap_or("Selected subjects")
    }

    pub fn time_unit(self) -> Option<TimeUnit> {
        self.own("time")
            .map_or(self.0.data.titles.time_unit, TimeUnit::in_axis_title)
    }

    pub fn time(self) -> &'a str {
        self.own("time")
            .or(self.time_unit().map(TimeUnit::name))
            .unwrap_or("Time")
    }

    pub fn level(self, column: &str, level: &'a str) -> &'a str {
        self.own(&format!("{column}[{level}]")).unwrap_or(level)
    }

    /// A level that must make sense without its column, as in a legend.
    pub fn arm(self, column: Option<&'a str>, level: &'a str) -> String {
        match column.map(|column| (column, self.level(column, level))) {
            Some((column, shown)) if shown.parse::<f64>().is_ok() || shown.len() == 1 => {
                format!("{} = {shown}", self.column(column))
            }
            Some((_, shown)) => shown.to_owned(),
            None => level.to_owned(),
        }
    }

    /// `age`, `time^2`, `drug[ddI]` or `time:drug[ddI]`.
    pub fn term(self, term: &'a str) -> String {
        let piece = |Piece { name, level }: Piece<'a>| match (level, name.strip_suffix("^2")) {
            (Some(level), _) => format!("{}: {}", self.column(name), self.level(name, level)),
            (_, Some(column)) if !column.contains(' ') => format!("{}²", self.column(column)),
            _ => self.column(name).to_owned(),
        };
        match self.own(term).filter(|_| !term.ends_with(']')) {
            Some(label) => label.to_owned(),
            None => term_pieces(term).map(piece).collect::<Vec<_>>().join(" × "),
        }
    }

    /// A term without its factors' levels.
    pub fn effect(self, term: &'a str) -> String {
        if term_pieces(term).all(|piece| piece.level.is_none()) {
            return self.term(term);
        }
        term_pieces(term)
            .map(|piece| self.term(piece.name))
            .collect::<Vec<_>>()
            .join(" × ")
    }

    /// To follow "for".
    pub fn cause(self, name: &'a str) -> &'a str {
        self.own(name).unwrap_or(if name == FIRST_CAUSE {
            "the event"
        } else {
            name
        })
    }

    /// ", for transplant", or nothing.
    pub fn for_cause(self, name: Option<&'a str>) -> String {
        name.map_or(String::new(), |name| format!(", for {}", self.cause(name)))
    }

    /// With the paper's symbols, and with any cause.
    pub fn parameter(self, name: &'a Name) -> Text {
        self.symbol(name)
            .then(self.for_cause(name.cause.as_deref()))
    }

    fn symbol(self, name: &'a Name) -> Text {
        match &name.term {
            Term::Longitudinal(term)
                if let Some(k) = term
                    .strip_prefix("threshold_")
                    .filter(|k| k.parse::<u8>().is_ok()) =>
            {
                format!("Threshold {k}").into()
            }
            Term::Longitudinal(term) | Term::Survival(term) | Term::Link(term) => {
                self.term(term).into()
            }
            Term::Sigma => "σ".into(),
            Term::Dispersion => "Dispersion k".into(),
            Term::Omega(i @ ..10, j) => Text::marked(&format!("Ω_{{{i}{j}}}")),
            Term::Omega(i, j) => Text::marked(&format!("Ω_{{{i},{j}}}")),
            Term::ProcessSd => "Process SD".into(),
            Term::ProcessRho => "Process ρ".into(),
            Term::Beta(None) => "β".into(),
            Term::Beta(Some(j)) => Text::marked(&format!("β_{{{j}}}")),
            Term::Baseline(term, stratum) => {
                let symbol = match term {
                    BaselineTerm::LogRate(j) => format!("log λ_{{{j}}}"),
                    BaselineTerm::Spline(j) => format!("κ_{{{j}}}"),
                    BaselineTerm::Intercept => "Intercept".into(),
                    BaselineTerm::Named(name) => name.replace('_', " "),
                };
                Text::marked(&symbol).then(self.stratum(stratum))
            }
        }
    }

    /// What follows a baseline parameter's symbol.
    pub fn stratum(self, name: &'a Option<String>) -> String {
        name.as_ref()
            .map_or(String::new(), |name| format!(", {}", self.term(name)))
    }
}
