//! A model's parts on one sample, and their fit.

use super::identify;
use crate::formula::Design;
use crate::grid::{ALONE_FAILED, Cause, Climb, Climber, StageOne, causes, survival_alone};
use crate::hazard::{Baseline, Hazard, Links, Outcomes, partition};
use crate::job::{Fitting, Knots, ModelSpec};
use crate::joint::{Engine, Failure, Maximum, Method, Model, empirical_errors};
use crate::math::summary::sorted;
use crate::mixed::{Bends, Measurements, Mixed};
use crate::study::{Definition, Sample};
use nalgebra::DVector;

pub fn baseline(spec: &ModelSpec, sample: &Sample) -> Baseline {
    let cohort = &sample.cohort;
    let knots = match &spec.knots {
        Knots::Given(knots) => knots.clone(),
        Knots::Quantiles(rule, pieces) => {
            let events = cohort.time.iter().zip(&cohort.event).filter(|(_, event)| **event);
            partition::cuts(*rule, *pieces, &sorted(events.map(|(&time, _)| time)))
        }
    };
    Baseline { law: spec.law, knots, shape: spec.shape, horizon: cohort.time.iter().copied().fold(0.0, f64::max) }
}

/// The designs of a marker that is modelled.
pub(super) struct Designs {
    pub marker: usize,
    pub fixed: Design,
    /// With a column for each interval of a process, whose midpoints follow.
    pub random: Design,
    pub process: Vec<f64>,
}

pub struct Setup<'a> {
    pub definition: &'a Definition,
    pub sample: &'a Sample,
    pub baseline: &'a Baseline,
    pub(super) outcomes: Outcomes,
    pub(super) designs: Vec<Designs>,
}

pub struct Solved {
    pub climb: Climb,
    pub alone: Maximum,
    /// Whether the links are exactly α′b.
    pub are_effects: bool,
    pub empirical_errors: Option<DVector<f64>>,
}

impl<'a> Setup<'a> {
    pub fn new(definition: &'a Definition, sample: &'a Sample, baseline: &'a Baseline) -> Result<Self, Cause> {
        let cohort = &sample.cohort;
        let mut outcomes = Outcomes::new(&cohort.time, &cohort.event, &cohort.covariates)
            .stratified(sample.strata.clone(), definition.stratum_names());
        // A resample keeps the unit of time, which is also a spline's boundary.
        outcomes.horizon = baseline.horizon;
        let designs = |(marker, form): (usize, &crate::study::MarkerForm)| {
            let (visits, times) = (&sample.markers[marker], &sample.markers[marker].series.time);
            let mut random = form.random.design(times, &visits.random);
            let intervals = 0..if form.process { baseline.knots.len() } else { 0 };
            for interval in intervals.clone() {
                random.push(
                    "process",
                    times.iter().map(|&time| f64::from(baseline.interval_at(time) == interval)).collect(),
                );
            }
            let process = intervals.map(|interval| baseline.midpoint(interval)).collect();
            Designs { marker, fixed: form.fixed.design(times, &visits.fixed), random, process }
        };
        let designs =
            definition.markers.iter().enumerate().filter(|(_, form)| form.is_modelled()).map(designs).collect();
        let setup = Self { definition, sample, baseline, outcomes, designs };
        identify::size(&setup)?;
        identify::survival(&setup)?;
        identify::markers(&setup)?;
        Ok(setup)
    }

    fn measurements(&self) -> Vec<Measurements<'_>> {
        let of_marker = self.designs.iter().map(|Designs { marker, fixed, random, process }| {
            let (form, series) = (&self.definition.markers[*marker], &self.sample.markers[*marker].series);
            Measurements {
                marker: &form.name,
                starts: &series.starts,
                response: &series.value,
                fixed,
                random: &random.columns,
                process,
                bends: Bends { fixed: form.fixed.bends(), random: form.random.bends() },
            }
        });
        of_marker.collect()
    }

    pub fn mixed(&self) -> Option<Mixed> {
        (!self.designs.is_empty()).then(|| Mixed::new(&self.measurements()))
    }

    pub fn links(&self, mixed: Option<&Mixed>, is_linked: bool) -> Links<'a> {
        Links::general((self.definition, self.sample, self.baseline), mixed, is_linked)
    }

    pub fn hazard<'h>(&'h self, links: &'h Links<'h>) -> Hazard<'h> {
        Hazard { outcomes: &self.outcomes, baseline: self.baseline, links }
    }

    /// How the random effects are integrated out, and over how many dimensions.
    pub fn integration(&self, fitting: &Fitting) -> (Method, usize) {
        let mixed = self.mixed();
        let links = self.links(mixed.as_ref(), true);
        (
            Model { mixed: mixed.as_ref(), hazard: Some(self.hazard(&links)) }.method(fitting.optimizer.integration),
            links.latent,
        )
    }

    pub fn solve(&self, fitting: &Fitting, engine: Engine, is_replicate: bool) -> Result<Solved, Cause> {
        let explain = |what: &str, failure: Failure| {
            identify::after_survival_failure(self, &failure).unwrap_or_else(|| format!("{what}: {failure}."))
        };
        let alone = survival_alone(self.hazard(&self.links(None, false)), engine)
            .map_err(|failure| explain(ALONE_FAILED, failure))?;
        let stage = self.mixed().map(|mixed| StageOne::new(mixed, fitting, engine)).transpose();
        let stage = stage.map_err(|failure| {
            identify::without_residual_error(self, causes::NEXT_TO_NO_ERROR)
                .unwrap_or_else(|| format!("The mixed model cannot be fitted: {failure}."))
        })?;
        let mixed = stage.as_ref().map(|stage| &stage.mixed);
        let (links, climber) = (self.links(mixed, true), Climber { alone: &alone, fitting, engine, is_replicate });
        let hazard = self.hazard(&links);
        let climb = stage.as_ref().map_or_else(|| climber.survival_only(hazard), |stage| climber.joint(stage, hazard));
        let climb = climb.map_err(|failure| explain("The fit failed", failure))?;
        let model = Model { mixed, hazard: Some(hazard) };
        let empirical = || empirical_errors(model, &climb.maximum, &self.measurements(), &fitting.optimizer, engine);
        let empirical_errors = if is_replicate { None } else { empirical() };
        Ok(Solved { climb, alone, are_effects: links.are_effects, empirical_errors })
    }
}
