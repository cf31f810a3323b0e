//! Why the data cannot identify a model, found without fitting it.

use super::setup::{Designs, Setup};
use crate::data::{brief, shortest};
use crate::grid::{Cause, causes};
use crate::hazard::{Links, ingredients};
use crate::integrate::MAX_DIMENSION;
use crate::job::{Law, LinkKind};
use crate::joint::Failure;
use crate::limits;
use crate::math::summary::{Scale, first_dependent, is_constant};
use crate::math::{triangle, triangle_pairs};
use crate::parameter::Name;
use crate::study::{Association, Series};
use crate::wording::{count, list};
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use std::collections::BTreeMap;

type Checked = Result<(), Cause>;

fn refuse(cause: Option<Cause>) -> Checked {
    cause.map_or(Ok(()), Err)
}

pub fn size(setup: &Setup<'_>) -> Checked {
    let total = |size: &dyn Fn(&Designs) -> usize| setup.designs.iter().map(size).sum::<usize>();
    let (effects, in_processes) = (total(&|designs| designs.random.width()), total(&|designs| designs.process.len()));
    let parameters = total(&|designs| designs.fixed.width() + 1)
        + triangle(effects - in_processes)
        + setup.definition.covariates.width()
        + setup.baseline.size() * setup.outcomes.strata()
        + setup.definition.associations().len();
    refuse((effects > limits::EFFECTS || parameters > limits::PARAMETERS).then(|| {
        format!(
            "It has {effects} random effects and {parameters} parameters, past the limits of {} and {}. Use fewer markers, terms, intervals or strata.",
            limits::EFFECTS,
            limits::PARAMETERS
        )
    }))
}

pub fn survival(setup: &Setup<'_>) -> Checked {
    let (baseline, outcomes) = (setup.baseline, &setup.outcomes);
    refuse(causes::in_survival(&setup.sample.cohort))?;
    if let Some(knot) = baseline.knots.iter().find(|&&knot| knot >= baseline.horizon && baseline.law != Law::Probit) {
        let (knot, horizon) = (shortest(*knot), shortest(baseline.horizon));
        return Err(format!("The knot {knot} is not before the largest survival time, {horizon}. Remove it."));
    }
    let events = || (0..outcomes.subjects()).filter(|&subject| outcomes.event[subject]);
    if matches!(baseline.law, Law::Weibull | Law::WeibullAft) && events().any(|subject| outcomes.time[subject] == 0.0) {
        let events = count(events().filter(|&subject| outcomes.time[subject] == 0.0).count(), "event");
        return Err(format!(
            "A Weibull law has no density at time 0, where the data has {events}. Add a small time to them, or use another baseline."
        ));
    }
    let pieces = baseline.cuts().len() + 1;
    let mut has_event = vec![false; pieces * outcomes.strata()];
    events().for_each(|i| has_event[outcomes.stratum(i) * pieces + baseline.piece_at(outcomes.time[i])] = true);
    if let Some(place) = has_event.iter().position(|&has| !has).filter(|_| baseline.law != Law::Cox) {
        let (start, stop) = baseline.at_risk(place % pieces, baseline.horizon);
        return Err(no_event(start, stop, outcomes.stratum_names.get(place / pieces)));
    }
    if baseline.law == Law::Spline {
        spline_without_events(setup)?;
    }
    let by_interval =
        setup.definition.covariates.atoms().iter().any(|atom| atom.expression.to_string() == "factor(time)");
    let is_empty =
        |&interval: &usize| !events().any(|subject| baseline.interval_at(outcomes.time[subject]) == interval);
    refuse((0..=baseline.interval_at(baseline.horizon)).filter(|_| by_interval).find(is_empty).map(|interval| {
        let end = shortest(baseline.knots[interval]);
        format!("There is no event in the interval that ends at {end}, so its own intercept has no finite estimate. Merge it with a neighbour, or use time in place of factor(time).")
    }))
}

/// A B-spline's coefficient falls without end if no event lies under it.
fn spline_without_events(setup: &Setup<'_>) -> Checked {
    let (baseline, outcomes) = (setup.baseline, &setup.outcomes);
    let size = baseline.size();
    let mut has_event = vec![false; size * outcomes.strata()];
    for subject in (0..outcomes.subjects()).filter(|&subject| outcomes.event[subject]) {
        let (first, splines) = baseline.splines(outcomes.time[subject]);
        for (spline, value) in (first..).zip(splines) {
            has_event[outcomes.stratum(subject) * size + spline] |= value > 0.0;
        }
    }
    let Some(place) = has_event.iter().position(|&has| !has) else { return Ok(()) };
    // Spline j spans four of the stretches between the knots.
    let start = (place % size).checked_sub(4).map_or(0.0, |knot| baseline.knots[knot]);
    let stop = baseline.knots.get(place % size).copied().unwrap_or(baseline.horizon);
    Err(no_event(start, stop, outcomes.stratum_names.get(place / size)))
}

