//! The search for a panel, its cross-validation, and the test of the later values.
//!
//! The markers `a` and `b` may drive survival. `mirror` has the correlation 0.8 with `a` in level
//! and in slope, and no link of its own. `u1`, `u2` and so on are unrelated.

use crate::draws::Draws;
use crate::{analyse_tables, mean};
use rayon::prelude::*;
use serde_json::Value;
use statrs::distribution::{Binomial, DiscreteCDF};
use std::fmt::Write;

const TRIALS: usize = 200;
const SUBJECTS: usize = 300;
const NOISE: f64 = 0.5;

#[derive(Clone, Copy)]
struct Design {
    /// The log hazard ratios of `a` and `b`, and their correlation.
    links: [f64; 2],
    correlation: f64,
    unrelated: usize,
    /// Whether every marker falls and rises, with a drift, under a rising Weibull hazard.
    is_misfitted: bool,
    /// Whether the hazard follows the first measurement of `a`, and not its trajectory.
    follows_first_value: bool,
    /// The rate at which the link of `a` fades with time.
    waning: f64,
    /// Those of the grid.
    models: &'static str,
}

const TWO: Design = Design {
    links: [0.6, 0.5],
    correlation: 0.0,
    unrelated: 5,
    is_misfitted: false,
    follows_first_value: false,
    waning: 0.0,
    models: "['SPM1L', 'SPM2L']",
};
const ONE: Design = Design {
    links: [0.6, 0.0],
    ..TWO
};

impl Design {
    /// From a subject's three standard normal effects.
    fn deviation(&self, b: [f64; 3], t: f64) -> f64 {
        b[0] + 0.4 * b[1] * t + f64::from(self.is_misfitted) * 0.15 * b[2] * t * t
    }

    /// The texts of `surv.csv` and `long.csv`. Visits are quarterly.
    fn tables(&self, seed: u64) -> (String, String) {
        let r = &mut Draws::new(seed);
        let mut surv = "id,time,status,arm\n".to_owned();
        let mut long = "id,time,marker,value\n".to_owned();
        for id in 0..SUBJECTS {
            let a = [(); 3].map(|()| r.normal(0.0, 1.0));
            let mut like_a =
                |rho: f64| a.map(|effect| r.normal(rho * effect, (1.0 - rho * rho).sqrt()));
            let (b, mirror) = (like_a(self.correlation), like_a(0.8));
            let mut markers = vec![
                ("a".to_owned(), a),
                ("b".into(), b),
                ("mirror".into(), mirror),
            ];
            markers.extend((1..=self.unrelated).map(|k| (format!("u{k}"), like_a(0.0))));
            let (first, arm) = (r.normal(a[0], NOISE), (id % 2) as f64);
            let predictor = |t: f64| {
                let of_a = if self.follows_first_value {
                    first
                } else {
                    self.deviation(a, t)
                };
                self.links[0] * (-self.waning * t).exp() * of_a
                    + self.links[1] * self.deviation(b, t)
                    - 0.2 * arm
                    - 0.3
            };
            let event = r.event_time(if self.is_misfitted { 2.0 } else { 1.0 }, predictor);
            let exit = event.min(r.uniform(2.0, 3.5));
            let _ = writeln!(surv, "{id},{exit},{},{arm}", u8::from(exit == event));
            for t in (0..14).map(|k| f64::from(k) / 4.0).filter(|&t| t < exit) {
                let trend = f64::from(self.is_misfitted) * (0.8 * t * t - 1.2 * t);
                for (name, effects) in &markers {
                    let value = match name == "a" && t == 0.0 {
                        true => first,
                        false => r.normal(trend + self.deviation(*effects, t), NOISE),
                    };
                    let _ = writeln!(long, "{id},{t},{name},{value}");
                }
            }
        }
        (surv, long)
    }

