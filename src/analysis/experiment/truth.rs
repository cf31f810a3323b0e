//! What is true of one trial, in the terms of one job.
//!
//! A treatment effect is defined by the trial's own model, whatever the job fits. So its truth is
//! that model's effect, averaged over the covariates of the trial's subjects. A forecast's truth is
//! what happens after the cutoff. Nothing has a truth unless the job takes the times, the events
//! and the markers as they were drawn.

use super::parameters;
use crate::job::Job;
use crate::simulate::Trial;
use crate::study::Study;
use crate::topics::treatment::quantities::{Cell, Quantities, Question};
use crate::topics::treatment::saved::{AVERAGES, Effect};
use jointfit_base::collections::distinct;
use jointfit_base::formula::{Expression, Factor, Scope};
use jointfit_base::summary::{round_to, sorted};
use jointfit_base::table::{Cells, Column, Kind, Table};
use jointfit_base::wording::fold_name;
use jointfit_core::fitted::MarkerScale;
use jointfit_core::model::{Model, Outcome};

/// A computed truth keeps so many digits, which rids it of rounding.
const DIGITS: i32 = 12;
/// A cause's average log hazard ratio comes from its incidence, which is summed in steps. Below
/// this it cannot be told from 0.
const ERROR_OF_INCIDENCE: f64 = 1e-4;

pub struct Truth<'a> {
    trial: &'a Trial,
    job: &'a Job,
    study: &'a Study,
    /// Whether the job has the trial's times, and its causes in their order. It may leave out the
    /// last causes.
    has_outcomes: bool,
}

fn is_column(expression: &Expression, name: &str) -> bool {
    matches!(expression, Expression::Column(own) if fold_name(own) == fold_name(name))
}

/// Whether an expression picks one cause out of the column `event`, where 0 means censored.
fn marks_cause(expression: &Expression, cause: usize, causes: usize) -> bool {
    let codes = Vec::from_iter((0..=causes).map(|code| code as f64));
    let column = Column::new("event", None, Cells::Numbers(codes, Kind::Number));
    let table = Table::new("", causes + 1, vec![column]);
    let wanted = Vec::from_iter((0..=causes).map(|code| f64::from(code == cause + 1)));
    Scope::whole(&table)
        .truths(expression)
        .is_ok_and(|marked| marked == wanted)
}

impl<'a> Truth<'a> {
    pub fn new(trial: &'a Trial, job: &'a Job, study: &'a Study) -> Self {
        let (survival, causes) = (
            &job.survival,
            trial.model().definition.outcome.cause_count(),
        );
        let competing = survival.outcome.competing.iter().map(|(_, marks)| marks);
        let mut events = std::iter::once(&survival.event)
            .chain(competing)
            .enumerate();
        let has_outcomes = is_column(&survival.time, "time")
            && survival
                .outcome
                .entry
                .iter()
                .all(|entry| is_column(entry, "entry"))
            && survival
                .outcome
                .lower
                .iter()
                .all(|lower| is_column(lower, "lower"))
            && survival.outcome.intercurrent.is_empty()
            && events.all(|(cause, marks)| cause < causes && marks_cause(marks, cause, causes));
        Self {
            trial,
            job,
            study,
            has_outcomes,
        }
    }

    /// The place of one of the job's markers among the trial's, if it is one of them.
    pub fn marker(&self, name: &str) -> Option<usize> {
        let marker = self
            .study
            .markers
            .iter()
            .find(|marker| marker.name == name)?;
        let section = &self.job.markers[marker.section];
        let mut forms = self.trial.model().definition.markers.iter();
        let place = forms.position(|form| is_column(&section.response, &form.name));
        place.filter(|_| is_column(&section.time, "time"))
    }

    /// The places of the trial's markers that have a link which is not 0.
    pub fn linked_markers(&self) -> Vec<usize> {
        let (model, values) = (self.trial.model(), self.trial.true_values());
        let places = self
            .trial
            .layout()
            .links()
            .zip(model.definition.associations());
        let linked = places.filter(|&(place, _)| values[place] != 0.0);
        distinct(linked.map(|(_, link)| link.marker))
    }

    /// For each parameter of a model.
    pub fn parameters(&self, model: &Model) -> Option<Vec<Option<f64>>> {
        let forms = model.definition.markers.iter();
        let in_trial: Vec<usize> = forms
            .map(|form| self.marker(&form.name))
            .collect::<Option<_>>()?;
        self.has_outcomes
            .then(|| parameters::true_values(model, self.trial, &in_trial))?
    }

    /// Whether the job analyses every subject, and every cause.
    fn has_population(&self) -> bool {
        let (survival, form) = (&self.job.survival, &self.trial.model().definition.outcome);
        self.has_outcomes
            && survival.source.filter.is_none()
            && self
                .job
                .markers
                .iter()
                .all(|marker| marker.source.filter.is_none())
            && 1 + survival.outcome.competing.len() == form.cause_count()
    }

