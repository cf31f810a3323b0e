//! Whether the formulas can give a model's links, and whether those say anything that the baseline
//! and the covariates do not.

use super::columns::{refuse, scaled, undefined_in_time};
use super::separation::separation;
use crate::engine::hazard::{Links, ingredients};
use crate::engine::joint::Failure;
use crate::engine::mixed::Mixed;
use crate::model::{Association, Baseline, Law, LinkKind, MarkerForm, Model, Outcome, late_start};
use crate::sample::{Cohort, Sample};
use jointfit_base::finding::Finding;
use jointfit_base::summary::{Scale, first_dependent};
use jointfit_base::wording::{brief, list, shortest};
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::BTreeMap;

/// The times at which the linear predictor's columns are compared.
const TIMES: usize = 24;

pub fn check(model: &Model, sample: &Sample, mixed: Option<&Mixed>) -> Result<(), Finding> {
    are_defined(model, sample)?;
    if model.baseline.law().has_hazard_ratios() {
        refuse(separation(model, sample))?;
    }
    let links = Links::of_one_cause(model, sample, mixed);

    // Collinearity that holds at random values of β and b holds at all of them.
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut draw = |count: usize| Vec::from_iter((0..count).map(|_| rng.random_range(-1.0..1.0)));
    let beta = draw(mixed.map_or(0, |mixed| mixed.fixed));
    let effects = draw(mixed.map_or(0, |mixed| mixed.random) * sample.subjects());
    collinear(
        model,
        &sample.cohort,
        &links.plugged_in(&beta, &effects, sample.subjects()),
    )
}

/// The likely reason, once the survival half has failed in `what`.
pub fn after_failure(model: &Model, sample: &Sample, what: &str, failure: &Failure) -> Finding {
    super::survival::after_failure(&model.baseline, &sample.cohort, failure)
        .or_else(|| are_defined(model, sample).err())
        .or_else(|| separation(model, sample))
        .or_else(|| far_from_zero(model, sample, what))
        .unwrap_or_else(|| failure.finding(what))
}

/// The truncated likelihood needs each trajectory and hazard from time 0, where such data have
/// none.
fn far_from_zero(model: &Model, sample: &Sample, what: &str) -> Option<Finding> {
    let start =
        late_start(&sample.cohort.outcomes).filter(|_| model.definition.outcome.is_truncated())?;
    Some(Finding::failure(
        format!(
            "{what}: few subjects enter before {}, and the truncated likelihood must follow them \
             back to time 0.",
            brief(start)
        ),
        "Use entry_model = \"conditional\", or count the times from nearer the entries.",
    ))
}

fn are_defined(model: &Model, sample: &Sample) -> Result<(), Finding> {
    for link in model
        .definition
        .associations_of(0)
        .iter()
        .filter(|link| link.by == 0)
    {
        let by = &model.definition.markers[link.marker].links[link.link].by;
        let inputs = &sample.markers[link.marker].links[link.link];
        refuse(undefined_in_time(by, inputs, model.baseline.horizon))?;
        if !link.kind.is_observed() {
            is_defined(link, model, sample)?;
        }
    }
    Ok(())
}

fn is_defined(link: &Association, model: &Model, sample: &Sample) -> Result<(), Finding> {
    let baseline = &model.baseline;
    let MarkerForm {
        name: marker, lag, ..
    } = &model.definition.markers[link.marker];
    if *lag >= baseline.horizon {
        let (lag, horizon) = (shortest(*lag), shortest(baseline.horizon));
        return Err(Finding::failure(
            format!(
                "The lag {lag} of {marker} is not less than the largest survival time, {horizon}."
            ),
            "Give it in the job's unit of time.",
        ));
    }
    let probes = match baseline.law() {
        Law::Probit => baseline.midpoints_until(baseline.horizon),
        _ => (0..=97)
            .map(|step| baseline.horizon * f64::from(step) / 97.0)
            .collect(),
    };
    let features = ingredients(link, model, sample, baseline.horizon);
    let mut is_zero = true;
    for time in probes {
        for (_, feature) in &features {
            let subjects = if feature.is_common() {
                1
            } else {
                sample.subjects().min(64)
            };
            for value in (0..subjects).map(|subject| feature.at(subject, time)) {
                if !value.is_finite() {
                    let (kind, time) = (link.kind.name(), shortest(time));
                    return Err(Finding::failure(
                        format!(
                            "The link {kind} needs the trajectory of {marker} at every time, and \
                             its formulas give none at {time}."
                        ),
                        "Use terms that are defined throughout, such as time, ns(time, 3) or log(1 \
                         + time) in place of factor(time), log(time) or the slope of sqrt(time).",
                    ));
                }
                is_zero &= value == 0.0;
            }
        }
    }
    if link.kind == LinkKind::Slope && is_zero {
        return Err(Finding::failure(
            format!(
                "The formulas of {marker} have no slope in time, so they cannot give the link \
                 slope."
            ),
            "Add time to them.",
        ));
    }
    Ok(())
}

