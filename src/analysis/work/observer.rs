//! Who hears how a run is going.

use jointfit_base::finding::Finding;

/// Hears how a run is going.
pub trait Observer: Sync {
    fn message(&self, _message: &Finding) {}
    /// A stage of so many steps begins.
    fn begin(&self, _stage: &str, _steps: usize) {}
    fn step(&self) {}
    fn end(&self) {}
}

impl Observer for () {}
