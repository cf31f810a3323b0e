//! How well a fit predicts subjects that it was not fitted to.
//!
//! `fold.rs` fits a model without one fold and predicts that fold, beside survival alone and the
//! landmark model. `pooled.rs` puts the folds together and `predicted.rs` scores each window.
//! `roc.rs` gives what follows from each threshold.
//! `external.rs` does the same for a saved fit and another trial.

pub mod calibration;
pub mod censoring;
pub mod external;
pub mod fold;
pub mod landmark;
pub mod outputs;
pub mod pooled;
pub mod predicted;
pub mod refit;
pub mod report;
pub mod roc;
pub mod saved;
pub mod scores;
pub mod settings;
pub mod stage;
#[cfg(test)]
mod tests;

use super::followed::Followed;
use super::topic::{Additions, Topic};
use crate::job::Job;
use crate::report::outputs::catalogue::Catalogued;
use crate::results::tables::CsvTable;
use crate::stages::review;
use crate::study::Study;
use crate::work::Work;
use jointfit_base::error::Result;
use jointfit_base::wording::count;
use saved::CrossValidationResults;
use settings::CrossValidation;

impl Topic for CrossValidation {
    type Saved = CrossValidationResults;
    const TABLES: &[CsvTable] = &[("cross_validation.csv", |results, out| {
        saved::write_scores(results.validated(), out)
    })];
    const OUTPUTS: &[Catalogued] = outputs::CATALOGUE;

    fn check(&self, job: &Job, _: &Study) -> Result<Vec<String>> {
        let folds = match &self.folds {
            settings::Folds::Given(fold) => format!("by {fold}"),
            settings::Folds::Drawn { folds, repeats } => {
                format!("with {folds} folds and {}", count(*repeats, "repeat"))
            }
        };
        let windows = count(self.windows.len(), "window");
        let mut lines = vec![format!(
            "Each chosen fit and each model would be cross-validated {folds}, in {windows}."
        )];
        if job.topics.panel.is_some() {
            lines.push("The search for a panel would be repeated without each fold.".into());
        }
        Ok(lines)
    }

    fn compute(
        &self,
        followed: &Followed<'_>,
        work: &mut Work<'_>,
        additions: &mut Additions,
    ) -> Result<Option<Self::Saved>> {
        let stage = stage::Folds::new(self, followed)?;
        let saved = work.last(&stage)?.map(|done| stage.pool(done));
        let fits = saved.iter().flat_map(|saved| &saved.fits);
        review::later_work(
            fits.map(|fit| (&fit.fit, &fit.messages)),
            &mut additions.summaries,
        );
        additions.files.extend(
            saved
                .iter()
                .map(|saved| ("roc.csv".into(), roc::table(&saved.fits))),
        );
        Ok(saved)
    }
}
