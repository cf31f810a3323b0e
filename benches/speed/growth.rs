//! Costs that must grow no faster than the job.

use crate::common::{jointfit, run, write};
use crate::models::{converged, simulate};
use crate::timing::simulated_job;
use crate::timing::*;
use std::path::{Path, PathBuf};

fn trial(folder: &Path, subjects: usize) -> PathBuf {
    let spec = format!(
        "subjects = {subjects}\ncovariate = [{{name = 'x', bernoulli = 0.5}}]\nvisits.times = [0, 0.5, 1, 2, 3, 4, 5]\ncensoring.uniform = [3, 6]\n\
         survival.log_lambda = -2.3\n[[marker]]\nname = 'y'\ntheta = [0, 0.2]\nsigma = 0.5\nomega = [[1, 0.05], [0.05, 0.1]]\nlink = 'SPM1'\nbeta = 0.5\n"
    );
    simulate(folder, &format!("growth{subjects}"), &spec)
}

fn job(keys: &str, rest: &str) -> String {
    simulated_job(
        "x",
        &format!("[[model]]\nname = 'm'\n{keys}\nmarker = [{{name = 'y'}}]\n{rest}"),
    )
}

fn tenfold(work: &str, [small, large]: [f64; 2]) {
    row(
        work,
        format!("{small:.2} s and {large:.2} s, {:.1} times", large / small),
    );
}

pub fn treatment(folder: &Path) {
    let folders = [1_000, 10_000].map(|subjects| {
let spec = format!(
"subjects = {subjects}\ncovariate = [{{name = 'arm', bernoulli = 0.5}}, {{name = 'z', normal = [0, 1]}}]\nvisits.times = [0, 0.5, 1, 2, 3, 4, 5]\ncensoring.uniform = [3, 6]\n\
survival = {{log_lambda = -2.3, coefficients = {{arm = -0.3, z = 0.4}}}}\n[[marker]]\nname = 'y'\ntheta = [0, 0.2]\nsigma = 0.5\nomega = [[1, 0.05], [0.05, 0.1]]\nlink = 'SPM1'\nbeta = 0.5\n"
);
simulate(folder, &format!("treatment{subjects}"), &spec)
});
    for (name, keys) in [("piecewise", "'piecewise'\nnpieces = 5"), ("Cox", "'cox'")] {
        let model = format!(
            "[[model]]\nname = 'm'\nbaseline = {keys}\nmarker = [{{name = 'y', fixed = 'time + z + time:arm'}}]\n"
        );
        let plain = simulated_job("arm + z", &model);
        let treated = format!("{plain}[treatment]\narm = 'arm'\ntimes = [1, 2, 3, 4, 5]");
        for folder in &folders {
            write(folder, "plain.toml", &plain);
            write(folder, "treated.toml", &treated);
        }
        let [small, small_treated, large, large_treated] = in_turns(5, |turn| {
            seconds(&mut run(
                &folders[turn / 2],
                ["plain", "treated"][turn % 2],
                2,
            ))
        });
        tenfold(
            &format!(
                "What `[treatment]` adds at five times, {name} baseline, 1,000 and 10,000 subjects"
            ),
            [small_treated - small, large_treated - large],
        );
    }
}

/// What `[treatment]` adds with ten times the arms, and with ten times the causes.
pub fn arms_and_causes(folder: &Path) {
    let folder = &trial(folder, 2_000);
    let table = std::fs::read_to_string(folder.join("surv.csv")).expect("the trial is there");
    // The subjects take the arms and the causes in turn.
    let more = |(row, line): (usize, &str)| match row {
        0 => format!("{line},two,twenty,cause\n"),
        _ => format!("{line},A{},A{},{}\n", row % 2, row % 20, row / 20 % 10),
    };
    write(
        folder,
        "surv.csv",
        &String::from_iter(table.lines().enumerate().map(more)),
    );
    let competing = (1..10).map(|cause| format!("c{cause} = 'event == 1 and cause == {cause}'"));
    let ten_causes = format!(
        "event = 'event == 1 and cause == 0'\ncompeting = {{{}}}",
        Vec::from_iter(competing).join(", ")
    );
    let one_cause = "event = 'event'";
    let jobs = [
        ("two", one_cause),
        ("twenty", one_cause),
        ("two", &ten_causes),
    ];
    for (place, (arm, outcome)) in jobs.into_iter().enumerate() {
        let grid = "[grid]\nmodel = 'SPM1L'\npartition = 'ESQP'\nnpieces = 3\n";
        let plain = simulated_job("x", grid)
            .replacen("'x'", &format!("'{arm}'"), 1)
            .replace(one_cause, outcome);
        write(folder, &format!("job{}.toml", 2 * place), &plain);
        let treated = format!("{plain}[treatment]\narm = '{arm}'\ntimes = [1, 2, 3, 4, 5]");
        write(folder, &format!("job{}.toml", 2 * place + 1), &treated);
    }
    let times: [f64; 6] = in_turns(5, |turn| {
        seconds(&mut run(folder, &format!("job{turn}"), 2))
    });
    let [usual, of_arms, of_causes] = [0, 2, 4].map(|plain| times[plain + 1] - times[plain]);
    tenfold("What `[treatment]` adds, 2 and 20 arms", [usual, of_arms]);
    tenfold(
        "What `[treatment]` adds, 1 and 10 causes",
        [usual, of_causes],
    );
}

