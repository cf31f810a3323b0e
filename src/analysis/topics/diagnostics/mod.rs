//! `[diagnostics]` for one fit. Sources: Rizopoulos (2010), JM, section 2.3, and Rizopoulos,
//! Verbeke and Molenberghs (2010), Multiple-imputation-based residuals and diagnostic plots for
//! joint models.

pub mod accuracy;
pub mod files;
pub mod gaps;
pub mod impute;
pub mod means;
pub mod outputs;
pub mod plots;
pub mod proportional;
pub mod report;
pub mod residuals;
pub mod saved;
pub mod settings;
pub mod stage;

use super::followed::Followed;
use super::topic::{Additions, Topic};
use crate::job::Job;
use crate::report::outputs::catalogue::Catalogued;
use crate::results::PLOTTED;
use crate::stages::review;
use crate::study::Study;
use crate::work::Work;
use jointfit_base::error::Result;
use jointfit_base::wording::{as_seen, count, file_name};
use saved::AllChecks;
use settings::Diagnostics;
use std::collections::HashSet;

/// Subjects in one piece of parallel work. Sums are taken in these pieces, whatever the threads.
const CHUNK: usize = 32;

/// Each fit gets a folder of its own, even where two ids make one name on some system.
pub fn paths<'a>(
    fits: impl Iterator<Item = (&'a str, Vec<(String, String)>)>,
) -> Vec<(String, String)> {
    let (mut taken, mut paths) = (HashSet::new(), Vec::new());
    for (id, files) in fits {
        let mut folder = file_name(id);
        for number in 2.. {
            if taken.insert(as_seen(&folder).to_lowercase()) {
                break;
            }
            folder = format!("{} ({number})", file_name(id));
        }
        paths.extend(
            files
                .into_iter()
                .map(|(name, text)| (format!("diagnostics/{folder}/{name}"), text)),
        );
    }
    paths
}

impl Topic for Diagnostics {
    type Saved = AllChecks;
    const OUTPUTS: &[Catalogued] = outputs::CATALOGUE;

    fn check(&self, _: &Job, _: &Study) -> Result<Vec<String>> {
        let imputations = count(self.imputations, "imputation");
        let windows = count(self.windows.len(), "window");
        Ok(vec![format!(
            "Each chosen fit and each model would get residuals, {imputations} and the accuracy in \
             {windows}."
        )])
    }

    fn compute(
        &self,
        followed: &Followed<'_>,
        work: &mut Work<'_>,
        additions: &mut Additions,
    ) -> Result<Option<Self::Saved>> {
        let stage = stage::Diagnoses {
            options: self,
            seed: followed.job.seed,
            alpha: followed.job.fitting.alpha,
            cases: followed.cases(|order, is_model| order < PLOTTED || is_model)?,
        };
        let Some(done) = work.last(&stage)? else {
            return Ok(None);
        };
        let (all, files): (AllChecks, Vec<_>) = done.into_iter().unzip();
        additions.files.extend(paths(
            all.iter().map(|checks| checks.fit.as_str()).zip(files),
        ));
        review::later_work(
            all.iter().map(|checks| (&checks.fit, &checks.messages)),
            &mut additions.summaries,
        );
        Ok(Some(all))
    }
}
