//! Which models are nested, and their likelihood ratio tests.

use crate::job::{Job, ModelSpec};
use crate::results::SavedFit;
use crate::study::{ModelData, Study};
use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::formula::{Inputs, Recipe};
use jointfit_base::span::Span;
use jointfit_base::wording::quoted;
use jointfit_core::fit::{Hypothesis, chi_squared};
use jointfit_core::model::{
    Baseline, BaselineKind, Covariance, LinkForm, LinkKind, MarkerForm, Model,
};
use jointfit_core::sample::{Sample, Visits};
use nalgebra::DVector;

struct Candidate<'a> {
    spec: &'a ModelSpec,
    model: &'a Model,
    sample: &'a Sample,
    digest: String,
}

fn candidates<'a>(job: &'a Job, study: &'a Study) -> Vec<Candidate<'a>> {
    let candidate = |(spec, data): (&'a ModelSpec, &'a ModelData)| Candidate {
        spec,
        model: &data.model,
        sample: &data.sample,
        digest: data.sample.digest(&data.model.definition.markers),
    };
    job.models
        .iter()
        .zip(&study.models)
        .map(candidate)
        .collect()
}

type Columns<'a> = (&'a Recipe, &'a Inputs);

/// Whether each of the smaller design's columns is a combination of the larger's, on rows with
/// these times.
fn spans(larger: Columns<'_>, smaller: Columns<'_>, times: &[f64], has_constant: bool) -> bool {
    if larger == smaller {
        return true;
    }
    let columns = |(recipe, inputs): Columns<'_>| {
        recipe
            .design(times, inputs)
            .columns
            .into_iter()
            .map(DVector::from_vec)
    };
    let constant = has_constant.then(|| DVector::repeat(times.len(), 1.0));
    let span = Span::from_iter(constant.into_iter().chain(columns(larger)));
    columns(smaller).all(|column| span.contains(column))
}

fn has_baseline_of(larger: &Baseline, smaller: &Baseline) -> bool {
    let is_weibull = smaller.kind.is_weibull();
    let is_exponential = (smaller.kind == BaselineKind::Piecewise && smaller.knots.is_empty())
        || (is_weibull && smaller.fixed_shape == Some(1.0));
    let has_shape =
        |shape: Option<f64>| larger.fixed_shape.is_none() || larger.fixed_shape == shape;
    match larger.kind {
        BaselineKind::Probit => {
            smaller.kind == BaselineKind::Probit && larger.knots == smaller.knots
        }
        BaselineKind::Cox => smaller.kind == BaselineKind::Cox,
        _ if is_exponential => has_shape(Some(1.0)),
        kind => {
            kind == smaller.kind
                && has_shape(smaller.fixed_shape)
                && smaller.knots.iter().all(|knot| larger.knots.contains(knot))
        }
    }
}

