//! `study`.

use crate::support::*;
use statrs::distribution::{ContinuousCDF, Normal};
use std::process::Stdio;

pub const TRIAL: &str = "subjects = 80\ncovariate = [{name = 'arm', levels = {A = 1, B = 1}}]\n\
    visits.times = [0, 1, 2, 3]\ncensoring.end = 4\n[survival]\nlog_lambda = -1.5\ncoefficients = {'arm[B]' = -0.5}\n\
    [[marker]]\nname = 'y'\ntheta = [1, 0.2]\nsigma = 0.5\nomega = [[1, 0.05], [0.05, 0.1]]\nlink = 'SPM1'\nbeta = 0.4\n";
pub const TABLES: &str = "[survival]\nfile = 'data/surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\ncovariates = 'arm'\n\
    [[marker]]\nname = 'y'\nfile = 'data/long.csv'\ntime = 'time'\nresponse = 'y'\n";
pub const GRID: &str = "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 2\n";

pub fn planned(trial: &str, job: &str) -> Scratch {
    let scratch = Scratch::pbc();
    scratch.write("trial.toml", trial);
    scratch.write("job.toml", job);
    scratch
}

/// The flags are split at spaces.
pub fn study(scratch: &Scratch, flags: &str) -> Ended {
    let command = format!("study trial.toml job.toml {flags}");
    scratch.call(&Vec::from_iter(command.split(' ')))
}

fn table(scratch: &Scratch, flags: &str) -> Vec<Row> {
    let ended = study(scratch, &format!("--out out --formats none {flags}"));
    assert!(ended.status < 2, "{}", ended.err);
    rows(&scratch.read("out/study.csv"))
}

/// Chen, Ibrahim and Chu (2011), for a straight marker whose visits all subjects share.
///
/// The power is Φ(β·√(D·v) − z) with D events, where v = V₀₀ + 2V₀₁·E[T] + V₁₁·E[T²]. The moments are
/// those of the event times, and V = Ω − (Ω⁻¹ + Z′Z/σ²)⁻¹ is the variance of the predicted effects.
fn closed_form(subjects: f64) -> f64 {
    let (rate, end, visits) = (2.0_f64.ln() / 0.7, 1.4, [0.0, 0.4, 0.8, 1.2]);
    let information = |power: i32| visits.iter().map(|t: &f64| t.powi(power)).sum::<f64>() / 0.09;
    let [a, b, c] = [
        1.0 / 1.2 + information(0),
        information(1),
        1.0 / 0.7 + information(2),
    ];
    let determinant = a * c - b * b;
    let variance = [
        1.2 - c / determinant,
        b / determinant,
        0.7 - a / determinant,
    ];
    let survival = f64::exp(-rate * end);
    let first = (1.0 - survival) / rate - end * survival;
    let second = 2.0 * first / rate - end * end * survival;
    let per_subject =
        variance[0] * (1.0 - survival) + 2.0 * variance[1] * first + variance[2] * second;
    Normal::standard().cdf(0.2 * (subjects * per_subject).sqrt() - 1.96)
}

#[test]
fn the_power_and_the_size_are_those_of_the_closed_form() {
    // JMdesign 1.5 gives this for 200 subjects and 150 events.
    assert_near(closed_form(200.0), 0.8448, 1e-4);
    let [trial, job] = ["trial", "job"].map(|name| {
        std::fs::read_to_string(project(&format!("validation/power/{name}.toml"))).unwrap()
    });
    let scratch = planned(&trial, &job);
    let ended = study(&scratch, "--trials 300 --vary subjects=100,250 --out out").ok();
    let table = rows(&scratch.read("out/study.csv"));
    for subjects in [100.0, 250.0] {
        let link = row_with(
            &table,
            &[
                ("setting", &format!("subjects={subjects}")),
                ("term", "beta"),
            ],
        );
        assert_near(
            cell(link, "power"),
            closed_form(subjects),
            2.5 * cell(link, "power_mcse"),
        );
        assert_near(cell(link, "bias"), 0.0, 3.0 * cell(link, "bias_mcse"));
        assert_near(cell(link, "coverage"), 0.95, 0.035);
    }
    let sizes = rows(&scratch.read("out/sizes.csv"));
    let size = row_with(&sizes, &[("term", "beta"), ("power", "0.8")]);
    assert!(closed_form(cell(size, "lower")) < 0.8 && 0.8 < closed_form(cell(size, "upper")));
    assert!(
        ended
            .out
            .contains(&format!("{} ({}, ", size["subjects"], size["lower"]))
    );
    assert!(
        scratch
            .read("out/report.html")
            .contains("Power for the link beta of y")
    );
    scratch.call(&["verify", "out"]).ok();
}