/// Ten folds against one fit and the scores of its own subjects, each of whom the folds predict once.
pub fn folds(folder: &Path) {
    let folders = [5_000, 50_000].map(|subjects| trial(folder, subjects));
    let keys = "baseline = 'piecewise'\nnpieces = 5";
    let section = "[cross_validation]\nwindows = [{landmark = 1, horizon = 3}]";
    for folder in &folders {
        write(folder, "plain.toml", &job(keys, ""));
        write(folder, "folds.toml", &job(keys, section));
    }
    let scoring =
        "predict plain --fit m --long long.csv --surv surv.csv --landmark 1 --times 3 --accuracy";
    let [fit, scores, small, large] = in_turns(5, |turn| match turn {
        0 => fitting_seconds(&folders[0], "plain"),
        1 => seconds(&mut jointfit(
            &folders[0],
            &Vec::from_iter(scoring.split(' ')),
        )),
        _ => seconds(&mut run(&folders[turn - 2], "folds", 2)),
    });
    let [with_folds] = in_turns(5, |_| fitting_seconds(&folders[0], "folds"));
    let added = with_folds - fit;
    row(
        "What ten folds add, 5,000 subjects",
        format!(
            "{added:.2} s: {:.1} fits of {fit:.2} s and the predictions, {scores:.2} s",
            (added - scores) / fit
        ),
    );
    tenfold(
        "A fit and its ten folds, 5,000 and 50,000 subjects",
        [small, large],
    );
}

pub fn cox(folder: &Path) {
    let folders = [1_000, 10_000].map(|subjects| trial(folder, subjects));
    let diagnostics = "[diagnostics]\naccuracy = [{landmark = 1, horizon = 3}]";
    for folder in &folders {
        write(folder, "plain.toml", &job("baseline = 'cox'", ""));
        write(
            folder,
            "checked.toml",
            &job("baseline = 'cox'", diagnostics),
        );
    }
    let [small, small_checked, large, large_checked] = in_turns(7, |turn| {
        seconds(&mut run(
            &folders[turn / 2],
            ["plain", "checked"][turn % 2],
            2,
        ))
    });
    folders.iter().for_each(|folder| converged(folder, "plain"));
    tenfold(
        "Cox baseline, 1,000 and 10,000 subjects, no ties",
        [small, large],
    );
    tenfold(
        "What `[diagnostics]` adds to those",
        [small_checked - small, large_checked - large],
    );

    let predict = |training: usize, newcomers: usize| {
        let files = ["long.csv", "surv.csv"]
            .map(|name| folders[newcomers].join(name).display().to_string());
        let flags = [
            "--fit",
            "m",
            "--landmark",
            "1",
            "--times",
            "3,5",
            "--draws",
            "100",
            "--long",
            &files[0],
            "--surv",
            &files[1],
        ];
        seconds(jointfit(&folders[training], &["predict", "plain"]).args(flags))
    };
    let [small, trained, large] = in_turns(3, |turn| predict(turn.min(1), turn / 2));
    tenfold(
        "`predict` for 1,000 subjects, from those two fits",
        [small, trained],
    );
    tenfold(
        "`predict` for the 1,000 and the 10,000, each from its own fit",
        [small, large],
    );
}

