//! The primary analysis of a marker under informative dropout, beside its two comparators.

use super::{mean, trial};
use rayon::prelude::*;
use serde_json::Value;

const TRIALS: usize = 500;
const TIME: f64 = 4.0;

/// The marker is 0.5·t + b₀ + b₁t in the reference arm. The drug adds `effect` times `shape` to it,
/// and `direct` to the log hazard.
struct Drug {
    name: &'static str,
    shape: &'static str,
    effect: f64,
    direct: f64,
    /// The difference at `TIME`.
    truth: f64,
}

const DRUGS: [Drug; 3] = [
    Drug {
        name: "no effect on the marker, but fewer leave",
        shape: "time",
        effect: 0.0,
        direct: -1.0,
        truth: 0.0,
    },
    Drug {
        name: "a lower slope",
        shape: "time",
        effect: -0.4,
        direct: -0.5,
        truth: -0.4 * TIME,
    },
    Drug {
        name: "a fall that is complete at time 1",
        shape: "min(time, 1)",
        effect: -1.0,
        direct: -0.5,
        truth: -1.0,
    },
];

impl Drug {
    fn spec(&self) -> String {
        let Self {
            shape,
            effect,
            direct,
            ..
        } = self;
        format!(
            "subjects = 300\ncovariate = [{{name = 'arm', bernoulli = 0.5}}]\n\
             visits.times = [0, 1, 2, 3, 4]\ncensoring.end = 4.5\n\
             [model]\nname = 'truth'\nbaseline = 'piecewise'\nknots = []\ncovariates = 'arm'\n\
             marker = [{{name = 'y', fixed = 'time + {shape}:arm'}}]\n\
             [truth]\n'longitudinal.Intercept' = 0\n'longitudinal.time' = 0.5\n\
             'longitudinal.{shape}:arm' = {effect}\n\
             sigma = 1\nomega_0_0 = 0.5\nomega_1_0 = 0\nomega_1_1 = 0.5\n\
             'survival.arm' = {direct}\nlog_lambda_1 = -2.5\nvalue = 0.9\n"
        )
    }
}

fn job(fixed: &str) -> String {
    format!(
        "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\ncovariates = 'arm'\n\
         [[marker]]\nname = 'y'\nfile = 'long.csv'\ntime = 'time'\nresponse = 'y'\n\
         [[model]]\nname = 'm'\nbaseline = 'weibull'\nmarker = [{{name = 'y', fixed = '{fixed}'}}]\n\
         [treatment]\narm = 'arm'\ntimes = [{TIME}]\n\
         [primary]\nmodel = 'm'\nquantity = 'marker_difference'\ntime = {TIME}\n\
         [[mmrm]]\nname = 'r'\nmarker = 'y'\nvisit = 'time'\nfixed = 'arm * time'\n"
    )
}

/// Finds a method's estimate in a run's results.
type Estimate = fn(&Value) -> &Value;

/// The difference at the last visit is the MMRM's last row.
fn of_mmrm(results: &Value) -> &Value {
    let means = results["mmrm"]["fits"][0]["means"].as_array();
    means.and_then(|means| means.last()).unwrap_or(&Value::Null)
}

pub fn study() -> bool {
    // Over the two drugs for which the joint model is true.
    let margin = 2.24 * (0.05 * 0.95 / TRIALS as f64).sqrt();
    println!(
        "\n{TRIALS} trials of each drug; 95% ± {:.1} is within Monte Carlo error.\n",
        100.0 * margin
    );
    println!(
        "| the drug gives | method | failed | bias | SD | mean SE | coverage | rejects 0 | shape in doubt |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    let jobs = ["time + time:arm", "ns(time, 3) + ns(time, 3):arm"].map(job);
    let methods: [(&str, usize, Estimate); 4] = [
        ("joint, straight", 0, |results| &results["primary"]["joint"]),
        ("joint, spline", 1, |results| &results["primary"]["joint"]),
        (
            "mixed, straight",
            0,
            |results| &results["primary"]["unlinked"],
        ),
        ("MMRM", 0, of_mmrm),
    ];
    let mut holds = true;
    for drug in &DRUGS {
        let trials: Vec<Vec<Value>> = (1..=TRIALS)
            .into_par_iter()
            .map(|seed| trial(&drug.spec(), seed, &jobs))
            .collect();
        for (place, (method, run, pick)) in methods.into_iter().enumerate() {
            let read = |runs: &Vec<Value>| {
                let found = pick(&runs[run]);
                let [estimate, se, lower, upper, p] =
                    ["estimate", "se", "lower", "upper", "p"].map(|key| found[key].as_f64());
                Some([
                    estimate?,
                    se?,
                    f64::from((lower?..=upper?).contains(&drug.truth)),
                    f64::from(p? < 0.05),
                ])
            };
            let found = Vec::from_iter(trials.iter().filter_map(read));
            let [estimate, se, coverage, rejects] =
                [0, 1, 2, 3].map(|k| mean(found.iter().map(|row| row[k])));
            let sd = mean(found.iter().map(|row| (row[0] - estimate).powi(2))).sqrt();
            let doubts = mean(
                trials
                    .iter()
                    .map(|runs| f64::from(runs[run]["primary"]["shape"]["is_doubtful"] == true)),
            );
            let percent = |share: f64| format!("{:.1}%", 100.0 * share);
            println!(
                "| {} | {method} | {} | {:.2} | {sd:.2} | {se:.2} | {} | {} | {} |",
                drug.name,
                TRIALS - found.len(),
                estimate - drug.truth,
                percent(coverage),
                percent(rejects),
                if place < 2 {
                    percent(doubts)
                } else {
                    String::new()
                }
            );
            if place == 0 && drug.shape == "time" {
                holds &= found.len() == TRIALS && (coverage - 0.95).abs() <= margin;
            }
        }
    }
    holds
}
