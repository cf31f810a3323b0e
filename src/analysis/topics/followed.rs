//! What a topic starts from.

use super::ranking::evidence::Course;
use crate::job::Job;
use crate::plan::Plan;
use crate::results::{Data, Evidence, SavedFit, SavedModel};
use crate::study::Study;
use crate::work::{Keyer, Piece, with_sample};
use jointfit_base::error::Result;
use jointfit_core::sample::Sample;

/// A fit with its data.
pub struct Case<'a> {
    pub saved: SavedModel<'a>,
    pub sample: &'a Sample,
    pub has_plots: bool,
}

/// The fits of an analysis, once each marker's is chosen.
pub struct Followed<'a> {
    pub job: &'a Job,
    pub study: &'a Study,
    pub plan: &'a Plan<'a>,
    pub data: &'a Data,
    pub fits: &'a [SavedFit],
    /// Of each marker of the grid, in the job's order.
    pub evidence: Vec<Evidence>,
    pub courses: &'a [Option<Course>],
    /// The places of the chosen fits, best first, and then of each model that was fitted.
    pub places: Vec<usize>,
}

impl<'a> Followed<'a> {
    /// `has_plots` is asked of each fit's order and of whether it is a `[[model]]`.
    pub fn cases(&self, has_plots: impl Fn(usize, bool) -> bool) -> Result<Vec<Case<'a>>> {
        let case = |(order, &place): (usize, &usize)| {
            self.case(place, has_plots(order, place >= self.plan.cells))
        };
        self.places.iter().enumerate().map(case).collect()
    }

    /// The `[[model]]` in this place of the job, even if its fit failed.
    pub fn model(&self, number: usize) -> Result<Case<'a>> {
        self.case(self.plan.cells + number, false)
    }

    fn case(&self, place: usize, has_plots: bool) -> Result<Case<'a>> {
        Ok(Case {
            saved: SavedModel::new(&self.fits[place], self.data)?,
            sample: self.plan.task(place).sample,
            has_plots,
        })
    }
}

impl Case<'_> {
    /// Its piece of work, with all that the fit and its sample add to a key.
    pub fn piece(&self, keyer: Keyer, owner: usize) -> Piece {
        let keyer = with_sample(keyer, self.sample).with(&(
            self.has_plots,
            self.saved.fit,
            &self.saved.model,
        ));
        Piece {
            key: keyer.key(),
            owner,
            class: self.saved.fit.dimensions,
        }
    }
}