#[test]
fn a_trial_is_that_of_simulate_and_run_with_its_seed() {
    // Three visits are too few for SPM1Q. Its failure makes the warning give the seed.
    let job = [
        TABLES,
        "[grid]\nmodel = ['SPM1L', 'SPM1Q']\npartition = 'ESQP'\nnpieces = 2\n",
    ]
    .concat();
    let scratch = planned(&TRIAL.replace("[0, 1, 2, 3]", "[0, 1, 2]"), &job);
    let ended = study(&scratch, "--trials 1 --out out")
        .says(1, &["1 of 1 trial had a failure", "y-SPM1Q-ESQP-2"]);
    let seed = ended
        .err
        .split("seed ")
        .nth(1)
        .unwrap()
        .split('.')
        .next()
        .unwrap();
    scratch
        .call(&["simulate", "trial.toml", "--out", "data", "--seed", seed])
        .ok();
    scratch.run_into("one", &[]).says(1, &[]);
    let (table, results) = (
        rows(&scratch.read("out/study.csv")),
        scratch.json("one/results.json"),
    );
    let link = row_with(&table, &[("fit", "y-SPM1L-ESQP-2"), ("term", "beta")]);
    let fitted = parameter(&fits(&results)[0], "association", "beta");
    assert_eq!(
        [cell(link, "mean"), cell(link, "mean_se")],
        ["estimate", "se"].map(|key| number(&fitted[key]))
    );
    assert_eq!(
        row_with(&table, &[("fit", "y-SPM1Q-ESQP-2"), ("term", "delta_aic")])["failed"],
        "1"
    );
}

#[test]
fn a_parameter_has_a_truth_only_where_it_means_what_it_does_in_the_trial() {
    let models = [
        ("value", "baseline = 'weibull'", ""),
        (
            "larger",
            "baseline = 'cox'",
            ", fixed = 'arm:time + time', link = 'value + slope'",
        ),
        ("no-arm", "baseline = 'weibull'\ncovariates = '1'", ""),
        ("no-slopes", "baseline = 'weibull'", ", random = '1'"),
        ("lagged", "baseline = 'weibull'", ", lag = 1"),
        (
            "no-covariate",
            "baseline = 'weibull'",
            ", fixed = 'time + id'",
        ),
        ("deviation", "baseline = 'weibull'", ", link = 'deviation'"),
        ("accelerated", "baseline = 'weibull-aft'", ""),
    ];
    let models = models.map(|(name, keys, marker)| {
        format!("[[model]]\nname = '{name}'\n{keys}\nmarker = [{{name = 'y'{marker}}}]\n")
    });
    let job = [
        TABLES,
        &GRID.replace("'SPM1L'", "['SPM1L', 'SPM2L']"),
        &models.concat(),
    ]
    .concat();
    let scratch = planned(&TRIAL.replace("= 80", "= 300"), &job);
    let truths = |table: &[Row], fit: &str| {
        let known = table
            .iter()
            .filter(|row| row["fit"] == fit && !row["truth"].is_empty());
        Vec::from_iter(known.map(|row| format!("{}={}", row["term"], row["truth"]))).join(" ")
    };
    let shared = "sigma=0.5 omega_0_0=1 omega_1_0=0.05 omega_1_1=0.1 arm[B]=-0.5";
    let found = table(&scratch, "--trials 1");
    assert_eq!(
        truths(&found, "y-SPM1L-ESQP-2"),
        format!("Intercept=1 time=0.2 {shared} log_lambda_1=-1.5 log_lambda_2=-1.5 beta=0.4")
    );
    assert_eq!(
        truths(&found, "value"),
        format!("Intercept=1 time=0.2 {shared} Intercept=-1.5 log_shape=0 value=0.4")
    );
    assert_eq!(
        truths(&found, "larger"),
        format!("Intercept=1 time=0.2 arm[B]:time=0 {shared} value=0.4 slope=0")
    );
    for fit in [
        "y-SPM2L-ESQP-2",
        "no-arm",
        "no-slopes",
        "lagged",
        "no-covariate",
        "deviation",
        "accelerated",
    ] {
        assert_eq!(truths(&found, fit), "", "{fit}");
    }

    // A baseline that is only approximated has no truth, and the rest keep theirs.
    let found = table(&scratch, "--trials 1 --vary survival.trend=0.2");
    assert_eq!(
        truths(&found, "value"),
        format!("Intercept=1 time=0.2 {shared} value=0.4")
    );
    // SPM1 does not carry a covariate of the marker into the hazard, and `value` does.
    let found = table(
        &scratch,
        "--trials 1 --vary marker.y.coefficients.time:arm[B]=0.3",
    );
    assert_eq!(truths(&found, "larger"), "");

    for (drawn, read) in [
        ("response = 'y'", "response = '2 * y'"),
        ("time = 'time'", "time = '12 * time'"),
        ("event = 'event'", "event = 'event == 1 and time < 3'"),
    ] {
        scratch.write("job.toml", [TABLES, GRID].concat().replace(drawn, read));
        assert_eq!(
            truths(&table(&scratch, "--trials 1"), "y-SPM1L-ESQP-2"),
            "",
            "{read}"
        );
    }
}

