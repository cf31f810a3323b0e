//! The measurements that each subject would have had after leaving: sections 4.2 and 4.3 of the
//! paper.

use super::gaps::{GapModel, GapParameters};
use super::residuals::Subject;
use super::saved::VisitModel;
use super::settings::{Diagnostics, Schedule};
use crate::study::Limits;
use jointfit_base::limits;
use jointfit_core::fitted::{
    EffectsPosterior, MeanAt, ParameterValues, Predictors, Sampler, SufficientStatistics,
};
use jointfit_core::math::random::stream;
use jointfit_core::model::Measurement;
use jointfit_core::model::limits::Feature;
use rand_chacha::ChaCha8Rng;

/// Nodes on each smooth stretch of time. They serve only to accept or refuse a proposal.
const POINTS: usize = 2;

pub struct Imputer<'a> {
    pub predictors: &'a Predictors<'a>,
    /// One for each imputation.
    pub thetas: Vec<ParameterValues>,
    /// Empty where visits are random.
    pub planned: &'a [f64],
    /// Where they are, each modelled marker's model, with a draw of it for each imputation.
    gaps: Vec<Option<(GapModel<'a>, Vec<GapParameters>)>>,
    /// Each marker's.
    pub limits: Vec<Limits<'a>>,
    pub seed: u64,
}

impl<'a> Imputer<'a> {
    /// Nothing if no imputations were asked for. The error is a clause that follows "because".
    pub fn new(
        predictors: &'a Predictors<'a>,
        options: &'a Diagnostics,
        seed: u64,
    ) -> Result<Option<Self>, String> {
        let (fitted, sample, count) = (predictors.fitted, predictors.sample, options.imputations);
        let Some(schedule) = options.schedule.as_ref().filter(|_| count > 0) else {
            return Ok(None);
        };
        let planned = if let Schedule::Fixed(times) = schedule {
            &times[..]
        } else {
            &[]
        };
        let forms = &fitted.model.definition.markers;
        let end = fitted.model.baseline.horizon;
        let trials = if planned.is_empty() {
            &[0.377 * end, 0.713 * end][..]
        } else {
            planned
        };
        let has_value = |marker: usize| {
            trials
                .iter()
                .map(|&time| fitted.mean_at(sample, marker, 0, time))
                .all(|MeanAt { design, .. }| {
                    design
                        .x
                        .iter()
                        .chain(&design.z)
                        .all(|value| value.is_finite())
                })
        };
        if let Some(obstacle) = fitted.model.obstacle(&[Feature::Imputation]) {
            return Err(obstacle.into());
        }
        let obstacles = [
            (
                !forms.iter().any(|form| form.is_modelled()),
                "no marker has a model",
            ),
            (
                planned.is_empty()
                    && !sample
                        .markers
                        .iter()
                        .all(|visits| visits.series.is_complete()),
                "the visit model needs every subject to have every marker",
            ),
            (
                !fitted.can_draw(),
                "the estimates have no covariance matrix to draw from",
            ),
            (
                !(0..forms.len()).all(has_value),
                "a formula has no value at some visit times",
            ),
            (
                forms.iter().any(|form| form.process)
                    && planned.last() > fitted.model.baseline.knots.last(),
                "a visit lies beyond the last interval of the process",
            ),
        ];
        if let Some((_, obstacle)) = obstacles.into_iter().find(|(applies, _)| *applies) {
            return Err(obstacle.into());
        }
        let mut rng = stream(seed, "imputation", 0);
        let thetas = (0..count).map(|_| fitted.draw(&mut rng)).collect();

        let mut gaps = Vec::new();
        for (form, visits) in forms.iter().zip(&sample.markers) {
            let model = visits
                .gaps
                .as_ref()
                .filter(|_| form.is_modelled())
                .map(|design| GapModel::fit(&visits.series, design, &sample.cohort.outcomes));
            let model = model.transpose().map_err(|cause| {
                format!("the visit model of {} cannot be fitted: {cause}", form.name)
            })?;
            gaps.push(model.map(|model| {
                let paces = (0..count).map(|_| model.draw(&mut rng)).collect();
                (model, paces)
            }));
        }
        Ok(Some(Self {
            predictors,
            thetas,
            planned,
            gaps,
            limits: sample
                .markers
                .iter()
                .map(|visits| Limits::new(&visits.series))
                .collect(),
            seed,
        }))
    }

