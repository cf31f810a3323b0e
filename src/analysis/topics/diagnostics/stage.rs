//! The diagnostics of each fit as a piece of work.

use super::saved::Checks;
use super::settings::Diagnostics;
use crate::topics::diagnostics::{Case, diagnose};
use crate::work::{Keyer, Piece, Stage, with_sample};
use jointfit_core::fit::Engine;
use rayon::prelude::*;

pub struct Diagnoses<'a> {
    pub options: &'a Diagnostics,
    pub seed: u64,
    pub alpha: f64,
    pub cases: Vec<Case<'a>>,
}

impl Stage for Diagnoses<'_> {
    /// With the name and the text of each file.
    type Done = (Checks, Vec<(String, String)>);
    const TITLE: &'static str = "Checking fits";

    fn len(&self) -> usize {
        self.cases.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(
            owner,
            Case {
                saved,
                sample,
                has_plots,
            },
        ): (usize, &Case<'_>)| {
            let gaps = Vec::from_iter(sample.markers.iter().map(|visits| &visits.gaps));
            let keyer = with_sample(Keyer::new("diagnostics"), sample)
                .with(&(&sample.cohort.ids, &sample.cohort.arm, gaps))
                .with(&(
                    self.options,
                    self.seed,
                    self.alpha,
                    has_plots,
                    saved.fit,
                    &saved.model,
                ));
            Piece {
                key: keyer.key(),
                owner,
                class: saved.fit.dimensions,
            }
        };
        self.cases.par_iter().enumerate().map(piece).collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| {
            diagnose(
                &self.cases[piece],
                self.options,
                self.seed,
                self.alpha,
                engine,
            )
        }
    }
}