/// Without a link the hazards are 0.2 and 0.1, so the restricted means up to 3 are (1 − e^(−3λ))/λ.
#[test]
fn an_effect_has_the_truth_of_the_trials_own_model() {
    let trial = TRIAL
        .replace("-1.5", &0.2_f64.ln().to_string())
        .replace("-0.5}", &format!("{}}}", 0.5_f64.ln()))
        .replace(
            "beta = 0.4",
            "beta = 0\ncoefficients = {'min(time, 1):arm[B]' = -1}",
        );
    let plan = "[[model]]\nname = 'm'\nbaseline = 'weibull'\nmarker = [{name = 'y', fixed = 'time + time:arm'}]\n\
        [treatment]\narm = 'arm'\ntimes = [3]\n[primary]\nmodel = 'm'\nquantity = 'marker_difference'\ntime = 3\n";
    let scratch = planned(&trial, &format!("{TABLES}{plan}better = 'lower'"));
    let found = table(&scratch, "--trials 4");
    let truth = |term: &str| {
        cell(
            row_with(&found, &[("part", "treatment"), ("term", term)]),
            "truth",
        )
    };
    let restricted_mean = |rate: f64| (1.0 - f64::exp(-3.0 * rate)) / rate;
    assert_near(
        truth("rmst_difference"),
        restricted_mean(0.1) - restricted_mean(0.2),
        1e-6,
    );
    assert_eq!(truth("log_hr_indirect"), 0.0);
    let primary = |found: &[Row]| {
        ["truth", "power"].map(|name| cell(row_with(found, &[("part", "primary")]), name))
    };
    assert_eq!(primary(&found), [-1.0, 1.0]);
    // Against the other arm the same difference is on the worse side.
    let job = scratch.read("job.toml").replace(
        "covariates = 'arm'",
        "covariates = 'arm'\nreference = {arm = 'B'}",
    );
    scratch.write("job.toml", job);
    assert_eq!(primary(&table(&scratch, "--trials 4")), [1.0, 0.0]);
}

/// The drug adds −0.3 to the marker's slope. Being a man adds 0.5.
#[test]
fn an_effect_has_no_truth_in_other_subjects_or_on_another_scale() {
    let trial = TRIAL
        .replace(
            "covariate = [",
            "covariate = [{name = 'male', bernoulli = 0.5}, ",
        )
        .replace(
            "beta = 0.4",
            "beta = 0.4\ncoefficients = {male = 0.5, 'time:arm[B]' = -0.3}",
        );
    let mmrm = |name: &str, keys: &str| {
        format!("[[mmrm]]\nname = '{name}'\nmarker = 'y'\nvisit = 'time'\n{keys}\n")
    };
    let mmrms = [
        mmrm("all", "arm = 'arm'\nfixed = 'arm * time'"),
        mmrm("sexes", "arm = 'male'\nfixed = 'male * time'"),
        mmrm(
            "men",
            "arm = 'arm'\nfixed = 'arm * time'\nwhere = 'male == 1'",
        ),
    ];
    let job = [TABLES, GRID, &mmrms.concat()].concat();
    let scratch = planned(&trial, &job);
    let truths = || {
        let found = table(&scratch, "--trials 1");
        ["all", "sexes", "men"]
            .map(|fit| row_with(&found, &[("fit", fit), ("time", "2")])["truth"].clone())
    };
    assert_eq!(truths(), ["-0.6", "0.5", ""]);
    scratch.write(
        "job.toml",
        job.replace("response = 'y'", "response = 'y'\nwhere = 'id <= 60'"),
    );
    assert_eq!(truths(), ["", "", ""]);

    let counts = std::fs::read_to_string(project("validation/families/poisson.toml")).unwrap();
    let job = [
        TABLES,
        GRID,
        &mmrm("all", "arm = 'arm'\nfixed = 'arm * time'"),
    ]
    .concat();
    let scratch = planned(&counts, &job.replace("'arm", "'x"));
    assert!(
        table(&scratch, "--trials 1")
            .iter()
            .all(|row| row["truth"].is_empty())
    );
}

