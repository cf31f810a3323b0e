//! `[forecast]`: the events by a date, the date of the final analysis, and its chance of success.

pub mod futures;
pub mod loss;
pub mod outlook;
pub mod outputs;
pub mod report;
pub mod saved;
pub mod settings;
pub mod stage;
pub mod summary;
pub mod table;

use super::followed::Followed;
use super::topic::{Additions, Topic};
use super::treatment::model_beside;
use crate::job::{Job, ModelSpec};
use crate::report::outputs::catalogue::Catalogued;
use crate::results::SavedFit;
use crate::results::SavedModel;
use crate::results::tables::CsvTable;
use crate::study::{Enrolment, Study};
use crate::work::Work;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::{Finding, Level};
use jointfit_base::points::Point;
use jointfit_base::summary::{sorted, spaced};
use jointfit_base::wording::{count, fold_name, quoted, suggestion};
use jointfit_core::fit::{Engine, refit};
use jointfit_core::fitted::FittedModel;
use jointfit_core::model::{BaselineKind, Obstacle};
use jointfit_core::sample::Sample;
use outlook::{Outlook, enrolment};
use saved::{FitForecast, ForecastResults, SURVIVAL_ALONE};
use settings::Forecast;
use stage::Draws;
use std::collections::HashSet;

/// Of the observed total, in the figure.
const DRAWN_POINTS: usize = 200;

/// A fit with its data, ready to draw from, or why it is not.
struct Source<'a> {
    id: &'a str,
    fitted: Result<FittedModel, Finding>,
    sample: Sample,
    /// The grid gives the arm no path through the marker, so it would understate the chance of
    /// success.
    has_success: bool,
}

impl Forecast {
    fn takes(&self, model: &str) -> bool {
        let is_named =
            |names: &Vec<String>| names.iter().any(|name| fold_name(name) == fold_name(model));
        self.models.as_ref().is_none_or(is_named)
    }

    fn check_models(&self, job: &Job) -> Result<()> {
        let names = || job.models.iter().map(|spec| spec.name.as_str());
        let is_unknown = |name: &&String| names().all(|known| fold_name(known) != fold_name(name));
        if let Some(name) = self.models.iter().flatten().find(is_unknown) {
            return Err(input!(
                "models: there is no [[model]] {}.{}",
                quoted(name),
                suggestion(name, names())
            ));
        }
        let taken = || job.models.iter().filter(|spec| self.takes(&spec.name));
        let ends =
            |spec: &&ModelSpec| matches!(spec.baseline, BaselineKind::Cox | BaselineKind::Probit);
        if let Some(spec) = taken().find(ends) {
            return Err(input!(
                "the baseline of [[model]] {} ends with the longest follow-up, as a Cox or a \
                 probit baseline does, so it cannot forecast. Use piecewise or weibull, or name \
                 the other models with the key models.",
                quoted(&spec.name)
            ));
        }
        if taken().any(|spec| spec.name == SURVIVAL_ALONE) {
            return Err(input!(
                "its comparator is saved as {SURVIVAL_ALONE}. Give the [[model]] of that name \
                 another."
            ));
        }
        if job.grid.forms.is_empty() && taken().next().is_none() {
            return Err(input!(
                "models is empty, and the job has no grid. Name a [[model]]."
            ));
        }
        Ok(())
    }

    /// The best marker's fit, the model that `[treatment]` added for it, and each `[[model]]`. The
    /// last
    /// is survival alone, as the first of them has it.
    fn sources<'a>(
        &self,
        followed: &Followed<'a>,
        added: &'a [SavedFit],
    ) -> Result<Vec<Source<'a>>> {
        let (fits, plan) = (followed.fits, followed.plan);
        let best = followed
            .places
            .first()
            .copied()
            .filter(|&place| place < plan.cells);
        let models = (plan.cells..fits.len()).filter(|&place| self.takes(&fits[place].id));
        let places = Vec::from_iter(best.into_iter().chain(models));
        let cannot = |obstacle: Obstacle| {
            Finding::failure(format!("It cannot forecast, because {obstacle}."), "")
        };
        let source = |fit: &'a SavedFit, sample: Sample, has_success: bool| {
            let fitted = SavedModel::new(fit, followed.data)?.joint();
            let fitted = fitted.and_then(FittedModel::generative).map_err(cannot);
            Result::Ok(Source {
                id: &fit.id,
                fitted,
                sample,
                has_success,
            })
        };
        let mut sources = Vec::new();
        for &place in &places {
            sources.push(source(
                &fits[place],
                plan.task(place).sample.clone(),
                place >= plan.cells,
            )?);
        }
        let with_path = best.and_then(|place| model_beside(followed, place));
        if let Some((fit, model)) = added.iter().find(|fit| fit.is_added()).zip(with_path) {
            sources.insert(1, source(fit, model.sample, true)?);
        }
        let first = plan.task(places.first().copied().unwrap_or(0));
        let sample = Sample {
            cohort: first.sample.cohort.clone(),
            markers: Vec::new(),
        };
        let mut model = first.model.with_markers(Vec::new());
        model.is_two_stage = false;
        let alone = refit(model, &sample, Engine::for_tasks(1));
        let fitted = alone.and_then(|alone| alone.fitted().map_err(cannot));
        sources.push(Source {
            id: SURVIVAL_ALONE,
            fitted,
            sample,
            has_success: true,
        });
        for source in &mut sources {
            if source
                .fitted
                .as_ref()
                .is_ok_and(|fitted| !fitted.can_draw())
            {
                source.fitted = Err(cannot("its estimates have no covariance matrix"));
            }
        }
        Ok(sources)
    }
}

