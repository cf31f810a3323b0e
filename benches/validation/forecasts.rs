//! Forecasts from an early cut, beside what then happened.
//!
//! 400 subjects start evenly over 1.5 years, and are seen quarterly. The cut is at year 1.25, when
//! the rest are still to start, or at year 1.5. The total is forecast a year ahead.

use crate::draws::Draws;
use crate::{analyse_tables, mean};
use jointfit_base::summary::sorted;
use rayon::prelude::*;
use serde_json::Value;
use std::fmt::Write;

const TRIALS: usize = 500;
const SUBJECTS: usize = 400;
const ENROLMENT: f64 = 1.5;
/// The hazard of loss to follow-up.
const LOSS: f64 = 0.05;

#[derive(Clone, Copy)]
struct Design {
    /// The log hazard ratio of the marker, which is b₀ + (0.5 + 0.6·b₁)·t.
    link: f64,
    /// Of the Weibull baseline.
    shape: f64,
    /// When the marker stops rising.
    plateau: f64,
    cutoff: f64,
}

const TRUE: Design = Design {
    link: 0.8,
    shape: 1.0,
    plateau: f64::INFINITY,
    cutoff: ENROLMENT,
};

struct Trial {
    /// The results of the marker's fit and of survival alone.
    forecasts: [Value; 2],
    total: f64,
    /// When the target was reached.
    reached: f64,
}

impl Design {
    fn trial(&self, seed: usize) -> Trial {
        let r = &mut Draws::new(seed as u64);
        let (mut surv, mut long) = (
            "id,start,time,status\n".to_owned(),
            "id,time,y\n".to_owned(),
        );
        let (mut events, mut later) = (Vec::new(), 0);
        for id in 0..SUBJECTS {
            let (start, b) = (
                r.uniform(0.0, ENROLMENT),
                [(); 2].map(|()| r.normal(0.0, 1.0)),
            );
            let marker = |t: f64| b[0] + (0.5 + 0.6 * b[1]) * t.min(self.plateau);
            let event =
                r.event_time(self.shape, |t| self.link * marker(t) - 0.3) - r.uniform(0.0, 0.002);
            let exit = event.min(-r.uniform(0.0, 1.0).ln() / LOSS).min(4.0);
            let _ = writeln!(surv, "{id},{start},{exit},{}", u8::from(exit == event));
            for t in (0..8).map(|k| f64::from(k) / 4.0).filter(|&t| t < exit) {
                let _ = writeln!(long, "{id},{t},{}", r.normal(marker(t), 0.4));
            }
            events.extend((exit == event).then_some(start + exit));
            later += usize::from(start > self.cutoff);
        }
        let (events, then, target) = (sorted(events), self.cutoff + 1.0, 130);
        let job = format!(
            "seed = {seed}\n[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'status == 1'\n\
             [[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\n\
             [grid]\nmodel = 'SPM1L'\npartition = 'LBSQP'\nnpieces = '1..3'\n\
             [calendar]\nstart = 'start'\ncutoff = {}\n[forecast]\ntimes = {then}\nevents = {target}\ndraws = 400\n\
             enrol = {{ subjects = {later}, rate = {} }}",
            self.cutoff,
            SUBJECTS as f64 / ENROLMENT
        );
        let results = analyse_tables((surv, long), &job);
        let fits = results["forecast"]["fits"]
            .as_array()
            .expect("there is a forecast");
        Trial {
            forecasts: [fits[0].clone(), fits[fits.len() - 1].clone()],
            total: events.partition_point(|&event| event <= then) as f64,
            reached: events.get(target - 1).copied().unwrap_or(f64::INFINITY),
        }
    }
}

/// The bias, the root mean square error and the coverage of the total, and the coverage of the time
/// of the target. A limit that the draws do not reach is infinite.
fn errors(trials: &[Trial], fit: usize) -> [f64; 4] {
    let number = |value: &Value| value.as_f64().unwrap_or(f64::INFINITY);
    let covers = |found: &Value, truth: f64| {
        f64::from((number(&found["lower"])..=number(&found["upper"])).contains(&truth))
    };
    let errors = trials
        .iter()
        .map(|trial| number(&trial.forecasts[fit]["totals"][0]["mean"]) - trial.total);
    [
        mean(errors.clone()),
        mean(errors.map(|error| error * error)).sqrt(),
        mean(
            trials
                .iter()
                .map(|trial| covers(&trial.forecasts[fit]["totals"][0], trial.total)),
        ),
        mean(
            trials
                .iter()
                .map(|trial| covers(&trial.forecasts[fit]["target"], trial.reached)),
        ),
    ]
}

pub fn study() -> bool {
    let designs = [
        ("The model is true", TRUE, true),
        (
            "The same, while subjects still start",
            Design {
                cutoff: 1.25,
                ..TRUE
            },
            true,
        ),
        (
            "The marker is unrelated",
            Design { link: 0.0, ..TRUE },
            true,
        ),
        (
            "The marker stops rising after a year",
            Design {
                plateau: 1.0,
                ..TRUE
            },
            false,
        ),
        (
            "The baseline hazard rises as √t",
            Design { shape: 1.5, ..TRUE },
            false,
        ),
    ];
    println!(
        "\n| trial | mean total | forecast by | bias | root mean square error | total covered | time of the target covered |\n|---|---|---|---|---|---|---|"
    );
    let (margin, mut holds) = (2.58 * (0.05 * 0.95 / TRIALS as f64).sqrt(), true);
    for (number, (name, design, is_true)) in designs.into_iter().enumerate() {
        let seeds = number * TRIALS..(number + 1) * TRIALS;
        let trials: Vec<Trial> = seeds
            .into_par_iter()
            .map(|seed| design.trial(seed))
            .collect();
        let [joint, alone] = [0, 1].map(|fit| errors(&trials, fit));
        let total = mean(trials.iter().map(|trial| trial.total));
        for (fit, [bias, error, covered, timed]) in
            [("the joint model", joint), ("survival alone", alone)]
        {
            println!(
                "| {name} | {total:.0} | {fit} | {bias:.1} | {error:.1} | {:.1}% | {:.1}% |",
                100.0 * covered,
                100.0 * timed
            );
        }
        let is_better = joint[1] < alone[1] || design.link == 0.0;
        holds &= !is_true || (joint[2].min(joint[3]) >= 0.95 - margin && is_better);
    }
    holds
}