/// The job centres age, and the trial does not.
#[test]
fn a_centred_covariate_is_not_the_trials() {
    let trial = TRIAL
        .replace(
            "covariate = [",
            "covariate = [{name = 'age', normal = [60, 10]}, ",
        )
        .replace("-0.5}", "-0.5, age = 0.01}");
    let model = "[[model]]\nname = 'm'\nbaseline = 'weibull'\ncovariates = 'arm + age * time'\nmarker = [{name = 'y'}]";
    let found = table(&planned(&trial, &[TABLES, model].concat()), "--trials 1");
    assert_eq!(
        row_with(&found, &[("part", "baseline"), ("term", "Intercept")])["truth"],
        ""
    );
}

#[test]
fn a_null_hypothesis_that_holds_has_a_rate_of_false_positives_and_no_size() {
    let primary = "[[model]]\nname = 'm'\nbaseline = 'weibull'\nmarker = [{name = 'y'}]\n\
        [primary]\nmodel = 'm'\nterm = 'arm[B]'\nbetter = 'lower'\nmargin = 0.3";
    for (rest, null) in [
        (GRID, "marker.beta=0"),
        (primary, "survival.coefficients.arm[B]=.3"),
    ] {
        let scratch = planned(TRIAL, &[TABLES, rest].concat());
        let flags = "--trials 3 --vary subjects=80,90 --out out --formats none";
        let printed = study(&scratch, &format!("{flags} --vary {null}")).ok().out;
        assert!(
            printed.starts_with("The null hypothesis holds"),
            "{printed}"
        );
        assert!(study(&scratch, flags).ok().out.contains("80% power needs"));
    }
}

/// A straight line overstates a fall that is complete at time 1.
#[test]
fn a_power_whose_limits_miss_the_truth_gets_a_caution() {
    let trial = TRIAL.replace(
        "beta = 0.4",
        "beta = 0\ncoefficients = {'min(time, 1):arm[B]' = -4}",
    );
    let plan = "[[model]]\nname = 'm'\nbaseline = 'weibull'\nmarker = [{name = 'y', fixed = 'time + time:arm'}]\n\
        [treatment]\narm = 'arm'\ntimes = [3]\n[primary]\nmodel = 'm'\nquantity = 'marker_difference'\ntime = 3\n";
    let scratch = planned(&trial, &[TABLES, plan].concat());
    let printed = study(
        &scratch,
        "--trials 8 --vary subjects=1000 --out out --formats none",
    )
    .out;
    assert!(printed.contains("so its power may mislead"), "{printed}");
}

#[test]
fn a_forecast_is_set_beside_what_then_happens() {
    let trial = TRIAL.replace(
        "covariate = [",
        "covariate = [{name = 'start', uniform = [0, 1]}, ",
    );
    let forecast =
        "[calendar]\nstart = 'start'\ncutoff = 3\n[forecast]\ntimes = [2, 50]\ndraws = 100";
    let scratch = planned(&trial, &[TABLES, GRID, forecast].concat());
    let found = table(&scratch, "--trials 3");
    let total = |time: &str| row_with(&found, &[("fit", "survival_alone"), ("time", time)]);
    assert_eq!(cell(total("2"), "bias"), 0.0);
    scratch.write("job.toml", [TABLES, GRID].concat());
    let all_events = cell(
        row_with(
            &table(&scratch, "--trials 3"),
            &[("part", "trial"), ("term", "events")],
        ),
        "mean",
    );
    assert_eq!(cell(total("50"), "truth"), all_events);
}

