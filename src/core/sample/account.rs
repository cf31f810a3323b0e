//! Every row of a table: read, and then used or left out for a reason.

use jointfit_base::code::Code;
use jointfit_base::finding::{Finding, Level};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::Display;

/// Why a row or a subject is left out. Its text is in the job's terms.
#[derive(Clone, Debug, Display, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Omission {
    #[strum(to_string = "{0} is missing")]
    Missing(String),
    #[strum(to_string = "not selected by where")]
    NotSelected,
    #[strum(to_string = "where meets a missing value")]
    FilterMeetsMissing,
    #[strum(to_string = "subject not in {0}, which where reads")]
    NotJoined(String),
    #[strum(to_string = "subject not selected by the survival table's where")]
    OutsidePopulation,
    #[strum(to_string = "subject not in the survival table")]
    NoSurvivalRow,
    #[strum(to_string = "subject's survival row is incomplete")]
    IncompleteSurvivalRow,
    #[strum(to_string = "no row selected by a marker's where")]
    NoMarkerRow,
    #[strum(to_string = "another {0}")]
    OtherMarker(String),
    #[strum(to_string = "after the survival time")]
    AfterEvent,
    /// In words that suit a report too.
    #[strum(to_string = "{0}")]
    Other(String),
}

impl From<&str> for Omission {
    fn from(words: &str) -> Self {
        Self::Other(words.into())
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Account {
    pub file: String,
    pub rows_read: usize,
    pub rows_used: usize,
    /// With `rows_used`, these add up to `rows_read`.
    pub left_out: Vec<LeftOut>,
    /// The subjects in the rows that were selected.
    pub subjects_read: usize,
    pub subjects_used: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LeftOut {
    /// The text of the omission.
    pub reason: String,
    pub omission: Omission,
    pub rows: usize,
    /// Whether the job asked for it, as with `where`.
    pub by_design: bool,
}

impl Account {
    pub fn new(file: &str, rows: usize) -> Self {
        Self {
            file: file.to_owned(),
            rows_read: rows,
            rows_used: rows,
            ..Self::default()
        }
    }

    pub fn leave_out(&mut self, rows: usize, reason: impl Into<Omission>, by_design: bool) {
        if rows > 0 {
            self.rows_used -= rows;
            let omission = reason.into();
            self.left_out.push(LeftOut {
                reason: omission.to_string(),
                omission,
                rows,
                by_design,
            });
        }
    }

    /// The measurements that were left out because they follow the survival time.
    pub fn rows_after_event(&self) -> usize {
        let late = self
            .left_out
            .iter()
            .find(|rows| rows.omission == Omission::AfterEvent);
        late.map_or(0, |late| late.rows)
    }

    /// Keeps the rows that pass, and counts the rest.
    pub fn retain(
        &mut self,
        rows: &mut Vec<usize>,
        reason: impl Into<Omission>,
        passes: impl Fn(usize) -> bool,
    ) {
        let before = rows.len();
        rows.retain(|&row| passes(row));
        self.leave_out(before - rows.len(), reason, false);
    }

    /// `owner` follows the file's name, as " for albumin" does.
    pub fn note(&self, owner: &str) -> Finding {
        let statement = format!("{}{owner}: {}.", self.file, self.summary());
        Finding::new(Level::Note, statement).with_code(Code::RowsLeftOut)
    }

    /// "1900 of 1945 rows used; left out: 45 (chol is missing)".
    pub fn summary(&self) -> String {
        let reasons: Vec<String> = self
            .left_out
            .iter()
            .map(|entry| format!("{} ({})", entry.rows, entry.reason))
            .collect();
        let used = format!(
            "{} of {} used",
            self.rows_used,
            jointfit_base::wording::count(self.rows_read, "row")
        );
        if reasons.is_empty() {
            used
        } else {
            format!("{used}; left out: {}", reasons.join(", "))
        }
    }
}

/// The subjects of one arm who are left out for one reason.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Exclusion {
    /// The text of the omission.
    pub reason: String,
    pub omission: Omission,
    /// Null without arms.
    pub arm: Option<String>,
    pub subjects: usize,
    /// Those of them who are known to have had an event.
    pub events: usize,
}