/// A subject's probes: its probit intervals, or some of the `TIMES`. `order` is its place in its
/// stratum.
fn probe_times(baseline: &Baseline, outcome: Outcome, order: usize, subjects: usize) -> Vec<f64> {
    let time = |step: usize| baseline.horizon * ((step % TIMES) as f64 + 0.5) / TIMES as f64;
    match baseline.law() {
        Law::Probit => baseline.midpoints_until(outcome.exit),
        _ if subjects < 100 => (0..TIMES).map(time).collect(),
        _ => (0..3)
            .map(|third| time(order / 4 + third * TIMES / 3))
            .collect(),
    }
}

/// The linear predictor's columns at some times, centred within each level of the baseline. They
/// are the baseline's curves, the covariates and the links.
fn collinear(model: &Model, cohort: &Cohort, links: &Links<'_>) -> Result<(), Finding> {
    let baseline = &model.baseline;
    let covariates = scaled(&cohort.design.columns, Scale::centred);
    let curves = if baseline.fixed_shape.is_some() {
        0
    } else {
        baseline.curves()
    };
    let first_link = curves + cohort.design.width();
    let width = first_link + links.terms.len();
    let strata = model.definition.stratum_names().len().max(1);
    let mut seen = vec![0; strata];
    let mut levels: BTreeMap<(usize, u64), Vec<DVector<f64>>> = BTreeMap::new();
    for (subject, &outcome) in cohort.outcomes.iter().enumerate() {
        let stratum = cohort.stratum(subject);
        seen[stratum] += 1;
        for time in probe_times(baseline, outcome, seen[stratum], cohort.outcomes.len()) {
            let mut row = DVector::zeros(width);
            if curves > 0 {
                baseline.with_shape(|shape| {
                    shape.for_each_curve(time, &mut |curve, value| row[curve] = value)
                });
            }
            for j in curves..first_link {
                row[j] = covariates[(subject, j - curves)];
            }
            links
                .path
                .fill(subject, time, &mut row.as_mut_slice()[first_link..]);
            // A Cox baseline has a level at every time.
            let level = if baseline.is_profiled() {
                time.to_bits()
            } else {
                baseline.piece_at(time) as u64
            };
            levels.entry((stratum, level)).or_default().push(row);
        }
    }
    let mut products = DMatrix::zeros(width, width);
    let mut squares = DVector::zeros(width);
    for rows in levels.values() {
        let mean = rows.iter().sum::<DVector<f64>>() / rows.len() as f64;
        let centred = DMatrix::from_fn(rows.len(), width, |i, j| rows[i][j] - mean[j]);
        products += centred.tr_mul(&centred);
        for row in rows {
            squares += row.component_mul(row);
        }
    }
    // The baseline's own curves need not be told apart at so few times.
    for j in 0..curves {
        products[(j, j)] = products[(j, j)] * (1.0 + 2e-11) + 1e-30;
    }
    let absorbed = (curves..width).find(|&j| products[(j, j)] <= 1e-20 * squares[j]);
    let Some((column, partners)) = absorbed
        .map(|j| (j, Vec::new()))
        .or_else(|| first_dependent(&products))
    else {
        return Ok(());
    };

    let mut names = vec!["the baseline".to_owned(); curves];
    names.extend_from_slice(&cohort.design.names);
    names.extend(links.terms.iter().map(|link| link.name.with_marker()));
    let partners = partners
        .into_iter()
        .filter(|&j| j >= curves)
        .map(|j| names[j].as_str());
    let partners = list(
        partners.chain([if strata > 1 {
            "the strata's baselines"
        } else {
            "the baseline"
        }]),
        6,
    );
    let is_link = column >= first_link && links.terms[column - first_link].name.marker.is_some();
    let other_fix = if is_link {
        ", or give the marker more random effects"
    } else {
        ""
    };
    Err(Finding::failure(
        format!(
            "The survival term {} cannot be told from {partners}.",
            names[column]
        ),
        format!("Remove it{other_fix}."),
    ))
}