    /// The results of each trial. `rest` follows `[panel]` in the job.
    fn trials(&self, seeds: std::ops::Range<usize>, rest: &str) -> Vec<Value> {
        let job = format!(
            "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'status == 1'\ncovariates = 'arm'\n\
             [[marker]]\nfile = 'long.csv'\ntime = 'time'\neach = 'marker'\nresponse = 'value'\n\
             [grid]\nmodel = {}\npartition = 'LBSQP'\nnpieces = '1..3'\n[panel]\n{rest}",
            self.models
        );
        let trial = |seed: usize| analyse_tables(self.tables(seed as u64), &job);
        seeds.into_par_iter().map(trial).collect()
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> + Clone {
    list.as_array().into_iter().flatten()
}

fn share(trials: &[Value], holds: impl Fn(&Value) -> bool) -> f64 {
    mean(trials.iter().map(|results| f64::from(holds(results))))
}

/// Whether a rate is 5% or less, within Monte Carlo error.
fn is_five_percent(rate: f64, trials: usize) -> bool {
    let law = Binomial::new(0.05, trials as u64).expect("the level is a probability");
    law.cdf(((rate * trials as f64).round() as u64).saturating_sub(1)) < 0.99
}

/// The table also says how often a gain of 2 alone would have let a further marker in.
pub fn search() -> bool {
    let designs = [
        ("two", TWO),
        (
            "two, with the correlation 0.5",
            Design {
                correlation: 0.5,
                ..TWO
            },
        ),
        ("one", ONE),
        (
            "two, and no model is true",
            Design {
                is_misfitted: true,
                ..TWO
            },
        ),
        (
            "two, and only the baseline is wrong",
            Design {
                is_misfitted: true,
                models: "['SPM1L', 'SPM1Q']",
                unrelated: 2,
                ..TWO
            },
        ),
        (
            "one, and no model is true",
            Design {
                is_misfitted: true,
                ..ONE
            },
        ),
    ];
    println!(
        "\n| drivers | exactly the drivers | a driver missed | the mirror taken | a marker added to the drivers | one that gains 2 beside them | steps without a verdict |\n|---|---|---|---|---|---|---|"
    );
    let mut holds = true;
    for (number, (name, design)) in designs.iter().enumerate() {
        let trials = design.trials(number * TRIALS..(number + 1) * TRIALS, "");
        let drivers = &["a", "b"][..1 + usize::from(design.links[1] != 0.0)];
        let is_driver = |marker: &Value| drivers.iter().any(|driver| marker == driver);
        let size = |markers: &Value| items(markers).filter(|marker| is_driver(marker)).count();
        let has_all = |results: &Value| size(&results["panel"]["markers"]) == drivers.len();
        let has_mirror =
            |results: &Value| items(&results["panel"]["markers"]).any(|marker| marker == "mirror");
        let has_wrong = |results: &Value| !items(&results["panel"]["markers"]).all(is_driver);
        let beside_drivers = |results: &Value, holds: fn(&Value) -> bool| {
            let mut steps = items(&results["panel"]["steps"]);
            let step = steps.find(|step| size(&step["given"]) == drivers.len());
            step.is_some_and(|step| items(&step["tried"]).any(holds))
        };
        let overgrown = share(&trials, |results| {
            beside_drivers(results, |tried| tried["added"] == true)
        });
        let gains = |tried: &Value| tried["conditional_delta_aic"].as_f64() >= Some(2.0);
        let exact = share(&trials, |results| has_all(results) && !has_wrong(results));
        let rates = [
            exact,
            share(&trials, |results| !has_all(results)),
            share(&trials, has_mirror),
            overgrown,
            share(&trials, |results| beside_drivers(results, gains)),
        ];
        let steps = trials
            .iter()
            .flat_map(|results| items(&results["panel"]["steps"]));
        let unjudged = steps
            .flat_map(|step| items(&step["tried"]))
            .filter(|tried| tried["evidence"].is_null());
        println!(
            "| {name} | {} | {} |",
            rates
                .map(|rate| format!("{:.1}%", 100.0 * rate))
                .join(" | "),
            unjudged.count()
        );
        let has_second = |results: &Value| items(&results["panel"]["markers"]).count() > 1;
        holds &= is_five_percent(overgrown, TRIALS);
        holds &= drivers.len() > 1 || is_five_percent(share(&trials, has_second), TRIALS);
        holds &= exact >= 0.85 || design.is_misfitted || design.correlation > 0.0;
    }
    holds
}

/// With 50 unrelated markers, the panel must predict as survival alone does.
pub fn screened() -> bool {
    const TRIALS: usize = 40;
    let design = Design {
        links: [0.0; 2],
        unrelated: 47,
        ..TWO
    };
    let folds = "[cross_validation]\nfolds = 5\nwindows = [{ landmark = 0.5, horizon = 2 }]";
    let trials = design.trials(2000..2000 + TRIALS, folds);
    let excess = |fit: &Value| {
        fit["windows"][0]["against_survival_alone"]["auc"]["estimate"]
            .as_f64()
            .expect("there is an AUC")
    };
    let of_fit = |place: usize| {
        Vec::from_iter(
            trials
                .iter()
                .map(|results| excess(&results["cross_validation"]["fits"][place])),
        )
    };
    let (best_marker, panel) = (of_fit(0), of_fit(50));
    let centre = mean(panel.iter().copied());
    let error = (mean(panel.iter().map(|excess| (excess - centre).powi(2))) / TRIALS as f64).sqrt();
    println!(
        "\nIn {TRIALS} trials of 50 unrelated markers, the panel's AUC exceeds that of survival alone by {centre:.4} on average, with the standard error {error:.4}. The first marker's does by {:.4}. The panel is empty in {:.1}%.",
        mean(best_marker.iter().copied()),
        100.0
            * share(&trials, |results| items(&results["panel"]["markers"])
                .count()
                == 0)
    );
    centre <= 2.0 * error && centre.abs() < 0.01
}

/// The level and the power of the prospective test given the first value.
pub fn first_values() -> bool {
    const TRIALS: usize = 500;
    let of_one = Design {
        unrelated: 0,
        ..ONE
    };
    let once = Design {
        follows_first_value: true,
        ..of_one
    };
    let designs = [
        ("the first measurement", once),
        (
            "the first measurement, and no model is true",
            Design {
                is_misfitted: true,
                ..once
            },
        ),
        (
            "the first measurement, with an effect that wanes",
            Design {
                links: [1.5, 0.0],
                waning: 1.5,
                ..once
            },
        ),
        ("the trajectory", of_one),
    ];
    println!("\n| the hazard follows | `course_p` ≤ 0.05 |\n|---|---|");
    let mut holds = true;
    for (number, (name, design)) in (6..).zip(designs) {
        let trials = design.trials(number * TRIALS..(number + 1) * TRIALS, "most = 1");
        let p = |results: &Value| {
            results["panel"]["first_values"][0]["course"]["p"]
                .as_f64()
                .expect("a has a test")
        };
        let rejected = share(&trials, |results| p(results) <= 0.05);
        println!("| {name} | {:.1}% |", 100.0 * rejected);
        holds &= !design.follows_first_value || is_five_percent(rejected, TRIALS);
    }
    holds
}
