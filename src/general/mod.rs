//! Each `[[model]]`: its parts, whether the data can support it, its fit, and its tests.

mod identify;
mod nesting;
mod record;
mod setup;
mod wald;

pub use nesting::likelihood_ratios;
pub use record::{record, saved_order};
pub use setup::{Setup, baseline};

use crate::error::{Result, input};
use crate::job::Job;
use crate::study::Study;
use crate::wording::quoted;

/// Refuses a model that cannot be identified, and a comparison that cannot be made.
pub fn check(job: &Job, study: &Study) -> Result<()> {
    for (spec, data) in job.models.iter().zip(&study.models) {
        let baseline = baseline(spec, &data.sample);
        let refuse = |cause: String| input!("[[model]] {}: {cause}", quoted(&spec.name));
        Setup::new(&data.definition, &data.sample, &baseline)
            .and_then(|setup| identify::links(&setup))
            .map_err(refuse)?;
    }
    nesting::check(job, study)
}
