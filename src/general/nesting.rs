//! Which models are nested, and their likelihood ratio tests.

use super::wald::chi_squared;
use crate::error::{Messages, Result, input};
use crate::formula::{Inputs, Recipe};
use crate::hazard::Baseline;
use crate::job::{Job, Law, LinkKind, ModelSpec};
use crate::math::span::Span;
use crate::results::{Hypothesis, ModelFit};
use crate::study::{ModelData, Sample, Study};
use crate::wording::quoted;
use nalgebra::DVector;
use sha2::Digest;

/// Of the subjects and their outcomes, and of the measurements if asked, whatever the order of the markers.
pub fn digest(data: &ModelData, with_measurements: bool) -> String {
    let (Sample { cohort, ids, markers, .. }, mut hasher) = (&data.sample, sha2::Sha256::new());
    for ((id, time), event) in ids.iter().zip(&cohort.time).zip(&cohort.event) {
        hasher.update([id.as_bytes(), &[0, u8::from(*event)], &time.to_le_bytes()].concat());
    }
    let mut modelled: Vec<_> = data
        .definition
        .markers
        .iter()
        .zip(markers)
        .filter(|(form, _)| form.is_modelled() && with_measurements)
        .collect();
    modelled.sort_by_key(|(form, _)| &form.name);
    for (form, visits) in modelled {
        hasher.update(&form.name);
        hasher.update(Vec::from_iter(visits.series.starts.iter().flat_map(|&start| (start as u64).to_le_bytes())));
        hasher.update(Vec::from_iter(
            visits.series.time.iter().chain(&visits.series.value).flat_map(|value| value.to_le_bytes()),
        ));
    }
    crate::wording::hexadecimal(&hasher.finalize())
}

struct Candidate<'a> {
    spec: &'a ModelSpec,
    data: &'a ModelData,
    baseline: Baseline,
    digest: String,
}

fn candidates<'a>(job: &'a Job, study: &'a Study) -> Vec<Candidate<'a>> {
    let candidate = |(spec, data): (&'a ModelSpec, &'a ModelData)| Candidate {
        spec,
        data,
        baseline: super::baseline(spec, &data.sample),
        digest: digest(data, true),
    };
    job.models.iter().zip(&study.models).map(candidate).collect()
}

type Columns<'a> = (&'a Recipe, &'a Inputs);

/// Whether each of the smaller design's columns is a combination of the larger's, on rows with these times.
fn spans(larger: Columns<'_>, smaller: Columns<'_>, times: &[f64], has_constant: bool) -> bool {
    if larger == smaller {
        return true;
    }
    let columns =
        |(recipe, inputs): Columns<'_>| recipe.design(times, inputs).columns.into_iter().map(DVector::from_vec);
    let constant = has_constant.then(|| DVector::repeat(times.len(), 1.0));
    let span = Span::from_iter(constant.into_iter().chain(columns(larger)));
    columns(smaller).all(|column| span.contains(column))
}

fn has_baseline_of(larger: &Baseline, smaller: &Baseline) -> bool {
    let is_weibull = matches!(smaller.law, Law::Weibull | Law::WeibullAft);
    let is_exponential =
        (smaller.law == Law::Piecewise && smaller.knots.is_empty()) || (is_weibull && smaller.shape == Some(1.0));
    let has_shape = |shape: Option<f64>| larger.shape.is_none() || larger.shape == shape;
    match larger.law {
        Law::Probit => smaller.law == Law::Probit && larger.knots == smaller.knots,
        Law::Cox => smaller.law == Law::Cox,
        _ if is_exponential => has_shape(Some(1.0)),
        law => {
            law == smaller.law
                && has_shape(smaller.shape)
                && smaller.knots.iter().all(|knot| larger.knots.contains(knot))
        }
    }
}