impl Topic for Forecast {
    type Saved = ForecastResults;
    const TABLES: &[CsvTable] = &[("forecast.csv", table::write)];
    const OUTPUTS: &[Catalogued] = outputs::CATALOGUE;

    fn check(&self, job: &Job, study: &Study) -> Result<Vec<String>> {
        self.check_models(job)?;
        let outlook = Outlook::new(self, job, study)?;
        let followed = outlook
            .subjects
            .iter()
            .filter(|subject| outlook.is_followed(subject));
        Ok(vec![format!(
            "The events of the {} still followed would be forecast from {}.",
            count(followed.count(), "subject"),
            count(self.draws, "draw")
        )])
    }

    fn compute(
        &self,
        followed: &Followed<'_>,
        work: &mut Work<'_>,
        additions: &mut Additions,
    ) -> Result<Option<ForecastResults>> {
        let (job, study, alpha) = (followed.job, followed.study, followed.job.fitting.alpha);
        let (enrolment, outlook) = (enrolment(study)?, &Outlook::new(self, job, study)?);
        let sources = self.sources(followed, &additions.fits)?;
        let usable = sources
            .iter()
            .filter_map(|source| Some((source.fitted.as_ref().ok()?, &source.sample)));
        let stage = Draws {
            outlook,
            fits: usable.collect(),
            draws: self.draws,
            seed: job.seed,
            alpha,
        };
        let Some(pieces) = work.last(&stage)? else {
            return Ok(None);
        };
        let (mut pieces, mut fits) = (pieces.into_iter(), Vec::new());
        let still_followed = || {
            outlook
                .subjects
                .iter()
                .filter(|subject| outlook.is_followed(subject))
        };
        for source in &sources {
            let forecast = match &source.fitted {
                Ok(_) => {
                    let readings =
                        Vec::from_iter(pieces.by_ref().take(stage.pieces_of_a_fit()).flatten());
                    let forecast = summary::summarise(&readings, outlook, enrolment, alpha);
                    if source.has_success {
                        forecast
                    } else {
                        forecast.without_success()
                    }
                }
                Err(reason) => {
                    additions.summaries.add(reason.after(
                        Level::Warning,
                        format!("Fit {} has no forecast.", source.id),
                    ));
                    FitForecast {
                        reason: Some(reason.clone()),
                        ..FitForecast::default()
                    }
                }
            };
            let fitted = HashSet::<_>::from_iter(source.sample.cohort.ids.iter());
            fits.push(FitForecast {
                fit: source.id.into(),
                unfitted: still_followed()
                    .filter(|subject| !fitted.contains(&*subject.id))
                    .count(),
                ..forecast
            });
        }
        let arm = sources[0].sample.cohort.treatment.as_ref();
        let arms = arm.and_then(|arm| arm.levels.clone().try_into().ok());
        if arm.is_some() && arms.is_none() {
            additions.summaries.note(
                "The forecast has no chance of success, which needs exactly two arms. An \
                 [[analysis]] can pick two with where.",
            );
        }
        let observed = observed(enrolment);
        Ok(Some(ForecastResults {
            clock: enrolment.clock,
            from: enrolment.end,
            subjects: outlook.subjects.len(),
            events: observed.last().map_or(0, |last| last.1 as usize),
            followed: still_followed().count(),
            lost: outlook
                .subjects
                .iter()
                .filter(|subject| loss::is_lost(subject, outlook.grace))
                .count(),
            lost_after: outlook.grace,
            longest: outlook.longest,
            target: self.events,
            enrol: self.enrol,
            draws: self.draws,
            end: enrolment.clock.after(enrolment.end, outlook.reach()),
            arms,
            observed,
            fits,
        }))
    }
}

/// The total of the endpoint's events along the calendar, from the first start to the cutoff.
fn observed(
    Enrolment {
        clock,
        end,
        subjects,
        ..
    }: &Enrolment,
) -> Vec<Point> {
    let with_event = subjects
        .iter()
        .filter(|subject| subject.outcome.is_event && subject.outcome.cause == 0);
    let places =
        sorted(with_event.map(|subject| clock.after(*end, subject.outcome.exit - subject.limit)));
    let points = Vec::from_iter(
        places
            .iter()
            .zip(1..)
            .map(|(&place, total)| (place, f64::from(total))),
    );
    let first_start = subjects
        .iter()
        .map(|subject| clock.after(*end, -subject.limit))
        .fold(*end, f64::min);
    [
        vec![(first_start, 0.0)],
        spaced(&points, DRAWN_POINTS),
        vec![(*end, places.len() as f64)],
    ]
    .concat()
}
