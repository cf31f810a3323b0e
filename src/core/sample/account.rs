//! Every row of a table: read, and then used or left out for a reason.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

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
    pub reason: String,
    pub rows: usize,
    /// Whether the job asked for it, as with `where`.
    pub by_design: bool,
}

/// Why a measurement is left out unless `after_event` keeps it.
const AFTER_EVENT: &str = "after the survival time";

impl Account {
    pub fn new(file: &str, rows: usize) -> Self {
        Self {
            file: file.to_owned(),
            rows_read: rows,
            rows_used: rows,
            ..Self::default()
        }
    }

    pub fn leave_out(&mut self, rows: usize, reason: impl Into<String>, by_design: bool) {
        if rows > 0 {
            self.rows_used -= rows;
            self.left_out.push(LeftOut {
                reason: reason.into(),
                rows,
                by_design,
            });
        }
    }

    pub fn leave_out_after_event(&mut self, rows: usize) {
        self.leave_out(rows, AFTER_EVENT, true);
    }

    /// The measurements that were left out because they follow the survival time.
    pub fn rows_after_event(&self) -> usize {
        let late = self.left_out.iter().find(|rows| rows.reason == AFTER_EVENT);
        late.map_or(0, |late| late.rows)
    }

    /// Keeps the rows that pass, and counts the rest.
    pub fn retain(
        &mut self,
        rows: &mut Vec<usize>,
        reason: impl Into<String>,
        passes: impl Fn(usize) -> bool,
    ) {
        let before = rows.len();
        rows.retain(|&row| passes(row));
        self.leave_out(before - rows.len(), reason, false);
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
    pub reason: String,
    /// Null without arms.
    pub arm: Option<String>,
    pub subjects: usize,
    /// Those of them who are known to have had an event.
    pub events: usize,
}