#[test]
fn failed_trials_are_counted_and_do_not_succeed() {
    let scratch = planned(TRIAL, &[TABLES, GRID].concat());
    study(
        &scratch,
        "--trials 20 --vary survival.log_lambda=-1,-5,-30 --out out",
    )
    .says(1, &["log_lambda=-30, 20 of 20 trials had a failure"]);
    let found = rows(&scratch.read("out/study.csv"));
    let row = |rate: &str, term: &str| {
        row_with(
            &found,
            &[
                ("setting", &format!("survival.log_lambda={rate}")),
                ("term", term),
            ],
        )
    };
    assert_eq!(
        [row("-1", "beta"), row("-30", "events")].map(|row| cell(row, "failed")),
        [0.0, 20.0]
    );
    let first = row("-5", "ranks_first");
    assert!(cell(first, "failed") > 0.0 && cell(first, "mean") == 1.0);
    assert_near(
        cell(first, "power"),
        1.0 - cell(first, "failed") / 20.0,
        1e-12,
    );
    assert!(text_of(&scratch.read("out/report.html")).contains("could not be analysed"));
}

#[test]
fn kills_shards_threads_and_more_trials_all_give_the_same_bytes() {
    let scratch = planned(TRIAL, &[TABLES, GRID].concat());
    let flags = "--trials 60 --vary subjects=60,80";
    study(&scratch, &format!("{flags} --out whole --threads 1")).ok();
    let reused = |out: &str| number(&scratch.json(&format!("{out}/manifest.json"))["reused"]);

    study(&scratch, "--trials 10 --vary subjects=80 --out grown").ok();
    study(&scratch, "--trials 2 --vary subjects=70 --out grown").ok();
    study(&scratch, &format!("{flags} --out grown")).ok();
    assert_eq!(reused("grown"), 10.0);

    study(&scratch, &format!("{flags} --out parts --shard 1/2")).ok();
    study(&scratch, &format!("{flags} --out parts --merge")).says(2, &["shard 2/2 is missing"]);
    let submit =
        format!("submit job.toml --study trial.toml {flags} --shards 2 --out parts --dry-run");
    let script = scratch.call(&Vec::from_iter(submit.split(' '))).ok().out;
    assert!(
        script.contains("--array=2 ")
            && script
                .matches(" --trials=60 --vary=subjects=60,80 ")
                .count()
                == 2
    );
    study(&scratch, &format!("{flags} --out parts --shard 2/2")).ok();
    study(&scratch, &format!("{flags} --out parts --merge")).ok();
    assert_eq!(reused("parts"), 120.0);

    let command = format!("study trial.toml job.toml {flags} --out killed");
    let mut child = scratch
        .command()
        .args(command.split(' '))
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let kept = || {
        let files = std::fs::read_dir(scratch.path("killed/.jointfit-cache"))
            .into_iter()
            .flatten()
            .flatten();
        let journals = files.filter(|file| {
            file.path()
                .extension()
                .is_some_and(|ending| ending == "journal")
        });
        let lines = |file: std::fs::DirEntry| {
            std::fs::read_to_string(file.path())
                .unwrap_or_default()
                .matches('\n')
                .count()
        };
        journals.map(lines).sum::<usize>()
    };
    while kept() < 5 {
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let finished = kept().min(120);
    study(&scratch, &format!("{flags} --out killed")).ok();
    assert_eq!(reused("killed"), finished as f64);

    scratch.write("run.toml", one_fit());
    scratch
        .call(&["run", "run.toml", "--out", "grown"])
        .says(2, &["holds a study"]);

    for out in ["grown", "parts", "killed"] {
        assert!(scratch.files(out) == scratch.files("whole"), "{out}");
    }
}

#[test]
fn a_study_that_cannot_be_made_is_refused_before_any_trial() {
    let job = [TABLES, GRID].concat();
    let scratch = planned(TRIAL, &job);
    for (flags, parts) in [
        ("--vary subjects", &["such as subjects=200,300,400"][..]),
        ("--vary subjcts=10,20", &["--vary subjcts=10", "subjects"]),
        (
            "--vary subjects=10,many",
            &["--vary subjects=many", "a whole number"],
        ),
        ("--vary subjects=50,50", &["the value 50 twice"]),
        ("--vary subjects=50 --vary subjects=60", &["subjects twice"]),
        (
            "--vary censoring.end=2,3 --vary censoring={end=1}",
            &["is a part of"],
        ),
        ("--vary subjects=50,0", &["with subjects=0", "from 1"]),
        (
            "--vary covariate.sex.bernoulli=0.5",
            &["--vary covariate.sex.bernoulli"],
        ),
        ("--vary marker.theta.1=2", &["theta has no keys"]),
        (
            "--vary marker.sigma=1,-1",
            &["marker.sigma=-1", "must not be negative"],
        ),
        (
            "--trials 600000 --vary subjects=50,60",
            &["limit of 1000000 trials"],
        ),
    ] {
        study(&scratch, &format!("{flags} --out out")).says(2, parts);
    }
    for (job, parts) in [
        (
            job.replace("response = 'y'", "response = 'bili'"),
            &["the simulated long.csv", "bili"][..],
        ),
        (job.replace("data/long", "data/surv"), &["two tables"]),
        (
            job.clone() + "[treatment]\narm = 'arm'",
            &["Give the key times"],
        ),
    ] {
        scratch.write("job.toml", job);
        study(&scratch, "--out out").says(2, parts);
    }
    assert!(!scratch.path("out").exists());
    scratch.run(&one_fit()).ok();
    scratch.write("job.toml", job);
    scratch.write("data/study.csv", "id,site\n");
    study(&scratch, "--out data").says(2, &["study.csv is not from a study"]);
    assert_eq!(scratch.read("data/study.csv"), "id,site\n");
    scratch.write("notes/report.html", "mine");
    study(&scratch, "--out notes").says(2, &["report.html is not from a study"]);
    study(&scratch, "--out out").says(2, &["holds the results of a run"]);
    scratch
        .call(&["submit", "job.toml", "--shards", "2", "--trials", "5"])
        .says(2, &["--study"]);
}

/// Subjects start evenly from 0 to 4.
fn with_starts() -> String {
    TRIAL.replace(
        "covariate = [",
        "covariate = [{name = 'start', uniform = [0, 4]}, ",
    )
}

#[test]
fn a_size_says_whom_it_counts_and_a_cutoff_by_events_gives_none() {
    let job = [TABLES, GRID, "[calendar]\nstart = 'start'\n"].concat();
    let scratch = planned(&with_starts(), &format!("{job}cutoff = 2"));
    let flags = "--trials 10 --vary subjects=200,400 --out out --formats none";
    let printed = study(&scratch, flags).out;
    assert!(printed.contains("A size counts every subject"), "{printed}");
    let table = rows(&scratch.read("out/study.csv"));
    let analysed = row_with(&table, &[("setting", "subjects=400"), ("term", "subjects")]);
    assert_near(cell(analysed, "mean"), 200.0, 10.0);

    scratch.write("job.toml", job + "cutoff = {events = 40}");
    let printed = study(&scratch, flags).out;
    assert!(
        printed.contains("cut at 40 events") && !printed.contains("power needs"),
        "{printed}"
    );
    assert!(!scratch.path("out/sizes.csv").exists());
}

#[test]
fn a_forecast_under_delayed_entry_is_of_those_who_have_entered() {
    let trial = format!("entry.uniform = [0, 2]\n{}", with_starts());
    let job = TABLES.replace("covariates =", "entry = 'entry'\ncovariates =")
        + GRID
        + "[calendar]\nstart = 'start'\ncutoff = 4\n[forecast]\ntimes = 5\ndraws = 100";
    let table = table(&planned(&trial, &job), "--trials 10 --vary subjects=400");
    let total = row_with(&table, &[("fit", "y-SPM1L-ESQP-2"), ("part", "forecast")]);
    assert_near(cell(total, "bias"), 0.0, 3.0 * cell(total, "bias_mcse"));
}

#[test]
fn a_cause_on_which_the_arm_has_no_effect_has_the_true_ratio_1() {
    let trial = "subjects = 200\ncovariate = [{name = 'arm', levels = {A = 1, B = 1}}]\n\
        visits.times = [0, 1, 2]\ncensoring.end = 4\ncompeting = ['other']\n\
        [model]\nname = 'm'\nbaseline = 'weibull'\nshape = 1\ncovariates = 'arm'\nmarker = [{name = 'y', random = '1'}]\n\
        [truth]\n'longitudinal.Intercept' = 0\n'longitudinal.time' = 0.5\nsigma = 0.6\nomega_0_0 = 1\n\
        'event.survival.arm[B]' = -0.3\n'event.Intercept' = -1.5\n'event.value' = 0.5\n\
        'other.survival.arm[B]' = 0\n'other.Intercept' = -1.8\n'other.value' = 0";
    let job = TABLES.replace(
        "event = 'event'",
        "event = 'event == 1'\ncompeting = {other = 'event == 2'}",
    ) + "[[model]]\nname = 'm'\nbaseline = 'weibull'\nmarker = [{name = 'y', random = '1'}]\n\
        [treatment]\narm = 'arm'\ntimes = [2]";
    let table = table(&planned(trial, &job), "--trials 2");
    let ratio = row_with(&table, &[("term", "log_hr_average"), ("cause", "other")]);
    assert_eq!(ratio["truth"], "0");
}
