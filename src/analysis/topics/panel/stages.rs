//! The fits and the tests of one step, as pieces of work.

use crate::results::ProspectiveTest;
use crate::topics::ranking::evidence::{Course, test_beside_others};
use crate::work::{Keyer, Phase, Piece, with_sample};
use jointfit_base::finding::Finding;
use jointfit_core::fit::Statistics;
use jointfit_core::fit::{Engine, SharedFits, fit};
use jointfit_core::model::{Fitting, Model};
use jointfit_core::sample::Sample;

/// The AIC of each model, and its ΔAIC over survival alone.
pub struct Criteria<'a> {
    pub models: Vec<(&'a Model, &'a Sample)>,
}

/// One marker is fitted as in the grid, so that its gain is the ranking's. The others need no
/// standard errors.
fn fitting(model: &Model) -> Fitting {
    match model.definition.markers.len() {
        1 => Fitting::default(),
        _ => Fitting::for_replicates(),
    }
}

impl Phase for Criteria<'_> {
    type Done = Result<Statistics, Finding>;
    const TITLE: &'static str = "Fitting panels";

    fn len(&self) -> usize {
        self.models.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |(owner, &(model, sample)): (usize, &(&Model, &Sample))| Piece {
            key: with_sample(Keyer::new("panel criteria"), sample)
                .with(model)
                .key(),
            owner,
            class: 0,
        };
        self.models.iter().enumerate().map(piece).collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| {
            let (model, sample) = self.models[piece];
            let found = fit(
                model,
                sample,
                &fitting(model),
                &SharedFits::default(),
                engine,
            )?;
            Ok(found.statistics)
        }
    }
}

/// The prospective test of what each model's last marker adds.
pub struct TestsBesideOthers<'a> {
    /// Each model with its data, and with its markers' own courses.
    pub models: Vec<(&'a Model, &'a Sample, Vec<&'a Course>)>,
}

impl Phase for TestsBesideOthers<'_> {
    type Done = Result<ProspectiveTest, Finding>;
    const TITLE: &'static str = "Testing panels";

    fn len(&self) -> usize {
        self.models.len()
    }

    fn pieces(&self) -> Vec<Piece> {
        let piece = |owner: usize| {
            let (model, sample, courses) = &self.models[owner];
            Piece {
                key: with_sample(Keyer::new("panel test"), sample)
                    .with(&(model, courses))
                    .key(),
                owner,
                class: 0,
            }
        };
        (0..self.len()).map(piece).collect()
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |piece, engine| {
            let (model, sample, courses) = &self.models[piece];
            test_beside_others(courses, model, sample, engine)
        }
    }
}
