//! When subjects are seen, and when they are censored.

use crate::job::AfterEvent;
use crate::job::simulation::{Censoring, Scans, Simulation, Visits};
use jointfit_base::error::{Result, input};
use jointfit_base::summary::sorted;
use jointfit_core::model::Outcome;
use rand::{Rng, RngExt};
use rand_distr::Exp1;

pub fn check(file: &Simulation) -> Result<()> {
    let (visits, censoring) = (&file.visits, &file.censoring);
    let is_positive = |value: &f64| *value > 0.0 && all_finite([value]);
    let is_schedule = |times: &Vec<f64>| {
        times.first().is_some_and(|&first| first >= 0.0)
            && times.is_sorted_by(|a, b| a < b)
            && all_finite(times)
    };
    let (times, rate, count) = (&visits.times, visits.rate, visits.count);
    let kinds = u8::from(times.is_some()) + u8::from(rate.is_some()) + u8::from(count.is_some());
    let has_jitter = visits.jitter != 0.0;
    let is_range = |&(low, high): &(f64, f64)| 0.0 <= low && low <= high && is_positive(&high);
    let fault = if kinds != 1 {
        "[visits] needs either times or rate, or else count. Give one."
    } else if count.is_some_and(|(least, most)| least == 0 || least > most) {
        "[visits] count needs two numbers of 1 or more, the smaller first. Correct them."
    } else if !times.iter().all(is_schedule) {
        "[visits] times must increase from 0 or more. Correct the list."
    } else if !rate.iter().all(is_positive) || (has_jitter && !is_positive(&visits.jitter)) {
        "[visits] rate and jitter must be positive. Correct them."
    } else if times.is_none() && (has_jitter || visits.after_event == Some(AfterEvent::Keep)) {
        "[visits] jitter and after_event apply to times, not to rate or count. Remove them."
    } else if !censoring.mean.iter().chain(&censoring.end).all(is_positive) {
        "[censoring] mean and end must be positive. Correct them."
    } else if !censoring.uniform.iter().all(is_range) {
        "[censoring] uniform needs two times, the earlier first. Correct them."
    } else if !file.entry.iter().all(|entry| is_range(&entry.uniform)) {
        "[entry] uniform needs two times, the earlier first. Correct them."
    } else if !file
        .scans
        .iter()
        .all(|scans| is_positive(&scans.every) && (0.0..0.5 * scans.every).contains(&scans.jitter))
    {
        "[scans] every must be positive, and jitter from 0 to less than half of it. Correct them."
    } else if !file.response.is_empty() && file.model.is_none() {
        "[response] goes with [model] and [truth]. State the model with those, or remove it."
    } else if !file.competing.is_empty() && file.model.is_none() {
        "competing goes with [model] and [truth]. State the model with those, or remove it."
    } else {
        return Ok(());
    };
    Err(input!("{fault}"))
}

/// Infinite where nothing censors.
pub fn censoring_time(censoring: &Censoring, rng: &mut impl Rng) -> f64 {
    let (exponential, uniform): (f64, f64) = (rng.sample(Exp1), rng.random());
    let times = [
        censoring.mean.map(|mean| mean * exponential),
        censoring
            .uniform
            .map(|(low, high)| low + (high - low) * uniform),
        censoring.end,
    ];
    times.into_iter().flatten().fold(f64::INFINITY, f64::min)
}

/// What the scans show of an outcome, where the subject could have been followed until `censored`.
pub fn at_scans(scans: &Scans, exact: Outcome, censored: f64, rng: &mut impl Rng) -> Outcome {
    // Only the scans about the exit matter, and none moves past its neighbour.
    let nearest = ((exact.exit - exact.entry) / scans.every).round();
    let scan = |number: f64| {
        let shift = scans.jitter * (2.0 * rng.random::<f64>() - 1.0);
        exact.entry
            + if number > 0.0 {
                number * scans.every + shift
            } else {
                0.0
            }
    };
    let [earlier, near, later] = [nearest - 1.0, nearest, nearest + 1.0].map(scan);
    let is_near_before = if exact.is_event {
        near < exact.exit
    } else {
        near <= exact.exit
    };
    let (before, after) = if is_near_before {
        (near, later)
    } else {
        (earlier, near)
    };
    match exact.is_event && after <= censored {
        true => Outcome {
            lower: Some(before),
            exit: after,
            ..exact
        },
        false => Outcome {
            exit: before,
            is_event: false,
            ..exact
        },
    }
}

/// In increasing order. Random ones stop as soon as they are more than `room`.
pub fn visit_times(visits: &Visits, end: f64, room: usize, rng: &mut impl Rng) -> Vec<f64> {
    match (&visits.times, visits.rate, visits.count) {
        (.., Some((least, most))) => {
            let count = (rng.random_range(least as u64..=most as u64) as usize).min(room + 1);
            sorted((0..count).map(|_| end * rng.random::<f64>()))
        }
        (_, Some(rate), _) => std::iter::successors(Some(0.0), |time| {
            Some(time + rng.sample::<f64, _>(Exp1) / rate)
        })
        .take_while(|&time| time <= end)
        .take(room + 1)
        .collect(),
        (schedule, ..) => {
            let moved = |&time: &f64| {
                if time == 0.0 {
                    0.0
                } else {
                    (time + visits.jitter * (2.0 * rng.random::<f64>() - 1.0)).abs()
                }
            };
            sorted(
                schedule
                    .iter()
                    .flatten()
                    .map(moved)
                    .filter(|&time| time <= end || visits.after_event == Some(AfterEvent::Keep)),
            )
        }
    }
}

pub const MAX_ROWS: usize = 20_000_000;

pub fn all_finite<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    values
        .into_iter()
        .all(|value| value.abs() <= jointfit_base::limits::MAGNITUDE)
}