fn no_event(start: f64, stop: f64, stratum: Option<&String>) -> Cause {
    let (place, other_fix) =
        stratum.map_or((String::new(), ""), |name| (format!(" in the stratum {name}"), ", or merge strata"));
    format!(
        "There is no event from {} to {}{place}, so the baseline has no finite estimate there. Move or remove a knot{other_fix}.",
        brief(start),
        brief(stop)
    )
}

/// By the values of a link `observed`. With proportional hazards it is sure to leave no maximum.
fn separation(setup: &Setup<'_>) -> Option<Cause> {
    let (definition, sample, baseline) = (setup.definition, setup.sample, setup.baseline);
    let is_observed =
        |link: &&Association| link.kind == LinkKind::Observed && link.factors(definition, sample).is_none();
    definition.associations().iter().filter(is_observed).find_map(|link| {
        let (marker, series) = (&definition.markers[link.marker].name, &sample.markers[link.marker].series);
        let (_, feature) = &ingredients(link, (definition, sample, baseline), baseline.horizon)[0];
        causes::separation(marker, series, |subject, time| feature.at(subject, time), &setup.outcomes, baseline)
    })
}

/// The likely cause, once the survival half has failed.
pub fn after_survival_failure(setup: &Setup<'_>, failure: &Failure) -> Option<Cause> {
    match setup.baseline.law {
        Law::Spline => events_at_zero(setup, failure),
        Law::WeibullAft => separation(setup),
        _ => None,
    }
}

/// Where they are most of what the first B-spline rests on, or its coefficient is what ran away.
fn events_at_zero(setup: &Setup<'_>, failure: &Failure) -> Option<Cause> {
    let (baseline, outcomes) = (setup.baseline, &setup.outcomes);
    let event_times = || outcomes.time.iter().zip(&outcomes.event).filter(|(_, event)| **event).map(|(&time, _)| time);
    let at_zero = event_times().filter(|&time| time == 0.0).count();
    let under_first = event_times().map(|time| baseline.splines(time)).filter(|(first, _)| *first == 0);
    let support: f64 = under_first.map(|(_, splines)| splines[0]).sum();
    let is_first_spline = |name: &Name| name.term.split(':').next() == Some("spline_1");
    (at_zero > 0 && (2.0 * at_zero as f64 > support || failure.weakest().iter().any(is_first_spline))).then(|| {
        format!(
            "The data has {} at time 0, which let the spline's first coefficient grow without end. Add a small time to them, or use the piecewise or the cox baseline.",
            count(at_zero, "event")
        )
    })
}

/// A marker whose σ is at most this share of its SD.
pub fn without_residual_error(setup: &Setup<'_>, share: f64) -> Option<Cause> {
    setup.designs.iter().find_map(|Designs { marker, fixed, random, .. }| {
        let (name, series) = (&setup.definition.markers[*marker].name, &setup.sample.markers[*marker].series);
        causes::no_residual_error(name, series, &fixed.columns, &random.columns, share)
    })
}

pub fn markers(setup: &Setup<'_>) -> Checked {
    for (form, visits) in setup.definition.markers.iter().zip(&setup.sample.markers) {
        refuse(causes::constant_marker(&form.name, &visits.series))?;
    }
    for Designs { marker, fixed, random, process } in &setup.designs {
        let (name, series) = (&setup.definition.markers[*marker].name, &setup.sample.markers[*marker].series);
        let (part, free) = (format!("{name} fixed"), random.width() - process.len());
        refuse(causes::constant_column(&fixed.names[1..], &fixed.columns[1..], &part))?;
        refuse(causes::collinear(&fixed.names[1..], &products(&fixed.columns[1..], Scale::centred), &part))?;
        refuse(causes::collinear(
            &random.names,
            &products(&random.columns[..free], Scale::uncentred),
            &format!("{name} random"),
        ))?;
        if random.width() > 0 && series.subjects().all(|rows| is_constant(&series.value[rows])) {
            return Err(format!(
                "Marker {name} never changes within a subject, so it has no trajectory. Use it as a survival covariate instead."
            ));
        }
        if !variances_differ(series, &random.columns[..free]) {
            return Err(format!(
                "The visits of {name} cannot tell the variances of its {} and of the error apart. Use fewer random effects.",
                count(free, "random effect")
            ));
        }
        let interval = |row: usize| setup.baseline.interval_at(series.time[row]);
        if !process.is_empty() && series.subjects().all(|rows| interval(rows.start) == interval(rows.end - 1)) {
            return Err(format!(
                "No subject has {name} measured in two intervals, so the process has no correlation to estimate. Use shorter intervals, or no process."
            ));
        }
    }
    refuse(without_residual_error(setup, causes::NO_ERROR))
}

