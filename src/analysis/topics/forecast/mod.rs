//! `[forecast]`: the events by a date, the date of the final analysis, and its chance of success.

pub mod futures;
pub mod loss;
pub mod outlook;
pub mod outputs;
pub mod report;
pub mod saved;
pub mod settings;
pub mod sources;
pub mod stage;
pub mod summary;
pub mod table;

use super::followed::Followed;
use super::topic::{Additions, Topic};
use crate::job::{Job, ModelSpec};
use crate::report::outputs::catalogue::Catalogued;
use crate::results::tables::CsvTable;
use crate::study::{Enrolled, Enrolment, Study};
use crate::work::Work;
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Level;
use jointfit_base::points::Point;
use jointfit_base::summary::{sorted, spaced};
use jointfit_base::wording::{count, fold_name, quoted, suggestion};
use jointfit_core::model::BaselineKind;
use outlook::{Outlook, enrolment};
use saved::{FitForecast, ForecastResults, SURVIVAL_ALONE};
use settings::Forecast;
use stage::Draws;
use std::collections::HashSet;

/// Of the observed total, in the figure.
const DRAWN_POINTS: usize = 200;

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
}

impl Topic for Forecast {
    type Saved = ForecastResults;
    const TABLES: &[CsvTable] = &[("forecast.csv", table::write)];
    const OUTPUTS: &[Catalogued] = outputs::CATALOGUE;

    fn check(&self, job: &Job, study: &Study) -> Result<Vec<String>> {
        self.check_models(job)?;
        let outlook = Outlook::new(self, job, study)?;

        Ok(vec![format!(
            "The events of the {} still followed would be forecast from {}.",
            count(outlook.followed().count(), "subject"),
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
        let sources = sources::sources(self, outlook, followed, &additions.fits)?;
        let stage = Draws {
            outlook,
            sources: sources
                .iter()
                .filter(|source| source.fitted.is_ok())
                .collect(),
            draws: self.draws,
            seed: job.seed,
            alpha,
        };
        let Some(pieces) = work.last(&stage)? else {
            return Ok(None);
        };
        let (mut pieces, mut fits) = (pieces.into_iter(), Vec::new());

        for source in &sources {
            let forecast = match &source.fitted {
                Ok(_) => {
                    let readings =
                        Vec::from_iter(pieces.by_ref().take(stage.pieces_of_a_fit()).flatten());
                    summary::summarise(&readings, outlook, enrolment, alpha)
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
            let is_left_out = |subject: &&Enrolled| !fitted.contains(&*subject.id);
            fits.push(FitForecast {
                fit: source.id.into(),
                unfitted: outlook.followed().filter(is_left_out).count(),
                unfitted_events: with_event(outlook.subjects).filter(is_left_out).count(),
                ..forecast
            });
        }
        let population = enrolment.population.as_ref();
        let arm = population.and_then(|(_, cohort)| cohort.treatment.as_ref());
        let arms = arm.and_then(|arm| arm.levels.clone().try_into().ok());
        if arm.is_some() && arms.is_none() {
            additions.summaries.note(
                "The forecast has no chance of success, which needs exactly two arms. Pick two \
                 with where.",
            );
        }
        let observed = observed(enrolment);
        Ok(Some(ForecastResults {
            clock: enrolment.clock,
            from: enrolment.end,
            subjects: outlook.subjects.len(),
            events: observed.last().map_or(0, |last| last.1 as usize),
            followed: outlook.followed().count(),
            lost: outlook
                .subjects
                .iter()
                .filter(|subject| loss::is_lost(subject, outlook.grace))
                .count(),
            lost_after: outlook.grace,
            brought_up_to_date: outlook.behind().count(),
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

/// Those who have had the endpoint's own event.
fn with_event(subjects: &[Enrolled]) -> impl Iterator<Item = &Enrolled> {
    let has_event = |subject: &&Enrolled| subject.outcome.is_event && subject.outcome.cause == 0;
    subjects.iter().filter(has_event)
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
    let place = |subject: &Enrolled| clock.after(*end, subject.outcome.exit - subject.limit);
    let places = sorted(with_event(subjects).map(place));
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
