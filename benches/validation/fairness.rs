//! The level of the prospective test where no model is true, and the order where the models are.
//!
//! One marker drives survival, under a Weibull hazard of shape 2.5. The others have nothing to do with it.

use crate::draws::Draws;
use crate::{analyse_tables, mean};
use rand::RngExt;
use rand_distr::{Exp1, Poisson};
use rayon::prelude::*;
use serde_json::Value;
use statrs::distribution::{Binomial, DiscreteCDF};
use std::fmt::Write;

const TRIALS: usize = 400;
const SUBJECTS: usize = 200;
const LEVELS: [f64; 2] = [0.05, 0.005];

/// A measurement, from the subject's three standard normal effects, its time, and whether the event has occurred.
type Marker = fn(&mut Draws, [f64; 3], f64, bool) -> f64;

const STRAIGHT: Marker = |r, b, t, _| r.normal(b[0] + 0.3 * b[1] * t, 0.5);
const CURVED: Marker = |r, b, t, _| {
    let mean = 2.0 + 0.6 * b[0] + (0.35 * b[1] - 1.2) * t + (0.45 + 0.12 * b[2]) * t * t;
    r.normal(mean, 0.25)
};
const DRIFTING: Marker = |r, b, t, _| r.normal(50.0 + b[0] + 4.0 * t, 12.0);
const BOUNDED: Marker = |r, b, t, _| {
    let gain = 0.5 * (b[1] * b[1] + b[2] * b[2]) * (1.0 - (-4.0 * t).exp());
    (6.0 / (1.0 + (-r.normal(0.3 + b[0] + gain, 0.6)).exp())).round()
};
const REACTING: Marker =
    |r, b, t, is_after| r.normal(b[0] + 0.2 * b[1] * t + 1.5 * f64::from(is_after), 0.5);
const SKEWED: Marker = |r, b, t, _| r.normal(b[0] + 0.3 * b[1] * t, 0.5).exp();
const SIGN: Marker = |r, b, t, _| {
    let log_odds = -1.5 + 1.5 * b[0] + 0.5 * b[1] * t + (3.0 * t).sin();
    f64::from(r.0.random_bool(1.0 / (1.0 + (-log_odds).exp())))
};
const COUNT: Marker = |r, b, t, _| {
    let mean = r.normal(0.5 + 0.7 * b[0] + (3.0 * t).sin(), 0.3).exp();
    r.0.sample(Poisson::new(mean).expect("the mean is positive"))
};

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Plain,
    Competing,
    Entry,
    Intervals,
}

struct Design {
    marker: Marker,
    family: &'static str,
    unrelated: usize,
    outcome: Outcome,
    shape: f64,
    /// The log hazard ratio of the real marker.
    link: f64,
}

impl Design {
    const fn of(marker: Marker, outcome: Outcome) -> Self {
        Self {
            marker,
            family: "normal",
            unrelated: 10,
            outcome,
            shape: 2.5,
            link: 0.42,
        }
    }

    const fn of_family(marker: Marker, family: &'static str) -> Self {
        Self {
            family,
            unrelated: 5,
            ..Self::of(marker, Outcome::Plain)
        }
    }

    /// The texts of `surv.csv` and `long.csv`. Visits are quarterly, and go on after the event.
    fn tables(&self, seed: u64) -> (String, String) {
        let r = &mut Draws::new(seed);
        let mut surv = "id,entry,lower,time,status,arm\n".to_owned();
        let mut long = "id,time,marker,value\n".to_owned();
        let mut id = 0;
        while id < SUBJECTS {
            let (real, arm) = ([(); 3].map(|()| r.normal(0.0, 1.0)), (id % 2) as f64);
            let predictor = |t: f64| self.link * (real[0] + 0.3 * real[1] * t) - 0.2 * arm;
            let (event, end) = (r.event_time(self.shape, predictor), r.uniform(2.0, 3.5));
            let (mut entry, mut other) = (0.0, f64::INFINITY);
            match self.outcome {
                Outcome::Entry => entry = r.uniform(0.0, 1.5),
                Outcome::Competing => other = r.0.sample::<f64, _>(Exp1) / 0.25,
                _ => {}
            }
            if event <= entry {
                continue;
            }
            let later = (1..=12).map(|k| entry + f64::from(k) / 4.0 + r.uniform(-0.04, 0.04));
            let mut visits = Vec::from_iter([entry].into_iter().chain(later));
            visits.retain(|&visit| visit < end);
            let (mut lower, mut exit) = (0.0, event.min(end).min(other));
            let mut status = u8::from(exit == event) + 2 * u8::from(exit == other);
            if self.outcome == Outcome::Intervals {
                // Every other visit has a scan.
                let scans = || visits.iter().copied().step_by(2);
                lower = scans().rfind(|&scan| scan < event).unwrap_or(0.0);
                let found = scans().find(|&scan| scan >= event);
                (exit, status) = (found.unwrap_or(lower), u8::from(found.is_some()));
            }
            let _ = writeln!(surv, "{id},{entry},{lower},{exit},{status},{arm}");
            for k in 0..=self.unrelated {
                let (marker, b) = match k {
                    0 => (STRAIGHT, real),
                    _ => (self.marker, [(); 3].map(|()| r.normal(0.0, 1.0))),
                };
                for &t in &visits {
                    let _ = writeln!(long, "{id},{t},m{k},{}", marker(r, b, t, t > event));
                }
            }
            id += 1;
        }
        (surv, long)
    }