fn scaled(columns: &[Vec<f64>], scale: fn(&[f64]) -> Scale) -> DMatrix<f64> {
    let scales: Vec<Scale> = columns.iter().map(|column| scale(column)).collect();
    DMatrix::from_fn(columns.first().map_or(0, Vec::len), columns.len(), |i, j| scales[j].apply(columns[j][i]))
}

fn products(columns: &[Vec<f64>], scale: fn(&[f64]) -> Scale) -> DMatrix<f64> {
    let matrix = scaled(columns, scale);
    matrix.tr_mul(&matrix)
}

/// Var(y) = ZΩZ′ + σ²I is linear in Ω and σ², which are identified if its terms are independent.
fn variances_differ(series: &Series, random: &[Vec<f64>]) -> bool {
    let (z, size) = (scaled(random, Scale::uncentred), triangle(random.len()));
    let (mut traces, mut gram) = (DMatrix::zeros(size + 1, size + 1), DMatrix::zeros(random.len(), random.len()));
    for rows in series.subjects().filter(|_| size > 0) {
        z.rows(rows.start, rows.len()).tr_mul_to(&z.rows(rows.start, rows.len()), &mut gram);
        for (a, (r, s)) in triangle_pairs(random.len()).enumerate() {
            traces[(a, size)] += gram[(r, s)];
            for (b, (t, v)) in triangle_pairs(random.len()).enumerate().skip(a) {
                traces[(a, b)] += 0.5 * (gram[(r, t)] * gram[(s, v)] + gram[(r, v)] * gram[(s, t)]);
            }
        }
    }
    traces[(size, size)] = series.time.len() as f64;
    traces.fill_lower_triangle_with_upper_triangle();
    first_dependent(&traces).is_none()
}

/// Whether the formulas can give the links, and whether those say anything that the baseline and
/// the covariates do not.
pub fn links(setup: &Setup<'_>) -> Checked {
    let (definition, baseline) = (setup.definition, setup.baseline);
    let probes: Vec<f64> = match baseline.law {
        Law::Probit => {
            (0..=baseline.interval_at(baseline.horizon)).map(|interval| baseline.midpoint(interval)).collect()
        }
        _ => (0..=97).map(|step| baseline.horizon * f64::from(step) / 97.0).collect(),
    };
    for link in definition.associations().iter().filter(|link| link.by == 0 && link.kind != LinkKind::Observed) {
        let (kind, marker) = (link.kind.name(), &definition.markers[link.marker].name);
        let lag = definition.markers[link.marker].lag;
        if lag >= baseline.horizon {
            let (lag, horizon) = (shortest(lag), shortest(baseline.horizon));
            return Err(format!(
                "The lag {lag} of {marker} is not less than the largest survival time, {horizon}. Give it in the job's unit of time."
            ));
        }
        let features = ingredients(link, (definition, setup.sample, baseline), baseline.horizon);
        let subjects = |is_common: bool| 0..if is_common { 1 } else { setup.sample.subjects() };
        let values = |time: f64| {
            features
                .iter()
                .flat_map(move |(_, feature)| subjects(feature.is_common()).take(64).map(move |i| feature.at(i, time)))
        };
        if let Some(&time) = probes.iter().find(|&&time| !values(time).all(f64::is_finite)) {
            return Err(format!(
                "The link {kind} needs the trajectory of {marker} at every time, and its formulas give none at {}. Use terms that are defined throughout, such as time, ns(time, 3) or log(1 + time) in place of factor(time), log(time) or the slope of sqrt(time).",
                shortest(time)
            ));
        }
        if link.kind == LinkKind::Slope && probes.iter().all(|&time| values(time).all(|slope| slope == 0.0)) {
            return Err(format!(
                "The formulas of {marker} have no slope in time, so they cannot give the link slope. Add time to them."
            ));
        }
    }
    if baseline.law.is_proportional() {
        refuse(separation(setup))?;
    }
    let mixed = setup.mixed();
    let links = setup.links(mixed.as_ref(), true);
    if baseline.law == Law::WeibullAft && links.latent > MAX_DIMENSION {
        return Err(format!(
            "Its links depend on the random effects in {} ways, and weibull-aft takes {MAX_DIMENSION}. Use weibull, or simpler links.",
            links.latent
        ));
    }
    // Collinearity that holds at random values of β and b holds at all of them.
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let mut draw = |count: usize| Vec::from_iter((0..count).map(|_| rng.random_range(-1.0..1.0)));
    let (fixed, random) = mixed.as_ref().map_or((0, 0), |mixed| (mixed.fixed, mixed.random));
    let subjects = setup.sample.subjects();
    collinear(setup, &links.plugged_in(&draw(fixed), &draw(random * subjects), subjects))
}