    pub fn visit_models(&self) -> Vec<VisitModel> {
        let forms = &self.predictors.fitted.model.definition.markers;
        forms
            .iter()
            .zip(&self.gaps)
            .filter_map(|(form, model)| Some(model.as_ref()?.0.summary(&form.name)))
            .collect()
    }

    /// A marker's m at a time, with the covariates of the subject's last visit by then.
    pub fn mean_at(&self, subject: usize, marker: usize, time: f64) -> MeanAt {
        let sample = self.predictors.sample;
        self.predictors.fitted.mean_at(
            sample,
            marker,
            sample.markers[marker].series.row_at(subject, time),
            time,
        )
    }

    /// Adds the imputed rows. Their residuals use the same estimates as the observed ones.
    pub fn complete(&self, own: &mut Subject) {
        let (fitted, sample, subject) = (self.predictors.fitted, self.predictors.sample, own.place);
        let exit = sample.cohort.outcomes[subject].exit;
        let end = fitted.model.baseline.horizon;
        let forms = &fitted.model.definition.markers;
        let modelled =
            Vec::from_iter((0..forms.len()).filter(|&marker| forms[marker].is_modelled()));
        let missed = |&marker: &usize| {
            let series = &sample.markers[marker].series;
            let times = self
                .planned
                .iter()
                .filter(|&&time| time >= exit && time > series.time[series.rows(subject).end - 1]);
            Vec::from_iter(times.map(|&time| (time, self.mean_at(subject, marker, time))))
        };
        let missed = Vec::from_iter(modelled.iter().map(missed));
        if if self.planned.is_empty() {
            exit >= end
        } else {
            missed.iter().all(Vec::is_empty)
        } {
            return;
        }
        let mut line = self.predictors.outcome(subject, POINTS);
        let statistics = SufficientStatistics::new(fitted, sample, subject, f64::INFINITY);
        line.set(&fitted.estimates);
        let mut posterior = EffectsPosterior::new(fitted, &statistics, &fitted.estimates);
        let mut sampler = Sampler::new(posterior.mode(&line));
        let mut whiteners = own.whiteners.clone();
        let mut rng = stream(self.seed, &format!("imputation {}", sample.id(subject)), 0);
        for (imputation, theta) in self.thetas.iter().enumerate() {
            line.set(theta);
            posterior.set(&statistics, theta);
            let effects = sampler.draw(&mut posterior, &line, &mut rng);
            for (&marker, missed) in modelled.iter().zip(&missed) {
                let whitener = &mut whiteners[marker];
                whitener.reset(&own.whiteners[marker]);
                let (law, series) = (fitted.law(marker, theta), &sample.markers[marker].series);
                // It has the offset of the last visit.
                let visit = Measurement {
                    offset: series.at(series.rows(subject).end - 1).offset,
                    ..Measurement::NONE
                };
                let mut measure = |time: f64, mean_at: &MeanAt, rng: &mut ChaCha8Rng| {
                    let value = law.draw(mean_at.value(fitted, theta, effects), visit.offset, rng);
                    let drawn = self.limits[marker].recorded(subject, time, visit, value);
                    own.imputed.push(whitener.row(
                        fitted,
                        (marker, imputation + 1),
                        (time, drawn),
                        mean_at,
                        own.mean.as_slice(),
                        rng,
                    ));
                    drawn.value
                };
                for (time, mean_at) in missed {
                    measure(*time, mean_at, &mut rng);
                }
                let Some((model, paces)) = &self.gaps[marker] else {
                    continue;
                };
                let mut visitor = model.visitor(subject, &paces[imputation], &mut rng);
                for visit in 0.. {
                    let Some(time) = visitor.next(&mut rng).filter(|&time| time <= end) else {
                        break;
                    };
                    own.is_cut_short |= visit == limits::VISITS;
                    if visit == limits::VISITS {
                        break;
                    }
                    visitor.measure(measure(
                        time,
                        &self.mean_at(subject, marker, time),
                        &mut rng,
                    ));
                }
            }
        }
    }
}