impl Candidate<'_> {
    fn has_covariates_of(&self, other: &Self) -> bool {
        let (rows, times) = self
            .model
            .baseline
            .covariate_times(&self.sample.cohort.outcomes);
        let [own, others] = [self, other].map(|model| model.sample.cohort.inputs.select(&rows));
        spans(
            (&self.model.definition.covariates, &own),
            (&other.model.definition.covariates, &others),
            &times,
            true,
        )
    }

    /// Whether each of its strata lies within one of the other's.
    fn has_strata_of(&self, other: &Self) -> bool {
        let (own, others) = (&self.sample, &other.sample);
        let pairs = jointfit_base::collections::distinct(
            (0..own.subjects()).map(|i| (own.cohort.stratum(i), others.cohort.stratum(i))),
        );
        let is_once = |stratum: fn(&(usize, usize)) -> usize| {
            jointfit_base::collections::distinct(pairs.iter().map(stratum)).len() == pairs.len()
        };
        is_once(|pair| pair.0) && (!self.model.baseline.is_profiled() || is_once(|pair| pair.1))
    }

    fn markers(&self) -> impl Iterator<Item = (&MarkerForm, &Visits)> {
        let forms = &self.model.definition.markers;
        forms.iter().zip(&self.sample.markers)
    }

    /// Why the other is not a special case of it with the same random effects, if it is not.
    fn lacks(&self, other: &Self) -> Option<String> {
        if self.digest != other.digest {
            let [own, others] = [self, other].map(|model| {
                let (mut markers, mut rows) = (0, 0);
                for (form, visits) in model.markers() {
                    if form.is_modelled() {
                        markers += 1;
                        rows += visits.series.measurements().count();
                    }
                }
                let (subjects, markers) = (
                    model.sample.subjects(),
                    jointfit_base::wording::count(markers, "marker"),
                );
                format!("{subjects} subjects and {rows} measurements of {markers}")
            });
            return Some(format!(
                "they are fitted to different data ({own}, against {others}). Give both the same \
                 rows and markers; link = \"none\" keeps a marker out of the hazard"
            ));
        }
        let lacking = |what: &str| {
            let other = quoted(&other.spec.name);
            Some(format!(
                "{other} is not a special case of it, because of {what}"
            ))
        };
        let mut baselines = self
            .model
            .baseline
            .causes()
            .zip(other.model.baseline.causes());
        if !baselines.all(|(own, other)| has_baseline_of(own, other)) || !self.has_strata_of(other)
        {
            return lacking("the baselines or the strata");
        }
        if self.spec.integration != other.spec.integration {
            return Some("they differ in integration. Use the same for both".into());
        }
        let covariance = self.model.definition.covariance;
        if covariance < other.model.definition.covariance {
            return lacking("the covariance");
        }
        let exits = Vec::from_iter(
            self.sample
                .cohort
                .outcomes
                .iter()
                .map(|outcome| outcome.exit),
        );
        for (form, visits) in other.markers() {
            let Some((own, own_visits)) = self.markers().find(|(own, _)| own.name == form.name)
            else {
                return lacking(&form.name);
            };
            let times = &visits.series.time;
            let random = [
                (&own.random, &own_visits.random),
                (&form.random, &visits.random),
            ];
            if form.is_modelled() {
                if own.process != form.process
                    || own.random.width() != form.random.width()
                    || !spans(random[0], random[1], times, false)
                    || (covariance == Covariance::Diagonal && own.random != form.random)
                {
                    return Some(format!(
                        "they give {} different random effects, and the test does not hold on the \
                         boundary",
                        form.name
                    ));
                }
                let own_fixed = (&own.fixed, &own_visits.fixed);
                if !spans(own_fixed, (&form.fixed, &visits.fixed), times, false) {
                    return lacking(&format!("the fixed effects of {}", form.name));
                }
            }
            for (link, inputs) in form.links.iter().zip(&visits.links) {
                let includes = |(own, own_inputs): (&LinkForm, _)| {
                    own.kind == link.kind
                        && spans((&own.by, own_inputs), (&link.by, inputs), &exits, false)
                };
                let has_lag = link.kind != LinkKind::Value || own.lag == form.lag;
                if !has_lag || !own.links.iter().zip(&own_visits.links).any(includes) {
                    return lacking(&format!("the link {} of {}", link.kind.name(), form.name));
                }
            }
        }
        (!self.has_covariates_of(other))
            .then(|| lacking("the survival covariates"))
            .flatten()
    }
}

/// Refuses an `against` that cannot be tested.
pub fn check(job: &Job, study: &Study) -> Result<()> {
    if job.models.iter().all(|spec| spec.against.is_none()) {
        return Ok(());
    }
    let all = candidates(job, study);
    for larger in &all {
        let Some(smaller) = all
            .iter()
            .find(|other| Some(&other.spec.name) == larger.spec.against.as_ref())
        else {
            continue;
        };
        let is_same = || {
            smaller
                .lacks(larger)
                .is_none()
                .then(|| "they are the same model".to_owned())
        };
        if let Some(reason) = larger.lacks(smaller).or_else(is_same) {
            let [name, other] = [larger, smaller].map(|model| quoted(&model.spec.name));
            return Err(input!(
                "[[model]] {name}: there is no likelihood ratio test against {other}: {reason}. \
                 Correct that, or remove against."
            ));
        }
    }
    Ok(())
}

/// Tests each model against every one that is nested in it.
pub fn likelihood_ratios(job: &Job, study: &Study, fits: &mut [SavedFit], messages: &mut Findings) {
    let all = if fits.len() > 1 {
        candidates(job, study)
    } else {
        Vec::new()
    };
    for (larger, smaller) in
        (0..all.len()).flat_map(|larger| (0..all.len()).map(move |smaller| (larger, smaller)))
    {
        let df = fits[larger]
            .parameters
            .len()
            .saturating_sub(fits[smaller].parameters.len());
        let Some((big, small)) = fits[larger]
            .statistics
            .zip(fits[smaller].statistics)
            .filter(|_| df > 0)
        else {
            continue;
        };
        let (id, against) = (&fits[larger].id, fits[smaller].id.clone());
        if all[larger].digest != all[smaller].digest
            && fits[larger].markers == fits[smaller].markers
        {
            if fits[larger].subjects != fits[smaller].subjects
                || fits[larger].measurements != fits[smaller].measurements
            {
                messages.note(format!(
                    "Models {id} and {against} are fitted to different rows, so they get no \
                     likelihood ratio test, and their AICs cannot be compared."
                ));
            }
        } else if all[larger].lacks(&all[smaller]).is_none() {
            let noise = 0.01
                + [larger, smaller]
                    .iter()
                    .filter_map(|&index| fits[index].integration_error)
                    .sum::<f64>();
            if big.loglik < small.loglik - noise {
                messages.warn(format!(
                    "Model {id} fits worse than {against}, which is nested in it, so it is not at \
                     its highest maximum. They get no likelihood ratio test."
                ));
                continue;
            }
            fits[larger].tests.extend(chi_squared(
                Hypothesis::LikelihoodRatio { against },
                2.0 * (big.loglik - small.loglik).max(0.0),
                df,
            ));
        }
    }
}