/// The linear predictor's columns at some times, centred within each level of the baseline.
fn collinear(setup: &Setup<'_>, links: &Links<'_>) -> Checked {
    const TIMES: usize = 24;
    let (baseline, outcomes, covariates) = (setup.baseline, &setup.outcomes, &setup.sample.cohort.covariates);
    let curves = if baseline.shape.is_some() { 0 } else { baseline.curves() };
    let width = curves + covariates.width() + links.terms.len();
    let mut groups: BTreeMap<(usize, usize), (f64, DVector<f64>)> = BTreeMap::new();
    let (mut seen, mut rows) = (vec![0; outcomes.strata()], Vec::new());
    for subject in 0..outcomes.subjects() {
        let stratum = outcomes.stratum(subject);
        seen[stratum] += 1;
        let steps: Vec<usize> = match baseline.law {
            Law::Probit => (0..=baseline.interval_at(outcomes.time[subject])).collect(),
            _ if outcomes.subjects() < 100 => (0..TIMES).collect(),
            _ => (0..3).map(|third| (seen[stratum] / 4 + third * TIMES / 3) % TIMES).collect(),
        };
        for step in steps {
            let time = if baseline.law == Law::Probit {
                baseline.midpoint(step)
            } else {
                baseline.horizon * (step as f64 + 0.5) / TIMES as f64
            };
            let mut row = DVector::zeros(width);
            if curves > 0 {
                baseline.for_each_curve(time, |curve, value| row[curve] = value);
            }
            (0..covariates.width())
                .for_each(|j| row[curves + j] = outcomes.scales[j].apply(covariates.columns[j][subject]));
            links.path.fill(subject, time, &mut row.as_mut_slice()[width - links.terms.len()..]);
            let level = if baseline.law == Law::Cox { step } else { baseline.piece_at(time) };
            let group = groups.entry((stratum, level)).or_insert_with(|| (0.0, DVector::zeros(width)));
            group.0 += 1.0;
            group.1 += &row;
            rows.push(((stratum, level), row));
        }
    }
    let raw = DMatrix::from_fn(rows.len(), width, |i, j| rows[i].1[j]);
    let mut centred = raw.clone();
    for (mut row, (group, _)) in centred.row_iter_mut().zip(&rows) {
        row.iter_mut().zip(&groups[group].1).for_each(|(value, total)| *value -= total / groups[group].0);
    }
    let mut products = centred.tr_mul(&centred);
    // The baseline's own curves need not be told apart at so few times.
    (0..curves).for_each(|j| products[(j, j)] = products[(j, j)] * (1.0 + 2e-11) + 1e-30);
    let name = |j: usize| match (
        j.checked_sub(curves),
        j.checked_sub(curves + covariates.width()).map(|l| &links.terms[l].name),
    ) {
        (_, Some(name)) => {
            name.marker.as_ref().map_or(name.term.clone(), |marker| format!("{} of {marker}", name.term))
        }
        (Some(j), _) => covariates.names[j].clone(),
        _ => "the baseline".to_owned(),
    };
    let is_absorbed = |&j: &usize| products[(j, j)] <= 1e-20 * raw.column(j).norm_squared();
    let found = (curves..width).find(is_absorbed).map(|j| (j, Vec::new())).or_else(|| first_dependent(&products));
    refuse(found.map(|(column, partners)| {
        let baseline = if outcomes.strata() > 1 { "the strata's baselines" } else { "the baseline" };
        let mut partners: Vec<String> = partners.into_iter().filter(|&j| j >= curves).map(name).collect();
        partners.push(baseline.into());
        let is_link =
            column.checked_sub(width - links.terms.len()).is_some_and(|l| links.terms[l].name.marker.is_some());
        let other_fix = if is_link { ", or give the marker more random effects" } else { "" };
        format!("The survival term {} cannot be told from {}. Remove it{other_fix}.", name(column), list(partners, 6))
    }))
}
