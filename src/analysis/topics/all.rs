//! Asks something of every topic in the list.

use super::followed::Followed;
use super::list::with_topics;
use super::topic::{Additions, Topic};
use crate::job::Job;
use crate::report::outputs::catalogue::Catalogued;
use crate::report::sections::view::View;
use crate::results::tables::CsvTable;
use crate::results::{Results, TopicResults};
use crate::study::Study;
use crate::work::Work;
use jointfit_base::error::{Result, Within};

/// What is fixed about a topic.
pub struct Listed {
    pub key: &'static str,
    /// Its section of the job, in brackets.
    pub section: &'static str,
    pub tables: &'static [CsvTable],
    pub outputs: &'static [Catalogued],
    pub is_asked: fn(&Job) -> bool,
    pub is_saved: fn(&Results) -> bool,
}

macro_rules! declare {
    ($($key:ident: $settings:ident => $saved:ident,)*) => {
        pub const TOPICS: &[Listed] = &[$(Listed {
            key: stringify!($key),
            section: concat!("[", stringify!($key), "]"),
            tables: super::$key::settings::$settings::TABLES,
            outputs: super::$key::settings::$settings::OUTPUTS,
            is_asked: |job| job.topics.$key.is_some(),
            is_saved: |results| results.topics.$key.is_some(),
        }),*];

        /// See [`Topic::check`].
        pub fn check(job: &Job, study: &Study) -> Result<Vec<String>> {
            let mut lines = Vec::new();
            $(if let Some(topic) = &job.topics.$key {
                lines.extend(topic.check(job, study).within(concat!("[", stringify!($key), "]"))?);
            })*
            Ok(lines)
        }

        /// See [`Topic::compute`].
        pub fn compute(
            fits: &Followed<'_>,
            work: &mut Work<'_>,
        ) -> Result<(TopicResults, Additions)> {
            let (mut saved, mut additions) = (TopicResults::default(), Additions::default());
            $(if let Some(topic) = &fits.job.topics.$key {
                saved.$key = topic.compute(fits, work, &mut additions)?;
            })*
            Ok((saved, additions))
        }

        /// The results, with what each topic contributes to their report.
        pub fn view(results: &Results) -> Result<View<'_>> {
            let mut view = View::new(results)?;
            $(if let Some(saved) = &results.topics.$key {
                view.topics.push(saved);
            })*
            Ok(view)
        }
    };
}
with_topics!(declare);