impl Candidate<'_> {
    fn has_covariates_of(&self, other: &Self) -> bool {
        let (time, baseline) = (&self.data.sample.cohort.time, &self.baseline);
        let intervals =
            |subject: usize| 0..if baseline.law == Law::Probit { baseline.interval_at(time[subject]) + 1 } else { 1 };
        let at = |interval: usize| if baseline.law == Law::Probit { baseline.midpoint(interval) } else { 0.0 };
        let (rows, times): (Vec<usize>, Vec<f64>) =
            (0..time.len()).flat_map(|subject| intervals(subject).map(move |interval| (subject, at(interval)))).unzip();
        let [own, others] = [self, other].map(|model| model.data.sample.covariates.select(&rows));
        spans((&self.data.definition.covariates, &own), (&other.data.definition.covariates, &others), &times, true)
    }

    /// Whether each of its strata lies within one of the other's.
    fn has_strata_of(&self, other: &Self) -> bool {
        let (own, others) = (&self.data.sample, &other.data.sample);
        let pairs = crate::collections::distinct((0..own.subjects()).map(|i| (own.stratum(i), others.stratum(i))));
        let is_once = |stratum: fn(&(usize, usize)) -> usize| {
            crate::collections::distinct(pairs.iter().map(stratum)).len() == pairs.len()
        };
        is_once(|pair| pair.0) && (self.baseline.law != Law::Cox || is_once(|pair| pair.1))
    }

    /// Why the other is not a special case of it with the same random effects, if it is not.
    fn lacks(&self, other: &Self) -> Option<String> {
        if self.digest != other.digest {
            let [own, others] = [self, other].map(|model| {
                let (sample, forms) = (&model.data.sample, &model.data.definition.markers);
                let modelled = || forms.iter().zip(&sample.markers).filter(|(form, _)| form.is_modelled());
                let rows: usize = modelled().map(|(_, visits)| visits.series.time.len()).sum();
                format!(
                    "{} subjects and {rows} measurements of {}",
                    sample.subjects(),
                    crate::wording::count(modelled().count(), "marker")
                )
            });
            return Some(format!(
                "they are fitted to different data ({own}, against {others}). Give both the same rows and markers; link = \"none\" keeps a marker out of the hazard"
            ));
        }
        let lacking =
            |what: &str| Some(format!("{} is not a special case of it, because of {what}", quoted(&other.spec.name)));
        if !has_baseline_of(&self.baseline, &other.baseline) || !self.has_strata_of(other) {
            return lacking("the baselines or the strata");
        }
        if self.spec.integration != other.spec.integration {
            return Some("they differ in integration. Use the same for both".into());
        }
        let no_times = vec![0.0; self.data.sample.subjects()];
        for (form, visits) in other.data.definition.markers.iter().zip(&other.data.sample.markers) {
            let mut markers = self.data.definition.markers.iter().zip(&self.data.sample.markers);
            let Some((own, own_visits)) = markers.find(|(own, _)| own.name == form.name) else {
                return lacking(&form.name);
            };
            let (times, random) =
                (&visits.series.time, [(&own.random, &own_visits.random), (&form.random, &visits.random)]);
            if form.is_modelled() {
                if own.process != form.process
                    || own.random.width() != form.random.width()
                    || !spans(random[0], random[1], times, false)
                {
                    return Some(format!(
                        "they give {} different random effects, and the test does not hold on the boundary",
                        form.name
                    ));
                }
                if !spans((&own.fixed, &own_visits.fixed), (&form.fixed, &visits.fixed), times, false) {
                    return lacking(&format!("the fixed effects of {}", form.name));
                }
            }
            for (link, inputs) in form.links.iter().zip(&visits.links) {
                let mut same = own.links.iter().zip(&own_visits.links).filter(|(own, _)| own.kind == link.kind);
                let has_lag = link.kind != LinkKind::Value || own.lag == form.lag;
                if !has_lag
                    || !same.any(|(own, own_inputs)| spans((&own.by, own_inputs), (&link.by, inputs), &no_times, false))
                {
                    return lacking(&format!("the link {} of {}", link.kind.name(), form.name));
                }
            }
        }
        (!self.has_covariates_of(other)).then(|| lacking("the survival covariates")).flatten()
    }
}

/// Refuses an `against` that cannot be tested.
pub fn check(job: &Job, study: &Study) -> Result<()> {
    if job.models.iter().all(|spec| spec.against.is_none()) {
        return Ok(());
    }
    let all = candidates(job, study);
    for larger in &all {
        let Some(smaller) = all.iter().find(|other| Some(&other.spec.name) == larger.spec.against.as_ref()) else {
            continue;
        };
        let is_same = || smaller.lacks(larger).is_none().then(|| "they are the same model".to_owned());
        if let Some(reason) = larger.lacks(smaller).or_else(is_same) {
            let [name, other] = [larger, smaller].map(|model| quoted(&model.spec.name));
            return Err(input!(
                "[[model]] {name}: there is no likelihood ratio test against {other}: {reason}. Correct that, or remove against."
            ));
        }
    }
    Ok(())
}

/// Tests each model against every one that is nested in it.
pub fn likelihood_ratios(job: &Job, study: &Study, fits: &mut [ModelFit], messages: &mut Messages) {
    let all = if fits.len() > 1 { candidates(job, study) } else { Vec::new() };
    for (larger, smaller) in (0..all.len()).flat_map(|larger| (0..all.len()).map(move |smaller| (larger, smaller))) {
        let df = fits[larger].parameters.len().saturating_sub(fits[smaller].parameters.len());
        let Some((big, small)) = fits[larger].statistics.zip(fits[smaller].statistics).filter(|_| df > 0) else {
            continue;
        };
        let (id, against) = (&fits[larger].id, fits[smaller].id.clone());
        if all[larger].digest != all[smaller].digest && fits[larger].markers == fits[smaller].markers {
            if fits[larger].subjects != fits[smaller].subjects
                || fits[larger].measurements != fits[smaller].measurements
            {
                messages.note(format!("Models {id} and {against} are fitted to different rows, so they get no likelihood ratio test, and their AICs cannot be compared."));
            }
        } else if all[larger].lacks(&all[smaller]).is_none() {
            let noise = 0.01 + [larger, smaller].iter().filter_map(|&index| fits[index].integration_error).sum::<f64>();
            if big.loglik < small.loglik - noise {
                messages.warn(format!("Model {id} fits worse than {against}, which is nested in it, so it is not at its highest maximum. They get no likelihood ratio test."));
                continue;
            }
            fits[larger].kind.tests.extend(chi_squared(
                Hypothesis::LikelihoodRatio { against },
                2.0 * (big.loglik - small.loglik).max(0.0),
                df,
            ));
        }
    }
}