    /// The places on the calendar of all the trial's events, in order. Under delayed entry a
    /// forecast knows nothing of those who enter after the cutoff, so they do not count.
    pub fn events(&self, cutoff: f64) -> Option<Vec<f64>> {
        let start = self.job.calendar.start.as_ref()?;
        let is_plain = self.has_outcomes && self.job.survival.source.filter.is_none();
        let starts = self
            .trial
            .covariates()
            .numbers(start)
            .ok()
            .filter(|_| is_plain)?;
        let has_entry = self.job.survival.outcome.entry.is_some();
        let counts = |(outcome, start): &(Outcome, f64)| {
            let enters_later = has_entry && start + outcome.entry >= cutoff;
            outcome.is_event && outcome.cause == 0 && !enters_later
        };
        let with_event = self.trial.outcomes().zip(starts).filter(counts);
        Some(sorted(
            with_event.map(|(outcome, start)| start + outcome.exit),
        ))
    }

    /// For each of these effects of an arm, whose levels start with the reference.
    pub fn effects(&self, arm: (&str, &[String]), effects: &[Effect]) -> Vec<Option<f64>> {
        let found = self
            .has_population()
            .then(|| self.true_effects(arm, effects));
        found.flatten().unwrap_or_else(|| vec![None; effects.len()])
    }

    fn true_effects(
        &self,
        (name, levels): (&str, &[String]),
        effects: &[Effect],
    ) -> Option<Vec<Option<f64>>> {
        let times = &distinct(effects.iter().map(|effect| effect.time));
        let (arm, fitted) = (
            self.arm(name, levels)?,
            self.trial.fitted_until(*times.last()?)?,
        );
        let (sample, definition) = (self.trial.sample(), &fitted.model.definition);
        if sample.beyond_the_arm(definition, &arm).is_some() {
            return None;
        }
        let mut scales = vec![MarkerScale::default(); definition.markers.len()];
        for marker in &self.study.markers {
            if let Some(place) = self.marker(&marker.name) {
                scales[place] = self.job.markers[marker.section].scale;
            }
        }
        let question = Question {
            sample,
            arm: &arm,
            scales: &scales,
            times,
            df: sample.subjects() as f64,
            alpha: self.job.fitting.alpha,
        };
        let quantities = Quantities::new(&fitted, question).ok()?;
        let value = |effect: &Effect| {
            let cell = Cell {
                quantity: effect.quantity,
                owner: self.owner(effect)?,
                arm: arm.levels.iter().position(|level| *level == effect.arm)?,
                time: effect.time,
            };
            let value = quantities.estimate(cell)?;
            let is_of_incidence = effect.cause.is_some() && AVERAGES.contains(&effect.quantity);
            match is_of_incidence && value.abs() < ERROR_OF_INCIDENCE {
                true => Some(0.0),
                false => Some(round_to(value, DIGITS)),
            }
        };
        Some(effects.iter().map(value).collect())
    }

    /// The place of an effect's marker or cause in the trial's model.
    fn owner(&self, effect: &Effect) -> Option<usize> {
        let competing = &self.job.survival.outcome.competing;
        match (&effect.marker, &effect.cause) {
            (Some(marker), _) => self.marker_on_scale(marker),
            (_, Some(cause)) => Some(
                competing
                    .iter()
                    .position(|(name, _)| name == cause)
                    .map_or(0, |place| place + 1),
            ),
            _ if AVERAGES.contains(&effect.quantity) => {
                Some(self.trial.model().definition.outcome.causes.len())
            }
            _ => Some(0),
        }
    }

    fn arm(&self, name: &str, levels: &[String]) -> Option<Factor> {
        let scope = self.trial.covariates();
        let field = scope.field(name).ok()?;
        let code = |subject: usize| {
            levels
                .iter()
                .position(|level| *level == field.text(subject))
        };
        Some(Factor {
            name: name.into(),
            levels: levels.to_vec(),
            codes: (0..scope.len()).map(code).collect::<Option<_>>()?,
        })
    }

    /// As `marker`, if the job's means are on the trial's scale. Those of a count that is taken as
    /// normal are not on that of its log mean.
    fn marker_on_scale(&self, name: &str) -> Option<usize> {
        let place = self.marker(name)?;
        let marker = self
            .study
            .markers
            .iter()
            .find(|marker| marker.name == name)?;
        let drawn = &self.trial.model().definition.markers[place].response;
        let [read, drawn] =
            [&marker.response, drawn].map(|own| (own.family.support(), &own.levels, &own.offset));
        (read == drawn).then_some(place)
    }
}
