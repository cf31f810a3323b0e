//! Traps: data that can be fitted, but are far more likely a mistake than the truth.
//!
//! Nobody reads the warnings of a scheduled job, so a trap stops it. A true analysis can look like one,
//! and then the job accepts the trap by name. The finding stays in the reports, with that key.

use crate::error::{Error, Level, Message, Messages, Result};
use schemars::JsonSchema;
use serde::Deserialize;
use strum::{EnumString, IntoStaticStr, VariantArray};

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Deserialize,
    JsonSchema,
    EnumString,
    IntoStaticStr,
    VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
pub enum Trap {
    /// The event seems to mark the censored times.
    CensoringAsEvent,
    /// The time or the event is missing mostly for one kind of outcome.
    MissingOutcomes,
    /// A covariate gives the survival time or the event.
    OutcomeAsCovariate,
    /// The visits and the survival times seem to be in different units.
    TwoUnits,
    /// They count from different days.
    TwoOrigins,
    /// The subjects seem to have entered late.
    LateEntry,
    /// A first value acts long before its visit.
    ValueBeforeVisit,
    /// A covariate keeps pace with time, but stands still between visits.
    TimeInColumn,
    /// A term in time would take up a trend that the baseline misses.
    MissedTrend,
    /// The data have dates after the data cut.
    AfterDataCut,
    /// A value seems to be a code such as 9999, or lies beyond all reason.
    WildValue,
    /// A marker with two values is fitted as continuous.
    TwoValues,
    /// Values at an assay's limit are not marked as censored.
    UnmarkedLimit,
    /// A change from baseline has the baseline's own rows.
    BaselineRows,
    /// Rows repeat another's subject, time and value.
    RepeatedRows,
    /// Rows are carried forward, imputed or derived.
    DerivedRows,
    /// One marker holds two readers, or two definitions of baseline.
    MixedRecords,
    /// A file may not be the data set that a SAS program means.
    StaleDataSet,
}

impl Trap {
    /// As a job writes it.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// JMFit documents a normal marker, subjects who are all at risk from time 0, and TVC's first value.
    /// A call of the macro keeps those rules, with a warning.
    fn is_rule_of_jmfit(self) -> bool {
        matches!(
            self,
            Self::TwoValues
                | Self::UnmarkedLimit
                | Self::BaselineRows
                | Self::LateEntry
                | Self::ValueBeforeVisit
        )
    }
}

impl Messages {
    /// A trap, with its usual remedy. [`Self::judge_traps`] decides what becomes of it.
    pub fn suspect(&mut self, trap: Trap, finding: impl Into<String>, advice: impl Into<String>) {
        self.add(Message {
            trap: Some(trap),
            ..Message::new(Level::Warning, finding).with_advice(advice)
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
            let finding = message.finding();
            if accepted.contains(&trap) {
                self.warn(format!("{finding} The analysis accepts this, with {key}."));
            } else if is_call && trap.is_rule_of_jmfit() {
                self.advise(
                    finding,
                    "That is JMFit's rule. A job file can set it right.",
                );
            } else {
                let text = &message.text;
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
        let mut messages = Messages::default();
        messages.suspect(trap, "Found.", "Mend it.");
        messages.judge_traps(accepted, is_call)?;
        Ok(messages.0[0].finding().to_owned())
    }

    #[test]
    fn a_trap_is_refused_unless_its_own_key_accepts_it() {
        let refusal = judged(Trap::TwoUnits, &[Trap::LateEntry], false).unwrap_err();
        assert_eq!(
            refusal.to_string(),
            "Found. Mend it. If it is right as it is, add accept = [\"two-units\"] at the top of the job."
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
