//! Traps: data that can be fitted, but are far more likely a mistake than the truth.
//!
//! Nobody reads the warnings of a scheduled job, so a trap stops it. A true analysis can look like
//! one, and then the job accepts the trap by name. The finding stays in the reports, with that key.

use schemars::JsonSchema;
use serde::Deserialize;
use strum::{EnumString, IntoStaticStr, VariantArray};

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Hash,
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

    /// JMFit documents a normal marker, subjects who are all at risk from time 0, and TVC's first
    /// value. A call of the macro keeps those rules, with a warning.
    pub(crate) fn is_rule_of_jmfit(self) -> bool {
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
