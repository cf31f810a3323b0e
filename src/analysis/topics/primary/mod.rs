//! `[primary]`: the plan's one prespecified estimate, with its comparators.

pub mod direction;
pub mod outputs;
pub mod report;
pub mod rows;
pub mod saved;
pub mod settings;
pub mod shape;
pub mod target;

use super::followed::{Case, Followed};
use super::inference::Inference;
use super::topic::{Additions, Topic};
use crate::job::Job;
use crate::report::outputs::catalogue::Catalogued;
use crate::results::tables::CsvTable;
use crate::study::Study;
use crate::work::{Keyer, Phase, Piece, Work};
use jointfit_base::error::Result;
use jointfit_base::finding::{Finding, Level};
use jointfit_base::wording::brief;
use jointfit_core::fit::{Engine, Refitted, fit_unlinked};
use saved::{Estimand, PrimaryResults};
use settings::Primary;
use target::Target;

/// A time counts as after the marker's last measurement once it is so many times as late.
const EXTRAPOLATED: f64 = 1.1;

impl Topic for Primary {
    type Saved = PrimaryResults;
    const TABLES: &[CsvTable] = &[("primary.csv", rows::table)];
    const OUTPUTS: &[Catalogued] = outputs::CATALOGUE;

    fn check(&self, job: &Job, study: &Study) -> Result<Vec<String>> {
        let target = Target::new(self, job, study)?;
        let what = match &target.estimand {
            Estimand::Parameter(name) => name.with_marker(),
            Estimand::Effect(effect) => {
                let owner = effect
                    .marker
                    .iter()
                    .chain(&effect.cause)
                    .map(|name| format!(" of {name}"));
                format!(
                    "{}{} at {}, {} against {}",
                    effect.quantity.name(),
                    String::from_iter(owner),
                    effect.time,
                    effect.arm,
                    effect.reference
                )
            }
        };
        Ok(vec![format!(
            "\nThe primary result would be {what}, from model {} with alpha = {}.",
            self.model, target.alpha
        )])
    }

    fn compute(
        &self,
        followed: &Followed<'_>,
        work: &mut Work<'_>,
        additions: &mut Additions,
    ) -> Result<Option<PrimaryResults>> {
        let target = Target::new(self, followed.job, followed.study)?;
        let stage = Estimation {
            primary: self,
            case: followed.model(target.number)?,

            target,
        };
        let Some(results) = work.last(&stage)?.and_then(|mut all| all.pop()) else {
            return Ok(None);
        };
        match &results.reason {
            Some(reason) => additions
                .summaries
                .add(reason.after(Level::Warning, "There is no primary result.")),
            None => review(&results, &stage.target, additions),
        }
        Ok(Some(results))
    }
}

/// The one piece of work.
struct Estimation<'a> {
    primary: &'a Primary,
    target: Target<'a>,
    case: Case<'a>,
}

impl Phase for Estimation<'_> {
    type Done = PrimaryResults;
    const TITLE: &'static str = "Estimating the primary quantity";

    fn len(&self) -> usize {
        1
    }

    fn pieces(&self) -> Vec<Piece> {
        vec![self.case.piece(
            Keyer::new("primary").with(&(self.primary, self.target.key())),
            0,
        )]
    }

    fn worker(&self, _wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync {
        |_, engine| {
            let (fit, joint) = (self.case.saved.fit, self.joint());
            let unlinked = joint
                .as_ref()
                .ok()
                .and_then(|_| fit_unlinked(&self.target.data.model, self.case.sample, engine).ok());
            let estimate = |unlinked: &Refitted| self.target.of_refitted(unlinked, fit.df()).ok();
            PrimaryResults {
                model: fit.id.clone(),
                estimand: self.target.estimand.clone(),
                alpha: self.target.alpha,
                margin: self.primary.margin,
                better: self.primary.better,
                df: fit.df(),
                unlinked: unlinked
                    .as_ref()
                    .and_then(estimate)
                    .filter(Inference::is_estimated),
                shape: joint
                    .as_ref()
                    .ok()
                    .and_then(|&joint| shape::check(&self.target, fit, joint, engine)),
                joint: joint.clone().unwrap_or_default(),
                reason: joint.err(),
            }
        }
    }
}

impl Estimation<'_> {
    fn joint(&self) -> Result<Inference, Finding> {
        if let Some(reason) = &self.case.saved.fit.reason {
            return Err(reason.clone());
        }
        let found = self.target.of_saved(&self.case.saved).and_then(|found| {
            Some(found)
                .filter(Inference::is_estimated)
                .ok_or("the data put no limits on it")
        });
        found.map_err(|because| {
            Finding::failure(
                format!(
                    "The model was fitted, but the quantity cannot be estimated, because {because}."
                ),
                "",
            )
        })
    }
}

/// What the reader must know of a result.
fn review(results: &PrimaryResults, target: &Target<'_>, additions: &mut Additions) {
    // The first screen says it with the numbers.
    if results.shape.is_some_and(|shape| shape.is_doubtful) {
        additions.summaries.advise(
            "The data do not bear out the primary model's shape in time, so the primary result \
             may be biased.",
            "The report gives the estimate with a freer shape beside it.",
        );
    }
    let messages = &mut additions.messages;
    if let Some(cell) = target.cell.filter(|cell| cell.quantity.is_of_marker()) {
        let times = &target.data.sample.markers[cell.owner].series.time;
        let last = times.iter().copied().fold(0.0, f64::max);
        if cell.time > EXTRAPOLATED * last {
            messages.warn(format!(
                "The primary time, {}, lies after the marker's last measurement, at {}. The result \
                 is an extrapolation of the model's shape in time.",
                brief(cell.time),
                brief(last)
            ));
        }
    }
    direction::review(results, messages);
}
