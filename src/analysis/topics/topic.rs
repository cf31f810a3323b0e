//! What a topic must supply. `docs/architecture.md` shows how to add one.

use super::followed::Followed;
use crate::job::{Job, Settings};
use crate::report::outputs::catalogue::Catalogued;
use crate::report::sections::view::Contribution;
use crate::results::SavedFit;
use crate::results::tables::CsvTable;
use crate::study::Study;
use crate::work::Work;
use jointfit_base::error::Result;
use jointfit_base::finding::Findings;

/// Its settings implement it.
pub trait Topic: Settings {
    type Saved: Contribution;
    /// The CSV files that it adds to the output folder.
    const TABLES: &[CsvTable] = &[];
    /// The ids of its tables, figures and texts.
    const OUTPUTS: &[Catalogued];

    /// Before any fit, it refuses a study that cannot serve. Otherwise it says what would be done,
    /// in the lines that `jointfit check` prints.
    fn check(&self, job: &Job, study: &Study) -> Result<Vec<String>>;

    /// `None` from a shard, which does only its share.
    fn compute(
        &self,
        followed: &Followed<'_>,
        work: &mut Work<'_>,
        additions: &mut Additions,
    ) -> Result<Option<Self::Saved>>;
}

/// What the topics add to a run, beside what each saves.
#[derive(Default)]
pub struct Additions {
    /// The warnings among them are cautions of the report.
    pub messages: Findings,
    /// Messages for the log alone, since a topic's own sections show what they sum up.
    pub summaries: Findings,
    pub fits: Vec<SavedFit>,
    /// The path and the text of each further file.
    pub files: Vec<(String, String)>,
}
