//! What a run is asked to do, and who hears of it.

use jointfit_analysis::job::Job;
use jointfit_analysis::work::Observer;
use std::path::Path;

/// A job, with where it came from and where its output goes.
#[derive(Clone, Copy)]
pub struct Order<'a> {
    pub job: &'a Job,
    pub file: &'a Path,
    pub out: &'a Path,
    pub observer: &'a dyn Observer,
}
