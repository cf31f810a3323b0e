//! What a run has to say that does not stop it: a note, a warning, or why one fit failed.
//!
//! A report takes a finding's statement and branches on its code. It never searches the words.

use crate::code::Code;
use crate::error::{Error, Result};
use crate::trap::Trap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "Severity")]
pub enum Level {
    Note,
    /// A note that the report's reader must see too.
    Caution,
    Warning,
    /// Something could not be fitted or estimated.
    #[default]
    Failure,
}

/// Its words never depend on the order of the input rows, since they are saved with the results.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Finding {
    pub code: Code,
    #[serde(rename = "severity")]
    pub level: Level,
    /// The id of the one fit that it is about, if it is not about the run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fit: Option<String>,
    /// For the report's reader.
    pub statement: String,
    /// For whoever runs the job. The reports leave it out.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub advice: String,
    /// Whether it only sums up what the fits themselves record.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub concerns_fits: bool,
    /// Whether it bears on one part of the results only. Among a report's cautions it comes last.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_minor: bool,
    /// Until it is judged, and becomes a refusal or a plain warning.
    #[serde(skip)]
    pub trap: Option<Trap>,
}

impl Finding {
    pub fn new(level: Level, statement: impl Into<String>) -> Self {
        Self {
            level,
            statement: statement.into(),
            ..Self::default()
        }
    }

    pub fn warning(statement: impl Into<String>) -> Self {
        Self::new(Level::Warning, statement)
    }

    pub fn failure(statement: impl Into<String>, advice: impl Into<String>) -> Self {
        Self::new(Level::Failure, statement).with_advice(advice)
    }

    pub fn with_advice(self, advice: impl Into<String>) -> Self {
        Self {
            advice: advice.into(),
            ..self
        }
    }

    pub fn with_code(self, code: Code) -> Self {
        Self { code, ..self }
    }

    pub fn minor(self) -> Self {
        Self {
            is_minor: true,
            ..self
        }
    }

    /// The same, as the cause of something else that is said first.
    pub fn after(&self, level: Level, words: impl fmt::Display) -> Self {
        Self {
            level,
            statement: format!("{words} {}", self.statement),
            ..self.clone()
        }
    }

    /// With what it concerns in front.
    pub fn within(&self, place: impl fmt::Display) -> Self {
        let statement = format!("{place}: {}", self.with_fit());
        Self {
            fit: None,
            statement,
            ..self.clone()
        }
    }

    fn with_fit(&self) -> String {
        let fit = self.fit.iter().map(|id| format!("Fit {id}: "));
        String::from_iter(fit) + &self.statement
    }

    /// All of it, as the log and the CSV tables have it.
    pub fn text(&self) -> String {
        let is_caution = self.level == Level::Caution || self.code == Code::KeptAfterEvent;
        let caution = if is_caution { "CAUTION: " } else { "" };
        let space = if self.advice.is_empty() { "" } else { " " };
        format!("{caution}{}{space}{}", self.with_fit(), self.advice)
    }
}

/// A failure without advice.
impl From<&str> for Finding {
    fn from(statement: &str) -> Self {
        Self::new(Level::Failure, statement)
    }
}

/// A line of the log. A failure has no word in front, since it ends another sentence there.
impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.level {
            Level::Note | Level::Caution => write!(f, "NOTE: {}", self.text()),
            Level::Warning => write!(f, "WARNING: {}", self.text()),
            Level::Failure => f.write_str(&self.text()),
        }
    }
}

/// In the order in which they arose, each once.
#[derive(Clone, Debug, Default)]
pub struct Findings(pub Vec<Finding>);

impl Findings {
    pub fn warn(&mut self, statement: impl Into<String>) {
        self.add(Finding::warning(statement));
    }

    /// A warning, with what to do about it.
    pub fn advise(&mut self, statement: impl Into<String>, advice: impl Into<String>) {
        self.add(Finding::warning(statement).with_advice(advice));
    }

    pub fn note(&mut self, statement: impl Into<String>) {
        self.add(Finding::new(Level::Note, statement));
    }

    pub fn add(&mut self, finding: Finding) {
        if !self.0.contains(&finding) {
            self.0.push(finding);
        }
    }

    pub fn extend(&mut self, others: &Self) {
        for finding in &others.0 {
            self.add(finding.clone());
        }
    }

    /// A trap, with its usual remedy. [`Self::judge_traps`] decides what becomes of it.
    pub fn suspect(&mut self, trap: Trap, finding: impl Into<String>, advice: impl Into<String>) {
        self.add(Finding {
            trap: Some(trap),
            ..Finding::warning(finding).with_advice(advice)
        });
    }

    /// Refuses the traps that are not accepted, and makes warnings of the others.
    /// `is_call` says that the command is `fit` or `macro`, which accept by a flag.
    pub fn judge_traps(&mut self, accepted: &[Trap], is_call: bool) -> Result<()> {
        let mut refusals = Vec::new();
        for message in std::mem::take(&mut self.0) {
            let Some(trap) = message.trap else {
                self.0.push(message);
                continue;
            };
            let (key, place) = match is_call {
                true => (format!("--accept {}", trap.name()), "to the command"),
                false => (
                    format!("accept = [\"{}\"]", trap.name()),
                    "at the top of the job",
                ),
            };
            let finding = &message.statement;
            if accepted.contains(&trap) {
                self.warn(format!("{finding} The analysis accepts this, with {key}."));
            } else if is_call && trap.is_rule_of_jmfit() {
                self.advise(
                    finding,
                    "That is JMFit's rule. A job file can set it right.",
                );
            } else {
                let text = message.text();
                refusals.push(format!(
                    "{text} If it is right as it is, add {key} {place}."
                ));
            }
        }
        match refusals.is_empty() {
            true => Ok(()),
            false => Err(Error::Input(refusals.join(" "))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judged(trap: Trap, accepted: &[Trap], is_call: bool) -> Result<String> {
        let mut messages = Findings::default();
        messages.suspect(trap, "Found.", "Mend it.");
        messages.judge_traps(accepted, is_call)?;
        Ok(messages.0[0].statement.clone())
    }

    #[test]
    fn a_trap_is_refused_unless_its_own_key_accepts_it() {
        let refusal = judged(Trap::TwoUnits, &[Trap::LateEntry], false).unwrap_err();
        assert_eq!(
            refusal.to_string(),
            "Found. Mend it. If it is right as it is, add accept = [\"two-units\"] at the top of \
             the job."
        );
        assert_eq!(
            judged(Trap::TwoUnits, &[Trap::TwoUnits], true).unwrap(),
            "Found. The analysis accepts this, with --accept two-units."
        );
    }

    #[test]
    fn a_call_keeps_the_rules_of_jmfit_and_no_others() {
        assert_eq!(judged(Trap::TwoValues, &[], true).unwrap(), "Found.");
        assert!(judged(Trap::WildValue, &[], true).is_err());
    }
}
