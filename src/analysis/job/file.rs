//! The job file's keys, as written. Their doc comments are the descriptions in the JSON Schema.

use super::Ranking;
use super::calendar::CalendarSection;
use super::choices::{AfterEvent, BeforeStart, IdMatching, Subjects};
use super::grid::GridSection;
use super::intercurrent::IntercurrentSection;
use super::model::ModelSection;
use super::section::Settings;
use crate::topics;
use crate::topics::list::with_topics;
use jointfit_base::error::{Result, Within};
use jointfit_base::table::{DateOrder, Decimal, LetterCase, Sheet};
use jointfit_base::trap::Trap;
use jointfit_core::model::{EntryModel, Family};
use jointfit_render::options::ReportOptions;
use schemars::JsonSchema;
use serde::Deserialize;
use std::collections::BTreeMap;

/// Declares the job file and the topics' settings, with a field for each topic.
macro_rules! declare {
    ($($key:ident: $settings:ident => $saved:ident,)*) => {
        /// A jointfit job. Paths are relative to the job file.
        #[derive(Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct JobFile {
            /// Default: the name of the job's folder.
            pub name: Option<String>,
            /// Every random draw derives from it. Default 1.
            pub seed: Option<u64>,
            /// Every interval is two-sided, with the level 1 − alpha. Default 0.05.
            pub alpha: Option<f64>,
            pub subjects: Option<Subjects>,
            /// The traps that are true of this analysis, and must not stop it. The reports record
            /// each.
            #[serde(default)]
            pub accept: Vec<Trap>,
            pub survival: SurvivalSection,
            pub calendar: Option<CalendarSection>,
            #[serde(default)]
            pub analysis: Vec<AnalysisSection>,
            #[serde(default)]
            pub intercurrent: Vec<IntercurrentSection>,
            pub longitudinal: Option<LongitudinalSection>,
            pub marker: Vec<MarkerSection>,
            pub grid: Option<GridSection>,
            #[serde(default)]
            pub model: Vec<ModelSection>,
            #[serde(default)]
            pub ranking: Ranking,
            #[serde(default)]
            pub report: ReportOptions,
            $(pub $key: Option<<topics::$key::settings::$settings as Settings>::Section>,)*
        }

        /// Of each topic that the job asks for.
        #[derive(Clone, Debug, Default)]
        pub struct TopicSettings {
            $(pub $key: Option<topics::$key::settings::$settings>,)*
        }

        impl JobFile {
            /// Takes the topics' sections out, and checks them.
            pub(super) fn take_topics(&mut self) -> Result<TopicSettings> {
                Ok(TopicSettings {
                    $($key: self.$key.take().map(Settings::resolve).transpose()
                        .within(concat!("[", stringify!($key), "]"))?,)*
                })
            }
        }

        impl TopicSettings {
            pub fn is_empty(&self) -> bool {
                $(self.$key.is_none())&&*
            }

            /// Each after the section that names it.
            pub fn columns(&self) -> Vec<(&'static str, &str)> {
                let mut all = Vec::new();
                $(for column in self.$key.iter().flat_map(Settings::columns) {
                    all.push((concat!("[", stringify!($key), "]"), column));
                })*
                all
            }
        }
    };
}
with_topics!(declare);