pub fn knots(folder: &Path) {
    let folder = trial(folder, 2_000);
    for knots in [4, 10, 40, 100] {
        write(
            &folder,
            &format!("k{knots}.toml"),
            &job(&format!("baseline = 'spline'\nnpieces = {}", knots + 1), ""),
        );
    }
    for knots in [4, 10] {
        let jobs = [knots, 10 * knots].map(|knots| format!("k{knots}"));
        let times = in_turns(5, |turn| seconds(&mut run(&folder, &jobs[turn], 2)));
        jobs.iter().for_each(|job| converged(&folder, job));
        tenfold(
            &format!(
                "Spline baseline, 2,000 subjects, {knots} and {} knots",
                10 * knots
            ),
            times,
        );
    }
}

pub fn renal(folder: &Path) {
    let work = "Renal data, `weibull-aft`, `ns(time, 3)` fixed and random";
    let Some(data) =
        std::env::var_os("JOINTFIT_RENAL").and_then(|data| std::fs::canonicalize(data).ok())
    else {
        return row(work, "JOINTFIT_RENAL is not set".into());
    };
    let [long, surv] = ["long.csv", "surv.csv"].map(|name| data.join(name));
    let job = format!(
        "survival = {{file = {surv:?}, id = 'id', time = 'fuyears', event = 'failure', covariates = 'age + gender'}}\n\
         marker = [{{name = 'y', file = {long:?}, time = 'years', response = 'gfr'}}]\n\
         [[model]]\nname = 'm'\nbaseline = 'weibull-aft'\nmarker = [{{name = 'y', fixed = 'ns(time, 3)', random = 'ns(time, 3)'}}]\n"
    );
    write(folder, "aft.toml", &job);
    let [time] = in_turns(3, |_| seconds(&mut run(folder, "aft", 2)));
    converged(folder, "aft");
    row(work, format!("{time:.1} s"));
}

/// The marker's own course and its test are most of such a run.
pub fn prospective(folder: &Path) {
    let folders = [10_000, 100_000].map(|subjects| trial(folder, subjects));
    let model = "[[model]]\nname = 'm'\nbaseline = 'piecewise'\nnpieces = 1\nmarker = [{name = 'y', link = 'observed'}]";
    let [small, large] = in_turns(5, |turn| {
        write(&folders[turn], "tested.toml", &simulated_job("x", model));
        seconds(&mut run(&folders[turn], "tested", 2))
    });
    let work = "The course and the prospective test, with a fit of the observed values";
    tenfold(
        &format!("{work}, 10,000 and 100,000 subjects"),
        [small, large],
    );
    row(
        "The same, 100,000 subjects",
        with_memory(&mut run(&folders[1], "tested", 2)).1,
    );
}

/// Three of 20 markers drive survival.
pub fn panel(folder: &Path) {
    let mut spec = "subjects = 500\ncovariate = [{name = 'x', bernoulli = 0.5}]\nvisits.times = [0, 0.5, 1, 2, 3, 4, 5]\ncensoring.uniform = [3, 6]\nsurvival.log_lambda = -2.8\n".to_owned();
    let mut plain = "[survival]\nfile = 'surv.csv'\nid = 'id'\ntime = 'time'\nevent = 'event'\ncovariates = 'x'\n[longitudinal]\nfile = 'long.csv'\ntime = 'time'\n\
        [grid]\nmodel = ['SPM1L', 'SPM1Q', 'SPM2L']\npartition = 'LBSQP'\nnpieces = '1..4'\n".to_owned();
    for number in 1..=20 {
        let link = if number <= 3 {
            "link = 'SPM1'\nbeta = 0.5\n"
        } else {
            ""
        };
        spec += &format!(
            "[[marker]]\nname = 'y{number}'\ntheta = [0, 0.2]\nsigma = 0.5\nomega = [[1, 0.05], [0.05, 0.1]]\n{link}"
        );
        plain += &format!("[[marker]]\nname = 'y{number}'\nresponse = 'y{number}'\n");
    }
    let folder = &simulate(folder, "panel", &spec);
    let jobs = [
        ("A grid of 12 fits for each of 20 markers, 500 subjects", ""),
        ("The same with a panel of three", "[panel]"),
        (
            "The same with ten folds too",
            "[panel]\n[cross_validation]\nwindows = [{landmark = 1, horizon = 3}]",
        ),
    ];
    for (work, sections) in jobs {
        write(folder, "job.toml", &format!("{plain}{sections}"));
        let [time] = in_turns(3, |_| seconds(&mut run(folder, "job", 2)));
        let found = &crate::common::results(folder, "job")["panel"]["markers"];
        assert!(sections.is_empty() || found.as_array().is_some_and(|found| found.len() == 3));
        row(work, format!("{time:.1} s"));
    }
}
