//! The effects of each fit as a piece of work.

use super::effects::{Markers, Request};
use super::saved::ArmEffects;
use crate::job::Job;
use crate::study::Study;
use crate::topics::followed::Case;
use crate::work::{Keyer, Phase, Piece};
use jointfit_core::fit::Engine;
use rayon::prelude::*;

pub struct Effects<'a> {
    pub request: Request,
    pub cases: Vec<Case<'a>>,
    pub job: &'a Job,
    pub study: &'a Study,
}

impl Effects<'_> {
    fn markers(&self, case: &Case<'_>) -> Markers<'_> {
        Markers {
            scales: self.study.scales(self.job, &case.saved.model),
            schedules: self.study.schedules(&case.saved.model),
        }
    }
}

impl Phase for Effects<'_> {
    type Done = ArmEffects;
    const TITLE: &'static str = "Estimating treatment effects";

    fn len(&self) -> usize {
        self.cases.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(owner, case): (usize, &Case<'_>)| {
            let cohort = &case.sample.cohort;
            let keyer =
                Keyer::new("treatment").with(&(&self.request, &cohort.treatment, &cohort.ticks));
            case.piece(
                keyer.with(&(&cohort.account, &cohort.exclusions, self.markers(case))),
                owner,
            )
        };
        self.cases.par_iter().enumerate().map(piece).collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| {
            self.request.effects(
                &self.cases[piece],
                &self.markers(&self.cases[piece]),
                engine,
            )
        }
    }
}