    /// The results of each trial. `rest` is the job after `[survival]` and `[longitudinal]`.
    fn trials(&self, first_seed: usize, rest: &str) -> Vec<Value> {
        let keys = match self.outcome {
            Outcome::Plain => "",
            Outcome::Competing => "competing = {other = 'status == 2'}",
            Outcome::Entry => "entry = 'entry'",
            Outcome::Intervals => "time_lower = 'lower'",
        };
        let job = format!(
            "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'status == 1'\ncovariates = 'arm'\n{keys}\n\
             [longitudinal]\nfile = 'long.csv'\ntime = 'time'\n{rest}"
        );
        let trial = |seed: usize| analyse_tables(self.tables(seed as u64), &job);
        (first_seed..first_seed + TRIALS)
            .into_par_iter()
            .map(trial)
            .collect()
    }

    /// Of every unrelated marker that got a test. A model of their observed values gives the tests at least cost.
    fn p_values(&self, first_seed: usize) -> Vec<f64> {
        let markers = (1..=self.unrelated).map(|k| format!("{{name = 'm{k}', link = 'observed'}}"));
        let rest = format!(
            "[[marker]]\nwhere = \"marker != 'm0'\"\neach = 'marker'\nresponse = 'value'\nfamily = '{}'\n\
             [[model]]\nname = 'all'\nbaseline = 'weibull'\nmarker = [{}]\n",
            self.family,
            Vec::from_iter(markers).join(", ")
        );
        let trials = self.trials(first_seed, &rest);
        let evidence = trials
            .iter()
            .filter_map(|results| results["fits"][0]["evidence"].as_array());
        evidence
            .flatten()
            .filter_map(|own| own["prospective"]["p"].as_f64())
            .collect()
    }
}

const STUDIES: [(&str, Design); 10] = [
    ("falls and rises", Design::of(CURVED, Outcome::Plain)),
    (
        "drifts alike in everyone",
        Design::of(DRIFTING, Outcome::Plain),
    ),
    ("a bounded scale", Design::of(BOUNDED, Outcome::Plain)),
    ("moved by the event", Design::of(REACTING, Outcome::Plain)),
    (
        "log-normal, taken as normal",
        Design::of(SKEWED, Outcome::Plain),
    ),
    (
        "falls and rises, competing risks",
        Design::of(CURVED, Outcome::Competing),
    ),
    (
        "falls and rises, delayed entry",
        Design::of(CURVED, Outcome::Entry),
    ),
    (
        "moved by the event, intervals",
        Design::of(REACTING, Outcome::Intervals),
    ),
    ("a sign", Design::of_family(SIGN, "binary")),
    (
        "overdispersed counts, taken as Poisson",
        Design::of_family(COUNT, "poisson"),
    ),
];

/// No rate may be too high, at the 5% level shared among all of them, and every marker must get a test.
pub fn level() -> bool {
    println!("\n| unrelated marker | tests | p ≤ 0.05 | p ≤ 0.005 |\n|---|---|---|---|");
    let mut holds = true;
    for (number, (name, design)) in STUDIES.iter().enumerate() {
        let p_values = design.p_values(number * TRIALS);
        holds &= p_values.len() == TRIALS * design.unrelated;
        print!("| {name} | {} |", p_values.len());
        for level in LEVELS {
            let rejected = p_values.iter().filter(|&&p| p <= level).count();
            let law =
                Binomial::new(level, p_values.len() as u64).expect("the level is a probability");
            holds &= law.sf(rejected.saturating_sub(1) as u64) > 0.05 / (2 * STUDIES.len()) as f64;
            print!(" {:.2}% |", 100.0 * rejected as f64 / p_values.len() as f64);
        }
        println!();
    }
    holds
}

/// With straight markers and a constant baseline, SPM1L is true for the real marker and for the three others.
pub fn order() -> bool {
    let design = Design {
        unrelated: 3,
        shape: 1.0,
        ..Design::of(STRAIGHT, Outcome::Plain)
    };
    let rest = "[[marker]]\neach = 'marker'\nresponse = 'value'\n\
                [grid]\nmodel = ['SPM1L', 'SPM2L']\npartition = 'LBSQP'\nnpieces = '1..3'\n";
    let trials = design.trials(STUDIES.len() * TRIALS, rest);
    let agree = |results: &Value, places: usize| {
        let evidence = results["evidence"].as_array().expect("a grid has evidence");
        let ranked = results["ranking"]["markers"]
            .as_array()
            .expect("it has a ranking");
        let has_its_rank = |row: &Value| {
            evidence
                .iter()
                .any(|own| own["marker"] == row["marker"] && own["jmfit_rank"] == row["rank"])
        };
        f64::from(ranked.len() == evidence.len() && ranked.iter().take(places).all(has_its_rank))
    };
    let [first, whole] =
        [1, usize::MAX].map(|places| mean(trials.iter().map(|results| agree(results, places))));
    println!(
        "\nWhere the models are true, the first marker is JMFit's in {:.1}% of {TRIALS} trials, and the whole order in {:.1}%.",
        100.0 * first,
        100.0 * whole
    );
    whole >= 0.95
}
