//! What a run is asked to do, and who hears of it.

use crate::error::Message;
use crate::job::Job;
use std::path::Path;

/// Hears how a run is going.
pub trait Observer: Sync {
    fn message(&self, _message: &Message) {}
    /// A stage of so many steps begins.
    fn begin(&self, _stage: &str, _steps: usize) {}
    fn step(&self) {}
    fn end(&self) {}
}

impl Observer for () {}

/// A job, with where it came from and where its output goes.
#[derive(Clone, Copy)]
pub struct Order<'a> {
    pub job: &'a Job,
    pub file: &'a Path,
    pub out: &'a Path,
    pub observer: &'a dyn Observer,
}