/// Declares the keys that every data section has, and each section with those and its own.
/// serde cannot both flatten a struct and refuse unknown keys.
macro_rules! sections {
    (@shared { $($(#[$doc:meta])* $key:ident: $kind:ty,)* }) => {
        #[derive(Clone, Default)]
        pub struct TableKeys { $(pub $key: Option<$kind>,)* }

        impl TableKeys {
            /// The first of these keys that every one of the others sets too.
            pub fn set_by_all(&self, others: &[Self]) -> Option<&'static str> {
                let is_idle = [$(
                    (stringify!($key), self.$key.is_some()
                        && others.iter().all(|other| other.$key.is_some())),
                )*];
                is_idle.into_iter().find(|key| key.1).map(|key| key.0)
            }

            /// These keys, with `defaults` for those that are not set.
            pub fn or(self, defaults: &Self) -> Self {
                Self { $($key: self.$key.or_else(|| defaults.$key.clone()),)* }
            }
        }
    };
    (
        @section { $($(#[$doc:meta])* $key:ident: $kind:ty,)* }
        $(#[$about:meta])* $name:ident { $($own:tt)* }
    ) => {
        $(#[$about])*
        #[derive(Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub struct $name { $($own)* $($(#[$doc])* pub $key: Option<$kind>,)* }

        impl $name {
            #[allow(dead_code, reason = "only one kind of section is restated")]
            pub fn set_table_keys(&mut self, keys: TableKeys) {
                $(self.$key = keys.$key;)*
            }

            pub fn table_keys(&self) -> TableKeys {
                TableKeys { $($key: self.$key.clone(),)* }
            }
        }
    };
    ($shared:tt $($(#[$about:meta])* $name:ident $own:tt)*) => {
        sections!(@shared $shared);
        $(sections!(@section $shared $(#[$about])* $name $own);)*
    };
}

sections! {
    {
        /// CSV or other delimited text, sas7bdat, xpt, Dataset-JSON, Parquet or xlsx.
        file: String,
        /// The column that names the subject.
        id: String,
        /// An expression that picks the rows. It may use the columns of join.
        #[serde(rename = "where")]
        filter: String,
        /// A file with one row per subject, which adds the columns that the table lacks.
        join: String,
        /// An expression. Survival and visit times must be in the same unit.
        time: String,
        /// A formula.
        covariates: String,
        sheet: Sheet,
        join_sheet: Sheet,
        /// Default: whichever of comma, semicolon, tab and bar fits.
        delimiter: char,
        /// Default: UTF-8 or UTF-16 where that fits, else Windows-1252.
        encoding: String,
        /// The row of the column names, counted from 1.
        header_row: usize,
        /// The decimal mark, where the values do not settle it.
        decimal: Decimal,
        /// Whether 03/04/2020 starts with the day or the month, where the values do not settle it.
        date_order: DateOrder,
        letter_case: LetterCase,
        /// The texts that mean a missing value, in place of the usual ones.
        missing: Vec<String>,
        /// Columns that hold categories, even if they look like numbers, each with its levels in
        /// order.
        factors: BTreeMap<String, Vec<Level>>,
        ids: IdMatching,
    }

    /// The table with one row per subject.
    SurvivalSection {
        /// An expression that is 1 for an event and 0 for a censored time.
        pub event: String,
        /// The other causes, each with an expression that is 1 for its event.
        pub competing: Option<BTreeMap<String, String>>,
        /// An expression: the time from which the subject is at risk. Default 0.
        pub entry: Option<String>,
        pub entry_model: Option<EntryModel>,
        /// An expression: the last time at which a subject with an event was known to be free of
        /// it.
        pub time_lower: Option<String>,
        /// A column or an expression, each of whose values gets its own baseline. "a + b" crosses
        /// two columns.
        pub strata: Option<String>,
        /// The reference level of a factor, for every formula of the job.
        #[serde(default)]
        pub reference: BTreeMap<String, Level>,
    }

    /// The whole job once more, for another endpoint or population. Its keys replace those of
    /// survival.
    AnalysisSection {
        /// Its results go to the folder analyses/NAME.
        pub name: String,
        /// An expression that is 1 for an event and 0 for a censored time.
        pub event: Option<String>,
        /// The other causes, each with an expression that is 1 for its event, or {} for none.
        pub competing: Option<BTreeMap<String, String>>,
        /// An expression: the time from which the subject is at risk. "" for none.
        pub entry: Option<String>,
        pub entry_model: Option<EntryModel>,
        /// An expression: the last time at which a subject with an event was known to be free of
        /// it. "" for none.
        pub time_lower: Option<String>,
        /// A column or an expression, or "" for none.
        pub strata: Option<String>,
        pub reference: Option<BTreeMap<String, Level>>,
        /// Its own intercurrent events, in place of the job's, or [] for none.
        pub intercurrent: Option<Vec<IntercurrentSection>>,
        /// Keys that replace those of longitudinal.
        pub longitudinal: Option<LongitudinalSection>,
        /// What its titles call the endpoint. Default: as for that of report.
        pub endpoint: Option<String>,
        /// What its titles call the population. Default: as for that of report.
        pub population: Option<String>,
    }
    /// Defaults for every marker.
    LongitudinalSection {
        /// An expression.
        pub response: Option<String>,
        /// What to do with measurements after the survival time. Default "drop".
        pub after_event: Option<AfterEvent>,
        /// What to do with measurements before time 0. Default "refuse".
        pub before_start: Option<BeforeStart>,
        /// Default "normal".
        pub family: Option<Family>,
        /// For the family t. Default 4.
        pub df: Option<f64>,
        /// For binary and ordinal: the values, from the lowest to the highest.
        pub levels: Option<Vec<Level>>,
        /// An expression that holds where the true value is below the response, which is then the
        /// limit.
        pub below: Option<String>,
        /// Likewise above it.
        pub above: Option<String>,
        /// For counts: an expression that is added to the log of the mean.
        pub offset: Option<String>,
    }

    /// A marker. Its keys override those of longitudinal.
    MarkerSection {
        pub name: Option<String>,
        /// Instead of name: a column with one value for each marker, such as PARAMCD.
        pub each: Option<String>,
        /// An expression.
        pub response: Option<String>,
        pub after_event: Option<AfterEvent>,
        pub before_start: Option<BeforeStart>,
        pub family: Option<Family>,
        pub df: Option<f64>,
        pub levels: Option<Vec<Level>>,
        pub below: Option<String>,
        pub above: Option<String>,
        pub offset: Option<String>,
        /// The least change in the response that is an improvement: -10 says that a fall of 10 is
        /// good.
        pub important_change: Option<f64>,
        /// Whether the response is a change from baseline. Default: true for CHG, PCHG and such as
        /// AVAL - BASE.
        pub is_change: Option<bool>,
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a level, as text in quotes or as a number")]
pub enum Level {
    Text(String),
    Number(f64),
}

impl Level {
    pub fn text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Number(number) => jointfit_base::wording::shortest(*number),
        }
    }
}
